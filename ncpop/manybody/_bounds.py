"""Choosing and solving the relaxation for a ground state."""

import math
import time
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import ncpop as nc
from ncpop.api.applications import planned, solved_silently, with_warning
from ncpop.api.options import split_options
from ncpop.manybody import _lattices, _site_sets
from ncpop.manybody._conditions import Conditions, Optimality
from ncpop.manybody._lattices import Graph
from ncpop.manybody._modes import ONE, Mode, half_words, modes_by_site, monomials
from ncpop.sdp import tolerances
from ncpop.util.checks import whole_number
from ncpop.util.errors import InputError, StoppedError, TooLargeError
from ncpop.util.limits import STOPS, checkpoint, limits, seconds_left, stop_reason


class _Step(NamedTuple):
    """A candidate for the default level: arguments of `local_basis`, and the size of clusters."""

    strings: int
    pairs: int
    cluster_modes: int


_FAR = 99  # a distance that takes in all pairs
_STEPS = [
    _Step(strings=1, pairs=0, cluster_modes=2),
    _Step(strings=2, pairs=1, cluster_modes=3),
    _Step(strings=2, pairs=3, cluster_modes=4),
    _Step(strings=3, pairs=4, cluster_modes=6),
    _Step(strings=3, pairs=_FAR, cluster_modes=6),
    _Step(strings=3, pairs=_FAR, cluster_modes=8),
]
# The limits of the default level. A step is not even built if its moments are estimated at more
# than _ESTIMATE_MARGIN times the limit.
_MOST_MOMENTS = 1500
_MOST_WORDS = 7000
_ESTIMATE_MARGIN = 3
_CHOOSING_SHARE = 0.1  # of a time limit
# The modes of a reduced density matrix: at most, and by default if no charge splits it into blocks.
_MOST_MODES = 10
_MOST_MODES_WITHOUT_CHARGE = 5
# A site with d states counts as log₂ d modes. For d > 2 each entry has many more terms.
_MOST_MODES_OF_LARGE_SITES = 6


def local_basis(
    modes: Sequence[Mode], graph: Graph, strings: int, pairs: int
) -> list[nc.Polynomial]:
    """1, words up to the degree `strings` on connected sites, and pairs up to a distance."""
    on_site = modes_by_site(modes)

    def words_on(sites: Sequence[int], degree: int) -> Iterable[nc.Polynomial]:
        return monomials([m for site in sorted(sites) for m in on_site[site]], sites, degree)

    basis = [ONE]
    for size in range(1, strings + 1):
        for sites in _site_sets.connected_sets(graph, size):
            basis += words_on(sites, strings)
    for pair in _lattices.pairs_within(graph, pairs):
        basis += words_on(pair, 2)
    return list(dict.fromkeys(basis))


class Bounds:
    """Bounds on the objective of some conditions, under any further constraints.

    The other arguments are those of `Hamiltonian.ground_state`.
    """

    def __init__(
        self,
        conditions: Conditions,
        graph: Graph,
        constraints: list[Any],
        level: Any,
        rdm: int | None,
        optimality: bool,
        options: Mapping[str, Any],
    ) -> None:
        self._conditions = conditions
        self._graph = graph
        self._constraints = constraints
        self._relax_options, self._solve_options = split_options(options)
        bits: defaultdict[int, float] = defaultdict(float)
        for m in conditions.modes:
            bits[m.site] += math.log2(m.dimension) if m.kind != "boson" else 0
        self._modes_per_site = max([1, *bits.values()])
        most_sites = int(_MOST_MODES / self._modes_per_site)
        if rdm is not None and min(whole_number(rdm, "rdm", 0), len(graph)) > most_sites:
            raise InputError(f"rdm={rdm} is too large. At most {most_sites} sites fit.")
        self._required_words = [*half_words(conditions.h), *half_words(conditions.objective)]
        if isinstance(level, Iterable) and not isinstance(level, str):
            level = [*level, *self._required_words]
        self._level = level
        self._rdm = rdm
        self._attempts = [Optimality.NONE]
        if optimality and conditions.allows_optimality:
            self._attempts = [Optimality.SECOND_ORDER, Optimality.FIRST_ORDER, Optimality.NONE]

    def _relax(
        self, sense: str, level: Any, rdm: int | None, optimality: Optimality
    ) -> nc.Relaxation:
        clusters = _site_sets.clusters(self._graph, rdm) if rdm else []
        constraints = self._constraints + self._conditions.constraints(optimality, clusters)
        problem = nc.Problem(**{sense: self._conditions.objective}, constraints=constraints)
        return planned(problem, {"level": level, **self._relax_options})

    def _default_rdm(self, step: _Step) -> int:
        """The sites of a cluster, which is never the whole lattice."""
        modes = step.cluster_modes
        if not self._conditions.conserved:
            modes = min(modes, _MOST_MODES_WITHOUT_CHARGE)
        if all(m.dimension == 2 for m in self._conditions.modes):
            sites = int(modes // self._modes_per_site)
        else:  # the nearest size, and a bond as soon as that fits the largest one
            sites = round(min(modes, _MOST_MODES_OF_LARGE_SITES) / self._modes_per_site)
            sites = max(sites, 2 if self._modes_per_site * 2 <= _MOST_MODES_OF_LARGE_SITES else 1)
        return min(sites, len(self._graph) - 1)

    def _steps(self) -> list[_Step]:
        """Sites with many states gain more from larger clusters than from longer words."""
        if all(m.dimension == 2 for m in self._conditions.modes):
            return _STEPS
        largest = (step._replace(cluster_modes=_MOST_MODES_OF_LARGE_SITES) for step in _STEPS)
        return [_STEPS[0], *largest]

    def _choose_level(self, sense: str) -> None:
        """The last step that is small enough, measured without the slow optimality equations.

        The first step is taken whatever its size. Under a time limit, a step that is slow to build
        could not be solved either.
        """
        given_rdm, deadline = self._rdm, time.monotonic() + _CHOOSING_SHARE * seconds_left()
        moments = 0
        for step in self._steps():
            basis = local_basis(self._conditions.modes, self._graph, step.strings, step.pairs)
            basis = list(dict.fromkeys([*basis, *self._required_words]))
            rdm = self._default_rdm(step) if given_rdm is None else given_rdm
            is_first = self._level is None
            if not is_first:
                if len(basis) == len(self._level) and rdm == self._rdm:
                    continue
                # The moments grow as the entries of the moment matrix do.
                estimate = moments * (len(basis) / len(self._level)) ** 2
                if estimate > _ESTIMATE_MARGIN * _MOST_MOMENTS or len(basis) > _MOST_WORDS:
                    return
            try:
                with limits(math.inf if is_first else deadline - time.monotonic()):
                    moments = self._relax(sense, basis, rdm, Optimality.NONE).n_moments
            except StoppedError:
                return checkpoint()
            except TooLargeError:
                moments = _MOST_MOMENTS + 1
            if not is_first and moments > _MOST_MOMENTS:
                return
            self._level = basis
            self._rdm = rdm

    def solve(self, sense: str) -> nc.Result:
        """The bound for "minimize" or "maximize".

        The optimality conditions leave an exact relaxation no interior, and its solve may fail.
        If it is small, it is then solved again with fewer of them.
        """
        results: list[nc.Result] = []
        try:
            if self._level is None:
                self._choose_level(sense)
            for optimality in self._attempts:
                relaxation = self._relax(sense, self._level, self._rdm, optimality)
                results.append(solved_silently(relaxation, self._solve_options))
                has_failed = results[-1].status in ("inaccurate", "unbounded")
                if not has_failed or relaxation.n_moments > _MOST_MOMENTS:
                    break
        except STOPS as stop:
            stop_reason(stop)
        if not results:  # stopped before there was a relaxation, so this solve ends at once
            bare = nc.Problem(**{sense: self._conditions.objective}, constraints=self._constraints)
            results.append(solved_silently(planned(bare, {}), self._solve_options))
        return with_warning(_better(results[0], results[-1], sense))


def _better(tight: nc.Result, loose: nc.Result, sense: str) -> nc.Result:
    """The loose result if it converged, unless the other is accurate and clearly tighter."""
    if loose.status != "optimal":
        return tight
    loss = tight.bound - loose.bound if sense == "minimize" else loose.bound - tight.bound
    is_accurate = tight.error < tolerances.MANYBODY_ACCEPTABLE_ERROR * max(1, abs(tight.bound))
    if not is_accurate or loss <= tolerances.MANYBODY_LOSS_IN_ERRORS * tight.error:
        return loose
    return tight
