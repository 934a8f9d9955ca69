"""The built-in solver against CVXOPT and QICS, and how solves end."""

import sys

import numpy as np
import pytest
from hypothesis import given, settings
from pytest import approx
from scipy import sparse

import ncpop as nc
from ncpop import bell
from ncpop.sdp.program import BlockSDP
from ncpop.sdp.solution import Settings
from ncpop.sdp.solve import solve
from ncpop.sdp.solvers.interior_point.iterate import Iterate
from tests import problems as p
from tests.matrices import seeds

OTHERS = ["cvxopt", "qics"]


def random_program(rng, sizes, count, is_complex, density=1.0):
    """Strictly feasible on both sides, and so with one optimal pair (y, X) almost surely."""
    shape = BlockSDP(np.array(sizes), None, np.zeros(1))
    row, column = shape.positions
    entries = rng.normal(size=(len(row), count + 1))
    if is_complex:
        entries = entries + 1j * rng.normal(size=entries.shape) * (row != column)[:, None]
    entries *= rng.random(entries.shape) < density
    entries[:, 0] = row == column
    objective = entries[row == column].sum(axis=0).real
    return BlockSDP(shape.sizes, sparse.csr_array(entries), objective)


@pytest.mark.parametrize("solver", OTHERS)
@pytest.mark.parametrize("is_complex", [False, True])
@settings(max_examples=4)
@given(rng=seeds)
def test_values_variables_and_duals_agree(solver, is_complex, rng):
    program = random_program(rng, [5, 1, 3, 3], 8, is_complex)
    ours, theirs = solve(program, "builtin", Settings()), solve(program, solver, Settings(1e-7))
    assert (ours.status, theirs.status) == ("optimal", "optimal")
    assert ours.quality.dual == approx(theirs.quality.dual, rel=1e-6)
    assert ours.y == approx(theirs.y, abs=2e-3)
    assert ours.gram == approx(theirs.gram, abs=2e-3 * np.abs(ours.gram).max())


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize(
    ("sizes", "count", "density"), [([30, 4], 60, 0.02), ([4] * 400, 500, 0.002)]
)
def test_solutions_meet_the_optimality_conditions(is_complex, sizes, count, density):
    program = random_program(np.random.default_rng(1), sizes, count, is_complex, density)
    solution = solve(program, "builtin", Settings())
    slack = program.slack(np.nan_to_num(solution.y))
    assert program.pairings(solution.gram)[1:] == approx(program.objective[1:], abs=1e-6)
    for k in range(len(sizes)):
        s, x = program.block(slack, k), program.block(solution.gram, k)
        assert min(np.linalg.eigvalsh(s)[0], np.linalg.eigvalsh(x)[0]) > -1e-7
        assert abs(np.trace(s @ x)) < 1e-5


@pytest.mark.parametrize("solver", OTHERS)
def test_relaxations_agree(solver):
    X, Y, Z = nc.pauli(1)
    for problem in [
        nc.Problem(maximize=5 + p.CHSH),
        nc.Problem(minimize=p.P2, constraints=p.SQUARE),
        nc.Problem(minimize=X[0] + 2 * Y[0] + 3 * Z[0], constraints=[nc.expect(X[0]) == 0.5]),
    ]:
        relaxation = problem.relax()
        ours, theirs = relaxation.solve(), relaxation.solve(solver, tolerance=1e-7)
        assert theirs.bound == approx(ours.bound, abs=1e-6)
    assert theirs.moment_matrix() == approx(ours.moment_matrix(), abs=1e-4)
    (s,) = nc.dichotomic("S", 1)
    assert nc.minimize(s, [nc.expect(s) >= 2], solver=solver).status == "infeasible"
    assert nc.minimize(p.X * p.Y + p.Y * p.X, solver=solver).status == "unbounded"


@pytest.mark.parametrize("scale", [1e-9, 1e-3, 1e4, 1e9])
def test_the_scale_of_the_data_does_not_matter(scale):
    assert nc.maximize(scale * p.CHSH, level=2).bound == approx(
        scale * p.TSIRELSON, rel=1e-7, abs=0
    )
    result = nc.maximize(p.X, [scale**2 >= p.X**2], level=2)
    assert result.bound == approx(scale, rel=1e-6, abs=0)


@pytest.mark.parametrize("solver", ["builtin", *OTHERS])
def test_the_iteration_limit(solver):
    with pytest.warns(nc.NcpopWarning, match="stopped"):
        result = nc.maximize(p.CHSH, level=2, max_iterations=2, solver=solver)
    assert result.status == "stopped"


def test_the_time_limit():
    with pytest.warns(nc.NcpopWarning, match="time limit"):
        assert nc.maximize(p.CHSH, time_limit=1e-9).status == "stopped"


def test_an_unreachable_tolerance_is_reported():
    with pytest.warns(nc.NcpopWarning, match="inaccurate.*may be too loose by"):
        result = bell.i3322().quantum_bound(2, tolerance=1e-17, solver="cvxopt")
    assert (result.status, result.bound) == ("inaccurate", approx(0.2509397, abs=1e-7))


def test_ctrl_c_returns_the_best_point(monkeypatch):
    step, calls = Iterate.step, []

    def interrupted(*arguments):
        calls.append(None)
        if len(calls) > 3:
            raise KeyboardInterrupt
        return step(*arguments)

    monkeypatch.setattr(Iterate, "step", interrupted)
    with pytest.warns(nc.NcpopWarning, match="interrupted"):
        result = bell.i3322().quantum_bound(2)
    assert (result.status, result.iterations) == ("stopped", 3)


def test_progress_is_shown_only_when_wanted(capsys):
    nc.maximize(p.CHSH)
    assert capsys.readouterr() == ("", "")
    nc.maximize(p.CHSH, progress=True)
    assert "iteration" in capsys.readouterr().err


def test_mosek_without_a_licence(monkeypatch, tmp_path):
    monkeypatch.setenv("MOSEKLM_LICENSE_FILE", str(tmp_path / "none.lic"))
    with pytest.raises(nc.NcpopError, match="MOSEK found no valid licence"):
        nc.maximize(p.CHSH, solver="mosek")


def test_a_missing_solver_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "qics", None)
    with pytest.raises(ImportError, match="pip install qics"):
        nc.maximize(p.CHSH, solver="qics")
