"""Commutators with a Hamiltonian or a charge, on whole arrays of words."""

from collections.abc import Callable

import numpy as np
from scipy import sparse

from ncpop.algebra.exact.words import Terms
from ncpop.algebra.packed import kernels
from ncpop.algebra.packed.alphabet import TermArrays
from ncpop.algebra.packed.polynomials import PolynomialList
from ncpop.algebra.packed.word_table import WordTable
from ncpop.relaxation.quotient import Quotient
from ncpop.sdp import tolerances
from ncpop.sdp.cancellation import summed
from ncpop.util.arrays import Array, Sparse, batches

_PAIRS_AT_ONCE = 1 << 17
# A sum of multiples of 2⁻⁵⁰ times the sum of their sizes is exact, if that does not underflow.
_GRID_BITS, _LEAST_EXPONENT = 50, -1074


def commutators(quotient: Quotient, p: Terms, words: Array) -> TermArrays:
    """[p, u] for each word u, collected and sorted by u.

    The letters must be those of sites and modes, and p even in the fermions. Then only the terms
    that share a site or mode with u count.
    """
    alphabet = quotient.alphabet
    terms = PolynomialList(alphabet, [p])
    table = WordTable()

    def incidence(codes: Array) -> sparse.csr_array:
        """For each word, the families of its letters."""
        row, column = np.nonzero(codes)
        places = row, alphabet.info[codes[row, column], kernels.FAMILY]
        return sparse.csr_array((np.ones(len(row), bool), places), (len(codes), len(alphabet.info)))

    u, term = (incidence(words) @ incidence(terms.words).T).tocoo().coords
    sources, columns, values = [np.zeros(0, int)], [np.zeros(0, int)], [np.zeros(0, complex)]
    for part in batches(np.ones(len(u), np.int64), _PAIRS_AT_ONCE):
        of_p, of_u = terms.words[term[part]], words[u[part]]
        for sign, factors in (1, [of_p, of_u]), (-1, [of_u, of_p]):
            product = quotient.normal_forms(np.hstack(factors))
            sources.append(u[part][product.source])
            columns.append(table.add(product.words))
            values.append(sign * product.factor * terms.factor[term[part]][product.source])
    data = np.concatenate(values)
    places = np.concatenate(sources), np.concatenate(columns)
    add_up = _summed_closely if alphabet.is_rounded or alphabet.growth > 1 else summed
    total = add_up(
        data, places, (len(words), len(table)), tolerances.COMMUTATOR_CANCELLATION
    ).tocoo()
    return TermArrays(
        total.row.astype(np.int64), total.data.astype(complex), table.words[total.col]
    )


def _summed_closely(
    data: Array, places: tuple[Array, Array], shape: tuple[int, int], noise: float
) -> Sparse:
    """`summed`, with about one rounding however many terms a sum has.

    Each term is split into a multiple of a grid, on which its sum is exact, and a tiny rest.
    """
    different, place = np.unique(places[0] * shape[1] + places[1], return_inverse=True)
    magnitudes = np.bincount(place, np.abs(data), len(different))
    grid = np.ldexp(1.0, np.maximum(np.frexp(magnitudes)[1] - _GRID_BITS, _LEAST_EXPONENT))[place]

    def total(part: Array) -> Array:
        coarse = np.round(part / grid) * grid
        sums = sum(np.bincount(place, x, len(different)) for x in (coarse, part - coarse))
        return np.where(np.abs(sums) > noise * magnitudes, sums, 0)

    sums = total(data.real) + 1j * total(data.imag)
    return sparse.csr_array((sums[sums != 0], np.divmod(different[sums != 0], shape[1])), shape)


def _within(terms: TermArrays, held: Array, count: int) -> Array:
    """Which polynomials have terms, and only words that are `held`."""
    total = np.bincount(terms.source, minlength=count)
    return np.asarray((total > 0) & (np.bincount(terms.source, held, count) == total))


def testable(
    quotient: Quotient, p: Terms, candidates: Array, holds: Callable[[Array], Array]
) -> Array:
    """The words u for which ⟨[p, u]⟩ = 0 needs no moment beyond those that `holds` marks."""
    terms = commutators(quotient, p, candidates)
    return np.asarray(candidates[_within(terms, holds(terms.words), len(candidates))])


def excitations(
    quotient: Quotient, h: Terms, keeping: tuple[Terms, ...], basis: Array, degree: int | None
) -> Array:
    """The rows of [⟨u*[H, v]⟩]: words that keep the charges, and whose entries fit the level.

    They fit if [H, v] is a combination of basis words, or if they are short for a full `degree`.
    """
    terms = commutators(quotient, h, basis)
    table = WordTable()
    table.add(basis)
    fits = _within(terms, table.find(terms.words) >= 0, len(basis))
    if degree is not None:
        degrees = quotient.alphabet.degrees
        growth = (degrees(terms.words) - degrees(basis)[terms.source]).max(initial=0)
        is_short = 2 * degrees(basis) + growth <= 2 * degree
        has_commutator = np.isin(np.arange(len(basis)), terms.source)
        fits |= is_short & has_commutator
    for charge in keeping:
        fits[commutators(quotient, charge, basis).source] = False
    return np.asarray(basis[fits])
