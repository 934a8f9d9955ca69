"""Checking the matrices and the state that users pass."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ncpop.algebra.exact import words
from ncpop.algebra.polynomial import terms_of
from ncpop.recovery.conditions import worst_violation
from ncpop.recovery.representation import Representation
from ncpop.recovery.standard import with_multipoles
from ncpop.sdp import tolerances
from ncpop.util.arrays import Array, dagger
from ncpop.util.checks import whole_number
from ncpop.util.errors import InputError, InputTypeError


def _numbers(value: Any, what: str) -> Array:
    """An array, from a nested list or a QuTiP object too. It is real if it can be."""
    try:
        array = np.array(value.full() if hasattr(value, "full") else value, dtype=complex)
    except (TypeError, ValueError):
        raise InputTypeError(f"{what} must be an array of numbers.") from None
    if not np.isfinite(array).all():
        raise InputError(f"{what} has an entry that is not finite.")
    return array if array.imag.any() else array.real


def _is_state(state: Array) -> bool:
    """Whether it is a unit vector or a density matrix."""
    if state.ndim == 1:
        return bool(abs(np.linalg.norm(state) - 1) < tolerances.INPUT_STATE)
    if state.ndim != 2 or state.shape[0] != state.shape[1]:
        return False
    if not (np.allclose(state, dagger(state)) and np.isclose(state.trace(), 1)):
        return False
    return bool(np.linalg.eigvalsh(state)[0] > -tolerances.INPUT_STATE)


def checked_representation(
    operators: Any, state: Any, dims: Sequence[int] | None
) -> Representation:
    """The arguments of `Model`, checked against each other and the variables' relations."""
    state = _numbers(state, "The state")
    is_column = state.ndim == 2 and state.shape[1] == 1 and len(state) > 1
    if is_column:
        state = state[:, 0]
    if not _is_state(state):
        raise InputError("The state must be a unit vector or a density matrix. Normalise it.")
    if not isinstance(operators, Mapping):
        raise InputTypeError("operators must be a dict from variables to matrices.")
    matrices, implied = {}, {}
    for variable, value in operators.items():
        terms = terms_of(variable, "Each key of operators")
        a = words.single_letter(terms)
        # All matrix units of a qudit may be listed, though only some are variables.
        letters = words.letters_in([terms])
        is_unit = bool(letters) and all(b.kind.on_site and not b.kind.traceless for b in letters)
        if (a is None or a.dagger) and not is_unit:
            raise InputError(f"Each key of operators must be a single variable, not {variable}.")
        matrix = _numbers(value, f"The matrix of {variable}")
        if matrix.shape != (len(state), len(state)):
            raise InputError(
                f"The matrix of {variable} has shape {matrix.shape}, and the state {state.shape}. "
                "Extend a party's matrices to the whole space with np.kron."
            )
        if a is None or a.dagger:
            implied[variable] = matrix
            continue
        if a is a.adjoint and not np.allclose(matrix, dagger(matrix)):
            raise InputError(f"The matrix of {a} must be Hermitian.")
        matrices[a] = matrix
    factors = tuple(whole_number(d, "Each item of dims", 1) for d in dims or ())
    if factors and math.prod(factors) != len(state):
        raise InputError(f"The product of dims={list(factors)} must be {len(state)}.")
    representation = Representation(with_multipoles(matrices), state, factors)
    try:
        violation, relation = worst_violation(representation, [])
        for variable, matrix in implied.items():
            distance = np.abs(representation.matrix(terms_of(variable)) - matrix).max()
            if distance > violation:
                violation, relation = float(distance), f"the relation for {variable}"
    except KeyError as error:
        raise InputError(f"operators also needs a matrix for {error.args[0]}.") from None
    if violation > tolerances.INPUT_RELATION:
        raise InputError(f"The matrices violate {relation} by {violation:.1e}.")
    return representation
