"""What `minimizers` gives when it proves no point optimal."""

import pickle

import numpy as np
import pytest
from pytest import approx

import ncpop as nc
from ncpop.recovery.gns import RankRule
from ncpop.recovery.minimizers import PointSearch
from ncpop.util import limits


def frustrated(centre=0):
    """Its maximum is 1, and level 1 gives 1.5."""
    x = nc.real_variables("x", 3)
    s = [v - centre for v in x]
    f = -(s[0] * s[1] + s[1] * s[2] + s[2] * s[0])
    return f, nc.maximize(f, [v * v <= 1 for v in s], level=1)


@pytest.mark.parametrize("centre", [0, 1000])
def test_the_error_has_the_best_feasible_point_in_the_users_variables(centre):
    f, result = frustrated(centre)
    with pytest.raises(nc.NcpopError, match=r"this error's .point") as caught:
        result.minimizers()
    error = pickle.loads(pickle.dumps(caught.value))
    assert error.value == approx(1, abs=1e-6) and result.bound == approx(1.5, abs=1e-6)
    assert f.evaluate(error.point) == approx(1, abs=1e-6)
    assert abs(error.point - centre).max() <= 1 + 1e-6


def test_a_search_that_runs_out_of_time_keeps_its_best_point(monkeypatch):
    _, result = frustrated()
    judge = PointSearch._if_optimal

    def until_one_is_feasible(search, x):
        point = judge(search, x)
        if search._best_point is not None:
            monkeypatch.setattr(limits, "seconds_left", lambda: 0)
        return point

    monkeypatch.setattr(PointSearch, "_if_optimal", until_one_is_feasible)
    with pytest.raises(nc.NcpopError, match=r"time limit.*Raise time_limit") as caught:
        result.minimizers()
    assert caught.value.value <= 1 + 1e-6 and abs(caught.value.point).max() <= 1 + 1e-6


@pytest.mark.filterwarnings("ignore::ncpop.NcpopWarning")
def test_the_value_of_a_point_is_exact_where_the_terms_cancel():
    (x,) = nc.real_variables("x", 1)
    lower, higher = 1, x
    for _ in range(39):
        lower, higher = higher, 2 * x * higher - lower
    search = PointSearch(nc.minimize(higher, [x * x <= 1])._target(1e-6), RankRule(None, None), 1)
    search._if_optimal(np.array([0.9969]))
    assert search._best_value == approx(np.cos(40 * np.arccos(0.9969)), abs=1e-12)


def test_a_time_limit_must_be_positive():
    with pytest.raises(nc.NcpopError, match="positive number of seconds"):
        frustrated()[1].minimizers(time_limit=0)
