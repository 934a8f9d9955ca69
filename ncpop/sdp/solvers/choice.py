"""Choosing a method by its estimated cost, and changing it if progress stalls."""

import math
from dataclasses import replace

from ncpop.sdp import tolerances
from ncpop.sdp.program import BlockSDP
from ncpop.sdp.solution import Patience, Settings, Solution, Start
from ncpop.sdp.solvers.protocol import Solver
from ncpop.util.limits import STOPS, seconds_left, stop_reason
from ncpop.util.log import log
from ncpop.util.memory import fits_in_memory

# An interior-point method always takes about as long as estimated. A first-order method does only
# on some problems, so it is tried if that would be this many times faster, and save some seconds.
_LEAST_GAIN, _LEAST_SECONDS = 25, 5.0
_TRIAL_SHARE = 0.03  # of the other method's time, after which a slow trial ends
_RESERVED_ITERATIONS = 50  # of the limit, for the method that may follow a trial
_LONG_SECONDS = 600.0  # beyond this, the default call may settle for fewer digits


def solve_by_best(methods: list[Solver], program: BlockSDP, settings: Settings) -> Solution:
    methods = [m for m in methods if settings.method in ("auto", m.method)]
    if len(methods) == 1:
        return _solved(methods[0], program, settings)
    estimates = {method: method.estimate(program) for method in methods}
    fitting = [m for m in methods if fits_in_memory(estimates[m].bytes)]
    if not fitting:  # the smallest says what it lacks
        return _solved(min(methods, key=lambda m: estimates[m].bytes), program, settings)
    fitting.sort(key=lambda m: estimates[m].seconds)
    sure = next((m for m in fitting if m.method != "first-order"), None)
    seconds = math.inf if sure is None else estimates[sure].seconds
    quick = fitting[0]
    # Without norms, only a run that converges gives a bound at all.
    least = _LEAST_SECONDS if program.bounds is not None else _LONG_SECONDS
    is_too_slow = program.bounds is not None and seconds > max(seconds_left(), _LEAST_SECONDS)
    is_fast = seconds < max(_LEAST_GAIN * estimates[quick].seconds, least) and not is_too_slow
    if sure is not None and (is_fast or quick is sure):
        return _solved(sure, program, settings)

    can_follow = sure is not None and seconds < 2 * seconds_left()
    is_default = settings.tolerance == tolerances.OPTIMAL and math.isinf(seconds_left())
    may_settle = is_default and seconds > _LONG_SECONDS and program.bounds is not None
    trial = max(_TRIAL_SHARE * seconds, 1.5 * estimates[quick].seconds)
    patience = Patience(trial if can_follow else math.inf, tolerances.ENOUGH * may_settle)
    most = settings.max_iterations
    most -= _RESERVED_ITERATIONS if can_follow and most > 2 * _RESERVED_ITERATIONS else 0
    first = _solved(quick, program, replace(settings, patience=patience, max_iterations=most))
    has_stalled = first.status == "inaccurate" or (
        first.status == "stopped" and most <= first.iterations < settings.max_iterations
    )
    is_enough = first.quality.accuracy <= patience.accuracy
    if sure is None or not can_follow or not has_stalled or is_enough:
        return first

    log(settings.verbose, f"{'again':<16}by the {sure.method} method")
    try:
        remaining = max(settings.max_iterations - first.iterations, 1)
        second = _solved(
            sure, program, replace(settings, start=first.restart, max_iterations=remaining)
        )
    except STOPS as stop:
        return replace(first, status="stopped", reason=stop_reason(stop))
    if second.status in ("stopped", "inaccurate") and first.quality.dual > second.quality.dual:
        first = replace(first, status=second.status, reason=second.reason)
        return replace(first, iterations=first.iterations + second.iterations)
    return replace(second, iterations=first.iterations + second.iterations)


def _solved(solver: Solver, program: BlockSDP, settings: Settings) -> Solution:
    start = None if settings.start is None else _fitted(settings.start, program)
    solution = replace(solver.solve(program, replace(settings, start=start)), method=solver.method)
    if solution.y is None or solution.gram is None:
        return solution
    return replace(solution, restart=Start(solution.y, solution.gram))


def _fitted(start: Start, program: BlockSDP) -> Start | None:
    """With X scaled to fit this objective best. A start of another shape or direction is none."""
    if (len(start.y), len(start.gram)) != (program.n_variables, program.entries.shape[0]):
        return None
    pairings, c = program.pairings(start.gram)[1:], program.objective[1:]
    if not c.any():
        return start
    return (
        Start(start.y, start.gram * (c @ pairings) / (pairings @ pairings))
        if c @ pairings > 0
        else None
    )
