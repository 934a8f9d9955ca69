"""Solving a program: reduce it, hand it to a solver, and map the answer back."""

import functools
from dataclasses import replace

import numpy as np
from scipy import sparse

from ncpop.sdp.program import BlockSDP
from ncpop.sdp.reductions.chain import Chain, Reduced
from ncpop.sdp.reductions.equality_rows import EqualityRows, as_inequalities
from ncpop.sdp.reductions.no_unknowns import NoUnknowns
from ncpop.sdp.reductions.null_directions import NullDirections
from ncpop.sdp.reductions.scaling import Equilibration
from ncpop.sdp.reductions.unused_rows import UnusedRows
from ncpop.sdp.solution import Quality, Settings, Solution
from ncpop.sdp.solvers import DEFAULT, SOLVERS
from ncpop.sdp.solvers.choice import solve_by_best
from ncpop.sdp.widening import solve_at_each_radius
from ncpop.util.errors import StoppedError

_USUAL = Settings()


def solve(
    program: BlockSDP, solver: str = DEFAULT, settings: Settings = _USUAL, prune: bool = True
) -> Solution:
    """Solve a program. With `prune`, unknowns that cannot affect the value come back as NaN."""
    once = functools.partial(_reduce_and_solve, program, solver, prune)
    solution = solve_at_each_radius(program, once, settings)
    if solver != DEFAULT and solution.status in ("infeasible", "unbounded"):
        # Such a verdict needs a ray that has been measured here.
        own = solve(program, DEFAULT, settings, prune)
        if own.status in (solution.status, "stopped"):
            return own
        reason = f"{solver} calls it {solution.status}, which the built-in solver does not confirm"
        return replace(own, status="inaccurate", reason=reason)
    if solution.status != "unbounded":
        return solution
    # A ray shows only that the dual is infeasible. The program may be infeasible as well.
    feasibility = replace(program, objective=np.zeros_like(program.objective))
    once = functools.partial(_reduce_and_solve, feasibility, solver, True)
    check = solve_at_each_radius(feasibility, once, settings)
    iterations = solution.iterations + check.iterations
    if check.status == "optimal":
        return Solution("unbounded", iterations=iterations)
    if check.status == "infeasible":
        return replace(check, iterations=iterations)
    return Solution(check.status, None, None, Quality(dual=-np.inf), iterations, check.reason)


def _reduce_and_solve(
    program: BlockSDP, solver: str, prune: bool, radius: int | None, settings: Settings
) -> Solution:
    chain = Chain(
        EqualityRows(may_factor=settings.method != "first-order"),
        *([UnusedRows()] if prune else []),
        NullDirections(),
        NoUnknowns(settings.tolerance),
        Equilibration(radius),
    )

    def solve_reduced(reduced: BlockSDP) -> Solution:
        return solve_by_best(SOLVERS[solver], reduced, settings)

    try:
        return chain.solve(program, solve_reduced, settings.verbose)
    except StoppedError as stop:  # before the first iterate
        return Solution("stopped", reason=stop.reason)


def within_bounds(program: BlockSDP) -> Reduced:
    """With the constraints |yⱼ| ≤ bounds[j], whose multipliers are the residuals of X."""
    assert program.bounds is not None
    rows = sparse.diags_array(1 / program.bounds, format="csr")[1:]
    boxed = as_inequalities(program, rows, 1.0)
    return boxed._replace(program=replace(boxed.program, equalities=program.equalities))
