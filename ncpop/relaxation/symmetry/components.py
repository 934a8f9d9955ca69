"""Solving integer equations exactly, one connected set of unknowns at a time.

Each set is reduced modulo a prime, where no number can grow. The solution is then read as small
fractions, and checked in integers. The rank modulo a prime is at most the true rank, so solutions
that pass the check are all the solutions.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ncpop.relaxation.symmetry.null_spaces import distinct_directions
from ncpop.sdp.cancellation import clean_product
from ncpop.util.arrays import Array, Sparse, offsets
from ncpop.util.compilation import compiled
from ncpop.util.limits import checkpoint
from ncpop.util.sparse import filled_rows

_PRIME = 2**31 - 1
# Sums of products of two integers below this are exact in floats, with 2¹³ terms.
_LARGEST_INTEGER = 2**20
_MOST_ENTRIES = 60_000_000  # of a row reduction, which is held as a dense matrix
_COLUMNS_AT_ONCE = 256


class Solutions(NamedTuple):
    """(1, y) = matrix·(1, z), for all z with remaining·(1, z) = 0. Floats hold all numbers exactly.

    Attributes:
        free: zₖ is this one of (1, y), divided by a number from 1 to 2.
        component: For each of (1, z), the set of unknowns that the equations tie it to.
    """

    matrix: Sparse
    free: Array
    component: Array
    remaining: Sparse


def solve_components(equations: Sparse, lengths: Array) -> Solutions:
    """Solve real equations·(1, y) = 0, where they have integer coefficients.

    Unknowns of greater `lengths` are eliminated first.
    """
    from scipy.sparse.csgraph import connected_components

    rows, width = distinct_directions(equations), equations.shape[1]
    pattern = sparse.csr_array(rows != 0).astype(np.int8)[:, 1:]
    graph = sparse.block_array([[None, pattern.T], [pattern, None]])
    label = connected_components(graph, directed=False)[1] + 1
    component, of_row = np.append(0, label[: width - 1]), label[width - 1 :]
    order = np.argsort(of_row, kind="stable")
    rows, of_row = rows[order], of_row[order]
    is_unsolved = np.zeros(label.max(initial=0) + 1, bool)
    is_long = (rows.data % 1 != 0) | (np.abs(rows.data) >= _LARGEST_INTEGER)
    is_unsolved[np.repeat(of_row, np.diff(rows.indptr))[is_long]] = True

    # 1. Modulo the prime, y[i] = Σ residue·y[j] over the triples (residue, i, j).
    columns = np.lexsort((-np.arange(width), -lengths, component))
    is_pivot = np.zeros(width, bool)
    triplets = [(np.zeros(0, np.int64),) * 3]
    for k, own, dense in _dense_parts(rows, of_row, component, columns, is_unsolved):
        pivot_of_row, counts = np.full(len(dense), -1), np.count_nonzero(dense, axis=1)
        for start in range(0, len(own) - 1, _COLUMNS_AT_ONCE):
            checkpoint()
            _eliminate(
                dense, start, min(start + _COLUMNS_AT_ONCE, len(own) - 1), pivot_of_row, counts
            )
        pivots = pivot_of_row[pivot_of_row >= 0]
        is_pivot[own[pivots]], dense[pivot_of_row >= 0, pivots] = True, 0
        row, column = np.nonzero(dense)
        is_unsolved[k] |= (pivot_of_row[row] < 0).any()
        triplets.append((_PRIME - dense[row, column], own[pivot_of_row[row]], own[column]))
    residues, i, j = map(np.concatenate, zip(*triplets, strict=True))

    # 2. As fractions, with each free unknown and the constant in a unit that makes them integers.
    numerators, denominators = _fractions(residues)
    multiples = np.ones(width, np.int64)
    for denominator in np.unique(denominators).tolist():
        own = j[denominators == denominator]
        multiples[own] = np.minimum(np.lcm(multiples[own], denominator), _LARGEST_INTEGER)
    values = numerators * multiples[j] / denominators
    is_unsolved[component[i[(np.abs(values) >= _LARGEST_INTEGER) | (values % 1 != 0)]]] = True
    on_free = sparse.diags_array(1.0 * multiples * ~is_pivot)
    matrix = sparse.csr_array((values, (i, j)), (width, width)) + on_free
    is_unsolved[of_row[filled_rows(sparse.csr_array(rows @ matrix != 0))]] = True

    # 3. The unknowns of the other sets stay. A power of two brings the units near 1.
    stays = is_unsolved[component]
    matrix = sparse.diags_array(1.0 * ~stays) @ matrix + sparse.diags_array(1.0 * stays)
    units = np.where(stays, 1, np.exp2(1 - np.frexp(multiples)[1]))
    free = np.flatnonzero(stays | ~is_pivot)
    matrix = sparse.csr_array(matrix @ sparse.diags_array(units))[:, free]
    unsolved, unit = rows[np.flatnonzero(is_unsolved[of_row])], matrix[0, 0]
    if unit == 1:
        return Solutions(matrix, free, component[free], clean_product(unsolved, matrix))

    # 4. No float is 1/3. So such a constant is one more unknown t, with the equation unit·t = 1.
    one = sparse.eye_array(width, 1, format="csr")
    matrix = sparse.hstack([one, matrix[:, 1:], matrix[:, [0]] - unit * one], format="csr")
    defining = sparse.csr_array(([-1, unit], ([0, 0], [0, len(free)])))
    remaining = sparse.vstack([clean_product(unsolved, matrix), defining], format="csr")
    return Solutions(matrix, np.append(free, 0), np.append(component[free], 0), remaining)


def _dense_parts(
    rows: Sparse, of_row: Array, component: Array, columns: Array, is_unsolved: Array
) -> Iterator[tuple[int, Array, Array]]:
    """For each set: its number, its unknowns and then the constant, and its matrix of residues.

    Sets that are too large are marked as unsolved.
    """
    row_start, start = (
        offsets(np.bincount(x, minlength=len(is_unsolved))) for x in (of_row, component)
    )
    place = np.argsort(columns) - start[component]
    place[0] = -1
    entries = rows.tocoo()
    is_unsolved |= np.diff(row_start) * np.diff(start) > _MOST_ENTRIES
    for k in np.flatnonzero((np.diff(row_start) > 0) & ~is_unsolved).tolist():
        low, high = row_start[k : k + 2]
        own, some = np.append(columns[start[k] : start[k + 1]], 0), slice(*rows.indptr[[low, high]])
        dense = np.zeros((high - low, len(own)), np.int32)
        dense[entries.row[some] - low, place[entries.col[some]]] = entries.data[some] % _PRIME
        yield k, own, dense


@compiled
def _eliminate(matrix: Array, start: int, end: int, pivot_of_row: Array, lengths: Array) -> None:
    """Gauss-Jordan elimination modulo the prime, for these columns. Short rows give the pivots."""
    used = np.empty(matrix.shape[1], np.int64)
    for column in range(start, end):
        best = -1
        for i in range(len(matrix)):
            if (
                matrix[i, column]
                and pivot_of_row[i] < 0
                and (best < 0 or lengths[i] < lengths[best])
            ):
                best = i
        if best < 0:
            continue
        pivot_of_row[best] = column
        # By Fermat's little theorem, the inverse of a is a to the power of the prime less 2.
        inverse, power, exponent = np.int64(1), np.int64(matrix[best, column]), _PRIME - 2
        while exponent:
            inverse = inverse * power % _PRIME if exponent & 1 else inverse
            power, exponent = power * power % _PRIME, exponent >> 1
        count = 0
        for j in range(column, matrix.shape[1]):
            if matrix[best, j]:
                matrix[best, j], used[count] = matrix[best, j] * inverse % _PRIME, j
                count += 1
        for i in range(len(matrix)):
            factor = _PRIME - np.int64(matrix[i, column])
            for k in range(count if i != best and factor != _PRIME else 0):
                old = matrix[i, used[k]]
                matrix[i, used[k]] = (old + factor * matrix[best, used[k]]) % _PRIME
                lengths[i] += (matrix[i, used[k]] != 0) - (old != 0)


@compiled
def _fractions(residues: Array) -> tuple[Array, Array]:
    """For each residue r the small n/d with n = r·d, by Euclid's algorithm stopped halfway."""
    numerators, denominators = residues.copy(), np.ones_like(residues)
    for k in range(len(residues)):
        n, d, previous_n, previous_d = residues[k], 1, _PRIME, 0
        while 2 * n * n > _PRIME:
            quotient = previous_n // n
            n, previous_n = previous_n - quotient * n, n
            d, previous_d = previous_d - quotient * d, d
        numerators[k], denominators[k] = (n, d) if d > 0 else (-n, -d)
    return numerators, denominators
