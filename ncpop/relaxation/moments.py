"""The moment table: one number L(w) for each word, written in real unknowns."""

from collections.abc import Iterable

import numpy as np
from scipy import sparse

from ncpop._arrays import Sparse, offsets
from ncpop.algebra.alphabet import TermArrays
from ncpop.algebra.quotient import PolynomialList, Quotient
from ncpop.algebra.word_table import EMPTY_WORD, WordTable
from ncpop.algebra.words import Terms
from ncpop.sdp.program import clean_product, without_noise


class MomentTable:
    """Numbers the words of all matrices and equations. Word 0 is the empty word."""

    def __init__(self, quotient: Quotient, real: bool) -> None:
        self.quotient, self.real = quotient, real
        self.table = WordTable()
        self.table.add(EMPTY_WORD)

    def polynomial_terms(self, polynomials: list[Terms]) -> Iterable[TermArrays]:
        listed = PolynomialList(self.quotient.alphabet, polynomials)
        return self.quotient.products(listed, np.arange(len(polynomials)))

    def forms(self, chunks: Iterable[TermArrays], count: int, add: bool = True) -> Sparse:
        """`count` polynomials as the rows of a matrix with a column for each word.

        Without `add`, one last column counts the words that are not in the table.
        """
        rows, columns, values = [np.zeros(0, int)], [np.zeros(0, int)], [np.zeros(0)]
        for source, factor, words in chunks:
            ids = self.table.add(words) if add else self.table.find(words)
            factor = np.where(ids < 0, 1, factor if factor.imag.any() else factor.real)
            rows.append(source)
            columns.append(np.where(ids < 0, len(self.table), ids))
            values.append(factor)
        places, data = (np.concatenate(rows), np.concatenate(columns)), np.concatenate(values)
        shape = count, len(self.table) + (not add)
        sums = sparse.csr_array((data, places), shape=shape)
        if sums.nnz == len(data):
            return sums
        return without_noise(sums, sparse.csr_array((np.abs(data), places), shape=shape))

    def widened(self, forms: Sparse) -> Sparse:
        """Forms made earlier, with a column for each word that the table has now."""
        shape = forms.shape[0], len(self.table)
        return sparse.csr_array((forms.data, forms.indices, forms.indptr), shape=shape)

    def adjoints(self) -> Sparse:
        """Close the table under the adjoint. Row w of the result is w* in the table's words."""
        parts, done = [], 0
        while done < len(self.table):
            new = self.quotient.alphabet.mirrored(self.table.words[done:])
            done += len(new)
            parts.append(self.forms([self.quotient.moment_words(new)], len(new)))
        return sparse.vstack([self.widened(part) for part in parts], format="csr")

    def parametrize(self) -> tuple[Sparse, Sparse]:
        """Return E with L = E·(1, y) for real y, and for each word the equation on y that remains.

        L(w*) must be the conjugate of L(w). Where w* is a multiple of one word, the two share
        their unknowns. Where rules make w* a sum, that condition is one of the equations.
        """
        adjoints = self.adjoints()
        every = np.arange(len(self.table))
        single = np.diff(adjoints.indptr) == 1
        at = np.minimum(adjoints.indptr[:-1], adjoints.nnz - 1)
        partner, factor = adjoints.indices[at], adjoints.data[at].astype(complex)
        paired = single & single[partner] & (partner[partner] == every)
        paired &= np.abs(factor.conj() * factor[partner] - 1) < 1e-12
        own, follower = paired & (partner == every), paired & (partner < every)

        if self.real:
            phase = self.quotient.alphabet.phases(self.table.words)
            counts = np.where(follower | (own & (np.abs(factor * phase**2 - 1) > 1e-9)), 0, 1)
        else:
            phase = np.where(own, np.sqrt(factor).conj(), 1)
            counts = np.where(follower, 0, np.where(own, 1, 2))
        start = offsets(counts)
        data = np.repeat(phase, counts)
        if not self.real:
            data[start[:-1][counts == 2] + 1] = 1j
        leaders = sparse.csr_array((data, np.arange(start[-1]), start))
        ratio = 1 / factor[partner[follower]]
        copy = sparse.csr_array(
            (ratio if ratio.imag.any() else ratio.real, (every[follower], partner[follower])),
            shape=adjoints.shape,
        )
        embedding = sparse.csr_array(leaders + copy @ leaders.conj())
        loose = sparse.diags_array(1.0 * ~paired)
        image, conjugate = clean_product(loose @ adjoints, embedding), loose @ embedding.conj()
        return embedding, without_noise(image - conjugate, abs(image) + abs(conjugate))
