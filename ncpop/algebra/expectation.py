"""Expectation values and traces, and the constraints that are written as function calls."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ncpop.algebra import printing
from ncpop.algebra.constraints import (
    Annihilation,
    MatrixInequality,
    MomentConstraint,
    ValueMatrix,
    refuse_absolute,
    refuse_strict,
)
from ncpop.algebra.exact import words
from ncpop.algebra.exact.coefficients import is_exact
from ncpop.algebra.exact.words import Terms
from ncpop.algebra.polynomial import Polynomial, as_polynomial, from_terms, terms_of
from ncpop.algebra.values import as_values, has_values
from ncpop.sdp import tolerances
from ncpop.util.errors import InputError, InputTypeError

_MOST_TERMS_RENDERED = 200


@dataclass(frozen=True, eq=False)
class Expectation:
    """The number ⟨ψ|p|ψ⟩, or the normalised trace of p. Such numbers can be added and multiplied.

    `nc.expect` and `nc.tr` make them; the class is public for type annotations.

    >>> X, Y = nc.dichotomic("X", 2)
    >>> (nc.expect(X) + 1) * nc.expect(X * Y).real
    expect(X[0]*X[1]).real + expect(X[0])*expect(X[0]*X[1]).real
    """

    _polynomial: Polynomial
    _tracial: bool

    __array_ufunc__ = None

    def _operand(self, other: Any) -> Polynomial:
        if isinstance(other, Expectation):
            if other._tracial != self._tracial:
                raise InputError("nc.expect and nc.tr cannot be mixed. Use one of them throughout.")
            return other._polynomial
        return self._number(other)

    def _number(self, other: Any) -> Polynomial:
        if isinstance(other, Expectation):
            raise InputTypeError("Expectation values cannot be divisors. Multiply through by them.")
        constant = as_polynomial(other)
        if constant is None or constant.degree:
            raise InputTypeError(
                f"{self._name}(...) is a number and cannot be combined with {other!r}. "
                f"Put every operator inside nc.{self._name}."
            )
        return constant

    def _factor(self, p: Polynomial) -> Terms:
        """The value of p in commuting letters, so that it can be a factor of a product."""
        for word in terms_of(p):
            if word and all(a.central and not a.inner for a in word):
                raise InputError(
                    f"{word[0]} is a number, so its value would be itself, with no variance. For "
                    "random variables, use nc.hermitian with a party for each. For a weight, "
                    f"write it beside an operator, as in nc.{self._name}(x * A)."
                )
        return as_values(terms_of(p), self._tracial)

    @property
    def _name(self) -> str:
        return "tr" if self._tracial else "expect"

    def __add__(self, other: Any) -> Expectation:
        return Expectation(self._polynomial + self._operand(other), self._tracial)

    def __sub__(self, other: Any) -> Expectation:
        return Expectation(self._polynomial - self._operand(other), self._tracial)

    def __rsub__(self, other: Any) -> Expectation:
        return (-self).__add__(other)

    def __neg__(self) -> Expectation:
        return self * -1

    def __pos__(self) -> Expectation:
        return self

    def __mul__(self, other: Any) -> Expectation:
        if not isinstance(other, Expectation):
            return Expectation(self._polynomial * self._number(other), self._tracial)
        factors = map(self._factor, (self._polynomial, self._operand(other)))
        return Expectation(from_terms(words.product(*factors)), self._tracial)

    def __pow__(self, exponent: int) -> Expectation:
        values = from_terms(self._factor(self._polynomial))
        return Expectation(values**exponent, self._tracial)

    @property
    def real(self) -> Expectation:
        """The real part."""
        return Expectation(self._polynomial.hermitian_part(), self._tracial)

    @property
    def imag(self) -> Expectation:
        """The imaginary part."""
        return Expectation(self._polynomial.imag, self._tracial)

    def conjugate(self) -> Expectation:
        """The complex conjugate.

        >>> X, Y = nc.hermitian("X", 2)
        >>> nc.expect(X * Y).conjugate()
        expect(X[1]*X[0])
        """
        return Expectation(self._polynomial.adjoint(), self._tracial)

    def __truediv__(self, other: Any) -> Expectation:
        return Expectation(self._polynomial / self._number(other), self._tracial)

    __radd__ = __add__
    __rmul__ = __mul__

    def _excess_over(self, other: Any) -> Terms:
        """The difference. Two constants that agree up to rounding count as equal."""
        terms = terms_of((self - other)._polynomial)
        if terms.keys() == {()} and not is_exact(terms[()]):
            size = abs(terms_of(self._polynomial).get((), 0))
            return {} if abs(terms[()]) <= tolerances.CANCELLATION * size else terms
        return terms

    def __eq__(self, other: object) -> MomentConstraint:  # type: ignore[override]
        return MomentConstraint(self._excess_over(other), self._tracial, equality=True)

    def __ge__(self, other: Any) -> MomentConstraint:
        return MomentConstraint(self._excess_over(other), self._tracial, equality=False)

    def __le__(self, other: Any) -> MomentConstraint:
        terms = words.scaled(self._excess_over(other), -1)
        return MomentConstraint(terms, self._tracial, equality=False, orientation=-1)

    __lt__ = __gt__ = refuse_strict
    __abs__ = refuse_absolute

    def __repr__(self) -> str:
        terms = terms_of(self._polynomial)
        if has_values(terms):
            return printing.text(as_values(terms, self._tracial))
        return f"{self._name}({self._polynomial})"

    def _repr_latex_(self) -> str:
        return f"${value_latex(terms_of(self._polynomial), self._tracial, _MOST_TERMS_RENDERED)}$"


def value_latex(terms: Terms, tracial: bool, most: int) -> str:
    """The expectation value or trace of at most `most` terms, without the dollar signs."""
    if has_values(terms):
        return printing.latex(as_values(terms, tracial), most)
    body = printing.latex(terms, most)
    if tracial:
        return rf"\operatorname{{tr}}\left({body}\right)"
    return rf"\left\langle {body} \right\rangle"


def operator_terms(p: object) -> Terms:
    """The terms of a polynomial or number, or of the polynomial inside an expectation."""
    return terms_of(p._polynomial if isinstance(p, Expectation) else p, "The argument")


def entrywise(value_of: Callable[[Any], float | complex], p: Any) -> Any:
    """The value of p, or the array of the values of its entries."""
    if isinstance(p, list | tuple) or (isinstance(p, np.ndarray) and p.ndim):
        return np.array([entrywise(value_of, item) for item in p])
    return value_of(p)


def expect(p: Polynomial | complex) -> Expectation:
    """The expectation value ⟨ψ|p|ψ⟩, for use in an objective or a constraint.

    As an objective it stands for its real part. `== c` fixes the real and imaginary parts;
    `>= c` and `<= c` need a real value. Products of values give a state polynomial.

    >>> (X,) = nc.dichotomic("X", 1)
    >>> round(nc.minimize(X, [nc.expect(X) >= 0.5]).bound, 6)
    0.5
    """
    return Expectation(from_terms(terms_of(p, "The argument of nc.expect")), False)


def tr(p: Polynomial | complex) -> Expectation:
    """The normalised trace of p, so that tr(1) = 1 and tr(uv) = tr(vu).

    As an objective it stands for its real part, and makes the problem a trace problem.

    >>> P = nc.projectors("P", 3)
    >>> round(nc.minimize(nc.tr(P[0] * P[1] * P[2]), level=3).bound, 6)
    -0.0625
    """
    return Expectation(from_terms(terms_of(p, "The argument of nc.tr")), True)


def annihilates(g: Polynomial) -> Annihilation:
    """The constraint gψ = 0 on the state, which gives ⟨u·g⟩ = 0 for every word u.

    It is weaker than the operator identity `g == 0`, and stronger than `nc.expect(g) == 0`.

    >>> X, Y, Z = nc.pauli(1)
    >>> round(nc.maximize(X[0] + Z[0], [nc.annihilates(Z[0] - 1)]).bound, 6)
    1.0
    """
    return Annihilation(terms_of(g, "The argument of nc.annihilates"))


def psd(
    matrix: Iterable[Iterable[Polynomial | Expectation | complex]],
) -> MatrixInequality | ValueMatrix:
    """The constraint that a Hermitian matrix is positive semidefinite.

    With polynomials as entries, it is about the operator. With expectation values or traces, it
    is about that matrix of numbers.

    >>> (Z,) = nc.operators("Z", 1)
    >>> contraction = nc.psd([[1, Z], [Z.adjoint(), 1]])
    >>> round(nc.maximize(Z + Z.adjoint(), [contraction]).bound, 6)
    2.0
    >>> X, Y = nc.hermitian("X", 2)
    >>> variances = nc.psd([[nc.expect(X * X), 1], [1, nc.expect(Y * Y)]])
    >>> round(nc.minimize(X * X + Y * Y, [variances]).bound, 6)
    2.0
    """
    try:
        rows = [list(row) for row in matrix]
    except TypeError:
        raise InputTypeError("nc.psd takes a matrix as a list of rows: [[p, q], [q, r]].") from None
    if not rows or any(len(row) != len(rows) for row in rows):
        lengths = [len(row) for row in rows]
        raise InputError(f"nc.psd needs a square matrix, but its rows have lengths {lengths}.")
    values = [entry for row in rows for entry in row if isinstance(entry, Expectation)]
    if values:  # each other entry must be a value of the same sort, or a number
        entries = (tuple(terms_of(values[0]._operand(entry)) for entry in row) for row in rows)
        return ValueMatrix(tuple(entries), values[0]._tracial)
    return MatrixInequality(
        tuple(
            tuple(terms_of(entry, f"Entry [{i}][{j}] of nc.psd") for j, entry in enumerate(row))
            for i, row in enumerate(rows)
        )
    )
