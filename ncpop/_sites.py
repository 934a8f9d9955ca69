"""What the many-body application needs beyond the public front."""

from collections.abc import Iterable
from typing import NamedTuple

from ncpop.algebra.constraints import Cut, Stationarity
from ncpop.algebra.polynomial import Polynomial, terms_of


class Variable(NamedTuple):
    kind: str
    name: str
    site: int
    is_adjoint: bool


def describe(variable: Polynomial) -> Variable:
    (((a,), _),) = terms_of(variable).items()
    return Variable(str(a.kind), a.name, a.index, a.dagger)


def checked(value: object, what: str) -> Polynomial:
    return (
        value
        if isinstance(value, Polynomial)
        else Polynomial() + (terms_of(value, what).get((), 0))
    )


def commutes_with(charge: Polynomial) -> Stationarity:
    return Stationarity(terms_of(charge))


def ground_state_of(h: Polynomial, keeping: Iterable[Polynomial]) -> Stationarity:
    return Stationarity(terms_of(h), True, tuple(map(terms_of, keeping)))


def positive_on(projector: Polynomial, sectors: Iterable[Iterable[Polynomial]]) -> Cut:
    listed = tuple(tuple(word for u in sector for word in terms_of(u)) for sector in sectors)
    return Cut(terms_of(projector), listed)
