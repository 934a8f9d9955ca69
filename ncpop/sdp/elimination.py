"""Sparse Gaussian elimination of linear equations.

Dropping an equation can only loosen a relaxation, while keeping one that is rounding noise
would make the bound wrong. So what nearly cancels is dropped. Equations that fill in are left for
a dense factorization at the end.
"""

import heapq
import math

import numpy as np
from scipy import linalg, sparse

from ncpop._arrays import Sparse
from ncpop._sparse import clean_product, filled_rows

_NOISE = 1e-12  # an entry this far below its summands is zero
_DEPENDENT = 1e-9  # a row this far below its summands is dropped
_PIVOT_THRESHOLD = 0.25
_LONG, _MOST_FILL, _MOST_DENSE_COLUMNS = 60, 150, 8000


class _Filled(Exception):
    """A row has become too long for sparse arithmetic to pay."""


class _Echelon:
    """Pivot rows y_p = Σ row[j]·y_j, each free of the pivots before it. y₀ is the constant 1."""

    def __init__(self, weights: list[int]) -> None:
        self.rows: dict[int, dict[int, float]] = {}
        self.age: dict[int, int] = {}
        self.weights = weights

    def substitute(self, row: dict[int, float], longest: float) -> dict[int, float]:
        """Remove all pivots from a row. Return the size of the largest summand in each entry."""
        largest = {j: abs(value) for j, value in row.items()}
        pending = [(self.age[j], j) for j in row if j in self.age]
        heapq.heapify(pending)
        while pending:
            if len(largest) > longest:
                raise _Filled
            pivot = heapq.heappop(pending)[1]
            factor = row.pop(pivot)
            if abs(factor) <= _NOISE * largest[pivot]:
                continue
            for j, value in self.rows[pivot].items():
                term = factor * value
                if j in row:
                    row[j] += term
                    largest[j] = max(largest[j], abs(term))
                else:
                    row[j], largest[j] = term, abs(term)
                    if j in self.age:
                        heapq.heappush(pending, (self.age[j], j))
        for j in [j for j, value in row.items() if abs(value) <= _NOISE * largest[j]]:
            del row[j]
        return largest

    def add(self, row: dict[int, float], fill: float) -> bool:
        """Add the equation Σ row[j]·y_j = 0. Return False if it contradicts the others."""
        largest = self.substitute(row, len(row) + fill)
        solid = {j: abs(v) for j, v in row.items() if j and abs(v) > _DEPENDENT * largest[j]}
        if not solid:
            return list(row) != [0] or abs(row[0]) <= _DEPENDENT * largest[0]
        least = _PIVOT_THRESHOLD * max(solid.values())
        pivot = min((j for j in solid if solid[j] >= least), key=lambda j: (self.weights[j], -j))
        scale = -row.pop(pivot)
        self.age[pivot] = len(self.age)
        self.rows[pivot] = {j: value / scale for j, value in row.items()}
        return True


def solve_equations(equations: Sparse, usage: Sparse) -> Sparse | None:
    """Solve equations·(1, y) = 0 as (1, y) = N·(1, z), where z are some of the y.

    Return N, or None if there is no solution. Unknowns with few entries in the matrix `usage`
    are eliminated first, which keeps usage·N sparse.
    """
    equations = sparse.csr_array(equations)
    if equations.nnz > _LONG * equations.shape[0] and equations.shape[1] <= _MOST_DENSE_COLUMNS:
        return _solve_dense(filled_rows(equations))
    solution = _solve(equations, usage, fill=_MOST_FILL)
    if solution is not None:
        errors, sizes = (abs(m).sum(axis=1) for m in (equations @ solution, equations))
        if np.all(errors <= 1e-14 * sizes * abs(solution).sum(axis=1).max()):
            return solution
    # Rounding errors have grown, or may have faked a contradiction. QR is stable.
    return _solve(equations, usage, longest=2)


def _solve(
    equations: Sparse, usage: Sparse, longest: float = math.inf, fill: float = math.inf
) -> Sparse | None:
    """Eliminate sparsely the equations of at most `longest` terms that gain at most `fill` more."""
    width = equations.shape[1]
    weights = np.bincount(usage.indices, minlength=width) * math.isqrt(equations.shape[0] + 1)
    echelon = _Echelon((weights + np.bincount(equations.indices, minlength=width)).tolist())
    starts, columns, values = (
        x.tolist() for x in (equations.indptr, equations.indices, equations.data)
    )
    seen, filled = set(), []
    for k in np.argsort(np.diff(equations.indptr), kind="stable").tolist():
        span = slice(starts[k], starts[k + 1])
        row = tuple(zip(columns[span], values[span], strict=True))
        if row in seen:
            continue
        try:
            if len(row) > longest:
                raise _Filled
            if not echelon.add(dict(row), fill):
                return None
        except _Filled:
            filled.append(k)
        seen.add(row)
    rows = [echelon.rows.get(j, {j: 1.0}) for j in range(width)]
    data = [value for row in rows for value in row.values()], [j for row in rows for j in row]
    solution = sparse.csr_array((*data, np.cumsum([0, *map(len, rows)])), shape=(width, width))
    is_pivot = np.isin(np.arange(width), list(echelon.rows))
    while is_pivot[solution.indices].any():  # back substitution, by repeated squaring
        solution = clean_product(solution, solution, _NOISE)
    solution = solution[:, np.flatnonzero(~is_pivot)]
    rest = clean_product(equations[filled], solution, _DEPENDENT) if filled else None
    if rest is None or not rest.nnz:
        return solution
    if len(np.unique(rest.indices)) > _MOST_DENSE_COLUMNS:
        step = _solve(rest, usage @ solution, fill=10 * fill)
    else:
        step = _solve_dense(filled_rows(rest))
    return None if step is None else clean_product(solution, step, _NOISE)


def _solve_dense(equations: Sparse) -> Sparse | None:
    """The same by QR with column pivoting."""
    used = np.setdiff1d(equations.indices, [0])
    sizes = abs(equations).max(axis=1).toarray().ravel()
    scaled = sparse.diags_array(1 / sizes) @ equations[:, np.append(used, 0)]
    top = np.zeros((0, len(used) + 1))
    for start in range(0, len(sizes), 2 * _MOST_DENSE_COLUMNS):
        more = scaled[start : start + 2 * _MOST_DENSE_COLUMNS].toarray()
        top = np.asarray(np.linalg.qr(np.vstack([top, more]), mode="r"))
    if not len(used):
        return None
    constant, triangle, order = linalg.qr_multiply(top[:, :-1], top[:, -1], pivoting=True)
    pivots = np.abs(triangle.diagonal())
    rank = int(np.count_nonzero(pivots > 1e-7 * pivots[0]))
    right = np.column_stack([constant[:rank], triangle[:rank, rank:]])
    solved = -linalg.solve_triangular(triangle[:rank, :rank], right)
    missed = top[:, order[:rank]] @ solved[:, 0] + top[:, -1]
    if pivots[rank:].max(initial=0) < _NOISE * pivots[0] and np.abs(missed).max() > 1e-7:
        return None
    solved[np.abs(solved) < 1e-14 * pivots[0] / pivots[rank - 1] * np.abs(solved).max(axis=0)] = 0
    width, bound = equations.shape[1], used[order[:rank]]
    free, (i, j) = np.setdiff1d(np.arange(width), bound), np.nonzero(solved)
    places = np.append(free, bound[i]), np.append(free, np.append(0, used[order[rank:]])[j])
    data = np.append(np.ones(len(free)), solved[i, j])
    return sparse.csr_array((data, places), shape=(width, width))[:, free]
