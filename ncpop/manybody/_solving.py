"""One solve of a ground-state relaxation, and which of two results to keep."""

import math
from collections.abc import Mapping
from typing import Any, NamedTuple

import ncpop as nc
from ncpop.api.options import split_options
from ncpop.api.series import accepted, costs_of, cut_short, reason_of, solved_silently, with_choices
from ncpop.manybody._conditions import Optimality
from ncpop.manybody._plans import Stage
from ncpop.sdp import tolerances
from ncpop.util.limits import STOPS, reason_to_stop, stop_reason

QUICK = 2.0  # seconds of the cost model. Such a solve is repeated if it fails


class Task(NamedTuple):
    """A relaxation, which is built on first use, and what it was made from."""

    stage: Stage
    sense: str
    optimality: Optimality
    relaxation: nc.Relaxation


class Solver:
    """`options` are the user's, which come before any that are chosen."""

    def __init__(self, options: Mapping[str, Any]) -> None:
        self.relax_options, self.solve_options = split_options(options)
        if self.solve_options.get("method") == "auto":
            del self.solve_options["method"]
        # Only the relaxation that is chosen in the end is solved in extended precision.
        self._given = dict(self.solve_options)
        self._is_precise = self._given.get("tolerance", 1) < tolerances.BEYOND_DOUBLES
        if self._is_precise:
            del self.solve_options["tolerance"]

    def task(self, stage: Stage, sense: str, optimality: Optimality) -> Task:
        relaxation = stage.relaxation(sense, optimality, self.relax_options)
        return Task(stage, sense, optimality, relaxation)

    def in_sense(self, task: Task, sense: str) -> Task:
        """The same relaxation for either bound. The two share what is built."""
        if sense == task.sense:
            return task
        changes: dict[str, Any] = {
            sense: task.stage.conditions.objective,
            "constraints": task.stage.constraints(task.optimality, self.relax_options),
        }
        return task._replace(sense=sense, relaxation=task.relaxation.updated(**changes))

    def solved(self, task: Task, enough: float = 0, **chosen: Any) -> nc.Result:
        """A result whose accuracy is `enough` is optimal, unless the user has set limits.

        The optimality conditions leave an exact relaxation no interior, and its solve may fail.
        If it is quick, it is then solved again with fewer of them.
        """
        options = chosen | self.solve_options
        if not self.solve_options.keys().isdisjoint(["tolerance", "max_iterations"]):
            enough = 0

        def attempt(relaxation: nc.Relaxation) -> nc.Result:
            result = solved_silently(relaxation, options | {"in_doubles": True})
            return result if reason_to_stop() else accepted(result, enough)

        def has_failed(result: nc.Result) -> bool:
            allowed = max(tolerances.MANYBODY_ACCEPTABLE_ERROR, options.get("tolerance", 0))
            scale = max(1, abs(result.bound))
            is_rough = result.status == "optimal" and result.error > allowed * scale
            return is_rough or result.status in ("inaccurate", "unbounded")

        first = last = attempt(task.relaxation)
        try:
            for fewer in map(Optimality, reversed(range(task.optimality))):
                if not has_failed(last) or costs_of(task.relaxation)[0].solving > QUICK:
                    break
                last = attempt(self.task(task.stage, task.sense, fewer).relaxation)
        except STOPS as stop:
            stop_reason(stop)
        return best_of(first, last, task.sense) if last.status == "optimal" else first

    def finished(self, result: nc.Result) -> nc.Result:
        """Solved once more, if extended precision was asked for, or may mend it in a short time."""
        if result.status not in ("optimal", "inaccurate"):
            return result
        if not self._is_precise:
            if result.status == "optimal" or costs_of(result.relaxation)[0].solving > QUICK:
                return result
        elif reason := reason_to_stop():
            return cut_short(result, reason)
        again = with_choices(solved_silently(result.relaxation, self._given), result.choices)
        if again.status == "stopped" and not again.error <= result.error:
            return cut_short(result, reason_of(again))
        return again if self._is_precise or again.status == "optimal" else result


def gain(old: nc.Result, new: nc.Result, sense: str) -> float:
    return new.bound - old.bound if sense == "minimize" else old.bound - new.bound


def best_of(old: nc.Result, new: nc.Result, sense: str) -> nc.Result:
    """The tighter bound, if it is one. Of two that are as good as equal, one that is optimal."""
    if new.status == "infeasible" or not math.isfinite(old.bound):
        return new
    if (old.status == "optimal") != (new.status == "optimal"):
        sure, other = (old, new) if old.status == "optimal" else (new, old)
        margin = tolerances.MANYBODY_ACCEPTABLE_ERROR * abs(sure.bound)
        margin += 0 if other.guaranteed else tolerances.MANYBODY_LOSS_IN_ERRORS * other.error
        return other if gain(sure, other, sense) > margin else sure
    return new if gain(old, new, sense) >= 0 else old
