"""The Schur complement Mᵢⱼ = tr(Aᵢ·W·Aⱼ·W) of the Newton system: forming and factoring it."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
from scipy import sparse
from scipy.linalg import blas, lapack

from ncpop._arrays import Array, Sparse, offsets
from ncpop._machine import require_memory
from ncpop.sdp import kernels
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

    def __init__(self, program: BlockSDP, cone: Cone, is_complex: bool) -> None:
        self.is_complex = is_complex
        count = program.n_variables
        entries = program.entries.tocoo()
        block_of, row_of, column_of = program.local_positions
        chosen = (entries.col > 0) & (program.is_complex[block_of[entries.row]] == is_complex)
        packed, values = entries.row[chosen], entries.data[chosen]
        keys = block_of[packed] * count + entries.col[chosen] - 1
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
        self.work = float(
            np.bincount(block).astype(float) ** 2 @ np.ones(block.max(initial=-1) + 1)
        )


class _DenseFactor:
    """A full matrix, factored in place by LAPACK."""

    def __init__(self, count: int, threads: Threads) -> None:
        require_dense_memory(count)
        self.count, self.threads = count, threads
        self.pointers = self.indices = np.zeros(0, np.int64)
        self.values = np.zeros(count * count)
        self.diagonal = np.arange(count) * (count + 1)
        self.matrix = self.values.reshape(count, count).T

    def clear(self) -> None:
        for start in range(0, self.count, 256):
            self.matrix[start:, start : start + 256] = 0

    def factor(self) -> bool:
        with self.threads.parallel_blas(self.count > 600):
            return not lapack.dpotrf(self.matrix, lower=1, clean=0, overwrite_a=1)[1]

    def solve(self, rhs: Array) -> Array:
        half = blas.dtrsv(self.matrix, rhs, lower=1)
        return np.asarray(blas.dtrsv(self.matrix, half, lower=1, trans=1))


class _SparseFactor:
    """The lower triangle of a sparse matrix, analysed once and factored by CHOLMOD."""

    def __init__(self, pattern: Sparse) -> None:
        import cvxopt
        import cvxopt.cholmod

        self.cvxopt = cvxopt
        self.pointers, self.indices = (
            x.astype(np.int64) for x in (pattern.indptr, pattern.indices)
        )
        self.diagonal = self.pointers[:-1]
        self.buffer = cvxopt.matrix(0.0, (pattern.nnz, 1))
        self.values = np.asarray(self.buffer)[:, 0]
        columns = np.repeat(np.arange(pattern.shape[0]), np.diff(self.pointers))
        self.matrix = cvxopt.spmatrix(
            self.buffer, cvxopt.matrix(self.indices), cvxopt.matrix(columns), pattern.shape
        )
        self.factors = cvxopt.cholmod.symbolic(self.matrix)

    def clear(self) -> None:
        self.values[:] = 0

    def factor(self) -> bool:
        self.matrix.V = self.buffer
        try:
            self.cvxopt.cholmod.numeric(self.matrix, self.factors)
        except ArithmeticError:
            return False
        return True

    def solve(self, rhs: Array) -> Array:
        vector = self.cvxopt.matrix(rhs)
        self.cvxopt.cholmod.solve(self.factors, vector)
        return np.asarray(vector)[:, 0]


class Schur:
    """Forms and factors the Schur complement of one program, for one W after another."""

    def __init__(self, program: BlockSDP, cone: Cone, threads: Threads) -> None:
        self.count = count = program.n_variables
        self.split = cone.complex_start
        self.parts = [_Cells(program, cone, bool(kind)) for kind in np.unique(program.is_complex)]
        self.shift = 0
        work = sum(part.work for part in self.parts)
        self.workers = threads.count if work > 2e5 else 1
        block = np.concatenate([part.block for part in self.parts])
        variable = np.concatenate([part.variable for part in self.parts])
        widest = float(np.bincount(block).max())
        self.storage: _DenseFactor | _SparseFactor
        if count > 400 and widest < 0.6 * count:
            require_memory(40 * min(work / 2, count**2), f"Solving for {count:,} moments", _REMEDY)
            incidence = sparse.csr_array((np.ones(len(block), bool), (block, variable)))
            pattern = sparse.tril(incidence.T @ incidence, format="csc")
            if pattern.nnz < 0.15 * count**2:
                pattern.sort_indices()
                self.storage = _SparseFactor(pattern)
                return
        self.storage = _DenseFactor(count, threads)

    def _form(self, weight: Array) -> None:
        storage = self.storage
        storage.clear()

        def fill(worker: int) -> None:
            variables = np.flatnonzero(np.arange(self.count) // 32 % self.workers == worker)
            for part in self.parts:
                w = weight[self.split :].view(np.complex128) if part.is_complex else weight
                target = storage.pointers, storage.indices, storage.values
                kernels.schur_columns(variables, *part.arrays, w, part.largest, *target)

        with ThreadPoolExecutor(self.workers) as pool:
            others = [pool.submit(fill, worker) for worker in range(1, self.workers)]
            fill(0)
            for other in others:
                other.result()

    def factor(self, weight: Array) -> None:
        """Factor M, with the least relative shift of its diagonal that makes it definite."""
        while self.shift < len(_SHIFTS):
            self._form(weight)
            self.storage.values[self.storage.diagonal] *= 1 + _SHIFTS[self.shift]
            if self.storage.factor():
                return
            self.shift += 1
        raise np.linalg.LinAlgError("The Schur complement is not positive definite.")

    def solve(self, rhs: Array) -> Array:
        return self.storage.solve(rhs)
