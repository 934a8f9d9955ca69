"""Each way of factoring the Schur complement, against the matrix formed by its definition."""

import numpy as np
import pytest

import ncpop as nc
from ncpop.sdp.cone import Cone
from ncpop.sdp.solvers.interior_point import schur as schur_module
from ncpop.sdp.solvers.interior_point.bands import group_of_blocks
from ncpop.sdp.solvers.interior_point.forming import Forming
from ncpop.sdp.solvers.interior_point.schur import Schur


@pytest.mark.parametrize("orthogonal", [False, True])
@pytest.mark.parametrize("phase", [1, 1 + 1j])
@pytest.mark.parametrize("n", [4, 70])
def test_solves_match_the_definition(n, phase, orthogonal):
    X = nc.hermitian("X", n)
    f = sum(phase * X[k] * X[k + 1] * X[k + 1] for k in range(n - 1))
    problem = nc.Problem(minimize=nc.expect(f), constraints=[x * x + x <= 1 for x in X])
    program = problem.relax(2, sparsity="correlative", symmetry=None)._built.program
    cone, rng = Cone(program), np.random.default_rng(0)
    schur = Schur(program, cone)
    assert schur.is_full == (n == 4)
    scaling = cone.from_spectrum(1.0) + rng.normal(size=cone.length) / 10
    schur.is_orthogonal = orthogonal
    schur.factor(scaling)
    y = rng.normal(size=program.n_variables)
    data = cone.spread(program.entries)[:, 1:]
    image, weighted = data @ y, np.zeros(cone.length)
    for _, (r, a, out) in cone.stacks(scaling, image, weighted):
        w = r @ r.conj().swapaxes(1, 2)
        out[:] = w @ a @ w
    assert schur.solve(data.T @ weighted) == pytest.approx(y, abs=1e-8)


def formed(program, method, monkeypatch):
    """The lower triangle, column by column."""
    monkeypatch.setattr(schur_module, "best_forming", lambda *_: Forming(method, 0))
    cone = Cone(program)
    schur = Schur(program, cone)
    schur._form(cone.from_spectrum(1.0) + np.random.default_rng(0).normal(size=cone.length) / 10)
    return np.concatenate([schur.values[start : start + n] for start, _, n in schur.columns])


@pytest.mark.parametrize(("phase", "method"), [(1, "products"), (1j, "products"), (1, "bands")])
def test_the_other_ways_to_form_it_agree(phase, method, monkeypatch):
    X = nc.hermitian("X", 3)
    problem = nc.Problem(
        minimize=nc.expect(phase * X[0] * X[1] * X[2]), constraints=[sum(X) ** 2 <= 1]
    )
    program = problem.relax(2, symmetry=None)._built.program
    expected = formed(program, "gather", monkeypatch)
    assert formed(program, method, monkeypatch) == pytest.approx(expected, abs=1e-12)


@pytest.mark.filterwarnings("ignore::ncpop.NcpopWarning")
def test_bands_fill_sparse_fronts(monkeypatch):
    ring = nc.manybody.heisenberg(nc.manybody.chain(40))
    program = ring.ground_state(ring.basis(3, 4), rdm=4, max_iterations=1).relaxation._built.program
    program = program.with_columns(np.union1d([0], program.entries.indices))
    assert not Schur(program, Cone(program)).is_full and group_of_blocks(program).max() > 1
    expected = formed(program, "gather", monkeypatch)
    assert formed(program, "bands", monkeypatch) == pytest.approx(expected, abs=1e-10)
