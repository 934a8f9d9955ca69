"""Term sparsity: which entries of the matrices to keep, and the blocks that hold them.

The *support* is a set of words. It starts as those of the problem and the diagonals u*u of the
moment matrices. Each step links two rows if their entry has a word in the support (support
extension), makes that graph chordal, and adds all words of its cliques to the support. For a
trace problem, words are compared up to cyclic equivalence, as everywhere.
"""

import functools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ncpop.algebra.packed import kernels
from ncpop.algebra.packed.alphabet import TermArrays
from ncpop.algebra.packed.word_table import EMPTY_WORD, WordTable, distinct, lengths
from ncpop.graphs._blocks import chordal_blocks, maximal_sets
from ncpop.relaxation.equations import Equations
from ncpop.relaxation.formulation import Formulation
from ncpop.relaxation.matrices import Blocks, Rows
from ncpop.util.arrays import Array, batches, offsets, ranges
from ncpop.util.memory import require_memory

_PAIRS_AT_ONCE = 1 << 20
_LARGE_MATRIX = 500
_REMEDY = "Try a lower level or sparse_order, or sparsity='both'."


class _Edges(NamedTuple):
    i: Array
    j: Array


class TermSparsity:
    """The blocks at one sparse order, and the equations that touch their words.

    Attributes:
        edges: The last support extension, before it was made chordal.
    """

    def __init__(
        self, formulation: Formulation, rows: Rows, equations: Equations, maximal: bool
    ) -> None:
        self._formulation, self._rows, self._equations = formulation, rows, equations
        self._maximal = maximal
        self.order = 0
        self._support = WordTable()
        self._support.add(EMPTY_WORD)
        words = [word for _, terms in formulation.moment_polynomials() for word in terms]
        self._include([formulation.quotient.moment_words(formulation.alphabet.encode(words))])
        diagonal = np.flatnonzero(rows.is_moment_row)
        self._include(rows.entries(diagonal, diagonal))
        self._linked = np.zeros(0, np.int64)
        self._blocks = Blocks(np.zeros(0, np.int64), np.zeros(0, np.int64))
        self._active = np.zeros(len(equations), bool)

    def extend_to(self, order: float) -> None:
        while self.order < order and not (self.order and self.is_stable):
            i, j = self.edges = self._extension
            del self._extension
            self._blocks = Blocks.of(chordal_blocks(len(self._rows), i, j, self._maximal))
            self._rows.require_memory(self._blocks, _REMEDY)
            i, j = self._blocks.pairs()
            self._linked = np.unique((i * len(self._rows) + j)[i != j])
            self._include(self._rows.entries(i, j))
            self._activate_equations()
            self.order += 1

    def _include(self, chunks: Iterable[TermArrays]) -> None:
        """Add words to the support, and keep it closed under the adjoint."""
        quotient, known = self._formulation.quotient, len(self._support)
        for chunk in chunks:
            self._support.add(chunk.words)
        adjoints = quotient.alphabet.mirrored(self._support.words[known:])
        self._support.add(quotient.moment_words(adjoints).words)

    def _touching(self, chunks: Iterable[TermArrays], count: int) -> Array:
        found = np.zeros(count, bool)
        for source, _, words in chunks:
            found[source[self._support.find(words) >= 0]] = True
        return found

    def _activate_equations(self) -> None:
        """An equation with a word in the support is kept, and brings its other words along."""
        while not self._active.all():
            waiting = np.flatnonzero(~self._active)
            new = waiting[self._touching(self._equations.selected(waiting).terms(), len(waiting))]
            if not len(new):
                return
            self._active[new] = True
            self._include(self._equations.selected(new).terms())

    @functools.cached_property
    def _extension(self) -> _Edges:
        """The support extension: the present edges, and those with a word in the support."""
        size, found = len(self._rows), [self._linked]
        for i, j in self._candidates():
            found.append((i * size + j)[self._touching(self._rows.entries(i, j), len(i))])
            require_memory(100.0 * sum(map(len, found)), "The term sparsity graph", _REMEDY)
        return _Edges(*np.divmod(np.unique(np.concatenate(found)), size))

    @property
    def is_stable(self) -> bool:
        """Whether a higher sparse order gives the same blocks."""
        return len(self._extension.i) == len(self._linked)

    @property
    def is_lossless(self) -> bool:
        """Whether the bound is that without term sparsity.

        With stable, disjoint blocks, all other moments can be set to zero.
        """
        return len(self._blocks.members) == len(self._rows) and self.is_stable

    @property
    def equations(self) -> Equations:
        return self._equations.selected(self._active)

    @property
    def cliques(self) -> list[list[int]]:
        """The rows of each maximal clique of the chordal graphs."""
        return self._blocks.listed()

    def blocks(self, first_order: bool) -> Blocks:
        """The blocks, but for those that are part of another, even of another clique's."""
        rows = self._rows
        word = distinct(rows.words)[1]
        label = np.where(rows.is_moment_row, word, len(rows) + np.arange(len(rows)))
        listed = self.cliques
        if first_order:
            short = np.flatnonzero(rows.is_moment_row & (lengths(rows.words) <= 1))
            listed += Blocks(np.unique(rows.matrix[short], return_counts=True)[1], short).listed()
        labels = label.tolist()
        kept = maximal_sets([frozenset(map(labels.__getitem__, block)) for block in listed])
        return Blocks.of([listed[k] for k in kept])

    def _candidates(self) -> Iterator[_Edges]:
        """Pairs i < j of rows of one matrix, among which are all with a word in the support."""
        rows = self._rows
        sides = np.diff(rows.start)
        screened = (sides > _LARGE_MATRIX) & _variables_survive(self._formulation)
        for matrix in np.flatnonzero(screened):
            yield from self._screened_pairs(int(matrix))
        every = np.arange(len(rows))
        later = np.where(screened[rows.matrix], 0, rows.start[rows.matrix + 1] - every - 1)
        for part in batches(later, _PAIRS_AT_ONCE):
            i, j = ranges(every[part] + 1, later[part])
            yield _Edges(i + part.start, j)

    def _screened_pairs(self, matrix: int) -> Iterator[_Edges]:
        """Skip most pairs of a large matrix, so that the work is not quadratic.

        A variable of u that is in neither g nor v survives in u*gv. So the first variables of u
        and v must occur together in a word of the support, unless one of them can cancel.
        """
        rows, alphabet = self._rows, self._formulation.alphabet
        family, width = alphabet.info[:, kernels.FAMILY], len(alphabet.families) + 1

        def incidence(families: Array) -> sparse.csr_array:
            starts = offsets(np.full(len(families), families.shape[1]))
            data = np.ones(families.size, bool), families.ravel(), starts
            return sparse.csr_array(data, (len(families), width))

        first = rows.start[matrix]
        own = family[rows.words[first : rows.start[matrix + 1]]]
        # Family 0, that of the empty word, goes with everything.
        anchor = np.where(np.isin(own[:, :1], family[rows.polynomial_words(matrix)]), 0, own[:, :1])
        anchors, variables = incidence(anchor), incidence(np.where(own, own, anchor))
        with_zero = np.column_stack([np.zeros(width, np.int64), np.arange(width)])
        support, pairs = incidence(family[self._support.words]), incidence(with_zero)
        partners = anchors @ (support.T @ support + pairs.T @ pairs) + variables
        anchors_t, variables_t = anchors.T.tocsr(), variables.T.tocsr()
        work = partners @ np.diff(anchors_t.indptr) + anchors @ np.diff(variables_t.indptr)
        for part in batches(work, 2 * _PAIRS_AT_ONCE):
            found = (partners[part] @ anchors_t + anchors[part] @ variables_t).tocoo()
            i, j = found.row + first + part.start, found.col + first
            yield _Edges(i[i < j], j[i < j])


def _variables_survive(formulation: Formulation) -> bool:
    """Whether a variable of a reduced word stays in its products with other variables."""
    rules = formulation.rules.by_word.items()
    if formulation.is_nonlinear or any(
        len({a.family for w in (lead, *r.replacement) for a in w}) > 1 for lead, r in rules
    ):
        return False
    # Around a trace, the letters of u and v can meet, and an invertible one can cancel.
    invertible = any(
        a.kind.invertible and not a.kind.traceless for a in formulation.alphabet.letters
    )
    return not (formulation.is_trace and invertible)
