"""Linear equations on the moments: the constraints that are neither matrices nor rules."""

import functools
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from ncpop.algebra.constraints import (
    Annihilation,
    Identity,
    MomentConstraint,
    Stationarity,
    polynomials_in,
)
from ncpop.algebra.exact import words
from ncpop.algebra.exact.letters import Word
from ncpop.algebra.exact.words import Terms
from ncpop.algebra.packed import kernels
from ncpop.algebra.packed.alphabet import TermArrays
from ncpop.algebra.packed.polynomials import PolynomialList
from ncpop.algebra.packed.word_table import EMPTY_WORD, distinct, stacked
from ncpop.relaxation import levels
from ncpop.relaxation.formulation import Formulation
from ncpop.relaxation.moments import MomentTable
from ncpop.relaxation.partial_maps import partial_maps
from ncpop.relaxation.sparsity.correlative import NOWHERE
from ncpop.relaxation.stationarity import commutators, meeting, testable
from ncpop.relaxation.stationary_words import stationary_words
from ncpop.sdp import tolerances
from ncpop.util.arrays import Array, ranges
from ncpop.util.memory import require_memory

_LONGEST_PROJECTOR = 64
# Beyond so many words in a list, their products are too many to serve as multipliers.
_MOST_ROWS_FOR_PRODUCTS = 1000
_TERMS_FOR_SIEVE = 4


class Equations:
    """Equations L(u·p·v) = 0, L(uv − vu) = 0 for traces, and L([H, u]) = 0 for stationarity.

    Attributes:
        source: For each equation, the constraint that is its p; −1 for a commutator.
        left, right: Its words u and v.
    """

    def __init__(self, formulation: Formulation, groups: Sequence[tuple[int, Array, Array]]):
        self.formulation = formulation
        counts = [len(left) for _, left, _ in groups]
        self.source = np.repeat(np.array([k for k, _, _ in groups], np.int64), counts)
        self.left = stacked([left for _, left, _ in groups])
        self.right = stacked([right for _, _, right in groups])

    def __len__(self) -> int:
        return len(self.source)

    def selected(self, chosen: Array) -> "Equations":
        subset = Equations(self.formulation, [])
        subset.source, subset.left = self.source[chosen], self.left[chosen]
        subset.right = self.right[chosen]
        return subset

    def extended(self, groups: Sequence[tuple[int, Array, Array]]) -> "Equations":
        more = Equations(self.formulation, groups)
        more.source = np.append(self.source, more.source)
        more.left, more.right = stacked([self.left, more.left]), stacked([self.right, more.right])
        return more

    def terms(self) -> Iterator[TermArrays]:
        """The moment words of all equations, in chunks."""
        formulation = self.formulation
        stationary = _stationarities(formulation)
        for k in stationary:
            own = np.flatnonzero(self.source == k)
            chunk = commutators(formulation.quotient, _terms(formulation, k), self.left[own])
            chunk = formulation.quotient.identified(chunk)
            yield chunk._replace(source=own[chunk.source])
        own = np.flatnonzero(~np.isin(self.source, list(stationary)))
        used, which = np.unique(self.source[own], return_inverse=True)
        listed: list[Terms] = [{(): 1} if k < 0 else _terms(formulation, k) for k in used.tolist()]
        products = functools.partial(
            formulation.quotient.products, PolynomialList(formulation.alphabet, listed)
        )
        for chunk in products(which, (self.left, own), (self.right, own)):
            yield chunk._replace(source=own[chunk.source])
        which, own = which[self.source[own] < 0], own[self.source[own] < 0]
        for chunk in products(which, (self.right, own), (self.left, own)):
            yield TermArrays(own[chunk.source], -chunk.factor, chunk.words)


def _terms(formulation: Formulation, k: int) -> Terms:
    return polynomials_in(formulation.constraints[k])[0]


def _stationarities(formulation: Formulation) -> dict[int, Stationarity]:
    return {k: c for k, c in enumerate(formulation.constraints) if isinstance(c, Stationarity)}


def with_stationarity(equations: Equations, moments: MomentTable) -> Equations:
    """Add each L([H, u]) = 0 that the moments of the blocks can express."""
    formulation, groups = equations.formulation, []
    for k, constraint in _stationarities(formulation).items():
        candidates = stationary_words(formulation, constraint, moments.class_words())
        left = testable(moments.quotient, constraint.terms, candidates, moments.holds)
        groups.append((k, left, np.zeros((len(left), 1), np.int32)))
    return equations.extended(groups)


def _lacks_multipliers(
    formulation: Formulation, level: levels.Level, bases: Sequence[Array]
) -> bool:
    """Under `nc.invariant` the table has too few of the words to take them from there."""
    is_long = len(bases) == 1 and len(bases[0]) > _MOST_ROWS_FOR_PRODUCTS
    return is_long and bool(level.words) and not partial_maps(formulation)


def with_annihilation(equations: Equations, moments: MomentTable) -> Equations:
    """Add each L(u·p) = 0 that the moments of the blocks can express.

    That serves a list of words, whose moments have no one degree. A long list gets no others:
    nearly all of those have a moment that occurs nowhere else, and so they say nothing.
    """
    formulation, groups = equations.formulation, []
    for k, constraint in enumerate(formulation.constraints):
        if isinstance(constraint, Annihilation):
            left = _held_multipliers(moments, constraint.terms)
            groups.append((k, left, np.zeros((len(left), 1), np.int32)))
    return equations.extended(groups)


def _held_multipliers(moments: MomentTable, p: Terms) -> Array:
    quotient, alphabet = moments.quotient, moments.quotient.alphabet
    roots = moments.close()
    candidates = moments.table.words[roots]
    if () not in p:  # a symmetry may negate p, and then u has no moment: take it from those of u·p
        own = alphabet.encode(list(p))
        i, j = meeting(alphabet, candidates, own)
        shorter = quotient.normal_forms(np.hstack([candidates[i], alphabet.mirrored(own)[j]])).words
        candidates = distinct(stacked([candidates, shorter]))[0]
    # A few terms of p rule out most words.
    listed = list(p.items())
    for part in dict(listed[:: max(len(listed) // _TERMS_FOR_SIEVE, 1)]), p:
        is_held, every = np.ones(len(candidates), bool), np.arange(len(candidates))
        terms = quotient.products(PolynomialList(alphabet, [part]), 0 * every, (candidates, every))
        for source, _, products in terms:
            is_held[source[~moments.holds(products)]] = False
        candidates = candidates[is_held]
    return np.asarray(candidates)


def _check_count(count: float, length: float = 0) -> None:
    remedy = "Try a lower level, or sparsity='correlative'."
    require_memory(1000 * count, f"Eliminating {count:,.0f} linear equations", remedy)


def linear_equations(
    formulation: Formulation,
    level: levels.Level,
    cliques: Sequence[Array],
    bases: Sequence[Array],
    degrees: Sequence[int],
    homes: Sequence[int],
    faces: bool,
) -> Equations:
    """All equations whose words fit the level. `faces` adds those that positivity implies."""
    quotient, alphabet = formulation.quotient, formulation.alphabet

    @functools.cache
    def multipliers(clique: int, degree: int) -> Array:
        if level.is_integer:
            return levels.reduced_words(quotient, cliques[clique], degree, _check_count)
        basis = bases[clique]
        _check_count(len(basis) ** 2 / 10)
        i, j = np.indices((len(basis), len(basis))).reshape(2, -1)
        products = np.hstack([alphabet.mirrored(basis)[i], basis[j]])
        span = distinct(quotient.normal_forms(products).words)[0]
        span = span[np.argsort(alphabet.degrees(span), kind="stable")]
        return span[alphabet.degrees(span) <= degree]

    rows_of = functools.cache(lambda clique: set(alphabet.decode(bases[clique])))
    groups = []
    identities = [k for k, c in enumerate(formulation.constraints) if isinstance(c, Identity)]
    leftover = {identities[i] for i in formulation.completion.leftover}
    for k, (constraint, home) in enumerate(zip(formulation.constraints, homes, strict=True)):
        if isinstance(constraint, Annihilation) and _lacks_multipliers(formulation, level, bases):
            groups.append((k, EMPTY_WORD, EMPTY_WORD))  # the others follow from the moments
        elif isinstance(constraint, Annihilation) or k in leftover:
            terms = _terms(formulation, k)
            room = max(2 * degrees[home] - words.degree(terms), 0)
            left = EMPTY_WORD if home == NOWHERE else multipliers(home, room)
            if formulation.is_holomorphic and level.is_integer:
                longest = max(terms, key=lambda word: formulation.level_of([word]), default=())
                needs = [formulation.level_of([u + longest]) for u in alphabet.decode(left)]
                left = left[np.array(needs) <= max(degrees[home], needs[0])]
            if k in leftover and not all(a.central for word in terms for a in word):
                counts = np.searchsorted(
                    alphabet.degrees(left), room - alphabet.degrees(left), side="right"
                )
                _check_count(counts.sum())
                i, j = ranges(np.zeros_like(counts), counts)
                groups.append((k, left[i], left[j]))
            else:
                groups.append((k, left, np.zeros((len(left), 1), np.int32)))
        elif isinstance(constraint, MomentConstraint):
            left = EMPTY_WORD[: int(constraint.equality)]
            if faces and _forces_kernel(formulation, constraint, rows_of(home)):
                left = alphabet.mirrored(bases[home])
            groups.append((k, left, np.zeros((len(left), 1), np.int32)))

    if formulation.is_trace and (quotient.rules or not alphabet.cyclic_forms_suffice):
        for clique, own in enumerate(cliques):
            letters = own[alphabet.info[own, kernels.CENTRAL] == 0]
            others = multipliers(clique, 2 * degrees[clique] - 1)
            _check_count(len(letters) * len(others))
            left = np.repeat(letters, len(others))[:, None]
            groups.append((-1, left, np.tile(others, (len(letters), 1))))
    return Equations(formulation, groups)


def projector_scale(p: Terms, reduce: Callable[[Terms], Terms]) -> float | None:
    """The real λ ≠ 0 with p*p = λp, if p is such a multiple of a projector."""
    if not p or len(p) > _LONGEST_PROJECTOR:
        return None
    square = reduce(words.product(words.adjoint(p), p))
    if square.keys() != p.keys():
        return None
    ratios = np.array([complex(square[word]) / complex(c) for word, c in p.items()])
    scale = float(ratios[0].real)
    return (
        scale if np.abs(ratios - scale).max() <= tolerances.PROJECTOR_RATIO * abs(scale) else None
    )


def _forces_kernel(
    formulation: Formulation, constraint: MomentConstraint, basis: set[Word]
) -> bool:
    """Whether the constraint says ⟨p*p⟩ = 0 for a combination p of basis words.

    That is so for a probability of 0 or 1. The moment matrix then has p in its kernel, and
    stating this as equations gives the program back its interior.
    """
    is_in_powers = words.letters_in([constraint.terms]).isdisjoint(formulation.intervals)
    if not (is_in_powers and basis.issuperset(constraint.terms)):
        return False
    scale = projector_scale(constraint.terms, formulation.rules.reduce)
    return scale is not None and (constraint.equality or scale < 0)
