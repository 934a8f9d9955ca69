"""What `bell` and `manybody` ask of variables, and the positive matrices that always hold."""

from collections.abc import Iterable
from typing import NamedTuple

from ncpop.algebra.constraints import AnticommutatorPositivity, ProjectorPositivity
from ncpop.algebra.exact.letters import letter, sorted_letters
from ncpop.algebra.polynomial import Polynomial, from_terms, from_word, terms_of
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


def on_site(variable: Polynomial, site: int) -> Polynomial:
    """The variable of the same name and kind that has another index."""
    ((a,),) = terms_of(variable)
    return from_word((letter(a.name, site, a.kind, a.party, a.dagger),))


def positive_on(
    projector: Polynomial, sectors: Iterable[Iterable[Polynomial]], for_orbit: bool = False
) -> ProjectorPositivity:
    """For each sector of words u and v, the matrix of ⟨u*·projector·v⟩ is positive semidefinite."""
    blocks = []
    for sector in sectors:
        blocks.append(tuple(word for u in sector for word in terms_of(u)))
    return ProjectorPositivity(terms_of(projector), tuple(blocks), for_orbit)


def anticommutators_of(rows: Iterable[Polynomial]) -> AnticommutatorPositivity:
    """For words u and v in an odd number of fermions, [⟨u*v + vu*⟩] is positive semidefinite."""
    return AnticommutatorPositivity(tuple(word for u in rows for word in terms_of(u)))
