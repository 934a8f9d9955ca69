"""Checking the matrices and the state that users pass."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ncpop.algebra.exact import words
from ncpop.algebra.polynomial import terms_of
from ncpop.recovery.conditions import worst_violation
from ncpop.recovery.representation import Representation
from ncpop.util.arrays import Array, dagger
from ncpop.util.checks import whole_number
from ncpop.util.errors import InputError, InputTypeError


def _numbers(value: Any, what: str) -> Array:
    try:
        array = np.array(value.full() if hasattr(value, "full") else value, dtype=complex)
    except (TypeError, ValueError):
        raise InputTypeError(f"{what} must be an array of numbers.") from None
    if not np.isfinite(array).all():
        raise InputError(f"{what} has an entry that is not finite.")
    return array if array.imag.any() else array.real


def checked_representation(
    operators: Any, state: Any, dims: Sequence[int] | None
) -> Representation:
    state = _numbers(state, "The state")
    state = state[:, 0] if state.ndim == 2 and state.shape[1] == 1 < len(state) else state
    if state.ndim == 1:
        is_state = abs(np.linalg.norm(state) - 1) < 1e-8
    else:
        is_state = state.ndim == 2 and state.shape == state.T.shape
        is_state = is_state and np.allclose(state, dagger(state)) and np.isclose(state.trace(), 1)
        is_state = is_state and np.linalg.eigvalsh(state)[0] > -1e-8
    if not is_state:
        raise InputError("The state must be a unit vector or a density matrix. Normalise it.")
    if not isinstance(operators, Mapping):
        raise InputTypeError("operators must be a dict from variables to matrices.")
    matrices = {}
    for variable, value in operators.items():
        a = words.single_letter(terms_of(variable, "Each key of operators"))
        if a is None or a.dagger:
            raise InputError(f"Each key of operators must be a single variable, not {variable}.")
        matrices[a] = m = _numbers(value, f"The matrix of {a}")
        if m.shape != (len(state), len(state)):
            raise InputError(
                f"The matrix of {a} has shape {m.shape}, and the state {state.shape}. Extend a "
                "party's matrices to the whole space with np.kron."
            )
        if a is a.adjoint and not np.allclose(m, dagger(m)):
            raise InputError(f"The matrix of {a} must be Hermitian.")
    factors = tuple(whole_number(d, "Each item of dims", 1) for d in dims or ())
    if factors and math.prod(factors) != len(state):
        raise InputError(f"The product of dims={list(factors)} must be {len(state)}.")
    whole = Representation(matrices, state, factors)
    try:
        size, name = worst_violation(whole, [])
    except KeyError as error:
        raise InputError(f"operators also needs a matrix for {error.args[0]}.") from None
    if size > 1e-6:
        raise InputError(f"The matrices violate {name} by {size:.1e}.")
    return whole
