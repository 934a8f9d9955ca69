"""Projectors: P = P* and P² = P."""

import numpy as np

from ncpop.algebra.exact.coefficients import Coefficient
from ncpop.algebra.exact.kind import Kind
from ncpop.algebra.exact.letters import Letter, Word
from ncpop.util.arrays import Array, dagger


class Projector(Kind):
    name = "projector"
    norm = 1
    projector = True

    def product(self, a: Letter, b: Letter) -> tuple[Coefficient, Word] | None:
        """Different projectors of one family are orthogonal."""
        return (1, (a,)) if a is b else (0, ())

    def nearest_matrix(self, matrix: Array) -> Array:
        values, vectors = np.linalg.eigh((matrix + dagger(matrix)) / 2)
        return np.asarray(vectors * (values > 0.5) @ dagger(vectors))


PROJECTOR = Projector()
