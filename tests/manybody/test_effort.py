"""The automatic choice of a relaxation, against exact energies."""

import functools
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ncpop as nc
from benchmarks.chain_energies import bethe_energy, xx_energy
from ncpop import manybody
from ncpop.manybody import chain, heisenberg


def least_eigenvalue(model):
    return np.linalg.eigvalsh(model.to_qutip().full())[0]


def gap(result, energy):
    assert result.guaranteed and result.status == "optimal"
    return (energy - result.bound) / abs(energy)


def test_the_reference_energies_are_the_published_ones():
    assert bethe_energy(50, periodic=True) == pytest.approx(-22.1738566, abs=1e-7)
    assert bethe_energy(50, periodic=False) == pytest.approx(-21.9721103, abs=1e-7)


@functools.cache
def open_chain(n, effort):
    return heisenberg(chain(n, periodic=False)).ground_state(effort=effort)


@pytest.mark.parametrize("n", [34, 36])
def test_a_long_open_chain_gets_windows_and_a_useful_bound(n):
    result = open_chain(n, 0.02)
    assert 0 < gap(result, bethe_energy(n, periodic=False)) < 0.02
    assert result.choices["window"] < n / 2


def test_more_effort_is_tighter_and_the_same_effort_is_equal():
    assert open_chain(36, 0.06).bound > open_chain(36, 0.02).bound + 1e-3
    again = open_chain.__wrapped__(36, 0.02)
    assert (again.bound, again.choices) == (
        open_chain(36, 0.02).bound,
        open_chain(36, 0.02).choices,
    )


def test_the_bound_is_no_looser_than_that_of_exactly_solved_clusters():
    """Anderson's bound: each bond of a ring lies in k − 1 open chains of k sites."""
    result = heisenberg(chain(30)).ground_state(effort=0.005)
    k = result.choices["rdm"]
    cluster = least_eigenvalue(heisenberg(chain(k, periodic=False)))
    assert 30 * cluster / (k - 1) - 1e-6 <= result.bound < bethe_energy(30, periodic=True)


def test_one_window_stands_for_all_of_a_ring_and_has_a_proof():
    result = heisenberg(chain(40)).ground_state(effort=0.05, sparsity="correlative")
    assert len(result.relaxation.cliques) == 1 and result.choices["window"] <= 20
    assert 0 < gap(result, bethe_energy(40, periodic=True)) < 0.03
    X, Y, Z = nc.pauli(40)
    assert result.expect(X[20] * X[21]) == pytest.approx(result.bound / 30, abs=1e-6)
    proof = result.certify()
    assert proof.verify() and float(proof.bound) == pytest.approx(result.bound, abs=1e-4)


def test_a_disordered_chain():
    couplings = np.random.default_rng(1).uniform(0.5, 1.5, 23)
    by_bond = {(k, k + 1): float(J) for k, J in enumerate(couplings)}
    result = manybody.xxz(chain(24, periodic=False), 0, J=by_bond).ground_state(effort=0.04)
    assert 0 < gap(result, xx_energy(couplings)) < 0.02


def test_a_frustration_free_ring_is_exact():
    aklt = heisenberg(chain(20), spin=1, biquadratic=Fraction(1, 3))
    assert 0 <= gap(aklt.ground_state(effort=0.02), -40 / 3) < 1e-6


def test_a_small_system_ends_when_it_is_exact():
    ring = heisenberg(chain(10))
    result = ring.ground_state(effort=1000)
    assert 0 <= gap(result, bethe_energy(10, periodic=True)) < 1e-6
    assert result.choices["words"] < 3000 and "chosen: effort=1000, words=" in repr(result)
    assert ring.ground_state(1).choices == {}


@settings(max_examples=6, deadline=None, derandomize=True)
@given(seed=st.integers(0, 10**6), sparsity=st.sampled_from([None, "correlative", "term", "both"]))
def test_no_bound_passes_the_energy(seed, sparsity):
    rng = np.random.default_rng(seed)
    graph = nx.random_regular_graph(3, 8, seed=seed)
    couplings = {edge: tuple(rng.integers(-2, 3, 3).tolist()) for edge in graph.edges}
    model = heisenberg(graph, J=couplings, field=int(rng.integers(2)))
    result = model.ground_state(effort=0.05, sparsity=sparsity)
    trivial = -sum(abs(c) for c, _ in model.polynomial.terms())
    assert trivial < result.bound <= least_eigenvalue(model) + 1e-12


def test_hubbard_levels_of_the_literature():
    """The errors fall from PQG to PQGT, which a certificate proves."""
    hubbard = manybody.fermi_hubbard(chain(4), U=4)
    pqg, pqgt = (hubbard.ground_state(level, particles=4) for level in ("PQG", "PQGT"))
    exact = -2.1027484835
    assert pqg.bound < exact - 0.01 and exact - 1e-3 < pqgt.bound <= exact
    proof = pqgt.certify()
    assert proof.verify() and float(proof.bound) == pytest.approx(pqgt.bound, abs=1e-5)


def test_anticommutators_with_complex_hopping():
    c = nc.fermions("c", 6)
    n = [a.adjoint() * a for a in c]
    hops = sum((1 + 0.5j) * c[k].adjoint() * c[(k + 1) % 6] for k in range(6))
    model = manybody.Hamiltonian(hops + hops.adjoint() + 3 * sum(n[k] * n[k - 1] for k in range(6)))
    pqg, pqgt = (model.ground_state(level) for level in ("PQG", "PQGT"))
    assert pqg.bound + 100 * pqg.error < pqgt.bound <= least_eigenvalue(model)
    assert pqgt.certify().verify()


def test_a_wider_tolerance_hides_no_doubt():
    """The first has the energy 0, as a difference of large terms. The second has no least one."""
    (b,) = nc.bosons("b", 1)
    n, x = b.adjoint() * b, b + b.adjoint()
    result = manybody.Hamiltonian(n - 1e5 * x + 1e10).ground_state(effort=0.02)
    assert (result.status, result.bound) == ("optimal", pytest.approx(0, abs=1e-7))
    with pytest.warns(nc.NcpopWarning):
        result = manybody.Hamiltonian(n + x - 1e-9 * n * n).ground_state(effort=0.02)
    assert result.status == "inaccurate"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"effort": 0}, "positive number"),
        ({"effort": float("nan")}, "effort must be"),
        ({"effort": "high"}, "real number"),
        ({"effort": 2, "level": 2}, "not both"),
        ({"level": "PQG"}, "for fermions"),
        ({"sparsity": "chordal"}, "sparsity must be one of"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(nc.NcpopError, match=message):
        heisenberg(chain(4)).ground_state(**options)
