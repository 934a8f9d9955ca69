"""High degrees, extended precision beside SDPA-GMP, and wide products beside FLINT."""

import json
import random
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from decimal import Decimal, localcontext
from functools import partial
from pathlib import Path

import numpy as np
from flint import fmpz_mat

import ncpop as nc
from benchmarks.harness import header, isolated, row, timed
from ncpop import bell
from ncpop.sdp.wide.numbers import Wide

NEEDS = ["gmp"]
TOLERANCE = 1e-20
x, y = nc.real_variables("x", 2)


def chebyshev(degree: int) -> nc.Result:
    previous, current = 1, x
    for _ in range(degree - 1):
        previous, current = current, 2 * x * current - previous
    return nc.minimize(current + x / 10, [x * x <= 1])


def singular_quartic(level: int) -> nc.Result:
    """Example 3.6 of Henrion's tutorial."""
    quartic = x**3 + x * y**2 - x**4 - x**2 * y**2 - y**4
    return nc.minimize(x, [x * x + y * y <= 4, quartic >= 0], level)


def ideal_guess(angle: float) -> nc.Result:
    z, flip, mu = np.diag([1, -1]), np.array([[0, 1], [1, 0]]), np.arctan(np.sin(2 * angle))
    bob = [np.cos(mu) * z + sign * np.sin(mu) * flip for sign in (1, -1)]
    state = np.array([np.cos(angle), 0, 0, np.sin(angle)])
    return bell.Behaviour.from_state(state, [[z, flip], bob]).guessing_probability(1)


def i3322(level: int) -> nc.Result:
    return bell.i3322().quantum_bound(level, tolerance=TOLERANCE)


def measured(solve: Callable[[], nc.Result]) -> tuple[str, str, float, float, float]:
    i3322(2)  # loads the compiled loops
    result, seconds = timed(solve)
    proof, proving = timed(result.certify)
    assert proof.verify()
    with localcontext(prec=2 - int(np.log10(result.error))):
        bound = Decimal(result.precise_bound.numerator) / result.precise_bound.denominator
    return str(bound), result.status, result.error, seconds, proving


def products(side: int, bits: int) -> tuple[float, float]:
    """The seconds of one product with digits on BLAS, and with FLINT's integer matrices."""
    numbers = [random.Random(k).getrandbits(bits) for k in range(side * side)]
    ours, flints = (
        Wide.of_rationals(numbers, [], -1).reshape(side, side),
        fmpz_mat(side, side, numbers),
    )
    return timed(partial(ours.matmul, ours, bits), 3)[1], timed(lambda: flints * flints, 3)[1]


def run(python: Path) -> Iterator[str]:
    cases = {
        **{f"T_{n} + x/10": partial(chebyshev, n) for n in (20, 40, 100)},
        **{f"Henrion 3.6, level {d}": partial(singular_quartic, d) for d in (4, 6, 8, 10)},
        **{f"ideal guess, θ = π/{n}": partial(ideal_guess, np.pi / n) for n in (4, 8)},
        **{f"I3322, level {d}, to 1e-20": partial(i3322, d) for d in (3, 4)},
    }
    yield header("case", "bound", "status", "error", "seconds", "GB", "seconds to certify")
    times = {}
    for name, solve in cases.items():
        (bound, status, error, times[name], proving), memory = isolated(measured, solve)
        figures = f"{error:.0e}", f"{times[name]:.1f}", f"{memory:.2f}", f"{proving:.1f}"
        yield row(name, bound, status, *figures)

    yield ""
    yield header("sdpa-multiprecision", "value", "status", "iterations", "seconds", "ratio")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "i3322.dat-s")
        nc.Problem(maximize=bell.i3322().polynomial).relax(3, symmetry=None).write_sdpa(path)
        command = [python, Path(__file__).with_name("gmp_peer.py"), path, str(TOLERANCE)]
        output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    value, phase, iterations, slower = json.loads(
        next(s for s in output.splitlines() if s[:1] == "[")
    )
    ratio = slower / times[name := "I3322, level 3, to 1e-20"]
    yield row(name, f"{value:.16f}", phase, iterations, f"{slower:.0f}", f"{ratio:.0f}")

    yield ""
    yield header("product of matrices", "bits", "milliseconds", "FLINT: milliseconds", "ratio")
    for side, bits in (60, 106), (60, 200), (400, 106), (400, 200):
        ours, flints = products(side, bits)
        yield row(
            f"{side}×{side}",
            bits,
            f"{1e3 * ours:.1f}",
            f"{1e3 * flints:.1f}",
            f"{flints / ours:.1f}",
        )
