"""How a signed permutation of the letters acts on words, and on the problem."""

from collections import defaultdict
from collections.abc import Hashable

import numpy as np

from ncpop.algebra.constraints import (
    Constraint,
    Identity,
    ProjectorPositivity,
    Stationarity,
    is_equation,
    is_on_values,
    polynomials_in,
)
from ncpop.algebra.exact import words
from ncpop.algebra.exact.coefficients import Coefficient
from ncpop.algebra.exact.letters import Letter
from ncpop.algebra.exact.words import Terms
from ncpop.algebra.packed.alphabet import Alphabet, TermArrays
from ncpop.relaxation.formulation import Formulation
from ncpop.relaxation.quotient import Quotient
from ncpop.sdp import tolerances
from ncpop.util.arrays import Array

_ROUNDING_FORMAT = f".{tolerances.SYMMETRY_DIGITS}g"


def images(quotient: Quotient, g: Array, codes: Array, as_moments: bool) -> TermArrays:
    """The reduced images of packed words: as operators, or as the words that name moments."""
    signed = g.astype(np.int32)[codes]
    reduce = quotient.moment_words if as_moments else quotient.normal_forms
    terms = reduce(signed >> 1)
    negated = np.bitwise_xor.reduce(signed, axis=1)[terms.source] & 1
    return terms._replace(factor=np.where(negated, -terms.factor, terms.factor))


def single_images(terms: TermArrays, count: int) -> Array:
    """Which terms are the whole image of their word, with the factor ±1."""
    alone = np.bincount(terms.source, minlength=count)[terms.source] == 1
    return np.asarray(alone & (terms.factor**2 == 1))


def signed_letters(alphabet: Alphabet, g: Array) -> dict[Letter, tuple[int, Letter]]:
    """For each letter, the sign and the letter that replace it."""
    replacements = {}
    for a, signed in zip(alphabet.letters, g[1:].tolist(), strict=True):
        sign = -1 if signed & 1 else 1
        replacements[a] = sign, alphabet.letters[(signed >> 1) - 1]
    return replacements


def substitution(alphabet: Alphabet, g: Array) -> dict[Letter, Terms]:
    return {a: {(b,): sign} for a, (sign, b) in signed_letters(alphabet, g).items()}


def rounded(c: Coefficient) -> tuple[float, float]:
    """The real and imaginary parts, to the digits in which coefficients count as equal."""
    value = complex(c)
    return float(format(value.real, _ROUNDING_FORMAT)), float(format(value.imag, _ROUNDING_FORMAT))


class Invariance:
    """Tests substitutions against one problem."""

    def __init__(self, formulation: Formulation) -> None:
        self.formulation = formulation
        self._objective = self._key(formulation.objective, {}, as_value=True)
        self._by_signature: defaultdict[Hashable, list[int]] = defaultdict(list)
        for k, constraint in enumerate(formulation.constraints):
            self._by_signature[self._signature(constraint, {})].append(k)

    def _key(
        self, p: Terms, change: dict[Letter, Terms], as_value: bool = False
    ) -> frozenset[Hashable]:
        """The image of p in a form that can be compared: as an operator, or as its value."""
        p = self.formulation.rules.reduce(words.substituted(p, change))
        if as_value:
            p = self.formulation.valued(p)
        return frozenset((word, rounded(c)) for word, c in p.items())

    def _signature(self, c: Constraint, change: dict[Letter, Terms]) -> Hashable:
        """A key that is equal for two constraints whose images say the same."""
        if isinstance(c, ProjectorPositivity):
            used = words.letters_in(change.get(a, {(a,): 1}) for a in words.letters_in([c.terms]))
            return frozenset(a.family for a in used)
        kind = type(c).__name__, is_equation(c)
        is_value = is_on_values(c)
        if is_equation(c):  # p = 0 and −p = 0 are the same
            p = polynomials_in(c)[0]
            both_signs = p, words.scaled(p, -1)
            return kind, frozenset(self._key(q, change, is_value) for q in both_signs)
        polynomials = [c.terms] if isinstance(c, Stationarity) else polynomials_in(c)
        return kind, tuple(self._key(p, change, is_value) for p in polynomials)

    def fault(self, change: dict[Letter, Terms]) -> str | None:
        """What the substitution does not keep, if anything."""
        if self._key(self.formulation.objective, change, as_value=True) != self._objective:
            return "the objective"
        lost = np.flatnonzero(self.constraint_images(change) < 0)
        return f"constraint {lost[0]}" if len(lost) else None

    def constraint_images(self, change: dict[Letter, Terms]) -> Array:
        """The number of the constraint that each one becomes, or −1."""
        constraints = self.formulation.constraints
        image = np.full(len(constraints), -1)
        for sources in self._by_signature.values():
            constraint = constraints[sources[0]]
            targets = self._by_signature.get(self._signature(constraint, change), [])
            # Copies of a constraint must map one to one, except for identities, which have no rows.
            if len(targets) == len(sources) or (targets and isinstance(constraint, Identity)):
                image[sources] = np.resize(targets, len(sources))
        return image
