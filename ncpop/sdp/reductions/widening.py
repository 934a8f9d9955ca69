"""Solving again in wider units, where a better point could lie beyond the first solve's sight.

A dual solution with residuals r bounds the objective at y only up to Σ|rⱼyⱼ|. That is negligible
for y of about the size that the scaling assumed. Far outside it, a solver can take a local well for
the optimum and show no sign of that.
"""

import time
from dataclasses import replace

import numpy as np
from scipy import sparse

from ncpop.sdp.program import BlockSDP
from ncpop.sdp.reductions.scaling import Ranges, Scaled, equilibrate
from ncpop.sdp.solution import Settings, Solution
from ncpop.sdp.solvers.interior_point import method as interior_point
from ncpop.util.arrays import Array
from ncpop.util.sparse import row_sizes

_SIGHT = 8  # a solve sees this many powers of two beyond its units
_WIDEST = 300
_FEASIBLE = 1e-6


def solve_in_ranges(
    program: BlockSDP, solver: str, settings: Settings, ranges: Ranges | None
) -> Solution:
    deadline = time.monotonic() + settings.time_limit
    scaled = equilibrate(program, ranges.powers if ranges and not ranges.radii else None)
    best = _solve_scaled(program, scaled, solver, settings)
    if ranges is None:
        return best
    seen = np.log2(scaled.columns)
    for radius in ranges.radii:
        wider = np.maximum(seen, radius * ranges.powers - ranges.units)
        if best.status == "stopped" or wider.max() > _WIDEST:
            break
        if (wider - seen).max() <= _SIGHT or _covers(program, best, wider, settings):
            continue
        seen, left = wider, replace(settings, time_limit=deadline - time.monotonic())
        other = _solve_scaled(program, equilibrate(program, wider), solver, left)
        iterations = best.iterations + other.iterations
        best = replace(_reconciled(best, other, settings.tolerance), iterations=iterations)
    return best


def charged(solution: Solution, program: BlockSDP, errors: Array, tolerance: float) -> Solution:
    """The solution, less what the `errors` in the entries may cost where y is beyond its units."""
    if solution.y is None or solution.gram is None or not errors.any():
        return solution
    beyond = np.append(0, np.fmax(np.abs(solution.y) - 1, 0))
    reach = row_sizes(sparse.csr_array((program.entries != 0) @ sparse.diags_array(beyond)))
    charge, old = float(np.abs(solution.gram) @ (errors * reach)), solution.evidence
    new = replace(old, dual=old.dual - charge, error=old.error + charge)
    if solution.status == "optimal" and new.error > tolerance * new.scale:
        reason = "the equations lose too many digits at this level; lower it, or rescale them"
        return replace(solution, status="inaccurate", evidence=new, reason=reason)
    return replace(solution, evidence=new)


def _solve_scaled(program: BlockSDP, scaled: Scaled, solver: str, settings: Settings) -> Solution:
    unit = min(1.0, np.abs(program.objective[1:]).max() or 1.0, scaled.cost) / scaled.cost
    if solver == "builtin":
        return scaled.restore(interior_point.solve(scaled.program, unit, settings))
    from ncpop.sdp.solvers import picos as picos_solvers

    return scaled.restore(picos_solvers.solve(scaled.program, unit, solver, settings))


def _covers(program: BlockSDP, solution: Solution, logs: Array, settings: Settings) -> bool:
    """Whether the solution's bound holds, near enough, for all y of these sizes."""
    if solution.gram is None or solution.status != "optimal":
        return False
    residual = np.abs(program.pairings(solution.gram) - program.objective)
    harmless = 2**_SIGHT * settings.tolerance * solution.evidence.scale
    return bool(residual[1:] @ np.exp2(logs[1:]) <= harmless)


def _reconciled(first: Solution, wider: Solution, tolerance: float) -> Solution:
    """The wider solve counts if it has a point, or a bound of its own, below the first bound."""
    old, new = first.evidence, wider.evidence
    if first.status == "unbounded":
        # Either units can hide what the others show, so the finite value is no bound.
        reason = "it is unbounded in some units of the variables and not in others; rescale them"
        is_finite = wider.status == "optimal"
        return replace(wider, status="inaccurate", reason=reason) if is_finite else first
    value = new.primal + new.error if new.primal_residual < _FEASIBLE else np.inf
    if first.status == "infeasible" and value < np.inf:
        reason = "the constraints are too near to contradictory for the range of their numbers"
        return replace(wider, status="inaccurate", reason=reason)
    if wider.status == "optimal":
        agrees = first.status == "optimal" and new.dual > old.dual - 2 * tolerance * old.scale
        return first if agrees else wider
    if wider.status == "stopped":
        return replace(first, status="stopped", reason=wider.reason)
    return wider if value < old.dual else first
