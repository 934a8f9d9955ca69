"""Polynomials in noncommuting variables."""

from __future__ import annotations

import math
import numbers
import operator
from collections.abc import Callable, Mapping, Sequence
from fractions import Fraction
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np

from ncpop.algebra import powers, printing
from ncpop.algebra.constraints import Identity, MatrixInequality, refuse_absolute, refuse_strict
from ncpop.algebra.exact import words
from ncpop.algebra.exact.coefficients import (
    IMAGINARY_UNIT,
    as_coefficient,
    as_plain_number,
    inexact,
    is_exact,
)
from ncpop.algebra.exact.letters import Letter, Word
from ncpop.algebra.exact.words import Terms
from ncpop.util.checks import missing_attribute, refusal
from ncpop.util.errors import DivisionByZeroError, InputError, InputTypeError

_MOST_TERMS_RENDERED = 200
_LOW_DEGREE = 4  # above this, terms may cancel so much that a value is computed exactly


def _times_constant(terms: Terms, constant: Terms) -> Terms:
    return words.scaled(terms, constant[()])


def _over_constant(terms: Terms, constant: Terms) -> Terms:
    return words.collect((word, c / constant[()]) for word, c in terms.items())


class Polynomial:
    """An immutable sum Σ c_w·w of words w in normal form.

    Polynomials come from the variable constructors and from arithmetic; the class is public
    for type annotations and `isinstance`. Comparing polynomials gives constraints.

    >>> A = nc.dichotomic("A", 2)
    >>> (A[0] + A[1]) ** 2 / 2
    1 + A[0]*A[1]/2 + A[1]*A[0]/2
    >>> bool(A[0] * A[0] == 1)
    True
    """

    # A sum is put off until its terms are needed: `_state` is then (earlier sum, addend).
    # That makes sum() linear in the number of terms, where copying would be quadratic.
    __slots__ = ("_size", "_state")
    _state: Terms | tuple[Polynomial, Terms]
    _size: int

    # Makes NumPy scalars and arrays defer to the reflected operators below.
    __array_ufunc__ = None

    def __init__(self) -> None:
        self._state, self._size = {}, 0

    @property
    def _terms(self) -> Terms:
        state = self._state
        addends = []
        while isinstance(state, tuple):
            addends.append(state[1])
            state = state[0]._state
        if addends:
            state = words.keeping_digits(words.total, state, *reversed(addends))
            self._state, self._size = state, len(state)
        return state

    @property
    def degree(self) -> int:
        """The length of the longest word; 0 for a constant. For spins, it is the degree in S.

        >>> X = nc.hermitian("X", 2)
        >>> (X[0] * X[1] * X[0] + 1).degree
        3
        """
        return words.degree(self._terms)

    @property
    def variables(self) -> list[Polynomial]:
        """The variables that occur, as themselves or as adjoints, in sorted order.

        >>> Z = nc.operators("Z", 3)
        >>> (Z[2] * Z[0].adjoint()).variables
        [Z[0], Z[2]]
        """
        variables = {a.variable for a in words.letters_in([self._terms])}
        return [from_word((a,)) for a in sorted(variables, key=lambda a: a.key)]

    def terms(self) -> list[tuple[Any, tuple[Polynomial, ...]]]:
        """The pairs (coefficient, factors of the word), in the order in which they print.

        >>> X = nc.hermitian("X", 2)
        >>> (2 * X[1] * X[0] - 1).terms()
        [(-1, ()), (2, (X[1], X[0]))]
        """
        ordered = sorted(self._terms.items(), key=lambda item: words.word_order(item[0]))
        return [(as_plain_number(c), tuple(from_word((a,)) for a in w)) for w, c in ordered]

    def adjoint(self) -> Polynomial:
        """p* = Σ conj(c_w)·w*, where w* is w reversed with each letter's adjoint.

        >>> Z = nc.operators("Z", 2)
        >>> (2j * Z[0] * Z[1]).adjoint()
        -2j*Z[1].adjoint()*Z[0].adjoint()
        """
        return from_terms(words.adjoint(self._terms))

    def hermitian_part(self) -> Polynomial:
        """(p + p*)/2.

        >>> X = nc.hermitian("X", 2)
        >>> (X[0] * X[1]).hermitian_part()
        X[0]*X[1]/2 + X[1]*X[0]/2
        """
        return from_terms(words.hermitian_part(self._terms))

    @property
    def real(self) -> Polynomial:
        """The same as `hermitian_part()`, so that `np.real` has its usual meaning."""
        return self.hermitian_part()

    @property
    def imag(self) -> Polynomial:
        """(p − p*)/2i, so that p = p.real + i·p.imag with both parts Hermitian."""
        return from_terms(words.scaled(self._terms, -IMAGINARY_UNIT)).hermitian_part()

    def conjugate(self) -> Polynomial:
        """The same as `adjoint`, under the name that NumPy's arrays call.

        >>> c = np.array(nc.fermions("c", 2))
        >>> c.conj() @ c
        c[0].adjoint()*c[0] + c[1].adjoint()*c[1]
        """
        return self.adjoint()

    def evaluate(self, point: Mapping[Polynomial, complex] | Sequence[complex]) -> Any:
        """The value of a polynomial in commuting variables. Exact numbers give an exact one.

        `point` maps variables to numbers, or lists a number for each of `variables`.

        >>> x, y = nc.real_variables("x", 2)
        >>> (x * y - 1).evaluate([2, 3]), (x / 2).evaluate({x: 0.5, y: 7})
        (5, 0.25)
        """
        variables = self.variables
        if not isinstance(point, Mapping):
            if np.shape(point) != (len(variables),):
                raise InputError(f"Give a dict, or one number for each of {variables}.")
            point = dict(zip(variables, point, strict=True))
        change: dict[Letter, Terms] = {}
        for v in variables:
            ((a,),) = v._terms
            if not a.central:
                raise InputError(f"{v} is an operator. To give it a matrix, use nc.Model.")
            c = as_coefficient(point.get(v))
            if c is None or (a is a.adjoint and complex(c).imag):
                raise InputError(f"The point needs a {a.kind} number for {v}.")
            change |= {a: {(): c}, a.adjoint: {(): c.conjugate()}}
        total = words.substituted(self._terms, change).get((), 0)
        has_floats = not all(
            is_exact(c) for p in (self._terms, *change.values()) for c in p.values()
        )
        if has_floats and self.degree > _LOW_DEGREE and abs(total) < math.inf:
            exact = {a: words.precisely(p) for a, p in change.items()}
            total = inexact(words.substituted(words.precisely(self._terms), exact).get((), 0))
        value = as_plain_number(total)
        return value.real if isinstance(value, complex) and self == self.adjoint() else value

    def to_sympy(self) -> Any:
        """The polynomial as a SymPy expression, which `nc.from_sympy` turns back.

        >>> X = nc.hermitian("X", 2)
        >>> (X[0] * X[1] / 2).to_sympy()
        X_0*X_1/2
        """
        from ncpop.algebra.symbols import sympy_expression

        return sympy_expression(self._terms)

    def __add__(self, other: Any) -> Polynomial:
        addend = as_polynomial(other)
        if addend is None:
            return self._broadcast(operator.add, other)
        large, small = (self, addend) if self._size >= addend._size else (addend, self)
        total = Polynomial()
        total._state = (large, small._terms)
        total._size = large._size + small._size
        return total

    __radd__ = __add__

    def __neg__(self) -> Polynomial:
        return from_terms(words.scaled(self._terms, -1))

    def __pos__(self) -> Polynomial:
        return self

    def __sub__(self, other: Any) -> Polynomial:
        subtrahend = as_polynomial(other)
        return self._broadcast(operator.sub, other) if subtrahend is None else self + -subtrahend

    def __rsub__(self, other: Any) -> Polynomial:
        return (-self).__add__(other)

    def __mul__(self, other: Any) -> Polynomial:
        factor = as_polynomial(other)
        if factor is None:
            return self._broadcast(operator.mul, other)
        return from_terms(powers.product(self._terms, factor._terms))

    def __rmul__(self, other: Any) -> Polynomial:
        factor = as_coefficient(other)
        if factor is None:
            return self._broadcast(lambda p, item: item * p, other)
        return from_terms(words.keeping_digits(_times_constant, self._terms, {(): factor}))

    def __truediv__(self, other: Any) -> Polynomial:
        polynomial = as_polynomial(other)
        if polynomial is None:
            return self._broadcast(operator.truediv, other)
        if polynomial.degree:
            self.__rtruediv__(other)  # raises
        divisor = polynomial._terms.get((), 0)
        if not divisor:
            raise DivisionByZeroError("A polynomial was divided by zero.")
        if isinstance(divisor, int):
            divisor = Fraction(divisor)
        return from_terms(words.keeping_digits(_over_constant, self._terms, {(): divisor}))

    def __rtruediv__(self, other: Any) -> NoReturn:
        raise InputTypeError(
            "Only division by a number is defined. For an inverse of p, add a variable q "
            "with the constraints p*q == 1 and q*p == 1."
        )

    def __pow__(self, exponent: int) -> Polynomial:
        if not isinstance(exponent, numbers.Integral):
            raise InputTypeError(
                f"An exponent must be an integer, not {exponent!r}. For a square root of p, add "
                "a variable q with the constraints q*q == p and q >= 0."
            )
        if exponent < 0:
            raise InputError(
                f"The exponent {exponent} is negative. The inverse of a unitary U is U.adjoint()."
            )
        if exponent == 0:
            return from_word(())
        return from_terms(powers.power(self._terms, int(exponent)))

    def _broadcast(self, operation: Callable[[Any, Any], Any], other: Any) -> Polynomial:
        result: Any = NotImplemented
        if isinstance(other, tuple | list):
            terms_of(other, "Each operand")  # raises, with a hint
        if isinstance(other, np.ndarray):
            result = np.frompyfunc(lambda item: operation(self, item), 1, 1)(other)
        return result  # type: ignore[no-any-return]

    def __eq__(self, other: object) -> Identity:  # type: ignore[override]
        right = as_polynomial(other)
        return NotImplemented if right is None else Identity((self - right)._terms)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __ge__(self, other: Any) -> MatrixInequality:
        right = as_polynomial(other)
        if right is None:
            return self._broadcast(operator.ge, other)  # type: ignore[return-value]
        return MatrixInequality((((self - right)._terms,),))

    def __le__(self, other: Any) -> MatrixInequality:
        right = as_polynomial(other)
        if right is None:
            return self._broadcast(operator.le, other)  # type: ignore[return-value]
        return right >= self

    __lt__ = __gt__ = refuse_strict
    __abs__ = refuse_absolute
    __matmul__ = refusal("The product of operators is written A * B.")
    __xor__ = refusal("A power is written x**2.")

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> NoReturn:
            remedies = {"dag dagger conj H": ".adjoint()", "subs": ".evaluate(point)"}
            raise missing_attribute(self, name, remedies)

    def __bool__(self) -> bool:
        return bool(self._terms)

    def __hash__(self) -> int:
        terms = self._terms
        return hash(frozenset(terms.items()) if self.degree else terms.get((), 0))

    def __reduce__(self) -> tuple[Any, ...]:
        return from_terms, (self._terms,)

    def __repr__(self) -> str:
        return printing.text(self._terms)

    def _repr_latex_(self) -> str:
        return f"${printing.latex(self._terms, _MOST_TERMS_RENDERED)}$"


def from_terms(terms: Terms) -> Polynomial:
    """Wrap terms that are in normal form, have no zero coefficient, and will not change."""
    polynomial = Polynomial()
    polynomial._state, polynomial._size = terms, len(terms)
    return polynomial


def from_word(word: Word) -> Polynomial:
    return from_terms({word: 1})


def as_polynomial(value: object) -> Polynomial | None:
    """A polynomial or number as a polynomial; None for anything else."""
    if isinstance(value, Polynomial):
        return value
    constant = as_coefficient(value)
    return None if constant is None else from_terms({(): constant} if constant else {})


def terms_of(value: object, what: str = "This") -> Terms:
    """The terms of a polynomial or number. `what` names the value if it is neither."""
    polynomial = as_polynomial(value)
    if polynomial is not None:
        return polynomial._terms
    hint = ""
    if isinstance(value, tuple):
        hint = " Variable constructors return tuples: index them, as in X[0]."
    elif isinstance(value, np.ndarray):
        hint = " Reduce the array to one: w @ M @ w with w @ w == 1 gives a matrix's eigenvalues."
    elif hasattr(value, "polynomial"):
        hint = " Pass its .polynomial, or call its own methods."
    elif type(value).__module__.startswith("sympy"):
        hint = " Convert it with nc.from_sympy."
    kind = "tuple" if isinstance(value, tuple) else type(value).__name__
    raise InputTypeError(f"{what} must be a polynomial or a number, not {kind}.{hint}")
