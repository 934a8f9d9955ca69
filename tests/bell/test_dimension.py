"""Bounds in a given dimension, for Bell inequalities and for prepare and measure."""

import itertools

import numpy as np
import pytest
import sympy
from hypothesis import given, settings
from pytest import approx
from scipy.stats import unitary_group

import ncpop as nc
from ncpop import bell
from ncpop.bell._matrix_identities import operator_identities, relations
from tests.matrices import seeds


def values(ranks, words, rng):
    """The words in Hermitian projectors of these ranks."""
    letters = []
    for own in ranks:
        basis = unitary_group.rvs(sum(own), random_state=rng)
        labels = np.repeat(np.arange(len(own)), own)
        letters += [(basis * (labels == a)) @ basis.conj().T for a in range(len(own) - 1)]
    one = np.eye(sum(ranks[0]))
    return np.array([np.linalg.multi_dot([one, one, *(letters[a] for a in w)]) for w in words])


@pytest.mark.parametrize("ranks", [[(1, 1)] * 3, [(1, 2), (2, 1), (1, 1, 1)], [(2, 0), (1, 1)]])
def test_the_exact_identities_hold_for_hermitian_projectors(ranks):
    found = operator_identities(ranks, [False] * len(ranks), 5)
    assert found
    for relation in found:
        terms = values(ranks, list(relation), np.random.default_rng(0))
        assert abs(np.tensordot(np.array(list(relation.values()), float), terms, 1)).max() < 1e-9


def test_the_span_of_traces_has_the_dimension_that_floats_show():
    ranks, rng = [(1, 1)] * 3, np.random.default_rng(0)
    words = [w for n in range(5) for w in itertools.product(range(3), repeat=n)]
    samples = [np.trace(values(ranks, words, rng), axis1=1, axis2=2) for _ in range(40)]
    found = dict(relations(ranks, [False] * 3, words, is_trace=True))
    assert all(found.values())
    assert len(words) - len(found) == np.linalg.matrix_rank(np.array(samples), 1e-8)


def test_one_dimension_gives_the_local_bound():
    assert bell.cglmp(3).quantum_bound("1+AB", dimension=1).bound == approx(2, abs=1e-7)


def test_qubits_fall_short_in_cglmp():
    found = bell.cglmp(3).quantum_bound(2, dimension=2).bound
    assert found == approx(bell.cglmp(3).seesaw(2).value, abs=1e-6) and found < 2.7


@settings(max_examples=3)
@given(seeds)
def test_the_bound_lies_between_the_seesaw_and_that_for_any_dimension(seed):
    table = np.random.default_rng(seed).integers(-2, 3, (3, 4))
    inequality = bell.Inequality.from_collins_gisin(table)
    found = inequality.quantum_bound(2, dimension=2).bound
    assert inequality.seesaw(2).value - 1e-9 <= found <= inequality.quantum_bound(2).bound + 1e-7


def test_a_stopped_search_over_ranks_still_gives_a_bound():
    with pytest.warns(nc.NcpopWarning, match="stopped.*by any amount"):
        result = bell.i3322().quantum_bound(dimension=2, time_limit=1e-3)
    assert result.bound >= 0.25


@pytest.mark.parametrize(("n", "d"), [(2, 2), (2, 4), (3, 2)])
def test_random_access_codes(n, d):
    code = bell.random_access_code(n, d)
    quantum = (1 + (d if n == 2 else 3) ** -0.5) / 2
    assert code.classical_bound(d) == approx((1 + 1 / d) / 2)
    assert code.seesaw(d, starts=16).value == approx(quantum, abs=1e-9)
    assert 0 <= code.quantum_bound(d).bound - quantum < 1e-7


@pytest.mark.parametrize(("shape", "d"), [((2, 4, 2), 2), ((3, 4, 2), 2), ((2, 4, 3), 3)])
@settings(max_examples=2)
@given(seed=seeds)
def test_the_values_of_a_random_table_are_in_order(shape, d, seed):
    table = np.random.default_rng(seed).integers(-3, 4, shape)
    task, (_, states, _) = bell.PrepareAndMeasure(table), shape
    codes = np.eye(d)[list(itertools.product(range(d), repeat=states))]
    assert (
        task.classical_bound(d) == np.einsum("cxm,bxy->cbmy", codes, table).max(1).sum((1, 2)).max()
    )
    protocol = task.seesaw(d, starts=16)
    kets, effects = protocol.states, protocol.measurements
    assert abs(effects.sum(axis=1) - np.eye(d)).max() < 1e-9 > -np.linalg.eigvalsh(effects).min()
    value = np.einsum("bxy,xi,ybij,xj->", table, kets.conj(), effects, kets).real
    assert value == approx(protocol.value)
    assert max(value, task.classical_bound(d)) <= task.quantum_bound(d).bound + 1e-9


def test_a_measurement_that_is_not_projective_can_do_better():
    """Two settings hold three states to a trine, and the third must exclude each of them."""
    table = np.zeros((3, 3, 4))
    for x, y in np.ndindex(3, 3):
        table[0, x, y] = 2 if x == y else -1
    table[:, :, 3] = -np.eye(3)
    task = bell.PrepareAndMeasure(table)
    projective = task.seesaw(2, starts=32, projective=True).value
    assert (
        projective + 1e-3 < task.seesaw(2, starts=32).value <= task.quantum_bound(2, "1+RM").bound
    )


def test_projective_measurements_with_three_outcomes():
    task = bell.PrepareAndMeasure(np.random.default_rng(1).integers(-3, 4, (3, 3, 2)))
    found = task.quantum_bound(2, projective=True).bound
    assert found == approx(task.seesaw(2, starts=16, projective=True).value, abs=1e-6)


@pytest.mark.parametrize(
    ("call", "fault"),
    [
        (lambda: bell.PrepareAndMeasure(np.eye(2)), "needs three"),
        (lambda: bell.random_access_code().quantum_bound(0), "at least 1"),
        (lambda: bell.chsh().quantum_bound(dimension=2.5), "must be an integer"),
        (lambda: bell.random_access_code(100, 2), "GB of memory"),
    ],
)
def test_errors(call, fault):
    with pytest.raises(nc.NcpopError, match=fault):
        call()


def test_tables_with_surds():
    s = 1 / sympy.sqrt(2)
    scaled = bell.Inequality.from_correlators([[0, 0, 0], [0, s, s], [0, s, -s]])
    assert scaled.quantum_bound(1, dimension=2).bound == approx(2, abs=1e-7)
    code = bell.PrepareAndMeasure((8 * bell.random_access_code().table).astype(int) * s)
    assert code.classical_bound(2) == approx(6 * 0.5**0.5)
    assert code.quantum_bound(2).bound == approx(2 + 8**0.5, abs=1e-6)
