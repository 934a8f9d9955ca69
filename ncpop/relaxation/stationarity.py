"""Commutators with a Hamiltonian or a charge, on whole arrays of words."""

import numpy as np
from scipy import sparse

from ncpop.algebra.exact.words import Terms
from ncpop.algebra.packed import kernels
from ncpop.algebra.packed.alphabet import TermArrays
from ncpop.algebra.packed.polynomials import PolynomialList
from ncpop.algebra.packed.word_table import WordTable, lengths
from ncpop.relaxation.quotient import Quotient
from ncpop.sdp.cancellation import summed
from ncpop.util.arrays import Array, batches


def commutators(quotient: Quotient, p: Terms, words: Array) -> TermArrays:
    """[p, u] for each word u, collected and sorted by u.

    The letters must be those of sites and modes, and p even in the fermions. Then only the terms
    that share a site or mode with u count.
    """
    alphabet = quotient.alphabet
    terms, table = PolynomialList(alphabet, [p]), WordTable()

    def incidence(listed: Array) -> sparse.csr_array:
        row, column = np.nonzero(listed)
        places = row, alphabet.info[listed[row, column], kernels.FAMILY]
        return sparse.csr_array(
            (np.ones(len(row), bool), places), (len(listed), len(alphabet.info))
        )

    u, term = (incidence(words) @ incidence(terms.words).T).tocoo().coords
    sources, columns, values = [np.zeros(0, int)], [np.zeros(0, int)], [np.zeros(0, complex)]
    for part in batches(np.ones(len(u), np.int64), 1 << 17):
        for sign in (1, -1):
            found = quotient.normal_forms(
                np.hstack([terms.words[term[part]], words[u[part]]][::sign])
            )
            sources.append(u[part][found.source])
            columns.append(table.add(found.words))
            values.append(sign * found.factor * terms.factor[term[part]][found.source])
    data, places = np.concatenate(values), (np.concatenate(sources), np.concatenate(columns))
    total = summed(data, places, (len(words), len(table))).tocoo()
    return TermArrays(
        total.row.astype(np.int64), total.data.astype(complex), table.words[total.col]
    )


def _within(terms: TermArrays, held: Array, count: int) -> Array:
    """Which polynomials have terms, and only words that are `held`."""
    total = np.bincount(terms.source, minlength=count)
    return np.asarray((total > 0) & (np.bincount(terms.source, held, count) == total))


def testable(quotient: Quotient, p: Terms, candidates: Array, table: WordTable) -> Array:
    """The words u for which ⟨[p, u]⟩ = 0 needs no moment beyond those in the table."""
    terms = commutators(quotient, p, candidates)
    return np.asarray(candidates[_within(terms, table.find(terms.words) >= 0, len(candidates))])


def excitations(
    quotient: Quotient, h: Terms, keeping: tuple[Terms, ...], basis: Array, degree: int | None
) -> Array:
    """The rows of [⟨u*[H, v]⟩]: words that keep the charges, and whose entries fit the level.

    They fit if [H, v] is a combination of basis words, or if they are short for a full `degree`.
    """
    table, terms = WordTable(), commutators(quotient, h, basis)
    table.add(basis)
    fits = _within(terms, table.find(terms.words) >= 0, len(basis))
    if degree is not None:
        growth = (lengths(terms.words) - lengths(basis)[terms.source]).max(initial=0)
        fits |= (2 * lengths(basis) + growth <= 2 * degree) & np.isin(
            range(len(basis)), terms.source
        )
    for charge in keeping:
        fits[commutators(quotient, charge, basis).source] = False
    return np.asarray(basis[fits])
