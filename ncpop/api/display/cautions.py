"""What must be said beside a bound: whether it is guaranteed, and why it may be poor."""

import math

from ncpop.api.display.text import bound_digits, counted
from ncpop.relaxation.formulation import Formulation
from ncpop.sdp.solution import Solution

_MOST_NAMED = 3
ROUNDS_LEFT = "That holds for the relaxation reached so far. More time may give a far tighter one."


def guarantee(stated: Formulation, short: bool = False) -> str:
    """Whether the bound is guaranteed, and if not, which variables lack a norm."""
    unproved = stated.extents.unproved(stated.alphabet.letters)
    if not unproved:
        return "guaranteed" if short else "yes, whatever the status"
    names = ", ".join(map(str, unproved[:_MOST_NAMED]))
    if len(unproved) > _MOST_NAMED:
        names += f" and {len(unproved) - _MOST_NAMED:,} more"
    if short:
        return f"not guaranteed: nothing bounds {names}"
    can_be_bounded = all(a.kind.has_matrices for a in unproved)
    return f"no, since nothing bounds {names}" + (
        "; a ball or a box would" if can_be_bounded else ""
    )


def caution(solution: Solution, sign: int, bound: float, tolerance: float, guaranteed: bool) -> str:
    """Why the bound should not be quoted as it is, if there is a reason."""
    error = solution.quality.error
    if solution.status not in ("inaccurate", "stopped"):
        return ""
    steps = counted(solution.iterations, "iteration")
    message = f"The solve is {solution.status} after {steps}, because {solution.reason}."
    if guaranteed and math.isfinite(bound):
        amount = f"by about {error:.1e}" if math.isfinite(error) else "by any amount"
        shown = bound_digits(solution, sign, bound)
        return f"{message} The bound {shown} is guaranteed, but may be too loose {amount}."
    if solution.y is None:
        return f"{message} It gave no solution."
    return (
        f"{message} The value {bound:.10g} may be off by {error:.1e} or more, to either side, so "
        f"it need not be a bound. The worst of its relative error and its residuals is "
        f"{solution.quality.accuracy:.1e}, and the tolerance is {tolerance:.0e}."
    )
