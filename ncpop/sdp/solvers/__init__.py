"""The solvers, and the choice between them. `protocol.py` says what a solver must provide."""

from ncpop.sdp.program import BlockSDP
from ncpop.sdp.solvers.external import ExternalSolver
from ncpop.sdp.solvers.interior_point import InteriorPoint
from ncpop.sdp.solvers.protocol import Solver
from ncpop.util.memory import fits_in_memory

__all__ = ["DEFAULT", "SOLVERS", "InteriorPoint", "Solver", "choose"]

DEFAULT = "builtin"

# For each value of the option `solver`, the methods that may serve it.
SOLVERS: dict[str, list[Solver]] = {
    DEFAULT: [InteriorPoint()],
    "cvxopt": [ExternalSolver("cvxopt")],
    "qics": [ExternalSolver("qics")],
    "mosek": [ExternalSolver("mosek")],
}


def choose(name: str, program: BlockSDP) -> Solver:
    """The fastest of the named methods that fits in memory; if none does, the smallest."""
    methods = SOLVERS[name]
    if len(methods) == 1:
        return methods[0]

    def cost(method: Solver) -> tuple[bool, float]:
        estimate = method.estimate(program)
        if fits_in_memory(estimate.bytes):
            return False, estimate.seconds
        return True, estimate.bytes

    return min(methods, key=cost)
