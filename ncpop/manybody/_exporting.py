"""Operators on sites and modes as QuTiP matrices."""

import math
from collections.abc import Sequence
from typing import Any

import ncpop as nc
from ncpop.manybody._modes import Mode
from ncpop.util.checks import import_extra, whole_number
from ncpop.util.errors import InputError


def as_qobj(p: nc.Polynomial, modes: Sequence[Mode], cutoff: int | None) -> Any:
    """The matrix of p, with one tensor factor for each mode."""
    qutip = import_extra("qutip", "Hamiltonian.to_qutip")
    if cutoff is None and any(m.kind == "boson" for m in modes):
        raise InputError(
            "Bosons need a cutoff, the most particles in one mode: to_qutip(cutoff=4)."
        )
    dims = [
        whole_number(cutoff, "cutoff", 1) + 1 if m.kind == "boson" else m.dimension for m in modes
    ]
    used = {a for _, word in p.terms() for a in word}
    matrices = {}
    for k, mode in enumerate(modes):
        if mode.is_ladder:
            local = [qutip.destroy(dims[k]), qutip.create(dims[k])]
        else:
            local = [qutip.Qobj(matrix) for matrix in mode.matrices]
        factors = [qutip.qeye(d) for d in dims]
        if mode.kind == "fermion":  # the Jordan-Wigner string
            for j in range(k):
                if modes[j].kind == "fermion":
                    factors[j] = qutip.sigmaz()
        for variable, matrix in zip(mode.operators, local, strict=True):
            if variable in used:
                factors[k] = matrix
                matrices[variable] = qutip.tensor([factor.to("csr") for factor in factors])
    identity = qutip.qeye(dims or 1, dtype="csr")
    total = 0 * identity
    for c, word in p.terms():
        total = total + complex(c) * math.prod((matrices[a] for a in word), start=identity)
    return total
