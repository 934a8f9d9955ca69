"""Eliminating linear equations, and then the rows of S that they make dependent."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, sparse

from ncpop.sdp import tolerances
from ncpop.sdp.cancellation import clean_objective, clean_product, tracked_product
from ncpop.sdp.program import BlockSDP, unpack
from ncpop.sdp.reductions.elimination import solve_equations
from ncpop.sdp.tolerances import ROUNDING
from ncpop.util.arrays import Array, Sparse, dagger, offsets
from ncpop.util.sparse import complex_parts, row_sizes

_SUBSTITUTION_NOISE = 1e-12
_SOLID = 1e-9  # the largest relative error of a row that is kept
_FACE_MARGIN = 1e3


@dataclass(frozen=True, eq=False)
class Eliminated:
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
    program: BlockSDP, errors: Array, forms: Sparse, form_errors: Array, units: Array, faces: bool
) -> Eliminated:
    """Eliminate the equations `forms`, then drop the rows of S that are dependent or mere noise.

    `errors` are the rounding errors of the packed entries of S, and `form_errors` those of `forms`.
    With `faces`, a diagonal entry that is identically zero forces its row to zero, which is a
    further set of equations. Contradictory equations give the infeasible program −1 ⪰ 0.

    A coefficient is noise only beside others whose unknowns are as large, so the work is done on
    yⱼ/2^units[j].
    """
    substitution = sparse.diags_array(np.exp2(units), format="csr")
    if is_scaled := units.any():
        entries, errors = _rescaled(program.entries, errors, substitution)
        forms, form_errors = _rescaled(forms, form_errors, substitution, first=1)
        program = BlockSDP(program.sizes, entries, substitution @ program.objective)
    (row, column), (equations, form_errors) = program.positions, real_equations(forms, form_errors)
    is_diagonal = row == column
    inexact, free = np.zeros(len(row), bool), np.arange(len(units))
    while equations.shape[0]:
        step = solve_equations(equations, program.entries, form_errors)
        if step is None:
            infeasible = BlockSDP(np.array([1]), sparse.csr_array([[-1.0]]), np.zeros(1))
            rows = np.zeros(program.sizes.sum(), bool)
            return Eliminated(infeasible, substitution[:, :1], rows, free[:1], np.zeros(1))
        if step.matrix.shape[1] == len(program.objective):
            break
        entries, more = tracked_product(
            program.entries, step.matrix, step.errors, _SUBSTITUTION_NOISE
        )
        inexact |= abs(program.entries) @ step.errors > 0
        costs = clean_objective(sparse.csr_array(program.objective[None]), step.matrix)
        inherited = (np.abs(program.objective) * step.errors) @ (step.matrix != 0)
        costs[1:][np.abs(costs[1:]) < inherited[1:]] = 0
        program, errors = BlockSDP(program.sizes, entries, costs), errors + more
        substitution, free = clean_product(substitution, step.matrix), free[step.free]
        zero = (np.diff(entries.indptr)[is_diagonal] == 0) & faces
        forced = np.flatnonzero(zero[row] | zero[column])
        # A tiny diagonal entry that was taken for zero would allow a far larger one beside it.
        unsure = _FACE_MARGIN * errors[is_diagonal] * zero
        form_errors = (errors + unsure[row] + unsure[column])[forced]
        equations, form_errors = real_equations(entries[forced], form_errors)

    program, rows, row_error = _solid_rows(program, errors, inexact & is_scaled)
    independent = _independent_rows(program, max(tolerances.RANK, 100 * row_error))
    rows[np.flatnonzero(rows)] = independent
    errors = (errors * inexact)[rows[row] & rows[column]]
    return Eliminated(program.restricted(independent)[0], substitution, rows, free, errors)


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
        for k in np.flatnonzero(least < tolerances.MAYBE_DEPENDENT):
            biased = stacks[k] * np.geomspace(1, 1e-2, size)
            triangle, order = linalg.qr(biased, mode="r", pivoting=True)
            rank = np.count_nonzero(np.abs(np.diag(triangle)) > tolerance)
            keep[first_rows[blocks[k]] + order[rank:]] = False
    return keep
