"""Rational upper bounds on the norms of letters and polynomials."""

import itertools
import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from ncpop.algebra.constraints import Constraint, Identity, MatrixInequality
from ncpop.algebra.exact import words
from ncpop.algebra.exact.coefficients import Coefficient
from ncpop.algebra.exact.letters import Letter, Word
from ncpop.algebra.exact.words import Terms

Norms: TypeAlias = dict[Letter, Fraction]

# A square root is rounded up, with at least so many correct binary digits.
_ROOT_BITS = 20


class _CentredSquare(NamedTuple):
    """weight·|a − centre|² for a letter a, where |q|² is q*q."""

    letter: Letter
    weight: Fraction
    centre: Coefficient


def is_bounded(word: Word, norms: Norms) -> bool:
    return all(a.kind.norm is not None or a in norms for a in word)


def norm(terms: Terms, norms: Norms) -> Fraction | None:
    """Σ (|Re c| + |Im c|)·Π ‖a‖, or None if a letter has no bound."""
    if not all(is_bounded(word, norms) for word in terms):
        return None
    total = 0
    for word, c in terms.items():
        word_norm = math.prod(norms.get(a, a.kind.norm or 0) for a in word)
        total += _modulus_above(c) * word_norm
    return Fraction(total)


def letter_norms(constraints: Sequence[Constraint]) -> Norms:
    """The bounds that balls and boxes put on letters of the unbounded kinds."""
    positive = [words.hermitian_part(g) for g in _positive_operators(constraints)]
    radii = [bound for g in positive for bound in _from_ball(g)] + _from_intervals(positive)
    norms: Norms = {}
    for a, radius in radii:
        if a.kind.norm is None:
            least = min(radius, norms.get(a, radius))
            norms[a] = least
            norms[a.adjoint] = least
    return norms


def _positive_operators(constraints: Sequence[Constraint]) -> Iterator[Terms]:
    """Polynomials whose Hermitian parts are positive semidefinite in every feasible model."""
    for constraint in constraints:
        if isinstance(constraint, MatrixInequality):
            g = constraint.entries
            for a in range(len(g)):
                yield g[a][a]
            # If [[c, p], [p*, h]] ⪰ 0 for a number c > 0, then c·h − p*p ⪰ 0 (Schur complement).
            for a, b in itertools.permutations(range(len(g)), 2):
                c = g[a][a].get((), 0).real
                if words.degree(g[a][a]) == 0 and c > 0:
                    p = words.hermitian_part(g[a][b], g[b][a])
                    square = words.product(words.adjoint(p), p)
                    yield words.minus(words.scaled(g[b][b], c), [square])
        elif isinstance(constraint, Identity):
            yield constraint.terms
            yield words.scaled(constraint.terms, -1)


def _from_intervals(positive: Sequence[Terms]) -> list[tuple[Letter, Fraction]]:
    """If lower ≤ a ≤ upper, then ‖a‖ ≤ max(|lower|, |upper|)."""
    lower: dict[Letter, Fraction] = {}
    upper: dict[Letter, Fraction] = {}
    for g in positive:
        nonconstant = [word for word in g if word]
        if len(nonconstant) != 1 or len(nonconstant[0]) != 1:
            continue
        (a,) = nonconstant[0]
        slope = g[(a,)]
        root = -Fraction(g.get((), 0)) / slope  # g = slope·(a − root)
        if slope > 0:
            lower[a] = max(root, lower.get(a, root))
        else:
            upper[a] = min(root, upper.get(a, root))
    return [(a, max(abs(lower[a]), abs(upper[a]))) for a in lower if a in upper]


def _from_ball(g: Terms) -> list[tuple[Letter, Fraction]]:
    """If g = p − Σ d·|a − m|² ≥ 0 with all d > 0 and a bounded p, then ‖a‖ ≤ |m| + √(‖p‖/d)."""
    squares = []
    for word, c in g.items():
        if len(word) == 2 and word[0] is word[1].adjoint and c.real < 0:
            # Complete the square: −d·|a − m|² has the term d·m·a*, twice if a is Hermitian.
            a = word[1]
            d = -Fraction(c.real)
            linear = g.get((a.adjoint,), 0)
            m = linear / (2 * d) if a is a.adjoint else linear / d
            squares.append(_CentredSquare(a, d, m))
    negative_squares = []
    for a, d, m in squares:
        shifted = words.collect([((a,), 1), ((), -m)])
        negative_squares.append(words.product(words.adjoint(shifted), words.scaled(shifted, -d)))
    p_norm = norm(words.minus(g, negative_squares), {})
    if p_norm is None:
        return []
    return [(a, _modulus_above(m) + _root_above(p_norm / d)) for a, d, m in squares]


def _modulus_above(c: Coefficient) -> Coefficient:
    """A rational upper bound on |c|."""
    return abs(c.real) + abs(c.imag)


def _root_above(x: Fraction) -> Fraction:
    """A rational upper bound on √x, from √(n/d) = √(n·d·s²)/(d·s)."""
    scale = 2**_ROOT_BITS
    radicand = x.numerator * x.denominator * scale**2
    root = math.isqrt(radicand)
    if root * root < radicand:
        root += 1
    return Fraction(root, x.denominator * scale)
