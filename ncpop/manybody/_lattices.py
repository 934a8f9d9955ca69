"""Lattices as NetworkX graphs."""

import itertools
from collections.abc import Hashable
from typing import Any, TypeAlias

import networkx as nx

from ncpop.util.checks import whole_number
from ncpop.util.errors import InputError, InputTypeError

Graph: TypeAlias = Any


def chain(n: int, *, periodic: bool = True) -> Graph:
    """Sites 0, ..., n − 1 in a ring, or in an open chain. Two sites have one bond either way.

    >>> list(manybody.chain(3).edges)
    [(0, 1), (0, 2), (1, 2)]
    """
    return _grid(1, whole_number(n, "The number of sites", 1), periodic, next_nearest=[(0, 2)])


def square_lattice(rows: int, columns: int | None = None, *, periodic: bool = True) -> Graph:
    """A torus, or an open grid. The site in row r and column c is r·columns + c.

    >>> manybody.square_lattice(4).number_of_edges()
    32
    """
    rows = whole_number(rows, "rows", 1)
    columns = rows if columns is None else whole_number(columns, "columns", 1)
    return _grid(rows, columns, periodic, next_nearest=[(1, 1), (1, -1)])


def _grid(rows: int, columns: int, periodic: bool, next_nearest: list[tuple[int, int]]) -> Graph:
    """`next_nearest` lists the steps (down, right) from a site to its next-nearest neighbours."""

    def bonds(steps: list[tuple[int, int]]) -> list[tuple[int, int]]:
        pairs = []
        for row, column, (down, right) in itertools.product(range(rows), range(columns), steps):
            to_row, to_column = row + down, column + right
            # A side of one or two sites does not wrap, which would give loops or double bonds.
            if periodic and rows > 2:
                to_row %= rows
            if periodic and columns > 2:
                to_column %= columns
            if 0 <= to_row < rows and 0 <= to_column < columns:
                pairs.append((row * columns + column, to_row * columns + to_column))
        return pairs

    graph = nx.empty_graph(rows * columns)
    graph.add_edges_from(bonds([(0, 1), (1, 0)]))
    graph.graph["next_nearest"] = bonds(next_nearest)
    return graph


def node_order(graph: Graph) -> list[Hashable]:
    """The nodes that are the sites 0, 1, ...: those numbers if it has them, and else as listed."""
    numbers = range(len(graph))
    return list(numbers if set(graph) == set(numbers) else graph)


def numbered(graph: Graph) -> Graph:
    """A copy whose nodes are the numbers of the sites."""
    if not isinstance(graph, nx.Graph):
        raise InputTypeError(
            f"A lattice must be a NetworkX graph, such as manybody.chain(10), not {graph!r}."
        )
    if graph.is_directed() or graph.is_multigraph() or nx.number_of_selfloops(graph) or not graph:
        raise InputError(
            "A lattice must be an undirected nx.Graph with nodes and without loops. Give the "
            "strength of a bond as its `weight`."
        )
    number = {node: k for k, node in enumerate(node_order(graph))}
    copy = nx.empty_graph(len(graph))
    copy.add_edges_from((number[a], number[b], data) for a, b, data in graph.edges(data=True))
    if "next_nearest" in graph.graph:
        pairs = graph.graph["next_nearest"]
        copy.graph["next_nearest"] = [
            (number[a], number[b]) for a, b in pairs if a in number and b in number
        ]
    return copy


def pairs_within(graph: Graph, distance: int) -> list[tuple[int, int]]:
    near = nx.all_pairs_shortest_path_length(graph, distance)
    return [(a, b) for a, others in near for b in others if a < b]
