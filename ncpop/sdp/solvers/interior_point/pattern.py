"""Congruences for large blocks in which the Aⱼ together have few entries, as on a diagonal."""

import numpy as np
from scipy import sparse

from ncpop.sdp.cone import Cone
from ncpop.util.arrays import Array, Sparse, dagger

_LEAST_SIDE, _MOST_PER_ROW = 100, 5


class Pattern:
    """Each congruence takes one full product of matrices, where `Cone.congruence` takes two."""

    def __init__(self, cone: Cone, used: Array) -> None:
        self._cone = cone
        self._places = [np.nonzero(block) for _, (stack,) in cone.stacks(used) for block in stack]

    @classmethod
    def if_sparse(cls, cone: Cone, matrices: Sparse) -> "Pattern | None":
        used = 1.0 * (np.diff(matrices.indptr) > 0)
        is_large = all(batch.size >= _LEAST_SIDE for batch in cone.batches)
        return cls(cone, used) if is_large and used.sum() <= _MOST_PER_ROW * cone.degree else None

    def _blocks(self, *flats: Array) -> list[tuple[Array, ...]]:
        return [own for _, stacks in self._cone.stacks(*flats) for own in zip(*stacks, strict=True)]

    def from_pattern(self, factor: Array, matrix: Array) -> Array:
        """F·M·F* for an M that is zero off the pattern."""
        result = np.zeros(len(matrix))
        for places, (f, m, out) in zip(
            self._places, self._blocks(factor, matrix, result), strict=True
        ):
            product = f @ (sparse.csr_array((m[places] / 2, places), m.shape) @ dagger(f))
            np.add(product, dagger(product), out=out)
        return result

    def on_pattern(self, factor: Array, matrix: Array) -> Array:
        """F·M·F* on the pattern, and zero off it."""
        result = np.zeros(len(matrix))
        for (i, j), (f, m, out) in zip(
            self._places, self._blocks(factor, matrix, result), strict=True
        ):
            out[i, j] = np.einsum("kn,kn->k", (f @ m)[i], f[j].conj())
        return result
