"""A model of what an interior-point method costs."""

import numpy as np

from ncpop.sdp.program import BlockSDP
from ncpop.sdp.solvers.protocol import Estimate

_ITERATIONS = 20
_FLOPS = 5e10  # a second, in a large Cholesky factorization on two cores
_GATHERS = 5e8  # entries of the Aⱼ that are visited in a second
_BLOCK_PRODUCTS = 60  # matrix products, or their worth in eigenvalues, for each block in a step
_BLOCK_COPIES = 25  # matrices of the blocks' size that a step holds


def estimate(program: BlockSDP, dense: bool = False, unknowns: int | None = None) -> Estimate:
    """Each step forms the Schur complement, factors it, and multiplies blocks.

    A block with w unknowns gives the Schur complement a full w×w part. Unless it is held `dense`,
    the factor is taken to have no more than those parts, which leaves out the fill between them.
    `unknowns` is their number, if the other side of the program is solved.
    """
    m, sides = float(program.n_variables), program.sizes.astype(float)
    widths = np.bincount(program.incidence()[0], minlength=len(sides)).astype(float)
    terms = np.diff(program.entries.indptr[program.starts])
    if unknowns is not None:  # each of them is one entry, or the difference of two
        widths, m = widths * (unknowns / m), float(unknowns)
        terms = np.minimum(terms, 2 * widths)
    held = m**2 if dense else min(m**2, widths @ widths)
    factoring = (m**3 if dense else min(m**3, np.sum(widths**3))) / 3 / _FLOPS
    forming = widths @ terms / 2 / _GATHERS
    blocks = _BLOCK_PRODUCTS * 2 * np.sum(sides**3) / _FLOPS
    memory = 8 * (held + _BLOCK_COPIES * sides @ sides)
    return Estimate(float(_ITERATIONS * (forming + factoring + blocks)), float(memory))
