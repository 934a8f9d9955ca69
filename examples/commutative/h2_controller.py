"""One static H2 controller for four systems.

The data is Example 6.8 of Nie, Qu, Tang and Zhang's paper on sparse polynomial optimization with
matrix constraints. Their value and controller are optimal when each row of K has a squared
norm of at most 2.5. Their stated limit KKᵀ ⪯ 10 allows a lower cost. Both are solved here.
"""

import numpy as np

import ncpop as nc

# For each system, A, B, C, D and E in dx/dt = (A + C·K·E)x + Bw with the output Dx.
SYSTEMS = [
    (
        [[-2, 2], [2, 1]],
        [[-4, 2], [-3, 2]],
        [[2, -1], [0, 1]],
        [[2, -2], [2, 2], [-1, -1]],
        [[1, 3], [2, 2]],
    ),
    (
        [[1, -3], [1, -2]],
        [[-3, -4, -1], [-2, -1, 0]],
        [[2, -1], [-2, 3]],
        [[2, -1], [3, -1]],
        [[-1, 1], [2, 0]],
    ),
    (
        [[1, -1], [3, -2]],
        [[0, 3, -1], [1, 0, 2]],
        [[0, 1], [1, 0]],
        [[1, -3], [-1, 2], [3, 3]],
        [[3, -1], [1, 4]],
    ),
    (
        [[0, -1], [2, -2]],
        [[-1, -2, 1], [-1, 1, -2]],
        [[0, 1], [1, -1]],
        [[2, -2], [0, 1], [-2, -2]],
        [[0, -1], [3, 0]],
    ),
]

K = np.reshape(nc.real_variables("K", 4), (2, 2))
cost, constraints = 0, []
for i, system in enumerate(SYSTEMS):
    A, B, C, D, E = map(np.array, system)
    p, q, r = nc.real_variables(f"X{i}", 3)
    X, loop = np.array([[p, q], [q, r]]), A + C @ K @ E
    lyapunov = loop @ X + X @ loop.T + B @ B.T
    constraints += [nc.psd(X), [entry == 0 for entry in lyapunov[np.triu_indices(2)]]]
    constraints.append(p * p + q * q + r * r <= 100)  # without a bound, the relaxation is ill-posed
    cost += np.trace(D @ X @ D.T)

results = []
for limit in [row @ row <= 2.5 for row in K], nc.psd(10 * np.eye(2) - K @ K.T):
    results.append(nc.minimize(cost, [constraints, limit], level=2, sparsity="correlative"))
    print(f"least cost {results[-1].bound:.4f}, with the controller")
    print(results[-1].minimizers()[0, :4].reshape(2, 2).round(4))
