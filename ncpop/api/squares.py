"""The sum of Hermitian squares behind a bound, for reading."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ncpop.algebra import printing
from ncpop.algebra.centring import uncentring
from ncpop.algebra.constraints import MatrixInequality
from ncpop.algebra.exact import words
from ncpop.algebra.exact.coefficients import inexact
from ncpop.algebra.exact.words import Terms
from ncpop.algebra.polynomial import Polynomial, from_terms, terms_of
from ncpop.proofs.checker.averaging import merged
from ncpop.proofs.search.draft import Draft
from ncpop.proofs.search.gram import gram_blocks
from ncpop.proofs.search.rounding import without_faces
from ncpop.recovery.attempts import Target

_NEGLIGIBLE = 1e-8
_MOST_SQUARES_SHOWN, _MOST_TERMS_SHOWN = 12, 10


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
            constraint is None. The largest coefficient of each polynomial is 1.
        vanishing: A polynomial with no expectation, by the equality constraints or the trace.
        remainder: What the solver's errors leave.
        residual: The largest coefficient of the remainder.

    >>> X, Y = nc.dichotomic("X", 2)
    >>> identity = nc.minimize(nc.expect(X * Y)).certificate()
    >>> total = sum(weight * q.adjoint() * q for weight, q, _ in identity.squares)
    >>> identity.residual < 1e-7, round(identity.bound, 6), total.degree
    (True, -1.0, 2)
    """

    def __init__(self, target: Target) -> None:
        self._sign, self.bound = target.sign, target.sign * target.bound
        self._expand(target)
        if self.residual > 100 * target.slack and (other := without_faces(target)):
            self.bound = other.sign * other.bound
            self._expand(other)

    def _expand(self, target: Target) -> None:
        built, gram = target.built, target.solution.gram
        assert gram is not None
        self.squares: list[Square] = []
        rounded, back = [], uncentring(built.centred)
        for block in gram_blocks(built, gram):
            vectors, roots, _ = np.linalg.svd(block.factor, full_matrices=False)
            kept = roots**2 > _NEGLIGIBLE * min(target.scale, np.abs(gram).max())
            block = block._replace(factor=vectors[:, kept] * roots[kept])
            rounded.append(block.squares())
            number, side = block.constraint, 1
            constraint = None if number is None else built.stated.given_constraints[number]
            if isinstance(constraint, MatrixInequality):
                side = len(constraint.entries)
            for vector in block.factor.T.tolist():
                rows = list(zip(block.words, block.components, vector, strict=True))
                parts = [
                    words.substituted({u: c for u, a, c in rows if a == k}, back)
                    for k in range(side)
                ]
                values = np.array([c for p in parts for c in p.values()])
                top = values[np.argmax(np.abs(values) > (1 - 1e-6) * np.abs(values).max())].item()
                q = tuple(_floats(words.scaled(p, 1 / top)) for p in parts)
                self.squares.append(Square(abs(top) ** 2, q if side > 1 else q[0], constraint))
        self.squares.sort(key=lambda square: -square.weight)
        draft = Draft(built, target.sign, rounded)
        before = words.hermitian_part(draft.remainder)
        draft.cancel(provably=False)
        after = words.hermitian_part(draft.remainder)
        after = words.hermitian_part(merged(after, draft.claim.symmetries))
        self.vanishing = _floats(words.substituted(words.minus(before, [after]), back))
        self.remainder = _floats(words.substituted(after, back)) - target.bound
        self.residual = float(max(map(abs, terms_of(self.remainder).values()), default=0))

    def _lines(self, show: Callable[[float, list[Terms], Any], str], rest: str) -> list[str]:
        lines = []
        for weight, q, constraint in self.squares[:_MOST_SQUARES_SHOWN]:
            parts = [_short(terms_of(p)) for p in (q if isinstance(q, tuple) else [q])]
            lines.append(show(weight, parts, constraint))
        if hidden := len(self.squares) - len(lines):
            lines.append(rest.format(f"{hidden} more squares"))
        return lines + [rest.format("terms with no expectation")] * bool(self.vanishing)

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
        return f"{self._left_side()} =\n    " + "\n  + ".join(lines)

    def _repr_latex_(self) -> str:
        def show(weight: float, parts: list[Terms], constraint: Any) -> str:
            q = r",\ ".join(printing.latex(p, _MOST_TERMS_SHOWN) for p in parts)
            index = ""
            if constraint is not None:
                g = getattr(constraint, "entries", None) or [[constraint.terms]]
                index = f"_{{{printing.latex(g[0][0], 4) if len(g) == 1 else 'G'}}}"
            return rf"{printing.latex({(): weight})} \left| {q} \right|^2{index}"

        size = printing.latex({(): float(f"{self.residual:.0e}")})
        lines = [*self._lines(show, r"\text{{{}}}"), rf"O\left({size}\right)"]
        body = r" \\ &+ ".join(lines)
        return rf"$$\begin{{aligned}} {self._left_side()} &= {body} \end{{aligned}}$$"


def _floats(terms: Terms) -> Polynomial:
    return from_terms({word: value for word, c in terms.items() if (value := inexact(c))})


def _short(terms: Terms) -> Terms:
    """The terms to four decimals."""
    rounded = {w: complex(round(c.real, 4), round(c.imag, 4)) for w, c in terms.items()}
    return {w: 1 if c == 1 else -1 if c == -1 else inexact(c) for w, c in rounded.items() if c}
