"""Classical bounds, see-saw, behaviours and randomness."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from pytest import approx
from scipy.linalg import solve_sylvester
from scipy.stats import entropy

import ncpop as nc
from ncpop import bell
from ncpop.bell import Behaviour, Inequality, _polytopes
from tests.matrices import evaluate, seeds

PR_BOX = np.fromfunction(lambda a, b, x, y: (a + b) % 2 == x * y, (2, 2, 2, 2)) / 2


def noisy(visibility):
    return Behaviour(visibility * PR_BOX + (1 - visibility) / 4)


@pytest.mark.parametrize(
    ("inequality", "local", "free"),
    [
        (bell.chsh(), 2, 4),
        (bell.i3322(), 0, 1),
        (bell.cglmp(4), 2, 4),
        (bell.mermin(5), 4, 16),
        (bell.svetlichny(3), 4, 8),
        (bell.chained(20), 38, 40),
    ],
)
def test_published_bounds(inequality, local, free):
    assert inequality.local_bound() == local and inequality.no_signalling_bound() == approx(free)


@settings(max_examples=12)
@given(seeds)
def test_any_scenario(rng):
    outcomes = [[[2, 3], [3, 1, 2]], [[2], [2, 3], [2, 2]]][rng.integers(2)]
    table = np.zeros([*map(max, outcomes), *map(len, outcomes)])
    for x in np.ndindex(table.shape[len(outcomes) :]):
        for a in np.ndindex(*(own[k] for own, k in zip(outcomes, x, strict=True))):
            table[a + x] = rng.integers(-3, 4)

    def value(strategy):
        questions = np.ndindex(table.shape[len(outcomes) :])
        return sum(
            table[(*(s[k] for s, k in zip(strategy, x, strict=True)), *x)] for x in questions
        )

    inequality = Inequality.from_probabilities(table, outcomes)
    every = itertools.product(*(itertools.product(*map(range, own)) for own in outcomes))
    local = inequality.local_bound()
    assert local == max(map(value, every)) == value(inequality.local_strategy())
    model = inequality.seesaw(2, starts=32)
    chain = local, model.value, inequality.quantum_bound(2).bound
    assert np.diff([*chain, inequality.no_signalling_bound()]).min() > -1e-6
    assert np.vdot(
        model.state, evaluate(inequality.polynomial, model.operators) @ model.state
    ) == approx(model.value)
    again = Inequality.from_probabilities(inequality.to_probabilities(), outcomes)
    assert again.to_collins_gisin() == approx(inequality.to_collins_gisin())


def test_three_notations_give_the_same_bounds():
    first = Inequality.from_correlators([[1, 0.25, 0, -0.1], [0.5, 2, 2, 0.2], [0, 2, -3, 0.5]])
    tables = first.to_collins_gisin(), first.to_correlators(), first.to_probabilities()
    makers = (
        Inequality.from_collins_gisin,
        Inequality.from_correlators,
        Inequality.from_probabilities,
    )
    bounds = [
        (i.local_bound(), i.seesaw().value, i.quantum_bound(2).bound, i.no_signalling_bound())
        for i in (first, *(make(table) for make, table in zip(makers, tables, strict=True)))
    ]
    assert np.ptp(bounds, axis=0).max() < 1e-6 and bounds[0][1] > bounds[0][0] + 0.01


def test_games():
    def wins(a, b, x, y):
        row, column = [a & 1, a >> 1, (a & 1) ^ (a >> 1)], [b & 1, b >> 1, 1 ^ (b & 1) ^ (b >> 1)]
        return row[y] == column[x]

    magic_square = Inequality.from_game(wins, [3, 3], 4)
    assert magic_square.local_bound() == approx(8 / 9) and magic_square.seesaw(4).value == approx(1)
    with pytest.raises(ValueError, match="add up to 1"):
        Inequality.from_game(wins, [2, 2], distribution=np.ones((2, 2)))


def test_seesaw_reaches_known_values_and_repeats():
    assert bell.cglmp(3).seesaw(3).value == approx(1 + (11 / 3) ** 0.5)
    assert bell.mermin(3).seesaw(2).value == approx(4)
    first, second = (bell.chsh().seesaw(2, seed=5) for _ in range(2))
    assert (
        first.dims == [2, 2]
        and first.value == approx(8**0.5)
        and (first.state == second.state).all()
    )


def test_the_pr_box_is_rejected_and_tsirelsons_point_accepted():
    for level in 1, 2:
        test = noisy(1).quantum_test(level)
        assert not test and test.visibility == approx(0.5**0.5) and test.value > test.bound + 0.1
        assert test.inequality.seesaw().value == approx(test.bound, abs=1e-6)
        assert noisy(0.5**0.5).quantum_test(level)
    test = noisy(0.5**0.5).local_test()
    assert not test and test.visibility == approx(0.5**0.5) and test.value > test.bound
    assert noisy(0.5).local_test() and noisy(0.25).local_test().visibility == approx(2)


def test_vertices_need_not_be_listed(monkeypatch):
    model, (alice, bob) = bell.i3322().seesaw(), bell.i3322().measurements
    table = [
        [[[model.expect(x[a] * y[b]) for y in bob] for x in alice] for b in (0, 1)] for a in (0, 1)
    ]
    behaviour = Behaviour(np.real(table))
    assert behaviour.value(bell.i3322()) == approx(0.25) and behaviour.quantum_test("1+AB")
    listed = behaviour.local_test().visibility
    monkeypatch.setattr(_polytopes, "_MOST_VERTICES_LISTED", 0)
    assert behaviour.local_test().visibility == approx(listed) and listed <= 0.8 + 1e-6


@pytest.mark.parametrize("visibility", [0.6, 1])
def test_measured_frequencies(visibility):
    from scipy.optimize import minimize

    measured = Behaviour.from_counts(
        np.random.default_rng(0).poisson(500 * noisy(visibility).table)
    )
    with pytest.raises(ValueError, match=r"signals.*nearest_no_signalling"):
        measured.local_test()
    nearest = Behaviour(measured.table).nearest_no_signalling()  # without the counts
    assert nearest.signalling < 1e-12 and not nearest.local_test()

    def table(c):
        a, b, x, y = np.indices((2, 2, 2, 2))
        return (
            1 + (-1) ** a * c[x] + (-1) ** b * c[2 + y] + (-1) ** (a + b) * c[4 + 2 * x + y]
        ) / 4

    positive = {"type": "ineq", "fun": lambda c: table(c).ravel()}
    found = minimize(
        lambda c: ((table(c) - measured.table) ** 2).sum(),
        np.zeros(8),
        constraints=positive,
        tol=1e-14,
    )
    assert nearest.table == approx(table(found.x), abs=1e-5)


@pytest.mark.parametrize("w", [2.1, 2.4, 2.8])
def test_guessing_probability(w):
    exact = (1 + (2 - w * w / 4) ** 0.5) / 2
    assert bell.chsh().guessing_probability(w).bound == approx(exact, abs=1e-6)
    assert exact - 0.02 < noisy(w / 4).guessing_probability((None, 1)).bound < exact
    assert 0.25 < bell.chsh().guessing_probability(w, (0, 0)).bound < exact


def test_entropy():
    found = bell.chsh().entropy(2.4)
    assert 0.3461124 - 1e-3 < found.bound < 0.3461124 and found.status == "optimal"
    # All probabilities say more than their CHSH value, and a Werner state is one way to get them.
    v = 0.6 * 2**0.5
    werner = 1 + entropy([1 + v, 1 - v], base=2) - entropy([1 + 3 * v, *[1 - v] * 3], base=2)
    assert found.guaranteed and found.bound < noisy(0.6).entropy().bound < werner


@pytest.mark.parametrize("t", [0.01, 0.3, 0.5, 0.97])
def test_eves_best_operators_have_the_norm_that_the_entropy_states(t):
    rng, norms = np.random.default_rng(0), []
    for _ in range(200):
        factors = rng.normal(size=(2, 4, 4)) * 10 ** rng.uniform(-2, 0, (2, 1, 4))
        rho, rest = factors @ factors.transpose(0, 2, 1)
        norms.append(np.linalg.norm(solve_sylvester(t * (rho + rest), (1 - t) * rho, -rho), 2))
    assert 0.9 < max(norms) <= 1 / (2 * (t * (1 - t)) ** 0.5) + 1e-9


@pytest.mark.parametrize(
    ("call", "fault"),
    [
        (lambda: bell.chsh().guessing_probability(3), "No quantum strategy"),
        (lambda: bell.chsh().entropy(2.4, setting=2), "no setting 2"),
        (lambda: Behaviour(PR_BOX * 100), "from_counts"),
        (lambda: bell.cglmp(3).to_correlators(), "two outcomes"),
        (lambda: bell.chained(60).local_bound(), "strategies"),
        (lambda: noisy(1).value(bell.i3322()), "must be equal"),
    ],
)
def test_errors(call, fault):
    with pytest.raises(nc.NcpopError, match=fault):
        call()


def test_the_value_of_frequencies_that_signal_is_the_usual_sum_of_correlators():
    behaviour = bell.Behaviour.from_counts(np.random.default_rng(0).integers(1, 99, (2, 2, 2, 2)))
    correlators = np.einsum("a,b,abxy->xy", [1, -1], [1, -1], behaviour.table)
    assert behaviour.signalling > 0.1
    assert behaviour.value(bell.chsh()) == pytest.approx(correlators.sum() - 2 * correlators[1, 1])
