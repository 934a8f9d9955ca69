"""Programs whose equations have fixed every unknown."""

from dataclasses import dataclass

import numpy as np

from ncpop.sdp.cone import Cone
from ncpop.sdp.program import BlockSDP
from ncpop.sdp.reductions.chain import Reduced, Reduction, unchanged
from ncpop.sdp.solution import Quality, Solution


@dataclass(frozen=True)
class NoUnknowns(Reduction):
    """With no unknowns, only A₀ ⪰ 0 remains to be checked, to within a relative `tolerance`."""

    tolerance: float

    def apply(self, program: BlockSDP) -> Reduced | Solution:
        if program.n_variables:
            return unchanged(program)
        constant, cone = program.slack(np.zeros(0)), Cone(program)
        violation = -cone.least_eigenvalue(cone.flatten(constant), 0.0)
        size = float(np.abs(constant).max(initial=0))
        if violation > self.tolerance * size:
            negative_part = cone.positive_part(-cone.flatten(constant))
            return Solution("infeasible", gram=cone.pack(negative_part))
        value = float(program.objective[0])
        quality = Quality(value, value, violation / (size or 1), dual_residual=0.0, error=0.0)
        return Solution("optimal", np.zeros(0), np.zeros_like(constant), quality)
