"""Arrays of fixed-point numbers of any length, whose products run on BLAS.

An array is held as digits in the base 2¹⁸, each of which is an array of floats with integer values.
A product of two digits has at most 34 bits, so floats add up 2¹⁷ of them without any rounding. A
product of arrays is then the schoolbook sum of the products of their digits (Ozaki's scheme).

All numbers of an array share their binary point. So precision is absolute: an operation that takes
a `floor` errs by less than 2^floor in each number, and the others are exact.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import numpy as np
from scipy import sparse

from ncpop.util.arrays import Array
from ncpop.util.compilation import compiled_strictly

DIGIT = 18
_BASE = 2.0**DIGIT
_MOST_TERMS = 1 << 17  # of a sum of products of digits, which may be complex
_ROOM = 3  # leading zero digits, for the carries of a sum of 53 bits


@compiled_strictly
def _carry(digits: Array) -> None:
    """In place, so that each row but the first lies within ±2¹⁷."""
    for k in range(len(digits) - 1, 0, -1):
        for j in range(digits.shape[1]):
            carried = np.rint(digits[k, j] / _BASE)
            digits[k, j] -= carried * _BASE
            digits[k - 1, j] += carried


def _carried(digits: Array, exponent: int) -> Wide:
    """From sums whose first `_ROOM` digits are zero. Zero digits at both ends are dropped."""
    _carry(digits.reshape(len(digits), -1).view(float))
    first = next((k for k, digit in enumerate(digits) if digit.any()), 0)
    last = next((k for k in reversed(range(len(digits))) if digits[k].any()), 0)
    return Wide(digits[first : last + 1], exponent - DIGIT * first)


@dataclass(frozen=True, eq=False)
class Wide:
    """The array Σₖ digits[k]·2^(exponent − 18k), where the exponent is a multiple of 18."""

    digits: Array
    exponent: int

    @classmethod
    def zeros(cls, *shape: int) -> Wide:
        return cls(np.zeros((1, *shape)), 0)

    @classmethod
    def of_floats(cls, values: Array, bits: int = 90) -> Wide:
        """To so many bits of the largest one."""
        exponent = math.frexp(np.abs(values).max(initial=0))[1] // DIGIT * DIGIT
        rest = values * 2.0**-exponent
        digits = np.zeros((_ROOM + 1 + math.ceil(bits / DIGIT), *rest.shape), rest.dtype)
        for digit in range(_ROOM, len(digits)):
            digits[digit] = np.rint(rest)
            rest = (rest - digits[digit]) * _BASE
        return _carried(digits, exponent + DIGIT * _ROOM)

    @classmethod
    def of_rationals(cls, real: Sequence[Any], imag: Sequence[Any], floor: int) -> Wide:
        """A vector, from numbers that have a numerator and a denominator. `floor` is negative."""
        shift = -(floor // DIGIT) * DIGIT
        number: dict[int, int] = {}
        rounded = ((int(x.numerator) << shift) // int(x.denominator) for x in (*real, *imag))
        place = [number.setdefault(x, len(number)) for x in rounded]
        different = np.array(list(number), object)
        count = _ROOM + 1 + max((x.bit_length() for x in number), default=0) // DIGIT
        signs, sizes = np.where(different < 0, -1.0, 1.0), np.abs(different)
        rows = [(sizes >> DIGIT * k) % (1 << DIGIT) for k in reversed(range(count))]
        digits = (np.array(rows, float) * signs)[:, place]
        if any(imag):
            digits = digits[:, : len(real)] + 1j * digits[:, len(real) :]
        digits = np.ascontiguousarray(digits[:, : len(real)])
        return _carried(digits, DIGIT * (count - 1) - shift)

    @classmethod
    def joined(cls, parts: Sequence[Wide], axis: int = 0) -> Wide:
        """As `numpy.concatenate`."""
        top, low = max(p.exponent for p in parts), min(p.last for p in parts)
        return cls(np.concatenate([p._between(top, low) for p in parts], axis + 1), top)

    @property
    def shape(self) -> tuple[int, ...]:
        return self.digits.shape[1:]

    @property
    def last(self) -> int:
        """The exponent of the last digit."""
        return self.exponent - DIGIT * (len(self.digits) - 1)

    @property
    def size(self) -> int:
        """A binary logarithm that the absolute values do not exceed."""
        return self.exponent + math.ceil(math.log2(np.abs(self.digits[0]).max(initial=0) + 1))

    def floats(self) -> Array:
        total = np.zeros_like(self.digits[0])
        for digit in self.digits[::-1]:
            total = total / _BASE + digit
        half = self.exponent // 2  # 2^exponent itself may be no float
        return np.asarray(total * 2.0**half * 2.0 ** (self.exponent - half))

    def integers(self) -> tuple[Array, Array]:
        """The real and the imaginary parts in units of 2^last, as Python's integers."""
        parts = np.zeros((2, *self.shape), object)
        for digit in self.digits:
            small = np.array([digit.real, digit.imag], np.int64)
            parts = (parts << DIGIT) + small.astype(object)
        return parts[0], parts[1]

    def fractions(self) -> list[Fraction]:
        """The real parts of a vector."""
        unit = Fraction(2) ** self.last
        return [x * unit for x in self.integers()[0]]

    def _between(self, top: int, low: int) -> Array:
        padding = (top - self.exponent) // DIGIT, (self.last - low) // DIGIT
        return np.pad(self.digits, [padding] + [(0, 0)] * len(self.shape))

    def moved(self, change: Callable[[Array], Array]) -> Wide:
        """After a map that only moves, negates or conjugates numbers. It gets an extra axis 0."""
        return Wide(change(self.digits), self.exponent)

    def mapped(self, change: Callable[[Array], Array]) -> Wide:
        """After a linear map with whole coefficients, whose sum in each result is below 2³⁵."""
        digits = np.array([change(digit) for digit in self.digits])
        top = self.exponent + DIGIT * _ROOM
        return _carried(Wide(digits, self.exponent)._between(top, self.last), top)

    def __getitem__(self, index: Any) -> Wide:
        index = index if isinstance(index, tuple) else (index,)
        return Wide(self.digits[(slice(None), *index)], self.exponent)

    def reshape(self, *shape: int) -> Wide:
        return Wide(self.digits.reshape(len(self.digits), *shape), self.exponent)

    @property
    def real(self) -> Wide:
        return self.moved(np.real)

    def conj(self) -> Wide:
        return self.moved(np.conj)

    def dagger(self) -> Wide:
        return self.moved(lambda digits: digits.conj().swapaxes(-1, -2))

    def rounded(self, floor: int) -> Wide:
        """Without the digits that are all below 2^floor."""
        return Wide(self.digits[: max(1 - (floor - self.exponent) // DIGIT, 1)], self.exponent)

    def doubled(self, times: int) -> Wide:
        """Multiplied by 2^times."""
        whole, rest = divmod(times, DIGIT)
        return Wide(self.digits, self.exponent + DIGIT * whole).mapped(lambda x: x * 2.0**rest)

    def __add__(self, other: Wide) -> Wide:
        top, low = max(self.exponent, other.exponent) + DIGIT * _ROOM, min(self.last, other.last)
        return _carried(
            np.ascontiguousarray(self._between(top, low) + other._between(top, low)), top
        )

    def __sub__(self, other: Wide) -> Wide:
        return self + other.moved(np.negative)

    def _product_digits(self, other: Wide, terms: int, floor: int) -> int:
        """How many digits of a product matter, if each of its numbers is a sum of so many terms."""
        left_out = 2 * DIGIT + (terms * min(len(self.digits), len(other.digits))).bit_length()
        needed = -((floor - 1 - left_out - self.exponent - other.exponent) // DIGIT)
        return min(max(needed, 1), len(self.digits) + len(other.digits) - 1)

    def _product(self, other: Wide, digits: Array, floor: int) -> Wide:
        """From the sums of the products of digits, after `_ROOM` zeros."""
        return _carried(digits, self.exponent + other.exponent + DIGIT * _ROOM).rounded(floor)

    def times(self, other: Wide, floor: int) -> Wide:
        """Number by number, with NumPy's broadcasting between arrays of as many axes."""
        count = self._product_digits(other, 1, floor)
        shape = _ROOM + count, *np.broadcast_shapes(self.shape, other.shape)
        digits = np.zeros(shape, np.result_type(self.digits, other.digits))
        for i, digit in enumerate(self.digits[:count]):
            products = digit * other.digits[: count - i]
            digits[_ROOM + i : _ROOM + i + len(products)] += products
        return self._product(other, digits, floor)

    def sparse_matmul(self, indices: Array, starts: Array, other: Wide, floor: int) -> Wide:
        """For a vector that is the data of a CSR matrix with these column indices and starts."""
        height, terms = len(starts) - 1, int(np.diff(starts).max(initial=1))
        assert terms <= _MOST_TERMS
        count, pending = self._product_digits(other, terms, floor), 0
        others = np.ascontiguousarray(other.digits[:count])
        shape = _ROOM + count, height, other.shape[1]
        digits = np.zeros(shape, np.result_type(self.digits, others))
        for i, own in enumerate(self.digits[:count]):
            if (pending := pending + terms) > _MOST_TERMS:
                _carry(digits.reshape(len(digits), -1).view(float))
                pending = terms
            matrix = sparse.csr_array((own, indices, starts), (height, other.shape[0]))
            for j, digit in enumerate(others[: count - i]):
                digits[_ROOM + i + j] += matrix @ digit
        return self._product(other, digits, floor)

    def matmul(self, other: Wide, floor: int) -> Wide:
        """As `numpy.matmul`, for matrices or stacks of them.

        Digit s of the product is Σ Aᵢ·B₍ₛ₋ᵢ₎ = [Aₛ … A₀]·[B₀; …; Bₛ], which is one call of BLAS.
        """
        inner = self.shape[-1]
        count = self._product_digits(other, inner, floor)
        own, others = self.digits[:count], other.digits[:count]
        if inner * min(len(own), len(others)) > _MOST_TERMS:
            halves = slice(inner // 2), slice(inner // 2, None)
            first, second = (self[..., h].matmul(other[..., h, :], floor - 1) for h in halves)
            return first + second
        left, right = np.concatenate(own[::-1], -1), np.concatenate(others, -2)
        stack = np.broadcast_shapes(self.shape[:-2], other.shape[:-2])
        shape = _ROOM + count, *stack, self.shape[-2], other.shape[-1]
        digits = np.zeros(shape, np.result_type(own, others))
        for s in range(count):
            low, high = max(s + 1 - len(own), 0), min(s + 1, len(others))  # the digits of B
            at = len(own) - 1 - s
            of_left = left[..., (at + low) * inner : (at + high) * inner]
            np.matmul(of_left, right[..., low * inner : high * inner, :], out=digits[_ROOM + s])
        return self._product(other, digits, floor)
