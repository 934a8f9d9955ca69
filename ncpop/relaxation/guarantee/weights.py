"""A solver's X as weights on the entries that were computed from words.

Whatever X and the symmetry-adapted vectors V are, G = F·F* with F = V·√X is positive semidefinite.
So ⟨G, M⟩ ≥ 0 for the true moment or localizing matrix M of each block.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ncpop.relaxation.pipeline import MomentProgram
from ncpop.relaxation.symmetry import permutations
from ncpop.relaxation.symmetry.finite.parts import Parts, Split
from ncpop.sdp.program import BlockSDP, unpack
from ncpop.sdp.tolerances import EPSILON, ROUNDING
from ncpop.util.arrays import Array, dagger, offsets, upper_triangles

_MARGIN_SHARE = 0.9  # of the least eigenvalue, which leaves a matrix that Cholesky can factor


class Weights(NamedTuple):
    """Re Σ w·entry ≥ Σ margins·entry over the layout's pairs, for a w within `errors` of `values`.

    The margins are on diagonal entries of blocks that are not split.
    """

    values: Array
    errors: Array
    margins: Array


def entry_weights(built: MomentProgram, gram: Array | None, with_margins: bool = False) -> Weights:
    layout = built.layout
    if gram is None or not built.kept.any():
        return Weights(*np.zeros((3, len(layout.i))))
    values, errors, margins = _on_parts(built, gram, with_margins and layout.frame is None)
    for matrix in reversed(layout.to_frame):  # Σ w·(A·entries) = Σ (Aᵀ·w)·entries
        sizes, counts = abs(matrix).T, np.bincount(matrix.indices, minlength=matrix.shape[1])
        errors = sizes @ errors + (2 * counts + 4) * EPSILON * (sizes @ np.abs(values))
        values, margins = matrix.T @ values, np.zeros(matrix.shape[1])
    if np.iscomplexobj(layout.phases):
        values = values * layout.phases[layout.i] * layout.phases[layout.j].conj()
    return Weights(values, errors, margins)


def _on_parts(built: MomentProgram, gram: Array, with_margins: bool) -> Weights:
    """The weights on the pairs of rows that the finite group permutes."""
    parts, program = built.layout.parts, built.program
    values, errors, margins = np.zeros((3, len(parts.i)))
    values = values.astype(np.result_type(gram, parts.vectors.dtype))

    # The whole blocks come first in the layout, and there the pairs are the packed entries.
    row, column = upper_triangles(parts.sizes)
    place = np.flatnonzero(built.kept[row] & built.kept[column])
    first_row = offsets(program.sizes)
    origin = np.repeat(parts.origin, parts.sizes)[built.kept][first_row[:-1]]
    is_split = np.isin(origin, [split.block for split in parts.splits])
    for blocks, factors, margin in _factors(program, gram, np.flatnonzero(~is_split), with_margins):
        side = factors.shape[1]
        i, j = np.triu_indices(side)
        pairs = place[program.starts[blocks, None] + np.arange(len(i))]
        lengths, twice = np.linalg.norm(factors, axis=2), np.where(i == j, 1, 2)
        margins[pairs[:, i == j]] = margin
        values[pairs] = twice * (factors @ dagger(factors))[:, i, j].conj() + margins[pairs]
        # A dot product of n terms errs by less than n roundings of ‖Fᵢ‖·‖Fⱼ‖, or 2n if complex.
        rounding = EPSILON if np.iscomplexobj(factors) else ROUNDING
        errors[pairs] = (side + 2) * rounding * twice * lengths[:, i] * lengths[:, j]

    vectors = parts.vectors[:, np.flatnonzero(built.kept)] if parts.splits else None
    start = offsets(parts.given_sizes)
    for split in parts.splits:
        assert vectors is not None
        own = vectors[start[split.block] : start[split.block + 1]]
        columns = [np.zeros((own.shape[0], 0))]
        for blocks, factors, _ in _factors(program, gram, np.flatnonzero(origin == split.block)):
            for k, factor in zip(blocks.tolist(), factors, strict=True):
                columns.append(own[:, first_row[k] : first_row[k + 1]] @ factor)
        factor = np.hstack(columns)
        if built.formulation.real and np.iscomplexobj(factor):  # only the real part of G counts
            factor = np.hstack([factor.real, factor.imag])
        values[split.pairs], errors[split.pairs] = _folded(parts, split, factor)

    return Weights(values, errors, margins)


def _factors(
    program: BlockSDP, gram: Array, chosen: Array, with_margins: bool = False
) -> Iterator[tuple[Array, Array, Array]]:
    """For the blocks of each size: their numbers, and F and d ≥ 0 with X ≈ F·F* + diag(d)."""
    for side in np.unique(program.sizes[chosen]).tolist():
        blocks = chosen[program.sizes[chosen] == side]
        x = unpack(gram[program.starts[blocks, None] + np.arange(side * (side + 1) // 2)], side)
        # With a unit diagonal, the errors of a factorization are relative in each row.
        diagonal = np.maximum(x.diagonal(0, 1, 2).real, 0)
        roots = np.sqrt(diagonal)
        divisors = np.where(roots > 0, roots, np.inf)
        scaled = x / divisors[:, :, None] / divisors[:, None, :]
        share = np.zeros((len(blocks), 1))
        scaled[:, range(side), range(side)] = 1
        if with_margins:
            share = _MARGIN_SHARE * np.maximum(np.linalg.eigvalsh(scaled)[:, :1], 0)
            scaled[:, range(side), range(side)] = 1 - share
        try:
            factors = np.linalg.cholesky(scaled)
        except np.linalg.LinAlgError:
            eigenvalues, vectors = np.linalg.eigh(scaled)
            factors = vectors * np.sqrt(np.maximum(eigenvalues, 0))[:, None, :]
        yield blocks, roots[:, :, None] * factors, share * diagonal


def _folded(parts: Parts, split: Split, factor: Array) -> tuple[Array, Array]:
    """The weights of G = F·F*, moved to the first row i of each orbit, and their errors.

    If the group element h sends i to ±p, then M[p, h(j)] = ±M[i, j]. So row p of G is permuted by
    h and added to row i. The h for all p of an orbit come from a search along the generators.
    """
    first_slot = offsets(parts.given_sizes)[split.block]
    i, j = parts.i[split.pairs] - first_slot, parts.j[split.pairs] - first_slot
    count, lengths = len(factor), np.linalg.norm(factor, axis=1)
    conjugate = factor.conj() @ factor.T
    weights, errors = np.zeros(len(i), conjugate.dtype), np.zeros(len(i))
    is_seen = np.zeros(count, bool)
    starts = np.flatnonzero(np.diff(i, prepend=-1)).tolist()
    for low, high in zip(starts, [*starts[1:], len(i)], strict=True):
        # Each element is held by its images of the row's own point, and then of its columns.
        pending, size = [2 * np.append(i[low], j[low:high])], 0
        is_seen[i[low]] = True
        while pending:
            images = pending.pop()
            p, columns = images[0] >> 1, images[1:] >> 1
            weights[low:high] += permutations.signs(images[1:] ^ images[0]) * conjugate[p, columns]
            errors[low:high] += lengths[p] * lengths[columns]
            size += 1
            for g in split.generators:
                if not is_seen[g[p] >> 1]:
                    is_seen[g[p] >> 1] = True
                    pending.append(permutations.compose(g, images))
        # A column of a later orbit also stands for its mirror image, which has no pair.
        twice = np.where(is_seen[j[low:high]], 1, 2)
        weights[low:high] *= twice
        errors[low:high] *= twice * (factor.shape[1] + size + 2) * EPSILON
    return weights, errors
