"""The constraints that comparisons produce. Each holds plain terms, with 0 on the right."""

from dataclasses import dataclass
from typing import NoReturn, TypeAlias

from ncpop._errors import InputTypeError
from ncpop.algebra.printing import text
from ncpop.algebra.words import Terms

_MOST_TERMS_SHOWN = 12


def _refuse_truth_value(_: object) -> NoReturn:
    raise InputTypeError(
        "An inequality is a constraint and has no truth value. Write a chain such as "
        "0 <= x <= 1 as two constraints: [x >= 0, x <= 1]."
    )


def refuse_strict(_: object, __: object) -> NoReturn:
    raise InputTypeError("Strict inequalities are not supported. Use >= or <=.")


@dataclass(frozen=True, eq=False)
class MatrixInequality:
    """A matrix of polynomials is positive semidefinite. `g >= 0` is the 1×1 case."""

    entries: tuple[tuple[Terms, ...], ...]

    __bool__ = _refuse_truth_value

    def __repr__(self) -> str:
        rows = [", ".join(text(entry, _MOST_TERMS_SHOWN) for entry in row) for row in self.entries]
        return f"{rows[0]} >= 0" if len(rows) == 1 else f"psd([[{'], ['.join(rows)}]])"


@dataclass(frozen=True, eq=False)
class Identity:
    """An operator is zero. It is true if that holds by the variables' own relations."""

    terms: Terms

    def __bool__(self) -> bool:
        return not self.terms

    def __repr__(self) -> str:
        return f"{text(self.terms, _MOST_TERMS_SHOWN)} == 0"


@dataclass(frozen=True, eq=False)
class Annihilation:
    """An operator sends the state to zero."""

    terms: Terms

    def __repr__(self) -> str:
        return f"annihilates({text(self.terms, _MOST_TERMS_SHOWN)})"


@dataclass(frozen=True, eq=False)
class MomentConstraint:
    """An expectation value or trace is zero (`equality`) or nonnegative."""

    terms: Terms
    tracial: bool
    equality: bool

    def __bool__(self) -> bool:
        return not self.terms if self.equality else _refuse_truth_value(self)

    def __repr__(self) -> str:
        value = f"{'tr' if self.tracial else 'expect'}({text(self.terms, _MOST_TERMS_SHOWN)})"
        return f"{value} {'==' if self.equality else '>='} 0"


Constraint: TypeAlias = MatrixInequality | Identity | Annihilation | MomentConstraint


def polynomials_in(constraint: Constraint) -> list[Terms]:
    if isinstance(constraint, MatrixInequality):
        return [entry for row in constraint.entries for entry in row]
    return [constraint.terms]
