"""What choosing a relaxation needs to know of a lattice, and the case of a finite one."""

import functools
import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import Any, Protocol

import ncpop as nc
from ncpop.api.series import site_permutations
from ncpop.manybody import _site_sets
from ncpop.manybody._cells import Cell, Words, cell_of, couplings, sites_of
from ncpop.manybody._conditions import Conditions, Optimality
from ncpop.manybody._lattices import Graph
from ncpop.manybody._modes import Mode, half_words, modes_by_site
from ncpop.manybody._plans import Plan, Stage
from ncpop.manybody._representability import anticommutators, triples
from ncpop.util.errors import TooLargeError
from ncpop.util.limits import checkpoint

# Half of a long term brings its whole cell only if that has no more words than this.
_LARGEST_FIRST_CELL = 100
_LARGEST_ORBIT = 200_000
# One moment matrix is the better choice if the sites have few orbits, and their pairs not too many.
_LARGEST_UNIT_CELL, _MOST_PAIRS = 4, 400
# Values of `System.window_factor`. Where one window stands for all, it can be larger; most of all
# on a chain, where the error from its ends falls only as the square of its length.
MANY_WINDOWS, ONE_WIDE_WINDOW, ONE_LONG_WINDOW = 4.0, 5.0, 12.0


class System(Protocol):
    """A Hamiltonian with an objective. Cells are named by one of each orbit.

    Attributes:
        conditions: Those of the whole system, or of a small window of an infinite one.
        n_sites: Infinite, for an infinite lattice.
    """

    conditions: Conditions
    n_sites: float

    @property
    def window_factor(self) -> float:
        """The sites of a window that suits w words a site, divided by √w."""
        ...

    def canonical(self, cell: Cell) -> Cell:
        """The cell that names its orbit. Raises TooLargeError if that cannot be listed."""
        ...

    def words_in(self, cell: Cell) -> int: ...

    def density(self, cell: Cell) -> float:
        """The cells of its orbit, for each site."""
        ...

    def surroundings(self, cell: Cell) -> tuple[Cell, Iterable[tuple[Cell, float]]]:
        """A cell of its orbit, and the `couplings` of H that share a place with that one."""
        ...

    def diameter(self, cell: Cell) -> int: ...

    def first_cells(self) -> list[Cell]:
        """Those of single letters, and those that hold the terms of H and of the objective."""
        ...

    def observed(self) -> list[Cell]:
        """Those of the terms of an observable. An energy has none."""
        ...

    def prefers_windows(self, effort: float) -> bool: ...

    def windows(self, radius: int | None) -> tuple[float, float] | None:
        """The number of windows, and their mean number of sites. None if they are too wide."""
        ...

    def clusters(self, size: int) -> list[list[int]]:
        """Compact sets of sites, one of each orbit."""
        ...

    def modes_on(self, sites: Sequence[int]) -> list[Mode]: ...

    def stage(self, plan: Plan) -> Stage: ...

    def explicit(self, level: Any, rdm: int) -> Stage:
        """For a level that the user gave."""
        ...


def required_words(conditions: Conditions) -> list[nc.Polynomial]:
    operators = dict.fromkeys([conditions.h, conditions.objective])
    return list(dict.fromkeys(word for p in operators for word in half_words(p)))


def first_cells(words: Words, conditions: Conditions, required: list[nc.Polynomial]) -> set[Cell]:
    letters = (m.operators[0] for m in conditions.modes)
    cells = {cell_of(word) for p in (*letters, *required) for _, word in p.terms()} - {()}
    return {cell for cell in cells if len(cell) == 1 or words.count(cell) <= _LARGEST_FIRST_CELL}


def observed_cells(system: System, observable: nc.Polynomial) -> list[Cell]:
    cells = (c for c in couplings(observable) if system.words_in(c) <= _LARGEST_FIRST_CELL)
    return sorted(set(map(system.canonical, cells)))


def _within(cells: Iterable[Cell], windows: Iterable[Sequence[int]]) -> list[Cell]:
    holders = _site_sets.holders(windows)
    return [c for c in cells if any(own.issuperset(sites_of(c)) for own in holders[c[0] // 2])]


class FiniteSystem:
    """`symmetry` is the user's option."""

    def __init__(self, conditions: Conditions, graph: Graph, symmetry: Any) -> None:
        self.conditions = conditions
        self.n_sites: float = len(graph)
        self._graph, self._symmetry = graph, symmetry
        self._words, self._on_site = Words(conditions.modes), modes_by_site(conditions.modes)
        self._required = required_words(conditions)
        self._orbits: dict[Cell, list[Cell]] = {}
        self._windows = functools.cache(self._find_windows)
        self._triples = functools.cache(functools.partial(triples, conditions.modes, graph))
        self._clusters = functools.cache(self._find_clusters)
        self._listed = functools.cache(lambda cell: list(self._words.of(cell)))
        self._density_matrices = functools.cache(self._find_density_matrices)

    @functools.cached_property
    def _permutations(self) -> list[dict[int, int]]:
        constraints = self.conditions.constraints(Optimality.SECOND_ORDER, is_split=False)
        problem = nc.Problem(minimize=self.conditions.objective, constraints=constraints)
        return site_permutations(problem, self._symmetry)

    @functools.cached_property
    def _couplings(self) -> dict[Cell, float]:
        return couplings(self.conditions.h)

    @functools.cached_property
    def _terms(self) -> dict[Cell, Cell]:
        """The cells of H and of the objective, with those that name their orbits."""
        cells = self._couplings
        if not self.conditions.is_energy:
            cells = cells | couplings(self.conditions.objective)
        return {cell: self.canonical(cell) for cell in cells}

    @functools.cached_property
    def _couplings_at(self) -> defaultdict[int, list[Cell]]:
        found = defaultdict(list)
        for term in self._couplings:
            for place in set(term):
                found[place].append(term)
        return found

    def _orbit(self, cell: Cell) -> list[Cell]:
        if cell not in self._orbits:
            queue, seen = [cell], {cell}
            for known in queue:
                checkpoint()
                for g in self._permutations:
                    image = tuple(sorted(2 * g.get(p // 2, p // 2) + p % 2 for p in known))
                    if image not in seen:
                        seen.add(image)
                        queue.append(image)
                if len(queue) > _LARGEST_ORBIT:
                    raise TooLargeError("A cell has too many images. Give a level.")
            self._orbits.update(dict.fromkeys(queue, sorted(queue)))
        return self._orbits[cell]

    def canonical(self, cell: Cell) -> Cell:
        return self._orbit(cell)[0]

    def words_in(self, cell: Cell) -> int:
        return self._words.count(cell)

    def density(self, cell: Cell) -> float:
        return len(self._orbit(cell)) / self.n_sites

    def surroundings(self, cell: Cell) -> tuple[Cell, Iterable[tuple[Cell, float]]]:
        terms = sorted({term for place in cell for term in self._couplings_at[place]})
        return cell, [(term, self._couplings[term]) for term in terms]

    def diameter(self, cell: Cell) -> int:
        return _site_sets.diameter(self._graph, sites_of(cell))

    def first_cells(self) -> list[Cell]:
        cells = first_cells(self._words, self.conditions, self._required)
        return sorted(set(map(self.canonical, cells)))

    def observed(self) -> list[Cell]:
        return [] if self.conditions.is_energy else observed_cells(self, self.conditions.objective)

    @functools.cached_property
    def _site_orbits(self) -> int:
        return len({self.canonical((2 * a,)) for a in self._graph})

    def prefers_windows(self, effort: float) -> bool:
        """One moment matrix has moments for each pair of sites, up to symmetry."""
        pairs = self._site_orbits * self.n_sites
        return self._site_orbits > _LARGEST_UNIT_CELL or pairs > _MOST_PAIRS * math.sqrt(effort)

    @functools.cached_property
    def window_factor(self) -> float:
        if self._site_orbits > _LARGEST_UNIT_CELL:
            return MANY_WINDOWS
        inner, outer = (len(_site_sets.ball(self._graph, 0, radius)) for radius in (4, 8))
        return ONE_LONG_WINDOW if outer < 2.5 * inner else ONE_WIDE_WINDOW

    def _find_windows(self, radius: int) -> list[list[int]]:
        """Balls around centres a little nearer than the radius, and sets for the terms they miss.

        Each stands for its images under the symmetries.
        """
        graph, windows, served = self._graph, [], set[Cell]()
        for site in graph:
            if self.canonical((2 * site,)) not in served:
                windows.append(_site_sets.ball(graph, site, radius))
                near = _site_sets.ball(graph, site, round(0.7 * radius))
                served.update(self.canonical((2 * a,)) for a in near)
        missed = sorted(
            {*self._terms.values()} - {*map(self.canonical, _within(self._terms, windows))}
        )
        windows += (sorted(_site_sets.with_paths(graph, sites_of(term))) for term in missed)
        return _site_sets.maximal(windows)

    def windows(self, radius: int | None) -> tuple[float, float] | None:
        """Windows save nothing once they hold half of the sites."""
        if radius is None:
            return 1, self.n_sites
        sizes = [len(window) for window in self._windows(radius)]
        size = sum(n * n for n in sizes) / sum(sizes)
        return (sum(sizes) / size, size) if size <= self.n_sites / 2 else None

    def _find_clusters(self, size: int) -> list[list[int]]:
        bonds = _site_sets.weighted_bonds(self._graph, self._couplings)
        seeds = {self.canonical((2 * a, 2 * b)) for a, b in _site_sets.strong_bonds(bonds)}
        seeds |= {self.canonical((2 * a,)) for a in bonds if not bonds[a]}
        grown = (_site_sets.compact(bonds, sites_of(seed), size) for seed in sorted(seeds))
        found = set()
        for cell in (tuple(2 * a for a in sites) for sites in grown):
            try:
                found.add(self.canonical(cell))
            except TooLargeError:  # a copy of another does no harm
                found.add(cell)
        smaller = self._outside(self.clusters(size - 1), found) if size > 2 else []
        return [*map(sites_of, sorted(found)), *smaller]

    def _outside(self, clusters: list[list[int]], larger: Iterable[Cell]) -> list[list[int]]:
        """The clusters that lie in no image of a larger one. Without them a bound could fall."""
        try:
            images = [sites_of(image) for cell in larger for image in self._orbit(cell)]
        except TooLargeError:
            return []
        holders = _site_sets.holders(images)
        return [c for c in clusters if not any(own.issuperset(c) for own in holders[c[0]])]

    def clusters(self, size: int) -> list[list[int]]:
        return self._clusters(size) if size else []

    def modes_on(self, sites: Sequence[int]) -> list[Mode]:
        return [mode for site in sites for mode in self._on_site[site]]

    def _find_density_matrices(self, size: int) -> list[Any]:
        return self.conditions.density_matrices(self.clusters(size), for_orbits=True)

    def triples(self, reach: float) -> list[tuple[Mode, ...]]:
        return self._triples(reach)

    def stage(self, plan: Plan) -> Stage:
        cells = [image for cell in plan.cells for image in self._orbit(cell)]
        windows = [] if plan.radius is None else self._windows(plan.radius)
        level = [
            w
            for cell in (_within(cells, windows) if windows else cells)
            for w in self._listed(cell)
        ]
        blocks = [*self._density_matrices(plan.cluster)]
        if plan.reach is not None:
            blocks.append(anticommutators(self.conditions.modes, self.triples(plan.reach)))
        variables = [[m.operators[0] for m in self.modes_on(window)] for window in windows]
        return Stage(self.conditions, [*level, *self._required], blocks, [*filter(None, variables)])

    def explicit(self, level: Any, rdm: int) -> Stage:
        clusters = _site_sets.clusters(self._graph, rdm) if rdm else []
        if isinstance(level, list):
            level = [*level, *self._required]
        return Stage(self.conditions, level, self.conditions.density_matrices(clusters))
