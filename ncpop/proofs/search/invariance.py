"""The equations of `nc.invariant` as steps of a proof, for where the checker cannot merge words."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from ncpop.algebra.exact.coefficients import rational
from ncpop.algebra.exact.rewriting import Step
from ncpop.algebra.packed.alphabet import TermArrays
from ncpop.algebra.packed.word_table import distinct, stacked
from ncpop.relaxation.formulation import Formulation
from ncpop.relaxation.moments import MomentTable
from ncpop.relaxation.partial_maps import inverse, moved, packed_map
from ncpop.util.arrays import Array, Sparse


class InvarianceEquations:
    """L(σ(u) − u) = 0 wherever u or σ(u) is in the table, which gets the words that those need.

    Attributes:
        forms: A row for each, over the words of the table. There are none unless `is_needed`.
    """

    def __init__(self, formulation: Formulation, moments: MomentTable, is_needed: bool) -> None:
        self._alphabet, quotient = formulation.alphabet, formulation.quotient
        maps = {k: packed_map(formulation, c) for k, c in formulation.invariants.items()}
        self._listed: list[tuple[int, Array]] = []
        parts: list[Sparse] = [sparse.csr_array((0, 1))]
        done = 0
        while is_needed and maps and done < len(moments.table):
            moments.close()
            new, done = moments.table.words[done:], len(moments.table)
            for k, sigma in maps.items():
                back = inverse(sigma)[new]
                before = self._alphabet.normal_forms(back[(back >= 0).all(axis=1)] >> 1).words
                u = distinct(stacked([new, before]))[0]
                u = u[(sigma[u] >= 0).all(axis=1)]
                source, factor, words = quotient.moment_words(u)
                terms = [moved(quotient, sigma, u), TermArrays(source, -factor, words)]
                parts.append(moments.forms(terms, len(u)))
                self._listed.append((k, u))
        self.forms = sparse.vstack(list(map(moments.widened, parts)), format="csr")

    def steps(self, multipliers: Array) -> Iterator[Step]:
        rows = ((k, u) for k, words in self._listed for u in self._alphabet.decode(words))
        for (k, u), c in zip(rows, np.asarray(multipliers).tolist(), strict=True):
            if c:
                yield Step(rational(c), u, k, ())
