"""Unknowns that keep the program sparse under a continuous symmetry.

Solving the equations of the charges leaves some moments of words as the unknowns. An entry between
two rows of definite spin is then a combination of all unknowns on their sites, up to 91 for eight
spins. But by the theorem of Wigner and Eckart those entries are themselves independent. With them
as the unknowns, most entries have a single term.
"""

from dataclasses import replace

import numpy as np
from scipy import linalg, sparse

from ncpop.sdp import tolerances
from ncpop.sdp.cancellation import clean_objective, clean_product
from ncpop.sdp.program import BlockSDP
from ncpop.util.arrays import Array, Sparse, offsets
from ncpop.util.limits import checkpoint
from ncpop.util.sparse import filled_rows, real_rows

_FEWEST_UNKNOWNS = 3
# An unknown is kept where the entries leave less than this share of a new direction.
_LEAST_PIVOT = 0.05


def _new_unknowns(entries: Array) -> tuple[Array, Array] | None:
    """B and B⁻¹, where the rows of B are entries or old unknowns. None if that is no sparser."""
    count = entries.shape[1]
    candidates = np.vstack([entries / np.linalg.norm(entries, axis=1)[:, None], np.eye(count)])
    weighted = candidates.copy()
    weighted[-count:] *= _LEAST_PIVOT
    chosen = linalg.qr(weighted.T, mode="r", pivoting=True, check_finite=False)[1][:count]
    inverse = np.linalg.inv(candidates[chosen])
    terms = np.count_nonzero(
        np.abs(candidates[:-count] @ inverse) > tolerances.COMPUTED_CANCELLATION
    )
    inverse[np.abs(inverse) < tolerances.CANCELLATION] = 0
    return (candidates[chosen], inverse) if 3 * terms <= 2 * np.count_nonzero(entries) else None


def in_reduced_moments(
    program: BlockSDP, embedding: Sparse, components: Array
) -> tuple[BlockSDP, Sparse]:
    """The program and the embedding in new unknowns, which mix the old ones of each component."""
    assert program.bounds is not None
    # The entries that lie within one component, sorted by it, as are the unknowns.
    _, label = np.unique(components[1:], return_inverse=True)
    counts = np.bincount(label)
    if counts.max(initial=0) < _FEWEST_UNKNOWNS:
        return program, embedding
    rows = real_rows(program.entries[:, 1:])
    rows = rows[filled_rows(rows)]
    low, high = (
        f.reduceat(label[rows.indices], rows.indptr[:-1]) for f in (np.minimum, np.maximum)
    )
    within = np.flatnonzero(low == high)
    order = np.argsort(label, kind="stable")
    rows = rows[within[np.argsort(low[within], kind="stable")]][:, order]
    row_start, start = offsets(np.bincount(low[within], minlength=len(counts))), offsets(counts)

    bounds, is_kept = program.bounds.copy(), np.ones(len(components), bool)
    triplets = []
    known: dict[tuple[int, bytes], tuple[Array, Array] | None] = {}
    for k in np.flatnonzero((counts >= _FEWEST_UNKNOWNS) & (np.diff(row_start) > 0)).tolist():
        checkpoint()
        dense = rows[row_start[k] : row_start[k + 1], start[k] : start[k + 1]].toarray()
        key = len(dense), dense.tobytes()
        found = known[key] = known[key] if key in known else _new_unknowns(dense)
        if found is not None:
            (change, inverse), own = found, 1 + order[start[k] : start[k + 1]]
            bounds[own], is_kept[own] = np.abs(change) @ bounds[own], False
            i, j = np.nonzero(inverse)
            triplets.append((inverse[i, j], own[i], own[j]))
    if not triplets:
        return program, embedding
    kept = np.flatnonzero(is_kept)
    data, i, j = map(np.concatenate, zip((np.ones(len(kept)), kept, kept), *triplets, strict=True))
    matrix = sparse.csr_array((data, (i, j)))

    def changed(forms: Sparse) -> Sparse:
        return clean_product(forms, matrix, tolerances.COMPUTED_CANCELLATION)

    program = replace(
        program,
        entries=changed(program.entries),
        objective=clean_objective(sparse.csr_array(program.objective[None]), matrix),
        equalities=None if program.equalities is None else changed(program.equalities),
        bounds=bounds,
    )
    return program, changed(embedding)
