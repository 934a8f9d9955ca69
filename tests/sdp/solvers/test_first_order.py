"""The first-order method against the interior-point method and brute force, and the choice."""

import itertools
import re

import numpy as np
import pytest
from hypothesis import given, settings
from pytest import approx

import ncpop as nc
from ncpop import bell, manybody
from ncpop.sdp.cone import Cone
from ncpop.sdp.solution import Settings
from ncpop.sdp.solve import solve
from ncpop.sdp.solvers import choice
from ncpop.sdp.solvers.first_order import cost, operator
from ncpop.sdp.solvers.first_order.projection import Projection
from ncpop.util import memory
from tests import planted
from tests import problems as p
from tests.large import binary_quadratic, random_bell, random_heisenberg
from tests.matrices import seeds
from tests.sdp.solvers.test_solvers import random_program

FIRST = {"method": "first-order"}


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("offset", [-4, 0, 4])
@settings(max_examples=3)
@given(rng=seeds)
def test_the_projection_and_its_derivative(is_complex, offset, rng):
    program = random_program(rng, [50, 1, 3, 3, 3, 1, 7], 2, is_complex)
    cone = Cone(program)
    u, h = cone.spread(program.entries).toarray().T[1:]
    u = u + cone.from_spectrum(offset)
    assert Projection(cone, u, True).value == approx(cone.positive_part(u), abs=1e-4)
    projection, image = Projection(cone, u, False), h.copy()
    assert projection.value == approx(cone.positive_part(u), abs=1e-12)
    projection.complement_derivative(False, 0.5)(image)
    slope = (cone.positive_part(u + 1e-6 * h) - cone.positive_part(u - 1e-6 * h)) / 2e-6
    assert (image + cone.adjoint(image)) / 2 == approx(1.5 * h - slope, abs=1e-6)


@pytest.mark.parametrize("is_factored", [False, True])
@pytest.mark.parametrize("is_complex", [False, True])
@settings(max_examples=3)
@given(rng=seeds)
def test_random_programs_agree(is_factored, is_complex, rng):
    program = random_program(rng, [6, 1, 3, 3, 1], 10, is_complex)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(operator, "_is_cheap_to_factor", lambda _: is_factored)
        first, second = solve(program, settings=Settings(**FIRST)), solve(program)
    assert (first.status, first.method, second.method) == (
        "optimal",
        "first-order",
        "interior-point",
    )
    assert first.quality.dual == approx(second.quality.dual, rel=1e-7)


X, Y, Z = nc.pauli(2)
PROBLEMS = {
    "Bell": (random_bell(4), 2),
    "three outcomes": ({"maximize": bell.cglmp(3).polynomial}, "1+AB"),
    "complex": ({"minimize": X[0] * Y[1] + 2 * Y[0] + 3 * Z[0] * Z[1] + X[1]}, 2),
    "spins": (random_heisenberg(7), 2),
    "value": ({"maximize": p.A[0], "constraints": [nc.expect(p.CHSH) == 2.4]}, 2),
    "square": ({"minimize": p.P2, "constraints": p.SQUARE}, 2),
    "no norm": ({"minimize": (p.X - 1) ** 4 + (p.X - p.Y) ** 2 + p.Y}, 2),
}


@pytest.mark.parametrize("name", PROBLEMS)
def test_relaxations_agree(name):
    statement, level = PROBLEMS[name]
    relaxation = nc.Problem(**statement).relax(level)
    result = relaxation.solve(tolerance=1e-7, **FIRST)
    assert result.status == "optimal" and result.bound == approx(relaxation.solve().bound, abs=5e-6)


def test_equality_rows():
    program = random_program(np.random.default_rng(0), [6, 4], 10, False)
    rows = program.entries[[1, 2]]  # two entries off the diagonal are 0
    program = type(program)(program.sizes, program.entries, program.objective, rows)
    first = solve(program, settings=Settings(1e-7, **FIRST))
    assert first.quality.dual == approx(solve(program).quality.dual, rel=1e-6)
    assert rows @ np.append(1, first.y) == approx(0, abs=1e-6)


def test_rays():
    observed = [
        nc.expect(p.A[x] * p.B[y]) == 0.75 * (-1) ** (x * y) for x in (0, 1) for y in (0, 1)
    ]
    result = nc.minimize(p.A[0], observed, level=2, **FIRST)
    assert (result.status, result.method) == ("infeasible", "first-order")
    assert result.certify().verify()
    assert nc.minimize(p.X, [p.X * p.X <= -1 + p.X], **FIRST).status == "infeasible"
    assert nc.minimize(-p.X * p.X, [p.X * p.X >= 1], **FIRST).status == "unbounded"


def test_points_models_and_proofs():
    statement = binary_quadratic(10)
    result = nc.Problem(**statement).solve(2, **FIRST)
    best = min(itertools.product((-1, 1), repeat=10), key=statement["minimize"].evaluate)
    value = statement["minimize"].evaluate(best)
    assert result.minimizers() == approx(np.array([best])) and value - 1e-6 < result.bound <= value
    assert result.certificate().residual < 1e-6 and value - 1e-6 < result.certify().bound <= value
    result = bell.chsh().quantum_bound(2, **FIRST)
    assert result.extract().value == approx(p.TSIRELSON) and result.certify().verify()


@pytest.mark.filterwarnings("ignore::ncpop.NcpopWarning")
def test_each_iteration_gives_a_bound_and_a_start_goes_on(capsys):
    ring = manybody.heisenberg(manybody.chain(7))
    relaxation = nc.Problem(minimize=ring.polynomial).relax(2, symmetry=None)
    value = relaxation.solve().bound
    bounds = [relaxation.solve(max_iterations=k, **FIRST).bound for k in (1, 2, 4, 8)]
    assert bounds == sorted(bounds) and value - 0.01 < bounds[-1] < value + 1e-7
    early = relaxation.solve(max_iterations=8, progress=True, **FIRST)
    shown = float(re.findall(r"bound (-[\d.]+)", capsys.readouterr().err)[-1])
    assert early.bound - 1e-6 < shown <= early.bound
    assert relaxation.solve(max_iterations=3, start=early, **FIRST).bound >= early.bound - 1e-12


def test_sweeps_and_updates_start_from_the_last_result():
    f = random_bell(5)["maximize"]
    first = nc.Problem(maximize=f).relax(2)
    tasks = [first, *(first.updated(maximize=k * f + f.variables[0] / 1000) for k in (1, 8))]
    results = nc.sweep(tasks, **FIRST)
    assert [r.bound for r in results] == approx([t.solve().bound for t in tasks], rel=1e-7)
    again = first.solve(start=results[0], **FIRST)
    assert again.iterations < results[0].iterations / 2
    assert results[1].iterations < tasks[1].solve(**FIRST).iterations
    assert nc.maximize(p.CHSH, start=again, **FIRST).bound == approx(p.TSIRELSON)


@pytest.mark.parametrize("seed", range(0, 96, 5))
def test_planted_points(seed, monkeypatch):
    family, case = planted.planted(seed)
    options = {"max_iterations": 12} | case.options | FIRST | {"solver": "builtin"}
    monkeypatch.setattr(planted, "planted", lambda _: (family, case._replace(options=options)))
    assert not planted.run(seed).fault


def test_the_default_call_chooses(monkeypatch):
    assert nc.Problem(**random_bell(3)).solve(2).method == "interior-point"
    result = nc.Problem(**random_bell(7)).solve(2)
    assert (result.method, result.status) == ("first-order", "optimal")
    monkeypatch.setattr(memory, "memory_limit", lambda: 2**26)
    with pytest.raises(MemoryError, match="5,145 moments"):
        result.relaxation.solve(method="interior-point")
    assert result.relaxation.solve().bound == approx(result.bound)


def test_a_stalled_run_changes_its_method(monkeypatch, capsys):
    monkeypatch.setattr(choice, "_LEAST_GAIN", 0)
    monkeypatch.setattr(choice, "_LEAST_SECONDS", 0)
    monkeypatch.setattr(cost, "_PROJECTIONS", 0)
    monkeypatch.setattr(cost, "_PRODUCTS", 100)
    monkeypatch.setattr("ncpop.sdp.solvers.interior_point.method._WORTH_A_START", 0)
    result = bell.i3322().quantum_bound(3, symmetry=None, verbose=True)
    assert "ADMM" in capsys.readouterr().out
    assert (result.method, result.bound) == ("interior-point", approx(0.25087556, abs=2e-8))


@pytest.mark.parametrize(
    ("options", "fault"),
    [
        ({"method": "admm"}, "one of"),
        ({"solver": "cvxopt", **FIRST}, "no first-order"),
        ({"start": 2.8}, "earlier result"),
    ],
)
def test_bad_options(options, fault):
    with pytest.raises(nc.NcpopError, match=fault):
        nc.maximize(p.CHSH, **options)


def test_a_large_complex_block_stays_hermitian():
    u, weights = nc.unitaries("U", 25), np.random.default_rng(0).normal(size=(25, 25, 2)) @ [1, 1j]
    relaxation = nc.Problem(
        minimize=nc.expect(np.array(u) @ weights @ np.array(u) + sum(u))
    ).relax()
    result = relaxation.solve(**FIRST)
    assert relaxation.block_sizes[0] > 48 and result.bound == approx(
        relaxation.solve().bound, rel=1e-7
    )


def test_a_start_from_a_complex_program_serves_a_real_one():
    other, program = (random_program(np.random.default_rng(1), [5], 6, c) for c in (True, False))
    result = solve(program, settings=Settings(start=solve(other).restart, **FIRST))
    assert (result.status, result.quality.dual) == ("optimal", approx(solve(program).quality.dual))


def test_a_start_follows_the_scale_of_the_objective_and_keeps_its_bound():
    f = random_bell(5)["maximize"]
    relaxation = nc.Problem(maximize=f).relax(2)
    first = relaxation.solve(**FIRST)
    for factor in 1e-6, 1e6:
        result = relaxation.updated(maximize=factor * f).solve(start=first, **FIRST)
        assert (
            result.bound == approx(factor * first.bound)
            and result.iterations < first.iterations / 2
        )
    with pytest.warns(nc.NcpopWarning, match="time limit"):
        assert relaxation.solve(start=first, time_limit=1e-9).bound == first.bound


def test_a_value_just_beyond_the_greatest_is_infeasible():
    f = random_bell(5)["maximize"]
    beyond = nc.expect(f) >= 1.0005 * nc.maximize(f, level=2).bound
    assert nc.minimize(0, [beyond], level=2, **FIRST).status == "infeasible"
