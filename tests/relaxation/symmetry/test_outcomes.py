"""Relabellings of outcomes that move the last one."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ncpop as nc
from ncpop import bell
from tests.large import chsh_mod
from tests.matrices import seeds


@settings(max_examples=20)
@given(
    st.sampled_from([1, "1+AB"]),
    st.sampled_from([None, None, "correlative", "term"]),
    st.booleans(),
    seeds,
)
def test_relabellings_change_no_bound(level, sparsity, is_exact, rng):
    """A random table, summed over a random group that relabels the outcomes of each setting."""
    d = int(rng.integers(3, 5))
    table = rng.integers(-4, 5, (d, d, 2, 2)) if is_exact else rng.normal(size=(d, d, 2, 2))
    alice, bob = ([rng.permutation(d) for _ in range(2)] for _ in range(2))
    total = 0
    for _ in range(12):
        total, table = total + table, table.copy()
        for x, y in itertools.product(range(2), repeat=2):
            table[:, :, x, y] = table[:, :, x, y][np.ix_(alice[x], bob[y])]
    inequality = bell.Inequality.from_probabilities(total if is_exact else total / 12)
    plain = inequality.quantum_bound(level, sparsity=sparsity, symmetry=None, tolerance=1e-7)
    result = inequality.quantum_bound(level, sparsity=sparsity, tolerance=1e-7)
    assert result.guaranteed and result.bound == pytest.approx(plain.bound, rel=1e-5, abs=1e-5)
    assert float(result.certify().bound) == pytest.approx(plain.bound, rel=1e-5, abs=1e-5)
    if sparsity is None:
        assert result.relaxation.basis() == plain.relaxation.basis()
        assert np.linalg.eigvalsh(result.moment_matrix())[0] > -1e-6


def test_cglmp_with_ten_outcomes():
    result = bell.cglmp(10).quantum_bound("1+AB")
    assert result.status == "optimal" and result.bound == pytest.approx(3.13958741, abs=1e-7)
    assert result.relaxation.block_sizes[0] == 10


@pytest.mark.parametrize(
    ("level", "value"),
    [("1+AB", 0.7182335), ("2+AAB", 1 / 3 + 2 * math.cos(math.pi / 18) / 27**0.5)],
)
def test_chsh_mod_3(level, value):
    assert chsh_mod(3).quantum_bound(level).bound == pytest.approx(value, abs=1e-7)


def test_results_are_in_the_users_variables():
    inequality = bell.cglmp(3)
    result, variables = inequality.quantum_bound(2), set(inequality.polynomial.variables)
    assert result.extract().value == pytest.approx(1 + (11 / 3) ** 0.5, abs=1e-6)
    assert all(set(q.variables) <= variables for _, q, _ in result.certificate().squares)
    assert [result.expect(a) for a in variables] == pytest.approx([1 / 3] * 8)
    problem = result.relaxation.to_picos()
    assert problem.expect(inequality.polynomial) is not None
    with pytest.raises(ValueError, match="symmetry=None"):
        problem.expect(variables.pop())


def test_constraints_and_updates_keep_the_relabellings():
    a, b = nc.measurements("A", [3, 3], "a"), nc.measurements("B", [3, 3], "b")

    def agree(x, y, shift):
        return sum(a[x][k] * b[y][(k + shift) % 3] for k in range(3))

    f = agree(0, 1, 0) + agree(1, 0, 0) + agree(1, 1, 1)
    relaxation = None
    for value in 0.5, 0.9, 1:
        problem = nc.Problem(maximize=f, constraints=[nc.expect(agree(0, 0, 0)) == value])
        plain = problem.relax("1+AB", symmetry=None)
        relaxation = (
            relaxation.updated(constraints=problem.constraints)
            if relaxation
            else problem.relax("1+AB")
        )
        assert relaxation.n_moments < plain.n_moments / 3
        assert relaxation.solve().bound == pytest.approx(plain.solve().bound, abs=1e-6)


def test_words_with_several_letters_of_a_party_and_traces():
    a, b = nc.measurements("M", [3, 3])
    f = sum(a[k] * b[k] * a[k] - b[k] * a[k - 1] * b[k] + a[k] * b[k - 1] for k in range(3))
    for objective in f.hermitian_part(), nc.tr(f.hermitian_part()):
        reduced, plain = (
            nc.Problem(maximize=objective).relax(3, symmetry=s) for s in ("auto", None)
        )
        assert reduced.n_moments < plain.n_moments / 2
        assert reduced.solve().bound == pytest.approx(plain.solve().bound, abs=1e-6)


def test_a_generator_may_move_the_last_outcome():
    a, b = nc.measurements("A", [3, 3], "a"), nc.measurements("B", [3, 3], "b")
    f = sum(a[x][k] * b[y][(k + x * y) % 3] for x, y, k in np.ndindex(2, 2, 3))
    shift = {m[k]: m[k + 1] for m in (*a, *b) for k in range(2)}
    reduced, plain = (nc.Problem(maximize=f).relax("1+AB", symmetry=s) for s in ([shift], None))
    assert reduced.n_moments < plain.n_moments / 2
    assert reduced.solve().bound == pytest.approx(plain.solve().bound, abs=1e-7)


@pytest.mark.parametrize("weak", [1e-4, 1e-8, 1e-12, 1e-14])
def test_a_weak_bias_is_never_lost(weak):
    (a,), (b,) = nc.measurements("A", [3], "a"), nc.measurements("B", [3], "b")
    result = nc.maximize(sum(p * q for p, q in zip(a, b, strict=True)) + weak * a[2], level="1+AB")
    assert result.guaranteed and 1 + weak <= result.bound < 1 + weak + 1e-7


def test_last_outcomes_beside_rules_on_other_letters():
    r, v = nc.projectors("R", 2)
    m = nc.measurement("M", 3)
    f, rules = sum(p * r * p for p in m) - v, [v * r == r]
    found = nc.Problem(maximize=f, constraints=rules).relax(2)
    plain = nc.maximize(f, rules, level=2, symmetry=None)
    assert found.n_moments < plain.relaxation.n_moments
    assert abs(found.solve().bound - plain.bound) < 1e-7
