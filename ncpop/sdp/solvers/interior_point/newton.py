"""The linear system that each direction of the interior-point method solves.

With the scaling R, write 𝒜(dy) = R*·(Σ dyⱼAⱼ)·R for the change of the scaled S, and 𝒜ᵀ(dx) for the
vector of ⟨Aⱼ, R·dx·R*⟩. Given a matrix T and a vector b, the system is

    dx + 𝒜(dy) = T,    𝒜ᵀ(dx) = b.

Eliminating dx leaves M·dy = 𝒜ᵀ(T) − b, where M = 𝒜ᵀ𝒜 is the Schur complement.
"""

import itertools
import math

import numpy as np

from ncpop.sdp.cone import Cone
from ncpop.sdp.program import BlockSDP
from ncpop.sdp.solvers.interior_point.pattern import Pattern
from ncpop.sdp.solvers.interior_point.schur import Schur
from ncpop.util.arrays import Array, Sparse
from ncpop.util.limits import checkpoint

_MOST_REFINEMENTS, _MOST_SINGLE_REFINEMENTS = 11, 39
# If QR is affordable, refinement goes on while it is cheaper, for the solves that one step needs.
_FEWEST_BEFORE_QR, _MOST_BEFORE_QR, _SOLVES_PER_STEP = 3, 60, 4
_POOR = 10  # factors that miss the goal by this ratio are replaced by those of QR
_AMPLE = 1e-3  # factors whose first solve is this far within the goal need no refinement


class NewtonSystem:
    """`matrices` has the Aⱼ, j ≥ 1, as flat columns."""

    def __init__(self, program: BlockSDP, cone: Cone, matrices: Sparse) -> None:
        self.cone, self.schur = cone, Schur(program, cone)
        self.matrices, self.transposed = matrices, matrices.T.tocsr()
        self._refinements = 0
        self._pattern = Pattern.if_sparse(cone, matrices)

    def factor_and_solve(
        self, r: Array, r_adjoint: Array, goal: float, target: Array, pairings: Array
    ) -> tuple[Array, Array]:
        """Factor M for a new scaling, and solve once, which shows how good the factors are.

        `goal` is the norm of the error in 𝒜ᵀ(dx) = b that this and the next solves may leave.
        """
        self._r, self._r_adjoint, self._goal = r, r_adjoint, goal
        # The products needed grow from step to step. Change before they exceed a factorization.
        if self._refinements > _MOST_SINGLE_REFINEMENTS / 2:
            self.schur.use_double_precision()
        while True:
            self.schur.factor(r)
            self._needs_refinement = True
            solution = self.solve(target, pairings)
            if self._error_ratio >= _POOR and self.schur.use_double_precision():
                continue
            if self._error_ratio < _POOR or not self.schur.can_use_qr:
                return solution
            self.schur.is_orthogonal = True

    def _forward(self, dy: Array) -> Array:
        """𝒜(dy)."""
        congruence = self._pattern.from_pattern if self._pattern else self.cone.congruence
        return congruence(self._r_adjoint, self.matrices @ dy)

    def _backward(self, dx: Array) -> Array:
        """𝒜ᵀ(dx)."""
        congruence = self._pattern.on_pattern if self._pattern else self.cone.congruence
        return np.asarray(self.transposed @ congruence(self._r, dx))

    def solve(self, target: Array, pairings: Array) -> tuple[Array, Array]:
        """The pair (dy, dx) for T = `target` and b = `pairings`."""
        checkpoint()
        dy = self.schur.solve(self._backward(target) - pairings)
        dx = target - self._forward(dy)
        return self._refined(dy, dx, pairings) if self._needs_refinement else (dy, dx)

    @property
    def _most_refinements(self) -> float:
        if self.schur.can_use_qr:
            return min(self.schur.solves_per_qr / _SOLVES_PER_STEP, _MOST_BEFORE_QR)
        return _MOST_SINGLE_REFINEMENTS if self.schur.is_single else _MOST_REFINEMENTS

    def _refined(self, dy: Array, dx: Array, pairings: Array) -> tuple[Array, Array]:
        """Conjugate gradients on M, preconditioned by its factors.

        No step is needed until M is nearly singular. dx is updated along with dy, so the error
        that is measured is the one that the dual iterate will inherit.
        """
        least_error, best = math.inf, (dy, dx)
        direction, previous_product = np.zeros(len(dy)), 1.0
        for count in itertools.count():
            residual = self._backward(dx) - pairings
            error = float(np.linalg.norm(residual))
            if error < least_error:
                least_error, best = error, (dy, dx)
            if error <= self._goal or (
                count >= _FEWEST_BEFORE_QR and count >= self._most_refinements
            ):
                break
            checkpoint()
            correction = self.schur.solve(residual)
            product = residual @ correction
            direction = correction + product / previous_product * direction
            image = self._forward(direction)
            length = (residual @ direction) / (
                image @ image
            )  # image·image = directionᵀ·M·direction
            dy, dx = dy + length * direction, dx - length * image
            previous_product = product
        self._error_ratio, self._refinements = least_error / self._goal, count
        self._needs_refinement = not (count == 0 and self._error_ratio < _AMPLE)
        return best
