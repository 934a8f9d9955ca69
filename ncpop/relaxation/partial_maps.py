"""The maps of `nc.invariant` on arrays.

As in a signed permutation, σ[a] is 2b for the image +b and 2b + 1 for −b. It is OUTSIDE for a
letter that is no key.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from ncpop.algebra.constraints import Invariant
from ncpop.algebra.packed.alphabet import TermArrays
from ncpop.relaxation.formulation import Formulation
from ncpop.relaxation.quotient import Quotient
from ncpop.util.arrays import Array

OUTSIDE = -2


def packed_map(formulation: Formulation, constraint: Invariant) -> Array:
    number = formulation.alphabet.number
    sigma = np.full(len(number) + 1, OUTSIDE, np.int32)
    sigma[0] = 0
    for a, (sign, b) in constraint.images.items():
        sigma[number[a]] = 2 * number[b] + (sign < 0)
    return sigma


def partial_maps(formulation: Formulation) -> list[Array]:
    """The different maps that the problem states, and their inverses, which say the same."""
    stated = [packed_map(formulation, c) for c in formulation.invariants.values()]
    return list({s.tobytes(): s for sigma in stated for s in (sigma, inverse(sigma))}.values())


def inverse(sigma: Array) -> Array:
    result, keys = np.full_like(sigma, OUTSIDE), np.flatnonzero(sigma >= 0)
    result[sigma[keys] >> 1] = 2 * keys + (sigma[keys] & 1)
    return result


def composed(sigma: Array, tau: Array) -> Array:
    """First τ, then σ."""
    image = sigma[tau >> 1]
    return np.where((tau < 0) | (image < 0), OUTSIDE, image ^ (tau & 1))


def signed_words(quotient: Quotient, source: Array, signed: Array) -> TermArrays:
    """Rows of signed letters as moment words."""
    k, factor, words = quotient.moment_words(signed >> 1)
    is_negated = np.bitwise_xor.reduce(signed, axis=1)[k] & 1
    return TermArrays(source[k], np.where(is_negated, -factor, factor), words)


def moved(quotient: Quotient, sigma: Array, words: Array) -> TermArrays:
    """The images of the words that have only keys. The others give no terms."""
    signed = sigma[words]
    inside = np.flatnonzero((signed >= 0).all(axis=1))
    return signed_words(quotient, inside, signed[inside])


def gives_sums(formulation: Formulation) -> bool:
    """Whether the image of a reduced word may be anything but ± a word."""
    pairs = (pair for c in formulation.invariants.values() for pair in c.images.items())
    exchanges = any(a.ladder and a.dagger != b.dagger for a, (_, b) in pairs)
    return exchanges or bool(formulation.rules)


class _Chains:
    """The powers of a map that lowers each letter: the letters lie on chains a ← σ⁻¹(a) ← …"""

    def __init__(self, sigma: Array) -> None:
        count = len(sigma)
        self._depth, end, self._sign = np.zeros(count, np.int32), np.arange(count), 0 * sigma
        for a, image in enumerate(sigma.tolist()):
            if image > 0:
                b = image >> 1
                self._depth[a], end[a] = self._depth[b] + 1, end[b]
                self._sign[a] = self._sign[b] ^ (image & 1)
        self._order = np.lexsort((self._depth, end)).astype(np.int32)
        self._place = np.argsort(self._order).astype(np.int32)
        self._depth[0] = count

    def lower(self, signed: Array) -> bool:
        """Apply the map to each word as often as possible, in place. Whether any has moved."""
        letters = signed >> 1
        steps = self._depth[letters].min(axis=1)
        rows = np.flatnonzero((steps > 0) & (letters[:, 0] > 0))
        old = letters[rows]
        new = self._order[np.maximum(self._place[old] - steps[rows, None], 0)] * (old > 0)
        signed[rows] = 2 * new + (signed[rows] & 1 ^ self._sign[old] ^ self._sign[new])
        return bool(len(rows))


class Descent:
    """The least of the words that shifts relate, found without listing them.

    If each map lowers its letters, and any two commute wherever both apply, then applying them
    until none does gives one result for each class, by Newman's lemma. So it is in a rectangle.
    """

    def __init__(self, quotient: Quotient, lowering: Sequence[Array]) -> None:
        self._quotient, self._chains = quotient, [_Chains(sigma) for sigma in lowering]

    @classmethod
    def of(cls, quotient: Quotient, maps: Sequence[Array]) -> "Descent | None":
        """For maps that come with their inverses. None if they are not of that sort."""
        maps = [sigma for sigma in maps if (sigma > 0).any()]
        lowering = [s for s in maps if (s >> 1 < np.arange(len(s)))[1:].all()]
        if 2 * len(lowering) < len(maps):
            return None
        for sigma, tau in itertools.combinations(lowering, 2):
            both = (sigma >= 0) & (tau >= 0)
            one, other = composed(sigma, tau)[both], composed(tau, sigma)[both]
            if (one < 0).any() or (one != other).any():
                return None
        return cls(quotient, lowering)

    def __call__(self, terms: TermArrays) -> TermArrays:
        signed = 2 * terms.words
        while sum([chains.lower(signed) for chains in self._chains]) and len(self._chains) > 1:
            pass
        k, factor, words = signed_words(self._quotient, np.arange(len(signed)), signed)
        return TermArrays(terms.source[k], terms.factor[k] * factor, words)
