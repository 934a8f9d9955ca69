"""The moment table: one number L(w) for each word, written in real unknowns."""

from collections.abc import Iterable

import numpy as np
from scipy import sparse

from ncpop.algebra.exact.words import Terms
from ncpop.algebra.packed.alphabet import TermArrays
from ncpop.algebra.packed.polynomials import PolynomialList
from ncpop.algebra.packed.word_table import EMPTY_WORD, WordTable, stacked
from ncpop.relaxation.formulation import Formulation
from ncpop.relaxation.identifications import Classes, Identification
from ncpop.relaxation.invariance import ByInvariance
from ncpop.relaxation.quotient import Quotient
from ncpop.relaxation.symmetry import permutations
from ncpop.relaxation.symmetry.finite.orbits import ByOrbit
from ncpop.relaxation.symmetry.finite.representatives import ByRepresentative
from ncpop.relaxation.symmetry.group import Group
from ncpop.sdp import tolerances
from ncpop.sdp.cancellation import Forms, clean_product, summed, summed_with_errors, without_noise
from ncpop.util.arrays import Array, Sparse, offsets
from ncpop.util.sparse import widened


class MomentTable:
    """Numbers the words of all matrices and equations. Word 0 is the empty word."""

    def __init__(self, quotient: Quotient, real: bool, group: Group | None) -> None:
        self.quotient, self.real, self.group = quotient, real, group
        self.table = WordTable()
        self.table.add(EMPTY_WORD)
        self.identifications: list[Identification] = [*quotient.identifications]
        self._by_representative: Identification | None = None
        if group is not None and group.generators:
            if quotient.has_general_rules:
                self.identifications.append(ByOrbit(group))
            else:
                self._by_representative = ByRepresentative(quotient, group.generators)
        self._closed = 0

    @classmethod
    def of(cls, formulation: Formulation, group: Group | None) -> "MomentTable":
        """The table in which the words that `nc.invariant` relates share their moments too."""
        if not formulation.invariants:
            return cls(formulation.quotient, formulation.real, group)
        moments = cls(formulation.quotient, formulation.real, None)
        moments.group = group
        moments._by_representative = ByInvariance(formulation, group.generators if group else ())
        moments.identifications.append(moments._by_representative)
        return moments

    def named(self, terms: TermArrays) -> TermArrays:
        """Moment words as the table holds them, without those that symmetry gives the moment 0."""
        if self.group is not None and (is_odd := self.group.grading.is_odd(terms.words)).any():
            terms = TermArrays(*(part[~is_odd] for part in terms))
        if self._by_representative is not None:
            terms = self._by_representative.representatives(self.quotient.alphabet, terms)
        return terms

    def _named_words(self, words: Array) -> TermArrays:
        return self.named(TermArrays(np.arange(len(words)), np.ones(len(words)), words))

    def vanishes(self, words: Array) -> Array:
        """Which words are left out of the table, since they have the moment 0."""
        return np.isin(np.arange(len(words)), self._named_words(words).source, invert=True)

    def holds(self, words: Array) -> Array:
        """Which words have a moment in the table, or the moment 0."""
        source, _, named = self._named_words(words)
        return np.isin(np.arange(len(words)), source[self.table.find(named) < 0], invert=True)

    def polynomial_terms(self, polynomials: list[Terms]) -> Iterable[TermArrays]:
        listed = PolynomialList(self.quotient.alphabet, polynomials)
        return self.quotient.products(listed, np.arange(len(polynomials)))

    def forms(self, chunks: Iterable[TermArrays], count: int, add: bool = True) -> Sparse:
        """`count` polynomials as the rows of a matrix with a column for each word.

        Without `add`, one last column counts the words that are not in the table.
        """
        return summed(*self._triplets(chunks, add), (count, len(self.table) + (not add)))

    def forms_with_errors(self, chunks: Iterable[TermArrays], count: int) -> Forms:
        return summed_with_errors(*self._triplets(chunks, True), (count, len(self.table)))

    def _triplets(
        self, chunks: Iterable[TermArrays], add: bool
    ) -> tuple[Array, tuple[Array, Array]]:
        rows, columns, values = [np.zeros(0, int)], [np.zeros(0, int)], [np.zeros(0)]
        for source, factor, words in map(self.named, chunks):
            ids = self.table.add(words) if add else self.table.find(words)
            factor = np.where(ids < 0, 1, factor if factor.imag.any() else factor.real)
            rows.append(source)
            columns.append(np.where(ids < 0, len(self.table), ids))
            values.append(factor)
        return np.concatenate(values), (np.concatenate(rows), np.concatenate(columns))

    def widened(self, forms: Sparse) -> Sparse:
        """Forms made earlier, with a column for each word that the table has now."""
        return widened(forms, len(self.table))

    def _classes(self) -> Classes | None:
        """The classes of all identifications together. The table gets the words that they need."""
        while True:
            listed = (each.classes(self.table) for each in self.identifications)
            found = [classes for classes in listed if classes is not None]
            if all(len(classes.root) == len(self.table) for classes in found):
                return _joined(found) if found else None

    def close(self) -> Array:
        """Close the table under the adjoint and the identifications.

        Return one word of each class whose moment need not be 0.
        """
        while True:
            classes, roots = self._classes(), np.arange(len(self.table))
            if classes is not None:
                roots = roots[classes.root == roots]
            if self._closed == len(self.table):
                return roots if classes is None else roots[classes.sign[roots] != 0]
            new, self._closed = roots[roots >= self._closed], len(self.table)
            self.table.add(self.named(self._adjoints(new)).words)

    def class_words(self) -> Array:
        """The words of `close`; under `nc.invariant`, also of the classes with the moment 0."""
        roots = self.close()
        if not isinstance(self._by_representative, ByInvariance):
            return np.asarray(self.table.words[roots])
        return stacked([self.table.words[roots], self._by_representative.vanishing(self.table)])

    def _adjoints(self, numbers: Array) -> TermArrays:
        return self.quotient.moment_words(
            self.quotient.alphabet.mirrored(self.table.words[numbers])
        )

    def parametrize(self) -> tuple[Sparse, Sparse, list[Sparse]]:
        """Return E with L = E·(1, y) for real y, and two kinds of equations on y.

        L(w*) must be the conjugate of L(w). Where w* is a multiple of one word, the two share
        their unknowns. Where rules make w* a sum, that condition is an equation, in row w. The
        further equations are those of identifications that do not just merge two words.
        """
        roots = self.close()
        adjoints = self.forms([self._adjoints(roots)], len(roots))
        classes = self._classes()
        if classes is None:
            return *self._conjugate_pairs(adjoints, self.table.words), []
        live = np.flatnonzero(classes.sign)
        places = live, np.searchsorted(roots, classes.root[live])
        merge = sparse.csr_array((classes.sign[live], places), (len(self.table), len(roots)))
        pairs, rest = self._conjugate_pairs(clean_product(adjoints, merge), self.table.words[roots])
        embedding, rest = sparse.csr_array(merge @ pairs), rest.tocoo()
        conjugacy = sparse.csr_array((rest.data, (roots[rest.row], rest.col)), embedding.shape)
        return embedding, conjugacy, [clean_product(e, embedding) for e in classes.equations]

    def _conjugate_pairs(self, adjoints: Sparse, words: Array) -> tuple[Sparse, Sparse]:
        """The embedding that gives w and w* the same unknowns, and the equations for the rest."""
        # w is paired if w* = factor·partner, and the partner's adjoint leads back to w.
        every = np.arange(len(words))
        single = np.diff(adjoints.indptr) == 1
        at = np.minimum(adjoints.indptr[:-1], adjoints.nnz - 1)
        partner, factor = adjoints.indices[at], adjoints.data[at].astype(complex)
        paired = single & single[partner] & (partner[partner] == every)
        paired &= np.abs(factor.conj() * factor[partner] - 1) < tolerances.PHASE_PRODUCT
        own, follower = paired & (partner == every), paired & (partner < every)

        # The unknowns of a word: none if it follows its partner, one if its moment lies on a line
        # (or none, where real data makes that line the imaginary one), and otherwise two.
        if self.real:
            phase = self.quotient.alphabet.phases(words)
            counts = np.where(
                follower | (own & (np.abs(factor * phase**2 - 1) > tolerances.PHASE_SIGN)), 0, 1
            )
        else:
            phase = np.where(own, np.sqrt(factor).conj(), 1)
            counts = np.where(follower, 0, np.where(own, 1, 2))
        start = offsets(counts)
        data = np.repeat(phase, counts)
        if not self.real:
            data[start[:-1][counts == 2] + 1] = 1j
        leaders = sparse.csr_array((data, np.arange(start[-1]), start))
        # L(follower) = conj(L(partner))/factor.
        ratio = 1 / factor[partner[follower]]
        copy = sparse.csr_array(
            (ratio if ratio.imag.any() else ratio.real, (every[follower], partner[follower])),
            shape=adjoints.shape,
        )
        embedding = sparse.csr_array(leaders + copy @ leaders.conj())
        if paired.all():
            return embedding, sparse.csr_array(embedding.shape)
        loose = sparse.diags_array(1.0 * ~paired)
        image, conjugate = clean_product(loose @ adjoints, embedding), loose @ embedding.conj()
        return embedding, without_noise(image - conjugate, abs(image) + abs(conjugate))


def leading_words(embedding: Sparse) -> Array:
    """For each unknown of `parametrize`, the first word of whose moment it is a part."""
    by_unknown = sparse.csc_array(embedding).sorted_indices()
    return np.asarray(by_unknown.indices[by_unknown.indptr[:-1]])


def _joined(listed: list[Classes]) -> Classes:
    """The finest classes that hold those of each identification."""
    if len(listed) == 1:
        return listed[0]
    count = len(listed[0].root)
    words = permutations.identity(count)
    # A word with the sign 0 is equal to its own negative.
    images = [np.where(c.sign == 0, words + 1, 2 * c.root + (c.sign < 0)) for c in listed]
    root, sign = permutations.orbits(images, count)
    return Classes(root, sign, [rows for classes in listed for rows in classes.equations])
