"""The bound and the status that a solver's answer earns once it is checked."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ncpop.relaxation.formulation import Formulation
from ncpop.relaxation.guarantee.check import Check
from ncpop.relaxation.pipeline import MomentProgram
from ncpop.sdp import tolerances
from ncpop.sdp.solution import Quality, Solution


class Checked(NamedTuple):
    """A solution whose dual value is a bound. `rounding` is what no solver could have saved."""

    built: MomentProgram
    solution: Solution
    rounding: float = 0.0

    @property
    def is_limited_by_rounding(self) -> bool:
        """Whether rounding, and not the solver, keeps the bound from the relaxation's value."""
        quality = self.solution.quality
        return not tolerances.CHECK_ALLOWANCE * self.rounding < quality.error


def checked(
    built: MomentProgram, solution: Solution, tolerance: float, least_scale: float
) -> Checked:
    """For any status but "infeasible"."""
    gram, quality = solution.gram, solution.quality
    if gram is not None and not np.isfinite(gram).all():
        gram = None
    check = Check(built)
    identity = check.identity(gram)
    bound = check.bound(identity)
    is_costly = quality.primal - bound > tolerance * quality.fine_scale
    if gram is not None and is_costly and built.stated.extents.sizes:
        bound = max(bound, check.bound(check.identity(gram, with_margins=True)))
    rounding = check.rounding(identity)
    # Either side may be wild after a failed solve.
    quality = _at_stated_scale(built, solution, min(bound, quality.primal, key=abs))
    quality = replace(quality, scale=max(quality.scale, least_scale))
    answer = judged(Checked(built, replace(solution, quality=quality), rounding), bound, tolerance)
    if answer.solution.status == "optimal":
        return answer
    # A poor dual point may prove less than none at all.
    bound = max(bound, check.bound(check.identity(None)), _termwise_bound(built.stated))
    return judged(answer, bound, tolerance)


def estimated(built: MomentProgram, solution: Solution, tolerance: float) -> Solution:
    """Where a variable has no norm: the charge for rounding, with the moments in place of norms."""
    if solution.y is None or solution.gram is None or not math.isfinite(solution.quality.dual):
        return solution
    unreduced = built.assembled.unreduced
    moments = np.abs(built.embedding @ np.append(1, np.nan_to_num(solution.y)))
    rounding = tolerances.DATA_ROUNDING * float((abs(unreduced.objective.values) @ moments)[0])
    if len(built.equations):  # their multipliers can be far larger than anything the solver saw
        with np.errstate(all="ignore"):
            errors = Check(built).identity(solution.gram).errors
            rounding = float(errors @ moments[unreduced.leaders])
    old = solution.quality
    quality = replace(old, dual=old.dual - rounding, error=old.error + rounding)
    scale = max(old.scale, _at_stated_scale(built, solution, old.primal).scale)
    if solution.status == "optimal" and not rounding <= tolerances.ROUNDED_DATA * tolerance * scale:
        reason = "its equations magnify rounding errors beyond the tolerance"
        return replace(solution, status="inaccurate", quality=quality, reason=reason)
    most = max(tolerances.CANCELLED_BOUND, tolerance * tolerances.CHECK_ALLOWANCE)
    if solution.status == "optimal" and quality.error > most * max(1, abs(quality.dual)):
        reason = (
            "its value is a small difference of large terms; confine variables that lie far from 0 "
            "to a box, or shift them, as in x = 1000 + t"
        )
        return replace(solution, status="inaccurate", quality=quality, reason=reason)
    return replace(solution, quality=quality)


def judged(answer: Checked, bound: float, tolerance: float) -> Checked:
    """The answer with this bound. It is "optimal" if the bound is near its moments' value."""
    solution = answer.solution
    quality = solution.quality.with_dual(bound)
    allowance = tolerances.CHECK_ALLOWANCE if solution.status == "optimal" else 1
    allowed = allowance * tolerance * quality.scale
    allowed += min(answer.rounding, tolerances.ROUNDED_DATA * tolerance * quality.scale)
    most = max(tolerances.CANCELLED_BOUND, tolerance * tolerances.CHECK_ALLOWANCE)
    allowed = min(allowed, most * max(1, abs(bound)))
    is_feasible = all(r <= tolerance for r in (quality.primal_residual, quality.dual_residual))
    if is_feasible and quality.error <= allowed:
        solution = replace(solution, status="optimal", reason="")
    elif solution.status == "optimal":
        reason = "rounding errors, charged through the norms of the variables, exceed the tolerance"
        solution = replace(solution, status="inaccurate", reason=reason)
    return answer._replace(solution=replace(solution, quality=quality))


def _at_stated_scale(built: MomentProgram, solution: Solution, value: float) -> Quality:
    """Elimination changes the objective's terms, so measure against the stated ones."""
    fine_scale = scale = natural_scale(built, value)
    if solution.y is not None and math.isfinite(value):
        objective = built.assembled.unreduced.objective.values
        moments = built.embedding[objective.indices] @ np.append(1, np.nan_to_num(solution.y))
        terms = float(np.abs(objective.data) @ np.abs(moments))
        if built.stated.is_bounded:  # the moments of a failed solve may be far too large
            terms = min(terms, built.formulation.extents.norm(built.formulation.objective))
        fine_scale = max(scale, tolerances.CANCELLING_VALUE * terms)
        scale = max(fine_scale, abs(value - objective[0, 0].real))
    return replace(solution.quality, scale=scale, fine_scale=fine_scale)


def natural_scale(built: MomentProgram, bound: float) -> float:
    """The size of the bound, but at least 1, or the objective's coefficients if smaller."""
    varying = (abs(c) for word, c in built.stated.origin.objective.items() if word)
    return max(min(1.0, max(varying, default=1.0)), abs(bound) if math.isfinite(bound) else 0)


def unsolved(stated: Formulation, reason: str) -> Solution:
    """The answer of a call that was stopped before its first iterate."""
    bound = _termwise_bound(stated) if stated.is_bounded else -math.inf
    return Solution("stopped", quality=Quality(dual=bound), reason=reason)


def _termwise_bound(stated: Formulation) -> float:
    """f₀ − Σ |f_w|·‖w‖, which needs nothing but the norms."""
    varying = dict(stated.given_objective)
    constant = complex(varying.pop((), 0)).real
    size = stated.extents.norm(varying)
    roundings = len(varying) + stated.degree + tolerances.CHECK_ALLOWANCE
    bound = constant - size - roundings * tolerances.EPSILON * (size + abs(constant))
    return bound if math.isfinite(bound) else -math.inf
