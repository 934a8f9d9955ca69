"""What differs between machines."""

import os

import numpy as np
import pytest

import ncpop as nc
from ncpop.sdp.solvers.interior_point import cholesky
from ncpop.util import lapack, threads
from tests.problems import CHSH, TSIRELSON


def test_the_width_of_lapacks_integers_is_measured():
    assert lapack.integer_width() in (4, 8)
    with pytest.raises(ImportError, match="32-bit integers"):
        lapack.require_usable_integers(4, "big")


def test_own_loops_use_all_cores_where_no_blas_is_known(monkeypatch):
    monkeypatch.setattr(threads, "_pools", list)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(6), raising=False)
    for name in "VECLIB_MAXIMUM_THREADS", "OMP_NUM_THREADS":
        monkeypatch.delenv(name, raising=False)
    assert threads.Threads().count == 6 and nc.maximize(CHSH).bound == pytest.approx(TSIRELSON)
    monkeypatch.setenv("VECLIB_MAXIMUM_THREADS", "2")
    assert threads.Threads().count == 2


def test_a_factorization_in_pieces_is_lapacks(monkeypatch):
    monkeypatch.setattr(cholesky, "_FLOPS_AT_ONCE", 10**6)
    root = np.random.default_rng(0).normal(size=(333, 400))
    matrix = np.asfortranarray(root @ root.T)
    assert cholesky.factor_full(matrix)
    assert np.tril(matrix) == pytest.approx(np.linalg.cholesky(root @ root.T), abs=1e-10)
    assert not cholesky.factor_full(np.asfortranarray(root.T @ root - 1e-3 * np.eye(400)))
