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

import heapq
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping

from ncpop.manybody._cells import Cell, commutator_cells, contractions, moved_cells
from ncpop.manybody._systems import System
from ncpop.util.errors import TooLargeError
from ncpop.util.limits import checkpoint

# The share of a word's weight that passes to a word of the same degree, and the factor for each
# further degree. They were read off the Gram matrices of Heisenberg and Hubbard models.
_SHARE, _PER_DEGREE = 0.4, 0.25
_LONG_WORDS = 0.5  # the weights of words of three or more letters fall faster as they spread out
# The bounds of that factor. They are narrow where sites differ, or windows overlap, since there the
# weight would gather wherever the basis has grown first.
_WIDE, _NARROW = (1 / 4, 16), (2 / 3, 1.5)
_MOST_TERMS = 60  # the strongest of those that touch a cell


class Growth:
    """The neighbours of the cells of one system."""

    def __init__(self, system: System) -> None:
        self._system = system
        self._known: dict[Cell, dict[Cell, float]] = {}

    def _neighbours(self, cell: Cell) -> dict[Cell, float]:
        """The cells that it leads to, with the share of its weight that each gets."""
        if cell not in self._known:
            system, shares = self._system, defaultdict[Cell, float](float)
            placed, terms = system.surroundings(cell)
            strongest = sorted(terms, key=lambda item: -item[1])[:_MOST_TERMS]
            # A field does not lead to other sites, so bonds are measured against bonds.
            scale = next((c for term, c in strongest if term[0] // 2 != term[-1] // 2), 1.0)
            for term, strength in strongest:
                for other in {*commutator_cells(placed, term), *moved_cells(placed, term)}:
                    if system.words_in(other):
                        share = _SHARE * _PER_DEGREE ** max(len(other) - len(cell), 0)
                        share *= _LONG_WORDS if len(other) == len(cell) > 2 else 1
                        shares[other] = max(shares[other], share * min(strength / scale, 1) ** 2)
            found = self._known[cell] = {}
            for other, share in shares.items():
                try:
                    name = system.canonical(other)
                except TooLargeError:
                    continue
                found[name] = max(found.get(name, 0), share)
        return self._known[cell]

    def closure(self, cell: Cell) -> list[Cell]:
        """The cell, and the shorter ones that come with it."""
        return sorted({cell, *map(self._system.canonical, contractions(cell))})

    def _priors(self, cells: Collection[Cell]) -> dict[Cell, float]:
        """The largest product of shares on a way from a single letter, by Dijkstra's method."""
        priors: dict[Cell, float] = {}
        # A cell to which no way leads is taken to be several steps further than a local one.
        least = {cell: (_SHARE * _PER_DEGREE) ** (len(cell) - 1) * _SHARE**6 for cell in cells}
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
                if widest is None or self._system.diameter(cell) <= widest:
                    yield cell
                if cell in cells:
                    spread(cell, expected[cell])
