"""Stating a program from its sum-of-squares side, where that has fewer unknowns.

The equations ⟨Aⱼ, X⟩ = cⱼ leave X free in as many directions as it has entries, less the number of
moments. At level 1 nearly each entry is a moment of its own, and only the diagonal is free.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ncpop.sdp.cone import Cone
from ncpop.sdp.program import BlockSDP
from ncpop.sdp.reductions.chain import Reduced, Reduction, unchanged
from ncpop.sdp.solution import Solution, measure_quality
from ncpop.sdp.solvers.protocol import measured
from ncpop.util.sparse import complex_parts

# With fewer in each block, the Schur complement is small or sparse, and there is little to save.
_LEAST_UNKNOWNS = 1000
_MOST_SHARE = 0.7  # of the moments, for the unknowns of the other side


def fewer_unknowns(program: BlockSDP) -> int | None:
    """The number of unknowns on the sum-of-squares side, if that is clearly the smaller."""
    sides, count = program.sizes, program.n_variables
    free = int(np.where(program.is_complex, sides**2, sides * (sides + 1) // 2).sum()) - count
    is_wide = min(count, sides.max(initial=0) ** 2 / 2) >= _LEAST_UNKNOWNS
    return free if is_wide and 0 < free < _MOST_SHARE * count else None


class Dualization(Reduction):
    """min ⟨A₀, X(z)⟩ with X(z) ⪰ 0, where X(z) runs over the solutions of the equations.

    It needs, for each moment, an entry that holds no other: that entry of X is solved for.
    """

    def apply(self, program: BlockSDP) -> Reduced:
        if fewer_unknowns(program) is None:
            return unchanged(program)
        (row, column), count = program.positions, program.n_variables
        has_imaginary = program.is_complex[program.local_positions[0]] & (row != column)
        entry = np.append(np.arange(len(row)), np.flatnonzero(has_imaginary))

        # 1. In real coordinates x of X, ⟨Aⱼ, X⟩ is x·(column j of `pairing`).
        real, imaginary = complex_parts(program.entries)
        forms = sparse.vstack([real, imaginary[np.flatnonzero(has_imaginary)]], format="csr")
        forms.eliminate_zeros()
        weights = np.where(row == column, 1.0, 2.0)[entry]
        pairing = sparse.csr_array(sparse.diags_array(weights) @ forms)
        a0, matrices = pairing[:, [0]].toarray()[:, 0], pairing[:, 1:]
        alone = np.flatnonzero(np.diff(matrices.indptr) == 1)
        moments, first = np.unique(matrices.indices[matrices.indptr[alone]], return_index=True)
        if len(moments) < count:
            return unchanged(program)

        # 2. x = basis·(1, z), where z are the coordinates that are not solved for.
        pivots = alone[first]
        values, free = (
            matrices.data[matrices.indptr[pivots]],
            np.delete(np.arange(len(entry)), pivots),
        )
        solved = sparse.hstack([sparse.csr_array(program.objective[1:, None]), -matrices[free].T])
        itself = sparse.eye_array(len(free), len(free) + 1, k=1)
        basis = sparse.vstack([sparse.diags_array(1 / values) @ solved, itself], format="csr")
        basis = basis[np.argsort(np.append(pivots, free))]
        units = np.where(np.arange(len(entry)) < len(row), 1, 1j if has_imaginary.any() else 1)
        to_packed = sparse.csr_array((units, (entry, np.arange(len(entry)))))
        objective = a0 @ basis
        objective[0] -= program.objective[0]
        entries = sparse.csr_array(to_packed @ basis)
        dual = BlockSDP(
            program.sizes, entries, objective, unit=program.unit, shown_factor=-program.shown_factor
        )

        def invert(solution: Solution) -> Solution:
            if solution.status == "infeasible":
                return Solution("unbounded", iterations=solution.iterations)
            if solution.y is None:
                return solution
            if solution.status == "unbounded":
                ray = entries @ np.append(0, solution.y)
                return Solution("infeasible", gram=ray, iterations=solution.iterations)
            # The dual matrix of that side is S, whose pivot entries give the moments.
            assert solution.gram is not None
            s = (to_packed.T.conj() @ solution.gram).real
            y = ((weights * s - a0)[pivots]) / values
            return _measured(program, replace(solution, y=y, gram=dual.slack(solution.y)))

        return Reduced(dual, invert)


def _measured(program: BlockSDP, solution: Solution) -> Solution:
    """X meets its equations, and is made positive in whichever of two ways costs less."""
    assert solution.y is not None and solution.gram is not None
    gram, quality = measured(program, solution.y, solution.gram)
    cone = Cone(program)
    least = cone.least_eigenvalue(cone.flatten(solution.gram), 0.0)
    shifted = solution.gram - least * np.equal(*program.positions)
    violation = quality.primal_residual, quality.violation_cost
    other = measure_quality(program, solution.y, program.pairings(shifted), *violation)
    if other.dual > quality.dual:
        gram, quality = shifted, other
    return replace(solution, gram=gram, quality=quality)
