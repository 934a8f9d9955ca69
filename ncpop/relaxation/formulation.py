"""A problem's data, checked, and reduced by its operator identities."""

import functools
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ncpop.algebra import printing
from ncpop.algebra.constraints import (
    Constraint,
    Identity,
    Invariant,
    MatrixInequality,
    MomentConstraint,
    ProjectorPositivity,
    Stationarity,
    ValueMatrix,
    is_equation,
    is_on_values,
    letters_of_constraints,
    mapped,
    polynomials_in,
)
from ncpop.algebra.exact import chebyshev, words
from ncpop.algebra.exact.chebyshev import Intervals
from ncpop.algebra.exact.coefficients import Coefficient, fits_a_float, is_exact
from ncpop.algebra.exact.completion import complete
from ncpop.algebra.exact.letters import Letter, Word, sorted_letters
from ncpop.algebra.exact.rewriting import Rules, Step
from ncpop.algebra.exact.words import Terms
from ncpop.algebra.packed.alphabet import Alphabet
from ncpop.algebra.polynomial import from_terms, terms_of
from ncpop.relaxation.extents import Extents
from ncpop.relaxation.identifications import Cyclic, Identification
from ncpop.relaxation.quotient import Quotient
from ncpop.sdp import tolerances
from ncpop.util.arrays import Array
from ncpop.util.errors import InputError

_NO_INTERVALS: Intervals = {}


class Origin(NamedTuple):
    """The user's problem, and how the given one came from it; see `preparation.py`.

    Attributes:
        shifts: The user's variable a is the given one plus shifts[a].
        products: For each constraint after the user's, the two of theirs whose product it is.
        errors: For the objective and then each constraint, a bound on the norm of the error that
            the given polynomials have from rounding. Empty if there are none.
        intervals: Of the variables that the relaxation takes in Chebyshev words.
    """

    objective: Terms
    constraints: Sequence[Constraint]
    shifts: Mapping[Letter, Coefficient]
    products: Sequence[tuple[int, int]] = ()
    errors: Sequence[float] = ()
    intervals: Intervals = _NO_INTERVALS

    @property
    def is_prepared(self) -> bool:
        return bool(self.shifts or self.products or self.intervals)


class Formulation:
    """Minimise the eigenvalue or trace of `objective` under `constraints`.

    Attributes:
        objective: Hermitian, and reduced by the rules.
        constraints: Those given, in their order; all but the identities reduced by the rules.
        identifications: Those that the problem states, such as that of a trace.
        invariants: The constraints of `nc.invariant`, by their numbers.
        real: Whether complex conjugation maps the problem to itself. The mean of a solution
            and its conjugate is then a solution, so real moments give the same bound.
        intervals: Of the variables whose words are Chebyshev words; see `chebyshev.py`.
        last_outcomes: Letters that symmetry has added to the alphabet, with what they stand for.
    """

    is_nonlinear = False
    intervals = _NO_INTERVALS

    def __init__(
        self,
        objective: Terms,
        constraints: Sequence[Constraint],
        identifications: Sequence[Identification] = (),
        degree: int = 0,
        more_letters: Sequence[Letter] = (),
        extents: Extents | None = None,
        origin: Origin | None = None,
    ) -> None:
        self.given_objective, self.given_constraints = objective, tuple(constraints)
        self.identifications = tuple(identifications)
        polynomials = [objective, *(p for c in constraints for p in polynomials_in(c))]
        used = words.letters_in([objective]) | letters_of_constraints(constraints)
        letters = sorted_letters(used | {*more_letters})
        for identification in identifications:
            identification.require_letters(letters)
        self.alphabet = Alphabet(letters)
        self.last_outcomes: dict[Letter, Terms] = {}
        self._require_finite(polynomials)
        self.origin = origin or Origin(objective, self.given_constraints, {})
        self.extents = extents or Extents.of(constraints)
        self.invariants = {k: c for k, c in enumerate(constraints) if isinstance(c, Invariant)}
        self.identities = [
            _unless_noise(c.terms, c.terms) for c in constraints if isinstance(c, Identity)
        ]
        overlaps = [2 * words.degree(h) - 1 for h in self.identities]
        self.degree = max(degree, 2, *map(words.degree, polynomials), *overlaps)
        self.completion = complete(self.identities, letters, self.degree, self.extents.sizes)
        self.rules = self.completion.rules
        self.quotient = Quotient(self.alphabet, self.rules, self.identifications)
        self.objective = self.rules.reduce(objective)
        self.constraints = [self._reduced(c) for c in constraints]
        if self.rules:
            self._require_finite(
                [self.objective, *(p for c in self.constraints for p in polynomials_in(c))]
            )
        self.real = self.is_real(self.objective) and all(
            self.is_real(p, up_to_phase=is_equation(c))
            for c in self.constraints
            for p in polynomials_in(c)
        )
        self.real &= all(
            a.kind.is_imaginary(a) == b.kind.is_imaginary(b)
            for c in self.invariants.values()
            for a, (_, b) in c.images.items()
        )

    def extended(self, degree: int, letters: Sequence[Letter]) -> "Formulation":
        """The same problem with rules completed up to `degree`, and these letters too."""
        known = all(a in self.alphabet.number for a in letters)
        if known and (degree <= self.degree or not self.identities):
            return self
        data = self.given_objective, self.given_constraints, self.identifications
        return Formulation(
            *data,
            max(degree, self.degree),
            [*self.alphabet.letters, *letters],
            self.extents,
            self.origin,
        )

    def _reduced(self, constraint: Constraint) -> Constraint:
        if isinstance(constraint, Identity):
            return Identity(_unless_noise(constraint.terms, constraint.terms))
        if len(polynomials_in(constraint)) > 1:
            return mapped(constraint, self.rules.reduce)
        return mapped(constraint, lambda p: _unless_noise(self.rules.reduce(p), p))

    @functools.cached_property
    def errors(self) -> Array:
        """For the objective and then each constraint, a bound on the norm of its rounding error.

        That is the distance from what exact arithmetic makes of the user's polynomial, beyond
        one rounding of each coefficient.
        """
        errors = np.zeros(1 + len(self.constraints))
        errors[: len(self.origin.errors)] = self.origin.errors
        has_rounded_rules = any(relation.is_rounded for relation in self.completion.relations)

        def reduction_error(given: Terms, reduced: Terms) -> float:
            if not self.rules or (not has_rounded_rules and all(map(is_exact, given.values()))):
                return 0.0
            if given == reduced and not any(map(self.rules.find, given)):
                return 0.0
            steps: list[Step] = []
            exact = self.completion.exact_rules.reduce(words.rationalized(given), steps)
            error = self.extents.norm(words.minus(exact, [words.rationalized(reduced)]))
            for c, left, source, right in steps:  # a rounded rule errs before its terms cancel
                if (relation := self.completion.relations[source]).is_rounded:
                    size = self.extents.norm({left + right: c}) * self.extents.norm(relation.terms)
                    error += tolerances.DATA_ROUNDING * size
            return error

        errors[0] += reduction_error(self.given_objective, self.objective)
        for k, (given, c) in enumerate(zip(self.given_constraints, self.constraints, strict=True)):
            if not isinstance(c, Identity):
                errors[k + 1] += sum(map(reduction_error, polynomials_in(given), polynomials_in(c)))
            if isinstance(
                c, MatrixInequality | ValueMatrix
            ):  # it is a constraint on the Hermitian part
                for i, j in zip(*np.triu_indices(len(c.entries)), strict=True):
                    p, mirror = c.entries[i][j], words.adjoint(c.entries[j][i])
                    if p != mirror:
                        p, mirror = words.rationalized(p), words.rationalized(mirror)
                        skew = self.completion.exact_rules.reduce(words.minus(p, [mirror]))
                        errors[k + 1] += self.extents.norm(
                            self.valued(skew) if is_on_values(c) else skew
                        )
        return errors

    @functools.cached_property
    def fits_floats(self) -> Array:
        """For each constraint, and then for none: whether floats hold it and all rules exactly."""
        rules = [rule.replacement for rule in self.completion.exact_rules.by_word.values()]
        fit = [
            all(fits_a_float(c) for p in polynomials for c in p.values())
            for polynomials in (*map(polynomials_in, self.constraints), rules)
        ]
        return np.array([own and fit[-1] and not self.quotient.is_rounded for own in fit])

    def _require_finite(self, polynomials: Iterable[Terms]) -> None:
        for p in polynomials:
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
            if isinstance(c, Stationarity) and c.lowest:
                fault = f"Constraint {k} is about the ground state of an f that is not Hermitian"
                self._require_self_adjoint(c.terms, fault)
            if isinstance(c, MatrixInequality | ValueMatrix):
                as_values = is_on_values(c)
                for i, row in enumerate(c.entries):
                    where = f"Entry [{i}][{i}] of constraint" if len(row) > 1 else "Constraint"
                    self._require_self_adjoint(
                        row[i], f"{where} {k}, f >= 0, is not Hermitian", as_values
                    )
                    for j in range(i):
                        if wrong := self.mismatch(row[j], c.entries[j][i], as_values):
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
    def is_bounded(self) -> bool:
        """Whether each variable has a proved bound on its norm."""
        return not self.extents.unproved(self.alphabet.letters)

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

    def in_basis(self, terms: Terms) -> Terms:
        """A polynomial in the words that name this problem's moments."""
        return chebyshev.to_chebyshev(terms, self.intervals)

    def exact_form(self, terms: Terms) -> Terms:
        """A polynomial with rational coefficients, in that basis and reduced."""
        return self._exactly_reduced(self.in_basis(terms))

    def exact_product(self, left: Terms, right: Terms) -> Terms:
        """The reduced product of two such polynomials."""
        return self._exactly_reduced(chebyshev.product(left, right, self.intervals))

    def _exactly_reduced(self, terms: Terms) -> Terms:
        """Floats in rules count as they are."""
        return words.rationalized(self.quotient.reduced(terms)) if self.rules else terms

    def valued(self, terms: Terms) -> Terms:
        """A reduced polynomial in the words that name moments."""
        return self.quotient.moment_terms(terms) if self.identifications else terms

    def moment_polynomials(self) -> list[tuple[str, Terms]]:
        """Each polynomial whose words the relaxation must hold, with a name for messages."""
        named = [("the objective", self.valued(self.objective))]
        for k, c in enumerate(self.constraints):
            if is_on_values(c):
                named += [(f"constraint {k}", self.valued(p)) for p in polynomials_in(c)]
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


def _unless_noise(reduced: Terms, given: Terms) -> Terms:
    """A constraint that has cancelled to a constant at the level of rounding says nothing."""
    if reduced.keys() != {()} or is_exact(constant := reduced[()]):
        return reduced
    size = max(1, *map(abs, given.values()))
    return {} if abs(constant) <= tolerances.CANCELLATION * size else reduced
