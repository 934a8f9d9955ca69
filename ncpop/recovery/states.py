"""Checking a model against the constraints that hold for all words.

Each is linear in a pair of vectors, such as (w·ψ, σ(w)·ψ), and those pairs span a space of at most
twice the dimension. So a basis of that space stands for all words.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy import linalg

from ncpop.algebra.constraints import Invariant, Stationarity
from ncpop.recovery.conditions import Violation, state_factor
from ncpop.recovery.representation import Representation
from ncpop.sdp import tolerances
from ncpop.util.arrays import Array, dagger
from ncpop.util.limits import checkpoint

# A mixed state has as many entries as its matrix. Beyond this many, a model is not accepted.
_MOST_ENTRIES = 1024


def state_violation(
    model: Representation, constraints: Sequence[Invariant | Stationarity]
) -> Violation:
    violations = [Violation(0.0, "nothing")]
    for c in constraints:
        size = _of_invariant(model, c) if isinstance(c, Invariant) else _of_stationarity(model, c)
        violations.append(Violation(size, f"the constraint {c!r}"))
    return max(violations)


def _pairs(
    first: Array, second: Array, moves: Sequence[tuple[Array, Array]]
) -> tuple[Array, Array]:
    """An orthonormal basis of the pairs (w·first, w′·second), where w and w′ are like products."""
    length = math.hypot(np.linalg.norm(first), np.linalg.norm(second))
    new = np.array([[first, second]], complex) / length
    basis = new.reshape(1, -1)
    while len(new):
        start = len(basis)
        for a, b in moves:
            checkpoint()
            scale = max(np.linalg.norm(a, 2), np.linalg.norm(b, 2)) or 1
            rest = np.stack([a @ new[:, 0], b @ new[:, 1]], axis=1).reshape(len(new), -1) / scale
            for _ in range(2):  # once more, against the loss of orthogonality
                rest = rest - rest @ dagger(basis) @ basis
            _, values, rows = np.linalg.svd(rest, full_matrices=False)
            basis = np.vstack([basis, rows[values > tolerances.MODEL_NEW_DIRECTION]])
        new = basis[start:].reshape(-1, 2, *first.shape)
    both = basis.reshape(-1, 2, *first.shape)
    return both[:, 0], both[:, 1]


def _inner(left: Array, right: Array) -> Array:
    return np.asarray(left.reshape(len(left), -1).conj() @ right.reshape(len(right), -1).T)


def _vectors(model: Representation) -> Array:
    factor = state_factor(model)
    return factor[:, np.linalg.norm(factor, axis=0) > tolerances.MODEL_NEW_DIRECTION]


def _of_invariant(model: Representation, c: Invariant) -> float:
    psi = _vectors(model)
    if psi.size > _MOST_ENTRIES:
        return math.inf
    moves = [(model.word((a,)), sign * model.word((b,))) for a, (sign, b) in c.images.items()]
    x, y = _pairs(psi, psi, moves)
    return float(np.linalg.norm(_inner(psi[None], x - y)))


def _of_stationarity(model: Representation, c: Stationarity) -> float:
    """With x = u·ψ and y = u·H·ψ, the vector [H, u]·ψ is H·x − y."""
    psi, h = _vectors(model), model.matrix({w: x for w, x in c.terms.items() if w})
    h = h / max(np.linalg.norm(h, 2), c.size, np.finfo(float).tiny)
    in_sector = _of_sector(model, c, h, psi)
    if in_sector <= tolerances.MODEL_POLISHED or psi.size > _MOST_ENTRIES:
        return in_sector
    letters = {b for a in model.operators for b in (a, a.adjoint)} if c.on is None else c.on
    matrices = (model.word((a,)) for a in sorted(letters, key=lambda a: a.key))
    x, y = _pairs(psi, h @ psi, [(m, m) for m in matrices])
    size = float(np.linalg.norm(_inner(psi[None], h @ x - y)))
    if c.lowest:
        matrix = _inner(x, h @ x - y)
        size = max(size, -np.linalg.eigvalsh(matrix + dagger(matrix))[0] / 2)
    return min(size, in_sector)


def _of_sector(model: Representation, c: Stationarity, h: Array, psi: Array) -> float:
    """How far ψ is from a ground state among the vectors with its charges, which is enough."""
    sector, size = np.eye(len(h)), 0.0
    for q in map(model.matrix, c.keeping):
        shifted = q - np.vdot(psi, q @ psi) * np.eye(len(h))
        shifted = shifted / (np.linalg.norm(q, 2) or 1)
        size = max(size, float(np.linalg.norm(shifted @ psi)))
        _, values, rows = linalg.svd(shifted @ sector, full_matrices=False)
        sector = sector @ dagger(rows[values < tolerances.MODEL_NEW_DIRECTION])
        if not sector.size:
            return math.inf
    least = np.linalg.eigvalsh(dagger(sector) @ h @ sector)[0]
    return max(size, *(float(np.linalg.norm(m @ psi - least * psi)) for m in (h, dagger(h))))
