"""Whether a matrix of long numbers is positive definite, by eigenvalues in doubles."""

import numpy as np

from ncpop.sdp import tolerances
from ncpop.sdp.wide.numbers import Wide


def is_positive_definite(matrix: Wide, floor: int) -> bool:
    """For a Hermitian matrix, as far as numbers rounded to 2^floor show it.

    Doubles resolve only its largest eigenvalues. A congruence keeps the signs of all, and one with
    its eigenvectors brings the large ones down to the small ones, until doubles resolve them all.
    """
    while True:
        size = matrix.size
        values, vectors = np.linalg.eigh(matrix.doubled(-size).floats())
        resolved = tolerances.COMPUTED_CANCELLATION * np.abs(values).max()
        if size < floor or abs(values[0]) > resolved or not resolved:
            return bool(size >= floor and values[0] > resolved)
        change = Wide.of_floats(vectors * np.sqrt(resolved / np.maximum(values, resolved)))
        matrix = change.dagger().matmul(matrix.matmul(change, floor), floor)
