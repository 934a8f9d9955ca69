"""Many polynomials at once, as arrays of words and coefficients."""

from collections.abc import Sequence

import numpy as np

from ncpop.algebra.exact.words import Terms
from ncpop.algebra.packed.alphabet import Alphabet, TermArrays
from ncpop.util.arrays import offsets


class PolynomialList:
    """Polynomials as arrays. Number p has `count[p]` terms, from `start[p]` on."""

    def __init__(self, alphabet: Alphabet, polynomials: Sequence[Terms]) -> None:
        self.count = np.array([len(p) for p in polynomials], np.int64)
        self.start = offsets(self.count)
        self.words = alphabet.encode([word for p in polynomials for word in p])
        self.factor = np.array([complex(c) for p in polynomials for c in p.values()], complex)

    @classmethod
    def of(cls, terms: TermArrays, count: int) -> "PolynomialList":
        """From terms that are sorted by their source."""
        polynomials = cls.__new__(cls)
        polynomials.count = np.bincount(terms.source, minlength=count)
        polynomials.start = offsets(polynomials.count)
        polynomials.words = terms.words
        polynomials.factor = terms.factor
        return polynomials
