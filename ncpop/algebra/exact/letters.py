"""Letters and the relations between two neighbouring letters.

All built-in relations have one of two forms. Letters that commute or anticommute are sorted
by their *slot*, and two neighbours within a slot may multiply to shorter words. Together
these are a confluent quadratic rewriting system, so a word is in normal form exactly when
each neighbouring pair is.
"""

from __future__ import annotations

import threading
import weakref
from collections.abc import Iterable, Mapping
from typing import Any, TypeAlias

from ncpop.algebra.exact.coefficients import Coefficient
from ncpop.algebra.exact.kind import Kind
from ncpop.util.errors import InputError

# Equal letters are one object, so that words hash and compare at the speed of pointers.
_living: weakref.WeakValueDictionary[tuple[Any, ...], Letter] = weakref.WeakValueDictionary()
_lock = threading.RLock()


class Letter:
    """A variable or its adjoint. Get one from `letter`, and never change it.

    Attributes:
        slot: Letters of different slots commute (or anticommute, if both are `odd`), unless
            one is `free` and the other not `central`.
        free: It has no party, so it commutes only with numbers.
        inert: It is free, and has no relations at all.
        family: Letters of a family share relations, and stay together in cliques.
        key: The total order of letters. It refines the order of slots.
        degree: How much it counts towards a level. For a value, as much as the word inside it.
        inner: For a letter that stands for a part of an expectation value ⟨w⟩, the word w.
    """

    def __init__(self, name: str, index: int, kind: Kind, party: str | None, dagger: bool):
        self.name = name
        self.index = index
        self.kind = kind
        self.party = party
        self.dagger = dagger
        self.adjoint = self
        self.inner: Word = ()
        self.is_imaginary_part = False
        # Copies of the kind's properties, which the inner loops of `words` read very often.
        self.central, self.ladder, self.odd = kind.central, kind.ladder, kind.odd
        self.free = party is None and kind.takes_party
        self.inert = self.free and not kind.has_relations
        self.degree = kind.degree(self)
        self.slot = self._slot()
        self.family = (*kind.family(self), kind.name, party)
        self.key = (self.slot, self.degree, name, index, kind.name, dagger)

    @property
    def variable(self) -> Letter:
        """Of this letter and its adjoint, the one that the user made."""
        return self.adjoint if self.dagger else self

    def _slot(self) -> tuple[Any, ...]:
        """Numbers come first, then parties, sites, creators, annihilators and free letters."""
        if self.central:
            return (0, self.name, self.index, self.kind.name, self.dagger)
        if self.party is not None:
            return (1, self.party)
        if self.kind.on_site:
            return (2, self.index, self.kind.name, *self.kind.family(self))
        if self.ladder:
            return (3, self.odd, not self.dagger, self.name, self.index)
        return (4,)

    def __reduce__(self) -> tuple[Any, ...]:
        if self.inner:
            return value_letter, (self.name, self.kind, self.inner, self.is_imaginary_part)
        return letter, (self.name, self.index, self.kind, self.party, self.dagger)

    def __repr__(self) -> str:
        if self.inner:
            return self.name
        plain = f"{shown_name(self.name)}[{self.index}]" + (".adjoint()" if self.dagger else "")
        return self.kind.text(self) or plain


Word: TypeAlias = tuple[Letter, ...]
Terms: TypeAlias = Mapping[Word, Coefficient]


def shown_name(name: str) -> str:
    """A name such as "2*A" is quoted, so that it cannot pass for a part of a formula."""
    return name if name.isidentifier() else repr(name)


def word_degree(word: Word) -> int:
    return sum([a.degree for a in word])


def letter(
    name: str, index: int, kind: Kind, party: str | None = None, dagger: bool = False
) -> Letter:
    """The one letter with these values."""
    with _lock:
        a = _living.get((name, index, kind, party))
        if a is None:
            a = Letter(name, index, kind, party, False)
            if not kind.is_self_adjoint(a):
                a.adjoint = Letter(name, index, kind, party, True)
                a.adjoint.adjoint = a
            _living[name, index, kind, party] = a
    return a.adjoint if dagger else a


def value_letter(name: str, kind: Kind, word: Word, is_imaginary_part: bool) -> Letter:
    """The one real, commuting letter for a part of ⟨word⟩."""
    with _lock:
        a = _living.get((name, word))
        if a is None:
            a = Letter(name, 0, kind, None, False)
            a.inner, a.degree = word, word_degree(word)
            a.is_imaginary_part = is_imaginary_part
            _living[name, word] = a
    return a


def out_of_order(a: Letter, b: Letter) -> bool:
    """Whether the normal form moves b to the left of a."""
    return a.slot > b.slot and (b.central or not a.free)


def pair_product(a: Letter, b: Letter) -> Terms | None:
    """The product ab as a combination of words of at most one letter, or None if it is longer."""
    return a.kind.product(a, b) if a.family == b.family else None


def stays(a: Letter, b: Letter) -> bool:
    """Whether the word ab is in normal form."""
    return not out_of_order(a, b) and pair_product(a, b) is None


def sorted_letters(letters: Iterable[Letter]) -> list[Letter]:
    """The letters and their companions in order. Different letters must print differently."""
    closed: set[Letter] = set()
    for a in set(letters):
        if a not in closed:
            closed |= a.kind.companions(a)
    ordered = sorted(closed, key=lambda a: a.key)
    named: dict[tuple[str, int], Letter] = {}
    for a in ordered:
        if a.dagger:
            continue
        other = named.setdefault((a.name, a.index), a)
        if other is not a:
            is_unnamed = a.kind.is_spin_component(a) and other.kind.is_spin_component(other)
            remedy = "Put them on different sites" if is_unnamed else "Give them different names"
            raise InputError(
                f"Two different variables print as {a}: one is {_describe(other)}, the other "
                f"{_describe(a)}. {remedy}."
            )
    return ordered


def _describe(a: Letter) -> str:
    return f"of kind {a.kind}" + (f" in party {a.party!r}" if a.party is not None else "")
