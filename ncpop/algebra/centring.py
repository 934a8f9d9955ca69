"""Changes of variable that centre a letter.

A projector is P = (1 + D)/2 with D² = 1, so that P → 1 − P is the sign change D → −D. A variable
with no relations is x = c + t, where t keeps the name of x.
"""

from collections.abc import Iterable, Mapping
from fractions import Fraction

from ncpop.algebra import kinds
from ncpop.algebra.constraints import Constraint, mapped
from ncpop.algebra.exact import words
from ncpop.algebra.exact.coefficients import Coefficient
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


def shifting(shifts: Mapping[Letter, Coefficient], sign: int = 1) -> dict[Letter, Terms]:
    """The substitution a → a + sign·shifts[a]."""
    change: dict[Letter, Terms] = {}
    for a, c in shifts.items():
        change[a.adjoint] = words.collect([((a.adjoint,), 1), ((), sign * c.conjugate())])
        change[a] = words.collect([((a,), 1), ((), sign * c)])
    return change
