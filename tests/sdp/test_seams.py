"""Solvers and reductions behind their protocols, and the log of a solve."""

import logging
import subprocess
import sys

import numpy as np
import pytest
from pytest import approx
from scipy import sparse

import ncpop as nc
from ncpop.algebra.exact.kind import Kind
from ncpop.algebra.variables import variables_of_kind
from ncpop.sdp.program import BlockSDP
from ncpop.sdp.reductions.chain import Chain
from ncpop.sdp.reductions.null_directions import NullDirections
from ncpop.sdp.reductions.scaling import Equilibration
from ncpop.sdp.reductions.unused_rows import UnusedRows
from ncpop.sdp.solution import Settings
from ncpop.sdp.solvers import DEFAULT, SOLVERS, InteriorPoint
from ncpop.sdp.solvers.protocol import Estimate
from tests.problems import CHSH, TSIRELSON, X, Y


class Claiming(InteriorPoint):
    def __init__(self, seconds, memory):
        self.claim, self.calls = Estimate(seconds, memory), 0

    def estimate(self, program):
        return self.claim

    def solve(self, program, settings):
        self.calls += 1
        return super().solve(program, settings)


@pytest.mark.parametrize(
    "action",
    [
        lambda: nc.maximize(CHSH).extract(),
        lambda: nc.minimize(X**4 + Y**4 + X * Y + Y * X + X).certify(),
        lambda: nc.sonc(sum(x**4 - x for x in nc.real_variables("x", 2))),
    ],
)
def test_every_solve_goes_to_the_fastest_method_that_fits(action, monkeypatch):
    slow, fast, huge = Claiming(2, 0), Claiming(1, 0), Claiming(0, 1e20)
    monkeypatch.setitem(SOLVERS, DEFAULT, [slow, fast, huge])
    action()
    assert (slow.calls, huge.calls) == (0, 0) and fast.calls >= 1


def test_the_estimate_holds_the_schur_complement_and_follows_sparsity():
    x = nc.real_variables("x", 12)
    problem = nc.Problem(minimize=nc.testfunctions.broyden_tridiagonal(x))
    dense, split = (problem.relax(sparsity=s)._built.program for s in (None, "correlative"))
    large, small = map(InteriorPoint().estimate, (dense, split))
    assert 1 <= large.bytes / (8 * dense.n_variables**2) < 2
    assert small.bytes < large.bytes / 10 and small.seconds < large.seconds / 10


def test_a_chain_maps_the_answer_back():
    """Minimise y₁ + y₂ with [[1, y₁ + y₂], [y₁ + y₂, 10⁶]] ⪰ 0 and y₃ ≥ 0."""
    entries = sparse.csr_array([[1.0, 0, 0, 0], [0, 1, 1, 0], [1e6, 0, 0, 0], [0, 0, 0, 1]])
    program = BlockSDP(np.array([2, 1]), entries, np.array([0.0, 1, 1, 0]))
    chain = Chain(UnusedRows(), NullDirections(), Equilibration())
    solution = chain.solve(program, lambda reduced: InteriorPoint().solve(reduced, Settings()))
    assert repr(chain) == "UnusedRows → NullDirections → Equilibration"
    assert solution.y[:2].sum() == approx(-1000) and np.isnan(solution.y[2])
    assert program.pairings(solution.gram) == approx([1000, 1, 1, 0], rel=1e-6)


def test_the_table_has_a_line_for_each_iteration_in_the_users_units(capsys, caplog):
    result = nc.maximize(100 * CHSH, verbose=True)
    lines = capsys.readouterr().out.splitlines()
    assert lines == caplog.messages and {r.name for r in caplog.records} == {"ncpop"}
    rows = [line.split() for line in lines if line.split()[0].isdigit()]
    assert [int(row[0]) for row in rows] == list(range(1, result.iterations + 1))
    assert [float(value) for value in rows[-1][1:3]] == approx([100 * TSIRELSON] * 2)
    logger = logging.getLogger("ncpop")
    assert (logger.level, logger.handlers) == (logging.NOTSET, [])


def test_an_application_that_logs_to_the_screen_sees_each_line_once():
    code = (
        "import logging, ncpop; logging.basicConfig(); ncpop.bell.chsh().quantum_bound(verbose=1)"
    )
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert run.stdout == "" and run.stderr.count("squares side") == 1


def test_symmetry_keeps_the_relations_of_a_new_kind():
    """With U³ = 1, the map U → −U is no symmetry, though the objective is even."""

    class CubeRoot(Kind):
        name, self_adjoint, norm = "cube root", False, 1

        def product(self, a, b):
            return {(a.adjoint,): 1} if a is b else {(): 1}

    a, b = (u + u.adjoint() for u in variables_of_kind(CubeRoot(), "U", 2))
    assert nc.maximize(a * b + b * a, level=2).bound == pytest.approx(8, abs=1e-6)
