"""The identification of `nc.invariant`: L(σ(w)) = L(w), together with that of the symmetries.

The two do not commute, since a reflection turns a shift around. So their classes are found jointly.
"""

import functools
from collections.abc import Sequence

import numpy as np

from ncpop.algebra.packed.alphabet import Alphabet, TermArrays
from ncpop.algebra.packed.word_table import WordTable
from ncpop.relaxation.formulation import Formulation
from ncpop.relaxation.identifications import Classes, Identification
from ncpop.relaxation.partial_maps import Descent, gives_sums, moved, partial_maps
from ncpop.relaxation.symmetry.finite.orbits import ByMoves, Move
from ncpop.util.arrays import Array


def _and_descent(descent: Descent, move: Move, words: Array) -> TermArrays:
    return descent(move(words))


class ByInvariance(Identification):
    """One instance serves one moment table.

    Where words go to words, the classes are listed in a table of their own, and the moment table
    gets one word of each. Shifts are mostly not listed at all, since a `Descent` undoes them.
    Where they go to sums, all words are in the moment table, and some relations are equations.
    """

    def __init__(self, formulation: Formulation, generators: Sequence[Array] = ()) -> None:
        quotient, maps = formulation.quotient, partial_maps(formulation)
        self._gives_sums = gives_sums(formulation)
        self._descent = None if self._gives_sums else Descent.of(quotient, maps)
        listed = [*generators, *(maps if self._descent is None else ())]
        moves: list[Move] = [functools.partial(moved, quotient, g.astype("int32")) for g in listed]
        if self._descent is not None:
            moves = [functools.partial(_and_descent, self._descent, move) for move in moves]
        self._orbits = ByMoves(moves) if moves else None
        self._listed = WordTable()

    def representatives(self, alphabet: Alphabet, terms: TermArrays) -> TermArrays:
        if self._descent is not None:
            terms = self._descent(terms)
        if self._orbits is None or self._gives_sums:
            return terms
        numbers = self._listed.add(terms.words)
        # A class is listed whole, so words that come later do not change its first one.
        root, sign, _ = self._orbits.classes(self._listed)
        kept = sign[numbers] != 0
        numbers = numbers[kept]
        factor = terms.factor[kept] * sign[numbers]
        return TermArrays(terms.source[kept], factor, self._listed.words[root[numbers]])

    def vanishing(self, table: WordTable) -> Array:
        """A word of each class that has come up, and is equal to its own negative."""
        if self._orbits is None:
            return table.words[:0]
        listed = table if self._gives_sums else self._listed
        root, sign, _ = self._orbits.classes(listed)
        return np.asarray(listed.words[np.unique(root[sign == 0])])

    def classes(self, table: WordTable) -> Classes | None:
        return self._orbits.classes(table) if self._orbits and self._gives_sums else None
