"""Commutators with a Hamiltonian or a charge, on whole arrays of words."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse

from ncpop.algebra.constraints import Stationarity
from ncpop.algebra.exact.words import Terms
from ncpop.algebra.packed import kernels
from ncpop.algebra.packed.alphabet import Alphabet, TermArrays
from ncpop.algebra.packed.polynomials import PolynomialList
from ncpop.algebra.packed.word_table import WordTable
from ncpop.relaxation.quotient import Quotient
from ncpop.sdp import tolerances
from ncpop.sdp.cancellation import summed
from ncpop.util.arrays import Array, Sparse, batches

_PAIRS_AT_ONCE = 1 << 17
# A sum of multiples of 2⁻⁵⁰ times the sum of their sizes is exact, if that does not underflow.
_GRID_BITS, _LEAST_EXPONENT = 50, -1074


def contacts(alphabet: Alphabet, words: Array, others: Array) -> tuple[Sparse, Sparse]:
    """A Boolean row for each word. Two that need not commute have a column in common.

    They share a party, site or mode; or both are odd in the fermions; or one has a letter of no
    party, and the other any operator.
    """
    info, width = alphabet.info, len(alphabet.info)
    is_operator = (info[:, kernels.CENTRAL] == 0) & (np.arange(width) > 0)
    place = info[alphabet.variable, kernels.SLOT]

    def incidence(codes: Array, order: int) -> Sparse:
        row, column = np.nonzero(is_operator[codes])
        data = np.ones(len(row), bool), (row, place[codes[row, column]])
        flags = [info[codes, kernels.FREE].any(axis=1), is_operator[codes].any(axis=1)][::order]
        flags.append(info[codes, kernels.ODD].sum(axis=1) % 2 == 1)
        parts = sparse.csr_array(data, (len(codes), width)), sparse.csr_array(np.transpose(flags))
        return sparse.hstack(parts, format="csr")

    return incidence(words, 1), incidence(others, -1)


def meeting(alphabet: Alphabet, words: Array, others: Array) -> tuple[Array, Array]:
    """The pairs of words that need not commute."""
    of_words, of_others = contacts(alphabet, words, others)
    first, second = (of_words @ of_others.T).tocoo().coords
    return first, second


def _products(
    quotient: Quotient, p: Terms, words: Array
) -> tuple[Array, tuple[Array, Array], WordTable]:
    """The terms of p·u and of −u·p that may not cancel: factors, (u, word), and those words."""
    terms = PolynomialList(quotient.alphabet, [p])
    table = WordTable()
    u, term = meeting(quotient.alphabet, words, terms.words)
    sources, columns, values = [np.zeros(0, int)], [np.zeros(0, int)], [np.zeros(0, complex)]
    for part in batches(np.ones(len(u), np.int64), _PAIRS_AT_ONCE):
        of_p, of_u = terms.words[term[part]], words[u[part]]
        for sign, factors in (1, [of_p, of_u]), (-1, [of_u, of_p]):
            product = quotient.normal_forms(np.hstack(factors))
            sources.append(u[part][product.source])
            columns.append(table.add(product.words))
            values.append(sign * product.factor * terms.factor[term[part]][product.source])
    return np.concatenate(values), (np.concatenate(sources), np.concatenate(columns)), table


def commutator_size(quotient: Quotient, p: Terms, words: Array, letter_sizes: Array) -> float:
    """The largest Σ |c|·‖w‖ over the terms of p·u and u·p before they cancel, divided by ‖u‖."""
    data, (u, word), table = _products(quotient, p, words)
    sizes = np.bincount(u, np.abs(data) * letter_sizes[table.words].prod(axis=1)[word], len(words))
    return float((sizes / letter_sizes[words].prod(axis=1)).max(initial=0))


def commutators(quotient: Quotient, p: Terms, words: Array) -> TermArrays:
    """[p, u] for each word u, reduced, collected and sorted by u."""
    alphabet = quotient.alphabet
    data, places, table = _products(quotient, p, words)
    has_long_sums = alphabet.is_rounded or alphabet.growth > 1 or quotient.rules
    add_up = _summed_closely if has_long_sums else summed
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
    terms = quotient.identified(commutators(quotient, p, candidates))
    return np.asarray(candidates[_within(terms, holds(terms.words), len(candidates))])


def allowed_letters(alphabet: Alphabet, constraint: Stationarity) -> Array:
    """Which letters the words u of the constraint may have. The empty word and values count."""
    on = constraint.on
    return np.array([True, *(on is None or a in on or bool(a.inner) for a in alphabet.letters)])


def is_allowed_row(quotient: Quotient, constraint: Stationarity, rows: Array) -> Array:
    """Which words u have ⟨u*[H, u]⟩ ≥ 0: those in the allowed letters that keep the charges."""
    is_allowed = np.asarray(allowed_letters(quotient.alphabet, constraint)[rows].all(axis=1))
    for charge in constraint.keeping:
        is_allowed[commutators(quotient, charge, rows).source] = False
    return is_allowed


def stays_within(alphabet: Alphabet, terms: TermArrays, basis: Array, degree: int) -> Array:
    """Which words of the basis have a commutator, with these terms, in the basis's own letters.

    Letters above its `degree` count as its own.
    """
    letters = np.union1d(basis, np.flatnonzero(alphabet.weights > degree))
    return _within(terms, np.asarray(np.isin(terms.words, letters).all(axis=1)), len(basis))


def excitations(quotient: Quotient, constraint: Stationarity, basis: Array, degree: int) -> Array:
    """The rows of [⟨u*[H, v]⟩]: allowed words that keep the charges, and whose entries fit.

    They fit if [H, v] is a combination of basis words. If the basis is full up to a `degree` above
    0, then so do the words that are short enough, and whose commutators stay in its letters.
    """
    terms = commutators(quotient, constraint.terms, basis)
    table = WordTable()
    table.add(basis)
    fits = _within(terms, table.find(terms.words) >= 0, len(basis))
    if degree:
        degrees = quotient.alphabet.degrees
        growth = (degrees(terms.words) - degrees(basis)[terms.source]).max(initial=0)
        is_short = 2 * degrees(basis) + growth <= 2 * degree
        fits |= is_short & stays_within(quotient.alphabet, terms, basis, degree)
    return np.asarray(basis[fits & is_allowed_row(quotient, constraint, basis)])


def excitation_entries(
    quotient: Quotient, h: Terms, rows: Array, i: Array, j: Array
) -> Iterator[TermArrays]:
    """The moment words of u*[H, v]/2, and then of [H, u]*v/2, for u = rows[i] and v = rows[j]."""
    mirrored, terms = quotient.alphabet.mirrored, commutators(quotient, h, rows)
    halves = terms._replace(factor=terms.factor / 2)
    adjoints = TermArrays(halves.source, halves.factor.conj(), mirrored(halves.words))
    yield from quotient.products(PolynomialList.of(halves, len(rows)), j, left=(mirrored(rows), i))
    yield from quotient.products(PolynomialList.of(adjoints, len(rows)), i, right=(rows, j))
