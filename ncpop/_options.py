"""Checking the options of `relax` and `solve`."""

import math
import numbers
from collections.abc import Iterable
from typing import Any

from ncpop._errors import InputError, InputTypeError, one_of, whole_number
from ncpop.algebra.letters import Letter
from ncpop.algebra.polynomial import terms_of
from ncpop.relaxation.formulation import Formulation
from ncpop.relaxation.levels import LevelOption, parse_level
from ncpop.relaxation.options import Options
from ncpop.sdp.solution import Settings
from ncpop.sdp.solve import SOLVERS


def relaxation_options(
    formulation: Formulation,
    level: LevelOption = None,
    sparsity: str | None = None,
    sparse_order: int | str = 1,
    chordal: str = "minimum",
    cliques: Any = None,
    symmetry: Any = "auto",
) -> Options:
    """Check the options of `Problem.relax`."""
    one_of(sparsity, "sparsity", (None, "correlative", "term", "both"))
    one_of(chordal, "chordal", ("minimum", "maximal"))
    if isinstance(sparse_order, str) and sparse_order != "stable":
        raise InputError(f"sparse_order must be an integer or 'stable', not {sparse_order!r}.")
    order = math.inf if sparse_order == "stable" else whole_number(sparse_order, "sparse_order", 1)
    return Options(
        parse_level(level, formulation),
        correlative=sparsity in ("correlative", "both") or cliques is not None,
        cliques=None if cliques is None else _cliques(cliques),
        term=sparsity in ("term", "both"),
        sparse_order=order,
        maximal=chordal == "maximal",
    )


def _cliques(cliques: Any) -> tuple[tuple[Letter, ...], ...]:
    listed = list(cliques) if isinstance(cliques, Iterable) else [cliques]
    if not all(isinstance(clique, Iterable) for clique in listed):
        raise InputTypeError("cliques must be a list of lists of variables, as in [X[:3], X[2:]].")
    found = tuple(
        tuple(a for p in clique for word in terms_of(p, "Each item of a clique") for a in word)
        for clique in listed
    )
    if not (found and all(found)):
        raise InputError(
            "Each clique must list variables themselves, not their indices, as in [X[:3], X[2:]]."
        )
    return found


def solver_settings(
    solver: str = "builtin",
    tolerance: float = 1e-8,
    max_iterations: int = 200,
    time_limit: float | None = None,
    progress: bool | None = None,
) -> Settings:
    """Check the options of `Relaxation.solve`."""
    one_of(solver, "solver", SOLVERS)
    seconds = math.inf if time_limit is None else time_limit
    for name, value in (("tolerance", tolerance), ("time_limit", seconds)):
        if isinstance(value, bool) or not isinstance(value, numbers.Real):
            raise InputTypeError(f"{name} must be a number, not {value!r}.")
    if not 0 < tolerance < 1:
        raise InputError(f"tolerance must lie between 0 and 1, such as 1e-8, not {tolerance}.")
    if not seconds > 0:
        raise InputError(f"time_limit must be a positive number of seconds, not {seconds}.")
    if progress not in (None, True, False):
        raise InputTypeError(f"progress must be True, False or None, not {progress!r}.")
    iterations = whole_number(max_iterations, "max_iterations", 1)
    return Settings(float(tolerance), iterations, float(seconds), progress)
