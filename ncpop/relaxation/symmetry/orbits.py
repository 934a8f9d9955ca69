"""Merging the moments of an orbit."""

import numpy as np
from scipy import sparse

from ncpop.algebra.packed.word_table import WordTable
from ncpop.relaxation.identifications import Classes, Identification
from ncpop.relaxation.symmetry import permutations
from ncpop.relaxation.symmetry.action import images, single_images
from ncpop.relaxation.symmetry.group import Group
from ncpop.util.arrays import Array, Sparse
from ncpop.util.memory import require_memory

_CHUNK = 1 << 17


class ByOrbit(Identification):
    """L(g·w) = L(w) for each symmetry g. One instance serves one table, as that grows.

    Attributes:
        root, sign: L(w) = sign[w]·L(root[w]), for the words of the table so far.
    """

    def __init__(self, group: Group) -> None:
        self._group = group
        self.root, self.sign = np.zeros(0, np.int64), np.zeros(0)
        self._links: list[tuple[Array, Array, Array]] = []

    def vanishes(self, words: Array) -> Array:
        """The words that a sign symmetry negates."""
        return self._group.grading.is_odd(words)

    def classes(self, table: WordTable) -> Classes | None:
        if not self._group.generators:
            return None
        self._close(table)
        return Classes(self.root, self.sign, self._equations(len(table)))

    def _close(self, table: WordTable) -> None:
        """Add the images of the new words under the generators, by breadth-first search."""
        done = len(self.root)
        if done == len(table):
            return
        quotient = self._group.formulation.quotient
        label = np.append(2 * self.root + (self.sign < 0), 2 * np.arange(done, len(table)))
        zero = 2 * np.unique(self.root[self.sign == 0])
        equal = [np.column_stack([zero, zero + 1])]
        while done < len(table):
            listed = table.words[done : done + _CHUNK]
            size = (8 * listed.shape[1] + 150.0) * len(table)
            require_memory(size, f"A table of {len(table):,} moments", "Try a lower level.")
            for g in self._group.generators:
                terms, known = images(quotient, g, listed, as_moments=True), len(table)
                target, single = table.add(terms.words), single_images(terms, len(listed))
                if len(label) < len(table):
                    label = np.append(label, 2 * np.arange(len(label), 2 * len(table)))
                if not single.all():  # rules made a sum of it, which is left as an equation
                    sources, which = np.unique(terms.source[~single], return_inverse=True)
                    values = np.append(terms.factor[~single], -np.ones(len(sources)))
                    rows = np.append(which, np.arange(len(sources)))
                    self._links.append((values, rows, np.append(target[~single], sources + done)))
                target = target[single]
                expected = label[terms.source[single] + done] ^ (terms.factor[single].real < 0)
                label[target[target >= known]] = expected[target >= known]
                equal.append(np.column_stack([label[target], expected])[label[target] != expected])
            done += len(listed)
        root, sign = permutations.merged(done, *np.concatenate(equal).T)
        label = label[:done]
        self.root, self.sign = root[label >> 1], sign[label >> 1] * permutations.signs(label)

    def _equations(self, width: int) -> list[Sparse]:
        """L(g·w) = L(w) where g·w is not a single word."""
        return [
            sparse.csr_array((v, (i, j)), shape=(i.max() + 1, width)) for v, i, j in self._links
        ]
