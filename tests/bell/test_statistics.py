"""Statements with a confidence, in seeded simulations."""

import numpy as np
import pytest
from pytest import approx

import ncpop as nc
from ncpop import bell
from ncpop.bell._statistics import Sample
from tests.bell.experiments import KEY_ANGLES, qubits, sampled, state
from tests.bell.test_counts import PHOTONS

ON_A_FACET = qubits(state(visibility=0.5**0.5))
DETERMINISTIC = qubits(state(0), ((0, 0), (0, 0)))
WEAK = qubits(state(0.05), ((0, 0.3), (0.1, -0.1)))


@pytest.mark.parametrize(
    ("source", "rounds"), [(ON_A_FACET, 20), (ON_A_FACET, 10**5), (WEAK, 10**4)]
)
def test_a_bell_value_is_overstated_in_at_most_the_risk(source, rounds):
    """The expression is chosen from the same counts, as in use."""
    rng, failures = np.random.default_rng(0), 0
    for _ in range(100):
        measured = sampled(source, rounds, rng)
        sample = Sample.split(measured._scenario, measured._counts)
        table = sample.nonlocal_inequality()
        truth = source.value(bell.Inequality.from_collins_gisin(table))
        failures += sample.least_value(table, 0.05) > truth
    assert failures <= 5


@pytest.mark.parametrize("source", [ON_A_FACET, DETERMINISTIC])
def test_a_local_source_is_rarely_called_nonlocal(source):
    rng = np.random.default_rng(1)
    assert sum(not sampled(source, 500, rng).local_test(confidence=0.95) for _ in range(60)) <= 3


def test_a_quantum_source_is_rarely_rejected_and_a_stronger_one_is():
    rng, ideal = np.random.default_rng(2), qubits(state())
    assert sum(not sampled(ideal, 500, rng).quantum_test(confidence=0.95) for _ in range(20)) <= 1
    stronger = bell.Behaviour(0.25 + 1.1 * (ideal.table - 0.25))
    test = sampled(stronger, 10**4, rng).quantum_test(confidence=0.95)
    assert not test and test.bound < test.value < stronger.value(test.inequality)
    assert 1 / 1.1 < test.visibility < 0.95


@pytest.mark.parametrize("source", [ON_A_FACET, qubits(state(0.6, 0.97)).with_efficiency(0.95)])
def test_randomness_is_rarely_overstated_and_nearly_all_is_kept(source):
    rng = np.random.default_rng(3)
    runs = [sampled(source, 10**5, rng) for _ in range(20)]
    truth = source.entropy(level=1, nodes=2).bound
    found = np.array([p.entropy(level=1, nodes=2, confidence=0.95).bound for p in runs])
    assert (found > truth + 1e-7).sum() <= 1 and found.min() > truth - 0.04
    truth = source.guessing_probability(level=1).bound
    found = np.array([p.guessing_probability(level=1, confidence=0.95).bound for p in runs])
    assert (found < truth - 1e-7).sum() <= 1 and found.max() < truth + 0.02


@pytest.mark.parametrize(("confidence", "deviations"), [(0.95, 2.7), (0.99, 3.4)])
def test_the_margin_is_that_of_the_manual(confidence, deviations):
    rng, source = np.random.default_rng(4), qubits(state(visibility=0.9))
    runs = [sampled(source, 10**6, rng) for _ in range(30)]
    tests = [p.local_test(confidence=confidence) for p in runs]
    margins = [(p.value(t.inequality) - t.value) * 4 for p, t in zip(runs, tests, strict=True)]
    deviation = (4 * (1 - 0.81 / 2) / 10**6) ** 0.5  # of the CHSH value
    assert np.mean(margins) / deviation == approx(deviations, abs=0.25)


def test_photon_counts_need_no_fit():
    measured = bell.Behaviour.from_counts(PHOTONS)
    assert not measured.local_test(confidence=0.99) and measured.quantum_test(confidence=0.99)
    found = measured.entropy(nodes=4, confidence=0.99)
    assert 1e-5 < found.bound < measured.nearest_no_signalling().entropy(nodes=4).bound
    assert found.bound == measured.nearest_no_signalling().entropy(nodes=4, confidence=0.99).bound
    assert float(found.certify().bound) == approx(found.bound, abs=1e-7)


def test_a_key_rate_from_counts_approaches_the_true_one():
    rng, source = np.random.default_rng(5), qubits(state(visibility=0.95), KEY_ANGLES)
    runs = [sampled(source, rounds, rng) for rounds in (10**4, 10**8)]
    few, many = (p.key_rate(0, 2, nodes=3, confidence=0.99).bound for p in runs)
    truth = source.key_rate(0, 2, nodes=3).bound
    assert truth - 0.2 < few < many < truth < many + 0.002


def test_a_single_round_proves_nothing():
    measured = sampled(qubits(state()), 1, np.random.default_rng(6))
    assert measured.local_test(confidence=0.9)
    assert measured.entropy(nodes=2, confidence=0.9).bound == 0


@pytest.mark.parametrize(
    ("behaviour", "confidence", "fault"),
    [
        (ON_A_FACET, 0.9, "needs counts"),
        (bell.Behaviour.from_counts(ON_A_FACET.table), 0.9, "whole numbers"),
        (bell.Behaviour.from_counts(PHOTONS), 95, "such as 0.99"),
        (bell.Behaviour.from_counts(PHOTONS + 500 * (PHOTONS == 20)[::-1]), None, "confidence="),
        (bell.Behaviour.from_counts(PHOTONS + 5000 * (PHOTONS == 20)), 0.9, "signal far more"),
    ],
)
def test_errors(behaviour, confidence, fault):
    with pytest.raises(nc.NcpopError, match=fault):
        behaviour.local_test(confidence=confidence)


@pytest.mark.parametrize("extra", [0, 1, 2])
def test_a_source_that_is_mostly_vacuum_keeps_its_randomness(extra):
    pairs = qubits(state(0.28), ((0.147, -0.904), (-0.147, 0.904))).with_efficiency(0.78)
    source = bell.Behaviour(1e-4 * pairs.table + (1 - 1e-4) * DETERMINISTIC.table)
    measured = bell.Behaviour.from_counts(np.round(1e12 * source.table) + extra)
    unknown = 1 - source.guessing_probability().bound
    assert 0.9 < (1 - measured.guessing_probability(confidence=0.95).bound) / unknown < 1.01
    assert measured.entropy(nodes=3, confidence=0.95).bound / source.entropy(nodes=3).bound > 0.9


def test_empty_cells_beside_huge_counts_are_no_signalling():
    counts = np.round(1e13 * qubits(state(), KEY_ANGLES).table)
    assert not bell.Behaviour.from_counts(counts).local_test(confidence=0.95)
