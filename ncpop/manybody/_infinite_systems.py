"""An infinite lattice as a window whose moments are the same under shifts.

The energy per site is least in a state that the shifts keep, and such a state is a ground state:
no operator on finitely many sites lowers its energy. So in a window, the optimality conditions
hold for the words on the *interior* sites, all of whose terms lie in the window. For a fixed
density, see `Conditions.allows_optimality`.
"""

import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np

import ncpop as nc
from ncpop.api.applications import describe, on_site
from ncpop.manybody import _site_sets
from ncpop.manybody._cells import Cell, Words, couplings, sites_of
from ncpop.manybody._conditions import Conditions, Particles, is_even
from ncpop.manybody._infinite_lattices import InfiniteLattice
from ncpop.manybody._modes import ONE, Mode, modes_of
from ncpop.manybody._plans import Plan, Stage
from ncpop.manybody._systems import (
    ONE_LONG_WINDOW,
    ONE_WIDE_WINDOW,
    first_cells,
    observed_cells,
    required_words,
)
from ncpop.util.errors import InputError
from ncpop.util.limits import checkpoint

_Point: TypeAlias = tuple[int, ...]


def require_local_term(term: nc.Polynomial, modes: Sequence[Mode]) -> None:
    if not modes:
        raise InputError("The energy of a site has no operator. Give one, or `variables`.")
    if not is_even(term):
        raise InputError(
            "A term is odd in the fermions, so its shifts do not commute at any distance, and "
            "there is no energy per site. Give each term an even number of fermionic operators."
        )


def modes_of_window(lattice: InfiniteLattice, modes: Sequence[Mode], side: int) -> list[Mode]:
    """Each site has all the kinds of mode that some site has among the given ones."""
    kinds = {(m.kind, m.name, m.dimension): m.operators[0] for m in modes}
    sites = range(side**lattice.dimension)
    return modes_of(on_site(a, site) for site in sites for a in kinds.values())


def least_side(lattice: InfiniteLattice, p: Iterable[nc.Polynomial]) -> int:
    """That of the smallest window which has these variables."""
    sites = {describe(a).site for a in p}
    return 1 + max((max(lattice.coordinates(site)) for site in sites), default=0)


def _shifts(points: Sequence[_Point], side: int) -> Iterator[list[_Point]]:
    """The shifts of the points that lie in a window."""
    room = (range(-min(own), side - max(own)) for own in zip(*points, strict=True))
    for by in itertools.product(*room):
        yield [tuple(x + step for x, step in zip(point, by, strict=True)) for point in points]


def in_window(lattice: InfiniteLattice, p: nc.Polynomial, side: int, mean: bool) -> nc.Polynomial:
    """The sum over all shifts of each term that fit; or the `mean`, which has the value of p."""
    totals: defaultdict[nc.Polynomial, Any] = defaultdict(int)
    for c, word in p.terms():
        checkpoint()
        points = [lattice.coordinates(describe(a).site) for a in word]
        images = []
        for moved in _shifts(points, side):
            letters = (on_site(a, lattice.site(*at)) for a, at in zip(word, moved, strict=True))
            images.append(math.prod(letters, start=ONE))
        real, imaginary = Fraction(c.real), Fraction(c.imag)
        share = Fraction(1, len(images)) if mean and images else 1
        for image in images:
            totals[image] += image * (real * share) + image * 1j * (imaginary * share)
    return sum(totals.values(), nc.Polynomial())


class InfiniteSystem:
    """`term` is the energy per site, and `energy` an upper bound on that, if there is one."""

    n_sites: float = math.inf

    def __init__(
        self,
        lattice: InfiniteLattice,
        term: nc.Polynomial,
        modes: Sequence[Mode],
        objective: nc.Polynomial,
        sector: tuple[Particles, float | None],
        energy: float | None,
    ) -> None:
        self._lattice, self._term, self._modes = lattice, term, modes
        self._objective, self._sector, self._energy = objective, sector, energy
        self.window_factor = ONE_LONG_WINDOW if lattice.dimension == 1 else ONE_WIDE_WINDOW
        self._point = functools.cache(lattice.coordinates)
        self._terms = couplings(term)
        self._reach = max(map(self._extent, self._terms), default=0)
        self._least_side = max(least_side(lattice, [*term.variables, *objective.variables]), 2)
        self._conditions = functools.cache(self._conditions_in)
        self._clusters = functools.cache(self._find_clusters)
        self.conditions = self._conditions(self._least_side)
        self._words = Words(self.conditions.modes)

    def _conditions_in(self, side: int) -> Conditions:
        lattice = self._lattice
        modes = modes_of_window(lattice, self._modes, side)
        further = []
        if self._energy is not None:
            further = [nc.expect(in_window(lattice, self._term, side, mean=True)) <= self._energy]
        inside = range(self._reach, side - self._reach)
        interior = [m for m in modes if all(x in inside for x in self._point(m.site))]
        shift = []
        for step in np.eye(lattice.dimension, dtype=int).tolist():
            targets = ((m, np.add(self._point(m.site), step).tolist()) for m in modes)
            pairs = {
                a: on_site(a, lattice.site(*at))
                for m, at in targets
                if max(at) < side
                for a in m.operators[: 1 if m.is_ladder else None]
            }
            shift.append(nc.invariant(pairs))
        h = in_window(lattice, self._term, side, mean=False)
        objective = in_window(lattice, self._objective, side, mean=True)
        return Conditions(h, modes, objective, *self._sector, [*shift, *further], interior)

    def _points(self, cell: Cell) -> list[_Point]:
        return [self._point(place // 2) for place in cell]

    def _at(self, cell: Cell, points: Iterable[Sequence[int]]) -> Cell:
        """The cell with its letters moved to these points."""
        pairs = zip(cell, points, strict=True)
        return tuple(sorted(2 * self._lattice.site(*at) + place % 2 for place, at in pairs))

    def _extent(self, cell: Cell) -> int:
        return int(np.ptp(self._points(cell), axis=0).max())

    def _shapes(self, cell: Cell) -> list[Cell]:
        """Its images under reflections and rotations, each pushed against the origin."""
        points, found = np.array(self._points(cell)), set()
        for axes in itertools.permutations(range(self._lattice.dimension)):
            for signs in itertools.product((1, -1), repeat=len(axes)):
                image = points[:, axes] * signs
                found.add(self._at(cell, (image - image.min(axis=0)).tolist()))
        return sorted(found)

    def canonical(self, cell: Cell) -> Cell:
        return self._shapes(cell)[0]

    def words_in(self, cell: Cell) -> int:
        """All sites are alike, so each is counted as site 0."""
        by_place = defaultdict(list)
        for place in cell:
            by_place[place].append(place % 2)
        return math.prod(self._words.count(tuple(own)) for own in by_place.values())

    def density(self, cell: Cell) -> float:
        return len(self._shapes(cell))

    def surroundings(self, cell: Cell) -> tuple[Cell, Iterable[tuple[Cell, float]]]:
        placed = self._at(cell, np.add(self._points(cell), self._reach).tolist())
        found = {}
        for term, strength in self._terms.items():
            points = np.array(self._points(term))
            for own, target in itertools.product(points, self._points(placed)):
                moved = self._at(term, (points - own + target).tolist())
                if not set(moved).isdisjoint(placed):
                    found[moved] = strength
        return placed, sorted(found.items())

    def diameter(self, cell: Cell) -> int:
        points = np.array(self._points(cell))
        return int(np.abs(points[:, None] - points).sum(axis=2).max())

    def observed(self) -> list[Cell]:
        return observed_cells(self, self._objective) if self._energy is not None else []

    def first_cells(self) -> list[Cell]:
        cells = first_cells(self._words, self.conditions, required_words(self.conditions))
        return sorted(set(map(self.canonical, cells)))

    def prefers_windows(self, effort: float) -> bool:
        return True

    def _side(self, radius: int) -> int:
        return max(radius + 2 * self._reach + 1, self._least_side)

    def windows(self, radius: int | None) -> tuple[int, float]:
        assert radius is not None
        return 1, self._side(radius) ** self._lattice.dimension

    def _find_clusters(self, size: int) -> list[list[int]]:
        margin = size * max(self._reach, 1)
        side = 2 * margin + self._reach + 1
        terms = {
            self._at(term, points): strength
            for term, strength in self._terms.items()
            for points in _shifts(self._points(term), side)
        }
        bonds = _site_sets.weighted_bonds(self._lattice.window(side), terms)
        centre = self._lattice.site(*[margin] * self._lattice.dimension)
        seeds = [[centre, other] for other in bonds[centre]] or [[centre]]
        grown = (tuple(2 * a for a in _site_sets.compact(bonds, own, size)) for own in seeds)
        anchored = set()
        for cell in grown:
            points = np.array(self._points(cell))
            anchored.add(self._at(cell, (points - points.min(axis=0)).tolist()))
        return [sites_of(cell) for cell in sorted(anchored)]

    def clusters(self, size: int) -> list[list[int]]:
        return self._clusters(size) if size else []

    def modes_on(self, sites: Sequence[int]) -> list[Mode]:
        return [mode for _ in sites for mode in self.conditions.modes if not mode.site]

    def _stage(self, side: int, size: int, level: Any) -> Stage:
        """`level` gives the words, from the window's side and modes."""
        clusters = self.clusters(size)
        side = max([side, *(1 + max(self._point(a)) for own in clusters for a in own[-1:])])
        conditions = self._conditions(side)
        words = [*level(side, conditions.modes), *required_words(conditions)]
        return Stage(conditions, words, conditions.density_matrices(clusters, for_orbits=True))

    def stage(self, plan: Plan) -> Stage:
        def level(side: int, modes: Sequence[Mode]) -> Iterator[nc.Polynomial]:
            words = Words(modes)
            for shape in (shape for cell in plan.cells for shape in self._shapes(cell)):
                for points in _shifts(self._points(shape), side):
                    yield from words.of(self._at(shape, points))

        assert plan.radius is not None
        return self._stage(self._side(plan.radius), plan.cluster, level)

    def explicit(self, level: Any, rdm: int) -> Stage:
        if not isinstance(level, list):
            raise InputError(
                f"An infinite lattice has no level {level!r}. Leave the level out, or give words "
                "in a window, such as basis(3, 3, window=20)."
            )
        variables = {a for word in level if isinstance(word, nc.Polynomial) for a in word.variables}
        side = max(least_side(self._lattice, variables), self._least_side)
        return self._stage(side, rdm, lambda side, modes: level)
