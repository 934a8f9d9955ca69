"""Choosing how to form the Schur complement, and forming it by matrix products.

The *gather* of `schur_kernels.py` takes one column at a time, and suits large, sparse blocks. Bands
suit many small ones, and products suit dense Aⱼ.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from scipy.linalg import blas

from ncpop.sdp.cone import Cone
from ncpop.sdp.program import BlockSDP
from ncpop.sdp.solvers.interior_point import schur_kernels as kernels
from ncpop.sdp.solvers.interior_point.bands import BAND, group_of_blocks
from ncpop.sdp.solvers.interior_point.cells import Cells
from ncpop.util.arrays import Array, batches

_ENTRIES_AT_ONCE = 1 << 23
_LEAST_WORK = 1e7  # a gather that takes less is not worth replacing
_LARGEST_SIDE_IN_BANDS = 200


class Forming(NamedTuple):
    """A method, and its work in about the nanoseconds of one core."""

    method: Literal["gather", "products", "bands"]
    work: float


def best_forming(program: BlockSDP, widths: Array, is_full: bool) -> Forming:
    """For blocks with `widths` moments."""
    count, n = program.n_variables, program.sizes[: len(widths)].astype(float)
    terms = np.diff(program.entries.indptr[program.starts])[: len(widths)].astype(float)
    is_complex = program.is_complex.any()

    # The gather visits a block's terms for half of its moments. It either pairs them all, or first
    # forms each W·Aⱼ·W.
    visits = widths * terms / 2
    sandwiches = n**2 * (2 * widths + np.minimum(2 * terms, n * widths)) / 16
    gather = Forming("gather", float(np.minimum(terms**2, visits + sandwiches).sum()))

    others = []
    if is_full:  # scale each term by R, and then take the update BᵀB at 80 flops a nanosecond
        work = terms @ n / 2 + (n @ n) * (1 + is_complex) * count**2 / 80
        others.append(Forming("products", float(work)))
    if not is_complex and n.max() <= _LARGEST_SIDE_IN_BANDS:
        # Bands visit the terms of a group for all its moments, but eight times as fast.
        group = group_of_blocks(program)[: len(widths)]
        columns = np.minimum(np.bincount(group, widths + BAND), count)[group]
        ranks = np.minimum(terms / np.maximum(widths, 1), n / 2)
        work = terms @ columns / 16 + 0.4 * (np.minimum(widths + BAND, count) * ranks) @ n**2
        others.append(Forming("bands", float(work + count * len(n))))
    best = min(others, key=lambda each: each.work, default=gather)
    return best if visits.sum() > max(best.work, _LEAST_WORK) else gather


def by_products(parts: Sequence[Cells], cone: Cone, scaling: Array, out: Array) -> None:
    """BᵀB, where column j of B is R*·Aⱼ·R. `out` is the full matrix, in Fortran's order."""
    out[:] = 0
    for part in parts:
        cells, heights = part.blocks
        for some in batches(heights * len(out), _ENTRIES_AT_ONCE):
            columns = np.zeros((len(out), heights[some].sum()))
            source = *part.entries, part.view(scaling), part.largest, np.arange(len(out))
            kernels.scaled_columns(cells[some], *source, columns)
            with cone.threads.parallel_blas(True):
                blas.dsyrk(1.0, columns.T, 1.0, out, trans=1, lower=1, overwrite_c=1)
