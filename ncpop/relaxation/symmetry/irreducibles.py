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
from ncpop.util.arrays import Array, Sparse, dagger, offsets, ranges

_LARGEST_ORBIT = 5000
_GAP, _NOISE = 1e-3, 1e-10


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
    """Points sorted by orbit, and orbits by size, so that matrices are stacks of equal blocks."""

    def __init__(self, generators: Sequence[Array]) -> None:
        self.count = len(generators[0])
        root = permutations.orbits(generators, self.count)[0]
        self.order = np.lexsort((root, np.bincount(root)[root]))
        relabel = 2 * self.order
        back = permutations.inverse(relabel)
        self.generators = [permutations.compose(back, g[self.order]) for g in generators]
        self.start = np.append(np.flatnonzero(np.diff(root[self.order], prepend=-1)), self.count)
        self.sizes = np.diff(self.start)
        self.of_point = np.repeat(np.arange(len(self.sizes)), self.sizes)
        self._rng = np.random.default_rng(0)
        self._elements = permutations.random_elements(self.generators, self._rng)

    def spans(self) -> Iterator[tuple[slice, int]]:
        for size in np.unique(self.sizes).tolist():
            own = np.flatnonzero(self.sizes == size)
            yield slice(self.start[own[0]], self.start[own[-1] + 1]), size

    def random(self) -> Sparse:
        """A random real element of the group algebra, of norm about 1."""
        listed = np.array([*self.generators, *itertools.islice(self._elements, 16)])
        weights = self._rng.standard_normal((len(listed), 1)) / (2 * len(listed) ** 0.5)
        places = (listed >> 1).ravel(), np.tile(np.arange(self.count), len(listed))
        return sparse.csr_array(((weights * permutations.signs(listed)).ravel(), places))

    def compressed(self, matrix: Sparse, stacks: list[Array]) -> Iterator[Array]:
        for (span, size), u in zip(self.spans(), stacks, strict=True):
            yield dagger(u) @ (matrix[span, span] @ u.reshape(-1, size)).reshape(u.shape)


def _eigenspaces(orbits: _Orbits) -> tuple[Sparse, Array]:
    """Orthonormal columns, and the space of each. Only wide gaps split, to keep all digits."""
    stacks = [np.tile(np.eye(n), ((s.stop - s.start) // n, 1, 1)) for s, n in orbits.spans()]
    space, is_complex = np.zeros(orbits.count, np.int64), False
    for _ in range(40):
        a = orbits.random()
        parts = list(orbits.compressed(1j * (a - a.T) + a + a.T if is_complex else a + a.T, stacks))
        labels = [space[span].reshape(-1, size) for span, size in orbits.spans()]
        diagonal = np.concatenate([m.diagonal(0, 1, 2).real.ravel() for m in parts])
        mean, spread = np.bincount(space, diagonal) / np.bincount(space), np.zeros(space.max() + 1)
        for m, own in zip(parts, labels, strict=True):
            m *= own[:, :, None] == own[:, None, :]
            m -= mean[own][:, :, None] * np.eye(own.shape[1])
            np.maximum.at(spread, own, np.abs(m).max(axis=2))
        if spread.max() < _NOISE:
            if is_complex:
                break
            is_complex = True
            continue
        values = np.zeros(orbits.count)
        for k, ((span, _), m, own) in enumerate(zip(orbits.spans(), parts, labels, strict=True)):
            # Each space is a contiguous block, so LAPACK leaves exact zeros between spaces.
            found, vectors = np.linalg.eigh(m * (spread[own] >= _NOISE)[:, :, None])
            home = np.take_along_axis(own, np.abs(vectors).argmax(axis=1), 1)
            order = np.argsort(home, axis=1, kind="stable")
            stacks[k] = stacks[k] @ np.take_along_axis(vectors, order[:, None, :], 2)
            values[span] = np.take_along_axis(found, order, 1).ravel()
        order = np.lexsort((values, space))
        gaps = np.diff(values[order], prepend=0)
        first = np.diff(space[order], prepend=-1) > 0
        widest = np.maximum.reduceat(np.where(first, 0, gaps), np.flatnonzero(first))
        space[order] = np.cumsum(first | (gaps > np.clip(widest / 2, 1e-5, _GAP)[space[order]])) - 1
    column, row = ranges(orbits.start[orbits.of_point], orbits.sizes[orbits.of_point])
    data = np.concatenate([u.swapaxes(1, 2).ravel() for u in stacks])
    return sparse.csc_array((data, (row, column))), space


def _aligned(orbits: _Orbits, real: bool) -> Iterator[tuple[Array, Array]]:
    """For each representation: its d aligned bases, and the orbit of each of their columns."""
    vectors, space = _eigenspaces(orbits)
    columns = np.split(np.argsort(space, kind="stable"), offsets(np.bincount(space))[1:-1])
    probes, adjoint = [orbits.random() for _ in range(3)], sparse.csr_array(vectors.conj().T)
    done = np.zeros(len(columns), bool)
    characters: list[complex] = []
    for k, own in enumerate(columns):
        if done[k]:
            continue
        first = vectors[:, own].toarray()
        first = first if np.abs(first.imag).max() > 1e-13 else first.real
        images = [probe @ first for probe in probes]
        shares = np.array([np.bincount(space, abs(adjoint @ m[:, 0]) ** 2) for m in images])
        linked = np.flatnonzero((shares.max(axis=0) > 1e-14) & ~done)
        done[linked] = True
        bases = [first]
        for other in linked[linked != k]:
            best, u = shares[:, other].argmax(), vectors[:, columns[other]]
            image = u @ (u.conj().T @ images[best]) / shares[best, other] ** 0.5
            bases.append(image if np.iscomplexobj(first) else image.real)
        if real and np.iscomplexobj(first):  # a real M has conjugate blocks, and one is enough
            character = sum(np.vdot(v[:, 0], probes[0] @ v[:, 0]) for v in bases)
            if any(abs(character - known.conjugate()) < _NOISE for known in characters):
                continue
            characters.append(complex(character))
        yield np.array(bases), orbits.of_point[own]


def _is_sound(orbits: _Orbits, bases: Array, home: Array, at_first: Array) -> bool:
    """Whether the group mixes the bases alike for all columns, and Schur's relations hold."""
    flat = bases.reshape(len(bases), -1)
    for g in orbits.generators:
        moved = (bases[:, g >> 1] * permutations.signs(g)[:, None]).reshape(flat.shape)
        if np.abs(moved @ flat.conj().T @ flat / len(home) - moved).max() > _NOISE:
            return False
    products = at_first.conj().T @ at_first * (home[:, None] == home)
    return bool(np.abs(products - np.diag(len(bases) / orbits.sizes[home])).max() < _NOISE)


def decompose(generators: Sequence[Array], real: bool) -> Decomposition | None:
    """The blocks of an invariant matrix, real if `real`. None if it is best left whole.

    By Schur's orthogonality relations, if column a lies on an orbit of n points that starts at i,
    then B[a, b] = (n/d)·Σₖ conj(Vₖ[i, a])·(M·Vₖ)[i, b]. So one row of M for each orbit is enough.
    """
    orbits = _Orbits(generators)
    if orbits.sizes.max() > _LARGEST_ORBIT:
        return None
    firsts = orbits.start[:-1]
    row_start = offsets(orbits.count - firsts)
    parts = []
    for bases, home in _aligned(orbits, real):
        at_first = bases[:, firsts[home], np.arange(len(home))]
        if not _is_sound(orbits, bases, home, at_first):
            return None
        a, b = np.triu_indices(len(home))
        entry, j = ranges(firsts[home[b]], orbits.sizes[home[b]])
        left = at_first.conj() * orbits.sizes[home] / len(bases)
        data = np.einsum("ke,ke->e", left[:, a[entry]], bases[:, j, b[entry]])
        data[np.abs(data) < 1e-12] = 0
        places = (row_start[:-1] - firsts)[home[a]][entry] + j
        shape = len(a), row_start[-1]
        entries = sparse.csr_array((data, places, offsets(orbits.sizes[home[b]])), shape)
        entries.eliminate_zeros()
        basis = np.where(np.abs(bases[0]) > 1e-14, bases[0], 0)[np.argsort(orbits.order)]
        parts.append(Irreducible(sparse.csc_array(basis), entries))
    i, j = ranges(firsts, orbits.count - firsts)
    return Decomposition(parts, orbits.order[firsts[i]], orbits.order[j])
