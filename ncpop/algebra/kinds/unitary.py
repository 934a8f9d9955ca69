"""Unitaries: U*·U = U·U* = 1."""

import numpy as np

from ncpop.algebra.exact.kind import Kind
from ncpop.algebra.exact.letters import Letter, Terms
from ncpop.util.arrays import Array


class Unitary(Kind):
    name = "unitary"
    self_adjoint = False
    norm = 1
    invertible = True

    def product(self, a: Letter, b: Letter) -> Terms | None:
        return None if a is b else {(): 1}

    def nearest_matrix(self, matrix: Array) -> Array:
        """The unitary factor of the polar decomposition."""
        left, _, right = np.linalg.svd(matrix)
        return np.asarray(left @ right)


UNITARY = Unitary()
