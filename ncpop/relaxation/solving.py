"""Solving a relaxation, and replacing the solver's value by the bound that its answer proves.

The check charges for the rounding of the data, which the solver does not see. Two kinds of program
make that charge large: those whose equations are nearly dependent, and those that are infeasible
only by rounding. Each has a slightly looser relaxation that is well posed, and whose bound is
checked in the same way. A bound that is a small difference of large terms is sought again in
shifted variables. Every checked bound is valid, so the best one stands.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ncpop.relaxation.assembly import assemble
from ncpop.relaxation.guarantee.check import Check
from ncpop.relaxation.guarantee.verdict import (
    Checked,
    checked,
    estimated,
    judged,
    natural_scale,
    unsolved,
)
from ncpop.relaxation.pipeline import MomentProgram
from ncpop.relaxation.recentring import recentred
from ncpop.sdp import tolerances
from ncpop.sdp.solution import Settings, Solution
from ncpop.sdp.solve import solve, within_bounds
from ncpop.sdp.solvers import DEFAULT
from ncpop.util.limits import STOPS, stop_reason, unlimited
from ncpop.util.log import log

_MOST_UNKNOWNS = 3000  # beyond this, choosing equations by a dense QR takes too long
_MOST_SHIFTS = 3
_MARGIN_GROWTH = 8  # a loosening is this many times the violation that a ray has shown
_TOO_NEAR = "its constraints are too near to contradictory to tell"


class Solved(NamedTuple):
    """A solution, and the relaxation to whose rows and unknowns it refers."""

    built: MomentProgram
    solution: Solution


def solve_checked(
    built: MomentProgram, settings: Settings, solver: str = DEFAULT, sign: int = 1
) -> Solved:
    """The best bound of this relaxation. `sign` only says how to show the objective in a log."""
    runs, group = _Runs(settings, solver, sign), built.moments.group
    symmetry = "no symmetry" if group is None else "reduced by symmetry"
    log(settings.verbose, f"{'relaxation':<16}{built.options.level}, {symmetry}")
    # A variable with no size leaves only the solver's value. Scalars that are confined to the roots
    # of their equations have sizes, so they are checked below, though those sizes are no proof.
    if not built.stated.extents.confines(built.stated.alphabet.letters):
        solution = runs.solve_or_loosen(built)
        with unlimited():
            solution = estimated(built, solution, settings.tolerance)
        return Solved(built, replace(solution, iterations=runs.iterations))

    # 1. Solve, and check the dual point.
    best = runs.solve_and_check(built)

    try:
        # 2. If the bound is a small difference of large terms, shift the variables to the solution.
        for _ in range(_MOST_SHIFTS):
            shifted = recentred(best.built, best.solution) if runs.has_lost_digits(best) else None
            if shifted is None:
                break
            log(settings.verbose, f"{'again':<16}about the mean of that solution")
            other = runs.solve_and_check(shifted)
            if not other.solution.quality.dual > best.solution.quality.dual:
                break
            best = other

        # 3. If nearly dependent equations magnify the rounding, leave them out.
        built = last = best.built
        for least_pivot in tolerances.LEAST_PIVOTS:
            if not runs.may_improve(best):
                break
            fewer = _with_well_conditioned_equations(built, least_pivot)
            if fewer.assembled.n_free != last.assembled.n_free:
                log(settings.verbose, f"{'again':<16}without equations below {least_pivot:.0e}")
                best, last = _better(best, runs.solve_and_check(fewer), settings.tolerance), fewer
    except STOPS as stop:
        stop_reason(stop)  # the best bound so far stands
    return Solved(best.built, replace(best.solution, iterations=runs.iterations))


class _Runs:
    """Solves that share one limit of iterations."""

    def __init__(self, settings: Settings, solver: str, sign: int) -> None:
        self._settings, self._solver, self._sign = settings, solver, sign
        self.iterations = 0
        self._is_stopped = False
        self._scale = 0.0  # that of the first solve, which is in the user's terms

    def solve_or_loosen(self, built: MomentProgram) -> Solution:
        """The solver's answer. If only rounding makes the program infeasible, it is loosened."""
        solution, margin = self._solve(built, 0.0), 0.0
        while solution.status == "infeasible":
            with unlimited(), np.errstate(all="ignore"):
                check = Check(built)
                if check.refutes(check.ray(solution.gram)):
                    break
                margin = _MARGIN_GROWTH * max(margin, _violation(built, solution))
            if not margin < 1:
                return Solution("inaccurate", reason=_TOO_NEAR)
            solution = self._solve(built, margin)
        return solution

    def solve_and_check(self, built: MomentProgram) -> Checked:
        solution = self.solve_or_loosen(built)
        if solution.status in ("infeasible", "unbounded"):
            return Checked(built, solution)
        if solution.status == "stopped" and solution.gram is None:
            return Checked(built, unsolved(built.stated, solution.reason))
        interrupt = None
        with unlimited(), np.errstate(all="ignore"):  # an overflow gives the bound −∞
            arguments = built, solution, self._settings.tolerance, self._scale
            try:
                answer = checked(*arguments)
            except KeyboardInterrupt as stop:  # the solve is done, and must not be lost
                interrupt, answer = stop, checked(*arguments)
        if interrupt is not None:
            stop_reason(interrupt)
        self._scale = self._scale or answer.solution.quality.scale
        bound = self._sign * answer.solution.quality.dual
        log(self._settings.verbose, f"{'checked bound':<16}{bound:.12g}")
        return answer

    def _solve(self, built: MomentProgram, margin: float) -> Solution:
        """With each diagonal entry allowed to be negative by `margin` times its terms."""
        program = replace(built.program, shown_factor=self._sign)
        if margin:
            program = program.loosened(margin * built.assembled.diagonal_sizes)
        settings = replace(
            self._settings,
            max_iterations=max(self._settings.max_iterations - self.iterations, 1),
        )
        solution = solve(program, self._solver, settings)
        self.iterations += solution.iterations
        if solution.status == "unbounded" and built.stated.is_bounded:
            # The level is too low to feel the norms, so state them.
            boxed = within_bounds(program)
            solution = boxed.invert(solve(boxed.program, self._solver, settings))
            self.iterations += solution.iterations
        self._is_stopped = solution.status == "stopped"
        if not margin or solution.y is None:
            return solution
        if solution.status == "optimal" and margin > settings.tolerance:
            solution = replace(solution, status="inaccurate", reason=_TOO_NEAR)
        residual = max(solution.quality.primal_residual, margin)
        return replace(solution, quality=replace(solution.quality, primal_residual=residual))

    def has_lost_digits(self, answer: Checked) -> bool:
        """Whether the error is large beside the bound, as where that is a difference of terms."""
        quality = answer.solution.quality
        allowed = tolerances.ROUNDED_DATA * self._settings.tolerance
        scale = natural_scale(answer.built, quality.dual)
        return not self._is_stopped and quality.error > allowed * scale

    def may_improve(self, answer: Checked) -> bool:
        """Whether the rounding in ill-conditioned equations may be what limits this answer."""
        quality, unreduced = answer.solution.quality, answer.built.assembled.unreduced
        is_settled = answer.solution.status in ("infeasible", "unbounded") or self._is_stopped
        if is_settled or not len(answer.built.equations) or len(unreduced.leaders) > _MOST_UNKNOWNS:
            return False
        allowed = tolerances.CHECK_ALLOWANCE * self._settings.tolerance
        allowed *= natural_scale(answer.built, quality.dual)
        return not quality.error <= allowed and answer.is_limited_by_rounding


def _violation(built: MomentProgram, solution: Solution) -> float:
    """The margin that a ray X rules out, −⟨A₀, X⟩/⟨D, X⟩. No margin helps against equations."""
    if solution.gram is None or not built.kept.any():
        return 1.0
    diagonal = solution.gram[np.equal(*built.program.positions)].real
    shown = -built.program.pairings(solution.gram)[0] / (diagonal @ built.assembled.diagonal_sizes)
    return float(np.fmax(shown, tolerances.DATA_ROUNDING))


def _with_well_conditioned_equations(built: MomentProgram, least_pivot: float) -> MomentProgram:
    parts = built.moments, built.layout, built.entries, built.equations
    return replace(built, assembled=assemble(built.formulation, built.options, *parts, least_pivot))


def _better(tighter: Checked, looser: Checked, tolerance: float) -> Checked:
    """The higher bound of two relaxations, measured against the value of the tighter one."""
    old, new = tighter.solution.quality, looser.solution.quality
    if looser.solution.status == "infeasible":
        return looser
    if looser.solution.y is None or not new.dual > old.dual:
        return tighter
    if not old.primal > new.primal:
        return looser
    solution = replace(looser.solution, quality=replace(new, primal=old.primal))
    return judged(looser._replace(solution=solution), new.dual, tolerance)
