"""Moment and localizing matrices, as rows labelled by words.

The localizing matrix of a polynomial matrix G has the entry L(u*·G[a][b]·v) in row (u, a) and
column (v, b). A moment matrix is the case G = 1, an operator inequality the 1×1 case, and an
inequality on an expectation value has the single row u = 1. For a ground state of H, the entry is
L(u*[H, v] + [H, u]*v)/2; a second matrix has the mean of that and the same for (v*, u*), which is a
double commutator. In a matrix of anticommutators the entry is L(u*v + vu*).
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ncpop.algebra.constraints import (
    AnticommutatorPositivity,
    MatrixInequality,
    ProjectorPositivity,
    Stationarity,
    is_equation,
    is_on_values,
    polynomials_in,
)
from ncpop.algebra.exact.words import Terms
from ncpop.algebra.packed.alphabet import TermArrays
from ncpop.algebra.packed.polynomials import PolynomialList
from ncpop.algebra.packed.site_products import SiteProduct
from ncpop.algebra.packed.word_table import EMPTY_WORD, distinct, stacked
from ncpop.relaxation.anticommutators import anticommutators
from ncpop.relaxation.double_commutators import double_commutator_rows, double_commutators
from ncpop.relaxation.formulation import Formulation
from ncpop.relaxation.sparsity.correlative import NOWHERE
from ncpop.relaxation.stationarity import excitation_entries, excitations
from ncpop.util.arrays import Array, offsets, upper_triangles
from ncpop.util.memory import require_memory

BYTES_PER_TERM = 200
# An estimate of the terms in an entry with commutators, where most terms of H drop out.
_TERMS_PER_COMMUTATOR_ENTRY, _TERMS_PER_DOUBLE_COMMUTATOR = 30, 3


class Matrix(NamedTuple):
    """One matrix: its constraint (None for a moment matrix), its clique and its words.

    One of a ground state `is_double` if it has the double commutators.
    """

    constraint: int | None
    clique: int
    words: Array
    is_double: bool = False


def localizing_matrices(
    formulation: Formulation,
    bases: Sequence[Array],
    degrees: Sequence[int],
    homes: Sequence[int],
    is_full: bool,
) -> list[Matrix]:
    """A moment matrix for each clique, then a matrix for each inequality.

    `homes` has the clique of each constraint. A constraint of half-degree d in a clique of level k
    gets the basis words up to the degree k − d. A ground state has its matrices in each clique.
    """
    alphabet = formulation.alphabet
    matrices = [Matrix(None, clique, basis) for clique, basis in enumerate(bases)]
    for k, (constraint, clique) in enumerate(zip(formulation.constraints, homes, strict=True)):
        basis = EMPTY_WORD if clique == NOWHERE else bases[clique]
        row_sets = []
        if isinstance(constraint, MatrixInequality):
            half = max(formulation.level_of(p, is_full) for p in polynomials_in(constraint))
            row_sets = [basis[alphabet.degrees(basis) <= max(degrees[clique] - half, 0)]]
        elif is_on_values(constraint) and not is_equation(constraint):
            row_sets = [EMPTY_WORD]
        elif isinstance(constraint, ProjectorPositivity):
            row_sets = [alphabet.encode(sector) for sector in constraint.sectors]
        elif isinstance(constraint, AnticommutatorPositivity):
            row_sets = [alphabet.encode(constraint.rows)]
        elif isinstance(constraint, Stationarity) and constraint.lowest:
            for own, (basis, degree) in enumerate(zip(bases, degrees, strict=True)):
                rows = excitations(formulation.quotient, constraint, basis, degree * is_full)
                matrices += [Matrix(k, own, rows)] * bool(len(rows))
                more = double_commutator_rows(formulation.quotient, constraint, basis)
                if len(distinct(stacked([rows, more]))[0]) > len(rows):  # or else it adds little
                    matrices.append(Matrix(k, own, more, is_double=True))
        matrices += [Matrix(k, clique, words) for words in row_sets if len(words)]
    return matrices


class Blocks(NamedTuple):
    """Principal submatrices: their sizes, and their rows one block after the other."""

    sizes: Array
    members: Array

    @classmethod
    def of(cls, blocks: Sequence[Sequence[int]]) -> "Blocks":
        sizes = np.fromiter(map(len, blocks), np.int64, len(blocks))
        return cls(sizes, np.fromiter(itertools.chain.from_iterable(blocks), np.int64))

    @property
    def of_slot(self) -> Array:
        """The block of each item of `members`."""
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    def listed(self) -> list[list[int]]:
        """The rows of each block."""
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
    """

    def __init__(self, formulation: Formulation, matrices: Sequence[Matrix]) -> None:
        self.quotient = formulation.quotient
        self.matrices = matrices
        # The entries of each G, row by row from `first` on. All moment matrices share G = 1.
        polynomials: list[Terms] = [{(): 1}]
        first = np.zeros(len(matrices), np.int64)
        sides = np.ones(len(matrices), np.int64)
        self._hamiltonians: dict[int, Stationarity] = {}
        self._projectors: dict[int, Terms] = {}  # where products have many terms
        self._anticommuting: list[int] = []
        for k, matrix in enumerate(matrices):
            if matrix.constraint is not None:
                constraint = formulation.constraints[matrix.constraint]
                entries = polynomials_in(constraint)
                first[k] = len(polynomials)
                sides[k] = math.isqrt(len(entries))
                polynomials += entries
                if isinstance(constraint, Stationarity):
                    self._hamiltonians[k] = constraint
                elif isinstance(constraint, AnticommutatorPositivity):
                    self._anticommuting.append(k)
                elif (
                    isinstance(constraint, ProjectorPositivity) and formulation.alphabet.is_rounded
                ):
                    self._projectors[k] = constraint.terms
        self.polynomials = PolynomialList(formulation.alphabet, polynomials)
        counts: Array = sides * np.array([len(matrix.words) for matrix in matrices], np.int64)
        self.start = offsets(counts)
        self._sides = sides
        self.matrix = np.repeat(np.arange(len(matrices)), counts)
        every_word = stacked([matrix.words for matrix in matrices])
        self.words = np.repeat(every_word, np.repeat(sides, counts // sides), axis=0)
        self.component = (np.arange(len(self)) - self.start[self.matrix]) % sides[self.matrix]
        # For row (u, a), the number of the polynomial G[a][0].
        self._row_polynomial = first[self.matrix] + self.component * sides[self.matrix]
        self._adjoints = formulation.alphabet.mirrored(self.words)

    def __len__(self) -> int:
        return len(self.matrix)

    @property
    def constraint(self) -> Array:
        """For each row, the number of its constraint; −1 in a moment matrix."""
        numbers = [-1 if m.constraint is None else m.constraint for m in self.matrices]
        return np.asarray(np.array(numbers)[self.matrix])

    @property
    def is_double(self) -> Array:
        """Which rows are those of double commutators."""
        return np.asarray(np.array([m.is_double for m in self.matrices])[self.matrix])

    @property
    def is_moment_row(self) -> Array:
        return np.asarray(self._row_polynomial == 0)

    def whole(self) -> Blocks:
        """Each matrix as one block."""
        return Blocks(np.diff(self.start), np.arange(len(self)))

    def polynomial_words(self, matrix: int) -> Array:
        """The words of all entries of the matrix's G."""
        first = self._row_polynomial[self.start[matrix]]
        side = self._sides[matrix]
        start = self.polynomials.start
        return self.polynomials.words[start[first] : start[first + side * side]]

    def _is_commutator_row(self) -> Array:
        return np.isin(self.matrix, list(self._hamiltonians))

    @property
    def terms_per_entry(self) -> Array:
        """For each row, about how many products of words one of its entries takes."""
        terms = self.polynomials.count[self._row_polynomial + self.component]
        terms = np.where(self._is_commutator_row(), _TERMS_PER_COMMUTATOR_ENTRY, terms)
        return np.where(self.is_double, _TERMS_PER_DOUBLE_COMMUTATOR, terms)

    def require_memory(self, blocks: Blocks, remedy: str, share: float | Array = 1) -> None:
        """Refuse blocks if that share of the entries of each slot cannot be held."""
        terms = self.terms_per_entry
        # Each row of a block has about half the block's side in entries of the upper triangle.
        count = float(np.repeat(blocks.sizes, blocks.sizes) @ (share * terms[blocks.members])) / 2
        what = f"A relaxation with blocks of up to {blocks.sizes.max():,} rows"
        require_memory(BYTES_PER_TERM * count, what, remedy)

    def entries(self, i: Array, j: Array) -> Iterator[TermArrays]:
        """The moment words of the entries (i[k], j[k]), in chunks."""
        is_plain = ~self._is_commutator_row()[i]
        used = set(self.matrix[i].tolist()) if self._projectors else set()
        for matrix in sorted(used & self._projectors.keys()):
            rows, first = self.matrices[matrix].words, self.start[matrix]
            if product := SiteProduct.of(self.quotient.alphabet, self._projectors[matrix], rows):
                chosen = np.flatnonzero(self.matrix[i] == matrix)
                is_plain[chosen] = False
                for source, factor, codes in product.entries(i[chosen] - first, j[chosen] - first):
                    k, more, named = self.quotient.moment_words(codes)
                    yield TermArrays(chosen[source[k]], factor[k] * more, named)
        if self._anticommuting:
            chosen = np.flatnonzero(np.isin(self.matrix[i], self._anticommuting))
            is_plain[chosen] = False
            for chunk in anticommutators(self.quotient, self.words, i[chosen], j[chosen]):
                yield chunk._replace(source=chosen[chunk.source])
        chosen = np.flatnonzero(is_plain)
        which = self._row_polynomial[i[chosen]] + self.component[j[chosen]]
        left, right = (self._adjoints, i[chosen]), (self.words, j[chosen])
        for chunk in self.quotient.products(self.polynomials, which, left, right):
            yield chunk._replace(source=chosen[chunk.source])
        for matrix, constraint in self._hamiltonians.items():
            chosen, own = np.flatnonzero(self.matrix[i] == matrix), self.matrices[matrix]
            entries = double_commutators if own.is_double else excitation_entries
            u, v = i[chosen] - self.start[matrix], j[chosen] - self.start[matrix]
            for chunk in entries(self.quotient, constraint.terms, own.words, u, v):
                yield chunk._replace(source=chosen[chunk.source])
