"""Networks: published values, and explicit models that must never be ruled out."""

import functools
import itertools
import string

import numpy as np
import pytest
from hypothesis import given, settings
from pytest import approx
from scipy.stats import unitary_group

import ncpop as nc
from ncpop import bell
from tests.matrices import seeds

TRIANGLE = bell.Network([(0, 1), (1, 2), (2, 0)])
LINE = bell.Network([(0, 1), (1, 2)])
W = bell.Behaviour(np.fromfunction(lambda a, b, c, *_: a + b + c == 1, (2, 2, 2, 1, 1, 1)) / 3)
GHZ = bell.Behaviour(np.eye(8)[[0, 7]].mean(axis=0).reshape(2, 2, 2, 1, 1, 1))
ZEROS = bell.Behaviour(np.eye(8)[0].reshape(2, 2, 2, 1, 1, 1))
BOXES = bell.Behaviour(
    np.fromfunction(lambda a, b, c, x, y, z: 1 + (-1) ** (a + b + c + x * y + y * z), (2,) * 6) / 8
)


def random_model(network, outcomes, seed):
    """Each source sends qubits. A classical one's state is diagonal."""
    rng = np.random.default_rng(seed)
    states = []
    for number, reached in enumerate(network.sources):
        ket = rng.normal(size=(2 ** len(reached), 2)) @ [1, 1j]
        ket[[0, -1]] *= 3
        rho = np.outer(ket, ket.conj()) / np.vdot(ket, ket)
        states.append(np.diag(rho.diagonal()) if number in network.classical else rho)
    owners = list(itertools.chain(*network.sources))
    order = np.argsort(owners, kind="stable")
    state = functools.reduce(np.kron, states).reshape([2] * 2 * len(owners))
    state = state.transpose(*order, *(order + len(owners))).reshape(2 ** len(owners), -1)

    def measurement(side, count):
        basis = unitary_group.rvs(side, random_state=rng) if rng.random() < 0.5 else np.eye(side)
        labels = rng.integers(count, size=side)
        return [(basis * (labels == a)) @ basis.conj().T for a in range(count)]

    parties = [
        [measurement(2 ** owners.count(k), n) for n in own] for k, own in enumerate(outcomes)
    ]
    return bell.Behaviour.from_state(state, parties)


@functools.cache
def witnesses():
    """The last needs the linearized products."""
    tests = [TRIANGLE.quantum_test(p, level=2) for p in (GHZ, W, W.with_visibility(0.86))]
    assert not any(tests) and TRIANGLE.quantum_test(W.with_visibility(0.86), 2, linearized=False)
    return tests


def test_mermin_in_the_triangle():
    result = TRIANGLE.quantum_bound(bell.mermin(3))
    assert result.bound == approx(3.0850445, abs=1e-7) and len(result.relaxation.basis()) == 873


def test_the_w_distribution():
    """The package `inflation` gives a matrix whose least eigenvalue changes sign at 0.76503."""
    for v, is_inside in (0.7649, True), (0.7651, False):
        assert bool(TRIANGLE.quantum_test(W.with_visibility(v), "commuting4")) == is_inside
    assert not TRIANGLE.quantum_test(W.with_visibility(0.763))


def test_the_line():
    assert LINE.critical_visibility(BOXES, 2, linearized=False) == approx(0.5, abs=2e-5)
    assert LINE.critical_visibility(BOXES.with_visibility(0.4), 2, linearized=False) == 1


def test_a_classical_source_cannot_give_a_bell_violation():
    box = bell.Behaviour(
        np.fromfunction(lambda a, b, x, y: 1 + 0.6 * (-1) ** (a + b + x * y), (2,) * 4) / 4
    )
    assert bell.Network([(0, 1)]).quantum_test(box, 1, copies=1)
    test = bell.Network([(0, 1)], classical=[0]).quantum_test(box, 2, copies=1)
    assert test.value / test.bound == approx(1.2, abs=1e-5) and test.certify().verify()


def test_one_source_gives_the_bounds_of_bell():
    for classical, value in ((), 8**0.5), ([0], 2):
        network = bell.Network([(0, 1)], classical)
        assert network.quantum_bound(bell.chsh(), 2, copies=1).bound == approx(value, abs=1e-7)
    assert bell.Network([(0, 1)]).quantum_bound(bell.cglmp(3), "1+AB", copies=1).bound == approx(
        2.914854, abs=1e-6
    )


def test_classical_sources_give_the_local_bound():
    network = bell.Network(TRIANGLE.sources, classical=[0, 1, 2])
    assert network.quantum_bound(bell.mermin(3)).bound == approx(2, abs=1e-7)


def test_measured_counts_get_a_warning():
    counts = bell.Behaviour.from_counts((1000 + np.eye(8)[0] * 9).reshape(2, 2, 2, 1, 1, 1))
    with pytest.warns(nc.NcpopWarning, match="as exact"):
        assert "no source links" in repr(LINE.quantum_test(counts))


def test_more_copies_are_tighter():
    options = {"level": 2, "linearized": False}
    p = GHZ.with_visibility(0.47)
    assert TRIANGLE.quantum_test(p, copies=[1, 2, 1], **options)
    assert not TRIANGLE.quantum_test(p, copies=[3, 2, 2], **options)


@pytest.mark.parametrize(
    ("network", "outcomes"),
    [
        (bell.Network(TRIANGLE.sources, [1]), [[2]] * 3),
        (LINE, [[2], [3], [2]]),
        (bell.Network([(0, 1, 2), (2,)]), [[2], [2], [2, 2]]),
    ],
    ids=["one classical source", "line", "a private source"],
)
def test_no_explicit_model_is_ruled_out(network, outcomes):
    assert network.quantum_test(random_model(network, outcomes, 1), level=2)


@settings(max_examples=5)
@given(seeds)
def test_no_model_of_the_triangle_is_ruled_out(seed):
    assert TRIANGLE.quantum_test(random_model(TRIANGLE, [[2]] * 3, seed), level=2)


@settings(max_examples=50)
@given(seeds)
def test_no_explicit_model_violates_a_witness(seed):
    behaviour = random_model(TRIANGLE, [[2]] * 3, seed)
    assert all(behaviour.value(test.inequality) <= test.bound for test in witnesses())


def test_a_witness_is_what_it_prints_and_has_a_proof():
    for test, behaviour in zip(witnesses(), (GHZ, W, W.with_visibility(0.86)), strict=True):
        signs = dict(zip(string.ascii_uppercase, 1 - 2 * np.indices((2, 2, 2)), strict=False))

        def mean(text, behaviour=behaviour, signs=signs):
            product = np.prod([signs[name[0]] for name in text.strip("<>").split()], axis=0)
            return (product * behaviour.table[..., 0, 0, 0]).sum()

        value = sum(c * np.prod(list(map(mean, means))) for c, means in test.inequality.terms())
        assert value == approx(test.value) and test.value > test.bound
    proof = witnesses()[0].certify()
    assert proof.verify() and witnesses()[0].bound - 1e-4 < proof.bound <= witnesses()[0].bound


def test_a_witness_with_three_outcomes():
    same = bell.Behaviour(np.eye(27)[[0, 13, 26]].mean(axis=0).reshape(3, 3, 3, 1, 1, 1))
    test = TRIANGLE.quantum_test(same, "1+AB", copies=[2, 1, 1])
    assert "A0=1" in str(test.inequality) and test.value > test.bound
    assert all(
        random_model(TRIANGLE, [[3]] * 3, k).value(test.inequality) <= test.bound for k in range(9)
    )


def test_parties_with_no_common_source_must_be_independent():
    test = LINE.quantum_test(GHZ)
    assert (bool(test), test.value, test.bound) == (False, 1, 0)
    with pytest.raises(nc.NcpopError, match="needs no certificate"):
        test.certify()


@pytest.mark.parametrize(
    ("call", "fault"),
    [
        (lambda: bell.Network([(0, 1), ()]), "Source 1 reaches no party"),
        (lambda: bell.Network([(0, 2)]), "No source reaches party 1"),
        (lambda: bell.Network([0, 1]), "must list the parties"),
        (lambda: bell.Network([(0, 1)], classical=[1]), "no source 1"),
        (lambda: TRIANGLE.quantum_bound(bell.chsh()), "3 parties, and the table 2"),
        (lambda: LINE.critical_visibility(ZEROS, 2), "no critical visibility"),
        (lambda: TRIANGLE.quantum_test(W, "commuting"), "Give a length"),
        (lambda: TRIANGLE.quantum_test(W.table), "bell.Behaviour"),
        (lambda: TRIANGLE.quantum_test(W, copies=[2, 2]), "each of the 3 sources"),
        (lambda: TRIANGLE.quantum_test(W, copies=1000), "fewer copies"),
        (lambda: TRIANGLE.quantum_test(BOXES, copies=12), "fewer copies"),
        (lambda: TRIANGLE.quantum_test(BOXES, level=9), "GB of memory"),
    ],
)
def test_errors(call, fault):
    with pytest.raises(nc.NcpopError, match=fault):
        call()
