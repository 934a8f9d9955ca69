"""A proof in the making: finding the terms with no expectation that cancel its remainder."""

import math
from collections.abc import Iterable
from dataclasses import replace
from fractions import Fraction

import numpy as np
from scipy import sparse

from ncpop.algebra.constraints import Identity, MomentConstraint, mapped
from ncpop.algebra.exact import words
from ncpop.algebra.exact.coefficients import Coefficient, Irrational, inexact, rational
from ncpop.algebra.exact.letters import Word, pair_product
from ncpop.algebra.exact.rewriting import Step
from ncpop.algebra.exact.words import Terms
from ncpop.proofs.checker.proof import COMMUTATOR, Lemma, Proof, Row, Squares, Symmetry
from ncpop.proofs.checker.verification import (
    expanded,
    remainder,
    with_centred_letters,
    zero_operators,
    zero_term,
)
from ncpop.proofs.search.gram import keeps_symmetry
from ncpop.relaxation.moments import MomentTable
from ncpop.relaxation.pipeline import MomentProgram
from ncpop.relaxation.symmetry.action import signed_letters
from ncpop.sdp.cancellation import clean_product
from ncpop.util.arrays import Array, Sparse
from ncpop.util.sparse import complex_parts

_SMALL = Fraction(1, 2**30)


def exact(terms: Terms) -> Terms:
    """Floats at their binary values, and irrational numbers at those of the nearest floats."""
    return {w: rational(inexact(c) if isinstance(c, Irrational) else c) for w, c in terms.items()}


def one_square(q: Terms, weight: Fraction, constraint: int | None = None) -> Squares:
    """weight·q*Gq."""
    common = math.lcm(*(part.denominator for c in q.values() for part in (c.real, c.imag)))
    rows = [Row(w, 0, [int(c.real * common)], [int(c.imag * common)]) for w, c in q.items()]
    return Squares(constraint, weight / common**2, rows)


class Draft:
    """Squares and zeros so far.

    Attributes:
        stated, claim: The claim in the user's letters, and in those of the relaxation.
        remainder: It is exact up to an anti-Hermitian polynomial, and to the symmetries.
    """

    def __init__(self, built: MomentProgram, sign: int, squares: list[Squares]) -> None:
        self.built, formulation = built, built.formulation
        constraints = [mapped(c, exact) for c in built.stated.given_constraints]
        relations = formulation.completion.relations
        self._numbers = [k for k, c in enumerate(constraints) if isinstance(c, Identity)]
        derived = relations[len(self._numbers) :]
        self._numbers += range(len(constraints), len(constraints) + len(derived))
        lemmas = [Lemma(list(map(self._renumbered, r.steps)), r.adjoint) for r in derived]
        self._group = built.moments.group if keeps_symmetry(built) else None
        objective = words.scaled(exact(built.stated.given_objective), sign)
        self.stated = Proof(
            sign, formulation.is_trace, objective, constraints, built.centred, self._symmetries()
        )
        self.claim = replace(with_centred_letters(self.stated), lemmas=lemmas)
        self._operators = zero_operators(self.claim)
        self._squares: list[tuple[Squares, Terms]] = []
        self.zeros: list[Step] = []
        self.remainder: Terms = words.scaled(self.claim.objective, sign)
        self.add_squares(squares)

    def _symmetries(self) -> list[Symmetry]:
        group = self._group
        generators = [*group.generators, *group.grading.generators()] if group else []
        return [signed_letters(self.built.formulation.alphabet, g) for g in generators]

    def _renumbered(self, step: Step) -> Step:
        return Step(rational(step.coefficient), step.left, self._numbers[step.source], step.right)

    def subtract(self, polynomials: list[Terms]) -> None:
        self.remainder = words.minus(self.remainder, polynomials)

    def add_squares(self, squares: list[Squares], subtract: bool = True) -> None:
        expansions = [expanded(own, self.claim.constraints) for own in squares]
        self._squares += zip(squares, expansions, strict=True)
        if subtract:
            self.subtract(expansions)

    def add_zeros(self, steps: list[Step]) -> None:
        self.zeros += steps
        self.subtract([zero_term(step, self.claim, self._operators) for step in steps])

    def cancel(self, provably: bool = True) -> None:
        """Leave only the solver's error. Without `provably`, kernels are used without proof."""
        if len(self.built.equations) or self.built.formulation.rules:
            self._use_equations(provably)
        self.reduce()
        if self.claim.tracial or self.built.formulation.rules or self._group is None:
            self.remainder = words.hermitian_part(self.remainder)
            self.reduce()

    def reduce(self) -> None:
        """Bring the remainder to the words that name moments."""
        steps: list[Step] = []
        self.built.formulation.rules.reduce(self.remainder, steps)
        self.add_zeros(list(map(self._renumbered, steps)))
        pending = list(self.remainder) if self.claim.tracial else []
        while pending:
            known = set(self.remainder)
            found = {word: _commutator(word, self.remainder[word]) for word in pending}
            self.add_zeros([step for step in found.values() if step])
            pending = [word for word in self.remainder if word not in known or found.get(word)]

    def _use_equations(self, provably: bool) -> None:
        built, decode = self.built, self.built.formulation.alphabet.decode
        equations, formulation = built.equations, built.formulation
        moments = MomentTable(formulation.quotient, formulation.real, self._group)
        target = moments.forms(moments.polynomial_terms([self.remainder]), 1)
        forms = moments.forms(equations.terms(), len(equations))
        embedding, conjugacy, _ = moments.parametrize()
        target, forms = moments.widened(target), moments.widened(forms)
        system = sparse.vstack([clean_product(forms, embedding), conjugacy], format="csr")
        factors = _multipliers(system[:, 1:], (target @ embedding).toarray()[0, 1:].real).tolist()

        hidden = zip(decode(moments.table.words), factors[len(equations) :], strict=True)
        p = {word: rational(c.conjugate()) for word, c in hidden if c}
        self.subtract([words.adjoint(p), words.scaled(p, -1)])
        steps, kernels = [], dict[int, dict[Word, Coefficient]]()
        listed = factors, decode(equations.left), equations.source.tolist(), decode(equations.right)
        for c, u, source, v in zip(*listed, strict=False):
            is_value = source >= 0 and isinstance(self.claim.constraints[source], MomentConstraint)
            for word, factor in words.word_product((), u).items() if c else ():
                if is_value:
                    own = kernels.setdefault(source, {})
                    own[word] = own.get(word, 0) + rational(c) * factor
                else:
                    steps.append(Step(rational(c) * factor, word, source, v))
        self.add_zeros(steps)
        for source, left in kernels.items():
            self._use_value(source, left, provably)

    def _use_value(self, source: int, left: Terms, provably: bool) -> None:
        """Subtract left·p, where ⟨p⟩ = 0. If `left` is no constant, then p*p = λp.

        With q = left*, Re⟨q*p⟩ = (|p/δ + δq|² − λp/δ² − δ²|q|²)/2, and the last term is tiny.
        """
        constraint = self.claim.constraints[source]
        assert isinstance(constraint, MomentConstraint)
        p, reduce = constraint.terms, self.built.formulation.rules.reduce
        if constraint.equality and not words.degree(left):
            return self.add_zeros([Step(left[()], (), source, ())])
        if not provably:
            return self.subtract([words.product(left, p)])
        word, c = next(iter(reduce(p).items()))
        scale = rational(reduce(words.product(words.adjoint(p), p))[word] / (c * Fraction(1))).real
        q = words.minus(words.scaled(p, 1 / _SMALL), [words.scaled(words.adjoint(left), -_SMALL)])
        self.add_squares([one_square(q, Fraction(1, 2))])
        weight = -scale / (2 * _SMALL**2)
        if constraint.equality:
            return self.add_zeros([Step(weight, (), source, ())])
        return self.add_squares([one_square({(): 1}, weight, source)])

    def _effective(self, step: Step) -> Step | None:
        """The step without a real or imaginary part that has no effect on the Hermitian part."""
        c = step.coefficient
        for part in (c.real, c - c.real) if c.real and c.imag else ():
            term = zero_term(step._replace(coefficient=part), self.claim, self._operators)
            c -= 0 if words.hermitian_part(term) else part
        return step._replace(coefficient=c) if c else None

    def proof(self) -> Proof:
        """The terms as a proof without its bound, with only the lemmas that they need."""
        first, lemmas = len(self.claim.constraints), self.claim.lemmas
        merged = words.collect((step[1:], step.coefficient) for step in self.zeros)
        zeros = [step for rest, c in merged.items() if (step := self._effective(Step(c, *rest)))]
        needed = {step.source for step in zeros}
        for k in reversed(range(len(lemmas))):
            if first + k in needed:
                needed.update(step.source for step in lemmas[k].steps)
        number = {
            old: new for new, old in enumerate(sorted(k for k in needed if k >= first), first)
        }

        def moved(steps: Iterable[Step]) -> list[Step]:
            return [step._replace(source=number.get(step.source, step.source)) for step in steps]

        kept = [lemmas[old - first] for old in number]
        kept = [Lemma(moved(steps), adjoint) for steps, adjoint in kept]
        known = [terms for _, terms in self._squares]
        known += [zero_term(step, self.claim, self._operators) for step in zeros]
        squares, rest = [own for own, _ in self._squares], remainder(self.claim, known)
        return replace(
            self.stated, squares=squares, lemmas=kept, zeros=moved(zeros), remainder=rest
        )


def _multipliers(system: Sparse, target: Array) -> Array:
    """The complex c for which Re(c·system) is nearest to the target."""
    from scipy.sparse.linalg import splu

    rows = sparse.vstack(complex_parts(system), format="csr")
    sizes = np.sqrt(rows.power(2).sum(axis=1))
    used, factors = np.flatnonzero(sizes), np.zeros(len(sizes))
    if len(used):
        rows = sparse.diags_array(1 / sizes[used]) @ rows[used]
        corners = sparse.eye_array(len(target)), -1e-11 * sparse.eye_array(len(used))
        solve = splu(sparse.block_array([[corners[0], rows.T], [rows, corners[1]]]).tocsc()).solve
        for _ in range(4):
            residual = target - rows.T @ factors[used]
            factors[used] += solve(np.append(residual, np.zeros(len(used))))[len(target) :]
        factors[used] /= sizes[used]
    real, imaginary = factors.reshape(2, -1)
    return np.asarray(real - 1j * imaginary)


def _commutator(word: Word, c: Coefficient) -> Step | None:
    """A commutator that replaces c·word by a smaller word of equal trace, if there is one."""
    is_free = any(a.free for a in word)
    if is_free and len({a.slot for a in word if not a.central}) > 2:
        return None
    best: tuple[object, Step] | None = None
    for start, a in enumerate(word):
        if a.kind.traceless and not is_free:
            x, y = sorted(a.kind.companions(a) - {a}, key=lambda b: b.key)
            phase = (pair_product(x, y) or (1,))[0]
            rest = (*word[:start], y, *word[start + 1 :])
            return Step(c * phase.conjugate() * Fraction(1, 2), (x,), COMMUTATOR, rest)
        before = word[start - 1] if start else None
        if (
            a.central
            or a.ladder
            or (before and (before.slot == a.slot or is_free > before.central))
        ):
            continue
        for end in range(start + 1, len(word)):
            if not is_free and word[end].slot != a.slot:
                break
            u, v = word[start:end], word[:start] + word[end:]
            order = max(map(words.word_order, words.word_product(v, u)), default=(-1, []))
            if order < (best[0] if best else words.word_order(word)):  # type: ignore[operator]
                best = order, Step(c, u, COMMUTATOR, v)
    return best and best[1]
