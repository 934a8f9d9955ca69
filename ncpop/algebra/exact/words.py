"""Exact arithmetic on linear combinations of words in normal form."""

import functools
import itertools
import math
from collections.abc import Callable, Iterable, Mapping
from fractions import Fraction
from typing import Any, TypeVar

from ncpop.algebra.exact.coefficients import Coefficient, inexact, is_rounded, precise, rational
from ncpop.algebra.exact.letters import Letter, Word, out_of_order, pair_product, stays, word_degree
from ncpop.algebra.exact.letters import Terms as Terms
from ncpop.algebra.exact.long_floats import LongFloat, is_large_float
from ncpop.sdp import tolerances

_Key = TypeVar("_Key")
_INEXACT = float, complex
_HIGH_POWER = 7


def word_order(word: Word) -> tuple[int, list[Any]]:
    """Sort key: by length, then letter by letter. Every relation lowers a word in this order."""
    return len(word), [a.key for a in word]


def collect(terms: Iterable[tuple[_Key, Coefficient]]) -> dict[_Key, Coefficient]:
    """Add the coefficients of equal words, and drop the zeros.

    Floats that cancel but for their last two bits give zero, or the noise would be a constraint.
    """
    total: dict[_Key, Coefficient] = {}
    for word, coefficient in terms:
        if word in total:
            c = total[word] + coefficient
            is_noise = isinstance(c, _INEXACT) and (
                abs(c) <= tolerances.COEFFICIENT_CANCELLATION * abs(coefficient)
            )
            total[word] = 0 if is_noise else c
        else:
            total[word] = coefficient
    return {word: coefficient for word, coefficient in total.items() if coefficient}


def word_product(left: Word, right: Word) -> Terms:
    """The normal form of left·right, where `left` is in normal form and `right` is any word.

    This is insertion sort: each letter of `right` moves left to its slot, and may there merge with
    its neighbour. A creator that passes its annihilator leaves a second, shorter term.
    """
    states: list[tuple[Word, Coefficient]] = [(left, 1)]
    for b in right:
        following = []
        for word, factor in states:
            at = len(word)
            while at and out_of_order(word[at - 1], b):
                at -= 1
                if b.ladder and word[at] is b.adjoint:  # a a† = 1 ± a† a
                    following.append((word[:at] + word[at + 1 :], factor))
                if b.odd and word[at].odd:
                    factor = -factor
            merged = pair_product(word[at - 1], b) if at else None
            if merged is None:
                following.append(((*word[:at], b, *word[at:]), factor))
                continue
            for letters, scalar in merged.items():
                following.append((word[: at - 1] + letters + word[at:], factor * scalar))
        states = following if len(following) < 2 else list(collect(following).items())
    return dict(states)


def product(left: Terms, right: Terms) -> dict[Word, Coefficient]:
    """The normal form of the product of two normal forms."""
    terms = []
    scalar_first = any(v[0].central for v in right if v)
    for u, a in left.items():
        if not u or (u[-1].inert and not scalar_first):  # then each uv is in normal form
            terms += [(u + v, a * b) for v, b in right.items()]
            continue
        for v, b in right.items():
            if not v or stays(u[-1], v[0]):
                terms.append((u + v, a * b))
            else:
                terms.extend((w, a * b * c) for w, c in word_product(u, v).items())
    return collect(terms)


def sandwich(
    left: Word, middle: Terms, right: Word, factor: Coefficient = 1
) -> dict[Word, Coefficient]:
    """The normal form of factor·left·middle·right, for words `left` and `right` in normal form."""
    return product(product({left: factor}, middle), {right: 1})


def minus(terms: Terms, others: Iterable[Terms]) -> dict[Word, Coefficient]:
    """The terms, less the sum of the others."""
    negated = ((word, -c) for other in others for word, c in other.items())
    return collect(itertools.chain(terms.items(), negated))


def hermitian_part(terms: Terms, mirror: Terms | None = None) -> dict[Word, Coefficient]:
    """(p + q*)/2, where q is `mirror` or else p."""
    other = adjoint(terms if mirror is None else mirror)
    if other == terms:
        return dict(terms)
    return scaled(collect([*terms.items(), *other.items()]), Fraction(1, 2))


def adjoint(terms: Terms) -> dict[Word, Coefficient]:
    """The normal form of (Σ c·w)* = Σ conj(c)·w*."""
    letters = letters_in([terms])
    if all(a.free and a.adjoint is a for a in letters):
        return {word[::-1]: c.conjugate() for word, c in terms.items()}
    if all(a.central and a.adjoint is a for a in letters):
        return {word: c.conjugate() for word, c in terms.items()}
    return collect(
        (w, coefficient.conjugate() * c)
        for word, coefficient in terms.items()
        for w, c in word_product((), tuple([a.adjoint for a in reversed(word)])).items()
    )


def substituted(terms: Terms, change: Mapping[Letter, Terms]) -> Terms:
    """Replace letters by polynomials. The others stay."""

    def image(word: Word, c: Coefficient) -> Terms:
        return functools.reduce(product, (change.get(a, {(a,): 1}) for a in word), {(): c})

    if not change:
        return terms
    return collect(item for word, c in terms.items() for item in image(word, c).items())


def broken_relation(change: Mapping[Letter, Terms], letters: Iterable[Letter]) -> str | None:
    """A product of letters whose built-in relation fails after a substitution, if there is one."""
    every = list(letters)
    for a in change:
        if adjoint(change[a]) != change.get(a.adjoint):
            return f"{a}.adjoint()"
        for b in every:
            for pair in (a, b), (b, a):
                if not stays(*pair):
                    normal = word_product(pair[:1], pair[1:])
                    if substituted({pair: 1}, change) != substituted(normal, change):
                        return "{}*{}".format(*pair)
    return None


def letters_in(polynomials: Iterable[Terms]) -> set[Letter]:
    return set(itertools.chain.from_iterable(itertools.chain.from_iterable(polynomials)))


def scaled(terms: Terms, factor: Coefficient) -> dict[Word, Coefficient]:
    return {word: value for word, c in terms.items() if (value := c * factor)}


def degree(terms: Terms) -> int:
    """The length of the longest word, where each letter counts with its own degree."""
    if all(a.degree == 1 for a in letters_in([terms])):
        return max(map(len, terms), default=0)
    return max(map(word_degree, terms))


def single_letter(terms: Terms) -> Letter | None:
    """The letter, if the polynomial is just one."""
    word = next(iter(terms), ())
    return word[0] if len(word) == 1 and terms == {word: 1} else None


def rationalized(terms: Terms) -> dict[Word, Coefficient]:
    """Floats at their binary values, and irrational numbers at those of the nearest floats."""
    return {word: rational(c) for word, c in terms.items()}


def precisely(terms: Terms) -> dict[Word, Coefficient]:
    return {word: precise(c) for word, c in terms.items()}


def in_floats(terms: Terms) -> dict[Word, Coefficient]:
    return {word: value for word, c in terms.items() if (value := inexact(c))}


def in_long_floats(terms: Terms) -> dict[Word, Coefficient]:
    """As `in_floats`, but real coefficients keep their exact values too."""
    exact = precisely(terms)
    return {word: inexact(c) if c.imag else LongFloat(c) for word, c in exact.items() if c}


def has_rounded(terms: Terms) -> bool:
    return any(map(is_rounded, terms.values()))


def total(*parts: Terms) -> dict[Word, Coefficient]:
    return collect(itertools.chain.from_iterable(part.items() for part in parts))


def _is_high_power(word: Word, c: Coefficient) -> bool:
    """The terms of a high degree may cancel however small they are, as in Π (x − k/32)."""
    if len(word) < _HIGH_POWER or not isinstance(c, float):
        return False
    return any(word.count(a) >= _HIGH_POWER for a in set(word) if not a.kind.has_relations)


def keeping_digits(operation: Callable[..., Terms], *operands: Terms) -> Terms:
    """The operation's result; see `long_floats.py`. Letters with relations are never far from 0."""
    result = operation(*operands)
    if not any(is_large_float(c) or _is_high_power(word, c) for word, c in result.items()):
        return result
    if all(a.kind.has_relations for a in letters_in([result])):
        return result
    if not all(abs(c) < math.inf for terms in (result, *operands) for c in terms.values()):
        return result
    exact = operation(*map(rationalized, operands))
    kept = {
        word: LongFloat(exact.get(word, 0).real) if isinstance(c, float) else c
        for word, c in result.items()
    }
    return {word: c for word, c in kept.items() if c}
