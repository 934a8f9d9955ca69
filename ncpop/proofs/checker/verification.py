"""Checking a proof, with integers and fractions alone.

Let r = sign·f − (the squares) − (the zeros). In any feasible model the squares have a nonnegative
expectation and the zeros have none, so sign·Re⟨f⟩ ≥ Re⟨r⟩. If (r + r*)/2 = r₀ + Σ c_w·w, that is
at least r₀ − Σ |c_w|·‖w‖.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction

from flint import fmpz_mat

from ncpop.algebra.centring import centred, centred_constraint, centring, shifting
from ncpop.algebra.constraints import (
    Annihilation,
    Constraint,
    Identity,
    MatrixInequality,
    MomentConstraint,
    ProjectorPositivity,
    Stationarity,
    ValueMatrix,
    is_on_values,
    polynomials_in,
)
from ncpop.algebra.exact import words
from ncpop.algebra.exact.coefficients import Coefficient, gaussian
from ncpop.algebra.exact.letters import Letter, Word
from ncpop.algebra.exact.norms import letter_norms, norm
from ncpop.algebra.exact.rewriting import Step
from ncpop.algebra.exact.words import Terms
from ncpop.proofs.checker.averaging import check_symmetry, merged
from ncpop.proofs.checker.names import require_unambiguous
from ncpop.proofs.checker.proof import COMMUTATOR, Proof, Row, Squares, require
from ncpop.util.limits import checkpoint


def verify(claim: Proof) -> None:
    """Raise a CertificateError unless the proof's reasons give its bound."""
    require_unambiguous(letters_of(claim))
    proof = with_centred_letters(claim)
    operators = zero_operators(proof)
    terms = [expanded(squares, proof.constraints) for squares in proof.squares]
    terms += [zero_term(step, proof, operators) for step in proof.zeros]
    require(remainder(proof, terms) == proof.remainder, "its terms do not add up to the objective")
    require(least_value(proof) >= proof.sign * proof.bound, "its terms give only a looser bound")


def letters_of(proof: Proof) -> set[Letter]:
    """Those of the objective and the constraints, with the charges of ground states."""
    polynomials = [proof.objective]
    for constraint in proof.constraints:
        polynomials += polynomials_in(constraint)
        if isinstance(constraint, Stationarity):
            polynomials += constraint.keeping
    return words.letters_in(polynomials)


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
    change |= shifting(claim.shifts)
    constraints = [centred_constraint(c, change) for c in claim.constraints]
    objective = words.substituted(claim.objective, change)
    return replace(claim, objective=objective, constraints=constraints)


def remainder(proof: Proof, terms: list[Terms]) -> Terms:
    """The Hermitian part of sign·objective − Σ terms, merged along the symmetries' orbits."""
    objective = words.scaled(proof.objective, proof.sign)
    rest = words.hermitian_part(words.minus(objective, terms))
    if not proof.symmetries:
        return rest
    letters = letters_of(proof) | words.letters_in([rest])
    for symmetry in proof.symmetries:
        check_symmetry(symmetry, proof, letters)
    return merged(rest, proof.symmetries)


def least_value(proof: Proof) -> Fraction:
    """A lower bound on the remainder: its constant, less the norm of its other terms."""
    rest = dict(proof.remainder)
    constant = Fraction(rest.pop((), 0).real)
    rest_norm = norm(rest, letter_norms(proof.constraints))
    require(rest_norm is not None, "a word with no bound on its norm is left over")
    assert rest_norm is not None
    return constant - rest_norm


def _gram_matrix(rows: Sequence[Row]) -> Callable[[int, int], Coefficient]:
    """⟨zᵢ, zⱼ⟩ for the rows' vectors, with zᵢ conjugated, from products of integer matrices."""
    width = max((len(part) for row in rows for part in (row.real, row.imag)), default=0)

    def matrix(parts: Iterable[Sequence[int]]) -> fmpz_mat:
        return fmpz_mat(len(rows), width, [z for p in parts for z in (*p, *[0] * (width - len(p)))])

    x, y = matrix(row.real for row in rows), matrix(row.imag for row in rows)
    real, mixed = x * x.transpose() + y * y.transpose(), x * y.transpose()
    return lambda i, j: gaussian(int(real[i, j]), int(mixed[i, j] - mixed[j, i]))


def expanded(squares: Squares, constraints: Sequence[Constraint]) -> Terms:
    """A polynomial whose Hermitian part is that of the sum of squares."""
    k, weight, rows = squares
    require(weight >= 0, "a weight is negative")
    require(k is None or 0 <= k < len(constraints), "a square names no constraint")
    constraint = None if k is None else constraints[k]
    if isinstance(constraint, Stationarity):
        terms = _excitation_terms(constraint, rows)
    else:
        terms = _square_terms(_positive_matrix(constraint, rows), rows)
    return words.scaled(words.collect(terms), weight)


def _square_terms(
    matrix: list[list[Terms]], rows: Sequence[Row]
) -> Iterator[tuple[Word, Coefficient]]:
    """The terms of Σᵢⱼ ⟨zᵢ, zⱼ⟩·uᵢ*·G[aᵢ][aⱼ]·uⱼ, up to an anti-Hermitian polynomial."""
    require(all(0 <= row.component < len(matrix) for row in rows), "a row is outside its matrix")
    inner = _gram_matrix(rows)
    for i, row in enumerate(rows):
        checkpoint()
        left = [words.product(words.adjoint({row.word: 1}), g) for g in matrix[row.component]]
        for j, other in enumerate(rows[i:], i):  # a term with j > i also stands for its adjoint
            gram = inner(i, j) * (2 if j > i else 1)
            yield from words.product(left[other.component], {other.word: gram}).items()


def _excitation_terms(
    state: Stationarity, rows: Sequence[Row]
) -> Iterator[tuple[Word, Coefficient]]:
    """The terms of Σᵢⱼ ⟨zᵢ, zⱼ⟩·uᵢ*·[H, uⱼ], which is nonnegative in a ground state of H."""
    require(state.lowest, "the state need not be a ground state")
    adjoints = [words.adjoint({row.word: 1}) for row in rows]
    inner = _gram_matrix(rows)
    for j, other in enumerate(rows):
        checkpoint()
        require(not any(_commutator(q, other.word) for q in state.keeping), "a charge changes")
        right = _commutator(state.terms, other.word)
        for i, left in enumerate(adjoints):
            yield from words.product(words.scaled(left, inner(i, j)), right).items()


def _commutator(h: Terms, u: Word) -> Terms:
    """[h, u]. A term that acts on other sites alone commutes with u, and is skipped."""
    if all(a.kind.on_site for a in u):
        sites = {a.index for a in u}
        h = {w: c for w, c in h.items() if any(not a.kind.on_site or a.index in sites for a in w)}
    return words.minus(words.product(h, {u: 1}), [words.product({u: 1}, h)])


def _positive_matrix(constraint: Constraint | None, rows: Sequence[Row]) -> list[list[Terms]]:
    """The matrix G for which the constraint makes ⟨q*Gq⟩ nonnegative, if q has these rows."""
    if constraint is None:
        return [[{(): 1}]]
    if is_on_values(constraint):
        require(not any(row.word for row in rows), "a value is used as an operator")
    if isinstance(constraint, MomentConstraint):  # it says nothing of an imaginary part
        return [[words.hermitian_part(constraint.terms)]]
    if isinstance(constraint, ProjectorPositivity):
        p = constraint.terms
        require(words.product(words.adjoint(p), p) == p, "a projector is none")
        return [[p]]
    require(isinstance(constraint, MatrixInequality | ValueMatrix), "a square names no inequality")
    assert isinstance(constraint, MatrixInequality | ValueMatrix)
    g = constraint.entries  # rounding in the user's floats may leave it not quite Hermitian
    return [[words.hermitian_part(g[a][b], g[b][a]) for b in range(len(g))] for a in range(len(g))]


def zero_operators(proof: Proof) -> dict[int, Terms]:
    """The identities and the lemmas, by their numbers."""
    known = {k: c.terms for k, c in enumerate(proof.constraints) if isinstance(c, Identity)}
    for number, (steps, adjoint) in enumerate(proof.lemmas, len(proof.constraints)):
        require(all(step.source in known for step in steps), "a lemma rests on no identity")
        products = [words.sandwich(u, known[k], v, c) for c, u, k, v in steps]
        total = words.collect(term for p in products for term in p.items())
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
    is_zero_value = isinstance(h, MomentConstraint) and h.equality
    require(is_zero_value and not u and not v, "a term is not zero")
    assert isinstance(h, MomentConstraint)
    return words.scaled(h.terms, c)
