"""`nc.invariant`, against its equations stated by hand, explicit matrices and known chains."""

import itertools
import json
import math
import pickle
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ncpop as nc
from ncpop.api.applications import positive_on

ONE = nc.Polynomial() + 1


def by_hand(mapping, degree, value=nc.expect):
    """⟨w⟩ = ⟨σ(w)⟩ for all products of the keys and their adjoints."""
    pairs = {**mapping, **{a.adjoint(): b.adjoint() for a, b in mapping.items()}}
    layer, found = {(ONE, ONE)}, set()
    for _ in range(degree):
        layer = {(w * a, image * b) for w, image in layer for a, b in pairs.items()}
        found |= {w - image for w, image in layer}
    return [value(p) == 0 for p in sorted(found, key=str) if p]


def shift(*rows):
    return {a: b for row in rows for a, b in itertools.pairwise(row)}


def heisenberg(S, i, j):
    return sum(s[i] * s[j] for s in S)


def hubbard(up, down, i, u=4):
    def charge(k):
        return u * math.prod(c[k].adjoint() * c[k] - Fraction(1, 2) for c in (up, down))

    hopping = sum(c[i].adjoint() * c[i + 1] for c in (up, down))
    return (charge(i) + charge(i + 1)) / 2 - hopping - hopping.adjoint()


def density_matrix(S, sites):
    X, _, Z = S
    subsets = [itertools.combinations(sites, k) for k in range(len(sites) + 1)]
    sectors = [[math.prod((X[i] for i in own), start=ONE) for own in each] for each in subsets]
    return positive_on(math.prod((1 + Z[i]) / 2 for i in sites), sectors)


def strings(S, length):
    n = len(S[0])
    listed = (
        zip(axes, range(i, n), strict=False)
        for k in range(1, length + 1)
        for i in range(n - k + 1)
        for axes in itertools.product(S, repeat=k)
    )
    return [math.prod(s[i] for s, i in string) for string in listed]


def cases():
    """Name: the objective, the maps, further constraints, the level and the kind of value."""
    S = X, Y, Z = nc.pauli(4)
    short = [s[:3] for s in S]
    yield "shift", (heisenberg(S, 1, 2), [shift(*S)], [], 2)
    ring = {s[i]: s[(i + 1) % 3] for s in S for i in range(3)}
    yield "total", (heisenberg(S, 0, 1) + Z[0], [ring], [], 2)
    signed = {
        a: sign * b for s, sign in zip(short, (-1, -1, 1), strict=True) for a, b in shift(s).items()
    }
    yield "signs", (X[0] * X[1] + Z[0] * Z[1] + X[0] + Z[1], [signed], [], 2)
    yield "axes", (X[0] + 2 * Y[0] * Z[1], [{X[0]: Y[0], Y[0]: Z[0], Z[0]: X[0]}], [], 2)
    yield "one axis", (Z[0] - Z[1] + X[0] - X[1], [{Z[0]: Z[1]}], [], 2)
    yield "zero", (Z[0] + X[0], [{Z[0]: -Z[0]}], [], 1)
    cluster = Z[0] * X[1] * Z[2] + X[1]
    yield "sublattices", (cluster, [shift(*S)], [], 2)
    square = [{s[0]: s[1] for s in S} | {s[2]: s[3] for s in S}]
    square.append({s[0]: s[2] for s in S} | {s[1]: s[3] for s in S})
    yield "square", (heisenberg(S, 0, 1) + heisenberg(S, 0, 3) + Z[0] - Z[3], square, [], 2)
    T = nc.spins(2, 1)
    yield "spins", (heisenberg(T, 0, 1) + T[2][0] - T[2][1] ** 2, [shift(*T)], [], 2)
    E = nc.qudits("E", 2, 3)
    units = {E[0][i][j]: E[1][i][j] for i in range(3) for j in range(3)}
    hop = E[0][0][1] * E[1][1][2]
    yield "qudits", (hop + hop.adjoint() + E[0][0][0] - E[1][0][0] / 2, [units], [], 1)
    c = nc.fermions("c", 3)
    hop = c[0].adjoint() * c[1] + c[0] * c[1] / 2
    f = hop + hop.adjoint() + c[0].adjoint() * c[0]
    yield "fermions", (f, [shift(c)], [], 2)
    yield "holes", (f, [{a: b.adjoint() for a, b in shift(c).items()}], [], 2)
    yield "reversed modes", (f, [{c[0]: c[2], c[1]: c[1], c[2]: c[0]}], [], 2)
    b = nc.bosons("b", 2)
    f = b[0].adjoint() * b[0] + 2 * b[1].adjoint() * b[1] + b[0] + b[0].adjoint()
    yield "bosons", (f, [shift(b)], [], 1)
    A, B = nc.dichotomic("A", 2, "Alice"), nc.dichotomic("B", 2, "Bob")
    f = A[0] * (B[0] + B[1]) + A[1] * (B[0] - B[1]) + A[0] - B[0]
    yield "parties", (f, [dict(zip(A, B, strict=True))], [], 2)
    M, N = nc.measurement("M", 3, "Alice"), nc.measurement("N", 3, "Bob")
    yield "outcomes", (M[0] * N[1] - M[2] + N[0], [dict(zip(M, N, strict=True))], [], 1)
    P = nc.projectors("P", 3)
    yield "projectors", (P[0] * P[1] + P[1] * P[0] + P[2] - P[0], [shift(P)], [], 2)
    f = nc.tr(P[0] * P[1] - P[0] + P[1] * P[2] / 2)
    yield "trace", (f, [shift(P)], [], 2)
    U = nc.unitaries("U", 2)
    f = (1j * U[0] + U[0] * U[1]).hermitian_part()
    yield "unitaries", (f, [{U[0]: U[1].adjoint()}], [], 2)
    D = nc.dichotomic("D", 3)
    majorana = [a * b == -b * a for a, b in itertools.combinations(D, 2)]
    yield "identities", (1j * D[0] * D[1] + D[2], [shift(D)], majorana, 2)
    x = nc.hermitian("x", 2)
    yield "balls", (x[0] ** 2 - 3 * x[0] - x[1], [shift(x)], [x[0] ** 2 <= 9, x[1] ** 2 <= 1], 1)
    t = nc.real_variables("t", 2)
    box = [(t[0] - 99) * (101 - t[0]) >= 0, (t[1] - 100) * (104 - t[1]) >= 0]
    yield "distant", (t[0] - t[1] / 2, [shift(t)], box, 1)


CASES = dict(cases())


@pytest.mark.parametrize("name", CASES)
def test_each_kind_agrees_with_its_equations_and_is_proved(name, tmp_path):
    f, maps, others, level = CASES[name]
    value = nc.tr if isinstance(f, nc.Expectation) else nc.expect
    equations = [by_hand(m, 2 * level, value) for m in maps]
    expected = nc.minimize(f, [others, equations], level, symmetry=None).bound
    assert expected > nc.minimize(f, others, level).bound + 1e-3
    constraints = [*others, *map(nc.invariant, maps)]
    for symmetry in None, "auto":
        result = nc.minimize(f, constraints, level, symmetry=symmetry)
        assert result.status == "optimal"
        assert result.bound == pytest.approx(expected, rel=2e-6, abs=2e-6)
    if name != "bosons":
        assert result.guaranteed
        result.certify().save(tmp_path / "proof.json")
        proof = nc.load_certificate(tmp_path / "proof.json")
        assert proof.verify()
        assert float(proof.bound) == pytest.approx(expected, rel=1e-5, abs=1e-5)
        assert "if invariant({" in str(proof)


@settings(max_examples=12)
@given(
    st.lists(st.sampled_from([0, 0, 1, 1, -1, 2]), min_size=6, max_size=6),
    st.sampled_from([(1, 1, 1), (1, 1, 1), (-1, -1, 1), (1, -1, -1)]),
    st.sampled_from([None, nc.commutes_with, nc.ground_state_of]),
)
def test_symmetry_does_not_change_the_bound(couplings, signs, condition):
    S = X, Y, Z = nc.pauli(4)

    def bond(i):
        terms = [s[i] * s[i + 1] for s in S] + [X[i] * Y[i + 1] - Y[i] * X[i + 1]]
        terms += [Z[i] + Z[i + 1], X[i] + X[i + 1]]
        return sum(c * p for c, p in zip(couplings, terms, strict=True))

    mapping = {a: sign * b for s, sign in zip(S, signs, strict=True) for a, b in shift(s).items()}
    constraints = [nc.invariant(mapping)]
    if condition and signs == (1, 1, 1):
        constraints.append(condition(sum(map(bond, range(3))), on=[s[1:3] for s in S]))
    problem = nc.Problem(minimize=bond(1), constraints=constraints)
    plain, reduced = (problem.solve(strings(S, 2), symmetry=s).bound for s in (None, "auto"))
    assert reduced == pytest.approx(plain, abs=1e-5)
    assert reduced <= _ring_energy(couplings) + 1e-7 or signs != (1, 1, 1) or condition


def _ring_energy(couplings, n=6):
    """Per site. The mean of a ground state over the ring's rotations is invariant."""
    x, y, z = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
    k, one = np.kron, np.eye(2)
    terms = [k(x, x), k(y, y), k(z, z), k(x, y) - k(y, x), k(z, one) + k(one, z)]
    terms.append(k(x, one) + k(one, x))
    bond = k(np.tensordot(couplings, terms, 1), np.eye(2 ** (n - 2))).reshape((2,) * 2 * n)
    turns = (np.roll(range(n), i) for i in range(n))
    h = sum(bond.transpose(*turn, *(turn + n)) for turn in turns)
    return np.linalg.eigvalsh(h.reshape(2**n, 2**n))[0] / n


def chain(n, more=()):
    S = nc.pauli(n)
    h = sum(heisenberg(S, i, i + 1) for i in range(n - 1)) / 4
    constraints = [nc.invariant(shift(*S)), nc.ground_state_of(h, on=[s[1:-1] for s in S]), *more]
    return S, nc.Problem(minimize=heisenberg(S, n // 2 - 1, n // 2) / 4, constraints=constraints)


@pytest.fixture(scope="module")
def window():
    S, problem = chain(8, [density_matrix(nc.pauli(8), range(2, 6))])
    return S, problem.solve(strings(S, 2))


def test_the_heisenberg_chain_uses_its_reflection_and_rotations(window):
    S, result = window
    group = result._built.moments.group
    assert (group.order, len(group.charges), result._built.symmetry_limits) == (48, 3, ())
    assert result.guaranteed
    assert -0.47 < result.bound < 0.25 - math.log(2)
    plain = chain(8, [density_matrix(S, range(2, 6))])[1].solve(strings(S, 2), symmetry=None)
    assert result.bound == pytest.approx(plain.bound, abs=1e-6)


def test_moments_are_read_anywhere_in_the_window(window):
    (X, Y, Z), result = window
    for copy in result, pickle.loads(pickle.dumps(result)):
        values = copy.expect([X[0] * X[1], Z[6] * Z[7], Y[2] * Y[3]])
        assert values == pytest.approx(4 * result.bound / 3, abs=1e-6)
    # Only the density matrix in the middle holds this word.
    small = nc.minimize(Z[3] * Z[4] + X[3], [nc.invariant(shift(X, Y, Z))], [X[0], Z[0], Z[1]])
    assert small.expect(Z[6] * Z[7] + X[7]) == pytest.approx(small.bound, abs=1e-6)
    with pytest.raises(nc.NcpopError, match="not a moment"):
        small.expect(Z[0] * Z[2])


def test_a_square_window_has_its_point_group():
    S, sites = nc.pauli(16), np.arange(16).reshape(4, 4).tolist()
    maps = [
        shift(*([s[i] for i in line] for s in S for line in lines))
        for lines in (sites, list(zip(*sites, strict=True)))
    ]
    f = sum(heisenberg(S, i, j) for i, j in [(5, 6), (6, 10), (10, 9), (9, 5)]) / 8
    problem = nc.Problem(minimize=f, constraints=map(nc.invariant, maps))
    result = problem.solve(1)
    assert result._built.moments.group.order == 8 * 24
    # The distances (a, b) with 0 ≤ a ≤ b ≤ 3, but for (0, 0).
    assert result.relaxation.n_moments == 9
    assert result.bound == pytest.approx(problem.solve(1, symmetry=None).bound, abs=1e-6)


def test_a_particle_hole_map_may_commute_with_the_shift_up_to_parity():
    up, down = nc.fermions("up", 4), nc.fermions("down", 4)
    problem = nc.Problem(minimize=hubbard(up, down, 1), constraints=nc.invariant(shift(up, down)))
    result = problem.solve(2)
    group = result._built.moments.group
    assert (len(group.exchanges), len(group.charges), group.grading.weights.shape[1]) == (1, 2, 2)
    # Lieb and Wu's energy at U = 4, less U/4.
    assert -1.71 < result.bound < -0.573729 - 1
    assert result.bound == pytest.approx(problem.solve(2, symmetry=[]).bound, abs=1e-6)
    proof = result.certify()
    assert proof.verify()
    assert proof._proof.exchanges
    assert float(proof.bound) == pytest.approx(result.bound, abs=1e-6)


def test_a_symmetry_of_the_objective_alone_is_not_used():
    S = X, Y, Z = nc.pauli(3)
    # Negating X[0] and Z[1] keeps f, but the mean over that would have no ⟨X[1]⟩ either.
    f = -X[0] * Z[1] - X[1]
    expected = nc.minimize(f, by_hand(shift(*S), 4), 2, symmetry=None).bound
    assert nc.minimize(f, nc.invariant(shift(*S)), 2).bound == pytest.approx(expected, abs=1e-6)
    swap = {s[i]: s[1 - i] for s in S for i in (0, 1)}
    with pytest.raises(nc.NcpopError, match="does not map each"):
        nc.minimize(heisenberg(S, 0, 1), nc.invariant(shift(*S)), 2, symmetry=[swap])


@pytest.mark.parametrize("sparsity", ["term", "correlative", "both"])
def test_sparsity_stays_valid_and_knows_when_it_is_lossless(sparsity):
    problem = chain(4)[1]
    dense = problem.solve(2).bound
    assert problem.solve(2, sparsity=sparsity).bound <= dense + 1e-7
    f, (mapping,), _, _ = CASES["sublattices"]
    options = {"sparsity": "term", "chordal": "maximal", "sparse_order": "stable"}
    stable = nc.minimize(f, nc.invariant(mapping), 2, **options)
    assert not stable.may_be_loosened
    assert stable.bound == pytest.approx(nc.minimize(f, nc.invariant(mapping), 2).bound, abs=1e-6)


def test_updating_notices_another_map():
    X, Y, Z = nc.pauli(2)
    first = nc.Problem(minimize=Z[0] - Z[1], constraints=nc.invariant({Z[0]: Z[1]})).relax(1)
    assert first.solve().bound == pytest.approx(0, abs=1e-7)
    assert first.updated(minimize=Z[0] + Z[1]).solve().bound == pytest.approx(-2)
    assert first.updated(constraints=nc.invariant({Z[0]: -Z[1]})).solve().bound == pytest.approx(-2)


def test_models_and_points_meet_the_constraint():
    X, Y, Z = nc.pauli(2)
    f = Z[0] - 2 * Z[1] + X[0]
    model = nc.minimize(f, nc.invariant(shift(X, Y, Z)), 2).extract()
    assert model.value == pytest.approx(-math.sqrt(2))
    assert model.expect(Z[0]) == pytest.approx(model.expect(Z[1]), abs=1e-6)
    x, y = nc.real_variables("x", 2)
    result = nc.minimize((x - 1) ** 2 + (y - 3) ** 2, nc.invariant({x: y, y: x}), 2)
    assert result.minimizers() == pytest.approx(np.array([[2, 2]]), abs=1e-5)


def test_the_other_letters_follow():
    X, Y, Z = nc.pauli(2)
    assert (
        repr(nc.invariant({X[0]: Y[1], Y[0]: X[1]}))
        == "invariant({X[0]: Y[1], Y[0]: X[1], Z[0]: -Z[1]})"
    )
    Sx, Sy, Sz = nc.spins(2, 1.5)
    assert len(nc.invariant({Sx[0]: Sx[1], Sy[0]: Sy[1]}).images) == 15
    assert len(nc.invariant({Sz[0]: -Sz[1]}).images) == 3
    E = nc.qudits("E", 2, 3)
    assert len(nc.invariant({E[0][i][i + 1]: E[1][i][i + 1] for i in (0, 1)}).images) == 8
    problem = nc.Problem(minimize=Z[0], constraints=nc.invariant({Z[0]: Z[1]}))
    assert r"Z_{0} \mapsto Z_{1}" in problem._repr_latex_()


def bad_maps():
    X, Y, Z = nc.pauli(3)
    (b,), (c, d), (P,) = nc.bosons("b", 1), nc.fermions("c", 2), nc.projectors("P", 1)
    A, (B,) = nc.dichotomic("A", 2, "Alice"), nc.dichotomic("B", 1, "Bob")
    M, Sx = nc.measurement("M", 3), nc.spins(2, 1)[0]
    yield [X[0]], "takes a dict"
    yield {X: Y}, "must be a polynomial"
    yield {X[0] * X[1]: Z[0]}, "must be variables"
    yield {X[0]: X[1] + Z[1]}, "must be a variable or its negative"
    yield {X[0]: c}, "of its own kind"
    yield {X[0]: X[2], X[1]: X[2]}, "maps both"
    yield {X[0]: X[1], Z[0]: Z[2]}, "relation between X.0. and Z.0."
    yield {X[0]: Y[1], Y[0]: X[1], Z[0]: Z[1]}, "relation for"
    yield {b: b.adjoint()}, "relation for"
    yield {P: -P}, "relation for"
    yield {c: d, c.adjoint(): d}, "adjoint"
    yield {A[0]: A[0], A[1]: B}, "commute"
    yield {M[0]: M[1], M[1]: M[0], M[2]: M[0]}, "by its other keys"
    yield {Sx[0]: Sx[1]}, "Map all variables of that site"


@pytest.mark.parametrize(("mapping", "message"), list(bad_maps()))
def test_a_map_that_breaks_a_relation_is_refused(mapping, message):
    with pytest.raises(nc.NcpopError, match=message):
        nc.invariant(mapping)


def test_identities_and_products_of_values_are_checked():
    x, y = nc.hermitian("x", 2)
    for mapping in {x: y}, {y: x}:
        with pytest.raises(nc.NcpopError, match="State that identity too"):
            nc.minimize(x + y, [x * x == 1, nc.invariant(mapping)])
    with pytest.raises(nc.NcpopError, match="products of values"):
        nc.minimize(nc.expect(x) * nc.expect(y), nc.invariant({x: y}))


def _without_a_site(fields):
    del fields["constraints"][0][1][-3:]


def _with_a_sign(fields):
    fields["constraints"][0][1][0][2] = -1


def _with_less_room(fields):
    del fields["constraints"][1][1][0][6:12]


def _with_a_repeated_image(fields):
    images = fields["constraints"][0][1]
    images[0][1] = images[1][1]


TAMPERINGS = {
    "site": _without_a_site,
    "sign": _with_a_sign,
    "on": _with_less_room,
    "not one to one": _with_a_repeated_image,
    "other constraint": lambda fields: fields.update(merges=[1]),
    "no merging": lambda fields: fields.pop("merges"),
    "no constraint": lambda fields: fields["constraints"].__setitem__(0, ["commutes", []]),
    "bound": lambda fields: fields.update(bound="-4431/10000"),
}


@pytest.fixture(scope="module")
def saved(window, tmp_path_factory):
    path = tmp_path_factory.mktemp("proof") / "window.json"
    window[1].certify().save(path)
    return path


def test_a_window_is_proved(window, saved):
    proof = nc.load_certificate(saved)
    assert proof.verify()
    assert float(proof.bound) == pytest.approx(window[1].bound, abs=1e-6)
    assert "Z[6]: Z[7]})" in str(proof)
    assert ", on [X[1], Y[1], Z[1], X[2]," in str(proof)


@pytest.mark.parametrize("name", TAMPERINGS)
def test_a_changed_proof_is_refused(name, saved, tmp_path):
    fields = json.loads(saved.read_text())
    TAMPERINGS[name](fields)
    (tmp_path / "changed.json").write_text(json.dumps(fields))
    with pytest.raises(nc.NcpopError, match="does not prove its claim"):
        nc.load_certificate(tmp_path / "changed.json").verify()
