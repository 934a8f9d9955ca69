"""Projectors: P = P* and P² = P."""

import numpy as np

from ncpop.algebra.exact.kind import Kind
from ncpop.algebra.exact.letters import Letter, Terms
from ncpop.util.arrays import Array, dagger


class Projector(Kind):
    name = "projector"
    norm = 1
    projector = True

    def product(self, a: Letter, b: Letter) -> Terms | None:
        """Different projectors of one family are orthogonal."""
        return {(a,): 1} if a is b else {}

    def nearest_matrix(self, matrix: Array) -> Array:
        values, vectors = np.linalg.eigh((matrix + dagger(matrix)) / 2)
        return np.asarray(vectors * (values > 0.5) @ dagger(vectors))


PROJECTOR = Projector()
