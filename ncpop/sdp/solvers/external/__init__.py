"""CVXOPT, QICS and MOSEK, each through its own interface.

PICOS is not in between, because it writes CVXOPT's global options, repeats a failed run, loads
MOSEK's task row by row, and has no way to stop a solver or to read its iterates.
"""

import importlib
from dataclasses import dataclass

import numpy as np

from ncpop.sdp.program import BlockSDP
from ncpop.sdp.solution import Settings, Solution
from ncpop.sdp.solvers.external.iterates import Iterates
from ncpop.sdp.solvers.interior_point import cost
from ncpop.sdp.solvers.protocol import Estimate, Solver
from ncpop.util.checks import import_extra
from ncpop.util.limits import STOPS, stop_reason
from ncpop.util.memory import SMALLER_LEVEL, require_memory
from ncpop.util.progress import Progress


@dataclass(frozen=True)
class ExternalSolver(Solver):
    """`name` is that of the package, and of the module here whose `run` drives it."""

    name: str

    def estimate(self, program: BlockSDP) -> Estimate:
        """All three are interior-point methods. This counts on a full Schur complement."""
        return cost.estimate(program, dense=True)

    def solve(self, program: BlockSDP, settings: Settings) -> Solution:
        import_extra(self.name, f"solver={self.name!r}")
        driver = importlib.import_module(f"{__name__}.{self.name}")
        if self.name == "cvxopt":  # it holds all the scaled Aⱼ in full
            needed = 8.0 * program.entries.shape[0] * program.n_variables
            require_memory(needed, f"CVXOPT with {program.n_variables:,} moments", SMALLER_LEVEL)
        with Progress(settings.progress, "solving") as progress, np.errstate(all="ignore"):
            iterates = Iterates(self.name, program, settings, progress)
            try:
                return iterates.solution(driver.run(program, settings, iterates))
            except STOPS as stop:
                return iterates.solution("stopped", stop_reason(stop))
            except Exception as error:
                return iterates.after_crash(error)
