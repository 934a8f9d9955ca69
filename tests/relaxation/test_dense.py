"""The dense hierarchies against published values and explicit matrices."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from pytest import approx

import ncpop as nc
from tests import problems as p
from tests.matrices import SYSTEMS, evaluate, modes, qubits, random_hermitian, seeds
from tests.problems import CHSH, TSIRELSON, A, B

S, T = nc.dichotomic("S", 2)


@pytest.mark.parametrize(
    ("objective", "constraints", "value"),
    [
        (p.P1, [], 0),
        (p.P2, p.SQUARE, -2.0511105),
        (nc.tr(p.P2), p.SQUARE, -2),
        (p.P3, p.BALLS, -27.466553),
        (p.P4, p.P4_CONSTRAINTS, -0.75),
        (p.P4, [*p.P4_CONSTRAINTS, p.X * p.Y == p.Y * p.X], 1 - 3**0.5),
    ],
)
def test_published_values_at_level_2(objective, constraints, value):
    result = nc.minimize(objective, constraints, level=2)
    assert (result.status, result.bound) == ("optimal", approx(value, abs=1e-6))


@pytest.mark.parametrize("level", [3, 4])
def test_the_tracial_motzkin_polynomial_has_no_bound(level):
    result = nc.minimize(nc.tr(p.P5), level=level)
    assert (result.status, result.bound) == ("unbounded", -math.inf)


@pytest.mark.parametrize(
    ("objective", "constraints", "value"),
    [
        (1j * (S * T - T * S), [], -2),
        (nc.expect(1j * S * T), [T * S == -S * T], -1),
        (1j * S * T, [T * S == -S * T], -1),
        (S, [nc.expect(S) >= 0], 0),
        (S, [nc.annihilates(S - 1)], 1),
        (-CHSH, [nc.expect(A[0]) == 0] * 2, -TSIRELSON),
        (-CHSH, [1 - A[0] >= 0] * 2, -TSIRELSON),
        (p.X * p.Y + p.Y * p.X, [p.X * p.Y == 0, p.X**2 <= 1, p.Y**2 <= 1], 0),
        (nc.expect(S * T), [nc.expect(S * T) == 0.6 + 0.8j], 0.6),
        (nc.Polynomial() + 3, [], 3),
    ],
)
def test_small_traps(objective, constraints, value):
    assert nc.minimize(objective, constraints).bound == approx(value, abs=1e-7)


def test_infeasible_is_not_unbounded():
    constraint = nc.expect(S + T) == 3
    assert nc.minimize(S, [constraint]).bound == math.inf
    assert nc.maximize(S, [constraint]).bound == -math.inf
    assert nc.minimize(p.X, [constraint]).status == "infeasible"
    assert nc.minimize(S, [nc.expect(S) == 0, nc.expect(S) == 1]).status == "infeasible"
    assert nc.maximize(p.X).bound == math.inf


def test_substituting_a_projector_keeps_all_terms():
    P, Z = nc.projectors("P", 2, "Alice"), nc.operators("Z", 2, "Eve")
    f = P[0] * (Z[0] + Z[0].adjoint()) + P[1] * (Z[1] + Z[1].adjoint())
    constraints = [P[1] == 1 - P[0], Z[0].adjoint() * Z[0] <= 4, Z[1].adjoint() * Z[1] <= 1]
    assert nc.minimize(f, constraints, level=2).bound == approx(-4, abs=1e-6)


def test_commutation_as_identities():
    a, b = nc.dichotomic("a", 2), nc.dichotomic("b", 2)
    f = a[0] * (b[0] + b[1]) + a[1] * (b[0] - b[1])
    relaxation = nc.Problem(maximize=f, constraints=[x * y == y * x for x in a for y in b]).relax(
        2, symmetry=None
    )
    assert relaxation.block_sizes == [13]
    assert relaxation.solve().bound == approx(TSIRELSON, abs=1e-7)


def test_no_two_words_share_a_moment():
    many = nc.dichotomic("M", 300)
    weights = np.random.default_rng(0).uniform(1, 2, 300)
    assert nc.Problem(minimize=weights @ np.array(many)).relax(1, symmetry=None).n_moments == 45150
    long = nc.Problem(minimize=S + 2 * T).relax(40, symmetry=None)
    assert long.n_moments == 120  # two palindromes of each odd length to 79, a pair of each even


@pytest.mark.parametrize("k", [1, 2, 3, 4])
def test_chsh_sizes(k):
    assert nc.Problem(maximize=CHSH).relax(k, symmetry=None).block_sizes == [2 * k * k + 2 * k + 1]


def test_a_list_of_words_is_a_level():
    words = [*A, *B, *(a * b for a in A for b in B)]
    problem = nc.Problem(maximize=CHSH)
    assert problem.relax(words).basis() == problem.relax("1+AB").basis() == [1, *words]


@pytest.mark.parametrize("matrices", [qubits(2), modes(2)], ids=["qubits", "fermions"])
@settings(max_examples=10)
@given(rng=seeds)
def test_a_full_basis_gives_the_exact_eigenvalue(matrices, rng):
    f = random_hermitian(list(matrices), rng, real=rng.random() < 0.5)
    exact = np.linalg.eigvalsh(evaluate(f, matrices))[0]
    assert nc.minimize(f, level=4).bound == approx(exact, abs=1e-6)


@pytest.mark.parametrize("name", ["free", "parties", "mixed"])
@settings(max_examples=10)
@given(rng=seeds)
def test_no_bound_exceeds_a_value_at_matrices(name, rng):
    matrices = SYSTEMS[name]
    variables = [list(matrices)[k] for k in rng.choice(len(matrices), 3, replace=False)]
    f = random_hermitian(variables, rng, degree=3)
    ball = [q * q.adjoint() <= 9 for v in variables for q in (v, v.adjoint())]
    values = np.linalg.eigvalsh(evaluate(f, matrices))
    eigenvalue = nc.minimize(f, ball, level=2, tolerance=1e-6).bound
    trace = nc.minimize(nc.tr(f), ball, level=2, tolerance=1e-6).bound
    assert eigenvalue <= values[0] + 1e-5
    assert eigenvalue - 1e-5 * (1 + abs(trace)) <= trace <= values.mean() + 1e-5


def test_a_displaced_oscillator():
    (b,) = nc.bosons("b", 1)
    result = nc.minimize(b.adjoint() * b + b + b.adjoint())
    assert (result.bound, result.expect(b)) == (approx(-1, abs=1e-7), approx(-1, abs=1e-4))
