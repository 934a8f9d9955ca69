"""A problem as *items*, which a symmetry must permute: lists of terms, each with a role."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ncpop.algebra.exact import words
from ncpop.algebra.exact.letters import Word
from ncpop.algebra.packed import kernels
from ncpop.algebra.packed.alphabet import TermArrays
from ncpop.algebra.packed.word_table import WordTable
from ncpop.relaxation.formulation import Formulation
from ncpop.relaxation.symmetry.search.commutation import Commutation
from ncpop.relaxation.symmetry.search.packing import (
    PackedProblem,
    classes,
    joined,
    keys,
    relations,
    selected,
)
from ncpop.relaxation.symmetry.search.spans import Span, are_separate, may_use_span
from ncpop.relaxation.symmetry.signs import compatibility_of
from ncpop.sdp import tolerances
from ncpop.sdp.cancellation import summed
from ncpop.util.arrays import Array, Sparse
from ncpop.util.sparse import row_sizes

# Sets of words that a symmetry must permute, each with the number of its constraint, or None.
WordSets = Sequence[tuple[int | None, Sequence[Word]]]


class SignedTerms(NamedTuple):
    """Terms with a real or an imaginary coefficient. The colour says all of it but the sign."""

    item: Array
    word: Array
    colour: Array
    is_negative: Array


class Description:
    """The items: the parts, the products within families, and the spans of equations.

    Attributes:
        roles, may_negate: For each item. The first ones are those of `problem`.
        terms: Those of all items.
        words, in_trace: The words, sorted by height, and which count only up to rotation.
        even_words: For letters with a `Kind.role`, a·b·w for each term w of a product ab.
        set_sizes, set_items, set_words: The sets of words, and the item that each goes with, or −1.
        compatibility: What `nc.invariant` asks of a symmetry.
        has_spans: Whether equations were replaced by their span.
        lacks_spans: Whether that was asked for, but not possible.
    """

    def __init__(
        self, formulation: Formulation, sets: WordSets, as_given: bool, with_spans: bool
    ) -> None:
        self.alphabet = formulation.alphabet
        self.commutation = Commutation(formulation)
        if as_given:
            objective = words.hermitian_part(formulation.given_objective)
            self.problem = problem = PackedProblem(
                formulation, objective, formulation.given_constraints
            )
        else:
            self.problem = problem = PackedProblem(
                formulation, formulation.objective, formulation.constraints
            )
        self.roles, self.may_negate = problem.roles, problem.may_negate
        self.compatibility = compatibility_of(formulation)
        letters = self.alphabet.letters
        regions = problem.regions.items()
        sets = [*sets, *((k - 1, [(letters[a - 1],) for a in sorted(own)]) for k, own in regions)]
        self._is_trace = formulation.is_trace
        # A word has the first letter 2 if it stands in a trace, and else 1. Word 0 is the constant.
        self._table = WordTable()
        self._table.add(np.ones((1, 1), np.int32))
        self._terms: list[tuple[Array, ...]] = []

        is_identity = problem.is_identity[problem.owner]
        rows = self._rows(problem.reduced(problem.terms, np.zeros_like(is_identity)))
        self.has_spans = self.lacks_spans = False
        for chosen in (is_identity, problem.is_value_equation) if with_spans else ():
            is_value = chosen is not is_identity
            if not np.diff(rows.indptr)[chosen].any():
                continue
            with_rules = ~is_identity & (not as_given)
            adjoints = self._rows(
                problem.reduced(problem.adjoints(problem.terms, chosen), with_rules)
            )
            rows.resize(adjoints.shape)
            others = problem.is_value if is_value else chosen
            is_usable = not is_value or may_use_span(formulation)
            if are_separate(rows, adjoints, chosen, others):  # then only their scales are arbitrary
                scales = np.where(chosen & is_usable, row_sizes(rows), 1)
                rows.data = rows.data / np.repeat(scales, np.diff(rows.indptr))
                continue
            if not is_usable or (span := Span.of(rows, adjoints, chosen)) is None:
                self.lacks_spans = True
                continue
            self.has_spans = True
            self._add_span(span)
            rows = sparse.csr_array(sparse.diags_array(1.0 * ~chosen) @ rows)
            rows = span.projected(rows, problem.is_value) if is_value else rows
        self._add_parts(rows, {k + 1 for k, _ in sets if k is not None})
        self._add_relations()

        self.set_sizes = np.array([len(members) for _, members in sets], np.int64)
        self.set_items = np.array([-1 if k is None else k + 1 for k, _ in sets], np.int64)
        set_words = np.zeros(0, np.int64)
        if sets:
            members = self.alphabet.encode([word for _, own in sets for word in own])
            set_words = self._numbers(members, np.zeros(len(members), bool))[0]
        self._finish(set_words)

    def _finish(self, set_words: Array) -> None:
        """Keep the words that are used, and split each coefficient into its two parts."""
        item, entry, word, values = map(np.concatenate, zip(*self._terms, strict=True))
        tolerance = tolerances.SYMMETRY_SPAN if self.has_spans else tolerances.SYMMETRY_INVARIANCE
        coefficient = classes(values.astype(complex).view(float), tolerance).reshape(-1, 2)
        k, is_imaginary = np.nonzero(coefficient)
        signed = coefficient[k, is_imaginary]
        colour = (np.abs(signed) * (entry.max(initial=0) + 1) + entry[k]) * 2 + is_imaginary
        used, word = np.unique(np.concatenate([word[k], set_words, [0]]), return_inverse=True)
        colour = np.unique(colour, return_inverse=True)[1]
        self.terms = SignedTerms(item[k], word[: len(k)], colour, signed < 0)
        self.set_words = word[len(k) : -1]
        self.words, self.in_trace = self._table.words[used, 1:], self._table.words[used, 0] == 2

    def _numbers(self, codes: Array, in_trace: Array) -> tuple[Array, Array]:
        """The number of each word up to commutation, and the sign that this costs."""
        codes, signs = self.commutation.sorted(codes)
        return self._table.add(np.column_stack([1 + (in_trace & (codes[:, 0] > 0)), codes])), signs

    def _rows(self, terms: TermArrays) -> Sparse:
        in_trace = self.problem.is_value[terms.source] & self._is_trace
        word, signs = self._numbers(terms.words, in_trace)
        shape = len(self.problem.owner), len(self._table)
        return summed(terms.factor * signs, (terms.source, word), shape)

    def _new_items(self, types: Array, may_negate: Array) -> int:
        """Add items with roles of their own, and return the number of the first."""
        first = len(self.roles)
        self.roles = np.append(self.roles, self.roles.max() + 1 + types)
        self.may_negate = np.append(self.may_negate, may_negate)
        return first

    def _add_parts(self, rows: Sparse, with_sets: set[int]) -> None:
        """Of equal parts only the first has terms, and its role says how many there are."""
        problem = self.problem
        (own,) = keys([rows], problem.start, problem.may_negate, tolerances.SYMMETRY_INVARIANCE)
        copies: defaultdict[Hashable, list[int]] = defaultdict(list)
        for k, key in enumerate(zip(problem.roles.tolist(), own, strict=True)):
            copies[k if k in with_sets or not key[1] else key].append(k)
        counts = np.zeros(len(own), np.int64)
        counts[[same[0] for same in copies.values()]] = list(map(len, copies.values()))
        further = np.where(problem.is_identity, 0, np.maximum(counts - 1, 0))
        self.roles = self.roles.copy()
        self.roles[: len(own)] += further * (self.roles.max() + 1)
        row = np.repeat(np.arange(rows.shape[0]), np.diff(rows.indptr))
        terms = problem.owner[row], problem.entry[row], rows.indices, rows.data
        is_first = counts[terms[0]] > 0
        self._terms.append(tuple(column[is_first] for column in terms))

    def _add_span(self, span: Span) -> None:
        rows, types, own_words = span.canonical()
        first = self._new_items(types, types < 3)
        entries = sparse.coo_array(rows)
        self._terms.append((first + entries.row, 0 * entries.row, entries.col, entries.data))
        # A row of the projector changes its sign with its own word, which is marked as entry 1.
        ones = np.ones(len(own_words), np.int64)
        self._terms.append((first + np.flatnonzero(types == 2), ones, own_words, ones))

    def _add_relations(self) -> None:
        """An item ab − Σ c·w for each product that holds letters, such as XY = iZ or P² = P."""
        self.even_words = np.zeros((0, 1), np.int32)
        if not any(len(own) > 1 or own[0].kind.projector for own in self.alphabet.families):
            return
        pairs, products = relations(self.alphabet)
        has_role = np.array([False, *(a.kind.role(a) is not None for a in self.alphabet.letters)])
        is_listed = ~has_role[pairs[products.source, 0]]
        self.even_words = np.hstack([pairs[products.source], products.words])[~is_listed]
        used = np.unique(products.source[is_listed & (products.words[:, 0] > 0)])
        products = selected(products, np.isin(products.source, used))
        left = TermArrays(used, -np.ones(len(used)), pairs[used])
        source, factor, codes = joined([left, products])
        first = self._new_items(0 * used, np.ones(len(used), bool))
        word, signs = self._numbers(codes, np.zeros(len(codes), bool))
        self._terms.append((first + np.searchsorted(used, source), 0 * word, word, factor * signs))

    def families(self) -> tuple[Array, Array]:
        """The pairs of an item for a `ProjectorPositivity` and a family of its letters."""
        projectors = self.problem.projectors
        item = np.array([k for k, own in projectors.items() for _ in own], np.int64)
        letters = np.array([a for own in projectors.values() for a in own], np.int64)
        return item, self.alphabet.info[letters, kernels.FAMILY]
