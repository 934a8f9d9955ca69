"""The errors and warnings that the library raises on purpose."""

import contextlib
import os
import warnings
from typing import Any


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
    """A solver could not run, or its result does not hold what was asked for.

    Its `point` and `value` are None, so that any error of `minimizers` has them.
    """

    point: None = None
    value: None = None


class StoppedError(SolverError, TimeoutError):
    """The time limit or Ctrl-C ended a call that has no result to return."""

    @property
    def reason(self) -> str:
        return str(self.args[0])

    def __str__(self) -> str:
        return f"There is no result, because {self.reason}. Allow more time, or lower the level."


class ExtractionError(NcpopError, RuntimeError):
    """No operators or points that attain the bound were found.

    Attributes:
        point, value: From `minimizers`, the best feasible point that it met, and the objective
            there. They are None if it met none.
    """

    point: Any = None
    value: float | None = None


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

    package = os.path.dirname(os.path.dirname(__file__)) + os.sep
    inner = package, inspect.getfile(contextlib)  # a context manager may decorate a function
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_code.co_filename.startswith(inner):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, NcpopWarning, stacklevel=level)
