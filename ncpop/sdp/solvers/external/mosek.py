"""MOSEK, on the sum-of-squares side: min ⟨A₀, X⟩ with ⟨Aⱼ, X⟩ = cⱼ. Its multipliers are −y.

That gives it one row for each moment, and not one for each entry of a matrix.
"""

import math
import sys
from typing import Any

import mosek
import numpy as np

from ncpop.sdp.program import BlockSDP
from ncpop.sdp.real_form import RealForm
from ncpop.sdp.solution import Settings, Status
from ncpop.sdp.solvers.external.iterates import Iterates
from ncpop.util.arrays import Array
from ncpop.util.errors import SolverError, StoppedError
from ncpop.util.limits import STOPS, TIMED_OUT, checkpoint, seconds_left, stop_reason

_LICENCE_CODES = range(1000, 1030)
_LEAST_TOLERANCE = 1e-14  # MOSEK refuses a smaller one
_TOLERANCES = "tol_pfeas", "tol_dfeas", "tol_rel_gap"


def run(program: BlockSDP, settings: Settings, iterates: Iterates) -> Status:
    real, task = RealForm(program), mosek.Task()
    _load(task, real.program)
    _configure(task, settings, iterates.tolerance)
    reasons = []

    def must_stop(*_: object) -> int:
        try:
            checkpoint()
        except STOPS as stop:
            reasons.append(stop_reason(stop))
        return int(bool(reasons))

    task.set_Progress(must_stop)
    try:
        code = task.optimize()
    except mosek.Error as error:
        if getattr(error.errno, "value", error.errno) in _LICENCE_CODES:
            raise SolverError(
                "MOSEK found no valid licence, so install one as ~/mosek/mosek.lic or leave out "
                "`solver` to use the built-in one."
            ) from error
        _read(task, real, iterates)
        raise
    status = _read(task, real, iterates)
    if status == "inaccurate" and (reasons or code == mosek.rescode.trm_max_time):
        raise StoppedError(reasons[0] if reasons else TIMED_OUT)
    if code == mosek.rescode.trm_max_iterations:
        iterates.count = settings.max_iterations
    return status


def _load(task: Any, program: BlockSDP) -> None:
    """A block of side 1 is a scalar x ≥ 0, and any other a matrix variable."""
    is_scalar, count = program.sizes == 1, program.n_variables
    number = np.where(is_scalar, np.cumsum(is_scalar), np.cumsum(~is_scalar)) - 1
    scalars, c = int(is_scalar.sum()), program.objective[1:].astype(float)
    task.appendvars(scalars)
    task.putvarboundsliceconst(0, scalars, mosek.boundkey.lo, 0.0, math.inf)
    task.appendbarvars(program.sizes[~is_scalar].astype(np.int32))
    task.appendcons(count)
    task.putconboundslice(0, count, [mosek.boundkey.fx] * count, c, c)

    entries = program.entries.tocoo()
    block, upper_row, upper_column = (index[entries.row] for index in program.local_positions)
    in_scalar, in_objective = is_scalar[block], entries.col == 0

    def lists(chosen: Array, *indices: Array) -> list[Array]:
        return [*(index[chosen].astype(np.int32) for index in indices), entries.data[chosen]]

    place = number[block], upper_column, upper_row  # MOSEK takes lower triangles
    task.putclist(*lists(in_scalar & in_objective, number[block]))
    task.putaijlist(*lists(in_scalar & ~in_objective, entries.col - 1, number[block]))
    task.putbarcblocktriplet(*lists(~in_scalar & in_objective, *place))
    task.putbarablocktriplet(*lists(~in_scalar & ~in_objective, entries.col - 1, *place))
    task.putobjsense(mosek.objsense.minimize)


def _configure(task: Any, settings: Settings, tolerance: float) -> None:
    for name in _TOLERANCES:
        for optimizer in "intpnt_co_", "intpnt_":  # for conic and for linear problems
            task.putdouparam(
                getattr(mosek.dparam, optimizer + name), max(tolerance, _LEAST_TOLERANCE)
            )
    task.putintparam(mosek.iparam.intpnt_max_iterations, min(settings.max_iterations, 2**31 - 1))
    task.putintparam(mosek.iparam.intpnt_basis, mosek.basindtype.never)
    if math.isfinite(seconds_left()):
        task.putdouparam(mosek.dparam.optimizer_max_time, max(seconds_left(), 0.0))
    if settings.verbose:
        task.set_Stream(mosek.streamtype.log, sys.stdout.write)


def _read(task: Any, real: RealForm, iterates: Iterates) -> Status:
    interior, program = mosek.soltype.itr, real.program
    iterates.count = task.getintinf(mosek.iinfitem.intpnt_iter)
    if not task.solutiondef(interior):
        return "inaccurate"
    if task.getsolsta(interior) == mosek.solsta.prim_infeas_cer:
        return "unbounded"
    if task.getsolsta(interior) == mosek.solsta.dual_infeas_cer:
        return "infeasible"
    # Its lower triangles, column by column, are the upper ones row by row.
    gram, in_scalar = np.zeros(program.starts[-1]), program.sizes[program.local_positions[0]] == 1
    gram[in_scalar] = task.getxx(interior)
    matrices = (task.getbarxj(interior, k) for k in range(task.getnumbarvar()))
    gram[~in_scalar] = np.concatenate([[], *matrices])
    iterates.record(iterates.count, -np.array(task.gety(interior)), real.complex_gram(gram))
    return "inaccurate"
