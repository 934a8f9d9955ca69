"""What matrices must satisfy to be a model: measuring it, and correcting small errors."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ncpop.algebra.constraints import (
    Annihilation,
    Constraint,
    Identity,
    MatrixInequality,
    ValueMatrix,
    is_equation,
    polynomials_in,
)
from ncpop.algebra.exact import words
from ncpop.algebra.exact.letters import Letter, stays
from ncpop.algebra.exact.words import Terms
from ncpop.recovery.representation import Representation, real_if_possible
from ncpop.sdp import tolerances
from ncpop.util.arrays import Array, dagger

# Polishing is given up where the Jacobian's terms would have more entries than this.
_LARGEST_JACOBIAN = 1e7
_MOST_STEPS = 8
_MOST_LSMR_ITERATIONS = 300


class _Sandwich(NamedTuple):
    """The matrix left·p·right, where p is the polynomial's matrix in a model."""

    left: Array
    polynomial: Terms
    right: Array

    @property
    def n_entries(self) -> int:
        return int(self.left.shape[0] * self.right.shape[1])


class _Residual(NamedTuple):
    """The sum of the `parts`, divided by `scale`. It should be zero."""

    name: str
    parts: list[_Sandwich]
    scale: float

    def value(self, model: Representation) -> Array:
        total = sum(left @ model.matrix(p) @ right for left, p, right in self.parts)
        return np.asarray(total / self.scale)


class Violation(NamedTuple):
    """The norm of an error, and the name of the relation or constraint that has it."""

    size: float
    name: str


def _generates(a: Letter) -> bool:
    return a.kind.degree(a) == 1


def _relations(letters: Sequence[Letter], dimension: int) -> Iterator[tuple[str, Terms]]:
    """The built-in relations, as polynomials that are not in normal form."""
    with_adjoints = list(dict.fromkeys(b for a in letters for b in (a, a.adjoint)))
    families: dict[object, list[Letter]] = {}
    for a in with_adjoints:
        families.setdefault(a.family, []).append(a)
    # The letters of degree 1 generate the others, so their relations imply all the rest.
    pairs = [(a, b) for own in families.values() for a in own if _generates(a) for b in own]
    with_adjoints = list(filter(_generates, with_adjoints))
    if dimension > 1:  # numbers commute anyway
        commuting = [b for b in with_adjoints if not b.free]
        pairs += [(a, b) for a in with_adjoints for b in commuting if a.family != b.family]
    for a, b in pairs:
        if not stays(a, b):
            product = words.scaled(words.word_product((a,), (b,)), -1)
            yield f"the relation for {a}*{b}", {(a, b): 1, **product}


def state_factor(model: Representation) -> Array:
    """A matrix R for which R·R* is the density matrix."""
    if not model.is_mixed:
        return model.state[:, None]
    weights, vectors = np.linalg.eigh(model.state)
    return np.asarray(vectors * np.sqrt(np.maximum(weights, 0)))


def _negative_part(model: Representation, inequality: MatrixInequality) -> list[_Sandwich]:
    """The terms of V*·G·V, where V holds the eigenvectors of G with negative eigenvalues."""
    rows = inequality.entries
    matrix = np.block([[model.matrix(p) for p in row] for row in rows])
    eigenvalues, vectors = np.linalg.eigh(matrix)
    is_negative = eigenvalues < 0
    if not is_negative[0]:
        return []
    blocks = np.split(vectors[:, is_negative], len(rows))
    return [
        _Sandwich(dagger(u), p, v)
        for u, row in zip(blocks, rows, strict=True)
        for v, p in zip(blocks, row, strict=True)
    ]


def _negative_values(
    model: Representation, matrix: ValueMatrix, state_factor: Array
) -> list[_Sandwich]:
    """Σ conj(zₐ)·z_b·⟨G[a][b]⟩ for the lowest eigenvector z, if that sum is negative."""
    values, vectors = np.linalg.eigh([list(map(model.value, row)) for row in matrix.entries])
    if values[0] >= 0:
        return []
    pairs = itertools.product(vectors[:, 0], repeat=2)
    return [
        _Sandwich(dagger(a * v[:, None]), p, b * v[:, None])
        for (a, b), p in zip(pairs, polynomials_in(matrix), strict=True)
        for v in state_factor.T
    ]


def _residuals(
    model: Representation, constraints: Sequence[Constraint], relations: bool = True
) -> Iterator[_Residual]:
    """One for each relation, each equation, and each inequality that is violated."""
    identity = np.eye(model.dimension)
    for name, terms in _relations(list(model.operators) if relations else [], model.dimension):
        yield _Residual(name, [_Sandwich(identity, terms, identity)], 1.0)
    factor = state_factor(model)
    for constraint in constraints:
        polynomials = polynomials_in(constraint)
        parts: list[_Sandwich] = []
        if isinstance(constraint, Identity):
            parts = [_Sandwich(identity, polynomials[0], identity)]
        elif isinstance(constraint, Annihilation):
            parts = [_Sandwich(identity, polynomials[0], factor)]
        elif isinstance(constraint, MatrixInequality):
            parts = _negative_part(model, constraint)
        elif isinstance(constraint, ValueMatrix):
            parts = _negative_values(model, constraint, factor)
        elif is_equation(constraint) or model.value(polynomials[0]).real < 0:
            # ⟨p⟩ = Σ v*·p·v over the columns v of the state's factor.
            columns = [column[:, None] for column in factor.T]
            parts = [_Sandwich(dagger(v), polynomials[0], v) for v in columns]
        if parts:
            scale = max((abs(c) for p in polynomials for c in p.values()), default=1)
            yield _Residual(f"the constraint {constraint!r}", parts, float(scale))


def worst_violation(
    model: Representation, constraints: Sequence[Constraint], relations: bool = True
) -> Violation:
    """The largest error in a relation or constraint, relative to its coefficients, and where."""
    violations = []
    for residual in _residuals(model, constraints, relations):
        error = residual.value(model)
        if error.any():
            violations.append(Violation(float(np.linalg.norm(error, 2)), residual.name))
    return max(violations, default=Violation(0.0, "nothing"))


def with_exact_spectra(model: Representation) -> Representation:
    """The nearest matrices that each have the spectrum of their kind."""
    nearest = {
        a: a.kind.nearest_matrix((m + dagger(m)) / 2 if a is a.adjoint else m)
        for a, m in model.operators.items()
    }
    return replace(model, operators=nearest)


def polished(model: Representation, constraints: Sequence[Constraint]) -> Representation:
    """Move the matrices as little as possible to meet the conditions (Levenberg-Marquardt)."""
    best = model
    least_error = np.inf
    for _ in range(_MOST_STEPS):
        model = with_exact_spectra(model)
        residuals = list(_residuals(model, constraints))
        errors = np.concatenate([np.zeros(0), *(r.value(model).ravel() for r in residuals)])
        error = float(np.linalg.norm(errors))
        if error < least_error:
            best = model
            least_error = error
        if error < tolerances.MODEL_POLISHED:
            break
        jacobian = _jacobian(model, residuals)
        if jacobian is None:
            break
        model = _after_step(model, jacobian, errors, damping=error)
    return best


def _after_step(
    model: Representation, jacobian: sparse.csr_array, errors: Array, damping: float
) -> Representation:
    """The model moved by the real step s that minimizes ‖J·s + errors‖² + damping²·‖s‖²."""
    from scipy.sparse.linalg import lsmr

    step = lsmr(
        sparse.vstack([jacobian.real, jacobian.imag], format="csr"),
        -np.append(errors.real, errors.imag),
        damp=damping,
        atol=tolerances.MODEL_POLISHING_STEP,
        btol=tolerances.MODEL_POLISHING_STEP,
        maxiter=_MOST_LSMR_ITERATIONS,
    )[0]
    changes = step.reshape(-1, 2, model.dimension, model.dimension)
    operators = {}
    for (a, matrix), (real, imaginary) in zip(model.operators.items(), changes, strict=True):
        operators[a] = real_if_possible(matrix + real + 1j * imaginary)
    return replace(model, operators=operators)


def _jacobian(model: Representation, residuals: list[_Residual]) -> sparse.csr_array | None:
    """The derivatives by the real and then the imaginary parts of each letter's entries."""
    area = model.dimension**2
    n_entries = 0
    for residual in residuals:
        for part in residual.parts:
            n_letters = sum(len(word) for word in part.polynomial)
            n_entries += part.n_entries * n_letters * area
    if n_entries > _LARGEST_JACOBIAN:
        return None

    # A residual's rows are dense in the columns of its variables, and zero elsewhere.
    first_column = {a: 2 * area * k for k, a in enumerate(model.operators)}
    data = []
    indices = []
    row_lengths = []
    for residual in residuals:
        derivatives = _derivatives(model, residual)
        height = residual.parts[0].n_entries
        starts = np.array([first_column[a] for a in derivatives], int)
        columns = (starts[:, None] + np.arange(2 * area)).ravel()
        data.append(np.hstack([np.zeros((height, 0)), *derivatives.values()]).ravel())
        indices.append(np.tile(columns, height))
        row_lengths += [len(columns)] * height
    row_starts = np.cumsum([0, *row_lengths])
    shape = len(row_lengths), 2 * area * len(first_column)
    return sparse.csr_array((np.concatenate(data), np.concatenate(indices), row_starts), shape)


def _derivatives(model: Representation, residual: _Residual) -> dict[Letter, Array]:
    """For each variable X in a residual, the derivatives by the entries of Re X and then Im X.

    By the product rule each letter of a word gives B·dX·C, which is (B ⊗ Cᵀ)·dX on flat arrays.
    """
    transposed = np.arange(model.dimension**2).reshape(model.dimension, -1).T.ravel()
    derivatives: dict[Letter, Array] = {}
    for left, p, right in residual.parts:
        for word, c in p.items():
            for k, a in enumerate(word):
                before = left @ model.word(word[:k])
                after = model.word(word[k + 1 :]) @ right
                linear = complex(c) / residual.scale * np.kron(before, after.T)
                of_variable = np.hstack([linear, 1j * linear])
                of_adjoint = np.hstack([linear[:, transposed], -1j * linear[:, transposed]])
                if a is a.adjoint:  # as (X + X*)/2, so that the steps are Hermitian
                    block = (of_variable + of_adjoint) / 2
                elif a.dagger:
                    block = of_adjoint
                else:
                    block = of_variable
                derivatives[a.variable] = derivatives.get(a.variable, 0) + block
    return derivatives
