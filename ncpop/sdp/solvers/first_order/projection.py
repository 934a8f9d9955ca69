"""The projection Π onto the positive semidefinite cone, and its derivative."""

import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ncpop.sdp.cone import Cone
from ncpop.util.arrays import Array, dagger
from ncpop.util.lapack import eigh_in_place
from ncpop.util.limits import checkpoint

_LARGE = 48  # from this side on, a block is decomposed alone, and may be in single precision
_PARALLEL_SIDE = 600  # from this side on, a block that is alone gains from BLAS threads


class _Stack:
    """The eigendecompositions of equal blocks: ascending `values`, and `vectors` in columns.

    Only the eigenvalues of one sign are needed, since Π(U) = U + Π(−U). `sign` is that of the
    fewer, and `side` holds their columns.
    """

    def __init__(
        self,
        span: slice,
        matrices: Array,
        out: Array,
        is_single: bool,
        decompose: Callable[[Array], tuple[Array, Array]],
    ) -> None:
        self.span, n = span, matrices.shape[1]
        if n < _LARGE:
            self.values, self.vectors = np.linalg.eigh(matrices)
        else:
            work = matrices[0].astype(_precision(matrices, is_single))
            self.values, self.vectors = (part[None] for part in decompose(work))
        ranks = np.count_nonzero(self.values > 0, axis=1)
        self.sign = 1 if ranks.max() <= n - ranks.min() else -1
        self.side = slice(n - ranks.max(), n) if self.sign > 0 else slice(0, n - ranks.min())
        self.fewer = int(np.minimum(ranks, n - ranks).sum())
        roots = np.sqrt(np.maximum(self.sign * self.values[:, None, self.side], 0))
        factor = self.vectors[:, :, self.side] * roots
        out[:] = factor @ dagger(factor)
        if self.sign < 0:
            out += matrices

    def divided_differences(self, is_single: bool) -> tuple[Array, Array]:
        """V, and Ωᵢⱼ = (λᵢ⁺ − λⱼ⁺)/(λᵢ − λⱼ) for sign·U and the j of `side`, doubled off `side`."""
        values = self.sign * self.values.astype(float)
        plus = np.maximum(values, 0)
        rise, run = (w[:, :, None] - w[:, None, self.side] for w in (plus, values))
        omega = np.divide(rise, run, out=(plus[:, :, None] > 0) + 0 * run, where=run != 0)
        omega *= 2
        omega[:, self.side] /= 2
        vectors = self.vectors.astype(_precision(self.vectors, is_single), copy=False)
        return vectors, omega.astype(np.float32 if is_single else float)


def _precision(array: Array, is_single: bool) -> Any:
    if np.iscomplexobj(array):
        return np.complex64 if is_single else np.complex128
    return np.float32 if is_single else np.float64


class Projection:
    """Π(U) = V·max(Λ, 0)·V*, for U = V·Λ·V*. Matrices are flat vectors of the cone.

    Attributes:
        rank_share: The smaller of the ranks of Π(U) and Π(−U), over the side, in all blocks.
    """

    def __init__(self, cone: Cone, matrix: Array, is_single: bool) -> None:
        checkpoint()
        self._cone, self.value = cone, np.zeros(cone.length)
        parts = list(_parts(cone, matrix, self.value))

        def decompose(block: Array) -> tuple[Array, Array]:
            if not (is_alone and len(block) >= _PARALLEL_SIDE):
                return eigh_in_place(block)
            with cone.threads.parallel_blas(True):
                return eigh_in_place(block)

        def work(worker: int, workers: int) -> list[_Stack]:
            return [_Stack(*part, is_single, decompose) for part in parts[worker::workers]]

        costs = [m.size * m.shape[1] for _, m, _ in parts]
        is_alone = 2 * costs[0] > 1.5 * sum(costs)
        shares = cone.threads.share(work, not is_alone and sum(costs) > _LARGE**3)
        self._stacks = [stack for share in shares for stack in share]
        self.rank_share = sum(stack.fewer for stack in self._stacks) / cone.degree

    def least_eigenvalues(self) -> Array:
        """As a matrix that has, in each block, the least eigenvalue of U times 1."""
        flat = np.zeros(self._cone.length)
        for stack in self._stacks:
            view = flat[stack.span].view(_precision(stack.vectors, False))
            view[:] = (stack.values[:, :1, None] * np.eye(stack.values.shape[1])).ravel()
        return flat

    def complement_derivative(self, is_single: bool, shift: float) -> Callable[[Array], None]:
        """A function that overwrites H by one whose Hermitian part is (1 + shift)·H − DΠ(U)[H].

        DΠ(U)[H] = V·(Ω ∘ V*HV)·V*. Only the r columns of `side` are formed, at 4·r·n² operations.
        """
        factors = [stack.divided_differences(is_single) for stack in self._stacks]

        def work(flat: Array, worker: int, workers: int) -> None:
            for stack, (v, omega) in list(zip(self._stacks, factors, strict=True))[worker::workers]:
                h, few = flat[stack.span].view(v.dtype).reshape(v.shape), v[:, :, stack.side]
                left = v @ (omega * dagger(dagger(h @ few) @ v))
                # For the sign −1 this is the derivative at −U, which is H − DΠ(U)[H].
                h *= shift + (stack.sign > 0)
                h -= (stack.sign * left) @ dagger(few)

        def apply(flat: Array) -> None:
            is_worth_it = len(self._stacks) > 1 and len(flat) > 20 * _LARGE**2
            self._cone.threads.share(functools.partial(work, flat), is_worth_it)

        return apply


def _parts(cone: Cone, matrix: Array, out: Array) -> Iterator[tuple[slice, Array, Array]]:
    """Each large block, and halves of each batch of small ones; the largest blocks first."""
    stacks = zip(cone.batches, cone.stacks(matrix, out), strict=True)
    for batch, (_, (matrices, results)) in sorted(stacks, key=lambda pair: -pair[0].size):
        count = len(matrices)
        step = 1 if batch.size >= _LARGE else -(-count // cone.threads.count)
        room = (batch.span.stop - batch.span.start) // count
        for low in range(0, count, step):
            high = min(low + step, count)
            span = slice(batch.span.start + low * room, batch.span.start + high * room)
            yield span, matrices[low:high], results[low:high]
