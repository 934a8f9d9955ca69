"""Facial reduction on the sum-of-squares side, as far as the diagonals show it."""

import numpy as np

from ncpop.sdp.program import BlockSDP
from ncpop.sdp.reductions.chain import Reduced, Reduction, with_gram_on
from ncpop.util.arrays import Array

_OFF_DIAGONAL, _POSITIVE, _NEGATIVE = range(3)


class UnusedRows(Reduction):
    """Drops the rows on which every dual solution X is zero.

    If Aⱼ is diagonal and semidefinite, and cⱼ = 0, then ⟨Aⱼ, X⟩ = 0 forces those rows of X to
    zero. Without them the dual is unchanged, and a minimum of −∞ that the moments approach
    only along a curve (min y₁ with y₂ ≥ y₁²) shows as a ray.
    """

    def apply(self, program: BlockSDP) -> Reduced:
        smaller, kept_entries = program.restricted(used_rows(program))
        return Reduced(smaller, lambda solution: with_gram_on(solution, kept_entries, program))


def used_rows(program: BlockSDP) -> Array:
    row, column = program.positions
    by_variable, entries = program.entries.tocsc(), program.entries.tocoo()
    # For each Aⱼ, count its entries off the diagonal, and those of each sign on it.
    signs = np.where(entries.data.real > 0, _POSITIVE, _NEGATIVE)
    category = np.where((row == column)[entries.row], signs, _OFF_DIAGONAL)
    counts = np.zeros((program.n_variables + 1, 3), np.int64)
    np.add.at(counts, (entries.col, category), 1)
    has_no_cost = program.objective == 0
    has_no_cost[0] = False
    keep, alive = np.ones(program.sizes.sum(), bool), np.ones(len(row), bool)
    while True:  # dropping rows can make further Aⱼ diagonal
        has_one_sign = (counts[:, _POSITIVE] == 0) != (counts[:, _NEGATIVE] == 0)
        forcing = has_no_cost & (counts[:, _OFF_DIAGONAL] == 0) & has_one_sign
        if not forcing.any():
            return keep
        forced = by_variable[:, np.flatnonzero(forcing)].indices
        keep[row[forced[alive[forced]]]] = False
        dying = alive & ~(keep[row] & keep[column])
        alive &= ~dying
        gone = dying[entries.row]
        np.subtract.at(counts, (entries.col[gone], category[gone]), 1)
