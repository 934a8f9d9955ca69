"""The main loop of the interior-point method: when to stop, and which iterate to return."""

import math
import time
from dataclasses import replace

import numpy as np

from ncpop.sdp import tolerances
from ncpop.sdp.program import BlockSDP
from ncpop.sdp.reductions.dualization import Dualization, fewer_unknowns
from ncpop.sdp.solution import Quality, Settings, Solution, Status
from ncpop.sdp.solvers.interior_point import cost
from ncpop.sdp.solvers.interior_point.iterate import Iterate
from ncpop.sdp.solvers.protocol import Estimate, Solver, report
from ncpop.util.limits import STOPS, checkpoint, stop_reason
from ncpop.util.log import is_logged, log
from ncpop.util.progress import Progress

_PARALLEL_SIDE = 500  # from this side on, the products of a block gain from BLAS threads
_WORTH_A_START = 5.0  # seconds. A shorter solve starts afresh, so its result depends on no other
_PROGRESS = 0.9  # an error must shrink by this factor for a step to count as progress
_ROUGH = 0.1  # above this relative error, the size of the optimum is not known yet
_PATIENCE = 5  # steps without progress before the method gives up
_HEADER = (
    "iter      moment side     squares side  rel.err  p.resid  d.resid        μ   step  seconds"
)


class InteriorPoint(Solver):
    """Follows the central path of the homogeneous self-dual embedding; see `Iterate`."""

    def estimate(self, program: BlockSDP) -> Estimate:
        return cost.estimate(program, unknowns=fewer_unknowns(program))

    def solve(self, program: BlockSDP, settings: Settings) -> Solution:
        dual, invert = Dualization().apply(program)
        if dual is program:
            return self._solve(program, settings)
        log(settings.verbose, f"{'Dualization':<16}{dual.summary}; the two sides change places")
        tolerance = settings.tolerance / 2  # the way back adds an error of about the same size
        solution = invert(self._solve(dual, replace(settings, tolerance=tolerance, start=None)))
        if solution.quality.accuracy <= settings.tolerance:
            return replace(solution, status="optimal", reason="")
        if solution.status == "optimal":
            return replace(solution, status="inaccurate", reason="rounding errors took over")
        return solution

    def _solve(self, program: BlockSDP, settings: Settings) -> Solution:
        run = _Run(program, settings)
        with (
            run.point.cone.threads.parallel_blas(bool(program.sizes.max() >= _PARALLEL_SIDE)),
            np.errstate(all="ignore"),
            Progress(settings.progress, "solving") as progress,
        ):
            try:
                status, reason = run.iterate(progress)
            except np.linalg.LinAlgError:
                status, reason = "inaccurate", "rounding errors took over"
            except STOPS as stop:
                status, reason = "stopped", stop_reason(stop)
        return run.solution(status, reason)


class _Run:
    """One solve. Rounding can spoil late iterates, so the best one so far is kept."""

    def __init__(self, program: BlockSDP, settings: Settings) -> None:
        self.program, self.settings, self.started = program, settings, time.monotonic()
        self.point = Iterate(program, settings.tolerance)
        if settings.start is not None and cost.estimate(program).seconds > _WORTH_A_START:
            self.point.start_near(settings.start.y, self.point.cone.flatten(settings.start.gram))
        self.best, self.best_x, self.best_y = self.point.quality(), self.point.x, self.point.y
        self.highest_dual, self.highest_x = self.best.dual, self.best_x
        self.best_ray_error = math.inf
        self.iterations = 0
        self.stalled = 0  # steps since the last progress

    def iterate(self, progress: Progress) -> tuple[Status, str]:
        """Take steps until there is a reason to stop, and return it."""
        point, settings = self.point, self.settings
        log(settings.verbose, _HEADER)
        while not self._has_converged() and self.stalled < _PATIENCE:
            if self.iterations >= settings.max_iterations:
                return "stopped", "it reached the iteration limit"
            checkpoint()

            length = point.step(self.best.fine_scale, self.best.accuracy > _ROUGH)
            self.iterations += 1
            quality, ray = point.quality(), point.ray()
            self._log(quality, length)
            if ray.error < tolerances.RAY:
                return ray.status, ""
            self._record(quality, ray.error)
            report(
                progress,
                self.program,
                settings,
                self.iterations,
                self.best.accuracy,
                self.highest_dual,
            )
        return "inaccurate", "it made no more progress"

    def _has_converged(self) -> bool:
        """An optimal run goes on towards the finer scale only while steps are cheap and gain."""
        if self.best.fine_accuracy <= self.settings.tolerance:
            return True
        is_expensive = self.stalled > 0 or self.point.newton.schur.is_orthogonal
        return self.best.accuracy <= self.settings.tolerance and is_expensive

    def _record(self, quality: Quality, ray_error: float) -> None:
        """Count a step without progress, and keep the iterate if it is the best."""
        point = self.point
        is_closer = quality.fine_accuracy < _PROGRESS * self.best.fine_accuracy
        # Inside a wide ball, the values fall by many powers of ten along with their error.
        is_closer |= quality.error < _PROGRESS * self.best.error and quality.accuracy > _ROUGH
        has_better_ray = ray_error < _PROGRESS * self.best_ray_error
        if is_closer or has_better_ray or point.mu > tolerances.STALLED_MU:
            self.stalled = 0
        else:
            self.stalled += 1
        self.best_ray_error = min(self.best_ray_error, ray_error)
        if quality.dual > self.highest_dual:
            self.highest_dual, self.highest_x = quality.dual, point.x / point.tau
        is_optimal = quality.accuracy < self.settings.tolerance
        is_rough = quality.accuracy > _ROUGH
        if quality.accuracy < self.best.accuracy or (is_closer and (is_optimal or is_rough)):
            self.best, self.best_x, self.best_y = quality, point.x / point.tau, point.y / point.tau

    def _log(self, quality: Quality, length: float) -> None:
        if is_logged(self.settings.verbose):
            shown = self.program.shown_factor
            log(
                self.settings.verbose,
                f"{self.iterations:4} {shown * quality.primal:16.9e} {shown * quality.dual:16.9e} "
                f"{quality.error / quality.scale:8.1e} {quality.primal_residual:8.1e} "
                f"{quality.dual_residual:8.1e} {self.point.mu:8.1e} {length:6.3f} "
                f"{time.monotonic() - self.started:8.2f}",
            )

    def solution(self, status: Status, reason: str) -> Solution:
        """The best iterate is optimal if it is accurate, whatever ended the run."""
        pack, iterations = self.point.cone.pack, self.iterations
        if status == "unbounded":
            return Solution(status, self.point.y, iterations=iterations)
        if status == "infeasible":
            return Solution(status, gram=pack(self.point.x), iterations=iterations)
        if self.best.accuracy <= self.settings.tolerance:
            return Solution("optimal", self.best_y, pack(self.best_x), self.best, iterations)
        x, quality = self.best_x, self.best
        # With bounds, each iterate's dual value is a bound, until rounding errors take over.
        if self.program.bounds is not None and (status == "stopped" or quality.accuracy > _ROUGH):
            x, quality = self.highest_x, quality.with_dual(self.highest_dual)
        return Solution(status, self.best_y, pack(x), quality, iterations, reason)
