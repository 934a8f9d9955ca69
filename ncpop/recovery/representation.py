"""Matrices for the letters, together with a state."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from scipy import linalg

from ncpop.algebra.exact.coefficients import Coefficient, inexact
from ncpop.algebra.exact.letters import Letter, Word
from ncpop.algebra.exact.words import Terms
from ncpop.sdp import tolerances
from ncpop.util.arrays import Array, dagger

# A matrix for each variable. The adjoint letters have none of their own.
Operators: TypeAlias = dict[Letter, Array]


def real_if_possible(array: Array) -> Array:
    if np.abs(array.imag).max(initial=0) > tolerances.MODEL_IMAGINARY_PART:
        return array
    return array.real


def compressed(operators: Operators, isometry: Array) -> Operators:
    """V*·A·V for each operator A, where V is the isometry."""
    return {a: dagger(isometry) @ m @ isometry for a, m in operators.items()}


def on_factor(matrix: Array, k: int, dims: Sequence[int]) -> Array:
    """1 ⊗ matrix ⊗ 1, with the matrix as factor k."""
    before = np.eye(math.prod(dims[:k]))
    after = np.eye(math.prod(dims[k + 1 :]))
    return np.kron(np.kron(before, matrix), after)


def on_one_factor(matrix: Array, dims: Sequence[int]) -> Array | None:
    """The inverse of `on_factor`, for the first factor that fits."""
    for k, d in enumerate(dims):
        # The rows and columns whose index is 0 in every other factor.
        stride = math.prod(dims[k + 1 :])
        indices = slice(0, d * stride, stride)
        local = matrix[indices, indices]
        if np.allclose(on_factor(local, k, dims), matrix, atol=tolerances.MODEL_TENSOR_FACTOR):
            return local
    return None


@dataclass(frozen=True, eq=False)
class Representation:
    """Operators and a state: a unit vector, or a density matrix for a trace.

    Attributes:
        dims: The dimensions of the tensor factors, if the matrices have such a form.
    """

    operators: Operators
    state: Array
    dims: tuple[int, ...] = ()

    @property
    def dimension(self) -> int:
        return len(self.state)

    @property
    def is_mixed(self) -> bool:
        return self.state.ndim == 2

    def letter(self, a: Letter) -> Array:
        return dagger(self.operators[a.adjoint]) if a.dagger else self.operators[a]

    def word(self, word: Word) -> Array:
        if not word:
            return np.eye(self.dimension)
        return functools.reduce(np.matmul, map(self.letter, word))

    def matrix(self, terms: Terms) -> Array:
        total = np.zeros((self.dimension, self.dimension), complex)
        for word, c in terms.items():
            total += complex(c) * self.word(word)
        return total if total.imag.any() else total.real

    def value(self, terms: Terms) -> complex:
        """The expectation of a polynomial p: tr(ρp), or ⟨ψ, pψ⟩."""
        matrix = self.matrix(terms)
        if self.is_mixed:
            return complex(np.vdot(self.state, matrix))
        return complex(np.vdot(self.state, matrix @ self.state))


def normalised_trace(dimension: int) -> Array:
    return np.eye(dimension) / dimension


# Representations with weights that add up to 1.
Mixture: TypeAlias = list[tuple[float, Representation]]


def direct_sum(mixture: Sequence[tuple[float, Representation]]) -> Representation:
    """Block diagonal operators, with the state ⊕ wₖ·ρₖ or ⊕ √wₖ·ψₖ for the weights wₖ."""
    parts = [part for _, part in mixture]
    if len(parts) == 1:
        return parts[0]
    given = [weight for weight, _ in mixture]
    weights = np.array(given) / sum(given)
    operators = {a: linalg.block_diag(*(p.operators[a] for p in parts)) for a in parts[0].operators}
    if parts[0].is_mixed:
        state = linalg.block_diag(*(w * p.state for w, p in zip(weights, parts, strict=True)))
    else:
        state = np.concatenate([w**0.5 * p.state for w, p in zip(weights, parts, strict=True)])
    return Representation(operators, state)


def shifted(model: Representation, shifts: Mapping[Letter, Coefficient]) -> Representation:
    """The model with shifts[a] added to each variable a."""
    one = np.eye(model.dimension)
    operators = {a: m + inexact(shifts.get(a, 0)) * one for a, m in model.operators.items()}
    return replace(model, operators=operators)
