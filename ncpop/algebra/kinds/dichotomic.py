"""Observables with the outcomes ±1: A = A* and A² = 1."""

import numpy as np

from ncpop.algebra.exact.kind import Kind
from ncpop.algebra.exact.letters import Letter, Terms
from ncpop.sdp import tolerances
from ncpop.util.arrays import Array, dagger


class Dichotomic(Kind):
    name = "dichotomic"
    norm = 1
    invertible = True

    def product(self, a: Letter, b: Letter) -> Terms | None:
        return {(): 1}

    def nearest_matrix(self, matrix: Array) -> Array:
        return matrix_sign(matrix)


def matrix_sign(matrix: Array) -> Array:
    """The Hermitian part with each eigenvalue replaced by its sign. Noise about 0 gives +1."""
    values, vectors = np.linalg.eigh((matrix + dagger(matrix)) / 2)
    signs = np.where(values > -tolerances.MODEL_RELATION, 1, -1)
    return np.asarray(vectors * signs @ dagger(vectors))


DICHOTOMIC = Dichotomic()
