"""The interior-point method beyond double precision, in rounds of about six digits.

The method of `interior_point/` takes the same steps in any coordinates. In doubles it ends where
its linear systems become too ill-conditioned. So each round stops well before that, and the next
goes on from the same point in a new `Frame`, in which they are well conditioned again. The first
round is in the program's own coordinates: it is the usual solve in double precision.
"""

import math
import sys
import time
from dataclasses import replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from ncpop.sdp import tolerances
from ncpop.sdp.program import BlockSDP
from ncpop.sdp.solution import Quality, Settings, Status
from ncpop.sdp.solvers.interior_point.iterate import Iterate
from ncpop.sdp.wide import cost
from ncpop.sdp.wide.frame import Frame, OutOfDigitsError, packed_gram
from ncpop.sdp.wide.numbers import Wide
from ncpop.sdp.wide.program import WideSDP
from ncpop.util.arrays import Array, dagger
from ncpop.util.limits import STOPS, checkpoint, stop_reason
from ncpop.util.log import log
from ncpop.util.progress import Progress

_OVERSHOOT = 0.1  # the last round aims this far below the tolerance, so that it is the last
_MOST_CORRECTIONS, _LARGEST_CORRECTION = 12, 0.7
_HEADER = "iter      moment side     squares side  rel.err  p.resid  d.resid   bits  seconds"


class Point(NamedTuple):
    """The vector (1, y) as a column, and for each stack of blocks the F with X = F·F*.

    The values in `quality` are rounded, and its error is not computed from those.
    """

    y: Wide
    factors: list[Wide]
    quality: Quality


class Outcome(NamedTuple):
    """`point` is None if the run ended in its first round."""

    status: Status
    point: Point | None
    iterations: int
    reason: str


class _LocalIterate(Iterate):
    """`shrinkage` is the factor by which the steps have multiplied the residuals."""

    shrinkage = 1.0

    def start_at(self, x: Array, s: Array, kappa: float) -> None:
        """At y = 0 and τ = 1, with these packed matrices."""
        self.s, self.kappa = self.cone.flatten(s), kappa
        identity = self.cone.from_spectrum(1.0)
        self._set_scaling(*self.cone.rescale(identity, self.cone.flatten(x), self.s))

    def _allowed_error(self, scale: float) -> float:
        """The next frame magnifies an error by up to 1/μ."""
        return float(tolerances.LOCAL_SOLVE * self.mu)

    def _move(self, d: Any, length: float, centering: float) -> None:
        super()._move(d, length, centering)
        self.shrinkage *= 1 - length * (1 - centering)


class Run:
    """One solve of a program whose Aⱼ are independent, and whose numbers are near 1.

    Args:
        least_scale: Errors count as relative to the value, but to no less than this.
        is_bounded: Whether the program's `bounds` are proved. If not, nothing but a far smaller
            residual shows that no lower value lies further out.
        seconds: The work that it may do, in the cost model.
    """

    def __init__(
        self,
        program: WideSDP,
        settings: Settings,
        least_scale: float,
        is_bounded: bool,
        seconds: float,
        shown_factor: float,
    ) -> None:
        self._program, self._settings, self._frame = program, settings, Frame(program)
        self._least_scale, self._seconds = least_scale, seconds
        self._shown_factor, self._started = shown_factor, time.monotonic()
        self._residual_unit = 1.0 if is_bounded else tolerances.EPSILON * min(least_scale, 1)
        self._iterations = 0
        self._best: Point | None = None

    def solve(self) -> Outcome:
        status: Status = "inaccurate"
        with np.errstate(all="ignore"), Progress(self._settings.progress, "solving") as progress:
            try:
                status, reason = self._rounds(progress)
            except (np.linalg.LinAlgError, OutOfDigitsError):
                reason = "it ran out of digits in extended precision too"
            except STOPS as stop:
                status, reason = "stopped", stop_reason(stop)
        return Outcome(status, self._best, self._iterations, reason)

    def _rounds(self, progress: Progress) -> tuple[Status, str]:
        frame, tolerance = self._frame, self._settings.tolerance
        log(self._settings.verbose, _HEADER)
        point = _LocalIterate(replace(frame.local, bounds=None), tolerance)
        # The residuals of the two sides, which all steps shrink at one rate.
        violation = float(np.abs(point.primal_residual).max())
        residual = self._residual(frame.factors(self._matrices(point, point.r)))
        missing = 0.0
        while True:
            # 1. Steps in doubles.
            self._steps(point, max(_OVERSHOOT * missing, tolerances.ROUND))
            shrinkage = point.shrinkage / point.tau
            violation *= shrinkage

            # 2. A frame about the new point, in which X′ = S′ = Λ is near the identity.
            unit = round(math.log2(np.mean(point.spectrum**2) / point.tau**2) / 2)
            scaling = [r * 2.0 ** (-unit / 2) for r in self._matrices(point, point.r)]
            spectrum = point.cone.pack(point.lam).real / point.tau / 2.0**unit
            kappa = point.kappa / point.tau / 4.0**unit
            frame.move(point.y / point.tau, scaling, unit)

            # 3. Take the rounding of those steps out of X, and measure the point.
            roots = frame.unpacked(np.sqrt(spectrum))
            target = residual.times(Wide.of_floats(np.array([shrinkage])), self._program.floor)
            roots, factors, residual = self._corrected(roots, target)
            x = frame.gram(roots)
            quality = self._quality(residual, x, spectrum, violation)
            if quality.accuracy <= tolerance < self._accuracy(quality):
                # If the dual program has an interior, the residual can be taken out altogether.
                roots, factors, residual = self._corrected(roots, residual - residual)
                x = frame.gram(roots)
                quality = self._quality(residual, x, spectrum, violation)
            self._log(quality, progress)
            accuracy = self._accuracy(quality)
            if self._best is None or accuracy < self._accuracy(self._best.quality):
                self._best = Point(frame.y, factors, quality)

            if accuracy <= tolerance:
                return "optimal", ""
            if self._iterations >= self._settings.max_iterations:
                return "stopped", "it reached the iteration limit"
            # κ/τ is the excess of the dual value over the primal one. It grows along a ray.
            if kappa * 4.0**frame.unit > quality.scale / tolerances.RAY:
                return "inaccurate", "it diverges in extended precision"
            self._seconds -= cost.round_seconds(self._program.floats, frame.loss)
            if self._seconds < 0:
                return "inaccurate", "extended precision would take too long"
            missing = tolerance / accuracy
            point = _LocalIterate(frame.local, tolerance)
            point.start_at(x, spectrum, kappa)

    def _steps(self, point: _LocalIterate, factor: float) -> None:
        """Until μ has shrunk by that factor, or rounding ends the round."""
        goal, first = factor * point.mu, self._iterations
        while point.mu > goal and self._iterations < self._settings.max_iterations:
            checkpoint()
            try:
                point.step(1.0, is_rough=False)
            except np.linalg.LinAlgError:
                if self._iterations == first:
                    raise
                return
            self._iterations += 1

    def _matrices(self, point: Iterate, flat: Array) -> list[Array]:
        """A flat vector of the iterate's cone, as a stack for each side."""
        program: BlockSDP = point.program

        def block(k: int, side: int) -> Array:
            start, kind = point.cone.block_start[k], complex if program.is_complex[k] else float
            length = side * side * (1 + program.is_complex[k])
            return np.asarray(flat[start : start + length].view(kind).reshape(side, side))

        return [np.array([block(k, side) for k in own]) for side, own, _ in self._frame.stacks]

    def _residual(self, factors: list[Wide]) -> Wide:
        """⟨Aⱼ, X⟩ − cⱼ. For j = 0, that is minus the dual value."""
        program = self._program
        return program.pairings(packed_gram(program, factors)) - program.objective

    def _corrected(self, roots: list[Array], target: Wide) -> tuple[list[Array], list[Wide], Wide]:
        """Factors of X′ and of X whose residual is the target, if such are near; and that residual.

        Rounding has left X′ off by a small share of itself, which in the large directions of X is
        far more than the error that is sought. The A′ⱼ are orthonormal, so the least change that
        makes up for residuals e is D = Σ eⱼA′ⱼ. Newton's method for G·G* + D adds D·G⁻*/2 to G.
        """
        frame, bounds = self._frame, self._program.bounds
        allowed = tolerances.LOCAL_SOLVE * min(
            4.0**frame.unit, self._settings.tolerance * self._residual_unit
        )
        factors = frame.factors(roots)
        residual = self._residual(factors)
        for _ in range(_MOST_CORRECTIONS):
            checkpoint()
            missed = target - residual
            if np.abs(missed.floats()[1:]) @ bounds[1:] <= allowed:
                break
            changes = frame.unpacked(
                frame.local.entries @ np.append(0, frame.in_local_units(missed))
            )
            steps = [dagger(np.linalg.solve(g, d)) / 2 for g, d in zip(roots, changes, strict=True)]
            relative = (np.linalg.solve(g, step) for g, step in zip(roots, steps, strict=True))
            if (
                not 2 * max(np.linalg.norm(m, 2, (1, 2)).max() for m in relative)
                < _LARGEST_CORRECTION
            ):
                break
            roots = [g + step for g, step in zip(roots, steps, strict=True)]
            factors = [f + step for f, step in zip(factors, frame.factors(steps), strict=True)]
            residual = self._residual(factors)
        return roots, factors, residual

    def _quality(self, residual: Wide, x: Array, s: Array, violation: float) -> Quality:
        """As `measure_quality`, for the packed X′ and S′."""
        frame, program = self._frame, self._program
        (primal,) = program.objective.reshape(1, -1).matmul(frame.y, program.floor)[0].fractions()
        (dual,) = (-value for value in residual[:1].fractions())
        errors, y = np.abs(residual.floats()[1:]), np.abs(frame.y.floats()[1:, 0])
        charge = float(errors @ np.maximum(y, program.bounds[1:]))
        twice = frame.local.multiplicities
        slack = frame.local.slack(np.zeros(len(y)))
        violation_cost = abs(float((twice * x.conj() @ (slack - s)).real)) * 4.0**frame.unit
        scale = max(self._least_scale, float(min(abs(primal), abs(dual))))
        return Quality(
            primal=float(primal),
            dual=float(dual - Fraction(charge)),
            primal_residual=violation,
            dual_residual=float(errors.max()),
            error=float(abs(primal - dual)) + charge + violation_cost,
            scale=scale,
            fine_scale=scale,
            violation_cost=violation_cost,
        )

    def _accuracy(self, quality: Quality) -> float:
        return max(quality.accuracy, quality.dual_residual / self._residual_unit)

    def _log(self, quality: Quality, progress: Progress) -> None:
        shown, tolerance = self._shown_factor, self._settings.tolerance
        log(
            self._settings.verbose,
            f"{self._iterations:4} {shown * quality.primal:16.9e} {shown * quality.dual:16.9e} "
            f"{quality.error / quality.scale:8.1e} {quality.primal_residual:8.1e} "
            f"{quality.dual_residual:8.1e} {self._frame.loss + sys.float_info.mant_dig:6} "
            f"{time.monotonic() - self._started:8.2f}",
        )
        note = f"iteration {self._iterations}, accuracy {quality.accuracy:.0e}"
        progress.update(math.log(max(quality.accuracy, 1e-300)) / math.log(tolerance), note)
