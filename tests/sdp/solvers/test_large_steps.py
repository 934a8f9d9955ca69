"""What the interior-point method does for large programs."""

import numpy as np
import pytest
from pytest import approx

import ncpop as nc
from ncpop import bell
from ncpop.sdp.cone import Cone
from ncpop.sdp.reductions import dualization
from ncpop.sdp.solvers.interior_point import schur
from tests.large import random_bell
from tests.sdp.solvers.test_solvers import random_program


def test_level_one_is_solved_on_the_smaller_side(capsys):
    """Tsirelson's vectors, improved in turn, reach the same value from below."""
    table = np.random.default_rng(0).normal(size=(110, 100))
    inequality = bell.Inequality.from_correlators(table, identity=False)
    result = inequality.quantum_bound(verbose=True, method="interior-point")
    assert "Dualization     unknowns 211," in capsys.readouterr().out
    b = np.random.default_rng(1).normal(size=(100, 25))
    for _ in range(3000):
        a = table @ b / np.linalg.norm(table @ b, axis=1, keepdims=True)
        b = table.T @ a / np.linalg.norm(table.T @ a, axis=1, keepdims=True)
    value = np.sum(table * (a @ b.T))
    assert value <= result.bound < value * (1 + 1e-7) and result.status == "optimal"
    assert result.expect(inequality.polynomial) == approx(value, rel=1e-7)


U, P = nc.unitaries("U", 6), nc.projectors("P", 8)
WEIGHTS = np.random.default_rng(0).normal(size=(8, 8, 2)) @ [1, 1j]
ON_UNITARIES = nc.expect(sum(WEIGHTS[i, j] * U[i] * U[j] for i in range(6) for j in range(6)))
ON_PROJECTORS = nc.expect(sum(WEIGHTS[i, j].real * P[i] * P[j] for i in range(8) for j in range(8)))
TOO_FAR = [nc.expect(P[0] * P[1]) == 0.9, nc.expect(P[0]) == 0.5]


@pytest.mark.filterwarnings("ignore::ncpop.NcpopWarning")
@pytest.mark.parametrize("iterations", [2, 200])
@pytest.mark.parametrize(
    "statement",
    [
        random_bell(6),
        {"minimize": ON_UNITARIES},
        {"minimize": ON_PROJECTORS, "constraints": [nc.expect(P[0] + P[1]) >= 1.5]},
        {"minimize": ON_PROJECTORS, "constraints": TOO_FAR},
    ],
)
def test_both_sides_agree(statement, iterations, monkeypatch, capsys):
    relaxation = nc.Problem(**statement).relax(1, symmetry=None)
    plain, sign = relaxation.solve(), 1 if "minimize" in statement else -1
    monkeypatch.setattr(dualization, "_LEAST_UNKNOWNS", 1)
    monkeypatch.setattr(dualization, "_MOST_SHARE", 10)
    other = relaxation.solve(max_iterations=iterations, verbose=True)
    assert (
        "Dualization" in capsys.readouterr().out and sign * other.bound <= sign * plain.bound + 1e-6
    )
    if iterations == 200:
        assert (other.status, other.bound) == (plain.status, approx(plain.bound, rel=1e-7))


def test_a_factor_in_single_precision_gives_way_to_a_double_one(monkeypatch):
    precisions, cholesky = [], schur.Schur._cholesky
    monkeypatch.setattr(schur, "SINGLE_SIZE", 1)
    monkeypatch.setattr(
        schur.Schur, "_cholesky", lambda self: precisions.append(self.is_single) or cholesky(self)
    )
    assert bell.i3322().quantum_bound(3, symmetry=None).bound == approx(0.25087556, abs=2e-8)
    assert precisions[:3] == [True] * 3 and not precisions[-1]


@pytest.mark.parametrize("is_complex", [False, True])
def test_the_least_eigenvalue_of_a_large_block(is_complex):
    program = random_program(np.random.default_rng(0), [210], 1, is_complex)
    cone = Cone(program)
    matrix = cone.spread(program.entries).toarray()[:, 1].copy()
    least = cone.least_eigenvalue(matrix, 0.0)
    assert 1.002 * least < cone.eigenvalue_floor(matrix, -0.5) <= least
    assert cone.eigenvalue_floor(matrix, 2 * least) == 2 * least
