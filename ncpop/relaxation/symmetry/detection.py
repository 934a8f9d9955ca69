"""Finding the signed permutations that keep a problem, as automorphisms of a graph.

A letter has a vertex for each of its two signs. A term has one for each choice of its letters'
signs that makes its coefficient positive, with a path through the letters that do not commute.
"""

import copy
import itertools
import math
from collections import Counter
from collections.abc import Hashable, Iterable, Iterator, Sequence

import numpy as np

from ncpop.algebra.constraints import (
    MomentConstraint,
    ProjectorPositivity,
    is_equation,
    polynomials_in,
)
from ncpop.algebra.exact import words
from ncpop.algebra.exact.coefficients import Coefficient
from ncpop.algebra.exact.letters import Letter, Word
from ncpop.algebra.exact.words import Terms
from ncpop.algebra.packed.polynomials import PolynomialList
from ncpop.algebra.packed.word_table import lengths
from ncpop.graphs._automorphisms import ColouredGraph, automorphisms
from ncpop.relaxation.formulation import Formulation
from ncpop.relaxation.symmetry.action import rounded
from ncpop.util.arrays import Array

_SMALL, _MOST_VERTICES, _MANY_LETTERS = 1_000, 600_000, 200
# Sets of words that a symmetry must permute, each with the number of its constraint, or None.
WordSets = Sequence[tuple[int | None, Sequence[Word]]]


def _polynomials(formulation: Formulation) -> Iterator[Terms]:
    yield formulation.valued(formulation.objective)
    for c in formulation.constraints:
        if not isinstance(c, ProjectorPositivity):
            yield from (
                map(formulation.valued, [c.terms])
                if isinstance(c, MomentConstraint)
                else polynomials_in(c)
            )


def size_of(formulation: Formulation) -> int:
    """About the number of vertices, with all choices of signs."""
    lengths = Counter(len(word) for p in _polynomials(formulation) for word in p)
    return sum(count * (n + 1) << max(n - 1, 0) for n, count in lengths.items())


def _mixed(x: Array) -> Array:
    x = (x.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    return np.asarray((x ^ (x >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9))


def _may_permute(formulation: Formulation) -> bool:
    """A quick test, on a graph that records only which variables share which terms."""
    alphabet = formulation.alphabet
    listed, width = PolynomialList(alphabet, list(_polynomials(formulation))), len(alphabet.info)
    variable = alphabet.variable
    terms, sizes = variable[listed.words], np.abs(listed.factor).astype(np.float32).view(np.uint32)
    weight = _mixed(_mixed(sizes) + np.repeat(listed.count, listed.count).astype(np.uint64))
    weight = _mixed(weight + lengths(terms).astype(np.uint64))
    colour = np.where(variable == np.arange(width), 0, np.arange(width)).astype(np.uint64)
    np.add.at(colour, terms, np.broadcast_to(weight[:, None], terms.shape))
    counts = np.unique(colour[variable == np.arange(width)], return_counts=True)[1]
    if width > _MANY_LETTERS and 2 * np.count_nonzero(counts == 1) > counts.sum():
        return False  # many small local swaps would take quadratic time to find, and gain little
    i, j = np.triu_indices(terms.shape[1], 1)
    low, high = np.minimum(terms[:, i], terms[:, j]), np.maximum(terms[:, i], terms[:, j])
    row, column = np.nonzero((low > 0) & (low < high))
    pairs, place = np.unique(low[row, column] * width + high[row, column], return_inverse=True)
    shared = np.zeros(len(pairs), np.uint64)
    np.add.at(shared, place, weight[row])
    colour[0] = np.iinfo(np.uint64).max
    colours = np.unique(colour, return_inverse=True)[1]
    colours = np.append(colours, width + np.unique(shared, return_inverse=True)[1])
    edges = np.column_stack(
        [np.tile(width + np.arange(len(pairs)), 2), np.append(*np.divmod(pairs, width))]
    )
    return bool(automorphisms(colours.tolist(), edges.tolist(), width)[0])


class _ProblemGraph(ColouredGraph):
    """Vertices 2k and 2k + 1 are letter k with its two signs."""

    def __init__(self, formulation: Formulation, with_signs: bool) -> None:
        super().__init__()
        self.alphabet, self.with_signs = formulation.alphabet, with_signs
        letters, number = self.alphabet.letters, self.alphabet.number
        self.add("+1"), self.add("-1")
        for a, negated in itertools.product(letters, (False, True)):
            self.add(
                (a.kind.name, a.free, a.ladder and a.dagger, negated and not self._may_flip(a))
            )
        self.unsigned = {a: self.add("letter", 2 * number[a], 2 * number[a] + 1) for a in letters}
        parties: dict[str, list[int]] = {}
        for a in letters:
            parties.setdefault(a.party or "", []).append(self.unsigned[a])
            if a is not a.adjoint:
                self.edges += [(2 * number[a] + k, 2 * number[a.adjoint] + k) for k in (0, 1)]
        for party, members in parties.items():
            self.add(("party", not party), *members)
        for family in self.alphabet.families:
            self.add("family", *(self.unsigned[a] for a in family))
            if axes := family[0].kind.oriented_word(family):  # such as XYZ = i
                for flips in itertools.product((0, 1), repeat=len(axes)):
                    signed = [2 * number[a] + k for a, k in zip(axes, flips, strict=True)]
                    self._path(self.add("axes"), signed[:: (-1) ** sum(flips)], closed=True)

        self._polynomial(
            "objective", formulation.valued(formulation.objective), formulation.is_trace
        )
        self.constraints = []
        for c in formulation.constraints:
            if isinstance(c, ProjectorPositivity):
                used = {a.family for a in words.letters_in([c.terms])}
                parts = [self.unsigned[a] for a in letters if a.family in used]
            else:
                cyclic = formulation.is_trace and isinstance(c, MomentConstraint)
                listed = [formulation.valued(p) if cyclic else p for p in polynomials_in(c)]
                both = [[words.scaled(p, s) for p in listed] for s in (1, -1)[: 1 + is_equation(c)]]
                parts = [self._polynomial(k, p, cyclic) for own in both for k, p in enumerate(own)]
            self.constraints.append(self.add((type(c).__name__, is_equation(c)), *parts))

    def _may_flip(self, a: Letter) -> bool:
        return self.with_signs and not a.kind.projector

    def _path(self, term: int, targets: list[int], closed: bool) -> None:
        places = [self.add("place", target) for target in targets]
        self.edges += [(term, place) for place in places]
        self.edges += itertools.pairwise(places + places[: closed and len(places) > 1])

    def _word(self, colour: Hashable, word: Word, targets: Iterable[int], cyclic: bool) -> int:
        term, is_free = self.add(colour), any(a.free for a in word)

        def factor(item: tuple[Letter, int]) -> object:
            a = item[0]
            return "free" if is_free and not a.central else ("odd", a.dagger) if a.odd else a.slot

        for _, run in itertools.groupby(zip(word, targets, strict=True), factor):
            letters, own = zip(*run, strict=True)
            self._path(term, list(own), cyclic and not letters[0].ladder)
        return term

    def _polynomial(self, colour: Hashable, p: Terms, cyclic: bool) -> int:
        number, terms = self.alphabet.number, []
        for spelling in p.items():
            for word, c in _reorderings(*spelling):
                variables = [a.variable for a in word]
                odd = [a for a, n in Counter(variables).items() if n % 2 and self._may_flip(a)]
                value, negated = rounded(c), rounded(-c)
                for flips in itertools.product((0, 1), repeat=len(odd)):
                    signed = negated if sum(flips) % 2 else value
                    if not odd or signed > (0, 0):
                        flip = dict(zip(odd, flips, strict=True))
                        targets = (
                            2 * number[a] + flip[v] if v in flip else self.unsigned[a]
                            for a, v in zip(word, variables, strict=True)
                        )
                        terms.append(self._word(("term", signed), word, targets, cyclic))
        return self.add(("polynomial", colour), *terms)

    def keep(self, sets: WordSets) -> None:
        vertices: dict[Word, int] = {}
        for constraint, listed in sets:
            for word in listed:
                if word not in vertices:
                    vertices[word] = self._word(
                        "row", word, map(self.unsigned.__getitem__, word), False
                    )
            owner = [] if constraint is None else [self.constraints[constraint]]
            self.add("rows", *map(vertices.__getitem__, listed), *owner)


def _reorderings(word: Word, c: Coefficient) -> Iterator[tuple[Word, Coefficient]]:
    """The term with its creators and its annihilators of fermions in every order."""
    runs = [[k for k, a in enumerate(word) if a.odd and a.dagger == side] for side in (True, False)]
    if math.prod(math.factorial(len(run)) for run in runs) > 36 or any(a.free for a in word):
        runs = []
    for choice in itertools.product(*map(itertools.permutations, runs)):
        moved = dict(zip(itertools.chain(*runs), itertools.chain(*choice), strict=True))
        swaps = sum(a > b for run in choice for a, b in itertools.combinations(run, 2))
        yield tuple(word[moved.get(k, k)] for k in range(len(word))), c * (-1) ** swaps


def detect(formulation: Formulation, sets: WordSets = ()) -> tuple[list[Array], float]:
    """Candidates for generators, and about the order of their group.

    Rules favour one order of the letters, which can hide a symmetry of the data as it was given.
    """
    forms = [formulation]
    if formulation.rules:
        forms.append(given := copy.copy(formulation))
        given.objective = words.hermitian_part(formulation.given_objective)
        given.constraints = list(formulation.given_constraints)
    return max((_detect(form, sets) for form in forms), key=lambda found: found[1])


def _detect(formulation: Formulation, sets: WordSets) -> tuple[list[Array], float]:
    size = size_of(formulation)
    plain = sum(len(word) + 1 for p in _polynomials(formulation) for word in p)
    plain += sum(len(word) + 1 for _, listed in sets for word in listed)
    if plain > _MOST_VERTICES or (size > _SMALL and not _may_permute(formulation)):
        return [], 1.0
    graph = _ProblemGraph(formulation, with_signs=size <= _MOST_VERTICES)
    graph.keep(sets)
    found, order = graph.automorphisms(2 * len(formulation.alphabet.info))
    return [g[::2] for g in found], order
