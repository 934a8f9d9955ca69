"""Checking the options that users pass."""

import math
import numbers
from collections.abc import Iterable
from typing import Any

from ncpop._errors import InputError, InputTypeError, one_of, whole_number
from ncpop.algebra.letters import Letter
from ncpop.algebra.polynomial import terms_of
from ncpop.recovery.gns import RankRule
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
    if isinstance(seconds, bool) or not isinstance(seconds, numbers.Real):
        raise InputTypeError(f"time_limit must be a number, not {seconds!r}.")
    if not seconds > 0:
        raise InputError(f"time_limit must be a positive number of seconds, not {seconds}.")
    if progress not in (None, True, False):
        raise InputTypeError(f"progress must be True, False or None, not {progress!r}.")
    iterations = whole_number(max_iterations, "max_iterations", 1)
    return Settings(fraction(tolerance, "tolerance"), iterations, float(seconds), progress)


def fraction(value: Any, name: str) -> float:
    """Check a tolerance."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise InputTypeError(f"{name} must be a number, not {value!r}.")
    if not 0 < float(value) < 1:
        raise InputError(f"{name} must lie between 0 and 1, such as 1e-8, not {value}.")
    return float(value)


def rank_rule(rank: int | None, tolerance: float | None) -> RankRule:
    if rank is not None and tolerance is not None:
        raise InputError("Give at most one of rank and rank_tolerance.")
    return RankRule(
        None if rank is None else whole_number(rank, "rank", 1),
        None if tolerance is None else fraction(tolerance, "rank_tolerance"),
    )
