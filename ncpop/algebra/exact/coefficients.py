"""The numbers that multiply words.

A coefficient is an int, a Fraction, a float, a complex, or one of two exact types defined
here. Arithmetic stays exact until it meets a float.
"""

from __future__ import annotations

import cmath
import numbers
import operator
import sys
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
from flint import fmpq

from ncpop.algebra.exact.long_floats import LongFloat
from ncpop.util.errors import InputError

# The six types above. They mix under + - * /, which a union type cannot express.
Coefficient: TypeAlias = Any
_Operation: TypeAlias = Callable[[Any, Any], Any]
PRECISE_DIGITS = 80


class _ExactNumber:
    """Arithmetic for the exact types that Python lacks."""

    def __complex__(self) -> complex:
        raise NotImplementedError

    def _apply(self, operation: _Operation, left: Any, right: Any) -> Coefficient:
        if isinstance(left, float | complex) or isinstance(right, float | complex):
            return operation(inexact(left), inexact(right))
        if not (is_exact(left) and is_exact(right)):
            return NotImplemented
        if isinstance(left, Irrational) or isinstance(right, Irrational):
            return _from_sympy(operation(to_sympy_number(left), to_sympy_number(right)))
        # The operands are a + ib and c + id.
        a, b, c, d = left.real, left.imag, right.real, right.imag
        if operation is operator.truediv:
            norm = Fraction(c * c + d * d)
            return gaussian((a * c + b * d) / norm, (b * c - a * d) / norm)
        if operation is operator.mul:
            return gaussian(_times(a, c) - _times(b, d), _times(a, d) + _times(b, c))
        return gaussian(operation(a, c), operation(b, d))

    def __add__(self, other: Any) -> Coefficient:
        return self._apply(operator.add, self, other)

    def __sub__(self, other: Any) -> Coefficient:
        return self._apply(operator.sub, self, other)

    def __rsub__(self, other: Any) -> Coefficient:
        return self._apply(operator.sub, other, self)

    def __mul__(self, other: Any) -> Coefficient:
        return self._apply(operator.mul, self, other)

    def __truediv__(self, other: Any) -> Coefficient:
        return self._apply(operator.truediv, self, other)

    def __rtruediv__(self, other: Any) -> Coefficient:
        return self._apply(operator.truediv, other, self)

    def __neg__(self) -> Coefficient:
        return self * -1

    def __abs__(self) -> float:
        return abs(complex(self))

    __radd__ = __add__
    __rmul__ = __mul__


def _times(a: int | Fraction, b: int | Fraction) -> int | Fraction:
    """Most numbers are real or imaginary, and arithmetic on a Fraction is slow even if it is 0."""
    return a * b if a and b else 0


@dataclass(frozen=True, eq=False)
class GaussianRational(_ExactNumber):
    """real + i·imag with rational parts and imag ≠ 0."""

    real: int | Fraction
    imag: int | Fraction

    def conjugate(self) -> GaussianRational:
        return GaussianRational(self.real, -self.imag)

    def __complex__(self) -> complex:
        return complex(self.real, self.imag)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, GaussianRational | complex):
            return False
        return self.real == other.real and self.imag == other.imag

    def __hash__(self) -> int:
        return hash(complex(self))


@dataclass(frozen=True)
class Irrational(_ExactNumber):
    """An exact SymPy number outside the Gaussian rationals, such as √2, in expanded form."""

    expression: Any

    def conjugate(self) -> Coefficient:
        return _from_sympy(self.expression.conjugate())

    def __complex__(self) -> complex:
        return complex(self.expression)


IMAGINARY_UNIT = GaussianRational(0, 1)


def gaussian(real: int | Fraction, imag: int | Fraction) -> Coefficient:
    """The exact number real + i·imag."""
    return GaussianRational(real, imag) if imag else real


def is_exact(value: object) -> bool:
    return isinstance(value, int | Fraction | _ExactNumber)


def inexact(value: Coefficient) -> float | complex:
    """The nearest float, or complex if the value is not real."""
    number = complex(value)
    return number if number.imag else number.real


def rational(value: Coefficient) -> Coefficient:
    """The exact binary value of a float or complex; for an irrational number, of the nearest."""
    if isinstance(value, Irrational):
        value = inexact(value)
    if is_exact(value):
        return value
    return gaussian(Fraction(value.real), Fraction(value.imag))


def to_flint(value: int | Fraction) -> fmpq:
    return fmpq(value.numerator, value.denominator)


def precise(value: Coefficient, digits: int = PRECISE_DIGITS) -> Coefficient:
    """As `rational`, but an irrational number has so many digits that any cancellation is safe."""
    if not isinstance(value, Irrational):
        return rational(value)
    parts = value.expression.evalf(digits).as_real_imag()
    return gaussian(*(Fraction(str(part)) for part in parts))


def is_rounded_float(value: Coefficient) -> bool:
    return not is_exact(value) and is_rounded(value)


def fits_a_float(value: Coefficient) -> bool:
    return not isinstance(value, Irrational) and rational(inexact(value)) == rational(value)


def is_rounded(value: Coefficient) -> bool:
    """Whether a number may stand for one a rounding away, as 0.1 does and 0.5 does not.

    A float is meant exactly if it is a multiple of 2⁻¹² below 2³⁰. It then leaves at least 11 of
    its 53 bits unused, which a rounded number rarely does.
    """
    if isinstance(value, int | Fraction | GaussianRational):
        return False
    number = complex(value)
    return not all(abs(x) < 2**30 and (x * 2**12).is_integer() for x in (number.real, number.imag))


def reciprocal(value: Coefficient) -> Coefficient:
    if not is_exact(value):
        return 1 / value
    return value if value in (1, -1) else Fraction(1) / value


def as_coefficient(value: Any) -> Coefficient | None:
    """Convert a Python, NumPy or SymPy number. Return None for anything else."""
    if type(value) is int or isinstance(value, Fraction | _ExactNumber | LongFloat):
        return value
    if isinstance(value, np.ndarray) and value.ndim == 0:
        return as_coefficient(value.item())
    if isinstance(value, int | np.integer | np.bool_):
        return int(value)
    sympy = sys.modules.get("sympy")
    if sympy is not None and isinstance(value, sympy.Expr):
        if not value.is_number:
            raise InputError(
                f"The coefficient {value} is not a number. Substitute values for its symbols, "
                "or convert the whole expression with nc.from_sympy."
            )
        if value.is_finite is False or value.has(sympy.nan):
            raise _not_finite(value)
        return _from_sympy(value)
    if not isinstance(value, numbers.Complex):
        return None
    if not cmath.isfinite(complex(value)):
        raise _not_finite(value)
    return _with_all_digits(value)


def _with_all_digits(value: Any) -> Coefficient:
    """A real float of SymPy or mpmath keeps the digits that it has beyond those of a double."""
    nearest = inexact(value)
    if not (hasattr(value, "_mpf_") and nearest and cmath.isfinite(nearest)):
        return nearest
    is_negative, mantissa, exponent, _ = value._mpf_
    exact = (-1) ** is_negative * int(mantissa) * Fraction(2) ** int(exponent)
    return nearest if exact == nearest else LongFloat(exact)


def _not_finite(value: object) -> InputError:
    return InputError(
        f"A coefficient is {value}. Coefficients must be finite: check the data it came from."
    )


def _from_sympy(value: Any) -> Coefficient:
    import sympy

    if value.has(sympy.Float):
        bits = min(number._prec for number in value.atoms(sympy.Float))
        is_long = bits > sys.float_info.mant_dig and not value.is_Float
        return _with_all_digits(value.evalf(bits // 3) if is_long else value)
    value = sympy.expand(value)
    parts = [sympy.expand(part) for part in value.as_real_imag()]
    if not all(part.is_Rational for part in parts):
        return Irrational(value)
    real, imag = (int(p.p) if p.q == 1 else Fraction(int(p.p), int(p.q)) for p in parts)
    return gaussian(real, imag)


def as_plain_number(value: Coefficient) -> Any:
    """A Python number, or a SymPy number where none is exact."""
    if isinstance(value, GaussianRational) and value == complex(value):
        return complex(value)
    return to_sympy_number(value) if isinstance(value, _ExactNumber) else value


def to_sympy_number(value: Coefficient) -> Any:
    import sympy

    if isinstance(value, Irrational):
        return value.expression
    if not value.imag:
        return sympy.sympify(value.real)
    return sympy.sympify(value.real) + sympy.I * sympy.sympify(value.imag)
