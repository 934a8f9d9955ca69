"""Identifications: which words share a moment, though they differ as operators.

An eigenvalue problem has none. A trace, a product of values and a symmetry each add one to a list,
and the rest of the pipeline stays the same. Those of symmetry are in `symmetry/`, and that of
`nc.invariant` is in `invariance.py`.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from ncpop.algebra.exact.letters import Letter, Word
from ncpop.algebra.exact.words import Terms
from ncpop.algebra.packed import kernels
from ncpop.algebra.packed.alphabet import Alphabet, TermArrays
from ncpop.algebra.packed.polynomials import PolynomialList
from ncpop.algebra.packed.word_table import WordTable, stacked
from ncpop.util.arrays import Array, Sparse, ranges
from ncpop.util.errors import InputError


class Classes(NamedTuple):
    """Equal moments in a table of words: L(w) = sign[w]·L(root[w]), where a sign may be 0.

    `equations` are rows over the table's words that vanish too, for where L(w) equals a sum.
    """

    root: Array
    sign: Array
    equations: list[Sparse]


class Identification(Protocol):
    """Linear relations between moments. It overrides the methods that suit it."""

    def require_letters(self, letters: Sequence[Letter]) -> None:
        """Refuse letters for which the relations contradict the algebra."""
        return None

    def representatives(self, alphabet: Alphabet, terms: TermArrays) -> TermArrays:
        """Replace reduced words by the words that name their moments, one word at a time."""
        return terms

    def classes(self, table: WordTable) -> Classes | None:
        """The relations that show only among many words. The words that they need are added."""
        return None


@dataclass(frozen=True)
class Cyclic(Identification):
    """L(uv) = L(vu), which makes L a trace."""

    def require_letters(self, letters: Sequence[Letter]) -> None:
        if not all(a.kind.has_matrices for a in letters):
            raise InputError(
                "Bosons have no normalised trace, since tr[b, b*] would be both 0 and 1. "
                "Use nc.expect in place of nc.tr."
            )

    def representatives(self, alphabet: Alphabet, terms: TermArrays) -> TermArrays:
        return alphabet.cyclic_forms(terms)


class ByValue(Identification):
    """L(s·w) = L(s·⟨w⟩) for a product s of values, wherever ⟨w⟩ has letters of its own."""

    def __init__(self, alphabet: Alphabet, values: dict[Word, Terms]) -> None:
        self._known = WordTable()
        self._known.add(alphabet.encode(list(values)))
        self._values = PolynomialList(alphabet, list(values.values()))

    def representatives(self, alphabet: Alphabet, terms: TermArrays) -> TermArrays:
        source, factor, words = terms
        # Split each word into its scalars s and its operator w, and look w up.
        is_scalar = alphabet.info[words, kernels.CENTRAL] != 0
        scalars_last = np.argsort(is_scalar, axis=1, kind="stable")
        operators = np.take_along_axis(words * ~is_scalar, scalars_last, 1)
        place = self._known.find(operators)
        known, other = np.flatnonzero(place >= 0), place < 0
        # Multiply s by each term of ⟨w⟩.
        k, term = ranges(self._values.start[place[known]], self._values.count[place[known]])
        k = known[k]
        moved = alphabet.normal_forms(np.hstack([(words * is_scalar)[k], self._values.words[term]]))
        return TermArrays(
            np.append(source[other], source[k]),
            np.append(factor[other], factor[k] * self._values.factor[term]),
            stacked([words[other], moved.words]),
        )
