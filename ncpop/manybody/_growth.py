"""Which cells to add to a basis, judged by the dual solution of its relaxation.

The dual solution writes H − E as a sum of squares q*·q. Each q nearly annihilates the ground state.
If it did so exactly, so would [H, q], and therefore the words that a basis lacks most are those of
the commutators with its heaviest words. The weight of a word is its diagonal entry in the Gram
matrix, and a new cell is expected to get a fixed share of the largest that leads to it.

Those weights alone would mislead. Where a basis is still too small to help, its words get none, and
where it has more words than it needs, the dual solution is not unique and they get much. So each
cell has a *prior* weight, which comes from the single letters by the same shares, and the dual
solution may only raise or lower that by a bounded factor.
"""

import contextlib
import functools
import heapq
import itertools
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping

import networkx as nx

from ncpop.manybody._cells import Cell, commutator_cells, contractions, moved_cells, sites_of
from ncpop.manybody._lattices import Graph
from ncpop.manybody._systems import System
from ncpop.util.errors import TooLargeError
from ncpop.util.limits import checkpoint

# The share of a word's weight that passes to a word of the same degree, and the factor for each
# further degree. They were read off the Gram matrices of Heisenberg and Hubbard models.
_SHARE, _PER_DEGREE = 0.5, 0.25
# That to a pair of letters from the pair before it. Far pairs hold the long waves, whose weight
# falls more slowly.
_NEXT_PAIR = 0.65
# Further factors: for three or more sites that are not connected, and for each site beyond three.
_SCATTERED, _MANY_SITES = 0.15, 0.3
# Three connected sites gain more than their weight shows. They hold the commutators of the bonds,
# which thereby get optimality conditions.
_CONNECTED_TRIPLE = 3
# Commutators reach a loop, such as a plaquette, in about so many more ways than an open string.
_LOOP = 8
# The bounds of the dual solution's factor. They are narrow where sites differ, or windows overlap,
# since there the weight would gather wherever the basis has grown first.
_WIDE, _NARROW = (1 / 4, 16), (2 / 3, 1.5)
_MOST_TERMS = 60  # the strongest of those that touch a cell


class Growth:
    """The neighbours of the cells of one system."""

    def __init__(self, system: System) -> None:
        self._system = system
        self._known: dict[Cell, dict[Cell, float]] = {}
        self._diameter = functools.cache(system.diameter)
        self._ways_to_join = functools.cache(self._count_ways_to_join)

    def _strongest_terms(self, cell: Cell) -> tuple[Cell, list[tuple[Cell, float]]]:
        """A cell of its orbit, and the strongest couplings that touch that one."""
        placed, terms = self._system.surroundings(cell)
        return placed, sorted(terms, key=lambda item: -item[1])[:_MOST_TERMS]

    def _neighbours(self, cell: Cell) -> dict[Cell, float]:
        """The cells that it leads to, with the share of its weight that each gets."""
        if cell not in self._known:
            system, strengths = self._system, defaultdict[Cell, float](float)
            placed, strongest = self._strongest_terms(cell)
            # A field does not lead to other sites, so bonds are measured against bonds.
            scale = next((c for term, c in strongest if term[0] // 2 != term[-1] // 2), 1.0)
            for term, strength in strongest:
                for other in {*commutator_cells(placed, term), *moved_cells(placed, term)}:
                    strengths[other] = max(strengths[other], min(strength / scale, 1) ** 2)
            found = self._known[cell] = {}
            for other, strength in strengths.items():
                if system.words_in(other):
                    with contextlib.suppress(TooLargeError):
                        name = system.canonical(other)
                        found[name] = max(found.get(name, 0), strength * self._share(cell, name))
        return self._known[cell]

    def _share(self, cell: Cell, other: Cell) -> float:
        before, after = len(sites_of(cell)), len(sites_of(other))
        if len(cell) == len(other) == before == after == 2:
            return _NEXT_PAIR
        share = _SHARE * _PER_DEGREE ** max(len(other) - len(cell), 0)
        if after > 2 and after >= before:
            graph = self._bonds(other)
            if not nx.is_connected(graph):
                is_bond_and_site = len(other) == after == 3 and graph.number_of_edges()
                share *= _SCATTERED * (self._ways_to_join(other) if is_bond_and_site else 1)
            elif after == 3 > before:
                share *= _CONNECTED_TRIPLE
            elif len(other) == after > 3:
                share *= _LOOP if graph.number_of_edges() >= len(graph) else 1
            share *= _MANY_SITES ** (after - 3)
        return share

    def _count_ways_to_join(self, cell: Cell) -> int:
        """In how many ways one step of one letter connects the cell; at least 1."""
        placed, strongest = self._strongest_terms(cell)
        moved = {other for term, _ in strongest for other in moved_cells(placed, term)}
        apart = (other for other in moved if len(set(other)) == len(other))
        return max(sum(nx.is_connected(self._bonds(other)) for other in apart), 1)

    def _bonds(self, cell: Cell) -> Graph:
        graph = nx.empty_graph(cell)
        pairs = itertools.combinations(sorted(set(cell)), 2)
        graph.add_edges_from(pair for pair in pairs if self._diameter(pair) <= 1)
        return graph

    def closure(self, cell: Cell) -> list[Cell]:
        """The cell, and the shorter ones that come with it."""
        return sorted({cell, *map(self._system.canonical, contractions(cell))})

    def _priors(self, cells: Collection[Cell]) -> dict[Cell, float]:
        """The largest product of shares on a way from a single letter, by Dijkstra's method."""
        priors: dict[Cell, float] = {}
        # A cell to which no way leads is taken to be several steps further than a local one.
        least = {cell: (_SHARE * _PER_DEGREE) ** (len(cell) - 1) * _SHARE**6 for cell in cells}
        # The terms of an observable count as those of H do, however far apart their sites are.
        least |= {
            c: (_SHARE * _PER_DEGREE) ** (len(c) - 1) for c in self._system.observed() if c in least
        }
        queue = sorted((-1.0 if len(cell) == 1 else -least[cell], cell) for cell in cells)
        while queue:
            weight, cell = heapq.heappop(queue)
            if cell not in priors:
                priors[cell] = -weight
                for other, share in self._neighbours(cell).items():
                    if other in least and other not in priors:
                        heapq.heappush(queue, (share * weight, other))
        return priors

    def candidates(
        self, cells: Collection[Cell], weights: Mapping[Cell, float], widest: int | None
    ) -> Iterator[Cell]:
        """Further cells up to a diameter, by the weight that a word of each is expected to get.

        One that the caller adds to `cells` leads to others in its turn.
        """
        seen, expected = set(cells), defaultdict[Cell, float](float)
        queue: list[tuple[float, int, Cell]] = []

        def spread(cell: Cell, weight: float) -> None:
            checkpoint()
            for other, share in self._neighbours(cell).items():
                if other not in seen and share * weight > expected[other]:
                    expected[other] = share * weight
                    # Rounding makes the order the same for the solutions of different machines.
                    heapq.heappush(queue, (-float(f"{expected[other]:.2g}"), len(other), other))

        priors = self._priors(cells)
        sizes = {cell: self._system.density(cell) * self._system.words_in(cell) for cell in cells}
        total = sum(sizes[cell] * weights.get(cell, 0) for cell in cells)
        scale = sum(sizes[cell] * priors[cell] for cell in cells) / (total or 1)
        are_alike = len({cell[0] // 2 for cell in cells if len(cell) == 1}) == 1
        low, high = _WIDE if are_alike and widest is None else _NARROW
        for cell, prior in priors.items():
            spread(cell, min(max(scale * weights.get(cell, 0), low * prior), high * prior))
        while queue:
            cell = heapq.heappop(queue)[-1]
            if cell not in seen:
                seen.add(cell)
                if widest is None or self._diameter(cell) <= widest:
                    yield cell
                if cell in cells:
                    spread(cell, expected[cell])
