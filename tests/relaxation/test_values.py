"""Constraints on values: their multipliers, matrices of them, and the witnesses against them."""

import itertools
import math

import networkx as nx
import pytest
from pytest import approx

import ncpop as nc
from tests.problems import CHSH, A, B, X, Y

SETTINGS = [(0, 0), (0, 1), (1, 0), (1, 1)]


def correlations(strength):
    return [nc.expect(A[i] * B[j]) == strength * (-1) ** (i * j) for i, j in SETTINGS]


@pytest.mark.parametrize("symmetry", ["auto", None])
@pytest.mark.parametrize("compare", [lambda v: v == 2.4, lambda v: v >= 2.4], ids=["==", ">="])
def test_the_slope_of_the_guessing_probability(compare, symmetry):
    """The bound is (1 + √(2 − S²/4))/2."""
    observed = compare(nc.expect(CHSH))
    result = nc.maximize((1 + A[0]) / 2, [observed], level=2, symmetry=symmetry)
    assert result.multiplier(observed) == approx(-2.4 / 8 / math.sqrt(2 - 2.4**2 / 4), abs=1e-5)


def test_slopes_have_the_sign_of_each_sense_and_side():
    upper, idle = nc.expect(3 * A[0]) <= 1.5, nc.expect(A[1]) >= -0.5
    assert nc.maximize(A[0] + A[1], [upper, idle]).multiplier(upper) == approx(1 / 3, abs=1e-6)
    assert nc.minimize(-A[0] - A[1], [upper, idle]).multiplier(upper) == approx(-1 / 3, abs=1e-6)
    assert nc.maximize(A[0] + A[1], [upper, idle]).multiplier(idle) == approx(0, abs=1e-6)
    with pytest.raises(nc.NcpopError, match="constraint"):
        nc.maximize(A[0], [upper]).multiplier(idle)


@pytest.mark.parametrize("strength", [0.75, 0.7072, 0.70711])
@pytest.mark.parametrize("level", [1, 2])
def test_the_witness_is_tsirelsons_bound(strength, level):
    result = nc.minimize(0, correlations(strength), level)
    assert result.status == "infeasible"
    difference = result.witness() - (math.sqrt(8) - CHSH)
    assert max(abs(c) for c, _ in difference.terms()) < 1e-6
    proof = result.certify()
    assert proof.verify() and (proof.bound, proof.constraints) == (0, [])


@pytest.mark.parametrize("solver", ["cvxopt", "qics"])
def test_other_solvers_verdicts_are_measured(solver):
    assert nc.minimize(0, correlations(0.75), solver=solver).status == "infeasible"
    assert nc.minimize(0, correlations(0.7071), solver=solver).status == "optimal"
    (x,) = nc.real_variables("x", 1)
    with pytest.warns(nc.NcpopWarning):
        assert nc.minimize(x**6 - 300 * x**5, solver=solver).status != "unbounded"


def test_values_that_contradict_each_other():
    result = nc.minimize(0, [nc.expect(A[0]) == 0.5, nc.expect(2 * A[0]) == 0.6])
    assert result.status == "infeasible" and result.certify().verify()
    assert result.witness() == 0


def test_operators_that_have_no_model():
    result = nc.minimize(X, [X * X <= 1, X >= 2])
    assert result.witness() == -1 and result.certify().verify()
    with pytest.raises(nc.NcpopError, match="Only an infeasible"):
        nc.maximize(CHSH).witness()


def inflated_triangle(visibility):
    """Two copies of each source, for v·W + (1 − v)/8. Party k has the sources k and k + 1."""
    constraints, choices, sources = [], [], {}
    for k, name in enumerate("ABC"):
        a = nc.dichotomic(name, 4, name)
        for letter, (i, j) in zip(a, SETTINGS, strict=True):
            sources[letter] = {(k, i), ((k + 1) % 3, j)}
        constraints += [a[0] * a[3] == a[3] * a[0], a[1] * a[2] == a[2] * a[1]]
        choices.append([(), *zip(a), (a[0], a[3]), (a[1], a[2])])
    words = [sum(choice, ()) for choice in itertools.product(*choices)][1:]
    correlators = {1: visibility / 3, 2: -visibility / 3, 3: -visibility}
    for word in words:
        graph = nx.Graph((a, b) for a in word for b in word if sources[a] & sources[b])
        parts = list(nx.connected_components(graph))
        seen = [set().union(*map(sources.get, part)) for part in parts]
        if all(len(dict(copies)) == len(copies) for copies in seen):  # one copy of each source
            value = math.prod(correlators[len(part)] for part in parts)
            constraints.append(nc.expect(math.prod(word)) == value)
    return constraints, [1, *(math.prod(word) for word in words if len(word) <= 4)]


@pytest.mark.parametrize(("visibility", "status"), [(0.8, "optimal"), (0.805, "infeasible")])
def test_the_w_distribution_in_the_triangle(visibility, status):
    """The `inflation` package gives the threshold 0.8038."""
    constraints, words = inflated_triangle(visibility)
    assert len(words) == 287
    assert nc.minimize(0, constraints, words).status == status


def test_a_matrix_of_values():
    matrix = nc.psd([[nc.expect(X * X), 1], [1, nc.expect(Y * Y)]])
    assert nc.minimize(X * X + Y * Y, [matrix]).bound == approx(2, abs=1e-7)
    traces = nc.psd([[nc.tr(X * X), 1], [1, nc.tr(Y * Y)]])
    result = nc.minimize(nc.tr(X * X + 4 * Y * Y), [traces, X * X <= 9, Y * Y <= 9])
    assert 4 - 1e-6 <= result.bound <= 4 and 4 - 1e-6 <= result.certify().bound <= 4


def test_states_with_a_positive_partial_transpose_obey_chsh():
    rows = list(itertools.product([1, *A], [1, *B]))
    transposed = [[nc.expect(a * c * d * b + 0 * A[0]) for c, d in rows] for a, b in rows]
    assert nc.maximize(CHSH, [nc.psd(transposed)], "1+AB").bound == approx(2, abs=1e-6)
