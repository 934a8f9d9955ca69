"""What the applications need beyond the public front."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from ncpop.algebra.constraints import ProjectorPositivity, Stationarity
from ncpop.algebra.polynomial import Polynomial, from_terms, terms_of
from ncpop.api.relaxation import Relaxation
from ncpop.api.result import Result


class Variable(NamedTuple):
    kind: str
    name: str
    site: int
    party: str | None


def describe(variable: Polynomial) -> Variable:
    (((a,), _),) = terms_of(variable).items()
    return Variable(str(a.kind), a.name, a.index, a.party)


def checked(value: object, what: str) -> Polynomial:
    return from_terms(terms_of(value, what))


def commutes_with(charge: Polynomial) -> Stationarity:
    return Stationarity(terms_of(charge))


def ground_state_of(h: Polynomial, keeping: Iterable[Polynomial]) -> Stationarity:
    return Stationarity(terms_of(h), True, tuple(map(terms_of, keeping)))


def positive_on(
    projector: Polynomial, sectors: Iterable[Iterable[Polynomial]]
) -> ProjectorPositivity:
    listed = tuple(tuple(word for u in sector for word in terms_of(u)) for sector in sectors)
    return ProjectorPositivity(terms_of(projector), listed)


def solved_silently(relaxation: Relaxation, options: dict[str, Any]) -> Result:
    """For a solve that may be discarded. `with_warning` gives the warning that it left out."""
    return relaxation._solve_silently(**options)


def with_warning(result: Result) -> Result:
    return result._with_warning()
