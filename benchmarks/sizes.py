"""The default `ground_state` on chains of growing size, which should show no cliff."""

from collections.abc import Iterator

import numpy as np

from benchmarks.chain_energies import bethe_energy, xx_energy
from benchmarks.effort import figures
from benchmarks.harness import header, isolated, row
from ncpop import manybody

SIZES = 8, 16, 36, 80, 200
KINDS = "periodic", "open", "disordered"


def measure(kind, n):
    lattice = manybody.chain(n, periodic=kind == "periodic")
    if kind != "disordered":
        return figures(manybody.heisenberg(lattice), bethe_energy(n, kind == "periodic"))
    couplings = np.random.default_rng(n).uniform(0.5, 1.5, n - 1)
    by_bond = {(k, k + 1): float(J) for k, J in enumerate(couplings)}
    return figures(manybody.xxz(lattice, 0, J=by_bond), xx_energy(couplings))


def run() -> Iterator[str]:
    yield header("sites", *(f"{kind}: gap, seconds" for kind in KINDS))
    for n in SIZES:
        measured = [isolated(measure, kind, n)[0] for kind in KINDS]
        yield row(n, *(f"{gap}, {seconds}" for gap, *_, seconds in measured))
