"""Particle-hole symmetries: cᵢ → ±cᵢ* for all fermion modes, or for those of one name.

The image of a word is not normally ordered, so it is a sum of words, and no automorphism of the
problem's graph stands for it. But signs only negate words. So the plain exchange cᵢ → cᵢ*, perhaps
with a permutation of the modes, must keep each coefficient up to its sign, and a linear system over
GF(2) then gives the signs.
"""

import copy
import functools
from collections import defaultdict
from collections.abc import Hashable
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ncpop.algebra.constraints import (
    Invariant,
    ProjectorPositivity,
    Stationarity,
    is_equation,
    mapped,
    polynomials_in,
)
from ncpop.algebra.exact import words
from ncpop.algebra.exact.coefficients import gaussian, is_exact, rational
from ncpop.algebra.exact.letters import Letter, Word, letter
from ncpop.algebra.exact.words import Terms
from ncpop.algebra.kinds import REAL
from ncpop.algebra.packed.alphabet import Alphabet
from ncpop.algebra.packed.polynomials import PolynomialList
from ncpop.algebra.packed.word_table import WordTable, stacked
from ncpop.relaxation.formulation import Formulation
from ncpop.relaxation.symmetry.compatibility import regions
from ncpop.relaxation.symmetry.search import parities
from ncpop.relaxation.symmetry.search.detection import detect
from ncpop.relaxation.symmetry.search.packing import relations
from ncpop.relaxation.symmetry.signs import compatibility_of
from ncpop.sdp import tolerances
from ncpop.util.arrays import Array

_PLAIN_DENOMINATOR = 10**6


class _Part(NamedTuple):
    """Polynomials that an exchange must send to those of a part with the same role."""

    role: Hashable
    polynomials: list[Terms]
    may_negate: bool = False
    has_constant: bool = True


def exchanges(formulation: Formulation) -> list[Array]:
    """Independent particle-hole maps that keep the given problem exactly."""
    alphabet = formulation.alphabet
    by_name: defaultdict[str, set[Letter]] = defaultdict(set)
    for a in alphabet.letters:
        if a.odd:
            by_name[a.name].add(a)
    if not by_name or formulation.is_nonlinear:
        return []
    objective = PolynomialList(alphabet, [formulation.given_objective])

    def exchange(letters: set[Letter]) -> Array | None:
        plain = np.array(
            [0, *(alphabet.number[a.adjoint if a in letters else a] for a in alphabet.letters)]
        )
        before, after = _magnitudes(alphabet, objective, plain)
        floor = tolerances.BROKEN_SYMMETRY * before.sum()
        if (np.abs(np.sort(before) - np.sort(after)) > floor).any():
            return None
        g = None if (np.abs(before - after) > floor).any() else _with_signs(formulation, plain)
        if g is None and (moved := _permutation(formulation, plain)) is not None:
            g = _with_signs(formulation, moved[plain])
        return g

    found = [g for g in map(exchange, by_name.values()) if g is not None]
    # If each name has its own exchange, their product is that of all.
    if len(by_name) > 1 and len(found) < len(by_name):
        of_all = exchange(set().union(*by_name.values()))
        found += [] if of_all is None else [of_all]
    return found


def nearly_exchanges(formulation: Formulation) -> bool:
    """Whether there is such a map only if the objective's floats are read as plain fractions."""
    objective = formulation.given_objective
    if not (any(a.odd for a in formulation.alphabet.letters) and words.has_rounded(objective)):
        return False
    meant = {
        word: gaussian(
            *(Fraction(x).limit_denominator(_PLAIN_DENOMINATOR) for x in (c.real, c.imag))
        )
        for word, c in words.rationalized(objective).items()
    }
    nearby = copy.copy(formulation)
    nearby.given_objective = meant
    errors = (abs(meant[word] - c) / abs(c) for word, c in objective.items())
    is_near = max(errors) <= tolerances.SYMMETRY_INVARIANCE
    return is_near and bool(exchanges(nearby)) and not exchanges(formulation)


def _magnitudes(alphabet: Alphabet, p: PolynomialList, image: Array) -> tuple[Array, Array]:
    """For a quick test in floats: each word's |coefficient| in p, and in its image."""
    terms = alphabet.normal_forms(image[p.words])
    table = WordTable()
    own, moved = table.add(p.words), table.add(terms.words)
    after = np.zeros(len(table), complex)
    np.add.at(after, moved, terms.factor * p.factor[terms.source])
    return np.bincount(own, np.abs(p.factor), len(table)), np.abs(after)


def _permutation(formulation: Formulation, plain: Array) -> Array | None:
    """A permutation of the letters that undoes what the plain exchange P does to the problem.

    It is a symmetry of the polynomials (p + Pp) + t·(p − Pp) that negates the new number t.
    """
    if formulation.identities:
        return None
    alphabet, t = formulation.alphabet, letter("particle-hole", 0, REAL)
    image = _letter_map(alphabet, plain)

    def doubled(p: Terms, has_constant: bool = True) -> Terms:
        part = _Part(None, [p], has_constant=has_constant)
        (own,), (moved,) = _exact_images(part, {}), _exact_images(part, image)
        odd = words.product({(t,): 1}, words.minus(own, [moved]))
        return words.in_floats(words.total(own, moved, odd))

    constraints = [
        mapped(c, functools.partial(doubled, has_constant=not isinstance(c, Stationarity)))
        for c in formulation.given_constraints
        if not isinstance(c, ProjectorPositivity)
    ]
    objective = doubled(formulation.given_objective)
    larger = Formulation(objective, constraints, more_letters=[*alphabet.letters, t])
    number = np.array([0, *(larger.alphabet.number[a] for a in alphabet.letters)])
    for g in detect(larger).generators:
        if g[larger.alphabet.number[t]] == 2 * larger.alphabet.number[t] + 1:
            back = np.zeros(len(g), np.int64)
            back[number] = np.arange(len(number))
            moved = back[g[number] >> 1]
            # Other letters stay, since their products would need signs of their own.
            is_mode = np.array([False, *(a.ladder for a in alphabet.letters)])
            return np.asarray(np.where(is_mode, moved, np.arange(len(moved))))
    return None


def _letter_map(alphabet: Alphabet, image: Array) -> dict[Letter, Letter]:
    letters = alphabet.letters
    return {a: letters[b - 1] for a, b in zip(letters, image[1:].tolist(), strict=True)}


def _parts(formulation: Formulation) -> list[_Part]:
    parts = [_Part("objective", [formulation.given_objective])]
    for k, c in enumerate(formulation.given_constraints):
        if isinstance(c, Stationarity):  # only commutators are used, to which constants add nothing
            parts.append(_Part(k, [c.terms], is_equation(c), has_constant=False))
            parts += [_Part((k, "charge"), [q], True, has_constant=False) for q in c.keeping]
        elif not isinstance(c, ProjectorPositivity | Invariant):
            role = type(c).__name__, is_equation(c)
            parts.append(_Part(role, polynomials_in(c), is_equation(c)))
    return parts


def _exact_images(part: _Part, change: dict[Letter, Letter]) -> list[Terms]:
    """The polynomials with their letters replaced, in exact arithmetic."""

    def image(word: Word) -> Terms:
        return words.word_product((), tuple([change[a] for a in word])) if change else {word: 1}

    return [
        words.collect(
            (w, sign * (c if is_exact(c) else rational(c)))
            for word, c in p.items()
            for w, sign in image(word).items()
            if w or part.has_constant
        )
        for p in part.polynomials
    ]


def _with_signs(formulation: Formulation, image: Array) -> Array | None:
    """The map of letters with signs that make it keep the problem exactly, if there are such."""
    alphabet, parts = formulation.alphabet, _parts(formulation)
    change = _letter_map(alphabet, image)
    compatibility = compatibility_of(formulation)
    of_maps = compatibility.sides(image)
    if of_maps is None or any((own[image] != own).any() for own in regions(formulation).values()):
        return None

    def unsigned(part: _Part, polynomials: list[Terms]) -> Hashable:
        listed = (frozenset((w, frozenset((c, -c))) for w, c in p.items()) for p in polynomials)
        return part.role, *listed

    targets: defaultdict[Hashable, list[list[Terms]]] = defaultdict(list)
    for part in parts:
        own = _exact_images(part, {})
        targets[unsigned(part, own)].append(own)

    # An equation for each term: the signs of its letters restore its own.
    rows: list[Word] = []
    is_negated: list[bool] = []
    for part in parts:
        moved = _exact_images(part, change)
        if not (equal := targets[unsigned(part, moved)]):
            return None
        for p, target in zip(moved, equal.pop(0), strict=True):
            # Where the whole may change its sign, only the signs relative to one term count.
            first = next(iter(p), ()) if part.may_negate else ()
            first_is_negated = part.may_negate and p.get(first) != target.get(first)
            rows += [word + first for word in p]
            is_negated += [(c != target[word]) != first_is_negated for word, c in p.items()]
    pairs, products = relations(alphabet)
    even = np.hstack([pairs[products.source], products.words])  # both sides change alike
    equations = alphabet.variable[stacked([alphabet.encode(rows), even, compatibility.equations()])]
    sides = np.array([[*is_negated, *[False] * len(even), *of_maps]], bool)
    (flips,) = parities.solve(equations, sides, len(alphabet.info)).solutions
    return None if flips is None else np.asarray(2 * image + flips[alphabet.variable[image]])
