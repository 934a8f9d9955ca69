"""Forming the Schur complement in bands of columns, for real programs with many small blocks.

Mᵢⱼ = ⟨Aᵢ, W·Aⱼ·W⟩. The matrices W·Aⱼ·W of a band of j are held side by side, entry by entry. So all
inner loops run along the band, and have one length, which suits the processor's vectors. The
blocks are taken in *groups*, each of which fits the processor's cache.
"""

import functools

import numpy as np

from ncpop.sdp.cone import Cone
from ncpop.sdp.program import BlockSDP
from ncpop.sdp.solvers.interior_point.cells import Cells
from ncpop.sdp.solvers.interior_point.ordering import Fronts
from ncpop.sdp.solvers.interior_point.schur_kernels import FIRST_ENTRY, SIDE, WEIGHT_START
from ncpop.util.arrays import Array, batches, offsets, ranges
from ncpop.util.compilation import compiled
from ncpop.util.limits import checkpoint

BAND = 32
_ENTRIES_OF_GROUP = 1024  # for a whole band, that is 256 kB
_TERMS_AT_ONCE = 10**8


def group_of_blocks(program: BlockSDP) -> Array:
    return np.asarray(np.unique(program.starts[:-1] // _ENTRIES_OF_GROUP, return_inverse=True)[1])


class Bands:
    """A function (R, out) that writes M for W = RR* to the panels of the `fronts`."""

    def __init__(self, program: BlockSDP, cone: Cone, cells: Cells, fronts: Fronts) -> None:
        self._cone, self._fronts = cone, fronts
        self._cells = *cells.by_variable, cells.block, *cells.entries
        group = group_of_blocks(program)
        first_block = offsets(np.bincount(group))
        self._groups = first_block, program.starts

        # The terms of all Aᵢ, sorted by group and then by i. A *run* has those of one such pair.
        terms, count = program.entries[:, 1:].real.tocoo(), program.n_variables
        block, row, column = program.local_positions
        keys = group[block[terms.row]] * count + fronts.rank[terms.col]
        order = np.argsort(keys, kind="stable")
        keys, entry = keys[order], terms.row[order]
        places = entry - program.starts[first_block[keys // count]]
        values = terms.data[order] * np.where(row == column, 1.0, 2.0)[entry]
        firsts = np.flatnonzero(np.diff(keys, prepend=-1))
        of_run, variables = np.divmod(keys[firsts], count)
        first_run = offsets(np.bincount(of_run, minlength=group[-1] + 1))
        self._runs = first_run, variables, np.append(firsts, len(keys))
        self._terms = places.astype(np.uint32), values

        # Each band lies in one front, whose columns all have the same rows.
        counts = -(-np.diff(fronts.first) // BAND)
        front, number = ranges(np.zeros_like(counts), counts)
        self._bands = np.column_stack([front, fronts.first[front] + BAND * number])

    def __call__(self, scaling: Array, out: Array) -> None:
        weights = self._cone.congruence(scaling, self._cone.from_spectrum(1.0))
        threads, data = self._cone.threads, (self._cells, self._groups, self._runs, self._terms)

        def fill(bands: Array, worker: int, workers: int) -> None:
            _form(bands[worker::workers].copy(), weights, *data, self._fronts[1:], out)

        at_once = threads.count * max(1, _TERMS_AT_ONCE // len(self._terms[0]))
        for some in batches(np.ones(len(self._bands), np.int64), at_once):
            checkpoint()
            threads.share(functools.partial(fill, self._bands[some]), True)


@compiled
def _form(
    bands: Array,
    weights: Array,
    by_cells: tuple[Array, ...],
    groups: tuple[Array, ...],
    runs: tuple[Array, ...],
    terms: tuple[Array, ...],
    fronts: tuple[Array, ...],
    out: Array,
) -> None:
    """For each band, given as its front and its first column."""
    cell_starts, cell_order, block_of, cells, rows, columns, values = by_cells
    (first_block, starts), (first_run, variables, first_term) = groups, runs
    first, row_starts, row_lists, panel_starts = fronts
    images = np.empty((np.diff(starts[first_block]).max(), BAND))
    room = cells[:, SIDE].max() ** 2
    left, right = np.empty((room, BAND)), np.empty((room, BAND))
    totals, cell_at = np.zeros((first[-1], BAND)), np.empty((len(starts) - 1, BAND), np.int64)
    for front, low in bands:
        # 1. The cell that each column of the band has in each block.
        width = min(BAND, first[front + 1] - low)
        cell_at[:] = -1
        for j in range(width):
            for cell in cell_order[cell_starts[low + j] : cell_starts[low + j + 1]]:
                cell_at[block_of[cell], j] = cell

        for group in range(len(first_block) - 1):
            begin, end = first_block[group], first_block[group + 1]
            if cell_at[begin:end].max() < 0:
                continue
            # 2. W·Aⱼ·W in each block of the group.
            for block in range(begin, end):
                own = images[starts[block] - starts[begin] : starts[block + 1] - starts[begin]]
                last = cell_at[block].max()
                if last < 0:
                    own[:] = 0
                    continue
                n, w = cells[last, SIDE], weights[cells[last, WEIGHT_START] :]
                rank = _factors(cell_at[block], cells, rows, columns, values, w, n, left, right)
                _symmetric_product(left, right, rank, n, own)
            # 3. The group's part of ⟨Aᵢ, W·Aⱼ·W⟩, for each i from the diagonal on.
            run, stop = first_run[group], first_run[group + 1]
            _add_pairings(variables[run:stop], first_term[run:], terms, low, images, totals)

        # 4. All i with a total other than 0 are among the front's rows.
        listed = row_lists[row_starts[front] : row_starts[front + 1]]
        corner = panel_starts[front] + (low - first[front]) * len(listed)
        for k in range(low - first[front], len(listed)):
            for j in range(width):
                out[corner + j * len(listed) + k] = totals[listed[k], j]
            totals[listed[k]] = 0


@compiled
def _factors(
    band: Array,
    cells: Array,
    rows: Array,
    columns: Array,
    values: Array,
    w: Array,
    n: int,
    left: Array,
    right: Array,
) -> int:
    """Vectors with W·A·W = Σₜ (lₜ·rₜᵀ + rₜ·lₜᵀ) for each cell of the `band`. Return how many.

    There is one t for each row p that the upper triangle of A uses: l = Wₚ, and r = Σ Aₚₛ·Wₛ.
    """
    rank = 0
    for j in range(BAND):
        cell, t = band[j], -1
        if cell < 0:
            continue
        begin = cells[cell, FIRST_ENTRY]
        for e in range(begin, cells[cell + 1, FIRST_ENTRY]):
            if e == begin or rows[e] != rows[e - 1]:
                t += 1
                if t == rank:
                    left[t * n : (t + 1) * n] = right[t * n : (t + 1) * n] = 0
                    rank += 1
                for k in range(n):
                    left[np.uint64(t * n + k), j] = w[np.uint64(rows[e] * n + k)]
            for k in range(n):
                right[np.uint64(t * n + k), j] += values[e] * w[np.uint64(columns[e] * n + k)]
    return rank


@compiled
def _symmetric_product(left: Array, right: Array, rank: int, n: int, out: Array) -> None:
    """The upper triangle of Σₜ (lₜ·rₜᵀ + rₜ·lₜᵀ), two t at a time."""
    total, at = np.empty(BAND), 0
    for i in range(n):
        for k in range(i, n):
            a, b = np.uint64(i), np.uint64(k)
            for j in range(BAND):
                total[j] = left[a, j] * right[b, j] + right[a, j] * left[b, j] if rank % 2 else 0
            for t in range(rank % 2, rank, 2):
                a, b = np.uint64(t * n + i), np.uint64(t * n + k)
                c, d = np.uint64((t + 1) * n + i), np.uint64((t + 1) * n + k)
                for j in range(BAND):
                    one = left[a, j] * right[b, j] + right[a, j] * left[b, j]
                    total[j] += one + left[c, j] * right[d, j] + right[c, j] * left[d, j]
            for j in range(BAND):
                out[at, j] = total[j]
            at += 1


@compiled
def _add_pairings(
    variables: Array,
    first_term: Array,
    terms: tuple[Array, ...],
    low: int,
    images: Array,
    totals: Array,
) -> None:
    """Add ⟨Aᵢ, ·⟩ for the whole band to totals[i] for i ≥ `low`, four terms at a time."""
    (places, values), total = terms, np.empty(BAND)
    for run in range(np.searchsorted(variables, low), len(variables)):
        i, begin, end = np.uint64(variables[run]), first_term[run], first_term[run + 1]
        for j in range(BAND):
            total[j] = totals[i, j]
        rest = begin + (end - begin) % 4
        for at in range(begin, rest):
            a, e = values[at], places[at]
            for j in range(BAND):
                total[j] += a * images[e, j]
        for at in range(rest, end, 4):
            a, b, c, d = values[at], values[at + 1], values[at + 2], values[at + 3]
            e, f, g, h = places[at], places[at + 1], places[at + 2], places[at + 3]
            for j in range(BAND):
                total[j] += (
                    a * images[e, j] + b * images[f, j] + c * images[g, j] + d * images[h, j]
                )
        for j in range(BAND):
            totals[i, j] = total[j]
