"""CVXOPT, QICS and MOSEK, through PICOS."""

from dataclasses import dataclass

from ncpop.sdp.program import BlockSDP
from ncpop.sdp.solution import Settings, Solution
from ncpop.sdp.solvers.interior_point import cost
from ncpop.sdp.solvers.protocol import Estimate, Solver


@dataclass(frozen=True)
class PicosSolver(Solver):
    """One of PICOS's solvers, by its name there."""

    name: str

    def estimate(self, program: BlockSDP) -> Estimate:
        """All three are interior-point methods. This counts on a full Schur complement."""
        return cost.estimate(program, dense=True)

    def solve(self, program: BlockSDP, settings: Settings) -> Solution:
        from ncpop.sdp.solvers.picos.run import solve  # PICOS loads slowly

        return solve(program, self.name, settings)
