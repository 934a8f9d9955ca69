"""Null spaces of sparse matrices, with bases of integers."""

import math
from fractions import Fraction

import numpy as np
from scipy import sparse

from ncpop.sdp import tolerances
from ncpop.sdp.reductions.elimination import rounding_of, solve_equations
from ncpop.util.arrays import Sparse
from ncpop.util.sparse import filled_rows

_LARGEST_DENOMINATOR = 10_000
_LARGEST_INTEGER = 2**24


def distinct_directions(rows: Sparse) -> Sparse:
    """The rows that are not zero, with those that are multiples of others left out."""
    rows = sparse.csr_array(rows, copy=True)
    rows.sum_duplicates()
    rows.eliminate_zeros()
    rows = rows[filled_rows(rows)]
    ratios = rows.data / np.repeat(rows.data[rows.indptr[:-1]], np.diff(rows.indptr))
    starts = rows.indptr.tolist()
    first: dict[tuple[bytes, bytes], int] = {}
    for k, span in enumerate(map(slice, starts, starts[1:])):
        first.setdefault((rows.indices[span].tobytes(), ratios[span].tobytes()), k)
    return rows[np.array(list(first.values()), int)]


def integer_null_space(matrix: Sparse) -> Sparse:
    """A basis as columns, without the vectors that are no multiples of small integers.

    If the matrix has rounded entries, it sends them to 0 only up to rounding.
    """
    rows = distinct_directions(matrix)
    with_constant = sparse.hstack([sparse.csr_array((rows.shape[0], 1)), rows], format="csr")
    solved = solve_equations(with_constant, with_constant, rounding_of(with_constant))
    assert solved is not None  # 0 is a solution
    basis = sparse.csc_array(solved.matrix[1:, 1:])
    is_small = np.ones(basis.shape[1], bool)
    for k in np.unique(basis.tocoo().col[basis.data % 1 != 0]).tolist():
        values = basis.data[basis.indptr[k] : basis.indptr[k + 1]]
        ratios = [Fraction(x).limit_denominator(_LARGEST_DENOMINATOR) for x in values.tolist()]
        scale = math.lcm(*(ratio.denominator for ratio in ratios))
        is_small[k] = scale <= _LARGEST_DENOMINATOR
        values[:] = [int(ratio * scale) if is_small[k] else 0 for ratio in ratios]
    basis.eliminate_zeros()
    largest = np.maximum.reduceat(np.append(abs(basis.data), 0), basis.indptr[:-1])
    basis = basis[:, np.flatnonzero(is_small & (largest < _LARGEST_INTEGER))]
    # Rounding to small integers, or equations beyond the budget, may have spoiled a vector.
    missed = abs(rows @ basis) - tolerances.COMPUTED_CANCELLATION * (abs(rows) @ abs(basis))
    return basis[:, np.setdiff1d(np.arange(basis.shape[1]), sparse.csr_array(missed > 0).indices)]
