"""Rows of definite total spin, which the finite group still permutes.

An invariant matrix is positive if it is so on the vectors of highest weight: those that S⁺ sends to
0. It does not couple those of different Sᶻ. The same holds for any Lie algebra, with its raising
operators and its Cartan element. The charges only mix the words of one *cell*, such as those on one
set of sites, so these vectors come from small dense problems, one for each shape of cell.

The finite group must then split the new blocks, and for that it must permute their rows. So each
vector is joined by its whole orbit. Vectors with as much symmetry as possible keep the orbits
short, and mostly independent. Rows that are dependent are dropped after the splitting.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ncpop.relaxation.matrices import Blocks
from ncpop.relaxation.symmetry import permutations
from ncpop.relaxation.symmetry.finite.parts import stabilisers
from ncpop.sdp import tolerances
from ncpop.util.arrays import Array, Sparse, dagger, offsets, snapped
from ncpop.util.limits import checkpoint

_RANDOM_TERMS = 16


class Frame(NamedTuple):
    """New rows, as combinations of slots.

    Attributes:
        vectors: A column for each new row, block after block.
        sizes: Those of the new blocks.
        actions: How the generators permute the columns. That holds exactly, not up to rounding.
    """

    vectors: Sparse
    sizes: Array
    actions: list[Array]


class _Orbits:
    """Sparse vectors up to sign, closed under the generators. They are compared bit by bit."""

    def __init__(self, generators: Sequence[Array]) -> None:
        self._generators = generators
        self._numbers: dict[tuple[bytes, bytes], int] = {}
        self.vectors: list[tuple[Array, Array]] = []
        self.images: list[list[int]] = []  # for each vector, its signed image under each generator

    def _number(self, places: Array, values: Array) -> int:
        order = np.argsort(places)
        first = values[order[0]]
        is_negated = bool((first.real or first.imag) < 0)
        # Adding zero turns −0 into 0.
        vector = places[order], values[order] * (-1 if is_negated else 1) + 0
        number = self._numbers.setdefault(tuple(map(np.ndarray.tobytes, vector)), len(self.vectors))  # type: ignore[arg-type]
        if number == len(self.vectors):
            self.vectors.append(vector)
        return 2 * number + is_negated

    def add(self, places: Array, values: Array) -> None:
        self._number(places, values)
        while len(self.images) < len(self.vectors):
            checkpoint()
            places, values = self.vectors[len(self.images)]
            signed = (g[places] for g in self._generators)
            self.images.append(
                [self._number(s >> 1, np.where(s & 1, -values, values)) for s in signed]
            )


def _highest_weights(cartan: Array, raising: Array, sectors: Array) -> Iterator[Array]:
    """For each sector of a cell and each weight, orthonormal vectors of that highest weight."""
    for sector in np.unique(sectors).tolist():
        own = np.flatnonzero(sectors == sector)
        kernel = _kernel(raising[:, own])
        k = dagger(kernel) @ cartan[np.ix_(own, own)] @ kernel
        weights = np.sort(np.linalg.eigvals(k).real)
        starts = np.flatnonzero(np.diff(weights, prepend=-np.inf) > tolerances.EQUAL_WEIGHTS)
        for equal in np.split(weights, starts)[1:]:
            basis = kernel @ _kernel(k - equal.mean() * np.eye(len(k)))
            vectors = np.zeros((len(sectors), basis.shape[1]), basis.dtype)
            vectors[own] = basis
            yield vectors


def _kernel(matrix: Array) -> Array:
    matrix = matrix[np.abs(matrix).max(axis=1, initial=0) > tolerances.EQUAL_WEIGHTS]
    if not len(matrix):
        return np.eye(matrix.shape[1], dtype=matrix.dtype)
    _, values, right = np.linalg.svd(matrix)
    return dagger(right[np.count_nonzero(values > tolerances.EQUAL_WEIGHTS) :])


def _seeds(cartan: Array, raising: Array, sectors: Array, generators: list[Array]) -> list[Array]:
    """Vectors of one cell, whose orbits under its stabiliser span all those of highest weight.

    An eigenvector of a random element of the group algebra lies in one irreducible representation.
    If that has the dimension 1, as most have, its orbit is just itself.
    """
    size = len(sectors)
    element = np.zeros((size, size))
    if generators:
        rng = np.random.default_rng(0)
        random = itertools.islice(permutations.random_elements(generators, rng), _RANDOM_TERMS)
        for g in (*generators, *random):
            element[g >> 1, np.arange(size)] += rng.standard_normal() * permutations.signs(g)
    seeds, orbits = [], _Orbits(generators)
    for basis in _highest_weights(cartan, raising, sectors):
        inside = np.linalg.eigh(dagger(basis) @ (element + element.T) @ basis)[1]
        span, seen = basis[:, :0], 0
        for vector in (basis @ inside).T:
            # Orthonormalise the vectors so far that lie in this space, and see what this one adds.
            for places, values in orbits.vectors[seen:]:
                known = np.zeros(size, basis.dtype)
                known[places] = values
                if np.linalg.norm(dagger(basis) @ known) > 1 - tolerances.EQUAL_WEIGHTS:
                    rest = known - span @ (dagger(span) @ known)
                    if (length := np.linalg.norm(rest)) > tolerances.EQUAL_WEIGHTS:
                        span = np.column_stack([span, rest / length])
            seen = len(orbits.vectors)
            rest = vector - span @ (dagger(span) @ vector)
            # If a direction is missing, some of the k eigenvectors has at least 1/√k of it.
            if (length := np.linalg.norm(rest)) > 0.5 / basis.shape[1] ** 0.5:
                seed = snapped(rest / length, tolerances.FRAME_EQUAL_ENTRIES)
                seeds.append(seed)
                orbits.add(np.flatnonzero(seed), seed[seed != 0])
    return seeds


def highest_weight_frame(
    cartan: Sparse, raising: Sequence[Sparse], sectors: Array, actions: Sequence[Array], used: Array
) -> Frame:
    """The frame for these matrices on the slots, on those that are `used`.

    The Cartan element keeps the `sectors`, which are numbers for the slots, and the actions
    permute them. The actions keep the span of the raising operators.
    """
    from scipy.sparse.csgraph import connected_components

    # 1. Cells, with their slots next to each other.
    cell = connected_components(sum(map(abs, raising), abs(cartan)), directed=False)[1]
    order = np.argsort(cell, kind="stable")
    cells = Blocks(np.bincount(cell), order)
    start, on_cells = offsets(cells.sizes), permutations.reordered(actions, order)
    matrices = [sparse.csr_array(m)[order][:, order] for m in (cartan, *raising)]

    # 2. The vectors of one cell in each orbit, and all their images.
    orbits = _Orbits(actions)
    by_shape: dict[bytes, list[Array]] = {}
    for k, generators in stabilisers(cells, on_cells, used[order[start[:-1]]]):
        span = slice(start[k], start[k + 1])
        slots = order[span]
        local = np.vstack([m[span, span].toarray() for m in matrices])
        own = np.unique(sectors[slots], return_inverse=True)[1]
        shape = b"".join(part.tobytes() for part in (np.array(len(own)), local, own, *generators))
        if shape not in by_shape:
            by_shape[shape] = _seeds(local[: len(own)], local[len(own) :], own, generators)
        for seed in by_shape[shape]:
            orbits.add(slots[seed != 0], seed[seed != 0])

    # 3. A block for each sector and weight.
    places, values = zip(*orbits.vectors, strict=True)
    columns = np.concatenate(values), np.concatenate(places), offsets(np.array([*map(len, places)]))
    vectors = sparse.csc_array(columns, shape=(len(sectors), len(places)))
    weight = (vectors.conj() * (cartan @ vectors)).sum(axis=0).real
    sector = sectors[vectors.indices[vectors.indptr[:-1]]]
    by_weight = np.lexsort((weight, sector))
    is_new = abs(np.diff(weight[by_weight])) > tolerances.EQUAL_WEIGHTS
    block = np.empty(len(weight), np.int64)
    block[by_weight] = np.append(0, np.cumsum(is_new | (np.diff(sector[by_weight]) > 0)))
    order = np.argsort(block, kind="stable")
    images = np.array(orbits.images, np.int64).reshape(len(order), len(actions)).T
    return Frame(vectors[:, order], np.bincount(block), permutations.reordered(images, order))
