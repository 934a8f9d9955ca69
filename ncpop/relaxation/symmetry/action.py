"""How a signed permutation of the letters acts on words, and on the problem."""

import functools
import itertools
from collections import defaultdict
from collections.abc import Hashable, Sequence

import numpy as np

from ncpop.algebra.exact import words
from ncpop.algebra.exact.letters import Letter
from ncpop.algebra.exact.words import Terms
from ncpop.algebra.packed.alphabet import Alphabet, TermArrays
from ncpop.algebra.packed.word_table import EMPTY_WORD, WordTable
from ncpop.relaxation.formulation import Formulation
from ncpop.relaxation.quotient import Quotient
from ncpop.relaxation.symmetry import permutations
from ncpop.relaxation.symmetry.search.packing import PackedProblem, keys, matrix_of, packed
from ncpop.relaxation.symmetry.search.spans import Span, may_use_span
from ncpop.sdp import tolerances
from ncpop.util.arrays import Array, Sparse, offsets
from ncpop.util.sparse import widened


def images(quotient: Quotient, g: Array, codes: Array, as_moments: bool) -> TermArrays:
    """The reduced images of packed words: as operators, or as the words that name moments."""
    signed = g.astype(np.int32)[codes]
    reduce = quotient.moment_words if as_moments else quotient.normal_forms
    terms = reduce(signed >> 1)
    negated = np.bitwise_xor.reduce(signed, axis=1)[terms.source] & 1
    return terms._replace(factor=np.where(negated, -terms.factor, terms.factor))


def single_images(terms: TermArrays, count: int) -> Array:
    """Which terms are the whole image of their word, with the factor ±1."""
    alone = np.bincount(terms.source, minlength=count)[terms.source] == 1
    return np.asarray(alone & (terms.factor**2 == 1))


def signed_letters(alphabet: Alphabet, g: Array) -> dict[Letter, tuple[int, Letter]]:
    """For each letter, the sign and the letter that replace it."""
    replacements = {}
    for a, signed in zip(alphabet.letters, g[1:].tolist(), strict=True):
        sign = -1 if signed & 1 else 1
        replacements[a] = sign, alphabet.letters[(signed >> 1) - 1]
    return replacements


def substitution(alphabet: Alphabet, g: Array) -> dict[Letter, Terms]:
    return {a: {(b,): sign} for a, (sign, b) in signed_letters(alphabet, g).items()}


def as_permutation(alphabet: Alphabet, change: dict[Letter, Terms]) -> Array | None:
    """The substitution as a signed map of letters, or None if some image is not ± a letter."""
    number = alphabet.number
    g = permutations.identity(len(number) + 1)
    for a, p in change.items():
        word, c = next(iter(p.items()), ((), 0))
        if len(p) != 1 or len(word) != 1 or c not in (1, -1):
            return None
        sign_bit = 1 if c == -1 else 0
        g[number[a]] = 2 * number[word[0]] + sign_bit
    return g


class Invariance:
    """Tests substitutions against one problem.

    A symmetry keeps the objective and permutes the constraints. Where it does not, it is enough
    that it keeps the span of the equations on values, and the rest up to that span.
    """

    def __init__(self, formulation: Formulation) -> None:
        self.formulation = formulation
        self.table = WordTable()
        self._known: dict[bytes, Array] = {}

    @functools.cached_property
    def problem(self) -> PackedProblem:
        formulation = self.formulation
        return PackedProblem(formulation, formulation.objective, formulation.constraints)

    @functools.cached_property
    def given(self) -> Sparse:
        """The polynomials of `problem`, as rows over the words of `table`."""
        return self._matrix(self.problem.terms)

    def fault(self, change: dict[Letter, Terms]) -> str | None:
        """What the substitution does not keep, if anything."""
        lost = np.flatnonzero(self._images(change) < 0)
        if not len(lost):
            return None
        return f"constraint {lost[0] - 1}" if lost[0] else "the objective"

    def constraint_images(self, change: dict[Letter, Terms]) -> Array:
        """The number of the constraint that each one becomes, or −1.

        Equations on values keep their own numbers if only their span is kept.
        """
        return np.asarray(np.maximum(self._images(change)[1:] - 1, -1))

    def permuted_constraints(self, g: Array) -> Array | None:
        """`constraint_images` for a signed permutation, or None if it is no symmetry."""
        image = self._images_under(g)
        return None if (image < 0).any() else image[1:] - 1

    @functools.cached_property
    def span(self) -> Span | None:
        """That of the equations on values, if a symmetry may rest on it."""
        is_equation = self.problem.is_value_equation
        if not (is_equation.any() and may_use_span(self.formulation)):
            return None
        adjoints = self._matrix(self.problem.adjoints(self.problem.terms, is_equation))
        given, adjoints = (widened(m, len(self.table)) for m in (self.given, adjoints))
        return Span.of(given, adjoints, is_equation)

    def _matrix(self, terms: TermArrays) -> Sparse:
        if not len(self.table):
            self.table.add(EMPTY_WORD)
        reduced = self.problem.reduced(terms)
        return matrix_of(reduced, self.table, len(self.problem.owner))

    def _images(self, change: dict[Letter, Terms]) -> Array:
        """The part that each one becomes, or −1."""
        alphabet = self.formulation.alphabet
        if (g := as_permutation(alphabet, change)) is not None:
            return self._images_under(g)
        moved = packed(alphabet, [words.substituted(p, change) for p in self.problem.polynomials])
        used = (words.letters_in([change.get(a, {(a,): 1})]) for a in alphabet.letters)
        letters = [alphabet.number[min(own, key=lambda a: a.key)] if own else 0 for own in used]
        return self._matched(self._matrix(moved), np.array([0, *letters]), is_permutation=False)

    def _images_under(self, g: Array) -> Array:
        if (key := g.tobytes()) not in self._known:
            source, factor, codes = self.problem.terms
            signed = g.astype(np.int32)[codes]
            factor = factor * permutations.signs(np.bitwise_xor.reduce(signed, axis=1))
            moved = self._matrix(TermArrays(source, factor, signed >> 1))
            self._known[key] = self._matched(moved, g >> 1, is_permutation=True)
        return self._known[key]

    def _matched(self, moved: Sparse, letters: Array, is_permutation: bool) -> Array:
        """Pair the moved parts with the given ones. `letters` has the image of each letter."""
        problem, given = self.problem, self.given
        tags = problem.tags(np.arange(len(letters))), problem.tags(letters)
        both = keys(
            [given, moved], problem.start, problem.may_negate, tolerances.SYMMETRY_INVARIANCE
        )
        before, after = (list(zip(*pair, strict=True)) for pair in zip(tags, both, strict=True))
        image = _paired(before, after, problem.is_identity)
        if is_permutation and (image[problem.is_on_values] < 0).any() and self.span is not None:
            image[problem.is_on_values] = self._modulo(self.span, moved)[problem.is_on_values]
        return image

    def _modulo(self, span: Span, moved: Sparse) -> Array:
        """The images of the parts on values up to the span. Its equations keep their numbers."""
        problem = self.problem
        given, moved = (widened(m, len(self.table)) for m in (self.given, moved))
        image = np.arange(len(problem.roles))

        # Projections are less accurate than the data, so they only propose the pairs.
        others = np.flatnonzero(problem.is_on_values & ~problem.may_negate)
        rows = np.flatnonzero(problem.is_value & ~problem.is_value_equation)
        projections = [span.projected(m[rows], np.ones(len(rows), bool)) for m in (given, moved)]
        start, never = offsets(np.diff(problem.start)[others]), np.zeros(len(others), bool)
        both = keys(projections, start, never, tolerances.SYMMETRY_SPAN)
        before, after = (list(zip(problem.roles[others], own, strict=True)) for own in both)
        image[others] = np.append(others, -1)[_paired(before, after, never)]

        rows = rows[image[problem.owner[rows]] >= 0]
        target = given[problem.start[image[problem.owner[rows]]] + problem.entry[rows]]
        holds = span.holds(moved[rows] - target, abs(moved[rows]) + abs(target))
        image[problem.owner[rows[~holds]]] = -1
        rows = np.unique(span.source)
        image[problem.owner[rows[~span.holds(moved[rows], abs(moved[rows]))]]] = -1
        return image


def _paired(before: Sequence[Hashable], after: Sequence[Hashable], is_identity: Array) -> Array:
    """For each key of `after` the place of an equal one in `before`, or −1."""
    sources: defaultdict[Hashable, list[int]] = defaultdict(list)
    targets: defaultdict[Hashable, list[int]] = defaultdict(list)
    for found, own in (targets, before), (sources, after):
        for k, key in enumerate(own):
            found[key].append(k)
    image = [-1] * len(after)
    for key, copies in sources.items():
        others = targets.get(key, [])
        # Copies of a constraint must map one to one, except for identities, which have no rows.
        if len(others) == len(copies) or (others and is_identity[copies[0]]):
            for k, other in zip(copies, itertools.cycle(others), strict=False):
                image[k] = other
    return np.array(image)
