import pickle
from fractions import Fraction

import numpy as np
import pytest
import sympy
from hypothesis import given
from hypothesis import strategies as st

import ncpop as nc
from ncpop.algebra.exact import words
from tests.matrices import SYSTEMS, as_polynomial, spellings

X = nc.hermitian("X", 3)


@pytest.mark.parametrize(
    "two",
    [2, 2.0, 2 + 0j, Fraction(2), np.int8(2), np.float32(2), np.array(2), sympy.S(2), sympy.S(2.0)],
    ids=lambda value: type(value).__name__,
)
def test_numbers_work_on_either_side(two):
    x = X[0]
    found = [two * x, x * two, two + x, x + two, two - x, x - two, (x + x) / two]
    assert all(isinstance(p, nc.Polynomial) for p in found)
    assert found == [x + x, x + x, x + 1 + 1, x + 1 + 1, 1 - x + 1, x - 1 - 1, x]
    assert repr(two >= x) == repr(x <= two)


def test_exact_coefficients_stay_exact():
    assert sum(X[0] / 10 for _ in range(10)) == X[0]
    assert (sympy.sqrt(2) * X[0]) ** 2 == 2 * X[0] ** 2
    assert repr((sympy.I * X[0] / 3) ** 2) == "-X[0]**2/9"


def test_arrays_broadcast():
    assert np.array([1, 2, 3]) @ np.array(X) == X[0] + 2 * X[1] + 3 * X[2]
    assert list(np.array([1, 2]) * X[0]) == [X[0], 2 * X[0]]


def test_sum_touches_each_term_a_bounded_number_of_times(monkeypatch):
    variables, touched, collect = nc.hermitian("X", 100_000), [], words.collect

    def counting(terms):
        touched.append(len(listed := list(terms)))
        return collect(listed)

    monkeypatch.setattr(words, "collect", counting)
    assert sum(variables).degree == 1
    assert 100_000 <= sum(touched) <= 200_000


def test_sums_do_not_change_their_parts():
    part = X[0] + X[1]
    larger, other = part + X[2], part - X[0]
    assert (repr(larger), repr(other), repr(part)) == ("X[0] + X[1] + X[2]", "X[1]", "X[0] + X[1]")


@given(spellings(SYSTEMS["mixed"], 4), st.sampled_from([1, -2, Fraction(1, 4), 0.5, 1j, 2 - 3j]))
def test_round_trips(spelling, factor):
    p = factor * as_polynomial(spelling) + 1
    assert pickle.loads(pickle.dumps(p)) == p
    assert nc.from_sympy(p.to_sympy()) == p


def test_printed_polynomials_can_be_typed_back():
    Z = nc.operators("Z", 1)
    p = 3 - X[0] ** 2 * X[1] / 7 + (1 + 2j) * Z[0].adjoint() - 0.25 * X[2]
    assert eval(repr(p), {"X": X, "Z": Z}) == p
    assert r"Z_{0}^{\dagger}" in p._repr_latex_()


def test_variables_are_values():
    assert nc.hermitian("X", 1)[0] == X[0]
    assert hash(nc.hermitian("X", 1)[0]) == hash(X[0])
    assert nc.dichotomic("X", 1)[0] != X[0]


@pytest.mark.parametrize(
    ("action", "kind", "message"),
    [
        (lambda: X[0] * float("nan"), ValueError, "finite"),
        (lambda: np.inf + X[0], ValueError, "finite"),
        (lambda: X[0] * sympy.Symbol("t"), ValueError, "not a number"),
        (lambda: X[0] / 0, ZeroDivisionError, "zero"),
        (lambda: 1 / X[0], TypeError, "division by a number"),
        (lambda: X[0] ** -1, ValueError, "negative"),
        (lambda: X[0] ** 0.5, TypeError, "integer"),
        (lambda: 0 <= X[0] <= 1, TypeError, "two constraints"),
        (lambda: X[0] > 0, TypeError, "Strict"),
        (lambda: nc.expect(X[0]) + X[1], TypeError, "inside nc.expect"),
        (lambda: nc.expect(X[0]) + nc.tr(X[1]), ValueError, "mixed"),
        (lambda: nc.hermitian("X", 1.5), TypeError, "integer"),
        (lambda: nc.from_sympy(sympy.Symbol("t")), ValueError, "what kind"),
    ],
)
def test_bad_input(action, kind, message):
    with pytest.raises(kind, match=message) as caught:
        action()
    assert isinstance(caught.value, nc.NcpopError)
