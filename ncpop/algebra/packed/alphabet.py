"""The letters of one problem, numbered, so that words become rows of integers."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ncpop.algebra.exact.letters import Letter, Word, pair_product
from ncpop.algebra.packed import kernels
from ncpop.algebra.packed.word_table import trimmed
from ncpop.util.arrays import Array


class TermArrays(NamedTuple):
    """Many polynomials at once: polynomial `source[k]` has the term `factor[k]`·`words[k]`."""

    source: Array
    factor: Array
    words: Array


class Alphabet:
    """Sorted letters numbered from 1, with their relations as tables for the compiled loops.

    Attributes:
        info: A row for each letter, with the columns that `kernels` names. Row 0 is the empty word.
        weights: The degree of each letter. One for a value has the length of the word inside it.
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
        # The multiplication tables of the families, one after the other. Item 0 is "no relation".
        pair_letter, pair_factor = [-1], [1 + 0j]
        for family, members in enumerate(self.families, 1):
            for column, a in enumerate(members):
                rows[self.number[a]] = [
                    slots[a.slot],
                    family,
                    len(pair_letter),
                    column,
                    self.number[a.adjoint],
                    a.free,
                    a.central,
                    a.odd,
                    a.ladder,
                    a.kind.traceless,
                ]
                for b in members:
                    product = pair_product(a, b)
                    if product is None:
                        pair_letter.append(-1)
                        pair_factor.append(1 + 0j)
                    else:
                        ((word, factor),) = product.items() or [((), 0)]
                        pair_letter.append(self.number[word[0]] if word else 0)
                        pair_factor.append(complex(factor))
        self.info = np.array(rows, np.int32)
        # For each letter, the lower of its number and its adjoint's.
        self.variable = np.minimum(np.arange(len(rows)), self.info[:, kernels.ADJOINT])
        self._tables = self.info, np.array(pair_letter, np.int32), np.array(pair_factor)
        self._imaginary = np.array([0, *(a.kind.is_imaginary(a) for a in letters)])
        self.weights = np.array([0, *(len(a.inner) or 1 for a in letters)])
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
        info, pair_letter, _ = self._tables
        swap = info[a, kernels.SLOT] > info[b, kernels.SLOT]
        swap &= (info[a, kernels.FREE] == 0) | (info[b, kernels.CENTRAL] != 0)
        related = info[a, kernels.FAMILY] == info[b, kernels.FAMILY]
        pair = np.where(related, info[a, kernels.PAIR_ROW] + info[b, kernels.PAIR_COLUMN], 0)
        return np.asarray(~swap & (pair_letter[pair] < 0))

    def normal_forms(self, words: Array) -> TermArrays:
        """Apply the built-in relations. Equal words of one source are not collected."""
        words = np.require(words, np.int32, ["C", "W"])
        room = len(words)  # ladder operators can give more terms, and then a second pass
        while True:
            out = np.empty((room, words.shape[1]), np.int32)
            source, factor = np.empty(room, np.int64), np.empty(room, np.complex128)
            count = kernels.normal_forms(words, *self._tables, out, source, factor)
            if count <= room:
                return TermArrays(source[:count], factor[:count], trimmed(out[:count]))
            room = count

    def cyclic_forms(self, terms: TermArrays) -> TermArrays:
        """Replace each normal word by the canonical representative of its cyclic class."""
        words = np.array(terms.words, np.int32, order="C")
        alive = kernels.cyclic_forms(words, *self._tables)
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
        return is_one_factor and not any(a.kind.traceless for a in tensor_factors)
