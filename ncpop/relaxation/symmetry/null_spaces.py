"""Null spaces of sparse matrices, with bases of integers."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from flint import fmpz_mat
from scipy import sparse

from ncpop.sdp import tolerances
from ncpop.sdp.reductions.elimination import rounding_of, solve_equations
from ncpop.util.arrays import Array, Sparse, offsets
from ncpop.util.limits import checkpoint
from ncpop.util.sparse import filled_rows

_LARGEST_DENOMINATOR = 10_000
_LARGEST_INTEGER = 2**24
# Of a dense row reduction: rows·columns·min(rows, columns). This much takes some ten seconds.
_MOST_WORK = 2e10


def _distinct_directions(rows: Sparse) -> Sparse:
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
    rows = _distinct_directions(matrix)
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


class Solutions(NamedTuple):
    """(1, y) = matrix·(1, z), for all z that meet the equations which are `unsolved`.

    Attributes:
        free: zₖ is this one of (1, y), divided by a number from 1 to 2.
        component: For each of (1, z), the set of unknowns that the equations tie it to.
        unsolved: Equations on (1, y).
    """

    matrix: Sparse
    free: Array
    component: Array
    unsolved: Sparse


def solve_components(equations: Sparse, lengths: Array) -> Solutions:
    """Solve real equations·(1, y) = 0 exactly, where they have integer coefficients.

    Each connected set of unknowns is one small dense row reduction, and sets with equal equations
    share it. Unknowns of greater `lengths` are eliminated first. Only the constants are rounded.
    """
    from scipy.sparse.csgraph import connected_components

    rows, width = _distinct_directions(equations), equations.shape[1]
    pattern = sparse.csr_array(rows != 0).astype(np.int8)[:, 1:]
    graph = sparse.block_array([[None, pattern.T], [pattern, None]])
    label = connected_components(graph, directed=False)[1] + 1
    component, of_row = np.append(0, label[: width - 1]), label[width - 1 :]
    count = label.max(initial=0) + 1
    columns = np.lexsort((-np.arange(width), -lengths, component))
    rows = rows[np.argsort(of_row, kind="stable")]
    constants, sorted_rows = rows[:, [0]].toarray(), rows[:, columns]
    row_start, column_start = (
        offsets(np.bincount(x, minlength=count)) for x in (of_row, component)
    )

    is_free, is_unsolved = np.ones(width, bool), np.zeros(rows.shape[0], bool)
    diagonal, triplets = np.ones(width), []
    known: dict[tuple[int, bytes], tuple[Array, Array, Array] | None] = {}
    for k in np.unique(of_row).tolist():
        checkpoint()
        some, own = slice(*row_start[k : k + 2]), slice(*column_start[k : k + 2])
        shape = some.stop - some.start, own.stop - own.start
        reduced = None
        if math.prod(shape) * min(shape) <= _MOST_WORK:
            dense = np.hstack([sorted_rows[some, own].toarray(), constants[some]])
            key = len(dense), dense.tobytes()
            reduced = known[key] = known[key] if key in known else _row_reduced(dense)
        if reduced is None:
            is_unsolved[some] = True
            continue
        (pivots, scales, values), numbers = reduced, np.append(columns[own], 0)
        is_free[numbers[pivots]], diagonal[numbers] = False, scales
        i, j = np.nonzero(values)
        triplets.append((values[i, j], numbers[pivots[i]], numbers[j]))
    free = np.flatnonzero(is_free)
    data, i, j = map(np.concatenate, zip((diagonal[free], free, free), *triplets, strict=True))
    matrix = sparse.csr_array((data, (i, j)), shape=(width, width))[:, free]
    return Solutions(matrix, free, component[free], rows[np.flatnonzero(is_unsolved)])


def _row_reduced(dense: Array) -> tuple[Array, Array, Array] | None:
    """The pivots, and s and V such that y[pivots] = V·z and the other yⱼ are sⱼ·zⱼ.

    The last column is the constant. The s clear the denominators, but for powers of two, so floats
    hold V exactly. None if they cannot, or if the equations have no integer coefficients.
    """
    if (dense % 1).any():
        return None
    echelon, denominator, rank = fmpz_mat(dense.astype(np.int64).tolist()).rref()
    width = dense.shape[1]
    rows = np.array(list(map(int, echelon.entries()[: rank * width])), object).reshape(rank, width)
    pivots = (rows != 0).argmax(axis=1)
    rows[:, pivots] = 0
    common = np.gcd(np.gcd.reduce(rows, axis=0), int(denominator))
    integers, multiples = -rows // common, int(denominator) // common
    if width - 1 in pivots or max(abs(integers).max(), abs(multiples).max()) >= _LARGEST_INTEGER:
        return None
    divisors = multiples.astype(float)
    divisors[:-1] = np.copysign(np.exp2(np.frexp(divisors[:-1])[1] - 1), divisors[:-1])
    return pivots, multiples.astype(float) / divisors, integers.astype(float) / divisors
