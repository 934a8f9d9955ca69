"""The conditions of quantum chemistry on a two-particle density matrix.

P, Q and G are the moment matrices of the words c·c, c*·c* and c*·c. T1 and T2 are the matrices of
anticommutators of the words c·c·c and c*·c·c. With the words c among those, T2 is the stronger T2′.
"""

import itertools
from collections.abc import Sequence
from typing import Any

import ncpop as nc
from ncpop.api.applications import anticommutators_of
from ncpop.manybody._modes import Mode
from ncpop.util.errors import InputError

LEVELS = "PQG", "PQGT"


def _annihilators(modes: Sequence[Mode]) -> list[nc.Polynomial]:
    if other := next((m for m in modes if m.kind != "fermion"), None):
        raise InputError(
            f'The levels "PQG" and "PQGT" are for fermions, and site {other.site} has a '
            f"{other.kind}. Leave the level out, or give one such as basis(2, 3)."
        )
    return [m.operators[0] for m in modes]


def pair_words(modes: Sequence[Mode]) -> list[nc.Polynomial]:
    """The words of P, Q and G, and the single letters."""
    c = _annihilators(modes)
    letters = [*(a.adjoint() for a in c), *c]
    return [*letters, *(a * b for a, b in itertools.combinations(letters, 2))]


def anticommutators(modes: Sequence[Mode]) -> Any:
    """T1 and T2′, as one matrix that the number of particles splits."""
    c = _annihilators(modes)
    creators = [a.adjoint() for a in c]
    pairs = [a * b for a, b in itertools.combinations(c, 2)]
    triples = (a * b * d for a, b, d in itertools.combinations(c, 3))
    return anticommutators_of([*c, *triples, *(a * pair for a in creators for pair in pairs)])
