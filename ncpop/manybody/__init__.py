"""Lattices, Hamiltonians, and bounds on their ground states.

>>> from ncpop import manybody
>>> round(manybody.heisenberg(manybody.chain(6)).ground_state().bound, 6)
-2.802776
"""

from ncpop.manybody._fcidump import read_fcidump
from ncpop.manybody._hamiltonian import Hamiltonian
from ncpop.manybody._hexagonal_lattices import honeycomb_lattice, kagome_lattice, triangular_lattice
from ncpop.manybody._importing import from_openfermion, from_pauli_strings, from_qutip
from ncpop.manybody._infinite_lattices import (
    InfiniteLattice,
    infinite_chain,
    infinite_square_lattice,
)
from ncpop.manybody._lattices import chain, square_lattice
from ncpop.manybody._models import (
    bose_hubbard,
    fermi_hubbard,
    heisenberg,
    j1_j2,
    transverse_ising,
    xxz,
)
from ncpop.manybody._molecules import molecule

__all__ = [
    "Hamiltonian",
    "InfiniteLattice",
    "bose_hubbard",
    "chain",
    "fermi_hubbard",
    "from_openfermion",
    "from_pauli_strings",
    "from_qutip",
    "heisenberg",
    "honeycomb_lattice",
    "infinite_chain",
    "infinite_square_lattice",
    "j1_j2",
    "kagome_lattice",
    "molecule",
    "read_fcidump",
    "square_lattice",
    "transverse_ising",
    "triangular_lattice",
    "xxz",
]
