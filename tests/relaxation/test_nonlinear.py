"""State and trace polynomials."""

import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import ncpop as nc
from tests.matrices import evaluate, random_hermitian, seeds, with_spectrum

E = nc.expect
X, Y, Z = nc.projectors("X", 3)
A, B = nc.dichotomic("A", 3, "Alice"), nc.dichotomic("B", 3, "Bob")


def covariance(x, y):
    return E(A[x] * B[y]) - E(A[x]) * E(B[y])


COVARIANCES = sum(s * covariance(*divmod(k, 3)) for k, s in enumerate([1, 1, 1, 1, 1, -1, 1, -1]))


@pytest.mark.parametrize(
    ("f", "level", "value"),
    [
        (nc.tr(X * Y * Z) + nc.tr(X * Y) * nc.tr(Z), 2, -0.0467174),
        (nc.tr(X * Y * Z) + nc.tr(X * Y) * nc.tr(Z), 3, -1 / 32),
        (E(X * Y * X * Y + Y * X * Y * X) / 2 - E(X * Y * X) * E(Y), 4, -1 / 16),
        (nc.tr(X * Y * X * Y) - nc.tr(X * Y * X) * nc.tr(Y), 3, -1 / 27),
        (-(E(A[0] * B[1] + A[1] * B[0]) ** 2) - E(A[0] * B[0] - A[1] * B[1]) ** 2, 3, -4),
        (-COVARIANCES, 2, -5),
    ],
    ids=range(6),
)
def test_published_values(f, level, value):
    result = nc.minimize(f, level=level)
    assert result.bound == approx(value, abs=2e-7) and result.expect(f.real) == approx(
        value, abs=1e-6
    )
    sparse = nc.minimize(
        f, level=level, sparsity="term", chordal="maximal", sparse_order="stable", tolerance=1e-7
    )
    assert sparse.bound == approx(value, abs=1e-6)


def test_a_second_solver_agrees_where_level_3_is_not_quite_tight():
    f = E(X * Y * X * Y) - E(X * Y * X) * E(Y)
    ours, other = (nc.minimize(f, level=3, solver=name).bound for name in ("builtin", "cvxopt"))
    assert ours == approx(other, abs=1e-8) and -1 / 16 - 1e-5 < ours < -1 / 16


def test_constraints_hold_for_each_state_and_not_only_on_average():
    assert nc.maximize(E(A[0]) ** 2, [E(A[0]) == 0.5], level=1).bound == approx(0.25)
    independent = [E(A[0] * B[0]) == E(A[0]) * E(B[0]), E(A[0]) == 0.5]
    assert nc.maximize(A[0] * B[0], independent, level=2).bound == approx(0.5)
    assert nc.maximize(A[0], [E(A[0]) ** 2 <= 0.25]).bound == approx(0.5)


def test_imaginary_parts_count():
    a, b = A[:2]
    assert nc.maximize(E(a * b).imag ** 2, level=2).bound == approx(1)
    assert nc.minimize(E(a * b) ** 2, level=2).bound == approx(-1)
    assert nc.minimize(E(a * b) * E(b * a), level=2).bound == approx(0, abs=1e-7)
    (x,), (y,), (z,) = nc.pauli(1)
    assert nc.maximize(E(x) ** 2 + E(y) ** 2 + E(z) ** 2, level=2).bound == approx(1)
    assert nc.maximize(E(a) ** 2 + E(b) ** 2, [a * b == -b * a], level=2).bound == approx(1)


@settings(max_examples=15)
@given(st.booleans(), seeds)
def test_no_bound_exceeds_the_value_of_matrices(tracial, rng):
    value = nc.tr if tracial else E
    p, q, r = (random_hermitian(A[:2], rng, 2, 2) for _ in range(3))
    f = value(p) * value(q + 1j * A[0] * A[1]) + value(r)
    bound = nc.minimize(f, level=2, tolerance=1e-7).bound
    for _ in range(30):
        matrices = {a: with_spectrum(rng.choice([-1, 1], 2), rng) for a in A[:2]}
        state = np.eye(2) / 2 if tracial else with_spectrum([1, 0], rng)
        u, v, w = (np.trace(state @ evaluate(g, matrices)) for g in (p, q + 1j * A[0] * A[1], r))
        assert bound <= (u * v + w).real + 1e-5
    assert nc.Model(matrices, state, f).value == approx((u * v + w).real)


def test_limits_are_stated():
    result = nc.maximize(E(A[0]) * E(B[0]))
    assert pickle.loads(pickle.dumps(result)).expect(E(A[0]) * E(B[0])) == approx(1)
    for call, fault in [
        (result.certify, "not available"),
        (lambda: nc.maximize(COVARIANCES, level="1+AB"), "whole number"),
        (lambda: nc.maximize(COVARIANCES**2, level=1), "level=2"),
        (lambda: nc.maximize(A[0]).expect(E(A[0]) ** 2), "linear"),
        (lambda: E(X) * nc.tr(Y), "cannot be mixed"),
        (lambda: nc.maximize(X * Y, [E(X) ** 2 <= 1]), "not Hermitian"),
    ]:
        with pytest.raises(nc.NcpopError, match=fault):
            call()
