"""Letters and the relations between two neighbouring letters.

All built-in relations have one of two forms. Letters that commute or anticommute are sorted
by their *slot*, and two neighbours within a slot may multiply to a shorter word. Together
these are a confluent quadratic rewriting system, so a word is in normal form exactly when
each neighbouring pair is.
"""

from __future__ import annotations

import enum
import threading
import weakref
from typing import Any, TypeAlias

from ncpop.algebra.coefficients import IMAGINARY_UNIT, Coefficient


class Kind(enum.StrEnum):
    HERMITIAN = "hermitian"
    OPERATOR = "operator"
    DICHOTOMIC = "dichotomic"
    PROJECTOR = "projector"
    MEASUREMENT = "measurement"
    UNITARY = "unitary"
    PAULI = "pauli"
    FERMION = "fermion"
    BOSON = "boson"
    REAL = "real"
    COMPLEX = "complex"
    VALUE = "value"


PAULI_AXES = "XYZ"
# Letters of the other kinds have a norm of at most 1.
UNBOUNDED = {Kind.HERMITIAN, Kind.OPERATOR, Kind.BOSON, Kind.REAL, Kind.COMPLEX}
_WITH_ADJOINT = {Kind.OPERATOR, Kind.UNITARY, Kind.FERMION, Kind.BOSON, Kind.COMPLEX}

# Equal letters are one object, so that words hash and compare at the speed of pointers.
_living: weakref.WeakValueDictionary[tuple[Any, ...], Letter] = weakref.WeakValueDictionary()
_lock = threading.RLock()


class Letter:
    """A variable or its adjoint. Get one from `letter`, and never change it.

    Attributes:
        slot: Letters of different slots commute (or anticommute, if both are `odd`), unless
            one is `free` and the other not `central`.
        family: Letters of a family share relations, and stay together in cliques.
        key: The total order of letters. It refines the order of slots.
        inner: For a letter of the kind VALUE, the word whose value's real or imaginary part it is.
    """

    def __init__(self, name: str, index: int, kind: Kind, party: str | None, dagger: bool):
        self.name, self.index, self.kind, self.party, self.dagger = name, index, kind, party, dagger
        self.adjoint = self
        self.inner: Word = ()
        self.is_imaginary_part = False
        self.central = kind in (Kind.REAL, Kind.COMPLEX, Kind.VALUE)
        self.ladder = kind in (Kind.FERMION, Kind.BOSON)
        self.odd = kind is Kind.FERMION
        self.free = party is None and not (self.central or self.ladder or kind is Kind.PAULI)
        self.inert = self.free and kind in (Kind.HERMITIAN, Kind.OPERATOR)
        self.slot = self._slot()
        self.family = (
            "" if kind is Kind.PAULI else name,
            0 if kind is Kind.MEASUREMENT else index,
            kind,
            party,
        )
        self.key = (self.slot, name, index, kind, dagger)

    @property
    def variable(self) -> Letter:
        """Of this letter and its adjoint, the one that the user made."""
        return self.adjoint if self.dagger else self

    def _slot(self) -> tuple[Any, ...]:
        if self.central:
            return (0, self.name, self.index, self.kind, self.dagger)
        if self.party is not None:
            return (1, self.party)
        if self.kind is Kind.PAULI:
            return (2, self.index)
        if self.ladder:
            return (3, self.odd, not self.dagger, self.name, self.index)
        return (4,)

    def __reduce__(self) -> tuple[Any, ...]:
        if self.inner:
            return value_letter, (self.name, self.inner, self.is_imaginary_part)
        return letter, (self.name, self.index, str(self.kind), self.party, self.dagger)

    def __repr__(self) -> str:
        if self.inner:
            return self.name
        return f"{self.name}[{self.index}]" + (".adjoint()" if self.dagger else "")


Word: TypeAlias = tuple[Letter, ...]


def letter(
    name: str, index: int, kind: str, party: str | None = None, dagger: bool = False
) -> Letter:
    """The one letter with these values."""
    kind = Kind(kind)
    with _lock:
        found = _living.get((name, index, kind, party))
        if found is None:
            found = Letter(name, index, kind, party, False)
            if kind in _WITH_ADJOINT:
                found.adjoint = Letter(name, index, kind, party, True)
                found.adjoint.adjoint = found
            _living[name, index, kind, party] = found
    return found.adjoint if dagger else found


def value_letter(name: str, word: Word, is_imaginary_part: bool) -> Letter:
    """The one real, commuting letter for a part of ⟨word⟩."""
    with _lock:
        found = _living.get((name, word))
        if found is None:
            found = _living[name, word] = Letter(name, 0, Kind.VALUE, None, False)
            found.inner, found.is_imaginary_part = word, is_imaginary_part
    return found


def companions(a: Letter) -> set[Letter]:
    """The letters that an algebra holding `a` must hold, to be closed under * and products."""
    if a.kind is Kind.PAULI:
        return {letter(axis, a.index, Kind.PAULI) for axis in PAULI_AXES}
    return {a, a.adjoint}


def out_of_order(a: Letter, b: Letter) -> bool:
    """Whether the normal form moves b to the left of a."""
    return a.slot > b.slot and (b.central or not a.free)


def pair_product(a: Letter, b: Letter) -> tuple[Coefficient, Word] | None:
    """The product ab as a multiple of a word of at most one letter, or None if it is longer."""
    if a.family != b.family:
        return None
    match a.kind:
        case Kind.DICHOTOMIC:
            return 1, ()
        case Kind.PROJECTOR | Kind.MEASUREMENT:
            return (1, (a,)) if a is b else (0, ())
        case Kind.UNITARY if a is not b:
            return 1, ()
        case Kind.FERMION if a is b:
            return 0, ()
        case Kind.PAULI:
            if a is b:
                return 1, ()
            i, j = PAULI_AXES.index(a.name), PAULI_AXES.index(b.name)
            phase = IMAGINARY_UNIT if (j - i) % 3 == 1 else IMAGINARY_UNIT.conjugate()
            return phase, (letter(PAULI_AXES[3 - i - j], a.index, Kind.PAULI),)
    return None


def stays(a: Letter, b: Letter) -> bool:
    """Whether the word ab is in normal form."""
    return not out_of_order(a, b) and pair_product(a, b) is None
