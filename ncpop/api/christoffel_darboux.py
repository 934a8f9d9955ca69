"""Describing where the optimal points lie, when there are infinitely many."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ncpop.algebra import kinds
from ncpop.algebra.centring import shifting
from ncpop.algebra.exact import words
from ncpop.algebra.exact.coefficients import Coefficient, inexact
from ncpop.algebra.exact.letters import Letter, Word
from ncpop.algebra.polynomial import Polynomial, from_terms, from_word
from ncpop.recovery.gns import RankRule
from ncpop.relaxation import reading
from ncpop.relaxation.pipeline import MomentProgram
from ncpop.sdp import tolerances
from ncpop.util.arrays import Array
from ncpop.util.checks import whole_number
from ncpop.util.errors import InputError

Shifts = Mapping[Letter, Coefficient]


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


def _combination(basis: Sequence[Word], vector: Array, shifts: Shifts) -> Polynomial:
    """The words of the basis are in the variables less their `shifts`."""
    terms = words.collect(zip(basis, map(inexact, vector), strict=True))
    return from_terms(words.substituted(terms, shifting(shifts, -1)))


def kernel(
    basis: Sequence[Word], matrix: Array, rule: RankRule, shifts: Shifts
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
    return [_combination(basis, vector, shifts) for vector in null[::-1]]


class ChristoffelDarboux:
    """p(x) = b(x)*·(M + β)⁻¹·b(x), for the monomials b and their moment matrix M.

    It is small near the optimal points and large elsewhere. Call it on an array whose last axis
    runs over `variables`.

    >>> x, y = nc.real_variables("x", 2)
    >>> p = nc.maximize(x * x + y * y, [x * x + y * y <= 1], level=2).christoffel_darboux()
    >>> bool(p([0.6, 0.8]) < 10 < 1e6 < p([0.5, 0.5]))
    True
    >>> p.approximant([0.6], (0, 1)).round(4)
    array([0.8])
    """

    def __init__(self, basis: Sequence[Word], matrix: Array, beta: float, shifts: Shifts) -> None:
        self._basis, self._shifts = basis, shifts
        self._letters = sorted(words.letters_in([dict.fromkeys(basis)]), key=lambda a: a.key)
        if any(a.kind is not kinds.REAL for a in self._letters):
            raise InputError("The Christoffel-Darboux polynomial is for nc.real_variables.")
        self._centre = np.array([float(shifts.get(a, 0)) for a in self._letters])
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
        squares = (
            _combination(self._basis, column, self._shifts) ** 2 for column in self._factor.T
        )
        return sum(squares, Polynomial())

    def _monomials(self, points: Any, count: int) -> Array:
        """b(x) at each point, with only the factors of the first `count` variables."""
        array = np.asarray(points, dtype=float)
        if count == 1 and (array.ndim < 2 or array.shape[-1] != 1):
            array = array[..., None]  # a single coordinate needs no axis
        if array.shape[-1:] != (count,):
            raise InputError(
                f"The last axis must have {count} coordinates, but the shape is {array.shape}."
            )
        array = array - self._centre[:count]
        return np.asarray((array[..., None, :] ** self._exponents[:, :count]).prod(axis=-1))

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
        low, high = low - self._centre[-1], high - self._centre[-1]
        univariate = np.polynomial.polynomial
        monomials = self._monomials(points, len(self._letters) - 1)
        power = self._exponents[:, -1]
        sum_by_power = np.eye(power.max() + 1)[power].T
        minimizers = []
        for row in monomials.reshape(-1, len(power)):
            # In the last variable p = Σ q², and each column holds the coefficients of one q.
            factors = sum_by_power @ (row[:, None] * self._factor)
            p = sum(np.convolve(q, q) for q in factors.T)
            # The minimum is at an end or at a root of p′. The squares evaluate more accurately.
            roots = univariate.polyroots(univariate.polyder(p))
            candidates = np.sort(np.clip([low, high, *roots.real], low, high))
            values = (univariate.polyval(candidates, factors) ** 2).sum(axis=0)
            minimizers.append(candidates[np.argmin(values)] + self._centre[-1])
        return np.reshape(minimizers, monomials.shape[:-1])
