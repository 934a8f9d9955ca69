"""Relaxations beyond the reach of a full Schur complement, and SCS on the same programs."""

import json
import warnings
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path

import numpy as np
from scipy import sparse

import ncpop as nc
from benchmarks.harness import header, isolated, row, timed
from ncpop import bell
from tests.large import binary_quadratic, random_bell, random_heisenberg

NEEDS = ["catalogue"]
PEERS = ["scs"]
SCS_SECONDS = 120


def from_catalogue(name, path):
    (entry,) = (e for e in json.loads(path.read_text(encoding="utf-8")) if name in e.values())
    return {"maximize": bell.Inequality.from_collins_gisin(entry["collins_gisin"]).polynomial}


def measure(make, arguments, level, options):
    warnings.simplefilter("ignore", nc.NcpopWarning)
    nc.Problem(**binary_quadratic(4)).solve(2)  # loads the compiled loops
    statement = make(*arguments)
    result, seconds = timed(lambda: nc.Problem(**statement).solve(level, **options))
    sizes = f"{result.relaxation.n_moments:,}", result.relaxation.block_sizes[0]
    return (
        *sizes,
        f"{result.bound:.7f}",
        f"{result.error:.0e}",
        result.status,
        result.method,
        f"{seconds:.1f}",
    )


def solve_scs(program, tolerance):
    """The value on the sum-of-squares side, and the seconds."""
    import scs

    order = np.argsort(program.sizes[program.local_positions[0]] > 1, kind="stable")
    weights = np.where(np.equal(*program.positions), 1, 2**0.5)
    data = (sparse.diags_array(weights) @ program.entries)[order]
    problem = {
        "A": sparse.csc_matrix(-data[:, 1:]),
        "b": data[:, [0]].toarray()[:, 0],
        "c": program.objective[1:],
    }
    cones = {"l": int(np.sum(program.sizes == 1)), "s": program.sizes[program.sizes > 1].tolist()}
    options = {"eps_abs": tolerance, "eps_rel": tolerance, "time_limit_secs": SCS_SECONDS}
    answer, seconds = timed(lambda: scs.solve(problem, cones, verbose=False, **options))
    return program.objective[0] + answer["info"]["dobj"], seconds


def beside_scs(make, size):
    relaxation = nc.Problem(**make(size)).relax(2)
    value = abs(relaxation.solve().bound)
    result, seconds = timed(lambda: relaxation.solve(tolerance=1e-6, method="first-order"))
    other, slower = solve_scs(relaxation._built.program, 1e-6)
    errors = (f"{abs(abs(x) - value) / value:.0e}" for x in (result.bound, other))
    ratio = f"{'over ' * (slower >= SCS_SECONDS)}{slower / seconds:.1f}"
    return (
        f"{relaxation.n_moments:,}",
        next(errors),
        f"{seconds:.1f}",
        next(errors),
        f"{slower:.1f}",
        ratio,
    )


def run(catalogue: Path) -> Iterator[str]:
    yield header(
        "problem",
        "level",
        "moments",
        "block",
        "bound",
        "error",
        "status",
        "method",
        "seconds",
        "GB",
    )
    for name, make, arguments, level, options in [
        ("Bell, 10 settings", random_bell, [10], 2, {}),
        ("Bell, 15 settings", random_bell, [15], 2, {}),
        ("Bell, 15 settings, seed 1, for 30 s", random_bell, [15, 1], 2, {"time_limit": 30}),
        ("Bell, 400 settings", random_bell, [400], 1, {}),
        ("binary quadratic, 43", binary_quadratic, [43], 2, {}),
        ("binary quadratic, 43, seed 1", binary_quadratic, [43, 1], 2, {}),
        ("Heisenberg, random graph of 20", random_heisenberg, [20], 2, {}),
        ("A10 of the catalogue", from_catalogue, ["A10", catalogue], 3, {}),
        ("Bell, 26 settings, for 120 s", random_bell, [26], 2, {"time_limit": 120}),
    ]:
        figures, memory = isolated(measure, make, arguments, level, options)
        yield row(name, level, *figures, f"{memory:.1f}")
    yield ""
    peer = f"SCS {version('scs')}: error"
    yield header(
        "to a tolerance of 1e-6", "moments", "relative error", "seconds", peer, "seconds", "ratio"
    )
    for name, make, size in [
        ("Bell, 7 settings", random_bell, 7),
        ("Bell, 8 settings", random_bell, 8),
        ("binary quadratic, 20", binary_quadratic, 20),
        ("binary quadratic, 25", binary_quadratic, 25),
    ]:
        yield row(name, *isolated(beside_scs, make, size)[0])
