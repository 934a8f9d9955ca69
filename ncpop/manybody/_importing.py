"""Hamiltonians from QuTiP, OpenFermion and Qiskit. None of these needs to be installed."""

import math
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from scipy import sparse

import ncpop as nc
from ncpop.manybody._hamiltonian import Hamiltonian
from ncpop.manybody._lattices import Graph
from ncpop.manybody._system import ONE
from ncpop.util.errors import InputError, InputTypeError

_PHASES = {"": 1, "+": 1, "-": -1, "i": 1j, "+i": 1j, "-i": -1j}


def _from_letters(
    terms: Iterable[tuple[Any, Iterable[tuple[int, str]]]], n: int, lattice: Graph | None
) -> Hamiltonian:
    axes = dict(zip("XYZ", nc.pauli(n), strict=True))
    listed = (
        c * math.prod((axes[a][k] for k, a in word if a != "I"), start=ONE) for c, word in terms
    )
    return Hamiltonian(sum(listed, nc.Polynomial()), lattice, axes["Z"])


def from_pauli_strings(terms: Any, lattice: Graph | None = None) -> Hamiltonian:
    """Σ c·label, from pairs (label, c), a dict, plain labels or a Qiskit `SparsePauliOp`.

    The order is Qiskit's: the **last** character of a label is qubit 0.

    >>> manybody.from_pauli_strings([("IXZ", 2), ("-YII", 1)]).polynomial
    -Y[2] + 2*Z[0]*X[1]
    """
    terms = terms.to_list() if hasattr(terms, "to_list") else terms
    if isinstance(terms, str) or not isinstance(terms, Iterable):
        raise InputTypeError('Pauli strings must be a list such as [("XXI", 0.5), ("IZZ", 1)].')
    found: list[tuple[Any, list[tuple[int, str]]]] = []
    for item in terms.items() if isinstance(terms, Mapping) else terms:
        label, c = item if isinstance(item, tuple | list) and len(item) == 2 else (item, 1)
        match = re.fullmatch(r"([+-]?i?)([IXYZ]+)", label) if isinstance(label, str) else None
        if match is None or isinstance(c, str):
            raise InputError(
                f'{item!r} is not a label in I, X, Y, Z with a number, as ("XZ", 0.5).'
            )
        found.append((c * _PHASES[match[1]], list(enumerate(match[2][::-1]))))
        if len(found[-1][1]) != len(found[0][1]):
            raise InputError(f"The label {label} is not as long as the first. Pad it with I.")
    if not found:
        raise InputError("The list of Pauli strings is empty.")
    return _from_letters(found, len(found[0][1]), lattice)


def from_openfermion(operator: Any, lattice: Graph | None = None) -> Hamiltonian:
    """From a `QubitOperator`, or a `FermionOperator`, whose modes become `nc.fermions("c", n)`.

    >>> from types import SimpleNamespace
    >>> manybody.from_openfermion(SimpleNamespace(terms={((1, 1), (1, 0)): 2})).polynomial
    2*c[1].adjoint()*c[1]
    """
    terms, names = (
        getattr(operator, "terms", None),
        {kind.__name__ for kind in type(operator).__mro__},
    )
    if not isinstance(terms, Mapping) or names & {
        "BosonOperator",
        "MajoranaOperator",
        "QuadOperator",
    }:
        raise InputTypeError(
            f"A {type(operator).__name__} is no QubitOperator or FermionOperator. Convert "
            "it first, for instance with openfermion.get_fermion_operator."
        )
    n = 1 + max((k for word in terms for k, _ in word), default=0)
    if all(isinstance(action, str) for word in terms for _, action in word):
        return _from_letters(((c, word) for word, c in terms.items()), n, lattice)
    c = nc.fermions("c", n)
    listed = (
        value * math.prod((c[k].adjoint() if creates else c[k] for k, creates in word), start=ONE)
        for word, value in terms.items()
    )
    return Hamiltonian(sum(listed, nc.Polynomial()), lattice, c)


def from_qutip(operator: Any, lattice: Graph | None = None) -> Hamiltonian:
    """Expand a `qutip.Qobj` on qubits in Pauli operators. Tensor factor k is site k.

    Coefficients are rounded to 13 digits of the largest, which removes the expansion's noise.

    >>> import qutip
    >>> manybody.from_qutip(qutip.tensor(qutip.sigmay(), qutip.num(2))).polynomial
    0.5*Y[0] - 0.5*Y[0]*Z[1]
    """
    if not hasattr(operator, "isoper"):
        raise InputTypeError(f"from_qutip takes a qutip.Qobj, not {type(operator).__name__}.")
    if not operator.isoper or set(operator.dims[0]) != {2} or operator.dims[0] != operator.dims[1]:
        raise InputError(
            f"The Qobj has dims={operator.dims}, but must be an operator on qubits, with "
            "dims=[[2, 2, ...], [2, 2, ...]]."
        )
    n = len(operator.dims[0])
    terms = list(_pauli_terms(sparse.coo_array(operator.to("csr").data.as_scipy()), n))
    digits = 13 - math.floor(math.log10(max((abs(c) for c, _ in terms), default=1)))
    rounded = ((complex(round(c.real, digits), round(c.imag, digits)), word) for c, word in terms)
    return _from_letters(rounded, n, lattice)


def _pauli_terms(matrix: Any, n: int) -> Iterator[tuple[complex, list[tuple[int, str]]]]:
    """For each pattern x of flips, the coefficients of XˣZᶻ are a Walsh-Hadamard transform."""
    flips, floor = matrix.row ^ matrix.col, 1e-15 * np.abs(matrix.data).max(initial=0)
    for x in np.unique(flips).tolist():
        values = np.zeros(2**n, complex)
        values[matrix.col[flips == x]] = matrix.data[flips == x]
        for _ in range(n):
            values = np.concatenate([values[::2] + values[1::2], values[::2] - values[1::2]]) / 2
        for z in np.flatnonzero(np.abs(values) > floor).tolist():
            word = ["IZXY"[2 * (x >> k & 1) + (z >> k & 1)] for k in reversed(range(n))]
            yield complex(values[z]) * (-1j) ** word.count("Y"), list(enumerate(word))
