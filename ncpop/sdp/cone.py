"""The cone of a block SDP: its matrices as flat real vectors, with equal blocks batched."""

import contextlib
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from ncpop.sdp import cone_kernels as block_kernels
from ncpop.sdp.program import BlockSDP
from ncpop.util.arrays import Array, Sparse, dagger, offsets
from ncpop.util.threads import Threads

# With fewer real blocks, NumPy is as fast as the compiled loops, and has nothing to compile.
_MANY = 12
# Above this side, NumPy's eigenvalue method is the faster one.
_SMALL = 24
# From this side on, the least eigenvalue alone is much cheaper than all of them.
_LANCZOS_SIDE = 200


class _Batch(NamedTuple):
    size: int
    is_complex: bool
    span: slice
    rows: slice


class Cone:
    """Lays blocks out in full, so that the dot product of two vectors is tr(AB).

    A complex entry takes two places. Real blocks come first, then complex ones from
    `complex_start` on. A *spectrum* is a vector with one number for each row of each block.
    """

    def __init__(self, program: BlockSDP) -> None:
        sizes, is_complex = program.sizes, program.is_complex
        order = np.lexsort((sizes, is_complex))
        step = 1 + is_complex
        # The even start lets complex blocks be viewed as complex numbers.
        room = (sizes**2 * step)[order]
        real_length = int(room[~is_complex[order]].sum())
        self.complex_start = real_length + real_length % 2
        self.block_start = np.empty(len(sizes), np.int64)
        self.block_start[order] = offsets(room)[:-1] + is_complex[order] * (real_length % 2)
        self.length = self.complex_start + int(room.sum()) - real_length
        self.degree = int(sizes.sum())

        # Blocks of one size and field are consecutive, and form a batch for NumPy.
        self.batches = []
        row_starts = offsets(sizes[order])
        kinds = (sizes * 2 + is_complex)[order]
        cuts = [*np.flatnonzero(np.diff(kinds, prepend=-1)), len(sizes)]
        for low, high in zip(cuts[:-1], cuts[1:], strict=True):
            first, rows = order[low], slice(row_starts[low], row_starts[high])
            span = slice(self.block_start[first], self.block_start[first] + room[low:high].sum())
            self.batches.append(_Batch(int(sizes[first]), bool(is_complex[first]), span, rows))

        # Where each packed entry and its mirror image lie in a flat vector.
        block, row, column = program.local_positions
        self._upper = self.block_start[block] + (row * sizes[block] + column) * step[block]
        self._lower = self.block_start[block] + (column * sizes[block] + row) * step[block]
        self._has_imaginary = is_complex[block]
        self.diagonal = np.sort(self._upper[row == column])
        # For each entry (i, j), the places of i and of j in a spectrum.
        self._ends = np.zeros((2, self.length), np.intp)
        for size, complex_batch, span, rows in self.batches:
            own = np.arange(rows.start, rows.stop).reshape(-1, size, 1, 1)
            for end, places in zip(self._ends, (own, own.swapaxes(1, 2)), strict=True):
                end[span].reshape(-1, size, size, 1 + complex_batch)[:] = places

        self.threads = Threads()
        # Threads pay from about two million operations for each product.
        self._parallel = float(np.sum(sizes.astype(float) ** 3)) + 20 * self.length > 2e6
        real = np.column_stack([self.block_start, sizes])[order[~is_complex[order]]]
        self._compiled = real if len(real) >= _MANY else real[:0]
        self._uncompiled = [b for b in self.batches if b.is_complex or len(real) < _MANY]
        self._small = self._compiled[self._compiled[:, 1] <= _SMALL]
        self._large = [b for b in self.batches if b in self._uncompiled or b.size > _SMALL]

    def spread(self, packed: Sparse) -> Sparse:
        """Packed columns as flat columns."""
        entries = packed.tocoo()
        upper, lower = self._upper[entries.row], self._lower[entries.row]
        off = upper != lower
        turn = off & (entries.data.imag != 0)
        real, imaginary = entries.data.real, entries.data.imag[turn]
        rows = np.concatenate([upper, lower[off], upper[turn] + 1, lower[turn] + 1])
        columns = np.concatenate([entries.col, entries.col[off], *[entries.col[turn]] * 2])
        data = np.concatenate([real, real[off], imaginary, -imaginary])
        return sparse.csr_array((data, (rows, columns)), shape=(self.length, packed.shape[1]))

    def flatten(self, packed: Array) -> Array:
        packed = np.where(self._has_imaginary, packed, packed.real)
        return np.asarray(self.spread(sparse.csr_array(packed[:, None])).toarray()[:, 0])

    def pack(self, flat: Array) -> Array:
        packed: Array = flat[self._upper]
        if self._has_imaginary.any():
            turn = self._has_imaginary & (self._upper != self._lower)
            packed = packed + 1j * np.where(turn, flat[self._upper + turn], 0)
        return packed

    def stacks(
        self, *flats: Array, batches: list[_Batch] | None = None
    ) -> Iterator[tuple[slice, list[Array]]]:
        """For each batch: its part of a spectrum, and views of the vectors as matrix stacks."""
        for size, is_complex, span, rows in self.batches if batches is None else batches:
            kind = np.complex128 if is_complex else np.float64
            yield rows, [flat[span].view(kind).reshape(-1, size, size) for flat in flats]

    def _on_compiled(self, blocks: Array, kernel: Callable[..., Any], *arguments: Any) -> list[Any]:
        if not (self._parallel and len(blocks) >= self.threads.count):
            return [kernel(blocks, *arguments)] if len(blocks) else []
        return self.threads.share(
            lambda k, n: kernel(np.ascontiguousarray(blocks[k::n]), *arguments), True
        )

    def from_spectrum(self, spectrum: Array | float) -> Array:
        """The diagonal matrix."""
        flat = np.zeros(self.length)
        flat[self.diagonal] = spectrum
        return flat

    def pair_means(self, spectrum: Array) -> tuple[Array, Array]:
        """The arithmetic and geometric means of λᵢ and λⱼ at each entry (i, j)."""
        left, right = spectrum.take(self._ends)
        return (left + right) / 2, np.sqrt(left) * np.sqrt(right)

    def _products(self, first: Array, second: Array, congruence: bool) -> Array:
        result = np.zeros(self.length)
        self._on_compiled(self._compiled, block_kernels.products, first, second, congruence, result)
        if not self._uncompiled:
            return result
        for _, (a, b, out) in self.stacks(first, second, result, batches=self._uncompiled):
            product = a @ b @ dagger(a) if congruence else a @ b
            np.add(product, dagger(product), out=out)
            out /= 2
        return result

    def congruence(self, factor: Array, matrix: Array) -> Array:
        """F·M·F* for a Hermitian M."""
        return self._products(factor, matrix, True)

    def jordan(self, first: Array, second: Array) -> Array:
        """(AB + BA)/2 for Hermitian A and B."""
        return self._products(first, second, False)

    def adjoint(self, matrix: Array) -> Array:
        result = np.zeros(self.length)
        for _, (m, out) in self.stacks(matrix, result):
            out[:] = dagger(m)
        return result

    def eigenvalue_floor(self, matrix: Array, ceiling: float) -> float:
        """`least_eigenvalue` for a negative ceiling, but faster, and up to 0.1% too low."""
        floors = self._on_compiled(
            self._compiled, block_kernels.eigenvalue_floor, matrix, float(ceiling)
        )
        ceiling = min([ceiling, *floors])
        few = [b for b in self._uncompiled if b.size >= _LANCZOS_SIDE]
        for _, (stack,) in self.stacks(matrix, batches=few):
            for block in stack:
                ceiling = _floor_by_lanczos(block, ceiling)
        return self.least_eigenvalue(matrix, ceiling, [b for b in self._uncompiled if b not in few])

    def least_eigenvalue(
        self, matrix: Array, ceiling: float, batches: list[_Batch] | None = None
    ) -> float:
        """The least eigenvalue, or `ceiling` if that is lower."""
        for _, (m,) in self.stacks(matrix, batches=batches):
            ceiling = min(ceiling, float(np.linalg.eigvalsh(m).min()))
        return ceiling

    def positive_part(self, matrix: Array) -> Array:
        """The nearest positive semidefinite matrix."""
        result = np.zeros(self.length)
        for _, (m, out) in self.stacks(matrix, result):
            values, vectors = np.linalg.eigh(m)
            out[:] = m - (vectors * np.minimum(values, 0)[:, None, :]) @ dagger(vectors)
        return result

    def rescale(self, factor: Array, x: Array, s: Array) -> tuple[Array, Array]:
        """The Nesterov-Todd scaling of X = R·x·R* and S = R⁻*·s·R⁻¹, where R is `factor`.

        Return the new R and the spectrum Λ with X = RΛR* and R*SR = Λ. Since x and s are
        already scaled, their product is well conditioned however singular X and S are.
        """
        result, diagonal = np.zeros(self.length), np.zeros(self.length)
        data = factor, x, s, result, diagonal
        if not all(self._on_compiled(self._small, block_kernels.rescale, *data)):
            raise np.linalg.LinAlgError("The iterate has left the cone.")
        spectrum = diagonal[self.diagonal]

        def work(worker: int, workers: int) -> None:
            listed = self.stacks(factor, x, s, result, batches=self._large)
            for turn, (rows, stacks) in enumerate(listed, worker):
                own = slice(turn % workers, None, workers)
                r, xs, ss, out = (stack[own] for stack in stacks)
                # With x = LL* and L*sL = VΛ²V*, the new scaling is R·L·V·Λ^(−1/2).
                lower = np.linalg.cholesky(xs)
                squares, vectors = np.linalg.eigh(dagger(lower) @ ss @ lower)
                if not (squares > 0).all():
                    raise np.linalg.LinAlgError("The iterate has left the cone.")
                spectrum[rows].reshape(-1, r.shape[1])[own] = np.sqrt(squares)
                out[:] = r @ (lower @ vectors * squares[:, None, :] ** -0.25)

        self.threads.share(work, self._parallel)
        return result, spectrum


def _floor_by_lanczos(block: Array, ceiling: float) -> float:
    """The Lanczos method estimates it from above, and a Cholesky factor confirms it."""
    from scipy.sparse.linalg import ArpackError, eigsh

    shifted = block - 4 * ceiling * np.eye(len(block))  # ARPACK's tolerance is relative
    start = np.random.default_rng(0).standard_normal(len(block))
    with contextlib.suppress(np.linalg.LinAlgError, ArpackError):
        (least,) = eigsh(
            shifted, 1, which="SA", v0=start, tol=1e-3, maxiter=20, return_eigenvectors=False
        )
        floor = min(ceiling, 1.001 * (least + 4 * ceiling))
        np.fill_diagonal(shifted, block.diagonal() - floor)
        np.linalg.cholesky(shifted)
        return float(floor)
    return min(ceiling, float(np.linalg.eigvalsh(block)[0]))
