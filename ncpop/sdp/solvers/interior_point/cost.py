"""A model of what an interior-point method costs."""

import numpy as np

from ncpop.sdp.program import BlockSDP
from ncpop.sdp.solvers.interior_point import schur
from ncpop.sdp.solvers.interior_point.forming import best_forming
from ncpop.sdp.solvers.interior_point.ordering import plan
from ncpop.sdp.solvers.protocol import Estimate

_ITERATIONS = 20
_FLOPS = 5e10  # a second, in a large Cholesky factorization on two cores
_GATHERS = 5e8  # entries of the Aⱼ that are visited in a second
_FORMING = 7e-10  # seconds for a unit of `Forming.work`
_BLOCK_PRODUCTS = 60  # matrix products, or their worth in eigenvalues, for each block in a step
_BLOCK_COPIES = 25  # matrices of the blocks' size that a step holds


def step_seconds(program: BlockSDP) -> tuple[float, float, float]:
    """For the blocks, and for forming and factoring the Schur complement, as `Schur` would.

    It is closer than `estimate`, and takes longer.
    """
    sides, count = program.sizes.astype(float), program.n_variables
    blocks = 2e-3 + 2 * _BLOCK_PRODUCTS * np.sum(sides**3) / _FLOPS + 1.4e-7 * program.entries.nnz
    block, variable = program.incidence()
    if not len(block):
        return float(blocks), 0.0, 0.0
    widths = np.bincount(block).astype(float)
    factoring = count**3 / 3 / _FLOPS * (0.7 if count >= schur.SINGLE_SIZE else 1.2)
    is_full = schur.is_full(count, widths)
    forming = _FORMING * best_forming(program, widths, is_full).work
    if is_full:
        return float(blocks), forming, factoring
    return float(blocks), forming, 1.2 * plan(block, variable, count).flops / _FLOPS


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
