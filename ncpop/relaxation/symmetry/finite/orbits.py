"""Merging the moments of an orbit, where there are rewrite rules.

Rules favour one order of the letters, so the image of a reduced word may reduce to a word in other
letters, or to a sum. No search on letters can follow that, and the orbits are listed.
"""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from ncpop.algebra.packed.alphabet import TermArrays
from ncpop.algebra.packed.word_table import WordTable
from ncpop.relaxation.identifications import Classes, Identification
from ncpop.relaxation.symmetry import permutations
from ncpop.relaxation.symmetry.action import images, single_images
from ncpop.relaxation.symmetry.group import Group
from ncpop.util.arrays import Array, Sparse
from ncpop.util.limits import checkpoint
from ncpop.util.memory import require_memory

_CHUNK = 1 << 17
# An estimate of the memory for a word of the table, while the table grows.
_BYTES_PER_LETTER = 8
_BYTES_PER_WORD = 150.0
# For some words, polynomials with the same moments. A word to which it does not apply has no terms.
Move: TypeAlias = Callable[[Array], TermArrays]


class _Equations(NamedTuple):
    """Linear equations on the words of the table, as the entries of a sparse matrix."""

    values: Array
    rows: Array
    columns: Array


class ByMoves(Identification):
    """L(g·w) = L(w) for each move g. One instance serves one table, as that grows.

    Attributes:
        root, sign: L(w) = sign[w]·L(root[w]), for the words of the table so far.
    """

    def __init__(self, moves: Sequence[Move]) -> None:
        self._moves = moves
        self.root = np.zeros(0, np.int64)
        self.sign = np.zeros(0)
        self._sums: list[_Equations] = []

    def classes(self, table: WordTable) -> Classes:
        self._close(table)
        return Classes(self.root, self.sign, self._equations(len(table)))

    def _close(self, table: WordTable) -> None:
        """Add the images of the new words under the moves, by breadth-first search.

        Each word has a label: a signed word (see `permutations`) that has the same moment. A new
        image inherits the label of its source. If an image has another label already, the two
        labels are merged at the end.
        """
        done = len(self.root)
        if done == len(table):
            return
        label = np.append(2 * self.root + (self.sign < 0), 2 * np.arange(done, len(table)))
        zero = 2 * np.unique(self.root[self.sign == 0])
        equal = [np.column_stack([zero, zero + 1])]  # L(w) = −L(w)
        while done < len(table):
            chunk = table.words[done : done + _CHUNK]
            size = (_BYTES_PER_LETTER * chunk.shape[1] + _BYTES_PER_WORD) * len(table)
            require_memory(size, f"A table of {len(table):,} moments", "Try a lower level.")
            for move in self._moves:
                checkpoint()
                terms = move(chunk)
                known = len(table)
                target = table.add(terms.words)
                single = single_images(terms, len(chunk))
                if len(label) < len(table):  # grow by doubling
                    label = np.append(label, 2 * np.arange(len(label), 2 * len(table)))
                if not single.all():  # rules made a sum of it, which is left as an equation
                    sources, which = np.unique(terms.source[~single], return_inverse=True)
                    values = np.append(terms.factor[~single], -np.ones(len(sources)))
                    rows = np.append(which, np.arange(len(sources)))
                    columns = np.append(target[~single], sources + done)
                    self._sums.append(_Equations(values, rows, columns))
                target = target[single]
                expected = label[terms.source[single] + done] ^ (terms.factor[single].real < 0)
                is_new = target >= known
                label[target[is_new]] = expected[is_new]
                differs = label[target] != expected
                equal.append(np.column_stack([label[target], expected])[differs])
            done += len(chunk)
        first, second = np.concatenate(equal).T
        root, sign = permutations.merged(done, first, second)
        label = label[:done]
        self.root = root[label >> 1]
        self.sign = sign[label >> 1] * permutations.signs(label)

    def _equations(self, width: int) -> list[Sparse]:
        """L(g·w) = L(w) where g·w is not a single word."""
        return [
            sparse.csr_array((values, (rows, columns)), shape=(rows.max() + 1, width))
            for values, rows, columns in self._sums
        ]


class ByOrbit(ByMoves):
    """The moves are the generators of a group."""

    def __init__(self, group: Group) -> None:
        move = functools.partial(images, group.formulation.quotient, as_moments=True)
        super().__init__([functools.partial(move, g) for g in group.generators])
