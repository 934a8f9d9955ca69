"""The options that several calls share, declared once for editors, type checkers and `help`.

A call is annotated with `**options: Unpack[...]` of one of these, and decorated with
`lists_options` of the same. `Problem.relax` and `Relaxation.solve` say what each option means.
"""

import difflib
import functools
import inspect
from collections.abc import Callable, Iterable, Mapping
from typing import Any, ParamSpec, TypedDict, TypeVar, get_type_hints

from ncpop.algebra.polynomial import Polynomial
from ncpop.api.validation.options import relaxation_options, solver_settings
from ncpop.relaxation.levels import LevelOption
from ncpop.util.errors import InputTypeError
from ncpop.util.limits import limits

_Parameters = ParamSpec("_Parameters")
_Value = TypeVar("_Value")


class _Symmetry(TypedDict, total=False):
    symmetry: Any


class _Sparsity(TypedDict, total=False):
    sparsity: str | None
    sparse_order: int | str
    chordal: str
    clique_levels: str | Iterable[int] | None
    first_order: bool
    basis_reduction: int
    cone: str


class _Relax(_Sparsity, _Symmetry, total=False):
    cliques: Iterable[Iterable[Polynomial]] | None


class _Solver(TypedDict, total=False):
    solver: str
    tolerance: float
    max_iterations: int
    time_limit: float | None
    verbose: bool
    method: str
    start: Any


class SolveOptions(_Solver, total=False):
    """Those of `Relaxation.solve`."""

    progress: bool | None


class Options(_Relax, SolveOptions, total=False):
    """Those of `Problem.relax`, but for the level, and those of `Relaxation.solve`."""


class OptionsWithLevel(Options, total=False):
    """All those of `Problem.relax` and `Relaxation.solve`."""

    level: LevelOption


class SweepOptions(_Relax, _Solver, total=False):
    """A sweep has a progress bar of its own."""

    level: LevelOption


class GroundStateOptions(_Symmetry, SolveOptions, total=False):
    """A ground state has bases and cliques of its own."""

    sparsity: str | None
    sparse_order: int | str
    chordal: str


class DenseOptions(_Symmetry, SolveOptions, total=False):
    """For a problem with one moment matrix, such as an inflation."""


class EntropyOptions(_Sparsity, _Symmetry, SolveOptions, total=False):
    """An entropy has cliques of its own."""


def _defaults(function: Callable[..., Any]) -> dict[str, Any]:
    parameters = inspect.signature(function).parameters.values()
    return {p.name: p.default for p in parameters if p.default is not p.empty}


_FOR_RELAX, _FOR_SOLVE = _defaults(relaxation_options), _defaults(solver_settings)


def lists_options(
    options: type, is_one_task: bool = True, **defaults: Any
) -> Callable[[Callable[_Parameters, _Value]], Callable[_Parameters, _Value]]:
    """Put the options by name into a function's signature, and refuse any other name.

    `defaults` replace the usual ones, in the signature and in each call. If the function
    `is_one_task`, its `time_limit` and a Ctrl-C hold for all that it does.
    """
    types = get_type_hints(options)
    usual = _FOR_RELAX | _FOR_SOLVE | defaults
    listed = [
        inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=d, annotation=types[name])
        for name, d in usual.items()
        if name in types
    ]

    def decorate(function: Callable[_Parameters, _Value]) -> Callable[_Parameters, _Value]:
        signature = inspect.signature(function)
        own = [p for p in signature.parameters.values() if p.kind is not p.VAR_KEYWORD]
        signature = signature.replace(parameters=own + listed)
        known = [name for name in signature.parameters if name != "self"]

        @functools.wraps(function)
        def checked(*arguments: _Parameters.args, **named: _Parameters.kwargs) -> _Value:
            for name in named:
                if name not in known:
                    raise _unknown_option(name, known)
            for name, value in defaults.items():
                named.setdefault(name, value)
            given: dict[str, Any] = {n: named.get(n) for n in ("time_limit", "progress")}
            settings = solver_settings(**given)
            with limits(settings.time_limit, settings.progress) if is_one_task else limits():
                return function(*arguments, **named)

        checked.__signature__ = signature  # type: ignore[attr-defined]
        return checked

    return decorate


def _unknown_option(name: str, known: list[str]) -> InputTypeError:
    meant = "level" if name in ("order", "degree", "d", "k") else name
    close = difflib.get_close_matches(meant, known, 1)
    guess = f" Did you mean {close[0]}?" if close else ""
    return InputTypeError(f"Unknown option {name}.{guess} The options are {', '.join(known)}.")


def split_options(options: Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, Any]]:
    """The options for relaxing, and those for solving, which are checked before any long build."""
    solving = {name: value for name, value in options.items() if name in _FOR_SOLVE}
    solver_settings(**solving)
    return {name: value for name, value in options.items() if name in _FOR_RELAX}, solving
