"""Rounding noise and numbers of very different sizes must not make a bound wrong."""

import itertools
import math

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import ncpop as nc
from ncpop import bell, manybody
from ncpop.sdp.program import BlockSDP
from ncpop.sdp.reductions.elimination import solve_equations
from ncpop.sdp.reductions.scaling import equilibrate

x, y = nc.real_variables("x", 2)
H, K = nc.hermitian("H", 2)
P, Q = nc.projectors("P", 2)
SMALL = [1e-3, 1e-6, 1e-9]


def exact_energy(model, magnetization=None):
    matrix = model.to_qutip().full()
    down = np.array([k.bit_count() for k in range(len(matrix))])
    kept = down >= 0 if magnetization is None else model.n_sites / 2 - down == magnetization
    return np.linalg.eigvalsh(matrix[np.ix_(kept, kept)])[0]


def open_chain(n):
    return manybody.chain(n, periodic=False)


@pytest.mark.parametrize(
    ("model", "magnetization"),
    [
        (manybody.xxz(open_chain(6), 0.3), 0),
        (manybody.xxz(open_chain(6), 2), 2),
        (manybody.xxz(open_chain(6), 10), 1),
        (manybody.xxz(open_chain(6), 0.1), 1),
        (manybody.xxz(manybody.chain(6), 100), 1),
        (manybody.j1_j2(open_chain(5), 0.1), 0.5),
        (manybody.xxz(manybody.chain(3), 1 + 1e-10), None),
        (manybody.transverse_ising(open_chain(6), 1, J=1e-3), None),
        (manybody.transverse_ising(open_chain(6), 1, J=1e-6), None),
    ],
)
def test_optimality_keeps_the_ground_state(model, magnetization):
    result, exact = (
        model.ground_state(magnetization=magnetization),
        exact_energy(model, magnetization),
    )
    assert exact - 1e-5 * abs(exact) < result.bound < exact + 1e-8 * abs(exact)


@pytest.mark.parametrize("small", [1e-4, 1e-6, 1e-8, 1e-12])
def test_weak_couplings(small):
    X, Y, Z = nc.pauli(4)
    hops = sum(
        X[i] * X[j] + Y[i] * Y[j] + small * (X[i] * Y[j] - Y[i] * X[j])
        for i, j in itertools.combinations(range(4), 2)
    )
    spins = manybody.Hamiltonian(hops + sum(Z) + Z[0] * Z[1] * Z[2])
    bound = spins.ground_state(2, magnetization=-1).bound
    assert bound == pytest.approx(exact_energy(spins, -1), abs=1e-6)

    a, b = nc.bosons("b", 2)
    m, n = a.adjoint() * a, b.adjoint() * b
    h = a.adjoint() * b + b.adjoint() * a + (m + n) / 2 + small * (m * m + n * n)
    bound = manybody.Hamiltonian(h).ground_state(2, particles=2, rdm=1).bound
    assert bound == pytest.approx(-1 + 3 * small, abs=1e-6)


@settings(max_examples=60)
@given(st.integers(0, 10**6))
def test_elimination_keeps_every_solution(seed):
    """Sparse combinations, with weights of many sizes, of equations that one point meets."""
    rng = np.random.default_rng(seed)

    def graded(*shape):
        return (rng.random(shape) < 0.25) * rng.choice([1, -1, 0.3, 0.1, 1e-2, 1e-4], shape)

    point, base = np.append(1, rng.uniform(-1, 1, 20)), graded(14, 21)
    base[:, 0] -= base @ point
    mixing = graded(40, 14)
    equations = sparse.csr_array(mixing @ base)
    errors = 1e-16 * (abs(mixing) @ abs(base)).max(axis=1)
    basis = solve_equations(equations, equations, errors).matrix.toarray()
    assert basis @ np.linalg.lstsq(basis, point)[0] == pytest.approx(point, abs=1e-9)


@pytest.mark.parametrize("small", SMALL)
@pytest.mark.parametrize(("u", "v"), [(x, y), (H, K)], ids=["real", "hermitian"])
def test_a_small_constant_hides_no_optimum(u, v, small):
    edge = nc.minimize(u - u * u, [(u - small) * (3 - u) >= 0], level=4)
    strip = nc.minimize(u - u * u, [u * (3 - u) >= 0, v * v <= small], level=3)
    assert (edge.bound, strip.bound) == pytest.approx((-6, -6), abs=1e-6)


@pytest.mark.parametrize("small", SMALL)
def test_a_small_constant_beside_projectors(small):
    assert nc.maximize(2 * P * Q * P - P, [-small <= P], level=4).bound == pytest.approx(
        1, abs=1e-7
    )


def test_an_inexact_equation_hides_no_optimum():
    result = nc.minimize(y - y * y, [y * (10 - y) >= 0, x + 2.9 * y == 0.1], level=4)
    assert result.bound == pytest.approx(-90, abs=1e-5)


def test_a_far_well_that_is_slightly_deeper():
    result = nc.minimize((x + 1) ** 2 * (x - 30) ** 2 - x * x / 90000)
    least = -0.01 - (60 / 90000) ** 2 / (4 * 31**2)  # to second order about x = 30, so to 1e-17
    assert result.bound <= least <= result.bound + 3 * result.error


def test_floats_that_cancel_state_nothing():
    (A,), (X, _, Z) = nc.dichotomic("A", 1), nc.pauli(1)
    assert nc.minimize(A, [0.1 * A + 0.2 * A - 0.3 * A >= 0]).bound == pytest.approx(-1)
    for t in np.linspace(0.1, 1.5, 15):
        M = math.cos(t) * X[0] + math.sin(t) * Z[0]
        assert M * M == 1


@pytest.mark.parametrize("noise", [1e-17j, 1e-17j * Q])
def test_imaginary_noise_is_no_equation(noise):
    result = nc.maximize(P + Q, [nc.expect(P + noise) == 0.5], level=2)
    assert result.bound == pytest.approx(1.5, abs=1e-7)


def test_a_behaviour_with_noise_for_zeros_is_quantum():
    table = np.full((2, 2, 2, 2), 1e-17)
    table[1, 1] = 1
    behaviour = bell.Behaviour(table)
    assert behaviour.guessing_probability(level=1).bound == pytest.approx(1, abs=1e-6)
    assert behaviour.quantum_test("1+AB")


@pytest.mark.parametrize("rare", [1e-4, 1e-8, 1e-12, 1e-16])
def test_a_rare_event_still_constrains(rare):
    bound = nc.maximize(P * Q + Q * P, [nc.expect(P) == rare, nc.expect(Q) == 0.5], level=1).bound
    assert bound == pytest.approx(rare + math.sqrt(rare * (1 - rare)), abs=1e-7)


def test_inexact_equations_keep_the_whole_curve():
    """With z = (24.37 + u)/30, the least z has v = 5 and the lower root of a quadratic in u."""
    u, v, z = nc.real_variables("u", 3)
    curve = [30.0 * z - u == 24.37, u * u - 0.3 * v - z == 4.617]
    result = nc.minimize(z, [u * u <= 11, v * v <= 25, z * z <= 2, *curve], level=4)
    root = np.roots([1, -1 / 30, -(4.617 + 1.5 + 24.37 / 30)]).min()
    assert result.bound == pytest.approx((24.37 + root) / 30, abs=1e-7)


@pytest.mark.parametrize(
    ("weights", "delta"),
    [([0.8, 0.8, 0.8, 2, 1.3, 1.4, 0.7, 1.4], -0.6), ([0.7, 1.6, 0.3, 1.2, 1.5, 0.5, 0.2, 0.6], 1)],
)
def test_moments_that_no_block_holds_are_fixed_harmlessly(weights, delta):
    graph = nx.Graph((i, i + 1, {"weight": w}) for i, w in enumerate(weights))
    model = manybody.xxz(graph, delta)
    bound = model.ground_state(magnetization=2.5).bound
    assert bound == pytest.approx(exact_energy(model, 2.5), abs=1e-7)


def test_a_long_chain_of_equations_keeps_its_digits():
    """Chebyshev's recurrence stays within ±1, while the powers of its matrix grow large."""
    n, angle = 60, 0.3
    rows = np.zeros((n - 2, n + 1))
    for k in range(n - 2):
        rows[k, k + 1 : k + 4] = 1, -2 * math.cos(angle), 1
    equations, point = sparse.csr_array(rows), np.append(1, np.cos(angle * np.arange(n)))
    for listed in equations, equations[::-1]:
        basis = solve_equations(listed, listed).matrix.toarray()
        assert basis.shape[1] == 3
        assert basis @ np.linalg.lstsq(basis, point)[0] == pytest.approx(point, abs=1e-12)


@pytest.mark.parametrize(
    ("f", "least"),
    [
        (x**8 - 3 * x**7, -(2.625**7) * 0.375),
        (1e-4 * x**4 - x * x, -2500),
        (x**20 - 2 * x**19, -0.1 * 1.9**19),
    ],
)
def test_sonc_far_from_the_origin(f, least):
    problem = nc.sonc(f)
    problem.solve()
    assert problem.value == pytest.approx(least, rel=1e-6)


u, v, w = nc.real_variables("u", 3)
(mode,) = nc.bosons("b", 1)


def distance(*point):
    return sum((a - b) ** 2 for a, b in zip((u, v, w), point, strict=False))


@pytest.mark.parametrize(
    ("f", "constraints", "level", "least"),
    [
        (u * u + v * v, [0.6 * u + 0.2 * v == 356], 3, 356**2 / 0.4),
        (u, [u * u + 0.6 * v * v + 0.7 * w * w == 3773.6], 4, -math.sqrt(3773.6)),
        (mode.adjoint() * mode, [nc.annihilates(mode - 20)], 5, 400),
    ],
)
def test_large_moments_contradict_no_equation(f, constraints, level, least):
    assert nc.minimize(f, constraints, level).bound == pytest.approx(least, rel=1e-7)


@pytest.mark.parametrize(
    ("point", "sides", "level", "sparsity"),
    [
        ((-73, -87, -100), [u * v + 0.2 * w, v * w + 0.3 * u], 3, None),
        ((-52, -50, 11), [u * u + v * v + w * w, 0.3 * u + 1.3 * v + w], 4, "both"),
        ((-15, 3, -11), [u + 1.5 * v, 0.9 * u - v], 4, "term"),
        ((52.69, 86.5), [1.3 * v - 0.1 * u], 3, None),
        ((-276.452, 0.289), [0.36 * u - 0.54 * u * u + 0.03 * v * v, 0.12 * v - 0.29 * u], 3, None),
        ((156.347, -0.275), [0.96 * u * v - 1.59 * u * u, 0.69 * u - 0.08 * v], 3, None),
    ],
)
def test_equations_keep_a_far_point(point, sides, level, sparsity):
    values = dict(zip((u, v, w), point, strict=False))
    constraints = [p == p.evaluate(values) for p in sides]
    ball = distance(*[0] * len(point)) <= 2 * np.dot(point, point)
    result = nc.minimize(distance(*point), [*constraints, ball], level, sparsity=sparsity)
    assert result.status == "optimal"
    assert -2 * result.error - 1e-7 <= result.bound <= result.error + 1e-9


def test_a_constant_that_nearly_cancels_is_kept():
    constraints = [
        0.21 * u + 1.49 * v - 0.58 * w == -608.04618,
        1.33 * u * v + 1.86 * w * w == 170518.83752089,
        0.57 * u * w - 1.36 * v * w - 1.24 * w == 120160.39500131,
        distance(0, 0, 0) <= 353234.549046,
    ]
    result = nc.minimize(distance(3.301, -290.249, 303.911), constraints, 3, sparsity="both")
    assert result.guaranteed and -1e-10 * 353234 <= result.bound <= 0  # the terms are that large


def test_digits_lost_in_the_equations_are_charged_to_the_bound():
    point = -0.003, -1.042, 49.515
    sides = 3.01 * u + 0.09 * v + 1.21 * w, 0.99 * v - 1.29 * u, 0.11 * u - 0.04 * v - 0.4 * u * w
    constraints = [p == p.evaluate(dict(zip((u, v, w), point, strict=True))) for p in sides]
    assert -1e-4 <= nc.minimize(distance(*point), constraints, 4, sparsity="both").bound <= 1e-7


@pytest.mark.parametrize("unit", [10, 300, 1e4])
def test_a_change_of_units_keeps_the_bound(unit):
    def bound(a, b):
        constraints = [a * b + 0.3 * a == 0.7, a * a + b * b <= 3]
        return nc.minimize(a + 0.4 * b, constraints, level=4).bound

    assert bound(u / unit, v) == pytest.approx(bound(u, v), abs=1e-6)


@pytest.mark.parametrize(("degree", "a"), [(8, 100), (6, 300)])
def test_a_very_deep_well_is_not_called_unbounded(degree, a):
    result = nc.minimize(x**degree - a * x ** (degree - 1))
    least = -a / degree * (a - a / degree) ** (degree - 1)
    assert (result.status, result.bound) == ("optimal", pytest.approx(least, rel=1e-8))


def test_a_constant_does_not_move_the_minimizer():
    f = -1.13e-5 * y**2 + 2.78e-6 * x * y**2 + 6.5e-8 * x**2 * y**2 - 5.7e-8 * x * y**3
    result = nc.minimize(f + 1000, [x * x + y * y <= 100], level=2, sparsity="term")
    angles = np.linspace(0, 2 * np.pi, 100_000)
    a, b = 10 * np.cos(angles), 10 * np.sin(angles)
    best = np.argmin(b * b * (-1.13e-5 + 2.78e-6 * a + 6.5e-8 * a * a - 5.7e-8 * a * b))
    assert result.minimizers() == pytest.approx(np.array([[a[best], b[best]]]), abs=1e-2)


def test_an_unknown_is_sized_by_its_own_word():
    """The equations make moments of degree 1 and 8 proportional, by a factor of 186.6⁷."""
    constraints = [
        0.0012009324508990282 * u * v + 0.45 * v * v == 0,
        0.3492246449987939 * u + 0.7 * u * v - 0.47 * v * v == 0,
    ]
    result = nc.minimize(distance(186.605, -0.498), constraints, 4, sparsity="term")
    assert -1e-3 < result.bound <= 0


FAR_ROOT = [
    0.59 * u + 0.0012405150263781607 * u * u == 0.82 * v * v,
    1.92 * v + 1.52 * u * u + 25818.83260834958 * u * v == 0,
]


@pytest.mark.parametrize(
    ("point", "constraints"),
    [
        ((-475.61, 0.028), FAR_ROOT),
        (
            (-128.904, 0.081),
            [1.12 * u + 0.03 * v == -144.37005, 1.97 * u * u == 0.31 * v + 32733.97008552],
        ),
        ((-23.66, 0.012), [0.8 * u + 0.07 * v == -18.92716, 1.23 * v + 0.08 * u * u == 44.798408]),
    ],
)
@pytest.mark.parametrize("sparsity", [None, "term"])
def test_no_bound_stands_against_a_root(point, constraints, sparsity):
    result = nc.maximize(-distance(*point), constraints, 4, sparsity=sparsity)
    assert -1e-9 <= result.bound <= 1e-8 * np.dot(point, point)


@pytest.mark.parametrize("sparsity", [None, "term"])
def test_a_far_root_is_the_minimum(sparsity):
    (sign,) = nc.dichotomic("S", 1)
    for f in u, u + sign + 1:
        result = nc.minimize(f, FAR_ROOT, 4, sparsity=sparsity)
        assert result.bound == pytest.approx(-475.61, abs=1e-4)


def test_an_export_keeps_a_far_root():
    problem = nc.Problem(minimize=u, constraints=FAR_ROOT).relax(4).to_picos()
    problem.solve()
    assert problem.value == pytest.approx(-475.61, abs=1e-3)


@pytest.mark.parametrize(
    "constraints",
    [
        [0.0013016301726632583 * u + 0.13 * v == 0, 0.010513166779203243 * u + 1.05 * v == 0],
        [0.0015576663326216725 * u + 0.65 * v == 0, 0.004457322121040441 * u * v == -1.86 * v * v],
    ],
)
def test_equations_that_agree_up_to_rounding_leave_their_line(constraints):
    assert nc.maximize(u, [*constraints, u * u <= 900], 3).bound == pytest.approx(30, abs=1e-5)
    assert nc.minimize((u - 20) ** 2, constraints, 3).bound == pytest.approx(0, abs=1e-5)


def test_a_root_near_infinity_counts():
    """Two nearly parallel asymptotes meet at v = −75.08, which no ratio of coefficients shows."""
    a, b = 13.859273309541503, 156.4837980868172
    constraints = [1.04 * v + a * u * v == 1.41 * u * u, b * v * v == 1.62 * u * u]
    slope = math.sqrt(b / 1.62)
    least = 1.04 / (1.41 * slope**2 - a * slope)
    assert nc.minimize(v, constraints, 4, sparsity="term").bound == pytest.approx(least, abs=1e-5)


def test_a_root_that_breaks_an_inequality_refutes_nothing():
    result = nc.minimize(u, [*FAR_ROOT, u * u + v * v <= 1], 2)
    assert result.bound == pytest.approx(0, abs=1e-4)


def test_rounding_in_a_determined_value_is_charged():
    constraints = [
        0.01 * v - 1.56 * u == -354.87320000000005,
        1.94 * u - 0.01 * v == 441.35740000000004,
    ]
    result = nc.minimize(distance(227.59, 16.72), constraints, 3)
    assert result.status == "optimal"
    assert -result.error <= result.bound <= 0 < result.error < 1e-4


def test_tiny_entries_do_not_mislead_the_scaling():
    """Entries of 1e-7 that belong to no change of units, as in truss design."""
    rng = np.random.default_rng(0)
    dense = rng.uniform(0.5, 2, (3 * 40, 21)) * (rng.random((3 * 40, 21)) < 0.3)
    dense[:, 1:4] *= np.where(rng.random((3 * 40, 3)) < 0.3, 1e-7, 1)
    dense[0::3, 0] = dense[2::3, 0] = 1
    program = BlockSDP(np.full(40, 2), sparse.csr_array(dense), np.ones(21))
    scaled = equilibrate(program)
    assert np.abs(np.log2(scaled.columns)).max() <= 1
