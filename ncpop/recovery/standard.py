"""The usual matrices of qubits and fermions, which are their only irreducible ones."""

import functools
from collections.abc import Sequence

import numpy as np

from ncpop.algebra.letters import Kind, Letter
from ncpop.recovery.representation import Representation

PAULI = {"X": [[0.0, 1], [1, 0]], "Y": [[0, -1j], [1j, 0]], "Z": [[1.0, 0], [0, -1]]}
_ANNIHILATOR = [[0.0, 1], [0, 0]]


def standard(letters: Sequence[Letter], largest: int) -> Representation | None:
    """With Jordan-Wigner strings and any state. None for other letters, or if it is too large."""
    place = {family: k for k, family in enumerate(dict.fromkeys(a.family for a in letters))}
    if (
        not all(a.odd or a.kind is Kind.PAULI for a in letters)
        or not 1 < 2 ** len(place) <= largest
    ):
        return None
    qubits, operators = len({a.family for a in letters if not a.odd}), {}
    for a in (a for a in letters if not a.dagger):
        k = place[a.family]
        factors = [np.array(PAULI["Z"]) if qubits <= j < k else np.eye(2) for j in place.values()]
        factors[k] = np.array(_ANNIHILATOR if a.odd else PAULI[a.name])
        operators[a] = functools.reduce(np.kron, factors)
    dims = (2,) * qubits + (2 ** (len(place) - qubits),) * (qubits < len(place))
    return Representation(operators, np.eye(2 ** len(place))[0], dims)
