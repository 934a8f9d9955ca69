"""Solving again in wider units, where a better point could lie far beyond the first solve's.

A dual solution with residuals r bounds the objective at y only up to Σ|rⱼyⱼ|. That is negligible
for y of about the size that the scaling assumed. Far outside it, a solver can take a local well for
the optimum and show no sign of that.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ncpop.sdp import tolerances
from ncpop.sdp.program import BlockSDP
from ncpop.sdp.solution import Settings, Solution
from ncpop.util.arrays import Array

_RANGE_BITS = 8  # a solve is reliable for unknowns up to 2⁸ times the size that it assumes
_WIDEST = 300  # the squares of larger powers of two come near to overflow


def solve_at_each_radius(
    program: BlockSDP, solve: Callable[[int | None, Settings], Solution], settings: Settings
) -> Solution:
    """`solve(radius, settings)` in the guessed units, and then at each radius far beyond them."""
    best, ranges = solve(None, settings), program.ranges
    covered = best.assumed_sizes
    if ranges is None or covered is None:
        return best
    for radius in ranges.radii:
        wider = np.maximum(covered, ranges.logs(radius))  # NaN for an unknown that was removed
        if best.status == "stopped" or np.nanmax(wider) > _WIDEST:
            break
        if np.nanmax(wider - covered) <= _RANGE_BITS or _covers(program, best, wider, settings):
            continue
        covered = wider
        other = solve(radius, settings)
        iterations = best.iterations + other.iterations
        best = replace(_reconciled(best, other, settings.tolerance), iterations=iterations)
    return best


def _covers(program: BlockSDP, solution: Solution, logs: Array, settings: Settings) -> bool:
    """Whether the solution's bound holds, near enough, for all y of these sizes."""
    if solution.gram is None or solution.status != "optimal":
        return False
    residual = np.abs(program.pairings(solution.gram) - program.objective)
    harmless = 2**_RANGE_BITS * settings.tolerance * solution.quality.scale
    return bool(residual[1:] @ np.nan_to_num(np.exp2(logs[1:])) <= harmless)


def _reconciled(first: Solution, wider: Solution, tolerance: float) -> Solution:
    """The wider solve counts if it has a point, or a bound of its own, below the first bound."""
    old, new = first.quality, wider.quality
    if first.status == "unbounded":
        # Either units can hide what the others show, so the finite value is no bound.
        reason = "it is unbounded in some units of the variables and not in others; rescale them"
        is_finite = wider.status == "optimal"
        return replace(wider, status="inaccurate", reason=reason) if is_finite else first
    value = new.primal + new.error if new.primal_residual < tolerances.USABLE_SOLVE else np.inf
    if first.status == "infeasible" and value < np.inf:
        reason = "the constraints are too near to contradictory for the range of their numbers"
        return replace(wider, status="inaccurate", reason=reason)
    if wider.status == "optimal":
        agrees = first.status == "optimal" and new.dual > old.dual - 2 * tolerance * old.scale
        return first if agrees else wider
    if wider.status == "stopped":
        return replace(first, status="stopped", reason=wider.reason)
    return wider if value < old.dual else first
