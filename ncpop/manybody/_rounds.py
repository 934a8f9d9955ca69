"""Solving growing plans, until their cost has used up the budget or the bound has stopped moving.

Each round costs a few times as much as the one before, so the last one gets most of the budget.
Costs come from a model, and never from the clock.
"""

import functools
import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import ncpop as nc
from ncpop.api import series
from ncpop.manybody._cells import Cell, cell_of
from ncpop.manybody._conditions import Optimality
from ncpop.manybody._diagonalization import known_energy
from ncpop.manybody._modes import ONE
from ncpop.manybody._planning import Planner, Round
from ncpop.manybody._plans import Plan, Stage, asks_for_cliques
from ncpop.manybody._solving import QUICK, Solver, Task, best_of, gain
from ncpop.manybody._systems import System
from ncpop.sdp import tolerances
from ncpop.util.errors import TooLargeError
from ncpop.util.limits import STOPS, checkpoint, stop_reason
from ncpop.util.log import log

# The budget of a bound at an effort of 1, in seconds of the cost model. A system with fewer
# qubits than _LARGE gets less, by the fourth power of their number.
_BUDGET, _LEAST_BUDGET, _LARGE = 50.0, 10.0, 20
_INSTANT = 2.5  # but no less than this, unless a large system would get less too
_GROWTH, _LEAST_GROWTH = 3.5, 1.25  # of the cost, from one round to the next
_OVERRUN = 0.35  # a relaxation that would pass the budget by more than this share is given up
# The rounds without a gain after which to stop. One with hardly more moments counts half. A bound
# often stands still while the words say no more than the density matrices, so some seconds are
# spent in any case.
_PATIENCE, _MORE_MOMENTS, _LEAST_SPENT = 2, 1.3, 8.0
_FIRST_ORDER_ITERATIONS = 40  # more than twice what the cost model expects


class Rounds:
    """The bounds of one call. The senses share their plans, and what is built."""

    def __init__(
        self,
        system: System,
        senses: Sequence[str],
        solver: Solver,
        effort: float,
        rdm: int | None,
        optimality: bool,
    ) -> None:
        self._system, self._senses, self._solver, self._effort = system, senses, solver, effort
        qubits = sum(m.qubits for m in system.conditions.modes)
        self._is_large = math.isinf(system.n_sites) or qubits >= _LARGE
        share = 1 if self._is_large else (qubits / _LARGE) ** 4
        self._left = max(
            effort * max(_BUDGET * share, _LEAST_BUDGET), min(effort * _BUDGET, _INSTANT)
        )
        self._left *= len(senses)
        self._overrun = _OVERRUN * self._left
        self._spare = self._left - effort * _LEAST_SPENT
        self._planner = Planner(system, self._left, rdm, optimality)
        self._best: list[nc.Result] = []
        self._idle = 0.0

    @functools.cached_property
    def _energy(self) -> float | None:
        return known_energy(self._system.conditions)

    @functools.cached_property
    def _unit(self) -> float:
        return float(max((abs(c) for c, _ in self._system.conditions.objective.terms()), default=0))

    def run(self) -> list[nc.Result]:
        """The best results. There are none if the call is stopped before the first solve."""
        try:
            self._run()
        except STOPS as stop:
            reason = stop_reason(stop)
            return [series.cut_short(result, reason) for result in self._best]
        except TooLargeError:
            if not self._best:
                raise
        return self._best

    def _run(self) -> None:
        is_split = asks_for_cliques(self._solver.relax_options)
        windows = is_split or (self._is_large and self._system.prefers_windows(self._effort))
        plan, last = self._planner.first(windows, is_split), None
        while True:
            # 1. Build.
            task = self._solver.task(self._system.stage(plan), self._senses[0], plan.optimality)
            exact, rough = series.costs_of(task.relaxation)
            costs = exact.for_solves(len(self._senses)), rough.for_solves(len(self._senses))
            if last is None and costs[0].solving > max(self._left, 4 * costs[1].solving):
                plan = plan._replace(first_order=True)
            cost = costs[plan.first_order]

            # 2. Solve. A relaxation that proves too costly only corrects the extrapolation.
            if (
                last is not None
                and cost.solving > max(self._left - cost.building, 0) + self._overrun
            ):
                self._left -= cost.building
                self._planner.correct(last, plan, cost.total)
            else:
                results = self._solved(plan, task, cost)
                self._left -= cost.total
                moved = self._keep(results, cost, last)
                checkpoint()
                if self._is_done(plan):
                    return
                last = Round(plan, costs, self._weights(results), moved)

            # 3. Plan the next round.
            if self._left < _LEAST_GROWTH * last.cost.total:
                return
            plan = self._planner.following(last, _target(last.cost.total, self._left), self._left)
            if plan == last.plan:
                return

    def _solved(self, plan: Plan, task: Task, cost: series.Cost) -> list[nc.Result]:
        """Digits far beyond the relaxation's own error are only computed where they are cheap."""
        chosen: dict[str, Any] = {"method": "first-order" if plan.first_order else "interior-point"}
        enough = tolerances.MANYBODY_ACCEPTABLE_ERROR
        if plan.first_order:
            chosen["tolerance"], enough = tolerances.MANYBODY_ROUGH
            chosen["max_iterations"] = _FIRST_ORDER_ITERATIONS
        elif cost.solving > QUICK:
            chosen["tolerance"] = tolerances.MANYBODY_GAIN
        if self._solver.solve_options.get("solver", "builtin") != "builtin":
            chosen = {}
        choices = self._choices(plan, task.stage)
        verbose = self._solver.solve_options.get("verbose", False)
        log(verbose, f"{'round':<16}{series.choices_text(choices)}; cost {cost.total:.2g}")
        tasks = [self._solver.in_sense(task, sense) for sense in self._senses]
        results = (self._solver.solved(each, enough, **chosen) for each in tasks)
        return [series.with_choices(result, choices) for result in results]

    def _choices(self, plan: Plan, stage: Stage) -> dict[str, Any]:
        windows = self._system.windows(plan.radius)
        assert windows is not None
        return {
            "effort": self._effort,
            "words": len({ONE, *stage.level}),
            "degree": max(map(len, plan.cells), default=0),
            "window": None if plan.radius is None else round(windows[1]),
            "rdm": int(min(plan.cluster, self._system.n_sites)),
            "optimality": plan.optimality is not Optimality.NONE,
            "t1_t2": plan.reach is not None and ("all" if math.isinf(plan.reach) else "local"),
        }

    def _keep(self, results: list[nc.Result], cost: series.Cost, last: Round | None) -> float:
        """Keep the best bounds, and return the share by which they have moved."""
        if last is None:
            self._best = results
            return math.inf
        # A bound that is still infinite has all to gain.
        moved = max(
            max(abs(gain(old, new, sense)) - new.error, 0) / (abs(new.bound) or 1)
            if math.isfinite(old.bound + new.bound + new.error)
            else math.inf
            for old, new, sense in zip(self._best, results, self._senses, strict=True)
        )
        self._best = list(map(best_of, self._best, results, self._senses))
        if moved > tolerances.MANYBODY_GAIN:
            self._idle = 0
        else:
            self._idle += 1 if cost.moments > _MORE_MOMENTS * last.cost.moments else 0.5
        return moved

    def _is_done(self, plan: Plan) -> bool:
        if any(result.status == "infeasible" for result in self._best):
            return True
        # A bound is exact if it meets the energy itself, or the bound from the other side.
        first, *others = self._best
        limit = others[0].bound if others else self._energy
        if limit is not None and all(result.status == "optimal" for result in self._best):
            room = tolerances.MANYBODY_GAIN * max(abs(limit), self._unit)
            if abs(limit - first.bound) <= room + sum(result.error for result in self._best):
                return True
        patience = _PATIENCE + math.log2(max(self._effort, 1))
        has_settled = self._idle >= patience and self._left <= self._spare
        return has_settled or self._planner.is_exact(plan)

    def _weights(self, results: Sequence[nc.Result]) -> dict[Cell, float]:
        """The mean weight of a word in each orbit of cells. Each result counts alike."""
        system, found = self._system, defaultdict[Cell, float](float)
        for result in results:
            totals: defaultdict[Cell, float] = defaultdict(float)
            for word, weight in series.word_weights(result):
                totals[cell_of(word)] += weight
            totals.pop((), None)
            scale = sum(totals.values())
            for cell, weight in totals.items():
                name = system.canonical(cell)
                found[name] += weight / scale / system.words_in(name) / system.density(name)
        return found


def _target(last: float, left: float) -> float:
    """The first of the most costs that grow from the `last` one and add up to what is `left`."""
    target, total = left, 1.0
    while left / (total := 1 + _GROWTH * total) > 2 * last:
        target = left / total
    return target
