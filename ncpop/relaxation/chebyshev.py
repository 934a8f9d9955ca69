"""A problem in Chebyshev words, for data whose powers cancel.

T₄₀ is at most 1 on [−1, 1], and its coefficients in powers add up to 10¹⁵. So a bound in the
moments of powers loses 15 digits, and one in the moments of the Tₖ loses none. The two relaxations
are the same, since the words of each level span the same space.

The words keep their form; see `algebra/exact/chebyshev.py`. So cliques, bases, signs and
permutations are found as always, and only the products differ.
"""

from dataclasses import replace
from fractions import Fraction

import numpy as np

from ncpop.algebra.constraints import (
    Annihilation,
    Constraint,
    Identity,
    MatrixInequality,
    MomentConstraint,
    ValueMatrix,
    hermitian_constraint,
    mapped,
    polynomials_in,
)
from ncpop.algebra.exact import chebyshev, words
from ncpop.algebra.exact.chebyshev import Intervals
from ncpop.algebra.exact.letters import Word
from ncpop.algebra.exact.norms import Disc
from ncpop.algebra.exact.words import Terms
from ncpop.algebra.packed.alphabet import TermArrays
from ncpop.algebra.packed.chebyshev import linearized
from ncpop.relaxation.extents import Extents
from ncpop.relaxation.formulation import Formulation
from ncpop.relaxation.options import Options
from ncpop.relaxation.quotient import Quotient
from ncpop.util.arrays import Array

# Chebyshev words are used if they save this factor in the summed sizes of some polynomial's terms,
# as from T₉ on. Lower powers are not looked at: what cancels in them, a shift takes away.
_LEAST_SAVING, _LEAST_POWER = 1000, 6
_PLAIN = MatrixInequality | MomentConstraint | ValueMatrix | Identity | Annihilation


def helpful_intervals(stated: Formulation, options: Options) -> Intervals:
    """Those of all real variables, or none.

    Term sparsity, a list of words and a user's symmetries all refer to powers.
    """
    has_same_span = options.level.is_integer and not (options.term or options.is_pruned)
    if not has_same_span or options.centres or isinstance(options.symmetry, tuple):
        return {}
    if stated.degree < _LEAST_POWER or not stated.is_bounded or stated.is_holomorphic:
        return {}
    constraints, intervals = stated.given_constraints, chebyshev.intervals_of(stated.extents.proved)
    if not all(isinstance(c, _PLAIN) for c in constraints):
        return {}
    if not intervals or any(relation.is_rounded for relation in stated.completion.relations):
        return {}
    in_words = in_unit_discs(stated.extents, intervals)
    for p in [stated.given_objective, *(p for c in constraints for p in polynomials_in(c))]:
        long = (word for word in p if len(word) >= _LEAST_POWER)
        if any(word.count(a) >= _LEAST_POWER for word in long for a in intervals.keys() & word):
            size = in_words.norm(chebyshev.to_chebyshev(p, intervals))
            if stated.extents.norm(p) >= _LEAST_SAVING * size:
                return intervals
    return {}


def in_unit_discs(extents: Extents, intervals: Intervals) -> Extents:
    """The extents that give the norms of Chebyshev words."""
    units = dict.fromkeys(intervals, Disc(Fraction(0), Fraction(1)))
    return replace(extents, proved={**extents.proved, **units})


class _ChebyshevQuotient(Quotient):
    """A word is reducible if its leading power is, and then all of its powers are rewritten."""

    def __init__(self, plain: Quotient, intervals: Intervals) -> None:
        super().__init__(plain.alphabet, plain.rules, plain.identifications)
        self._intervals = intervals
        self._is_chebyshev = np.array([False, *(a in intervals for a in self.alphabet.letters)])
        self.is_rounded |= self.has_general_rules

    def _rewritten(self, word: Word) -> Terms:
        reduced = self.rules.reduce(chebyshev.to_powers({word: 1}, self._intervals))
        return chebyshev.to_chebyshev(reduced, self._intervals)

    def _sandwiches(self, left: Array, middle: Array, right: Array) -> TermArrays:
        first = linearized(left, middle, self._is_chebyshev)
        normal = self.alphabet.normal_forms(first.words)
        source = first.source[normal.source]
        second = linearized(normal.words, right[source], self._is_chebyshev)
        k, factor, named = self.moment_words(second.words)
        outer = (first.factor[normal.source] * normal.factor)[second.source] * second.factor
        return TermArrays(source[second.source[k]], outer[k] * factor, named)


class ChebyshevFormulation(Formulation):
    """The problem `stated` in the Chebyshev words of `stated.origin.intervals`.

    Its rules and identities stay in powers.
    """

    def __init__(self, stated: Formulation) -> None:
        shared = "alphabet identifications last_outcomes invariants identities degree origin"
        for name in f"{shared} completion rules real".split():
            setattr(self, name, getattr(stated, name))
        self.intervals = stated.origin.intervals
        self.extents = in_unit_discs(stated.extents, self.intervals)
        self.quotient = _ChebyshevQuotient(stated.quotient, self.intervals)

        given = stated.given_objective
        objective = self.exact_form(words.hermitian_part(words.precisely(given)))
        self.objective = words.in_floats(objective) if words.has_rounded(given) else objective
        self.constraints = list(map(self._changed, stated.given_constraints))
        self.given_objective, self.given_constraints = self.objective, tuple(self.constraints)
        self.errors = np.array(self.origin.errors)  # reduction is exact here

    def _changed(self, given: Constraint) -> Constraint:
        """Exactly, and then rounded once if the data was."""
        exact = hermitian_constraint(mapped(given, words.precisely))
        changed = mapped(exact, self.in_basis if isinstance(given, Identity) else self.exact_form)
        is_rounded = any(map(words.has_rounded, polynomials_in(given)))
        return mapped(changed, words.in_floats) if is_rounded else changed

    @property
    def has_symmetric_form(self) -> bool:
        """Whether a signed permutation that keeps the words' coefficients keeps the problem."""
        return not self.identities and len(self.intervals) == len(self.alphabet.letters)
