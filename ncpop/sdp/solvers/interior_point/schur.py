"""The Schur complement Mᵢⱼ = tr(Aᵢ·W·Aⱼ·W) of the Newton system: forming and factoring it."""

import contextlib
import functools

import numpy as np
from scipy.linalg import blas

from ncpop.sdp import tolerances
from ncpop.sdp.cone import Cone
from ncpop.sdp.program import BlockSDP
from ncpop.sdp.solvers.interior_point import cholesky
from ncpop.sdp.solvers.interior_point import schur_kernels as kernels
from ncpop.sdp.solvers.interior_point.bands import Bands
from ncpop.sdp.solvers.interior_point.cells import Cells
from ncpop.sdp.solvers.interior_point.forming import best_forming, by_products
from ncpop.sdp.solvers.interior_point.ordering import one_front, plan
from ncpop.sdp.solvers.interior_point.orthogonal import OrthogonalFactor
from ncpop.util.arrays import Array, ranges
from ncpop.util.limits import checkpoint
from ncpop.util.memory import SMALLER_LEVEL, fits_in_memory, require_memory

# The Schur complement is held full if it is this small, or if one block has this share of it.
_FULL_SIZE, _FULL_SHARE = 400, 0.6
SINGLE_SIZE = 6000  # from this side on, the factorization is most of a step
_PARALLEL_ENTRIES = 2e5  # with fewer entries, starting threads costs more than forming them
# The same for BLAS threads: on a full matrix, and on the fronts of a sparse one. There each of many
# small calls waits for the other thread, which is slow when other programs are running.
_PARALLEL_SIDE, _PARALLEL_FRONT = 600, 2500
_GATHERS_AT_ONCE = 5e8  # a fraction of a second, after which the call can be stopped
# A solve reads each entry of the factor from memory, in the time of so many flops of QR. What it
# does besides is like so many more entries.
_QR_FLOPS_PER_ENTRY, _SOLVE_OVERHEAD = 60, 1e5
_COLUMNS_PER_TURN = 32  # threads take columns in turn, since early ones are longer


def is_full(count: int, widths: Array) -> bool:
    """Whether it is held as a full matrix, for blocks with `widths` of the moments."""
    return bool(count <= _FULL_SIZE or widths.max() >= _FULL_SHARE * count)


class Schur:
    """Forms and factors the Schur complement of one program, for one W after another.

    Attributes:
        values: The lower triangle, and then its factor, in the panels that `fronts` lays out.
        method: How they are formed; see `forming.py`.
        shift: The place in `SCHUR_SHIFTS` that the last factorization needed.
        is_single: Whether they are in single precision, which halves the time and the memory. The
            conjugate gradients of `newton.py` then make up for the factor's error, while they can.
        is_orthogonal: Whether the factor comes from QR; see `orthogonal.py`.
    """

    def __init__(self, program: BlockSDP, cone: Cone) -> None:
        self.count = count = program.n_variables
        self.cone, self.threads = cone, cone.threads
        block, variable = program.incidence()
        widths = np.bincount(block).astype(float)
        self.parallel = widths @ widths > _PARALLEL_ENTRIES
        self.is_full = is_full(count, widths)
        self.fronts = fronts = one_front(count) if self.is_full else plan(block, variable, count)
        what = f"Solving for {count:,} moments"
        self._room = int(fronts.panel_starts[-1])
        self.is_single = self.is_full and count >= SINGLE_SIZE
        require_memory((4.0 if self.is_single else 8.0) * self._room, what, SMALLER_LEVEL)
        checkpoint()
        self.parts = [
            Cells(program, cone, bool(kind), fronts.rank) for kind in np.unique(program.is_complex)
        ]
        terms = np.diff(program.entries.indptr[program.starts])[: len(widths)]
        self._pieces = 1 + int(widths @ terms / _GATHERS_AT_ONCE)
        self.shift, self.is_orthogonal = 0, False
        self.method = best_forming(program, widths, self.is_full).method
        self._bands = (
            Bands(program, cone, self.parts[0], fronts) if self.method == "bands" else None
        )
        self.is_single &= self.method != "products"
        if not self.is_single:
            require_memory(8.0 * self._room, what, SMALLER_LEVEL)
        self.values: Array = np.zeros(self._room, np.float32 if self.is_single else float)

        sides = np.diff(fronts.row_starts)
        self.is_wide = sides.max() > (_PARALLEL_SIDE if self.is_full else _PARALLEL_FRONT)
        front, local = ranges(np.zeros_like(sides), np.diff(fronts.first))
        self.diagonal = fronts.panel_starts[front] + local * (sides[front] + 1)
        # For each column: where its diagonal entry is, where that row is listed, and its length.
        self.columns = np.column_stack(
            [self.diagonal, fronts.row_starts[front] + local, sides[front] - local]
        )

    def _form(self, scaling: Array) -> None:
        if self._bands is not None:
            return self._bands(scaling, self.values)
        if self.method == "products":
            return by_products(self.parts, self.cone, scaling, self._full_matrix)
        weight = self.cone.congruence(scaling, self.cone.from_spectrum(1.0))

        def fill(some: Array, worker: int, workers: int) -> None:
            variables = some[some // _COLUMNS_PER_TURN % workers == worker]
            for k, part in enumerate(self.parts):
                source = *part.by_variable, *part.entries, part.view(weight), part.largest
                target = self.columns, self.fronts.rows, self.values, k > 0
                kernels.schur_columns(variables, *source, *target)

        for some in np.array_split(np.arange(self.count), self._pieces):
            checkpoint()
            self.threads.share(functools.partial(fill, some), self.parallel)

    @property
    def _full_matrix(self) -> Array:
        return self.values.reshape(self.count, self.count).T

    def _cholesky(self) -> bool:
        if self.is_full:
            return cholesky.factor_full(self._full_matrix)
        return cholesky.factor(self.fronts, self.values, None if self.is_wide else self.threads)

    def _blas_threads(self) -> contextlib.AbstractContextManager[None]:
        return self.threads.parallel_blas(True) if self.is_wide else contextlib.nullcontext()

    @functools.cached_property
    def _orthogonal(self) -> OrthogonalFactor:
        return OrthogonalFactor(self.fronts, self.parts)

    @property
    def can_use_qr(self) -> bool:
        """Whether setting `is_orthogonal` would give more accurate factors at a bearable cost."""
        return not (self.is_single or self.is_orthogonal) and self._orthogonal.is_affordable

    @property
    def solves_per_qr(self) -> float:
        """About how many solves with the factor take as long as one QR factorization."""
        return self._orthogonal.flops / (_QR_FLOPS_PER_ENTRY * (self._room + _SOLVE_OVERHEAD))

    def use_double_precision(self) -> bool:
        """Return whether that is a change, and there is room for it."""
        if not (self.is_single and fits_in_memory(8.0 * self._room)):
            return False
        del self.values
        self.values, self.is_single, self.shift = np.zeros(self._room), False, 0
        return True

    @property
    def _shifts(self) -> tuple[float, ...]:
        return tolerances.SINGLE_SCHUR_SHIFTS if self.is_single else tolerances.SCHUR_SHIFTS

    def factor(self, scaling: Array) -> None:
        """Factor M for W = RR*, with the least relative shift of its diagonal that it needs."""
        if self.is_orthogonal:
            with self._blas_threads():
                return self._orthogonal.factor(scaling, self.values)
        while self.shift < len(self._shifts):
            self._form(scaling)
            self.values[self.diagonal] *= 1 + self._shifts[self.shift]
            with self._blas_threads():
                if self._cholesky():
                    return
            if not self.use_double_precision():
                self.shift += 1
        raise np.linalg.LinAlgError("The Schur complement is not positive definite.")

    def solve(self, rhs: Array) -> Array:
        """M⁻¹·rhs, by two triangular solves."""
        if self.is_full:
            trsv, size = (
                blas.strsv if self.is_single else blas.dtrsv,
                2.0 ** np.frexp(abs(rhs).max())[1],
            )
            half = trsv(self._full_matrix, rhs / size, lower=1)
            return np.asarray(trsv(self._full_matrix, half, lower=1, trans=1).astype(float) * size)
        x = np.empty(self.count)
        x[self.fronts.rank] = rhs
        cholesky.solve(*self.fronts[1:], self.values, x)
        return np.asarray(x[self.fronts.rank])
