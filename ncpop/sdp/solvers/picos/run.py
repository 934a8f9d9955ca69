"""Solving with CVXOPT, QICS or MOSEK through PICOS.

A solver's own verdict "optimal" is not passed on. Its solution is measured like the built-in
solver's, and the status follows from that.
"""

import math
import time
import warnings
from typing import Any

import numpy as np
import picos

from ncpop.sdp import tolerances
from ncpop.sdp.picos_model import fill
from ncpop.sdp.program import BlockSDP
from ncpop.sdp.solution import Quality, Settings, Solution
from ncpop.sdp.solvers.protocol import measured
from ncpop.util.arrays import Array
from ncpop.util.checks import import_extra
from ncpop.util.errors import InputError, SolverError

_MOSEK_LICENCE_CODES = range(1000, 1030)


def solve(program: BlockSDP, solver: str, settings: Settings) -> Solution:
    """Solve a program whose Aⱼ are independent. "unbounded" means only that there is a ray."""
    import_extra(solver, f"solver={solver!r}")
    problem = picos.Problem()
    variable = fill(problem, BlockSDP(program.sizes, program.entries, _homogeneous(program)))
    started = time.monotonic()
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            answer = problem.solve(**_options(solver, settings))
    except KeyboardInterrupt:
        return Solution("stopped", reason="it was interrupted")
    except Exception as error:
        raise _failure(solver, error) from error

    if answer.problemStatus in ("infeasible", "unbounded"):
        return Solution(answer.problemStatus)
    iterations, limited = _iterations(answer)
    limited |= iterations >= settings.max_iterations
    limited |= time.monotonic() - started > settings.time_limit
    duals = [constraint.dual for constraint in problem.constraints.values()]
    y, gram, quality = None, None, Quality()
    if variable.value is not None and all(dual is not None for dual in duals):
        y = np.ravel(variable.np)
        gram, quality = measured(program, y, _packed(duals))
    if quality.accuracy <= settings.tolerance:
        return Solution("optimal", y, gram, quality, iterations)
    if limited:
        return Solution("stopped", y, gram, quality, iterations, "it reached a limit")
    return Solution("inaccurate", y, gram, quality, iterations, f"{solver} got no further")


def _homogeneous(program: BlockSDP) -> Array:
    return np.concatenate(([0.0], program.objective[1:]))


def _options(solver: str, settings: Settings) -> dict[str, Any]:
    tolerance = tolerances.OTHER_SOLVER_MARGIN * settings.tolerance
    options = {
        "solver": solver,  # unnamed, PICOS takes MOSEK even if it has no licence
        "primals": None,
        "duals": None,
        "verbosity": int(bool(settings.progress or settings.verbose)),
        "max_iterations": settings.max_iterations,
        "rel_prim_fsb_tol": tolerance,
        "rel_dual_fsb_tol": tolerance,
        "rel_ipm_opt_tol": tolerance,
        "abs_ipm_opt_tol": tolerance,
        "license_warnings": False,
        "dualize": solver == "mosek",  # one row for each moment, not for each matrix entry
    }
    if math.isfinite(settings.time_limit):
        if solver == "cvxopt":
            raise InputError("CVXOPT has no time limit. Use max_iterations, or another solver.")
        options["timelimit"] = max(1, math.ceil(settings.time_limit))
    return options


def _iterations(answer: Any) -> tuple[int, bool]:
    """The iteration count where the solver reports one, and whether it reports a limit."""
    info = answer.info or {}
    report = info.get("cvxopt_sol") or info.get("qics_info") or {}
    count = report.get("iterations", report.get("num_iter", 0))
    return int(count), report.get("exit_status") in ("max_iter", "max_time")


def _failure(solver: str, error: Exception) -> Exception:
    if isinstance(error, InputError):
        return error
    code = getattr(error, "errno", None)
    if solver == "mosek" and getattr(code, "value", code) in _MOSEK_LICENCE_CODES:
        return SolverError(
            "MOSEK found no valid licence, so install one as ~/mosek/mosek.lic or leave out "
            "`solver` to use the built-in one."
        )
    return SolverError(
        f"{solver} failed ({type(error).__name__}: {error}). Leave out `solver` to use the "
        "built-in one."
    )


def _packed(duals: list[Any]) -> Array:
    blocks = [np.atleast_2d(np.array(dual)) for dual in duals]
    packed = np.concatenate([((x + x.conj().T) / 2)[np.triu_indices(len(x))] for x in blocks])
    # PICOS gives the conjugate of the usual multiplier of a complex matrix inequality.
    return packed.conj()
