"""For a call that solves a series of relaxations, and chooses among them or their results."""

import functools
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ncpop.algebra.polynomial import Polynomial, from_terms, from_word
from ncpop.api.display.text import choices_text as choices_text
from ncpop.api.problem import Problem
from ncpop.api.relaxation import Relaxation
from ncpop.api.result import Result
from ncpop.api.validation.options import relaxation_options
from ncpop.relaxation import cost, levels, pipeline, sensitivity
from ncpop.relaxation import word_weights as weights
from ncpop.relaxation.cost import Cost as Cost
from ncpop.relaxation.symmetry.action import signed_letters
from ncpop.relaxation.symmetry.group import find_group
from ncpop.util.arrays import Array


def planned(
    problem: Problem, options: Mapping[str, Any], cliques_for_orbits: bool = False
) -> Relaxation:
    """`problem.relax(**options)`, but built on first use, so that a stop gives a result too."""
    choices = dict(options)
    relaxation = problem._planned(choices.pop("level", None), **choices)
    relaxation._options = replace(relaxation._options, cliques_for_orbits=cliques_for_orbits)
    return relaxation


def solved_silently(relaxation: Relaxation, options: dict[str, Any]) -> Result:
    """For a solve that may be discarded. `with_warning` gives the warning that it left out."""
    return relaxation._solve_silently(**options)


def with_warning(result: Result) -> Result:
    return result._with_warning()


def reason_of(result: Result) -> str:
    """Why a solve did not end "optimal"."""
    return result._solution.reason


def lagrangian_terms(result: Result, only_equations: bool = False) -> Polynomial:
    """Σ z·g over the constraints ⟨g⟩ = 0 and ⟨g⟩ ≥ 0, with their multipliers z, but for a constant.

    The higher its value, the better the bound. It is 0 if the solve gave no multipliers.
    """
    if result._program is None:
        return Polynomial()
    terms = sensitivity.lagrangian(
        result._program, result._solution, result._tolerance, only_equations
    )
    return from_terms({word: c.real for word, c in terms.items() if word})


def level_words(problem: Problem, level: Any) -> list[Polynomial]:
    """The rows of a dense moment matrix. Nothing else is built."""
    relaxation = planned(problem, {"level": level})
    options = relaxation._options
    stated = relaxation._stated.extended(2 * options.level.degree, options.letters)
    letters = np.arange(1, len(stated.alphabet.letters) + 1, dtype=np.int32)
    check = functools.partial(pipeline.require_side, options, 1)
    words = levels.basis(stated.quotient, letters, options.level, check)
    return [from_word(word) for word in stated.alphabet.decode(words)]


def moment_words(problem: Problem, level: Any) -> tuple[list[Polynomial], Array]:
    """The variables, and the words of the relaxation as rows of their numbers from 1, or 0."""
    built = planned(problem, {"level": level, "symmetry": None})._built
    built.moments.close()
    return [from_word((a,)) for a in built.formulation.alphabet.letters], built.moments.table.words


def site_permutations(problem: Problem, symmetry: Any) -> list[dict[int, int]]:
    """Those generators of the problem's symmetries that move whole sites, as maps of the sites."""
    formulation = problem._formulation
    options = relaxation_options(formulation, 1, symmetry=symmetry)
    group, _ = find_group(formulation.extended(2, options.letters), options, may_restate=False)
    found = []
    for g in group.generators if group else ():
        assert group is not None
        images = signed_letters(group.formulation.alphabet, g).items()
        pairs = {(a.index, b.index) for a, (_, b) in images}
        if len(dict(pairs)) == len(pairs) and any(a != b for a, b in pairs):
            found.append(dict(pairs))
    return found


def costs_of(relaxation: Relaxation) -> tuple[Cost, Cost]:
    """By the interior-point method, and by the first-order one. It is built, if it was not."""
    return cost.costs_of(relaxation._built)


def word_weights(result: Result) -> Iterator[tuple[list[Polynomial], float]]:
    """The words of the moment matrices as lists of variables, with their weights in the squares."""
    gram, built = result._solution.gram, result._built
    if gram is not None and built.kept.any() and np.isfinite(gram).all():
        words, values = weights.word_weights(built, gram)
        variables = [from_word((a,)) for a in built.formulation.alphabet.letters]
        for codes, value in zip(words.tolist(), values.tolist(), strict=True):
            yield [variables[k - 1] for k in codes if k], value


def with_choices(result: Result, choices: Mapping[str, Any]) -> Result:
    result._choices = dict(choices)
    return result


def accepted(result: Result, tolerance: float) -> Result:
    """A result that fell short of its tolerance as "optimal", if it meets this wider one.

    Its error must be known for certain, which needs a guaranteed bound.
    """
    solution, quality = result._solution, result._solution.quality
    # A value near 0, such as a correlation, is measured against the terms that cancel in it.
    terms = sum(abs(c) for word, c in result._stated.objective.items() if word)
    error = quality.error / (max(min(terms, 1), abs(quality.dual)) or 1)
    is_near = all(x <= tolerance for x in (error, quality.primal_residual, quality.dual_residual))
    if solution.status in ("inaccurate", "stopped") and result.guaranteed and is_near:
        result._solution = replace(solution, status="optimal", reason="")
        result._tolerance = tolerance
    return result


def cut_short(result: Result, reason: str) -> Result:
    """The result of a finished solve, for a call that was stopped before it could improve on it."""
    if result.status in ("optimal", "inaccurate"):
        result._solution = replace(result._solution, status="stopped", reason=reason)
    return result


def with_error(result: Result, error: float) -> Result:
    """For a bound that may be looser than its own solve shows."""
    quality = replace(result._solution.quality, error=max(error, result.error))
    result._solution = replace(result._solution, quality=quality)
    return result
