"""The electronic Hamiltonian of a molecule, from its integrals."""

import itertools
from collections.abc import Iterator, Sequence
from typing import Any

import networkx as nx
import numpy as np

import ncpop as nc
from ncpop.manybody._couplings import number
from ncpop.manybody._hamiltonian import Hamiltonian
from ncpop.manybody._integrals import one_body_integrals, two_body_integrals
from ncpop.util.arrays import Array
from ncpop.util.checks import whole_number
from ncpop.util.errors import InputError
from ncpop.util.memory import require_memory

_BYTES_PER_TERM = 1000


def molecule(
    one_body: Any, two_body: Any, constant: float, electrons: int | tuple[int, int]
) -> Hamiltonian:
    """constant + Σ h[p, q]·p*q + ½·Σ (pq|rs)·p*r*sq, over orbitals and spins.

    p and q have the same spin, as have r and s. The operators are `nc.fermions` named "up" and
    "down", whose index is the orbital. Integrals that should be equal are averaged, and those
    below 1.1e-13 of the largest in their array are dropped as rounding noise.

    Args:
        one_body: h, of shape (n, n), over real orthonormal spatial orbitals.
        two_body: (pq|rs) in chemists' order, of shape (n, n, n, n) or packed as in PySCF.
        constant: The repulsion of the nuclei, plus the energy of any frozen core.
        electrons: Their number, or the numbers (up, down). `ground_state` takes that sector.

    >>> hopping, repulsion = [[0, -1], [-1, 0]], np.zeros((2, 2, 2, 2))
    >>> repulsion[0, 0, 0, 0] = repulsion[1, 1, 1, 1] = 4
    >>> round(manybody.molecule(hopping, repulsion, 0, electrons=2).ground_state(2).bound, 6)
    -0.828427
    """
    h = one_body_integrals(one_body)
    n = len(h)
    g = two_body_integrals(two_body, n)
    particles = _sector(electrons, n)
    count = 2 * int(np.count_nonzero(g))
    require_memory(
        _BYTES_PER_TERM * count,
        f"A Hamiltonian of up to {count:,} terms",
        "Choose a smaller active space.",
    )
    up, down = nc.fermions("up", n), nc.fermions("down", n)
    # For equal spins, the words with p < r and q < s hold the direct and the exchange integral.
    p, q, r, s = np.ogrid[:n, :n, :n, :n]
    same_spin = np.where((p < r) & (q < s), g - g.transpose(0, 3, 2, 1), 0)
    terms = itertools.chain(
        _one_body_terms(h, up),
        _one_body_terms(h, down),
        _two_body_terms(same_spin, up, up),
        _two_body_terms(same_spin, down, down),
        _two_body_terms(g, up, down),
    )
    total = sum(terms, nc.Polynomial() + number(constant, "constant"))
    return Hamiltonian(total, nx.complete_graph(n), up + down, particles=particles)


def _one_body_terms(h: Array, c: Sequence[nc.Polynomial]) -> Iterator[nc.Polynomial]:
    for p, q in np.argwhere(h).tolist():
        yield h[p, q] * c[p].adjoint() * c[q]


def _two_body_terms(
    g: Array, first: Sequence[nc.Polynomial], second: Sequence[nc.Polynomial]
) -> Iterator[nc.Polynomial]:
    """g[p, q, r, s]·p*r*sq, with p and q of the first spin."""
    removed = [[b * a for b in second] for a in first]
    added = [[pair.adjoint() for pair in row] for row in removed]
    for p, q, r, s in np.argwhere(g).tolist():
        yield g[p, q, r, s] * added[p][r] * removed[q][s]


def _sector(electrons: Any, orbitals: int) -> int | dict[str, int]:
    """Each spin multiplet has a state of the least |Sᶻ|. So fixing that would only cost SU(2)."""
    if isinstance(electrons, np.ndarray):
        electrons = electrons.tolist()
    if isinstance(electrons, tuple | list) and len(electrons) == 2:
        up, down = (whole_number(count, "Each number of electrons", 0) for count in electrons)
    else:
        down, odd = divmod(whole_number(electrons, "electrons, if not a pair (up, down),", 0), 2)
        up = down + odd
    if max(up, down) > orbitals:
        raise InputError(
            f"{up} up and {down} down electrons do not fit in {orbitals} orbitals. Count only "
            "those in the active space."
        )
    return up + down if abs(up - down) <= 1 else {"up": up, "down": down}
