"""The ground energy of a small system by Lanczos's method, which tells when a bound is exact.

No bound rests on it.
"""

import math

import numpy as np
from scipy.sparse.linalg import ArpackError, eigsh

from ncpop.manybody._conditions import Conditions
from ncpop.manybody._exporting import sparse_matrix

_MOST_STATES, _MOST_ENTRIES, _FEW_STATES = 1 << 16, 1e7, 300


def known_energy(conditions: Conditions) -> float | None:
    """The least eigenvalue of H in the sector, if that is asked for and is quick to find."""
    modes = conditions.modes
    if not modes or not conditions.is_energy or any(m.kind == "boson" for m in modes):
        return None
    states = math.prod(m.dimension for m in modes)
    if states > _MOST_STATES or states * len(conditions.h.terms()) > _MOST_ENTRIES:
        return None
    in_sector = np.ones(states, bool)
    for excess in conditions.excesses:  # whole numbers, on the diagonal
        in_sector &= abs(sparse_matrix(excess, modes).diagonal()) < 0.5
    matrix = sparse_matrix(conditions.h, modes)[in_sector][:, in_sector]
    if matrix.shape[0] <= _FEW_STATES:
        return min(np.linalg.eigvalsh(matrix.toarray()).tolist(), default=None)
    start = np.random.default_rng(0).standard_normal(matrix.shape[0])
    try:
        return float(eigsh(matrix, 1, which="SA", v0=start, maxiter=100, tol=1e-9)[0][0])
    except ArpackError:
        return None
