"""The table of payoffs of a nonlocal game."""

import contextlib
import inspect
import itertools
import math
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from ncpop.bell._tables import as_table, per_party, per_setting
from ncpop.sdp import tolerances
from ncpop.util.arrays import Array
from ncpop.util.checks import is_real_number, whole_number
from ncpop.util.errors import InputError, InputTypeError


def game_table(
    predicate: Callable[..., Any], settings: Any, outcomes: Any, distribution: Any
) -> tuple[Array, list[tuple[int, ...]]]:
    """The table [a, b, ..., x, y, ...], and the outcomes of each party's settings."""
    if not isinstance(settings, Sequence | np.ndarray):
        raise InputTypeError("settings must have a number for each party, as in [2, 2].")
    shape = tuple(whole_number(n, "A number of settings", 1) for n in settings)
    counts = [
        per_setting(item, n, 1)
        for item, n in zip(per_party(outcomes, len(shape)), shape, strict=True)
    ]
    if tuple(map(len, counts)) != shape:
        raise InputError(f"outcomes={outcomes} does not fit settings={list(shape)}.")
    _check_arguments(predicate, len(shape))
    weights = _weights(distribution, shape)
    table = np.zeros([*map(max, counts), *shape], object)
    for x in np.ndindex(shape):
        answers = [range(party[question]) for party, question in zip(counts, x, strict=True)]
        for a in itertools.product(*answers):
            payoff = predicate(*a, *x)
            if isinstance(payoff, np.bool_):
                payoff = bool(payoff)
            if not is_real_number(payoff):
                raise InputTypeError(
                    f"predicate{a + x} is {payoff!r}. It must return True, False or a payoff."
                )
            table[a + x] = weights[x] * payoff
    return table, counts


def _check_arguments(predicate: Any, parties: int) -> None:
    try:
        with contextlib.suppress(ValueError):  # a built-in function may have no signature
            inspect.signature(predicate).bind(*range(2 * parties))
    except TypeError:
        raise InputTypeError(
            f"predicate must be a function of {parties} answers and then {parties} questions. For "
            "an array of payoffs, use Inequality.from_probabilities."
        ) from None


def _weights(distribution: Any, shape: tuple[int, ...]) -> Array:
    """The probability of each choice of questions."""
    if distribution is None:
        return np.full(shape, Fraction(1, math.prod(shape)))
    if isinstance(distribution, Mapping):
        entries = [distribution.get(x, 0) for x in np.ndindex(shape)]
        distribution = np.array(entries, object).reshape(shape)
    weights = as_table(distribution)
    if (
        weights.shape != shape
        or weights.min() < 0
        or abs(weights.sum() - 1) > tolerances.BELL_PROBABILITY
    ):
        raise InputError(
            f"distribution must have the shape {shape}, and be probabilities that add up to 1."
        )
    return weights
