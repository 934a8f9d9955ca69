"""The solvers. `protocol.py` says what a solver must provide."""

from ncpop.sdp.solvers.external import ExternalSolver
from ncpop.sdp.solvers.first_order import FirstOrder
from ncpop.sdp.solvers.interior_point import InteriorPoint
from ncpop.sdp.solvers.protocol import Solver

__all__ = ["DEFAULT", "SOLVERS", "FirstOrder", "InteriorPoint", "Solver"]

DEFAULT = "builtin"

# For each value of the option `solver`, the methods that may serve it.
SOLVERS: dict[str, list[Solver]] = {
    DEFAULT: [InteriorPoint(), FirstOrder()],
    "cvxopt": [ExternalSolver("cvxopt")],
    "qics": [ExternalSolver("qics")],
    "mosek": [ExternalSolver("mosek")],
}
