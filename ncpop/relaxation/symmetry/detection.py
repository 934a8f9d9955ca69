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
    Constraint,
    ProjectorPositivity,
    is_equation,
    is_on_values,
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

# Below this many vertices the full search is cheap, and needs no quick test before it.
_SMALL_GRAPH = 1_000
_MOST_VERTICES = 600_000
_MANY_LETTERS = 200
# Three creators and three annihilators have 3!·3! orders. Longer terms keep their one order.
_MOST_REORDERINGS = 36
# Sets of words that a symmetry must permute, each with the number of its constraint, or None.
WordSets = Sequence[tuple[int | None, Sequence[Word]]]


def _polynomials(formulation: Formulation) -> Iterator[Terms]:
    yield formulation.valued(formulation.objective)
    for c in formulation.constraints:
        if is_on_values(c):
            yield from map(formulation.valued, polynomials_in(c))
        elif not isinstance(c, ProjectorPositivity):
            yield from polynomials_in(c)


def size_of(formulation: Formulation) -> int:
    """About the number of vertices: n + 1 for each of the 2ⁿ⁻¹ signings of a word of n letters."""
    counts = Counter(len(word) for p in _polynomials(formulation) for word in p)
    return sum(count * (n + 1) * 2 ** max(n - 1, 0) for n, count in counts.items())


def _hashed(x: Array) -> Array:
    """A multiply-xorshift hash with SplitMix64's constants. Sums of these identify multisets."""
    x = (x.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    return np.asarray((x ^ (x >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9))


def _may_permute(formulation: Formulation) -> bool:
    """A quick test, on a graph that records only which variables share which terms."""
    alphabet = formulation.alphabet
    polynomials = PolynomialList(alphabet, list(_polynomials(formulation)))
    width = len(alphabet.info)
    terms = alphabet.variable[polynomials.words]

    # Hash what a symmetry keeps of a term: |coefficient|, the size of its polynomial, its length.
    magnitudes = np.abs(polynomials.factor).astype(np.float32).view(np.uint32)
    polynomial_sizes = np.repeat(polynomials.count, polynomials.count).astype(np.uint64)
    term_hash = _hashed(_hashed(magnitudes) + polynomial_sizes)
    term_hash = _hashed(term_hash + lengths(terms).astype(np.uint64))

    # A variable is coloured by its terms. Adjoints and the empty word get colours of their own.
    is_variable = alphabet.variable == np.arange(width)
    letter_hash = np.where(is_variable, 0, np.arange(width)).astype(np.uint64)
    np.add.at(letter_hash, terms, np.broadcast_to(term_hash[:, None], terms.shape))
    _, class_sizes = np.unique(letter_hash[is_variable], return_counts=True)
    most_are_fixed = 2 * np.count_nonzero(class_sizes == 1) > class_sizes.sum()
    if width > _MANY_LETTERS and most_are_fixed:
        return False  # many small local swaps would take quadratic time to find, and gain little
    letter_hash[0] = np.iinfo(np.uint64).max

    # Two variables that share terms are joined through a vertex that is coloured by those terms.
    i, j = np.triu_indices(terms.shape[1], 1)
    low, high = np.minimum(terms[:, i], terms[:, j]), np.maximum(terms[:, i], terms[:, j])
    row, column = np.nonzero((low > 0) & (low < high))
    pairs, place = np.unique(low[row, column] * width + high[row, column], return_inverse=True)
    pair_hash = np.zeros(len(pairs), np.uint64)
    np.add.at(pair_hash, place, term_hash[row])

    _, letter_colours = np.unique(letter_hash, return_inverse=True)
    _, pair_colours = np.unique(pair_hash, return_inverse=True)
    colours = np.append(letter_colours, width + pair_colours)
    pair_vertices = width + np.arange(len(pairs))
    first, second = np.divmod(pairs, width)
    edges = np.column_stack([np.tile(pair_vertices, 2), np.append(first, second)])
    generators, _ = automorphisms(colours.tolist(), edges.tolist(), width)
    return bool(generators)


class _ProblemGraph(ColouredGraph):
    """Vertices 2k and 2k + 1 are letter k with its two signs."""

    def __init__(self, formulation: Formulation, with_signs: bool) -> None:
        super().__init__()
        self.alphabet = formulation.alphabet
        self.with_signs = with_signs
        self.unsigned: dict[Letter, int] = {}
        self._add_letters()
        self._add_relations()
        objective = formulation.valued(formulation.objective)
        self._polynomial("objective", objective, formulation.is_trace)
        self.constraints = [self._constraint(formulation, c) for c in formulation.constraints]

    def _add_letters(self) -> None:
        """The signed vertices, and then for each letter an unsigned one that joins its two."""
        letters, number = self.alphabet.letters, self.alphabet.number
        self.add("+1")  # letter 0 is the empty word
        self.add("-1")
        for a, negated in itertools.product(letters, (False, True)):
            is_creator = a.ladder and a.dagger
            is_forbidden = negated and not self._may_flip(a)
            self.add((a.kind.name, a.kind.role(a), a.free, is_creator, is_forbidden))
        for a in letters:
            self.unsigned[a] = self.add("letter", 2 * number[a], 2 * number[a] + 1)

    def _add_relations(self) -> None:
        """The built-in structure that a symmetry must keep: adjoints, parties and families."""
        number = self.alphabet.number
        parties: dict[str, list[int]] = {}
        for a in self.alphabet.letters:
            parties.setdefault(a.party or "", []).append(self.unsigned[a])
            if a is not a.adjoint:
                self.edges += [(2 * number[a] + k, 2 * number[a.adjoint] + k) for k in (0, 1)]
        for party, members in parties.items():
            self.add(("party", not party), *members)
        for family in self.alphabet.families:
            self.add("family", *(self.unsigned[a] for a in family))
            axes = family[0].kind.oriented_word(family)  # such as XYZ = i
            if not axes:
                continue
            for flips in itertools.product((0, 1), repeat=len(axes)):
                signed = [2 * number[a] + k for a, k in zip(axes, flips, strict=True)]
                if sum(flips) % 2:  # reversing the word restores its sign
                    signed.reverse()
                self._path(self.add("axes"), signed, closed=True)

    def _constraint(self, formulation: Formulation, c: Constraint) -> int:
        if isinstance(c, ProjectorPositivity):
            used = {a.family for a in words.letters_in([c.terms])}
            parts = [self.unsigned[a] for a in self.alphabet.letters if a.family in used]
        else:
            cyclic = formulation.is_trace and is_on_values(c)
            entries = [formulation.valued(p) if cyclic else p for p in polynomials_in(c)]
            signs = (1, -1) if is_equation(c) else (1,)  # p = 0 may become −p = 0
            parts = [
                self._polynomial(k, words.scaled(p, sign), cyclic)
                for sign in signs
                for k, p in enumerate(entries)
            ]
        return self.add((type(c).__name__, is_equation(c)), *parts)

    def _may_flip(self, a: Letter) -> bool:
        """A relation a² = c·b, as for a projector, would change its sign on one side only."""
        may_flip = self.with_signs and a.kind.role(a) is None
        return may_flip and not any(a.kind.product(a, a) or ())

    def _path(self, term: int, targets: list[int], closed: bool) -> None:
        """Give a term a chain of places, each of which points to a vertex of a letter."""
        places = [self.add("place", target) for target in targets]
        self.edges += [(term, place) for place in places]
        self.edges += itertools.pairwise(places)
        if closed and len(places) > 1:
            self.edges.append((places[-1], places[0]))

    def _word(self, colour: Hashable, word: Word, targets: Iterable[int], cyclic: bool) -> int:
        """A vertex for a word, with one path for each of its factors that commute."""
        term = self.add(colour)
        has_free_letters = any(a.free for a in word)

        def factor(item: tuple[Letter, int]) -> object:
            a = item[0]
            if has_free_letters and not a.central:
                return "free"
            if a.odd:
                return "odd", a.dagger
            return a.slot

        for _, run in itertools.groupby(zip(word, targets, strict=True), factor):
            letters, vertices = zip(*run, strict=True)
            self._path(term, list(vertices), cyclic and not letters[0].ladder)
        return term

    def _polynomial(self, colour: Hashable, p: Terms, cyclic: bool) -> int:
        terms = []
        for word, c in p.items():
            for reordered, coefficient in _reorderings(word, c):
                terms += self._signed_terms(reordered, coefficient, cyclic)
        return self.add(("polynomial", colour), *terms)

    def _signed_terms(self, word: Word, c: Coefficient, cyclic: bool) -> list[int]:
        """A vertex for each choice of signs that makes the coefficient positive.

        Only the signs of variables with an odd degree matter. If there are none, c stays as it is.
        """
        number = self.alphabet.number
        variables = [a.variable for a in word]
        odd = [a for a, n in Counter(variables).items() if n % 2 and self._may_flip(a)]
        value, negated = rounded(c), rounded(-c)
        terms = []
        for flips in itertools.product((0, 1), repeat=len(odd)):
            signed = negated if sum(flips) % 2 else value
            if not odd or signed > (0, 0):
                flip = dict(zip(odd, flips, strict=True))
                targets = (
                    2 * number[a] + flip[v] if v in flip else self.unsigned[a]
                    for a, v in zip(word, variables, strict=True)
                )
                terms.append(self._word(("term", signed), word, targets, cyclic))
        return terms

    def add_word_sets(self, sets: WordSets) -> None:
        """Leave only the automorphisms that permute these sets, along with their constraints."""
        vertices: dict[Word, int] = {}
        for constraint, members in sets:
            for word in members:
                if word not in vertices:
                    targets = [self.unsigned[a] for a in word]
                    vertices[word] = self._word("row", word, targets, cyclic=False)
            owner = [] if constraint is None else [self.constraints[constraint]]
            self.add("rows", *(vertices[word] for word in members), *owner)


def _reorderings(word: Word, c: Coefficient) -> Iterator[tuple[Word, Coefficient]]:
    """The term with its creators and its annihilators of fermions in every order."""
    creators = [k for k, a in enumerate(word) if a.odd and a.dagger]
    annihilators = [k for k, a in enumerate(word) if a.odd and not a.dagger]
    count = math.factorial(len(creators)) * math.factorial(len(annihilators))
    runs = [creators, annihilators]
    if count > _MOST_REORDERINGS or any(a.free for a in word):
        runs = []
    for choice in itertools.product(*map(itertools.permutations, runs)):
        moved = dict(zip(itertools.chain(*runs), itertools.chain(*choice), strict=True))
        inversions = sum(a > b for run in choice for a, b in itertools.combinations(run, 2))
        yield tuple(word[moved.get(k, k)] for k in range(len(word))), c * (-1) ** inversions


def detect(formulation: Formulation, sets: WordSets = ()) -> tuple[list[Array], float]:
    """Candidates for generators, and about the order of their group.

    Rules favour one order of the letters, which can hide a symmetry of the data as it was given.
    """
    forms = [formulation]
    if formulation.rules:
        given = copy.copy(formulation)
        given.objective = words.hermitian_part(formulation.given_objective)
        given.constraints = list(formulation.given_constraints)
        forms.append(given)
    groups = [_detect(form, sets) for form in forms]
    return max(groups, key=lambda group: group[1])


def _detect(formulation: Formulation, sets: WordSets) -> tuple[list[Array], float]:
    signed_size = size_of(formulation)
    unsigned_size = sum(len(word) + 1 for p in _polynomials(formulation) for word in p)
    unsigned_size += sum(len(word) + 1 for _, members in sets for word in members)
    if unsigned_size > _MOST_VERTICES:
        return [], 1.0
    if signed_size > _SMALL_GRAPH and not _may_permute(formulation):
        return [], 1.0
    graph = _ProblemGraph(formulation, with_signs=signed_size <= _MOST_VERTICES)
    graph.add_word_sets(sets)
    generators, order = graph.automorphisms(2 * len(formulation.alphabet.info))
    # The images of the positive vertices are the signed permutation.
    return [g[::2] for g in generators], order
