"""ADMM as a fixed-point iteration on U = S − X/σ, with Anderson acceleration."""

import math

import numpy as np

from ncpop.sdp import tolerances
from ncpop.sdp.solvers.first_order.point import Point
from ncpop.util.arrays import Array

MEMORY = 10
_SETBACK = 2  # an accelerated step that multiplies the residual by more is undone
_MOST_CHANGE = 3  # of σ, between two rounds


class _Anderson:
    """The combination of the last images F(U) whose residuals F(U) − U cancel best.

    The differences are held in single precision, since only the step depends on them.
    """

    def __init__(self, length: int) -> None:
        self._images, self._residuals = np.empty((2, MEMORY, length), np.float32)
        self._gram, self.count = np.zeros((MEMORY, MEMORY)), 0
        self.last: tuple[Array, Array] | None = None

    def step(self, image: Array, residual: Array) -> Array:
        last, self.last = self.last, (image, residual)
        if last is None:
            return image
        k, self.count = self.count % MEMORY, self.count + 1
        np.subtract(image, last[0], out=self._images[k], casting="same_kind")
        np.subtract(residual, last[1], out=self._residuals[k], casting="same_kind")
        used = min(self.count, MEMORY)
        differences = self._residuals[:used]
        self._gram[k, :used] = self._gram[:used, k] = differences @ differences[k]
        gram = self._gram[:used, :used]
        damping = tolerances.ANDERSON_DAMPING * (gram.diagonal() + residual @ residual) + 1e-300
        shares = np.linalg.solve(gram + np.diag(damping), differences @ residual.astype(np.float32))
        return np.asarray(image - shares.astype(np.float32) @ self._images[:used])


def run_admm(point: Point, steps: int) -> None:
    a, sigma = point.operator, point.sigma
    is_single = point.residual > tolerances.SINGLE_ADMM
    u, anderson, last_size = point.s - point.x / sigma, _Anderson(len(point.s)), math.inf
    y, offset = point.y, a.backward(a.a0) + a.c / sigma
    for remaining in reversed(range(steps)):
        # 1. Minimise over S, and update X: S = Π(U) and X = σ·(S − U).
        projection = point.project(u, is_single)
        s = projection.value
        # 2. Minimise over y: 𝒜ᵀ𝒜y = 𝒜ᵀ(S + X/σ − A₀) − c/σ.
        y = a.solve(a.backward(2 * s - u) - offset, y)
        if not remaining:
            break
        # 3. The next U is A₀ + 𝒜y − X/σ, which adds the residual to this one.
        residual = a.a0 + a.forward(y) - s
        size = float(np.linalg.norm(residual))
        if anderson.last and anderson.count and not size <= _SETBACK * last_size:
            u, anderson, last_size = anderson.last[0], _Anderson(len(u)), math.inf
        else:
            u, last_size = anderson.step(u + residual, residual), size
    # The y whose matrix is nearest to S leaves the two residuals orthogonal.
    point.move(a.solve(a.backward(s - a.a0), y), u, projection)


def balance_penalty(point: Point) -> None:
    """A larger σ shrinks the primal residual, and a smaller one the dual."""
    factor = ((point.primal + tolerances.EPSILON) / (point.dual + tolerances.EPSILON)) ** 0.5
    point.sigma *= min(max(factor, 1 / _MOST_CHANGE), _MOST_CHANGE)
