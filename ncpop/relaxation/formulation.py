"""A problem's data, checked, and reduced by its operator identities."""

import functools
from collections.abc import Iterable, Sequence

import numpy as np

from ncpop.algebra import printing
from ncpop.algebra.constraints import (
    Constraint,
    Identity,
    MatrixInequality,
    MomentConstraint,
    ProjectorPositivity,
    Stationarity,
    is_equation,
    mapped,
    polynomials_in,
)
from ncpop.algebra.exact import words
from ncpop.algebra.exact.coefficients import is_exact
from ncpop.algebra.exact.completion import complete
from ncpop.algebra.exact.letters import Letter, Word, sorted_letters
from ncpop.algebra.exact.rewriting import Rules
from ncpop.algebra.exact.words import Terms
from ncpop.algebra.packed.alphabet import Alphabet
from ncpop.algebra.polynomial import from_terms, terms_of
from ncpop.relaxation.identifications import Cyclic, Identification
from ncpop.relaxation.quotient import Quotient
from ncpop.sdp import tolerances
from ncpop.util.errors import InputError


class Formulation:
    """Minimise the eigenvalue or trace of `objective` under `constraints`.

    Attributes:
        objective: Hermitian, and reduced by the rules.
        constraints: Those given, in their order; all but the identities reduced by the rules.
        identifications: Those that the problem states, such as that of a trace.
        real: Whether complex conjugation maps the problem to itself. The mean of a solution
            and its conjugate is then a solution, so real moments give the same bound.
    """

    is_nonlinear = False

    def __init__(
        self,
        objective: Terms,
        constraints: Sequence[Constraint],
        identifications: Sequence[Identification] = (),
        degree: int = 0,
        more_letters: Sequence[Letter] = (),
    ) -> None:
        self.given_objective, self.given_constraints = objective, tuple(constraints)
        self.identifications = tuple(identifications)
        polynomials = [objective, *(p for c in constraints for p in polynomials_in(c))]
        letters = sorted_letters(words.letters_in(polynomials) | {*more_letters})
        for identification in identifications:
            identification.require_letters(letters)
        self.alphabet = Alphabet(letters)
        self.identities = [c.terms for c in constraints if isinstance(c, Identity)]
        overlaps = [2 * words.degree(h) - 1 for h in self.identities]
        self.degree = max(degree, 2, *map(words.degree, polynomials), *overlaps)
        self.completion = complete(self.identities, letters, self.degree)
        self.rules = self.completion.rules
        self.quotient = Quotient(self.alphabet, self.rules, self.identifications)
        self.objective = self.rules.reduce(objective)
        self.constraints = [self._reduced(c) for c in constraints]
        self._require_finite()
        self.real = self.is_real(self.objective) and all(
            self.is_real(p, up_to_phase=is_equation(c))
            for c in self.constraints
            for p in polynomials_in(c)
        )

    def extended(self, degree: int, letters: Sequence[Letter]) -> "Formulation":
        """The same problem with rules completed up to `degree`, and these letters too."""
        known = all(a in self.alphabet.number for a in letters)
        if known and (degree <= self.degree or not self.identities):
            return self
        data = self.given_objective, self.given_constraints, self.identifications
        return Formulation(*data, max(degree, self.degree), [*self.alphabet.letters, *letters])

    def _reduced(self, constraint: Constraint) -> Constraint:
        is_identity = isinstance(constraint, Identity)
        return constraint if is_identity else mapped(constraint, self.rules.reduce)

    def _require_finite(self) -> None:
        for p in [self.objective, *(p for c in self.constraints for p in polynomials_in(c))]:
            for word, c in p.items():
                if not abs(c) < 1e150:
                    raise InputError(
                        f"The coefficient of {printing.word_text(word)} has overflowed. "
                        "Coefficients must be finite and below 1e150: rescale the problem."
                    )

    def is_real(self, terms: Terms, up_to_phase: bool = False) -> bool:
        values = np.array([complex(c) for c in terms.values()], complex)
        if self.alphabet.has_imaginary_letters:
            values *= self.alphabet.phases(self.alphabet.encode(list(terms)))
        return not values.imag.any() or (up_to_phase and not values.real.any())

    def mismatch(self, p: Terms, q: Terms, as_values: bool = False) -> Terms:
        """The terms of p − q* beyond rounding; with `as_values`, those with a nonzero moment."""
        mirrored = words.adjoint(q)
        if mirrored == p:
            return {}
        difference = self.rules.reduce(terms_of(from_terms(p) - from_terms(mirrored)))
        if as_values and self.identifications and difference:
            difference = self.quotient.moment_terms(difference)
        if not difference:
            return difference
        floor = tolerances.HERMITIAN * max(map(abs, [*p.values(), *q.values()]))
        return {w: c for w, c in difference.items() if is_exact(c) or abs(c) > floor}

    def require_hermitian(self, sign: int) -> None:
        """Refuse an objective or inequality that is not Hermitian, naming the terms at fault."""
        objective = self.objective if sign > 0 else words.scaled(self.objective, -1)
        self._require_self_adjoint(objective, "The objective f is not Hermitian")
        for k, c in enumerate(self.constraints):
            if isinstance(c, MomentConstraint) and not c.equality:
                fault = f"Constraint {k} compares a value ⟨f⟩ that need not be real"
                self._require_self_adjoint(c.terms, fault, as_values=True)
            if isinstance(c, MatrixInequality):
                for i, row in enumerate(c.entries):
                    where = f"Entry [{i}][{i}] of constraint" if len(row) > 1 else "Constraint"
                    self._require_self_adjoint(row[i], f"{where} {k}, f >= 0, is not Hermitian")
                    for j in range(i):
                        if wrong := self.mismatch(row[j], c.entries[j][i]):
                            raise InputError(
                                f"The matrix of constraint {k} is not Hermitian: entry [{i}][{j}] "
                                f"must be the adjoint of entry [{j}][{i}], but they differ by "
                                f"{printing.text(wrong, 6)}."
                            )

    def _require_self_adjoint(self, p: Terms, fault: str, as_values: bool = False) -> None:
        if wrong := self.mismatch(p, p, as_values):
            remedy = "If these operators should commute, give them different parties. Otherwise use"
            if self.is_commutative:
                remedy = "So f is not real-valued. For its real part, use"
            raise InputError(
                f"{fault}: f - f.adjoint() is {printing.text(wrong, 6)}. {remedy} "
                "f.hermitian_part()."
            )

    @property
    def is_trace(self) -> bool:
        return Cyclic() in self.identifications

    @property
    def is_commutative(self) -> bool:
        return all(a.central for a in self.alphabet.letters)

    @functools.cached_property
    def is_holomorphic(self) -> bool:
        """Whether whole-number levels leave out the conjugates of complex variables."""
        return self.is_commutative and any(a.dagger for a in self.alphabet.letters)

    def level_of(self, listed: Iterable[Word], is_full: bool = True) -> int:
        """The least level at which each word is some u*v."""
        if not (is_full and self.is_holomorphic):
            return (words.degree(dict.fromkeys(listed)) + 1) // 2
        sides = ((len(w), [a.dagger for a in w if a is not a.adjoint]) for w in listed)
        return max((max((n + 1) // 2, sum(s), len(s) - sum(s)) for n, s in sides), default=0)

    def in_values(self, terms: Terms) -> Terms:
        """A polynomial in values, in this problem's letters for them."""
        raise InputError(
            "This problem is linear in its expectation values, so their products are not "
            "moments of "
            "it. Multiply the single values instead."
        )

    def valued(self, terms: Terms) -> Terms:
        """A reduced polynomial in the words that name moments."""
        return self.quotient.moment_terms(terms) if self.identifications else terms

    def moment_polynomials(self) -> list[tuple[str, Terms]]:
        """Each polynomial whose words the relaxation must hold, with a name for messages."""
        named = [("the objective", self.valued(self.objective))]
        for k, c in enumerate(self.constraints):
            if isinstance(c, MomentConstraint):
                named.append((f"constraint {k}", self.valued(c.terms)))
            elif not isinstance(c, Identity | ProjectorPositivity | Stationarity):
                named += [(f"constraint {k}", p) for p in polynomials_in(c)]
        return named

    def identities_beyond(self, degree: int) -> list[tuple[str, Terms]]:
        """The identities that words up to `degree` would not feel in full."""
        short = Rules(self.alphabet.letters)
        for word, rule in self.rules.by_word.items():
            if len(word) <= degree:
                short.add(word, rule)
        return [
            (f"constraint {k}", c.terms)
            for k, c in enumerate(self.constraints)
            if isinstance(c, Identity) and words.degree(c.terms) > degree and short.reduce(c.terms)
        ]
