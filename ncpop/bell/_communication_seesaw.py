"""The see-saw method for states that one party sends and another measures."""

import numpy as np

from ncpop.bell._seesaw import STAGES, random_projectors, split_best
from ncpop.sdp import tolerances
from ncpop.util.arrays import Array, dagger
from ncpop.util.limits import checkpoint
from ncpop.util.memory import require_memory

_BYTES_PER_ENTRY = 100.0
_FEWEST_SURVIVORS = 3


def best_protocol(
    table: Array, d: int, starts: int, seed: int, projective: bool
) -> tuple[float, Array, Array]:
    """The value, the kets [x], and the effects [y, b], for a table [b, x, y] of floats."""
    outcomes, states, settings = table.shape
    size = _BYTES_PER_ENTRY * starts * d**2 * (states + outcomes * settings)
    require_memory(size, "This see-saw", "Lower the dimension or the number of starts.")
    rng, counts = np.random.default_rng(seed), [outcomes] * settings
    found = [_ascend(table, random_projectors(counts, d, starts, rng), projective=True)]
    if outcomes > 2 and not projective:
        roots = rng.normal(size=(starts, outcomes * settings, d, d, 2)) @ [1, 1j]
        found.append(_ascend(table, _normalised(roots, outcomes), projective=False))
    value, kets, effects = max(found, key=lambda each: each[0])
    return value, kets, effects.reshape(settings, outcomes, d, d)


def _normalised(roots: Array, outcomes: int) -> Array:
    """The effects S^(−1/2)·KK*·S^(−1/2) with S = Σ KK*, for matrices K[start, event].

    The polar factor of the row [K₀, K₁, ...] gives them, and exists even if S is singular.
    """
    starts, _, d, _ = roots.shape
    rows = (
        roots.reshape(starts, -1, outcomes, d, d)
        .swapaxes(2, 3)
        .reshape(starts, -1, d, outcomes * d)
    )
    u, _, v = np.linalg.svd(rows, full_matrices=False)
    parts = (u @ v).reshape(starts, -1, d, outcomes, d).swapaxes(2, 3).reshape(roots.shape)
    return np.asarray(parts @ dagger(parts))


def _ascend(table: Array, effects: Array, projective: bool) -> tuple[float, Array, Array]:
    """In turn, the best states, and better effects [start, event]."""
    outcomes, states, settings = table.shape
    payoffs = table.transpose(1, 2, 0).reshape(states, -1)
    positive = (table - table.min(axis=0)).transpose(1, 2, 0).reshape(states, -1)
    starts, least_gain = len(effects), tolerances.BELL_SEESAW_GAIN * np.abs(table).sum()

    def best_states() -> tuple[Array, Array]:
        values, vectors = np.linalg.eigh(np.einsum("xe,seij->sxij", payoffs, effects))
        return values[:, :, -1].sum(axis=1), vectors[:, :, :, -1]

    values, kets = best_states()
    for share, rounds in STAGES:
        kept = np.argsort(-values, kind="stable")[: max(round(share * starts), _FEWEST_SURVIVORS)]
        values, kets, effects = values[kept], kets[kept], effects[kept]
        for _ in range(rounds):
            checkpoint()
            gains = np.einsum("xe,sxi,sxj->seij", positive, kets, kets.conj())
            if projective:
                split_best(effects, gains, [outcomes] * settings, np.abs(table).max())
            else:  # the step K = G·√M of Ježek, Řeháček and Fiurášek, which never loses for G ⪰ 0
                sizes, vectors = np.linalg.eigh(effects)
                roots = vectors * np.sqrt(np.maximum(sizes, 0))[..., None, :]
                effects = _normalised(gains @ roots, outcomes)
            previous, (values, kets) = values, best_states()
            if (values - previous).max() <= least_gain:
                break
    best = values.argmax()
    return float(values[best]), kets[best], effects[best]
