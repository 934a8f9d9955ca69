"""Moment and localizing matrices, as rows labelled by words.

The localizing matrix of a polynomial matrix G has the entry L(u*·G[a][b]·v) in row (u, a) and
column (v, b). A moment matrix is the case G = 1, an operator inequality the 1×1 case, and an
inequality on an expectation value has the single row u = 1.
"""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ncpop._arrays import Array, offsets, upper_triangles
from ncpop._machine import require_memory
from ncpop.algebra import words
from ncpop.algebra.alphabet import TermArrays
from ncpop.algebra.constraints import MatrixInequality, MomentConstraint, polynomials_in
from ncpop.algebra.quotient import PolynomialList
from ncpop.algebra.word_table import EMPTY_WORD, lengths, stacked
from ncpop.algebra.words import Terms
from ncpop.relaxation.formulation import Formulation

BYTES_PER_TERM = 200


class Matrix(NamedTuple):
    """One matrix: its constraint (None for a moment matrix), its clique and its words."""

    constraint: int | None
    clique: int
    words: Array


def localizing_matrices(
    formulation: Formulation, bases: Sequence[Array], degrees: Sequence[int], homes: Sequence[int]
) -> list[Matrix]:
    """A moment matrix for each clique, then a matrix for each inequality in its home clique."""
    matrices = [Matrix(None, clique, basis) for clique, basis in enumerate(bases)]
    for k, (constraint, home) in enumerate(zip(formulation.constraints, homes, strict=True)):
        if isinstance(constraint, MatrixInequality):
            half = (max(map(words.degree, polynomials_in(constraint))) + 1) // 2
            basis = bases[home]
            matrices.append(Matrix(k, home, basis[lengths(basis) <= max(degrees[home] - half, 0)]))
        elif isinstance(constraint, MomentConstraint) and not constraint.equality:
            matrices.append(Matrix(k, home, EMPTY_WORD))
    return matrices


class Blocks(NamedTuple):
    """Principal submatrices: their sizes, and their rows one block after the other."""

    sizes: Array
    members: Array

    @classmethod
    def of(cls, listed: Sequence[Sequence[int]]) -> "Blocks":
        sizes = np.fromiter(map(len, listed), np.int64, len(listed))
        return cls(sizes, np.fromiter(itertools.chain.from_iterable(listed), np.int64))

    def listed(self) -> list[list[int]]:
        members = self.members.tolist()
        return [members[a:b] for a, b in itertools.pairwise(offsets(self.sizes).tolist())]

    def pairs(self) -> tuple[Array, Array]:
        """The rows i <= j of each entry, in packed order."""
        i, j = upper_triangles(self.sizes)
        return self.members[i], self.members[j]


class Rows:
    """The rows of all matrices, numbered consecutively.

    Attributes:
        start: The first row of each matrix, and then the number of rows.
        matrix, words, component: For each row, its matrix, its word u and its index a.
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

    def require_memory(self, blocks: Blocks, remedy: str) -> None:
        terms = self.polynomials.count[self._row_polynomial + self.component][blocks.members]
        count = float(np.repeat(blocks.sizes, blocks.sizes) @ terms) / 2
        what = f"A relaxation with blocks of up to {blocks.sizes.max():,} rows"
        require_memory(BYTES_PER_TERM * count, what, remedy)

    def entries(self, i: Array, j: Array) -> Iterator[TermArrays]:
        """The moment words of the entries (i[k], j[k]), in chunks."""
        which = self._row_polynomial[i] + self.component[j]
        return self.quotient.products(self.polynomials, which, (self._adjoints, i), (self.words, j))
