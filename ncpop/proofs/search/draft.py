"""A proof in the making: finding the terms with no expectation that cancel its remainder."""

import functools
import math
from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction

import numpy as np
from scipy import sparse

from ncpop.algebra.constraints import Identity, MomentConstraint, mapped, polynomials_in
from ncpop.algebra.exact import words
from ncpop.algebra.exact.chebyshev import to_powers
from ncpop.algebra.exact.coefficients import PRECISE_DIGITS, Coefficient, precise, rational
from ncpop.algebra.exact.letters import Word
from ncpop.algebra.exact.norms import is_bounded
from ncpop.algebra.exact.rewriting import Step
from ncpop.algebra.exact.words import Terms
from ncpop.proofs.checker.proof import Lemma, Proof, Row, Squares
from ncpop.proofs.checker.sums import integral
from ncpop.proofs.checker.symmetries import check_symmetries
from ncpop.proofs.checker.verification import Expansion, with_centred_letters
from ncpop.proofs.search.commutators import reducing_commutators
from ncpop.proofs.search.gram import with_rows
from ncpop.proofs.search.invariance import InvarianceEquations
from ncpop.proofs.search.naming import merging_invariants, with_symmetries
from ncpop.proofs.search.uncertainty import uncertainty
from ncpop.relaxation.guarantee.multipliers import LeastSquares
from ncpop.relaxation.moments import MomentTable, leading_words
from ncpop.relaxation.pipeline import MomentProgram
from ncpop.relaxation.symmetry.group import Group
from ncpop.relaxation.symmetry.invariants import Invariants
from ncpop.relaxation.units import letter_logs
from ncpop.sdp.cancellation import clean_product
from ncpop.sdp.solution import Digits
from ncpop.util.arrays import Array
from ncpop.util.limits import checkpoint

# The δ with which a product is written as a difference of squares. The remainder gets a term of
# the order δ², which is below the rounding of a float.
_DELTA = Fraction(1, 2**30)


def one_square(q: Terms, weight: Fraction, constraint: int | None = None) -> Squares:
    """weight·q*Gq."""
    whole, unit = integral(q)
    rows = [Row(word, 0, [int(c.real)], [int(c.imag)]) for word, c in whole.items()]
    return Squares(constraint, weight * unit**2, rows)


def _times(p: Terms, word: Word) -> Terms:
    return words.product(p, {word: 1})


class Draft:
    """Squares and zeros so far.

    Attributes:
        stated, claim: The claim in the user's letters, and in those of the relaxation.
        remainder: It is exact up to an anti-Hermitian polynomial, and to the symmetries.
    """

    def __init__(
        self,
        built: MomentProgram,
        sign: int,
        group: Group | None = None,
        provably: bool = True,
        digits: Digits | None = None,
    ) -> None:
        """Without a `group` to name, the squares must be those of whole orbits.

        Without `provably`, symmetries and kernels are used without proof. `digits` are those of a
        solve in extended precision.
        """
        self.digits, self._intervals = digits, built.formulation.intervals
        self.built, self._group, self._provably = built, group, provably
        formulation, origin = built.formulation, built.stated.origin
        constraints = [mapped(c, words.rationalized) for c in origin.constraints]
        # The completion numbers the identities, and then what it derived from them. A proof
        # numbers all constraints, and then the lemmas.
        identities = [k for k, c in enumerate(constraints) if isinstance(c, Identity)]
        derived = formulation.completion.relations[len(identities) :]
        lemma_numbers = range(len(constraints), len(constraints) + len(derived))
        self._source_of_relation = [*identities, *lemma_numbers]
        lemmas = [Lemma(list(map(self._as_proof_step, r.steps)), r.adjoint) for r in derived]
        # The digits of irrational numbers; None for those of the nearest floats.
        self.decimals = digits.decimals if digits else PRECISE_DIGITS if self._intervals else None
        objective = {
            word: sign * (precise(c, self.decimals) if self.decimals else rational(c))
            for word, c in origin.objective.items()
        }
        self.stated = Proof(
            sign,
            formulation.is_trace,
            objective,
            constraints,
            built.centred,
            shifts=origin.shifts,
            merges=merging_invariants(built),
            chebyshev=bool(self._intervals),
        )
        if self._group is not None:
            self.stated = with_symmetries(self.stated, self._group)
        self.claim = replace(with_centred_letters(self.stated), lemmas=lemmas)
        if provably:
            check_symmetries(self.claim, set(formulation.alphabet.letters))
        self.expansion = Expansion(self.claim)
        self._squares: list[Squares] = []
        self._expansions: list[Terms] = []
        self.zeros: list[Step] = []
        self.remainder: Terms = words.scaled(self.claim.objective, sign)

    def _as_proof_step(self, step: Step) -> Step:
        """A step of the rewriting rules, with an exact coefficient and the proof's numbering."""
        source = self._source_of_relation[step.source]
        return Step(rational(step.coefficient), step.left, source, step.right)

    def subtract(self, polynomials: list[Terms]) -> None:
        self.remainder = words.minus(self.remainder, polynomials)

    def add_solved(self, squares: Iterable[Squares]) -> None:
        """Squares over the rows of the relaxation, which may be Chebyshev words."""
        if self._intervals:
            squares = (with_rows(block, self._in_powers) for block in squares)
        self.add_squares(list(squares))

    def _in_powers(self, word: Word) -> Terms:
        return to_powers({word: 1}, self._intervals)

    def add_squares(self, squares: list[Squares], subtract: bool = True) -> None:
        squares = [part for block in squares for part in self._on_stated_constraints(block)]
        self._squares += squares
        self._expansions.append(self.expansion.squares(squares))
        if subtract:
            self.subtract(self._expansions[-1:])

    def _on_stated_constraints(self, squares: Squares) -> list[Squares]:
        """Squares on the product of g = a·x + b and h = c·x + d, as squares on g and on h.

        Since |c|·g + |a|·h is a positive number K, the product is (|c|·g·h·g + |a|·h·g·h)/K.
        """
        count = len(self.claim.constraints)
        if squares.constraint is None or squares.constraint < count:
            return [squares]
        pair = self.built.stated.origin.products[squares.constraint - count]
        g, h = (polynomials_in(self.claim.constraints[k])[0] for k in pair)
        (x,) = filter(None, g)
        total = abs(h[x]) * g.get((), 0) + abs(g[x]) * h.get((), 0)
        parts = []
        for constraint, own, other in (pair[0], g, h), (pair[1], h, g):
            weighted = Squares(constraint, squares.weight * abs(own[x]) / total, squares.rows)
            parts.append(with_rows(weighted, functools.partial(_times, other)))
        return parts

    def add_zeros(self, steps: list[Step]) -> None:
        self.zeros += steps
        self._expansions.append(self.expansion.zeros(steps))
        self.subtract(self._expansions[-1:])

    def cancel(self, constant: float | None = None) -> None:
        """Leave only the solver's error.

        Equations that contradict each other can also make the `constant` whatever is asked.
        """
        formulation, stated = self.built.formulation, self.stated
        has_steps = bool(formulation.invariants) and not stated.merges
        has_invariants = stated.charges or stated.exchanges or has_steps
        if len(self.built.equations) or self.built.formulation.rules or has_invariants:
            if self.digits is None:
                self._use_equations(constant)
            else:
                self._refine_multipliers()
        self.reduce()
        # An anti-Hermitian part does no harm, unless it hides a reduction or has no norm.
        has_norm = all(is_bounded(word, {}) for word in self.remainder)
        if self.claim.tracial or self.built.formulation.rules or not has_norm:
            self.remainder = words.hermitian_part(self.remainder)
            self.reduce()

    def _refine_multipliers(self) -> None:
        """They are found in doubles, so each turn cancels a dozen digits of what the last left."""
        least = math.inf
        while True:
            # What has no expectation must go first, or its rounding would hide the rest.
            self.remainder = words.hermitian_part(self.remainder)
            self.reduce()
            self.remainder = self.expansion.mean.merged(self.remainder)
            size = self._use_equations(None)
            if not size < least / 2:
                return
            least = size

    def reduce(self) -> None:
        """Bring the remainder to the words that name moments."""
        steps: list[Step] = []
        self.built.formulation.rules.reduce(self.remainder, steps)
        self.add_zeros(list(map(self._as_proof_step, steps)))
        if self.claim.tracial:
            self._reduce_cyclically()

    def _reduce_cyclically(self) -> None:
        """Subtract commutators, until they make no word of the remainder smaller."""
        pending = list(self.remainder)
        while pending:
            checkpoint()
            before = set(self.remainder)
            steps = {}
            for word in pending:
                if found := reducing_commutators(word, self.remainder[word]):
                    steps[word] = found
            self.add_zeros([step for found in steps.values() for step in found])
            # A word that was replaced may have come back, as the image of another.
            pending = [word for word in self.remainder if word not in before or word in steps]

    def _use_equations(self, constant: float | None) -> float:
        """Subtract the combination of the equations that is nearest the remainder.

        They are L(u·p·v) = 0, L(w*) = conj L(w), those of the named charges and exchanges, and
        those of the invariances that merge no words. Return the size that the remainder had.
        """
        equations = self.built.equations
        formulation = self.built.formulation
        decode = formulation.alphabet.decode

        # The remainder and the equations as linear forms in the real unknowns. Column 0 is the
        # constant, which is left to the bound.
        if self.stated.merges:
            moments = MomentTable.of(formulation, self._group)
        else:
            moments = MomentTable(formulation.quotient, formulation.real, self._group)
        target = moments.forms(moments.polynomial_terms([formulation.in_basis(self.remainder)]), 1)
        forms = moments.forms(equations.terms(), len(equations))
        invariants = Invariants(moments)
        of_maps = InvarianceEquations(formulation, moments, not self.stated.merges)
        if of_maps.forms.nnz:  # they may have added words
            invariants = Invariants(moments)
        embedding, conjugacy, _ = moments.parametrize()
        target = moments.widened(target)
        listed = forms, of_maps.forms, invariants.of_charges, *invariants.of_exchanges
        parts = [conjugacy, *(clean_product(moments.widened(f), embedding) for f in listed)]
        system = sparse.vstack(parts, format="csr")
        units = np.exp2(
            letter_logs(formulation)[moments.table.words[leading_words(embedding)]].sum(axis=1)
        )
        right_side = (target @ embedding).toarray()[0].real * units
        right_side[0] -= constant or 0
        first = 1 if constant is None else 0
        system = (system @ sparse.diags_array(units))[:, first:]
        multipliers = LeastSquares(system).solve(right_side[first:]).astype(complex)
        ends = np.cumsum([part.shape[0] for part in parts])
        of_conjugacy, of_equations, of_moves, of_charges, *of_exchanges = np.split(
            multipliers, ends[:-1]
        )
        self._use_invariants(invariants, of_charges, of_exchanges)

        # The conditions L(w*) = conj L(w) add up to an anti-Hermitian p* − p, which needs no step.
        used = np.flatnonzero(of_conjugacy)
        p = {
            word: rational(complex(of_conjugacy[k]).conjugate())
            for k, word in zip(used, decode(moments.table.words[used]), strict=True)
        }
        p = dict(to_powers(p, self._intervals))
        self.subtract([words.adjoint(p), words.scaled(p, -1)])

        steps = list(of_maps.steps(of_moves))
        left_factors: dict[int, dict[Word, Coefficient]] = {}  # for each constraint on a value
        sources = equations.source.tolist()
        lefts = decode(equations.left)
        rights = decode(equations.right)
        for c, u, source, v in zip(of_equations.tolist(), lefts, sources, rights, strict=True):
            if not c:
                continue
            is_value = source >= 0 and isinstance(self.claim.constraints[source], MomentConstraint)
            for word, factor in to_powers(words.word_product((), u), self._intervals).items():
                coefficient = rational(c) * factor
                if is_value:
                    left = left_factors.setdefault(source, {})
                    left[word] = left.get(word, 0) + coefficient
                else:
                    right = self._in_powers(v).items()
                    steps += [Step(coefficient * x, word, source, w) for w, x in right]
        self.add_zeros(steps)
        for source, left in left_factors.items():
            self._use_value(source, left)
        return float(np.abs(right_side[first:]).sum())

    def _use_invariants(
        self, invariants: Invariants, of_charges: Array, of_exchanges: list[Array]
    ) -> None:
        """Subtract the terms [Q, p] and g(p) − p that these multipliers stand for."""
        charges, exchanges = self.stated.charges, self.stated.exchanges
        if charges:
            found = invariants.charge_polynomials(of_charges)
            charges = [(q, p) for (q, _), p in zip(charges, found, strict=True)]
        found = map(invariants.exchange_polynomial, of_exchanges)
        exchanges = [(g, p) for (g, _), p in zip(exchanges, found, strict=True)]
        self.stated = replace(self.stated, charges=charges, exchanges=exchanges)
        terms = [self.expansion.charge(*pair) for pair in charges]
        terms += [self.expansion.exchange(*pair) for pair in exchanges]
        self._expansions += terms
        self.subtract(terms)

    def _use_value(self, source: int, left: Terms) -> None:
        """Subtract left·p, where ⟨p⟩ = 0. If `left` is no constant, then p*p = λp.

        With q = left*, Re⟨q*p⟩ = (|p/δ + δq|² − λp/δ² − δ²|q|²)/2, and the last term is tiny.
        """
        constraint = self.claim.constraints[source]
        assert isinstance(constraint, MomentConstraint)
        p = constraint.terms
        if constraint.equality and not words.degree(left):
            self.add_zeros([Step(left[()], (), source, ())])
            return
        if not self._provably:
            self.subtract([words.product(left, p)])
            return

        # λ is the ratio of p*p to p at any word.
        rules = self.built.formulation.rules
        word, c = next(iter(rules.reduce(p).items()))
        square = rules.reduce(words.product(words.adjoint(p), p))
        ratio = rational(square[word] / (c * Fraction(1))).real  # integers must divide exactly

        q, norm = words.adjoint(left), self.built.stated.extents.norm
        # If p is a projector only up to an error e, the loss is (e/δ² + δ²·‖q‖²)/2.
        error = norm(words.minus(square, [words.scaled(p, ratio)]))
        error += abs(ratio) * uncertainty(self.built, self.claim, source)
        delta = _DELTA
        if error and norm(q):
            delta = Fraction(2) ** round(math.log2(error / norm(q) ** 2) / 4)
        combination = words.minus(words.scaled(p, 1 / delta), [words.scaled(q, -delta)])
        self.add_squares([one_square(combination, Fraction(1, 2))])
        weight = -ratio / (2 * delta**2)
        if constraint.equality:
            self.add_zeros([Step(weight, (), source, ())])
        else:
            self.add_squares([one_square({(): 1}, weight, source)])

    def _effective_coefficient(self, step: Step) -> Coefficient:
        """The step's, less a real or imaginary part that has no effect on the Hermitian part."""
        c = step.coefficient
        if not (c.real and c.imag):
            return c
        effective = c
        for part in (c.real, c - c.real):
            term = self.expansion.zeros([step._replace(coefficient=part)])
            if not words.hermitian_part(term):
                effective -= part
        return effective

    def _collected_zeros(self) -> list[Step]:
        """The zeros with like steps added up, and without those that have no effect."""
        totals = words.collect(((u, source, v), c) for c, u, source, v in self.zeros)
        zeros = []
        for (u, source, v), total in totals.items():
            c = self._effective_coefficient(Step(total, u, source, v))
            if c:
                zeros.append(Step(c, u, source, v))
        return zeros

    def _needed_lemmas(self, zeros: list[Step]) -> dict[int, Lemma]:
        """The lemmas on which the zeros rest, directly or not, in the order of their numbers."""
        lemmas = dict(enumerate(self.claim.lemmas, start=len(self.claim.constraints)))
        needed = {step.source for step in zeros}
        for number in reversed(lemmas):  # each rests only on earlier ones
            if number in needed:
                needed.update(step.source for step in lemmas[number].steps)
        return {number: lemma for number, lemma in lemmas.items() if number in needed}

    def proof(self) -> Proof:
        """The terms as a proof without its bound, with only the lemmas that they need."""
        zeros = self._collected_zeros()
        lemmas = self._needed_lemmas(zeros)
        new_number = {old: new for new, old in enumerate(lemmas, len(self.claim.constraints))}

        def renumbered(steps: Iterable[Step]) -> list[Step]:
            return [s._replace(source=new_number.get(s.source, s.source)) for s in steps]

        return replace(
            self.stated,
            squares=list(self._squares),
            lemmas=[Lemma(renumbered(steps), adjoint) for steps, adjoint in lemmas.values()],
            zeros=renumbered(zeros),
            remainder=self.expansion.remainder(self._expansions),
        )
