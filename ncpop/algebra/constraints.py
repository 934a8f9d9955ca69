"""The constraints that comparisons produce. Each holds plain terms, with 0 on the right."""

import weakref
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import NoReturn, TypeAlias, TypeGuard

from ncpop.algebra.exact import words
from ncpop.algebra.exact.letters import Letter, Word
from ncpop.algebra.exact.words import Terms, letters_in
from ncpop.algebra.printing import text
from ncpop.util.checks import refusal
from ncpop.util.errors import InputTypeError

_MOST_TERMS_SHOWN = 12
# For some letters, a sign and the letter that replace it.
LetterMap: TypeAlias = Mapping[Letter, tuple[int, Letter]]


def _refuse_truth_value(_: object) -> NoReturn:
    raise InputTypeError(
        "An inequality is a constraint and has no truth value. Write a chain such as "
        "0 <= x <= 1 as two constraints: [x >= 0, x <= 1]. Compare an array entry by entry, as "
        "in [p >= 0 for p in array.flat], or as a matrix with nc.psd(array)."
    )


# Python evaluates a == b == c, or (a == b) and (b == c), to a == b alone after finding it false.
_found_false: weakref.WeakSet[object] = weakref.WeakSet()


def _holds(equation: object, terms: Terms) -> bool:
    if terms:
        _found_false.add(equation)
    return not terms


def require_unchained(constraint: object) -> None:
    if constraint in _found_false:
        raise InputTypeError(
            f"{constraint!r} was used as a truth value, as in a == b == c or with `and`, where "
            "Python drops the rest. List each equation: [a == b, b == c]."
        )


refuse_strict = refusal("Strict inequalities are not supported. Use >= or <=.")
refuse_absolute = refusal(
    "An absolute value is no polynomial. Solve once for each sign, or state |p| <= c as "
    "[p <= c, p >= -c]."
)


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
        return _holds(self, self.terms)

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
    """An expectation value or trace is zero (`equality`) or nonnegative.

    `orientation` is −1 if it was written with <=, so that `terms` rises with the right side.
    """

    terms: Terms
    tracial: bool
    equality: bool
    orientation: int = 1

    def __bool__(self) -> bool:
        return _holds(self, self.terms) if self.equality else _refuse_truth_value(self)

    def __repr__(self) -> str:
        value = f"{'tr' if self.tracial else 'expect'}({text(self.terms, _MOST_TERMS_SHOWN)})"
        return f"{value} {'==' if self.equality else '>='} 0"


@dataclass(frozen=True, eq=False)
class ValueMatrix:
    """The matrix of the expectation values, or traces, of these polynomials is semidefinite."""

    entries: tuple[tuple[Terms, ...], ...]
    tracial: bool

    __bool__ = _refuse_truth_value

    def __repr__(self) -> str:
        name = "tr" if self.tracial else "expect"
        rows = [
            ", ".join(f"{name}({text(p, _MOST_TERMS_SHOWN)})" for p in row) for row in self.entries
        ]
        return f"psd([[{'], ['.join(rows)}]])"


@dataclass(frozen=True, eq=False)
class Stationarity:
    """The state commutes with H: ⟨[H, u]⟩ = 0 for all u.

    With `lowest`, also ⟨u*[H, u]⟩ ≥ 0 for all u that commute with the charges in `keeping`.
    Both hold for any mixture of the ground states of one sector.

    Attributes:
        on: The letters that u may have, or None for all.
        is_derived: Whether an application added it to suit its own objective.
    """

    terms: Terms
    lowest: bool = False
    keeping: tuple[Terms, ...] = ()
    on: frozenset[Letter] | None = None
    is_derived: bool = False

    @property
    def size(self) -> float:
        """That of the terms which may cancel in a commutator with H."""
        return float(max((abs(c) for word, c in self.terms.items() if word), default=0))

    def __repr__(self) -> str:
        name = "ground state of" if self.lowest else "state commutes with"
        return f"<{name} {self.text(_MOST_TERMS_SHOWN)}>"

    def text(self, most: int | None) -> str:
        """H, the charges and `on`, each with at most so many terms or variables."""
        parts = [text(self.terms, most), *(f"keeping {text(q, most)}" for q in self.keeping)]
        if self.on is not None:
            names = [repr(a) for a in sorted(self.on, key=lambda a: a.key) if _is_shown(a, self.on)]
            parts.append(f"on [{_listed(names, most)}]")
        return ", ".join(parts)


@dataclass(frozen=True, eq=False)
class Invariant:
    """⟨w⟩ = ⟨σ(w)⟩ for each word w in the keys of σ, which is one to one."""

    images: LetterMap

    def __repr__(self) -> str:
        return self.text(_MOST_TERMS_SHOWN)

    def text(self, most: int | None) -> str:
        """With at most so many pairs. An adjoint is left out where it follows."""
        pairs = [
            f"{a}: {'-' * (sign < 0)}{b}"
            for a, (sign, b) in self.images.items()
            if not a.dagger or self.images.get(a.adjoint) != (sign, b.adjoint)
        ]
        return f"invariant({{{_listed(pairs, most)}}})"


def _is_shown(a: Letter, letters: frozenset[Letter]) -> bool:
    return not (a.dagger and a.adjoint in letters)


def _listed(items: list[str], most: int | None) -> str:
    if most is not None and len(items) > most:
        items = [*items[:most], f"... ({len(items) - most} more)"]
    return ", ".join(items)


@dataclass(frozen=True, eq=False)
class ProjectorPositivity:
    """No condition, but more blocks: [⟨u*Πv⟩] ⪰ 0 for a projector Π, on each list of words.

    Symmetries must permute these constraints, but for those that stand `for_orbit`. The moments
    that a symmetry identifies give the images of such a one for free.
    """

    terms: Terms
    sectors: tuple[tuple[Word, ...], ...] = ()
    for_orbit: bool = False

    def __repr__(self) -> str:
        return f"<projector {text(self.terms, 3)}>"


@dataclass(frozen=True, eq=False)
class AnticommutatorPositivity:
    """No condition, but one more block: [⟨u*v + vu*⟩] ⪰ 0 on words that are odd in the fermions.

    It is the sum of two moment matrices, so its polynomial is 1.
    """

    rows: tuple[Word, ...]
    terms: Terms = field(default_factory=lambda: {(): 1})

    def __repr__(self) -> str:
        return f"<anticommutators of {len(self.rows)} words>"


Constraint: TypeAlias = (
    MatrixInequality
    | Identity
    | Annihilation
    | MomentConstraint
    | ValueMatrix
    | Stationarity
    | Invariant
    | ProjectorPositivity
    | AnticommutatorPositivity
)


def polynomials_in(constraint: Constraint) -> list[Terms]:
    if isinstance(constraint, MatrixInequality | ValueMatrix):
        return [entry for row in constraint.entries for entry in row]
    return [] if isinstance(constraint, Invariant) else [constraint.terms]


def polynomials_and_charges(constraint: Constraint) -> list[Terms]:
    """`polynomials_in`, and for a ground state also the charges of its sector."""
    charges = constraint.keeping if isinstance(constraint, Stationarity) else ()
    return [*polynomials_in(constraint), *charges]


def named_letters(constraints: Iterable[Constraint]) -> set[Letter]:
    """Those of `on` and of invariances. No change of variables may replace them."""
    found: set[Letter] = set()
    for c in constraints:
        if isinstance(c, Invariant):
            found.update(c.images, (b for _, b in c.images.values()))
        elif isinstance(c, Stationarity):
            found.update(c.on or ())
    return found


def letters_of_constraints(constraints: Iterable[Constraint]) -> set[Letter]:
    listed = list(constraints)
    polynomials = (p for c in listed for p in polynomials_and_charges(c))
    return letters_in(polynomials) | named_letters(listed)


def mapped(constraint: Constraint, change: Callable[[Terms], Terms]) -> Constraint:
    """The same constraint on changed polynomials."""
    if isinstance(constraint, Invariant):
        return constraint
    if isinstance(constraint, MatrixInequality | ValueMatrix):
        return replace(
            constraint, entries=tuple(tuple(map(change, row)) for row in constraint.entries)
        )
    if isinstance(constraint, Stationarity):
        constraint = replace(constraint, keeping=tuple(map(change, constraint.keeping)))
    return replace(constraint, terms=change(constraint.terms))


def hermitian_constraint(constraint: Constraint) -> Constraint:
    """An inequality is about the Hermitian part, from which rounding may have set it apart."""
    if isinstance(constraint, MomentConstraint) and not constraint.equality:
        return replace(constraint, terms=words.hermitian_part(constraint.terms))
    if not isinstance(constraint, MatrixInequality | ValueMatrix):
        return constraint
    g, rows = constraint.entries, range(len(constraint.entries))
    entries = tuple(tuple(words.hermitian_part(g[a][b], g[b][a]) for b in rows) for a in rows)
    return replace(constraint, entries=entries)


def is_equation(constraint: Constraint) -> bool:
    """Whether any multiple of its polynomial gives the same constraint."""
    if isinstance(constraint, MomentConstraint):
        return constraint.equality
    if isinstance(constraint, Stationarity):
        return not constraint.lowest
    return isinstance(constraint, Identity | Annihilation)


def may_be_negated(constraint: Constraint) -> bool:
    """Whether a symmetry may negate it. If that of H did, ⟨[H, u]⟩ = 0 would need the odd u."""
    return is_equation(constraint) and not isinstance(constraint, Stationarity)


def holds_always(constraint: Constraint) -> bool:
    """Whether every model meets it, so that it only adds blocks to a relaxation."""
    return isinstance(constraint, ProjectorPositivity | AnticommutatorPositivity)


def is_on_values(constraint: Constraint) -> TypeGuard[MomentConstraint | ValueMatrix]:
    """Whether it is about expectation values or traces, and not about operators."""
    return isinstance(constraint, MomentConstraint | ValueMatrix)
