"""The default level of `quantum_bound`, and the search for local bounds."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ncpop as nc
from ncpop import bell
from ncpop.bell import _default_level, _strategies


def ffl():
    questions = dict.fromkeys([(0, 0), (0, 1), (1, 0)], 1 / 3)
    return bell.Inequality.from_game(lambda a, b, x, y: (a | x) != (b | y), [2, 2], 2, questions)


def test_the_default_level_gives_known_values():
    assert bell.cglmp(5).quantum_bound().bound == pytest.approx(3.0157, abs=1e-4)
    assert ffl().quantum_bound().bound == pytest.approx(2 / 3, abs=1e-6)


def test_parties_whose_names_have_one_initial():
    A, B = nc.dichotomic("M", 3, "left"), nc.dichotomic("Mb", 3, "right")
    table = bell.i3322().to_correlators()
    f = sum(table[i, j] * a * b for i, a in enumerate([1, *A]) for j, b in enumerate([1, *B]))
    bound = bell.Inequality.from_polynomial(f).quantum_bound().bound
    assert bound == pytest.approx(0.251471, abs=1e-6)


@settings(max_examples=8)
@given(st.integers(0, 1000), st.sampled_from([(3, 3, 2, 2), (2, 4, 3, 2), (2,) * 6]))
def test_without_the_products_the_bound_is_still_below_no_signalling(seed, shape):
    rng = np.random.default_rng(seed)
    inequality = bell.Inequality.from_probabilities(
        rng.normal(size=shape) * rng.integers(2, size=shape)
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_default_level, "_MOST_PRODUCTS", 0)
        bound = inequality.quantum_bound(tolerance=1e-6).bound
    assert inequality.local_bound() <= bound <= inequality.no_signalling_bound() + 1e-4


@given(st.integers(0, 1000), st.sampled_from([(3, 3, 2, 2), (2, 4, 3, 2), (2,) * 6]))
def test_the_quick_no_signalling_value_is_attainable(seed, shape):
    inequality = bell.Inequality.from_probabilities(np.random.default_rng(seed).normal(size=shape))
    value = _default_level._no_signalling_value(
        inequality._scenario, inequality._table.astype(float)
    )
    assert value <= inequality.no_signalling_bound() + 1e-9


def test_three_parallel_games():
    game = bell.Inequality.from_game(lambda a, b, x, y: a ^ b == x & y, [8, 8], 8)
    assert game.local_bound() == 31 / 64


@given(
    st.integers(0, 1000), st.sampled_from([(3, 2), (3, 3, 3, 3), (2, 2, 2, 3, 2, 3)]), st.booleans()
)
def test_the_search_with_symmetry_finds_the_best_of_all_strategies(seed, shape, is_cyclic):
    parties, rng = len(shape) // 2, np.random.default_rng(seed)
    table = rng.integers(-2, 3, shape)
    if is_cyclic:  # shifting all outcomes at once is then a symmetry
        table = sum(np.roll(table, k, range(parties)) for k in range(shape[0]))
    settings = list(np.ndindex(shape[parties:]))
    answers = (
        itertools.product(range(d), repeat=m) for d, m in zip(shape, shape[parties:], strict=False)
    )
    best = max(
        sum(table[(*(own[x] for own, x in zip(strategy, xs, strict=True)), *xs)] for xs in settings)
        for strategy in itertools.product(*answers)
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_strategies, "_WORTH_SYMMETRY", 0)
        patch.setattr(_strategies, "_MOST_ENDINGS", 3)
        assert bell.Inequality.from_probabilities(table).local_bound() == best
