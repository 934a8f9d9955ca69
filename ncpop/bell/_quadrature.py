"""The Gauss-Radau rule that bounds an entropy from below, in rational numbers.

An entropy in bits is the integral of g(t)/ln 2 over 0 < t < 1, where g is not negative and falls
as t grows. The Gauss-Radau rule with the fixed node 1 never exceeds that integral. It still does
not if each node is rounded up and each weight down, so an exact proof can use the rounded rule.
"""

import functools
from fractions import Fraction
from typing import NamedTuple

from flint import arb, ctx, fmpq_poly

_UNIT = 10**14


class Node(NamedTuple):
    """A node t with the weight w, and the factor w/(t·ln 2)."""

    t: Fraction
    factor: Fraction


@functools.cache
def gauss_radau(count: int) -> tuple[Node, ...]:
    """The m nodes in rising order. The last is 1.

    With the Legendre polynomials P of x = 2t − 1, they are the roots of Pₘ − Pₘ₋₁, and have the
    weights t/(m·Pₘ₋₁)². Both are found in interval arithmetic.
    """
    x = fmpq_poly([-1, 2])
    lower, higher = (fmpq_poly.legendre_p(m)(x) for m in (count - 1, count))
    with ctx.workprec(128 + 4 * count):  # the coefficients grow like 6ᵐ, and cancel
        roots = [root.real for root, _ in ((higher - lower) // (x - 1)).numer().complex_roots()]
        nodes = []
        for t in [*sorted(roots, key=float), arb(1)]:
            weight = t / (count * lower.numer()(t) / lower.denom()) ** 2
            above = -_below(-t)
            factor = weight * above.denominator / above.numerator / arb(2).log()
            nodes.append(Node(above, _below(factor)))
    return tuple(nodes)


def _below(interval: arb) -> Fraction:
    """A decimal that is no greater than any number of the interval."""
    mantissa, exponent = (interval * _UNIT).lower().man_exp()
    return Fraction(int(mantissa) * Fraction(2) ** int(exponent) // 1, _UNIT)
