"""Making the matrices Aⱼ linearly independent, as an interior-point method needs."""

from dataclasses import replace

import numpy as np
from scipy import linalg, sparse

from ncpop.sdp import tolerances
from ncpop.sdp.cancellation import clean_product
from ncpop.sdp.program import BlockSDP
from ncpop.sdp.reductions.chain import Reduced, Reduction
from ncpop.sdp.reductions.elimination import solve_equations
from ncpop.sdp.reductions.equality_rows import null_space
from ncpop.sdp.solution import Solution
from ncpop.util.arrays import Array, Sparse
from ncpop.util.memory import fits_in_memory
from ncpop.util.sparse import real_rows, row_sizes

_FEW_COLUMNS, _FEW_TERMS, _LONG_ROW = 1500, 100_000, 8


class NullDirections(Reduction):
    """Removes the directions d with Σ dⱼAⱼ = 0, or finds a ray among them if c·d ≠ 0.

    An unknown that occurs in no block comes back as NaN. In a large program with bounds only such
    unknowns are removed: finding the other directions can take longer than the solve, and the
    solvers pass over them by a slight shift of their linear systems.
    """

    def apply(self, program: BlockSDP) -> Reduced | Solution:
        directions = _null_directions(program)
        if _has_slope(program, directions):
            return Solution("unbounded")
        columns = independent_columns(program, directions)

        def invert(solution: Solution) -> Solution:
            width = program.n_variables + 1
            solution = solution.with_sizes_on(columns, width)
            if solution.y is None:
                return solution
            y = np.zeros(program.n_variables)
            y[columns[1:] - 1] = solution.y
            y[np.bincount(program.entries.indices, minlength=width)[1:] == 0] = np.nan
            return replace(solution, y=y)

        return Reduced(program.with_columns(columns), invert)


def independent_columns(program: BlockSDP, directions: Sparse | None = None) -> Array:
    """Column 0, and those of unknowns whose matrices span all others."""
    directions = _null_directions(program) if directions is None else directions
    return np.setdiff1d(np.arange(program.n_variables + 1), _fixed_unknowns(directions))


def _has_slope(program: BlockSDP, directions: Sparse) -> bool:
    noise = tolerances.COMPUTED_CANCELLATION
    slopes = clean_product(sparse.csr_array(program.objective[None]), directions, noise)
    slight = 0.0
    if program.bounds is not None:
        # Unknowns of size 1 cannot go far, so for them a slight slope is no ray.
        slight = noise * np.abs(program.objective[1:]).max(initial=0)
    return bool(np.any(np.abs(slopes.data) > slight))


def _fixed_unknowns(directions: Sparse) -> Array:
    """For each direction, an unknown whose being 0 removes it.

    Each direction moves some unknowns that no other one moves. The one that it moves the most is
    taken, since the others' entries may be noise.
    """
    private = np.flatnonzero(np.diff(directions.indptr) == 1)
    moves = np.abs(directions.data[directions.indptr[private]])
    private = private[np.argsort(-moves, kind="stable")]
    direction = directions.indices[directions.indptr[private]]
    return np.asarray(private[np.unique(direction, return_index=True)[1]])


def _null_directions(program: BlockSDP) -> Sparse:
    """A basis of the directions d with Σ dⱼAⱼ = 0, as columns that start with d₀ = 0."""
    width = program.n_variables + 1
    matrix = program.entries
    if np.iscomplexobj(matrix):
        matrix = real_rows(matrix)
    # An entry with one unsettled unknown settles it. That nearly always settles them all.
    unsettled = np.ones(width)
    unsettled[0] = 0
    pattern = sparse.csr_array((np.ones(matrix.nnz), matrix.indices, matrix.indptr), matrix.shape)
    while True:
        counts = pattern @ unsettled
        if not (counts == 1).any():
            break
        unsettled[pattern[np.flatnonzero(counts == 1)].indices] = 0
    columns = np.flatnonzero(unsettled)
    if not len(columns):
        return sparse.csr_array((width, 0))
    embed = sparse.csr_array(
        (np.ones(len(columns)), (columns, np.arange(1, len(columns) + 1))),
        shape=(width, len(columns) + 1),
    )
    equations = matrix[np.flatnonzero(counts)] @ embed
    if program.bounds is not None and (len(columns) > _FEW_COLUMNS or equations.nnz > _FEW_TERMS):
        return embed[:, np.setdiff1d(np.arange(1, len(columns) + 1), equations.indices)]
    if _is_clearly_injective(equations[:, 1:]):
        return sparse.csr_array((width, 0))
    solved = solve_equations(equations, equations)
    assert solved is not None  # the equations are homogeneous
    basis = solved.matrix
    if solved.leftover.shape[0]:
        basis = basis @ null_space(solved.leftover).matrix
    basis = sparse.csr_array(embed @ basis)[:, 1:]
    # Elimination leaves out an equation that is nearly dependent. A direction that breaks it stays.
    images, magnitudes = (sparse.csr_array(m.T) for m in (matrix @ basis, abs(matrix) @ abs(basis)))
    is_null = row_sizes(images) <= tolerances.COMPUTED_CANCELLATION * row_sizes(magnitudes)
    return basis[:, np.flatnonzero(is_null)]


def _is_clearly_injective(matrix: Sparse) -> bool:
    """Cholesky factorization settles this faster than elimination for long rows or few columns."""
    height, width = matrix.shape
    is_cheap = width <= _FEW_COLUMNS or matrix.nnz >= _LONG_ROW * height
    if height < width or not is_cheap or not fits_in_memory(40.0 * width**2):
        return False
    if matrix.nnz > 0.05 * height * width:
        parts = (matrix[k : k + 4096].toarray() for k in range(0, height, 4096))
        gram = np.asarray(sum(part.T @ part for part in parts))
    else:
        gram = (matrix.T @ matrix).toarray()
    gram[np.diag_indices(width)] *= 1 - tolerances.RANK
    return not linalg.lapack.dpotrf(gram.T, overwrite_a=1, clean=0)[1]
