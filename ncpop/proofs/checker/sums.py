"""Long sums of polynomials, in integers where they can be: fractions cost a gcd at each step."""

import math
from collections import defaultdict
from collections.abc import Hashable, Mapping
from fractions import Fraction
from typing import Any, Generic, TypeVar

from ncpop.algebra.exact import words
from ncpop.algebra.exact.coefficients import Coefficient, gaussian
from ncpop.algebra.exact.letters import Letter, Word
from ncpop.algebra.exact.words import Terms
from ncpop.util.limits import checkpoint

_Key = TypeVar("_Key", bound=Hashable)


def integral(terms: Mapping[_Key, Coefficient]) -> tuple[dict[_Key, Coefficient], Fraction]:
    """Gaussian integers, and the unit that they count."""
    d = math.lcm(*(part.denominator for c in terms.values() for part in (c.real, c.imag)))

    def whole(part: Fraction) -> int:
        return part.numerator * (d // part.denominator)

    return {key: gaussian(whole(c.real), whole(c.imag)) for key, c in terms.items()}, Fraction(1, d)


class Sum(Generic[_Key]):
    """A linear combination, with the real and the imaginary part of each coefficient."""

    def __init__(self) -> None:
        self.parts: dict[_Key, tuple[Coefficient, Coefficient]] = {}

    def add_term(self, key: _Key, c: Coefficient, x: Coefficient, y: Coefficient) -> None:
        """Add c·(x + iy)·key."""
        real, imag = self.parts.get(key, (0, 0))
        if c.imag:
            self.parts[key] = real + c.real * x - c.imag * y, imag + c.real * y + c.imag * x
        else:
            self.parts[key] = real + c * x, imag + c * y

    def add(self, terms: Mapping[_Key, Coefficient], x: Coefficient, y: Coefficient) -> None:
        for key, c in terms.items():
            self.add_term(key, c, x, y)

    def terms(self) -> dict[_Key, Coefficient]:
        return {key: gaussian(x, y) for key, (x, y) in self.parts.items() if x or y}


def place(a: Letter) -> tuple[Any, ...]:
    """Its party, site or mode. If none is free, letters of two places commute or anticommute."""
    if a.ladder:
        return 3, a.name, a.index, a.kind.name
    return a.variable.slot  # a complex number and its conjugate have one place


def is_odd(word: Word) -> bool:
    return sum(a.odd for a in word) % 2 == 1


class Commutator:
    """The map u → [h, u], which skips the even terms of h that share no place with u."""

    def __init__(self, h: Terms) -> None:
        self._h = h
        self._at: defaultdict[tuple[Any, ...], list[Word]] = defaultdict(list)
        self._everywhere = [w for w in h if is_odd(w) or any(a.free for a in w)]
        for word in h:
            for a in word:
                self._at[place(a)].append(word)
        self._acts_on_single_sites = all(len(w) == 1 and w[0].kind.on_site for w in h)
        self._of_letter: dict[Letter, Terms] = {}

    def __call__(self, u: Word) -> Terms:
        # Leibniz's rule keeps the normal form, since a word has one letter at each of its sites.
        if self._acts_on_single_sites and all(a.kind.on_site for a in u):
            total: Sum[Word] = Sum()
            for k, a in enumerate(u):
                if a not in self._of_letter:
                    self._of_letter[a] = self._by_products((a,))
                for w, c in self._of_letter[a].items():
                    total.add_term(u[:k] + w + u[k + 1 :], c, 1, 0)
            return total.terms()
        return self._by_products(u)

    def _by_products(self, u: Word) -> Terms:
        near = [*self._everywhere, *(w for a in u for w in self._at[place(a)])]
        total: Sum[Word] = Sum()
        for w in self._h if any(a.free for a in u) else dict.fromkeys(near):
            c = self._h[w]
            total.add(words.word_product(w, u), c.real, c.imag)
            total.add(words.word_product(u, w), -c.real, -c.imag)
        return total.terms()

    def of(self, p: Terms) -> Terms:
        """[h, p]."""
        total: Sum[Word] = Sum()
        for u, c in p.items():
            checkpoint()
            total.add(self(u), c.real, c.imag)
        return total.terms()
