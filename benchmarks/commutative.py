"""The tables of Chordal-TSSOS, and sparse matrix constraints."""

import itertools
from collections.abc import Iterator

import numpy as np

import ncpop as nc
from benchmarks.harness import header, isolated, row, timed
from ncpop import testfunctions

# For each table and n, the paper's largest block, value and seconds.
TABLES = {
    9: {
        10: (11, 8.45, 0.03),
        20: (21, 18.35, 0.12),
        30: (31, 28.25, 0.34),
        40: (41, 38.15, 0.87),
        50: (51, 48.05, 2.5),
        60: (61, 57.95, 4.1),
        70: (71, 67.85, 9.5),
        80: (81, 77.75, 22),
        90: (91, 87.65, 28),
        100: (101, 97.55, 46),
    },
    13: {
        10: (11, 8.35, 0.05),
        20: (21, 18.25, 0.19),
        30: (31, 28.15, 0.49),
        40: (41, 38.05, 1.3),
        50: (51, 47.95, 4.0),
        60: (61, 57.85, 6.6),
        70: (71, 67.75, 18),
        80: (81, 77.65, 26),
        90: (91, 87.55, 50),
        100: (101, 97.45, 85),
    },
    14: {
        10: (13, 5.15, 0.07),
        20: (23, 15.04, 0.37),
        30: (33, 25.01, 1.2),
        40: (43, 35.0, 3.6),
        50: (53, 44.99, 9.0),
        60: (65, 54.99, 18),
        70: (73, 64.99, 41),
        80: (83, 74.99, 67),
        90: (93, 84.99, 110),
        100: (103, 94.98, 188),
    },
}


def chordal(table, n):
    x = nc.real_variables("x", n)
    f = (testfunctions.broyden_tridiagonal if table == 14 else testfunctions.rosenbrock)(x)
    if table == 9:
        f += sum((a * b) ** 2 for a, b in itertools.combinations(x, 2))
    return nc.minimize(f, [sum(v * v for v in x) <= 1] * (table != 9), level=2, sparsity="term")


def matrices(cliques, level, width=3, side=3):
    rng = np.random.default_rng(0)
    x = nc.real_variables("x", (width - 1) * cliques + 1)

    def gram(matrix):
        return matrix.T @ matrix

    f, constraints = 0, []
    for k in range(cliques):
        own = np.array(x[(width - 1) * k :][:width])
        f += own**2 @ gram(rng.random((width, width))) @ own**2
        f += own @ gram(rng.normal(size=(width, width))) @ own + rng.normal(size=width) @ own
        linear = rng.normal(size=(side, side, width))
        bend = gram(rng.normal(size=(width * side,) * 2)).reshape(width, side, width, side)
        g = gram(rng.normal(size=(side, side))) + (linear + linear.swapaxes(0, 1)) @ own
        constraints.append(nc.psd(g - bend.transpose(1, 3, 0, 2) @ own @ own))
    return nc.minimize(f, constraints, level=level, sparsity="correlative")


def measure(function, first, second):
    function(*((first, 12) if function is chordal else (150, 2)))
    repeats = 1 if second > 40 or function is matrices else 3 if second > 20 else 10
    result, seconds = timed(lambda: function(first, second), repeats)
    return result.relaxation.block_sizes[0], f"{result.bound:.6f}", result.status, f"{seconds:.3g}"


def run() -> Iterator[str]:
    ours = "block", "bound", "status", "seconds", "GB"
    yield header("table", "n", *ours, "paper: block", "bound", "seconds")
    for table, rows in TABLES.items():
        for n, published in rows.items():
            figures, memory = isolated(measure, chordal, table, n)
            yield row(table, n, *figures, f"{memory:.2f}", *published)
    yield ""
    yield header("cliques of 3, with 3×3 constraints", "level", *ours, "paper: seconds")
    for cliques, level, published in [(1000, 2, 10.45), (300, 3, 24.11), (500, 3, "out of memory")]:
        figures, memory = isolated(measure, matrices, cliques, level)
        yield row(cliques, level, *figures, f"{memory:.2f}", published)
