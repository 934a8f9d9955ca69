"""Polynomials in the Chebyshev basis, with exact changes to and from powers.

For a real variable x in an interval c ± r, put t = (x − c)/r. A polynomial *in Chebyshev words* has
the usual words, but each xᵏ in them stands for Tₖ(t). Since |Tₖ| ≤ 1, such a word has the norm of
its other letters. Its degree and its parity in t are those of the word as it is written.
"""

import functools
import math
from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from ncpop.algebra.exact import words
from ncpop.algebra.exact.coefficients import Coefficient
from ncpop.algebra.exact.letters import Letter, Word
from ncpop.algebra.exact.norms import Disc
from ncpop.algebra.exact.words import Terms
from ncpop.util.limits import checkpoint

# The ends of an interval move outwards by up to 2⁻²⁴ of its radius, to keep the numbers short. That
# raises Tₖ at the true ends by the share k²·2⁻²⁴.
_BITS = 24


class Interval(NamedTuple):
    centre: Fraction
    radius: Fraction


Intervals: TypeAlias = Mapping[Letter, Interval]


def intervals_of(discs: Mapping[Letter, Disc]) -> dict[Letter, Interval]:
    """For each real variable among them, an interval that holds its disc."""
    found = {}
    for a, (centre, radius) in discs.items():
        if a.central and a is a.adjoint and not a.kind.has_relations:
            step = Fraction(2) ** (math.frexp(radius)[1] - _BITS)
            near = round(centre / step) * step
            steps = math.ceil((radius + abs(centre - near)) / step)
            found[a] = Interval(near, max(steps, 1) * step)
    return found


def _in_chebyshev(interval: Interval, earlier: list[list[Fraction]]) -> list[Fraction]:
    """The next power of x, by x·Tⱼ = c·Tⱼ + r·(Tⱼ₊₁ + T₍|ⱼ₋₁|₎)/2."""
    following = [Fraction(0)] * (len(earlier) + 1)
    for j, c in enumerate(earlier[-1]):
        if c:
            half = c * interval.radius / 2
            following[j] += c * interval.centre
            following[j + 1] += half
            following[abs(j - 1)] += half
    return following


def _in_powers(interval: Interval, earlier: list[list[Fraction]]) -> list[Fraction]:
    """The next Tₖ, by T₁ = t and Tₖ₊₁ = 2t·Tₖ − Tₖ₋₁."""
    is_first = len(earlier) == 1
    slope = (1 if is_first else 2) / interval.radius
    following = [Fraction(0)] * 2 if is_first else [-c for c in (*earlier[-2], *[Fraction(0)] * 2)]
    for j, c in enumerate(earlier[-1]):
        if c:
            following[j] -= c * slope * interval.centre
            following[j + 1] += c * slope
    return following


_Recurrence: TypeAlias = Callable[[Interval, list[list[Fraction]]], list[Fraction]]


@functools.lru_cache(maxsize=64)
def _table(recurrence: _Recurrence, interval: Interval, count: int) -> list[list[Fraction]]:
    """The coefficients of the first polynomials of one basis in the other."""
    rows = [[Fraction(1)]]
    while len(rows) < count:
        checkpoint()
        rows.append(recurrence(interval, rows))
    return rows


def _changed(terms: Terms, intervals: Intervals, recurrence: _Recurrence) -> Terms:
    """One variable after the other. Its letters in a word are neighbours."""
    letters = words.letters_in([terms]) & intervals.keys()
    changed = dict(terms)
    for a in sorted(letters, key=lambda a: a.key):
        checkpoint()
        holding = {word: changed.pop(word) for word in [word for word in changed if a in word]}
        highest = max((word.count(a) for word in holding), default=0)
        table = _table(recurrence, intervals[a], 1 << highest.bit_length())
        for word, c in holding.items():
            at, power = word.index(a), word.count(a)
            for j, factor in enumerate(table[power]):
                if factor:
                    lower = word[: at + j] + word[at + power :]
                    changed[lower] = changed.get(lower, 0) + c * factor
    return {word: c for word, c in changed.items() if c}


def to_chebyshev(terms: Terms, intervals: Intervals) -> Terms:
    """A polynomial in Chebyshev words. Floats count at their binary values."""
    return _changed(words.precisely(terms), intervals, _in_chebyshev) if intervals else terms


def to_powers(terms: Terms, intervals: Intervals) -> Terms:
    """The inverse of `to_chebyshev`."""
    return _changed(words.precisely(terms), intervals, _in_powers) if intervals else terms


def product(left: Terms, right: Terms, intervals: Intervals) -> Terms:
    """Of two polynomials in Chebyshev words, by Tⱼ·Tₖ = (Tⱼ₊ₖ + T₍|ⱼ₋ₖ|₎)/2."""
    if not intervals:
        return words.product(left, right)
    terms: list[tuple[Word, Coefficient]] = []
    for u, a in left.items():
        for v, b in right.items():
            own = list(words.product({u: a}, {v: b}).items())
            for x in intervals.keys() & {*u} & {*v}:
                lost = 2 * min(u.count(x), v.count(x))
                halves = [(word, c * Fraction(1, 2)) for word, c in own]
                own = halves + [(w[: w.index(x)] + w[w.index(x) + lost :], c) for w, c in halves]
            terms += own
    return words.collect(terms)
