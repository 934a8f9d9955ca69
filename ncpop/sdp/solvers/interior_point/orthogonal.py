"""The Schur complement's Cholesky factor by QR, for when forming the matrix loses too much.

M = BᵀB, where column j of B lists the entries of R*·Aⱼ·R. Near a degenerate optimum the condition
number of M passes 1e16 while that of B is still 1e8. QR on B, front by front, gives the same
factor to full accuracy at many times the cost.
"""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import lapack

from ncpop.sdp.solvers.interior_point import schur_kernels as kernels
from ncpop.sdp.solvers.interior_point.cells import Cells
from ncpop.sdp.solvers.interior_point.ordering import Fronts
from ncpop.util.arrays import Array, batches, offsets
from ncpop.util.limits import checkpoint
from ncpop.util.memory import fits_in_memory

_MOST_FLOPS = 2e12
_ENTRIES_AT_ONCE = 1 << 22


class OrthogonalFactor:
    """Each block's rows of B go to the front that eliminates its first variable."""

    def __init__(self, fronts: Fronts, parts: Sequence[Cells]) -> None:
        self.fronts = fronts
        sides = np.diff(fronts.row_starts)
        self.front_of = np.repeat(np.arange(len(sides)), np.diff(fronts.first))
        self.chunks: list[list[tuple[Cells, Array, int]]] = [[] for _ in sides]
        flops, largest = 0.0, 0.0
        for part in parts:
            cells, heights = part.blocks
            home = self.front_of[part.table[cells, kernels.VARIABLE]]
            flops += 2.0 * heights @ sides[home].astype(float) ** 2
            largest = max(largest, ((heights + 2 * sides[home]) * sides[home]).max(initial=0))
            by_front = np.argsort(home, kind="stable")
            for f, own in enumerate(np.split(by_front, offsets(np.bincount(home))[1:-1])):
                for some in batches(heights[own] * sides[f], _ENTRIES_AT_ONCE):
                    self.chunks[f].append((part, cells[own[some]], int(heights[own[some]].sum())))
        self.flops = flops
        self.is_affordable = flops <= _MOST_FLOPS and fits_in_memory(16 * largest)

    def factor(self, scaling: Array, values: Array) -> None:
        """Write the factor for the Nesterov-Todd scaling R into the panels `values`."""
        _, first, row_starts, all_rows, panel_starts = self.fronts
        place = np.empty(first[-1], np.int64)
        waiting: list[list[tuple[Array, Array]]] = [[] for _ in self.chunks]
        for f, chunks in enumerate(self.chunks):
            rows, pivots = all_rows[row_starts[f] : row_starts[f + 1]], first[f + 1] - first[f]
            side = len(rows)
            place[rows] = np.arange(side)
            triangle = np.zeros((side, side), order="F")
            children = sorted(waiting[f], key=lambda child: len(child[0]))
            waiting[f] = []
            if children:
                variables, update = children.pop()
                triangle[np.ix_(place[variables], place[variables])] = update
            for variables, update in children:
                more = np.zeros((len(update), side), order="F")
                more[:, place[variables]] = update
                triangle = _absorb(triangle, more)
            for part, cells, height in chunks:
                columns = np.zeros((side, height))
                r = part.view(scaling)
                kernels.scaled_columns(cells, *part.entries, r, part.largest, place, columns)
                triangle = _absorb(triangle, columns.T)
            if not triangle.diagonal()[:pivots].all():
                raise np.linalg.LinAlgError("The Schur complement is singular.")
            values[panel_starts[f] : panel_starts[f + 1]].reshape(pivots, side)[:] = triangle[
                :pivots
            ]
            if side > pivots:
                update = triangle[pivots:, pivots:]
                waiting[self.front_of[rows[pivots]]].append((rows[pivots:], update))


def _absorb(triangle: Array, rows: Array) -> Array:
    """The upper triangle T' with T'ᵀT' = TᵀT + rowsᵀ·rows."""
    checkpoint()
    step = min(len(triangle), 8 if len(triangle) < 400 else 64)
    return np.asarray(lapack.dtpqrt(0, step, triangle, rows, overwrite_a=1, overwrite_b=1)[0])
