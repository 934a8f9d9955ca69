"""Bounds, models and certificates for spins and qudits, against exact diagonalization."""

import math
from fractions import Fraction

import numpy as np
import pytest
import qutip
from hypothesis import given, settings

import ncpop as nc
from ncpop import manybody as mb
from tests.matrices import as_matrix, matrix_units, qubits, seeds, spin_system, tensor


def bonds(n, s):
    spin = nc.spins(n, s)
    return [sum(axis[k] * axis[(k + 1) % n] for axis in spin) for k in range(n)]


def qutip_bonds(spins):
    def at(k, axis):
        return qutip.tensor(
            [
                qutip.jmat(s, axis) if j == k else qutip.qeye(int(2 * s + 1))
                for j, s in enumerate(spins)
            ]
        )

    n = len(spins)
    return [sum(at(k, a) * at((k + 1) % n, a) for a in "xyz") for k in range(n)]


def swaps(n, d):
    e, pairs = nc.qudits("E", n, d), list(np.ndindex(d, d))
    return [sum(e[k][i][j] * e[(k + 1) % n][j][i] for i, j in pairs) for k in range(n)]


def random_operator(system, rng, terms, degree):
    """A Hermitian polynomial, and its matrix from the factors as they were drawn."""
    variables, p, matrix = list(system), 0, 0
    for _ in range(terms):
        drawn = rng.integers(len(variables), size=rng.integers(degree) + 1)
        spelling = [(variables[k], rng.random() < 0.5) for k in drawn]
        c = round(rng.normal(), 1) * [1, 1j][rng.integers(2)]
        p += c * math.prod(v.adjoint() if star else v for v, star in spelling)
        matrix = matrix + c * as_matrix(spelling, system)
    return p + p.adjoint(), matrix + matrix.conj().T


# For each, the level at which the words span all matrices.
SYSTEMS = {
    "spin 3/2": (spin_system(1, 1.5), 3),
    "spins 1/2": (spin_system(2, 0.5), 2),
    "spin and qubit": (tensor(spin_system(1, 1), qubits(1)), 3),
    "qudits": (tensor(matrix_units(1, 3), matrix_units(1, 2, "F")), 2),
}
each_system = pytest.mark.parametrize(("system", "level"), SYSTEMS.values(), ids=SYSTEMS)


@each_system
@settings(max_examples=4)
@given(rng=seeds)
def test_the_full_level_is_exact_and_guaranteed(system, level, rng):
    """Few terms leave symmetries, and would show one that is found wrongly."""
    p, matrix = random_operator(system, rng, terms=rng.integers(1, 5), degree=3)
    lowest, result = np.linalg.eigvalsh(matrix)[0], nc.minimize(p, level=level)
    assert result.guaranteed
    assert lowest - 1e-6 < result.bound <= lowest + 1e-14
    assert result.extract().value == pytest.approx(lowest, abs=1e-9)


@each_system
@settings(max_examples=2)
@given(rng=seeds)
def test_traces_and_their_certificates(system, level, rng):
    p, matrix = random_operator(system, rng, terms=6, degree=4)
    mean, result = np.trace(matrix).real / len(matrix), nc.minimize(nc.tr(p))
    assert result.bound == pytest.approx(mean, abs=1e-7)
    assert float(result.certify().bound) == pytest.approx(mean, abs=1e-7)
    assert result.extract().value == pytest.approx(mean)


def test_a_trace_with_an_operator_of_no_party():
    """tr(A·Sz·A·Sz) ≥ −tr(Sz²), and A may reverse the spin."""
    (a,), (sz,) = nc.dichotomic("A", 1), nc.spins(1, 1)[2]
    result = nc.minimize(nc.tr(a * sz * a * sz), level=2)
    assert result.bound == pytest.approx(-2 / 3, abs=1e-6)
    assert float(result.certify().bound) == pytest.approx(-2 / 3, abs=1e-6)


def test_certificates_are_saved_and_verified(tmp_path):
    system = tensor(spin_system(1, 1), matrix_units(1, 3))
    p, matrix = random_operator(system, np.random.default_rng(1), terms=8, degree=2)
    result = nc.minimize(p, level=2)
    result.certify().save(tmp_path / "proof.json")
    loaded = nc.load_certificate(tmp_path / "proof.json")
    assert loaded.verify()
    assert result.bound - 1e-6 < loaded.bound <= np.linalg.eigvalsh(matrix)[0]


@pytest.mark.parametrize("iterations", [1, 3, 6])
@pytest.mark.filterwarnings("ignore::ncpop.NcpopWarning")
def test_an_unfinished_solve_still_bounds(iterations):
    h = mb.Hamiltonian(sum(b + b * b / 7 for b in bonds(3, 1.5)))
    lowest = sum(b + b * b / 7 for b in qutip_bonds([1.5] * 3)).eigenenergies()[0]
    result = h.ground_state(h.basis(1), rdm=2, max_iterations=iterations)
    assert result.guaranteed
    assert result.bound <= lowest


@pytest.mark.parametrize("s", [1, 2, 3])
@pytest.mark.filterwarnings("ignore::ncpop.NcpopWarning")
def test_rounded_structure_constants_are_charged(s):
    """The minimum is 0, as a difference of large terms that floats do not hold."""
    (sx,), (sy,), _ = nc.spins(1, s)
    result = nc.minimize(10**12 * (3 * sx + 4 * sy) ** 2, tolerance=1e-15, symmetry=None)
    assert result.guaranteed
    assert -1e6 < result.bound < 0


def test_a_model_under_a_constraint_on_the_state():
    (sx,), _, (sz,) = nc.spins(1, 1)
    model = nc.minimize(sx, [nc.expect(sz) == 0.6], level=2).extract()
    assert model.value == pytest.approx(-0.8, abs=1e-6)
    assert np.allclose(model.operators[sx], qutip.jmat(1, "x").full())


def test_models_of_the_users_own():
    spin, matrices = nc.spins(1, 2), qutip.jmat(2)
    given = {axis[0]: m for axis, m in zip(spin, matrices, strict=True)}
    model = nc.Model(given, np.eye(5)[1], spin[0][0] ** 4)
    assert model.value == pytest.approx((matrices[0] ** 4).full()[1, 1].real)
    with pytest.raises(nc.NcpopError, match="violate"):
        nc.Model(
            {axis[0]: m for axis, m in zip(nc.spins(1, 1), matrices, strict=True)}, np.eye(5)[1]
        )
    (e,) = nc.qudits("E", 1, 3)
    units = {e[i][j]: qutip.projection(3, i, j) for i, j in np.ndindex(3, 3)}
    assert nc.Model(units, [0, 0, 1], e[2][2]).value == 1
    with pytest.raises(nc.NcpopError, match=r"violate the relation for E\[0\]\[1\]\[0\]"):
        nc.Model(units | {e[1][0]: np.eye(3)}, [0, 0, 1])


def test_a_level_counts_the_degree_in_s():
    bond = bonds(2, 1)[0]
    rows = [nc.Problem(minimize=bond).relax(k, symmetry=None).block_sizes for k in (1, 2, "1+Q")]
    assert rows == [[7], [26], [17]]
    with pytest.raises(nc.NcpopError, match="Use level=2"):
        nc.minimize(bond * bond, level=1)
    assert len(mb.Hamiltonian(sum(bonds(5, 1))).basis(3)) == 1 + 5 * (8 + 9 + 30 + 27)


def test_a_given_symmetry_needs_only_the_components():
    sx, sy, sz = nc.spins(2, 1)
    h = bonds(2, 1)[0] + sz[0] ** 2 + sz[1] ** 2
    swap = {axis[k]: axis[1 - k] for axis in (sx, sy, sz) for k in (0, 1)}
    turn = {sx[0]: sy[0], sy[0]: -sx[0], sx[1]: sy[1], sy[1]: -sx[1]}
    plain = nc.minimize(h, level=2, symmetry=None).bound
    assert nc.minimize(h, level=2, symmetry=[swap, turn]).bound == pytest.approx(plain, abs=1e-6)
    with pytest.raises(nc.NcpopError, match="break the relation"):
        nc.minimize(h, level=2, symmetry=[{sx[k]: -sx[k] for k in (0, 1)}])


def test_the_heisenberg_ring_of_spins_1():
    ring = mb.Hamiltonian(sum(bonds(6, 1)))
    assert -8.6176 < ring.ground_state(ring.basis(2, 3), rdm=4).bound <= -8.6174231
    # Rotations, and no permutation of the letters, give Sz·Sz its moment here.
    assert ring.ground_state(ring.basis(1)).bound == pytest.approx(-12, abs=1e-6)


def test_the_aklt_ring():
    ring = mb.Hamiltonian(sum(b + b * b / 3 for b in bonds(12, 1)))
    result = ring.ground_state(ring.basis(1), rdm=2)
    assert result.guaranteed
    assert -8 - 1e-6 < result.bound <= -8
    with pytest.raises(nc.NcpopError, match="dimension 531441"):
        result.extract()


def test_a_ring_of_qutrits_at_the_default_level():
    ring = mb.Hamiltonian(sum(swaps(3, 3)))
    assert ring.ground_state().bound == pytest.approx(-3, abs=1e-6)  # the antisymmetric state


@pytest.mark.parametrize("magnetization", [0.5, 1.5, 2.5])
def test_sectors_of_mixed_spins(magnetization):
    spins = [1, 0.5, 1]
    h = sum(qutip_bonds(spins))
    total = np.add.outer(np.add.outer([1, 0, -1], [0.5, -0.5]), [1, 0, -1]).ravel()
    own = total == magnetization
    lowest = np.linalg.eigvalsh(h.full()[np.ix_(own, own)])[0]
    chain = mb.from_qutip(h)
    result = chain.ground_state(chain.basis(2, 2), rdm=3, magnetization=magnetization)
    assert lowest - 1e-5 < result.bound <= lowest + 1e-12
    assert result.extract().value == pytest.approx(lowest)
    with pytest.raises(nc.NcpopError, match=r"from -2\.5 to 2\.5"):
        chain.ground_state(magnetization=1)


def test_observable_bounds():
    ring, sz = mb.Hamiltonian(sum(bonds(4, 1))), nc.spins(4, 1)[2]
    state = sum(qutip_bonds([1] * 4)).groundstate()[1]
    exact = qutip.expect(qutip_bonds([1] * 4)[0] ** 2, state)
    observable = sum(b * b for b in bonds(4, 1)) / 4
    lower, upper = ring.observable_bounds(observable, -5.9999, ring.basis(2, 2), rdm=3)
    assert exact - 0.05 < lower.bound <= exact <= upper.bound < exact + 0.05
    assert (ring.to_qutip(sz[1] ** 2).tr(), ring.n_sites) == (pytest.approx(54), 4)


@settings(max_examples=6)
@given(rng=seeds)
@pytest.mark.parametrize("qudits", [None, "E"])
def test_qutip_round_trip(qudits, rng):
    dims = rng.integers(2, 5, size=2).tolist()
    h = qutip.rand_herm(dims, density=0.3, seed=rng)
    assert np.allclose(mb.from_qutip(h, qudits=qudits).to_qutip().full(), h.full(), atol=1e-13)


def test_from_qutip_finds_the_exact_coefficients():
    aklt = sum(b + b * b / 3 for b in qutip_bonds([1] * 4))
    assert mb.from_qutip(aklt).polynomial == sum(b + b * b / 3 for b in bonds(4, 1))
    assert mb.from_qutip(sum(qutip_bonds([2.5] * 3))).polynomial == sum(bonds(3, Fraction(5, 2)))
    assert mb.from_qutip(qutip.swap(3, 3), qudits="E").polynomial == swaps(2, 3)[0]
    assert mb.from_qutip(0 * qutip.qeye([3, 3])).to_qutip().dims == [[3, 3], [3, 3]]


def test_two_spins_on_one_site_are_refused():
    with pytest.raises(nc.NcpopError, match="different sites"):
        mb.Hamiltonian(nc.spins(1, 1)[0][0] + nc.spins(1, 2)[0][0])
