"""A device-independent key rate, beside the same relaxation in ncpol2sdpa with SDPA."""

import contextlib
import io
import itertools
import math
import re
import tempfile
from collections.abc import Iterator
from functools import partial
from importlib.metadata import version
from pathlib import Path

import numpy as np
from scipy.special import roots_jacobi
from scipy.stats import entropy

from benchmarks.harness import header, isolated, row, timed
from ncpop import bell

PEERS = ["sdpa-python", "ncpol2sdpa"]
NODES = 8


def behaviour(binned: bool = True) -> bell.Behaviour:
    """A partly entangled state at an efficiency of 92%. Bob's setting 2 is for the key."""
    z, x = np.diag([1, -1]), np.array([[0, 1], [1, 0]])
    angles = [0, 1.45], [0.55, -0.7, 0]
    measurements = [[math.cos(a) * z + math.sin(a) * x for a in party] for party in angles]
    ideal = bell.Behaviour.from_state([math.cos(0.6), 0, 0, math.sin(0.6)], measurements)
    return ideal.with_efficiency(0.92, binned)


def ours(binned: bool, repeats: int) -> tuple[float, float]:
    bell.Behaviour(np.full((2, 2, 2, 3), 0.25)).key_rate(0, 2)  # imports do not count
    rate, seconds = timed(partial(behaviour(binned).key_rate, 0, 2), repeats)
    assert rate.status == "optimal"
    return rate.bound, seconds


def build_ncpol2sdpa(p: np.ndarray) -> object:
    """One moment matrix and one norm constraint for each of Eve's operators."""
    import ncpol2sdpa as peer
    from sympy import S

    a, b = (peer.generate_operators(name, 2, hermitian=True) for name in "AB")
    eve = peer.generate_operators("Z", 2 * (NODES - 1))
    rules = {u * u: u for u in a + b} | {v * u: u * v for u in a for v in b}
    rules |= {e * u: u * e for z in eve for e in (z, z.adjoint()) for u in a + b}
    products = [u * v for u in a for v in b]
    words = [S.One, *a, *b, *products, a[0] * a[1], a[1] * a[0], b[0] * b[1], b[1] * b[0]]
    values = [*p[0, :, :, 0].sum(axis=0), *p[:, 0, 0, :2].sum(axis=0), *p[0, 0, :, :2].flat]

    roots, weights = roots_jacobi(NODES - 1, 1, 0)
    nodes = (1 + roots) / 2
    factors = weights / (2 * (1 - roots)) / (nodes * math.log(2))
    objective, norms = factors.sum(), []
    pairs = itertools.product(zip(nodes, factors, strict=True), (a[0], 1 - a[0]))
    for ((t, c), m), z in zip(pairs, eve, strict=True):
        star = z.adjoint()
        objective += (c * (m * (z + star + (1 - t) * star * z) + t * z * star)).expand()
        norms.append(1 - 4 * t * (1 - t) * star * z)
    relaxation = peer.SdpRelaxation(a + b + eve)
    relaxation.get_relaxation(
        -1,
        objective=objective,
        inequalities=norms,
        momentequalities=[u - float(v) for u, v in zip(a + b + products, values, strict=True)],
        substitutions=rules,
        extramonomials=[[u * e for e in (1, z, z.adjoint()) for u in words] for z in eve],
        localizing_monomials=[words] * len(norms) + [None] * 2 * len(values),
    )
    return relaxation


def theirs() -> tuple[float, float, float]:
    """The rate, and the seconds to build and to solve. Files and conversions are left out."""
    import ncpol2sdpa  # noqa: F401
    import sdpap

    p = behaviour().table
    relaxation, building = timed(partial(build_ncpol2sdpa, p))
    with tempfile.TemporaryDirectory() as folder, contextlib.redirect_stdout(io.StringIO()):
        path = Path(folder, "rate.dat-s")
        relaxation.write_to_file(str(path))
        path.write_text(re.sub("[(),]", "", path.read_text()))  # the reader takes no punctuation
        answer = sdpap.solve(*sdpap.importsdpa(str(path)), {"print": "no"})
    key = p[:, :, 0, 2]
    correction = entropy(key.ravel(), base=2) - entropy(key.sum(axis=0), base=2)
    rate = relaxation.constant_term - answer[2]["primalObj"] - correction
    return rate, building, answer[3]["sdpa"]


def run() -> Iterator[str]:
    peer = f"ncpol2sdpa {version('ncpol2sdpa')} with sdpa-python {version('sdpa-python')}"
    yield header("no-clicks", "rate", "seconds", f"{peer}: rate", "to build", "to solve", "ratio")
    (rate, seconds), _ = isolated(ours, True, 3)
    (other, building, solving), _ = isolated(theirs)
    times = f"{building:.1f}", f"{solving:.1f}", f"{(building + solving) / seconds:.0f}"
    yield row("binned", f"{rate:.7f}", f"{seconds:.2f}", f"{other:.7f}", *times)
    (rate, seconds), _ = isolated(ours, False, 1)
    yield row("kept", f"{rate:.7f}", f"{seconds:.1f}", "", "", "", "")
