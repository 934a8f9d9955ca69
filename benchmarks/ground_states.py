"""Heisenberg models beside exact and published energies."""

from collections.abc import Iterator

from benchmarks.harness import header, isolated, row, timed
from ncpop import manybody

# The sites, the basis, the cluster size, the exact or DMRG energy per site, a published bound.
CASES = [
    (16, (4, 0), 0, -7.1422964 / 16, -7.14434 / 16),
    (32, (4, 0), 0, None, -14.230603 / 32),
    (100, (4, 0), 0, -0.4432295, -0.4442398),
    (20, (3, 10), 8, -0.4452193, -0.4452516),
    (30, (3, 15), 8, -0.4440654, -0.4441512),
    ("4×4", 3, 6, -0.701780, -0.701783),
]


def solve(sites, basis, rdm):
    lattice = manybody.square_lattice(4) if sites == "4×4" else manybody.chain(sites)
    model = manybody.heisenberg(lattice)
    level = basis if isinstance(basis, int) else model.basis(*basis)
    return model.ground_state(level, rdm=rdm, optimality=rdm > 0)


def measure(sites, basis, rdm):
    solve(6, (2, 0), 3)
    result, seconds = timed(lambda: solve(sites, basis, rdm))
    relaxation, count = result.relaxation, 16 if sites == "4×4" else sites
    sizes = relaxation.n_moments, relaxation.block_sizes[0]
    return *sizes, f"{result.bound / count:.8f}", result.status, f"{seconds:.0f}"


def certify():
    proof, seconds = timed(solve(20, (3, 10), 8).certify)
    return f"{float(proof.bound) / 20:.8f}", f"{seconds:.0f}", f"{timed(proof.verify)[1]:.0f}"


def run() -> Iterator[str]:
    names = "moments", "block", "bound", "status", "seconds", "GB", "published bound", "energy"
    yield header("sites", "level", "rdm", *names)
    for sites, basis, rdm, exact, published in CASES:
        figures, memory = isolated(measure, sites, basis, rdm)
        level = basis if isinstance(basis, int) else f"basis{basis}"
        known = (f"{value:.7f}" if value else "" for value in (published, exact))
        yield row(sites, level, rdm, *figures, f"{memory:.1f}", *known)
    yield ""
    yield header("certifying", "proved bound", "seconds", "seconds to verify", "GB")
    figures, memory = isolated(certify)
    yield row("the ring of 20 above", *figures, f"{memory:.1f}")
