"""Supernodal Cholesky factorization, in place on the panels that `ordering.Fronts` lays out.

It runs in pieces of about a second, between which the call can be stopped.
"""

import functools

import numpy as np

from ncpop.sdp.solvers.interior_point.ordering import Fronts
from ncpop.util.arrays import Array, batches
from ncpop.util.compilation import compiled
from ncpop.util.lapack import LOWER, NO, RIGHT, TRANSPOSE, call, dpotrf, dsyrk, dtrsm
from ncpop.util.limits import checkpoint
from ncpop.util.threads import Threads

_FLOPS_AT_ONCE = 50 * 10**9
_LEAST_WIDTH = 384
_PARALLEL_FLOPS = 2 * 10**7  # with fewer, starting threads costs more than it saves


def factor(fronts: Fronts, values: Array, threads: Threads | None) -> bool:
    """Overwrite the lower triangle with its Cholesky factor. Return whether it has one.

    No other front changes a leaf of the elimination tree, so the `threads` share those first.
    """
    flops = np.diff(fronts.first) * np.diff(fronts.row_starts).astype(np.int64) ** 2
    data, is_done = (*fronts[1:], values), np.zeros(len(flops), bool)

    def factor_share(leaves: Array, worker: int, workers: int) -> bool:
        return _factor_panels(*data, leaves[worker::workers].copy())

    if threads is not None and flops[leaves := fronts.leaves].sum() > _PARALLEL_FLOPS:
        is_done[leaves] = True
        for some in batches(flops[leaves], _FLOPS_AT_ONCE):
            if not all(threads.share(functools.partial(factor_share, leaves[some]), True)):
                return False
    pieces = batches(flops, _FLOPS_AT_ONCE)
    return all(_factor_fronts(*data, is_done, s.start, s.stop) for s in pieces)


def factor_full(matrix: Array) -> bool:
    """The same for a full matrix in Fortran's order, by the right-looking block method.

    In what is left, [[F, Bᵀ], [B, C]], factor F = LLᵀ, set B ← B·L⁻ᵀ, and C ← C − B·Bᵀ.
    """
    side, done, kind = len(matrix), 0, "s" if matrix.dtype == np.float32 else "d"
    one, failed = np.ones(1, matrix.dtype), np.zeros(1, np.int64)
    while done < side and not failed[0]:
        checkpoint()
        left = side - done
        width = min(left, max(_LEAST_WIDTH, _FLOPS_AT_ONCE // left**2))
        corner, rest = matrix[done:, done:], left - width
        call(f"{kind}potrf", "L", width, corner, side, failed)
        if rest and not failed[0]:
            below = corner[width:]
            call(f"{kind}trsm", *"RLTN", rest, width, one, corner, side, below, side)
            call(f"{kind}syrk", *"LN", rest, width, -one, below, side, one, below[:, width:], side)
        done += width
    return not failed[0]


@compiled
def _factor_panels(
    first: Array, row_starts: Array, rows: Array, panel_starts: Array, values: Array, chosen: Array
) -> bool:
    """A front is [[F, Bᵀ], [B, ·]]: factor F = LLᵀ, and replace B by B·L⁻ᵀ."""
    flags, sizes, numbers = np.empty(4, np.uint8), np.zeros(4, np.int64), np.ones(1)
    flags[0], flags[1], flags[2], flags[3] = LOWER, RIGHT, NO, TRANSPOSE
    lower, right, no, transpose = flags.ctypes, flags[1:].ctypes, flags[2:].ctypes, flags[3:].ctypes
    p, r, s, failed = sizes.ctypes, sizes[1:].ctypes, sizes[2:].ctypes, sizes[3:].ctypes
    for f in chosen:
        pivots, side = first[f + 1] - first[f], row_starts[f + 1] - row_starts[f]
        sizes[0], sizes[1], sizes[2] = pivots, side - pivots, side
        top, below = values[panel_starts[f] :].ctypes, values[panel_starts[f] + pivots :].ctypes
        dpotrf(lower, p, top, s, failed)
        if sizes[3]:
            return False
        if side > pivots:
            dtrsm(right, lower, transpose, no, r, p, numbers.ctypes, top, s, below, s)
    return True


@compiled
def _factor_fronts(
    first: Array,
    row_starts: Array,
    rows: Array,
    panel_starts: Array,
    values: Array,
    is_done: Array,
    start: int,
    stop: int,
) -> bool:
    """Factor each panel unless that `is_done`, and update the later fronts."""
    front_of, widest = np.empty(first[-1], np.int64), 1
    for f in range(len(first) - 1):
        for j in range(first[f], first[f + 1]):
            front_of[j] = f
        widest = max(widest, row_starts[f + 1] - row_starts[f] - first[f + 1] + first[f])
    update, place = np.empty(widest * widest), np.empty(widest, np.uint32)
    flags, sizes, own = np.empty(2, np.uint8), np.zeros(3, np.int64), np.empty(1, np.int64)
    flags[0], flags[1] = LOWER, NO
    lower, no = flags.ctypes, flags[1:].ctypes
    p, r, s = sizes.ctypes, sizes[1:].ctypes, sizes[2:].ctypes
    numbers = np.arange(2.0)
    zero, one = numbers.ctypes, numbers[1:].ctypes

    for f in range(start, stop):
        pivots, side = first[f + 1] - first[f], row_starts[f + 1] - row_starts[f]
        rest = side - pivots
        sizes[0], sizes[1], sizes[2], own[0] = pivots, rest, side, f
        if not (is_done[f] or _factor_panels(first, row_starts, rows, panel_starts, values, own)):
            return False
        if not rest:
            continue
        below = values[panel_starts[f] + pivots :].ctypes
        dsyrk(lower, no, r, p, one, below, s, zero, update.ctypes, r)

        # Subtract B·Bᵀ from the later fronts that own those columns (right-looking).
        later, target = rows[row_starts[f] + pivots : row_starts[f + 1]], -1
        for a in range(rest):
            if front_of[later[a]] != target:
                target = front_of[later[a]]
                at = row_starts[target]
                for b in range(a, rest):
                    while rows[at] != later[b]:
                        at += 1
                    place[b] = at - row_starts[target]
            height = row_starts[target + 1] - row_starts[target]
            column = values[panel_starts[target] + (later[a] - first[target]) * height :]
            source, where = update[a * rest + a : (a + 1) * rest], place[a:rest]
            for b in range(rest - a):
                column[where[b]] -= source[b]
    return True


@compiled
def solve(
    first: Array, row_starts: Array, rows: Array, panel_starts: Array, values: Array, x: Array
) -> None:
    """Overwrite x with the solution of L·Lᵀ·x = x."""
    local, count = np.empty(len(x)), len(first) - 1
    for turn in range(2 * count):  # forward through the fronts for L, then backward for Lᵀ
        f = turn if turn < count else 2 * count - 1 - turn
        own, pivots = rows[row_starts[f] : row_starts[f + 1]], first[f + 1] - first[f]
        side = len(own)
        for b in range(side):
            local[b] = x[own[b]]
        for step in range(pivots):
            a = step if turn < count else pivots - 1 - step
            at = panel_starts[f] + a * side + a
            column, tail = values[at + 1 : at + side - a], local[a + 1 : side]
            value = local[a]
            if turn < count:
                value /= values[at]
                for b in range(len(tail)):
                    tail[b] -= value * column[b]
            else:
                for b in range(len(tail)):
                    value -= tail[b] * column[b]
                value /= values[at]
            local[a] = value
        for b in range(side):
            x[own[b]] = local[b]
