"""Splitting slightly noisy matrices into irreducible parts and tensor factors.

A generic Hermitian element of the algebra that the matrices generate has simple eigenvalues on
each irreducible part, and different ones on inequivalent parts. So each of its eigenvectors
generates one irreducible part, and its eigenbases align equivalent ones.
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ncpop.recovery.representation import (
    Mixture,
    Operators,
    Representation,
    compressed,
    normalised_trace,
    on_factor,
    real_if_possible,
)
from ncpop.recovery.standard import standard_matrices
from ncpop.sdp import tolerances
from ncpop.util.arrays import Array, dagger

# The degree of the random polynomial that serves as a generic element of the algebra.
_GENERIC_DEGREE = 5
# A subspace grows by the directions whose singular values reach this fraction of the largest.
# Weaker ones wait for a later round, since normalising them amplifies the noise.
_STRONG_DIRECTION = 0.3
# An intertwiner is sought with this many pairs of generic elements, in case of close eigenvalues.
_INTERTWINER_TRIALS = 3


class Isotype(NamedTuple):
    """An irreducible representation, and an isometry onto each of its copies."""

    operators: Operators
    copies: list[Array]


def _scale(operators: Operators) -> float:
    """The largest operator norm, or 1 if that is more."""
    norms = [float(np.linalg.norm(m, 2)) for m in operators.values()]
    return max([1.0, *norms])


def _dimension(operators: Operators) -> int:
    return len(next(iter(operators.values())))


def _is_real(operators: Operators) -> bool:
    return not any(map(np.iscomplexobj, operators.values()))


def _generic_element(operators: Operators, real: bool, seed: int) -> Array:
    """The same random Hermitian polynomial in any operators for the same letters.

    It is p + p* for p = l₁ + l₁l₂ + l₁l₂l₃ + ..., where each lₖ is a random linear combination of
    the operators and their adjoints.
    """
    generator = np.random.default_rng(seed)
    ordered = [operators[a] for a in sorted(operators, key=lambda a: a.key)]
    stack = np.array([*ordered, *map(dagger, ordered)]) / _scale(operators)
    product = np.eye(stack.shape[1])
    total = np.zeros_like(product)
    for _ in range(_GENERIC_DEGREE):
        x, y = generator.standard_normal((2, len(stack))) / math.sqrt(len(stack))
        coefficients = x if real else x + 1j * y
        product = product @ np.tensordot(coefficients, stack, 1)
        total = total + product
    return np.asarray(total + dagger(total))


def _cyclic_subspace(operators: Operators, vector: Array, noise: float) -> Array:
    """An orthonormal basis of the least invariant subspace that holds a vector (block Krylov)."""
    basis = vector[:, None]
    adjoints = [dagger(m) for a, m in operators.items() if a is not a.adjoint]
    matrices = [*operators.values(), *adjoints]
    while basis.shape[1] < len(vector):
        images = np.hstack([m @ basis for m in matrices])
        images -= basis @ (dagger(basis) @ images)
        directions, singular_values, _ = np.linalg.svd(images, full_matrices=False)
        if singular_values[0] <= noise:
            break
        is_strong = singular_values > _STRONG_DIRECTION * singular_values[0]
        basis = np.hstack([basis, directions[:, is_strong]])
    return basis


def _splits_over_complex_numbers(operators: Operators) -> bool:
    """For a real irreducible representation: it does if generic eigenvalues come in equal pairs."""
    eigenvalues = np.linalg.eigvalsh(_generic_element(operators, real=True, seed=1))
    if len(eigenvalues) % 2 == 1:
        return False
    gaps_within_pairs = eigenvalues[1::2] - eigenvalues[::2]
    return bool(gaps_within_pairs.max() < tolerances.GNS_NOISE)


def _irreducible_subspaces(operators: Operators, real: bool, noise: float) -> Iterator[Array]:
    """Isometries onto irreducible subspaces, each within the complement of those before it."""
    complement = np.eye(_dimension(operators))
    while complement.shape[1]:
        remaining = compressed(operators, complement)
        eigenvalues, vectors = np.linalg.eigh(_generic_element(remaining, real, seed=0))
        basis = _cyclic_subspace(remaining, vectors[:, np.argmax(np.abs(eigenvalues))], noise)
        part = compressed(remaining, basis)
        if real and _splits_over_complex_numbers(part):
            for complex_basis in _irreducible_subspaces(part, False, noise):
                yield complement @ basis @ complex_basis
        else:
            yield complement @ basis
        complement = complement @ linalg.null_space(dagger(basis))


def intertwiner(source: Operators, target: Operators) -> Array | None:
    """The unitary U with U*·source·U = target, if these are equivalent and irreducible."""
    if any(source[a].shape != m.shape for a, m in target.items()):
        return None
    real = _is_real(source) and _is_real(target)
    noise = tolerances.GNS_EQUIVALENCE * _scale(source)
    if any(abs(np.trace(source[a] - m)) > len(m) * noise for a, m in target.items()):
        return None
    for trial in range(_INTERTWINER_TRIALS):
        # One generic element has the eigenbases u and v. So U = u·diag(θ)·v* for some phases θ.
        seed = 2 * trial
        _, u = np.linalg.eigh(_generic_element(source, real, seed))
        _, v = np.linalg.eigh(_generic_element(target, real, seed))
        # In those bases a second one has S[i, j] = θᵢ·T[i, j]·conj(θⱼ). So θ holds the phases of
        # the leading eigenvector of the entrywise product S·conj(T) (phase synchronization).
        in_source = dagger(u) @ _generic_element(source, real, seed + 1) @ u
        in_target = dagger(v) @ _generic_element(target, real, seed + 1) @ v
        relative_phases = in_source * in_target.conj()
        np.fill_diagonal(relative_phases, 0)
        leading = np.linalg.eigh(relative_phases)[1][:, -1]
        leading = np.where(leading == 0, 1, leading)
        phases = leading / np.abs(leading)
        unitary = (u * phases) @ dagger(v)
        rotated = compressed(source, unitary)
        if all(np.abs(rotated[a] - m).max() <= noise for a, m in target.items()):
            return np.asarray(unitary)
    return None


def isotypes(operators: Operators, dimension: int) -> list[Isotype]:
    """The inequivalent irreducible parts of a representation."""
    if not operators or dimension == 1:
        copies = [unit_vector[:, None] for unit_vector in np.eye(dimension)]
        return [Isotype(operators, copies)]
    distinct: list[Isotype] = []
    noise = tolerances.GNS_NOISE * _scale(operators)
    for basis in _irreducible_subspaces(operators, _is_real(operators), noise):
        part = {a: real_if_possible(m) for a, m in compressed(operators, basis).items()}
        for isotype in distinct:
            unitary = intertwiner(part, isotype.operators)
            if unitary is not None:
                isotype.copies.append(basis @ unitary)
                break
        else:
            distinct.append(Isotype(part, [basis]))
    return distinct


def split(whole: Representation, tracial: bool) -> Mixture:
    """The irreducible parts that the state has weight on, heaviest first."""
    mixture: Mixture = []
    for operators, copies in isotypes(whole.operators, whole.dimension):
        # The reduced state on the irreducible part: the partial trace over its copies.
        if whole.is_mixed:
            density = sum(dagger(copy) @ whole.state @ copy for copy in copies)
        else:
            components = np.column_stack([dagger(copy) @ whole.state for copy in copies])
            density = components @ dagger(components)
        weights, states = np.linalg.eigh(density)
        if tracial:
            state = normalised_trace(len(weights))
            mixture.append((float(weights.sum()), Representation(operators, state)))
        else:
            for weight, state in zip(weights.tolist(), states.T, strict=True):
                mixture.append((weight, Representation(operators, real_if_possible(state))))
    mixture = [(weight, part) for weight, part in mixture if weight > tolerances.MODEL_LEAST_WEIGHT]
    mixture.sort(key=lambda item: -item[0])
    total = sum(weight for weight, _ in mixture)
    return [(weight / total, part) for weight, part in mixture]


def _irreducible_factor(subsystem: Operators, dimension: int) -> Operators:
    """The matrices of one party or site on its own tensor factor."""
    standard = standard_matrices(a for a in subsystem if not a.odd)
    if standard:
        return standard
    return isotypes(subsystem, dimension)[0].operators


def factored(part: Representation) -> Representation:
    """An irreducible representation as Kronecker products over its parties and sites.

    It is returned as it is where it has no such form. Sites get their usual matrices.
    """
    subsystems: defaultdict[object, Operators] = defaultdict(dict)
    for a in sorted(part.operators, key=lambda a: a.key):
        if not a.central:
            subsystem = "fermions" if a.odd else a.slot
            subsystems[subsystem][a] = part.operators[a]
    if not subsystems or any(a.free for a in part.operators):
        return part
    factors = [_irreducible_factor(operators, part.dimension) for operators in subsystems.values()]
    dims = [_dimension(factor) for factor in factors]
    if math.prod(dims) != part.dimension:
        return part
    # By Schur's lemma, a letter that commutes with all others is a scalar.
    target = {a: m[0, 0] * np.eye(len(m)) for a, m in part.operators.items() if a.central}
    for k, factor in enumerate(factors):
        target.update({a: on_factor(m, k, dims) for a, m in factor.items()})
    unitary = intertwiner(part.operators, target)
    if unitary is None:
        return part
    state = part.state if part.is_mixed else dagger(unitary) @ part.state
    return Representation(target, state, tuple(dims))
