"""Merging the words that have equal expectations in the mean of a model over its symmetries.

There ⟨g(w)⟩ = ⟨w⟩ for each element g of the group, so a word may be replaced by any of its images.
So it may by its image under the map of an invariance, if it has only keys of that map.
The choice of the image decides only whether terms cancel, and never whether a proof is sound.

In arrays, a signed letter or word is 2k for number k, and 2k + 1 for its negative.
"""

import collections
import functools
import operator
from collections.abc import Sequence

import numpy as np

from ncpop.algebra.constraints import LetterMap
from ncpop.algebra.exact import words
from ncpop.algebra.exact.letters import Word
from ncpop.algebra.exact.words import Terms
from ncpop.proofs.checker.proof import Grading, Symmetry, require
from ncpop.proofs.checker.sums import Sum
from ncpop.proofs.checker.symmetries import image, moved, weight
from ncpop.util.arrays import Array
from ncpop.util.limits import checkpoint

# A group is listed if it has at most so many elements, and so many images of letters in all.
_MOST_ELEMENTS, _MOST_IMAGES = 20_000, 10**7


def _only(terms: Terms) -> tuple[Word, int]:
    """The word and the sign of an image."""
    require(list(terms.values()) in ([1], [-1]), "a symmetry does not permute words")
    return next(iter(terms.items()))


def _compose(g: Array, h: Array) -> Array:
    """First h, then g."""
    return np.asarray(g[h >> 1] ^ (h & 1))


class Mean:
    """The group of a proof's symmetries and gradings, which `check_symmetries` has accepted.

    The `maps` of invariances, which come with their inverses, join its orbits to larger classes.
    """

    def __init__(
        self,
        symmetries: Sequence[Symmetry],
        gradings: Sequence[Grading],
        maps: Sequence[LetterMap] = (),
    ) -> None:
        self._symmetries, self._gradings, self._maps = symmetries, gradings, maps
        self._known: dict[Word, tuple[Word, int]] = {}
        self._classes: dict[Word, tuple[Word, int]] = {}
        self._letters = sorted(symmetries[0], key=lambda a: a.key) if symmetries else []
        self._number = {a: k for k, a in enumerate(self._letters)}
        generators = [
            np.array([2 * self._number[b] + (s < 0) for s, b in map(g.__getitem__, self._letters)])
            for g in symmetries
        ]
        elements, signs = _listed(generators, len(self._letters))
        # Bit k of a letter's grade says whether the sign change number k negates it.
        self._grade = {
            a: sum(s[k] << n for n, s in enumerate(signs)) for a, k in self._number.items()
        }
        self._images = None if elements is None else np.array(elements).T.copy()
        if self._images is not None:
            scores = np.random.default_rng(0).integers(2**40, size=len(self._letters))
            self._scores = scores[self._images >> 1]

    def keeping(self, p: Terms) -> list[Symmetry]:
        """The generators that keep a polynomial."""
        return [g for g in self._symmetries if moved(p, g) == p]

    def merged(self, terms: Terms) -> Terms:
        """Move the terms of each orbit to one of its words, and drop those with no expectation."""
        if not (self._symmetries or self._gradings or self._maps):
            return terms
        total: Sum[Word] = Sum()
        for word, c in terms.items():
            first, sign = self._first_of_orbit(word)
            if sign and self._maps:
                if first not in self._classes:
                    self._list_class(first)
                first, factor = self._classes[first]
                sign *= factor
            if sign:
                total.add_term(first, sign, c.real, c.imag)
        return total.terms()

    def _first_of_orbit(self, word: Word) -> tuple[Word, int]:
        if word not in self._known:
            checkpoint()
            self._known[word] = self._representative(word)
        return self._known[word]

    def _list_class(self, start: Word) -> None:
        """Search the orbits that the maps lead to, each with the s for which ⟨word⟩ = s·⟨start⟩."""
        queue, signs, is_zero = [start], {start: 1}, False
        for known in queue:
            for sigma in self._maps:
                if all(map(sigma.__contains__, known)):
                    new, factor = _only(image(known, sigma))
                    new, sign = self._first_of_orbit(new)
                    sign *= factor * signs[known]
                    if sign and new not in signs:
                        signs[new] = sign
                        queue.append(new)
                    is_zero |= signs.get(new) != sign or not sign
        first = min(signs, key=words.word_order)
        self._classes.update(
            (w, (first, 0 if is_zero else s * signs[first])) for w, s in signs.items()
        )

    def _representative(self, word: Word) -> tuple[Word, int]:
        """The same r for all words of an orbit, and s with ⟨word⟩ = s·⟨r⟩, which may be 0."""
        first, sign = word, 1
        if self._symmetries and word:
            if functools.reduce(operator.xor, map(self._grade.__getitem__, word)):
                return word, 0
            found = self._orbit(word) if self._images is None else self._best_images(word)
            first, sign = min(found, key=lambda item: [*map(self._number.__getitem__, item[0])])
            if (first, -sign) in found:
                sign = 0
            if self._images is None:
                self._known.update((w, self._graded(first, s * sign)) for w, s in found)
        return self._graded(first, sign)

    def _graded(self, word: Word, sign: int) -> tuple[Word, int]:
        return word, 0 if any(weight(word, grading) for grading in self._gradings) else sign

    def _best_images(self, word: Word) -> set[tuple[Word, int]]:
        """The images whose letters have the least sum of scores, which are few."""
        assert self._images is not None
        numbers = [self._number[a] for a in word]
        scores = self._scores.take(numbers, 0).sum(0)
        best = self._images.take(numbers, 0).take((scores == scores.min()).nonzero()[0], 1)
        found = set()
        for signed in set(map(tuple, best.T.tolist())):
            letters = tuple([self._letters[k >> 1] for k in signed])
            normal, sign = _only(words.word_product((), letters))
            found.add((normal, -sign if sum(signed) & 1 else sign))
        return found

    def _orbit(self, word: Word) -> set[tuple[Word, int]]:
        """All images, by a breadth-first search."""
        queue, found = [(word, 1)], {(word, 1)}
        for known, sign in queue:
            checkpoint()
            for g in self._symmetries:
                new, factor = _only(image(known, g))
                if (new, sign * factor) not in found:
                    found.add((new, sign * factor))
                    queue.append((new, sign * factor))
        return found


def _listed(generators: Sequence[Array], count: int) -> tuple[list[Array] | None, list[list[int]]]:
    """One element for each way to permute the letters, unless they are too many.

    Two that permute alike differ by a change of signs. Those changes are returned too.
    """
    elements = [2 * np.arange(count)]
    by_permutation = {(elements[0] >> 1).tobytes(): elements[0]}
    signs: dict[bytes, Array] = {}
    for known in elements:
        checkpoint()
        if len(elements) > _MOST_ELEMENTS or len(elements) * count > _MOST_IMAGES:
            return None, [s.tolist() for s in signs.values()]
        for g in generators:
            new = _compose(g, known)
            other = by_permutation.setdefault((new >> 1).tobytes(), new)
            if other is new:
                elements.append(new)
            else:
                signs[(new ^ other).tobytes()] = new ^ other
    return elements, [s.tolist() for s in signs.values()]


def folded(
    gram: Array, rows: Sequence[Word], symmetries: Sequence[Symmetry]
) -> tuple[list[Word], list[Word], Array]:
    """Move the entries (u, v) to (g(u), g(v)), where g takes u to the first row of its orbit.

    Return those first rows, all images of the rows, and the sums of the entries over them. The
    first axis of `gram` has its real and imaginary parts.
    """
    closure = list(dict.fromkeys(rows))
    number = {word: k for k, word in enumerate(closure)}
    signed_images: list[list[int]] = [[] for _ in symmetries]
    for word in closure:
        checkpoint()
        for g, images in zip(symmetries, signed_images, strict=True):
            new, sign = _only(image(word, g))
            if number.setdefault(new, len(closure)) == len(closure):
                closure.append(new)
            images.append(2 * number[new] + (sign < 0))
    actions = [np.array(images) for images in signed_images]
    columns = np.array([number[word] for word in rows])

    # Search each orbit, with an element that takes each word there to its first.
    firsts, sums, seen = [], [], set()
    for first in columns.tolist():
        if first in seen:
            continue
        seen.add(first)
        total = np.zeros((2, 2 * len(closure)), object)
        queue = collections.deque([(first, 2 * np.arange(len(closure)))])
        while queue:
            checkpoint()
            u, element = queue.popleft()
            for i in np.flatnonzero(columns == u):
                targets = element[columns] ^ (element[u] & 1)
                for part in range(2):
                    np.add.at(total[part], targets, gram[part, i])
            for action in actions:
                if (earlier := int(np.argmax(action >> 1 == u))) not in seen:
                    seen.add(earlier)
                    queue.append((earlier, _compose(element, action)))
        firsts.append(closure[first])
        sums.append(total[:, ::2] - total[:, 1::2])
    return firsts, closure, np.stack(sums, axis=1)
