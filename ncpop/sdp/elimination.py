"""Sparse Gaussian elimination of linear equations.

Dropping an equation can only loosen a relaxation, while keeping one that is rounding noise
would make the bound wrong. So what nearly cancels is dropped.
"""

import heapq
import math

import numpy as np
from scipy import sparse

from ncpop._arrays import Sparse

_NOISE = 1e-12  # an entry this far below its summands is zero
_DEPENDENT = 1e-9  # a row this far below its summands is dropped
_PIVOT_THRESHOLD = 0.25


class _Echelon:
    """Pivot rows y_p = Σ row[j]·y_j, each free of the pivots before it. y₀ is the constant 1."""

    def __init__(self, weights: list[int]) -> None:
        self.rows: dict[int, dict[int, float]] = {}
        self.age: dict[int, int] = {}
        self.weights = weights

    def substitute(self, row: dict[int, float]) -> dict[int, float]:
        """Remove all pivots from a row. Return the size of the largest summand in each entry."""
        largest = {j: abs(value) for j, value in row.items()}
        pending = [(self.age[j], j) for j in row if j in self.age]
        heapq.heapify(pending)
        while pending:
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

    def add(self, row: dict[int, float]) -> bool:
        """Add the equation Σ row[j]·y_j = 0. Return False if it contradicts the others."""
        largest = self.substitute(row)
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
    width = equations.shape[1]
    weights = np.bincount(usage.indices, minlength=width) * math.isqrt(equations.shape[0] + 1)
    echelon = _Echelon((weights + np.bincount(equations.indices, minlength=width)).tolist())
    starts, columns, values = (
        x.tolist() for x in (equations.indptr, equations.indices, equations.data)
    )
    seen = set()
    for k in np.argsort(np.diff(equations.indptr), kind="stable").tolist():
        span = slice(starts[k], starts[k + 1])
        row = tuple(zip(columns[span], values[span], strict=True))
        if row not in seen and not echelon.add(dict(row)):
            return None
        seen.add(row)
    for pivot in reversed(echelon.rows):
        echelon.substitute(echelon.rows[pivot])
    free = [j for j in range(width) if j not in echelon.rows]
    place = {j: k for k, j in enumerate(free)}
    rows = [echelon.rows.get(j, {j: 1.0}) for j in range(width)]
    data = [value for row in rows for value in row.values()]
    indices = [place[j] for row in rows for j in row]
    pointers = np.cumsum([0, *map(len, rows)])
    return sparse.csr_array((data, indices, pointers), shape=(width, len(free)))
