"""Two more ways to form a full Schur complement, for when each moment is in most blocks."""

import functools
from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse
from scipy.linalg import blas

from ncpop.sdp.cone import Cone
from ncpop.sdp.program import BlockSDP
from ncpop.sdp.solvers.interior_point import schur_kernels as kernels
from ncpop.sdp.solvers.interior_point.cells import Cells
from ncpop.util.arrays import Array, batches
from ncpop.util.compilation import compiled

_ENTRIES_AT_ONCE = 1 << 23
_TERMS_AT_ONCE = 10**8
_BAND = 32


def forming_costs(program: BlockSDP, widths: Array) -> tuple[float, float, float]:
    """Of the gather, the products and the bands, for blocks with `widths` moments."""
    count, n = program.n_variables, program.sizes.astype(float)
    terms, is_complex = np.diff(program.entries.indptr[program.starts]), program.is_complex.any()
    # Each cost is in about nanoseconds. The gather visits a block's terms for half of its moments.
    gather = widths @ terms[: len(widths)] / 2
    # Products scale each term by R, and then take the rank-k update BᵀB at 80 flops a nanosecond.
    products = terms @ n / 2 + (n @ n) * (1 + is_complex) * count**2 / 80
    # Bands do the gather 12 columns at a time, after forming each W·Aⱼ·W in full.
    bands = np.inf if is_complex else terms.sum() * count / 12 + (terms + count / 2) @ n**2
    return float(gather), float(products), float(bands)


def faster_method(
    program: BlockSDP, cone: Cone, parts: Sequence[Cells], widths: Array
) -> Callable[[Array, Array], None] | None:
    """A function (R, out) that beats the gather, if one does."""
    gather, products, bands = forming_costs(program, widths)
    if gather < max(min(products, bands), 1e7):
        return None
    if products < bands:
        return lambda scaling, out: _by_products(parts, cone, scaling, out)
    return _ByBands(program, cone)


def _by_products(parts: Sequence[Cells], cone: Cone, scaling: Array, out: Array) -> None:
    """BᵀB, where column j of B is R*·Aⱼ·R. It suits dense Aⱼ."""
    out[:] = 0
    for part in parts:
        cells, heights = part.blocks
        for some in batches(heights * len(out), _ENTRIES_AT_ONCE):
            columns = np.zeros((len(out), heights[some].sum()))
            source = *part.entries, part.view(scaling), part.largest, np.arange(len(out))
            kernels.scaled_columns(cells[some], *source, columns)
            with cone.threads.parallel_blas(True):
                blas.dsyrk(1.0, columns.T, 1.0, out, trans=1, lower=1, overwrite_c=1)


class _ByBands:
    """W·Aⱼ·W for a band of j side by side, so that the gather runs on vectors. For small blocks."""

    def __init__(self, program: BlockSDP, cone: Cone) -> None:
        self._cone = cone
        matrix = sparse.csc_array(program.entries[:, 1:].real)
        block, row, column = program.local_positions
        values = matrix.data * np.where(row == column, 0.5, 1)[matrix.indices]
        self._matrix = matrix.indptr.astype(np.int64), matrix.indices.astype(np.uint32), values
        listed = row, column, program.sizes[block], program.starts[block], cone.block_start[block]
        self._places = np.column_stack(listed)

    def __call__(self, scaling: Array, out: Array) -> None:
        weight = self._cone.congruence(scaling, self._cone.from_spectrum(1.0))

        def fill(firsts: Array, worker: int, workers: int) -> None:
            _bands(firsts[worker::workers].copy(), *self._matrix, self._places, weight, out.T)

        firsts, terms = np.arange(0, len(out), _BAND), len(self._matrix[2])
        at_once = self._cone.threads.count * max(1, _TERMS_AT_ONCE // terms)
        for some in batches(np.ones_like(firsts), at_once):
            self._cone.threads.share(functools.partial(fill, firsts[some]), True)


@compiled
def _bands(
    firsts: Array, starts: Array, entries: Array, values: Array, places: Array, w: Array, out: Array
) -> None:
    """Write the columns first, ..., first + _BAND − 1 of M, for each of `firsts`."""
    count = len(starts) - 1
    images, total = np.zeros((len(places), _BAND)), np.empty(_BAND)
    image = np.empty(len(places))
    for first in firsts:
        width = min(_BAND, count - first)
        for j in range(width):  # the upper triangle of W·Aⱼ·W, as a sum of rank-two terms
            image[:] = 0
            for at in range(starts[first + j], starts[first + j + 1]):
                r, s, n, packed, start = places[entries[at]]
                left, right = w[start + r * n :], w[start + s * n :]
                for i in range(n):
                    a, b, target = values[at] * left[i], values[at] * right[i], image[packed:]
                    for k in range(np.uint64(n - i)):
                        target[k] += a * right[np.uint64(i) + k] + b * left[np.uint64(i) + k]
                    packed += n - i
            for row in range(len(image)):
                images[row, j] = image[row]
        for i in range(first, count):  # ⟨Aᵢ, W·Aⱼ·W⟩ for the whole band, four terms at a time
            total[:] = 0
            rest = starts[i] + (starts[i + 1] - starts[i]) % 4
            for at in range(starts[i], rest):
                for j in range(_BAND):
                    total[j] += values[at] * images[entries[at], j]
            for at in range(rest, starts[i + 1], 4):
                a, b, c, d = values[at], values[at + 1], values[at + 2], values[at + 3]
                e, f, g, h = entries[at], entries[at + 1], entries[at + 2], entries[at + 3]
                for j in range(_BAND):
                    total[j] += (
                        a * images[e, j] + b * images[f, j] + c * images[g, j] + d * images[h, j]
                    )
            for j in range(width):
                out[first + j, i] = 2 * total[j]
