"""Expectation values as commuting letters, so that they can be multiplied."""

from collections.abc import Callable

from ncpop.algebra import kinds, printing
from ncpop.algebra.exact import words
from ncpop.algebra.exact.coefficients import IMAGINARY_UNIT, Coefficient
from ncpop.algebra.exact.letters import Letter, Word, value_letter
from ncpop.algebra.exact.words import Terms


def has_values(terms: Terms) -> bool:
    return any(a.inner for a in words.letters_in([terms]))


def _parts(word: Word, tracial: bool, reduce: Callable[[Terms], Terms]) -> Terms:
    """⟨word⟩ in real letters. A word and its adjoint share theirs."""
    mirror = reduce(words.adjoint({word: 1}))
    other, phase = next(iter(mirror.items())) if len(mirror) == 1 else (word, 0)
    if words.word_order(other) < words.word_order(word):
        return words.scaled(words.adjoint(_parts(other, tracial, reduce)), phase.conjugate())
    name = f"{'tr' if tracial else 'expect'}({printing.word_text(word)})"
    is_real, is_imaginary = (other == word and phase == sign for sign in (1, -1))
    real: Terms = {(value_letter(name + ".real" * (not is_real), kinds.VALUE, word, False),): 1}
    imaginary: Terms = {(value_letter(f"{name}.imag", kinds.VALUE, word, True),): IMAGINARY_UNIT}
    return real if is_real else imaginary if is_imaginary else {**real, **imaginary}


def as_values(terms: Terms, tracial: bool, reduce: Callable[[Terms], Terms] = lambda p: p) -> Terms:
    """⟨p⟩ as a polynomial in commuting letters. `reduce` gives the words that name moments."""
    found: list[tuple[Word, Coefficient]] = []
    for word, c in terms.items():
        value: Terms = {(): c}
        for a in word:
            if a.central:
                value = words.product(value, _renamed(a, tracial, reduce) if a.inner else {(a,): 1})
        if operator := tuple(a for a in word if not a.central):
            value = words.product(value, _of_operator(operator, tracial, reduce))
        found += value.items()
    return words.collect(found)


def _of_operator(word: Word, tracial: bool, reduce: Callable[[Terms], Terms]) -> Terms:
    found: list[tuple[Word, Coefficient]] = []
    for w, c in reduce({word: 1}).items():
        scalars, rest = tuple(a for a in w if a.central), tuple(a for a in w if not a.central)
        found += words.product(
            {scalars: c}, _parts(rest, tracial, reduce) if rest else {(): 1}
        ).items()
    return words.collect(found)


def _renamed(a: Letter, tracial: bool, reduce: Callable[[Terms], Terms]) -> Terms:
    whole = _of_operator(a.inner, tracial, reduce)
    return words.hermitian_part(
        words.scaled(whole, -IMAGINARY_UNIT) if a.is_imaginary_part else whole
    )
