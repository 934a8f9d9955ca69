"""Null spaces of sparse matrices, with bases of integers."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ncpop.sdp import tolerances
from ncpop.sdp.reductions.elimination import rounding_of, solve_equations
from ncpop.util.arrays import Array, Sparse, offsets
from ncpop.util.compilation import compiled
from ncpop.util.limits import checkpoint
from ncpop.util.sparse import filled_rows

_LARGEST_DENOMINATOR = 10_000
_LARGEST_INTEGER = 2**24
_MOST_ENTRIES = 60_000_000  # of a dense row reduction
_COLUMNS_AT_ONCE = 256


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

    Each connected set of unknowns is one row reduction. Unknowns of greater `lengths` are
    eliminated first. Only the constants are rounded.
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
    is_integer = not (rows.data % 1).any() and abs(rows.data).max(initial=0) < _LARGEST_INTEGER
    row_start, column_start = (
        offsets(np.bincount(x, minlength=count)) for x in (of_row, component)
    )

    is_free, is_unsolved = np.ones(width, bool), np.zeros(rows.shape[0], bool)
    diagonal, triplets = np.ones(width), []
    for k in np.unique(of_row).tolist():
        checkpoint()
        some, own = slice(*row_start[k : k + 2]), slice(*column_start[k : k + 2])
        reduced = None
        if is_integer and (some.stop - some.start) * (own.stop - own.start) <= _MOST_ENTRIES:
            parts = (
                sorted_rows[some, own].astype(np.int32).toarray(),
                constants[some].astype(np.int32),
            )
            reduced = _solved(np.hstack(parts))
        if reduced is None:
            is_unsolved[some] = True
            continue
        (pivots, scales, (values, i, j)), numbers = reduced, np.append(columns[own], 0)
        is_free[numbers[pivots]], diagonal[numbers] = False, scales
        triplets.append((values, numbers[i], numbers[j]))
    free = np.flatnonzero(is_free)
    data, i, j = map(np.concatenate, zip((diagonal[free], free, free), *triplets, strict=True))
    matrix = sparse.csr_array((data, (i, j)), shape=(width, width))[:, free]
    return Solutions(matrix, free, component[free], rows[np.flatnonzero(is_unsolved)])


def _solved(dense: Array) -> tuple[Array, Array, tuple[Array, Array, Array]] | None:
    """The pivots, and s and the entries of V such that y[pivots] = V·z and other yⱼ are sⱼ·zⱼ.

    The last column is the constant. The s clear the denominators, but for powers of two, so floats
    hold V exactly. None if they cannot.
    """
    pivot_of_row = np.full(len(dense), -1)
    width = dense.shape[1]
    for start in range(0, width - 1, _COLUMNS_AT_ONCE):
        checkpoint()
        if not _eliminate(dense, start, min(start + _COLUMNS_AT_ONCE, width - 1), pivot_of_row):
            return None
    row, column = np.nonzero(dense)
    if (pivot_of_row[row] < 0).any():
        return None
    is_other = column != pivot_of_row[row]
    row, column = row[is_other], column[is_other]
    numerators, denominators = -dense[row, column], dense[row, pivot_of_row[row]]
    multiples = np.ones(width, np.int64)
    for denominator in np.unique(denominators).tolist():
        own = denominators == denominator
        np.lcm.at(multiples, column[own], denominator // np.gcd(numerators[own], denominator))
        if multiples.max() >= _LARGEST_INTEGER:
            return None
    integers = numerators * multiples[column] // denominators
    divisors = np.append(np.exp2(np.frexp(multiples[:-1])[1] - 1), multiples[-1])
    entries = integers / divisors[column], pivot_of_row[row], column
    return pivot_of_row[pivot_of_row >= 0], multiples / divisors, entries


@compiled
def _eliminate(matrix: Array, start: int, end: int, pivot_of_row: Array) -> bool:
    """Gauss-Jordan elimination in integers, for these columns. False if the entries grow large."""
    for column in range(start, end):
        hit = np.flatnonzero(matrix[:, column])
        best, least = -1, 0
        for i in hit:  # a small pivot in a short row keeps the other rows small and short
            if pivot_of_row[i] < 0:
                cost = abs(np.int64(matrix[i, column])) * np.count_nonzero(matrix[i])
                if best < 0 or cost < least:
                    best, least = i, cost
        if best < 0:
            continue
        pivot_of_row[best] = column
        used = np.flatnonzero(matrix[best])
        for i in hit[hit != best]:
            common = math.gcd(np.int64(matrix[best, column]), np.int64(matrix[i, column]))
            own, other = matrix[best, column] // common, matrix[i, column] // common
            if own < 0:
                own, other = -own, -other
            if own == 1:
                for j in used:
                    value = matrix[i, j] - other * matrix[best, j]
                    if abs(value) >= _LARGEST_INTEGER:
                        return False
                    matrix[i, j] = value
                continue
            row = own * matrix[i].astype(np.int64) - other * matrix[best].astype(np.int64)
            divisor = 0
            for value in row:
                divisor = math.gcd(divisor, value) if value else divisor
            row //= max(divisor, 1)
            if np.abs(row).max() >= _LARGEST_INTEGER:
                return False
            matrix[i] = row
    return True
