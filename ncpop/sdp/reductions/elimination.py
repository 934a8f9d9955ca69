"""Solving linear equations in exact rational arithmetic.

Each float is the rational that it is, so whatever is derived does follow from the equations, and
the result is rounded once. Floats only choose the pivots, so that the coefficients stay moderate.

Data such as NumPy's probabilities meets its own dependencies only up to rounding. Taken exactly,
a dependent equation would then fix an unknown by noise, or contradict the others. Such an equation
is left out, which can only loosen a relaxation.
"""

import heapq
import itertools
import math
from typing import NamedTuple, TypeAlias

import numpy as np
from flint import fmpq, fmpq_mat
from scipy import linalg, sparse

from ncpop.sdp import tolerances
from ncpop.sdp.cancellation import clean_product
from ncpop.util.arrays import Array, Sparse
from ncpop.util.limits import checkpoint
from ncpop.util.sparse import filled_rows, real_rows, row_sizes

# The coefficient of each unknown. Number 0 is the constant 1.
Row: TypeAlias = dict[int, fmpq]

_PIVOT_THRESHOLD = 0.25  # a pivot has at least this share of its row's largest coefficient
_MOST_CANCELLATION = 1e3  # a rounded row that shrinks by more waits for complete pivoting
# The budget of sparse elimination: the mean length of the equations, the terms that one may gain,
# and the bits of a coefficient.
_LONG, _MOST_FILL, _MOST_BITS = 60, 150, 256
# With more unknowns, all bounded, an equation that would fill in the blocks costs less as a row.
_MANY_UNKNOWNS, _MOST_FILL_OF_MANY = 1000, 8
# The budget of dense elimination: the entries of the matrix, and rank²·(rank + further columns).
_MOST_DENSE_ENTRIES, _MOST_DENSE_WORK = 400_000, 3e7
_SHORT_BITS = 8  # longer coefficients make that work greater, by the square of the ratio
_MOST_SOLVED_BITS = 1024  # back substitution goes on in floats from a coefficient this long


class Substitution(NamedTuple):
    """The solutions (1, y) = matrix·(1, z), for all z with leftover·(1, z) = 0.

    Attributes:
        free: Which of (1, y) are (1, z).
        leftover: The equations that exceeded the budget, each divided by the size of its terms.
    """

    matrix: Sparse
    free: Array
    leftover: Sparse


class ContradictionError(Exception):
    """The equations have no solution."""


class _Equation(NamedTuple):
    """`size` is that of the terms it came from, and its data's rounding is EPSILON·`rounded`."""

    row: Row
    size: float
    rounded: float


class Elimination:
    """Pivot rows y_p = Σ row[j]·y_j, each free of the pivots before it.

    Args:
        usage: Unknowns with few entries in this matrix are eliminated first, which keeps it sparse.
        is_bounded: Whether all unknowns are known to be of size 2 at most.
        least_pivot: If given, equations this near to the span of the others are left out.
    """

    def __init__(
        self, usage: Sparse, is_bounded: bool = False, least_pivot: float | None = None
    ) -> None:
        self._least_pivot = least_pivot
        self._width, self._is_bounded = usage.shape[1], is_bounded
        self._is_large = is_bounded and self._width > _MANY_UNKNOWNS and least_pivot is None
        self._usage = np.bincount(usage.indices, minlength=self._width)
        self._rows: dict[int, Row] = {}
        self._age: dict[int, int] = {}
        self._rounded: dict[int, float] = {}
        self._is_over_budget = False
        self._leftover = [sparse.csr_array((0, self._width))]

    def add(self, equations: Sparse, errors: Array) -> None:
        """Add equations·(1, y) = 0. `errors` are those of their data; 0 where that is exact."""
        if np.iscomplexobj(equations):  # each part has the error of the whole
            equations, errors = real_rows(equations), np.tile(errors, 2)
        filled = filled_rows(equations)
        equations, errors = equations[filled].sorted_indices(), errors[filled]
        counts = np.bincount(equations.indices, minlength=self._width)
        self._weights = (self._usage * math.isqrt(equations.shape[0] + 1) + counts).tolist()
        rounded = errors / tolerances.EPSILON
        sizes = np.maximum(row_sizes(equations[:, 1:]), rounded)
        waiting = _distinct_rows(equations)
        # 1. Short rows, one by one, as long as they stay short and lose few digits.
        if equations.nnz <= _LONG * equations.shape[0] and self._least_pivot is None:
            listed = _exact_rows(equations[waiting])
            each = map(_Equation, listed, sizes[waiting].tolist(), rounded[waiting].tolist())
            waiting = waiting[[not self._try_sparsely(equation) for equation in each]]
        if not len(waiting):
            return
        # 2. The others together, or else not at all.
        if (
            not self._is_large
            and self._back_substitute()
            and self._fits_densely(equations[waiting])
        ):
            listed = _exact_rows(equations[waiting])
            each = map(_Equation, listed, sizes[waiting].tolist(), rounded[waiting].tolist())
            if self._try_densely([self._reduced(equation) for equation in each]):
                return
        weights = sparse.diags_array(1 / np.where(sizes, sizes, 1)[waiting])
        self._leftover.append(weights @ equations[waiting])

    def _fits_densely(self, equations: Sparse) -> bool:
        pattern = self._rounded_solution()[0] != 0
        columns = np.count_nonzero((equations != 0).sum(axis=0) @ pattern)
        return bool(equations.shape[0] * columns <= _MOST_DENSE_ENTRIES)

    def vanishing(self, forms: Sparse) -> Array:
        """Which forms are exactly 0 on all solutions."""
        self._back_substitute()
        rows = _exact_rows(forms)
        return np.array([not self._reduced(_Equation(row, 0, 0)).row for row in rows], bool)

    def solution(self) -> Substitution:
        self._back_substitute()
        matrix, free = self._rounded_solution()
        leftover = clean_product(sparse.vstack(self._leftover, format="csr"), matrix)
        return Substitution(matrix, free, leftover[filled_rows(leftover)])

    def _reduced(self, equation: _Equation, longest: float = math.inf) -> _Equation:
        """The equation with all pivots substituted, oldest first. It stops at `longest` terms."""
        row, size, rounded = equation
        age = self._age
        pending = [(age[j], j) for j in row if j in age]
        heapq.heapify(pending)
        while pending and len(row) <= longest:
            pivot = heapq.heappop(pending)[1]
            factor = row.pop(pivot)
            if not factor:
                continue
            if self._rounded[pivot]:
                rounded = max(rounded, abs(nearest(factor)) * self._rounded[pivot])
            for j, value in self._rows[pivot].items():
                if j in row:
                    row[j] += factor * value
                else:
                    row[j] = factor * value
                    if j in age:
                        heapq.heappush(pending, (age[j], j))
        if len(row) <= longest:
            row = {j: value for j, value in row.items() if value}
        return _Equation(row, max(size, rounded), rounded)

    def _try_sparsely(self, equation: _Equation) -> bool:
        """Settle an equation if it is within the budget and keeps its digits."""
        checkpoint()
        longest = len(equation.row) + (_MOST_FILL_OF_MANY if self._is_large else _MOST_FILL)
        row, _, rounded = equation = self._reduced(equation, longest)
        if len(row) > longest:
            return False
        sizes = {j: abs(nearest(value)) for j, value in row.items() if j}
        top = max(sizes.values(), default=0.0)
        if top <= tolerances.CANCELLATION * rounded and self._adds_nothing(equation):
            return True
        bits = max(value.height_bits() for value in row.values())
        if rounded > _MOST_CANCELLATION * top or bits > _MOST_BITS:
            return False
        large = (j for j, size in sizes.items() if size >= _PIVOT_THRESHOLD * top)
        self._solve_for(min(large, key=lambda j: (self._weights[j], -j)), equation)
        return True

    def _adds_nothing(self, equation: _Equation) -> bool:
        """For an equation whose coefficients are negligible: whether its constant is so too."""
        row = equation.row
        constant = abs(nearest(row.get(0, fmpq())))
        reachable = 2 * sum(abs(nearest(value)) for j, value in row.items() if j)
        if constant <= reachable + tolerances.CONSISTENT * equation.rounded:
            return True
        if self._is_bounded or not reachable:
            raise ContradictionError
        return False

    def _solve_for(self, pivot: int, equation: _Equation) -> None:
        scale = -1 / equation.row.pop(pivot)
        row = {j: value * scale for j, value in equation.row.items()}
        self._record(pivot, row, equation.rounded * abs(nearest(scale)))

    def _record(self, pivot: int, row: Row, rounded: float) -> None:
        self._age[pivot], self._rows[pivot], self._rounded[pivot] = len(self._age), row, rounded

    def _try_densely(self, equations: list[_Equation]) -> bool:
        """Choose a well-conditioned square part in floats, and solve that exactly."""
        checkpoint()
        columns = [0, *sorted({j for equation in equations for j in equation.row} - {0})]
        place = {j: k for k, j in enumerate(columns)}
        floats = np.zeros((len(equations), len(columns)))
        for k, (row, size, _) in enumerate(equations):
            floats[k, [place[j] for j in row]] = [nearest(v) / (size or 1) for v in row.values()]
        rows, pivots = _square_part(
            floats[:, 1:], self._least_pivot or tolerances.DEPENDENT_EQUATION
        )
        pivots, rank = pivots + 1, len(pivots)
        others = np.setdiff1d(np.arange(len(columns)), pivots)
        lengths = (v.height_bits() for i in rows.tolist() for v in equations[i].row.values())
        length = max(1, max(lengths, default=0) / _SHORT_BITS)
        if (rank * length) ** 2 * len(columns) > _MOST_DENSE_WORK:
            return False

        def part(chosen: Array) -> fmpq_mat:
            listed = [columns[j] for j in chosen.tolist()]
            values = [equations[i].row.get(j, 0) for i in rows.tolist() for j in listed]
            return fmpq_mat(rank, len(listed), values)

        solved = (-part(pivots).solve(part(others))).tolist() if rank else []
        is_rounded = any(equation.rounded for equation in equations)
        for pivot, values in zip(pivots.tolist(), solved, strict=True):
            row = {columns[j]: v for j, v in zip(others.tolist(), values, strict=True) if v}
            self._record(columns[pivot], row, float(is_rounded))

        if self._least_pivot is not None:
            return True

        # The other rows depend on these up to their constants, which may still contradict.
        point = np.array([nearest(values[0]) for values in solved])
        missed = np.abs(floats[:, 0] + floats[:, pivots] @ point)
        allowed = tolerances.CONSISTENT * np.maximum(1, np.abs(floats[:, pivots]) @ np.abs(point))
        for k in np.flatnonzero(missed > allowed).tolist():
            equation = self._reduced(equations[k])
            if not self._adds_nothing(equation):
                row = equation.row
                self._solve_for(max(set(row) - {0}, key=lambda j: abs(row[j])), equation)
        return True

    def _back_substitute(self) -> bool:
        """Free the rows of all other pivots, youngest first. False if that exceeds the budget."""
        for pivot, row in reversed(self._rows.items()):
            if any(j in self._age for j in row):
                if self._is_over_budget:
                    return False
                self._rows[pivot] = row = self._reduced(_Equation(row, 0, 0)).row
                bits = max((value.height_bits() for value in row.values()), default=0)
                self._is_over_budget = bits > _MOST_SOLVED_BITS
        return True

    def _rounded_solution(self) -> tuple[Sparse, Array]:
        free = np.setdiff1d(np.arange(self._width), list(self._rows))
        rows = self._rows.values()
        values = [nearest(value) for row in rows for value in row.values()]
        i = np.repeat(np.array(list(self._rows), int), [len(row) for row in rows])
        j = np.array([j for row in rows for j in row], int)
        places = np.append(i, free), np.append(j, free)
        data = np.append(values, np.ones(len(free)))
        matrix = sparse.csr_array((data, places), shape=(self._width, self._width))
        if not self._is_over_budget:
            return matrix[:, free], free
        # Finish in floats. A row of depth d has only rows of lower depths in it.
        depths = np.zeros(self._width, int)
        for pivot, row in reversed(self._rows.items()):
            depths[pivot] = 1 + depths[list(row)].max(initial=0)
        order = np.argsort(depths, kind="stable")
        matrix, solved = matrix[order][:, order], sparse.eye_array(len(free), format="csr")
        for low, high in itertools.pairwise(np.cumsum(np.bincount(depths)).tolist()):
            solved = sparse.vstack([solved, clean_product(matrix[low:high, :low], solved)], "csr")
        return solved[np.argsort(order)], free


def solve_equations(
    equations: Sparse, usage: Sparse, errors: Array | None = None
) -> Substitution | None:
    """The solutions of equations·(1, y) = 0, or None. By default, all data counts as rounded."""
    equations, elimination = sparse.csr_array(equations), Elimination(usage)
    rounding = tolerances.EPSILON * row_sizes(equations)
    try:
        elimination.add(equations, rounding if errors is None else errors)
    except ContradictionError:
        return None
    return elimination.solution()


def rounding_of(forms: Sparse) -> Array:
    """The error of each row's data: 0 if its floats all leave their last 11 bits unused."""
    is_long = np.zeros(forms.nnz, bool)
    for part in forms.data.real, forms.data.imag:
        is_long |= np.ldexp(np.frexp(part)[0], 42) % 1 != 0
    marks = sparse.csr_array((1.0 * is_long, forms.indices, forms.indptr), forms.shape)
    return np.asarray(tolerances.EPSILON * row_sizes(forms) * row_sizes(marks))


def well_conditioned_rows(equations: Sparse, least_pivot: float) -> Sparse:
    """A largest set of the equations of which none is that near to the span of the others."""
    return equations[_square_part(equations[:, 1:].toarray(), least_pivot)[0]]


def _square_part(matrix: Array, least_pivot: float) -> tuple[Array, Array]:
    """Rows and columns of a largest well-conditioned part: by QR with pivoting, and then by LU."""
    if not matrix.size:
        return np.zeros(0, int), np.zeros(0, int)
    triangle, order = linalg.qr(matrix, mode="r", pivoting=True)
    rank = np.count_nonzero(np.abs(triangle.diagonal()) > least_pivot)
    if not rank:
        return np.zeros(0, int), np.zeros(0, int)
    place = linalg.lu(matrix[:, order[:rank]], p_indices=True)[0]
    return np.argsort(place)[:rank], order[:rank]


def _distinct_rows(equations: Sparse) -> Array:
    """The numbers of the different rows, shortest first."""
    starts = equations.indptr.tolist()
    first: dict[tuple[bytes, bytes], int] = {}
    for k in np.argsort(np.diff(equations.indptr), kind="stable").tolist():
        span = slice(starts[k], starts[k + 1])
        first.setdefault((equations.indices[span].tobytes(), equations.data[span].tobytes()), k)
    return np.array(list(first.values()), int)


def _exact_rows(matrix: Sparse) -> list[Row]:
    different, place = np.unique(matrix.data, return_inverse=True)
    exact = [fmpq(*value.as_integer_ratio()) for value in different.tolist()]
    terms = list(zip(matrix.indices.tolist(), map(exact.__getitem__, place.tolist()), strict=True))
    starts = matrix.indptr.tolist()
    return [dict(terms[low:high]) for low, high in zip(starts, starts[1:], strict=False)]


def nearest(value: fmpq) -> float:
    """The nearest float. Python's division of integers rounds correctly."""
    return int(value.p) / int(value.q)
