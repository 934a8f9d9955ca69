"""Networks of independent sources, and what quantum inflation says of their behaviours."""

import functools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, Unpack

import numpy as np

import ncpop as nc
from ncpop.api.options import DenseOptions, lists_options, split_options
from ncpop.api.series import costs_of, planned, solved_silently, with_warning
from ncpop.bell._behaviour import Behaviour
from ncpop.bell._compatibility import Compatibility, InflationTest, dependence, rules_out
from ncpop.bell._inequality import Inequality
from ncpop.bell._inflation import Inflation
from ncpop.bell._inflation_levels import basis_of, default_bases, require_level_2
from ncpop.bell._inflation_moments import constraints_of
from ncpop.bell._scenario import Scenario, transformed
from ncpop.sdp import tolerances
from ncpop.util.arrays import Array
from ncpop.util.checks import whole_number
from ncpop.util.errors import InputError, InputTypeError, warn
from ncpop.util.limits import STOPS, stop_reason, unlimited

# The default level has at most so many rows, unless level 2 has more.
_MOST_ROWS_OF_TEST, _MOST_ROWS_OF_BOUND = 450, 900
_MANY_COUNTS = 100  # smaller whole numbers are mostly weights, and not measured
_MOST_SECONDS = 30.0  # of a default bound, by the cost model


class Network:
    """Independent sources, each of which reaches some of the parties.

    Its methods use quantum inflation (Wolfe and others, 2021): a model of the network gives one of
    a larger network with several `copies` of each source, to which the NPA hierarchy applies.

    Args:
        sources: For each source, the numbers of the parties that it reaches, from 0.
        classical: The numbers of the sources that send only classical information.

    >>> bell.Network([(0, 1), (1, 2), (2, 0)], classical=[0])
    Network([(0, 1), (1, 2), (2, 0)], classical=[0])
    """

    def __init__(self, sources: Iterable[Iterable[int]], classical: Iterable[int] = ()) -> None:
        if not _is_list(sources) or not all(map(_is_list, listed := list(sources))):
            raise InputTypeError(
                "sources must list the parties that each source reaches, as in [(0, 1), (1, 2)]."
            )
        self._sources = tuple(tuple(whole_number(k, "A party", 0) for k in s) for s in listed)
        if not self._sources:
            raise InputError("A network needs at least one source, as in [(0, 1)].")
        for number, reached in enumerate(self._sources):
            if not reached or len(set(reached)) < len(reached):
                fault = "lists a party twice" if reached else "reaches no party"
                raise InputError(f"Source {number} {fault}. Correct it, or leave it out.")
        used = {k for reached in self._sources for k in reached}
        self._parties = max(used) + 1
        if len(used) < self._parties:
            k = next(k for k in range(self._parties) if k not in used)
            raise InputError(
                f"No source reaches party {k}. Number the parties from 0, or add the source ({k},)."
            )
        if not _is_list(classical):
            raise InputTypeError("classical must list the numbers of sources, as in [0].")
        self._classical = frozenset(whole_number(s, "A classical source", 0) for s in classical)
        if max(self._classical, default=0) >= len(self._sources):
            raise InputError(
                f"There is no source {max(self._classical)} to be classical. The network has "
                f"{len(self._sources)}, numbered from 0."
            )

    @property
    def sources(self) -> tuple[tuple[int, ...], ...]:
        """For each source, the parties that it reaches."""
        return self._sources

    @property
    def classical(self) -> tuple[int, ...]:
        """The numbers of the classical sources."""
        return tuple(sorted(self._classical))

    def _inflations(
        self, scenario: Scenario, copies: Any, level: Any, fixed: Iterable[int] = ()
    ) -> Iterator[Inflation]:
        """With many copies the default level is lower, so the inflation with two comes first.

        The `fixed` sources get one copy.
        """
        if len(scenario.outcomes) != self._parties:
            raise InputError(
                f"The network has {self._parties} parties, and the table {len(scenario.outcomes)}. "
                "They must be equal. A table of probabilities is indexed [a, b, ..., x, y, ...], "
                "with axes of length 1 where there is one setting."
            )
        if not any(count > 1 for counts in scenario.outcomes for count in counts):
            raise InputError("No setting has two outcomes. Index the table [a, b, ..., x, y, ...].")
        listed = list(copies) if _is_list(copies) else [copies] * len(self._sources)
        counts = [whole_number(count, "copies", 1) for count in listed]
        if len(counts) != len(self._sources):
            raise InputError(
                f"copies must be a number, or one for each of the {len(self._sources)} sources."
            )
        counts = [1 if source in fixed else count for source, count in enumerate(counts)]
        asked = Inflation(scenario, self._sources, self._classical, counts)
        if level is None:
            require_level_2(asked)
        if level is None and max(counts) > 2:
            yield Inflation(scenario, self._sources, self._classical, [min(n, 2) for n in counts])
        yield asked

    def _tests(
        self,
        behaviour: Behaviour,
        copies: Any,
        level: Any,
        linearized: bool | None,
        options: Mapping[str, Any],
    ) -> Iterator[InflationTest]:
        if not (linearized is None or isinstance(linearized, bool | np.bool_)):
            raise InputTypeError(f"linearized must be True, False or None, not {linearized!r}.")
        for inflation in self._inflations(behaviour._scenario, copies, level):
            default = default_bases(inflation, _MOST_ROWS_OF_TEST)
            basis = next(default) if level is None else basis_of(inflation, level)
            yield InflationTest.of(inflation, basis, linearized, options)

    @lists_options(DenseOptions)
    def quantum_test(
        self,
        behaviour: Behaviour,
        level: Any = None,
        *,
        copies: int | Sequence[int] = 2,
        linearized: bool | None = None,
        **options: Unpack[DenseOptions],
    ) -> Compatibility:
        """Whether the behaviour may come from this network. If the answer is false, it cannot.

        Args:
            level: As for `nc.maximize`, such as 2 or "2+ABC". In a string, "commuting4" stands for
                the products of up to 4 operators that commute. The default is the largest of a few
                such levels that takes seconds, and at least 2.
            copies: The number for each source, or one for all.
            linearized: Whether to state ⟨k·u⟩ = p(k)·⟨u⟩ for a known k and an unknown u that is
                independent of it. By default they are stated unless there are over 5,000.
            options: Those of `Relaxation.solve`, and `symmetry`.

        >>> triangle = bell.Network([(0, 1), (1, 2), (2, 0)])
        >>> w = bell.Behaviour(np.eye(8)[[1, 2, 4]].mean(axis=0).reshape(2, 2, 2, 1, 1, 1))
        >>> [bool(triangle.quantum_test(w.with_visibility(v), level=2)) for v in (0.5, 0.9)]
        [True, False]
        """
        point = _point(behaviour)
        for test in self._tests(behaviour, copies, level, linearized, options):
            if not (independent := dependence(test.inflation, point)):
                return independent
            if rules_out(result := test.share(point)):
                return Compatibility(point, functools.partial(test.witness, point, result))
        return Compatibility(point)

    @lists_options(DenseOptions)
    def critical_visibility(
        self,
        behaviour: Behaviour,
        level: Any = None,
        *,
        copies: int | Sequence[int] = 2,
        linearized: bool | None = None,
        **options: Unpack[DenseOptions],
    ) -> float:
        """The v above which `quantum_test` rules out v·p + (1 − v)·(white noise), to about 1e-5.

        It is 1 if p itself is not ruled out. Otherwise the mixture at the returned v is, and one
        just below is not. The sets of networks are not convex, so other crossings are possible.
        The arguments are those of `quantum_test`.

        >>> triangle = bell.Network([(0, 1), (1, 2), (2, 0)])
        >>> all_equal = bell.Behaviour(np.eye(8)[[0, 7]].mean(axis=0).reshape(2, 2, 2, 1, 1, 1))
        >>> round(triangle.critical_visibility(all_equal, level=2), 3)
        0.439
        """
        point, visibility = _point(behaviour), 1.0
        for test in self._tests(behaviour, copies, level, linearized, options):
            _require_independent_mixtures(test.inflation, point)
            visibility = _crossing(test, point, visibility)
        return visibility

    @lists_options(DenseOptions)
    def quantum_bound(
        self,
        inequality: Inequality,
        level: Any = None,
        *,
        copies: int | Sequence[int] = 2,
        **options: Unpack[DenseOptions],
    ) -> nc.Result:
        """An upper bound on the value of a Bell expression in this network.

        The arguments are as for `quantum_test`. The result's variables are those of the inflation.

        >>> triangle = bell.Network([(0, 1), (1, 2), (2, 0)])
        >>> round(triangle.quantum_bound(bell.mermin(3)).bound, 6)
        3.085044
        """
        if not isinstance(inequality, Inequality):
            raise InputTypeError("quantum_bound takes a bell.Inequality, such as bell.mermin(3).")
        results = []
        # The value is linear in a classical source's distribution, so the best one is constant.
        for inflation in self._inflations(inequality._scenario, copies, level, self._classical):
            relaxation = _relaxed(inflation, inequality._table, level, options)
            results.append(solved_silently(relaxation, split_options(options)[1]))
        return with_warning(min(results, key=lambda result: result.bound))

    def __repr__(self) -> str:
        classical = f", classical={list(self.classical)}" if self._classical else ""
        return f"Network({list(self._sources)}{classical})"


def _is_list(items: Any) -> bool:
    return isinstance(items, Iterable) and not isinstance(items, str | Mapping)


def _point(behaviour: Any) -> Array:
    if not isinstance(behaviour, Behaviour):
        raise InputTypeError(
            "A network tests a bell.Behaviour. Make one from a table [a, b, ..., x, y, ...], with "
            "axes of length 1 where there is one setting."
        )
    point, counts = behaviour._observed(None).point, behaviour.counts
    if counts is not None and counts.dtype.kind == "i" and counts.max() >= _MANY_COUNTS:
        warn(
            "A network takes these frequencies as exact, so their statistical error alone can rule "
            "them out. Evaluate the inequality on other runs to see whether it stays violated."
        )
    return point


def _relaxed(
    inflation: Inflation, table: Array, level: Any, options: Mapping[str, Any]
) -> nc.Relaxation:
    """The mean over the copies makes the problem symmetric, so the state may be taken to be."""
    in_means = transformed(table, [matrix.T for matrix in inflation.scenario.projectors])
    entries = ((c, entry) for entry, c in np.ndenumerate(in_means) if c)
    with unlimited():  # this takes little time, and a stopped solve still gives a bound
        f = sum((c * inflation.mean_over_copies(entry) for c, entry in entries), nc.Polynomial())
        default = default_bases(inflation, _MOST_ROWS_OF_BOUND)
        bases = list(default) if level is None else [basis_of(inflation, level)]
    for basis in bases:
        with unlimited():
            problem = nc.Problem(maximize=f, constraints=constraints_of(inflation, basis))
            relaxation = planned(problem, inflation.options(options) | {"level": basis})
        try:
            if basis is bases[-1] or costs_of(relaxation)[0].solving <= _MOST_SECONDS:
                break
        except STOPS as stop:
            stop_reason(stop)
            break
    return relaxation


def _require_independent_mixtures(inflation: Inflation, point: Array) -> None:
    mixture = (point + inflation.scenario.white_noise()) / 2
    if dependence(inflation, point) and not dependence(inflation, mixture):
        raise InputError(
            "White noise would correlate parties that no source links, since their outcomes are "
            "biased. That rules out every mixture, so there is no critical visibility. Put the "
            "noise into the sources or each party's outcomes, and call quantum_test on those."
        )


def _crossing(test: InflationTest, point: Array, highest: float) -> float:
    """The least visibility up to `highest` that the search rules out, or else `highest`."""
    from scipy.optimize import brentq

    noise, refuted = test.inflation.scenario.white_noise(), [highest]

    @functools.cache
    def margin(v: float) -> float:
        """About v* − v, since the share s would be v*/v if all equations were linear."""
        mixture = v * point + (1 - v) * noise
        if not dependence(test.inflation, mixture):
            gap = -v
        else:
            gap = v * (test.share(mixture).bound - 1 + tolerances.BELL_VISIBILITY) if v else highest
        refuted.extend([v] * (gap < 0))
        return gap

    if margin(highest) < 0:
        # The first guess is the linear one. Brent's method ends with a point on each side.
        guess = max(highest + margin(highest), 0)
        ends = (0, guess) if margin(guess) < 0 else (guess, highest)
        brentq(margin, *ends, xtol=tolerances.BELL_CRITICAL_VISIBILITY)
    return min(refuted)
