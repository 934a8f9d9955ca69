"""Operators on sites and modes as matrices."""

import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

import ncpop as nc
from ncpop.manybody._modes import Mode
from ncpop.util.arrays import Array, Sparse
from ncpop.util.checks import import_extra, whole_number
from ncpop.util.errors import InputError
from ncpop.util.limits import checkpoint


def _dimensions(modes: Sequence[Mode], cutoff: int | None) -> list[int]:
    if cutoff is None and any(m.kind == "boson" for m in modes):
        raise InputError(
            "Bosons need a cutoff, the most particles in one mode: to_qutip(cutoff=4)."
        )
    return [
        whole_number(cutoff, "cutoff", 1) + 1 if m.kind == "boson" else m.dimension for m in modes
    ]


def sparse_matrix(p: nc.Polynomial, modes: Sequence[Mode], cutoff: int | None = None) -> Sparse:
    """The matrix of p, with one tensor factor for each mode."""
    dims = _dimensions(modes, cutoff)
    used = {a for _, word in p.terms() for a in word}
    matrices = {}
    string: Array = np.ones(1)  # the parity of the fermions so far, by Jordan and Wigner
    for k, mode in enumerate(modes):
        lowering = np.diag(np.sqrt(np.arange(1, dims[k])), 1)
        is_odd = mode.kind == "fermion"
        before = sparse.diags_array(string if is_odd else np.abs(string))
        after = sparse.eye_array(math.prod(dims[k + 1 :]))
        for a, matrix in zip(mode.operators, mode.matrices or (lowering, lowering.T), strict=True):
            if a in used:
                factors = before, sparse.csr_array(matrix), after
                matrices[a] = functools.reduce(
                    functools.partial(sparse.kron, format="csr"), factors
                )
        string = np.kron(string, [1, -1] if is_odd else np.ones(dims[k]))
    identity = sparse.eye_array(len(string), dtype=complex, format="csr")
    total = sparse.csr_array(identity.shape, dtype=complex)
    for c, word in p.terms():
        checkpoint()
        total += complex(c) * functools.reduce(lambda m, a: m @ matrices[a], word, identity)
    return total


def as_qobj(p: nc.Polynomial, modes: Sequence[Mode], cutoff: int | None) -> Any:
    qutip = import_extra("qutip", "Hamiltonian.to_qutip")
    dims = _dimensions(modes, cutoff) or [1]
    return qutip.Qobj(sparse.csr_matrix(sparse_matrix(p, modes, cutoff)), dims=[dims, dims])
