"""Noncommutative versions of classical test functions, for trying out sparse relaxations.

They are those of Wang and Magron, "Exploiting term sparsity in noncommutative polynomial
optimization" (2021), Section 6. Each takes a sequence X of variables, of any kind. In the
formulas, |p|² is p*p and the indices run from 1 to n.

>>> from ncpop import testfunctions
>>> f = testfunctions.rosenbrock(nc.hermitian("X", 100))
>>> round(nc.minimize(f, sparsity="term").bound, 3)
1.0
"""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any

import ncpop as nc
from ncpop.util.errors import InputError

__all__ = [
    "box",
    "broyden_banded",
    "broyden_tridiagonal",
    "chained_singular",
    "chained_wood",
    "rosenbrock",
]


def _squares(weighted: Iterable[tuple[Any, nc.Polynomial]]) -> nc.Polynomial:
    return sum((weight * p.adjoint() * p for weight, p in weighted), nc.Polynomial())


def _windows(X: Sequence[nc.Polynomial]) -> list[Sequence[nc.Polynomial]]:
    if len(X) < 4 or len(X) % 2:
        raise InputError(
            f"This function needs an even number of at least 4 variables, not {len(X)}."
        )
    return [X[i : i + 4] for i in range(0, len(X) - 3, 2)]


def broyden_banded(X: Sequence[nc.Polynomial]) -> nc.Polynomial:
    """Σᵢ |1 + 2Xᵢ + 5Xᵢ³ − Σⱼ (Xⱼ + Xⱼ²)|², with j ≠ i from i − 5 to i + 1. The minimum is 0.

    >>> broyden_banded(nc.hermitian("X", 3)).degree
    6
    """
    pulls = [x + x * x for x in X]
    return _squares(
        (1, 1 + 2 * x + 5 * x**3 - sum(pulls[max(i - 5, 0) : i] + pulls[i + 1 : i + 2]))
        for i, x in enumerate(X)
    )


def broyden_tridiagonal(X: Sequence[nc.Polynomial]) -> nc.Polynomial:
    """Σᵢ |1 + 3Xᵢ − 2Xᵢ² − Xᵢ₋₁ − 2Xᵢ₊₁|², with X₀ = Xₙ₊₁ = 0. The minimum is 0.

    >>> broyden_tridiagonal(nc.hermitian("X", 1))
    1 + 6*X[0] + 5*X[0]**2 - 12*X[0]**3 + 4*X[0]**4
    """
    padded = [nc.Polynomial(), *X, nc.Polynomial()]
    return _squares(
        (1, 1 + 3 * x - 2 * x * x - padded[i] - 2 * padded[i + 2]) for i, x in enumerate(X)
    )


def chained_singular(X: Sequence[nc.Polynomial]) -> nc.Polynomial:
    """Σ |a + 10b|² + 5|c − d|² + |b² − 4bc + 4c²|² + 10|a² − 20ad + 100d²|². The minimum is 0.

    The sum is over (a, b, c, d) = (Xᵢ, ..., Xᵢ₊₃) for i = 1, 3, ..., n − 3.

    >>> chained_singular(nc.hermitian("X", 4)).degree
    4
    """
    return _squares(
        pair
        for a, b, c, d in _windows(X)
        for pair in [
            (1, a + 10 * b),
            (5, c - d),
            (1, b * b - 4 * b * c + 4 * c * c),
            (10, a * a - 20 * a * d + 100 * d * d),
        ]
    )


def chained_wood(X: Sequence[nc.Polynomial]) -> nc.Polynomial:
    """1 + Σ 100|b − a²|² + |1 − a|² + 90|d − c²|² + |1 − c|² + 10|b + d − 2|² + |b − d|²/10.

    The sum is over (a, b, c, d) = (Xᵢ, ..., Xᵢ₊₃) for i = 1, 3, ..., n − 3. The minimum is 1.

    >>> chained_wood(nc.hermitian("X", 4)).degree
    4
    """
    return 1 + _squares(
        pair
        for a, b, c, d in _windows(X)
        for pair in [
            (100, b - a * a),
            (1, 1 - a),
            (90, d - c * c),
            (1, 1 - c),
            (10, b + d - 2),
            (Fraction(1, 10), b - d),
        ]
    )


def rosenbrock(X: Sequence[nc.Polynomial]) -> nc.Polynomial:
    """1 + Σ 100|Xᵢ − Xᵢ₋₁²|² + |1 − Xᵢ|² over i = 2, ..., n. The minimum is 1.

    >>> rosenbrock(nc.real_variables("x", 2))
    2 - 2*x[1] + 101*x[1]**2 - 200*x[0]**2*x[1] + 100*x[0]**4
    """
    steps = zip(X[:-1], X[1:], strict=True)
    return 1 + _squares(pair for a, b in steps for pair in [(100, b - a * a), (1, 1 - b)])


def box(X: Sequence[nc.Polynomial]) -> list[Any]:
    """The constraints 1 − Xᵢ² ≥ 0 and Xᵢ ≥ 1/3.

    >>> box(nc.hermitian("X", 1))
    [1 - X[0]**2 >= 0, -1/3 + X[0] >= 0]
    """
    return [1 - x * x >= 0 for x in X] + [x >= Fraction(1, 3) for x in X]
