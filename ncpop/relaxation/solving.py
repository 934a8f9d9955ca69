"""Solving a relaxation, and replacing the solver's value by the bound that its answer proves."""

import math
from dataclasses import replace

import numpy as np

from ncpop.relaxation.guarantee.check import Check
from ncpop.relaxation.pipeline import MomentProgram
from ncpop.sdp import tolerances
from ncpop.sdp.solution import Quality, Settings, Solution
from ncpop.sdp.solve import solve
from ncpop.sdp.solvers import DEFAULT
from ncpop.util.log import log


def solve_checked(
    built: MomentProgram, settings: Settings, solver: str = DEFAULT, sign: int = 1
) -> Solution:
    """`sign` only says how to show the objective in a log."""
    solution = solve(replace(built.program, shown_factor=sign), solver, settings)
    if not built.stated.extents.confines(built.stated.alphabet.letters):
        return solution
    with np.errstate(all="ignore"):  # an overflow gives the bound −∞
        checked = _checked(built, solution, settings.tolerance)
    log(settings.verbose, f"{'checked':<16}{sign * checked.quality.dual:.12g}")
    return checked


def _checked(built: MomentProgram, solution: Solution, tolerance: float) -> Solution:
    if solution.status == "unbounded":
        return solution
    check = Check(built)
    if solution.status == "infeasible":
        if check.bound(check.ray(solution.gram)) > 0:
            return solution
        reason = "its constraints are too near to contradictory to tell"
        solution = Solution("inaccurate", iterations=solution.iterations, reason=reason)

    gram, old = solution.gram, solution.quality
    if gram is not None and not np.isfinite(gram).all():
        gram = None
    identity = check.identity(gram)
    bound = check.bound(identity)
    if (
        gram is not None
        and old.primal - bound > tolerance * old.fine_scale
        and built.stated.extents.sizes
    ):
        bound = max(bound, check.bound(check.identity(gram, with_margins=True)))
    quality = old.with_dual(bound)
    if _is_optimal(solution, quality, identity.face_slack, tolerance):
        return replace(solution, status="optimal", quality=quality, reason="")

    # A poor dual point may prove less than none at all.
    bound = max(bound, check.bound(check.identity(None)), _termwise_bound(built))
    solution = replace(solution, quality=old.with_dual(bound))
    if solution.status == "optimal":
        reason = "rounding errors, charged through the norms of the variables, exceed the tolerance"
        return replace(solution, status="inaccurate", reason=reason)
    return solution


def _is_optimal(solution: Solution, quality: Quality, face_slack: float, tolerance: float) -> bool:
    """At the edge of the feasible set, rounded data leaves half the digits, whatever the solve."""
    allowance = tolerances.CHECK_ALLOWANCE if solution.status == "optimal" else 1
    allowed = allowance * tolerance * quality.scale
    allowed += min(face_slack, tolerances.USABLE_SOLVE * quality.scale)
    residuals = quality.primal_residual, quality.dual_residual
    return all(residual <= tolerance for residual in residuals) and quality.error <= allowed


def _termwise_bound(built: MomentProgram) -> float:
    """f₀ − Σ |f_w|·‖w‖, which needs nothing but the norms."""
    varying = dict(built.stated.given_objective)
    constant = complex(varying.pop((), 0)).real
    size = built.stated.extents.norm(varying)
    roundings = len(varying) + built.stated.degree + tolerances.CHECK_ALLOWANCE
    bound = constant - size - roundings * tolerances.EPSILON * (size + abs(constant))
    return bound if math.isfinite(bound) else -math.inf
