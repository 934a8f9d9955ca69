"""u*·p·v for a p that is a tensor product over sites, such as a projector on one state.

Term by term, that would expand each site's product once for each term of all other sites. Here
each site's u*·p·v is made once, exactly, and only the tensor product is expanded.
"""

import functools
import math
from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from ncpop.algebra.exact import words
from ncpop.algebra.exact.coefficients import Coefficient, GaussianRational, reciprocal
from ncpop.algebra.exact.letters import Letter, Terms, Word
from ncpop.algebra.packed import kernels
from ncpop.algebra.packed.alphabet import Alphabet, TermArrays
from ncpop.util.arrays import Array, batches, offsets, ranges
from ncpop.util.limits import checkpoint

_TERMS_AT_ONCE = 1 << 19
_EXACT_INTEGERS = 2**53


def _factors(p: Terms) -> list[Terms] | None:
    """One polynomial for each site of p, whose product it is; if there are such."""
    letters = sorted(words.letters_in([p]), key=lambda a: a.key)
    is_rational = all(isinstance(c, int | Fraction | GaussianRational) for c in p.values())
    if not (letters and is_rational and all(a.kind.on_site for a in letters)):
        return None
    # The terms that agree with any one term on all other sites are a multiple of a site's factor.
    pivot, c = next(iter(p.items()))
    factors: list[Terms] = []
    for family in dict.fromkeys(a.family for a in letters):
        outside = [a for a in pivot if a.family != family]
        own = {
            tuple(a for a in word if a.family == family): value
            for word, value in p.items()
            if [a for a in word if a.family != family] == outside
        }
        factors.append(words.scaled(own, reciprocal(c)) if factors else own)
    is_product = math.prod(map(len, factors)) == len(p)
    return factors if is_product and functools.reduce(words.product, factors) == p else None


@functools.lru_cache(maxsize=4096)
def _sandwich(a: Word, middle: tuple[tuple[Word, Coefficient], ...], b: Word) -> Terms:
    """a*·middle·b. The sectors of a projector, and the clusters around a site, share these."""
    checkpoint()
    if not b:
        return words.product(words.adjoint({a: 1}), dict(middle))
    return words.product(_sandwich(a, middle, ()), {b: 1})


class _Site:
    """a*·factor·b for each pair of the letters that some rows have on one site, or of 1.

    Attributes:
        of_row: The place of each row's letter among those.
        start, letter, numerator, denominator: The terms of the pairs, one pair after the other.
        height: The largest odd part of a numerator or denominator; infinite if a coefficient is
            neither real nor imaginary.
    """

    def __init__(self, alphabet: Alphabet, factor: Terms, rows: Array) -> None:
        family = alphabet.info[:, kernels.FAMILY]
        any_letter: Letter = next(iter(words.letters_in([factor])))
        own = (rows * (family[rows] == family[alphabet.number[any_letter]])).sum(axis=1)
        self.n_letters = np.count_nonzero(own)
        different, self.of_row = np.unique(own, return_inverse=True)
        self.side = len(different)
        listed: list[Word] = alphabet.decode(different[:, None])
        middle = tuple(factor.items())
        products = [_sandwich(a, middle, b) for a in listed for b in listed]
        self.start = offsets(np.array([len(p) for p in products]))
        self.letter = alphabet.encode([word for p in products for word in p])[:, 0]
        values = [c for p in products for c in p.values()]
        sizes = [Fraction(c.real + c.imag) for c in values]
        phases = np.array([1j if c.imag else 1 + 0j for c in values])
        self.numerator = phases * [float(size.numerator) for size in sizes]
        self.denominator = np.array([float(size.denominator) for size in sizes])
        parts = (abs(n) // (n & -n) for size in sizes for n in size.as_integer_ratio() if n)
        is_mixed = any(c.real and c.imag for c in values)
        self.height = math.inf if is_mixed else max(parts, default=1)


class SiteProduct:
    """The entries u*·p·v for the given rows. As with `normal_forms`, each term is rounded once."""

    def __init__(self, sites: Sequence[_Site]) -> None:
        self._sites = sites

    @classmethod
    def of(cls, alphabet: Alphabet, p: Terms, rows: Array) -> "SiteProduct | None":
        """None unless p is such a product, and the rows are normal words on its sites."""
        factors = _factors(p)
        if factors is None:
            return None
        sites = [_Site(alphabet, factor, rows) for factor in factors]
        holds_rows = sum(site.n_letters for site in sites) == np.count_nonzero(rows)
        is_exact = math.prod(site.height for site in sites) < _EXACT_INTEGERS
        return cls(sites) if holds_rows and is_exact else None

    def entries(self, i: Array, j: Array) -> Iterator[TermArrays]:
        """For the rows i[k] and j[k], in chunks. The words are not left-aligned."""
        pairs = [site.of_row[i] * site.side + site.of_row[j] for site in self._sites]
        counts = [np.diff(site.start)[pair] for site, pair in zip(self._sites, pairs, strict=True)]
        for part in batches(np.prod(counts, axis=0), _TERMS_AT_ONCE):
            source = np.arange(len(i))[part]
            numerator, denominator = np.ones(len(source), complex), np.ones(len(source))
            codes = np.zeros((len(source), 0), np.int32)
            for site, pair, count in zip(self._sites, pairs, counts, strict=True):
                k, term = ranges(site.start[pair[source]], count[source])
                source, codes = source[k], np.column_stack([codes[k], site.letter[term]])
                numerator = numerator[k] * site.numerator[term]
                denominator = denominator[k] * site.denominator[term]
            # NumPy would divide a complex number by multiplying it with the reciprocal.
            factor = numerator.real / denominator + 1j * (numerator.imag / denominator)
            yield TermArrays(source, factor, codes)
