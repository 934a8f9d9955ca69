"""The matrix of double commutators, which is positive semidefinite in a ground state.

Neither q nor q* lowers the energy, so ⟨q*[H, q]⟩ + ⟨q[H, q*]⟩ ≥ 0. For q = Σ xᵤ·u, half of this sum
is the form of the matrix with the entries

    ⟨[u*, [H, v]] + [v, [H, u*]]⟩/4.

An entry is 0 unless a term of H joins u and v, and each commutator shortens the words. So this
matrix can have rows for which u*[H, v] itself would need moments far beyond the moment matrix. For
single spins it is the f-sum rule, and for pairs c*c the stability matrix of the random phase
approximation.
"""

from collections.abc import Iterator

import numpy as np

from ncpop.algebra.constraints import Stationarity
from ncpop.algebra.exact import words
from ncpop.algebra.exact.words import Terms
from ncpop.algebra.packed import kernels
from ncpop.algebra.packed.alphabet import TermArrays
from ncpop.algebra.packed.polynomials import PolynomialList
from ncpop.algebra.packed.word_table import distinct, lengths, stacked
from ncpop.relaxation.quotient import Quotient
from ncpop.relaxation.stationarity import commutators, contacts, is_allowed_row, stays_within
from ncpop.sdp.cancellation import summed
from ncpop.util.arrays import Array, batches, ranges
from ncpop.util.limits import checkpoint

_TERMS_AT_ONCE = 1 << 19
# Longer rows cost several times as much, and tightened no lattice model's gap by more than 4%.
_MOST_LETTERS = 2


def double_commutator_rows(quotient: Quotient, constraint: Stationarity, basis: Array) -> Array:
    """The short, allowed words whose entries are no longer than those of the moment matrix.

    Under rewrite rules there are none, since the terms that must cancel may be rounded.
    """
    alphabet = quotient.alphabet
    if quotient.rules:
        return basis[:0]
    terms, degrees = commutators(quotient, constraint.terms, basis), alphabet.degrees(basis)
    # One commutator with H adds this degree. It is less than that of H by what a commutator loses.
    growth = (alphabet.degrees(terms.words) - degrees[terms.source]).max(initial=0)
    loss = words.degree(constraint.terms) - growth
    fits = 2 * degrees + growth - loss <= 2 * degrees.max()
    fits &= stays_within(alphabet, terms, basis, degrees.max()) & (lengths(basis) <= _MOST_LETTERS)
    # Words with an odd number of fermions do not commute at a distance.
    fits &= alphabet.info[basis, kernels.ODD].sum(axis=1) % 2 == 0
    # The rows must keep the charges, and so must their adjoints.
    fits &= is_allowed_row(quotient, constraint, basis)
    fits &= is_allowed_row(quotient, constraint, alphabet.mirrored(basis))
    return np.asarray(basis[fits])


def double_commutators(
    quotient: Quotient, h: Terms, rows: Array, i: Array, j: Array
) -> Iterator[TermArrays]:
    """The moment words of the entry for each u = rows[i[k]] and v = rows[j[k]], in chunks."""
    adjoints = quotient.alphabet.mirrored(rows)
    yield from _nested(quotient, h, (adjoints, i), (rows, j))
    yield from _nested(quotient, h, (rows, j), (adjoints, i))


def _nested(
    quotient: Quotient, h: Terms, outer: tuple[Array, Array], inner: tuple[Array, Array]
) -> Iterator[TermArrays]:
    """[a, [H, b]]/4 for a = words[index[k]] of `outer`, and b likewise of `inner`."""
    (outer_words, a), (inner_words, b) = outer, inner
    used, b = np.unique(b, return_inverse=True)
    once = PolynomialList.of(commutators(quotient, h, inner_words[used]), len(used))
    of_outer, of_term = contacts(quotient.alphabet, outer_words, once.words)
    for part in batches(once.count[b], _TERMS_AT_ONCE):
        checkpoint()
        # 1. The terms t of [H, b] that need not commute with a.
        k, t = ranges(once.start[b[part]], once.count[b[part]])
        k += part.start
        meets = np.diff(of_outer[a[k]].multiply(of_term[t]).tocsr().indptr) > 0
        k, t = k[meets], t[meets]

        # 2. [a, t]. Its terms cancel exactly, if at all, and must not reach the moment table.
        left, right = outer_words[a[k]], once.words[t]
        source, factor, codes = quotient.normal_forms(
            stacked([np.hstack([left, right]), np.hstack([right, left])])
        )
        if not len(source):
            continue
        different, column = distinct(codes)
        is_reversed, pair = np.divmod(source, len(k))
        signed = factor * (1 - 2 * is_reversed)
        total = summed(signed, (pair, column), (len(k), len(different)), 0).tocoo()
        factor = total.data * once.factor[t[total.row]] / 4
        yield quotient.identified(TermArrays(k[total.row], factor, different[total.col]))
