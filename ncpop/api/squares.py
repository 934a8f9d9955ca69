"""The sum of Hermitian squares behind a bound, for reading."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ncpop.algebra import printing
from ncpop.algebra.centring import shifting, uncentring
from ncpop.algebra.constraints import (
    MatrixInequality,
    ValueMatrix,
    mapped,
)
from ncpop.algebra.exact import words
from ncpop.algebra.exact.chebyshev import Intervals, to_powers
from ncpop.algebra.exact.coefficients import inexact, rational
from ncpop.algebra.exact.letters import Letter, Word, letter
from ncpop.algebra.exact.words import Terms
from ncpop.algebra.polynomial import Polynomial, from_terms, terms_of
from ncpop.proofs.checker.proof import Squares
from ncpop.proofs.search.draft import Draft
from ncpop.proofs.search.gram import gram_blocks
from ncpop.proofs.search.naming import gains_by_naming, has_large_blocks, keeps_symmetry
from ncpop.proofs.search.rounding import without_faces
from ncpop.recovery.attempts import Target
from ncpop.relaxation.reading import users_terms
from ncpop.sdp import tolerances
from ncpop.util.threads import Threads

_MOST_SQUARES_SHOWN = 12
_MOST_TERMS_SHOWN = 10
_MOST_CONSTRAINT_TERMS_SHOWN = 4
_DECIMALS_SHOWN = 4


class Square(NamedTuple):
    """weight·q*q, or weight·q*Gq for a constraint G ⪰ 0. For `nc.psd`, q is a tuple."""

    weight: float
    polynomial: Any
    constraint: Any


class SumOfSquares:
    """The identity ±(f − bound) = Σ weight·q*Gq + vanishing + remainder, with + for a minimum.

    Attributes:
        bound: That of the result.
        squares: Tuples (weight, polynomial, constraint), heaviest first. G is 1 where the
            constraint is None. The largest coefficient of each polynomial is 1. For x ≥ a and
            x ≤ b, a constraint may be their product (x − a)(b − x) ≥ 0.
        remainder: What the solver's errors leave.
        residual: The largest coefficient of the remainder. For variables that lie far from 0, it
            is expanded about their centres; in a relaxation in Chebyshev polynomials, in those.

    >>> X, Y = nc.dichotomic("X", 2)
    >>> identity = nc.minimize(nc.expect(X * Y)).certificate()
    >>> total = sum(weight * q.adjoint() * q for weight, q, _ in identity.squares)
    >>> identity.residual < 1e-7, round(identity.bound, 6), total.degree
    (True, -1.0, 2)
    """

    def __init__(self, target: Target) -> None:
        self._sign = target.sign
        self.bound = target.sign * target.bound
        self._expand(target)
        if self.residual > tolerances.SQUARES_RESIDUAL_FACTOR * target.slack:
            # Equations from facial reduction have no multipliers in the identity.
            solved_again = without_faces(target)
            if solved_again is not None:
                self.bound = solved_again.sign * solved_again.bound
                self._expand(solved_again)

    def _expand(self, target: Target) -> None:
        """Write each Gram matrix as Σ λ·vv* over its eigenvectors, each of which is a square."""
        built, gram = target.built, target.solution.gram
        assert gram is not None
        self.squares: list[Square] = []
        self._centred_squares: list[Square] = []  # far from 0, only these are fit to be read
        kept_squares = []
        origin = built.stated.origin
        self._shifts, self._intervals = origin.shifts, origin.intervals
        to_stated = uncentring(built.centred) | shifting(origin.shifts, -1)
        implied = built.stated.given_constraints[len(origin.constraints) :]
        constraints = [
            *origin.constraints,
            *(mapped(c, lambda p: users_terms(built, p)) for c in implied),
        ]
        named = keeps_symmetry(built)
        for block in gram_blocks(built, gram, named):
            # The eigenvalues of FF* are the squares of the singular values of F.
            with Threads().parallel_blas(False):
                vectors, roots, _ = np.linalg.svd(block.factor, full_matrices=False)
            scale = min(target.scale, np.abs(gram).max())
            kept = roots**2 > tolerances.SQUARES_NEGLIGIBLE_WEIGHT * scale
            block = block._replace(factor=vectors[:, kept] * roots[kept])
            kept_squares.append(block.squares())
            constraint = None
            if block.constraint is not None:
                constraint = constraints[block.constraint]
            side = (
                len(constraint.entries)
                if isinstance(constraint, MatrixInequality | ValueMatrix)
                else 1
            )
            for vector in block.factor.T.tolist():
                entries: list[dict[Word, Any]] = [{} for _ in range(side)]
                for word, k, c in zip(block.words, block.components, vector, strict=True):
                    entries[k][word] = c
                in_powers = (to_powers(p, origin.intervals) for p in entries)
                components = [words.substituted(p, to_stated) for p in in_powers]
                self.squares.append(
                    _normalised_square(components, constraint, bool(origin.intervals))
                )
                components = [words.substituted(p, uncentring(built.centred)) for p in entries]
                self._centred_squares.append(_normalised_square(components, constraint))
        for squares in self.squares, self._centred_squares:
            squares.sort(key=lambda square: -square.weight)

        # What the equations, the trace and the symmetries cancel has no expectation.
        group = built.moments.group
        if group is not None and not named:
            # The squares of whole orbits add up anyway. Merging their words only saves time.
            is_slow = gains_by_naming(built) and has_large_blocks(built)
            group = replace(group, charges=(), exchanges=()) if is_slow else None
        draft = Draft(built, target.sign, group, provably=False)
        draft.add_solved(kept_squares)
        before = draft.remainder
        draft.cancel()
        after = words.hermitian_part(
            draft.expansion.mean.merged(words.hermitian_part(draft.remainder))
        )
        # With a group, the draft has merged the words of the squares already.
        self._rest = functools.partial(_unmerged, target, kept_squares) if group else before
        self._after, self._to_stated = after, to_stated
        self.remainder = self._for_user(after) - target.bound
        about_centres = words.substituted(
            built.formulation.in_basis(after), uncentring(built.centred)
        )
        about_centres = terms_of(_floats(about_centres) - target.bound)
        self.residual = float(max(map(abs, about_centres.values()), default=0))

    @functools.cached_property
    def vanishing(self) -> Polynomial:
        """A polynomial with no expectation, by the equations, the trace or the symmetries."""
        rest = words.hermitian_part(self._rest() if callable(self._rest) else self._rest)
        return self._for_user(words.minus(rest, [self._after]))

    def _for_user(self, terms: Terms) -> Polynomial:
        return _floats(words.substituted(terms, self._to_stated), bool(self._intervals))

    def _lines(self, show: Callable[[float, list[Terms], Any], str], text_format: str) -> list[str]:
        """The summands: `show` writes a square, and `text_format` wraps plain words."""
        lines = []
        for weight, q, constraint in self._centred_squares[:_MOST_SQUARES_SHOWN]:
            components = q if isinstance(q, tuple) else [q]
            parts = [_named(_rounded(terms_of(p)), self._intervals) for p in components]
            lines.append(show(weight, parts, constraint))
        hidden = len(self.squares) - len(lines)
        if hidden:
            lines.append(text_format.format(f"{hidden} more squares"))
        if callable(self._rest) or self.vanishing:
            lines.append(text_format.format("terms with no expectation"))
        return lines

    def _offsets(self) -> dict[Letter, Terms]:
        return {a: {(a,): 1, (): -inexact(centre)} for a, centre in self._shifts.items()}

    def _left_side(self) -> str:
        if self._sign < 0:
            return f"{self.bound:.7g} - f"
        return f"f {'+' if self.bound < 0 else '-'} {abs(self.bound):.7g}"

    def __repr__(self) -> str:
        def show(weight: float, parts: list[Terms], constraint: Any) -> str:
            q = ", ".join(printing.text(p, _MOST_TERMS_SHOWN) for p in parts)
            return f"{weight:.4g}*|{q}|^2" + ("" if constraint is None else f" in {constraint!r}")

        lines = [
            *self._lines(show, "{}"),
            f"a remainder with coefficients up to {self.residual:.0e}",
        ]
        where = ", ".join(f"{a} for {printing.text(p)}" for a, p in self._offsets().items())
        note = f"\nInside |...|, the names stand for differences: {where}." if where else ""
        if self._intervals:
            note = "\nTk_x is the Chebyshev polynomial of degree k on the range of x."
        return f"{self._left_side()} =\n    " + "\n  + ".join(lines) + note

    def _repr_latex_(self) -> str:
        def show(weight: float, parts: list[Terms], constraint: Any) -> str:
            q = r",\ ".join(printing.latex(p, _MOST_TERMS_SHOWN) for p in parts)
            index = ""
            if constraint is not None:
                entries = getattr(constraint, "entries", None) or [[constraint.terms]]
                name = "G"
                if len(entries) == 1:
                    name = printing.latex(entries[0][0], _MOST_CONSTRAINT_TERMS_SHOWN)
                index = f"_{{{name}}}"
            return rf"{printing.latex({(): weight})} \left| {q} \right|^2{index}"

        size = printing.latex({(): float(f"{self.residual:.0e}")})
        lines = [*self._lines(show, r"\text{{{}}}"), rf"O\left({size}\right)"]
        body = r" \\ &+ ".join(lines)
        for a, p in self._offsets().items():
            name = printing.latex({(a,): 1})
            body += rf" \\ &\text{{inside the squares, }} {name} \text{{ is }} {printing.latex(p)}"
        return rf"$$\begin{{aligned}} {self._left_side()} &= {body} \end{{aligned}}$$"


def _unmerged(target: Target, squares: list[Squares]) -> Terms:
    """The objective less the squares, with every word of each orbit."""
    draft = Draft(target.built, target.sign)
    draft.add_solved(squares)
    return draft.remainder


def _normalised_square(components: list[Terms], constraint: Any, is_long: bool = False) -> Square:
    """The square of a vector of polynomials, scaled so that its first largest coefficient is 1."""
    values = np.array([inexact(c) for p in components for c in p.values()])
    is_largest = np.abs(values) > (1 - tolerances.SQUARES_LARGEST_TIE) * np.abs(values).max()
    largest = values[np.argmax(is_largest)].item()
    factor = rational(1 / largest) if is_long else 1 / largest
    q = tuple(_floats(words.scaled(p, factor), is_long) for p in components)
    return Square(abs(largest) ** 2, q if len(q) > 1 else q[0], constraint)


def _floats(terms: Terms, is_long: bool = False) -> Polynomial:
    """Powers that came from Chebyshev words cancel, so they need all their digits."""
    return from_terms(words.in_long_floats(terms) if is_long else words.in_floats(terms))


def _named(terms: Terms, intervals: Intervals) -> Terms:
    """With a letter of its own for each Chebyshev polynomial, which is only for printing."""

    def letters(word: Word) -> Iterator[Letter]:
        for a, run in itertools.groupby(word):
            own = list(run)
            yield from [letter(f"T{len(own)}_{a.name}", a.index, a.kind)] if a in intervals else own

    return {tuple(letters(word)): c for word, c in terms.items()}


def _rounded(terms: Terms) -> Terms:
    """The terms to a few decimals. Coefficients ±1 become integers, which are not printed."""
    rounded: dict[Word, Any] = {}
    for word, c in terms.items():
        value = complex(round(c.real, _DECIMALS_SHOWN), round(c.imag, _DECIMALS_SHOWN))
        if value in (1, -1):
            rounded[word] = int(value.real)
        elif value:
            rounded[word] = inexact(value)
    return rounded
