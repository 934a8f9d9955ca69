"""Expanding Σ c·u*·G·v one place at a time, where G is a product over parties, sites or modes.

For the density matrix of n qubits, that takes about n·4ⁿ steps in place of 8ⁿ.
"""

import functools
import itertools
import math
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from ncpop.algebra.exact import words
from ncpop.algebra.exact.coefficients import reciprocal
from ncpop.algebra.exact.letters import Letter, Word
from ncpop.algebra.exact.words import Terms
from ncpop.proofs.checker.sums import Sum, is_odd, place
from ncpop.util.limits import checkpoint


def places_of(letters: Iterable[Letter]) -> list[Any]:
    """In the order of normal forms. There are none if a free letter ties them together."""
    letters = set(letters)
    return [] if any(a.free for a in letters) else sorted(set(map(place, letters)))


def _split(word: Word, places: Sequence[Any]) -> tuple[int, list[Word]]:
    """The sign s and the part uₖ at each place, with word = s·u₁u₂⋯."""
    at: dict[Any, Word] = dict.fromkeys(places, ())
    for a in word:
        at[place(a)] += (a,)
    parts = list(at.values())
    return words.word_product((), sum(parts, ()))[word], parts


def factors_of(g: Terms, places: Sequence[Any]) -> list[Terms] | None:
    """Even polynomials gₖ, one at each place, whose product is g, if there are such.

    The terms that differ from the first at one place alone give the only candidates.
    """
    if not (g and places):
        return None
    factors: list[dict[Word, Any]] = [{} for _ in places]
    word, c = next(iter(g.items()))
    sign, first = _split(word, places)
    share = reciprocal(sign * c)
    for word, c in g.items():
        sign, parts = _split(word, places)
        differing = [k for k, part in enumerate(parts) if part != first[k]]
        for k in differing or range(len(places)) if len(differing) < 2 else ():
            factors[k][parts[k]] = sign * c * (share if k else 1)
    if math.prod(map(len, factors)) != len(g) or any(is_odd(w) for f in factors for w in f):
        return None
    return list(factors) if functools.reduce(words.product, factors) == g else None


class _Coded(NamedTuple):
    """A word as sign·u₁u₂⋯. Digit k of `digits` numbers uₖ.

    Bit k of `odd` is the parity of uₖ, and bit k of `odd_before` that of u₁⋯uₖ₋₁.
    """

    sign: int
    digits: int
    odd: int
    odd_before: int


def expanded_by_places(
    entries: Iterable[tuple[Word, Word, int, int]],
    rows: Iterable[Word],
    factors: Sequence[Terms],
    places: Sequence[Any],
) -> Terms:
    """Σ (x + iy)·u*·g₁g₂⋯·v over the entries (u, v, x, y), whose words are among the rows.

    Each is ±(u₁*g₁v₁)(u₂*g₂v₂)⋯, where uₖ* has passed the parts of u and v before it.
    """
    split = {word: _split(word, places) for word in rows}
    local = list(dict.fromkeys(part for _, parts in split.values() for part in parts))
    number, base = {part: k for k, part in enumerate(local)}, len(local)
    coded = {}
    for word, (sign, parts) in split.items():
        digits = sum(number[part] * base ** (2 * k) for k, part in enumerate(parts))
        odd = sum(is_odd(part) << k for k, part in enumerate(parts))
        before = sum(((odd % 2**k).bit_count() % 2) << k for k in range(len(parts)))
        coded[word] = _Coded(sign, digits, odd, before)

    # A key has the product so far, and the pairs (uₖ, vₖ) that are yet to come as digits.
    state: Sum[tuple[Word, int]] = Sum()
    for u, v, x, y in entries:
        left, right = coded[u], coded[v]
        swaps = (left.odd & (left.odd_before ^ right.odd_before)).bit_count()
        sign = left.sign * right.sign * (-1 if swaps % 2 else 1)
        state.add_term(((), left.digits * base + right.digits), sign, x, y)
    for g in factors:
        products: dict[int, Terms] = {}
        earlier, state = state, Sum()
        for (done, pairs), (x, y) in earlier.parts.items():
            later, pair = divmod(pairs, base * base)
            if pair not in products:
                checkpoint()
                u, v = local[pair // base], local[pair % base]
                products[pair] = words.product(words.product(words.adjoint({u: 1}), g), {v: 1})
            for part, c in products[pair].items() if x or y else ():
                state.add_term((done + part, later), c, x, y)

    terms = {word: c for (word, _), c in state.terms().items()}
    if not any(a.ladder for a in itertools.chain(*local, words.letters_in(factors))):
        return terms
    total: Sum[Word] = Sum()  # in normal form, all creators come first
    for word, c in terms.items():
        checkpoint()
        total.add(words.word_product((), word), c.real, c.imag)
    return total.terms()
