"""Operators on qubits and modes as QuTiP matrices."""

import math
from collections.abc import Sequence
from typing import Any

import ncpop as nc
from ncpop.manybody._system import Mode
from ncpop.util.checks import import_extra, whole_number
from ncpop.util.errors import InputError


def as_qobj(p: nc.Polynomial, modes: Sequence[Mode], cutoff: int | None) -> Any:
    qutip = import_extra("qutip", "Hamiltonian.to_qutip")
    if cutoff is None and any(m.kind == "boson" for m in modes):
        raise InputError(
            "Bosons need a cutoff, the most particles in one mode: to_qutip(cutoff=4)."
        )
    dims = [whole_number(cutoff, "cutoff", 1) + 1 if m.kind == "boson" else 2 for m in modes]
    matrices = {}
    for k, mode in enumerate(modes):
        own = [qutip.destroy(dims[k]), qutip.create(dims[k])]
        if mode.kind == "pauli":
            own = [qutip.sigmax(), qutip.sigmay(), qutip.sigmaz()]
        for variable, matrix in zip(mode.operators, own, strict=True):
            factors = [
                qutip.sigmaz()
                if j < k and m.kind == mode.kind == "fermion"
                else qutip.qeye(dims[j])
                for j, m in enumerate(modes)
            ]
            factors[k] = matrix
            matrices[variable] = qutip.tensor([factor.to("csr") for factor in factors])
    one = qutip.qeye(dims or 1, dtype="csr")
    terms = (complex(c) * math.prod(map(matrices.__getitem__, w), start=one) for c, w in p.terms())
    return sum(terms, 0 * one)
