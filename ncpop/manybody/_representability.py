"""The conditions of quantum chemistry on a two-particle density matrix.

P, Q and G are the moment matrices of the words c·c, c*·c* and c*·c. T1 and T2 are the matrices of
anticommutators of the words c·c·c and c*·c·c. With the words c among those, T2 is the stronger T2′.
"""

import itertools
import math
from collections.abc import Iterable, Sequence
from typing import Any

import networkx as nx

import ncpop as nc
from ncpop.api.applications import anticommutators_of
from ncpop.manybody._lattices import Graph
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


def triples(modes: Sequence[Mode], graph: Graph, reach: float) -> list[tuple[Mode, ...]]:
    """The sets of three modes on at most two sites, or on three within that distance."""
    if math.isinf(reach):
        return list(itertools.combinations(modes, 3))
    near = {a: set(own) for a, own in nx.all_pairs_shortest_path_length(graph, int(reach))}

    def is_local(a: int, b: int, c: int) -> bool:
        return len({a, b, c}) < 3 or (b in near[a] and c in near[a] and c in near[b])

    return [own for own in itertools.combinations(modes, 3) if is_local(*(m.site for m in own))]


def anticommutators(modes: Sequence[Mode], chosen: Iterable[Sequence[Mode]] | None = None) -> Any:
    """T1 and T2′, as one matrix that the number of particles splits; for all triples by default."""
    c = _annihilators(modes)
    rows = [*c, *(a.adjoint() * a * b for a, b in itertools.permutations(c, 2))]
    for own in itertools.combinations(modes, 3) if chosen is None else chosen:
        a, b, d = (m.operators[0] for m in own)
        rows += a * b * d, a.adjoint() * b * d, b.adjoint() * a * d, d.adjoint() * a * b
    return anticommutators_of(rows)
