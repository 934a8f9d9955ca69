"""How much each word of the moment matrices takes part in the sum of squares."""

import numpy as np

from ncpop.algebra.packed.word_table import distinct
from ncpop.relaxation.pipeline import MomentProgram
from ncpop.util.arrays import Array, offsets


def word_weights(built: MomentProgram, gram: Array) -> tuple[Array, Array]:
    """Words u, and Gᵤᵤ·‖u‖² for the Gram matrix G over the words, added up over the cliques.

    Under symmetry G is not averaged, so only the sums over orbits and multiplets mean something.
    """
    layout, program, rows = built.layout, built.program, built.rows
    vectors, start = layout.vectors[:, np.flatnonzero(built.kept)], offsets(program.sizes)
    diagonal = np.zeros(vectors.shape[0])
    for k in range(len(program.sizes)):
        own = vectors[:, start[k] : start[k + 1]].tocsr()
        used = np.flatnonzero(np.diff(own.indptr))
        own = own[used]
        diagonal[used] += own.conj().multiply(own @ program.block(gram, k)).sum(axis=1).real
    members = layout.blocks.members
    chosen = rows.is_moment_row[members] & (diagonal > 0)
    words, place = distinct(rows.words[members[chosen]])
    sizes = built.formulation.extents.letter_sizes(built.formulation.alphabet.letters)
    squares = np.where(np.isfinite(sizes), sizes, 1)[words].prod(axis=1) ** 2
    return words, np.bincount(place, diagonal[chosen], len(words)) * squares
