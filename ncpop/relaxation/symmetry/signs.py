"""Sign symmetries: the ways to negate variables that leave each polynomial as it is.

They form a vector space over GF(2). The *grade* of a word says which of them negate it. Words of a
nonzero grade have the moment 0, so rows of different grades fall into different blocks.
"""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from ncpop.algebra.constraints import ProjectorPositivity, is_equation, polynomials_in
from ncpop.algebra.exact.letters import Word
from ncpop.relaxation.formulation import Formulation
from ncpop.util.arrays import Array, Sparse


def _even_words(formulation: Formulation) -> Iterator[Word]:
    yield from formulation.valued(formulation.objective)
    for c in formulation.constraints:
        for p in [] if isinstance(c, ProjectorPositivity) else polynomials_in(c):
            first = next(iter(p), ())
            yield from (word + first for word in p) if is_equation(c) else p
    yield from (own[0].kind.oriented_word(own) for own in formulation.alphabet.families)
    yield from ((a,) for a in formulation.alphabet.letters if a.kind.projector)
    yield from ((a, *a.inner) for a in formulation.alphabet.letters if a.inner)


class Grading:
    """Attributes:
    count: The dimension of the space of sign symmetries.
    """

    def __init__(self, formulation: Formulation) -> None:
        alphabet = formulation.alphabet
        width = len(alphabet.letters) + 1
        variable = alphabet.variable
        words = variable[alphabet.encode(list(_even_words(formulation)))]
        row, column = np.nonzero(words)
        counts = np.ones(len(row), np.int64), (row, words[row, column])
        self._parities = parities = sparse.csr_array(counts, shape=(len(words), width))
        parities.data %= 2
        parities.eliminate_zeros()
        free = np.append(False, (variable == np.arange(width))[1:])
        for _ in range(3):  # most problems settle here, without elimination
            free[parities[np.flatnonzero(parities @ free == 1)].indices] = False
        codes = _solve(parities[np.flatnonzero(parities @ free)], free)
        bits = sorted({bit for code in codes for bit in code})
        self.count, place = len(bits), {bit: k for k, bit in enumerate(bits)}
        flipped = np.zeros((width, 8 + self.count), bool)
        for a, code in enumerate(codes):
            flipped[a, [place[bit] for bit in code]] = True
        self._codes = np.packbits(flipped[variable], axis=1)

    def grades(self, words: Array) -> Array:
        """A row of bytes for each word."""
        total = np.zeros((len(words), self._codes.shape[1]), np.uint8)
        for letters in words.T if self.count else ():
            total ^= self._codes[letters]
        return total

    def is_odd(self, words: Array) -> Array:
        return np.asarray(self.grades(words).any(axis=1))

    def holds(self, flipped: Array) -> bool:
        """Whether negating the marked letters is one of these symmetries."""
        return not np.any(self._parities @ flipped.astype(np.int64) % 2)

    def generators(self) -> list[Array]:
        flipped = np.unpackbits(self._codes, axis=1)[:, : self.count]
        return list(2 * np.arange(len(flipped)) + flipped.T)


def _solve(parities: Sparse, free: Array) -> list[set[int]]:
    """The general solution: each variable as a sum of the parameters that remain free."""
    codes = [{a} if is_free else set() for a, is_free in enumerate(free.tolist())]
    users: defaultdict[int, set[int]] = defaultdict(set, {a: {a} for a in range(len(free))})
    starts, variables = parities.indptr.tolist(), parities.indices.tolist()
    for row in dict.fromkeys(
        tuple(variables[a:b]) for a, b in zip(starts, starts[1:], strict=False)
    ):
        total: set[int] = set()
        for a in row:
            total ^= codes[a]
        if total:
            moved = set(users[min(total, key=lambda bit: (len(users[bit]), bit))])
            for a in moved:
                codes[a] ^= total
            for bit in total:
                users[bit] ^= moved
    return codes
