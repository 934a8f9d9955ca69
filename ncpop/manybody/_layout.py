"""The sites and bonds that a model sums over: those of a graph, or a cell of an infinite one."""

from collections.abc import Hashable
from typing import Any, NamedTuple

from ncpop.manybody._infinite_lattices import InfiniteLattice, bonds_of_cell, next_nearest_of_cell
from ncpop.manybody._lattices import Graph, node_order, numbered, pairs_within


class Bond(NamedTuple):
    """Two sites, by their numbers."""

    a: int
    b: int
    weight: Any = 1
    direction: str | None = None


def _direction(edge: dict[str, Any]) -> str | None:
    """Only a name counts, since a vector such as (0, 1) could be taken for a bond."""
    name = edge.get("direction")
    return name if isinstance(name, str) else None


class Layout:
    """Where the terms of a model go.

    Attributes:
        lattice: The numbered graph, or the infinite lattice.
        nodes: The user's names of the sites 0, 1, ... that get the terms of one site.
        bonds: Those that get the terms of two sites.
    """

    def __init__(self, lattice: Graph | InfiniteLattice) -> None:
        self.lattice: Graph | InfiniteLattice
        self.nodes: list[Hashable]
        if isinstance(lattice, InfiniteLattice):
            self.lattice = lattice
            self.nodes = [0]
            self.bonds = [Bond(*pair, 1, name) for name, pair in bonds_of_cell(lattice).items()]
        else:
            self.lattice = numbered(lattice)
            self.nodes = node_order(lattice)
            self.bonds = [
                Bond(a, b, data.get("weight", 1), _direction(data))
                for a, b, data in self.lattice.edges(data=True)
            ]

    @property
    def is_infinite(self) -> bool:
        return isinstance(self.lattice, InfiniteLattice)

    def next_nearest(self) -> list[Bond]:
        """On a small torus, a pair can occur more than once."""
        lattice = self.lattice
        if isinstance(lattice, InfiniteLattice):
            pairs = next_nearest_of_cell(lattice)
        elif "next_nearest" in lattice.graph:
            pairs = lattice.graph["next_nearest"]
        else:
            pairs = [pair for pair in pairs_within(lattice, 2) if not lattice.has_edge(*pair)]
        return [Bond(a, b) for a, b in pairs]

    def n_sites(self, bonds: list[Bond]) -> int:
        """How many sites need operators, for terms on those bonds."""
        return max([len(self.nodes), *(1 + max(bond.a, bond.b) for bond in bonds)])
