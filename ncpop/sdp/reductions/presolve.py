"""Simplifications that give an interior-point method the interior it needs."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, sparse

from ncpop.sdp.cancellation import ROUNDING, clean_objective, clean_product, tracked_product
from ncpop.sdp.program import BlockSDP, unpack
from ncpop.sdp.reductions.elimination import solve_equations
from ncpop.util.arrays import Array, Sparse, dagger, offsets
from ncpop.util.memory import fits_in_memory
from ncpop.util.sparse import complex_parts, row_sizes

_RANK_TOLERANCE = 1e-11
_NOISE = 1e-12
_SOLID = 1e-9  # the largest relative error of a row that is kept
_FACE_DOUBT = 1e3


@dataclass(frozen=True, eq=False)
class Reduction:
    """A smaller program in z, with (1, y) = substitution·(1, z), on the marked `rows` of S.

    Each zⱼ is the y numbered free[j], in its units. `errors` are those that the elimination
    leaves in the coefficients of each packed entry.
    """

    program: BlockSDP
    substitution: Sparse
    rows: Array
    free: Array
    errors: Array


def real_equations(forms: Sparse, errors: Array | float = 0) -> tuple[Sparse, Array]:
    """Complex equations in real unknowns as real ones, and their errors.

    A real or imaginary part has the rounding error of the whole.
    """
    forms = sparse.csr_array(forms)
    errors = np.maximum(ROUNDING * row_sizes(forms[:, 1:]), errors)
    parts = sparse.vstack(complex_parts(forms), format="csr")
    filled = np.flatnonzero(np.diff(parts.indptr))
    return parts[filled], np.tile(errors, 2)[filled]


def impose(
    program: BlockSDP, errors: Array, forms: Sparse, doubts: Array, units: Array, faces: bool
) -> Reduction:
    """Eliminate the equations `forms`, then drop the rows of S that are dependent or mere noise.

    `errors` are the rounding errors of the packed entries of S, and `doubts` those of `forms`.
    With `faces`, a diagonal entry that is identically zero forces its row to zero, which is a
    further set of equations. Contradictory equations give the infeasible program −1 ⪰ 0.

    A coefficient is noise only beside others whose unknowns are as large, so the work is done on
    yⱼ/2^units[j].
    """
    substitution = sparse.diags_array(np.exp2(units), format="csr")
    if is_scaled := units.any():
        entries, errors = _rescaled(program.entries, errors, substitution)
        forms, doubts = _rescaled(forms, doubts, substitution, first=1)
        program = BlockSDP(program.sizes, entries, substitution @ program.objective)
    (row, column), (equations, doubts) = program.positions, real_equations(forms, doubts)
    is_diagonal = row == column
    inexact, free = np.zeros(len(row), bool), np.arange(len(units))
    while equations.shape[0]:
        step = solve_equations(equations, program.entries, doubts)
        if step is None:
            infeasible = BlockSDP(np.array([1]), sparse.csr_array([[-1.0]]), np.zeros(1))
            rows = np.zeros(program.sizes.sum(), bool)
            return Reduction(infeasible, substitution[:, :1], rows, free[:1], np.zeros(1))
        if step.matrix.shape[1] == len(program.objective):
            break
        entries, more = tracked_product(program.entries, step.matrix, step.errors, _NOISE)
        inexact |= abs(program.entries) @ step.errors > 0
        prices = clean_objective(sparse.csr_array(program.objective[None]), step.matrix)
        inherited = (np.abs(program.objective) * step.errors) @ (step.matrix != 0)
        prices[1:][np.abs(prices[1:]) < inherited[1:]] = 0
        program, errors = BlockSDP(program.sizes, entries, prices), errors + more
        substitution, free = clean_product(substitution, step.matrix), free[step.free]
        zero = (np.diff(entries.indptr)[is_diagonal] == 0) & faces
        forced = np.flatnonzero(zero[row] | zero[column])
        # A tiny diagonal entry that was taken for zero would allow a far larger one beside it.
        unsure = _FACE_DOUBT * errors[is_diagonal] * zero
        doubts = (errors + unsure[row] + unsure[column])[forced]
        equations, doubts = real_equations(entries[forced], doubts)

    program, rows, blur = _solid_rows(program, errors, inexact & is_scaled)
    rows[rows] = independent = _independent_rows(program, max(_RANK_TOLERANCE, 100 * blur))
    errors = (errors * inexact)[rows[row] & rows[column]]
    return Reduction(program.restricted(independent)[0], substitution, rows, free, errors)


def _rescaled(
    forms: Sparse, errors: Array, scaling: Sparse, first: int = 0
) -> tuple[Sparse, Array]:
    """The forms in other units, with the same errors relative to their columns from `first` on."""
    scaled = sparse.csr_array(forms @ scaling)
    before, after = row_sizes(forms[:, first:]), row_sizes(scaled[:, first:])
    return scaled, errors * np.divide(after, before, out=np.ones(len(errors)), where=before > 0)


def _solid_rows(program: BlockSDP, errors: Array, inexact: Array) -> tuple[BlockSDP, Array, float]:
    """The program on the rows that are more than noise, those rows, and their relative error.

    The solver rescales rows, which would turn noise into a constraint. Where only the diagonal
    entry of a row is doubtful, it is raised beyond its error. So is an `inexact` one with a
    constant term: if the units are too large, its true value is far below its terms.
    """
    (row, column), sizes = program.positions, row_sizes(program.entries)
    is_solid, diagonal = sizes * _SOLID > errors, np.flatnonzero(row == column)
    rows = np.zeros(len(diagonal), bool)
    rows[row[is_solid]] = rows[column[is_solid]] = True
    is_raised = ~is_solid | (inexact & (row_sizes(program.entries[:, :1]) > 0))
    weak, firm = diagonal[rows & is_raised[diagonal]], diagonal[is_solid[diagonal]]
    if len(weak):
        margins = sparse.csr_array((10 * errors[weak], (weak, 0 * weak)), program.entries.shape)
        program = replace(program, entries=program.entries + margins)
    return program.restricted(rows)[0], rows, (errors[firm] / sizes[firm]).max(initial=0)


def _independent_rows(program: BlockSDP, tolerance: float) -> Array:
    """Rows of S(y) that span the others for all y, found at random y. Low rows are preferred."""
    generator = np.random.default_rng(0)
    norms = np.sqrt(abs(program.entries).power(2).sum(axis=0))
    points = generator.standard_normal((program.n_variables + 1, 3))
    samples = (program.entries @ (points / np.where(norms, norms, 1)[:, None])).T
    keep = np.ones(program.sizes.sum(), bool)
    first_rows = offsets(program.sizes)
    for size in np.unique(program.sizes).tolist():
        blocks = np.flatnonzero(program.sizes == size)
        places = program.starts[blocks, None] + np.arange(size * (size + 1) // 2)
        stacks = np.concatenate(unpack(samples[:, places], size), axis=1)
        for axis in (2, 1):
            lengths = np.linalg.norm(stacks, axis=axis, keepdims=True)
            stacks /= np.where(lengths, lengths, 1)
        least = np.linalg.eigvalsh(dagger(stacks) @ stacks)[:, 0]
        for k in np.flatnonzero(least < 1e-10):
            biased = stacks[k] * np.geomspace(1, 1e-2, size)
            triangle, order = linalg.qr(biased, mode="r", pivoting=True)
            rank = np.count_nonzero(np.abs(np.diag(triangle)) > tolerance)
            keep[first_rows[blocks[k]] + order[rank:]] = False
    return keep


def useful_rows(program: BlockSDP) -> Array:
    """The rows on which a dual solution X can be nonzero, as far as the diagonals show.

    If Aⱼ is diagonal and semidefinite, and cⱼ = 0, then ⟨Aⱼ, X⟩ = 0 forces those rows of X to
    zero. Without them the dual is unchanged, and a minimum of −∞ that the moments approach
    only along a curve (min y₁ with y₂ ≥ y₁²) shows as a ray.
    """
    row, column = program.positions
    diagonal = row == column
    by_entry = program.entries
    by_variable = by_entry.tocsc()
    entries = by_entry.tocoo()
    # For each variable: its live entries off the diagonal, positive ones on it, negative ones.
    category = np.where(diagonal[entries.row], np.where(entries.data.real > 0, 1, 2), 0)
    counts = np.zeros((program.n_variables + 1, 3), np.int64)
    np.add.at(counts, (entries.col, category), 1)
    unpriced = program.objective == 0
    unpriced[0] = False
    keep, alive = np.ones(program.sizes.sum(), bool), np.ones(len(row), bool)
    while True:
        loose = unpriced & (counts[:, 0] == 0) & ((counts[:, 1] == 0) != (counts[:, 2] == 0))
        if not loose.any():
            return keep
        found = by_variable[:, np.flatnonzero(loose)].indices
        keep[row[found[alive[found]]]] = False
        dying = alive & ~(keep[row] & keep[column])
        alive &= ~dying
        gone = dying[entries.row]
        np.subtract.at(counts, (entries.col[gone], category[gone]), 1)


def _is_clearly_injective(matrix: Sparse) -> bool:
    """A Cholesky factorization settles this faster than elimination where the rows are long."""
    height, width = matrix.shape
    if height < width or matrix.nnz < 8 * height or not fits_in_memory(40.0 * width**2):
        return False
    if matrix.nnz > 0.05 * height * width:
        parts = (matrix[k : k + 4096].toarray() for k in range(0, height, 4096))
        gram = np.asarray(sum(part.T @ part for part in parts))
    else:
        gram = (matrix.T @ matrix).toarray()
    gram[np.diag_indices(width)] *= 1 - 1e-11
    return not linalg.lapack.dpotrf(gram.T, overwrite_a=1, clean=0)[1]


def null_directions(program: BlockSDP) -> Sparse:
    """A basis of the directions d with Σ dⱼAⱼ = 0, as columns that start with d₀ = 0."""
    width = program.n_variables + 1
    matrix = program.entries
    if np.iscomplexobj(matrix):
        matrix = real_equations(matrix)[0]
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
    if _is_clearly_injective(equations[:, 1:]):
        return sparse.csr_array((width, 0))
    # Here a dropped equation would fix an unknown that matters, so more of them are kept.
    basis = solve_equations(equations, equations, trust=1e-8)
    assert basis is not None  # the equations are homogeneous
    return sparse.csr_array(embed @ basis.matrix)[:, 1:]
