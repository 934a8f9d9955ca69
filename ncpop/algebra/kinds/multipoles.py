"""The irreducible tensor operators of one spin, and their products, in exact arithmetic.

For 0 ≤ m ≤ k ≤ 2s, let R(k, m) = q(Sz − m/2)·S₊ᵐ, with the monic polynomial q of degree k − m that
makes it orthogonal, under the trace, to the R(j, m) with j < k. Let R(k, −m) be its adjoint. Up to
a factor these are the components of the spherical tensor of rank k, which are the symmetrised
harmonic polynomials in Sx, Sy and Sz.

Each has entries on one diagonal only. With the states |s⟩, |s − 1⟩, ... scaled so that S₊ has the
entries 1, those of S₋ are the integers (i + 1)(2s − i), and all that follows is rational.
"""

import functools
import math
import operator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ncpop.algebra.exact.coefficients import Coefficient, gaussian
from ncpop.util.arrays import Array


class Multipole(NamedTuple):
    """A power of two times the Hermitian or, if `is_sine`, the anti-Hermitian part of R(k, m).

    That is (R + R*)/2 or (R − R*)/2i, which vary as cos mφ and sin mφ about the z axis. Rank 0 is
    the identity.
    """

    rank: int
    order: int
    is_sine: bool = False


class _Band(NamedTuple):
    """A matrix with entries[i]/denominator at (i, i + m), for its order m; 0 outside the matrix."""

    entries: list[int]
    denominator: int


class Multipoles:
    """Those of the spin with this many states. Each is computed when it is first needed."""

    def __init__(self, dimension: int) -> None:
        self.dimension = dimension
        self.spin = Fraction(dimension - 1, 2)
        self._polynomials = functools.cache(self._orthogonal_polynomials)
        self._band = functools.cache(self._new_band)
        self._dual = functools.cache(self._new_dual)
        self._scale = functools.cache(self._new_scale)
        self._band_product = functools.cache(self._new_band_product)
        self.product = functools.cache(self._product)

    def all(self) -> list[Multipole]:
        """The d² − 1 that are traceless."""
        pairs = [(k, m) for k in range(1, self.dimension) for m in range(k + 1)]
        return [Multipole(k, m) for k, m in pairs] + [Multipole(k, m, True) for k, m in pairs if m]

    def _weights(self, m: int) -> list[int]:
        """The squares of the entries of S₊ᵐ, in an orthonormal basis."""
        d = self.dimension
        return [math.prod((j + 1) * (d - 1 - j) for j in range(i, i + m)) for i in range(d - m)]

    def _orthogonal_polynomials(self, m: int) -> list[list[Fraction]]:
        """The values of q for k = m, ..., 2s, by the recurrence q₊ = x·q − (‖q‖²/‖q₋‖²)·q₋."""
        weights = self._weights(m)
        points = [self.spin - i - Fraction(m, 2) for i in range(len(weights))]

        def square(q: list[Fraction]) -> Fraction:
            return Fraction(sum(w * value**2 for w, value in zip(weights, q, strict=True)))

        found = [[Fraction(1)] * len(points), points]
        while len(found) < len(points):
            before, last = found[-2:]
            ratio = square(last) / square(before)
            found.append([x * q - ratio * p for x, q, p in zip(points, last, before, strict=True)])
        return found[: len(points)]

    def _new_band(self, k: int, m: int) -> _Band:
        """R(k, m), for m of either sign."""
        values = self._polynomials(abs(m))[k - abs(m)]
        denominator = math.lcm(*(value.denominator for value in values))
        entries = [int(value * denominator) for value in values]
        if m >= 0:
            return _Band(entries + [0] * m, denominator)
        return _Band([0] * -m + list(map(operator.mul, entries, self._weights(-m))), denominator)

    def _new_dual(self, k: int, m: int) -> _Band:
        """The coefficient of the scaled R(k, m) in X is tr(R*X)/tr(R*R): this band times X's."""
        own, denominator = self._band(k, m)
        mirrored = _shifted(self._band(k, -m).entries, m)
        factor = denominator / (self._scale(k, abs(m)) * sum(map(operator.mul, mirrored, own)))
        return _Band([factor.numerator * x for x in mirrored], factor.denominator)

    def _new_scale(self, k: int, m: int) -> Fraction:
        """The power of two with which the multipole has a norm above s/2, and at most s."""
        if not k:
            return Fraction(1)
        values = self._polynomials(m)[k - m]
        squares = [w * value**2 for w, value in zip(self._weights(m), values, strict=True)]
        # Start too high: the norm is at least the largest entry, which is √square or half of it.
        ratio = 4 * self.spin**2 / max(squares)
        bits = ratio.numerator.bit_length() - ratio.denominator.bit_length()
        scale = Fraction(2) ** (bits // 2 + 1)
        while not _has_norm_within(squares, m, self.spin / scale):
            scale /= 2
        return scale

    def _new_band_product(self, j: int, p: int, k: int, q: int) -> dict[int, Fraction]:
        """The coefficients of R(j, p)·R(k, q) in the R(rank, p + q), with all three scaled."""
        left, right, m = self._band(j, p), self._band(k, q), p + q
        entries = list(map(operator.mul, left.entries, _shifted(right.entries, p)))
        scale = self._scale(j, abs(p)) * self._scale(k, abs(q)) / left.denominator
        scale /= right.denominator
        found = {}
        for rank in range(max(abs(j - k), abs(m)), min(j + k + 1, self.dimension)):
            dual = self._dual(rank, m)
            if overlap := sum(map(operator.mul, dual.entries, entries)):
                numerator = overlap * scale.numerator
                found[rank] = Fraction(numerator, dual.denominator * scale.denominator)
        return found

    def _product(self, a: Multipole, b: Multipole) -> dict[Multipole, Coefficient]:
        """ab as a combination of multipoles. Each coefficient is real or imaginary.

        Each factor is (R(k, m) ± R(k, −m))/2, divided by i for a sine. The rotation by π about x
        takes R(k, m) to (−1)ᵏ⁺ᵐ·R(k, −m). So the second band of a gives the mirror image of what
        the first gives, and in R(k, ±m) = cosine ± i·sine it doubles one part and cancels
        the other.
        """
        found: dict[Multipole, Fraction] = {}
        for q in {b.order, -b.order}:
            m = a.order + q
            for rank, c in self._band_product(a.rank, a.order, b.rank, q).items():
                is_sine = (a.rank + b.rank + rank + a.is_sine + b.is_sine) % 2 == 1
                if m or not is_sine:
                    is_negated = (b.is_sine and q < 0) != (is_sine and m < 0)
                    term = c / ((-1 if is_negated else 1) * (2 if q else 1))
                    key = Multipole(rank, abs(m), is_sine)
                    found[key] = found[key] + term if key in found else term
        return {
            key: _times_power_of_i(c, key.is_sine - a.is_sine - b.is_sine)
            for key, c in sorted(found.items())
            if c
        }

    def matrix(self, a: Multipole) -> Array:
        """In the orthonormal basis |s⟩, |s − 1⟩, ..., |−s⟩, with S₊ ≥ 0 entry by entry."""
        values, scale = self._polynomials(a.order)[a.rank - a.order], self._scale(a.rank, a.order)
        pairs = zip(values, self._weights(a.order), strict=True)
        entries = [math.copysign(math.sqrt((scale * q) ** 2 * w), q) for q, w in pairs]
        r = np.diag(entries, a.order)
        return np.asarray((r - r.T) / 2j if a.is_sine else (r + r.T) / 2)


def _shifted(entries: list[int], by: int) -> list[int]:
    """Item i is entries[i + by], or 0 if there is none."""
    return entries[by:] + [0] * by if by >= 0 else [0] * -by + entries[:by]


def _times_power_of_i(c: Fraction, power: int) -> Coefficient:
    value = c if power % 4 < 2 else -c
    plain = value.numerator if value.denominator == 1 else value
    return gaussian(0, plain) if power % 2 else plain


def _has_norm_within(squares: list[Fraction], m: int, bound: Fraction) -> bool:
    """Whether ‖(R + R*)/2‖ ≤ bound, for a band R of order m whose entries have these squares.

    For m > 0 the spectrum is symmetric, so it is enough that bound − (R + R*)/2 ⪰ 0. That matrix
    couples only i with i + m, and its LDL* factorization has the pivots below.
    """
    if not m:
        return max(squares) <= bound**2
    pivots = [bound] * (len(squares) + m)
    for i, square in enumerate(squares):
        if square:
            if pivots[i] <= 0:
                return False
            pivots[i + m] -= square / (4 * pivots[i])
    return min(pivots) >= 0
