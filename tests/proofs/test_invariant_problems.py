"""Proofs and identities for relaxations that use phases, charges, exchanges or last outcomes."""

import numpy as np
import pytest

import ncpop as nc
from ncpop import bell
from ncpop import manybody as mb
from ncpop.algebra.constraints import polynomials_in
from ncpop.algebra.polynomial import from_terms, terms_of

X, Y, Z = nc.pauli(4)
HEISENBERG = mb.heisenberg(mb.chain(5))
XXZ = mb.xxz(mb.chain(4, periodic=False), 0.5)
SHORT = mb.xxz(mb.chain(3, periodic=False), 0.5).polynomial
HUBBARD = mb.fermi_hubbard(mb.chain(2), 4, mu=2)


def largest(p):
    return max(map(abs, terms_of(p).values()), default=0)


@pytest.mark.parametrize(
    ("model", "options", "named"),
    [
        (HEISENBERG, {"rdm": 4}, ["charges"]),
        (XXZ, {"rdm": 3, "magnetization": 0}, ["charges"]),
        (HUBBARD, {"rdm": 1}, ["gradings", "charges", "exchanges"]),
        (HUBBARD, {"rdm": 2, "particles": 2}, ["gradings", "charges", "exchanges"]),
    ],
    ids=range(4),
)
def test_ground_states(model, options, named, tmp_path):
    result = model.ground_state(model.basis(2, 1), **options)
    result.certify().save(tmp_path / "proof.json")
    proof = nc.load_certificate(tmp_path / "proof.json")
    assert proof.verify() and float(proof.bound) == pytest.approx(result.bound, abs=1e-6)
    assert all(getattr(proof._proof, name) for name in named)
    assert result.certificate().residual < 1e-6


@pytest.mark.parametrize(
    ("f", "constraints"),
    [
        (mb.heisenberg(mb.chain(3, periodic=False)).polynomial, []),
        (SHORT, [Z[0] * Z[1] >= -1, nc.expect(Z[0] * Z[1]) >= 0]),
        (SHORT + X[0] * Y[1] - Y[0] * X[1], []),
        (HUBBARD.polynomial, []),
        (-bell.cglmp(3).polynomial, []),
    ],
    ids=["Heisenberg", "inequality", "complex", "Hubbard", "outcomes"],
)
def test_squares_of_whole_orbits_add_up_with_no_symmetry(f, constraints):
    result = nc.minimize(f, constraints, level=2)
    identity = result.certificate()
    total = identity.bound - f
    for weight, q, c in identity.squares:
        g = 1 if c is None else from_terms(polynomials_in(c)[0])
        total += weight * q.adjoint() * g * q
    assert largest(total) < 1e-6 and largest(identity.vanishing) < 1e-12
    proof = result.certify()
    assert proof.verify() and float(proof.bound) == pytest.approx(result.bound, abs=1e-6)


def test_a_witness_with_charges():
    """A spin cannot be in a singlet with each of two others."""
    bonds = [sum(s[0] * s[k] for s in (X, Y, Z)) for k in (1, 2)]
    result = nc.minimize(0, [nc.expect(bond) == -2.5 for bond in bonds], level=2)
    terms = result.witness().terms()
    assert np.allclose([c for c, _ in terms], [4, *[1] * 6], atol=1e-5)
    proof = result.certify()
    assert proof.verify() and proof._proof.charges


def test_spins_and_qudits():
    spin, e = nc.spins(3, 1), nc.qudits("E", 2, 3)
    chain = sum(s[0] * s[1] + s[1] * s[2] for s in spin)
    swap = sum(e[0][i][j] * e[1][j][i] for i in range(3) for j in range(3))
    for result in mb.Hamiltonian(chain).ground_state(2, rdm=2), nc.minimize(swap, level=2):
        proof = result.certify()
        assert proof.verify() and float(proof.bound) == pytest.approx(result.bound, abs=1e-6)
        assert result.certificate().residual < 1e-6


def test_a_symmetry_that_holds_only_up_to_rounding():
    weights = [0.3, 0.1 + 0.2, 0.3, 0.3]
    ring = sum(w * Z[k] * Z[k - 1] + X[k] for k, w in enumerate(weights))
    result = mb.Hamiltonian(ring).ground_state(1, rdm=2)
    proof = result.certify()
    assert proof.verify() and float(proof.bound) == pytest.approx(result.bound, abs=1e-6)
    assert result.certificate().residual < 1e-6


def test_complex_numbers_beside_operators(tmp_path):
    (z,), ((x,), _, (s,)) = nc.complex_variables("z", 1), nc.pauli(1)
    f = x * (z + z.adjoint()) + s * z * z.adjoint()
    nc.minimize(f, [z * z.adjoint() <= 1], level=2).certify().save(tmp_path / "proof.json")
    proof = nc.load_certificate(tmp_path / "proof.json")
    assert proof.verify() and float(proof.bound) == pytest.approx(-(5**0.5), abs=1e-6)


def test_a_ground_state_on_a_face():
    e = nc.qudits("E", 2, 3)
    pair = e[0][1][2] * e[1][1][2]
    result = mb.Hamiltonian(pair + pair.adjoint()).ground_state(2)
    assert float(result.certify().bound) == pytest.approx(-1, abs=1e-5)
