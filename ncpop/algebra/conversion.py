"""Reading SymPy expressions."""

import functools
import math
import re
from collections.abc import Mapping
from typing import Any

from ncpop.algebra import kinds
from ncpop.algebra.exact.kind import Kind
from ncpop.algebra.exact.letters import Letter, letter
from ncpop.algebra.polynomial import Polynomial, from_terms, from_word, terms_of
from ncpop.util.errors import InputError, InputTypeError


def from_sympy(expression: Any, variables: Mapping[Any, Polynomial] | None = None) -> Polynomial:
    """Convert a SymPy expression to a polynomial.

    `variables` maps symbols to the polynomials that replace them. Without an entry there, a
    symbol made by `Polynomial.to_sympy` becomes its variable again, a `HermitianOperator` a
    Hermitian variable, any other `Operator` or noncommutative symbol a general operator, and
    a symbol declared real or complex such a variable. Digits that end a name are the index.

    >>> import sympy
    >>> a, b = sympy.symbols("a b", commutative=False)
    >>> A = nc.dichotomic("A", 2)
    >>> nc.from_sympy((a + b) ** 2, {a: A[0], b: A[1]})
    2 + A[0]*A[1] + A[1]*A[0]
    """
    import sympy
    from sympy.physics.quantum import AntiCommutator, Commutator, Operator

    known = {
        symbol: from_terms(terms_of(value, f"The replacement for {symbol}"))
        for symbol, value in (variables or {}).items()
    }
    sources: dict[Letter, Any] = {}

    @functools.cache
    def convert(node: Any) -> Polynomial:
        if node in known:
            return known[node]
        if isinstance(node, sympy.Symbol | Operator):
            a = _letter_for(node)
            if sources.setdefault(a, node) != node:
                raise InputError(
                    f"The symbols {sources[a]} and {node} would both become {a}. "
                    "Rename one, or map them yourself with the argument `variables`."
                )
            return from_word((a,))
        if node.is_number:
            return from_terms(terms_of(node))
        if node.is_Add:
            return sum(map(convert, node.args), Polynomial())
        if node.is_Mul:
            return math.prod(map(convert, node.args), start=from_word(()))
        if node.is_Pow and node.exp.is_Integer and node.exp >= 0:
            return convert(node.base) ** int(node.exp)
        if isinstance(node, sympy.adjoint) or (
            isinstance(node, sympy.conjugate) and node.is_commutative
        ):
            return convert(node.args[0]).adjoint()
        if isinstance(node, Commutator | AntiCommutator):
            p, q = map(convert, node.args)
            return p * q - q * p if isinstance(node, Commutator) else p * q + q * p
        raise InputError(f"{node} is not a polynomial. Only + - * and whole powers convert.")

    if not isinstance(expression, sympy.Expr):
        if isinstance(expression, sympy.Basic | str):
            raise InputTypeError(f"nc.from_sympy takes a SymPy expression, not {expression!r}.")
        return from_terms(terms_of(expression, "The argument of nc.from_sympy"))
    return convert(expression)


def _letter_for(symbol: Any) -> Letter:
    import sympy
    from sympy.physics import quantum

    from ncpop.algebra.symbols import LetterSymbol

    if isinstance(symbol, LetterSymbol):
        return symbol.letter
    by_class: dict[type, Kind] = {
        quantum.HermitianOperator: kinds.HERMITIAN,
        quantum.UnitaryOperator: kinds.UNITARY,
        quantum.Operator: kinds.OPERATOR,
    }
    kind = by_class.get(type(symbol))
    if isinstance(symbol, sympy.Symbol):
        if not symbol.is_commutative:
            kind = kinds.HERMITIAN if symbol.is_hermitian else kinds.OPERATOR
        elif symbol.is_complex:
            kind = kinds.REAL if symbol.is_real else kinds.COMPLEX
    if kind is None:
        raise InputError(
            f"It is not clear what kind of variable {symbol} is. Declare it with real=True, "
            "complex=True or commutative=False, or map it with the argument `variables`."
        )
    numbered = re.fullmatch(r"(.*?[^\d_])_?(\d+)", str(symbol))
    return letter(numbered[1], int(numbered[2]), kind) if numbered else letter(str(symbol), 0, kind)
