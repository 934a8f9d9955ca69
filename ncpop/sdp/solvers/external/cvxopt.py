"""CVXOPT's `conelp`: min c·y such that h − G·y lies in the cone."""

import inspect
from typing import Any

import cvxopt
import cvxopt.misc
import cvxopt.solvers
import numpy as np

from ncpop.sdp.cone import Cone
from ncpop.sdp.program import BlockSDP
from ncpop.sdp.real_form import RealForm
from ncpop.sdp.solution import Settings, Status
from ncpop.sdp.solvers.external.iterates import Iterates
from ncpop.util.limits import checkpoint

_RAYS: dict[str, Status] = {"primal infeasible": "infeasible", "dual infeasible": "unbounded"}


def run(program: BlockSDP, settings: Settings, iterates: Iterates) -> Status:
    real = RealForm(program)
    cone, sizes = Cone(real.program), np.sort(real.program.sizes)  # a cone sorts blocks by size too
    flat = cone.spread(real.program.entries)[: int(sizes @ sizes)]
    g, h = (-flat[:, 1:]).tocoo(), cvxopt.matrix(flat[:, [0]].toarray())
    g = cvxopt.spmatrix(g.data, g.row.astype(int), g.col.astype(int), g.shape)
    dims = {"l": int(np.sum(sizes == 1)), "q": [], "s": sizes[sizes > 1].tolist()}
    factor = cvxopt.misc.kkt_qr(g, dims, cvxopt.spmatrix([], [], [], (0, program.n_variables)))

    def record(count: int, y: Any, z: Any, tau: float = 1.0) -> None:
        # Its lower triangles, column by column, are the upper ones row by row.
        iterates.record(count, np.ravel(y) / tau, real.complex_gram(cone.pack(np.ravel(z) / tau)))

    def factor_for_one_step(scaling: Any) -> Any:
        """CVXOPT has no callback, so the iterate is read from the variables of its main loop."""
        frame = inspect.currentframe()
        variables = frame.f_back.f_locals if frame and frame.f_back else {}
        if all(name in variables for name in ("iters", "x", "z", "tau")):
            record(*(variables[name] for name in ("iters", "x", "z", "tau")))
        checkpoint()
        return factor(scaling)

    options: dict[str, Any] = dict.fromkeys(("abstol", "reltol", "feastol"), iterates.tolerance)
    options |= {"maxiters": settings.max_iterations, "show_progress": settings.verbose}
    c = cvxopt.matrix(program.objective[1:].astype(float))
    answer = cvxopt.solvers.conelp(c, g, h, dims, kktsolver=factor_for_one_step, options=options)
    iterates.count = answer["iterations"]
    if answer["status"] not in _RAYS:
        record(answer["iterations"], answer["x"], answer["z"])
    return _RAYS.get(answer["status"], "inaccurate")
