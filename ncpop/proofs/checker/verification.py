"""Checking a proof, with integers and fractions alone.

Let r = sign·f − (the squares) − (the zeros). In any feasible model the squares have a nonnegative
expectation and the zeros have none, so sign·Re⟨f⟩ ≥ Re⟨r⟩. If (r + r*)/2 = r₀ + Σ c_w·w, that is
at least r₀ − Σ |c_w|·‖w‖. The words may also be products of Chebyshev polynomials, of norm 1.
"""

import functools
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import replace
from fractions import Fraction

from ncpop.algebra.centring import centred, centred_constraint, centring, shifting
from ncpop.algebra.constraints import (
    Annihilation,
    Constraint,
    Identity,
    Invariant,
    LetterMap,
    MomentConstraint,
    Stationarity,
    letters_of_constraints,
    named_letters,
    polynomials_in,
)
from ncpop.algebra.exact import words
from ncpop.algebra.exact.chebyshev import intervals_of, to_chebyshev
from ncpop.algebra.exact.coefficients import Coefficient
from ncpop.algebra.exact.letters import Letter, Word
from ncpop.algebra.exact.norms import Norms, letter_discs, letter_norms, norm
from ncpop.algebra.exact.rewriting import Step
from ncpop.algebra.exact.words import Terms
from ncpop.proofs.checker.averaging import Mean
from ncpop.proofs.checker.invariants import both_ways
from ncpop.proofs.checker.names import require_unambiguous
from ncpop.proofs.checker.proof import COMMUTATOR, Proof, Squares, Symmetry, require
from ncpop.proofs.checker.squares import expanded, require_allowed
from ncpop.proofs.checker.sums import Commutator, Sum, integral
from ncpop.proofs.checker.symmetries import check_symmetries, image, moved
from ncpop.util.limits import checkpoint


def verify(claim: Proof) -> None:
    """Raise a CertificateError unless the proof's reasons give its bound."""
    require_unambiguous(letters_of(claim))
    proof = with_centred_letters(claim)
    check_symmetries(proof, letters_of(proof) | _letters_in_reasons(proof))
    expansion = Expansion(proof)
    terms = [expansion.squares(proof.squares), expansion.zeros(proof.zeros)]
    terms += [expansion.charge(*pair) for pair in proof.charges]
    terms += [expansion.exchange(*pair) for pair in proof.exchanges]
    rest = expansion.mean.merged(proof.remainder)
    require(expansion.remainder(terms) == rest, "its terms do not add up to the objective")
    require(least_value(proof) >= proof.sign * proof.bound, "its terms give only a looser bound")


def letters_of(proof: Proof) -> set[Letter]:
    """Those of the objective and the constraints, with the charges of ground states."""
    return words.letters_in([proof.objective]) | letters_of_constraints(proof.constraints)


def with_centred_letters(claim: Proof) -> Proof:
    """The same claim, with D = 2P − 1 in place of some projectors P, and some variables shifted."""
    new_letters = {centred(a) for a in claim.centred}
    change = centring(claim.centred)
    require(all(a.kind.projector for a in change), "no projector")
    are_distinct = len(new_letters) == len(change) and new_letters.isdisjoint(letters_of(claim))
    require(are_distinct, "a name is used twice")
    for a, c in claim.shifts.items():  # a + c must be a variable of the same kind
        is_free = not (a.kind.has_relations or a.dagger or (a is a.adjoint and c.imag))
        require(is_free, "a variable cannot be shifted so")
    require(named_letters(claim.constraints).isdisjoint(change), "a named letter is centred")
    change |= shifting(claim.shifts)
    invariants = (c for c in claim.constraints if isinstance(c, Invariant))
    require(named_letters(invariants).isdisjoint(change), "a variable cannot be shifted so")
    constraints = [centred_constraint(c, change) for c in claim.constraints]
    objective = words.substituted(claim.objective, change)
    return replace(claim, objective=objective, constraints=constraints)


def least_value(proof: Proof) -> Fraction:
    """A lower bound on the remainder: its constant, less the norm of its other terms."""
    rest, norms = in_charged_words(proof.remainder, proof)
    constant = Fraction(rest.pop((), 0).real)
    rest_norm = norm(rest, norms)
    require(rest_norm is not None, "a word with no bound on its norm is left over")
    assert rest_norm is not None
    return constant - rest_norm


def in_charged_words(terms: Terms, proof: Proof) -> tuple[dict[Word, Coefficient], Norms]:
    """A polynomial in the words whose norms the proof uses, and the norms of their letters."""
    norms = letter_norms(proof.constraints)
    intervals = intervals_of(letter_discs(proof.constraints)) if proof.chebyshev else {}
    return dict(to_chebyshev(terms, intervals)), norms | dict.fromkeys(intervals, Fraction(1))


class Expansion:
    """The reasons of a proof in centred letters, as polynomials.

    Each is checked on the way, but for the symmetries.

    Attributes:
        mean: It merges the words that the proof's symmetries give equal expectations.
    """

    def __init__(self, proof: Proof) -> None:
        self._proof = proof
        self._operators = _zero_operators(proof)
        self.mean = Mean(proof.symmetries, proof.gradings, _merging_maps(proof))

    def remainder(self, terms: Iterable[Terms]) -> Terms:
        """The Hermitian part of sign·objective − Σ terms, in the mean."""
        objective = words.scaled(self._proof.objective, self._proof.sign)
        whole, unit = integral(words.minus(objective, terms))
        rest = self.mean.merged(whole)
        return words.scaled(self.mean.merged(words.total(rest, words.adjoint(rest))), unit / 2)

    def squares(self, blocks: Iterable[Squares]) -> Terms:
        """A polynomial whose expectation in the mean has a nonnegative real part."""
        constraints: dict[int | None, Constraint | None] = {None: None}
        constraints.update(enumerate(self._proof.constraints))
        by_constraint = defaultdict(list)
        for block in blocks:
            require(block.constraint in constraints, "a square names no constraint")
            by_constraint[block.constraint].append(block)
        return words.total(
            *(expanded(own, constraints[k], self.mean) for k, own in by_constraint.items())
        )

    def zeros(self, steps: Iterable[Step]) -> Terms:
        """Σ c·u·h·v, which has the expectation zero."""
        by_source = defaultdict(list)
        for c, u, source, v in steps:
            by_source[source].append(((u, v), c))
        parts = []
        for source, listed in by_source.items():
            term, scale = self._zero_term(source)
            whole, unit = integral(dict(enumerate(c for _, c in listed)))
            total: Sum[Word] = Sum()
            for ((u, v), _), c in zip(listed, whole.values(), strict=True):
                checkpoint()
                total.add(term(u, v), c.real, c.imag)
            parts.append(words.scaled(total.terms(), unit * scale))
        return words.total(*parts)

    def _zero_term(self, source: int) -> tuple[Callable[[Word, Word], Terms], Fraction]:
        """The polynomial of a step as a function of its words u and v, and the unit of that."""
        if source == COMMUTATOR:
            require(self._proof.tracial, "it drops a commutator, but is not about a trace")
            return _traceless, Fraction(1)
        if source in self._operators:
            zero, unit = integral(self._operators[source])
            return lambda u, v: words.sandwich(u, zero, v), unit
        require(0 <= source < len(self._proof.constraints), "a zero term names no constraint")
        constraint = self._proof.constraints[source]
        if isinstance(constraint, Invariant):
            return functools.partial(_difference, constraint.images), Fraction(1)
        is_on_state = isinstance(constraint, Stationarity | Annihilation)
        is_zero_value = isinstance(constraint, MomentConstraint) and constraint.equality
        require(is_on_state or is_zero_value, "a term is not zero")
        h, unit = integral(polynomials_in(constraint)[0])
        commutator = Commutator(h) if isinstance(constraint, Stationarity) else None

        def term(u: Word, v: Word) -> Terms:
            require(not v and (is_on_state or not u), "a term is not zero")
            require_allowed(constraint, [u])
            return commutator(u) if commutator else words.product({u: 1}, h)

        return term, unit

    def charge(self, q: Terms, p: Terms) -> Terms:
        """[q, p] in the mean, for one of the proof's charges q."""
        (whole_q, scale), (whole_p, unit) = integral(q), integral(p)
        return words.scaled(self.mean.merged(Commutator(whole_q).of(whole_p)), unit * scale)

    def exchange(self, g: Symmetry, p: Terms) -> Terms:
        """g(p) − p in the mean, for one of the proof's exchanges g."""
        whole, unit = integral(p)
        return words.scaled(self.mean.merged(words.minus(moved(whole, g), [whole])), unit)


def _letters_in_reasons(proof: Proof) -> set[Letter]:
    steps = [*proof.zeros, *(step for lemma in proof.lemmas for step in lemma.steps)]
    used = [step.left + step.right for step in steps]
    used += [row.word for block in proof.squares for row in block.rows]
    used += [word for q, p in proof.charges for word in (*q, *p)]
    used += [word for _, p in proof.exchanges for word in p]
    return set().union(*used, *proof.remainder)


def _merging_maps(proof: Proof) -> list[LetterMap]:
    stated = {k: c for k, c in enumerate(proof.constraints) if isinstance(c, Invariant)}
    require(stated.keys() >= set(proof.merges), "words are merged by no invariance")
    return both_ways(stated[k] for k in proof.merges)


def _difference(sigma: LetterMap, u: Word, v: Word) -> Terms:
    """σ(u) − u."""
    require(not v and sigma.keys() >= set(u), "an invariance is used beyond its keys")
    return words.minus(image(u, sigma), [{u: 1}])


def _traceless(u: Word, v: Word) -> Terms:
    require(all(a.kind.has_matrices for a in u + v), "bosons have no trace")
    return words.minus(words.word_product(u, v), [words.word_product(v, u)])


def _zero_operators(proof: Proof) -> dict[int, Terms]:
    """The identities and the lemmas, by their numbers."""
    known = {k: c.terms for k, c in enumerate(proof.constraints) if isinstance(c, Identity)}
    for number, (steps, adjoint) in enumerate(proof.lemmas, len(proof.constraints)):
        require(all(step.source in known for step in steps), "a lemma rests on no identity")
        products = [words.sandwich(u, known[k], v, c) for c, u, k, v in steps]
        total = words.collect(term for p in products for term in p.items())
        known[number] = words.adjoint(total) if adjoint else total
    return known
