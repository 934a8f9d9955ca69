"""Connected sets of sites, on which words and density matrices act."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import TypeAlias

import networkx as nx

from ncpop.manybody._cells import Cell, sites_of
from ncpop.manybody._lattices import Graph

Bonds: TypeAlias = dict[int, dict[int, float]]
_MOST_BONDS, _BEAM = 8, 8


def _grown(graph: Graph, sets: set[frozenset[int]]) -> set[frozenset[int]]:
    """Each set with one more neighbouring site, in every way."""
    return {sites | {b} for sites in sets for a in sites for b in graph[a] if b not in sites}


def _inner_degree(graph: Graph, sites: frozenset[int]) -> int:
    """Twice the number of bonds within the sites."""
    return sum(b in sites for a in sites for b in graph[a])


def connected_sets(graph: Graph, size: int) -> list[list[int]]:
    sets = {frozenset([a]) for a in graph}
    for _ in range(size - 1):
        sets = _grown(graph, sets)
    return sorted(map(sorted, sets))


def clusters(graph: Graph, size: int) -> list[list[int]]:
    """Compact connected sets of a size, and any components that are smaller.

    They grow greedily, a site at a time. A set is kept if, for one of its sites, no other set with
    that site has more bonds.
    """
    sets = {frozenset([a]) for a in graph}
    components = []
    for _ in range(size - 1):
        components += [sites for sites in sets if not _grown(graph, {sites})]
        degree = {sites: _inner_degree(graph, sites) for sites in _grown(graph, sets)}
        best = dict.fromkeys(graph, 0)
        for sites in degree:
            for a in sites:
                best[a] = max(best[a], degree[sites])
        sets = {sites for sites in degree if any(best[a] == degree[sites] for a in sites)}
    return sorted(map(sorted, [*sets, *components]))


def ball(graph: Graph, centre: int, radius: int) -> list[int]:
    return sorted(nx.single_source_shortest_path_length(graph, centre, radius))


def diameter(graph: Graph, sites: Sequence[int]) -> int:
    """The largest distance between two of them; the number of all sites, if there is no path."""
    try:
        paths = (nx.shortest_path(graph, *pair) for pair in itertools.combinations(sites, 2))
        return max(map(len, paths), default=1) - 1
    except nx.NetworkXNoPath:
        return len(graph)


def with_paths(graph: Graph, sites: Sequence[int]) -> set[int]:
    """The sites, and shortest paths from the first to the others."""
    joined = (b for b in sites if nx.has_path(graph, sites[0], b))
    return set(sites).union(*(nx.shortest_path(graph, sites[0], b) for b in joined))


def holders(sets: Iterable[Sequence[int]]) -> defaultdict[int, list[frozenset[int]]]:
    """For each site, the sets that have it."""
    found = defaultdict(list)
    for sites in map(frozenset, sets):
        for a in sites:
            found[a].append(sites)
    return found


def maximal(sets: Iterable[Sequence[int]]) -> list[list[int]]:
    different = sorted(set(map(tuple, sets)))
    around = holders(different)
    return [list(own) for own in different if not any(o > set(own) for o in around[own[0]])]


def weighted_bonds(graph: Graph, couplings: Mapping[Cell, float]) -> Bonds:
    """For each site, the strength of the terms that it shares with each other one."""
    bonds: Bonds = {a: {} for a in graph}
    for term, strength in couplings.items():
        for a, b in itertools.permutations(sites_of(term), 2):
            bonds[a][b] = bonds[a].get(b, 0) + strength
    return bonds


def strong_bonds(bonds: Bonds) -> set[tuple[int, int]]:
    """All bonds of the usual lattices, and the strongest ones where each site has many."""
    strongest = ((a, sorted(own, key=own.__getitem__)[-_MOST_BONDS:]) for a, own in bonds.items())
    return {(min(a, b), max(a, b)) for a, others in strongest for b in others}


def compact(bonds: Bonds, seed: Sequence[int], size: int) -> list[int]:
    """A connected set of up to so many sites around the seed, with strong bonds within it.

    A few sets grow side by side, since the best one need not come from the best smaller one. Among
    equals, those that stay near the seed come first.
    """
    beam = {frozenset(seed[:size]): (0.0, 0)}
    distance = dict.fromkeys(seed, 0)
    for _ in range(size - len(seed)):
        larger = {}
        for sites, (loss, spread) in beam.items():
            for b in sorted({b for a in sites for b in bonds[a]} - sites):
                near = [a for a in sites if a in bonds[b]]
                distance.setdefault(b, 1 + min(distance[a] for a in near))
                gain = math.fsum(bonds[b][a] for a in near)
                larger[sites | {b}] = float(f"{loss - gain:.12g}"), spread + distance[b]
        best = sorted(larger, key=lambda sites: (larger[sites], sorted(sites)))[:_BEAM]
        beam = {sites: larger[sites] for sites in best} or beam
    return sorted(next(iter(beam)))
