"""Equality rows, for a solver that takes none."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from ncpop.sdp import tolerances
from ncpop.sdp.program import BlockSDP
from ncpop.sdp.reductions.chain import Reduced, Reduction, unchanged, with_gram_on
from ncpop.sdp.reductions.substitution import independent_rows, substituted
from ncpop.sdp.solution import Solution
from ncpop.util.arrays import Array, Sparse
from ncpop.util.limits import checkpoint

_MOST_COLUMNS = 10_000  # QR with pivoting takes minutes from here on
# The null space of sparse rows on more unknowns than this would fill in the blocks.
_FEW_COLUMNS, _SPARSE = 200, 0.25
_ROWS_AT_ONCE = 16_000


class NullSpace(NamedTuple):
    """The solutions (1, y) = matrix·(1, z), where (1, z) are the `free` ones of (1, y)."""

    matrix: Sparse
    free: Array
    is_consistent: bool


@dataclass(frozen=True)
class EqualityRows(Reduction):
    """Works in the null space of B, which a backward stable factorization gives.

    If B is too large for that, or must stay sparse, each of its rows becomes two inequalities a
    hair apart.
    """

    may_factor: bool = True

    def apply(self, program: BlockSDP) -> Reduced | Solution:
        if program.equalities is None:
            return unchanged(program)
        if not (self.may_factor and is_factorable(program.equalities)) or stays_sparse(program):
            return as_inequalities(program, program.equalities, tolerances.SLAB)
        matrix, free, is_consistent = null_space(program.equalities)
        if not is_consistent:
            return Solution("infeasible")
        inner = substituted(program, matrix, free, tolerances.FACTORED_ENTRY, is_absolute=True)
        smaller, kept_entries = inner.restricted(independent_rows(inner, tolerances.CONSISTENT))

        def invert(solution: Solution) -> Solution:
            solution = with_gram_on(solution, kept_entries, program)
            solution = solution.with_sizes_on(free, program.n_variables + 1)
            if solution.y is None:
                return solution
            return replace(solution, y=(matrix @ np.append(1, solution.y))[1:])

        return Reduced(smaller, invert)


def stays_sparse(program: BlockSDP) -> bool:
    """Whether the rows are better kept. That needs bounds, which make up for a rougher solve."""
    rows = program.equalities
    if rows is None or program.bounds is None:
        return False
    columns = len(np.unique(rows.indices))
    return bool(columns > _FEW_COLUMNS and rows.nnz < _SPARSE * rows.shape[0] * columns)


def is_factorable(equalities: Sparse) -> bool:
    return len(np.unique(equalities.indices)) <= _MOST_COLUMNS


def independent_count(equalities: Sparse) -> int:
    """The rank of the rows, by Cholesky's method with pivoting on B·Bᵀ; 0 if they are too many."""
    if equalities.shape[0] > _MOST_COLUMNS:
        return 0
    rows = equalities[:, 1:]
    return int(linalg.lapack.dpstrf((rows @ rows.T).toarray(), tol=tolerances.RANK)[2])


def null_space(equalities: Sparse) -> NullSpace:
    """By QR with column pivoting, on rows that have been divided by the size of their terms."""
    width, used = equalities.shape[1], np.setdiff1d(equalities.indices, [0])
    rows = equalities[:, np.append(used, 0)]
    top = np.zeros((0, len(used) + 1))
    for start in range(0, rows.shape[0], _ROWS_AT_ONCE):  # many rows give one triangle
        checkpoint()
        more = rows[start : start + _ROWS_AT_ONCE].toarray()
        top = np.asarray(np.linalg.qr(np.vstack([top, more]), mode="r"))
    if not len(used):
        is_met = np.abs(top).max(initial=0) <= tolerances.USABLE_SOLVE
        return NullSpace(sparse.eye_array(width, format="csr"), np.arange(width), bool(is_met))

    # With B·P = Q·[R₁, R₂], the pivot unknowns are −R₁⁻¹·(Qᵀb₀ + R₂·z).
    constant, triangle, order = linalg.qr_multiply(top[:, :-1], top[:, -1], pivoting=True)
    rank = int(np.count_nonzero(np.abs(triangle.diagonal()) > tolerances.DEPENDENT_EQUATION))
    right = np.column_stack([constant[:rank], triangle[:rank, rank:]])
    solved = -linalg.solve_triangular(triangle[:rank, :rank], right)
    missed = np.abs(top[:, order[:rank]] @ solved[:, 0] + top[:, -1]).max()
    solved[np.abs(solved) < tolerances.CANCELLATION] = 0

    pivots, (i, j) = used[order[:rank]], np.nonzero(solved)
    free = np.setdiff1d(np.arange(width), pivots)
    places = np.append(free, pivots[i]), np.append(free, np.append(0, used[order[rank:]])[j])
    data = np.append(np.ones(len(free)), solved[i, j])
    matrix = sparse.csr_array((data, places), shape=(width, width))[:, free]
    is_consistent = missed <= tolerances.USABLE_SOLVE * max(1, np.abs(top[:, -1]).max())
    return NullSpace(matrix, free, bool(is_consistent))


def as_inequalities(program: BlockSDP, rows: Sparse, slack: float) -> Reduced:
    """Each row b as ±b·(1, y) + slack ≥ 0."""
    count = rows.shape[0]
    width = np.full(2 * count, slack), (np.arange(2 * count), np.zeros(2 * count, int))
    sides = sparse.vstack([rows, -rows]) + sparse.csr_array(width, (2 * count, rows.shape[1]))
    entries = sparse.vstack([program.entries, sides], format="csr")
    sizes = np.append(program.sizes, np.ones(2 * count, int))

    def invert(solution: Solution) -> Solution:
        if solution.gram is None:
            return solution
        return replace(solution, gram=solution.gram[: program.entries.shape[0]])

    return Reduced(replace(program, sizes=sizes, entries=entries, equalities=None), invert)
