"""Phases, spin rotations and particle-hole maps make programs smaller, and change no bound."""

import itertools
import math
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ncpop as nc
from ncpop import manybody
from tests.matrices import seeds

SPARSITIES = st.sampled_from([None, None, None, "correlative", "term", "both"])


def group_of(relaxation):
    return relaxation._built.moments.group


def bonds(n, rng):
    """A ring or a chain with equal or random couplings, and at times one further bond."""
    pairs = [(k, (k + 1) % n) for k in range(n - rng.integers(2))]
    pairs += [(0, 2)] * int(rng.integers(4) == 0)
    weights = rng.choice([np.ones(len(pairs)), rng.normal(size=len(pairs))])
    return [(a, b, w) for (a, b), w in zip(pairs, weights, strict=True)]


def spin_model(kind, rng):
    n = int(rng.integers(3, 6))
    axes = nc.spins(3, 1) if kind == "spin 1" else nc.pauli(n)
    x, y, z = (axes[k] for k in np.roll(range(3), rng.integers(3)))
    n, delta = len(x), 1 if kind in ("heisenberg", "chiral", "spin 1") else rng.normal()
    h = sum(w * (x[a] * x[b] + y[a] * y[b] + delta * z[a] * z[b]) for a, b, w in bonds(n, rng))
    if kind == "field":
        h += rng.normal() * sum(z)
    if kind == "twisted":
        h += rng.normal() * sum(x[k - 1] * y[k] - y[k - 1] * x[k] for k in range(n))
    if kind == "chiral":  # S₀·(S₁ × S₂)
        for i, j, k in itertools.permutations(range(3)):
            h += (i - j) * (j - k) * (k - i) / 4 * axes[i][0] * axes[j][1] * axes[k][2]
    return h


def fermion_model(kind, rng):
    n = 4 if kind == "t-V" else int(rng.integers(2, 4))
    c = nc.fermions("c", 2 * n)
    up, down = [(nc.fermions("up", n), nc.fermions("down", n)), (c[::2], c[1::2])][rng.integers(2)]
    pairs = bonds(n, rng) if n > 2 else [(0, 1, 1)]
    phase = 1j if kind == "flux" else 1
    species = [up] if kind == "t-V" else [up, down]
    hops = sum(w * phase * f[a].adjoint() * f[b] for a, b, w in pairs for f in species)
    mean = Fraction(1, 2) if kind != "hubbard" else 0
    density = [[a.adjoint() * a - mean for a in f] for f in (up, down)]
    if kind == "t-V":
        return hops + hops.adjoint() + 2 * sum(density[0][a] * density[0][b] for a, b, _ in pairs)
    return hops + hops.adjoint() + 3 * sum(p * q for p, q in zip(*density, strict=True))


def assert_equal_bounds(problem, level, sparsity):
    plain = problem.relax(level, sparsity=sparsity, symmetry=None)
    expected = plain.solve(tolerance=1e-7).bound
    result = problem.relax(level, sparsity=sparsity).solve(tolerance=1e-7)
    assert result.bound == pytest.approx(expected, abs=2e-5)
    assert result.expect(problem.objective).real == pytest.approx(expected, abs=2e-5)
    assert float(result.certify().bound) == pytest.approx(expected, abs=1e-4)
    if sparsity is None:
        assert np.linalg.eigvalsh(result.moment_matrix())[0] > -1e-6
    return result


@settings(max_examples=25)
@given(
    st.sampled_from(["heisenberg", "xxz", "field", "twisted", "chiral", "spin 1"]),
    SPARSITIES,
    seeds,
)
def test_spin_rotations_change_no_bound(kind, sparsity, rng):
    result = assert_equal_bounds(nc.Problem(minimize=spin_model(kind, rng)), 2, sparsity)
    if sparsity is None:
        is_isotropic = kind in ("heisenberg", "chiral", "spin 1")
        assert len(group_of(result.relaxation).charges) == (3 if is_isotropic else 1)


@settings(max_examples=15)
@given(st.sampled_from(["hubbard", "half filled", "flux", "t-V"]), SPARSITIES, seeds)
def test_symmetries_of_fermions_change_no_bound(kind, sparsity, rng):
    result = assert_equal_bounds(nc.Problem(minimize=fermion_model(kind, rng)), 2, sparsity)
    if sparsity is None and kind != "t-V":
        assert len(group_of(result.relaxation).charges) >= 2


@settings(max_examples=9)
@given(st.sampled_from([nc.unitaries, nc.operators, nc.complex_variables]), SPARSITIES, seeds)
def test_phases_change_no_bound(kind, sparsity, rng):
    a, b, c = v = kind("v", 3)
    neutral = [a * b.adjoint(), a * b * c.adjoint(), c * a.adjoint() ** 2, a.adjoint() * a]
    f = sum(complex(*rng.normal(size=2)) * word for word in neutral).hermitian_part()
    balls = [] if kind is nc.unitaries else [x.adjoint() * x + x * x.adjoint() <= 2 for x in v]
    result = assert_equal_bounds(nc.Problem(minimize=f, constraints=balls), 2, sparsity)
    if sparsity is None:
        assert group_of(result.relaxation).grading.weights.shape[1] == 1


@pytest.mark.parametrize(("sites", "invariants"), [(4, 3), (6, 15)])
def test_moments_are_the_singlets(sites, invariants):
    """Of the words on all of 2k sites, the invariants are counted by Riordan's numbers."""
    x, y, z = nc.pauli(sites)
    weights = np.random.default_rng(0).normal(size=(sites, sites))
    pairs = itertools.combinations(range(sites), 2)
    h = sum(weights[a, b] * (x[a] * x[b] + y[a] * y[b] + z[a] * z[b]) for a, b in pairs)
    lower = math.comb(sites, 2) + (3 * math.comb(sites, 4) if sites > 4 else 0)
    assert nc.Problem(minimize=h).relax(sites // 2).n_moments == lower + invariants


def test_a_density_matrix_splits_by_total_spin():
    ring = manybody.heisenberg(manybody.chain(8))
    result = ring.ground_state(1, rdm=6, optimality=False)
    plain = ring.ground_state(1, rdm=6, optimality=False, symmetry=[], tolerance=1e-7)
    assert result.relaxation.block_sizes[:3] == [9, 5, 5]  # six spins: 1·(3), 5·(2), 9·(1), 5·(0)
    assert result.bound == pytest.approx(plain.bound, abs=1e-5)


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (manybody.heisenberg(manybody.chain(5, periodic=False)), {"rdm": 4}),
        (manybody.heisenberg(nx.complete_graph(5)), {"rdm": 3}),
        (manybody.heisenberg(manybody.chain(6)), {"rdm": 3, "magnetization": 1}),
        (manybody.xxz(manybody.chain(5), 0.5), {"rdm": 4}),
        (manybody.fermi_hubbard(manybody.chain(4), 4, mu=2), {"rdm": 2}),
        (manybody.fermi_hubbard(manybody.chain(3), 4), {"rdm": 2, "particles": 3}),
    ],
)
def test_ground_states_lie_between_the_plain_bound_and_the_energy(model, options):
    result = model.ground_state(2, **options)
    plain = model.ground_state(2, symmetry=None, tolerance=1e-7, **options)
    assert result.guaranteed and result.bound == pytest.approx(plain.bound, abs=1e-5)
    if options.keys() == {"rdm"}:
        assert result.bound <= model.to_qutip().eigenenergies()[0]


def test_particle_hole_symmetry_merges_moments_and_splits_blocks():
    def relaxed(mu):
        model = manybody.fermi_hubbard(manybody.chain(6), 4, mu=mu)
        return nc.Problem(minimize=model.polynomial).relax(2)

    symmetric, other = relaxed(2), relaxed(1)
    assert len(group_of(symmetric).exchanges) == 1 and not group_of(other).exchanges
    assert symmetric.n_moments < 0.7 * other.n_moments
    assert sum(symmetric.block_sizes) < 0.8 * sum(other.block_sizes)


@pytest.mark.parametrize("weak", [1e-3, 1e-9, 1e-15, Fraction(1, 10**30)])
def test_a_weak_field_or_anisotropy_is_not_symmetric(weak):
    x, y, z = nc.pauli(5)
    h = manybody.heisenberg(manybody.chain(5)).polynomial * (1 + 0 * weak)
    anisotropy = sum(z[k - 1] * z[k] for k in range(5))
    for term, most in [(sum(z), 1), (anisotropy, 1), (x[0] + z[1], 0), (x[0] * x[1] + sum(z), 0)]:
        group = group_of(nc.Problem(minimize=h + weak * term).relax(2))
        assert len(group.charges if group else ()) <= most
    hubbard = manybody.fermi_hubbard(manybody.chain(2), 4, mu=2).polynomial
    up, down = nc.fermions("up", 2), nc.fermions("down", 2)
    group = group_of(nc.Problem(minimize=hubbard + weak * up[0].adjoint() * up[0]).relax(2))
    assert not group.charges and not group.exchanges
    pairing = weak * (up[0] * down[0]).hermitian_part()
    assert group_of(nc.Problem(minimize=hubbard + pairing).relax(2)).grading.weights.shape[1] == 1


def test_a_level_that_rotations_would_leave_keeps_its_bound():
    x, y, z = nc.pauli(5)
    problem = nc.Problem(minimize=manybody.heisenberg(manybody.chain(5)).polynomial)
    level = [*x, *y, *z, *(z[a] * z[b] for a, b in itertools.combinations(range(5), 2))]
    assert len(group_of(assert_equal_bounds(problem, level, None).relaxation).charges) == 1


def test_an_update_that_breaks_the_symmetry_is_built_anew():
    x, y, z = nc.pauli(4)
    h = manybody.heisenberg(manybody.chain(4)).polynomial
    relaxation = nc.Problem(minimize=h).relax(2)
    for other in 2 * h, h + sum(x[k] * x[k - 1] for k in range(4)), h + sum(z):
        energy = manybody.Hamiltonian(other).to_qutip().eigenenergies()[0]
        assert relaxation.updated(minimize=other).solve().bound == pytest.approx(energy, abs=1e-6)
    with pytest.raises(ValueError, match="symmetry=None"):
        relaxation.to_picos().expect(sum(a[0] * a[1] * a[2] * a[3] for a in (x, y, z)))


def test_a_symmetry_that_rounding_breaks_is_reported():
    bond = sum(a[0] * a[1] for a in nc.spins(2, 1))
    c = nc.fermions("c", 6)
    n = [a.adjoint() * a - Fraction(1, 2) for a in c]
    hops = sum(c[k - 1].adjoint() * c[k] for k in range(6)).hermitian_part()
    for model in (
        lambda v, w: v * bond + w * bond * bond,
        lambda v, w: hops + sum(v * n[k] * n[k - 1] + w * n[k] * n[k - 2] for k in range(6)),
    ):
        rounded = nc.Problem(minimize=model(1.1, 0.3)).relax(2)
        exact = nc.Problem(minimize=model(Fraction(11, 10), Fraction(3, 10))).relax(2)
        assert "Fractions" in repr(rounded) and "Fractions" not in repr(exact)
        assert exact.n_moments < rounded.n_moments


def test_particle_hole_maps_keep_multipliers_and_witnesses():
    c = nc.fermions("c", 2)
    n, hop = [a.adjoint() * a for a in c], 2 * (c[0].adjoint() * c[1]).hermitian_part()

    def constraints(value):
        return [nc.expect(n[0] * n[1]) == value, nc.expect((1 - n[0]) * (1 - n[1])) == value]

    feasible = constraints(1 / 8)
    result = nc.minimize(hop, feasible, level=2)
    assert [result.multiplier(k) for k in feasible] == pytest.approx([1, 1], abs=1e-5)
    assert nc.minimize(hop, constraints(5 / 8), level=2).witness().degree > 0
    given = [{c[0]: c[0].adjoint(), c[1]: -c[1].adjoint()}]
    assert nc.minimize(hop, level=1, symmetry=given).bound == pytest.approx(-1, abs=1e-6)


def test_permutations_that_do_not_keep_the_grades():
    a = nc.dichotomic("A", 3)
    f = sum(p * q * p * q for p, q in itertools.permutations(a, 2))
    traceless = nc.tr(1 + 1j * (a[0] * a[2] - a[2] * a[0])) >= 0
    assert nc.minimize(nc.tr(f), [traceless], level=2).bound == pytest.approx(-6, abs=1e-6)
    m, n = nc.measurement("M", 3, party="m"), nc.measurement("N", 3, party="n")
    noisy = f + 0.1 * sum(p * q for p, q in zip(m, n, strict=True)) + 1e-15 * a[2]
    assert nc.minimize(noisy, level=2).bound == pytest.approx(-6, abs=1e-6)
