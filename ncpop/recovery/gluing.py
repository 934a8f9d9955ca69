"""Sparse GNS: joining the models of two cliques along the letters that they share.

On the shared letters each model is a sum of irreducible parts π ⊗ 1. Once Kronecker products
have given both the same multiplicities, a unitary carries one onto the other, state included,
and takes the second model's other letters along. With one irreducible overlap this is the theorem
of Klep, Magron and Povh; in general it works if the multiplicities are proportional.
"""

from fractions import Fraction

import numpy as np

from ncpop.recovery.decomposition import NOISE, intertwiner, isotypes
from ncpop.recovery.representation import (
    Operators,
    Representation,
    normalised_trace,
    real_if_possible,
)
from ncpop.util.arrays import Array, dagger


class TooLargeToGlue(Exception):
    """Carries the dimension that gluing would need."""


def _amplified(operators: Operators, times: int) -> Operators:
    if times == 1:
        return operators
    return {a: np.kron(m, np.eye(times)) for a, m in operators.items()}


def _aligned_copies(
    whole: Representation, part: Representation
) -> list[tuple[list[Array], list[Array]]] | None:
    """For each irreducible part of the overlap, its copies in both models, in one basis."""
    shared = [a for a in part.operators if a in whole.operators]
    ours, theirs = (
        isotypes({a: model.operators[a] for a in shared}, model.dimension)
        for model in (whole, part)
    )
    pairs = []
    for own in ours:
        for other in theirs:
            unitary = intertwiner(other.operators, own.operators) if shared else np.eye(1)
            if unitary is not None:
                pairs.append((own.copies, [copy @ unitary for copy in other.copies]))
                break
    return pairs if len(pairs) == len(ours) == len(theirs) else None


def glued(whole: Representation, part: Representation, largest: int) -> Representation | None:
    """One model with the values of both, or None if they disagree on their overlap."""
    pairs = _aligned_copies(whole, part)
    ratios = {Fraction(len(theirs), len(ours)) for ours, theirs in pairs or ()}
    if pairs is None or len(ratios) != 1:
        return None
    times, their_times = ratios.pop().as_integer_ratio()
    new = {a: m for a, m in part.operators.items() if a not in whole.operators}
    # Where the overlap is a scalar, a tensor product also keeps different parties commuting.
    tensor = len(pairs[0][0]) == whole.dimension and not all(a.free or a.central for a in new)
    times = part.dimension if tensor else times
    if (dimension := whole.dimension * times) > largest:
        raise TooLargeToGlue(dimension)

    if tensor:
        moved = {a: np.kron(np.eye(whole.dimension), m) for a, m in new.items()}
        return Representation(
            _amplified(whole.operators, times) | moved, np.kron(whole.state, part.state)
        )
    state, their_state = (
        normalised_trace(dimension) if model.is_mixed else np.kron(model.state, np.eye(k)[0])
        for model, k in ((whole, times), (part, their_times))
    )
    unitary = np.zeros((dimension, dimension), complex)
    for own, other in pairs:
        ours, theirs = (
            np.array([np.kron(copy, e[:, None]) for copy in copies for e in np.eye(k)])
            for copies, k in ((own, times), (other, their_times))
        )
        if not whole.is_mixed:  # turn the copies so that the states agree (Procrustes)
            u, _, v = np.linalg.svd(
                dagger((their_state @ theirs.conj()).T) @ (state @ ours.conj()).T
            )
            ours = np.tensordot((u @ v), ours, 1)
        unitary += np.einsum("kit,kjt->ij", ours, theirs.conj(), optimize=True)
    if not whole.is_mixed and np.linalg.norm(unitary @ their_state - state) > 10 * NOISE:
        return None
    moved = {
        a: real_if_possible(unitary @ m @ dagger(unitary))
        for a, m in _amplified(new, their_times).items()
    }
    return Representation(_amplified(whole.operators, times) | moved, state)
