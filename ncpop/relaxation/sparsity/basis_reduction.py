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

_PAIRS_AT_ONCE = 1 << 20


def reduced_matrices(
    formulation: Formulation, rows: Rows, blocks: Blocks, steps: int
) -> list[Matrix]:
    """The matrices after that many steps. Localizing matrices keep all their rows."""
    is_moment = rows.is_moment_row
    support = WordTable()
    terms = [(), *(word for _, p in formulation.moment_polynomials() for word in p)]
    support.add(formulation.quotient.moment_words(formulation.alphabet.encode(terms)).words)

    # The entries whose words join the support: first the localizing blocks, then the diagonals.
    i, j = blocks.pairs()
    is_localizing = ~is_moment[i]
    new_i, new_j = i[is_localizing], j[is_localizing]
    kept = ~is_moment
    all_rows = np.arange(len(rows))
    partner_count = np.where(is_moment, rows.start[rows.matrix + 1] - all_rows, 0)  # of j >= i
    for _ in range(steps):
        for chunk in rows.entries(np.append(new_i, new_j), np.append(new_j, new_i)):
            support.add(chunk.words)
        for part in batches(partner_count, _PAIRS_AT_ONCE):
            i, j = ranges(all_rows[part], partner_count[part])
            i += part.start
            for source, _, words in rows.entries(i, j):
                linked = source[support.find(words) >= 0]
                kept[i[linked]] = True
                kept[j[linked]] = True
        new_i = new_j = np.flatnonzero(kept & is_moment)

    matrices = []
    for k, matrix in enumerate(rows.matrices):
        if matrix.constraint is None:
            is_kept = kept[rows.start[k] : rows.start[k + 1]]
            matrix = matrix._replace(words=matrix.words[is_kept])
        matrices.append(matrix)
    return matrices
