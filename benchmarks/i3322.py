"""I3322 beside SDPA (solving), ncpoleon and ncpol2sdpa (building), without symmetry reduction."""

import contextlib
import io
import tempfile
from collections.abc import Iterator
from functools import partial
from importlib.metadata import version
from pathlib import Path

import ncpop as nc
from benchmarks.harness import header, isolated, row, timed
from ncpop import bell

PEERS = ["sdpa-python", "ncpoleon", "ncpol2sdpa"]


def relax(level: int) -> nc.Relaxation:
    return nc.Problem(maximize=bell.i3322().polynomial).relax(level, symmetry=None)


def solve_ours(level: int, repeats: int) -> tuple[float, float]:
    relax(2).solve()
    result, seconds = timed(relax(level).solve, repeats)
    assert result.status == "optimal"
    return result.bound, seconds


def solve_sdpa(level: int, repeats: int) -> tuple[float, float]:
    import sdpap

    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        path = Path(folder, "i3322.dat-s")
        relax(level).write_sdpa(path)
        data = sdpap.importsdpa(str(path))
        answers = [sdpap.solve(*data, {"print": "no"}) for _ in range(repeats)]
    # SDPA's own clock leaves out the conversions and checks of its Python wrapper.
    return abs(answers[0][2]["primalObj"]), min(answer[3]["sdpa"] for answer in answers)


def build_ncpoleon(level: int) -> object:
    import ncpoleon

    a, b = (ncpoleon.generate_noncommutative_variables(name, 3, projector=True) for name in "AB")
    f = a[0] * (b[0] + b[1] + b[2]) + a[1] * (b[0] + b[1] - b[2]) + a[2] * (b[0] - b[1])
    swaps = {y * x: x * y for x in a for y in b}
    return ncpoleon.get_relaxation(a + b, level, f - a[0] - 2 * b[0] - b[1], substitutions=swaps)


def build_ncpol2sdpa(level: int) -> None:
    import ncpol2sdpa

    p = ncpol2sdpa.Probability([2] * 3, [2] * 3)
    f = ncpol2sdpa.define_objective_with_I(bell.i3322().to_collins_gisin().tolist(), p)
    relaxation = ncpol2sdpa.SdpRelaxation(p.get_all_operators())
    relaxation.get_relaxation(level, objective=f, substitutions=p.substitutions)


def run() -> Iterator[str]:
    peer = f"sdpa-python {version('sdpa-python')}"
    yield header("solving", "bound", "seconds", "GB", f"{peer}: bound", "seconds", "ratio")
    for level, repeats in [(3, 5), (4, 1)]:
        (bound, seconds), memory = isolated(solve_ours, level, repeats)
        (other, slower), _ = isolated(solve_sdpa, level, repeats)
        ours = f"{bound:.9f}", f"{seconds:.2f}", f"{memory:.2f}"
        yield row(
            f"level {level}", *ours, f"{other:.9f}", f"{slower:.2f}", f"{slower / seconds:.1f}"
        )
    yield ""
    yield header("building", "seconds", "peer", "seconds", "ratio")
    for level, name, build, repeats in [
        (3, "ncpol2sdpa", build_ncpol2sdpa, 1),
        (5, "ncpoleon", build_ncpoleon, 3),
    ]:
        build(1)  # its imports do not count
        seconds, slower = (
            timed(partial(relax, level), 3)[1],
            timed(partial(build, level), repeats)[1],
        )
        peer, ratio = f"{name} {version(name)}", f"{slower / seconds:.1f}"
        yield row(f"level {level}", f"{seconds:.3f}", peer, f"{slower:.2f}", ratio)
    yield ""
    yield header("certifying", "proved bound", "seconds", "seconds to verify")
    for level in (3, 4):
        proof, seconds = timed(nc.maximize(bell.i3322().polynomial, level=level).certify)
        checking = timed(proof.verify)[1]
        yield row(f"level {level}", float(proof.bound), f"{seconds:.2f}", f"{checking:.2f}")
