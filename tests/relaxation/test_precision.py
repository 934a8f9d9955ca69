"""Solves in extended precision, against closed forms and published digits."""

import itertools
import warnings
from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st
from sympy import Rational, sqrt

import ncpop as nc
from ncpop import bell, manybody
from ncpop.relaxation.precision import program, solving
from ncpop.sdp.wide import method
from ncpop.sdp.wide.numbers import Wide
from tests.problems import CHSH, A, B, X, Y

x, y = nc.real_variables("x", 2)
z, w = nc.complex_variables("z", 2)
D = nc.dichotomic("D", 5)
sx, sy, sz = nc.pauli(3)
PENTAGON = sum(D[k] * D[k - 1] for k in range(5))
HARDY = [(1 + A[0]) * (1 + B[0]), (1 + A[1]) * (1 - B[0]), (1 - A[0]) * (1 + B[1])]
ISING = sx[0] * sx[1] + (sz[0] + sz[1]) / 3
(Sx,), _, (Sz,) = nc.spins(1, 1)
c = nc.fermions("c", 2)
HOPPING = c[0].adjoint() * c[1] + c[1].adjoint() * c[0] + c[0].adjoint() * c[0]


def digits_of(value):
    return Fraction(str(sympy.N(value, 70)))


# The objective to maximise, the constraints, the level and the optimum.
CASES = {
    "chsh": (CHSH, [], 1, sqrt(8)),
    "tilted": (
        Fraction(9, 10) * (A[0] + B[0]) + CHSH,
        [],
        3,
        Rational("3.80128907501837942169727948"),
    ),
    "hardy": (
        (1 + A[1]) * (1 + B[1]) / 4,
        [nc.expect(p) == 0 for p in HARDY],
        2,
        (5 * sqrt(5) - 11) / 2,
    ),
    "value": (A[0], [nc.expect(CHSH) == Fraction(12, 5)], 2, sqrt(Rational(14, 25))),
    "irrational vectors": (nc.expect(-PENTAGON), [], 1, 5 * sympy.cos(sympy.pi / 5)),
    "trace": (nc.tr(-PENTAGON), [], 1, 5 * sympy.cos(sympy.pi / 5)),
    "last outcomes": (bell.cglmp(3).polynomial, [], "1+AB", 1 + sqrt(Rational(11, 3))),
    "irrational objective": (sx[0] * sqrt(2) + sy[0], [], 1, sqrt(3)),
    "complex vectors": (
        sum(sx[k] * sy[k - 1] - sy[k] * sx[k - 1] for k in range(3)),
        [],
        2,
        sqrt(12),
    ),
    "ground state": (ISING, [nc.ground_state_of(ISING)], 2, -sqrt(13) / 3),
    "spin": (Sx + Sz * Sz, [], 2, (1 + sqrt(5)) / 2),
    "fermions": (HOPPING, [], 1, (1 + sqrt(5)) / 2),
    "identity": (-X * Y - Y * X, [X * X == X, Y - Y * Y >= -0.5], 2, Rational(3, 4)),
    "rule": (x + y, [x * x + y * y == Fraction(1, 3)], 2, sqrt(Rational(2, 3))),
    "complex": (
        nc.expect(z * w * (1 + 2j)),
        [z.adjoint() * z <= 1, w.adjoint() * w == 1],
        2,
        sqrt(5),
    ),
    "matrix": (-x - y, [nc.psd([[x, 1], [1, 2 * y]]), x * x + y * y <= 9], 1, -sqrt(2)),
    "shift": (
        x - 1000 - (x - 1000) ** 4,
        [x >= 998, x <= 1002],
        2,
        Rational(3, 4) / 4 ** Rational(1, 3),
    ),
    "no norm": (x - x**4, [], 2, Rational(3, 4) / 4 ** Rational(1, 3)),
}


@pytest.mark.parametrize("name", CASES)
def test_the_bound_and_its_proof_have_all_digits(name, tmp_path):
    f, constraints, level, optimum = CASES[name]
    result = nc.maximize(f, constraints, level, tolerance=1e-22)
    exact = digits_of(optimum)
    assert result.status == "optimal" and result.bound >= result.precise_bound
    assert -1e-26 < result.precise_bound - exact <= 2 * result.error + 1e-26 < 1e-21
    assert result.expect(f) == pytest.approx(float(exact), abs=1e-3 if name == "shift" else 1e-12)
    result.certify().save(tmp_path / "proof.json")
    proof = nc.load_certificate(tmp_path / "proof.json")
    assert proof.verify() and -1e-26 < proof.bound - exact < 1e-20


@pytest.mark.parametrize("tolerance", [1e-26, 1e-60])
def test_the_digits_have_no_fixed_limit(tolerance):
    result = bell.chsh().quantum_bound(2, tolerance=tolerance)
    for bound in result.precise_bound, result.certify().bound:
        assert 0 < bound - digits_of(sqrt(8)) < 4 * tolerance
    assert "2.8284271247461900976033774" in repr(result)
    assert "2.8284271247461900976033774" in repr(result.certify())


def test_i3322():
    """Rosset's value from SDPA-GMP is 0.2508755620230350."""
    result = bell.i3322().quantum_bound(3, tolerance=1e-20)
    assert result.status == "optimal" and result.error < 1e-20
    assert abs(result.precise_bound - Fraction("0.2508755620230350")) < 2e-16


def test_a_ground_state_is_chosen_in_doubles_and_then_finished():
    result = manybody.heisenberg(manybody.chain(4)).ground_state(tolerance=1e-20)
    assert result.choices and 0 <= -2 - result.precise_bound < 1e-19


@settings(max_examples=8)
@given(st.lists(st.integers(-4, 4), min_size=7, max_size=7), st.sampled_from(["auto", None]))
def test_two_qubits_against_the_exact_eigenvalue(weights, symmetry):
    pauli = {"1": sympy.eye(2), "x": sympy.Matrix([[0, 1], [1, 0]]), "z": sympy.diag(1, -1)}
    pauli["y"] = sympy.I * pauli["x"] * pauli["z"]
    letters = {"1": (1, 1), "x": sx, "y": sy, "z": sz}
    f, matrix = sx[0] * sz[1] / 7, sympy.kronecker_product(pauli["x"], pauli["z"]) / 7
    for weight, (a, b) in zip(weights, ["xx", "yy", "zz", "xy", "z1", "1y", "1z"], strict=True):
        f += Fraction(weight, 3) * letters[a][0] * letters[b][1]
        matrix += Rational(weight, 3) * sympy.kronecker_product(pauli[a], pauli[b])
    least = digits_of(sympy.real_roots(matrix.charpoly().as_expr().expand())[0])
    bound = nc.minimize(f, level=2, symmetry=symmetry, tolerance=1e-20).precise_bound
    assert 0 <= least - bound < 1e-19


def test_a_symmetry_that_fails_beyond_doubles_is_not_used():
    tiny = Fraction(1, 10**20)
    result = nc.maximize(A[0] * B[0] + tiny * A[0] + (1 + tiny) * A[1] * B[1], tolerance=1e-26)
    assert 0 <= result.precise_bound - (2 + 2 * tiny) < 1e-25
    result = nc.maximize(
        A[0] * B[0] - (1 + tiny) * A[1] * B[1] + A[0] * B[1] + A[1] * B[0], tolerance=1e-26
    )
    assert 0 <= result.precise_bound - digits_of(sqrt(8) + Rational(1, 10**20) / sqrt(2)) < 1e-25


def singular_quartic(level, **options):
    quartic = x**3 + x * y**2 - x**4 - x**2 * y**2 - y**4
    return nc.minimize(x, [x * x + y * y <= 4, quartic >= 0], level, **options)


def test_henrions_singular_example_is_finished_unasked():
    results = [singular_quartic(level) for level in range(4, 8)]
    assert all(result.status == "optimal" for result in results)
    assert all(a.bound + 1e-3 < b.bound < 0 for a, b in itertools.pairwise(results))
    assert results[-1].certify().bound == pytest.approx(results[-1].bound, abs=1e-12)


@pytest.mark.parametrize("angle", [np.pi / 4, np.pi / 8, 0.3])
def test_an_ideal_behaviour_leaves_a_guess_of_one_half(angle):
    pz, px, mu = np.diag([1, -1]), np.array([[0, 1], [1, 0]]), np.arctan(np.sin(2 * angle))
    bob = [np.cos(mu) * pz + sign * np.sin(mu) * px for sign in (1, -1)]
    ideal = bell.Behaviour.from_state([np.cos(angle), 0, 0, np.sin(angle)], [[pz, px], bob])
    result = ideal.guessing_probability(1)
    assert result.status == "optimal"
    assert all(0.5 < bound < 0.5 + 1e-6 for bound in (result.bound, result.certify().bound))


def test_a_value_an_ulp_outside_the_quantum_set_earns_nothing():
    assert Fraction(8**0.5) ** 2 > 8
    with pytest.warns(nc.NcpopWarning, match="write them as Fractions"):
        result = nc.maximize(A[0], [nc.expect(CHSH) == 8**0.5], level=2, tolerance=1e-14)
    assert 0 < result.bound < 3 * result.error < 1e-6


@pytest.mark.parametrize(
    "constraints",
    [
        [x * x <= 0.3],
        [x * x == 0.3],
        [x * x + y * y == 0.3],
        [x >= -1, x <= 1, nc.expect(x * x) == 0.3],
    ],
    ids=["inequality", "rule", "equation", "value"],
)
def test_a_rounded_constraint_holds_for_the_number_that_was_meant(constraints):
    assert Fraction(0.3) < Fraction(3, 10)
    with pytest.warns(nc.NcpopWarning, match="write them as Fractions"):
        result = nc.maximize(x, constraints, level=2, tolerance=1e-25)
    for bound in result.precise_bound, result.certify().bound:
        assert 0 < bound - digits_of(sqrt(Rational(3, 10))) < 2e-13
    assert result.precise_bound - digits_of(sqrt(Rational(3, 10))) < 2 * result.error


def test_wrong_vectors_can_only_loosen_the_bound(monkeypatch):
    refined = program.Refinement.__call__

    def spoiled(self, basis, floor):
        return refined(self, basis, floor) + Wide.of_floats(1e-5 * np.ones(basis.shape))

    monkeypatch.setattr(program.Refinement, "__call__", spoiled)
    bound = nc.maximize(CHSH, level=2, tolerance=1e-20).precise_bound
    assert 0 <= bound - digits_of(sqrt(8)) < 1e-6


def test_a_wrong_program_can_only_loosen_the_bound(monkeypatch):
    def wrong(exact):
        split = exact.whole.compressed(exact.parts)
        return replace(split, objective=split.objective.doubled(-1))

    monkeypatch.setattr(program.ExactProgram, "split", wrong)
    with pytest.warns(nc.NcpopWarning, match="fails the check"):
        assert nc.maximize(CHSH, level=2, tolerance=1e-20).precise_bound ** 2 > 8


def test_ctrl_c_keeps_the_digits_so_far(monkeypatch):
    step, calls = method._LocalIterate.step, itertools.count()

    def interrupted(*arguments, **options):
        if next(calls) == 20:
            raise KeyboardInterrupt
        return step(*arguments, **options)

    monkeypatch.setattr(method._LocalIterate, "step", interrupted)
    with pytest.warns(nc.NcpopWarning, match="interrupted"):
        result = nc.maximize(CHSH, level=2, tolerance=1e-50)
    assert result.status == "stopped" and 0 < result.precise_bound - digits_of(sqrt(8)) < 1e-20


def test_a_refusal_names_its_cause_and_keeps_the_bound(monkeypatch):
    with pytest.warns(nc.NcpopWarning, match="products of values"):
        result = nc.maximize(nc.tr(D[0]) * nc.tr(D[1]), tolerance=1e-20)
    assert result.bound == pytest.approx(1)
    monkeypatch.setattr(solving, "building_seconds", lambda built: 100.0)
    with pytest.warns(nc.NcpopWarning, match="a tolerance below 1e-12 asks for it"):
        assert singular_quartic(6).bound < -0.0141154


def test_an_infinite_bound_has_no_digits():
    with pytest.raises(nc.NcpopError, match="no finite bound"):
        _ = nc.maximize(A[0], [nc.expect(A[0]) == 2], tolerance=1e-20).precise_bound


def test_a_rounded_hamiltonian_keeps_its_degeneracy():
    """0.1 + 0.2 = 0.3 makes |↑↑↓⟩ and |↓↓↑⟩ degenerate, though the binary values do not."""
    stationary = nc.commutes_with(0.1 * sz[0] + 0.2 * sz[1] + 0.3 * sz[2])
    with warnings.catch_warnings(action="ignore"):
        bound = nc.maximize(sx[0] * sx[1] * sx[2], [stationary], level=2, tolerance=1e-16).bound
    assert 1 <= bound < 1 + 1e-12


def test_rows_that_depend_only_in_doubles_are_kept():
    g = 1 + y / 10**12
    constraints = [x >= -1, x <= 1, y >= -1, y <= 1, nc.psd([[1, g], [g, 1]])]
    assert 0 <= nc.maximize(y, constraints, tolerance=1e-25).bound < 1e-12


def test_a_problem_that_is_infeasible_by_a_hair_is_not_optimal():
    third = Fraction(1, 3)
    constraints = [nc.expect(A[0]) == third + Fraction(1, 10**16), nc.expect(A[0]) <= third]
    with pytest.warns(nc.NcpopWarning):
        assert nc.maximize(A[1], constraints, tolerance=1e-25).status == "inaccurate"


def test_equations_that_fix_every_moment():
    result = nc.minimize(x**3, [x * x <= 1, nc.annihilates(x - Fraction(1, 3))], tolerance=1e-30)
    assert 0 <= Fraction(1, 27) - result.precise_bound < 1e-30


def test_a_slight_slope_without_end_is_not_optimal():
    (u,) = nc.real_variables("u", 1)
    with pytest.warns(nc.NcpopWarning):
        assert nc.minimize((y - x * x) ** 2 + (u - 300) ** 4 - x / 10**12).status != "optimal"


def test_a_proof_that_doubles_leave_loose_is_sought_again():
    motzkin = x**4 * y**2 + x**2 * y**4 + 1 - 3 * x**2 * y**2
    result = nc.minimize(motzkin, [x * x + y * y <= 10**4], level=5)
    assert result.certify().bound == pytest.approx(result.bound, rel=1e-6)


def test_a_sector_that_is_conserved_only_up_to_rounding():
    h = (0.1 + 0.2) * sx[0] * sx[1] + 0.3 * sy[0] * sy[1]
    h += 0.7 * sum(sx[k] * sx[2] + sy[k] * sy[2] for k in (0, 1))
    result = manybody.Hamiltonian(h).ground_state(2, magnetization=0.5, tolerance=1e-16)
    assert result.bound == pytest.approx(0.3 - 4.01**0.5, abs=1e-14)


@pytest.mark.parametrize("tolerance", [1e-8, 1e-13])
def test_a_rule_whose_coefficient_has_cancelled_is_not_trusted(tolerance):
    assert 10000000000.1 - 1e10 > 0.1 + 3e-7
    constraints = [x * x == 10000000000.1, y == x * x - 10**10, y * y <= 1]
    with warnings.catch_warnings(action="ignore"):
        assert 0.099 < nc.minimize(y, constraints, tolerance=tolerance).bound <= 0.1
