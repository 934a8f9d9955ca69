"""Sparse GNS: joining the models of two cliques along the letters that they share.

On the shared letters each model is a sum of irreducible parts π ⊗ 1. Once Kronecker products
have given both the same multiplicities, a unitary carries one onto the other, state included,
and takes the second model's other letters along. With one irreducible overlap this is the theorem
of Klep, Magron and Povh; in general it works if the multiplicities are proportional.
"""

from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ncpop.recovery.decomposition import intertwiner, isotypes
from ncpop.recovery.representation import (
    Operators,
    Representation,
    normalised_trace,
    real_if_possible,
)
from ncpop.sdp import tolerances
from ncpop.util.arrays import Array, dagger


class TooLargeToGlue(Exception):
    """Carries the dimension that gluing would need."""


class _SharedIsotype(NamedTuple):
    """An irreducible part of the overlap: its copies in each model, in one basis."""

    in_whole: list[Array]
    in_part: list[Array]


def _amplified(operators: Operators, times: int) -> Operators:
    """A ⊗ 1 for each operator A, with an identity of dimension `times`."""
    if times == 1:
        return operators
    return {a: np.kron(m, np.eye(times)) for a, m in operators.items()}


def _amplified_state(model: Representation, times: int) -> Array:
    """A state in which the amplified operators keep their values."""
    if model.is_mixed:
        return normalised_trace(model.dimension * times)
    return np.kron(model.state, np.eye(times)[0])


def _amplified_copies(copies: list[Array], times: int) -> Array:
    """The isometries V ⊗ eₖ, for each copy V and each unit vector eₖ."""
    return np.array([np.kron(copy, e[:, None]) for copy in copies for e in np.eye(times)])


def _shared_isotypes(whole: Representation, part: Representation) -> list[_SharedIsotype] | None:
    """The irreducible parts of the overlap, or None if the two models have different ones."""
    shared = [a for a in part.operators if a in whole.operators]
    of_whole = isotypes({a: whole.operators[a] for a in shared}, whole.dimension)
    of_part = isotypes({a: part.operators[a] for a in shared}, part.dimension)
    matched = []
    for isotype in of_whole:
        for other in of_part:
            unitary = intertwiner(other.operators, isotype.operators) if shared else np.eye(1)
            if unitary is not None:
                aligned = [copy @ unitary for copy in other.copies]
                matched.append(_SharedIsotype(isotype.copies, aligned))
                break
    return matched if len(matched) == len(of_whole) == len(of_part) else None


def glued(whole: Representation, part: Representation, largest: int) -> Representation | None:
    """One model with the values of both, or None if they disagree on their overlap."""
    overlap = _shared_isotypes(whole, part)
    if overlap is None:
        return None
    ratios = {Fraction(len(isotype.in_part), len(isotype.in_whole)) for isotype in overlap}
    if len(ratios) != 1:
        return None
    # Amplifying the models by these factors makes their multiplicities equal.
    whole_times, part_times = ratios.pop().as_integer_ratio()
    new = {a: m for a, m in part.operators.items() if a not in whole.operators}

    # Where the overlap is a scalar, a tensor product also keeps different parties commuting.
    is_scalar = len(overlap[0].in_whole) == whole.dimension
    if is_scalar and not all(a.free or a.central for a in new):
        _check_dimension(whole.dimension * part.dimension, largest)
        moved = {a: np.kron(np.eye(whole.dimension), m) for a, m in new.items()}
        operators = _amplified(whole.operators, part.dimension) | moved
        return Representation(operators, np.kron(whole.state, part.state))

    dimension = whole.dimension * whole_times
    _check_dimension(dimension, largest)
    state = _amplified_state(whole, whole_times)
    part_state = _amplified_state(part, part_times)
    # U = Σₖ Vₖ·Wₖ* carries each copy Wₖ in the part onto a copy Vₖ in the whole.
    unitary = np.zeros((dimension, dimension), complex)
    for isotype in overlap:
        in_whole = _amplified_copies(isotype.in_whole, whole_times)
        in_part = _amplified_copies(isotype.in_part, part_times)
        if not whole.is_mixed:
            # Any unitary may mix the copies. The one that brings the states' components nearest
            # is the polar factor of their overlaps (the orthogonal Procrustes problem).
            components = (state @ in_whole.conj()).T
            part_components = (part_state @ in_part.conj()).T
            u, _, v = np.linalg.svd(dagger(part_components) @ components)
            in_whole = np.tensordot(u @ v, in_whole, 1)
        unitary += np.einsum("kit,kjt->ij", in_whole, in_part.conj(), optimize=True)
    if not whole.is_mixed:
        mismatch = np.linalg.norm(unitary @ part_state - state)
        if mismatch > tolerances.GNS_GLUED_STATE:
            return None
    moved = {
        a: real_if_possible(unitary @ m @ dagger(unitary))
        for a, m in _amplified(new, part_times).items()
    }
    return Representation(_amplified(whole.operators, whole_times) | moved, state)


def _check_dimension(dimension: int, largest: int) -> None:
    if dimension > largest:
        raise TooLargeToGlue(dimension)
