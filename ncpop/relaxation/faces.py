"""Facial reduction on the moment side: a zero on the diagonal forces its row to zero.

Stating that as equations gives the program back its interior.
"""

from typing import NamedTuple

import numpy as np

from ncpop.relaxation.symmetry import permutations
from ncpop.relaxation.symmetry.layout import Layout
from ncpop.sdp.cancellation import clean_product
from ncpop.sdp.reductions.elimination import Elimination, rounding_of
from ncpop.util.arrays import Array, Sparse
from ncpop.util.sparse import complex_parts, filled_rows


class Face(NamedTuple):
    """Entries of the layout with |entries[k]|² ≤ zero[k]·other[k], for two diagonal entries."""

    entries: Array
    zero: Array
    other: Array


class FaceSearch:
    """`entries` are those of the layout's pairs, in the unknowns of the elimination."""

    def __init__(self, layout: Layout, entries: Sparse, elimination: Elimination) -> None:
        self._layout, self._entries, self._elimination = layout, entries, elimination
        self.faces: list[Face] = []

    def run(self) -> None:
        """Add equations until no diagonal entry vanishes whose row does not."""
        layout, entries = self._layout, self._entries
        diagonal = np.flatnonzero(layout.i == layout.j)
        real_parts = complex_parts(entries[diagonal])[0]
        is_zero, is_settled = np.zeros((2, len(layout.i)), bool)
        while True:
            matrix = self._elimination.solution().matrix
            # Floats find the candidates, and exact arithmetic decides.
            is_empty = np.diff(clean_product(real_parts, matrix).indptr) == 0
            new = np.flatnonzero(is_empty & ~is_zero[diagonal])
            new = new[self._elimination.vanishing(real_parts[new])]
            if not len(new):
                return
            is_zero[diagonal[new]] = True
            first, second = self._diagonals_of_pairs(diagonal)
            forced = np.flatnonzero((is_zero[first] | is_zero[second]) & ~is_settled)
            is_settled[forced] = True
            forced = forced[filled_rows(clean_product(entries[forced], matrix))]
            if not len(forced):
                return
            first, second = first[forced], second[forced]
            zero = np.where(is_zero[first], first, second)
            self.faces.append(Face(forced, zero, first + second - zero))
            self._elimination.add(entries[forced], rounding_of(entries[forced]))

    def _diagonals_of_pairs(self, diagonal: Array) -> tuple[Array, Array]:
        """For each pair (i, j), the entries (i, i) and (j, j), or their equals under symmetry."""
        layout = self._layout
        root = permutations.orbits(layout.actions, len(layout.phases))[0]
        of_root = np.zeros(len(root), np.int64)
        of_root[root[layout.i[diagonal]]] = diagonal
        return of_root[root[layout.i]], of_root[root[layout.j]]
