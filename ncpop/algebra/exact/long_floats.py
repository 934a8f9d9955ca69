"""Floats that keep the digits which multiplying out a polynomial would lose.

The constant of (x − 1000.3)⁴ is about 10¹², so a float holds it only to 10⁻⁴. Near x = 1000 the
terms cancel, and that error would be the polynomial's value. So wherever arithmetic on polynomials
gives a large float, or a float on a high power, it is done again exactly, and each coefficient
remembers its exact value. So do floats of SymPy and mpmath that have more digits than a double.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from fractions import Fraction
from typing import Any

from ncpop.sdp import tolerances

_LARGEST = 1e300  # beyond this, floats are left to overflow


def _exactly(operation: Callable[[Any, Any], Any], is_reflected: bool = False) -> Any:
    def method(self: LongFloat, other: Any) -> Any:
        def apply(own: Any, operand: Any) -> Any:
            return operation(operand, own) if is_reflected else operation(own, operand)

        if not isinstance(other, int | float | Fraction):
            return apply(float(self), other)
        rounded = apply(float(self), float(other))
        is_finite = math.isfinite(other) and abs(rounded) < _LARGEST
        return LongFloat(apply(self.exact, Fraction(other))) if is_finite else rounded

    return method


class LongFloat(float):
    """The float nearest to `exact`. Arithmetic with real numbers, and `Fraction`, use `exact`."""

    __slots__ = ("exact",)
    exact: Fraction

    def __new__(cls, exact: Fraction | int) -> LongFloat:
        self = super().__new__(cls, exact)
        self.exact = Fraction(exact)
        return self

    __add__ = __radd__ = _exactly(operator.add)
    __mul__ = __rmul__ = _exactly(operator.mul)
    __sub__, __rsub__ = _exactly(operator.sub), _exactly(operator.sub, True)
    __truediv__ = _exactly(operator.truediv)

    def __neg__(self) -> LongFloat:
        return LongFloat(-self.exact)

    @property
    def real(self) -> LongFloat:
        return self

    def conjugate(self) -> LongFloat:
        return self

    def as_integer_ratio(self) -> tuple[int, int]:
        return self.exact.as_integer_ratio()

    def __reduce__(self) -> tuple[Any, ...]:
        return LongFloat, (self.exact,)


def is_large_float(c: object) -> bool:
    return isinstance(c, float) and tolerances.LARGE_COEFFICIENT < abs(c) < _LARGEST
