"""The errors and warnings that the library raises on purpose."""

import importlib
import numbers
import os
import warnings
from types import ModuleType


class NcpopError(Exception):
    """Base of every error that ncpop raises on purpose.

    Each such error also derives from the built-in exception one would expect.

    >>> try:
    ...     nc.hermitian("X", -1)
    ... except nc.NcpopError as error:
    ...     isinstance(error, ValueError)
    True
    """


class NcpopWarning(UserWarning):
    """Category of every warning that ncpop gives, such as that of an inaccurate solve.

    To make a script fail rather than go on with a doubtful number:

    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", nc.NcpopWarning)
    """


class InputError(NcpopError, ValueError):
    """An argument has the right type and a wrong value."""


class InputTypeError(NcpopError, TypeError):
    """An argument has the wrong type, or an operation has no meaning."""


class DivisionByZeroError(NcpopError, ZeroDivisionError):
    """A polynomial was divided by zero."""


class TooLargeError(NcpopError, MemoryError):
    """A computation would not fit in this machine's memory."""


class SolverError(NcpopError, RuntimeError):
    """A solver could not run, or its result does not hold what was asked for."""


class ExtractionError(NcpopError, RuntimeError):
    """No operators or points that attain the bound were found."""


class CertificateError(NcpopError, ValueError):
    """A bound cannot be proved, or a certificate does not prove its claim."""


class FileError(NcpopError, OSError):
    """A file cannot be read or written."""


class MissingFileError(FileError, FileNotFoundError):
    """A file or its folder does not exist."""


class MissingExtraError(NcpopError, ImportError):
    """An optional dependency is not installed."""


def warn(message: str) -> None:
    """Warn, attributing the warning to the first caller outside the package."""
    import inspect

    package = os.path.dirname(__file__) + os.sep
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(package):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, NcpopWarning, stacklevel=level)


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
