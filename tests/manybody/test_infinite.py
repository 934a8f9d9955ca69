"""Bounds per site on infinite lattices, against closed forms."""

import math
from fractions import Fraction

import pytest

import ncpop as nc
from ncpop import manybody

CHAIN, PLANE = manybody.infinite_chain(), manybody.infinite_square_lattice()
X, Y, Z = nc.pauli(8)
c = nc.fermions("c", 2)
HOPPING = -(c[0].adjoint() * c[1] + c[1].adjoint() * c[0])


@pytest.mark.parametrize(
    ("model", "energy", "gap"),
    [
        (manybody.heisenberg(CHAIN), 1 / 4 - math.log(2), 0.02),
        (manybody.transverse_ising(CHAIN, 1), -4 / math.pi, 0.01),
        (manybody.j1_j2(CHAIN, 0.5), -3 / 8, 1e-6),
        (manybody.heisenberg(CHAIN, spin=1, biquadratic=Fraction(1, 3)), -2 / 3, 1e-6),
        (manybody.Hamiltonian(HOPPING, CHAIN), -2 / math.pi, 0.01),
        (manybody.heisenberg(PLANE), -0.669437, 0.1),  # by quantum Monte Carlo
    ],
    ids=["Heisenberg", "Ising", "Majumdar-Ghosh", "AKLT", "free fermions", "square"],
)
def test_energies_per_site(model, energy, gap):
    result = model.ground_state(effort=0.05)
    assert result.guaranteed and energy * (1 + gap) < result.bound <= energy


def test_a_term_may_stand_anywhere_and_have_a_constant():
    bounds = []
    for k, constant in (0, 0), (4, 3):
        model = manybody.Hamiltonian(constant - Z[k] * Z[k + 1] - X[2 * (k > 0)], CHAIN)
        bounds.append(model.ground_state(model.basis(2, window=8)).bound - constant)
    assert bounds[0] == pytest.approx(bounds[1], abs=1e-7)


@pytest.mark.parametrize("density", [0.25, 0.5])
def test_a_density_of_free_fermions(density):
    model = manybody.Hamiltonian(HOPPING, CHAIN)
    bound = model.ground_state(model.basis(1, window=20), particles=density).bound
    energy = -2 / math.pi * math.sin(math.pi * density)
    assert 1.02 * energy < bound <= energy


def test_a_magnetization_per_site():
    model = manybody.xxz(CHAIN, 0)
    bound = model.ground_state(model.basis(2, window=8), magnetization=0.25, rdm=4).bound
    energy = -math.cos(math.pi / 4) / math.pi
    assert 1.1 * energy < bound <= energy


def test_an_observable_beyond_the_sites_of_the_term():
    """On the critical Ising chain, ⟨Z₀Z₂⟩ = 16/(3π²)."""
    ising = manybody.transverse_ising(CHAIN, 1)
    lower, upper = ising.observable_bounds(Z[3] * Z[5], -1.2732, effort=0.04)
    assert 0.4 < lower.bound < 16 / (3 * math.pi**2) < upper.bound < 0.75


def test_a_state_of_fixed_magnetization_may_precess():
    """All spins along x have Sᶻ = 0 and the least energy, though the field turns them."""
    magnet = manybody.heisenberg(CHAIN, J=-1, field=1)
    level = magnet.basis(2, window=5)
    lower, upper = magnet.observable_bounds(X[0], -0.249, level, magnetization=0)
    assert (lower.bound, upper.bound) == pytest.approx((-1, 1), abs=1e-6)


def test_a_window_with_no_interior():
    model = manybody.j1_j2(CHAIN, 0.5)
    assert model.ground_state(model.basis(2, 2, window=4)).bound == pytest.approx(-3 / 8, abs=1e-6)


def test_a_certificate_is_saved_and_checked(tmp_path):
    model = manybody.heisenberg(CHAIN)
    result = model.ground_state(model.basis(2, window=6), rdm=4)
    result.certify().save(tmp_path / "proof.json")
    proof = nc.load_certificate(tmp_path / "proof.json")
    assert proof.verify() and float(proof.bound) == pytest.approx(result.bound, abs=1e-6)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda h: h.n_sites, "per site already"),
        (lambda h: h.to_qutip(), "finite lattice"),
        (lambda h: h.basis(2), "window=20"),
        (lambda h: h.ground_state(2), "Leave the level out"),
        (lambda h: h.ground_state(magnetization=1), "per site, from -1/2 to 1/2"),
        (lambda h: h.observable_bounds(Z[0], -1, effort=0.01), "energy per site"),
        (lambda h: h.observable_bounds(c[0].adjoint() * c[0], 0), "Hamiltonian lacks"),
        (lambda h: manybody.Hamiltonian(c[0] + c[0].adjoint(), CHAIN), "odd in the fermions"),
        (lambda h: manybody.heisenberg(manybody.chain(4)).basis(window=3), "infinite lattices"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(nc.NcpopError, match=message):
        call(manybody.heisenberg(CHAIN))
