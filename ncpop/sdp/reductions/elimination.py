"""Solving linear equations without making up any.

Dropping an equation can only loosen a relaxation, while keeping one that is rounding noise would
make the bound wrong. Noise grows with each cancellation, so each row carries a sample of its error:
a complex number that gains random phases, and is added and multiplied along with the row. Rows that
lose digits or fill in are left for a dense factorization, which drops what it cannot trust.
"""

import cmath
import heapq
import math
import random
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from ncpop.sdp.cancellation import tracked_product
from ncpop.sdp.tolerances import CANCELLATION, ROUNDING
from ncpop.util.arrays import Array, Sparse
from ncpop.util.sparse import row_sizes

_SHARP = 1e-13  # a row with a larger relative error waits for the dense factorization
_CONTRADICTION = 1e-7
_PIVOT_THRESHOLD = 0.25
_LONG, _MOST_FILL, _MOST_DENSE_COLUMNS = 60, 150, 8000


class Substitution(NamedTuple):
    """The N in (1, y) = N·(1, z), the error of each of its rows, and which of (1, y) are (1, z)."""

    matrix: Sparse
    errors: Array
    free: Array


class _Deferred(Exception):
    """A row has become too long or too inexact for sparse arithmetic."""


class _Echelon:
    """Pivot rows y_p = Σ row[j]·y_j, each free of the pivots before it. y₀ is the constant 1."""

    def __init__(self, weights: list[int]) -> None:
        self.rows: dict[int, dict[int, float]] = {}
        self.age: dict[int, int] = {}
        self.errors = [0j] * len(weights)
        self.weights = weights
        self._random = random.Random(0)

    def substitute(self, row: dict[int, float], longest: float) -> tuple[complex, float]:
        """Remove all pivots from a row. Return its new error, and its largest constant summand."""
        largest = {j: abs(value) for j, value in row.items()}
        pending = [(self.age[j], j) for j in row if j in self.age]
        heapq.heapify(pending)
        error, lost = 0j, 0.0
        while pending:
            if len(largest) > longest:
                raise _Deferred
            pivot = heapq.heappop(pending)[1]
            factor, size = row.pop(pivot), largest[pivot]
            if abs(factor) < 0.5 * size:
                lost = max(lost, ROUNDING * size)
                if abs(factor) <= CANCELLATION * size:
                    lost = max(lost, abs(factor))
                    continue
            error += factor * self.errors[pivot]
            for j, value in self.rows[pivot].items():
                term = factor * value
                if j in row:
                    row[j] += term
                    largest[j] = max(largest[j], abs(term))
                else:
                    row[j], largest[j] = term, abs(term)
                    if j in self.age:
                        heapq.heappush(pending, (self.age[j], j))
        for j, value in list(row.items()):
            if abs(value) <= CANCELLATION * largest[j]:
                del row[j]
            if j:
                lost = max(lost, ROUNDING * largest[j], 0 if j in row else abs(value))
        return error + cmath.rect(lost, math.tau * self._random.random()), largest.get(0, 0.0)

    def add(self, row: dict[int, float], error: complex, fill: float, trust: float) -> bool:
        """Add the equation Σ row[j]·y_j = 0. Return False if it contradicts the others."""
        more, constant = self.substitute(row, len(row) + fill)
        error += more
        top = max((abs(value) for j, value in row.items() if j), default=0)
        if not top:
            return abs(row.get(0, 0)) <= 1e-9 * max(constant, abs(error) / ROUNDING)
        if abs(error) > trust * top:
            raise _Deferred
        large = (j for j, value in row.items() if j and abs(value) >= _PIVOT_THRESHOLD * top)
        pivot = min(large, key=lambda j: (self.weights[j], -j))
        scale = -row.pop(pivot)
        self.age[pivot], self.errors[pivot] = len(self.age), error / scale
        self.rows[pivot] = {j: value / scale for j, value in row.items()}
        return True

    def solution(self) -> Substitution:
        """All unknowns in terms of the free ones."""
        width = len(self.weights)
        for pivot, row in reversed(self.rows.items()):
            if any(j in self.age for j in row):
                self.errors[pivot] += self.substitute(row, math.inf)[0]
        rows = [self.rows.get(j, {j: 1.0}) for j in range(width)]
        data = [value for row in rows for value in row.values()], [j for row in rows for j in row]
        solution = sparse.csr_array((*data, np.cumsum([0, *map(len, rows)])), shape=(width, width))
        free = np.setdiff1d(np.arange(width), list(self.rows))
        return Substitution(solution[:, free].sorted_indices(), np.abs(self.errors), free)


def solve_equations(
    equations: Sparse, usage: Sparse, errors: Array | None = None, trust: float = 1e-11
) -> Substitution | None:
    """Solve equations·(1, y) = 0 for some of the y in terms of the others, z. None if it cannot be.

    Unknowns with few entries in the matrix `usage` are eliminated first, which keeps usage·N
    sparse. `errors` are those that the rows have already. A combination of the equations is left
    out if its relative error exceeds `trust`.
    """
    equations = sparse.csr_array(equations)
    errors = np.zeros(equations.shape[0]) if errors is None else errors
    if equations.nnz > _LONG * equations.shape[0] and equations.shape[1] <= _MOST_DENSE_COLUMNS:
        return _solve_dense(equations, errors, trust)
    return _solve(equations, errors, usage, trust, _MOST_FILL)


def _solve(
    equations: Sparse, errors: Array, usage: Sparse, trust: float, fill: float
) -> Substitution | None:
    """Eliminate sparsely the equations that gain at most `fill` terms, and then the others."""
    samples = errors * np.exp(2j * np.pi * np.random.default_rng(0).random(len(errors)))
    width = equations.shape[1]
    weights = np.bincount(usage.indices, minlength=width) * math.isqrt(equations.shape[0] + 1)
    echelon = _Echelon((weights + np.bincount(equations.indices, minlength=width)).tolist())
    starts, columns, values, given = (
        x.tolist() for x in (equations.indptr, equations.indices, equations.data, samples)
    )
    seen, deferred = set(), []
    for k in np.argsort(np.diff(equations.indptr), kind="stable").tolist():
        span = slice(starts[k], starts[k + 1])
        row = tuple(zip(columns[span], values[span], strict=True))
        if row in seen:
            continue
        try:
            if not echelon.add(dict(row), given[k], fill, _SHARP if fill <= _MOST_FILL else trust):
                return None
        except _Deferred:
            deferred.append(k)
        seen.add(row)
    first = echelon.solution()
    if not deferred:
        return first
    rest, more = tracked_product(equations[deferred], first.matrix, first.errors, CANCELLATION)
    if len(np.unique(rest.indices)) <= _MOST_DENSE_COLUMNS:
        step = _solve_dense(rest, errors[deferred] + more, trust)
    elif fill < width:
        step = _solve(rest, errors[deferred] + more, usage @ first.matrix, trust, 10 * fill)
    else:
        return first
    if step is None:
        return None
    matrix, more = tracked_product(first.matrix, step.matrix, step.errors, CANCELLATION)
    return Substitution(matrix, first.errors + more, first.free[step.free])


def _solve_dense(equations: Sparse, errors: Array, trust: float) -> Substitution | None:
    """The same by QR with column pivoting, on rows weighted to have equal errors."""
    width, filled = equations.shape[1], np.flatnonzero(np.diff(equations.indptr))
    used = np.setdiff1d(equations.indices, [0])
    sizes = np.maximum(row_sizes(equations[:, 1:]), errors / ROUNDING)[filled]
    if not sizes.all():
        return None
    scaled = sparse.diags_array(1 / sizes) @ equations[filled][:, np.append(used, 0)]
    if not len(used):
        is_met = np.abs(scaled.data).max(initial=0) <= _CONTRADICTION
        same = sparse.eye_array(width, format="csr")
        return Substitution(same, np.zeros(width), np.arange(width)) if is_met else None
    top = np.zeros((0, len(used) + 1))
    for start in range(0, len(sizes), 2 * _MOST_DENSE_COLUMNS):
        more = scaled[start : start + 2 * _MOST_DENSE_COLUMNS].toarray()
        top = np.asarray(np.linalg.qr(np.vstack([top, more]), mode="r"))
    constant, triangle, order = linalg.qr_multiply(top[:, :-1], top[:, -1], pivoting=True)
    pivots = np.abs(triangle.diagonal())
    noise = ROUNDING * max(pivots[0], 1)
    rank = int(np.count_nonzero(pivots > noise / trust))
    right = np.column_stack([constant[:rank], triangle[:rank, rank:]])
    solved = -linalg.solve_triangular(triangle[:rank, :rank], right)
    missed = np.abs(top[:, order[:rank]] @ solved[:, 0] + top[:, -1]).max()
    is_clear = pivots[rank:].max(initial=0) < 1e4 * noise
    if is_clear and missed > _CONTRADICTION * max(1, np.abs(top[:, -1]).max()):
        return None
    bound, left = used[order[:rank]], np.zeros(width)
    if rank:
        probes = np.random.default_rng(0).standard_normal((rank, 4))
        growth = np.linalg.norm(linalg.solve_triangular(triangle[:rank, :rank], probes), axis=1)
        left[bound] = 3 * noise * growth * max(1, np.abs(solved[:, 1:]).max(initial=0))
        solved[np.abs(solved) < left[bound, None]] = 0
    free, (i, j) = np.setdiff1d(np.arange(width), bound), np.nonzero(solved)
    places = np.append(free, bound[i]), np.append(free, np.append(0, used[order[rank:]])[j])
    data = np.append(np.ones(len(free)), solved[i, j])
    matrix = sparse.csr_array((data, places), shape=(width, width))[:, free]
    return Substitution(matrix, left, free)
