"""What a plan is expected to cost, from the cost of a smaller one that was built.

Costs are in the seconds of `relaxation/cost.py`.
"""

import functools
import itertools
import math
from collections import Counter
from collections.abc import Iterable
from typing import NamedTuple

from ncpop.api.series import Cost
from ncpop.manybody._cells import Cell, sites_of
from ncpop.manybody._plans import Plan
from ncpop.manybody._systems import FiniteSystem, System

MOST_STATES = 1024  # of a cluster
_SECONDS_PER_CLUSTER, _SECONDS_PER_CLUSTER_TERM = 4e-3, 2e-6
_SECONDS_PER_COMMUTATOR_TERM, _SECONDS_PER_CUBED_ENTRY = 1.5e-6, 3e-10
# Symmetry leaves fewer independent words in a large cell: about this power of their number.
_INDEPENDENT_POWER = 0.85


class _Clusters(NamedTuple):
    """The entries of their density matrices, and the seconds to build those."""

    entries: float
    seconds: float


class Extrapolation:
    def __init__(self, system: System) -> None:
        self._system = system
        self._clusters = functools.cache(self._measure_clusters)
        self._power, self._steepness = 2.0, 1.0
        self._last: tuple[Plan, float, float] | None = None

    def learn(self, plan: Plan, cost: Cost) -> None:
        """Moments grow as the square of the words, but more slowly in a small system."""
        if self._last is not None and self._last[0] == plan:
            return
        count, words = self._windows(plan)
        moments = cost.moments * cost.of_words.moments / count / self._overlap(plan)
        before, self._last, self._steepness = self._last, (plan, words, moments), 1.0
        if not (before and before[2] and moments):
            return
        if before[0].cluster == plan.cluster and words > 1.2 * before[1]:
            seen = math.log(moments / before[2]) / math.log(words / before[1])
            self._power = min(max(seen + 0.3, 1.4), 2)

    def correct(self, new: Plan, old: Plan, cost: Cost, seconds: float) -> None:
        """Make the growth from the old plan so steep that the new one gets these seconds."""
        rise = math.log(max(self.of_plan(new, old, cost) / cost.total, 1.05))
        self._steepness *= max(math.log(max(seconds / cost.total, 1)) / rise, 1.2)

    def words_per_site(self, cells: Iterable[Cell]) -> float:
        system = self._system
        return sum(system.density(c) * system.words_in(c) ** _INDEPENDENT_POWER for c in cells)

    def _windows(self, plan: Plan) -> tuple[float, float]:
        """Their number, and the words of each."""
        windows = self._system.windows(plan.radius)
        assert windows is not None
        return windows[0], windows[1] * plan.words

    def _overlap(self, plan: Plan) -> float:
        """The share of the products of two words that have moments of their own.

        Four letters split into two pairs in three ways. So if the basis has a share f of all pairs,
        their products hold 1 − (1 − f²)³ of the moments of four letters, and not 3f².
        """
        system = self._system
        pairs = [cell for cell in plan.cells if len(sites_of(cell)) == len(cell) == 2]
        if plan.radius is not None or not pairs:
            return 1.0
        f = min(sum(map(system.density, pairs)) / ((system.n_sites - 1) / 2), 1)
        repeated = 1 - (1 - (1 - f**2) ** 3) / (3 * f**2)
        return 1 - repeated * (self.words_per_site(pairs) / plan.words) ** 2

    def _measure_clusters(self, size: int) -> _Clusters:
        """Each entry of a density matrix has a term for each of the cluster's states."""
        system, entries, seconds = self._system, 0.0, 0.0
        if 2**size > MOST_STATES:
            return _Clusters(math.inf, math.inf)
        charges = system.conditions.conserved
        for sites in system.clusters(size):
            modes = [m for m in system.modes_on(sites) if m.kind != "boson"]
            states = math.prod(m.dimension for m in modes)
            if states > MOST_STATES:
                return _Clusters(math.inf, math.inf)
            sectors = Counter({(0,) * len(charges): 1})
            for mode in modes:
                values = [charge.values(mode) for charge in charges]
                before, sectors = sectors, Counter()
                for (counts, n), k in itertools.product(before.items(), range(mode.dimension)):
                    sectors[tuple(c + v[k] for c, v in zip(counts, values, strict=True))] += n
            own = sum(n * n for n in sectors.values()) / 2
            entries += own
            seconds += _SECONDS_PER_CLUSTER + _SECONDS_PER_CLUSTER_TERM * own * states
        return _Clusters(entries, seconds)

    def of_clusters(self, size: int) -> float:
        """For building alone."""
        return self._clusters(size).seconds

    def of_whole_state(self, size: int) -> float:
        """For one density matrix on all sites, each of whose entries may be an unknown."""
        entries, seconds = self._clusters(size)
        return seconds + _SECONDS_PER_CUBED_ENTRY * entries**3

    def of_pairs(self, plan: Plan) -> float:
        """For all pairs of fermions, whose moments are better counted than extrapolated."""
        orbits = sum(len(cell) == 2 for cell in plan.cells)
        moments = orbits * len(self._system.conditions.modes) ** 2 / 8
        return moments * (1e-3 + moments * (2e-6 + 3e-10 * moments))

    def of_optimality(self, plan: Plan, terms_per_site: float) -> float:
        """Each moment is multiplied by the terms of H that it touches."""
        count, words = self._windows(plan)
        return _SECONDS_PER_COMMUTATOR_TERM * count * words**2 * terms_per_site

    def of_plan(self, new: Plan, old: Plan, cost: Cost) -> float:
        """`cost` is that of the old plan, by the method of the new one."""
        (count, words), (old_count, old_words) = self._windows(new), self._windows(old)
        clusters, old_clusters = self._clusters(new.cluster), self._clusters(old.cluster)
        if math.isinf(clusters.seconds):
            return math.inf
        # The terms grow a little faster than the entries, since more equations are put into them.
        windows, squared = count / old_count, (words / old_words) ** 2
        more_entries = clusters.entries / (old_clusters.entries or math.inf) - 1
        more_terms = clusters.seconds / (old_clusters.seconds or math.inf) - 1
        of_pairs = self._overlap(new) / self._overlap(old)
        moments = 1 + cost.of_words.moments * (squared ** (self._power / 2) * of_pairs - 1)
        moments += cost.of_clusters.moments * max(more_entries, 0)
        terms = 1 + cost.of_words.terms * (squared**1.3 - 1)
        terms += cost.of_clusters.terms * max(more_terms, 0)
        seconds = terms * (cost.blocks + moments * cost.forming) + moments**3 * cost.factoring

        of_words = max(cost.listing - old_clusters.seconds, cost.listing * cost.of_words.terms / 2)
        seconds = windows * (seconds + squared * of_words) + cost.building - of_words
        seconds += max(clusters.seconds - old_clusters.seconds, 0)
        return float(
            seconds * min(max(seconds / cost.total, 1), 1e6) ** min(self._steepness - 1, 20)
        )

    def of_anticommutators(self, system: FiniteSystem, reach: float, cost: Cost) -> float:
        """T1 and T2 add larger blocks to the pairs, whose `cost` is given, and no moments."""
        count, moments = len(system.conditions.modes), cost.moments * cost.of_words.moments
        rows = count**2 + 4 * len(system.triples(reach))
        sides = [side * rows / (2 * count**2) for side in cost.sides]
        squares, cubes = sum(n**2 for n in sides), sum(n**3 for n in sides)
        forming = min(1e-9 * moments * cubes, 2.2e-10 * moments**2 * squares)
        return cost.total + 2e-4 * rows + 3e-6 * cost.mixing * squares + 7e-8 * cubes + forming
