"""The automatic choice of `ground_state`, beside exact energies."""

import math
from collections.abc import Iterator
from fractions import Fraction

import networkx as nx

import ncpop as nc
from benchmarks.harness import header, isolated, row, timed
from ncpop import manybody
from ncpop.manybody import chain, heisenberg, square_lattice

PEERS = ["pyscf"]


def molecule(atoms):
    from pyscf import gto

    mol = gto.M(atom=atoms, basis="sto-3g", symmetry=True, verbose=0)
    full_ci = mol.RHF().run().CASCI(mol.nao, mol.nelectron).run()
    one_body, constant = full_ci.get_h1eff()
    return manybody.molecule(one_body, full_ci.get_h2eff(), constant, mol.nelectron), full_ci.e_tot


def hubbard(lattice):
    model = manybody.fermi_hubbard(lattice, U=4)
    return manybody.Hamiltonian(model.polynomial, lattice, particles=len(lattice))


# Each gives the Hamiltonian and its energy.
SYSTEMS = {
    "ring of 100": lambda: (heisenberg(chain(100)), -44.3229571),
    "ring of 1,000": lambda: (heisenberg(chain(1000)), -443.1480035),
    "open chain of 50": lambda: (heisenberg(chain(50, periodic=False)), -21.9721103),
    "square 6×6": lambda: (heisenberg(square_lattice(6)), -24.4393974),
    "square 8×8": lambda: (heisenberg(square_lattice(8)), -0.673487 * 64),
    "random graph of 20": lambda: (heisenberg(nx.gnp_random_graph(20, 0.3, seed=1)), -12.1740273),
    "infinite chain": lambda: (heisenberg(manybody.infinite_chain()), 1 / 4 - math.log(2)),
    "AKLT ring of 20": lambda: (heisenberg(chain(20), spin=1, biquadratic=Fraction(1, 3)), -40 / 3),
    "Hubbard ring of 10": lambda: (hubbard(chain(10)), -5.8343226),
    "Hubbard 4×4": lambda: (hubbard(square_lattice(4)), -13.6218548),
    "H₂O": lambda: molecule("O 0 0 0.1173; H 0 0.7572 -0.4692; H 0 -0.7572 -0.4692"),
    "N₂": lambda: molecule("N 0 0 0; N 0 0 1.0977"),
}
MOLECULES = "H₂O", "N₂"
COLUMNS = "gap", "words", "window", "rdm", "moments", "status", "seconds", "GB"


def figures(model, energy, effort=1, in_hartree=False):
    heisenberg(chain(8)).ground_state()  # loads the compiled loops
    result, seconds = timed(lambda: model.ground_state(effort=effort))
    gap = energy - result.bound
    shown = f"{1000 * gap:.2g} mH" if in_hartree else f"{100 * gap / abs(energy):.2g}%"
    words, window, rdm = (result.choices[name] for name in ("words", "window", "rdm"))
    moments = result.relaxation.n_moments
    return shown, f"{words:,}", window or "", rdm, f"{moments:,}", result.status, f"{seconds:.0f}"


def measure(name, effort):
    return figures(*SYSTEMS[name](), effort, name in MOLECULES)


def correlation():
    """⟨SᶻSᶻ⟩ at distance 10, as a mean over the sites and the axes."""
    ring, axes = manybody.j1_j2(chain(40), J2=0.2), nc.pauli(40)
    mean = sum(s[i] * s[(i + 10) % 40] for s in axes for i in range(40)) / 480
    results, seconds = timed(lambda: ring.observable_bounds(mean, -0.4089165 * 40))
    return *(f"{result.bound:.6f}" for result in results), f"{seconds:.0f}"


def table(cases) -> Iterator[str]:
    yield header("system", "effort", *COLUMNS)
    for name, effort in cases:
        measured, memory = isolated(measure, name, effort)
        yield row(name, effort, *measured, f"{memory:.1f}")


def run() -> Iterator[str]:
    yield from table((name, 1) for name in SYSTEMS)
    yield ""
    yield header("observable", "lower", "upper", "seconds", "published interval", "by DMRG")
    name = "J₁-J₂ ring of 40, distance 10"
    yield row(name, *isolated(correlation)[0], "0.010149 to 0.015979", "0.0129733")
