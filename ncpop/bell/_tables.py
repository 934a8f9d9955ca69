"""Checking the tables of numbers that users pass."""

from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from ncpop.util.arrays import Array
from ncpop.util.checks import is_real_number, whole_number
from ncpop.util.errors import InputError, InputTypeError

MOST_PARTIES = 26  # each is named by a letter
_EXACT_INTEGERS = 2**53  # a float holds every integer below this


def as_table(table: Any) -> Array:
    """A rectangular table of finite real numbers, as an object array that keeps them exact."""
    if isinstance(table, str | bytes | dict) or not hasattr(table, "__len__"):
        raise InputTypeError(f"A table must be a nested list or an array, not {table!r}.")
    if hasattr(table, "__array__"):
        table = np.asarray(table).tolist()
    _shape(table, "table")
    array = np.array(table, dtype=object)
    if not array.size or not array.ndim:
        raise InputError("The table is empty.")
    for index, value in np.ndenumerate(array):
        if not (is_real_number(value) and np.isfinite(float(value))):
            where = "".join(f"[{i}]" for i in index)
            raise InputError(f"table{where} is {value!r}. Each entry must be a finite real number.")
    return array


def _shape(item: Any, name: str) -> tuple[int, ...]:
    """The shape of nested lists, which must not be ragged."""
    if not isinstance(item, list | tuple | np.ndarray):
        return ()
    shapes = [_shape(part, f"{name}[{i}]") for i, part in enumerate(item)]
    for i, shape in enumerate(shapes):
        if shape != shapes[0]:
            raise InputError(
                f"The table is ragged: {name}[0] is {_describe(shapes[0])}, but {name}[{i}] is "
                f"{_describe(shape)}. Fill in missing coefficients with 0."
            )
    return (len(item), *shapes[0]) if shapes else (0,)


def _describe(shape: tuple[int, ...]) -> str:
    return f"{'×'.join(map(str, shape))} long" if shape else "a single entry"


def per_party(outcomes: Any, parties: int) -> list[Any]:
    """The option `outcomes`, with one item for each party."""
    if parties > MOST_PARTIES:
        raise InputError(f"A table can have at most {MOST_PARTIES} parties, not {parties}.")
    if not isinstance(outcomes, Sequence | np.ndarray):
        return [outcomes] * parties
    if len(outcomes) != parties:
        raise InputError(
            f"outcomes has {len(outcomes)} items, but the table has {parties} parties. Give one "
            "number, or one for each party, or for each party a list with one for each setting."
        )
    return list(outcomes)


def per_setting(outcomes: Any, settings: int, least: int) -> tuple[int, ...]:
    """One party's item of `outcomes`, as a count for each setting."""
    counts = outcomes if isinstance(outcomes, Sequence | np.ndarray) else [outcomes] * settings
    return tuple(whole_number(count, "A number of outcomes", least) for count in counts)


def as_fractions(table: Array) -> Array:
    """For comparing and adding entries exactly. A surd becomes the nearest float."""

    def fraction(value: Any) -> Fraction:
        return Fraction(value if isinstance(value, int | Fraction) else float(value))

    return np.asarray(np.frompyfunc(fraction, 1, 1)(table))


def plain(table: Array) -> Array:
    """An exact table as one of integers if it is whole, and otherwise of floats."""
    floats = table.astype(float)
    is_whole = (floats % 1 == 0).all() and np.abs(floats).max() < _EXACT_INTEGERS
    return floats.astype(np.int64) if is_whole else floats
