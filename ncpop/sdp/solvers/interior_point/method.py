"""The built-in solver: a primal-dual interior-point method on the homogeneous embedding.

The embedding asks for X, S ⪰ 0 and τ, κ ≥ 0 with

    S = τA₀ + Σ yⱼAⱼ,    ⟨Aⱼ, X⟩ = τcⱼ,    κ = −c·y − ⟨A₀, X⟩.

If τ > 0 then (y, X)/τ is optimal. If κ > 0 then X proves infeasibility or y is an improving
ray. Steps are Mehrotra's predictor-corrector in the Nesterov-Todd scaling: X = RΛR* and
R*SR = Λ with Λ diagonal. Directions for X and S are kept in those scaled coordinates.
"""

import math
import time
from typing import NamedTuple

import numpy as np

from ncpop.sdp.cone import Cone
from ncpop.sdp.program import BlockSDP
from ncpop.sdp.solution import Evidence, Settings, Solution, Status, weigh
from ncpop.sdp.solvers.interior_point.schur import Schur
from ncpop.util.arrays import Array
from ncpop.util.progress import Progress

_RAY_TOLERANCE = 1e-11
_PATIENCE = 5
_MOST_REFINEMENTS = 12
_MOST_CORRECTORS = 2


class _Direction(NamedTuple):
    y: Array
    x: Array
    s: Array
    tau: float
    kappa: float


class _Iterate:
    """A point of the embedding, and the Newton step from it."""

    def __init__(self, program: BlockSDP, tolerance: float) -> None:
        self.objective, self.c = program.objective, program.objective[1:]
        self.tolerance = tolerance
        self.cone = cone = Cone(program)
        self.schur = Schur(program, cone)
        data = cone.spread(program.entries)
        self.constant = data[:, [0]].toarray()[:, 0]
        self.map = data[:, 1:]
        self.map_adjoint = self.map.T.tocsr()
        self.y = np.zeros(program.n_variables)
        self.tau = self.kappa = 1.0
        # The error that a solve may leave, and the last solve's error as a multiple of that.
        self.goal = self.miss = math.inf
        self.is_exact = False  # whether these factors have shown that they need no refinement
        self.s = cone.from_spectrum(1.0)
        self._set_scaling(cone.from_spectrum(1.0), np.ones(cone.degree))

    def _set_scaling(self, factor: Array, spectrum: Array) -> None:
        self.r, self.r_adjoint, self.spectrum = factor, self.cone.adjoint(factor), spectrum
        self.lam = self.cone.from_spectrum(spectrum)
        self.x = self.cone.congruence(factor, self.lam)
        self.mu = (spectrum @ spectrum + self.tau * self.kappa) / (self.cone.degree + 1)
        self.pairings = np.concatenate(([self.constant @ self.x], self.map_adjoint @ self.x))
        self.primal_residual = self.tau * self.constant + self.map @ self.y - self.s
        self.dual_residual = self.pairings[1:] - self.tau * self.c

    def evidence(self, unit: float) -> Evidence:
        violation = np.abs(self.primal_residual).max() / max(self.tau, np.abs(self.s).max())
        cost = self.primal_residual @ self.x / self.tau**2
        y, pairings = self.y / self.tau, self.pairings / self.tau
        return weigh(self.objective, unit, y, pairings, float(violation), float(cost))

    def ray(self) -> tuple[float, Status]:
        """The better of the proofs of infeasibility and unboundedness, with its relative error."""
        rays: list[tuple[float, Status]] = [(math.inf, "inaccurate")]
        if self.tau < self.kappa:
            if self.pairings[0] < 0:
                rays.append((np.abs(self.pairings[1:]).max() / -self.pairings[0], "infeasible"))
            if (descent := -self.c @ self.y) > 0:
                rays.append((np.abs(self.map @ self.y - self.s).max() / descent, "unbounded"))
        return min(rays)

    def _lift(self, dy: Array) -> Array:
        return self.cone.congruence(self.r_adjoint, self.map @ dy)

    def _pair(self, dx: Array) -> Array:
        return np.asarray(self.map_adjoint @ self.cone.congruence(self.r, dx))

    def _solve(self, target: Array, pairings: Array) -> tuple[Array, Array]:
        """Find dy and dx = target − lift(dy) with pair(dx) = pairings.

        These are conjugate gradients preconditioned by the factored Schur complement, and one
        step is enough until that matrix is nearly singular. dx is updated along with dy, so
        the error that is measured is the one that the dual iterate will inherit.
        """
        dy = self.schur.solve(self._pair(target) - pairings)
        dx = target - self._lift(dy)
        if self.is_exact:
            return dy, dx
        best, direction, previous = (math.inf, dy, dx), np.zeros(len(dy)), 1.0
        for count in range(_MOST_REFINEMENTS):
            residual = self._pair(dx) - pairings
            size = float(np.linalg.norm(residual))
            if size < best[0]:
                best = size, dy, dx
            if size <= self.goal or (count == 3 and self.schur.can_sharpen):
                break
            correction = self.schur.solve(residual)
            current = residual @ correction
            direction = correction + current / previous * direction
            image = self._lift(direction)
            length = (residual @ direction) / (image @ image)
            dy, dx, previous = dy + length * direction, dx - length * image, current
        self.miss = best[0] / self.goal
        self.is_exact = not count and self.miss < 1e-3
        return best[1], best[2]

    def _factor_and_solve(self, scale: float, target: Array) -> tuple[Array, Array]:
        """The first solve of a step, which also shows how good the factors are."""
        share = scale * self.tau / max(float(np.linalg.norm(self.y)), 1e-300)
        harmless = max(self.tolerance, 1e-13) * self.tau * min(share, np.abs(self.c).max() or 1)
        self.goal = 0.02 * max(float(np.linalg.norm(self.dual_residual)), harmless)
        while True:
            self.schur.factor(self.r)
            self.is_exact = False
            solution = self._solve(target, self.c)
            if self.miss < 10 or not self.schur.can_sharpen:
                return solution
            self.schur.is_orthogonal = True

    def step(self, scale: float) -> float:
        """Take one predictor-corrector step and return its length. `scale` measures errors."""
        cone, tau, kappa, lam = self.cone, self.tau, self.kappa, self.lam
        arithmetic, geometric = cone.pair_means(self.spectrum)
        residual = cone.congruence(self.r_adjoint, self.primal_residual)
        # dy is measured from y·dτ/τ. That turns A₀, whose scaled form is huge, into this.
        constant = (lam + residual) / tau
        gap = -(self.spectrum @ self.spectrum + residual @ lam) / tau - kappa
        y_tau, x_tau = self._factor_and_solve(scale, -constant)
        slope = self.c @ y_tau + constant @ x_tau - kappa / tau

        def direction(centering: float, second_order: Array, second_order_tau: float) -> _Direction:
            share = 1 - centering
            target = cone.from_spectrum(centering * self.mu / self.spectrum - self.spectrum)
            target -= second_order / arithmetic
            target_tau = centering * self.mu - tau * kappa - second_order_tau
            dy, dx = self._solve(target - share * residual, -share * self.dual_residual)
            dtau = (share * gap - self.c @ dy - constant @ dx - target_tau / tau) / slope
            dy, dx = dy + dtau * (y_tau + self.y / tau), dx + dtau * x_tau
            return _Direction(dy, dx, target - dx, dtau, (target_tau - kappa * dtau) / tau)

        def reach(d: _Direction) -> float:
            least = min(-0.5, d.tau / tau, d.kappa / kappa)
            least = cone.eigenvalue_floor(d.x / geometric, least)
            return -1 / cone.eigenvalue_floor(d.s / geometric, least)

        d = direction(0.0, np.zeros(cone.length), 0.0)
        predicted = min(1.0, reach(d))
        centering = max((1 - predicted) ** 4, 1e-4)
        d = direction(centering, cone.jordan(d.x, d.s), d.tau * d.kappa)
        longest = reach(d)
        for _ in range(_MOST_CORRECTORS):
            if longest > 1:
                break
            again = direction(centering, cone.jordan(d.x, d.s), d.tau * d.kappa)
            further = reach(again)
            if further < 1.01 * longest:
                break
            d, longest = again, further
        length = min(1.0, (0.8 + 0.19 * min(1.0, longest)) * longest)

        scaling = cone.rescale(self.r, lam + length * d.x, lam + length * d.s)
        self.y = self.y + length * d.y
        self.tau, self.kappa = tau + length * d.tau, kappa + length * d.kappa
        remaining = (1 - length * (1 - centering)) * self.primal_residual
        self.s = self.tau * self.constant + self.map @ self.y - remaining
        self._set_scaling(*scaling)
        return length


def solve(program: BlockSDP, unit: float, settings: Settings) -> Solution:
    """Solve a program whose Aⱼ are independent. "unbounded" means only that there is a ray."""
    deadline = time.monotonic() + settings.time_limit
    point = _Iterate(program, settings.tolerance)
    best, x, y = point.evidence(unit), point.x, point.y
    status: Status = "inaccurate"
    reason, iterations, idle, best_ray = "it made no more progress", 0, 0, math.inf
    with (
        point.cone.threads.parallel_blas(False),
        np.errstate(all="ignore"),
        Progress(settings.progress, "solving") as progress,
    ):
        try:
            while best.fine_accuracy > settings.tolerance and idle < _PATIENCE:
                if best.accuracy <= settings.tolerance and (idle or point.schur.is_orthogonal):
                    break  # optimal, and further digits have become expensive
                if iterations >= settings.max_iterations or time.monotonic() > deadline:
                    limit = "iteration" if iterations >= settings.max_iterations else "time"
                    status, reason = "stopped", f"it reached the {limit} limit"
                    break
                point.step(best.fine_scale)
                iterations += 1
                evidence, (ray_error, verdict) = point.evidence(unit), point.ray()
                if ray_error < _RAY_TOLERANCE:
                    return Solution(verdict, iterations=iterations)
                improving = evidence.fine_accuracy < 0.9 * best.fine_accuracy
                idle = (
                    0 if improving or ray_error < 0.9 * best_ray or point.mu > 1e-10 else idle + 1
                )
                best_ray = min(best_ray, ray_error)
                if evidence.accuracy < best.accuracy or (
                    improving and evidence.accuracy < settings.tolerance
                ):
                    best, x, y = evidence, point.x / point.tau, point.y / point.tau
                progress.update(
                    math.log(max(best.accuracy, 1e-300)) / math.log(settings.tolerance),
                    f"iteration {iterations}, accuracy {best.accuracy:.0e}",
                )
        except np.linalg.LinAlgError:
            reason = "rounding errors took over"
        except KeyboardInterrupt:
            status, reason = "stopped", "it was interrupted"
    if best.accuracy <= settings.tolerance:
        status, reason = "optimal", ""
    return Solution(status, y, point.cone.pack(x), best, iterations, reason)
