"""Polynomials of high degree, against NumPy's Chebyshev series."""

import json
import math
import warnings
from fractions import Fraction

import mpmath
import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.polynomial import Chebyshev
from pytest import approx

import ncpop as nc
from ncpop.relaxation import preparation

x, y = nc.real_variables("x", 2)


def series(coefficients, t):
    total, previous, current = coefficients[0], 1, t
    for c in coefficients[1:]:
        total, previous, current = total + c * current, current, 2 * t * current - previous
    return total


def T(degree, t):
    return series([0] * degree + [1], t)


def least(coefficients):
    """The minimum on [−1, 1], and where it is."""
    p = Chebyshev(np.array(coefficients, float))
    points = np.append(np.clip(p.deriv().roots().real, -1, 1), [-1, 1])
    return p(points).min(), points[p(points).argmin()]


def is_in_chebyshev_words(result):
    return "Chebyshev polynomials" in result._repr_html_() and result._solution.digits is None


@pytest.mark.parametrize(
    ("degree", "value"), [(20, -1.09876914), (40, -1.09969175), (100, -1.09995066)]
)
def test_a_tilted_chebyshev_polynomial(degree, value):
    f = T(degree, x) + x / 10
    result = nc.minimize(f, [x * x <= 1])
    assert is_in_chebyshev_words(result) and result.status == "optimal"
    assert result.bound == approx(value, abs=2e-8)
    (point,) = result.minimizers()
    assert f.evaluate(point) == approx(value, abs=1e-8)
    assert result.certify().bound == approx(value, abs=2e-8)


@settings(max_examples=10)
@given(
    st.integers(0, 10**6),
    st.integers(14, 35),
    st.sampled_from([(-1, 1), (0, 1), (Fraction(1, 3), 7), (-0.3, 0.7), (998, 1002)]),
)
def test_a_random_series_on_any_interval(seed, degree, interval):
    coefficients = np.random.default_rng(seed).standard_normal(degree + 1).tolist()
    low, high = map(Fraction, interval)
    f = series(list(map(Fraction, coefficients)), (2 * x - low - high) / (high - low))
    result = nc.minimize(f, [x >= interval[0], x <= interval[1]])
    value, t = least(coefficients)
    assert is_in_chebyshev_words(result) and value - 1e-6 < result.bound < value + 1e-12
    assert result.minimizers()[0] == approx(float((low + high + t * (high - low)) / 2), abs=1e-4)
    assert value - 1e-6 < result.certify().bound < value + 1e-12


def test_a_series_in_floats():
    coefficients = np.random.default_rng(0).standard_normal(61).tolist()
    result = nc.minimize(series(coefficients, x), [x * x <= 1])
    assert result.bound == approx(least(coefficients)[0], abs=1e-6)


def test_results_are_in_the_users_variables():
    t = (x - 3) / 2
    f, (value, at) = T(30, t) + t / 10, least([0, 0.1] + [0] * 28 + [1])
    result, point = nc.minimize(f, [(x - 1) * (5 - x) >= 0]), 3 + 2 * at
    assert result.expect([x, x**3, f]) == approx([point, point**3, value], abs=1e-5)
    assert result.moment_matrix()[1, :3] == approx(point ** np.arange(1, 4), abs=1e-5)
    assert [c for c, _ in result.kernel()[0].terms()] == approx([-point, 1], abs=1e-5)
    p = result.christoffel_darboux()
    assert p(point) < 2 < 1e6 < p(4.0) == approx(p.polynomial.evaluate([4]))

    identity = result.certificate()
    assert identity.residual < 1e-7 and "T2_x[0]" in repr(identity)
    for value_of_x in 1.5, 4.9:
        weights = [
            1 if g is None else (value_of_x - 1) * (5 - value_of_x) for *_, g in identity.squares
        ]
        squares = [weight * q.evaluate({x: value_of_x}) ** 2 for weight, q, _ in identity.squares]
        assert np.dot(weights, squares) == approx(f.evaluate([value_of_x]) - value, abs=1e-6)


def test_the_approximant_follows_a_graph():
    result = nc.minimize((y - T(6, x)) ** 2, [x * x <= 1, y * y <= 1])
    assert is_in_chebyshev_words(result)
    found = result.christoffel_darboux().approximant([0.2, 0.7], (-1, 1))
    assert found == approx(np.cos(6 * np.arccos([0.2, 0.7])), abs=1e-2)


def test_a_chain_under_correlative_sparsity():
    v = nc.real_variables("v", 4)
    f = sum(T(10, a) for a in v) + sum(a * b for a, b in zip(v, v[1:], strict=False)) / 5 + v[0] / 7
    result = nc.minimize(f, [a * a <= 1 for a in v], sparsity="correlative")
    assert is_in_chebyshev_words(result) and len(result.relaxation.cliques) == 3
    grid = np.linspace(-1, 1, 2001)  # dynamic programming along the chain
    own = np.cos(10 * np.arccos(grid))
    best = own + grid / 7
    for _ in v[1:]:
        best = own + (best[:, None] + np.outer(grid, grid) / 5).min(axis=0)
    assert best.min() - 1e-3 < result.bound < best.min()
    assert f.evaluate(result.minimizers()[0]) == approx(result.bound, abs=1e-7)
    assert result.certify().bound == approx(result.bound, abs=1e-8)


(Z,) = nc.dichotomic("Z", 1)
BOX = [x * x <= 1, y * y <= 1]


@pytest.mark.parametrize(
    ("f", "constraints"),
    [
        (T(10, x) + T(10, y) + x * y / 5, BOX),
        (T(10, x) + T(10, y / 2) + x * y / 5, [x * x <= 1, y * y <= 4]),
        (T(10, x) + T(10, y) + x / 5, [x * x + y * y == 1]),
        (T(10, x) + y, [*BOX, nc.expect(T(3, x) * y) == 0.25, nc.annihilates(x * x - y)]),
        (T(10, x) * Z + x / 5, [x * x <= 1]),
        (x, [x * x <= 1, nc.psd([[1, T(10, x) + 0.5], [T(10, x) + 0.5, 0.3]])]),
    ],
    ids=["symmetry", "two ranges", "identity", "equations", "operator", "matrix"],
)
def test_the_relaxation_is_that_of_the_powers(f, constraints, monkeypatch):
    result = nc.minimize(f, constraints)
    assert "Chebyshev" in result._repr_html_()
    proof = result.certify()
    assert proof.verify() and proof.bound == approx(result.bound, abs=1e-7)
    monkeypatch.setattr(preparation, "helpful_intervals", lambda *_: {})
    assert result.bound == approx(nc.minimize(f, constraints).bound, abs=1e-6)


def test_extended_precision_in_chebyshev_words():
    result = nc.minimize(T(24, 2 * x - 1), [x >= 0, x <= 1], tolerance=1e-22)
    for bound in result.precise_bound, result.certify().bound:
        assert 0 <= -1 - bound < 1e-21


def test_a_range_that_is_too_wide_falls_back_on_extended_precision():
    result = nc.minimize(T(24, x) + x / 10, [x * x <= 4])
    assert result.bound == approx(least([0, 0.1] + [0] * 22 + [1])[0], abs=1e-7)


def test_an_update_may_change_the_basis():
    relaxation = nc.Problem(minimize=x**20 + x, constraints=[x * x <= 1]).relax()
    result = relaxation.updated(minimize=T(20, x) + x / 10).solve()
    assert is_in_chebyshev_words(result) and result.bound == approx(-1.09876914)
    assert result.relaxation.updated(minimize=x).solve().bound == approx(-1)


def test_a_saved_proof_needs_its_basis_and_its_range(tmp_path):
    path = tmp_path / "proof.json"
    nc.minimize(T(30, x) + x / 10, [x * x <= 1]).certify().save(path)
    assert nc.load_certificate(path).verify()
    fields = json.loads(path.read_text())
    assert fields["version"] == 2
    for change in {"chebyshev": False}, {"bound": "-109945/100000"}:
        path.write_text(json.dumps(fields | change))
        with pytest.raises(nc.NcpopError, match="looser bound"):
            nc.load_certificate(path).verify()


@pytest.mark.parametrize(
    ("centre", "radius"),
    [(1000, Fraction(1, 10**6)), (1, Fraction(1, 10**9)), (1000, Fraction(1, 10))],
)
def test_a_narrow_box_far_from_zero_keeps_its_ends(centre, radius):
    result = nc.minimize(
        -(((x - centre) / radius) ** 6), [x >= centre - radius, x <= centre + radius]
    )
    assert -1 - 1e-7 < result.bound <= -1


def test_typed_decimals_are_allowed_for_at_the_size_of_their_powers():
    """(x − 1000.3)² ≤ 0, multiplied out by hand. With the binary values it has no solution."""
    constraints = [(x - 1000) ** 2 <= 1, x * x - 2000.6 * x + 1000600.09 <= 0]
    with warnings.catch_warnings(action="ignore"):
        assert 0.9 * 0.3**6 < nc.minimize((x - 1000) ** 6, constraints).bound <= 0.3**6


def test_a_product_of_small_floats_loses_no_digits():
    products = (math.prod(x - k * unit for k in range(1, 33)) for unit in (1 / 32, Fraction(1, 32)))
    floats, exact = (nc.maximize(f, [x >= 0.75, x <= 0.875]).bound for f in products)
    assert floats == approx(exact, rel=1e-5, abs=0) and floats > 0


def test_long_floats_of_other_packages_keep_their_digits():
    t = sympy.Symbol("t", real=True)
    f = nc.from_sympy(sympy.expand(sympy.pi * sympy.legendre(50, t)).evalf(50), {t: x})
    assert nc.maximize(f, [x * x <= 1]).bound == approx(math.pi)
    with mpmath.workdps(40):
        bound = nc.maximize(x * mpmath.sqrt(2), [x * x <= 1], tolerance=1e-25).precise_bound
    assert abs(bound**2 - 2) < 1e-24


def test_a_constraint_that_its_rounding_hides_is_not_called_optimal():
    f = T(40, x)
    assert nc.maximize(f, [x * x <= 1, 3 * f / 10 <= 0.15]).bound == approx(0.5)
    with pytest.warns(nc.NcpopWarning, match="write them as Fractions"):
        result = nc.maximize(f, [x * x <= 1, 0.3 * f <= 0.15])
    assert 0.5 <= result.bound <= 0.5 + 2 * result.error
