"""Max-Cut: the level 1 bound, and a cut from Goemans-Williamson rounding."""

import networkx as nx
import numpy as np

import ncpop as nc

graph = nx.gnp_random_graph(20, 0.3, seed=1)
x = nc.real_variables("x", len(graph))
cut = sum((1 - x[a] * x[b]) / 2 for a, b in graph.edges)
result = nc.maximize(cut, [v * v == 1 for v in x], level=1)

# The rows after the first are the variables. Random hyperplanes split their unit vectors.
values, vectors = np.linalg.eigh(result.moment_matrix()[1:, 1:])
directions = np.random.default_rng(0).normal(size=(len(graph), 200))
sides = (vectors * np.sqrt(values.clip(0))) @ directions > 0
best = max(nx.cut_size(graph, np.flatnonzero(side).tolist()) for side in sides.T)
print(f"found a cut of {best} edges; none has more than {result.bound:.3f}")
