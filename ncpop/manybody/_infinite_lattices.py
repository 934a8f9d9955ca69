"""The infinite chain and the infinite square lattice, and their finite windows."""

import itertools
import math
from dataclasses import dataclass
from typing import TypeAlias

import networkx as nx

from ncpop.manybody._lattices import Graph
from ncpop.util.checks import whole_number
from ncpop.util.errors import InputError

_Point: TypeAlias = tuple[int, ...]
_Pair: TypeAlias = tuple[_Point, _Point]

# By dimension, the pairs of one cell. Every other pair is a shift of exactly one of them.
_BONDS: dict[int, dict[str, _Pair]] = {
    1: {"x": ((0,), (1,))},
    2: {"x": ((0, 0), (1, 0)), "y": ((0, 0), (0, 1))},
}
_NEXT_NEAREST: dict[int, list[_Pair]] = {
    1: [((0,), (2,))],
    2: [((0, 0), (1, 1)), ((1, 0), (0, 1))],
}


@dataclass(frozen=True)
class InfiniteLattice:
    """The chain ℤ or the square lattice ℤ², on which a Hamiltonian is the same at every site.

    Operators are written on the sites whose coordinates are at least 0. Those are numbered in
    shells around the origin, so that a site has the same number in every window.

    Attributes:
        dimension: 1 for the chain, and 2 for the square lattice.

    >>> plane = manybody.infinite_square_lattice()
    >>> [[plane.site(x, y) for x in range(3)] for y in range(3)]
    [[0, 1, 4], [2, 3, 5], [6, 7, 8]]
    """

    dimension: int

    def __post_init__(self) -> None:
        if whole_number(self.dimension, "The dimension", 1) not in _BONDS:
            raise InputError(f"An infinite lattice has 1 or 2 dimensions, not {self.dimension}.")

    def site(self, *coordinates: int) -> int:
        """The number of the site at x, or at (x, y). It is the index of that site's operators.

        >>> manybody.infinite_chain().site(5), manybody.infinite_square_lattice().site(2, 1)
        (5, 5)
        """
        if len(coordinates) != self.dimension:
            call = "site(x)" if self.dimension == 1 else "site(x, y)"
            raise InputError(f"On this lattice, write {call}. The coordinates were {coordinates}.")
        point = [whole_number(k, "A coordinate", 0) for k in coordinates]
        if self.dimension == 1:
            return point[0]
        x, y = point
        return x * x + y if y < x else y * y + y + x

    def coordinates(self, site: int) -> tuple[int, ...]:
        """(x,) or (x, y), from the number of a site.

        >>> manybody.infinite_square_lattice().coordinates(5)
        (2, 1)
        """
        site = whole_number(site, "A site", 0)
        if self.dimension == 1:
            return (site,)
        shell = math.isqrt(site)
        place = site - shell * shell
        return (shell, place) if place < shell else (place - shell, shell)

    def window(self, side: int) -> Graph:
        """The open chain or square of the sites 0, ..., side^dimension − 1.

        They are those with all coordinates below `side`. Bonds have the `direction` "x" or "y".

        >>> list(manybody.infinite_square_lattice().window(2).edges(data="direction"))
        [(0, 1, 'x'), (0, 2, 'y'), (1, 3, 'y'), (2, 3, 'x')]
        """
        side = whole_number(side, "The side of a window", 1)
        graph = nx.empty_graph(side**self.dimension)
        for direction, pair in _BONDS[self.dimension].items():
            graph.add_edges_from(self._shifts(pair, side), direction=direction)
        pairs = _NEXT_NEAREST[self.dimension]
        graph.graph["next_nearest"] = [each for pair in pairs for each in self._shifts(pair, side)]
        return graph

    def _shifts(self, pair: _Pair, side: int) -> list[tuple[int, int]]:
        """The shifts of a pair of the first cell that lie in a window."""

        def moved(point: _Point, shift: _Point) -> int:
            return self.site(*(k + step for k, step in zip(point, shift, strict=True)))

        room = (range(side - max(ends)) for ends in zip(*pair, strict=True))
        return [(moved(pair[0], by), moved(pair[1], by)) for by in itertools.product(*room)]

    def __repr__(self) -> str:
        return "infinite_chain()" if self.dimension == 1 else "infinite_square_lattice()"


def bonds_of_cell(lattice: InfiniteLattice) -> dict[str, tuple[int, int]]:
    """By direction, the bonds whose shifts are all bonds, each once."""
    bonds = _BONDS[lattice.dimension]
    return {name: (lattice.site(*a), lattice.site(*b)) for name, (a, b) in bonds.items()}


def next_nearest_of_cell(lattice: InfiniteLattice) -> list[tuple[int, int]]:
    """The same for the pairs of next-nearest neighbours."""
    return [(lattice.site(*a), lattice.site(*b)) for a, b in _NEXT_NEAREST[lattice.dimension]]


def infinite_chain() -> InfiniteLattice:
    """The chain ℤ, for the model functions. Energies on it are per site.

    >>> list(manybody.infinite_chain().window(3).edges)
    [(0, 1), (1, 2)]
    """
    return InfiniteLattice(1)


def infinite_square_lattice() -> InfiniteLattice:
    """The square lattice ℤ², for the model functions. Energies on it are per site.

    >>> manybody.infinite_square_lattice().window(3).number_of_edges()
    12
    """
    return InfiniteLattice(2)
