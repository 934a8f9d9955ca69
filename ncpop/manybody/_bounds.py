"""Choosing and solving the relaxation for a ground state."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import ncpop as nc
from ncpop.api.applications import solved_silently, with_warning
from ncpop.api.options import (
    split_options,
)
from ncpop.manybody import _lattices, _system
from ncpop.manybody._conditions import Conditions
from ncpop.manybody._lattices import Graph
from ncpop.util.checks import whole_number
from ncpop.util.errors import InputError, TooLargeError

# The default climbs these: the length of strings, the distance of pairs, and a cluster's modes.
_STEPS = [(1, 0, 2), (2, 1, 3), (2, 3, 4), (3, 4, 6), (3, 99, 6), (3, 99, 8)]
_MOST_MOMENTS, _MOST_WORDS, _MOST_MODES = 1500, 7000, 10


def local_basis(
    modes: Sequence[_system.Mode], graph: Graph, strings: int, pairs: int
) -> list[nc.Polynomial]:
    sets = [
        (own, strings) for k in range(strings) for own in _lattices.connected_sets(graph, k + 1)
    ]
    sets += [(list(pair), 2) for pair in _lattices.pairs_within(graph, pairs)]
    found = (u for sites, degree in sets for u in _system.monomials(modes, sites, degree))
    return list(dict.fromkeys([_system.ONE, *found]))


class Bounds:
    """Bounds on the objective of some conditions."""

    def __init__(
        self,
        conditions: Conditions,
        graph: Graph,
        more: list[Any],
        level: Any,
        rdm: int | None,
        optimality: bool,
        options: Mapping[str, Any],
    ) -> None:
        self._conditions, self._graph, self._more = conditions, graph, more
        self._choices, self._solving = split_options(options)
        counts = Counter(m.site for m in conditions.modes if m.kind != "boson")
        self._per_site = max(counts.values(), default=1)
        most = _MOST_MODES // self._per_site
        if rdm is not None and min(whole_number(rdm, "rdm", 0), len(graph)) > most:
            raise InputError(f"rdm={rdm} is too large. At most {most} sites fit.")
        self._needed = [*_system.halves(conditions.h), *_system.halves(conditions.objective)]
        if isinstance(level, Iterable) and not isinstance(level, str):
            level = [*level, *self._needed]
        self._level, self._rdm = level, rdm
        self._optimality = 2 * bool(optimality and conditions.allows_optimality)

    def _relax(self, sense: str, level: Any, rdm: int | None, optimality: int) -> nc.Relaxation:
        clusters = _lattices.clusters(self._graph, rdm) if rdm else []
        constraints = self._more + self._conditions.constraints(optimality, clusters)
        problem = nc.Problem(**{sense: self._conditions.objective}, constraints=constraints)
        return problem.relax(level, **self._choices)

    def _choose_level(self, sense: str) -> None:
        """The last step that is small enough, measured without the slow optimality equations."""
        conditions, given = self._conditions, self._rdm
        moments, rows, last = 0, 1, None
        for strings, pairs, modes in _STEPS:
            basis = local_basis(conditions.modes, self._graph, strings, pairs)
            basis = list(dict.fromkeys([*basis, *self._needed]))
            rdm = (modes if conditions.groups else min(modes, 5)) // self._per_site
            rdm = min(rdm, len(self._graph) - 1) if given is None else given
            if (len(basis), rdm) == last:
                continue
            expected = moments * (len(basis) / rows) ** 2
            if last and (expected > 3 * _MOST_MOMENTS or len(basis) > _MOST_WORDS):
                return
            try:
                moments = self._relax(sense, basis, rdm, 0).n_moments
            except TooLargeError:
                moments = _MOST_MOMENTS + 1
            if last and moments > _MOST_MOMENTS:
                return
            self._level, self._rdm, rows, last = basis, rdm, len(basis), (len(basis), rdm)

    def solve(self, sense: str) -> nc.Result:
        """Optimality leaves an exact relaxation no interior. Then less of it is used."""
        if self._level is None:
            self._choose_level(sense)
        results = []
        for optimality in range(self._optimality, -1, -1):
            relaxation = self._relax(sense, self._level, self._rdm, optimality)
            results.append(solved_silently(relaxation, self._solving))
            has_failed = results[-1].status in ("inaccurate", "unbounded")
            if not has_failed or relaxation.n_moments > _MOST_MOMENTS:
                break
        first, last = results[0], results[-1]
        loss = (first.bound - last.bound) * (1 if sense == "minimize" else -1)
        is_poor = not first.error < 1e-6 * max(1, abs(first.bound))
        best = last if last.status == "optimal" and (is_poor or loss <= 10 * first.error) else first
        return with_warning(best)
