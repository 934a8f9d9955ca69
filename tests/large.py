"""Seeded problems of any size, for the solvers' tests and benchmarks."""

from fractions import Fraction

import networkx as nx
import numpy as np

import ncpop as nc
from ncpop import bell, manybody


def random_bell(settings, seed=0):
    table = np.random.default_rng(seed).uniform(-1, 1, (settings + 1, settings + 1))
    table[0, 0] = 0
    return {"maximize": bell.Inequality.from_correlators(table).polynomial}


def binary_quadratic(n, seed=0):
    w, x = np.random.default_rng(seed).normal(size=(n, n)), nc.real_variables("x", n)
    f = sum(w[i, j] * x[i] * x[j] for i in range(n) for j in range(i)) + w.diagonal() @ x
    return {"minimize": f, "constraints": [v * v == 1 for v in x]}


def random_heisenberg(sites, seed=1):
    return {"minimize": manybody.heisenberg(nx.gnp_random_graph(sites, 0.3, seed=seed)).polynomial}


def chsh_mod(d):
    """Win if a + b = xy modulo d."""
    a, b, x, y = np.indices((d,) * 4)
    return bell.Inequality.from_probabilities(((a + b - x * y) % d == 0) * Fraction(1, d * d))
