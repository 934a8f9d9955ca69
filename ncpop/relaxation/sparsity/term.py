"""Term sparsity: which entries of the matrices to keep, and the blocks that hold them.

The *support* is a set of words. It starts as those of the problem and the diagonals u*u of the
moment matrices. Each step links two rows if their entry has a word in the support (support
extension), makes that graph chordal, and adds all words of its cliques to the support. For a
trace problem, words are compared up to cyclic equivalence, as everywhere, and likewise up to the
maps of `nc.invariant`.
"""

import functools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ncpop.algebra.constraints import Stationarity
from ncpop.algebra.packed import kernels
from ncpop.algebra.packed.alphabet import TermArrays
from ncpop.algebra.packed.word_table import EMPTY_WORD, WordTable, distinct
from ncpop.graphs._blocks import chordal_blocks, maximal_sets
from ncpop.relaxation.equations import Equations
from ncpop.relaxation.formulation import Formulation
from ncpop.relaxation.matrices import Blocks, Rows
from ncpop.relaxation.moments import MomentTable
from ncpop.relaxation.partial_maps import gives_sums
from ncpop.util.arrays import Array, batches, offsets, ranges
from ncpop.util.memory import require_memory

_PAIRS_AT_ONCE = 1 << 20
# Above this side, pairs of rows are screened by their variables before any word is reduced.
_LARGE_MATRIX = 500
_BYTES_PER_EDGE = 100.0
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
        self._formulation = formulation
        self._rows = rows
        self._equations = equations
        self._maximal = maximal
        self._named = MomentTable.of(formulation, None).named
        self.order = 0
        self._support = WordTable()
        self._support.add(EMPTY_WORD)
        words = [word for _, terms in formulation.moment_polynomials() for word in terms]
        self._include([formulation.quotient.moment_words(formulation.alphabet.encode(words))])
        diagonal = np.flatnonzero(rows.is_moment_row)
        self._include(rows.entries(diagonal, diagonal))
        self._linked = np.zeros(0, np.int64)  # the edges so far, each as i·len(rows) + j
        self._blocks = Blocks(np.zeros(0, np.int64), np.zeros(0, np.int64))
        self._active = np.zeros(len(equations), bool)

    def extend_to(self, order: float) -> None:
        """Take steps up to that sparse order, or until the blocks are stable."""
        while self.order < order:
            if self.order > 0 and self.is_stable:
                break
            self.edges = self._extension
            del self._extension  # the cached value is out of date once the support grows
            i, j = self.edges
            self._blocks = Blocks.of(chordal_blocks(len(self._rows), i, j, self._maximal))
            self._rows.require_memory(self._blocks, _REMEDY)
            i, j = self._blocks.pairs()
            self._linked = np.unique((i * len(self._rows) + j)[i != j])
            self._include(self._rows.entries(i, j))
            self._activate_equations()
            self.order += 1

    def _include(self, chunks: Iterable[TermArrays]) -> None:
        """Add words to the support, and keep it closed under the adjoint."""
        quotient = self._formulation.quotient
        known = len(self._support)
        for chunk in map(self._named, chunks):
            self._support.add(chunk.words)
        adjoints = quotient.alphabet.mirrored(self._support.words[known:])
        self._support.add(self._named(quotient.moment_words(adjoints)).words)

    def _touching(self, chunks: Iterable[TermArrays], count: int) -> Array:
        """Which of `count` polynomials have a word in the support."""
        touches = np.zeros(count, bool)
        for source, _, words in map(self._named, chunks):
            touches[source[self._support.find(words) >= 0]] = True
        return touches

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
        size = len(self._rows)
        edges = [self._linked]
        for i, j in self._candidates():
            edges.append((i * size + j)[self._touching(self._rows.entries(i, j), len(i))])
            n_bytes = _BYTES_PER_EDGE * sum(map(len, edges))
            require_memory(n_bytes, "The term sparsity graph", _REMEDY)
        return _Edges(*np.divmod(np.unique(np.concatenate(edges)), size))

    @property
    def is_stable(self) -> bool:
        """Whether a higher sparse order gives the same blocks."""
        return len(self._extension.i) == len(self._linked)

    @property
    def is_lossless(self) -> bool:
        """Whether the bound is that without term sparsity.

        With stable, disjoint blocks, all other moments can be set to zero. That could break
        the equations which are only added later.
        """
        formulation = self._formulation
        if any(isinstance(c, Stationarity) for c in formulation.constraints):
            return False
        if formulation.invariants and gives_sums(formulation):
            return False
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
        # Rows of moment matrices are the same if their words are. All other rows are different.
        _, word = distinct(rows.words)
        label = np.where(rows.is_moment_row, word, len(rows) + np.arange(len(rows))).tolist()
        blocks = self.cliques
        if first_order:
            degrees = self._formulation.alphabet.degrees(rows.words)
            short = np.flatnonzero(rows.is_moment_row & (degrees <= 1))
            _, sizes = np.unique(rows.matrix[short], return_counts=True)
            blocks += Blocks(sizes, short).listed()
        kept = maximal_sets([frozenset([label[row] for row in block]) for block in blocks])
        return Blocks.of([blocks[k] for k in kept])

    def _candidates(self) -> Iterator[_Edges]:
        """Pairs i < j of rows of one matrix, among which are all with a word in the support."""
        rows = self._rows
        sides = np.diff(rows.start)
        screened = (sides > _LARGE_MATRIX) & _variables_survive(self._formulation)
        for matrix in np.flatnonzero(screened):
            yield from self._screened_pairs(int(matrix))
        all_rows = np.arange(len(rows))
        later_rows = rows.start[rows.matrix + 1] - all_rows - 1
        partner_count = np.where(screened[rows.matrix], 0, later_rows)
        for part in batches(partner_count, _PAIRS_AT_ONCE):
            i, j = ranges(all_rows[part] + 1, partner_count[part])
            yield _Edges(i + part.start, j)

    def _screened_pairs(self, matrix: int) -> Iterator[_Edges]:
        """Skip most pairs of a large matrix, so that the work is not quadratic.

        A variable of u that is in neither g nor v survives in u*gv. So the first variables of u
        and v must occur together in a word of the support, unless one of them can cancel.
        """
        rows, alphabet = self._rows, self._formulation.alphabet
        family = alphabet.info[:, kernels.FAMILY]
        width = len(alphabet.families) + 1

        def incidence(families: Array) -> sparse.csr_array:
            """For each row of families, a Boolean row that marks them."""
            starts = offsets(np.full(len(families), families.shape[1]))
            data = np.ones(families.size, bool), families.ravel(), starts
            return sparse.csr_array(data, (len(families), width))

        first = rows.start[matrix]
        families = family[rows.words[first : rows.start[matrix + 1]]]
        # The anchor of a row is its first variable. If g has that too, it is family 0, that of the
        # empty word, which goes with everything.
        may_cancel = np.isin(families[:, :1], family[rows.polynomial_words(matrix)])
        anchor = np.where(may_cancel, 0, families[:, :1])
        anchors = incidence(anchor)
        variables = incidence(np.where(families > 0, families, anchor))  # padding is no variable
        support = incidence(family[self._support.words])
        with_zero = incidence(np.column_stack([np.zeros(width, np.int64), np.arange(width)]))
        occur_together = support.T @ support + with_zero.T @ with_zero

        # Rows u and v are a pair if their anchors occur together, or one has the other's anchor.
        partners = anchors @ occur_together + variables
        anchors_t, variables_t = anchors.T.tocsr(), variables.T.tocsr()
        work = partners @ np.diff(anchors_t.indptr) + anchors @ np.diff(variables_t.indptr)
        for part in batches(work, 2 * _PAIRS_AT_ONCE):
            pairs = (partners[part] @ anchors_t + anchors[part] @ variables_t).tocoo()
            i, j = pairs.row + first + part.start, pairs.col + first
            yield _Edges(i[i < j], j[i < j])


def _variables_survive(formulation: Formulation) -> bool:
    """Whether a variable of a reduced word stays in its products with other variables."""
    if formulation.is_nonlinear or formulation.invariants:
        return False
    for leading, rule in formulation.rules.by_word.items():
        families = {a.family for word in (leading, *rule.replacement) for a in word}
        if len(families) > 1:
            return False
    # Around a trace, the letters of u and v can meet, and an invertible one can cancel. A letter
    # with a trace other than 0 is replaced by that.
    may_vanish = any(
        (a.kind.invertible and not a.kind.traceless) or a.kind.trace(a)
        for a in formulation.alphabet.letters
    )
    return not (formulation.is_trace and may_vanish)
