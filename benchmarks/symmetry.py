"""What symmetry gains on I3322, and what looking for it costs where there is none."""

from collections.abc import Iterator
from functools import partial

import ncpop as nc
from benchmarks.harness import header, row, timed
from ncpop import bell, testfunctions


def run() -> Iterator[str]:
    bound = bell.i3322().quantum_bound
    bound(2)
    yield header("I3322", "moments", "bound", "seconds", "with symmetry=None", "ratio")
    for level in (3, 4, 5):
        result, seconds = timed(partial(bound, level), 1 + 2 * (level < 5))
        other = ["", ""]
        if level < 5:
            slower = timed(partial(bound, level, symmetry=None))[1]
            other = [f"{slower:.2f}", f"{slower / seconds:.1f}"]
        ours = result.relaxation.n_moments, f"{result.bound:.9f}", f"{seconds:.2f}"
        yield row(f"level {level}", *ours, *other)
    yield ""
    yield header("building, with nothing to find", "seconds", "with symmetry=None")
    for name, n in [("rosenbrock", 4000), ("broyden_tridiagonal", 4000), ("broyden_banded", 1000)]:
        problem = nc.Problem(minimize=getattr(testfunctions, name)(nc.hermitian("X", n)))
        calls = (partial(problem.relax, sparsity="term", symmetry=s) for s in ("auto", None))
        yield row(f"{name}, n = {n}", *(f"{timed(call, 2)[1]:.2f}" for call in calls))
