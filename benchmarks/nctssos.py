"""The tables of Wang and Magron (2021), beside their published figures."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

import ncpop as nc
from benchmarks.harness import header, isolated, row, timed
from ncpop import testfunctions

NEEDS = ["quartics"]

# problem, n, sparse order; then the paper's largest block, value and seconds
PUBLISHED = [
    ("broyden_banded", 100, 1, 15, "0", 1.57),
    ("broyden_banded", 1000, 1, 15, "0", 26.2),
    ("chained_singular", 400, 1, 3, "-0.0331", 0.97),
    ("chained_singular", 4000, 1, 3, "-0.0007", 58.7),
    ("rosenbrock", 400, 1, 3, "0.9999", 0.45),
    ("rosenbrock", 4000, 1, 3, "0.9999", 18.9),
    ("chained_wood", 400, 1, 3, "0.9930", 0.43),
    ("chained_wood", 4000, 1, 3, "0.9652", 18.6),
    ("broyden_tridiagonal", 400, 1, 5, "0", 0.66),
    ("broyden_tridiagonal", 4000, 1, 5, "0", 29.5),
    ("broyden_banded box", 5, 1, 11, "3.113", 0.50),
    ("broyden_banded box", 10, 1, 15, "3.011", 2.78),
    ("broyden_banded box", 20, 1, 15, "9.658", 11.4),
    ("broyden_banded box", 100, 1, 15, "62.77", 180),
    ("quartic", 505, 1, 21, "-15.91", 3.26),
    ("quartic", 1005, 1, 25, "-32.58", 9.71),
    ("quartic", 4005, 1, 25, "-131.1", 122),
    ("broyden_banded trace", 10, 1, 29, "0", 1.91),
    ("broyden_banded trace", 100, 1, 29, "0", 150),
    ("broyden_tridiagonal trace", 400, 1, 6, "0", 3.48),
    ("broyden_tridiagonal trace", 4000, 1, 6, "0", 220),
    ("broyden_banded box trace", 5, 1, 19, "3.113", 0.66),
    ("broyden_banded box trace", 100, 1, 29, "62.95", 338),
    ("quartic trace", 505, 1, 16, "-4.997", 4.94),
    ("quartic trace", 505, 2, 17, "-4.983", 7.40),
    ("quartic trace", 4005, 1, 16, "-41.80", 145),
]


def random_quartic(folder: Path, n: int) -> tuple[nc.Polynomial, list[Any]]:
    X = nc.hermitian("X", n)
    words = np.loadtxt(folder / f"supp_{n}.txt", dtype=int) - 1
    terms = zip(np.loadtxt(folder / f"coe_{n}.txt"), words, strict=True)
    h = sum(c * X[i] * X[j] * X[k] * X[m] for c, (i, j, k, m) in terms)
    balls = [sum(x * x for x in X[start : start + 15]) <= 1 for start in range(0, n - 14, 10)]
    return h.hermitian_part(), balls


def relax(problem: str, n: int, order: int = 1, folder: Path = Path()) -> nc.Relaxation:
    """Write the polynomial and build the relaxation with the paper's options."""
    name, *variant = problem.split()
    if name == "quartic":
        f, constraints = random_quartic(folder, n)
    else:
        X = nc.hermitian("X", n)
        f = getattr(testfunctions, name)(X)
        constraints = testfunctions.box(X) if "box" in variant else []
    stated = nc.Problem(minimize=nc.tr(f) if "trace" in variant else f, constraints=constraints)
    return stated.relax(
        sparsity="both" if variant or constraints else "term",
        sparse_order=order,
        chordal="maximal" if problem == "quartic" else "minimum",
    )


def measure(*case: Any) -> tuple[int, float, str, float]:
    relax("broyden_banded box", 6).solve()  # loads the compiled loops
    result, seconds = timed(lambda: relax(*case).solve())
    return result.relaxation.block_sizes[0], result.bound, result.status, seconds


def run(folder: Path) -> Iterator[str]:
    names = "block", "bound", "status", "seconds", "GB", "paper: block", "bound", "seconds"
    yield header("problem", "n", *names)
    for problem, n, order, *published in PUBLISHED:
        (block, bound, status, seconds), memory = isolated(measure, problem, n, order, folder)
        name = problem.replace(" ", ", ") + (f", sparse order {order}" if order > 1 else "")
        yield row(
            name, n, block, f"{bound:.7g}", status, f"{seconds:.2f}", f"{memory:.2f}", *published
        )
