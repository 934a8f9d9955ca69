"""Sign symmetries: the ways to negate variables that leave each polynomial as it is.

They form a vector space over GF(2). The *grade* of a word says which of them negate it. Words of a
nonzero grade have the moment 0, so rows of different grades fall into different blocks. The grade
also holds the word's weights under the symmetries of `phases.py`.
"""

import copy
import itertools
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse

from ncpop.algebra.constraints import ProjectorPositivity, may_be_negated, polynomials_in
from ncpop.algebra.exact.letters import Word
from ncpop.algebra.packed.word_table import stacked
from ncpop.relaxation.formulation import Formulation
from ncpop.relaxation.partial_maps import partial_maps
from ncpop.relaxation.symmetry.compatibility import Compatibility, further_even_words
from ncpop.relaxation.symmetry.continuous.phases import MOST_PHASES, phase_weights
from ncpop.util.arrays import Array, Sparse

_PROPAGATION_ROUNDS = 3


def _even_words(formulation: Formulation) -> Iterator[Word]:
    """The words that a sign symmetry must not negate."""
    yield from formulation.valued(formulation.objective)
    for c in formulation.constraints:
        if isinstance(c, ProjectorPositivity):
            continue
        for p in polynomials_in(c):
            if may_be_negated(c):  # it may change its sign, if all terms do so together
                first = next(iter(p), ())
                yield from (word + first for word in p)
            else:
                yield from p
    alphabet = formulation.alphabet
    for family in alphabet.families:  # both sides of a relation ab = c·w change alike
        for a, b in itertools.product(family, repeat=2):
            yield from ((a, b, *word) for word in a.kind.product(a, b) or ())
    # The letter for ⟨w⟩ changes its sign with w.
    yield from ((a, *a.inner) for a in alphabet.letters if a.inner)


class Grading:
    """The sign symmetries of a problem: the solutions s of P·s = 0 over GF(2).

    P has a row for each word that must stay even, with the parities of its variables' degrees.
    Under `nc.invariant`, so must the images of all even words.

    Attributes:
        count: The dimension of the space of sign symmetries.
        weights: The weight of each letter under each phase symmetry.
        has_too_many_phases: Whether those were left out for their number.
    """

    def __init__(self, formulation: Formulation, more_even_words: Sequence[Word] = ()) -> None:
        self.weights = phase_weights(formulation)
        self.has_too_many_phases = self.weights.shape[1] > MOST_PHASES
        if self.has_too_many_phases:
            self.weights = self.weights[:, :0]
        alphabet, maps = formulation.alphabet, partial_maps(formulation)
        even = alphabet.encode([*_even_words(formulation), *more_even_words])
        self._solve(alphabet.variable, even)
        while maps and len(more := further_even_words(maps, self.letter_grades())):
            even = stacked([even, more])
            self._solve(alphabet.variable, even)

    def _solve(self, variable: Array, even: Array) -> None:
        width, words = len(variable), variable[even]
        row, column = np.nonzero(words)
        counts = np.ones(len(row), np.int64), (row, words[row, column])
        parities = sparse.csr_array(counts, shape=(len(words), width))
        parities.data %= 2
        parities.eliminate_zeros()
        self._parities = parities

        # A row with one free variable fixes it. Most problems settle so, without elimination.
        free = variable == np.arange(width)
        free[0] = False  # the empty word
        for _ in range(_PROPAGATION_ROUNDS):
            unit_rows = np.flatnonzero(parities @ free == 1)
            free[parities[unit_rows].indices] = False
        solution = _null_space(parities[np.flatnonzero(parities @ free)], free)

        parameters = sorted({p for summands in solution for p in summands})
        self.count = len(parameters)
        place = {p: k for k, p in enumerate(parameters)}
        flipped = np.zeros((width, self.count + 8), bool)  # a spare byte, so that no grade is empty
        for a, summands in enumerate(solution):
            flipped[a, [place[p] for p in summands]] = True
        self._letter_grades = np.packbits(flipped[variable], axis=1)

    @property
    def is_trivial(self) -> bool:
        return not (self.count or self.weights.shape[1])

    def grades(self, words: Array) -> Array:
        """A row of bytes for each word: a bit for each sign that negates it, then its weights."""
        total = np.zeros((len(words), self._letter_grades.shape[1]), np.uint8)
        if self.count:
            for letters in words.T:
                total ^= self._letter_grades[letters]
        if not self.weights.shape[1]:
            return total
        weights = np.zeros((len(words), self.weights.shape[1]), np.int32)
        for letters in words.T:
            weights += self.weights[letters]
        return np.hstack([total, weights.view(np.uint8)])

    def letter_grades(self) -> list[int]:
        """For each letter, an integer with a bit for each sign symmetry that negates it."""
        return [int.from_bytes(row.tobytes()) for row in self._letter_grades]

    def is_odd(self, words: Array) -> Array:
        return np.asarray(self.grades(words).any(axis=1))

    def holds(self, flipped: Array) -> bool:
        """Whether negating the marked letters is one of these symmetries."""
        return not np.any(self._parities @ flipped.astype(np.int64) % 2)

    def is_kept_by(self, generators: Sequence[Array]) -> bool:
        """Whether these signed permutations send words of one grade to words of one grade."""
        flipped = np.unpackbits(self._letter_grades, axis=1)[:, : self.count]
        for g in generators:
            if self.count and not self.holds(flipped[g >> 1]):
                return False
            both = np.hstack([self.weights, self.weights[g >> 1]])
            if both.size and np.linalg.matrix_rank(both) > self.weights.shape[1]:
                return False
        return True

    def emptied(self) -> "Grading":
        """The grading without any signs or phases."""
        empty = copy.copy(self)
        empty.count, empty.weights = 0, self.weights[:, :0]
        empty._parities = sparse.eye_array(len(self.weights), dtype=np.int64, format="csr")
        empty._letter_grades = np.zeros((len(self.weights), 1), np.uint8)
        return empty

    def generators(self) -> list[Array]:
        """A basis of the space, as signed permutations of the letters."""
        flipped = np.unpackbits(self._letter_grades, axis=1)[:, : self.count]
        return list(2 * np.arange(len(flipped)) + flipped.T)


def compatibility_of(formulation: Formulation, grading: Grading | None = None) -> Compatibility:
    """For these sign symmetries, or else for all that the problem has."""
    if not formulation.invariants:
        return Compatibility(formulation, [])
    return Compatibility(formulation, (grading or Grading(formulation)).letter_grades())


def numbered_grades(grading: Grading, words: Array, is_exempt: Array) -> Array:
    """A number for the grade of each word. Those that are exempt count as neutral."""
    grades = grading.grades(words)
    grades[is_exempt] = 0
    as_bytes = grades.view(f"V{grades.shape[1]}")[:, 0]  # one item for each row, to sort fast
    return np.unique(as_bytes, return_inverse=True)[1]


def _null_space(parities: Sparse, free: Array) -> list[set[int]]:
    """The general solution: each variable as a sum of the parameters that remain free.

    This is sparse Gaussian elimination over GF(2), where a sum is a set and adding is `^`. Each
    free variable starts as its own parameter, and each independent row eliminates one parameter.
    """
    solution = [{a} if is_free else set() for a, is_free in enumerate(free.tolist())]
    # For each parameter, the variables whose sums hold it.
    users = {a: {a} for a in range(len(free))}
    variables = parities.indices.tolist()
    rows = (tuple(variables[a:b]) for a, b in itertools.pairwise(parities.indptr.tolist()))
    for row in dict.fromkeys(rows):
        total: set[int] = set()
        for a in row:
            total ^= solution[a]
        if total:
            pivot = min(total, key=lambda p: (len(users[p]), p))  # for the least fill-in
            changed = set(users[pivot])
            for a in changed:
                solution[a] ^= total
            for p in total:
                users[p] ^= changed
    return solution
