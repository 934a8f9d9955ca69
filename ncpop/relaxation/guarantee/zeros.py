"""How far from zero a diagonal entry can be, if equations with exact data say that it is zero.

The entries in its row are bounded by the square root of that. A residual at the level of rounding
would leave half the digits, so the multipliers come in two parts, the first with an exact product.
"""

import math

import numpy as np
from scipy import sparse

from ncpop.relaxation.guarantee.multipliers import LeastSquares
from ncpop.sdp.tolerances import EPSILON
from ncpop.util.arrays import Array, Sparse
from ncpop.util.sparse import row_sizes

_DATA_BITS = 10  # the data counts as exact if it is a multiple of 2⁻¹⁰, and at most 2¹⁰


def is_short(rows: Sparse) -> Array:
    """Which rows have only such data."""
    scaled = rows.data * 2**_DATA_BITS
    is_long = (scaled != np.round(scaled)) | (np.abs(rows.data) > 2**_DATA_BITS)
    return np.asarray(
        row_sizes(sparse.csr_array((is_long, rows.indices, rows.indptr), rows.shape)) == 0
    )


class ExactEquations:
    """Equations rows·(1, y) = 0 with short data, where |(1, y)| ≤ sizes."""

    def __init__(self, rows: Sparse, sizes: Array) -> None:
        self._rows, self._sizes = rows, sizes
        self._least_squares = LeastSquares((rows @ sparse.diags_array(sizes))[:, 1:])

    def highest_value(self, form: Array) -> float:
        """An upper bound on form·(1, y)."""
        rows, sizes = self._rows, self._sizes
        # On this grid, each product and each partial sum is an integer below 2⁵³ times one unit.
        z = self._least_squares.solve((form * sizes)[1:])
        largest = max((np.abs(z) @ abs(rows)).max(initial=0), np.abs(z).max(initial=0))
        grid = 2.0 ** (math.frexp(largest)[1] + _DATA_BITS - 50)
        rest = form - (np.round(z / grid) * grid @ rows).real

        z = self._least_squares.solve((rest * sizes)[1:])
        counts = np.bincount(rows.indices, minlength=len(sizes))
        errors = (counts + 4) * EPSILON * (np.abs(rest) + np.abs(z) @ abs(rows))
        return float(2 * (np.abs(rest - (z @ rows).real) + errors) @ sizes)
