"""Checking the options that users pass."""

import math
import numbers
from collections.abc import Iterable, Mapping
from typing import Any

from ncpop.algebra import printing
from ncpop.algebra.exact import words
from ncpop.algebra.exact.coefficients import Coefficient
from ncpop.algebra.exact.generation import extended
from ncpop.algebra.exact.letters import Letter, Terms, sorted_letters
from ncpop.algebra.exact.words import single_letter
from ncpop.algebra.polynomial import terms_of
from ncpop.recovery.gns import RankRule
from ncpop.relaxation.formulation import Formulation
from ncpop.relaxation.levels import LevelOption, parse_level
from ncpop.relaxation.options import Options, Substitution
from ncpop.sdp import tolerances
from ncpop.sdp.solution import Settings
from ncpop.sdp.solvers import DEFAULT, SOLVERS
from ncpop.util.checks import fraction, one_of, real_number, whole_number
from ncpop.util.errors import InputError, InputTypeError


def relaxation_options(
    formulation: Formulation,
    level: LevelOption = None,
    sparsity: str | None = None,
    sparse_order: int | str = 1,
    chordal: str = "minimum",
    cliques: Any = None,
    symmetry: Any = "auto",
    clique_levels: Any = None,
    first_order: bool = False,
    basis_reduction: int = 0,
    cone: str = "sos",
) -> Options:
    """Check the options of `Problem.relax`."""
    one_of(sparsity, "sparsity", (None, "correlative", "term", "both"))
    one_of(chordal, "chordal", ("minimum", "maximal"))
    if isinstance(sparse_order, str) and sparse_order != "stable":
        raise InputError(f"sparse_order must be an integer or 'stable', not {sparse_order!r}.")
    order = math.inf if sparse_order == "stable" else whole_number(sparse_order, "sparse_order", 1)
    one_of(cone, "cone", ("sos", "sdsos"))
    cliques = None if cliques is None else _cliques(cliques)
    chosen = _clique_levels(clique_levels, level, cliques)
    is_whole = isinstance(level, numbers.Number | None) and not isinstance(
        symmetry, Mapping | list | tuple
    )
    if formulation.is_nonlinear and (
        cliques or chosen or sparsity in ("correlative", "both") or not is_whole
    ):
        raise InputError(
            "With products of values, level must be a whole number, sparsity None or 'term', and "
            "symmetry 'auto' or None."
        )
    return Options(
        parse_level(max(chosen) if isinstance(chosen, tuple) else level, formulation),
        correlative=sparsity in ("correlative", "both") or bool(cliques or chosen),
        cliques=cliques,
        clique_levels=chosen,
        first_order=bool(first_order),
        basis_reduction=whole_number(basis_reduction, "basis_reduction", 0),
        sdsos=cone == "sdsos",
        term=sparsity in ("term", "both"),
        sparse_order=order,
        maximal=chordal == "maximal",
        symmetry=_symmetry(symmetry),
    )


def _clique_levels(chosen: Any, level: Any, cliques: Any) -> Any:
    if chosen is not None and level is not None:
        raise InputError("Give at most one of level and clique_levels.")
    if isinstance(chosen, str) or not isinstance(chosen, Iterable):
        one_of(chosen, "clique_levels, unless it is a list,", (None, "minimal"))
        return chosen
    listed = tuple(whole_number(item, "Each item of clique_levels", 1) for item in chosen)
    if cliques is None or len(listed) != len(cliques):
        raise InputError("A list for clique_levels needs `cliques` too, and one level for each.")
    return listed


def _symmetry(symmetry: Any) -> Any:
    if symmetry is None or isinstance(symmetry, str):
        one_of(symmetry, "symmetry, unless it is a list of substitutions,", ("auto", None))
        return symmetry
    is_list = isinstance(symmetry, Iterable) and not isinstance(symmetry, Mapping)
    listed = list(symmetry) if is_list else [symmetry]
    if not all(isinstance(change, Mapping) for change in listed):
        raise InputTypeError(
            "symmetry must be 'auto', None or a list of dicts, such as [{X: Y, Y: -X}]."
        )
    return tuple(_substitution(change, f"symmetry[{k}]") for k, change in enumerate(listed))


def _substitution(change: Mapping[Any, Any], name: str) -> Substitution:
    keys = [terms_of(key, f"Each key of {name}") for key in change]
    values = [terms_of(value, f"Each value of {name}") for value in change.values()]
    pairs = list(zip(keys, values, strict=True))
    found = {a: p for key, p in pairs if (a := single_letter(key))}
    for key, p in pairs:  # the last outcome of a measurement may be listed too
        if words.substituted(key, found) != p:
            raise InputError(
                f"Each key of {name} must be a single variable, or agree with those that are. "
                f"{printing.text(key, 6)} is neither."
            )
    # The multipoles of a spin follow its components. One that is not listed stays as it is.
    moved = {b for a in found for b in a.kind.companions(a) if a.kind.is_spin_component(b)}
    fixed: dict[Letter, Terms] = {b: {(b,): 1} for b in sorted_letters(moved) if b in moved}
    one: Terms = {(): 1}
    whole = extended(fixed | found, one, words.product, _combination)
    return tuple((a, p) for a, p in whole.items() if a in found or a not in fixed)


def _combination(parts: Iterable[tuple[Coefficient, Terms]]) -> Terms:
    return words.total(*(words.scaled(p, c) for c, p in parts))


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
    solver: str = DEFAULT,
    tolerance: float = tolerances.OPTIMAL,
    max_iterations: int = 200,
    time_limit: float | None = None,
    progress: bool | None = None,
    verbose: bool = False,
    method: str = "auto",
    start: Any = None,
) -> Settings:
    """Check the options of `Relaxation.solve`."""
    one_of(solver, "solver", tuple(SOLVERS))
    seconds = math.inf if time_limit is None else real_number(time_limit, "time_limit")
    if not seconds > 0:
        raise InputError(f"time_limit must be a positive number of seconds, not {seconds}.")
    if progress not in (None, True, False):
        raise InputTypeError(f"progress must be True, False or None, not {progress!r}.")
    if verbose not in (True, False):
        raise InputTypeError(f"verbose must be True or False, not {verbose!r}.")
    iterations = whole_number(max_iterations, "max_iterations", 1)
    one_of(method, "method", ("auto", "interior-point", "first-order"))
    if method != "auto" and all(m.method != method for m in SOLVERS[solver]):
        raise InputError(f"{solver} has no {method} method. Leave out `solver` or `method`.")
    if start is not None and not hasattr(start, "_solution"):
        raise InputTypeError(f"start must be an earlier result, not a {type(start).__name__}.")
    restart = None if start is None else start._solution.restart
    accuracy = fraction(tolerance, "tolerance")
    return Settings(accuracy, iterations, seconds, progress, bool(verbose), method, restart)


def rank_rule(rank: int | None, tolerance: float | None) -> RankRule:
    if rank is not None and tolerance is not None:
        raise InputError("Give at most one of rank and rank_tolerance.")
    return RankRule(
        None if rank is None else whole_number(rank, "rank", 1),
        None if tolerance is None else fraction(tolerance, "rank_tolerance"),
    )
