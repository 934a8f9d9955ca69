"""Writing a projector as P = (1 + D)/2 with D² = 1, so that P → 1 − P is the sign change D → −D."""

from collections.abc import Iterable
from fractions import Fraction

from ncpop.algebra import kinds
from ncpop.algebra.constraints import Constraint, mapped
from ncpop.algebra.exact import words
from ncpop.algebra.exact.letters import Letter, letter
from ncpop.algebra.exact.words import Terms


def centred(a: Letter) -> Letter:
    """The D for a projector. It has the same place in the order of letters."""
    return letter(a.name, a.index, kinds.DICHOTOMIC, a.party)


def centring(projectors: Iterable[Letter]) -> dict[Letter, Terms]:
    return {a: {(): Fraction(1, 2), (centred(a),): Fraction(1, 2)} for a in projectors}


def uncentring(projectors: Iterable[Letter]) -> dict[Letter, Terms]:
    return {centred(a): {(): -1, (a,): 2} for a in projectors}


def centred_constraint(constraint: Constraint, change: dict[Letter, Terms]) -> Constraint:
    return mapped(constraint, lambda p: words.substituted(p, change))
