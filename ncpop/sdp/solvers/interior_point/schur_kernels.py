"""The compiled loops that form the Schur complement."""

import numpy as np

from ncpop.util.arrays import Array
from ncpop.util.compilation import compiled

# Columns of `cells`. A cell is the part of one Aⱼ in one block; cells are sorted by block and j.
VARIABLE, FIRST_ENTRY, BLOCK_END, SIDE, WEIGHT_START, LOWEST_ROW = range(6)


@compiled
def _sandwich(
    rows: Array,
    columns: Array,
    values: Array,
    w: Array,
    n: int,
    low: int | np.int64,
    place: Array,
    left: Array,
    right: Array,
    product: Array,
) -> None:
    """W*·A·W without its first `low` rows and columns, as a product over the rows that A uses."""
    side, used = n - low, 0
    for r in range(n):
        place[r] = -1
    for e in range(len(values)):
        for mirror in range(2):
            r, s = (columns[e], rows[e]) if mirror else (rows[e], columns[e])
            value = np.conj(values[e]) if mirror else values[e]
            if place[r] < 0:
                place[r] = used * side
                used += 1
                source, a, b = w[r * n + low :], left[place[r] :], right[place[r] :]
                for k in range(side):
                    a[k] = np.conj(source[k])
                    b[k] = 0
            source, b = w[s * n + low :], right[place[r] :]
            for k in range(side):
                b[k] += value * source[k]
    np.dot(
        left[: used * side].reshape(used, side).T,
        right[: used * side].reshape(used, side),
        product[: side * side].reshape(side, side),
    )


@compiled
def scaled_columns(
    first_cells: Array,
    cells: Array,
    rows: Array,
    columns: Array,
    values: Array,
    scaling: Array,
    largest: int,
    position: Array,
    out: Array,
) -> None:
    """Write R*·Aⱼ·R to out[position[j]], block after block, so that dot products are traces."""
    left = np.empty(largest * largest, values.dtype)
    right = np.empty(largest * largest, values.dtype)
    product = np.empty(largest * largest, values.dtype)
    place, start, at = np.empty(largest, np.int64), 0, 0
    for leading in first_cells:
        n, r = cells[leading, SIDE], scaling[cells[leading, WEIGHT_START] :]
        for cell in range(leading, cells[leading, BLOCK_END]):
            first, last = cells[cell, FIRST_ENTRY], cells[cell + 1, FIRST_ENTRY]
            own = rows[first:last], columns[first:last], values[first:last]
            _sandwich(*own, r, n, np.int64(0), place, left, right, product)
            target, at = out[position[cells[cell, VARIABLE]]], start
            for i in range(n):
                target[at] = product[i * n + i].real
                for k in range(1, n - i):
                    target[np.uint64(at + k)] = 2**0.5 * product[np.uint64(i * n + i + k)].real
                at += n - i
                for k in range(1, n - i if np.iscomplexobj(values) else 0):
                    target[at] = 2**0.5 * product[i * n + i + k].imag
                    at += 1
        start = at


@compiled
def schur_columns(
    variables: Array,
    cell_starts: Array,
    cell_order: Array,
    cells: Array,
    rows: Array,
    columns: Array,
    values: Array,
    weights: Array,
    largest: int,
    layout: Array,
    row_lists: Array,
    out: Array,
    add: bool,
) -> None:
    """Write (or `add`) tr(Aᵢ·W·Aⱼ·W) for i ≥ j to column j of the Schur complement.

    Aⱼ is the sum of value·E(row, column) over its entries, plus the adjoint of that. `layout[j]`
    holds the column's start in `out`, the start of its rows in `row_lists`, and its length.
    """
    count = len(cell_starts) - 1
    total = np.zeros(count)
    left = np.empty(largest * largest, values.dtype)
    right = np.empty(largest * largest, values.dtype)
    product = np.empty(largest * largest, values.dtype)
    place = np.empty(largest, np.int64)
    for j in variables:
        for at in range(cell_starts[j], cell_starts[j + 1]):
            cell = cell_order[at]
            n, low, end = cells[cell, SIDE], cells[cell, LOWEST_ROW], cells[cell, BLOCK_END]
            w = weights[cells[cell, WEIGHT_START] :]
            first, last = cells[cell, FIRST_ENTRY], cells[cell + 1, FIRST_ENTRY]
            remaining = cells[end, FIRST_ENTRY] - first
            side = n - low
            # An Aⱼ with few entries is paired with each later entry by the formula for
            # tr(E_pq·W·E_rs·W) (F3 of Fujisawa, Kojima and Nakata); others go through W·Aⱼ·W (F2).
            gemm_cost = 150 + side * side * (2 + min(2 * (last - first), n)) // 16
            if (2 * (last - first) - 1) * remaining < gemm_cost:
                for e in range(first, last):
                    wp, wq, value = w[rows[e] * n :], w[columns[e] * n :], values[e]
                    for other in range(cell, end):
                        part = 0.0
                        for f in range(cells[other, FIRST_ENTRY], cells[other + 1, FIRST_ENTRY]):
                            r, s = rows[f], columns[f]
                            t = value * np.conj(wp[r]) * wq[s] + np.conj(value * wq[r]) * wp[s]
                            part += (np.conj(values[f]) * t).real
                        total[cells[other, VARIABLE]] += 2 * part
                continue

            # Later cells use only the rows and columns from `low` on.
            own = rows[first:last], columns[first:last], values[first:last]
            _sandwich(*own, w, n, low, place, left, right, product)
            shift = low * (side + 1)
            for other in range(cell, end):
                part = 0.0
                f, stop = cells[other, FIRST_ENTRY], cells[other + 1, FIRST_ENTRY]
                while f < stop:
                    u = np.uint64(f)  # unsigned indices spare the checks for negative ones
                    at_entry = np.uint64(rows[u] * side + columns[u] - shift)
                    part += (np.conj(values[u]) * product[at_entry]).real
                    f += 1
                total[cells[other, VARIABLE]] += 2 * part
        column, listed = out[layout[j, 0] :], row_lists[layout[j, 1] :]
        for k in range(layout[j, 2]):
            i = np.uint64(listed[k])
            column[k] = column[k] + total[i] if add else total[i]
            total[i] = 0.0
