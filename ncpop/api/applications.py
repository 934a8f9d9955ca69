"""What the applications need beyond the public front."""

from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from ncpop.algebra.constraints import AnticommutatorPositivity, ProjectorPositivity, Stationarity
from ncpop.algebra.exact.letters import sorted_letters
from ncpop.algebra.polynomial import Polynomial, from_terms, from_word, terms_of
from ncpop.api.problem import Problem
from ncpop.api.relaxation import Relaxation
from ncpop.api.result import Result
from ncpop.util.arrays import Array


class Variable(NamedTuple):
    """What a variable is. `site` is its index among those of its name."""

    kind: str
    name: str
    site: int
    party: str | None


def describe(variable: Polynomial) -> Variable:
    (word,) = terms_of(variable)
    (a,) = word
    return Variable(str(a.kind), a.name, a.index, a.party)


def site_matrices(variable: Polynomial) -> dict[Polynomial, Array]:
    """For a qubit, spin or qudit: all letters of its site by degree, with their usual matrices."""
    ((a,),) = terms_of(variable)
    matrices = {from_word((b,)): b.kind.standard_matrix(b) for b in sorted_letters([a])}
    return {b: matrix for b, matrix in matrices.items() if matrix is not None}


def checked(value: object, what: str) -> Polynomial:
    """A polynomial or a number as a polynomial. `what` names it in the error for anything else."""
    return from_terms(terms_of(value, what))


def commutes_with(charge: Polynomial) -> Stationarity:
    """The constraint ⟨[charge, u]⟩ = 0 for all u."""
    return Stationarity(terms_of(charge), is_derived=True)


def ground_state_of(h: Polynomial, keeping: Iterable[Polynomial]) -> Stationarity:
    """⟨[h, u]⟩ = 0, and ⟨u*[h, u]⟩ ≥ 0 for the u that commute with the charges in `keeping`."""
    charges = tuple(map(terms_of, keeping))
    return Stationarity(terms_of(h), lowest=True, keeping=charges, is_derived=True)


def positive_on(
    projector: Polynomial, sectors: Iterable[Iterable[Polynomial]]
) -> ProjectorPositivity:
    """For each sector of words u and v, the matrix of ⟨u*·projector·v⟩ is positive semidefinite."""
    blocks = []
    for sector in sectors:
        blocks.append(tuple(word for u in sector for word in terms_of(u)))
    return ProjectorPositivity(terms_of(projector), tuple(blocks))


def anticommutators_of(rows: Iterable[Polynomial]) -> AnticommutatorPositivity:
    """For words u and v in an odd number of fermions, [⟨u*v + vu*⟩] is positive semidefinite."""
    return AnticommutatorPositivity(tuple(word for u in rows for word in terms_of(u)))


def planned(problem: Problem, options: Mapping[str, Any]) -> Relaxation:
    """`problem.relax(**options)`, but built on first use, so that a stop gives a result too."""
    choices = dict(options)
    return problem._planned(choices.pop("level", None), **choices)


def solved_silently(relaxation: Relaxation, options: dict[str, Any]) -> Result:
    """For a solve that may be discarded. `with_warning` gives the warning that it left out."""
    return relaxation._solve_silently(**options)


def with_warning(result: Result) -> Result:
    return result._with_warning()


def reason_of(result: Result) -> str:
    """Why a solve did not end "optimal"."""
    return result._solution.reason
