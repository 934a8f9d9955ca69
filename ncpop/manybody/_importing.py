"""Hamiltonians from QuTiP, OpenFermion and Qiskit. None of these needs to be installed."""

import math
import numbers
import re
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np
from scipy import sparse

import ncpop as nc
from ncpop.manybody._expansion import expansion, shortest
from ncpop.manybody._hamiltonian import Hamiltonian
from ncpop.manybody._lattices import Graph
from ncpop.manybody._modes import ONE, modes_of
from ncpop.sdp import tolerances
from ncpop.util.errors import InputError, InputTypeError

_PHASES = {"": 1, "+": 1, "-": -1, "i": 1j, "+i": 1j, "-i": -1j}
_LETTER_OF_BITS = {(0, 0): "I", (0, 1): "Z", (1, 0): "X", (1, 1): "Y"}  # by the powers of X and Z
_OTHER_OPENFERMION_CLASSES = {"BosonOperator", "MajoranaOperator", "QuadOperator"}


def _coefficient(value: Any, term: object) -> Any:
    """A number. Qiskit keeps those that were bound to parameters as expressions."""
    if hasattr(value, "parameters") and not value.parameters:
        value = complex(value)
    if not (isinstance(value, numbers.Number | np.ndarray) or getattr(value, "is_number", False)):
        raise InputTypeError(
            f"The coefficient {value} of {term} is not a number. Give each parameter a value "
            "first, as with Qiskit's assign_parameters."
        )
    return value


def _from_letters(
    terms: Iterable[tuple[Any, Iterable[tuple[int, str]]]], n: int, lattice: Graph | None
) -> Hamiltonian:
    """From terms (coefficient, word) on n qubits, whose letters are as (site, "X")."""
    axes = dict(zip("XYZ", nc.pauli(n), strict=True))
    products = (
        c * math.prod((axes[a][k] for k, a in word if a != "I"), start=ONE) for c, word in terms
    )
    return Hamiltonian(sum(products, nc.Polynomial()), lattice, axes["Z"])


def from_pauli_strings(terms: Any, lattice: Graph | None = None) -> Hamiltonian:
    """Σ c·label, from pairs (label, c) or (c, label), a dict, labels, or a `SparsePauliOp`.

    The order is Qiskit's: the **last** character of a label is qubit 0.

    >>> manybody.from_pauli_strings([("IXZ", 2), ("-YII", 1)]).polynomial
    -Y[2] + 2*Z[0]*X[1]
    """
    if hasattr(terms, "to_list"):
        terms = terms.to_list()
    if isinstance(terms, str) or not isinstance(terms, Iterable):
        raise InputTypeError('Pauli strings must be a list such as [("XXI", 0.5), ("IZZ", 1)].')
    parsed: list[tuple[Any, list[tuple[int, str]]]] = []
    items = terms.items() if isinstance(terms, Mapping) else terms
    n = None
    for item in items:
        label, c = item if isinstance(item, tuple | list) and len(item) == 2 else (item, 1)
        if isinstance(c, str):
            label, c = c, label
        match = re.fullmatch(r"([+-]?i?)([IXYZ]+)", label) if isinstance(label, str) else None
        if match is None or isinstance(c, str):
            raise InputError(
                f'{item!r} is not a label in I, X, Y, Z with a number, as ("XZ", 0.5).'
            )
        phase, letters = match.groups()
        parsed.append((_coefficient(c, label) * _PHASES[phase], list(enumerate(reversed(letters)))))
        if n is None:
            n = len(letters)
        elif len(letters) != n:
            raise InputError(f"The label {label} is not as long as the first. Pad it with I.")
    if n is None:
        raise InputError("The list of Pauli strings is empty.")
    return _from_letters(parsed, n, lattice)


def from_openfermion(operator: Any, lattice: Graph | None = None) -> Hamiltonian:
    """From a `QubitOperator`, or a `FermionOperator`, whose modes become `nc.fermions("c", n)`.

    >>> from types import SimpleNamespace
    >>> manybody.from_openfermion(SimpleNamespace(terms={((1, 1), (1, 0)): 2})).polynomial
    2*c[1].adjoint()*c[1]
    """
    terms = getattr(operator, "terms", None)
    classes = {kind.__name__ for kind in type(operator).__mro__}
    if not isinstance(terms, Mapping) or classes & _OTHER_OPENFERMION_CLASSES:
        raise InputTypeError(
            f"A {type(operator).__name__} is no QubitOperator or FermionOperator. Convert "
            "it first, for instance with openfermion.get_fermion_operator."
        )
    n = 1 + max((k for word in terms for k, _ in word), default=0)
    if all(isinstance(action, str) for word in terms for _, action in word):
        return _from_letters(((c, word) for word, c in terms.items()), n, lattice)
    c = nc.fermions("c", n)
    products = (
        value * math.prod((c[k].adjoint() if creates else c[k] for k, creates in word), start=ONE)
        for word, value in terms.items()
    )
    return Hamiltonian(sum(products, nc.Polynomial()), lattice, c)


def from_qutip(
    operator: Any, lattice: Graph | None = None, *, qudits: str | None = None
) -> Hamiltonian:
    """Expand a `qutip.Qobj` in the operators of its sites. Tensor factor k is site k.

    A factor of dimension 2 gets those of `nc.pauli`, and one of dimension 2s + 1 > 2 those of
    `nc.spins(n, s)`. If `qudits` is a name, each gets those of `nc.qudits` with that name instead.

    Each coefficient is the shortest decimal that the rounding of the matrix entries allows, so that
    those which were equal stay equal. With spins or qudits it may also be a simple fraction.

    >>> import qutip
    >>> manybody.from_qutip(qutip.tensor(qutip.sigmay(), qutip.num(2))).polynomial
    0.5*Y[0] - 0.5*Y[0]*Z[1]
    >>> manybody.from_qutip(qutip.tensor(qutip.sigmaz(), qutip.jmat(1, "x"))).polynomial
    Z[0]*Sx[1]
    >>> manybody.from_qutip(qutip.num(3), qudits="E").polynomial
    2 - 2*E[0][0][0] - E[0][1][1]
    """
    if type(operator).__name__ == "QobjEvo":
        raise InputTypeError("A QobjEvo depends on time. Give its value at one time, as H(0).")
    if not hasattr(operator, "isoper"):
        raise InputTypeError(f"from_qutip takes a qutip.Qobj, not {type(operator).__name__}.")
    dims = operator.dims[0]
    if not operator.isoper or dims != operator.dims[1] or min(dims) < 2:
        raise InputError(
            f"The Qobj has dims={operator.dims}, but must be an operator on sites with 2 or more "
            "states each, as with dims=[[2, 3], [2, 3]]."
        )
    # QuTiP's own conversion to a sparse matrix would drop NaN and tiny entries.
    is_sparse = hasattr(operator.data, "as_scipy")
    matrix = sparse.coo_array(operator.data.as_scipy() if is_sparse else operator.full())
    if not np.isfinite(matrix.data).all():
        raise InputError("The Qobj has entries that are not finite. Check the data it came from.")
    n = len(dims)
    if qudits is None and set(dims) == {2}:
        return _from_letters(_pauli_terms(matrix, n), n, lattice)
    variables = [_variable(site, int(d), qudits) for site, d in enumerate(dims)]
    return Hamiltonian(expansion(matrix, modes_of(variables)), lattice, variables)


def _variable(site: int, dimension: int, qudits: str | None) -> nc.Polynomial:
    """One of those that a tensor factor gets."""
    if qudits is not None:
        return nc.qudits(qudits, site + 1, dimension)[site][0][0]
    axes = nc.pauli(site + 1) if dimension == 2 else nc.spins(site + 1, (dimension - 1) / 2)
    return axes[2][site]


def _pauli_terms(matrix: Any, n: int) -> Iterator[tuple[complex, list[tuple[int, str]]]]:
    """The expansion of a sparse matrix M in Pauli words.

    For bit strings x and z, the coefficient of XˣZᶻ is Σⱼ (−1)^(z·j)·M[j ⊕ x, j]/2ⁿ. For each x
    that occurs, this is a fast Walsh-Hadamard transform.
    """
    flips = matrix.row ^ matrix.col
    for x in np.unique(flips).tolist():
        values = np.zeros(2**n, complex)
        values[matrix.col[flips == x]] = matrix.data[flips == x]
        largest = np.abs(values).max()
        noise, zero = tolerances.EPSILON * largest, tolerances.MANYBODY_PAULI_ZERO * largest
        for _ in range(n):
            even, odd = values[::2], values[1::2]
            values = np.concatenate([even + odd, even - odd]) / 2
        for z in np.flatnonzero(np.abs(values) > zero).tolist():
            # Site 0 has the highest bit, and XZ = −iY.
            word = [_LETTER_OF_BITS[(x >> k) & 1, (z >> k) & 1] for k in reversed(range(n))]
            parts = values[z].real, values[z].imag
            c = complex(*(shortest(x, noise) if abs(x) > zero else 0 for x in parts))
            yield c * (-1j) ** word.count("Y"), list(enumerate(word))
