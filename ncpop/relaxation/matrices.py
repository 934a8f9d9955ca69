"""Moment and localizing matrices, as rows labelled by words.

The localizing matrix of a polynomial matrix G has the entry L(u*·G[a][b]·v) in row (u, a) and
column (v, b). A moment matrix is the case G = 1, an operator inequality the 1×1 case, and an
inequality on an expectation value has the single row u = 1. For a ground state of H, the entry is
L(u*[H, v] + [H, u]*v)/2.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ncpop.algebra.constraints import (
    MatrixInequality,
    MomentConstraint,
    ProjectorPositivity,
    Stationarity,
    polynomials_in,
)
from ncpop.algebra.exact.words import Terms
from ncpop.algebra.packed.alphabet import TermArrays
from ncpop.algebra.packed.polynomials import PolynomialList
from ncpop.algebra.packed.word_table import EMPTY_WORD, stacked
from ncpop.relaxation.formulation import Formulation
from ncpop.relaxation.sparsity.correlative import NOWHERE
from ncpop.relaxation.stationarity import commutators, excitations
from ncpop.util.arrays import Array, offsets, upper_triangles
from ncpop.util.memory import require_memory

BYTES_PER_TERM = 200


class Matrix(NamedTuple):
    """One matrix: its constraint (None for a moment matrix), its clique and its words."""

    constraint: int | None
    clique: int
    words: Array


def localizing_matrices(
    formulation: Formulation,
    bases: Sequence[Array],
    degrees: Sequence[int],
    homes: Sequence[int],
    is_full: bool,
) -> list[Matrix]:
    """A moment matrix for each clique, then a matrix for each inequality in its home clique."""
    matrices = [Matrix(None, clique, basis) for clique, basis in enumerate(bases)]
    for k, (constraint, home) in enumerate(zip(formulation.constraints, homes, strict=True)):
        basis, listed = EMPTY_WORD if home == NOWHERE else bases[home], []
        if isinstance(constraint, MatrixInequality):
            half = max(formulation.level_of(p, is_full) for p in polynomials_in(constraint))
            listed = [basis[formulation.alphabet.degrees(basis) <= max(degrees[home] - half, 0)]]
        elif isinstance(constraint, MomentConstraint) and not constraint.equality:
            listed = [EMPTY_WORD]
        elif isinstance(constraint, ProjectorPositivity):
            listed = list(map(formulation.alphabet.encode, constraint.sectors))
        elif isinstance(constraint, Stationarity) and constraint.lowest:
            data = constraint.terms, constraint.keeping, basis, degrees[home] if is_full else None
            listed = [excitations(formulation.quotient, *data)]
        matrices += [Matrix(k, home, own) for own in listed if len(own)]
    return matrices


class Blocks(NamedTuple):
    """Principal submatrices: their sizes, and their rows one block after the other."""

    sizes: Array
    members: Array

    @classmethod
    def of(cls, listed: Sequence[Sequence[int]]) -> "Blocks":
        sizes = np.fromiter(map(len, listed), np.int64, len(listed))
        return cls(sizes, np.fromiter(itertools.chain.from_iterable(listed), np.int64))

    @property
    def of_slot(self) -> Array:
        """The block of each item of `members`."""
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    def listed(self) -> list[list[int]]:
        members = self.members.tolist()
        return [members[a:b] for a, b in itertools.pairwise(offsets(self.sizes).tolist())]

    def minors(self) -> "Blocks":
        """The different 2×2 principal submatrices, and the blocks that have none."""
        i, j = self.pairs()
        pairs = np.unique(np.column_stack([i, j])[i != j], axis=0)
        alone = self.members[self.sizes[self.of_slot] == 1]
        return Blocks(np.repeat([2, 1], [len(pairs), len(alone)]), np.append(pairs, alone))

    def pairs(self) -> tuple[Array, Array]:
        """The rows i <= j of each entry, in packed order."""
        i, j = upper_triangles(self.sizes)
        return self.members[i], self.members[j]


class Rows:
    """The rows of all matrices, numbered consecutively.

    Attributes:
        start: The first row of each matrix, and then the number of rows.
        matrix, words, component: For each row, its matrix, its word u and its index a.
        cancelled: For each row, the size of the terms that may cancel in commutators with H.
    """

    def __init__(self, formulation: Formulation, matrices: Sequence[Matrix]) -> None:
        self.quotient, self.matrices = formulation.quotient, matrices
        polynomials: list[Terms] = [{(): 1}]
        first, sides = np.zeros(len(matrices), np.int64), np.ones(len(matrices), np.int64)
        for k, matrix in enumerate(matrices):
            if matrix.constraint is not None:
                entries = polynomials_in(formulation.constraints[matrix.constraint])
                first[k], sides[k] = len(polynomials), round(len(entries) ** 0.5)
                polynomials += entries
        self.polynomials = PolynomialList(formulation.alphabet, polynomials)
        counts: Array = sides * np.array([len(matrix.words) for matrix in matrices], np.int64)
        self.start, self._sides = offsets(counts), sides
        self.matrix = np.repeat(np.arange(len(matrices)), counts)
        every_word = stacked([matrix.words for matrix in matrices])
        self.words = np.repeat(every_word, np.repeat(sides, counts // sides), axis=0)
        self.component = (np.arange(len(self)) - self.start[self.matrix]) % sides[self.matrix]
        self._row_polynomial = first[self.matrix] + self.component * sides[self.matrix]
        self._adjoints = formulation.alphabet.mirrored(self.words)
        self._hamiltonians = {
            k: c
            for k, matrix in enumerate(matrices)
            if matrix.constraint is not None
            and isinstance(c := formulation.constraints[matrix.constraint], Stationarity)
        }
        sizes = np.zeros(len(matrices))
        sizes[list(self._hamiltonians)] = [c.size for c in self._hamiltonians.values()]
        self.cancelled = sizes[self.matrix]

    def __len__(self) -> int:
        return len(self.matrix)

    @property
    def is_moment_row(self) -> Array:
        return np.asarray(self._row_polynomial == 0)

    def whole(self) -> Blocks:
        """Each matrix as one block."""
        return Blocks(np.diff(self.start), np.arange(len(self)))

    def polynomial_words(self, matrix: int) -> Array:
        """The words of all entries of the matrix's G."""
        first, side = self._row_polynomial[self.start[matrix]], self._sides[matrix]
        listed = self.polynomials
        return listed.words[listed.start[first] : listed.start[first + side * side]]

    def require_memory(self, blocks: Blocks, remedy: str, share: float = 1) -> None:
        """Refuse blocks if that share of their entries cannot be held."""
        terms = self.polynomials.count[self._row_polynomial + self.component]
        terms = np.where(np.isin(self.matrix, list(self._hamiltonians)), 30, terms)[blocks.members]
        count = share * float(np.repeat(blocks.sizes, blocks.sizes) @ terms) / 2
        what = f"A relaxation with blocks of up to {blocks.sizes.max():,} rows"
        require_memory(BYTES_PER_TERM * count, what, remedy)

    def entries(self, i: Array, j: Array) -> Iterator[TermArrays]:
        """The moment words of the entries (i[k], j[k]), in chunks."""
        products = self.quotient.products
        own = np.flatnonzero(~np.isin(self.matrix, list(self._hamiltonians))[i])
        which = self._row_polynomial[i[own]] + self.component[j[own]]
        for chunk in products(
            self.polynomials, which, (self._adjoints, i[own]), (self.words, j[own])
        ):
            yield chunk._replace(source=own[chunk.source])
        for matrix, h in self._hamiltonians.items():
            own, listed = np.flatnonzero(self.matrix[i] == matrix), self.matrices[matrix].words
            terms = commutators(self.quotient, h.terms, listed)
            half = PolynomialList.of(terms._replace(factor=terms.factor / 2), len(listed))
            mirrored = TermArrays(
                terms.source, half.factor.conj(), self.quotient.alphabet.mirrored(half.words)
            )
            u, v, first = i[own], j[own], self.start[matrix]
            for chunk in itertools.chain(
                products(half, v - first, left=(self._adjoints, u)),
                products(
                    PolynomialList.of(mirrored, len(listed)), u - first, right=(self.words, v)
                ),
            ):
                yield chunk._replace(source=own[chunk.source])
