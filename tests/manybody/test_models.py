"""The models against matrices built with QuTiP, and their symmetries."""

import math
from fractions import Fraction

import networkx as nx
import numpy as np
import pytest
import qutip
from hypothesis import given, settings
from hypothesis import strategies as st

import ncpop as nc
from ncpop import manybody as mb
from ncpop.api.applications import describe
from tests.matrices import annihilators, on_site, seeds

RING = mb.chain(4)
LINE, PLANE = mb.infinite_chain(), mb.infinite_square_lattice()


def spin_matrices(n, s):
    """Indexed by site and axis."""
    return np.array([[on_site(m.full(), k, n) for m in qutip.jmat(s)] for k in range(n)])


def random_graph(rng):
    """Three sites, whose names are not in the order of their numbers."""
    graph = nx.empty_graph(["c", "a", "b"])
    edges = [("a", "b"), ("b", "c"), ("a", "c")][: rng.integers(1, 4)]
    graph.add_weighted_edges_from((a, b, rng.normal()) for a, b in edges)
    return graph, [
        ((a, b), "cab".index(a), "cab".index(b), graph[a][b]["weight"]) for a, b in edges
    ]


@settings(max_examples=12)
@given(st.sampled_from([0.5, 1, Fraction(3, 2)]), seeds)
def test_spin_models_by_bond_site_and_axis(s, rng):
    graph, bonds = random_graph(rng)
    S, fields = spin_matrices(3, float(s)), rng.normal(size=(3, 3))
    J = {bond: tuple(rng.normal(size=3)) for bond, *_ in bonds}
    delta, K = ({bond[::-1]: rng.normal() for bond in J} for _ in range(2))
    zeeman = np.einsum("ka,kaij->ij", fields, S)
    xxz, ising = -zeeman, -zeeman / float(s)
    for bond, a, b, w in bonds:
        x, y, z = S[a] @ S[b]
        xxz += w * (J[bond][0] * x + J[bond][1] * y + J[bond][2] * delta[bond[::-1]] * z)
        xxz += w * K[bond[::-1]] * (x + y + z) @ (x + y + z)
        ising -= w * K[bond[::-1]] * z / float(s) ** 2
    ours = mb.xxz(graph, delta, J=J, field=fields, spin=s, biquadratic=K)
    assert np.allclose(ours.to_qutip().full(), xxz)
    ours = mb.transverse_ising(graph, dict(zip(graph, fields, strict=True)), J=K, spin=s)
    assert np.allclose(ours.to_qutip().full(), ising)


@settings(max_examples=5)
@given(seeds)
def test_hubbard_models_by_bond_and_site(rng):
    graph, bonds = random_graph(rng)
    t = {bond: rng.normal() for bond, *_ in bonds}
    U, mu = rng.normal(size=(2, 3))

    def quadratic(c):
        hops = sum(t[bond] * w * c[a].T @ c[b] for bond, a, b, w in bonds)
        return -hops - hops.T - sum(mu[k] * c[k].T @ c[k] for k in range(3))

    down, up = annihilators(6)[::2], annihilators(6)[1::2]
    doubles = sum(U[k] * up[k].T @ up[k] @ down[k].T @ down[k] for k in range(3))
    ours = mb.fermi_hubbard(graph, U, t=t, mu=list(mu)).to_qutip().full()
    assert np.allclose(ours, quadratic(up) + quadratic(down) + doubles)
    b = [on_site(qutip.destroy(3).full(), k, 3) for k in range(3)]
    pairs = sum(U[k] / 2 * b[k].T @ b[k].T @ b[k] @ b[k] for k in range(3))
    ours = mb.bose_hubbard(graph, U, t=t, mu=mu).to_qutip(cutoff=2).full()
    assert np.allclose(ours, quadratic(b) + pairs)


def test_j1_j2_with_spin_1():
    S = spin_matrices(4, 1)
    first = sum(S[k] @ S[(k + 1) % 4] for k in range(4)).sum(axis=0)
    second = np.tensordot([1, 2, 3], sum(S[k] @ S[(k + 2) % 4] for k in range(4)), 1)
    ours = mb.j1_j2(RING, (1, 2, 3), J1=0.7, field=0.2, spin=1).to_qutip().full()
    assert np.allclose(ours, 0.7 * first + second - 0.2 * S[:, 2].sum(axis=0))


def test_the_aklt_ring_has_its_exact_energy():
    aklt = mb.heisenberg(RING, spin=1, biquadratic=1 / 3)
    assert aklt.to_qutip().eigenenergies()[0] == pytest.approx(-8 / 3)
    assert aklt.polynomial == mb.heisenberg(RING, spin=1, biquadratic=Fraction(1, 3)).polynomial


def test_kitaev_s_model_conserves_the_flux_of_each_hexagon():
    lattice = mb.honeycomb_lattice(4)
    h = mb.heisenberg(lattice, J={"x": (1, 0, 0), "y": (0, 2, 0), "z": (0, 0, 3)}).polynomial
    sigma = dict(zip("xyz", nc.pauli(32), strict=True))
    hexagons = list(nx.simple_cycles(lattice, 6))
    assert len(hexagons) == 16 and len(h.terms()) == 48
    for sites in hexagons:
        legs = [edge for edge in lattice.edges(sites, data="direction") if edge[1] not in sites]
        flux = math.prod(sigma[direction][a] for a, _, direction in legs)
        assert flux * h == h * flux


def test_a_bond_goes_before_its_direction():
    lattice = mb.honeycomb_lattice(2)
    ours = mb.heisenberg(lattice, J={(1, 0): 5, "x": 1, "y": 1, "z": 1})
    lattice[0][1]["weight"] = 5
    assert ours.polynomial == mb.heisenberg(lattice).polynomial


@pytest.mark.parametrize(
    "model",
    [
        lambda a, b: mb.heisenberg(RING, J=a, biquadratic=b, spin=1),
        lambda a, b: mb.heisenberg(nx.Graph([(0, 1, {"weight": a})]), biquadratic=b, spin=1.5),
        lambda a, b: mb.xxz(RING, b, J=a, field=a, spin=1, biquadratic=b),
        lambda a, b: mb.j1_j2(mb.triangular_lattice(2), b, J1={"a": a, "b": b, "c": (b, b, b)}),
        lambda a, b: mb.fermi_hubbard(mb.chain(2), b, t=a, mu=b / 2),
    ],
)
def test_floats_keep_the_symmetry_of_integers(model):
    exact, rounded = (
        nc.Problem(minimize=h.polynomial).relax(h.basis(2))
        for h in (model(3, 8), model(0.3, math.pi / 7))
    )
    assert "rounding" not in repr(rounded) and repr(rounded) == repr(exact)


def test_complex_and_boolean_weights():
    b = nc.bosons("b", 2)
    hop = -1j * b[0].adjoint() * b[1]
    assert mb.bose_hubbard(nx.Graph([(0, 1, {"weight": 1j})]), 0).polynomial == hop + hop.adjoint()
    adjacency = nx.from_numpy_array(nx.to_numpy_array(RING, dtype=bool))
    assert mb.heisenberg(adjacency).polynomial == mb.heisenberg(RING).polynomial


def summed_on_torus(term, lattice, side):
    """The sum of all shifts of a term, with the numbering of `chain` and `square_lattice`."""
    n = side**lattice.dimension
    families = [*nc.pauli(n), *nc.spins(n, 1), nc.bosons("b", n)]
    families += [nc.fermions(name, n) for name in ("up", "down")]
    families += [[a.adjoint() for a in family] for family in families[6:]]
    family_of = {a: family for family in families for a in family}

    def moved(a, shift):
        point = np.add(lattice.coordinates(describe(a).site), shift) % side
        return family_of[a][point @ side ** np.arange(lattice.dimension)]

    shifts = np.ndindex((side,) * lattice.dimension)
    return sum(
        math.prod((moved(a, s) for a in w), start=c) for s in shifts for c, w in term.terms()
    )


@pytest.mark.parametrize(("lattice", "torus"), [(LINE, mb.chain(4)), (PLANE, mb.square_lattice(4))])
@pytest.mark.parametrize(
    "model",
    [
        lambda lattice: mb.heisenberg(lattice, J=(1, 2, 3), field=(4, 5, 6), biquadratic=7),
        lambda lattice: mb.xxz(lattice, 3, field=2, spin=1),
        lambda lattice: mb.j1_j2(lattice, 3, field=2),
        lambda lattice: mb.transverse_ising(lattice, 3),
        lambda lattice: mb.fermi_hubbard(lattice, 3, mu=2),
        lambda lattice: mb.bose_hubbard(lattice, 3, mu=2),
    ],
)
def test_the_shifts_of_the_energy_per_site_add_up_to_a_torus(model, lattice, torus, monkeypatch):
    monkeypatch.setattr("ncpop.manybody._models.Hamiltonian", lambda polynomial, *_: polynomial)
    assert summed_on_torus(model(lattice), lattice, 4) == model(torus)


def test_directions_of_the_infinite_square_lattice(monkeypatch):
    monkeypatch.setattr("ncpop.manybody._models.Hamiltonian", lambda polynomial, *_: polynomial)
    Z = nc.pauli(4)[2]
    term = mb.transverse_ising(PLANE, 0, J={"x": 2, "y": 3})
    assert term == -Z[0] * (2 * Z[PLANE.site(1, 0)] + 3 * Z[PLANE.site(0, 1)])


EVERY_BOND = dict.fromkeys(RING.edges, 1)


@pytest.mark.parametrize(
    ("call", "fault"),
    [
        (lambda: mb.heisenberg(RING, J=(1, 2)), "needs three"),
        (lambda: mb.heisenberg(RING, J=[1, 2, 3]), "by axis go in a tuple"),
        (lambda: mb.heisenberg(RING, J=np.ones((4, 4))), "which bond gets which"),
        (lambda: mb.heisenberg(RING, J={(0, 1): 1}), r"no value for the bond \(0, 3\)"),
        (lambda: mb.heisenberg(RING, J=EVERY_BOND | {(0, 2): 1}), r"has the key \(0, 2\)"),
        (lambda: mb.heisenberg(RING, J=EVERY_BOND | {(1, 0): 2}), "which are one bond"),
        (lambda: mb.heisenberg(RING, J={"x": 1, "y": 1, "z": 2}), "by axis go in a tuple"),
        (lambda: mb.heisenberg(mb.kagome_lattice(2), J={"x": 1}), "directions 'a', 'b', 'c'"),
        (lambda: mb.heisenberg(RING, J=EVERY_BOND | {(0, 1): np.nan}), r"J\[\(0, 1\)\] is nan"),
        (lambda: mb.heisenberg(RING, J=(1, 1j, 1)), "real number"),
        (lambda: mb.heisenberg(RING, J="1"), "real number"),
        (lambda: mb.heisenberg(RING, field=[0, 0, 1]), "3 values for 4 sites"),
        (lambda: mb.heisenberg(RING, field=(1, 2, 3, 4)), "by site go in a list"),
        (lambda: mb.heisenberg(mb.chain(3), field=[0, 0, 1]), "three sites or for the three axes"),
        (lambda: mb.heisenberg(RING, field={0: 1}), "no value for the site 1"),
        (lambda: mb.heisenberg(RING, field={"z": 1}), "which is no site"),
        (lambda: mb.heisenberg(RING, spin=0.7), "1/2, 1, 3/2"),
        (lambda: mb.transverse_ising(RING, 1, spin=0), "1/2, 1, 3/2"),
        (lambda: mb.heisenberg(RING, spin="1/2"), "real number"),
        (lambda: mb.heisenberg(RING, biquadratic=(1, 2, 3)), "which bond gets which"),
        (lambda: mb.fermi_hubbard(RING, (1, 2, 3, 4)), "as a list"),
        (lambda: mb.heisenberg(LINE, field=[1]), "all sites of an infinite lattice are alike"),
        (lambda: mb.heisenberg(LINE, J={(0, 1): 1}), "must be the directions 'x'"),
        (lambda: mb.heisenberg(PLANE, J={"x": 1}), "in the direction 'y'"),
        (lambda: mb.j1_j2(PLANE, {"x": 1, "y": 1}), "Give one value"),
    ],
)
def test_errors(call, fault):
    with pytest.raises(nc.NcpopError, match=fault):
        call()
