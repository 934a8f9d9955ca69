"""Entropies with noise, tradeoff functions, their proofs, and key rates."""

import pickle
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.special import roots_jacobi

import ncpop as nc
from ncpop import bell
from ncpop.bell._quadrature import gauss_radau
from tests.bell.experiments import CHSH_ANGLES, KEY_ANGLES, h, qubits, state, true_entropy


def closed_form(s, q=0):
    return (
        1
        - h(0.5 + (s * s / 4 - 1) ** 0.5 / 2)
        + h(0.5 + (1 - q * (1 - q) * (8 - s * s)) ** 0.5 / 2)
    )


def random_experiment(rng):
    rho = state(rng.uniform(0.3, np.pi / 4), rng.uniform(0.85, 1))
    angles = [np.add(party, rng.normal(0, 0.15, len(party))) for party in KEY_ANGLES]
    return rho, angles


@pytest.mark.parametrize("count", [2, 8, 40])
def test_the_rational_rule_is_gauss_radau_rounded_to_the_safe_side(count):
    roots, weights = roots_jacobi(count - 1, 1, 0)
    t = np.append((1 + roots) / 2, 1)
    w = np.append(weights / (2 * (1 - roots)), 1 / count**2)
    rule = np.array(gauss_radau(count), float).T
    assert rule == approx(np.array([t, w / t / np.log(2)]), 1e-9)
    (first, _), _ = gauss_radau(2)
    assert 0 < first - Fraction(1, 3) < 1e-14


@pytest.mark.parametrize(("s", "q"), [(2.4, 0.1), (2.1, 0.3), (2.7, 0.45), (2.4, 0.9)])
def test_the_closed_form_with_noise(s, q):
    assert closed_form(2.4, 0.1) == approx(0.6460908, abs=1e-7)
    assert 0 < closed_form(s, q) - bell.chsh().entropy(s, noise=q).bound + 1e-12 < 2e-4


def test_more_nodes_close_the_gap():
    assert 0 < 0.6460908 + 1e-7 - bell.chsh().entropy(2.4, noise=0.1, nodes=20).bound < 1e-6


def test_the_threshold_of_the_chsh_protocol():
    def rate(error):
        return bell.chsh().entropy(8**0.5 * (1 - 2 * error)).bound - h(error)

    assert 0 < 0.2249506 - rate(0.05) < 2e-5
    assert rate(0.0714) > 0 > rate(0.0716)
    for error in 0.05, 0.0715:  # the whole behaviour gives more, and a Werner state the most
        rho = state(visibility=1 - 2 * error)
        assert (
            rate(error)
            < qubits(rho, KEY_ANGLES).key_rate(0, 2).bound
            < true_entropy(rho) - h(error)
        )


@settings(max_examples=6)
@given(st.integers(0, 10**6), st.sampled_from([0, 0.2]))
def test_no_bound_exceeds_the_entropy_of_an_explicit_state(seed, noise):
    rho, (alice, bob) = random_experiment(np.random.default_rng(seed))
    found = qubits(rho, (alice, bob[:2])).entropy({0: 0.7, 1: 0.3}, nodes=3, noise=noise)
    truth = np.dot([0.7, 0.3], [true_entropy(rho, angle, noise) for angle in alice])
    assert found.guaranteed and found.bound <= truth


def test_a_random_setting_hides_more_than_a_fixed_one():
    chsh, even = bell.chsh(), {0: 0.5, 1: 0.5}
    assert chsh.entropy(2.4, even, nodes=3).bound > closed_form(2.4) + 0.05
    assert chsh.guessing_probability(2.4, even).bound < chsh.guessing_probability(2.4).bound - 0.04
    assert chsh.entropy(2.4, {0: 1, 1: 0}, nodes=3).bound == chsh.entropy(2.4, nodes=3).bound


def test_noise_on_joint_outcomes_and_on_three_outcomes():
    assert bell.chsh().entropy(2, (0, 0), "1+AB", nodes=5, noise=0.3).bound == approx(
        2 * h(0.3), abs=0.01
    )
    assert bell.cglmp(3).entropy(2, 0, 1, nodes=5, noise=2 / 3).bound == approx(
        np.log2(3), abs=1e-3
    )


@pytest.mark.parametrize("eta", [0.8, 0.9, 0.99])
def test_lossy_behaviours_end_optimal(eta):
    behaviour = qubits(state(0.4), ((0, 1.4), (0.5, -0.6))).with_efficiency(eta)
    assert behaviour.entropy().status == "optimal"


def test_a_tradeoff_function_touches_at_its_own_behaviour_and_lies_below_at_others():
    rng = np.random.default_rng(0)

    def draw():
        rho, (alice, bob) = random_experiment(rng)
        return qubits(rho, (alice, bob[:2])).with_efficiency(rng.uniform(0.95, 1))

    own = qubits(state(0.7, 0.97)).with_efficiency(0.97)
    found = own.entropy(nodes=3)
    assert own.value(found.tradeoff) == approx(found.bound, abs=1e-6)
    others = [draw() for _ in range(20)]
    gaps = [p.entropy(nodes=3).bound - p.value(found.tradeoff) for p in others]
    assert -1e-6 < min(gaps) < 0.05
    assert found.tradeoff.local_bound() <= 0


@pytest.mark.parametrize("rho", [state(visibility=0.9), state()], ids=["symmetric", "at the edge"])
def test_the_tradeoff_function_of_a_special_behaviour(rho):
    found = qubits(rho).entropy(nodes=3)
    assert qubits(rho).value(found.tradeoff) == approx(found.bound, abs=1e-4)
    assert found.tradeoff.quantum_bound().bound <= 1


def test_the_tradeoff_function_of_a_bell_value_is_the_tangent():
    table = bell.chsh().entropy(2.4).tradeoff.to_correlators()
    slope = (closed_form(2.4001) - closed_form(2.3999)) / 2e-4
    tangent = slope * bell.chsh().to_correlators()
    tangent[0, 0] = closed_form(2.4) - 2.4 * slope
    assert table == approx(tangent, abs=1e-3)


def test_a_key_rate_has_a_tradeoff_function_and_a_proof(tmp_path):
    rho, angles = random_experiment(np.random.default_rng(1))
    behaviour = qubits(rho, angles).with_efficiency(0.98, [True, [True, True, False]])
    rate = pickle.loads(pickle.dumps(behaviour.key_rate(0, 2, noise=0.05, nodes=4)))
    assert behaviour.value(rate.tradeoff) == approx(rate.bound, abs=1e-6)
    other = qubits(rho, angles).with_efficiency(0.97, [True, [True, True, False]])
    assert 0 < other.key_rate(0, 2, 0.05, nodes=4).bound - other.value(rate.tradeoff) < 0.01
    rate.certify().save(tmp_path / "rate.json")
    proof = nc.load_certificate(tmp_path / "rate.json")
    assert proof.verify() and float(proof.bound) == approx(rate.bound, abs=1e-7)


def test_a_key_rate_is_the_entropy_less_the_cost_of_error_correction():
    behaviour = qubits(state(visibility=0.94), KEY_ANGLES)
    expected = behaviour.entropy(nodes=3, noise=0.1).bound - h(0.03 * 0.9 + 0.97 * 0.1)
    assert behaviour.key_rate(0, 2, 0.1, nodes=3).bound == approx(expected, abs=1e-6)


def test_a_key_setting_that_the_test_needs_is_kept():
    rate = qubits(state(visibility=0.99), KEY_ANGLES).key_rate(0, 0, nodes=3)
    alone = qubits(state(visibility=0.99), CHSH_ANGLES).key_rate(0, 0, nodes=3)
    assert rate.bound > alone.bound - 1e-6 > 0.2


def test_keeping_no_clicks_raises_the_rate():
    ideal = qubits(state(), KEY_ANGLES)
    binned = ideal.with_efficiency(0.93).key_rate(0, 2, nodes=3)
    kept = ideal.with_efficiency(0.93, [True, [True, True, False]]).key_rate(0, 2, nodes=3)
    assert kept.bound > binned.bound + 0.02 > 0
    everywhere = ideal.with_efficiency(0.95, False).key_rate(0, 2, nodes=2)
    assert everywhere.status == "optimal" and everywhere.bound > 0


def test_each_node_can_be_solved_on_its_own():
    found = qubits(state(visibility=0.9)).entropy(nodes=3)
    apart = sum(
        float(n.factor) * r.bound for n, r in zip(gauss_radau(3), found.results, strict=False)
    )
    assert len(found.results) == 2 and found.bound - 0.01 < apart < found.bound


@pytest.mark.parametrize(
    ("call", "fault"),
    [
        (lambda p: p.entropy(noise=1.5), "between 0 and 1"),
        (lambda p: p.entropy({0: 0.5, 1: 0.4}), "add up to 0.9"),
        (lambda p: p.entropy({}), "add up to 0"),
        (lambda p: p.key_rate(0, 2), "Party 1 has no setting 2"),
        (lambda p: p.key_rate(0, 0, nodes=1), "at least 2"),
        (lambda p: p.with_efficiency(0.9, [True, [True]]), "each of the 2 settings"),
        (lambda _: bell.Behaviour([[0.5], [0.5]]).key_rate(0, 0), "two parties"),
    ],
)
def test_errors(call, fault):
    with pytest.raises(nc.NcpopError, match=fault):
        call(qubits(state(visibility=0.9)))
