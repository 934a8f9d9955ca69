"""Solving again, and solving many."""

import functools
import multiprocessing
import os
import pickle
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import ncpop as nc
from ncpop import bell
from tests.matrices import random_hermitian, seeds
from tests.problems import CHSH, A, B

P, Q = nc.projectors("P", 2, "Alice"), nc.projectors("Q", 2, "Bob")


@pytest.mark.parametrize("relation", ["__ge__", "__eq__"])
def test_new_values_share_the_structure(relation):
    def constraints(w):
        return [getattr(nc.expect(CHSH), relation)(w)]

    first = nc.Problem(maximize=A[0], constraints=constraints(2.2)).relax(2)
    for w in 2.7, 2.1, 2.2:
        again = first.updated(constraints=constraints(w))
        result = again.solve()
        assert again._built.moments.table is first._built.moments.table
        assert (result.bound, float(result.certify().bound)) == approx([(2 - w * w / 4) ** 0.5] * 2)
    assert first.updated(constraints=constraints(3)).solve().status == "infeasible"
    assert first.updated(minimize=2 * A[0] + 1).solve().bound == approx(1 - 2 * first.solve().bound)
    assert first.updated(minimize=2 * A[0] + 1)._built.moments.table is first._built.moments.table


@settings(max_examples=60)
@given(st.sampled_from([[*A, *B], [*P, *Q]]), st.sampled_from([None, "term", "correlative"]), seeds)
def test_an_update_equals_a_fresh_start(v, sparsity, rng):
    def data():
        f = random_hermitian(v, rng, 2, 2, real=rng.integers(4)) * int(rng.integers(2))
        f += int(rng.integers(1, 3)) * (v[0] * v[2] + v[1] * v[3])
        c = rng.choice([0, 0.25, 0.5], 3)
        limits = [nc.expect(v[0]) <= c[0] + 0.25, nc.expect(v[2]) <= c[1] + 0.25]
        return {"maximize": f, "constraints": [*limits, nc.expect(v[1] - v[3]) == c[2]]}

    relaxation = nc.Problem(**data()).relax(2, sparsity=sparsity)
    for new in data(), data():
        relaxation = relaxation.updated(**new)
        fresh = nc.Problem(**new).relax(2, sparsity=sparsity)
        assert relaxation.solve(tolerance=1e-7).bound == approx(
            fresh.solve(tolerance=1e-7).bound, abs=1e-5
        )


def tilted():
    return [nc.Problem(maximize=CHSH + beta * A[0]) for beta in (0, 0.5, 1, 1.5)]


def test_the_same_numbers_serially_on_processes_and_on_dask():
    from distributed import Client, LocalCluster

    serial = nc.sweep(tilted(), level="1+AB")
    assert [r.bound for r in serial] == approx([(8 + 2 * b * b) ** 0.5 for b in (0, 0.5, 1, 1.5)])
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        pooled = nc.sweep(tilted(), pool, level="1+AB")
    cluster = LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_port=0,
    )
    with cluster, Client(cluster) as client:
        distributed = nc.sweep(tilted(), client.get_executor(), level="1+AB")
    for results in pooled, distributed:
        assert [r.bound for r in results] == approx([r.bound for r in serial], abs=1e-12)
        assert (
            results[1].expect(A[0]) == approx(serial[1].expect(A[0]))
            and results[1].certify().verify()
        )


def test_one_failure_loses_nothing():
    tasks = [*tilted(), nc.Problem(maximize=A[0] * A[1] * A[0])]
    with pytest.warns(nc.NcpopWarning, match="1 of 5 tasks.*task 4"), ThreadPoolExecutor(2) as pool:
        *results, failure = nc.sweep(tasks, pool, level=1, progress=True)
    assert isinstance(failure, ValueError) and all(r.status == "optimal" for r in results)


def test_a_dead_worker_or_ctrl_c_keeps_what_is_done():
    def interrupt():
        raise KeyboardInterrupt

    with pytest.warns(nc.NcpopWarning, match="2 of 3"):
        assert nc.sweep([bell.chsh().local_bound, interrupt, int])[0] == 2
    tasks = [int, functools.partial(os._exit, 1)]
    with (
        pytest.warns(nc.NcpopWarning),
        ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool,
    ):
        done, lost = nc.sweep(tasks, pool)
    assert done == 0 and isinstance(lost, Exception)


def test_everything_pickles():
    result = bell.i3322().quantum_bound(2, sparsity="both")
    for item in bell.i3322(), result.relaxation, result, result.certify(), bell.chsh().seesaw():
        assert repr(pickle.loads(pickle.dumps(item))) == repr(item)
