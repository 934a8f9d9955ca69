"""Arrays of words, and a table that numbers them exactly."""

from collections.abc import Sequence

import numpy as np

from ncpop.algebra.packed import kernels
from ncpop.util.arrays import Array
from ncpop.util.limits import checkpoint

_WORDS_AT_ONCE = 1 << 21
EMPTY_WORD = np.zeros((1, 1), np.int32)


def lengths(words: Array) -> Array:
    return np.asarray(np.count_nonzero(words, axis=1))


def trimmed(words: Array) -> Array:
    """Left-aligned words without the columns that are all padding."""
    width = words.shape[1]
    while width > 1 and not words[:, width - 1].any():
        width -= 1
    return words[:, :width]


def stacked(parts: Sequence[Array]) -> Array:
    """Arrays of words one below the other, padded to a common width."""
    width = max((part.shape[1] for part in parts), default=1)
    result = np.zeros((sum(map(len, parts)), width), np.int32)
    start = 0
    for part in parts:
        result[start : start + len(part), : part.shape[1]] = part
        start += len(part)
    return result


def distinct(words: Array) -> tuple[Array, Array]:
    """The different words in order of first appearance, and each word's place among them."""
    table = WordTable()
    places = table.add(words)
    return table.words, places


class WordTable:
    """Numbers left-aligned words from 0, in the order in which they are first added."""

    def __init__(self) -> None:
        self._keys = np.zeros((0, 1), np.int32)
        self._slots = np.full(1, -1, np.int64)
        self._count = 0

    def __len__(self) -> int:
        return self._count

    @property
    def words(self) -> Array:
        return self._keys[: self._count]

    def add(self, words: Array) -> Array:
        """The numbers of the words, giving new ones to those not seen before."""
        self._reserve(self._count + len(words), words.shape[1])
        return self._intern(words, add=True)

    def find(self, words: Array) -> Array:
        """The numbers of the words, with -1 for those not in the table."""
        self._reserve(self._count, words.shape[1])
        return self._intern(words, add=False)

    def _intern(self, words: Array, add: bool) -> Array:
        ids = np.empty(len(words), np.int64)
        words = np.require(words, np.int32, ["C", "W"])
        for start in range(0, len(words), _WORDS_AT_ONCE):
            checkpoint()
            some, table = slice(start, start + _WORDS_AT_ONCE), (self._keys, self._slots)
            self._count = kernels.intern(words[some], *table, self._count, add, ids[some])
        return ids

    def _reserve(self, count: int, width: int) -> None:
        """Make room for that many words of that width, by hashing all into a larger table."""
        if count <= len(self._keys) and width <= self._keys.shape[1]:
            return
        old = self.words
        # A power of two, at least 16. With twice as many slots, the table is at most half full.
        capacity = 1 << max(count, len(self._keys) - 1, 8).bit_length()
        larger = WordTable()  # this one stays whole if the call is stopped
        larger._keys = np.zeros((capacity, max(width, old.shape[1])), np.int32)
        larger._slots = np.full(2 * capacity, -1, np.int64)
        larger._intern(old, add=True)
        self._keys, self._slots = larger._keys, larger._slots
