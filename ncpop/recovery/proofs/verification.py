"""Checking a proof, with integers and fractions alone.

Let r = sign·f − (the squares) − (the zeros). In any feasible model the squares have a nonnegative
expectation and the zeros have none, so sign·Re⟨f⟩ ≥ Re⟨r⟩. If (r + r*)/2 = r₀ + Σ c_w·w, that is
at least r₀ − Σ |c_w|·‖w‖.
"""

from collections.abc import Iterator, Sequence
from fractions import Fraction
from operator import mul

from ncpop._errors import CertificateError
from ncpop.algebra import words
from ncpop.algebra.coefficients import Coefficient, gaussian
from ncpop.algebra.constraints import (
    Annihilation,
    Constraint,
    Identity,
    MatrixInequality,
    MomentConstraint,
)
from ncpop.algebra.letters import Word
from ncpop.algebra.rewriting import Step
from ncpop.algebra.words import Terms
from ncpop.recovery.proofs.norms import letter_norms, norm
from ncpop.recovery.proofs.proof import COMMUTATOR, Proof, Squares


def require(condition: object, fault: str) -> None:
    if not condition:
        raise CertificateError(f"The certificate does not prove its claim: {fault}.")


def verify(proof: Proof) -> None:
    require(remainder(proof) == proof.remainder, "its terms do not add up to the objective")
    require(least_value(proof) >= proof.sign * proof.bound, "its terms give only a looser bound")


def remainder(proof: Proof) -> Terms:
    operators = zero_operators(proof)
    known = [expanded(squares, proof.constraints) for squares in proof.squares]
    known += [zero_term(step, proof, operators) for step in proof.zeros]
    return words.hermitian_part(words.minus(words.scaled(proof.objective, proof.sign), known))


def least_value(proof: Proof) -> Fraction:
    """A lower bound on the remainder."""
    rest = dict(proof.remainder)
    constant = Fraction(rest.pop((), 0))
    charge = norm(rest, letter_norms(proof.constraints))
    require(charge is not None, "a word with no bound on its norm is left over")
    return constant - (charge or 0)


def expanded(squares: Squares, constraints: Sequence[Constraint]) -> Terms:
    """A polynomial whose Hermitian part is the sum of squares: the terms j > i count twice."""
    matrix, rows = _positive_matrix(squares, constraints), squares.rows
    require(squares.weight >= 0, "a weight is negative")
    require(all(0 <= row.component < len(matrix) for row in rows), "a row is outside its matrix")

    def terms() -> Iterator[tuple[Word, Coefficient]]:
        for i, (u, a, x, y) in enumerate(rows):
            left = [words.product(words.adjoint({u: 1}), entry) for entry in matrix[a]]
            for j, (v, b, z, w) in enumerate(rows[i:], i):
                real = sum(map(mul, x, z)) + sum(map(mul, y, w))
                imag = sum(map(mul, x, w)) - sum(map(mul, y, z))
                gram = gaussian(2 * real, 2 * imag) if j > i else real
                yield from words.product(left[b], {v: gram}).items()

    return words.scaled(words.collect(terms()), squares.weight)


def _positive_matrix(squares: Squares, constraints: Sequence[Constraint]) -> list[list[Terms]]:
    if squares.constraint is None:
        return [[{(): 1}]]
    require(0 <= squares.constraint < len(constraints), "a square names no constraint")
    constraint = constraints[squares.constraint]
    if isinstance(constraint, MomentConstraint):
        require(not any(row.word for row in squares.rows), "a value is used as an operator")
        return [[constraint.terms]]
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
        return words.minus(words.product({u: c}, {v: 1}), [words.product({v: c}, {u: 1})])
    require(0 <= source < len(proof.constraints), "a zero term names no constraint")
    h = proof.constraints[source]
    if isinstance(h, Annihilation) and not v:
        return words.product({u: c}, h.terms)
    require(isinstance(h, MomentConstraint) and h.equality and not (u or v), "a term is not zero")
    assert isinstance(h, MomentConstraint)
    return words.scaled(h.terms, c)
