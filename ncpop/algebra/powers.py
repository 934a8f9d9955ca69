"""Powers of polynomials, by repeated squaring. One that cannot fit is refused before the work."""

import itertools
import math
from fractions import Fraction

from ncpop.algebra.exact import words
from ncpop.algebra.exact.words import Terms
from ncpop.util.memory import require_memory

# A product holds each pair of terms as a word and a coefficient, before it adds them up.
_BYTES_PER_PAIR, _BYTES_PER_LETTER = 200, 8
_PAIRS_IN_PROBE = 100_000
_REMEDY = "Use a lower degree, or name a part p of the formula by a new variable t with t == p."


def product(left: Terms, right: Terms) -> Terms:
    if len(left) * len(right) > _PAIRS_IN_PROBE:
        what = f"A product of polynomials with {len(left):,} and {len(right):,} terms"
        _require_pairs(len(left) * len(right), words.degree(left) + words.degree(right), what)
    return words.keeping_digits(words.product, left, right)


def power(p: Terms, exponent: int) -> Terms:
    """For an exponent of at least 1. Its bits are taken from the highest on."""
    result, reached = p, 1
    for bit in f"{exponent:b}"[1:]:
        if exponent > 3:
            _require_room(result, reached, exponent)
        result, reached = product(result, result), 2 * reached
        if bit == "1":
            result, reached = product(result, p), reached + 1
    return result


def _require_room(q: Terms, reached: int, exponent: int) -> None:
    """From q = p^reached, estimate from below the terms of the half that is squared last."""
    count, repeats = len(q), exponent // 2 // reached
    if repeats < 2 or count * count * repeats < _PAIRS_IN_PROBE:
        return
    degree, what = words.degree(q), f"The power {exponent:,} of this polynomial"
    if count == 1 and isinstance(c := next(iter(q.values())), int | Fraction):
        bits = math.log2(max(abs(c.numerator), c.denominator))
        require_memory(bits * min(repeats, 10**100), what, _REMEDY)
    if count * count > _PAIRS_IN_PROBE:  # a few rows of q² show how many terms it has at least
        some = dict(itertools.islice(q.items(), math.ceil(_PAIRS_IN_PROBE / count)))
        count = max(count, len(words.product(some, q)))
    # Where no relation shortens the words, each further factor adds at least as many terms.
    if not all(a.kind.norm for a in words.letters_in([q])) or _has_endless_words(q):
        count, degree = max(count, (len(q) - 1) * repeats), degree * repeats
    _require_pairs(float(min(count, 10**100)) ** 2, 2 * degree, what)


def _has_endless_words(q: Terms) -> bool:
    """Whether the powers of the longest word keep growing, as those of AB for A² = B² = 1 do."""
    longest = max(q, key=len)
    square = words.word_product(longest, longest)
    return max(map(len, square), default=0) >= 2 * len(longest) - 1 > 1


def _require_pairs(pairs: float, degree: int, what: str) -> None:
    require_memory(
        pairs * (_BYTES_PER_PAIR + _BYTES_PER_LETTER * min(degree, 10**100)), what, _REMEDY
    )
