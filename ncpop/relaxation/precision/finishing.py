"""When a solve in doubles goes on in extended precision, and which of the two answers stands."""

from dataclasses import replace

from ncpop.relaxation.guarantee.verdict import natural_scale
from ncpop.relaxation.pipeline import MomentProgram
from ncpop.relaxation.precision.solving import LONGEST, UNASKED, solve_widely
from ncpop.relaxation.solving import Solved
from ncpop.sdp import tolerances
from ncpop.sdp.solution import Settings, Solution
from ncpop.sdp.solvers import DEFAULT
from ncpop.util.limits import reason_to_stop

_TIGHTER = 120.0  # predicted seconds, at a tolerance below the default that doubles often reach


def finished(
    built: MomentProgram, first: Solved, settings: Settings, solver: str, sign: int
) -> Solved:
    """For a relaxation and its answer in doubles."""
    old, tolerance = first.solution, settings.tolerance
    if not _lacks_digits(first, tolerance):
        return first
    if solver != DEFAULT or "first-order" in (settings.method, old.method):
        if old.status == "optimal" or tolerance >= tolerances.BEYOND_DOUBLES:
            return first
        reason = f"{old.reason}; only the built-in interior-point method has extended precision"
        return first._replace(solution=replace(old, reason=reason))
    seconds = UNASKED if tolerance >= tolerances.OPTIMAL else _TIGHTER
    if tolerance < tolerances.BEYOND_DOUBLES:
        seconds = LONGEST
    wide, new = solve_widely(built, settings, seconds, sign)
    iterations = old.iterations + new.iterations
    if new.status == "optimal" or (old.status != "optimal" and _is_closer(built, new, old)):
        return Solved(wide, replace(new, iterations=iterations))
    if old.status != "optimal" and reason_to_stop():
        old = replace(old, status="stopped", reason=reason_to_stop())
    elif old.status != "optimal":
        old = replace(old, reason=f"{old.reason}; {new.reason}")
    return Solved(first.built, replace(old, iterations=iterations))


def _lacks_digits(solved: Solved, tolerance: float) -> bool:
    """An "optimal" bound may still be a small difference of large terms."""
    built, solution = solved
    if solution.status != "optimal":
        return solution.status == "inaccurate"
    allowed = tolerances.ROUNDED_DATA * tolerance * natural_scale(built, solution.quality.dual)
    return solution.quality.error > allowed


def _is_closer(built: MomentProgram, new: Solution, old: Solution) -> bool:
    """Of two answers that are not optimal. One that diverges is not."""
    if new.y is None or old.y is None:
        return False
    doubt = 0 if built.stated.is_bounded else old.quality.error
    return new.quality.error < old.quality.error and new.quality.dual >= old.quality.dual - doubt
