"""What symmetry gains, how building grows with a ring, and what the search costs for nothing."""

from collections.abc import Iterator
from functools import partial

import ncpop as nc
from benchmarks.harness import header, isolated, row, timed
from ncpop import bell, manybody, testfunctions
from tests.large import chsh_mod

# The inequality, its outcomes, the level, and whether the program without symmetry is small enough.
MANY_OUTCOMES = [
    ("CGLMP", 6, "1+AB", True),
    ("CGLMP", 10, "1+AB", False),
    ("CGLMP", 20, "1+AB", False),
    ("CHSH mod d", 3, 2, True),
    ("CHSH mod d", 3, 3, False),
    ("CHSH mod d", 5, "1+AB", False),
]


def many_outcomes() -> Iterator[str]:
    names = "outcomes", "level", "moments", "bound", "seconds", "with symmetry=None", "ratio"
    yield header("inequality", *names)
    for name, d, level, has_peer in MANY_OUTCOMES:
        bound = (bell.cglmp if name == "CGLMP" else chsh_mod)(d).quantum_bound
        result, seconds = timed(partial(bound, level), 1 + has_peer)
        other = ["", ""]
        if has_peer:
            slower = timed(partial(bound, level, symmetry=None))[1]
            other = [f"{slower:.2f}", f"{slower / seconds:.1f}"]
        ours = f"{result.relaxation.n_moments:,}", f"{result.bound:.8f}", f"{seconds:.2f}"
        yield row(name, d, level, *ours, *other)


def build_ring(sites):
    def build(n):
        model = manybody.heisenberg(manybody.chain(n))
        return nc.Problem(minimize=model.polynomial).relax(model.basis(4, 0))

    build(8)
    relaxation, seconds = timed(partial(build, sites))
    return f"{relaxation.n_moments:,}", f"{seconds:.1f}"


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
    yield from many_outcomes()
    yield ""
    yield header("building a Heisenberg ring, basis(4, 0)", "moments", "seconds", "GB")
    for sites in (50, 100, 200, 400):
        figures, memory = isolated(build_ring, sites)
        yield row(f"{sites} sites", *figures, f"{memory:.1f}")
    yield ""
    yield header("building, with nothing to find", "seconds", "with symmetry=None")
    for name, n in [("rosenbrock", 4000), ("broyden_tridiagonal", 4000), ("broyden_banded", 1000)]:
        problem = nc.Problem(minimize=getattr(testfunctions, name)(nc.hermitian("X", n)))
        calls = (partial(problem.relax, sparsity="term", symmetry=s) for s in ("auto", None))
        yield row(f"{name}, n = {n}", *(f"{timed(call, 2)[1]:.2f}" for call in calls))
