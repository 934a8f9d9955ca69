"""Correlative and term sparsity against published values, the dense bound and matrices."""

import math
import os
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from pytest import approx

import ncpop as nc
from ncpop import testfunctions
from ncpop.relaxation.sparsity import term as term_sparsity
from tests import problems as p
from tests.matrices import SYSTEMS, evaluate, modes, qubits, random_hermitian, seeds

STABLE = {"sparse_order": "stable", "chordal": "maximal"}


@pytest.mark.parametrize(
    ("objective", "constraints", "options", "value"),
    [
        (p.P1, [], {"sparsity": "term"}, -0.003551),
        (p.P1, [], {"sparsity": "term", "chordal": "maximal"}, 0),
        (p.P1, [], {"sparsity": "both", **STABLE}, None),
        (p.P1, [], {"sparsity": "correlative"}, None),
        (p.P2, p.SQUARE, {"sparsity": "term"}, -2.5548236),
        (p.P2, p.SQUARE, {"sparsity": "both"}, -2.5548236),
        (p.P2, p.SQUARE, {"sparsity": "term", "sparse_order": 2}, -2.0511105),
        (p.P2, p.SQUARE, {"sparsity": "correlative"}, -2.0511105),
        (nc.tr(p.P2), p.SQUARE, {"sparsity": "term"}, -2),
        (nc.tr(p.P2), p.SQUARE, {"sparsity": "both", "sparse_order": 2}, -2),
        (p.P3, p.BALLS, {"sparsity": "correlative"}, -27.536038),
        (p.P3, p.BALLS, {"sparsity": "both", **STABLE}, -27.536038),
        (p.P3, p.BALLS, {"sparsity": "term", **STABLE}, -27.466553),
        (p.P3, p.BALLS, {"sparsity": "correlative", "level": 3}, -27.466553),
        (p.P3, p.BALLS, {"cliques": [p.V[:3], p.V[1:]]}, -27.536038),
    ],
)
def test_published_values(objective, constraints, options, value):
    result = nc.minimize(objective, constraints, **options)
    assert result.status == "optimal"
    assert result.bound <= 1e-7 if value is None else result.bound == approx(value, abs=2e-6)


def test_newton_chip():
    basis = nc.Problem(minimize=p.P1).relax().basis()
    assert basis == [1, p.X, p.Y, p.Z, p.Y * p.X, p.Y * p.Z]


@pytest.mark.parametrize("trace", [False, True])
@settings(max_examples=10)
@given(rng=seeds)
def test_newton_bases_do_not_change_the_bound(trace, rng):
    squares = [random_hermitian([p.X, p.Y], rng, terms=2, real=True) + 1 for _ in range(2)]
    f = sum(q * q for q in squares) + p.X**2 + p.Y**2 + p.X
    objective = nc.tr(f) if trace else f
    every_word = [p.X, p.Y, *(a * b for a in (p.X, p.Y) for b in (p.X, p.Y))]
    full = nc.minimize(objective, level=every_word, tolerance=1e-7).bound
    assert nc.minimize(objective).bound == approx(full, abs=1e-5)


def test_a_stable_heisenberg_ring_has_the_dense_value():
    ring = sum(s[k] * s[(k + 1) % 6] / 4 for s in nc.pauli(6) for k in range(6))
    result = nc.minimize(ring, level=2, sparsity="term", **STABLE)
    assert result.bound == approx(-2.8027756, abs=1e-6)
    assert result.relaxation.stabilized and not result.may_be_loosened


def test_a_result_says_when_it_may_be_loose():
    result = nc.minimize(p.P2, p.SQUARE, sparsity="term")
    assert not result.relaxation.stabilized
    assert result.may_be_loosened and "loosened" in repr(result)


@pytest.mark.parametrize("order", [1, -1])
def test_a_free_variable_outside_the_constraints_is_unbounded(order):
    x, y = nc.real_variables("x", 2)[::order]
    assert nc.minimize(x, [y >= 0], sparsity="correlative").bound == -math.inf


def _random_problem(matrices, rng):
    """A chain of terms, with each kind of constraint that the matrices and a state satisfy."""
    chosen = [list(matrices)[k] for k in rng.choice(len(matrices), 4, replace=False)]
    f = sum(random_hermitian(chosen[k : k + 2], rng, terms=2) for k in range(3))
    constraints = [q * q.adjoint() <= 9 for v in chosen for q in (v, v.adjoint())]
    g = random_hermitian(chosen[:2], rng, terms=2, degree=1)
    return chosen, f, g, constraints


@pytest.mark.slow
@pytest.mark.parametrize("trace", [False, True])
@pytest.mark.parametrize("name", ["free", "parties", "pauli", "fermions", "mixed"])
@settings(max_examples=4)
@given(rng=seeds)
def test_sparse_bounds_rise_to_the_dense_one(name, trace, rng):
    matrices = {"pauli": qubits(3), "fermions": modes(4)}.get(name, SYSTEMS[name])
    chosen, f, g, constraints = _random_problem(matrices, rng)
    values, vectors = np.linalg.eigh(evaluate(f, matrices))
    state = np.eye(len(values)) / len(values)
    if not trace:
        state = np.outer(vectors[:, 0], vectors[:, 0].conj())
    value = nc.tr if trace else nc.expect
    mean = np.trace(state @ evaluate(g, matrices)).real
    constraints.append(value(g) >= mean - 0.1)
    constraints.append(nc.psd([[4, chosen[3]], [chosen[3].adjoint(), 4]]))
    problem = nc.Problem(minimize=value(f), constraints=constraints)

    def bound(**options):
        return problem.relax(2, **options).solve(tolerance=1e-7).bound

    dense, correlative = bound(), bound(sparsity="correlative")
    slack = 1e-5 * (1 + abs(dense))
    assert correlative - slack <= dense <= np.trace(state @ evaluate(f, matrices)).real + slack
    for sparsity, limit in [("term", dense), ("both", correlative)]:
        bounds = [bound(sparsity=sparsity, sparse_order=k) for k in (1, 2, "stable")]
        assert np.all(np.diff([*bounds, limit]) >= -slack)
        assert bound(sparsity=sparsity, **STABLE) == approx(limit, abs=slack)


@pytest.mark.parametrize("sparsity", ["correlative", "term", "both"])
def test_equations_under_sparsity(sparsity):
    S = nc.dichotomic("S", 3)
    f = nc.expect(S[0] * S[1] + S[1] * S[2] + S[0] + S[2])
    constraints = [nc.annihilates(S[2] - 1), S[0] * S[1] == -S[1] * S[0], nc.expect(S[0]) == 0.6]
    result = nc.minimize(f, constraints, level=2, sparsity=sparsity, **STABLE)
    assert result.bound == approx(1 + 0.6 - 0.8, abs=1e-6)


@pytest.mark.parametrize("name", ["free", "parties", "mixed"])
@settings(max_examples=8)
@given(rng=seeds)
def test_screening_pairs_finds_every_edge(name, rng):
    _, f, _, constraints = _random_problem(SYSTEMS[name], rng)
    problem = nc.Problem(minimize=nc.tr(f) if rng.random() < 0.5 else f, constraints=constraints)
    expected = problem.relax(2, sparsity="term", sparse_order=2).block_sizes
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(term_sparsity, "_LARGE_MATRIX", 0)
        assert problem.relax(2, sparsity="term", sparse_order=2).block_sizes == expected


def test_given_cliques_are_checked():
    S = nc.dichotomic("S", 4)
    f = nc.expect(sum(S[k] * S[k - 1] for k in range(4)))
    with pytest.warns(nc.NcpopWarning, match="running intersection"):
        assert nc.minimize(f, cliques=[[S[k], S[k - 1]] for k in range(4)]).bound == approx(-4)
    with pytest.raises(nc.NcpopError, match=r"No given clique holds.*S\[0\].*S\[3\]"):
        nc.minimize(f, cliques=[S[:3], S[1:]])
    with pytest.raises(nc.NcpopError, match="not their indices"):
        nc.minimize(f, cliques=[[0, 1], [2, 3]])


def test_blocks_are_the_same_in_every_run():
    program = (
        "import ncpop as nc; from ncpop import testfunctions as t; X = nc.hermitian('X', 7);"
        "r = nc.Problem(minimize=t.broyden_banded(X), constraints=t.box(X)).relax(sparsity='both');"
        "print(r.cliques, r._built.members.tolist())"
    )
    outputs = {
        subprocess.check_output([sys.executable, "-c", program], env={**os.environ, **seed})
        for seed in ({"PYTHONHASHSEED": "1"}, {"PYTHONHASHSEED": "2"})
    }
    assert len(outputs) == 1


@pytest.mark.parametrize(
    ("name", "n", "box", "trace", "block", "value"),
    [
        ("broyden_banded", 40, False, False, 15, 0),
        ("chained_singular", 200, False, False, 3, 0),
        ("rosenbrock", 200, False, False, 3, 1),
        ("chained_wood", 200, False, False, 3, 1),
        ("broyden_tridiagonal", 200, False, False, 5, 0),
        ("broyden_banded", 5, True, False, 11, 3.11300),
        ("broyden_banded", 10, True, False, 15, 3.011288),
        ("broyden_tridiagonal", 100, False, True, 6, 0),
        ("broyden_banded", 5, True, True, 19, 3.11300),
    ],
)
def test_rows_of_the_published_tables(name, n, box, trace, block, value):
    X = nc.hermitian("X", n)
    f = getattr(testfunctions, name)(X)
    sparsity = "both" if box or trace else "term"
    result = nc.minimize(nc.tr(f) if trace else f, testfunctions.box(X) * box, sparsity=sparsity)
    assert (result.status, result.bound) == ("optimal", approx(value, abs=1e-5))
    assert result.relaxation.block_sizes[0] <= block
