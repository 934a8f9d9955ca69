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
    """⟨word⟩ = Re + i·Im in real letters. A word and its adjoint share theirs.

    If w* = phase·v for a smaller word v, then ⟨w⟩ = conj(phase·⟨v⟩). If w* = ±w, one part is zero.
    """
    adjoint = reduce(words.adjoint({word: 1}))
    if len(adjoint) == 1:
        other, phase = next(iter(adjoint.items()))
    else:
        other, phase = word, 0
    if words.word_order(other) < words.word_order(word):
        return words.scaled(words.adjoint(_parts(other, tracial, reduce)), phase.conjugate())
    name = f"{'tr' if tracial else 'expect'}({printing.word_text(word)})"
    if other == word and phase == 1:
        return {(value_letter(name, kinds.VALUE, word, False),): 1}
    imaginary = value_letter(f"{name}.imag", kinds.VALUE, word, True)
    if other == word and phase == -1:
        return {(imaginary,): IMAGINARY_UNIT}
    real = value_letter(f"{name}.real", kinds.VALUE, word, False)
    return {(real,): 1, (imaginary,): IMAGINARY_UNIT}


def as_values(terms: Terms, tracial: bool, reduce: Callable[[Terms], Terms] = lambda p: p) -> Terms:
    """⟨p⟩ as a polynomial in commuting letters. `reduce` gives the words that name moments."""
    summands: list[tuple[Word, Coefficient]] = []
    for word, c in terms.items():
        value: Terms = {(): c}
        for a in word:
            if a.central:
                value = words.product(
                    value, _of_value(a, tracial, reduce) if a.inner else {(a,): 1}
                )
        operator = tuple(a for a in word if not a.central)
        if operator:
            value = words.product(value, _of_operator(operator, tracial, reduce))
        summands += value.items()
    return words.collect(summands)


def _of_operator(word: Word, tracial: bool, reduce: Callable[[Terms], Terms]) -> Terms:
    summands: list[tuple[Word, Coefficient]] = []
    for w, c in reduce({word: 1}).items():
        scalars = tuple(a for a in w if a.central)
        rest = tuple(a for a in w if not a.central)
        value: Terms = _parts(rest, tracial, reduce) if rest else {(): 1}
        summands += words.product({scalars: c}, value).items()
    return words.collect(summands)


def _of_value(a: Letter, tracial: bool, reduce: Callable[[Terms], Terms]) -> Terms:
    """The value that a letter stands for, after reducing the word inside it."""
    whole = _of_operator(a.inner, tracial, reduce)
    return words.hermitian_part(
        words.scaled(whole, -IMAGINARY_UNIT) if a.is_imaginary_part else whole
    )
