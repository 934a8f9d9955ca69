"""The letters of one problem, numbered, so that words become rows of integers."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ncpop.algebra.exact.letters import Letter, Word
from ncpop.algebra.packed import kernels
from ncpop.algebra.packed.products import products_of
from ncpop.algebra.packed.word_table import trimmed
from ncpop.util.arrays import Array
from ncpop.util.memory import SMALLER_LEVEL, require_memory

# A term takes this much beside its letters, with the copies that its users make.
_BYTES_PER_TERM, _BYTES_PER_LETTER = 80, 12
# The terms of a word, for which there is room at first if products have so many.
_FIRST_GUESS = 4


class TermArrays(NamedTuple):
    """Many polynomials at once: polynomial `source[k]` has the term `factor[k]`·`words[k]`."""

    source: Array
    factor: Array
    words: Array


class Alphabet:
    """Sorted letters numbered from 1, with their relations as tables for the compiled loops.

    Attributes:
        info: A row for each letter, with the columns that `kernels` names. Row 0 is the empty word.
        weights: The degree of each letter.
        is_rounded: Whether the factors of `normal_forms` may be rounded, which each then is once.
        has_rounded_traces: The same for those of `cyclic_forms`.
        growth: How much one product of two letters may raise Σ |c|·‖w‖; at least 1.
    """

    def __init__(self, letters: Sequence[Letter]) -> None:
        self.letters = list(letters)
        self.number = {a: i for i, a in enumerate(letters, 1)}
        slots: dict[object, int] = {}
        families: defaultdict[object, list[Letter]] = defaultdict(list)
        for a in letters:
            slots.setdefault(a.slot, len(slots) + 1)
            families[a.family].append(a)
        self.families = list(families.values())
        rows = [[0] * kernels.INFO_COLUMNS] * (len(letters) + 1)
        self.products = products_of(self.families, self.number)
        self.is_rounded, self.growth = self.products.is_rounded, self.products.growth
        traces = {a: t for a in letters if (t := a.kind.trace(a)) is not None}
        for family, members in enumerate(self.families):
            for column, a in enumerate(members):
                rows[self.number[a]] = [
                    slots[a.slot],
                    family + 1,
                    self.products.starts[family] + column * len(members),
                    column,
                    self.number[a.adjoint],
                    a.free,
                    a.central,
                    a.odd,
                    a.ladder,
                    a in traces,
                ]
        self.info = np.array(rows, np.int32)
        # For each letter, the lower of its number and its adjoint's.
        self.variable = np.minimum(np.arange(len(rows)), self.info[:, kernels.ADJOINT])
        # 1/t for each letter with a trace t ≠ 0, and 0 for the others.
        self._dimensions = np.zeros(len(rows))
        for a, t in traces.items():
            self._dimensions[self.number[a]] = 1 / t if t else 0
        self.has_rounded_traces = bool((np.frexp(self._dimensions)[0] > 0.5).any())
        self._imaginary = np.array([0, *(a.kind.is_imaginary(a) for a in letters)])
        self.weights = np.array([0, *(a.degree for a in letters)])
        self.has_imaginary_letters = bool(self._imaginary.any())

    def encode(self, words: Sequence[Word]) -> Array:
        sizes = np.fromiter(map(len, words), np.int64, len(words))
        codes = np.zeros((len(words), max(sizes.max(initial=0), 1)), np.int32)
        number = self.number
        codes[np.arange(codes.shape[1]) < sizes[:, None]] = [number[a] for w in words for a in w]
        return codes

    def decode(self, words: Array) -> list[Word]:
        letters = self.letters
        return [tuple([letters[a - 1] for a in row if a]) for row in words.tolist()]

    def degrees(self, words: Array) -> Array:
        return np.asarray(self.weights[words].sum(axis=1))

    def mirrored(self, words: Array) -> Array:
        """The adjoints of words, neither left-aligned nor in normal form."""
        return self.info[:, kernels.ADJOINT][words[:, ::-1]]

    def phases(self, words: Array) -> Array:
        """For each word w, the phase ρ ∈ {1, i} such that w/ρ is fixed by complex conjugation."""
        if not self.has_imaginary_letters:
            return np.ones(len(words))
        return np.where(self._imaginary[words].sum(axis=1) % 2, 1j, 1)

    def may_follow(self, a: Array, b: Array) -> Array:
        """Whether the word ab is in normal form, elementwise. Letter 0 is the empty word."""
        info, pair_letter = self.info, self.products.table.letter
        swap = info[a, kernels.SLOT] > info[b, kernels.SLOT]
        swap &= (info[a, kernels.FREE] == 0) | (info[b, kernels.CENTRAL] != 0)
        related = info[a, kernels.FAMILY] == info[b, kernels.FAMILY]
        pair = np.where(related, info[a, kernels.PAIR_ROW] + info[b, kernels.PAIR_COLUMN], 0)
        return np.asarray(~swap & (pair_letter[pair] < 0))

    def normal_forms(self, words: Array) -> TermArrays:
        """Apply the built-in relations. Equal words of one source are not collected."""
        words = np.require(words, np.int32, ["C", "W"])
        table, _, most_terms, _, is_rounded = self.products
        # A word can give many terms. If there is too little room for them, a second pass follows.
        room = len(words) * min(most_terms, _FIRST_GUESS)
        while True:
            out = np.empty((room, words.shape[1]), np.int32)
            source, factor = np.empty(room, np.int64), np.empty(room, np.complex128)
            count = kernels.normal_forms(
                words, self.info, *table, most_terms, is_rounded, out, source, factor
            )
            if count <= room:
                return TermArrays(source[:count], factor[:count], trimmed(out[:count]))
            room = count
            size = room * (_BYTES_PER_TERM + _BYTES_PER_LETTER * words.shape[1])
            require_memory(size, f"Expanding products into {room:,} terms", SMALLER_LEVEL)

    def cyclic_forms(self, terms: TermArrays) -> TermArrays:
        """Replace each normal word by the canonical representative of its cyclic class."""
        words = np.array(terms.words, np.int32, order="C")
        if self._dimensions.any():  # tr(aw) = t·tr(w), unless w has a letter of no party
            dimensions = self._dimensions[words]
            dimensions[self.info[words, kernels.FREE].any(axis=1)] = 0
            words[dimensions > 0] = 0
            words = np.take_along_axis(words, np.argsort(words == 0, axis=1, kind="stable"), 1)
            terms = terms._replace(factor=terms.factor / np.maximum(dimensions, 1).prod(axis=1))
        table = self.products.table
        alive = kernels.cyclic_forms(words, self.info, table.letter, table.factor)
        if alive.all():
            return terms._replace(words=words)
        return TermArrays(terms.source[alive], terms.factor[alive], words[alive])

    @property
    def cyclic_forms_suffice(self) -> bool:
        """Whether `cyclic_forms` finds every relation that tr(uv) = tr(vu) implies."""
        if any(a.ladder for a in self.letters):
            return False
        if not any(a.free for a in self.letters):
            return True
        tensor_factors = [a for a in self.letters if not (a.free or a.central)]
        is_one_factor = len({a.slot for a in tensor_factors}) <= 1
        return is_one_factor and not self.info[:, kernels.TRACED].any()
