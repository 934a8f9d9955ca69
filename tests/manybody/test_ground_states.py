"""Ground-state bounds against exact diagonalization and published values."""

import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ncpop as nc
from ncpop import manybody as mb
from tests.matrices import evaluate, modes, qubits, random_hermitian, seeds

X, Y, Z = nc.pauli(4)
C = nc.fermions("c", 4)


def heisenberg(n):
    return mb.heisenberg(mb.chain(n))


def in_sector(h, charge, value, **options):
    """The exact energy where a diagonal charge has one value."""
    chosen = np.isclose(h.to_qutip(charge, **options).diag(), value)
    return np.linalg.eigvalsh(h.to_qutip(**options).full()[np.ix_(chosen, chosen)])[0]


@pytest.mark.parametrize(("n", "exact"), [(4, -2), (6, -2.8027756), (10, -4.5154464)])
def test_small_rings(n, exact):
    assert exact - 2e-6 * n < heisenberg(n).ground_state().bound < exact + 1e-7


def test_strings_on_a_ring_of_16():
    ring = heisenberg(16)
    result = ring.ground_state(ring.basis(4), optimality=False)
    assert len(result.relaxation.basis()) == 120 * 16 + 1 and result.status == "optimal"
    assert result.bound == pytest.approx(-7.14434, abs=1e-5)
    assert max(result.relaxation.block_sizes) <= 31
    # The moments are feasible for the whole matrix, so the reduction has lost nothing.
    assert np.linalg.eigvalsh(result.moment_matrix())[0] > -1e-7
    assert result.expect(ring.polynomial) == pytest.approx(result.bound, abs=1e-6)


def test_published_values():
    def bound(h, **options):
        return h.ground_state(2, optimality=False, **options).bound

    assert bound(mb.j1_j2(mb.chain(10), 0.5)) == pytest.approx(-3.75, abs=1e-6)
    assert bound(mb.transverse_ising(mb.chain(3), 1, J=0.25)) == pytest.approx(-3.0527756, abs=1e-6)
    assert bound(mb.fermi_hubbard(mb.chain(2), 4), particles=2) == pytest.approx(
        2 - 8**0.5, abs=1e-6
    )
    assert bound(mb.fermi_hubbard(mb.chain(4), 4)) == pytest.approx(-3.43230, abs=1e-5)
    assert mb.fermi_hubbard(mb.chain(4), 4).to_qutip().eigenenergies()[0] == pytest.approx(
        -3.4185507
    )
    (b,) = nc.bosons("b", 1)
    assert mb.Hamiltonian(b.adjoint() * b + b + b.adjoint()).ground_state().bound == pytest.approx(
        -1
    )


def test_each_condition_tightens():
    ring = heisenberg(12)
    choices = [(False, 0), (True, 0), (False, 6), (True, 6)]
    plain, optimal, dense, both = (
        ring.ground_state(ring.basis(3, 2), optimality=o, rdm=k).bound for o, k in choices
    )
    assert plain + 1e-4 < min(optimal, dense) and max(optimal, dense) + 1e-5 < both < -5.3873909


@pytest.mark.parametrize(
    ("h", "options"),
    [
        (heisenberg(7), {"rdm": 4}),
        (mb.xxz(mb.chain(6, periodic=False), 0.5), {"rdm": 3, "magnetization": 0}),
        (mb.transverse_ising(mb.square_lattice(2, 3), 2), {"rdm": 3}),
        (mb.fermi_hubbard(mb.chain(3), 3), {"rdm": 2, "particles": 3}),
    ],
)
def test_symmetry_changes_neither_bound_nor_proof(h, options, tmp_path):
    reduced, plain = (h.ground_state(h.basis(2, 1), symmetry=s, **options) for s in ("auto", None))
    assert reduced.relaxation.n_moments < plain.relaxation.n_moments
    assert reduced.bound == pytest.approx(plain.bound, abs=1e-6)
    reduced.certify().save(tmp_path / "proof.json")
    proof = nc.load_certificate(tmp_path / "proof.json")
    assert proof.verify() and float(proof.bound) == pytest.approx(plain.bound, abs=1e-5)
    assert reduced.certificate().residual < 1e-5


def test_a_false_symmetry_fails_verification(tmp_path):
    ring, path = heisenberg(4), tmp_path / "proof.json"
    ring.ground_state(1).certify().save(path)
    path.write_text(path.read_text().replace('"objective": [["1/4"', '"objective": [["1/3"'))
    with pytest.raises(ValueError, match="objective changes"):
        nc.load_certificate(path).verify()


@pytest.mark.filterwarnings("ignore:The solve is inaccurate")
@settings(max_examples=20)
@given(st.booleans(), seeds)
def test_random_hamiltonians(is_spin, rng):
    variables, matrices = ([*X, *Y, *Z], qubits(4)) if is_spin else (C, modes(4))
    p = random_hermitian(variables, rng, terms=14, degree=2 if is_spin else 4)
    p = p if is_spin else sum((c * math.prod(w) for c, w in p.terms() if len(w) % 2 == 0), 0 * p)
    h = mb.Hamiltonian(p, variables=variables)
    assert np.allclose(h.to_qutip().full(), evaluate(p, matrices))
    energy, state = h.to_qutip().groundstate(safe=False)
    assert h.ground_state(2, rdm=3).bound <= energy + 4e-7
    observable = random_hermitian(variables, rng, terms=2)
    lower, upper = h.observable_bounds(observable, energy + 1e-2, 2)
    value = np.real(h.to_qutip(observable).matrix_element(state, state))
    assert lower.bound - 1e-6 <= value <= upper.bound + 1e-6


def test_sectors():
    ring = heisenberg(4)
    for m in 0, 1, 2:
        assert ring.ground_state(2, magnetization=m).bound == pytest.approx(
            in_sector(ring, sum(Z), 2 * m), abs=1e-6
        )
    hubbard = mb.fermi_hubbard(mb.chain(3), 4)
    up, down = (sum(a.adjoint() * a for a in nc.fermions(name, 3)) for name in ("up", "down"))
    exact = in_sector(hubbard, up + 10 * down, 12)
    assert exact - 1e-3 < hubbard.ground_state(particles={"up": 2, "down": 1}).bound < exact + 1e-7
    bosons = mb.bose_hubbard(mb.chain(2), 4)
    exact = in_sector(bosons, sum(b.adjoint() * b for b in nc.bosons("b", 2)), 2, cutoff=2)
    assert exact - 1e-3 < bosons.ground_state(2, particles=2).bound < exact + 1e-7


def test_any_graph_with_weights():
    graph = nx.Graph([("a", "b", {"weight": 2}), ("b", "c"), ("c", "a"), ("c", "d")])
    h = mb.heisenberg(graph)
    assert h.ground_state().bound == pytest.approx(h.to_qutip().eigenenergies()[0], abs=1e-6)
    assert dict(map(reversed, h.polynomial.terms()))[Z[0], Z[1]] == 0.5
    assert len(mb.j1_j2(mb.square_lattice(4), 0.5).polynomial.terms()) == 3 * 64


def test_a_ground_state_is_extracted():
    ring = heisenberg(4)
    model = ring.ground_state(3).extract()
    assert model.dims == [2] * 4 and model.value == pytest.approx(-2)


@pytest.mark.parametrize(
    ("call", "fault"),
    [
        (lambda: mb.heisenberg(10), "NetworkX graph"),
        (lambda: mb.Hamiltonian(1j * X[0]), "not Hermitian"),
        (lambda: mb.Hamiltonian(nc.hermitian("X", 1)[0]), "Use nc.minimize"),
        (lambda: heisenberg(4).ground_state(magnetization=0.5), "steps of 1"),
        (lambda: heisenberg(4).ground_state(particles=2), "nothing of that kind"),
        (lambda: mb.transverse_ising(mb.chain(4), 1).ground_state(magnetization=0), "not conserve"),
        (lambda: mb.fermi_hubbard(mb.chain(2), 1).ground_state(particles=5), "only 4"),
        (lambda: heisenberg(20).ground_state(rdm=14), "At most 10"),
        (lambda: heisenberg(4).observable_bounds(Z[0], -3), "No state has"),
        (lambda: heisenberg(3).observable_bounds(Z[3], 0), "lacks"),
        (lambda: mb.bose_hubbard(mb.chain(2), 1).to_qutip(), "cutoff"),
    ],
)
def test_errors(call, fault):
    with pytest.raises(nc.NcpopError, match=fault):
        call()
