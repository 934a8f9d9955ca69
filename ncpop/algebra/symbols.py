"""SymPy symbols that remember their letter. Imported on demand, because SymPy loads slowly."""

from typing import Any

import sympy
from sympy.physics.quantum import Dagger

from ncpop.algebra import kinds
from ncpop.algebra.exact.coefficients import to_sympy_number
from ncpop.algebra.exact.letters import Letter
from ncpop.algebra.exact.words import Terms


class LetterSymbol(sympy.Symbol):  # type: ignore[misc]
    """A symbol that equals another only if both stand for the same variable."""

    __slots__ = ("letter",)
    letter: Letter

    def __new__(cls, letter: Letter) -> Any:
        assumptions = {"commutative": letter.central}
        if letter.kind is kinds.REAL:
            assumptions["real"] = True
        symbol = sympy.Symbol.__xnew__(cls, f"{letter.name}_{letter.index}", **assumptions)
        symbol.letter = letter
        return symbol

    def __getnewargs_ex__(self) -> tuple[tuple[Letter], dict[str, Any]]:
        return (self.letter,), {}

    def _hashable_content(self) -> tuple[Any, ...]:
        return (*super()._hashable_content(), str(self.letter.kind), repr(self.letter.party))

    def _eval_adjoint(self) -> Any:
        if self.letter.adjoint is self.letter:
            return self
        return sympy.conjugate(self) if self.letter.central else None


def sympy_expression(terms: Terms) -> Any:
    def factor(a: Letter) -> Any:
        return Dagger(LetterSymbol(a.adjoint)) if a.dagger else LetterSymbol(a)

    return sympy.Add(*(sympy.Mul(to_sympy_number(c), *map(factor, w)) for w, c in terms.items()))
