"""Rational bounds on the spectra and norms of letters, from their kinds and the constraints.

Write an operator constraint as g = Σₐ pₐ(a) + q ⪰ 0, where each pₐ is a polynomial in one letter.
If all other parts are bounded above, by K in all, then pₐ(a) + K ⪰ 0, and so the spectrum of a lies
where pₐ + K ≥ 0. That covers balls, boxes and simplices, and letters that are tied to bounded ones.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from flint import fmpq, fmpq_mat

from ncpop.algebra.constraints import Constraint, Identity, MatrixInequality, polynomials_in
from ncpop.algebra.exact import words
from ncpop.algebra.exact.coefficients import Coefficient, is_rounded_float, rational, to_flint
from ncpop.algebra.exact.letters import Letter, Word
from ncpop.algebra.exact.words import Terms

Norms: TypeAlias = dict[Letter, Fraction]

_MOST_ROUNDS = 10
_LARGEST_ELLIPSOID = 60
_ROOT_BITS = 128


class Disc(NamedTuple):
    """‖a − centre‖ ≤ radius."""

    centre: Coefficient
    radius: Fraction

    @property
    def norm(self) -> Fraction:
        return _size(self.centre) + self.radius


def is_bounded(word: Word, norms: Norms) -> bool:
    return all(a.kind.norm is not None or a in norms for a in word)


def norm(terms: Terms, norms: Norms) -> Fraction | None:
    """Σ (|Re c| + |Im c|)·Π ‖a‖, or None if a letter has no bound."""
    if not all(is_bounded(word, norms) for word in terms):
        return None
    sizes = (
        _size(c) * math.prod(norms.get(a, a.kind.norm or 0) for a in word)
        for word, c in terms.items()
    )
    return Fraction(sum(sizes))


def letter_norms(constraints: Sequence[Constraint]) -> Norms:
    """The bounds that the constraints put on letters whose kinds have none."""
    return {b: disc.norm for a, disc in letter_discs(constraints).items() for b in (a, a.adjoint)}


def letter_discs(constraints: Sequence[Constraint], rounding: float = 0) -> dict[Letter, Disc]:
    """For each variable that the constraints confine, a disc that holds it.

    It does so even if each rounded float is off by the share `rounding`.
    """
    limits, operators = _Limits(), list(_positive_operators(constraints, Fraction(rounding)))
    for _ in range(_MOST_ROUNDS):
        known = limits.count
        for g in operators:
            limits.use(g)
        # A bound on one letter can lead to others, through the operators in several letters.
        operators = [g for g in reversed(operators) if len(g.by_letter) > 1 or g.mixed]
        if limits.count == known:
            break
    return limits.discs


class _Operator:
    """A Hermitian polynomial, sorted into its parts.

    Attributes:
        by_letter: For each letter with no norm by its kind, the coefficients of its powers. For one
            with an adjoint of its own, 1 stands for a* (and a), and 2 for a negative a*·a.
        mixed: The other terms.
        rounding: The relative error that its coefficients may have.
    """

    def __init__(self, terms: Terms, rounding: Fraction) -> None:
        g = words.hermitian_part(words.precisely(terms))
        self.rounding = rounding
        self.constant = Fraction(g.pop((), 0))
        self.by_letter: defaultdict[Letter, dict[int, Coefficient]] = defaultdict(dict)
        for word, c in list(g.items()):
            a = word[-1]
            if a.kind.norm is not None:
                continue
            if a is a.adjoint and word.count(a) == len(word):
                self.by_letter[a][len(word)] = g.pop(word)
            elif word == (a.adjoint, a) and c < 0 and a.adjoint not in self.by_letter:
                g.pop((a,), 0)
                self.by_letter[a] = {1: g.pop((a.adjoint,), 0), 2: g.pop(word)}
        self.mixed = g

    def peak(self, suprema: Sequence[Fraction]) -> Fraction:
        """The constant plus these. Each is like p₁²/4p₂, and so has the error of three numbers."""
        total = sum(suprema, self.constant)
        if not self.rounding:
            return total
        return total + self.rounding * (abs(self.constant) + 4 * sum(map(abs, suprema)))


def _positive_operators(
    constraints: Sequence[Constraint], rounding: Fraction
) -> Iterator[_Operator]:
    for constraint in constraints:
        listed: list[Terms] = []
        if isinstance(constraint, MatrixInequality):
            g = constraint.entries
            listed = [row[k] for k, row in enumerate(g)]
            for a, b in itertools.permutations(range(len(g)), 2):
                # With a constant c > 0 on the diagonal, the Schur complement is c·g_bb − p*p ⪰ 0.
                if not words.degree(g[a][a]) and (c := rational(g[a][a].get((), 0)).real) > 0:
                    p, mirror, corner = map(words.precisely, (g[a][b], g[b][a], g[b][b]))
                    p = words.hermitian_part(p, mirror)
                    square = words.product(words.adjoint(p), p)
                    listed.append(words.minus(words.scaled(corner, c), [square]))
        elif isinstance(constraint, Identity):
            listed = [constraint.terms, words.scaled(constraint.terms, -1)]
        values = (c for p in polynomials_in(constraint) for c in p.values())
        error = rounding * any(map(is_rounded_float, values)) if listed else rounding
        for terms in listed:
            if not all(is_bounded(word, {}) for word in terms):
                yield _Operator(terms, error)


class _Limits:
    """What is known so far. `sides[a, s]` is an upper bound on s·a, for s = ±1."""

    def __init__(self) -> None:
        self.sides: dict[tuple[Letter, int], Fraction] = {}
        self.discs: dict[Letter, Disc] = {}
        self.norms: Norms = {}

    @property
    def count(self) -> int:
        return len(self.sides) + len(self.discs)

    def use(self, g: _Operator) -> None:
        mixed = self._supremum_of_terms(g.mixed)
        if mixed is None:
            return self._use_ellipsoid(g)
        suprema = {a: self._supremum(a, p) for a, p in g.by_letter.items()}
        unlimited = [a for a, value in suprema.items() if value is None]
        total = g.peak([mixed, *filter(None, suprema.values())])
        for a in unlimited or suprema if len(unlimited) < 2 else ():
            self._confine(a, g.by_letter[a], total - (suprema[a] or 0))

    def _supremum_of_terms(self, terms: Terms) -> Fraction | None:
        rest = {w: c for w, c in terms.items() if not (_is_square(w) and c.real < 0)}
        return norm(rest, self.norms)

    def _supremum(self, a: Letter, p: dict[int, Coefficient]) -> Fraction | None:
        """An upper bound on p(a)."""
        degree = max(p)
        if degree == 1:
            limit = self.sides.get((a, 1 if p[1] > 0 else -1))
            return None if limit is None else abs(p[1]) * limit
        if degree == 2 and p[2] < 0:
            centre = _vertex(a, p)
            return Fraction(-p[2] * (centre * centre.conjugate()))
        radius = self.norms.get(a)
        if degree % 2 == 0 and p[degree] < 0:  # then p is negative beyond its roots
            beyond = _root_bound(p, Fraction(0))
            radius = beyond if radius is None else min(radius, beyond)
        if radius is None:
            return None
        return Fraction(sum(abs(c) * radius**k for k, c in p.items() if k % 2 or c > 0))

    def _confine(self, a: Letter, p: dict[int, Coefficient], slack: Fraction) -> None:
        """Use p(a) + slack ⪰ 0."""
        degree = max(p)
        if degree == 1:
            self._limit(a, -1 if p[1] > 0 else 1, slack / abs(p[1]))
        elif degree == 2 and p[2] < 0:
            centre = _vertex(a, p)
            self._enclose(a, Disc(centre, _root_above(slack / -p[2] + centre * centre.conjugate())))
        else:
            for side in (1, -1):
                if p[degree] * side**degree < 0:  # p falls without end on this side
                    self._limit(a, side, _root_bound(p, slack))

    def _use_ellipsoid(self, g: _Operator) -> None:
        """If g = K − (x − m)ᵀQ(x − m) with Q ≻ 0, then (xᵢ − mᵢ)² ≤ K·(Q⁻¹)ᵢᵢ."""
        letters = list(g.by_letter)
        place = {a: k for k, a in enumerate(letters)}
        is_quadratic = all(a is a.adjoint and max(p) == 2 for a, p in g.by_letter.items())
        if not is_quadratic or not 1 < len(letters) <= _LARGEST_ELLIPSOID:
            return
        q, others = fmpq_mat(len(letters), len(letters)), {}
        for word, c in g.mixed.items():
            if len(word) == 2 and all(a in place for a in word) and not c.imag:
                i, j = (place[a] for a in word)
                q[i, j] = q[j, i] = q[i, j] - to_flint(c) / 2
            else:
                others[word] = c
        for a, k in place.items():
            q[k, k] = -to_flint(g.by_letter[a][2])
        # Q is positive definite exactly if the coefficients of det(t + Q) are all positive.
        rest = self._supremum_of_terms(others)
        if rest is None or not all(c > 0 for c in (-q).charpoly().coeffs()):
            return
        half = fmpq_mat([[to_flint(g.by_letter[a].get(1, 0)) / 2] for a in letters])
        inverse = q.inv()
        centre = inverse * half
        peak = g.peak([rest, _fraction((half.transpose() * centre)[0, 0])])
        for a, k in place.items():
            radius = _root_above(peak * _fraction(inverse[k, k]))
            self._enclose(a, Disc(_fraction(centre[k, 0]), radius))

    def _enclose(self, a: Letter, disc: Disc) -> None:
        if a is a.adjoint:
            self._limit(a, 1, disc.centre + disc.radius)
            self._limit(a, -1, disc.radius - disc.centre)
        elif a not in self.norms or disc.norm < self.norms[a]:
            centre = disc.centre.conjugate() if a.dagger else disc.centre
            self.discs[a.variable] = Disc(centre, disc.radius)
            self.norms[a] = self.norms[a.adjoint] = disc.norm

    def _limit(self, a: Letter, side: int, limit: Fraction) -> None:
        if (a, side) in self.sides and self.sides[a, side] <= limit:
            return
        self.sides[a, side] = limit
        if (a, -side) in self.sides:
            high, low = self.sides[a, 1], -self.sides[a, -1]
            self.discs[a] = Disc((high + low) / 2, abs(high - low) / 2)
            self.norms[a] = self.discs[a].norm


def _vertex(a: Letter, p: dict[int, Coefficient]) -> Coefficient:
    """The m with p(a) = d·(|m|² − |a − m|²), where d = −p[2]."""
    return p.get(1, 0) / Fraction(-p[2] * (2 if a is a.adjoint else 1))


def _is_square(word: Word) -> bool:
    """Whether the word is u*·u for some word u."""
    if all(a.central for a in word):
        return all(word.count(a) == word.count(a.adjoint) for a in word) and all(
            word.count(a) % 2 == 0 for a in word if a is a.adjoint
        )
    return len(word) % 2 == 0 and all(a is b.adjoint for a, b in zip(word, word[::-1], strict=True))


def _root_bound(p: dict[int, Coefficient], constant: Fraction) -> Fraction:
    """A t such that for |a| > t, the leading term of p outweighs the rest and the constant."""
    degree = max(p)
    lower = {k: abs(Fraction(c) / p[degree]) for k, c in {**p, 0: max(constant, 0)}.items()}
    del lower[degree]
    if not any(lower.values()):
        return Fraction(0)

    def outweighs(t: Fraction) -> bool:
        return bool(t**degree >= sum(c * t**k for k, c in lower.items()))

    high = Fraction(1)
    while not outweighs(high):
        high *= 2
    while outweighs(high / 2):
        high /= 2
    return next(t for k in range(17, 33) if outweighs(t := high * k / 32))


def _root_above(x: Fraction) -> Fraction:
    """At least √x, and 0 for a negative x, which no operator meets."""
    product = max(x.numerator, 0) * x.denominator
    if (root := math.isqrt(product)) ** 2 == product:
        return Fraction(root, x.denominator)
    # A binary fraction keeps the numbers short where one bound leads to the next.
    shift = max(_ROOT_BITS + (x.denominator.bit_length() - x.numerator.bit_length()) // 2, 0)
    return Fraction(math.isqrt((x.numerator << 2 * shift) // x.denominator) + 1, 1 << shift)


def _size(c: Coefficient) -> Fraction:
    return Fraction(abs(c.real) + abs(c.imag))


def _fraction(x: fmpq) -> Fraction:
    return Fraction(int(x.p), int(x.q))
