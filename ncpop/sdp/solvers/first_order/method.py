"""The main loop of the first-order method: which phase runs, when to stop, and what to return."""

import math
import time

import numpy as np

from ncpop.sdp import tolerances
from ncpop.sdp.program import BlockSDP
from ncpop.sdp.solution import Quality, Settings, Solution, Status, measure_quality
from ncpop.sdp.solvers.first_order import cost
from ncpop.sdp.solvers.first_order.admm import balance_penalty, run_admm
from ncpop.sdp.solvers.first_order.newton import AugmentedLagrangian
from ncpop.sdp.solvers.first_order.point import Point
from ncpop.sdp.solvers.protocol import Estimate, Solver, proves_infeasibility, report
from ncpop.util.arrays import Array
from ncpop.util.limits import STOPS, stop_reason
from ncpop.util.log import log
from ncpop.util.memory import SMALLER_LEVEL, require_memory
from ncpop.util.progress import Progress

_FIRST_ROUNDS, _FIRST_STEPS, _STEPS = 2, 20, 50  # of ADMM, in one iteration
# Newton's method starts with this multiple of ‖X‖/‖S‖ for σ. It ends if the rank stays above a
# share of the side, or if the residual does not halve in some steps.
_NEWTON_PENALTY, _HIGH_RANK, _NEWTON_TRIES, _NEWTON_PATIENCE = 2.2, 0.25, 3, 12
_PENALTY_GROWTH = 1.5
_RAY_ALLOWANCE = 2
_BOUND_INTERVAL = 15  # projections between two that only serve to improve the bound
_LEAST_HISTORY = 8  # iterations before a rate of convergence is believed
_EARLY_PATIENCE = 3  # a trial ends before that if it has taken so many times its allowance
_SLOW = "the first-order method is slow here"
_HEADER = (
    "iter      moment side     squares side  rel.err  p.resid  d.resid        σ   step  seconds"
)


class FirstOrder(Solver):
    """ADMM and a semismooth Newton method in turn; see this package's docstring."""

    method = "first-order"

    def estimate(self, program: BlockSDP) -> Estimate:
        return cost.estimate(program)

    def solve(self, program: BlockSDP, settings: Settings) -> Solution:
        what = f"Solving with blocks of up to {program.sizes.max():,} rows"
        require_memory(cost.estimate(program).bytes, what, SMALLER_LEVEL)
        with np.errstate(all="ignore"), Progress(settings.progress, "solving") as progress:
            run = _Run(program, settings, progress)
            try:
                with run.point.cone.threads.parallel_blas(False):
                    run.iterate()
            except _End as end:
                return run.solution(*end.args)
            except np.linalg.LinAlgError:
                return run.solution("inaccurate", "rounding errors took over")
            except STOPS as stop:
                return run.solution("stopped", stop_reason(stop))
        raise AssertionError("The iteration ends only by an exception.")


class _End(Exception):
    """Ends a run from inside either phase, with a status and a reason."""


class _Run:
    """One solve. The iterates do not improve steadily, so the best y and the best X are kept.

    Attributes:
        best: The quality of `best_y` with `best_x`, which is flat and not weighted.
        history: For each iteration, the work so far in seconds of the cost model, and the accuracy.
    """

    def __init__(self, program: BlockSDP, settings: Settings, progress: Progress) -> None:
        self.program, self.settings, self.progress = program, settings, progress
        self.point, self.started = Point(program), time.monotonic()
        self.best, self.best_y, self.best_x = Quality(), self.point.y, self.point.x
        self.highest_dual, self.highest_x = -math.inf, self.point.x
        self.history: list[tuple[float, float]] = []
        self._duals: list[float] = []
        self._costs, self._last_bound = cost.unit_costs(program), -math.inf
        self._earlier = self.point.y, self.point.x

    @property
    def work(self) -> float:
        per_projection, per_product = self._costs
        return per_projection * self.point.projections + per_product * self.point.operator.work

    def iterate(self) -> None:
        point, start = self.point, self.settings.start
        log(self.settings.verbose, _HEADER)
        if start is not None:
            point.start_at(start.y, point.cone.flatten(start.gram))
            self._record("start")
        for _ in range(_FIRST_ROUNDS if start is None else 0):
            run_admm(point, _FIRST_STEPS)
            self._record("ADMM")
            point.balance()
        while True:
            self._newton_phase()
            # ADMM gets as much work as all before it, and more while the rank is high.
            until = 2 * self.work
            while self.work < until or point.rank_share > _HIGH_RANK:
                point.balance()
                run_admm(point, _STEPS)
                self._record("ADMM")
                balance_penalty(point)

    def _newton_phase(self) -> None:
        point, method = self.point, AugmentedLagrangian(self.point)
        sigma, point.sigma = point.sigma, _NEWTON_PENALTY * point.ratio
        residuals: list[float] = []
        while True:
            steps = method.step()
            self._record("Newton")
            residuals.append(point.residual)
            if len(residuals) >= _NEWTON_TRIES and point.rank_share > _HIGH_RANK:
                break
            recent, earlier = residuals[-_NEWTON_PATIENCE:], residuals[:-_NEWTON_PATIENCE]
            if earlier and min(recent) > min(earlier) / 4:
                break
            # If the inner problems are easy and the outer steps gain little, σ is too small.
            is_slow = len(residuals) > 1 and residuals[-1] > 0.7 * residuals[-2]
            if steps <= 1 and is_slow and point.primal > 3 * point.dual:
                point.sigma *= _PENALTY_GROWTH
        point.sigma = sigma

    def _record(self, phase: str) -> None:
        """Measure the point, and end the run if there is a reason."""
        point, a, settings = self.point, self.point.operator, self.settings
        violation = a.a0 + a.forward(point.y) - point.s
        relative = np.abs(violation / a.factors).max() / max(1, np.abs(point.s / a.factors).max())
        violation_cost = float(violation @ point.x)
        for x in self._dual_points():
            pairings = np.append(a.a0 @ x, a.backward(x))
            quality = measure_quality(
                self.program, point.y, pairings, float(relative), violation_cost
            )
            # The bound may pass every value that the objective can have. Then X itself is a ray.
            trace = float(x[point.cone.diagonal] @ a.weights**2)
            if proves_infeasibility(self.program, pairings, trace, _RAY_ALLOWANCE):
                self.best_x = x * a.factors
                raise _End("infeasible", "")
            if quality.dual > self.highest_dual:
                self.highest_dual, self.highest_x = quality.dual, x * a.factors
            if math.isnan(self.best.error) or quality.fine_accuracy < self.best.fine_accuracy:
                self.best, self.best_y, self.best_x = quality, point.y, x * a.factors
        self.history.append((self.work, self.best.accuracy))
        self._duals.append(self.highest_dual)

        count, shown = len(self.history), self.program.shown_factor
        log(
            settings.verbose,
            f"{count:4} {shown * quality.primal:16.9e} {shown * quality.dual:16.9e} "
            f"{quality.error / quality.scale:8.1e} {point.primal:8.1e} {point.dual:8.1e} "
            f"{point.sigma:8.1e} {phase:>6} {time.monotonic() - self.started:8.2f}",
        )
        report(self.progress, self.program, settings, count, self.best.accuracy, self.highest_dual)
        if self.best.accuracy <= settings.tolerance:
            raise _End("optimal", "")
        if phase == "ADMM":
            self._look_for_rays()
        if count >= settings.max_iterations:
            raise _End("stopped", "it reached the iteration limit")
        if reason := self._reason_to_give_up(phase):
            raise _End("inaccurate", reason)

    def _dual_points(self) -> list[Array]:
        """X, and at times two positive matrices near the one that meets the equations exactly.

        One drops its negative eigenvalues, and the other adds a multiple of 1 to each block. The
        residual of X is then paid in the spectral norm, and not entry by entry.
        """
        point, a = self.point, self.point.operator
        is_near = point.residual < self.settings.tolerance
        if point.projections < self._last_bound + _BOUND_INTERVAL and not is_near:
            return [point.x]
        self._last_bound = point.projections
        feasible = point.x + a.forward(a.solve(a.c - a.backward(point.x)))
        projection = point.project(feasible, False)
        return [point.x, feasible - np.minimum(projection.least_eigenvalues(), 0), projection.value]

    def _look_for_rays(self) -> None:
        """Without a solution, the iterates move along a ray at a steady rate."""
        point, a = self.point, self.point.operator
        (y, x), self._earlier = self._earlier, (point.y, point.x * a.factors)
        dx, dy = point.x - x / a.factors, point.y - y
        if a.a0 @ dx < 0 and point.primal > point.dual:
            ray = point.project(dx - a.forward(a.solve(a.backward(dx))), False).value
            pairings, ray = np.append(a.a0 @ ray, a.backward(ray)), ray * a.factors
            is_exact = np.abs(pairings[1:]).max() < -tolerances.RAY * pairings[0]
            if is_exact or proves_infeasibility(
                self.program, pairings, ray[point.cone.diagonal].sum()
            ):
                self.best_x = ray
                raise _End("infeasible", "")
        if self.program.bounds is None and a.c @ dy < 0:
            violation = point.project(-a.forward(dy), False).value / a.factors
            if np.abs(violation).max() < -tolerances.RAY * (a.c @ dy):
                raise _End("unbounded", "")

    def _reason_to_give_up(self, phase: str) -> str:
        """By the rate at which the error fell in the second half of the work so far."""
        (work, accuracy), patience = self.history[-1], self.settings.patience
        if len(self.history) < _LEAST_HISTORY:  # ill-conditioned linear steps can use up a trial
            return _SLOW if work > _EARLY_PATIENCE * patience.seconds else ""
        before = min((e for w, e in self.history if w <= work / 2), default=math.inf)
        gain = math.log(before / accuracy) if accuracy < before else 0.0
        is_rising = self._duals[-1] > self._duals[len(self._duals) // 2] + self.best.error / 10
        if not (gain or is_rising) and len(self.history) > 5 * _LEAST_HISTORY:
            return "it made no more progress"
        needed = work / 2 * math.log(accuracy / self.settings.tolerance) / max(gain, 1e-9)
        if work > patience.seconds and needed > patience.seconds:
            return _SLOW
        # Newton's method tends to speed up near the end, and ADMM to slow down.
        is_slow = needed > (work / 2 if phase == "ADMM" else 2 * work)
        if accuracy <= patience.accuracy and is_slow and work > cost.SHORT_SECONDS:
            return (
                "further digits would take much longer; for them, give a tolerance, a "
                "time_limit or a method"
            )
        return ""

    def solution(self, status: Status, reason: str) -> Solution:
        pack, iterations = self.point.cone.pack, len(self.history)
        if status == "infeasible":
            return Solution(status, gram=pack(self.best_x), iterations=iterations)
        if status == "unbounded" or not iterations:
            return Solution(status, iterations=iterations, reason=reason)
        x, quality = self.best_x, self.best
        if status != "optimal" and self.program.bounds is not None:
            x, quality = self.highest_x, quality.with_dual(self.highest_dual)
        return Solution(status, self.best_y, pack(x), quality, iterations, reason)
