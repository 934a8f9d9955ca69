"""Exact simplifications that give an interior-point method the interior it needs."""

from dataclasses import dataclass

import numpy as np
from scipy import linalg, sparse

from ncpop._arrays import Array, Sparse, dagger, offsets
from ncpop._machine import fits_in_memory
from ncpop._sparse import clean_product, complex_parts, filled_rows
from ncpop.sdp.elimination import solve_equations
from ncpop.sdp.program import BlockSDP, unpack

_RANK_TOLERANCE = 1e-11


@dataclass(frozen=True, eq=False)
class Reduction:
    """A smaller program in z, with (1, y) = substitution·(1, z), on the marked `rows` of S."""

    program: BlockSDP
    substitution: Sparse
    rows: Array


def real_equations(forms: Sparse) -> Sparse:
    """Complex equations in real unknowns, as real ones."""
    return filled_rows(sparse.vstack(complex_parts(forms), format="csr"))


def impose(program: BlockSDP, equations: Sparse, faces: bool = True) -> Reduction:
    """Eliminate the equations, then drop the rows of S that have become dependent.

    With `faces`, a diagonal entry that is identically zero forces its row to zero, which is a
    further set of equations. Contradictory equations give the infeasible program −1 ⪰ 0.
    """
    substitution = sparse.eye_array(program.n_variables + 1, format="csr")
    while equations.shape[0]:
        step = solve_equations(equations, program.entries)
        if step is None:
            infeasible = BlockSDP(np.array([1]), sparse.csr_array([[-1.0]]), np.zeros(1))
            return Reduction(infeasible, substitution[:, :1], np.zeros(program.sizes.sum(), bool))
        program, substitution = program.substituted(step), clean_product(substitution, step)
        row, column = program.positions
        zero = np.diff(program.entries.indptr)[row == column] == 0
        forced = (zero[row] | zero[column]) & faces
        equations = real_equations(program.entries[np.flatnonzero(forced)])
    rows = _independent_rows(program)
    return Reduction(program.restricted(rows)[0], substitution, rows)


def _independent_rows(program: BlockSDP) -> Array:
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
            rank = np.count_nonzero(np.abs(np.diag(triangle)) > _RANK_TOLERANCE)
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
        matrix = real_equations(matrix)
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
    basis = solve_equations(equations, equations)
    assert basis is not None  # the equations are homogeneous
    return sparse.csr_array(embed @ basis)[:, 1:]
