"""Describing where the optimal points lie, when there are infinitely many."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ncpop.algebra import kinds
from ncpop.algebra.exact import words
from ncpop.algebra.exact.coefficients import inexact
from ncpop.algebra.exact.letters import Word
from ncpop.algebra.packed.word_table import lengths
from ncpop.algebra.polynomial import Polynomial, from_terms, from_word
from ncpop.recovery.gns import RankRule
from ncpop.relaxation import reading
from ncpop.relaxation.pipeline import MomentProgram
from ncpop.util.arrays import Array
from ncpop.util.checks import whole_number
from ncpop.util.errors import InputError


def truncation(
    built: MomentProgram, values: Array, degree: int | None, clique: int
) -> tuple[list[Word], Array]:
    """The words up to a degree and their moment matrix; by default, as far as that is known."""
    rows = reading.clique_words(built, clique)
    matrix, length = reading.hankel(built, values, rows), lengths(rows)
    known = int(np.maximum.outer(length, length)[np.isnan(matrix)].min(initial=length[-1] + 1)) - 1
    if (known if degree is None else whole_number(degree, "degree", 1)) > known or known < 1:
        raise InputError(
            f"The moment matrix is complete only up to degree {known}. Raise the level, leave out "
            "term sparsity, or add constraints that bound the variables."
        )
    size = np.count_nonzero(length <= (degree or known))
    return built.stated.alphabet.decode(rows[:size]), matrix[:size, :size]


def _combination(basis: Sequence[Word], vector: Array) -> Polynomial:
    return from_terms(words.collect(zip(basis, map(inexact, vector), strict=True)))


def kernel(basis: Sequence[Word], matrix: Array, rule: RankRule) -> list[Polynomial]:
    """In echelon form: each polynomial has a leading word that the others lack."""
    values, vectors = np.linalg.eigh(matrix)
    null = vectors[:, : len(values) - rule.ranks(values[::-1] / values[-1])[0]].T.copy()
    done = 0
    for column in reversed(range(len(basis))):
        if done < len(null) and np.abs(null[done:, column]).max() > 1e-3:
            best = done + int(np.argmax(np.abs(null[done:, column])))
            null[[done, best]] = null[[best, done]]
            pivot = null[done] / null[done, column]
            null -= np.outer(null[:, column], pivot)
            null[done], done = pivot, done + 1
    return [_combination(basis, np.where(np.abs(row) > 1e-7, row, 0)) for row in null[::-1]]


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

    def __init__(self, basis: Sequence[Word], matrix: Array, beta: float) -> None:
        self._basis = basis
        self._letters = sorted(words.letters_in([dict.fromkeys(basis)]), key=lambda a: a.key)
        if any(a.kind is not kinds.REAL for a in self._letters):
            raise InputError("The Christoffel-Darboux polynomial is for nc.real_variables.")
        values, vectors = np.linalg.eigh(matrix)
        self._factor = vectors / np.sqrt(np.maximum(values, 0) + beta)
        self._exponents = np.array([[word.count(a) for a in self._letters] for word in basis])

    @property
    def variables(self) -> list[Polynomial]:
        """The coordinates of a point, in order."""
        return [from_word((a,)) for a in self._letters]

    @property
    def polynomial(self) -> Polynomial:
        """p in expanded form. Calling the object is more accurate than evaluating this."""
        squares = (_combination(self._basis, column) ** 2 for column in self._factor.T)
        return sum(squares, Polynomial())

    def _monomials(self, points: Any, count: int) -> Array:
        array = np.asarray(points, dtype=float)
        array = (
            array[..., None] if count == 1 and (array.ndim < 2 or array.shape[-1] != 1) else array
        )
        if array.shape[-1:] != (count,):
            raise InputError(
                f"The last axis must have {count} coordinates, but the shape is {array.shape}."
            )
        return np.asarray((array[..., None, :] ** self._exponents[:, :count]).prod(axis=-1))

    def __call__(self, points: Any) -> Array:
        return np.asarray(
            ((self._monomials(points, len(self._letters)) @ self._factor) ** 2).sum(axis=-1)
        )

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
        monomials, power = self._monomials(points, len(self._letters) - 1), self._exponents[:, -1]
        by_power, tools, found = np.eye(power.max() + 1)[power].T, np.polynomial.polynomial, []
        for row in monomials.reshape(-1, len(power)):
            parts = by_power @ (row[:, None] * self._factor)
            roots = tools.polyroots(tools.polyder(sum(np.convolve(q, q) for q in parts.T)))
            places = np.sort(np.clip([low, high, *roots.real], low, high))
            found.append(places[np.argmin((tools.polyval(places, parts) ** 2).sum(axis=0))])
        return np.reshape(found, monomials.shape[:-1])
