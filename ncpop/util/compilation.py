"""Compiling inner loops with Numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(function: _Function) -> _Function:
    """Compile on first use, and cache the machine code on disk where a folder is writable."""
    return _compiled(function, fastmath={"contract", "reassoc"})


def compiled_strictly(function: _Function) -> _Function:
    """The same, but each operation on floats is rounded just as it is written."""
    return _compiled(function, fastmath=False)


def _compiled(function: _Function, fastmath: set[str] | bool) -> _Function:
    options: dict[str, Any] = {"nogil": True, "error_model": "numpy", "fastmath": fastmath}
    try:
        return cast(_Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:
        return cast(_Function, numba.njit(**options)(function))
