"""Splitting a signed permutation representation into irreducible ones, numerically.

A matrix M that commutes with the group keeps the eigenspaces of any element of the group algebra.
The smallest such spaces come in sets of d, one set for each irreducible representation, and M acts
on each of a set as the same block. Group algebra elements keep the orbits of points, so all work is
done orbit by orbit. For a cyclic group the result is the Fourier basis.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ncpop.relaxation.symmetry import permutations
from ncpop.sdp import tolerances
from ncpop.util.arrays import Array, Sparse, offsets, ranges
from ncpop.util.limits import checkpoint

_LARGEST_ORBIT = 5000
# Random group elements in a random element of the group algebra, beside the generators.
_RANDOM_TERMS = 16
# Random elements to split spaces with. A few are enough, and `decompose` checks the result.
_MOST_SPLITTINGS = 40
# Random elements to align spaces with. The one that couples two spaces most strongly is used.
_PROBES = 3


class Irreducible(NamedTuple):
    """The block B of one representation, with M·V = V·B for each V of `bases`.

    Attributes:
        basis: One such V, with orthonormal columns that each lie on one orbit.
        entries: The upper triangle of B, from the rows of M for the first point of each orbit.
    """

    basis: Sparse
    entries: Sparse


class Decomposition(NamedTuple):
    """The blocks, and the entries (i, j) of M that the columns of their `entries` stand for."""

    parts: list[Irreducible]
    i: Array
    j: Array


class _Orbits:
    """Points sorted by orbit, and orbits by size, so that matrices are stacks of equal blocks.

    Attributes:
        order: The original number of each point. All else is in the sorted numbering.
        start, sizes: The first point of each orbit and then `count`, and the size of each orbit.
        of_point: The orbit of each point.
    """

    def __init__(self, generators: Sequence[Array]) -> None:
        self.count = len(generators[0])
        root, _ = permutations.orbits(generators, self.count)
        self.order = np.lexsort((root, np.bincount(root)[root]))
        self.generators = permutations.reordered(generators, self.order)
        self.start = np.append(np.flatnonzero(np.diff(root[self.order], prepend=-1)), self.count)
        self.sizes = np.diff(self.start)
        self.of_point = np.repeat(np.arange(len(self.sizes)), self.sizes)
        self._rng = np.random.default_rng(0)
        self._elements = permutations.random_elements(self.generators, self._rng)

    def spans(self) -> Iterator[tuple[slice, int]]:
        """For each size of orbit: the points in such orbits, and that size."""
        for size in np.unique(self.sizes).tolist():
            orbits = np.flatnonzero(self.sizes == size)
            yield slice(self.start[orbits[0]], self.start[orbits[-1] + 1]), size

    def random(self) -> Sparse:
        """A random real element Σ c_g·g of the group algebra, of norm about 1."""
        elements = np.array([*self.generators, *itertools.islice(self._elements, _RANDOM_TERMS)])
        weights = self._rng.standard_normal((len(elements), 1)) / (2 * len(elements) ** 0.5)
        rows = (elements >> 1).ravel()
        columns = np.tile(np.arange(self.count), len(elements))
        return sparse.csr_array(((weights * permutations.signs(elements)).ravel(), (rows, columns)))


class _Compressed(NamedTuple):
    """U*·A·U for the vectors U that one space has on one orbit, as a stack of equal sides.

    `columns` has their numbers, and they are in the stack of bases with the number `stack`.
    """

    stack: int
    columns: Array
    matrices: Array


def _compressions(
    orbits: _Orbits, matrix: Sparse, stacks: list[Array], space: Array
) -> Iterator[_Compressed]:
    """Row k of a stack is vector k of its span, on its orbit. A space's vectors are adjacent."""
    for k, ((span, size), u) in enumerate(zip(orbits.spans(), stacks, strict=True)):
        checkpoint()
        as_columns = u.reshape(-1, size, size).swapaxes(1, 2).reshape(-1, size)
        images = (matrix[span, span] @ as_columns).reshape(-1, size, size).swapaxes(1, 2)
        images = images.reshape(-1, size)
        is_first = np.diff(space[span], prepend=-1) != 0
        is_first[::size] = True
        firsts = np.flatnonzero(is_first)
        sides = np.diff(firsts, append=len(u))
        for side in np.unique(sides).tolist():
            own = firsts[sides == side, None] + np.arange(side)
            yield _Compressed(k, span.start + own, u[own].conj() @ images[own].swapaxes(1, 2))


def _eigenspaces(orbits: _Orbits) -> tuple[Sparse, Array]:
    """Orthonormal columns, and the space of each.

    Each round compresses a random Hermitian element of the group algebra to the spaces so far, and
    splits them into its eigenspaces, until it is a scalar on each. Real symmetric elements come
    first, so that the columns stay real wherever they can.
    """
    spans = list(orbits.spans())
    stacks = [np.tile(np.eye(size), ((span.stop - span.start) // size, 1)) for span, size in spans]
    space = np.zeros(orbits.count, np.int64)
    is_complex = False
    for _ in range(_MOST_SPLITTINGS):
        a = orbits.random()
        hermitian = 1j * (a - a.T) + a + a.T if is_complex else a + a.T
        parts = list(_compressions(orbits, hermitian, stacks, space))

        # Take the mean eigenvalue off the block of each space, and see what is left.
        diagonal = np.zeros(orbits.count)
        for _, columns, m in parts:
            diagonal[columns] = m.diagonal(0, 1, 2).real
        mean = np.bincount(space, diagonal) / np.bincount(space)
        deviation = np.zeros(len(mean))
        for _, columns, m in parts:
            label = space[columns[:, 0]]
            m -= mean[label, None, None] * np.eye(m.shape[1])
            np.maximum.at(deviation, label, np.abs(m).max(axis=(1, 2)))
        if deviation.max() < tolerances.IRREDUCIBLE_RESIDUAL:
            if is_complex:
                break
            is_complex = True
            continue

        # Diagonalize the blocks that are no scalars. The others keep their basis.
        values = np.zeros(orbits.count)
        for k, columns, m in parts:
            checkpoint()
            splits = deviation[space[columns[:, 0]]] >= tolerances.IRREDUCIBLE_RESIDUAL
            if splits.any():
                values[columns[splits]], vectors = np.linalg.eigh(m[splits])
                own = columns[splits] - spans[k][0].start
                stacks[k] = stacks[k].astype(np.result_type(stacks[k], vectors), copy=False)
                stacks[k][own] = vectors.swapaxes(1, 2) @ stacks[k][own]
        space = _split_at_gaps(space, values)
    column, row = ranges(orbits.start[orbits.of_point], orbits.sizes[orbits.of_point])
    return sparse.csc_array((np.concatenate([u.ravel() for u in stacks]), (row, column))), space


def _split_at_gaps(space: Array, eigenvalues: Array) -> Array:
    """The new space of each column. Only wide gaps split, as eigenvectors err by rounding/gap."""
    order = np.lexsort((eigenvalues, space))
    gaps = np.diff(eigenvalues[order], prepend=0)
    is_first = np.diff(space[order], prepend=-1) > 0
    widest = np.maximum.reduceat(np.where(is_first, 0, gaps), np.flatnonzero(is_first))
    needed = np.clip(widest / 2, tolerances.IRREDUCIBLE_LEAST_GAP, tolerances.IRREDUCIBLE_SAFE_GAP)
    starts_space = is_first | (gaps > needed[space[order]])
    refined = np.empty_like(space)
    refined[order] = np.cumsum(starts_space) - 1
    return refined


def _aligned(orbits: _Orbits, real: bool) -> Iterator[tuple[Array, Array]]:
    """For each representation: its d aligned bases, and the orbit of each of their columns.

    A random element A of the group algebra couples the spaces of one representation, and no others.
    If V is a basis of one and P projects onto another, then P·A·V is a multiple of an orthonormal
    basis of that. As M commutes with P·A, it has the same block in both bases.
    """
    vectors, space = _eigenspaces(orbits)
    columns = np.split(np.argsort(space, kind="stable"), offsets(np.bincount(space))[1:-1])
    probes = [orbits.random() for _ in range(_PROBES)]
    adjoint = sparse.csr_array(vectors.conj().T)
    done = np.zeros(len(columns), bool)
    characters: list[complex] = []
    for k, first_columns in enumerate(columns):
        checkpoint()
        if done[k]:
            continue
        first = vectors[:, first_columns].toarray()
        is_complex = np.abs(first.imag).max() > tolerances.IRREDUCIBLE_IMAGINARY_NOISE
        if not is_complex:
            first = first.real
        images = [probe @ first for probe in probes]
        # ‖P·A·v‖² for each probe A and each space, where v is the first column of V.
        coupling = np.array([np.bincount(space, abs(adjoint @ m[:, 0]) ** 2) for m in images])
        coupled = np.flatnonzero((coupling.max(axis=0) > tolerances.IRREDUCIBLE_COUPLING) & ~done)
        done[coupled] = True
        bases = [first]
        for other in coupled[coupled != k]:
            best = coupling[:, other].argmax()
            u = vectors[:, columns[other]]
            image = u @ (u.conj().T @ images[best]) / coupling[best, other] ** 0.5
            bases.append(image if is_complex else image.real)
        if real and is_complex:  # a real M has conjugate blocks, and one is enough
            character = sum(np.vdot(v[:, 0], probes[0] @ v[:, 0]) for v in bases)
            distances = (abs(character - known.conjugate()) for known in characters)
            if any(distance < tolerances.IRREDUCIBLE_RESIDUAL for distance in distances):
                continue
            characters.append(complex(character))
        yield np.array(bases), orbits.of_point[first_columns]


def _is_irreducible(orbits: _Orbits, bases: Array, orbit: Array, at_first: Array) -> bool:
    """Whether the group mixes the bases alike for all columns, and Schur's relations hold.

    Column a lies on `orbit[a]`, and basis k has the entry `at_first[k, a]` at its first point.
    """
    flat = bases.reshape(len(bases), -1)
    for g in orbits.generators:
        moved = (bases[:, g >> 1] * permutations.signs(g)[:, None]).reshape(flat.shape)
        projected = moved @ flat.conj().T @ flat / len(orbit)
        if np.abs(projected - moved).max() > tolerances.IRREDUCIBLE_RESIDUAL:
            return False
    # Σₖ conj(Vₖ[i, a])·Vₖ[i, b] = δ_ab·d/n, for columns a and b on one orbit of n points.
    same_orbit = orbit[:, None] == orbit
    products = at_first.conj().T @ at_first * same_orbit
    expected = np.diag(len(bases) / orbits.sizes[orbit])
    return bool(np.abs(products - expected).max() < tolerances.IRREDUCIBLE_RESIDUAL)


def decompose(generators: Sequence[Array], real: bool) -> Decomposition | None:
    """The blocks of an invariant matrix, real if `real`. None if it is best left whole.

    By Schur's orthogonality relations, if column a lies on an orbit of n points that starts at i,
    then B[a, b] = (n/d)·Σₖ conj(Vₖ[i, a])·(M·Vₖ)[i, b]. So one row of M for each orbit is enough.
    """
    orbits = _Orbits(generators)
    if orbits.sizes.max() > _LARGEST_ORBIT:
        return None
    firsts = orbits.start[:-1]
    # The entries of M that are needed: the first row of each orbit, from the diagonal on.
    row_start = offsets(orbits.count - firsts)
    parts = []
    for bases, orbit in _aligned(orbits, real):
        checkpoint()
        at_first = bases[:, firsts[orbit], np.arange(len(orbit))]
        if not _is_irreducible(orbits, bases, orbit, at_first):
            return None
        a, b = np.triu_indices(len(orbit))
        entry, j = ranges(firsts[orbit[b]], orbits.sizes[orbit[b]])
        left = at_first.conj() * orbits.sizes[orbit] / len(bases)
        data = np.einsum("ke,ke->e", left[:, a[entry]], bases[:, j, b[entry]])
        data[np.abs(data) < tolerances.IRREDUCIBLE_WEIGHT_ZERO] = 0
        places = (row_start[:-1] - firsts)[orbit[a]][entry] + j
        shape = len(a), row_start[-1]
        entries = sparse.csr_array((data, places, offsets(orbits.sizes[orbit[b]])), shape)
        entries.eliminate_zeros()
        basis = np.where(np.abs(bases[0]) > tolerances.IRREDUCIBLE_BASIS_ZERO, bases[0], 0)
        basis = basis[np.argsort(orbits.order)]
        parts.append(Irreducible(sparse.csc_array(basis), entries))
    i, j = ranges(firsts, orbits.count - firsts)
    return Decomposition(parts, orbits.order[firsts[i]], orbits.order[j])
