"""The augmented Lagrangian method, with semismooth Newton steps (Zhao, Sun and Toh).

With U(y) = A₀ + 𝒜y − X/σ, the least value over S is, up to a constant,

    φ(y) = c·y + σ/2·‖Π(−U)‖²,    ∇φ = c − 𝒜ᵀ(X⁺),    ∇²φ = σ·𝒜ᵀ(1 − DΠ(U))𝒜,

where X⁺ = σ·Π(−U) is the next multiplier.
"""

from typing import NamedTuple

import numpy as np

from ncpop.sdp import tolerances
from ncpop.sdp.solvers.first_order.operator import conjugate_gradients
from ncpop.sdp.solvers.first_order.point import Point
from ncpop.sdp.solvers.first_order.projection import Projection
from ncpop.util.arrays import Array

_MOST_STEPS, _MOST_PRODUCTS, _MOST_CUTS = 15, 100, 8
_INNER_SHARE = 0.3  # the gradient must fall to this share of ‖X⁺ − X‖ (Rockafellar's criterion)
_SOLVE_SHARE = 0.1  # of the gradient, for the residual of a Newton system
_CUT, _DESCENT = 0.4, 1e-4  # of Armijo's line search
_LEAST_DAMPING = 1e-3


class _Trial(NamedTuple):
    y: Array
    u: Array
    projection: Projection
    x: Array
    gradient: Array


class AugmentedLagrangian:
    """`damping` multiplies the Levenberg-Marquardt term, and follows the success of the steps."""

    def __init__(self, point: Point) -> None:
        self._point, self._damping = point, 1.0

    def step(self) -> int:
        """Minimise φ, roughly, and update X. Return the number of Newton steps."""
        point = self._point
        self._is_single = point.residual > tolerances.SINGLE_NEWTON
        self._shifted = point.operator.a0 - point.x / point.sigma
        trial = self._evaluate(point.y)
        for count in range(_MOST_STEPS):
            gradient = trial.gradient
            size = float(abs(gradient @ point.operator.precondition(gradient))) ** 0.5
            if not size or (count and size < _INNER_SHARE * np.linalg.norm(trial.x - point.x)):
                break
            trial = self._line_search(trial, self._direction(trial, size))
        point.move(trial.y, trial.u, trial.projection)
        return count

    def _evaluate(self, y: Array) -> _Trial:
        point, a = self._point, self._point.operator
        u = self._shifted + a.forward(y)
        projection = point.project(u, self._is_single)
        x = point.sigma * (projection.value - u)
        return _Trial(y, u, projection, x, a.c - a.backward(x))

    def _direction(self, trial: _Trial, size: float) -> Array:
        """The Hessian is singular at a degenerate point, so ε·𝒜ᵀ𝒜 is added, with ε like ‖∇φ‖."""
        point, a = self._point, self._point.operator
        scale = point.sigma * float(np.linalg.norm(trial.projection.value))
        epsilon = self._damping * size / max(scale, size)
        is_single = epsilon > tolerances.SINGLE_HESSIAN
        differentiate = trial.projection.complement_derivative(is_single, epsilon)

        def hessian(direction: Array) -> Array:
            matrix = a.forward(direction.astype(np.float32 if is_single else float))
            differentiate(matrix)
            return a.backward(matrix).astype(float)

        arguments = -trial.gradient, _SOLVE_SHARE, _MOST_PRODUCTS
        return conjugate_gradients(hessian, a.precondition, *arguments) / point.sigma

    def _line_search(self, start: _Trial, direction: Array) -> _Trial:
        """The change of φ is lost in rounding near the end, so it is taken from the slopes."""
        slope, length = float(start.gradient @ direction), 1.0
        for _ in range(_MOST_CUTS):
            trial = self._evaluate(start.y + length * direction)
            linear = length * float(self._point.operator.c @ direction)
            change = linear + (trial.x - start.x) @ (trial.x + start.x) / (2 * self._point.sigma)
            rounding = np.finfo(np.float32 if self._is_single else float).eps
            if abs(change) < rounding * (start.x @ start.x) / self._point.sigma:
                change = length * (slope + trial.gradient @ direction) / 2
            if change <= _DESCENT * length * slope:
                break
            length *= _CUT
        self._damping = max(self._damping / 2, _LEAST_DAMPING) if length == 1 else 3 * self._damping
        return trial
