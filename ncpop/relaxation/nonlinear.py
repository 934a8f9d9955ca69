"""Problems with products of expectation values: state and trace polynomials.

Each value becomes a real commuting letter, whose degree is that of its word. A condition on values
holds for those letters, so it gets multipliers like any other (Klep, Magron, Volčič and Wang).
"""

from collections.abc import Sequence

import numpy as np

from ncpop.algebra.constraints import (
    Annihilation,
    Constraint,
    Identity,
    MatrixInequality,
    MomentConstraint,
    ValueMatrix,
    is_on_values,
    letters_of_constraints,
    mapped,
    polynomials_in,
)
from ncpop.algebra.exact import words
from ncpop.algebra.exact.letters import Letter, Word
from ncpop.algebra.exact.words import Terms
from ncpop.algebra.values import as_values, has_values
from ncpop.relaxation import levels
from ncpop.relaxation.formulation import Formulation
from ncpop.relaxation.identifications import ByValue, Identification
from ncpop.relaxation.matrices import BYTES_PER_TERM
from ncpop.relaxation.quotient import Quotient
from ncpop.util.memory import require_memory


def _check(count: float, length: float = 0) -> None:
    what = f"A relaxation with {count:,.0f} values"
    require_memory(BYTES_PER_TERM * count**2, what, "Try a lower level.")


class NonlinearFormulation(Formulation):
    """It has a letter for the value of each word up to half the degree."""

    is_nonlinear = True

    def __init__(
        self,
        objective: Terms,
        constraints: Sequence[Constraint],
        identifications: Sequence[Identification],
        degree: int = 0,
        more_letters: Sequence[Letter] = (),
    ) -> None:
        self._data = objective, constraints, identifications
        given = [objective, *(p for c in constraints for p in polynomials_in(c))]
        letters: set[Letter] = set()
        for a in (
            words.letters_in([objective]) | letters_of_constraints(constraints) | {*more_letters}
        ):
            letters.update(a.inner or (a,))
        longest = max(degree, *map(words.degree, given))
        identities = [c for c in constraints if isinstance(c, Identity)]
        # The algebra of the operators alone, which reduces the words inside values.
        operators = Formulation({}, identities, identifications, longest, list(letters))
        self._operators = operators
        self._keeps_imaginary = True  # until the data, written in values, show that it is real
        stated = [self._on_letters(c) for c in constraints]
        objective = words.hermitian_part(self.in_values(objective))
        polynomials = [objective, *(p for c in stated for p in polynomials_in(c))]
        # Real matrices of twice the size have the same real parts, and no imaginary ones.
        self._keeps_imaginary = (
            operators.alphabet.has_imaginary_letters
            or any(a.is_imaginary_part for a in words.letters_in(polynomials))
            or any(complex(c).imag for p in polynomials for c in p.values())
            or any(a.central and a is not a.adjoint for a in letters)
        )

        numbers = [
            operators.alphabet.number[a] for a in operators.alphabet.letters if not a.central
        ]
        short = levels.reduced_words(
            operators.quotient, np.array(numbers, np.int32), degree // 2, _check
        )
        inner = [
            *operators.alphabet.decode(short[1:]),
            *(a.inner for a in words.letters_in(polynomials) if a.inner),
        ]
        values: dict[Word, Terms] = {}
        for u in inner:
            for p in {u: 1}, words.adjoint({u: 1}):
                for w in self._reduce(p):
                    if w and not w[0].central:
                        values[w] = self.in_values({w: 1})
        letters |= words.letters_in(values.values())
        super().__init__(objective, stated, identifications, longest, list(letters))
        self.quotient = Quotient(
            self.alphabet, self.rules, [*identifications, ByValue(self.alphabet, values)]
        )
        self.real = not self._keeps_imaginary
        self._level = degree // 2

    def _reduce(self, terms: Terms) -> Terms:
        return self._operators.valued(self._operators.rules.reduce(terms))

    def in_values(self, terms: Terms) -> Terms:
        values = as_values(terms, self._operators.is_trace, self._reduce)
        if self._keeps_imaginary:
            return values
        return {w: c for w, c in values.items() if not any(a.is_imaginary_part for a in w)}

    def _on_letters(self, constraint: Constraint) -> Constraint:
        """A condition on values, as one on their letters."""
        if isinstance(constraint, ValueMatrix):
            return mapped(MatrixInequality(constraint.entries), self.in_values)
        if not isinstance(constraint, MomentConstraint):
            return constraint
        g = self.in_values(constraint.terms)
        return Annihilation(g) if constraint.equality else MatrixInequality(((g,),))

    def extended(self, degree: int, letters: Sequence[Letter]) -> Formulation:
        if degree // 2 == self._level:
            return self
        return NonlinearFormulation(*self._data, degree, letters)


def has_products_of_values(objective: Terms, constraints: Sequence[Constraint]) -> bool:
    values = [objective, *(p for c in constraints if is_on_values(c) for p in polynomials_in(c))]
    return any(map(has_values, values))


def formulate(
    objective: Terms, constraints: Sequence[Constraint], identifications: Sequence[Identification]
) -> Formulation:
    kind = NonlinearFormulation if has_products_of_values(objective, constraints) else Formulation
    return kind(objective, constraints, identifications)
