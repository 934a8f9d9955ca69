"""The linear relations that words in projectors of given ranks obey, found in exact arithmetic.

Navascués and Vértesi confine the moments to the span of those of random matrices. A relation that
holds for all Hermitian projectors holds for all g·D·g⁻¹ with diagonal D, since it is algebraic in
g, and it has rational coefficients. So the random matrices can be taken modulo a prime p, where a
rank is exact. By the Schwartz-Zippel lemma, a false relation of degree n passes one sample with a
probability of at most about 4n·d²/p. Each relation is lifted to fractions, and must then pass
further samples modulo another prime.
"""

import itertools
import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import TypeAlias

import numpy as np
from flint import nmod_mat

from ncpop.util.arrays import Array, offsets
from ncpop.util.limits import checkpoint

# The ranks of the outcomes of one measurement. They add up to the dimension.
Ranks: TypeAlias = tuple[int, ...]
# The letters are the projectors on all outcomes but the last, measurement by measurement.
Word: TypeAlias = tuple[int, ...]
Relation: TypeAlias = dict[Word, Fraction]

_PRIMES = 2**31 - 1, 2**31 - 19  # the product of two residues fits 63 bits
_SPARE_SAMPLES = 8
MOST_WORDS = 1500  # in one elimination. Longer words get no relations, which only loosens a bound


class _Samples:
    """Random matrices for the letters, and a random linear function of a matrix, modulo a prime.

    With `signed`, the letter of a measurement with two outcomes is 2P − 1.
    """

    def __init__(
        self, ranks: Sequence[Ranks], signed: Sequence[bool], count: int, prime: int, is_trace: bool
    ) -> None:
        self._prime, d, rng = prime, sum(ranks[0]), np.random.default_rng(prime)
        self._letters, one = [], np.eye(d, dtype=np.int64)
        for own, is_signed in zip(ranks, signed, strict=True):
            g, inverse = self._invertible(rng, count, d)
            for low, high in itertools.pairwise(offsets(np.array(own))[:-1]):
                projector = self._product(g[:, :, low:high], inverse[:, low:high])
                self._letters.append((2 * projector - one) % prime if is_signed else projector)
        start = np.broadcast_to(one, (count, d, d))
        if not is_trace:  # tr(v·uᵀ·w) for random vectors u and v
            start = self._product(
                *(rng.integers(prime, size=(count, *s)) for s in [(d, 1), (1, d)])
            )
        self._matrices: dict[Word, Array] = {(): start}

    def _invertible(self, rng: np.random.Generator, count: int, d: int) -> tuple[Array, Array]:
        """Products of random transvections, twice over all pairs, which reach a generic matrix."""
        g, inverse = np.tile(np.eye(d, dtype=np.int64), (2, count, 1, 1))
        for i, j in 2 * list(itertools.permutations(range(d), 2)):
            c = rng.integers(self._prime, size=(count, 1))
            g[:, :, j] = (g[:, :, j] + c * g[:, :, i]) % self._prime
            inverse[:, i] = (inverse[:, i] - c * inverse[:, j]) % self._prime
        return g, inverse

    def _product(self, a: Array, b: Array) -> Array:
        terms = a[:, :, :, None] * b[:, None] % self._prime
        return np.asarray(terms.sum(axis=2) % self._prime)

    def _matrix(self, word: Word) -> Array:
        if word not in self._matrices:
            self._matrices[word] = self._product(self._matrix(word[:-1]), self._letters[word[-1]])
        return self._matrices[word]

    def values(self, words: Sequence[Word]) -> Array:
        """Indexed [sample, word]."""
        columns = []
        for word in words:
            checkpoint()
            matrix = self._matrix(word[:-1])
            if word:  # the trace of a product needs only its diagonal
                terms = matrix * self._letters[word[-1]].swapaxes(1, 2) % self._prime
                columns.append(terms.sum(axis=(1, 2)))
            else:
                columns.append(np.trace(matrix, axis1=1, axis2=2))
        return np.asarray(np.array(columns).T % self._prime)


def relations(
    ranks: Sequence[Ranks], signed: Sequence[bool], words: Sequence[Word], is_trace: bool
) -> Iterator[tuple[Word, Relation | None]]:
    """Each word that is a combination of earlier ones, as an operator or in a trace.

    It comes with the relation that says so, or with None if that has too long a fraction.
    """
    first, second = _PRIMES
    values = _Samples(ranks, signed, len(words) + _SPARE_SAMPLES, first, is_trace).values(words)
    echelon, rank = nmod_mat(*values.shape, values.ravel().tolist(), first).rref()
    rows = np.fromiter(map(int, echelon.entries()), np.int64, rank * len(words))
    rows = rows.reshape(rank, len(words))
    pivots = (rows != 0).argmax(axis=1)
    check = _Samples(ranks, signed, _SPARE_SAMPLES, second, is_trace).values(words).astype(object)
    for j in np.setdiff1d(np.arange(len(words)), pivots).tolist():
        used = np.flatnonzero(rows[:, j])
        columns = [j, *pivots[used].tolist()]
        factors = [Fraction(1), *(-_lifted(int(c), first) for c in rows[used, j])]
        unit = math.lcm(*(c.denominator for c in factors))
        holds = not (check[:, columns] @ [int(c * unit) for c in factors] % second).any()
        relation = {words[k]: c for k, c in zip(columns, factors, strict=True)}
        yield words[j], relation if holds else None


def _lifted(residue: int, prime: int) -> Fraction:
    """The fraction with this residue and a numerator below √(p/2), by Euclid's algorithm."""
    old, new = (prime, 0), (residue, 1)
    while 2 * new[0] ** 2 > prime:
        quotient = old[0] // new[0]
        old, new = new, (old[0] - quotient * new[0], old[1] - quotient * new[1])
    return Fraction(*new)


def operator_identities(
    ranks: Sequence[Ranks], signed: Sequence[bool], degree: int
) -> list[Relation]:
    """Identities from which all up to this degree follow, by the Buchberger-Möller algorithm.

    A word that contains a dependent word is dependent too, so only the others are tried.
    """
    owner = [k for k, own in enumerate(ranks) for _ in own[:-1]]
    independent: list[Word] = [()]
    found = []
    for length in range(1, degree + 1):
        known = set(independent)
        longer = [
            (*word, a)
            for word in independent
            for a in range(len(owner))
            if len(word) == length - 1
            and (not word or (owner[word[-1]] != owner[a] and (*word[1:], a) in known))
        ]
        if not longer or len(independent) + len(longer) > MOST_WORDS:
            break
        dependent = dict(relations(ranks, signed, independent + longer, is_trace=False))
        found += [relation for relation in dependent.values() if relation]
        independent += [word for word in longer if word not in dependent]
    return found
