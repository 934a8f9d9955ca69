"""Compiled loops over many real blocks, each given as a row (start, side) of `blocks`."""

import numpy as np

from ncpop.util.arrays import Array
from ncpop.util.compilation import compiled
from ncpop.util.lapack import LOWER, NO, RIGHT, TRANSPOSE, VECTORS, dgemm, dpotrf, dsyev, dtrmm

_TINY = 4  # up to this side, plain loops are faster than a call to BLAS
_SMALL = 24  # the same for a Cholesky factorization


@compiled
def products(blocks: Array, first: Array, second: Array, congruence: bool, out: Array) -> None:
    """The symmetric part of A·B·Aᵀ if `congruence`, and otherwise of A·B."""
    room = blocks[-1, 1] ** 2
    half, whole = np.empty(room), np.empty(room)
    flags, size, numbers = np.empty(2, np.uint8), np.empty(1, np.int64), np.arange(2.0)
    flags[0], flags[1] = NO, TRANSPOSE
    no, transpose, side = flags.ctypes, flags[1:].ctypes, size.ctypes
    zero, one, h, w = numbers.ctypes, numbers[1:].ctypes, half.ctypes, whole.ctypes
    result = whole if congruence else half
    for k in range(len(blocks)):
        at, n = blocks[k, 0], blocks[k, 1]
        if n == 1:
            out[at] = first[at] * second[at] * (first[at] if congruence else 1.0)
            continue
        if n <= _TINY:
            for i in range(n):
                for j in range(n):
                    total = 0.0
                    for m in range(n):
                        total += first[at + i * n + m] * second[at + m * n + j]
                    half[i * n + j] = total
                for j in range(n if congruence else 0):
                    total = 0.0
                    for m in range(n):
                        total += half[i * n + m] * first[at + j * n + m]
                    whole[i * n + j] = total
        else:
            size[0], a, b = n, first[at:].ctypes, second[at:].ctypes
            dgemm(no, no, side, side, side, one, b, side, a, side, zero, h, side)
            if congruence:
                dgemm(transpose, no, side, side, side, one, a, side, h, side, zero, w, side)
        for i in range(n):
            for j in range(i + 1):
                mean = (result[np.uint64(i * n + j)] + result[np.uint64(j * n + i)]) / 2
                out[np.uint64(at + i * n + j)] = out[np.uint64(at + j * n + i)] = mean


@compiled
def eigenvalue_floor(blocks: Array, matrix: Array, floor: float) -> float:
    """A number within 0.1% below the least eigenvalue, or the negative `floor` if that is lower.

    One Cholesky factorization shows that a block is above the floor so far, as most are.
    """
    work = np.empty(blocks[-1, 1] ** 2)
    flag, sizes = np.empty(1, np.uint8), np.zeros(2, np.int64)
    flag[0] = LOWER
    for k in range(len(blocks) - 1, -1, -1):
        at, n = blocks[k, 0], blocks[k, 1]
        if n == 1:
            floor = min(floor, matrix[at])
            continue
        # Bisection: the block less `trial` has a Cholesky factor exactly if trial < λ_min.
        trial, below, above = floor, -np.inf, floor
        while below < 1.001 * above and trial > -1e100:
            for i in range(n * n):
                work[i] = matrix[np.uint64(at + i)]
            for i in range(n):
                work[i * (n + 1)] -= trial
            sizes[0], sizes[1] = n, 0
            if n > _SMALL:
                dpotrf(flag.ctypes, sizes.ctypes, work.ctypes, sizes.ctypes, sizes[1:].ctypes)
            for i in range(n if n <= _SMALL else 0):
                if not work[i * (n + 1)] > 0:
                    sizes[1] = 1
                    break
                inverse = 1 / work[i * (n + 1)]
                for j in range(i + 1, n):
                    ratio = work[np.uint64(i * n + j)] * inverse
                    for m in range(j, n):
                        work[np.uint64(j * n + m)] -= ratio * work[np.uint64(i * n + m)]
            below, above = (below, trial) if sizes[1] else (trial, above)
            trial = 1.5 * above if below == -np.inf else (below + above) / 2
        floor = max(below, -1e100)
    return floor


@compiled
def rescale(blocks: Array, factor: Array, x: Array, s: Array, out: Array, spectrum: Array) -> bool:
    """`Cone.rescale`, with the spectrum on the diagonal of a flat vector. False if x, s ⊁ 0."""
    room = blocks[-1, 1] ** 2
    lower, inner, work = np.empty(room), np.empty(room), np.empty(3 * room)
    values, numbers = np.empty(room), np.arange(2.0)
    flags, sizes = np.empty(5, np.uint8), np.zeros(3, np.int64)
    flags[0], flags[1], flags[2], flags[3], flags[4] = LOWER, RIGHT, NO, TRANSPOSE, VECTORS
    low, right, no, transpose = flags.ctypes, flags[1:].ctypes, flags[2:].ctypes, flags[3:].ctypes
    left, vectors = low, flags[4:].ctypes  # LAPACK has one letter for "left" and "lower"
    side, length, failed = sizes.ctypes, sizes[1:].ctypes, sizes[2:].ctypes
    zero, one, c, m = numbers.ctypes, numbers[1:].ctypes, lower.ctypes, inner.ctypes
    for k in range(len(blocks)):
        at, n = blocks[k, 0], blocks[k, 1]
        if n == 1:
            if not (x[at] > 0 and s[at] > 0):
                return False
            spectrum[at], out[at] = np.sqrt(x[at] * s[at]), factor[at] * (x[at] / s[at]) ** 0.25
            continue
        sizes[0], sizes[1] = n, len(work)
        for i in range(n * n):
            lower[i], inner[i] = x[at + i], s[at + i]
        dpotrf(low, side, c, side, failed)
        if sizes[2]:
            return False
        dtrmm(left, low, transpose, no, side, side, one, c, side, m, side)
        dtrmm(right, low, no, no, side, side, one, c, side, m, side)
        dsyev(vectors, low, side, m, side, values.ctypes, work.ctypes, length, failed)
        if sizes[2] or not values[0] > 0:
            return False
        dtrmm(left, low, no, no, side, side, one, c, side, m, side)
        for j in range(n):
            spectrum[at + j * (n + 1)] = root = np.sqrt(values[j])
            for i in range(n):
                inner[j * n + i] /= np.sqrt(root)
        r, target = factor[at:].ctypes, out[at:].ctypes
        dgemm(transpose, no, side, side, side, one, m, side, r, side, zero, target, side)
    return True
