"""The map 𝒜y = Σ yⱼAⱼ in a weighted norm, and the solves with 𝒜ᵀ𝒜."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph
from scipy.sparse.linalg import splu

from ncpop.sdp import tolerances
from ncpop.sdp.cone import Cone
from ncpop.sdp.program import BlockSDP
from ncpop.sdp.solvers.interior_point.ordering import plan
from ncpop.util.arrays import Array, Sparse
from ncpop.util.limits import checkpoint

# 𝒜ᵀ𝒜 is factored if forming it takes no more than this many products for each term of 𝒜, and its
# connected parts are small enough that their factors would be cheap even if they were full.
_MOST_PRODUCTS, _MOST_FLOPS = 300, 2e10
_MOST_SPARSE_FLOPS = 2e9
_MOST_STEPS = 300


class Operator:
    """The program with D·S·D in place of S, for a diagonal D, and so D⁻¹·X·D⁻¹ in place of X.

    Attributes:
        weights: The diagonal of D, as a spectrum.
        factors: dᵢ·dⱼ for each entry (i, j).
        work: The products with 𝒜 or 𝒜ᵀ so far.
    """

    def __init__(self, program: BlockSDP, cone: Cone) -> None:
        self.cone, self.c, self.work = cone, program.objective[1:], 0
        flat = cone.spread(program.entries)
        if max(flat.nnz, *flat.shape) < 2**31:  # the products are limited by memory traffic
            flat.indices, flat.indptr = flat.indices.astype(np.int32), flat.indptr.astype(np.int32)
        self._given_a0, self._given = flat[:, [0]].toarray()[:, 0], flat[:, 1:]
        self._is_diagonal = np.diff(self._given.indptr).max() <= 1
        self._is_factored = not self._is_diagonal and _is_cheap_to_factor(self._given)
        self.set_weights(np.ones(cone.degree))

    def set_weights(self, weights: Array) -> None:
        self.weights, self.factors = weights, self.cone.pair_means(weights)[1] ** 2
        self.a0, matrix = self._given_a0 * self.factors, self._given.copy()
        matrix.data *= np.repeat(self.factors, np.diff(matrix.indptr))
        transposed = matrix.T.tocsr()
        self._matrices = {np.dtype(float): (matrix, transposed)}
        self._diagonal = transposed.power(2).sum(axis=1)
        self._factor: Callable[[Array], Array] | None = None
        if self._is_factored:
            shift = sparse.diags_array(tolerances.CANCELLATION * self._diagonal)
            normal = sparse.csc_array(transposed @ matrix + shift)
            options = {"SymmetricMode": True}
            self._factor = splu(normal, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options=options).solve

    def _in_precision(self, vector: Array) -> tuple[Sparse, Sparse]:
        self.work += 1
        if vector.dtype not in self._matrices:
            doubles = self._matrices[np.dtype(float)]
            self._matrices[vector.dtype] = tuple(m.astype(vector.dtype) for m in doubles)
        return self._matrices[vector.dtype]

    def forward(self, y: Array) -> Array:
        """𝒜y, in the precision of y."""
        return np.asarray(self._in_precision(y)[0] @ y)

    def backward(self, matrix: Array) -> Array:
        """𝒜ᵀ(X), the vector of ⟨Aⱼ, X⟩."""
        return np.asarray(self._in_precision(matrix)[1] @ matrix)

    def precondition(self, b: Array) -> Array:
        """(𝒜ᵀ𝒜)⁻¹·b where that is cheap, and otherwise by its diagonal."""
        return np.asarray(b / self._diagonal if self._factor is None else self._factor(b))

    def solve(self, b: Array, guess: Array | None = None) -> Array:
        """(𝒜ᵀ𝒜)⁻¹·b. An iterative solve gains four digits on a `guess`, and else all."""
        if self._is_diagonal or self._is_factored:
            return self.precondition(b)

        def normal(y: Array) -> Array:
            return self.backward(self.forward(y))

        share = tolerances.RANK if guess is None else tolerances.NORMAL_SOLVE
        guess = np.zeros(len(b)) if guess is None else guess
        change = conjugate_gradients(
            normal, self.precondition, b - normal(guess), share, _MOST_STEPS
        )
        return np.asarray(guess + change)


def _is_cheap_to_factor(matrix: Sparse) -> bool:
    lengths = np.diff(matrix.indptr).astype(float)
    if lengths @ lengths > _MOST_PRODUCTS * matrix.nnz:
        return False
    # Two unknowns are joined if they share an entry. A chain through each entry joins as many.
    is_inner = np.ones(matrix.nnz, bool)
    is_inner[matrix.indptr[:-1][lengths > 0]] = False
    ends = matrix.indices[np.flatnonzero(is_inner) - 1], matrix.indices[is_inner]
    graph = sparse.coo_array((np.ones(len(ends[0])), ends), (matrix.shape[1],) * 2)
    parts = np.bincount(csgraph.connected_components(graph, directed=False)[1])
    if np.sum(parts.astype(float) ** 3) / 3 <= _MOST_FLOPS:
        return True
    # Large parts may be sparse, as where equations have joined the moments of nearby sites.
    entry, unknown = matrix[np.flatnonzero(lengths > 1)].tocoo().coords
    return plan(entry, unknown, matrix.shape[1]).flops <= _MOST_SPARSE_FLOPS


def conjugate_gradients(
    apply: Callable[[Array], Array],
    precondition: Callable[[Array], Array],
    b: Array,
    share: float,
    most_steps: int,
) -> Array:
    """An x with apply(x) ≈ b, whose residual is this `share` of b in the preconditioner's norm."""
    x, residual, direction = np.zeros_like(b), b.copy(), precondition(b)
    size = residual @ direction
    goal = share**2 * size
    for _ in range(most_steps):
        checkpoint()
        image = apply(direction)
        curvature = direction @ image
        if not curvature > 0:
            break
        x += size / curvature * direction
        residual -= size / curvature * image
        correction = precondition(residual)
        size, previous = residual @ correction, size
        if size <= goal:
            break
        direction = correction + size / previous * direction
    return x
