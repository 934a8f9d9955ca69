"""The matrices Aⱼ, cut into cells: the part of one Aⱼ in one block."""

import numpy as np

from ncpop.sdp.cone import Cone
from ncpop.sdp.program import BlockSDP
from ncpop.sdp.solvers.interior_point import schur_kernels as kernels
from ncpop.util.arrays import Array, offsets


class Cells:
    """The entries of the real blocks, or of the complex ones, as the compiled loop reads them."""

    def __init__(self, program: BlockSDP, cone: Cone, is_complex: bool, rank: Array) -> None:
        self.is_complex, self._start = is_complex, cone.complex_start
        count = program.n_variables
        entries = program.entries.tocoo()
        block_of, row_of, column_of = program.local_positions
        chosen = (entries.col > 0) & (program.is_complex[block_of[entries.row]] == is_complex)
        packed, values = entries.row[chosen], entries.data[chosen]
        keys = block_of[packed] * count + rank[entries.col[chosen] - 1]
        order = np.argsort(keys, kind="stable")
        keys, packed, values = keys[order], packed[order], values[order]
        rows, columns = row_of[packed], column_of[packed]
        values = (values if is_complex else values.real) * np.where(rows == columns, 0.5, 1)

        first = np.flatnonzero(np.diff(keys, prepend=-1))
        block, variable = np.divmod(keys[first], count)
        self.block = block
        self.largest = int(program.sizes[block].max(initial=1))
        lowest = np.minimum.accumulate((block * self.largest + rows[first])[::-1])[::-1]
        start = cone.block_start[block]
        cells = np.zeros((len(first) + 1, 6), np.int64)
        cells[:, kernels.FIRST_ENTRY] = np.append(first, len(keys))
        cells[:-1, kernels.VARIABLE] = variable
        cells[:-1, kernels.BLOCK_END] = np.searchsorted(block, block, side="right")
        cells[:-1, kernels.SIDE] = program.sizes[block]
        cells[:-1, kernels.WEIGHT_START] = (
            (start - cone.complex_start) // 2 if is_complex else start
        )
        cells[:-1, kernels.LOWEST_ROW] = lowest - block * self.largest
        self.table = cells
        self.entries = cells, rows.astype(np.uint32), columns.astype(np.uint32), values
        counts = np.bincount(variable, minlength=count)
        self.by_variable = offsets(counts), np.argsort(variable, kind="stable")

    @property
    def blocks(self) -> tuple[Array, Array]:
        """The first cell of each block, and the number of real numbers in its matrices."""
        first = np.flatnonzero(np.diff(self.block, prepend=-1))
        n = self.table[first, kernels.SIDE]
        return first, n * n if self.is_complex else n * (n + 1) // 2

    def view(self, flat: Array) -> Array:
        """A flat vector of the cone, as the numbers that WEIGHT_START counts."""
        return flat[self._start :].view(np.complex128) if self.is_complex else flat
