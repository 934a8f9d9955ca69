"""Cells: the sets of words by which a basis grows.

A cell says how many letters stand at each *place*, and holds all such words. A place is the qubit,
spin and qudits of a site, or else its fermions and bosons. Rotations, phases and exchanges of the
modes of a site keep the span of a cell, so a basis made of whole cells keeps those symmetries.
"""

import functools
import itertools
import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import TypeAlias

import ncpop as nc
from ncpop.api.applications import describe
from ncpop.manybody._modes import ONE, Mode, monomials

# Places in rising order, each as often as its degree. Site s has 2s, and 2s + 1 for its ladders.
Cell: TypeAlias = tuple[int, ...]


def place_of(mode: Mode) -> int:
    return 2 * mode.site + mode.is_ladder


def sites_of(cell: Cell) -> list[int]:
    return sorted({place // 2 for place in cell})


def cell_of(word: Iterable[nc.Polynomial]) -> Cell:
    return tuple(sorted(place for letter in word for place in _places(letter)))


def _places(letter: nc.Polynomial) -> list[int]:
    kind, _, site, _ = describe(letter)
    return [2 * site + (kind in ("fermion", "boson"))] * letter.degree


def couplings(p: nc.Polynomial) -> dict[Cell, float]:
    """For the cell of each term, the largest coefficient there."""
    found: defaultdict[Cell, float] = defaultdict(float)
    for c, word in p.terms():
        if word:
            cell = cell_of(word)
            found[cell] = max(found[cell], float(abs(c)))
    return dict(found)


class Words:
    """The words of cells, in these modes."""

    def __init__(self, modes: Sequence[Mode]) -> None:
        self._modes: defaultdict[int, list[Mode]] = defaultdict(list)
        for mode in modes:
            self._modes[place_of(mode)].append(mode)
        self._local = functools.cache(self._of_degree)

    def _of_degree(self, place: int, degree: int) -> list[nc.Polynomial]:
        listed = monomials(self._modes[place], [place // 2], degree)
        return [word for word in listed if word.degree == degree]

    def count(self, cell: Cell) -> int:
        return math.prod(len(self._local(*item)) for item in Counter(cell).items())

    def of(self, cell: Cell) -> Iterator[nc.Polynomial]:
        factors = (self._local(*item) for item in Counter(cell).items())
        return (math.prod(choice, start=ONE) for choice in itertools.product(*factors))


def contractions(cell: Cell) -> set[Cell]:
    """The cells with a pair c*·c left out, to which normal ordering and adjoints lead."""
    doubled = [k for k in range(len(cell) - 1) if cell[k] == cell[k + 1] and cell[k] % 2]
    shorter = {cell[:k] + cell[k + 2 :] for k in doubled} - {()}
    return shorter.union(*map(contractions, shorter))


def commutator_cells(cell: Cell, term: Cell) -> Iterator[Cell]:
    """Those that may hold [t, u], for words u and t of these cells. Some have no words.

    At one shared place the commutator removes two ladder operators, or one degree of a spin. At
    the others the product may lose up to both its factors.
    """
    of_u, of_t = Counter(cell), Counter(term)
    total, shared = of_u + of_t, sorted(of_u.keys() & of_t.keys())
    losses = (range(0, 2 * min(of_u[p], of_t[p]) + 1, 1 + p % 2) for p in shared)
    for lost in itertools.product(*losses):
        # Two spin operators commute unless an odd number of degrees is lost in all.
        if any(n and (p % 2 or sum(lost) % 2) for p, n in zip(shared, lost, strict=True)):
            rest = total - Counter(dict(zip(shared, lost, strict=True)))
            if rest:
                yield tuple(sorted(rest.elements()))


def moved_cells(cell: Cell, term: Cell) -> Iterator[Cell]:
    """The cells in which one letter has followed the term to another site."""
    for old, new in itertools.permutations(set(term), 2):
        if old in cell and old % 2 == new % 2:
            k = cell.index(old)
            yield tuple(sorted((*cell[:k], *cell[k + 1 :], new)))
