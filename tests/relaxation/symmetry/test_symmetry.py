"""Symmetry makes programs smaller, and changes nothing else."""

import itertools
import math
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ncpop as nc
from ncpop import bell, testfunctions
from ncpop.relaxation.symmetry.finite.irreducibles import decompose
from ncpop.relaxation.symmetry.search.detection import detect
from ncpop.sdp.program import unpack
from tests.matrices import random_hermitian, seeds
from tests.problems import CHSH, P2, SQUARE, TSIRELSON, A, B, X, Y, Z

SX, SY, SZ = nc.pauli(3)
FAMILIES = {
    "hermitian": nc.hermitian("X", 3),
    "dichotomic": nc.dichotomic("D", 3),
    "projectors": nc.projectors("P", 3),
    "parties": (
        *nc.projectors("A", 1, "a"),
        *nc.projectors("B", 1, "b"),
        *nc.projectors("C", 1, "c"),
    ),
    "unitaries": nc.unitaries("U", 3),
    "fermions": nc.fermions("c", 3),
    "real": nc.real_variables("x", 3),
    "complex": nc.complex_variables("z", 3),
    "axes": (SX[0], SY[0], SZ[0], SX[1], SY[1], SZ[1]),
}


def moved(p, change):
    change = change | {a.adjoint(): b.adjoint() for a, b in change.items()}
    return sum(c * math.prod(change.get(a, a) for a in word) for c, word in p.terms())


def symmetric_problem(family, rng):
    """A random polynomial summed over a cyclic group, and that group's generator."""
    v = FAMILIES[family]
    order = [1, 2, 0] if rng.integers(2) or family == "axes" else [1, 0, 2]
    images = [v[k // 3 * 3 + order[k % 3]] for k in range(len(v))]
    if family != "axes" and rng.integers(2):
        images[0] = 1 - images[0] if family in ("projectors", "parties") else -images[0]
    change = dict(zip(v, images, strict=True))
    part, total = random_hermitian(v, rng, 3, 3 - (family == "complex"), real=rng.integers(2)), 0
    for _ in range(12):
        total, part = total + part, moved(part + 0 * v[0], change) + 0 * v[0]
    is_bounded = family not in ("hermitian", "real", "complex")
    return total / 12, [] if is_bounded else [x.adjoint() * x <= 1 for x in v], change


@settings(max_examples=120)
@given(
    st.sampled_from(list(FAMILIES)),
    st.sampled_from([None, None, "correlative", "term", "both"]),
    st.booleans(),
    seeds,
)
def test_bounds_do_not_change(family, sparsity, tracial, rng):
    f, constraints, change = symmetric_problem(family, rng)
    problem = nc.Problem(minimize=nc.tr(f) if tracial else f, constraints=constraints)
    plain = problem.relax(2, sparsity=sparsity, symmetry=None)
    expected = plain.solve(tolerance=1e-7).bound
    reduced = problem.relax(2, sparsity=sparsity)
    result = reduced.solve(tolerance=1e-7)
    assert result.bound == pytest.approx(expected, abs=1e-5)
    assert result.expect(f).real == pytest.approx(expected, abs=1e-5)
    assert float(result.certify().bound) == pytest.approx(expected, abs=1e-4)
    if sparsity is None and len(f.variables) == len(change):
        by_hand = problem.relax(2, symmetry=[change])
        assert reduced.n_moments <= by_hand.n_moments <= plain.n_moments
        assert by_hand.solve(tolerance=1e-7).bound == pytest.approx(expected, abs=1e-5)
        assert np.linalg.eigvalsh(result.moment_matrix())[0] > -1e-6


@pytest.mark.parametrize("real", [True, False])
@pytest.mark.parametrize(
    "generators",
    [
        [2 * np.roll(np.arange(60), 1)],
        [2 * np.roll(np.arange(12), 1), 2 * np.arange(12)[::-1] + 1],
        [np.array([2, 1, 6, 5]), np.array([4, 7, 1, 2])],  # the quaternions
        [np.array([2, 4, 6, 8, 0, 10]), np.array([2, 0, 4, 6, 8, 10])],
    ],
)
def test_blocks_have_the_eigenvalues_of_the_whole(generators, real):
    rng, n = np.random.default_rng(0), len(generators[0])
    matrices = [np.eye(n)[:, g >> 1] * (1 - 2 * (g & 1)) for g in generators]
    group, seen = [np.eye(n)], {np.eye(n).astype(int).tobytes()}
    for h in (m @ g for g in group for m in matrices):
        if h.astype(int).tobytes() not in seen:
            seen.add(h.astype(int).tobytes())
            group.append(h)
    m = rng.normal(size=(n, n)) + (0 if real else 1j * rng.normal(size=(n, n)))
    m = sum(g @ (m + m.conj().T) @ g.T for g in group) / len(group)
    parts, i, j = decompose(generators, real)
    blocks = [unpack(part.entries @ m[i, j], part.basis.shape[1]) for part in parts]
    found = np.concatenate([np.linalg.eigvalsh(block) for block in blocks])
    distances = np.abs(found[:, None] - np.linalg.eigvalsh(m))
    assert max(distances.min(0).max(), distances.min(1).max()) < 1e-11
    assert max(map(len, blocks)) <= 2 and len(i) <= 2 * n


def test_outcomes_are_relabelled_and_results_stay_in_projectors():
    inequality = bell.i3322()
    result, plain = (inequality.quantum_bound(3, symmetry=s) for s in ("auto", None))
    assert result.relaxation.n_moments < 867 / 6
    assert result.bound == pytest.approx(0.25087556, abs=2e-8)
    assert result.relaxation.basis() == plain.relaxation.basis()
    assert np.abs(result.moment_matrix() - plain.moment_matrix())[:7, :7].max() < 1e-3
    assert set(result.certificate().squares[0].polynomial.variables) <= set(
        inequality.polynomial.variables
    )
    assert result.certify().verify()
    chsh = bell.Inequality.from_collins_gisin([[0, -1, 0], [-1, 1, 1], [0, 1, -1]])
    assert chsh.quantum_bound(2).extract().value == pytest.approx(0.5**0.5 - 0.5)


def test_i3322_at_level_4():
    assert bell.i3322().quantum_bound(4).bound == pytest.approx(0.25087538, abs=1e-8)


@pytest.mark.parametrize(
    "level", ["1+AAB", "1+AB+AAB", [*A, *B, A[0] * B[0], A[0] * B[1]]], ids=str
)
def test_a_lopsided_level_keeps_part_of_the_group(level):
    problem = nc.Problem(maximize=CHSH + (A[0] + B[0]) / 2 - 1j * (A[0] * A[1] - A[1] * A[0]) / 4)
    assert problem.relax(level).solve().bound == pytest.approx(
        problem.relax(level, symmetry=None).solve().bound
    )
    problem = nc.Problem(maximize=CHSH)
    assert problem.relax(level).n_moments < problem.relax(level, symmetry=[]).n_moments


def test_a_group_too_large_to_list():
    x = nc.dichotomic("x", 30)
    relaxation = nc.Problem(
        minimize=sum(a * b + b * a for a, b in itertools.combinations(x, 2))
    ).relax()
    assert relaxation.n_moments == 1 and relaxation.solve().bound == pytest.approx(-30)


def test_rules_that_turn_words_into_sums():
    f, sphere = nc.expect(X * Y + Y * Z + Z * X + X + Y + Z), [X * X + Y * Y + Z * Z == 1]
    for level in 1, 2:
        bounds = [nc.minimize(f, sphere, level=level, symmetry=s).bound for s in ("auto", None)]
        assert bounds[0] == pytest.approx(bounds[1], abs=1e-7)


def test_nothing_is_found_where_nothing_is():
    problem = nc.Problem(minimize=testfunctions.broyden_tridiagonal(nc.hermitian("X", 300)))
    auto, plain = (problem.relax(sparsity="term", symmetry=s) for s in ("auto", None))
    assert (auto.block_sizes, auto.n_moments) == (plain.block_sizes, plain.n_moments)


def test_local_swaps_in_a_large_problem_are_not_sought():
    x = nc.hermitian("X", 400)
    f = sum((k + 1) * x[k] * x[k + 1] ** 2 * x[k] + x[k] for k in range(300))
    balls = [sum(v * v for v in (x[k], x[300 + k], x[350 + k])) <= 1 for k in range(1, 50)]
    assert detect(nc.Problem(minimize=f, constraints=balls)._formulation)[0] == []


def test_own_generators():
    swap = {A[0]: B[0], A[1]: B[1], B[0]: A[0], B[1]: A[1]}
    assert nc.maximize(CHSH, level=2, symmetry=[swap]).bound == pytest.approx(TSIRELSON)
    for change, fault in [
        ({A[0]: A[1], A[1]: A[0]}, "changes the objective"),
        ({A[0]: B[0], B[0]: A[0]}, "break the relation"),
        ({A[0]: 2 * A[0]}, "break the relation"),
        ({A[0] * A[1]: 1}, "single variable"),
    ]:
        with pytest.raises(ValueError, match=fault):
            nc.maximize(CHSH, symmetry=[change])
    with pytest.raises(ValueError, match="changes constraint 2"):
        nc.minimize(P2, [*SQUARE, X >= 0], symmetry=[{X: -X, Y: -Y}])
    with pytest.raises(ValueError, match="break the relation"):
        nc.minimize(SX[0] + SY[0], symmetry=[{SX[0]: SY[0], SY[0]: SX[0]}])
    with pytest.warns(nc.NcpopWarning, match="not a signed permutation"):
        rotation = {X: (3 * X + 4 * Y) / 5, Y: (3 * Y - 4 * X) / 5}
        nc.minimize(X * X + Y * Y, symmetry=[rotation])


def test_picos_refuses_to_break_the_symmetry():
    problem = nc.Problem(maximize=CHSH).relax("1+AB").to_picos()
    assert problem.expect(CHSH) is not None
    for p in A[0], A[0] * B[0]:
        with pytest.raises(ValueError, match="symmetry=None"):
            problem.expect(p)


def test_igraph_still_imports_after_detection():
    code = (
        "import sys, ncpop.bell; ncpop.bell.chsh().quantum_bound();"
        "print('matplotlib' in sys.modules);"
        "import igraph; print(igraph.split_join_distance([0, 1], [0, 0]))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "False\n(0, 1)\n"
