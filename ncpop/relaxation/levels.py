"""The `level` option: which words index the moment matrix."""

import numbers
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Protocol, TypeAlias

import numpy as np

from ncpop.algebra import printing
from ncpop.algebra.constraints import Stationarity
from ncpop.algebra.exact.letters import Letter, Word, word_degree
from ncpop.algebra.packed.word_table import EMPTY_WORD, distinct, stacked, trimmed
from ncpop.algebra.polynomial import Polynomial, terms_of
from ncpop.relaxation.formulation import Formulation
from ncpop.relaxation.quotient import Quotient
from ncpop.util.arrays import Array
from ncpop.util.checks import whole_number
from ncpop.util.errors import InputError, InputTypeError
from ncpop.util.limits import checkpoint

LevelOption: TypeAlias = int | str | Iterable[Polynomial | int] | None


class SizeCheck(Protocol):
    def __call__(self, count: float, length: float = 0) -> None:
        """Raise if a basis of at least so many words, with about this length, is too large."""


# Above this many letters, the table of their pairs is large enough to need a size check.
_MANY_LETTERS = 2000
# Up to this many words, listing them at once is cheaper than counting them first.
_FEW_WORDS = 400
_LONG_WORD = 256
# Counting stops here: no such basis can be listed, and floats would soon overflow.
_MOST_WORDS_COUNTED = 1e100


@dataclass(frozen=True)
class Level:
    """All words up to the degree `full`, the products that `patterns` describe, and `words`.

    `pattern_degree` is the highest among those products, where that exceeds their length.
    """

    full: int
    patterns: tuple[str, ...] = ()
    words: tuple[Word, ...] = ()
    pattern_degree: int = 0

    @property
    def is_integer(self) -> bool:
        return not (self.patterns or self.words)

    @property
    def degree(self) -> int:
        of_patterns = max([self.pattern_degree, *map(len, self.patterns)])
        return max([self.full, of_patterns, *map(word_degree, self.words)])

    def __str__(self) -> str:
        if self.words:
            return f"a basis of {len(self.words)} words"
        return "level " + "+".join([str(self.full), *self.patterns])


def parse_level(option: LevelOption, formulation: Formulation) -> Level:
    if option is None:
        level = max(1, *(formulation.level_of(p) for _, p in formulation.moment_polynomials()))
        stationary = (c for c in formulation.constraints if isinstance(c, Stationarity))
        level = max([level, *(formulation.level_of(c.terms) for c in stationary)])
        while formulation.identities_beyond(2 * level):
            level += 1
        return Level(level)
    if isinstance(option, str):
        return _parse_string(option, formulation.alphabet.letters)
    if isinstance(option, numbers.Number):
        return Level(whole_number(option, "level", 1))
    if not isinstance(option, Iterable):
        raise InputTypeError(
            f"level must be an integer, a string such as '1+AB' or a list of words, not {option!r}."
        )
    words = [w for p in option for w in terms_of(p, "Each item of level")]
    return Level(0, words=tuple(dict.fromkeys([(), *words])))


def _parse_string(option: str, letters: list[Letter]) -> Level:
    parts = [part.strip() for part in option.split("+")]
    if not all(re.fullmatch(r"[0-9]+|[^\W\d_]+", part) for part in parts):
        raise InputError(
            f"Cannot read level={option!r}. Write a number and products of initials, joined by "
            "'+', as in '1+AB+AAB'."
        )
    patterns = tuple(dict.fromkeys(part for part in parts if not part.isdigit()))
    initials = sorted({a.name[0] for a in letters})
    for initial in "".join(patterns):
        if initial not in initials:
            raise InputError(
                f"level={option!r} mentions {initial}, but no variable's name begins with that. "
                f"The names in this problem begin with {', '.join(initials)}."
            )
    full = max((int(part) for part in parts if part.isdigit()), default=0)
    highest = {a.name[0]: a.degree for a in sorted(letters, key=lambda a: a.degree)}
    degree = max((sum(map(highest.__getitem__, pattern)) for pattern in patterns), default=0)
    return Level(full if patterns else whole_number(full, "level", 1), patterns, (), degree)


def require_degree(level: Level, formulation: Formulation) -> None:
    """Refuse a level at which some word of the problem is too long to be a moment."""
    degree = 2 * level.degree
    named = [*formulation.moment_polynomials(), *formulation.identities_beyond(degree)]
    name, terms = max(named, key=lambda item: formulation.level_of(item[1], level.is_integer))
    if formulation.level_of(terms, level.is_integer) > level.degree:
        raise _too_low(formulation, str(level), name, terms)


def require_moments(where: str, formulation: Formulation, holds: Callable[[Array], Array]) -> None:
    """Refuse a partial level whose moment matrices miss a word."""
    named = formulation.moment_polynomials()
    words = [word for _, terms in named for word in terms]
    source, _, needed = formulation.quotient.moment_words(formulation.alphabet.encode(words))
    missing = source[~holds(needed)]
    if len(missing):
        owner = np.repeat(np.arange(len(named)), [len(terms) for _, terms in named])[missing]
        first = missing[owner == owner.min()]
        raise _too_low(formulation, where, named[owner.min()][0], [words[k] for k in first])


def _too_low(formulation: Formulation, where: str, name: str, words: Iterable[Word]) -> InputError:
    word = max(words, key=lambda word: (formulation.level_of([word]), len(word)))
    return InputError(
        f"The level is too low: the word {printing.word_text(word)} of {name} is not in the "
        f"moment matrix of {where}. Use level={formulation.level_of([word])}, which holds it."
    )


def count_words(quotient: Quotient, letters: Array, degree: int, check: SizeCheck) -> float:
    """The number of words up to `degree` in built-in normal form, without listing them.

    A word is in normal form if each neighbouring pair is. So the words are the walks in the graph
    of `may_follow`, which powers of its matrix count.
    """
    if degree < 2:
        return 1.0 + degree * len(letters)
    if len(letters) > _MANY_LETTERS:
        check(len(letters) ** 2 / 2)
    follows = quotient.alphabet.may_follow(letters[:, None], letters).astype(float)
    ending = np.ones(len(letters))  # the words of the present length that end in each letter
    total = 1.0 + len(letters)
    for length in range(2, degree + 1):
        ending = ending @ follows
        total += ending.sum()
        if not 0 < ending.sum() < _MOST_WORDS_COUNTED:
            break
        if length % _LONG_WORD == 0:  # a basis has at least the words of half this length
            check(length // 2, length // 2)
    return total


def reduced_words(quotient: Quotient, letters: Array, degree: int, check: SizeCheck) -> Array:
    """The reduced words up to `degree` in the given letters, shortest first.

    Each is a shorter reduced word and one more letter, so no other word is ever listed.
    """
    degrees = quotient.alphabet.degrees
    is_weighted = quotient.alphabet.weights.max() > 1
    # With any letter at all, an exponent with as many bits as the limit is enough to pass it.
    may_be_many = (len(letters) + 1) ** min(degree, _FEW_WORDS.bit_length()) > _FEW_WORDS
    if may_be_many and not (quotient.rules or is_weighted):
        count = count_words(quotient, letters, degree, check)
        check(count, min(degree, count) if count > degree else 0)
    layers = [EMPTY_WORD]
    total = 1
    for length in range(degree):
        checkpoint()
        layer = layers[-1]
        expected = len(layer) if len(letters) else 0
        check(total + expected)
        fits = quotient.alphabet.may_follow(layer[:, -1:], letters)
        if is_weighted:
            fits &= degrees(layer)[:, None] + quotient.alphabet.weights[letters] <= degree
        prefix, added = np.nonzero(fits)
        longer = np.column_stack([layer[prefix, :length], letters[added]])
        layers.append(longer[~quotient.reducible(longer)] if quotient.rules else longer)
        total += len(layers[-1])
        check(total, length)
        if not len(layers[-1]):
            break
    words = trimmed(stacked(layers))
    return words[np.argsort(degrees(words), kind="stable")] if is_weighted else words


def basis(quotient: Quotient, letters: Array, level: Level, check: SizeCheck) -> Array:
    """The words of a partial level that use only the given letters, shortest first."""
    parts = [reduced_words(quotient, letters, level.full, check)]
    alphabet = quotient.alphabet
    initials = np.array([alphabet.letters[a - 1].name[0] for a in letters])
    for pattern in level.patterns:
        products = EMPTY_WORD
        for initial in pattern:
            factors = letters[initials == initial]
            # The estimate is low on purpose, since many products may reduce to one word.
            check(len(products) * len(factors) / 2 ** len(pattern))
            longer = np.repeat(products, len(factors), axis=0), np.tile(factors, len(products))
            products = distinct(quotient.normal_forms(np.column_stack(longer)).words)[0]
        parts.append(products)
    given = quotient.normal_forms(alphabet.encode(level.words)).words
    parts.append(given[np.isin(given, [0, *letters]).all(axis=1)])
    words = distinct(stacked(parts))[0]
    check(len(words))
    return words[np.argsort(alphabet.degrees(words), kind="stable")]
