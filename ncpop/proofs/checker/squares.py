"""Expanding sums of squares, and checking that their expectations are nonnegative."""

import functools
import math
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from typing import TypeAlias

import numpy as np
from flint import fmpz_mat

from ncpop.algebra.constraints import (
    Constraint,
    MatrixInequality,
    MomentConstraint,
    ProjectorPositivity,
    Stationarity,
    ValueMatrix,
    is_on_values,
)
from ncpop.algebra.exact import words
from ncpop.algebra.exact.letters import Word
from ncpop.algebra.exact.words import Terms
from ncpop.proofs.checker.averaging import Mean, folded
from ncpop.proofs.checker.proof import Row, Squares, Symmetry, require
from ncpop.proofs.checker.sums import Commutator, Sum, integral
from ncpop.proofs.checker.tensors import expanded_by_places, factors_of, places_of
from ncpop.util.arrays import Array
from ncpop.util.limits import checkpoint

# (u, a, v, b, x, y) stands for (x + iy)·u*·G[a][b]·v.
_Entry: TypeAlias = tuple[Word, int, Word, int, int, int]
# Multiplying two words costs about as much as a step at each of so many places.
_PLACES_PER_PRODUCT = 4


def expanded(blocks: Sequence[Squares], constraint: Constraint | None, mean: Mean) -> Terms:
    """The sum of the squares on one constraint, up to an anti-Hermitian part and to the mean."""
    require(all(block.weight >= 0 for block in blocks), "a weight is negative")
    weights, unit = integral({k: block.weight for k, block in enumerate(blocks)})
    rows = dict.fromkeys((row.word for block in blocks for row in block.rows), 1)
    is_excitation = isinstance(constraint, Stationarity)
    matrix = _positive_matrix(constraint, rows)
    components = (row.component for block in blocks for row in block.rows)
    require(all(0 <= a < len(matrix) for a in components), "a row is outside its matrix")

    def entries(symmetries: Sequence[Symmetry]) -> Iterator[_Entry]:
        for k, block in enumerate(blocks):
            yield from _entries(block.rows, weights[k], symmetries, is_hermitian=not is_excitation)

    # In the mean, ⟨u*Gv⟩ = ⟨g(u)*·G·g(v)⟩ for each symmetry g that keeps G.
    g = matrix[0][0] if len(matrix) == 1 else {}
    symmetries = mean.keeping(g) if g else []
    places = places_of(words.letters_in([g, rows]))
    goes_by_places = len(places) <= _PLACES_PER_PRODUCT * len(g) and (len(g) > 1 or not symmetries)
    if is_excitation:
        terms, scale = _excitations(entries(symmetries), g)
    elif goes_by_places and (factors := factors_of(g, places)):
        whole, scales = zip(*map(integral, factors), strict=True)
        pairs = ((u, v, x, y) for u, _, v, _, x, y in entries([]))
        terms, scale = expanded_by_places(pairs, rows, whole, places), Fraction(math.prod(scales))
    else:
        terms, scale = _sandwiches(entries(symmetries), matrix)
    return words.scaled(mean.merged(terms), unit * scale)


def require_allowed(constraint: Constraint, listed: Iterable[Word]) -> None:
    """With `on`, a constraint says nothing of words with other letters."""
    if isinstance(constraint, Stationarity) and constraint.on is not None:
        require(all(map(constraint.on.issuperset, listed)), "a word lies outside its constraint")


def _positive_matrix(constraint: Constraint | None, rows: Iterable[Word]) -> list[list[Terms]]:
    """The G for which ⟨q*Gq⟩ ≥ 0 if q has these rows; for a ground state, ⟨q*[G, q]⟩ ≥ 0."""
    if constraint is None:
        return [[{(): 1}]]
    if isinstance(constraint, Stationarity):
        require(constraint.lowest, "the state need not be a ground state")
        require_allowed(constraint, rows)
        for charge in map(Commutator, constraint.keeping):
            require(not any(map(charge, rows)), "a charge changes")
        return [[constraint.terms]]
    if is_on_values(constraint):
        require(not any(rows), "a value is used as an operator")
    if isinstance(constraint, MomentConstraint):  # it says nothing of an imaginary part
        return [[words.hermitian_part(constraint.terms)]]
    if isinstance(constraint, ProjectorPositivity):
        p = constraint.terms
        factors = factors_of(p, places_of(words.letters_in([p]))) or [p]  # which commute
        square = functools.reduce(
            words.product, (words.product(words.adjoint(f), f) for f in factors)
        )
        require(square == p, "a projector is none")
        return [[p]]
    require(isinstance(constraint, MatrixInequality | ValueMatrix), "a square names no inequality")
    assert isinstance(constraint, MatrixInequality | ValueMatrix)
    g = constraint.entries  # rounding in the user's floats may leave it not quite Hermitian
    return [[words.hermitian_part(g[a][b], g[b][a]) for b in range(len(g))] for a in range(len(g))]


def _entries(
    rows: Sequence[Row], weight: int, symmetries: Sequence[Symmetry], is_hermitian: bool
) -> Iterator[_Entry]:
    """The nonzero entries of weight·⟨zᵢ, zⱼ⟩, moved by symmetries so that many add up."""
    gram = _gram_matrix(rows)
    if is_hermitian:  # an entry above the diagonal also stands for its adjoint
        gram = np.triu(gram) + np.triu(gram, 1)
    left = right = [(row.word, row.component) for row in rows]
    if symmetries and rows:
        firsts, images, gram = folded(gram, [row.word for row in rows], symmetries)
        left, right = [(u, 0) for u in firsts], [(v, 0) for v in images]
    for (u, a), real, imag in zip(left, *gram.tolist(), strict=True):
        checkpoint()
        for (v, b), x, y in zip(right, real, imag, strict=True):
            if x or y:
                yield u, a, v, b, weight * x, weight * y


def _gram_matrix(rows: Sequence[Row]) -> Array:
    """The real and the imaginary part of ⟨zᵢ, zⱼ⟩, with zᵢ conjugated, in Python's integers."""
    n = len(rows)
    width = max((len(part) for row in rows for part in (row.real, row.imag)), default=0)

    def matrix(parts: Sequence[Sequence[int]]) -> tuple[list[int], fmpz_mat]:
        """The parts that are not zero, with their numbers. Most rows are real or imaginary."""
        used = [k for k, part in enumerate(parts) if any(part)]
        padded = [z for k in used for z in (*parts[k], *[0] * (width - len(parts[k])))]
        return used, fmpz_mat(len(used), width, padded)

    def product(a: fmpz_mat, b: fmpz_mat) -> Array:
        checkpoint()
        entries = np.fromiter(map(int, (a * b.transpose()).entries()), object)
        return entries.reshape(a.nrows(), b.nrows())

    (i, x), (j, y) = matrix([row.real for row in rows]), matrix([row.imag for row in rows])
    real, imag = gram = np.zeros((2, n, n), object)
    real[np.ix_(i, i)] = product(x, x)
    if j:
        real[np.ix_(j, j)] += product(y, y)
        imag[np.ix_(i, j)] = mixed = product(x, y)
        imag[np.ix_(j, i)] -= mixed.T
    return gram


def _sandwiches(entries: Iterable[_Entry], matrix: list[list[Terms]]) -> tuple[Terms, Fraction]:
    """Σ (x + iy)·u*·G[a][b]·v, as terms and their unit."""
    _, unit = integral(dict(enumerate(c for row in matrix for g in row for c in g.values())))
    whole = [[integral(words.scaled(g, 1 / unit))[0] for g in row] for row in matrix]

    @functools.cache
    def left(u: Word, a: int, b: int) -> Terms:
        return words.product(words.adjoint({u: 1}), whole[a][b])

    total: Sum[Word] = Sum()
    for u, a, v, b, x, y in entries:
        total.add(words.product(left(u, a, b), {v: 1}), x, y)
    return total.terms(), unit


def _excitations(entries: Iterable[_Entry], h: Terms) -> tuple[Terms, Fraction]:
    """Σ (x + iy)·u*·[h, v], as terms and their unit."""
    whole, unit = integral(h)
    commutator = functools.cache(Commutator(whole))
    adjoint = functools.cache(lambda u: words.adjoint({u: 1}))
    total: Sum[Word] = Sum()
    for u, _, v, _, x, y in entries:
        total.add(words.product(adjoint(u), commutator(v)), x, y)
    return total.terms(), unit
