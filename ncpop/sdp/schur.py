"""The Schur complement Mᵢⱼ = tr(Aᵢ·W·Aⱼ·W) of the Newton system: forming and factoring it."""

import contextlib

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack

from ncpop._arrays import Array, offsets, ranges
from ncpop._machine import require_memory
from ncpop.sdp import cholesky, kernels
from ncpop.sdp.ordering import one_front, plan
from ncpop.sdp.cone import Cone
from ncpop.sdp.program import BlockSDP
from ncpop.sdp.threads import Threads

_REMEDY = "Try a lower level, a partial one such as level='2+AAB', or sparsity='both'."
_SHIFTS = (0.0, 1e-15, 1e-14, 1e-13, 1e-12, 1e-10, 1e-8, 1e-6)


def require_dense_memory(n_variables: float) -> None:
    """Refuse a program whose full Schur complement cannot be held."""
    require_memory(8.0 * n_variables**2, f"Solving for {n_variables:,.0f} moments", _REMEDY)


class _Cells:
    """The entries of the real blocks, or of the complex ones, as the compiled loop reads them."""

    def __init__(self, program: BlockSDP, cone: Cone, is_complex: bool, rank: Array) -> None:
        self.is_complex = is_complex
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
        self.block, self.variable = block, variable = np.divmod(keys[first], count)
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
        self.arrays = (
            offsets(np.bincount(variable, minlength=count)),
            np.argsort(variable, kind="stable"),
            cells,
            rows.astype(np.uint32),
            columns.astype(np.uint32),
            values,
        )


class Schur:
    """Forms and factors the Schur complement of one program, for one W after another."""

    def __init__(self, program: BlockSDP, cone: Cone) -> None:
        self.count = count = program.n_variables
        self.split, self.threads = cone.complex_start, cone.threads
        entries = program.entries
        shape = len(program.sizes), count + 1
        data = np.ones(entries.nnz, bool), entries.indices.copy(), entries.indptr[program.starts]
        incidence = sparse.csr_array(data, shape)
        incidence.sum_duplicates()
        block, variable = incidence[:, 1:].tocoo().coords
        widths = np.bincount(block).astype(float)
        self.parallel = widths @ widths > 2e5
        self.is_full = count <= 400 or widths.max() >= 0.6 * count
        self.fronts = fronts = one_front(count) if self.is_full else plan(block, variable, count)
        what = f"Solving for {count:,} moments"
        require_memory(8.0 * fronts.panel_starts[-1], what, _REMEDY)
        self.values = np.zeros(fronts.panel_starts[-1])
        self.parts = [
            _Cells(program, cone, bool(kind), fronts.rank) for kind in np.unique(program.is_complex)
        ]
        self.shift = 0

        sides = np.diff(fronts.row_starts)
        self.is_wide = sides.max() > 600
        front, local = ranges(np.zeros_like(sides), np.diff(fronts.first))
        self.diagonal = fronts.panel_starts[front] + local * (sides[front] + 1)
        # For each column: where its diagonal entry is, where that row is listed, and its length.
        self.columns = np.column_stack(
            [self.diagonal, fronts.row_starts[front] + local, sides[front] - local]
        )

    def _form(self, weight: Array) -> None:
        def fill(worker: int, workers: int) -> None:
            variables = np.flatnonzero(np.arange(self.count) // 32 % workers == worker)
            for k, part in enumerate(self.parts):
                w = weight[self.split :].view(np.complex128) if part.is_complex else weight
                target = self.columns, self.fronts.rows, self.values, k > 0
                kernels.schur_columns(variables, *part.arrays, w, part.largest, *target)

        self.threads.share(fill, self.parallel)

    @property
    def _full_matrix(self) -> Array:
        return self.values.reshape(self.count, self.count).T

    def _cholesky(self) -> bool:
        with self.threads.parallel_blas(True) if self.is_wide else contextlib.nullcontext():
            if self.is_full:
                return not lapack.dpotrf(self._full_matrix, lower=1, clean=0, overwrite_a=1)[1]
            return cholesky.factor(*self.fronts[1:], self.values)

    def factor(self, weight: Array) -> None:
        """Factor M, with the least relative shift of its diagonal that makes it definite."""
        while self.shift < len(_SHIFTS):
            self._form(weight)
            self.values[self.diagonal] *= 1 + _SHIFTS[self.shift]
            if self._cholesky():
                return
            self.shift += 1
        raise np.linalg.LinAlgError("The Schur complement is not positive definite.")

    def solve(self, rhs: Array) -> Array:
        if self.is_full:
            half = blas.dtrsv(self._full_matrix, rhs, lower=1)
            return np.asarray(blas.dtrsv(self._full_matrix, half, lower=1, trans=1))
        x = np.empty(self.count)
        x[self.fronts.rank] = rhs
        cholesky.solve(*self.fronts[1:], self.values, x)
        return np.asarray(x[self.fronts.rank])
