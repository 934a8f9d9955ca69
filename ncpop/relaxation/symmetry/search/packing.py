"""The objective and the constraints on arrays, and the comparison of their coefficients."""

import itertools
from collections.abc import Hashable, Sequence

import numpy as np

from ncpop.algebra.constraints import (
    Constraint,
    Identity,
    ProjectorPositivity,
    Stationarity,
    is_equation,
    is_on_values,
    may_be_negated,
    polynomials_in,
)
from ncpop.algebra.exact import words
from ncpop.algebra.exact.words import Terms
from ncpop.algebra.packed import kernels
from ncpop.algebra.packed.alphabet import Alphabet, TermArrays
from ncpop.algebra.packed.polynomials import PolynomialList
from ncpop.algebra.packed.word_table import WordTable, stacked
from ncpop.relaxation.formulation import Formulation
from ncpop.sdp.cancellation import summed
from ncpop.util.arrays import Array, Sparse, offsets, ranges


class PackedProblem:
    """Part 0 is the objective, and part k + 1 is constraint k. Their polynomials are *rows*.

    Attributes:
        roles: For each part, a number that is equal for parts of one type. Each `Stationarity` has
            its own, since it finds its words u among those whose moments symmetry leaves.
        is_on_values, is_identity, may_negate: For each part. p = 0 may become −p = 0.
        start: The first row of each part, and then the number of rows.
        owner, entry: For each row, its part and its place there.
        is_value, is_value_equation: For each row.
        projectors: The letters of each `ProjectorPositivity`. It holds in every model, so it has no
            rows, and is known by the families of these letters.
        regions: The letters of each `on`.
    """

    def __init__(
        self, formulation: Formulation, objective: Terms, constraints: Sequence[Constraint]
    ) -> None:
        self.quotient, alphabet = formulation.quotient, formulation.alphabet
        self.projectors: dict[int, list[int]] = {}
        self.regions: dict[int, list[int]] = {}
        listed = [[objective]]
        for k, c in enumerate(constraints, 1):
            if isinstance(c, Stationarity) and c.on is not None:
                self.regions[k] = [alphabet.number[a] for a in c.on]
            if isinstance(c, ProjectorPositivity):
                if not c.for_orbit:
                    self.projectors[k] = [alphabet.number[a] for a in words.letters_in([c.terms])]
                listed.append([])
            else:
                listed.append(polynomials_in(c))
        self.polynomials = list(itertools.chain(*listed))
        self.terms = packed(alphabet, self.polynomials)
        counts = np.array([len(own) for own in listed])
        self.start = offsets(counts)
        self.owner, self.entry = ranges(np.zeros_like(counts), counts)
        types = (
            k  # a role of its own keeps it in place
            if isinstance(c, Stationarity) or (isinstance(c, ProjectorPositivity) and c.for_orbit)
            else (type(c).__name__, is_equation(c), len(own))
            for k, (c, own) in enumerate(zip(constraints, listed[1:], strict=True))
        )
        self.roles = numbered([None, *types])
        self.is_on_values = np.array([True, *map(is_on_values, constraints)])
        self.is_identity = np.array([False, *(isinstance(c, Identity) for c in constraints)])
        self.may_negate = np.array([False, *map(may_be_negated, constraints)])
        self.is_value = self.is_on_values[self.owner]
        self.is_value_equation = self.is_value & self.may_negate[self.owner]

    def tags(self, image: Array) -> list[Hashable]:
        """What tells parts apart beside their rows, if each letter has this image."""
        tags: list[Hashable] = self.roles.tolist()
        family = self.quotient.alphabet.info[image, kernels.FAMILY]
        for k, letters in self.regions.items():
            tags[k] = tags[k], frozenset(image[letters].tolist())
        for k, letters in self.projectors.items():
            tags[k] = frozenset(family[letters].tolist())
        return tags

    def adjoints(self, terms: TermArrays, rows: Array) -> TermArrays:
        """The adjoints of the marked rows, not in normal form."""
        source, factor, codes = selected(terms, rows[terms.source])
        return TermArrays(source, factor.conj(), self.quotient.alphabet.mirrored(codes))

    def reduced(self, terms: TermArrays, with_rules: Array | None = None) -> TermArrays:
        """Terms of the rows in normal form. Only the rows `with_rules` are rewritten, if given."""
        quotient = self.quotient
        forms = quotient.alphabet.normal_forms, quotient.normal_forms, quotient.moment_words
        which = np.full(len(self.owner), bool(quotient.rules), np.int64)
        if with_rules is not None:
            which *= with_rules
        if quotient.identifications:
            which[self.is_value] = 2
        pieces = []
        for k in set(which.tolist()):
            own = selected(terms, which[terms.source] == k)
            term, factor, codes = forms[k](own.words)
            pieces.append(TermArrays(own.source[term], own.factor[term] * factor, codes))
        return joined(pieces)


def numbered(items: Sequence[Hashable]) -> Array:
    """Numbers from 0 that are equal for equal items."""
    numbers: dict[Hashable, int] = {}
    return np.array([numbers.setdefault(item, len(numbers)) for item in items], np.int64)


def packed(alphabet: Alphabet, polynomials: Sequence[Terms]) -> TermArrays:
    listed = PolynomialList(alphabet, polynomials)
    source = np.repeat(np.arange(len(polynomials)), listed.count)
    return TermArrays(source, listed.factor, listed.words)


def selected(terms: TermArrays, chosen: Array) -> TermArrays:
    return TermArrays(*(column[chosen] for column in terms))


def joined(pieces: Sequence[TermArrays]) -> TermArrays:
    if len(pieces) == 1:
        return pieces[0]
    source, factor, codes = zip(*pieces, strict=True)
    return TermArrays(np.concatenate(source), np.concatenate(factor), stacked(codes))


def matrix_of(terms: TermArrays, table: WordTable, count: int) -> Sparse:
    """The polynomials as rows over the words of the table, which gains those that it lacks."""
    places = terms.source, table.add(terms.words)
    return summed(terms.factor, places, (count, len(table)))


def relations(alphabet: Alphabet) -> tuple[Array, TermArrays]:
    """The pairs (a, b) of a family that have a product, and the terms of those products."""
    number = alphabet.number
    pairs = np.array(
        [(number[a], number[b]) for own in alphabet.families for a in own for b in own], np.int32
    ).reshape(-1, 2)
    a, b = pairs.T
    slot = alphabet.info[:, kernels.SLOT]
    pairs = pairs[(slot[a] == slot[b]) & ~alphabet.may_follow(a, b)]
    return pairs, alphabet.normal_forms(pairs)


def classes(values: Array, tolerance: float) -> Array:
    """Integers with the signs of the real values, equal in size where those agree, relatively.

    Classes end at the gaps between sorted values. Rounding would part neighbours at each boundary.
    """
    sizes, place = np.unique(np.abs(values), return_inverse=True)
    starts = np.ones(len(sizes), bool)
    starts[1:] = sizes[1:] - sizes[:-1] > tolerance * sizes[1:]
    if not starts.all():  # small steps must not add up to a large one
        run = np.cumsum(starts) - 1
        is_too_far = sizes - sizes[starts][run] > tolerance * sizes
        starts |= np.bincount(run, is_too_far)[run] > 0
    return np.asarray(np.cumsum(starts)[place] * np.sign(values).astype(np.int64))


def keys(
    matrices: Sequence[Sparse], start: Array, may_negate: Array, tolerance: float
) -> list[list[bytes]]:
    """For each matrix and each run of its rows from `start` on, a key that is equal for equal runs.

    With `may_negate`, a run and its negative count as equal.
    """
    for matrix in matrices:
        matrix.sort_indices()
    values = np.concatenate([matrix.data for matrix in matrices], dtype=complex)
    coefficients = classes(values.view(float), tolerance).reshape(-1, 2)
    found = []
    for matrix in matrices:
        own, coefficients = coefficients[: matrix.nnz], coefficients[matrix.nnz :]
        ends = matrix.indptr[start].astype(np.int64)
        row = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
        run = np.repeat(np.arange(len(may_negate)), np.diff(ends))
        real, imaginary = own[ends[run]].T
        is_negative = may_negate[run] & (np.where(real, real, imaginary) < 0)
        own[is_negative] *= -1
        table = np.column_stack([row - start[run], matrix.indices, own])
        text, cuts = table.tobytes(), (ends * table.itemsize * table.shape[1]).tolist()
        found.append([text[low:high] for low, high in itertools.pairwise(cuts)])
    return found
