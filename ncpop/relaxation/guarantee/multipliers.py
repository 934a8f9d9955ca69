"""The multipliers of the equations, by least squares. Any multipliers give a valid bound."""

import numpy as np
from scipy import linalg, sparse

from ncpop.sdp import tolerances
from ncpop.util.arrays import Array, Sparse
from ncpop.util.sparse import real_rows

_REFINEMENTS = 4
# With longer rows than this, a sparse factorization fills in, and a dense one is faster.
_LONG, _LEAST_DENSE, _MOST_DENSE = 12, 300, 12_000


class LeastSquares:
    """Finds the complex z for which Re(z·system) is nearest to a target.

    Let A hold the real and imaginary parts of the rows, with each whole row scaled to norm 1, so
    that a part which is only noise stays small. They may be dependent, so this is iterated
    Tikhonov regularization: each step adds (AAᵀ + δ²)⁻¹·A·r for the residual r. Of all solutions,
    that gives the shortest.
    """

    def __init__(self, system: Sparse) -> None:
        rows = real_rows(system)
        squares = rows.power(2).sum(axis=1)
        self._norms = np.tile(np.sqrt(squares.reshape(2, -1).sum(axis=0)), 2)
        self._used, self._columns = np.flatnonzero(squares), np.unique(rows.indices)
        rows = sparse.diags_array(1 / self._norms[self._used]) @ rows[self._used][:, self._columns]
        self._rows = rows = sparse.csr_array(rows)
        height, width = rows.shape
        self._is_dense = rows.nnz > _LONG * height and _LEAST_DENSE < min(rows.shape) <= _MOST_DENSE
        if self._is_dense:
            normal = (rows @ rows.T if height <= width else rows.T @ rows).toarray()
            shift = tolerances.NORMAL_REGULARIZATION * normal.diagonal().max()
            normal[np.diag_indices(len(normal))] += shift
            self._factor = linalg.cho_factor(normal.T, overwrite_a=True, check_finite=False)
        elif height:
            from scipy.sparse.linalg import splu

            # [[δ, Aᵀ], [A, −δ]] is as sparse as A, and has the condition 1/δ and not 1/δ².
            delta = tolerances.MULTIPLIER_REGULARIZATION
            corners = delta * sparse.eye_array(width), -delta * sparse.eye_array(height)
            augmented = sparse.block_array([[corners[0], rows.T], [rows, corners[1]]])
            self._factor = splu(augmented.tocsc())

    def _step(self, residual: Array) -> Array:
        rows, (height, width) = self._rows, self._rows.shape
        if not self._is_dense:
            return np.asarray(self._factor.solve(np.append(residual, np.zeros(height)))[width:])
        if height <= width:
            return np.asarray(linalg.cho_solve(self._factor, rows @ residual, check_finite=False))
        return np.asarray(rows @ linalg.cho_solve(self._factor, residual, check_finite=False))

    def solve(self, target: Array) -> Array:
        found, multipliers = np.zeros(len(self._used)), np.zeros(len(self._norms))
        for _ in range(_REFINEMENTS if len(found) else 0):
            found += self._step(target[self._columns] - self._rows.T @ found)
        multipliers[self._used] = found / self._norms[self._used]
        real, imaginary = multipliers.reshape(2, -1)
        return np.asarray(real - 1j * imaginary if imaginary.any() else real)
