"""Describing where the optimal points lie, when there are infinitely many."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ncpop.algebra import kinds
from ncpop.algebra.centring import shifting
from ncpop.algebra.exact import chebyshev, words
from ncpop.algebra.exact.coefficients import inexact
from ncpop.algebra.exact.letters import Terms, Word
from ncpop.algebra.polynomial import Polynomial, from_terms, from_word, terms_of
from ncpop.recovery.gns import RankRule
from ncpop.relaxation import reading
from ncpop.relaxation.formulation import Origin
from ncpop.relaxation.pipeline import MomentProgram
from ncpop.sdp import tolerances
from ncpop.util.arrays import Array
from ncpop.util.checks import whole_number
from ncpop.util.errors import InputError


class _Series(NamedTuple):
    """NumPy's class of polynomials in one basis, and its table of that basis at given points."""

    kind: Any
    table: Any


_POWERS = _Series(np.polynomial.Polynomial, np.polynomial.polynomial.polyvander)
_CHEBYSHEV = _Series(np.polynomial.Chebyshev, np.polynomial.chebyshev.chebvander)


def truncation(
    built: MomentProgram, values: Array, degree: int | None, clique: int
) -> tuple[list[Word], Array]:
    """The words up to a degree and their moment matrix; by default, as far as that is known."""
    rows = reading.clique_words(built, clique)
    matrix = reading.hankel(built, values, rows)
    length = built.stated.alphabet.degrees(rows)
    # An entry enters the truncations with the longer of its two words.
    entry_degree = np.maximum.outer(length, length)
    known = int(entry_degree[np.isnan(matrix)].min(initial=length[-1] + 1)) - 1
    wanted = known if degree is None else whole_number(degree, "degree", 1)
    if wanted > known or known < 1:
        raise InputError(
            f"The moment matrix is complete only up to degree {known}. Raise the level, leave out "
            "term sparsity, or add constraints that bound the variables."
        )
    size = np.count_nonzero(length <= wanted)
    return built.stated.alphabet.decode(rows[:size]), matrix[:size, :size]


def _in_users_variables(terms: Terms, origin: Origin) -> Polynomial:
    """From the words of the relaxation: in the variables less their shifts, or Chebyshev words."""
    if origin.intervals:
        return from_terms(words.in_long_floats(chebyshev.to_powers(terms, origin.intervals)))
    return from_terms(words.substituted(terms, shifting(origin.shifts, -1)))


def _combination(basis: Sequence[Word], vector: Array) -> Terms:
    return words.collect(zip(basis, map(inexact, vector), strict=True))


def kernel(
    basis: Sequence[Word], matrix: Array, rule: RankRule, origin: Origin
) -> list[Polynomial]:
    """The kernel of a moment matrix, as polynomials in reduced echelon form.

    Each has a leading word that the others lack. That is Gauss-Jordan elimination with partial
    pivoting, from the last word back.
    """
    values, vectors = np.linalg.eigh(matrix)
    rank = rule.ranks(values[::-1] / values[-1])[0]
    null = vectors[:, : len(values) - rank].T.copy()
    row = 0
    for column in reversed(range(len(basis))):
        if row == len(null):
            break
        sizes = np.abs(null[row:, column])
        if sizes.max() > tolerances.KERNEL_PIVOT:
            best = row + int(np.argmax(sizes))
            null[[row, best]] = null[[best, row]]
            pivot_row = null[row] / null[row, column]
            null -= np.outer(null[:, column], pivot_row)
            null[row] = pivot_row
            row += 1
    null = np.where(np.abs(null) > tolerances.KERNEL_COEFFICIENT, null, 0)
    found = [_in_users_variables(_combination(basis, vector), origin) for vector in null[::-1]]
    if origin.intervals:  # the leading power of a Chebyshev word has a coefficient of its own
        return [q / terms_of(q)[max(terms_of(q), key=words.word_order)] for q in found]
    return found


class ChristoffelDarboux:
    """p(x) = b(x)*·(M + β)⁻¹·b(x), for the monomials b and their moment matrix M.

    In a relaxation in Chebyshev polynomials, those are the b.

    It is small near the optimal points and large elsewhere. Call it on an array whose last axis
    runs over `variables`.

    >>> x, y = nc.real_variables("x", 2)
    >>> p = nc.maximize(x * x + y * y, [x * x + y * y <= 1], level=2).christoffel_darboux()
    >>> bool(p([0.6, 0.8]) < 10 < 1e6 < p([0.5, 0.5]))
    True
    >>> p.approximant([0.6], (0, 1)).round(4)
    array([0.8])
    """

    def __init__(self, basis: Sequence[Word], matrix: Array, beta: float, origin: Origin) -> None:
        self._basis, self._origin = basis, origin
        self._letters = sorted(words.letters_in([dict.fromkeys(basis)]), key=lambda a: a.key)
        if any(a.kind is not kinds.REAL for a in self._letters):
            raise InputError("The Christoffel-Darboux polynomial is for nc.real_variables.")
        ranges = [origin.intervals.get(a, (origin.shifts.get(a, 0), 1)) for a in self._letters]
        self._centre, self._radius = np.array(ranges, float).T
        self._series = _CHEBYSHEV if origin.intervals else _POWERS
        values, vectors = np.linalg.eigh(matrix)
        # (M + β)⁻¹ = FFᵀ, so p is the sum of the squares of Fᵀb(x).
        self._factor = vectors / np.sqrt(np.maximum(values, 0) + beta)
        self._exponents = np.array([[word.count(a) for a in self._letters] for word in basis])

    @property
    def variables(self) -> list[Polynomial]:
        """The coordinates of a point, in order."""
        return [from_word((a,)) for a in self._letters]

    @property
    def polynomial(self) -> Polynomial:
        """p in expanded form. Calling the object is more accurate than evaluating this."""
        intervals = self._origin.intervals
        roots = (_combination(self._basis, column) for column in self._factor.T)
        if not intervals:
            return sum((_in_users_variables(q, self._origin) ** 2 for q in roots), Polynomial())
        products = (
            chebyshev.product({u: 1}, words.precisely(_combination(self._basis, row)), intervals)
            for u, row in zip(self._basis, self._factor @ self._factor.T, strict=True)
        )
        return _in_users_variables(words.total(*products), self._origin)

    def _monomials(self, points: Any, count: int) -> Array:
        """b(x) at each point, with only the factors of the first `count` variables."""
        array = np.asarray(points, dtype=float)
        if count == 1 and (array.ndim < 2 or array.shape[-1] != 1):
            array = array[..., None]  # a single coordinate needs no axis
        if array.shape[-1:] != (count,):
            raise InputError(
                f"The last axis must have {count} coordinates, but the shape is {array.shape}."
            )
        array = (array - self._centre[:count]) / self._radius[:count]
        if not count:
            return np.ones((*array.shape[:-1], len(self._basis)))
        table = self._series.table(array, int(self._exponents.max()))
        return np.asarray(table[..., np.arange(count), self._exponents[:, :count]].prod(axis=-1))

    def __call__(self, points: Any) -> Array:
        monomials = self._monomials(points, len(self._letters))
        return np.asarray(((monomials @ self._factor) ** 2).sum(axis=-1))

    def approximant(self, points: Any, interval: tuple[float, float]) -> Array:
        """For given values of the other variables, the last one in `interval` that minimises p.

        If the optimal points form the graph of a function, this approximates that function.

        >>> x, y = nc.real_variables("x", 2)
        >>> result = nc.minimize((y - x * x) ** 2, [x * x + y * y <= 2], level=2)
        >>> result.christoffel_darboux().approximant([0.5], (-1, 1)).round(2)
        array([0.25])
        """
        low, high = map(float, interval)
        if not -np.inf < low < high < np.inf:
            raise InputError(f"interval must be finite and increasing, as (-1, 1), not {interval}.")
        series, centre, radius = self._series, self._centre[-1], self._radius[-1]
        low, high = (low - centre) / radius, (high - centre) / radius
        monomials = self._monomials(points, len(self._letters) - 1)
        power = self._exponents[:, -1]
        sum_by_power = np.eye(power.max() + 1)[power].T
        minimizers = []
        for row in monomials.reshape(-1, len(power)):
            # In the last variable p = Σ q², and each column holds the coefficients of one q.
            factors = sum_by_power @ (row[:, None] * self._factor)
            p = sum((series.kind(q) ** 2 for q in factors.T), series.kind(0))
            # The minimum is at an end or at a root of p′. The squares evaluate more accurately.
            roots = p.deriv().roots()
            candidates = np.sort(np.clip([low, high, *roots.real], low, high))
            values = ((series.table(candidates, power.max()) @ factors) ** 2).sum(axis=1)
            minimizers.append(centre + radius * candidates[np.argmin(values)])
        return np.reshape(minimizers, monomials.shape[:-1])
