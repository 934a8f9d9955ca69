"""One word for each orbit of words, found without listing the orbit.

This is Linton's search for a smallest image. Of all letters of the word, take those whose orbit has
the least letter m. Each gives a candidate: an image of the word in which it has become m. Go on
with the stabiliser of m, and keep the candidates that can reach the least letter next. When no
letter can move, the first candidate in alphabetical order is the representative. No choice on the
way depends on which word of the orbit was given.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ncpop.algebra.packed.alphabet import Alphabet, TermArrays
from ncpop.algebra.packed.word_table import distinct
from ncpop.relaxation.identifications import Identification
from ncpop.relaxation.quotient import Quotient
from ncpop.relaxation.symmetry.finite.stabilisers import WHOLE_GROUP, Stabilisers
from ncpop.util.arrays import Array, batches
from ncpop.util.compilation import compiled

_WORDS_AT_ONCE = 1 << 14
_MOST_CACHED_BYTES = 1 << 27
# A word with more candidates than this for each letter has symmetries of its own, as under Sₙ.
_MANY_CANDIDATES = 4


class _Candidates(NamedTuple):
    """Images of the words `source`, in signed letters. The group of `node` may still move them."""

    source: Array
    node: Array
    signed: Array

    def taken(self, chosen: Array) -> "_Candidates":
        return _Candidates(self.source[chosen], self.node[chosen], self.signed[chosen])


class ByRepresentative(Identification):
    """L(g·w) = L(w), for a group that maps each reduced word to ± one word."""

    def __init__(self, quotient: Quotient, generators: Sequence[Array]) -> None:
        self._quotient, self._generators = quotient, generators
        self._stabilisers = Stabilisers(generators)

    def representatives(self, alphabet: Alphabet, terms: TermArrays) -> TermArrays:
        """Words that some element negates are left out."""
        words, place = distinct(terms.words)
        least, sign = np.zeros_like(words), np.zeros(len(words))
        for some in batches(np.ones(len(words), np.int64), _WORDS_AT_ONCE):
            if self._stabilisers.n_bytes > _MOST_CACHED_BYTES:
                self._stabilisers = Stabilisers(self._generators)
            self._choose(self._candidates(words[some]), least[some], sign[some])
        kept = np.flatnonzero(sign[place])
        place = place[kept]
        return TermArrays(terms.source[kept], terms.factor[kept] * sign[place], least[place])

    def _candidates(self, words: Array) -> _Candidates:
        """The images that the search ends with."""
        tree, count = self._stabilisers, len(words)
        pending = _Candidates(np.arange(count), np.full(count, WHOLE_GROUP, np.int32), 2 * words)
        finished = []
        while len(pending.source):
            best = np.full(count, tree.fixed, np.int32)
            rows, columns = _branches(*pending, tree.least, best)
            finished.append(pending.taken(best[pending.source] == tree.fixed))
            source, node, signed = pending.taken(rows)
            tree.move(signed, node, columns)
            pending = _Candidates(source, tree.children(node, best[source]), signed)
            are_many = np.bincount(source)[source] > _MANY_CANDIDATES * words.shape[1]
            if are_many.any():
                many = np.flatnonzero(are_many)
                different = many[self._different(pending.taken(many))]
                pending = pending.taken(np.append(np.flatnonzero(~are_many), different))
        return _Candidates(*map(np.concatenate, zip(*finished, strict=True)))

    def _different(self, candidates: _Candidates) -> Array:
        """The candidates that their group does not map to others, as far as one branch shows."""
        tree = self._stabilisers
        signed, node = candidates.signed.copy(), candidates.node.copy()
        while True:
            least = tree.least[node[:, None], signed >> 1]
            rows = np.flatnonzero(least.min(axis=1) < tree.fixed)
            if not len(rows):
                break
            moving, columns = signed[rows], least[rows].argmin(axis=1)
            tree.move(moving, node[rows], columns)
            signed[rows], node[rows] = moving, tree.children(node[rows], least[rows, columns])
        words, is_negated = self._reduced(signed)
        # As words, the keys have no 0 before their end.
        _, place = distinct(np.column_stack([2 * candidates.source + is_negated + 1, words]))
        return np.unique(place, return_index=True)[1]

    def _reduced(self, signed: Array) -> tuple[Array, Array]:
        """Each signed word as a reduced word, and whether it is the negative of that."""
        terms = self._quotient.moment_words(signed >> 1)
        has_odd_signs = np.bitwise_xor.reduce(signed, axis=1) & 1 == 1
        return np.ascontiguousarray(terms.words), has_odd_signs ^ (terms.factor.real < 0)

    def _choose(self, candidates: _Candidates, least: Array, sign: Array) -> None:
        words, is_negated = self._reduced(candidates.signed)
        _first_in_order(candidates.source, words, is_negated, least, sign)
        sign[candidates.source[self._stabilisers.negates(candidates.signed, candidates.node)]] = 0


@compiled
def _branches(
    source: Array, node: Array, signed: Array, least: Array, best: Array
) -> tuple[Array, Array]:
    """Set `best` to the least letter that each word can reach. Return the places that reach it."""
    count, width = signed.shape
    for row in range(count):
        for j in range(width):
            best[source[row]] = min(best[source[row]], least[node[row], signed[row, j] >> 1])
    rows, columns = np.empty(count * width, np.int64), np.empty(count * width, np.int64)
    found = 0
    for row in range(count):
        wanted = best[source[row]]
        for j in range(width if wanted < least.shape[1] else 0):
            is_branch = least[node[row], signed[row, j] >> 1] == wanted
            for k in range(j if is_branch else 0):  # a letter that repeats is one branch
                is_branch &= signed[row, k] >> 1 != signed[row, j] >> 1
            if is_branch:
                rows[found], columns[found] = row, j
                found += 1
    return rows[:found], columns[:found]


@compiled
def _first_in_order(
    source: Array, words: Array, is_negated: Array, least: Array, sign: Array
) -> None:
    """The first word of each source and its sign, which is 0 if the word comes with both."""
    is_seen = np.zeros(len(sign), np.bool_)
    for row in range(len(source)):
        k, own = source[row], -1.0 if is_negated[row] else 1.0
        j = 0
        while j < words.shape[1] and words[row, j] == least[k, j]:
            j += 1
        if is_seen[k] and j == words.shape[1]:
            sign[k] = own if sign[k] == own else 0.0
        elif not is_seen[k] or words[row, j] < least[k, j]:
            least[k, : words.shape[1]] = words[row]
            sign[k], is_seen[k] = own, True
