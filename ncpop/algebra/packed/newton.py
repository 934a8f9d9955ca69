"""Words that a sum of Hermitian squares equal to f − λ can use."""

import functools
import itertools
from collections import Counter, defaultdict

import numpy as np

from ncpop.algebra.exact.letters import Word
from ncpop.algebra.exact.words import Terms, word_order
from ncpop.algebra.packed import kernels
from ncpop.algebra.packed.alphabet import Alphabet
from ncpop.sdp import tolerances
from ncpop.util.arrays import Array

_Point = tuple[int, ...]
_LINPROG_INFEASIBLE = 2


def newton_chip(f: Terms) -> list[Word]:
    """The right ends of all words u such that u*u is a term of f, and the empty word.

    In the free algebra, f − λ is a sum of Hermitian squares only of combinations of these
    (Burgdorf, Klep and Povh, "Optimization of Polynomials in Non-Commuting Variables", 2.3).
    """
    chips: set[Word] = {()}
    for word in f:
        half, odd = divmod(len(word), 2)
        if odd or not word or word[0] is not word[-1].adjoint:
            continue
        if all(word[i] is word[-1 - i].adjoint for i in range(half)):
            chips.update(word[start:] for start in range(half, len(word)))
    return sorted(chips, key=word_order)


def in_newton_polytope(alphabet: Alphabet, f: Terms, words: Array) -> Array:
    """Which words have twice their degrees in the convex hull of 0 and the degrees of f's terms.

    The leading parts of Hermitian squares cannot cancel, not even cyclically, so no other word
    occurs in them. This needs variables with no relations but commutation.
    """
    family = alphabet.info[:, kernels.FAMILY]
    # The degrees of the terms, by their variables, and the highest pure power of each variable.
    points: defaultdict[_Point, set[_Point]] = defaultdict(set)
    pure = np.zeros(len(alphabet.families) + 1)
    for row in np.unique(np.sort(family[alphabet.encode(list(f))]), axis=0).tolist():
        variables, degrees = _degrees(row)
        points[variables].add(degrees)
        if len(variables) == 1:
            pure[variables[0]] = max(pure[variables[0]], degrees[0])

    # The simplex of 0 and the pure powers settles most words at once.
    share = np.append(0, 2 / np.maximum(pure[1:], 1))
    inside: Array = share[family[words]].sum(axis=1) <= 1 + tolerances.NEWTON_SIMPLEX_SLACK
    undecided, place = np.unique(np.sort(family[words[~inside]]), axis=0, return_inverse=True)
    verdicts = []
    for row in undecided.tolist():
        # Degrees are nonnegative, so only terms in the word's own variables count.
        variables, degrees = _degrees(row)
        face = []
        for size in range(1, len(variables) + 1):
            for subset in itertools.combinations(variables, size):
                for point in points.get(subset, ()):
                    degree_of = dict(zip(subset, point, strict=True))
                    face.append(tuple(degree_of.get(v, 0) for v in variables))
        verdicts.append(_in_hull(tuple(2 * d for d in degrees), frozenset(face)))
    inside[~inside] = np.array(verdicts, bool)[place.ravel()]
    return inside


def _degrees(row: list[int]) -> tuple[_Point, _Point]:
    """The variables of a sorted, padded row, and the degree in each."""
    counts = Counter(filter(None, row))
    return tuple(counts), tuple(counts.values())


@functools.lru_cache(maxsize=4096)
def _in_hull(target: _Point, points: frozenset[_Point]) -> bool:
    """Whether target = Σ λ_p·p for some λ ≥ 0 with Σ λ_p ≤ 1, by a linear program."""
    if target in points:
        return True
    if not all(any(point[k] >= d for point in points) for k, d in enumerate(target)):
        return False
    from scipy.optimize import linprog

    ones = np.ones(len(points))
    columns = np.array(sorted(points)).T
    program = linprog(np.zeros(len(points)), A_ub=[ones], b_ub=[1], A_eq=columns, b_eq=target)
    return bool(program.status != _LINPROG_INFEASIBLE)  # only proven infeasibility drops a word
