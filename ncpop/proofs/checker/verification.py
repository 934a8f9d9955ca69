"""Checking a proof, with integers and fractions alone.

Let r = sign·f − (the squares) − (the zeros). In any feasible model the squares have a nonnegative
expectation and the zeros have none, so sign·Re⟨f⟩ ≥ Re⟨r⟩. If (r + r*)/2 = r₀ + Σ c_w·w, that is
at least r₀ − Σ |c_w|·‖w‖.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from operator import mul

from ncpop.algebra.centring import centred, centred_constraint, centring
from ncpop.algebra.constraints import (
    Annihilation,
    Constraint,
    Identity,
    MatrixInequality,
    MomentConstraint,
    ProjectorPositivity,
    Stationarity,
    polynomials_in,
)
from ncpop.algebra.exact import words
from ncpop.algebra.exact.coefficients import Coefficient, gaussian
from ncpop.algebra.exact.letters import Letter, Word
from ncpop.algebra.exact.rewriting import Step
from ncpop.algebra.exact.words import Terms
from ncpop.proofs.checker.averaging import check_symmetry, merged
from ncpop.proofs.checker.norms import letter_norms, norm
from ncpop.proofs.checker.proof import COMMUTATOR, Proof, Row, Squares, require


def verify(claim: Proof) -> None:
    proof = with_centred_letters(claim)
    operators = zero_operators(proof)
    known = [expanded(squares, proof.constraints) for squares in proof.squares]
    known += [zero_term(step, proof, operators) for step in proof.zeros]
    require(remainder(proof, known) == proof.remainder, "its terms do not add up to the objective")
    require(least_value(proof) >= proof.sign * proof.bound, "its terms give only a looser bound")


def _letters(proof: Proof) -> set[Letter]:
    listed = (
        p for c in proof.constraints for p in [*polynomials_in(c), *getattr(c, "keeping", ())]
    )
    return words.letters_in([proof.objective, *listed])


def with_centred_letters(claim: Proof) -> Proof:
    """The same claim, with D = 2P − 1 in place of some projectors P."""
    new, change = set(map(centred, claim.centred)), centring(claim.centred)
    require(all(a.kind.projector for a in change), "no projector")
    require(len(new) == len(change) and not new & _letters(claim), "a name is used twice")
    constraints = [centred_constraint(c, change) for c in claim.constraints]
    return replace(
        claim, objective=words.substituted(claim.objective, change), constraints=constraints
    )


def remainder(proof: Proof, known: list[Terms]) -> Terms:
    rest = words.hermitian_part(words.minus(words.scaled(proof.objective, proof.sign), known))
    for symmetry in proof.symmetries:
        check_symmetry(symmetry, proof, _letters(proof) | words.letters_in([rest]))
    return merged(rest, proof.symmetries) if proof.symmetries else rest


def least_value(proof: Proof) -> Fraction:
    """A lower bound on the remainder."""
    rest = dict(proof.remainder)
    constant = Fraction(rest.pop((), 0).real)
    charge = norm(rest, letter_norms(proof.constraints))
    require(charge is not None, "a word with no bound on its norm is left over")
    return constant - (charge or 0)


def _inner(first: Row, second: Row, times: int) -> Coefficient:
    (_, _, x, y), (_, _, z, w) = first, second
    real = sum(map(mul, x, z)) + sum(map(mul, y, w))
    return gaussian(times * real, times * (sum(map(mul, x, w)) - sum(map(mul, y, z))))


def expanded(squares: Squares, constraints: Sequence[Constraint]) -> Terms:
    """A polynomial whose Hermitian part is that of the sum of squares."""
    k, weight, rows = squares
    require(weight >= 0, "a weight is negative")
    require(k is None or 0 <= k < len(constraints), "a square names no constraint")
    constraint = None if k is None else constraints[k]
    if isinstance(constraint, Stationarity):
        return words.scaled(words.collect(_excitation_terms(constraint, rows)), weight)
    return words.scaled(
        words.collect(_square_terms(_positive_matrix(constraint, rows), rows)), weight
    )


def _square_terms(
    matrix: list[list[Terms]], rows: Sequence[Row]
) -> Iterator[tuple[Word, Coefficient]]:
    require(all(0 <= row.component < len(matrix) for row in rows), "a row is outside its matrix")
    for i, row in enumerate(rows):
        left = [words.product(words.adjoint({row.word: 1}), g) for g in matrix[row.component]]
        for j, other in enumerate(rows[i:], i):  # a term with j > i also stands for its adjoint
            gram = _inner(row, other, 2 if j > i else 1)
            yield from words.product(left[other.component], {other.word: gram}).items()


def _excitation_terms(
    state: Stationarity, rows: Sequence[Row]
) -> Iterator[tuple[Word, Coefficient]]:
    require(state.lowest, "the state need not be a ground state")
    adjoints = [words.adjoint({row.word: 1}) for row in rows]
    for other in rows:
        require(not any(_commutator(q, other.word) for q in state.keeping), "a charge changes")
        right = _commutator(state.terms, other.word)
        for row, left in zip(rows, adjoints, strict=True):
            yield from words.product(words.scaled(left, _inner(row, other, 1)), right).items()


def _commutator(h: Terms, u: Word) -> Terms:
    """[h, u]. A term that acts on other sites alone commutes with u, and is skipped."""
    if all(a.kind.on_site for a in u):
        sites = {a.index for a in u}
        h = {w: c for w, c in h.items() if any(not a.kind.on_site or a.index in sites for a in w)}
    return words.minus(words.product(h, {u: 1}), [words.product({u: 1}, h)])


def _positive_matrix(constraint: Constraint | None, rows: Sequence[Row]) -> list[list[Terms]]:
    if constraint is None:
        return [[{(): 1}]]
    if isinstance(constraint, MomentConstraint):
        require(not any(row.word for row in rows), "a value is used as an operator")
        return [[constraint.terms]]
    if isinstance(constraint, ProjectorPositivity):
        p = constraint.terms
        require(words.product(words.adjoint(p), p) == p, "a projector is none")
        return [[p]]
    require(isinstance(constraint, MatrixInequality), "a square names no inequality")
    assert isinstance(constraint, MatrixInequality)
    g = constraint.entries  # rounding in the user's floats may leave it not quite Hermitian
    return [[words.hermitian_part(g[a][b], g[b][a]) for b in range(len(g))] for a in range(len(g))]


def zero_operators(proof: Proof) -> dict[int, Terms]:
    """The identities and the lemmas, by their numbers."""
    known = {k: c.terms for k, c in enumerate(proof.constraints) if isinstance(c, Identity)}
    for number, (steps, adjoint) in enumerate(proof.lemmas, len(proof.constraints)):
        require(all(step.source in known for step in steps), "a lemma rests on no identity")
        total = words.minus({}, [words.sandwich(u, known[k], v, -c) for c, u, k, v in steps])
        known[number] = words.adjoint(total) if adjoint else total
    return known


def zero_term(step: Step, proof: Proof, operators: dict[int, Terms]) -> Terms:
    """The polynomial c·u·h·v, checked to have the expectation zero."""
    c, u, source, v = step
    if source in operators:
        return words.sandwich(u, operators[source], v, c)
    if source == COMMUTATOR:
        require(proof.tracial, "it drops a commutator, but is not about a trace")
        require(all(a.kind.has_matrices for a in u + v), "bosons have no trace")
        return words.minus(words.product({u: c}, {v: 1}), [words.product({v: c}, {u: 1})])
    require(0 <= source < len(proof.constraints), "a zero term names no constraint")
    h = proof.constraints[source]
    if isinstance(h, Stationarity) and not v:
        return words.scaled(_commutator(h.terms, u), c)
    if isinstance(h, Annihilation) and not v:
        return words.product({u: c}, h.terms)
    require(isinstance(h, MomentConstraint) and h.equality and not (u or v), "a term is not zero")
    assert isinstance(h, MomentConstraint)
    return words.scaled(h.terms, c)
