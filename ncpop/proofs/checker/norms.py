"""Rational upper bounds on the norms of letters and polynomials."""

import itertools
import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import TypeAlias

from ncpop.algebra.constraints import Constraint, Identity, MatrixInequality
from ncpop.algebra.exact import words
from ncpop.algebra.exact.letters import Letter, Word
from ncpop.algebra.exact.words import Terms

Norms: TypeAlias = dict[Letter, Fraction]


def is_bounded(word: Word, norms: Norms) -> bool:
    return all(a.kind.norm is not None or a in norms for a in word)


def norm(terms: Terms, norms: Norms) -> Fraction | None:
    """Σ (|Re c| + |Im c|)·Π ‖a‖, or None if a letter has no bound."""
    if not all(is_bounded(word, norms) for word in terms):
        return None
    sizes = (
        (abs(c.real) + abs(c.imag)) * math.prod(norms.get(a, a.kind.norm or 0) for a in word)
        for word, c in terms.items()
    )
    return Fraction(sum(sizes))


def letter_norms(constraints: Sequence[Constraint]) -> Norms:
    """The bounds that balls and boxes put on letters of the unbounded kinds."""
    found: list[tuple[Letter, Fraction]] = []
    limits: dict[tuple[Letter, bool], Fraction] = {}
    for g in map(words.hermitian_part, _positive_operators(constraints)):
        found += _from_ball(g)
        constant = g.pop((), 0)
        if len(g) == 1 and len(word := next(iter(g))) == 1:  # constant + slope·a ≥ 0
            side, limit = (word[0], g[word] > 0), Fraction(constant) / abs(g[word])
            limits[side] = min(limit, limits.get(side, limit))
    for (a, is_lower), limit in limits.items():
        if is_lower and (a, False) in limits:
            found.append((a, max(abs(limit), abs(limits[a, False]))))
    found.sort(key=lambda item: -item[1])
    return {b: radius for a, radius in found if a.kind.norm is None for b in (a, a.adjoint)}


def _positive_operators(constraints: Sequence[Constraint]) -> Iterator[Terms]:
    for constraint in constraints:
        if isinstance(constraint, MatrixInequality):
            g = constraint.entries
            yield from (row[k] for k, row in enumerate(g))
            for a, b in itertools.permutations(range(len(g)), 2):
                if not words.degree(g[a][a]) and (c := g[a][a].get((), 0).real) > 0:
                    p = words.hermitian_part(g[a][b], g[b][a])  # a Schur complement follows
                    yield words.minus(
                        words.scaled(g[b][b], c), [words.product(words.adjoint(p), p)]
                    )
        elif isinstance(constraint, Identity):
            yield from (constraint.terms, words.scaled(constraint.terms, -1))


def _from_ball(g: Terms) -> list[tuple[Letter, Fraction]]:
    """If g = p − Σ d·|a − m|² ≥ 0 with all d > 0 and a bounded p, then ‖a‖ ≤ |m| + √(‖p‖/d)."""
    parts = []
    for word, c in g.items():
        if len(word) == 2 and word[0] is word[1].adjoint and c.real < 0:
            a, d = word[1], -Fraction(c.real)
            parts.append((a, d, g.get((a.adjoint,), 0) / (2 * d if a is a.adjoint else d)))
    shifted = [(words.collect([((a,), 1), ((), -m)]), d) for a, d, m in parts]
    squares = [words.product(words.adjoint(q), words.scaled(q, -d)) for q, d in shifted]
    size = norm(words.minus(g, squares), {})
    if size is None:
        return []
    return [(a, abs(m.real) + abs(m.imag) + _root_above(size / d)) for a, d, m in parts]


def _root_above(x: Fraction) -> Fraction:
    product = x.numerator * x.denominator << 40
    root = math.isqrt(product)
    return Fraction(root + (root * root < product), x.denominator << 20)
