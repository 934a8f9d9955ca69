"""Particle-hole symmetries: cᵢ → ±cᵢ* for all fermion modes, or for those of one name.

The image of a word is not normally ordered, so it is a sum of words, and no automorphism of the
problem's graph stands for it. But the signs only negate words. So the plain exchange cᵢ → cᵢ* must
keep each coefficient up to its sign, and a linear system over GF(2) then gives the signs.
"""

from collections import defaultdict
from collections.abc import Hashable
from typing import NamedTuple

import numpy as np

from ncpop.algebra.constraints import ProjectorPositivity, Stationarity, is_equation, polynomials_in
from ncpop.algebra.exact import words
from ncpop.algebra.exact.coefficients import is_exact, rational
from ncpop.algebra.exact.letters import Letter, Word
from ncpop.algebra.exact.words import Terms
from ncpop.algebra.packed.alphabet import Alphabet
from ncpop.algebra.packed.polynomials import PolynomialList
from ncpop.algebra.packed.word_table import WordTable, stacked
from ncpop.relaxation.formulation import Formulation
from ncpop.relaxation.symmetry import parities
from ncpop.relaxation.symmetry.packing import relations
from ncpop.sdp import tolerances
from ncpop.util.arrays import Array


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
        image = np.array(
            [0, *(alphabet.number[a.adjoint if a in letters else a] for a in alphabet.letters)]
        )
        if not _keeps_magnitudes(alphabet, objective, image):
            return None
        flips = _flips(alphabet, _parts(formulation), letters)
        return None if flips is None else 2 * image + flips

    found = [g for g in map(exchange, by_name.values()) if g is not None]
    # If each name has its own exchange, their product is that of all.
    if len(by_name) > 1 and len(found) < len(by_name):
        of_all = exchange(set().union(*by_name.values()))
        found += [] if of_all is None else [of_all]
    return found


def _keeps_magnitudes(alphabet: Alphabet, p: PolynomialList, image: Array) -> bool:
    """A quick test in floats: whether the map of letters keeps each |coefficient| of p."""
    terms = alphabet.normal_forms(image[p.words])
    table = WordTable()
    own, moved = table.add(p.words), table.add(terms.words)
    total = np.zeros(len(table), complex)
    np.add.at(total, moved, terms.factor * p.factor[terms.source])
    change = np.abs(total)
    change[own] -= np.abs(p.factor)
    return bool((np.abs(change) <= tolerances.BROKEN_SYMMETRY * np.abs(p.factor).sum()).all())


def _parts(formulation: Formulation) -> list[_Part]:
    parts = [_Part("objective", [formulation.given_objective])]
    for k, c in enumerate(formulation.given_constraints):
        if isinstance(c, Stationarity):  # only commutators are used, to which constants add nothing
            parts.append(_Part(k, [c.terms], is_equation(c), has_constant=False))
            parts += [_Part((k, "charge"), [q], True, has_constant=False) for q in c.keeping]
        elif not isinstance(c, ProjectorPositivity):
            role = type(c).__name__, is_equation(c)
            parts.append(_Part(role, polynomials_in(c), is_equation(c)))
    return parts


def _exact_images(part: _Part, letters: set[Letter]) -> list[Terms]:
    """The polynomials with these letters replaced by their adjoints, in exact arithmetic."""

    def image(word: Word) -> Terms:
        if letters.isdisjoint(word):
            return {word: 1}
        return words.word_product((), tuple([a.adjoint if a in letters else a for a in word]))

    return [
        words.collect(
            (w, sign * (c if is_exact(c) else rational(c)))
            for word, c in p.items()
            for w, sign in image(word).items()
            if w or part.has_constant
        )
        for p in part.polynomials
    ]


def _flips(alphabet: Alphabet, parts: list[_Part], letters: set[Letter]) -> Array | None:
    """For each letter, whether to negate it so that the exchange of `letters` keeps the parts."""

    def unsigned(part: _Part, polynomials: list[Terms]) -> Hashable:
        listed = (frozenset((w, frozenset((c, -c))) for w, c in p.items()) for p in polynomials)
        return part.role, *listed

    targets: defaultdict[Hashable, list[list[Terms]]] = defaultdict(list)
    for part in parts:
        own = _exact_images(part, set())
        targets[unsigned(part, own)].append(own)

    # An equation for each term: the signs of its letters restore its own.
    rows: list[Word] = []
    is_negated: list[bool] = []
    for part in parts:
        moved = _exact_images(part, letters)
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
    equations = alphabet.variable[stacked([alphabet.encode(rows), even])]
    sides = np.array([is_negated + [False] * len(even)], bool)
    (flips,) = parities.solve(equations, sides, len(alphabet.info)).solutions
    return None if flips is None else np.asarray(flips[alphabet.variable])
