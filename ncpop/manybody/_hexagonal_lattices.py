"""The triangular, kagome and honeycomb lattices, which have the same grid of unit cells.

The cell in row r and column c lies at c·e₁ + r·e₂, with e₁ = (1, 0) and e₂ = (1/2, √3/2).
"""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import networkx as nx
import numpy as np

from ncpop.manybody._lattices import Graph
from ncpop.util.checks import whole_number
from ncpop.util.errors import InputTypeError


class _Step(NamedTuple):
    """From the site `start` of a cell to the site `end` of one so many rows and columns on."""

    start: int
    end: int
    rows: int
    columns: int


class _Cell(NamedTuple):
    """A unit cell: its number of sites, its bonds by direction, and its next-nearest pairs."""

    size: int
    bonds: dict[str, list[_Step]]
    next_nearest: list[_Step]


_TRIANGULAR = _Cell(
    size=1,
    bonds={"a": [_Step(0, 0, 0, 1)], "b": [_Step(0, 0, 1, 0)], "c": [_Step(0, 0, 1, -1)]},
    next_nearest=[_Step(0, 0, 1, 1), _Step(0, 0, 2, -1), _Step(0, 0, 1, -2)],
)
_KAGOME = _Cell(
    size=3,
    bonds={
        "a": [_Step(0, 1, 0, 0), _Step(1, 0, 0, 1)],
        "b": [_Step(0, 2, 0, 0), _Step(2, 0, 1, 0)],
        "c": [_Step(1, 2, 0, 0), _Step(2, 1, 1, -1)],
    },
    next_nearest=[
        _Step(0, 1, 1, -1),
        _Step(1, 0, 1, 0),
        _Step(0, 2, -1, 1),
        _Step(2, 0, 0, 1),
        _Step(1, 2, 0, 1),
        _Step(2, 1, 1, 0),
    ],
)
_HONEYCOMB = _Cell(
    size=2,
    bonds={"x": [_Step(1, 0, 0, 1)], "y": [_Step(1, 0, 1, 0)], "z": [_Step(0, 1, 0, 0)]},
    next_nearest=[_Step(k, k, *move) for k in (0, 1) for move in [(0, 1), (1, 0), (1, -1)]],
)


def triangular_lattice(rows: int, columns: int | None = None, *, periodic: bool = True) -> Graph:
    """A torus, or an open parallelogram, of triangles.

    Site r·columns + c lies at c·e₁ + r·e₂, with e₁ = (1, 0) and e₂ = (1/2, √3/2). The bonds along
    e₁, e₂ and e₂ − e₁ have the `direction` "a", "b" and "c". Around a periodic side of length 2,
    two bonds join the same sites, and are one edge of `weight` 2. A side of length 1 does not wrap.

    >>> sorted(manybody.triangular_lattice(4)[5])
    [1, 2, 4, 6, 8, 9]
    """
    return _tiled(_TRIANGULAR, rows, columns, periodic)


def kagome_lattice(rows: int, columns: int | None = None, *, periodic: bool = True) -> Graph:
    """Triangles that share corners, with three sites in each of rows × columns unit cells.

    The cells lie as the sites of `triangular_lattice` do. Cell k = r·columns + c has the sites 3k,
    3k + 1 and 3k + 2, at 0, e₁/2 and e₂/2 within it. The bonds along e₁, e₂ and e₂ − e₁ have the
    `direction` "a", "b" and "c". A side of one cell does not wrap.

    >>> kagome = manybody.kagome_lattice(2, 3)
    >>> len(kagome), kagome.number_of_edges()
    (18, 36)
    """
    return _tiled(_KAGOME, rows, columns, periodic)


def honeycomb_lattice(rows: int, columns: int | None = None, *, periodic: bool = True) -> Graph:
    """Hexagons, with two sites in each of rows × columns unit cells.

    The cells lie as the sites of `triangular_lattice` do. Cell k = r·columns + c has the sites 2k
    and 2k + 1, at 0 and (e₁ + e₂)/3 within it. Their bond has the `direction` "z", and those from
    2k + 1 to the next column and the next row have "x" and "y". A side of one cell does not wrap.

    >>> sorted(manybody.honeycomb_lattice(2).edges(1, data="direction"))
    [(1, 0, 'z'), (1, 2, 'x'), (1, 4, 'y')]
    """
    return _tiled(_HONEYCOMB, rows, columns, periodic)


def _tiled(cell: _Cell, rows: int, columns: int | None, periodic: bool) -> Graph:
    """Each step is taken from each cell, so a pair counts as often as steps join it."""
    height = whole_number(rows, "rows", 1)
    width = height if columns is None else whole_number(columns, "columns", 1)
    if not isinstance(periodic, int | np.bool_):
        raise InputTypeError(f"periodic must be True or False, for both sides, not {periodic!r}.")

    def pairs(steps: list[_Step]) -> Iterator[tuple[int, int]]:
        for row, column, step in itertools.product(range(height), range(width), steps):
            to_row, to_column = row + step.rows, column + step.columns
            if periodic and height > 1:
                to_row %= height
            if periodic and width > 1:
                to_column %= width
            if 0 <= to_row < height and 0 <= to_column < width:
                here, there = row * width + column, to_row * width + to_column
                yield cell.size * here + step.start, cell.size * there + step.end

    graph = nx.empty_graph(cell.size * height * width)
    for direction, steps in cell.bonds.items():
        for a, b in pairs(steps):
            if graph.has_edge(a, b):
                graph[a][b]["weight"] = 2
            else:
                graph.add_edge(a, b, direction=direction)
    graph.graph["next_nearest"] = list(pairs(cell.next_nearest))
    return graph
