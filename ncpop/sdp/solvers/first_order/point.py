"""The point that both phases move, and the weights that balance it."""

import numpy as np

from ncpop.sdp import tolerances
from ncpop.sdp.cone import Cone
from ncpop.sdp.program import BlockSDP
from ncpop.sdp.solvers.first_order.operator import Operator
from ncpop.sdp.solvers.first_order.projection import Projection
from ncpop.util.arrays import Array

_LEAST_DIAGONAL = 0.02  # of the mean. A smaller diagonal entry does not move its weight further


class Point:
    """(y, S, X) with S, X ⪰ 0 and SX = 0, in the weighted coordinates of `operator`.

    Attributes:
        sigma: The penalty σ.
        primal, dual: The relative residuals of A₀ + 𝒜y = S and of 𝒜ᵀ(X) = c.
        projections: How many there were so far, counting those in single precision as 0.6.
    """

    def __init__(self, program: BlockSDP) -> None:
        self.cone = Cone(program)
        self.operator = a = Operator(program, self.cone)
        self.y, self.s, self.x = np.zeros(len(a.c)), a.a0.copy(), np.zeros(self.cone.length)
        # The least X that meets the equations, against the S for y = 0, sets the first scale.
        sizes = np.linalg.norm(a.forward(a.solve(a.c))), np.linalg.norm(a.a0)
        self.sigma = float((sizes[0] or 1) / (sizes[1] or 1)) / 2
        self.primal = self.dual = 1.0
        self.rank_share, self.projections = 0.5, 0.0

    @property
    def residual(self) -> float:
        return max(self.primal, self.dual)

    @property
    def ratio(self) -> float:
        """‖X‖/‖S‖, the natural size of σ."""
        x, s = np.linalg.norm(self.x), np.linalg.norm(self.s)
        return float(x / s) if x and s else self.sigma

    def project(self, matrix: Array, is_single: bool) -> Projection:
        self.projections += 0.6 if is_single else 1
        return Projection(self.cone, matrix, is_single)

    def move(self, y: Array, u: Array, projection: Projection) -> None:
        """To S = Π(U) and X = σ·Π(−U)."""
        a, self.rank_share = self.operator, projection.rank_share
        # A projection reads one triangle, so it would never remove a skew part that rounding left.
        s, u = ((m + self.cone.adjoint(m)) / 2 for m in (projection.value, u))
        self.y, self.s, self.x = y, s, self.sigma * (s - u)
        missed = a.backward(self.x) - a.c
        self.dual = _relative(float(abs(missed @ a.precondition(missed))) ** 0.5, self.x)
        self.primal = _relative(float(np.linalg.norm(a.a0 + a.forward(y) - self.s)), self.s)

    def start_at(self, y: Array, x: Array) -> None:
        """From an earlier solution. The weights are still 1."""
        self.x, self.s = x, self.operator.a0 + self.operator.forward(y)
        self.balance()
        self.sigma = self.ratio
        u = self.s - self.x / self.sigma
        self.move(y, u, self.project(u, False))

    def balance(self) -> None:
        """Choose D so that S and X have like diagonals: dᵢ⁴ = Xᵢᵢ/Sᵢᵢ.

        That is the diagonal part of an interior-point method's scaling. The rows of long words
        matter little to the objective, and in the plain norm their many entries drown the others.
        """
        a, before = self.operator, self.ratio
        x = np.maximum(self.x[self.cone.diagonal], 0) * a.weights**2
        s = np.maximum(self.s[self.cone.diagonal], 0) / a.weights**2
        if not (x.any() and s.any()):
            return
        weights = ((x + _LEAST_DIAGONAL * x.mean()) / (s + _LEAST_DIAGONAL * s.mean())) ** 0.25
        old = a.factors
        a.set_weights(weights / np.sqrt(np.mean(weights**2)))
        self.s, self.x = self.s * (a.factors / old), self.x * (old / a.factors)
        self.sigma *= self.ratio / before


def _relative(size: float, matrix: Array) -> float:
    return size / max(float(np.linalg.norm(matrix)), size, tolerances.EPSILON)
