"""How a signed permutation of the letters acts on words, and on the problem."""

from collections import defaultdict
from collections.abc import Hashable

import numpy as np

from ncpop.algebra.constraints import (
    Constraint,
    Identity,
    MomentConstraint,
    ProjectorPositivity,
    Stationarity,
    is_equation,
    polynomials_in,
)
from ncpop.algebra.exact import words
from ncpop.algebra.exact.coefficients import Coefficient
from ncpop.algebra.exact.letters import Letter
from ncpop.algebra.exact.words import Terms
from ncpop.algebra.packed.alphabet import Alphabet, TermArrays
from ncpop.relaxation.formulation import Formulation
from ncpop.relaxation.quotient import Quotient
from ncpop.util.arrays import Array


def images(quotient: Quotient, g: Array, listed: Array, as_moments: bool) -> TermArrays:
    """The reduced images of words."""
    codes = g.astype(np.int32)[listed]
    terms = (quotient.moment_words if as_moments else quotient.normal_forms)(codes >> 1)
    negated = np.bitwise_xor.reduce(codes, axis=1)[terms.source] & 1
    return terms._replace(factor=np.where(negated, -terms.factor, terms.factor))


def single_images(terms: TermArrays, count: int) -> Array:
    """Which terms are the whole image of their word, with the factor ±1."""
    alone = np.bincount(terms.source, minlength=count)[terms.source] == 1
    return np.asarray(alone & (terms.factor**2 == 1))


def signed_letters(alphabet: Alphabet, g: Array) -> dict[Letter, tuple[int, Letter]]:
    """For each letter, the sign and the letter that replace it."""
    moved = zip(alphabet.letters, g[1:].tolist(), strict=True)
    return {a: (1 - 2 * (code & 1), alphabet.letters[(code >> 1) - 1]) for a, code in moved}


def substitution(alphabet: Alphabet, g: Array) -> dict[Letter, Terms]:
    return {a: {(b,): sign} for a, (sign, b) in signed_letters(alphabet, g).items()}


def rounded(c: Coefficient) -> tuple[float, float]:
    """Coefficients that agree to 13 digits count as equal."""
    value = complex(c)
    return float(f"{value.real:.13g}"), float(f"{value.imag:.13g}")


class Invariance:
    """Tests substitutions against one problem."""

    def __init__(self, formulation: Formulation) -> None:
        self.formulation = formulation
        self._objective = self._key(formulation.objective, {}, as_value=True)
        self._numbers: defaultdict[Hashable, list[int]] = defaultdict(list)
        for k, constraint in enumerate(formulation.constraints):
            self._numbers[self._signature(constraint, {})].append(k)

    def _key(
        self, p: Terms, change: dict[Letter, Terms], as_value: bool = False
    ) -> frozenset[Hashable]:
        p = self.formulation.rules.reduce(words.substituted(p, change))
        p = self.formulation.valued(p) if as_value else p
        return frozenset((word, rounded(c)) for word, c in p.items())

    def _signature(self, c: Constraint, change: dict[Letter, Terms]) -> Hashable:
        if isinstance(c, ProjectorPositivity):
            used = words.letters_in(change.get(a, {(a,): 1}) for a in words.letters_in([c.terms]))
            return frozenset(a.family for a in used)
        kind, is_value = (type(c).__name__, is_equation(c)), isinstance(c, MomentConstraint)
        if is_equation(c):
            both = polynomials_in(c)[0], words.scaled(polynomials_in(c)[0], -1)
            return kind, frozenset(self._key(p, change, is_value) for p in both)
        listed = [c.terms] if isinstance(c, Stationarity) else polynomials_in(c)
        return kind, tuple(self._key(p, change, is_value) for p in listed)

    def fault(self, change: dict[Letter, Terms]) -> str | None:
        """What the substitution does not keep, if anything."""
        if self._key(self.formulation.objective, change, as_value=True) != self._objective:
            return "the objective"
        lost = np.flatnonzero(self.constraint_images(change) < 0)
        return f"constraint {lost[0]}" if len(lost) else None

    def constraint_images(self, change: dict[Letter, Terms]) -> Array:
        """The number of the constraint that each one becomes, or −1."""
        constraints = self.formulation.constraints
        found = np.full(len(constraints), -1)
        for own in self._numbers.values():
            others = self._numbers.get(self._signature(constraints[own[0]], change), [])
            if len(others) == len(own) or (others and isinstance(constraints[own[0]], Identity)):
                found[own] = np.resize(others, len(own))
        return found
