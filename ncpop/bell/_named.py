"""Bell inequalities that have names."""

from fractions import Fraction

import numpy as np

from ncpop.bell._inequality import Inequality
from ncpop.util.checks import whole_number
from ncpop.util.memory import require_memory

# For an entry of an exact table: a Python number, and its copies.
_BYTES_PER_ENTRY = 100


def chsh() -> Inequality:
    """A₀B₀ + A₀B₁ + A₁B₀ − A₁B₁ over ±1 observables: local bound 2, quantum bound 2√2.

    >>> round(bell.chsh().quantum_bound().bound, 6)
    2.828427
    """
    return Inequality.from_correlators(np.array([[1, 1], [1, -1]]), identity=False)


def i3322() -> Inequality:
    """A₀(B₀+B₁+B₂) + A₁(B₀+B₁−B₂) + A₂(B₀−B₁) − A₀ − 2B₀ − B₁ over projectors: local bound 0.

    >>> round(bell.i3322().quantum_bound(level=2).bound, 6)
    0.25094
    """
    table = [[0, -2, -1, 0], [-1, 1, 1, 1], [0, 1, 1, -1], [0, 1, -1, 0]]
    return Inequality.from_collins_gisin(table)


def cglmp(d: int) -> Inequality:
    """The inequality of Collins, Gisin, Linden, Massar and Popescu for d outcomes: local bound 2.

    It is Σ (1 − 2k/(d−1))·[P(A₀=B₀+k) + P(B₀=A₁+k+1) + P(A₁=B₁+k) + P(B₁=A₀+k)] over
    k = 0, ..., d−1, with outcomes taken modulo d.

    >>> round(bell.cglmp(4).quantum_bound("1+AB").bound, 6)
    2.972698
    """
    d = whole_number(d, "The number of outcomes d", 2)
    require_memory(1000.0 * d * d, f"The table for {d:,} outcomes", "Use fewer.")
    a, b = np.indices((d, d))
    # The k of the one term that holds each probability, indexed [x, y, a, b] and then [a, b, x, y].
    k = np.array([[a - b, b - a], [b - a - 1, a - b]]).transpose(2, 3, 0, 1) % d
    return Inequality.from_probabilities(1 - k.astype(object) * Fraction(2, d - 1))


def _symmetric_correlators(n: int, signs: list[int]) -> Inequality:
    """Full correlators whose sign depends on the number of settings 1, modulo 4."""
    n = whole_number(n, "The number of parties n", 2)
    entries = 3.0 ** min(n, 99)  # the limit avoids an overflow, and is refused as well
    require_memory(_BYTES_PER_ENTRY * entries, f"A table for {n} parties", "Use fewer parties.")
    ones = np.indices((2,) * n).sum(axis=0)
    return Inequality.from_correlators(np.array(signs)[ones % 4], identity=False)


def mermin(n: int = 3) -> Inequality:
    """Re Π (A₀ + iA₁) over n parties: local bound 2^⌊n/2⌋, quantum bound 2^(n−1).

    >>> bell.mermin(3).polynomial
    A[0]*B[0]*C[0] - A[0]*B[1]*C[1] - A[1]*B[0]*C[1] - A[1]*B[1]*C[0]
    """
    return _symmetric_correlators(n, [1, 0, -1, 0])


def svetlichny(n: int = 3) -> Inequality:
    """(Re + Im) Π (A₀ + iA₁) over n parties: quantum bound 2^(n−1)·√2.

    Correlations that are local across some cut into two groups reach at most 2^(n−1).

    >>> round(bell.svetlichny(3).quantum_bound("1+AB+AC+BC").bound, 6)
    5.656854
    """
    return _symmetric_correlators(n, [1, 1, -1, -1])


def chained(n: int) -> Inequality:
    """Σ (AₓBₓ + Aₓ₊₁Bₓ) over n settings with Aₙ = −A₀: local 2n − 2, quantum 2n·cos(π/2n).

    >>> round(bell.chained(3).quantum_bound().bound, 6)
    5.196152
    """
    n = whole_number(n, "The number of settings n", 2)
    table = np.eye(n, dtype=int) + np.eye(n, k=-1, dtype=int)
    table[0, n - 1] = -1
    return Inequality.from_correlators(table, identity=False)
