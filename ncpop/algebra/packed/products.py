"""The multiplication tables of the families, as arrays for the compiled loops."""

import functools
import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ncpop.algebra.exact.coefficients import Coefficient, is_exact, rational
from ncpop.algebra.exact.kind import Kind
from ncpop.algebra.exact.letters import Letter, pair_product
from ncpop.util.arrays import Array
from ncpop.util.limits import checkpoint


class ProductTable(NamedTuple):
    """The terms of the products ab. Each item is factor·(size[0] + size[1])·letter.

    Attributes:
        letter: 0 for the empty word, and −1 if ab has no rule. Item 0 is such a one.
        factor, size: The size is 1 unless products of the coefficient would be rounded. Then it is
            the absolute value, as a sum of two floats, and the factor is ±1 or ±i.
        following: The item with the next term of the same product, or 0.
    """

    letter: Array
    factor: Array
    size: Array
    following: Array


class Products(NamedTuple):
    """The table of an alphabet, and what its users must know of it.

    Attributes:
        starts: For each family of n letters, the first of n² items: the first terms, row by row.
        most_terms: The number of terms in the longest product.
        growth: The largest Σ |c|·‖w‖ over the terms of some ab, divided by ‖a‖·‖b‖; at least 1.
        is_rounded: Whether any size is not 1.
    """

    table: ProductTable
    starts: list[int]
    most_terms: int
    growth: float
    is_rounded: bool


class _Term(NamedTuple):
    """An item of the table. Its letter is counted within the family, from 1."""

    letter: int
    factor: complex = 1
    high: float = 1
    low: float = 0
    following: int = 0


class _Family(NamedTuple):
    """The items of one family, counted from 0."""

    terms: list[_Term]
    most_terms: int
    growth: float


_NO_RULE, _ZERO = _Term(-1), _Term(0, 0)
# All sites of a kind have the same table, which for a large spin takes seconds to make.
_OF_SITES: dict[tuple[Kind, int], _Family] = {}


@functools.lru_cache(maxsize=1024, typed=True)
def _term(place: int, c: Coefficient) -> _Term:
    """Products of powers of two are exact, so those need no size."""
    value = complex(c)
    if (value.real and value.imag) or math.frexp(abs(value))[0] == 0.5 or not is_exact(c):
        return _Term(place, value)
    exact = rational(c)
    high = abs(value)
    low = float(abs(exact.real + exact.imag) - Fraction(high))
    return _Term(place, complex(np.sign(value.real), np.sign(value.imag)), high, low)


def _family(members: Sequence[Letter]) -> _Family:
    if not members[0].kind.has_relations:
        return _Family([_NO_RULE] * len(members) ** 2, 1, 1.0)
    place = {a: k for k, a in enumerate(members, 1)}
    norm = float(members[0].kind.norm or 1)
    first: list[_Term] = []
    further: list[_Term] = []
    most_terms, growth = 1, 1.0
    for a in members:
        for b in members:
            product = pair_product(a, b)
            if not product:
                first.append(_NO_RULE if product is None else _ZERO)
                continue
            term, *others = [_term(place[w[0]] if w else 0, c) for w, c in product.items()]
            for other in others:  # the list is linked from its end
                further.append(term)
                term = other._replace(following=len(members) ** 2 + len(further) - 1)
            first.append(term)
            if others or term.factor not in (1, -1) or term.high != 1 or norm != 1:
                checkpoint()
                most_terms = max(most_terms, len(product))
                sizes = (abs(c) * norm ** (len(w) - 2) for w, c in product.items())
                growth = max(growth, sum(sizes))
    return _Family(first + further, most_terms, growth)


def products_of(families: Sequence[Sequence[Letter]], number: Mapping[Letter, int]) -> Products:
    """The tables of the families, one after the other, for letters with these numbers."""
    terms, starts = [_NO_RULE], []
    numbers, first_numbers, counts = [0], [0], [1]
    most_terms, growth = 1, 1.0
    for members in families:
        key = members[0].kind, len(members)
        family = _OF_SITES.get(key) or _family(members)
        if members[0].kind.on_site:
            _OF_SITES[key] = family
        starts.append(len(terms))
        terms += family.terms
        counts.append(len(family.terms))
        first_numbers.append(len(numbers) - 1)
        numbers += [number[a] for a in members]
        most_terms, growth = max(most_terms, family.most_terms), max(growth, family.growth)

    # From places within a family to those in the whole alphabet and table.
    place, factor, high, low, following = (np.array([t[k] for t in terms]) for k in range(5))
    letter = np.array(numbers)[np.maximum(place, 0) + np.repeat(first_numbers, counts)]
    table = ProductTable(
        letter=np.where(place > 0, letter, place).astype(np.int32),
        factor=factor.astype(complex),
        size=np.column_stack([high, low]).astype(float),
        following=np.where(following, following + np.repeat([0, *starts], counts), 0),
    )
    return Products(table, starts, most_terms, growth, bool((high != 1).any() or low.any()))
