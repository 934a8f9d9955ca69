"""What the other solvers are told, and what is kept of their runs."""

import cvxopt.misc
import cvxopt.solvers
import mosek
import numpy as np
import pytest
from pytest import approx
from qics._stepper import SymStepper

import ncpop as nc
from ncpop import bell
from ncpop.sdp.solution import Settings
from ncpop.sdp.solve import solve
from tests.problems import CHSH, TSIRELSON
from tests.sdp.solvers.test_solvers import random_program


def solve_task(task):
    """Do the work of `optimize` with CVXOPT, on nothing but what the real task object holds."""
    m, sides = task.getnumcon(), [task.getdimbarvarj(j) for j in range(task.getnumbarvar())]
    a, c = [np.zeros((m, n, n)) for n in sides], [np.zeros((n, n)) for n in sides]
    for i, j, row, column, value in zip(*task.getbarablocktriplet()[1:], strict=True):
        a[j][i, row, column] = a[j][i, column, row] = value
    for j, row, column, value in zip(*task.getbarcblocktriplet()[1:], strict=True):
        c[j][row, column] = c[j][column, row] = value
    linear = np.array([[task.getaij(i, j) for i in range(m)] for j in range(task.getnumvar())])
    assert all(task.getvarbound(j)[:2] == (mosek.boundkey.lo, 0) for j in range(len(linear)))
    assert task.getobjsense() == mosek.objsense.minimize
    b = np.array([task.getconbound(i)[1] for i in range(m)])
    answer = cvxopt.solvers.sdp(
        cvxopt.matrix(-b),
        cvxopt.matrix(linear.reshape(-1, m)),
        cvxopt.matrix(np.array(task.getc(), float)),
        [cvxopt.matrix(block.reshape(m, -1).T) for block in a],
        list(map(cvxopt.matrix, c)),
        options={"show_progress": False, "abstol": 1e-9, "reltol": 1e-9},
    )
    task.putxx(mosek.soltype.itr, np.ravel(answer["zl"]))
    task.puty(mosek.soltype.itr, np.ravel(answer["x"]))
    for j, x in enumerate(answer["zs"]):
        task.putbarxj(mosek.soltype.itr, j, np.array(x).T[np.triu_indices(sides[j])])
    return mosek.rescode.ok


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("sizes", [[5, 1, 3, 1, 3], [4, 5], [1] * 20])
def test_moseks_task_holds_the_program(sizes, is_complex, monkeypatch):
    monkeypatch.setattr(mosek.Task, "optimize", solve_task)
    for name in "putaij", "putarow", "putbaraij", "putconbound", "appendsparsesymmat":
        monkeypatch.delattr(mosek.Task, name)  # it is loaded in bulk
    program = random_program(np.random.default_rng(0), sizes, 8, is_complex)
    ours, theirs = solve(program), solve(program, "mosek", Settings(1e-6))
    assert (theirs.status, theirs.quality.dual) == ("optimal", approx(ours.quality.dual, rel=1e-6))
    assert theirs.gram == approx(ours.gram, abs=2e-3 * np.abs(ours.gram).max())


def test_mosek_gets_the_options_and_reports_its_limit(monkeypatch):
    seen = {}

    def optimize(task):
        for name in "co_tol_pfeas", "co_tol_dfeas", "co_tol_rel_gap", "tol_pfeas", "tol_dfeas":
            seen[name] = task.getdouparam(getattr(mosek.dparam, f"intpnt_{name}"))
        assert task.getintparam(mosek.iparam.intpnt_max_iterations) == 7
        assert 0 < task.getdouparam(mosek.dparam.optimizer_max_time) <= 500
        solve_task(task)
        return mosek.rescode.trm_max_iterations

    monkeypatch.setattr(mosek.Task, "optimize", optimize)
    with pytest.warns(nc.NcpopWarning, match="iteration limit"):
        result = nc.maximize(
            CHSH, solver="mosek", tolerance=1e-12, max_iterations=7, time_limit=500
        )
    assert list(seen.values()) == approx([1e-13] * 5, abs=0)
    assert (result.status, result.iterations, result.bound) == ("stopped", 7, approx(TSIRELSON))
    monkeypatch.setattr(mosek.Task, "optimize", solve_task)
    monkeypatch.setattr(
        mosek.Task, "getintinf", lambda _, item: {mosek.iinfitem.intpnt_iter: 5}[item]
    )
    assert nc.maximize(CHSH, solver="mosek", tolerance=1e-6).iterations == 5


@pytest.mark.parametrize("limit", [1, 3])
def test_cvxopt_runs_once(limit, monkeypatch):
    runs, conelp = [], cvxopt.solvers.conelp
    monkeypatch.setattr(cvxopt.solvers, "conelp", lambda *a, **o: runs.append(1) or conelp(*a, **o))
    with pytest.warns(nc.NcpopWarning, match="iteration limit"):
        result = bell.i3322().quantum_bound(2, solver="cvxopt", max_iterations=limit)
    assert (len(runs), result.iterations) == (1, limit) and result.bound > 0.25


@pytest.mark.parametrize(
    ("solver", "owner", "name"),
    [("cvxopt", cvxopt.misc, "update_scaling"), ("qics", SymStepper, "step")],
)
def test_a_crash_leaves_the_best_iterate(solver, owner, name, monkeypatch):
    step, steps_left = getattr(owner, name), [5]

    def crashing(*arguments):
        steps_left[0] -= 1
        return step(*arguments) if steps_left[0] > 0 else 1 / 0

    monkeypatch.setattr(owner, name, crashing)
    with pytest.warns(nc.NcpopWarning, match="ZeroDivisionError"):
        result = bell.i3322().quantum_bound(2, solver=solver)
    assert (result.status, result.iterations) == ("inaccurate", 4) and 0.2509 < result.bound < 0.4
    with pytest.raises(nc.NcpopError, match=f"{solver} failed"):
        bell.i3322().quantum_bound(2, solver=solver)
