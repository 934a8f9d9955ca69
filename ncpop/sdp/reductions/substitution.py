"""Putting the solutions of equations into a program, and dropping the rows that then depend."""

from dataclasses import replace

import numpy as np
from scipy import linalg, sparse

from ncpop.sdp import tolerances
from ncpop.sdp.cancellation import clean_objective, rows_for_product, without_noise
from ncpop.sdp.program import BlockSDP, unpack
from ncpop.util.arrays import Array, Sparse, dagger, offsets
from ncpop.util.limits import checkpoint
from ncpop.util.sparse import row_sizes


def substituted(
    program: BlockSDP, matrix: Sparse, free: Array, noise: float, is_absolute: bool = False
) -> BlockSDP:
    """The program in z, where (1, y) = matrix·(1, z), and (1, z) are the `free` ones of (1, y).

    A coefficient is zero if it is within `noise` of its own summands. If the errors of the matrix
    are absolute, as after a factorization, it is measured against the whole entry.
    """
    sizes, parts = abs(matrix), [sparse.csr_array((0, matrix.shape[1]))]
    for rows in rows_for_product(program.entries, matrix):
        magnitudes = sparse.csr_array(abs(rows) @ sizes)
        if is_absolute:
            magnitudes.data = np.repeat(row_sizes(magnitudes), np.diff(magnitudes.indptr))
        parts.append(without_noise(rows @ matrix, magnitudes, noise))
    entries = sparse.vstack(parts, "csr")
    objective = clean_objective(sparse.csr_array(program.objective[None]), matrix)
    return replace(
        program.with_columns(free), entries=entries, objective=objective, equalities=None
    )


def independent_rows(program: BlockSDP, tolerance: float = tolerances.RANK) -> Array:
    """Rows of S(y) that span the others for all y, found at random y. Low rows are preferred.

    Dropping a row can only loosen the bound, and gives the program back an interior.
    """
    generator = np.random.default_rng(0)
    norms = np.sqrt(abs(program.entries).power(2).sum(axis=0))
    points = generator.standard_normal((program.n_variables + 1, 3))
    samples = (program.entries @ (points / np.where(norms, norms, 1)[:, None])).T
    keep = np.ones(program.sizes.sum(), bool)
    first_rows = offsets(program.sizes)
    for size in np.unique(program.sizes).tolist():
        checkpoint()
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
