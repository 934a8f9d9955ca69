"""Checks of plain arguments, and of optional dependencies."""

import importlib
import numbers
from collections.abc import Callable
from types import ModuleType
from typing import Any, NoReturn

from ncpop.util.errors import InputError, InputTypeError, MissingExtraError


def import_extra(module: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say how to install it."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise MissingExtraError(
            f"{purpose} needs the package {package}. Install it with: pip install {package}"
        ) from error


def whole_number(value: object, what: str, least: int) -> int:
    """Return `value` as an int, checking that it is a whole number of at least `least`."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral):
        raise InputTypeError(f"{what} must be an integer, not {value!r}.")
    if int(value) < least:
        raise InputError(f"{what} must be at least {least}, not {value}.")
    return int(value)


def is_real_number(value: object) -> bool:
    """Whether it is a real number of Python, NumPy or SymPy."""
    return isinstance(value, numbers.Real) or bool(getattr(value, "is_comparable", False))


def one_of(value: object, what: str, choices: tuple[str | None, ...]) -> None:
    """Check that an option has one of its allowed values."""
    if not (value is None or isinstance(value, str)) or value not in choices:
        listed = ", ".join(map(repr, choices))
        raise InputError(f"{what} must be one of {listed}, not {value!r}.")


def real_number(value: Any, what: str) -> float:
    """Return `value` as a float, checking that it is a real number."""
    if isinstance(value, bool) or not is_real_number(value):
        raise InputTypeError(f"{what} must be a real number, not {value!r}.")
    return float(value)


def fraction(value: Any, what: str) -> float:
    """Check a tolerance."""
    if not 0 < real_number(value, what) < 1:
        raise InputError(f"{what} must lie between 0 and 1, such as 1e-8, not {value}.")
    return float(value)


def refusal(message: str) -> Callable[..., NoReturn]:
    """A method for an operation that has no meaning, and says what to write instead."""

    def refuse(*_: object) -> NoReturn:
        raise InputTypeError(message)

    return refuse


def missing_attribute(owner: object, name: str, remedies: dict[str, str]) -> AttributeError:
    """`remedies` maps names that other libraries use, separated by spaces, to ours."""
    found = "".join(f" Use {ours}." for names, ours in remedies.items() if name in names.split())
    message = f"{type(owner).__name__!r} object has no attribute {name!r}.{found}"
    return AttributeError(message, name=name, obj=owner)
