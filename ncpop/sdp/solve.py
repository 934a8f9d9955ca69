"""Solving a program with any solver: presolve, scale, solve, and map the answer back."""

import time
from dataclasses import replace

import numpy as np
from scipy import sparse

from ncpop.sdp.cancellation import COMPUTED_NOISE, clean_product
from ncpop.sdp.cone import Cone
from ncpop.sdp.program import BlockSDP
from ncpop.sdp.reductions.presolve import null_directions, useful_rows
from ncpop.sdp.reductions.scaling import Ranges
from ncpop.sdp.reductions.widening import solve_in_ranges
from ncpop.sdp.solution import Evidence, Settings, Solution

SOLVERS = ("builtin", "cvxopt", "qics", "mosek")


def solve(
    program: BlockSDP,
    solver: str,
    settings: Settings,
    ranges: Ranges | None = None,
    prune: bool = True,
) -> Solution:
    """Solve a program. With `prune`, variables that cannot affect the value come back as NaN."""
    started = time.monotonic()
    solution = _presolve_and_solve(program, solver, settings, ranges, prune)
    if solution.status != "unbounded":
        return solution
    # A ray shows only that the dual is infeasible. The program may be infeasible as well.
    settings = replace(settings, time_limit=settings.time_limit - (time.monotonic() - started))
    feasibility = replace(program, objective=np.zeros_like(program.objective))
    check = _presolve_and_solve(feasibility, solver, settings, ranges, prune=True)
    iterations = solution.iterations + check.iterations
    if check.status == "optimal":
        return Solution("unbounded", iterations=iterations)
    return Solution(check.status, None, None, Evidence(dual=-np.inf), iterations, check.reason)


def _presolve_and_solve(
    program: BlockSDP, solver: str, settings: Settings, ranges: Ranges | None, prune: bool
) -> Solution:
    rows = useful_rows(program) if prune else np.ones(program.sizes.sum(), bool)
    pruned, kept_entries = program.restricted(rows)
    directions = null_directions(pruned)
    slopes = clean_product(sparse.csr_array(program.objective[None]), directions, COMPUTED_NOISE)
    # Unknowns of size 1 cannot go far, so for them a slight slope is no ray.
    is_normed = ranges is not None and not ranges.radii
    slight = is_normed * COMPUTED_NOISE * np.abs(program.objective[1:]).max(initial=0)
    if np.any(np.abs(slopes.data) > slight):
        return Solution("unbounded")
    # Each null direction has variables that no other one moves. Fixing the one that it moves the
    # most removes it; the others' entries may be noise.
    kept = np.ones(program.n_variables + 1, bool)
    owners = np.flatnonzero(np.diff(directions.indptr) == 1)
    owners = owners[np.argsort(-np.abs(directions.data[directions.indptr[owners]]), kind="stable")]
    owned = directions.indices[directions.indptr[owners]]
    kept[owners[np.unique(owned, return_index=True)[1]]] = False
    columns = np.flatnonzero(kept)
    reduced = BlockSDP(pruned.sizes, pruned.entries[:, columns], pruned.objective[columns])

    if reduced.n_variables:
        ranges = ranges and replace(
            ranges, powers=ranges.powers[columns], units=ranges.units[columns]
        )
        solution = solve_in_ranges(reduced, solver, settings, ranges)
    else:
        solution = _solve_constant(reduced, settings)
    if solution.y is None or solution.gram is None:
        return solution
    y = np.zeros(program.n_variables)
    y[columns[1:] - 1] = solution.y
    y[np.bincount(pruned.entries.indices, minlength=len(kept))[1:] == 0] = np.nan
    gram = np.zeros(program.entries.shape[0], solution.gram.dtype)
    gram[kept_entries] = solution.gram
    return replace(solution, y=y, gram=gram)


def _solve_constant(program: BlockSDP, settings: Settings) -> Solution:
    """With no variables left, only A₀ ⪰ 0 remains to be checked."""
    constant = program.slack(np.zeros(0))
    cone = Cone(program)
    violation = -cone.least_eigenvalue(cone.flatten(constant), 0.0)
    size = float(np.abs(constant).max(initial=0))
    if violation > settings.tolerance * size:
        return Solution("infeasible")
    value = float(program.objective[0])
    evidence = Evidence(value, value, violation / (size or 1), 0.0, 0.0)
    return Solution("optimal", np.zeros(0), np.zeros_like(constant), evidence)
