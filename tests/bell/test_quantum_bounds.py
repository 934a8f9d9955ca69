import itertools
import math

import numpy as np
import pytest
from pytest import approx

import ncpop as nc
from ncpop import bell
from tests.problems import CHSH, TSIRELSON, A


@pytest.mark.parametrize(
    ("inequality", "level", "value"),
    [
        (bell.chsh(), 1, TSIRELSON),
        (bell.i3322(), 1, 0.375),
        (bell.i3322(), "1+AB", 0.2514709),
        (bell.i3322(), 2, 0.2509397),
        (bell.i3322(), 3, 0.25087556),
        (bell.i3322(), 4, 0.25087538),
        (bell.cglmp(3), "1+AB", 1 + math.sqrt(11 / 3)),
        (bell.cglmp(4), "1+AB", 2.9726983),
        (bell.cglmp(5), "1+AB", 3.0157105),
        (bell.mermin(3), "1+AB+AC+BC", 4),
        (bell.svetlichny(3), "1+AB+AC+BC", 4 * math.sqrt(2)),
        *[(bell.chained(n), 1, 2 * n * math.cos(math.pi / (2 * n))) for n in (2, 3, 7)],
    ],
)
def test_published_bounds(inequality, level, value):
    result = inequality.quantum_bound(level)
    assert (result.status, result.bound) == ("optimal", approx(value, abs=1e-7))


@pytest.mark.parametrize(
    ("level", "side", "moments"), [(3, 88, 867), (4, 244, 4491), (5, 628, None)]
)
def test_sizes_of_i3322(level, side, moments):
    relaxation = nc.Problem(maximize=bell.i3322().polynomial).relax(level, symmetry=None)
    assert relaxation.block_sizes == [side]
    assert moments in (relaxation.n_moments, None)


@pytest.mark.parametrize("beta", [0, 0.5, 1, 1.9])
def test_tilted_chsh(beta):
    excess = nc.maximize(beta * A[0] + CHSH, level="1+AB").bound - math.sqrt(8 + 2 * beta**2)
    assert 0 <= excess < 1e-7


def test_hardy_paradox_has_no_interior():
    a, b = nc.projectors("A", 2, "Alice"), nc.projectors("B", 2, "Bob")
    never = [nc.expect(q) == 0 for q in (a[0] * b[0], (1 - a[0]) * b[1], a[1] * (1 - b[0]))]
    assert nc.maximize(a[1] * b[1], never, level=2).bound == approx((5 * 5**0.5 - 11) / 2, abs=1e-7)


@pytest.mark.parametrize("w", [2.1, 2.4, 2.8])
def test_guessing_probability(w):
    result = nc.maximize((1 + A[0]) / 2, [nc.expect(CHSH) == w], level=2)
    assert result.bound == approx((1 + math.sqrt(2 - w**2 / 4)) / 2, abs=1e-7)


def test_parties_may_differ_in_settings_and_outcomes():
    table = np.zeros((3, 2, 2, 3))
    for a, b, x, y in itertools.product(range(2), repeat=4):
        table[a, b, x, y] = (a ^ b) == x * y
    inequality = bell.Inequality.from_probabilities(table, outcomes=[[3, 2], 2])
    assert [[len(m) for m in party] for party in inequality.measurements] == [[3, 2], [2, 2, 2]]
    assert inequality.quantum_bound("1+AB").bound == approx(2 + 2**0.5, abs=1e-7)


@pytest.mark.parametrize(
    ("action", "message"),
    [
        (lambda: bell.Inequality.from_collins_gisin([[0, 1], [1]]), r"ragged.*table\[1\]"),
        (lambda: bell.Inequality.from_correlators([[0, 1], [1, np.nan]]), r"table\[1\]\[1\]"),
        (lambda: bell.Inequality.from_correlators([[0, "1"]]), "finite real number"),
        (lambda: bell.Inequality.from_correlators([]), "empty"),
        (lambda: bell.Inequality.from_probabilities(np.ones((2, 2, 2))), "3 axes"),
        (lambda: bell.Inequality.from_collins_gisin(np.ones((4, 4)), 3), "does not fit"),
        (lambda: bell.cglmp(1), "at least 2"),
    ],
)
def test_bad_tables(action, message):
    with pytest.raises(nc.NcpopError, match=message):
        action()
