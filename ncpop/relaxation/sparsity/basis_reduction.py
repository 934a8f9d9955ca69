"""Dropping the rows of moment matrices that the problem's terms do not lead to.

Step p keeps the rows u, v for which u*v is a term, or is w*w for a row w of step p − 1. The terms
are the objective's and those of the localizing blocks (Wang, Magron and Lasserre, "Chordal-TSSOS",
Algorithm 4.1).
"""

import numpy as np

from ncpop.algebra.packed.word_table import WordTable
from ncpop.relaxation.formulation import Formulation
from ncpop.relaxation.matrices import Blocks, Matrix, Rows
from ncpop.util.arrays import batches, ranges


def reduced_matrices(
    formulation: Formulation, rows: Rows, blocks: Blocks, steps: int
) -> list[Matrix]:
    support, is_moment = WordTable(), rows.is_moment_row
    terms = [(), *(word for _, p in formulation.moment_polynomials() for word in p)]
    support.add(formulation.quotient.moment_words(formulation.alphabet.encode(terms)).words)
    i, j = blocks.pairs()
    i, j = i[~is_moment[i]], j[~is_moment[i]]
    every, kept = np.arange(len(rows)), ~is_moment
    later = np.where(is_moment, rows.start[rows.matrix + 1] - every, 0)
    for _ in range(steps):
        for chunk in rows.entries(np.append(i, j), np.append(j, i)):
            support.add(chunk.words)
        for part in batches(later, 1 << 20):
            i, j = ranges(every[part], later[part])
            i += part.start
            for source, _, words in rows.entries(i, j):
                linked = source[support.find(words) >= 0]
                kept[i[linked]] = kept[j[linked]] = True
        i = j = np.flatnonzero(kept & is_moment)
    return [
        m._replace(words=m.words[kept[rows.start[k] : rows.start[k + 1]]])
        if m.constraint is None
        else m
        for k, m in enumerate(rows.matrices)
    ]
