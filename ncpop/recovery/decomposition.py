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
from ncpop.util.arrays import Array, dagger

# Matrices from moments err by about the square root of the solver's tolerance.
NOISE = 2e-3


class Isotype(NamedTuple):
    """An irreducible representation, and an isometry onto each of its copies."""

    operators: Operators
    copies: list[Array]


def _scale(operators: Operators) -> float:
    return max([1.0, *(float(np.linalg.norm(m, 2)) for m in operators.values())])


def _is_real(operators: Operators) -> bool:
    return not any(map(np.iscomplexobj, operators.values()))


def _generic(operators: Operators, real: bool, seed: int) -> Array:
    """The same random Hermitian polynomial in any operators for the same letters."""
    generator = np.random.default_rng(seed)
    ordered = [operators[a] for a in sorted(operators, key=lambda a: a.key)]
    stack = np.array([*ordered, *map(dagger, ordered)]) / _scale(operators)
    product = np.eye(stack.shape[1])
    total = 0 * product
    for _ in range(5):
        parts = generator.standard_normal((2, len(stack))) / math.sqrt(len(stack))
        product = product @ np.tensordot(parts[0] if real else parts[0] + 1j * parts[1], stack, 1)
        total = total + product
    return np.asarray(total + dagger(total))


def _generated(operators: Operators, vector: Array, floor: float) -> Array:
    """An orthonormal basis of the least invariant subspace that holds a vector."""
    basis = vector[:, None]
    matrices = [
        *operators.values(),
        *(dagger(m) for a, m in operators.items() if a is not a.adjoint),
    ]
    while basis.shape[1] < len(vector):
        images = np.hstack([m @ basis for m in matrices])
        images -= basis @ (dagger(basis) @ images)
        directions, sizes, _ = np.linalg.svd(images, full_matrices=False)
        if sizes[0] <= floor:
            break
        # Weak directions wait for a later round, since normalising them amplifies the noise.
        basis = np.hstack([basis, directions[:, sizes > 0.3 * sizes[0]]])
    return basis


def _irreducible_subspaces(operators: Operators, real: bool, floor: float) -> Iterator[Array]:
    rest = np.eye(len(next(iter(operators.values()))))
    while rest.shape[1]:
        local = compressed(operators, rest)
        values, vectors = np.linalg.eigh(_generic(local, real, 0))
        basis = _generated(local, vectors[:, np.argmax(np.abs(values))], floor)
        part = compressed(local, basis)
        gaps = np.diff(np.linalg.eigvalsh(_generic(part, real, 1)))
        if real and len(gaps) % 2 and gaps[::2].max() < NOISE:  # it splits over ℂ only
            yield from (rest @ basis @ b for b in _irreducible_subspaces(part, False, floor))
        else:
            yield rest @ basis
        rest = rest @ linalg.null_space(dagger(basis))


def intertwiner(source: Operators, target: Operators) -> Array | None:
    """The unitary U with U*·source·U = target, if these are equivalent and irreducible."""
    if any(source[a].shape != m.shape for a, m in target.items()):
        return None
    real, floor = _is_real(source) and _is_real(target), 2 * NOISE * _scale(source)
    if any(abs(np.trace(source[a] - m)) > len(m) * floor for a, m in target.items()):
        return None
    for seed in (0, 2, 4):
        u, v = (np.linalg.eigh(_generic(ops, real, seed))[1] for ops in (source, target))
        first = dagger(u) @ _generic(source, real, seed + 1) @ u
        second = dagger(v) @ _generic(target, real, seed + 1) @ v
        links = first * second.conj()
        np.fill_diagonal(links, 0)
        phases = np.linalg.eigh(links)[1][:, -1]
        phases = np.where(phases == 0, 1, phases)
        unitary = u * (phases / np.abs(phases)) @ dagger(v)
        turned = compressed(source, unitary)
        if all(np.abs(turned[a] - m).max() <= floor for a, m in target.items()):
            return np.asarray(unitary)
    return None


def isotypes(operators: Operators, dimension: int) -> list[Isotype]:
    """The inequivalent irreducible parts of a representation."""
    if not operators or dimension == 1:
        copies = list(np.eye(dimension)[:, :, None])
        return [Isotype(operators, copies)]
    found: list[Isotype] = []
    floor = NOISE * _scale(operators)
    for basis in _irreducible_subspaces(operators, _is_real(operators), floor):
        part = {a: real_if_possible(m) for a, m in compressed(operators, basis).items()}
        for known in found:
            if (unitary := intertwiner(part, known.operators)) is not None:
                known.copies.append(basis @ unitary)
                break
        else:
            found.append(Isotype(part, [basis]))
    return found


def split(whole: Representation, tracial: bool) -> Mixture:
    """The irreducible parts that the state has weight on, heaviest first."""
    mixture: Mixture = []
    for operators, copies in isotypes(whole.operators, whole.dimension):
        if whole.is_mixed:
            density = sum(dagger(copy) @ whole.state @ copy for copy in copies)
        else:
            pieces = np.column_stack([dagger(copy) @ whole.state for copy in copies])
            density = pieces @ dagger(pieces)
        weights, states = np.linalg.eigh(density)
        if tracial:
            state = normalised_trace(len(weights))
            mixture.append((float(weights.sum()), Representation(operators, state)))
        else:
            parts = (Representation(operators, real_if_possible(state)) for state in states.T)
            mixture += zip(weights.tolist(), parts, strict=True)
    mixture = sorted((item for item in mixture if item[0] > 1e-6), key=lambda item: -item[0])
    total = sum(weight for weight, _ in mixture)
    return [(weight / total, part) for weight, part in mixture]


def _irreducible_factor(group: Operators, dimension: int) -> Operators:
    """The matrices of one party or site on its own tensor factor."""
    standard = {a: m for a in group if (m := a.kind.standard_matrix(a)) is not None and not a.odd}
    return standard or isotypes(group, dimension)[0].operators


def factored(part: Representation) -> Representation:
    """An irreducible representation as Kronecker products over its parties and sites.

    It is returned as it is where it has no such form. Pauli operators get their usual matrices.
    """
    groups: defaultdict[object, Operators] = defaultdict(dict)
    for a in sorted(part.operators, key=lambda a: a.key):
        if not a.central:
            groups["fermions" if a.odd else a.slot][a] = part.operators[a]
    if not groups or any(a.free for a in part.operators):
        return part
    factors = [_irreducible_factor(group, part.dimension) for group in groups.values()]
    dims = [len(next(iter(factor.values()))) for factor in factors]
    if math.prod(dims) != part.dimension:
        return part
    target = {a: m[0, 0] * np.eye(len(m)) for a, m in part.operators.items() if a.central}
    for k, factor in enumerate(factors):
        target.update({a: on_factor(m, k, dims) for a, m in factor.items()})
    unitary = intertwiner(part.operators, target)
    if unitary is None:
        return part
    state = part.state if part.is_mixed else dagger(unitary) @ part.state
    return Representation(target, state, tuple(dims))
