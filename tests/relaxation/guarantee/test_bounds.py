"""Where every variable has a norm, the bound holds whatever the solver and the reductions did."""

import math
import pickle
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
import sympy
from pytest import approx

import ncpop as nc
from ncpop import bell, manybody
from ncpop.relaxation.solving import solve_checked
from ncpop.sdp.solution import Settings
from tests import planted
from tests.problems import CHSH, A, B

x, y, z = nc.real_variables("x", 3)
X, Y = nc.hermitian("X", 2)
quiet = pytest.mark.filterwarnings("ignore::ncpop.NcpopWarning")


def test_what_is_guaranteed():
    (mode,) = nc.bosons("b", 1)
    assert nc.maximize(CHSH).guaranteed
    assert nc.minimize(X * X + X, [X * X <= 4]).guaranteed
    assert nc.minimize(x * x + y, [x >= 0, y >= 0, x + y <= 1]).guaranteed
    assert not nc.minimize(mode.adjoint() * mode).guaranteed
    partly = nc.minimize(X * X + Y * Y + Y, [X * X <= 4])
    assert not partly.guaranteed and "nothing bounds X[1]>" in repr(partly)


@quiet
@pytest.mark.parametrize("solver", ["builtin", "cvxopt", "qics"])
@pytest.mark.parametrize("iterations", [1, 2, 4])
def test_a_stopped_run_gives_a_bound(solver, iterations):
    result = nc.maximize(CHSH, level=2, solver=solver, max_iterations=iterations)
    assert result.guaranteed and math.sqrt(8) <= result.bound <= 4 + 1e-12


@pytest.mark.parametrize("symmetry", [None, "auto"])
def test_a_wrong_reduction_can_only_loosen_the_bound(symmetry):
    built = nc.Problem(maximize=CHSH).relax(2, symmetry=symmetry)._built
    wrong = replace(built.program, objective=0.9 * built.program.objective)
    built = replace(built, assembled=replace(built.assembled, program=wrong))
    solution = solve_checked(built, Settings()).solution
    assert solution.status == "inaccurate"
    assert math.sqrt(8) <= -solution.quality.dual <= 0.9 * math.sqrt(8) + 0.4 + 1e-6


@pytest.mark.parametrize("level", [3, 4])
def test_a_distant_root_of_three_quadrics(level):
    constraints = [
        0.71 - 1.66 * y + 0.00225 * x * x + 2.92 * y * z == 0,
        -1.28 - 1.21 * x + 0.48 * y - 0.00121 * x * x - 2.09 * y * z == 0,
        -1.8 + 0.5 * x - 1.74 * x * x + 1.29 * x * z - 0.88 * y * y + 1.34 * y * z == 0,
        x * x <= 4e7,
        y * y <= 10,
        z * z <= 7e7,
        *(v * v <= 1 for v in nc.real_variables("v", 11)),
    ]
    result = nc.maximize(x, constraints, level, sparsity="correlative")
    assert result.guaranteed and 3021.26491 <= result.bound <= 3021.2652


@pytest.mark.parametrize("v", [x, X], ids=["real", "hermitian"])
@pytest.mark.parametrize("box", ["ball", "narrow", "wide", "wide ball"])
def test_an_optimum_far_from_the_origin(v, box):
    constraints = {
        "ball": [(v - 1000) ** 2 <= 4],
        "narrow": [v >= 998, v <= 1002],
        "wide": [v >= 0, v <= 2500],
        "wide ball": [v * v <= 4e6],
    }[box]
    result = nc.minimize((v - 1000) ** 4 - (v - 1000) ** 2, constraints)
    assert -0.25 - 1e-7 <= result.bound <= -0.25
    assert result.expect((v - 1000) ** 2) == approx(0.5, abs=1e-4)
    assert -0.25 - 1e-3 <= result.certify().bound <= -0.25


def test_minimizers_and_models_are_in_the_users_variables():
    points = nc.minimize((x - 1000) ** 4 - (x - 1000) ** 2, [x >= 998, x <= 1002]).minimizers()
    assert points.ravel() == approx([1000 - 0.5**0.5, 1000 + 0.5**0.5], abs=1e-6)
    model = nc.minimize((X - 1000.5) ** 2, [X >= 998, X <= 1002]).extract()
    assert model.expect(X) == approx(1000.5, abs=1e-5)


@pytest.mark.parametrize("level", [2, 3])
@pytest.mark.parametrize("square", [1e2, 1e6, 1e12])
def test_a_ball_that_is_far_too_wide_costs_nothing(square, level):
    least = -0.75 * 0.25 ** (1 / 3)
    uneven = nc.minimize(x**4 - x + y**4 + y * y, [x * x + y * y <= square], level)
    symmetric = nc.minimize(x**4 - x + y**4 - y, [x * x + y * y <= square], level)
    assert least - 1e-7 <= uneven.bound <= least
    assert 2 * least - 1e-6 <= symmetric.bound <= 2 * least


@pytest.mark.parametrize("v", [x, X], ids=["real", "hermitian"])
def test_two_linear_sides_bound_a_square(v):
    result = nc.maximize(v * v, [v >= -1, v <= 1])
    assert 1 <= result.bound <= 1 + 1e-7 and 1 <= result.certify().bound <= 1 + 1e-6


def test_a_level_too_low_to_feel_the_norms():
    result = nc.maximize(x * y, [x >= 0, y >= 0, x + y <= 1])
    assert result.guaranteed and 0.25 <= result.bound <= 1 + 1e-7


def test_a_constant_an_ulp_outside_earns_nothing():
    beyond = nc.maximize(CHSH, [nc.expect(A[0] * B[0]) == 1.0000000000000002], level=2)
    assert 2.5 <= beyond.bound <= 2.5 + 1e-5 and 2.5 <= beyond.certify().bound <= 2.5 + 1e-4
    inside = nc.maximize(A[0], [nc.expect(A[0] * A[0]) == 0.9999999999999996])
    assert inside.status == "optimal" and 1 <= inside.bound <= 1 + 1e-7


def test_rounded_probabilities_prove_nothing_absurd():
    table = np.einsum("ax,by->abxy", [[1, 0.1], [0, 0.9]], [[0.2, 0.1], [0.8, 0.9]])
    result = bell.Behaviour(table).guessing_probability()
    assert 1 <= result.bound <= 1 + 1e-6 and 1 <= result.certify().bound <= 1 + 1e-5


def test_a_root_that_rounding_puts_outside_its_box():
    constraints = [x >= 238.35, x <= 241.45, 1.09 * x * x - 0.31 * x == 61849.799025]
    result = nc.minimize(x, constraints, level=3)
    assert 238.35 - 1e-5 <= result.bound <= 238.35


def test_exact_zeros_on_the_diagonal_cost_no_digits():
    model = manybody.xxz(manybody.chain(6, periodic=False), 2)
    one_down = [1 << k for k in range(6)]
    exact = np.linalg.eigvalsh(model.to_qutip().full()[np.ix_(one_down, one_down)])[0]
    assert exact - 3e-8 <= model.ground_state(magnetization=2).bound <= exact


@pytest.mark.slow
def test_a_sample_of_planted_points():
    outcomes = [planted.run(seed, prove=seed % 5 == 0) for seed in range(240)]
    assert [outcome for outcome in outcomes if outcome.fault] == []
    assert sum(outcome.is_proved for outcome in outcomes) > 30
    statuses = [o.status for o in outcomes if o.guaranteed and o.has_equations]
    assert len(statuses) > 90 and statuses.count("inaccurate") < 0.1 * len(statuses)


@pytest.mark.parametrize("make", [nc.real_variables, nc.hermitian])
@pytest.mark.parametrize("angle", [0.1, 0.6435011087932844, 1.3, 2.9])
def test_variables_that_floats_pin_are_consistent(make, angle):
    (u, v), c, s = make("u", 2), math.cos(angle), math.sin(angle)
    circle = u * u + v * v == 1
    for constraints in (
        [u == c, v == s, circle],
        [u == c, u + v == c + s, circle],
        [u - v == c - s, u + v == c + s, circle],
        [u == c, v == s, u + v == c + s, 3 * u == 3 * c],
    ):
        assert nc.minimize(u + v, constraints).bound == pytest.approx(c + s, abs=1e-6)


@pytest.mark.parametrize(("centre", "power"), [(10000.3, 4), (1000.3, 4), (1000000.1, 2)])
def test_multiplying_out_floats_loses_no_digits(centre, power):
    (u,) = nc.real_variables("u", 1)
    box = [u >= int(centre), u <= int(centre) + 1]
    for f in (u - centre) ** power + 0.1, 0.1 + 0.7 * (u - int(centre)) ** power / 0.3:
        result = pickle.loads(pickle.dumps(nc.Problem(minimize=f, constraints=box))).solve()
        assert 0.1 - 1e-7 < result.bound <= 0.1 and 0.1 - 1e-7 < result.certify().bound <= 0.1
        assert -0.1 <= nc.maximize(-nc.expect(f), box).bound < -0.1 + 1e-7


def test_a_printed_bound_is_still_one():
    (a,) = nc.dichotomic("A", 1)
    assert "upper bound 1001.333334 " in repr(nc.maximize(a + 1000 + Fraction(1, 3)))
    assert "lower bound 999.6666666 " in repr(nc.minimize(a + 1000 + Fraction(2, 3)))


@pytest.mark.parametrize("mean", [2, 100])
def test_a_witness_in_unbounded_variables_is_proved(mean):
    (x,) = nc.hermitian("X", 1)
    assert nc.minimize(0, [nc.expect(x) == mean, nc.expect(x * x) == 1]).certify().verify()


def test_squares_far_from_zero_are_shown_about_the_centre():
    (u,) = nc.real_variables("u", 1)
    shown = repr(nc.minimize((u - 1000) ** 2, [(u - 1000) ** 2 <= 1]).certificate())
    assert "1*|u[0]|^2" in shown and "u[0] for -1000" in shown


@pytest.mark.filterwarnings("ignore::ncpop.NcpopWarning")
@pytest.mark.parametrize("centre", [123456.7, 1e8 / 7, 2e8 + 0.1])
@pytest.mark.parametrize("iterations", [1, 200])
def test_norms_allow_for_the_rounding_of_their_constraints(centre, iterations):
    x, y = nc.real_variables("x", 2)
    ball = x * x - 2 * centre * x + centre * centre + y * y <= 1
    result = nc.maximize(y, [ball], level=1, max_iterations=iterations)
    widest = math.sqrt(1 + 2e-14 * centre**2)
    assert 1 <= result.bound < 2 * widest and 1 <= result.certify().bound < 2 * widest


def test_irrational_centres_keep_their_digits():
    x, y = nc.real_variables("x", 2)
    assert 1 <= nc.maximize(y, [(x - 10**7 * sympy.sqrt(3)) ** 2 + y * y <= 1]).bound < 1 + 1e-7
    assert (
        -1e-7 < nc.minimize((x - 10**4 * sympy.sqrt(2)) ** 4, [x >= 14141, x <= 14144]).bound <= 0
    )


@pytest.mark.filterwarnings("ignore::ncpop.NcpopWarning")
def test_a_fraction_is_not_exact_because_its_float_is_short():
    (x,), (a,) = nc.hermitian("X", 1), nc.dichotomic("A", 1)
    known = [nc.expect(x * x + 1000 * a) == 500 + Fraction(2, 10**14), nc.expect(a) == 0.5]
    for more in [], [nc.expect(x) >= Fraction(1, 10**7)]:
        assert 2e-14**0.5 <= nc.maximize(x, [x * x <= 1, *known, *more], level=1).bound < 1e-4


@pytest.mark.filterwarnings("ignore::ncpop.NcpopWarning")
def test_what_is_only_nearly_symmetric_or_nearly_cancels_is_charged():
    (a, b), (x, y) = nc.dichotomic("A", 2), nc.real_variables("x", 2)
    first = nc.Problem(minimize=a + b, constraints=[nc.expect(a + b) == 0]).relax(1)
    assert -5 < first.updated(minimize=10**12 * (a + b) + Fraction(2, 5) * a).solve().bound <= -0.4
    squares = [x * x == 1.0, y * y == 1 + 4e-13]
    assert -1e-9 < nc.minimize((x - y) ** 2, squares, level=1, tolerance=1e-14).bound <= 4e-26
    f = 10**10 * y - 17320508075 * x
    assert 0.6887729 <= nc.maximize(f, [y == sympy.sqrt(3) * x, x * x <= 1]).bound < 0.689
