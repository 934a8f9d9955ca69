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
    is_equation,
    polynomials_in,
)
from ncpop.algebra.exact import words
from ncpop.algebra.exact.letters import Letter, stays
from ncpop.algebra.exact.words import Terms
from ncpop.recovery.representation import Representation, real_if_possible
from ncpop.util.arrays import Array, dagger

_LARGEST_JACOBIAN = 1e7
_MOST_STEPS = 8


class _Residual(NamedTuple):
    """The matrix Σ left·p·right over the `parts` (left, p, right), which should be zero."""

    name: str
    parts: list[tuple[Array, Terms, Array]]
    scale: float

    def value(self, model: Representation) -> Array:
        return np.asarray(sum(u @ model.matrix(p) @ v for u, p, v in self.parts) / self.scale)


def _relations(letters: Sequence[Letter], dimension: int) -> Iterator[tuple[str, Terms]]:
    """The built-in relations, as polynomials that are not in normal form."""
    every = list(dict.fromkeys(b for a in letters for b in (a, a.adjoint)))
    families: dict[object, list[Letter]] = {}
    for a in every:
        families.setdefault(a.family, []).append(a)
    pairs = [pair for own in families.values() for pair in itertools.product(own, own)]
    if dimension > 1:
        commuting = [b for b in every if not b.free]
        pairs += [(a, b) for a in every for b in commuting if a.family != b.family]
    for a, b in pairs:
        if not stays(a, b):
            product = words.scaled(words.word_product((a,), (b,)), -1)
            yield f"the relation for {a}*{b}", {(a, b): 1, **product}


def _residuals(model: Representation, constraints: Sequence[Constraint]) -> Iterator[_Residual]:
    one = np.eye(model.dimension)
    for name, terms in _relations(list(model.operators), model.dimension):
        yield _Residual(name, [(one, terms, one)], 1.0)
    root = model.state[:, None]
    if model.is_mixed:
        weights, vectors = np.linalg.eigh(model.state)
        root = vectors * np.sqrt(np.maximum(weights, 0))
    for constraint in constraints:
        listed = polynomials_in(constraint)
        parts: list[tuple[Array, Terms, Array]] = []
        if isinstance(constraint, Identity | Annihilation):
            parts = [(one, listed[0], one if isinstance(constraint, Identity) else root)]
        elif isinstance(constraint, MatrixInequality):
            rows = constraint.entries
            values, vectors = np.linalg.eigh(np.block([list(map(model.matrix, r)) for r in rows]))
            if values[0] < 0:
                negative = np.split(vectors[:, values < 0], len(rows))
                pairs = itertools.product(negative, negative)
                parts = [(dagger(u), p, v) for (u, v), p in zip(pairs, listed, strict=True)]
        elif is_equation(constraint) or model.value(listed[0]).real < 0:
            parts = [(dagger(v), listed[0], v) for v in root.T[:, :, None]]
        if parts:
            scale = max((abs(c) for p in listed for c in p.values()), default=1)
            yield _Residual(f"the constraint {constraint!r}", parts, float(scale))


def worst_violation(model: Representation, constraints: Sequence[Constraint]) -> tuple[float, str]:
    """The largest error in a relation or constraint, relative to its coefficients, and where."""
    values = ((r.value(model), r.name) for r in _residuals(model, constraints))
    errors = ((np.linalg.norm(value, 2), name) for value, name in values if value.any())
    size, name = max(errors, default=(0.0, "nothing"))
    return float(size), name


def snapped(model: Representation) -> Representation:
    """The nearest matrices that each have the spectrum of their kind."""
    nearest = {a: a.kind.nearest_matrix(m) for a, m in model.operators.items()}
    return replace(model, operators=nearest)


def polished(model: Representation, constraints: Sequence[Constraint]) -> Representation:
    """Move the matrices as little as possible to meet the conditions (Levenberg-Marquardt)."""
    from scipy.sparse.linalg import lsmr

    best, least = model, np.inf
    for _ in range(_MOST_STEPS):
        model = snapped(model)
        residuals = list(_residuals(model, constraints))
        error = np.concatenate([np.zeros(0), *(r.value(model).ravel() for r in residuals)])
        size = float(np.linalg.norm(error))
        if size < least:
            best, least = model, size
        if size < 1e-12 or (jacobian := _jacobian(model, residuals)) is None:
            break
        real = sparse.vstack([jacobian.real, jacobian.imag], format="csr")
        step = lsmr(real, -np.append(error.real, error.imag), size, 1e-9, 1e-9, maxiter=300)[0]
        moves = step.reshape(-1, 2, model.dimension, model.dimension)
        moved = zip(model.operators.items(), moves, strict=True)
        operators = {a: real_if_possible(m + x + 1j * y) for (a, m), (x, y) in moved}
        model = replace(model, operators=operators)
    return best


def _jacobian(model: Representation, residuals: list[_Residual]) -> sparse.csr_array | None:
    """The derivatives by the real and then the imaginary parts of each letter's entries."""
    area = model.dimension**2
    work = sum(len(u) * v.shape[1] * sum(map(len, p)) for r in residuals for u, p, v in r.parts)
    if work * area > _LARGEST_JACOBIAN:
        return None
    column = {a: 2 * area * k for k, a in enumerate(model.operators)}
    transposed = np.arange(area).reshape(model.dimension, -1).T.ravel()
    data, indices, widths = [], [], []
    for residual in residuals:
        by_letter: dict[Letter, Array] = {}
        for left, p, right in residual.parts:
            for word, c in p.items():
                for k, a in enumerate(word):
                    before, after = left @ model.word(word[:k]), model.word(word[k + 1 :]) @ right
                    linear = complex(c) / residual.scale * np.kron(before, after.T)
                    plain = np.hstack([linear, 1j * linear])
                    starred = np.hstack([linear[:, transposed], -1j * linear[:, transposed]])
                    block = (plain + starred) / 2 if a is a.adjoint else (plain, starred)[a.dagger]
                    variable = a.variable
                    by_letter[variable] = by_letter.get(variable, 0) + block
        height = len(residual.parts[0][0]) * residual.parts[0][2].shape[1]
        columns = np.array([column[a] for a in by_letter], int)[:, None] + np.arange(2 * area)
        data.append(np.hstack([np.zeros((height, 0)), *by_letter.values()]).ravel())
        indices.append(np.tile(columns.ravel(), height))
        widths += [columns.size] * height
    parts = np.concatenate(data), np.concatenate(indices), np.cumsum([0, *widths])
    return sparse.csr_array(parts, shape=(len(widths), 2 * area * len(column)))
