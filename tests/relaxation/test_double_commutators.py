"""The matrix of double commutators, against explicit matrices and exact diagonalization."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ncpop as nc
from ncpop import manybody
from ncpop.algebra.polynomial import from_word


def random_hamiltonian(kind, seed):
    """Three sites in a row, with complex couplings and no symmetry."""
    rng = np.random.default_rng(seed)
    if kind == "fermions":
        c = nc.fermions("c", 4)
        terms = [a.adjoint() * b for a, b in itertools.combinations_with_replacement(c, 2)]
        terms += [
            c[0] * c[1],
            *(a.adjoint() * a * b.adjoint() * b for a, b in itertools.pairwise(c)),
        ]
    else:
        sites = list(zip(*(nc.pauli(3) if kind == "qubits" else nc.spins(3, 1)), strict=True))
        terms = [a * b for left, right in itertools.pairwise(sites) for a in left for b in right]
        terms += itertools.chain(*sites)
    h = sum(complex(*rng.normal(size=2)) * term for term in terms)
    return manybody.Hamiltonian(h + h.adjoint())


@pytest.mark.parametrize("kind", ["qubits", "spins", "fermions"])
def test_the_entries_are_the_mean_of_two_excitation_matrices(kind):
    model = random_hamiltonian(kind, 1)
    constraints = [nc.ground_state_of(model.polynomial)]
    problem = nc.Problem(minimize=model.polynomial, constraints=constraints)
    rows = problem.relax(2, symmetry=None)._built.rows

    def matrices(codes):
        decoded = rows.quotient.alphabet.decode(codes)
        return [model.to_qutip(from_word(word)).full() for word in decoded]

    own = np.flatnonzero(rows.is_double)
    i, j = np.random.default_rng(0).choice(own, (2, 12))
    h = model.to_qutip().full()
    found = np.zeros((len(i), *h.shape), complex)
    for source, factor, codes in rows.entries(i, j):
        for k, c, word in zip(source, factor, matrices(codes), strict=True):
            found[k] += c * word

    def excitation(u, v):
        return (u.conj().T @ (h @ v - v @ h) + (h @ u - u @ h).conj().T @ v) / 2

    pairs = zip(matrices(rows.words[i]), matrices(rows.words[j]), strict=True)
    expected = [(excitation(u, v) + excitation(v.conj().T, u.conj().T)) / 2 for u, v in pairs]
    assert np.abs(expected).max() > 1
    assert np.allclose(found, expected, atol=1e-10)


@settings(max_examples=6)
@given(st.sampled_from(["qubits", "fermions"]), st.integers(0, 1000))
def test_the_energy_is_enclosed_from_both_sides(kind, seed):
    """Only the conditions of a ground state keep the upper bound below the highest level."""
    model = random_hamiltonian(kind, seed)
    h, levels = model.polynomial, model.to_qutip().eigenenergies()
    low, high = (
        f(h, [nc.ground_state_of(h)], 2, tolerance=1e-5) for f in (nc.minimize, nc.maximize)
    )
    assert low.bound <= levels[0] <= high.bound < levels[-1] - 1


def test_distant_pairs_tighten_a_ring():
    # Without this matrix, the gap is 1.1e-4.
    ring, energy = manybody.heisenberg(manybody.chain(24)), -10.6700145
    result = ring.ground_state(ring.basis(3, 6), rdm=8, tolerance=1e-6)
    assert 0 < (result.bound - energy) / energy < 6e-5


@pytest.mark.parametrize("kind", ["qubits", "fermions"])
def test_a_certificate_has_the_squares_of_q_and_of_its_adjoint(kind):
    h = random_hamiltonian(kind, 2).polynomial
    result = nc.maximize(h, [nc.ground_state_of(h)], 1 if kind == "qubits" else 2, tolerance=1e-6)
    assert result.relaxation._built.rows.is_double.any()
    proof = result.certify()
    assert proof.verify() and float(proof.bound) == pytest.approx(result.bound, abs=1e-4)


@pytest.mark.slow
def test_a_certificate_with_equations_that_stay_rows():
    ring = manybody.heisenberg(manybody.chain(40))
    result = ring.ground_state(ring.basis(3, 6), rdm=8, tolerance=1e-6)
    assert result.relaxation._built.program.equalities is not None
    proof = result.certify()
    assert proof.verify() and result.bound - 1e-5 < proof.bound < -17.7465228
