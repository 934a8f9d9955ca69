"""Connected sets of sites, on which words and density matrices act."""

from ncpop.manybody._lattices import Graph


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
