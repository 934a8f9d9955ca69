"""Lattices against their geometry and published energies."""

import itertools
import math
from collections import Counter

import networkx as nx
import numpy as np
import pytest
from scipy.sparse.linalg import eigsh

import ncpop as nc
from ncpop import manybody as mb

E1, E2 = np.array([1, 0]), np.array([0.5, 0.75**0.5])
# The positions within a cell, the length of a bond, and the angle of each direction in degrees.
GEOMETRY = {
    mb.triangular_lattice: ([0 * E1], 1, {"a": 0, "b": 60, "c": 120}),
    mb.kagome_lattice: ([0 * E1, E1 / 2, E2 / 2], 0.5, {"a": 0, "b": 60, "c": 120}),
    mb.honeycomb_lattice: ([0 * E1, (E1 + E2) / 3], 3**-0.5, {"x": 150, "y": 90, "z": 30}),
}


def pairs_at(distance, points, periods):
    """(a, b, angle) for a ≤ b, once for each image of b at that distance from a."""
    images = [np.zeros(2)]
    for period in periods:
        images = [image + k * period for image in images for k in range(-2, 3)]
    steps = points[None, :, None] - points[:, None, None] + np.array(images)
    found = np.argwhere(np.isclose(np.linalg.norm(steps, axis=-1), distance)).tolist()
    angles = np.rint(np.degrees(np.arctan2(steps[..., 1], steps[..., 0]))) % 180
    return [(a, b, angles[a, b, k]) for a, b, k in found if a <= b]


@pytest.mark.parametrize("periodic", [True, False])
@pytest.mark.parametrize("lattice", GEOMETRY)
def test_neighbours_are_those_of_the_documented_positions(lattice, periodic):
    cell, length, angles = GEOMETRY[lattice]
    for rows, columns in itertools.product(range(1, 5), repeat=2):
        graph = lattice(rows, columns, periodic=periodic)
        places = itertools.product(range(rows), range(columns), cell)
        points = np.array([c * E1 + r * E2 + within for r, c, within in places])
        periods = [n * e for n, e in [(columns, E1), (rows, E2)] if periodic and n > 1]
        assert list(graph) == list(range(len(points)))
        bonds = {
            (a, b, angles[data["direction"]]): data.get("weight", 1)
            for a, b, data in graph.edges(data=True)
        }
        assert bonds == Counter(pairs_at(length, points, periods))
        second = [(a, b) for a, b, _ in pairs_at(3**0.5 * length, points, periods)]
        assert sorted(tuple(sorted(pair)) for pair in graph.graph["next_nearest"]) == second


def test_the_published_energy_of_the_kagome_torus_of_12_sites():
    matrix = mb.heisenberg(mb.kagome_lattice(2)).to_qutip().data.as_scipy().real
    start = np.random.default_rng(0).normal(size=2**12)
    assert eigsh(matrix, 1, which="SA", v0=start)[0][0] / 12 == pytest.approx(-0.45374, abs=1e-5)


def test_sites_of_the_infinite_lattices_come_in_shells():
    for lattice in mb.infinite_chain(), mb.infinite_square_lattice():
        for side in range(1, 7):
            points = list(itertools.product(range(side), repeat=lattice.dimension))
            sites = [lattice.site(*point) for point in points]
            assert sorted(sites) == list(lattice.window(side)) == list(range(len(points)))
            assert list(map(lattice.coordinates, sites)) == points
    plane = mb.infinite_square_lattice()
    assert plane.coordinates(plane.site(10**20, 3)) == (10**20, 3)
    assert len({plane, mb.infinite_square_lattice(), mb.infinite_chain()}) == 2


@pytest.mark.parametrize("side", [1, 2, 3, 5])
def test_windows_are_open_chains_and_squares(side):
    line, chain = mb.infinite_chain().window(side), mb.chain(side, periodic=False)
    assert list(line.edges) == list(chain.edges) and line.graph == chain.graph
    plane = mb.infinite_square_lattice()
    window = plane.window(side)
    grid = nx.relabel_nodes(nx.grid_2d_graph(side, side), lambda point: plane.site(*point))
    assert nx.utils.edges_equal(window.edges, grid.edges)
    for a, b, direction in window.edges(data="direction"):
        assert (plane.coordinates(a)[1] == plane.coordinates(b)[1]) == (direction == "x")
    diagonals = [
        pair
        for pair in itertools.combinations(window, 2)
        if math.isclose(math.dist(*map(plane.coordinates, pair)), 2**0.5)
    ]
    assert sorted(tuple(sorted(pair)) for pair in window.graph["next_nearest"]) == diagonals


@pytest.mark.parametrize(
    ("call", "fault"),
    [
        (lambda: mb.kagome_lattice(0), "rows must be at least 1"),
        (lambda: mb.honeycomb_lattice(2, 2.0), "columns must be an integer"),
        (lambda: mb.triangular_lattice(4, periodic=(True, False)), "for both sides"),
        (lambda: mb.infinite_chain().site(1, 2), r"write site\(x\)"),
        (lambda: mb.infinite_square_lattice().site(1, -1), "at least 0"),
        (lambda: mb.infinite_square_lattice().coordinates(-1), "at least 0"),
        (lambda: mb.infinite_chain().window(0), "at least 1"),
        (lambda: mb.InfiniteLattice(3), "1 or 2 dimensions"),
    ],
)
def test_errors(call, fault):
    with pytest.raises(nc.NcpopError, match=fault):
        call()
