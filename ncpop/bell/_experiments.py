"""The probabilities of a state and measurements, and the usual imperfections of an experiment.

Tables are indexed [a, b, ..., x, y, ...].
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import linalg

from ncpop.bell._scenario import Scenario, transformed
from ncpop.sdp import tolerances
from ncpop.util.arrays import Array, dagger
from ncpop.util.checks import real_number
from ncpop.util.errors import InputError, InputTypeError


def probability(value: Any, what: str) -> float:
    if not 0 <= real_number(value, what) <= 1:
        raise InputError(f"{what} must lie between 0 and 1, not {value}.")
    return float(value)


def with_losses(
    scenario: Scenario, events: Array, efficiency: Any, binned: Any
) -> tuple[Scenario, Array]:
    """Each party's detector clicks with its own probability, whatever the others do."""
    etas = _each(efficiency, events.ndim, "efficiency", "parties")
    choices = _each(binned, events.ndim, "value of binned", "parties")
    outcomes, channels = [], []
    for counts, value, choice in zip(scenario.outcomes, etas, choices, strict=True):
        eta, blocks = probability(value, "An efficiency"), []
        by_setting = _each(choice, len(counts), "value of binned", "settings")
        for n, is_binned in zip(counts, by_setting, strict=True):
            blocks.append(eta * np.eye(n if is_binned else n + 1, n))
            blocks[-1][0 if is_binned else n] += 1 - eta
        outcomes.append(tuple(map(len, blocks)))
        channels.append(linalg.block_diag(*blocks))
    return Scenario(tuple(outcomes)), transformed(events, channels)


def _each(value: Any, count: int, what: str, owners: str) -> list[Any]:
    is_listed = isinstance(value, Sequence | np.ndarray) and not isinstance(value, str)
    listed = list(value) if is_listed else [value] * count
    if len(listed) != count:
        raise InputError(f"Give one {what}, or one for each of the {count} {owners}.")
    return listed


def born_rule(state: Any, measurements: Any) -> tuple[Scenario, Array]:
    """tr(ρ·Mₐ ⊗ M_b ⊗ ...), as a table over events."""
    parties = [
        [_effects(m, f"measurements[{k}][{x}]") for x, m in enumerate(_listed(party))]
        for k, party in enumerate(_listed(measurements))
    ]
    for k, party in enumerate(parties):
        if len(sides := sorted({effects.shape[1] for effects in party})) > 1:
            raise InputError(f"The measurements of party {k} have the dimensions {sides}. Use one.")
    dimensions = [party[0].shape[1] for party in parties]
    table = _density_matrix(state, dimensions).reshape(dimensions * 2)
    for k, party in enumerate(parties):  # Σᵢⱼ ρ[i, ..., j, ...]·M[j, i]
        table = np.tensordot(table, np.concatenate(party), ([0, len(parties) - k], [2, 1]))
    scenario = Scenario(tuple(tuple(map(len, party)) for party in parties))
    return scenario, np.maximum(table.real, 0)


def _listed(items: Any) -> list[Any]:
    if not isinstance(items, list | tuple | np.ndarray) or not len(items):
        raise InputTypeError(
            "measurements must have a list for each party, with a measurement for each setting, "
            "as in [[Z, X], [B0, B1]]."
        )
    return list(items)


def _array(item: Any, what: str) -> Array:
    """From a `qutip.Qobj`, a sparse matrix, an array, or nested lists of any of those."""

    def dense(part: Any) -> Any:
        if isinstance(part, list | tuple):
            return list(map(dense, part))
        return next((getattr(part, f)() for f in ("full", "toarray") if hasattr(part, f)), part)

    try:
        array = np.array(dense(item), complex)
    except (TypeError, ValueError):
        raise InputTypeError(f"{what} must be made of numbers, in matrices of one size.") from None
    if not np.isfinite(array).all():
        raise InputError(f"{what} has an entry that is not finite.")
    return array


def _is_near(a: Array, b: Array | float) -> bool:
    return bool(np.abs(a - b).max() <= tolerances.BELL_PROBABILITY)


def _is_positive(matrices: Array) -> bool:
    least = np.linalg.eigvalsh(matrices).min()
    return _is_near(matrices, dagger(matrices)) and bool(least >= -tolerances.BELL_PROBABILITY)


def _effects(measurement: Any, what: str) -> Array:
    array = _array(measurement, what)
    is_list = isinstance(measurement, list | tuple)
    if is_list and array.ndim == 2 and all(isinstance(v, np.ndarray) for v in measurement):
        raise InputError(
            f"{what} is a list of vectors. Give their projectors, np.outer(v, v.conj())."
        )
    if array.ndim not in (2, 3) or array.shape[-1] != array.shape[-2] or not array.size:
        raise InputError(
            f"{what} has the shape {array.shape}. It must be an observable with the values ±1, or "
            "a list of square matrices, one for each outcome."
        )
    one = np.eye(array.shape[-1])
    if array.ndim == 2:
        if not (_is_near(array, dagger(array)) and _is_near(array @ array, one)):
            raise InputError(
                f"{what} is no observable with the values ±1. Give a list of the operators of its "
                "outcomes, such as [P, 1 - P]."
            )
        return np.array([one + array, one - array]) / 2
    if not (_is_positive(array) and _is_near(array.sum(axis=0), one)):
        raise InputError(f"The operators of {what} must be positive, and add up to the identity.")
    return array


def _density_matrix(state: Any, dimensions: list[int]) -> Array:
    array, side = _array(state, "The state"), math.prod(dimensions)
    factors = list(getattr(state, "dims", [[]])[0])  # those of a QuTiP object
    if len(factors) == len(dimensions) and factors != dimensions:
        raise InputError(
            f"The state's systems have the dimensions {factors}, and the parties' measurements "
            f"{dimensions}. List the parties in the order of the state's factors."
        )
    if array.shape in ((side,), (side, 1)):
        array = np.outer(array, array.conj())
    if array.shape != (side, side):
        raise InputError(
            f"The state has the shape {array.shape}, but the parties have the dimensions "
            f"{dimensions}. Give a ket of length {side}, or a density matrix of that side."
        )
    if not _is_near(np.trace(array), 1):
        raise InputError(f"The state has tr ρ = {abs(np.trace(array)):.10g}. Normalise it to 1.")
    if not _is_positive(array):
        raise InputError("The state is not a positive matrix.")
    return array
