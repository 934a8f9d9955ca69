"""The equations between moments that symmetries give, beyond merging the words of an orbit.

- For the charges: L(Σ [Q, [Q, w]]) = 0. That operator, Casimir's, is positive except on the
  invariants, so this one equation for each word says as much as L([Q, w]) = 0 for all Q and w.
- For a particle-hole map g: L(g(w) − w) = 0.
- For a measurement that has a letter for each outcome: Σₐ L(u·Mₐ·v) = L(u·v).
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ncpop.algebra.exact import words
from ncpop.algebra.exact.coefficients import rational
from ncpop.algebra.exact.words import Terms
from ncpop.algebra.packed.alphabet import TermArrays
from ncpop.algebra.packed.word_table import lengths
from ncpop.relaxation.moments import MomentTable
from ncpop.relaxation.symmetry.action import images
from ncpop.relaxation.symmetry.components import solve_components
from ncpop.relaxation.symmetry.continuous.charges import commutator
from ncpop.relaxation.symmetry.group import Group
from ncpop.relaxation.symmetry.outcomes import sums_over_outcomes
from ncpop.sdp.cancellation import clean_product
from ncpop.util.arrays import Array, Sparse, batches
from ncpop.util.sparse import real_rows

_WORDS_AT_ONCE = 1 << 11
# For some words: the terms of their equations, and how many equations those are.
_Source = Callable[[Array], tuple[list[TermArrays], int]]


class Unknowns(NamedTuple):
    """L(w) = matrix[w]·(1, y), for real y with equations·(1, y) = 0.

    Attributes:
        leaders: For each of (1, y), a word such that it is at most a part of the word's moment.
        components: A number for each of (1, y), which is equal for those that the charges mix.
    """

    matrix: Sparse
    leaders: Array
    equations: Sparse
    components: Array


def _each(codes: Array) -> TermArrays:
    return TermArrays(np.arange(len(codes)), np.ones(len(codes), complex), codes)


def _casimir(group: Group, codes: Array) -> tuple[list[TermArrays], int]:
    once = (partial(commutator, group.formulation.alphabet, charge) for charge in group.charges)
    return [apply(apply(_each(codes))) for apply in once], len(codes)


def _exchanged(group: Group, g: Array, codes: Array) -> tuple[list[TermArrays], int]:
    own = _each(codes)
    image = images(group.formulation.quotient, g, codes, as_moments=True)
    return [image, own._replace(factor=-own.factor)], len(codes)


class Invariants:
    """The equations for all words of a moment table, which gets the further words that they need.

    Attributes:
        words: The words w, in the order of the equations.
        of_charges, of_outcomes, of_exchanges: Matrices over the words of the table. The last is a
            list, with one for each particle-hole map.
    """

    def __init__(self, moments: MomentTable) -> None:
        self._moments = moments
        group, sources = moments.group, dict[int, _Source]()
        n_exchanges = len(group.exchanges) if group else 0
        if group is not None:
            if group.charges:
                sources[0] = partial(_casimir, group)
            if group.formulation.last_outcomes:
                sources[1] = partial(sums_over_outcomes, group.formulation)
            sources.update(enumerate((partial(_exchanged, group, g) for g in group.exchanges), 2))

        parts: list[list[Sparse]] = [[sparse.csr_array((0, 1))] for _ in range(2 + n_exchanges)]
        done = np.zeros(0, np.int64)
        while sources and len(new := np.setdiff1d(moments.close(), done)):
            for some in batches(np.ones(len(new), np.int64), _WORDS_AT_ONCE):
                for k, source in sources.items():
                    parts[k].append(moments.forms(*source(moments.table.words[new[some]])))
            done = np.append(done, new)
        self.words = moments.table.words[done]
        self.of_charges, self.of_outcomes, *self.of_exchanges = (
            sparse.vstack(list(map(moments.widened, own)), format="csr") for own in parts
        )

    def solved(self, matrix: Sparse, leaders: Array, equations: Sparse) -> Unknowns:
        """Fewer unknowns for L = matrix·(1, y), which meet these equations too.

        Those of the charges and outcomes are solved here, where they fall into small sets. Those of
        particle-hole maps are short, and join the other `equations`.
        """
        widened = self._moments.widened
        components = np.arange(len(leaders))
        for own in self.of_charges, self.of_outcomes:
            if own.nnz:
                rows = real_rows(clean_product(widened(own), matrix))
                found = solve_components(rows, lengths(self._moments.table.words[leaders]))
                matrix = clean_product(matrix, found.matrix)
                equations = sparse.vstack(
                    [clean_product(equations, found.matrix), found.remaining], "csr"
                )
                leaders, components = leaders[found.free], found.component
        if self.of_exchanges:
            more = (clean_product(widened(own), matrix) for own in self.of_exchanges)
            equations = sparse.vstack([equations, *more], format="csr")
        return Unknowns(matrix, leaders, equations, components)

    def charge_polynomials(self, multipliers: Array) -> Iterator[Terms]:
        """For each charge Q a polynomial p, such that Σ [Q, p] is multipliers·`of_charges`."""
        group, alphabet = self._moments.group, self._moments.quotient.alphabet
        assert group is not None
        exact = [rational(z) for z in multipliers.astype(complex).tolist()]
        used = np.flatnonzero(multipliers)
        for charge in group.charges:
            terms = TermArrays(used, np.ones(len(used), complex), self.words[used])
            source, factor, codes = commutator(alphabet, charge, terms)
            listed = zip(source.tolist(), factor.tolist(), alphabet.decode(codes), strict=True)
            yield words.collect((word, exact[k] * rational(c)) for k, c, word in listed)

    def exchange_polynomial(self, multipliers: Array) -> Terms:
        """The p for which g(p) − p is multipliers times the matrix of g in `of_exchanges`."""
        decoded = self._moments.quotient.alphabet.decode(self.words)
        values = map(rational, multipliers.astype(complex).tolist())
        return words.collect(zip(decoded, values, strict=True))
