"""`nc.commutes_with` and `nc.ground_state_of`, against explicit matrices and equations by hand."""

import itertools
import json
import math
import pickle
from fractions import Fraction
from functools import reduce

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ncpop as nc

ONE = nc.Polynomial() + 1
(x,), (p,) = nc.hermitian("x", 1), nc.hermitian("p", 1)
CANONICAL = x * p - p * x == 1j
PAULI = np.array([[[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])


def oscillator(potential, unit=1.0):
    """H, and its ground energy and ⟨x²⟩ in 120 states of a harmonic oscillator of that length."""
    a = np.diag(np.sqrt(np.arange(1, 130)), 1)
    position, derivative = (a + a.T) * unit / 2, (a - a.T) / unit
    h = sum(c * np.linalg.matrix_power(position, k) for k, c in potential.items())
    values, vectors = np.linalg.eigh((h - derivative @ derivative)[:120, :120])
    spread = vectors[:, 0] @ (position @ position)[:120, :120] @ vectors[:, 0]
    return p * p + sum(c * x**k for k, c in potential.items()), values[0], spread


def interval(f, constraints, level):
    low, high = (solve(f, constraints, level) for solve in (nc.minimize, nc.maximize))
    assert low.status == high.status == "optimal"
    return low.bound, high.bound


@pytest.mark.parametrize(
    ("potential", "unit", "level"),
    [
        ({2: 1, 4: 1}, 1, 4),
        ({2: 1, 4: 0.1}, 1, 4),
        ({2: -2, 4: 1}, 1, 5),
        ({2: 1, 6: 1}, 1, 6),
        ({2: 1e-8, 4: 1e-12}, 100, 4),
        ({2: 1e4, 4: 1e6}, 0.1, 4),
    ],
)
def test_ground_energies_are_enclosed_in_any_units(potential, unit, level):
    # The double well is on the manual's page.
    h, energy, _ = oscillator(potential, unit)
    low, high = np.array(interval(h, [CANONICAL, nc.ground_state_of(h)], level)) * unit**2
    assert low - 1e-9 <= energy * unit**2 <= high + 1e-9
    assert high - low < 1e-6


def test_an_observable_and_the_default_level():
    h, energy, spread = oscillator({1: 0.5, 2: 1, 4: 1})
    relaxation = nc.Problem(minimize=x * x, constraints=[CANONICAL, nc.ground_state_of(h)]).relax()
    assert len(relaxation.basis()) == 6
    low, high = relaxation.solve().bound, relaxation.updated(maximize=x * x).solve().bound
    assert 0 < low < spread < high < 1


def test_bosons_give_the_same_oscillator():
    (b,) = nc.bosons("b", 1)
    position, momentum = (b + b.adjoint()) / 2, 1j * (b.adjoint() - b)
    h = momentum**2 + position**2 + position**4
    assert interval(h, nc.ground_state_of(h), 4) == pytest.approx([1.39235164] * 2, abs=1e-6)


def test_excited_states_commute_too():
    h = p * p + x * x
    assert nc.maximize(h, [CANONICAL, nc.commutes_with(h)], 2).status == "unbounded"


def matrix(polynomial, values):
    one = np.eye(len(next(iter(values.values()))))
    factors = {**values, **{a.adjoint(): m.conj().T for a, m in values.items()}}
    terms = polynomial.terms()
    return sum((complex(c) * reduce(np.dot, map(factors.get, w), one) for c, w in terms), 0 * one)


def products(letters, degree):
    letters = {*letters, *(a.adjoint() for a in letters)}
    listed = (own for k in range(degree + 1) for own in itertools.product(letters, repeat=k))
    return sorted({math.prod(own, start=ONE) for own in listed} - {ONE - 1}, key=str)


def cases():
    """Name: H, an observable, the letters, the identities and the level."""
    X, Y, Z = nc.pauli(2)
    yield "qubits", (X[0] * X[1] + Z[0] + Z[1] / 2, Z[0] + X[0], [*X, *Y, *Z], [], 2)
    S = [s[0] for s in nc.spins(1, 1)]
    yield "spin", (S[2] ** 2 + S[0], S[2] ** 2 + S[1], S, [], 2)
    (E,) = nc.qudits("E", 1, 3)
    h = E[0][1] + E[1][0] + E[1][2] + E[2][1] + E[0][0]
    yield "qudit", (h, E[1][1], [E[i][j] for i in range(3) for j in range(3)], [], 1)
    c, d = nc.fermions("c", 2)
    h = (2 * c + d + c.adjoint() * d).hermitian_part() + d.adjoint() * d
    yield "odd fermions", (h, c.adjoint() * c, [c, d], [], 3)
    A, B = nc.dichotomic("A", 2, "Alice"), nc.dichotomic("B", 2, "Bob")
    yield "parties", (A[0] * (B[0] + B[1]) + A[1] * (B[0] - B[1]), A[0] * B[0] + A[1], A + B, [], 2)
    (F,) = nc.dichotomic("F", 1)
    yield "no party", (A[0] + 2 * F, F * B[0] + B[0] * F + A[0], [F, A[0], B[0]], [], 2)
    P = nc.projectors("P", 2)
    yield "projectors", (P[0] - 2 * P[1], (1j * P[0] * P[1]).hermitian_part() + P[0], P, [], 2)
    D = nc.dichotomic("D", 3)
    majorana = [a * b == -b * a for a, b in itertools.combinations(D, 2)]
    yield "identities", (D[0] + D[1] + 0.3 * D[2], D[0] + D[1] - D[2], D, majorana, 2)


CASES = dict(cases())


@pytest.mark.parametrize("name", CASES)
def test_commutation_is_at_least_its_short_equations(name):
    h, f, letters, identities, level = CASES[name]
    equations = [
        nc.expect(h * u - u * h) == 0
        for u in products(letters, 2 * level - h.degree + 1)
        if (h * u - u * h).degree <= 2 * level
    ]
    expected = nc.minimize(f, [identities, equations], level, symmetry=None).bound
    result = nc.minimize(f, [identities, nc.commutes_with(h)], level)
    assert result.bound == pytest.approx(expected, abs=1e-6)
    assert result.guaranteed
    proof = result.certify()
    assert proof.verify()
    assert float(proof.bound) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("name", ["qubits", "spin", "qudit", "odd fermions", "identities"])
def test_the_ground_state_is_that_of_the_matrices(name):
    h, f, letters, identities, level = CASES[name]
    one, lower, parity = np.eye(2), np.array([[0, 1], [0, 0]]), PAULI[2]
    raising = np.diag([2**0.5] * 2, 1)
    matrices = {
        "qubits": [m for s in PAULI for m in (np.kron(s, one), np.kron(one, s))],
        "spin": [(raising + raising.T) / 2, (raising - raising.T) / 2j, np.diag([1, 0, -1])],
        "qudit": list(np.eye(9).reshape(9, 3, 3)[:8]),
        "odd fermions": [np.kron(lower, one), np.kron(parity, lower)],
        "identities": list(PAULI),
    }[name]
    values = dict(zip(letters, matrices, strict=False))
    if name == "spin":
        values[letters[2] ** 2 - Fraction(2, 3)] = np.diag([1, -2, 1]) / 3
    state = np.linalg.eigh(matrix(h, values))[1][:, 0]
    expected = np.vdot(state, matrix(f, values) @ state).real
    for solve in nc.minimize, nc.maximize:
        result = solve(f, [identities, nc.ground_state_of(h)], level)
        assert result.bound == pytest.approx(expected, abs=1e-5)
    proof = result.certify()
    assert proof.verify()
    assert expected - 1e-12 <= proof.bound <= expected + 1e-4
    assert result.extract(tolerance=1e-4).expect(h) == pytest.approx(
        np.vdot(state, matrix(h, values) @ state).real, abs=1e-4
    )


@pytest.mark.filterwarnings("ignore:The solve is inaccurate")  # the bound holds anyway
@settings(max_examples=10)
@given(
    st.lists(st.integers(-2, 2), min_size=7, max_size=7),
    st.sampled_from([None, "term", "correlative"]),
    st.sampled_from([None, "auto"]),
)
def test_a_part_of_a_chain_encloses_the_value_in_the_whole(couplings, sparsity, symmetry):
    X, Y, Z = S = nc.pauli(4)
    fields, bonds = couplings[:4], couplings[4:]
    part = sum(c * X[i] for i, c in enumerate(fields[:3]))
    part += sum(bonds[i] * (Z[i] * Z[i + 1] + Y[i] * Y[i + 1] / 2) for i in range(2))
    whole = part + fields[3] * X[3] + bonds[2] * Z[2] * Z[3]
    values = {
        s[i]: np.kron(np.kron(np.eye(2**i), m), np.eye(2 ** (3 - i)))
        for s, m in zip(S, PAULI, strict=True)
        for i in range(4)
    }
    state = np.linalg.eigh(matrix(whole, values))[1][:, 0]
    f = X[2] + Z[1] * Z[2] + X[0]
    expected = np.vdot(state, matrix(f, values) @ state).real
    constraint = nc.ground_state_of(part, on=[X[0], X[1]])
    for sign in 1, -1:
        result = nc.minimize(sign * f, constraint, 2, sparsity=sparsity, symmetry=symmetry)
        assert result.bound <= sign * expected + 1e-9


def test_symmetry_respects_the_region():
    X, Y, Z = nc.pauli(2)
    # Swapping the sites, or rotating the modes into each other, would spread the condition.
    result = nc.maximize(Z[0] + Z[1], nc.ground_state_of(Z[0] + Z[1], on=[Z[0]]), 1)
    assert result.bound == pytest.approx(0, abs=1e-7)
    (up,), (down,) = nc.fermions("up", 1), nc.fermions("down", 1)
    n = up.adjoint() * up + down.adjoint() * down
    result = nc.maximize(n, nc.ground_state_of(n, on=up), 1)
    assert result.bound == pytest.approx(1, abs=1e-7)
    both = [nc.ground_state_of(Z[0] + Z[1], on=[z]) for z in Z]
    result = nc.maximize(Z[0] + Z[1], both, 1)
    assert result.bound == pytest.approx(-2, abs=1e-7)
    assert result.certify().verify()
    again = result.relaxation.updated(constraints=[both[0], both[0]])
    assert pickle.loads(pickle.dumps(again)).solve().bound == pytest.approx(0, abs=1e-7)


def test_words_with_the_moment_zero_still_give_equations():
    X, Y, Z = S = nc.pauli(2)
    for f, constraints in [
        (Z[0], nc.commutes_with(X[0])),
        (X[0] * X[1] + Y[0] * Y[1] - 2 * Z[0] * Z[1], [nc.commutes_with(sum(s)) for s in S]),
        (Y[0], [nc.commutes_with(X[0] + Y[0]), nc.invariant({Z[0]: -Z[0]}), nc.expect(X[0]) == 0]),
    ]:
        assert nc.minimize(f, constraints, 2).bound == pytest.approx(0, abs=1e-7)


def test_a_sector_has_its_own_ground_state():
    c = nc.fermions("c", 3)
    n = [a.adjoint() * a for a in c]
    h = (2 * c[0].adjoint() * c[1] + 2 * c[1].adjoint() * c[2]).hermitian_part() + 5 * sum(n)
    sector = nc.annihilates(sum(n) - 1)
    assert nc.maximize(h, [sector, nc.ground_state_of(h)], 2).status == "infeasible"
    result = nc.maximize(h, [sector, nc.ground_state_of(h, keeping=[sum(n)])], 2)
    assert result.bound == pytest.approx(5 - math.sqrt(2), abs=1e-6)


def test_a_conserved_operator_need_not_be_hermitian():
    X, Y, Z = nc.pauli(1)
    assert nc.maximize(X[0] + Z[0], nc.commutes_with(X[0] + 1j * Y[0])).bound == pytest.approx(
        0, abs=1e-7
    )
    with pytest.raises(nc.NcpopError, match="not Hermitian"):
        nc.minimize(Z[0], nc.ground_state_of(X[0] + 1j * Y[0]))


def test_products_of_values():
    X, Y, Z = nc.pauli(1)
    f = nc.expect(X[0]) * nc.expect(Z[0])
    result = nc.minimize(f, nc.commutes_with(X[0] + Z[0]), 2)
    assert result.bound == pytest.approx(0, abs=1e-6)
    assert nc.minimize(f, nc.ground_state_of(X[0] + Z[0]), 2).bound == pytest.approx(0.5, abs=1e-5)


def test_correlative_sparsity_keeps_its_cliques():
    X, Y, Z = nc.pauli(6)
    h = -sum(Z[i] * Z[i + 1] for i in range(5)) - sum(X)
    cliques = [X[i : i + 3] for i in range(4)]
    result = nc.maximize(X[2], nc.ground_state_of(h), 2, cliques=cliques)
    assert len(result.relaxation.cliques) == 4
    assert result.bound < 0.99
    assert result.certify().verify()


def test_bad_input_is_refused():
    X, Y, Z = nc.pauli(1)
    for make in nc.commutes_with, nc.ground_state_of:
        with pytest.raises(nc.NcpopError, match="a trace commutes"):
            nc.minimize(nc.tr(Z[0]), make(X[0]))
        with pytest.raises(nc.NcpopError, match="on takes operators"):
            make(X[0], on=[0])
        with pytest.raises(nc.NcpopError, match="no variables"):
            make(X[0], on=[])
        with pytest.raises(nc.NcpopError, match="must be a polynomial"):
            make(X)


def test_a_proof_cannot_use_words_outside_the_region(tmp_path):
    X, Y, Z = nc.pauli(2)
    path = tmp_path / "proof.json"
    for make, f in (nc.commutes_with, X[0] + X[1]), (nc.ground_state_of, Z[0] + Z[1]):
        nc.maximize(f, make(Z[0] + 2 * Z[1], on=X), 1, symmetry=None).certify().save(path)
        assert nc.load_certificate(path).verify()
        fields = json.loads(path.read_text())
        assert fields["version"] == 2
        del fields["constraints"][0][1][0][3:]
        path.write_text(json.dumps(fields))
        with pytest.raises(nc.NcpopError, match="outside its constraint"):
            nc.load_certificate(path).verify()


def test_the_bootstrap_is_proved():
    h, energy, _ = oscillator({2: 1, 4: 1})
    proof = nc.maximize(h, [CANONICAL, nc.ground_state_of(h)], 3).certify()
    assert proof.verify()
    assert energy <= proof.bound < energy + 2e-3
