"""Commutative, complex and matrix-constrained problems with published values."""

import itertools
import runpy
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from pytest import approx
from scipy import linalg, optimize

import ncpop as nc
from ncpop import testfunctions
from ncpop.recovery.local_search import PointProblem
from ncpop.util.errors import StoppedError
from tests.matrices import evaluate, random_hermitian, seeds

x = nc.real_variables("x", 8)
a, b, c = x[:3]
z = nc.complex_variables("z", 3)
EXAMPLES = Path(__file__).parents[2] / "examples" / "commutative"


def square(p):
    return p * p.adjoint()


def sizes(f, constraints=(), **options):
    return (
        nc.Problem(minimize=f, constraints=constraints).relax(symmetry=None, **options).block_sizes
    )


# Wang, "An introduction to polynomial optimization"
THREE = [(a - 1) ** 2, (a - b) ** 2, (b - 3) ** 2]
BOXED = x[1] * x[4] + x[2] * x[5] - x[1] * x[2] - x[4] * x[5] + a * (b + c + x[4] + x[5] - a - x[3])
BOX = [(6.36 - v) * (v - 4) >= 0 for v in x[:6]]


def test_three_minimizers():
    problem = nc.Problem(minimize=-sum(THREE), constraints=[p <= 1 for p in THREE])
    assert problem.relax(1).solve().bound == approx(-3)
    result = problem.solve_until_attained()
    assert result.bound == approx(-2)
    assert result.minimizers() == approx(np.array([[1, 2], [2, 2], [2, 3]]), abs=1e-6)
    with pytest.raises(nc.NcpopError, match=r"No point attains.*tighter -2"):
        problem.relax(1).solve().minimizers()
    with pytest.warns(nc.NcpopWarning, match="up to level 1"):
        problem.solve_until_attained(1)


@pytest.mark.parametrize("sparsity", [None, "correlative"])
def test_a_badly_scaled_box(sparsity):
    assert nc.minimize(BOXED, BOX, level=1, sparsity=sparsity).bound == approx(20.755, abs=1e-3)
    result = nc.minimize(BOXED, BOX, level=2, sparsity=sparsity)
    assert result.bound == approx(20.8608, abs=1e-5)
    assert result.minimizers() == approx(np.array([[6.36, 4, 4, 6.36, 4, 4]]))


@pytest.mark.parametrize("unit", [1e-4, 1e4])
def test_units_do_not_matter(unit):
    p = [(a / unit - 1) ** 2, ((a - b) / unit) ** 2, (b / unit - 3) ** 2]
    result = nc.minimize(-1e6 * sum(p), [q * 1e-5 <= 1e-5 for q in p], level=2)
    assert result.bound == approx(-2e6)
    assert result.minimizers() / unit == approx(np.array([[1, 2], [2, 2], [2, 3]]), abs=1e-5)


def test_cancellation_loses_no_bound_and_hides_no_ray():
    t = a - 1000
    assert nc.minimize(t**4 - t * t, [t * t <= 4]).bound == approx(-0.25)
    assert nc.minimize(t**4 - t * t).bound == approx(-0.25)
    with pytest.warns(nc.NcpopWarning):  # it falls without end along a = b
        assert nc.minimize((a - b) ** 2 - 1e-3 * a).status == "inaccurate"


def test_term_sparsity_blocks():
    f = 1 + sum(v**4 for v in x[:6]) + a * b * c
    f += sum(p * q * r for p, q, r in itertools.combinations(x[2:6], 3))
    assert sizes(f, sparsity="both", chordal="maximal") == [10, 5, 4, 2, 2, 2]
    assert sizes(f, sparsity="term", chordal="maximal") == [11, 7, 2, 2, *[1] * 6]
    assert nc.minimize(f, sparsity="both", chordal="maximal").bound == approx(0.5042475, abs=1e-7)

    f = a * a - 2 * a * b + 3 * b * b - 2 * a * a * b + 2 * (a * b) ** 2 - 2 * b * c + 6 * c * c
    f += 18 * b * b * c - 54 * b * c * c + 142 * (b * c) ** 2
    assert nc.Problem(minimize=f).relax().basis() == [1, a, b, c, a * b, b * c]
    assert nc.minimize(f, sparsity="term").bound == approx(-0.00355, abs=1e-5)
    assert nc.minimize(f, sparsity="term", chordal="maximal").bound == approx(0, abs=1e-6)

    f = 1 + a**2 * b**4 + a**4 * b**2 + a**4 * b**4 - a * b**2 - 3 * a**2 * b**2
    assert set(nc.Problem(minimize=f).relax().basis()) == {
        1,
        a * b,
        a * b * b,
        a * a * b,
        (a * b) ** 2,
    }
    assert sizes(f, sparsity="term", chordal="maximal", sparse_order="stable") == [3, 1, 1]

    f = 1 + a**4 + b**4 + c**4 - (a * b) ** 2 - (a * c) ** 2 - (b * c) ** 2 + b * c
    assert sizes(f, sparsity="term") == [4, 2, 2, 1, 1, 1]
    f = sum(v**2 + v**4 for v in x[:5]) + sum((p - q) ** 4 for p in x[:5] for q in x[:5])
    assert sizes(f, sparsity="term") == [6, *[3] * 10, *[1] * 5]


def test_basis_reduction():
    problem = nc.Problem(minimize=1 + a + a**8)
    assert problem.relax(basis_reduction=1).basis() == [1, a, a**4]
    assert problem.relax(basis_reduction=2).basis() == [1, a, a**2, a**4]
    assert problem.relax(basis_reduction=1).solve().status == "unbounded"
    assert problem.relax(basis_reduction=2).solve().bound == approx(1 - 7 / 8 * 8 ** (-1 / 7))
    problem = nc.Problem(minimize=a**6 + b**6 + c**6 + a * b, constraints=[a**6 <= 1])
    whole, reduced = (problem.relax(sparsity="term", basis_reduction=k) for k in (0, 2))
    assert len(reduced.basis()) < len(whole.basis())
    assert reduced.solve().bound == approx(whole.solve().bound, abs=1e-6)


def test_constraints_of_top_degree_stay_out_of_the_cliques():
    f = 2 * (z[0] * z[1].adjoint()).hermitian_part() + square(z[2])
    constraints = [square(z[0]) + square(z[1]) <= 1, square(z[1]) + square(z[2]) <= 1]
    constraints.append(square(z[0]) ** 2 + 2 * (z[1] * z[2].adjoint()).hermitian_part() >= 0)
    problem = nc.Problem(minimize=f, constraints=constraints)
    assert problem.relax(2, sparsity="correlative").cliques == [[z[0], z[1]], [z[1], z[2]]]
    assert problem.relax(3, sparsity="correlative").cliques == [list(z)]
    chain = sum(p * q for p, q in itertools.pairwise(x))
    for ball in sum(v * v for v in x) <= 1, sum(v * v for v in x) == 1:
        result = nc.minimize(chain, [ball], sparsity="correlative")
        assert len(result.relaxation.cliques) == 7 and result.bound == approx(-np.cos(np.pi / 9))


def test_a_level_for_each_clique():
    problem = nc.Problem(
        minimize=a**4 + b**4 - a * b + b * c, constraints=[a * a + b * b + c * c <= 1]
    )
    minimal = problem.relax(clique_levels="minimal", symmetry=None)
    assert minimal.block_sizes == [6, 3, 1]
    assert minimal.solve().bound <= problem.relax(2).solve().bound + 1e-7
    problem = nc.Problem(minimize=a**4 + b**4 - a * b + b * c, constraints=[c * c <= 1])
    cliques = [[a, b], [b, c]]
    assert problem.relax(cliques=cliques, clique_levels=[2, 1], symmetry=None).block_sizes == [
        6,
        3,
        1,
    ]
    with pytest.raises(ValueError, match=r"x\[0\]\*\*4 .* its clique"):
        problem.relax(cliques=cliques, clique_levels=[1, 2])


def test_the_first_order_matrix():
    f, box = a * b + b * c + c * x[3] + 2 * x[3] * a + a * a * c * c, [v * v <= 1 for v in x[:4]]
    plain, whole = (nc.minimize(f, box, sparsity="term", first_order=k) for k in (False, True))
    assert np.isnan(plain.moment_matrix()[:5, :5]).any()
    assert not np.isnan(whole.moment_matrix()[:5, :5]).any() and whole.bound >= plain.bound - 1e-7


@pytest.mark.parametrize(("n", "value"), [(10, 8.446809), (20, 18.347412)])
def test_modified_rosenbrock(n, value):
    v = nc.real_variables("x", n)
    f = testfunctions.rosenbrock(v) + sum((p * q) ** 2 for p, q in itertools.combinations(v, 2))
    result = nc.minimize(f, sparsity="term")
    assert result.bound == approx(value, abs=2e-6) and result.relaxation.block_sizes[0] <= n + 1


@pytest.mark.parametrize(("n", "value"), [(10, 8.353126), (40, 38.054127)])
def test_rosenbrock_on_the_ball(n, value):
    v = nc.real_variables("x", n)
    result = nc.minimize(testfunctions.rosenbrock(v), [sum(p * p for p in v) <= 1], sparsity="term")
    assert result.bound == approx(value, abs=2e-6)


def test_henrions_examples():
    disc = a * a + b * b <= 4
    region = [disc, -1 - 2 * a - b - a * b >= 0, 1 + a + a * b >= 0]
    assert nc.minimize(-b, region, level=1).bound == approx(-1)
    assert nc.minimize(-b, region, level=2).minimizers() == approx(
        np.array([[-0.618034, 0.618034]])
    )
    bean = [disc, a**3 + a * b * b - a**4 - (a * b) ** 2 - b**4 >= 0]
    assert [nc.minimize(a, bean, level=k).bound for k in (2, 3)] == approx(
        [-0.131544, -0.04982], abs=1e-5
    )


def test_infinitely_many_minimizers():
    g = 1 - a * a - b * b
    result = nc.minimize(g, [g >= 0, a * b >= 0], level=2)
    (q,) = result.kernel()
    assert max(abs(k) for k, _ in (q + g).terms()) < 1e-5
    assert len(nc.minimize(g, [g >= 0, a * b >= 0], level=3).kernel()) == 3
    p, grid = result.christoffel_darboux(), np.array([-0.9, -0.5, 0.3, 0.8])
    assert p.approximant(grid, (-1, 1)) == approx(np.sign(grid) * np.sqrt(1 - grid**2), abs=1e-3)
    assert evaluate(p.polynomial, {a: np.eye(1) / 2, b: np.eye(1) / 3})[0, 0] == approx(
        p([1 / 2, 1 / 3])
    )
    assert np.linalg.norm(result.minimizers(), axis=1) == approx(1)


def test_degenerate_inputs():
    result = nc.minimize((a * b) ** 2)
    assert result.bound == approx(0, abs=1e-7) and result.minimizers().prod(axis=1) == approx(
        0, abs=1e-3
    )
    with pytest.raises(ValueError, match=r"Use result\.extract"):
        nc.minimize(nc.dichotomic("A", 1)[0]).minimizers()
    with pytest.warns(nc.NcpopWarning, match="more than 5"):
        points = nc.minimize(sum((v * v - 1) ** 2 for v in x), sparsity="correlative").minimizers(
            max_points=5
        )
    assert np.abs(points) == approx(np.ones((5, 8)), abs=1e-5)


def test_a_long_chain_is_polished():
    v = nc.real_variables("x", 300)
    f = sum((p - q) ** 2 + (p - 2) ** 2 for p, q in itertools.pairwise(v))
    points = nc.minimize(f, [p * p <= 1 for p in v], sparsity="correlative").minimizers()
    assert points == approx(np.ones((1, 300)), abs=1e-4)


# Nie, Qu, Tang and Zhang
def cyclic(p, q, r):
    return np.array(
        [
            [p * p + r * r, -p * q, -p * r],
            [-p * q, q * q + p * p, -q * r],
            [-p * r, -q * r, r * r + q * q],
        ]
    )


def sparse_psd(f, matrices, level):
    return nc.minimize(
        f, map(nc.psd, matrices), level=level, sparsity="correlative", tolerance=1e-7
    )


def test_matrix_constraints():
    matrices = [[a, a * b], [a * b, b * b]], [[b + c, b, 0], [b, b, 0], [0, 0, 1 - b]]
    assert sparse_psd(-a * b + (c - b) ** 2, matrices, 3).bound == approx(-1, abs=1e-5)

    result = sparse_psd(-a - 4 * b * b - c, [[[1 + v, b * b], [b * b, 1 - v]] for v in (a, c)], 3)
    s, t = 5**-0.5, (2 / 5**0.5) ** 0.5
    assert result.bound == approx(-2 * 5**0.5)
    assert result.minimizers() == approx(np.array([[s, -t, s], [s, t, s]]), abs=1e-5)

    triples = x[:3], x[1:4]
    f = sum(p**4 + 2 * q**4 + r**4 + 2 * q * q * (p * p + r * r) + p + q + r for p, q, r in triples)
    assert sparse_psd(f, [np.eye(3) - cyclic(*t) for t in triples], 2).bound == approx(
        -2.073144, abs=1e-6
    )

    matrices = [[[1 - 4 * (v * b) ** 2, v], [v, 4 - v * v - b * b]] for v in (a, c)]
    result = sparse_psd(-a * a - 2 * b * b - c * c, matrices, 3)
    assert result.bound == approx(-8)
    assert result.minimizers() == approx(np.array([[0, -2, 0], [0, 2, 0]]), abs=1e-4)


def test_joint_local_minimizers():
    def stationary(f, own):
        symbols = [v.to_sympy() for v in own]
        slope = [f.to_sympy().diff(s) for s in symbols]
        rows = [[0, *slope], *([g, *(g.diff(s) for s in symbols)] for g in slope)]
        return [list(map(nc.from_sympy, row)) for row in rows]

    parts = [
        (a**4 + b**4 + c**3 - (2 * a * b + c * c + c) / 8, x[:3]),
        (c**4 + x[3] ** 4 + x[4] ** 4 - c * x[3] * x[4], x[2:5]),
        (x[4] ** 3 + x[5] ** 4 + x[6] ** 4 - (x[4] ** 2 + x[4] - 2 * x[5] * x[6]) / 8, x[4:7]),
    ]
    result = sparse_psd(sum(f for f, _ in parts), itertools.starmap(stationary, parts), 3)
    # The paper prints −0.0703, but its own four points have this value.
    assert result.bound == approx(-17 / 256, abs=1e-6)
    assert np.abs(result.minimizers()) == approx(np.full((4, 7), 0.25), abs=1e-4)


def test_a_convex_problem_gives_its_first_moments():
    v, ends = nc.real_variables("v", 3), [nc.real_variables(f"z{k}", 3) for k in range(3)]
    f = sum((p - q) ** 2 for end in ends for p, q in zip(end, v, strict=True))
    matrices = [
        np.eye(3) - cyclic(*(np.array(end) - 2 * np.eye(3)[k])) for k, end in enumerate(ends)
    ]
    result = sparse_psd(f, matrices, 1)
    assert result.bound == approx(1.4291, abs=1e-4)
    assert result.minimizers()[0, :4] == approx([0.8591, 0.8591, 0.8591, 1.4226], abs=1e-4)


def test_examples_reach_their_values():
    example = runpy.run_path(str(EXAMPLES / "h2_controller.py"))
    printed, spectral = example["results"]
    assert printed.bound == approx(81.0282, abs=1e-3)
    assert printed.minimizers()[0, :4] == approx([-0.3826, -1.5343, -1.3829, -0.7662], abs=1e-3)
    gain, total = spectral.minimizers()[0, :4].reshape(2, 2), 0
    for A, B, C, D, E in (map(np.array, system) for system in example["SYSTEMS"]):
        total += np.trace(D @ linalg.solve_continuous_lyapunov(A + C @ gain @ E, -B @ B.T) @ D.T)
    assert total == approx(spectral.bound) and np.linalg.norm(gain, 2) ** 2 == approx(10)
    flow = runpy.run_path(str(EXAMPLES / "power_flow.py"))
    assert flow["local"] - 0.01 < flow["result"].bound <= flow["local"] + 1e-3


def test_noncommuting_entries():
    p, q = nc.hermitian("X", 2)
    result = nc.maximize(p * q + q * p, [nc.psd([[1, p, q], [p, 1, 0], [q, 0, 1]])], level=2)
    assert result.bound == approx(1)


def test_complex_variables():
    f = nc.expect(
        z[0] * z[1].adjoint()
        + z[0] * z[2].adjoint()
        + z[1] * z[2].adjoint() / 2
        + square(z[1]) / 4
        + 2 * sum(z)
    )
    circles = [square(v) == 1 for v in z]
    assert len(nc.Problem(minimize=f, constraints=circles).relax(2).basis()) == 10
    for sparsity in None, "both":
        assert nc.minimize(
            f, circles, level=2, sparsity=sparsity, chordal="maximal"
        ).bound == approx(-3.75)
    (point,) = nc.minimize(square(z[0] - 1 - 2j) + (a - 3) ** 2).minimizers()
    assert point == approx([3, 1 + 2j], abs=1e-6)


def test_errors_name_the_entry_or_term():
    with pytest.raises(ValueError, match=r"entry \[1\]\[0\]"):
        nc.minimize(a, [nc.psd([[1, a], [b, 1]])])
    with pytest.raises(ValueError, match=r"z\[1\]\*\*2.*not real-valued"):
        nc.minimize(square(z[0]) + z[1] ** 2)
    with pytest.raises(ValueError, match=r"z\[0\].*\*\*2.*level=2"):
        nc.minimize(nc.expect(z[0] ** 2), level=1)


@settings(max_examples=20)
@given(seeds)
def test_no_bound_exceeds_a_local_minimum(rng):
    f = random_hermitian(x[:3], rng, 8, 4, real=True) + 7 * sum(v**4 for v in x[:3])
    ball = [sum(v * v for v in x[:3]) <= 1]

    def value(point):
        return evaluate(f, {v: np.eye(1) * p for v, p in zip(x, point, strict=False)})[0, 0].real

    inside = {"type": "ineq", "fun": lambda point: 1 - point @ point}
    found = [
        optimize.minimize(value, rng.uniform(-0.5, 0.5, 3), constraints=inside).x for _ in range(6)
    ]
    least = min(value(point / max(1, np.linalg.norm(point))) for point in found)
    dense = nc.minimize(f, ball, level=2).bound
    assert dense <= least + 1e-6
    for options in {"sparsity": "both"}, {"cone": "sdsos"}, {"clique_levels": "minimal"}:
        assert nc.minimize(f, ball, **options).bound <= dense + 1e-6
    assert (
        value(nc.Problem(minimize=f, constraints=ball).solve_until_attained().minimizers()[0])
        <= least + 1e-5
    )


@settings(max_examples=20)
@given(seeds)
def test_the_complex_hierarchy_is_never_tighter_than_the_real_one(rng):
    state = rng.bit_generator.state
    bounds = []
    for v in z[:2], (a + 1j * b, c + 1j * x[3]):
        rng.bit_generator.state = state
        f = random_hermitian(v, rng, 4, 2) + int(rng.integers(-3, 4)) * square(v[0] * v[1] + v[0])
        bounds.append(nc.minimize(f, [square(v[0]) + square(v[1]) == 1], level=2).bound)
    assert bounds[0] <= bounds[1] + 1e-6


def sonc(f):
    problem = nc.sonc(f)
    problem.solve()
    return problem.value


def test_cheaper_certificates():
    motzkin = a**4 * b**2 + a**2 * b**4 - 3 * (a * b) ** 2 + 1
    assert sonc(motzkin) == approx(0, abs=1e-6) and nc.minimize(motzkin).status == "unbounded"
    assert sonc(1 + a + a**100) == approx(1 - 0.99 * 100 ** (-1 / 99), abs=1e-6)
    f = 1 + a**4 + b**4 + a**6 * b**4 + a**4 * b**6 - a * a * b  # one inner term: exact
    least = optimize.minimize(
        lambda p: evaluate(f, {a: np.eye(1) * p[0], b: np.eye(1) * p[1]})[0, 0].real, [0.5, 0.5]
    ).fun
    assert sonc(f) == approx(least, abs=1e-6)
    with pytest.raises(ValueError, match=r"x\[0\]\*\*3 lies outside"):
        nc.sonc(a**3 + a * a)
    f = (a + b + c - 1) ** 2 + 3 * (a * a + b * b + c * c)
    assert nc.minimize(f).bound == approx(0.5) and nc.minimize(f, cone="sdsos").bound == approx(
        -0.5
    )
    assert sonc(f) == approx(-0.5, abs=1e-6)


def test_a_feasible_point_comes_before_any_local_search(monkeypatch):
    def stopped(*arguments):
        raise StoppedError("it reached the time limit")

    monkeypatch.setattr(PointProblem, "polished", stopped)
    s = nc.real_variables("s", 5)
    f = sum(s[k] * s[k - 1] + s[k] / (k + 5) for k in range(5))
    with pytest.raises(nc.NcpopError, match="No point was found") as caught:
        nc.minimize(f, [v * v == 1 for v in s], level=1).minimizers()
    assert abs(caught.value.point) == approx(1)
    assert caught.value.value == approx(f.evaluate(caught.value.point))
