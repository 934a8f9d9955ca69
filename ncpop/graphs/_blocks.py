"""Cliques as plain sets of nodes: those of a chordal extension, and which ones hold what."""

import itertools
from collections import defaultdict
from collections.abc import Hashable, Iterable, Sequence

import numpy as np
from scipy import sparse

from ncpop.graphs import _elimination
from ncpop.util.arrays import Array, offsets


def chordal_blocks(count: int, i: Array, j: Array, maximal: bool) -> list[list[int]]:
    """Sorted cliques that cover the nodes and the distinct edges i[k] < j[k].

    With `maximal` they are the connected components. Otherwise they are small, and may overlap.
    """
    from scipy.sparse.csgraph import connected_components

    graph = sparse.csr_array((np.ones(len(i), bool), (i, j)), shape=(count, count))
    graph.sort_indices()
    labels = connected_components(graph, directed=False)[1]

    # Sort the nodes and the edges by component, and number the nodes of each component from 0.
    nodes = np.argsort(labels, kind="stable")
    sizes = np.bincount(labels)
    starts = offsets(sizes)
    local = np.empty(count, np.int64)
    local[nodes] = np.arange(count) - np.repeat(starts[:-1], sizes)
    edges = graph[nodes].tocoo()
    local_edges = np.column_stack([local[nodes[edges.row]], local[edges.col]])
    edge_starts = np.searchsorted(edges.row, starts).tolist()

    blocks = []
    cliques_of: dict[bytes, list[list[int]]] = {}  # chains repeat one graph many times
    node_list = nodes.tolist()
    for k, (low, high) in enumerate(itertools.pairwise(starts.tolist())):
        members = node_list[low:high]
        size = high - low
        is_complete = edge_starts[k + 1] - edge_starts[k] == size * (size - 1) // 2
        if maximal or is_complete:
            blocks.append(members)
            continue
        component = local_edges[edge_starts[k] : edge_starts[k + 1]]
        key = component.tobytes()
        if key not in cliques_of:
            order = _elimination.smallest(_elimination.adjacency(size, component.tolist()))
            cliques_of[key] = _elimination.tree_of(order).cliques
        blocks += [[members[v] for v in clique] for clique in cliques_of[key]]
    return sorted(blocks)


def maximal_sets(sets: Sequence[frozenset[int]]) -> list[int]:
    """The indices of the nonempty sets that lie in no other; of equal ones, the first."""
    kept_with: defaultdict[int, list[frozenset[int]]] = defaultdict(list)
    kept = []
    for k in sorted(range(len(sets)), key=lambda k: -len(sets[k])):
        members = sets[k]
        if not members:
            continue
        # A superset has every member, so it is enough to search those with the rarest one.
        candidates = min((kept_with[v] for v in members), key=len)
        if not any(members <= other for other in candidates):
            kept.append(k)
            for v in members:
                kept_with[v].append(members)
    return sorted(kept)


class Cover:
    """Finds the sets, out of a fixed list, that hold all of some items."""

    def __init__(self, sets: Iterable[Iterable[Hashable]]) -> None:
        self._sets_with: defaultdict[Hashable, set[int]] = defaultdict(set)
        for k, members in enumerate(sets):
            for item in members:
                self._sets_with[item].add(k)

    def holding(self, items: Iterable[Hashable]) -> set[int]:
        """Their indices in the list. No items at all count as held by the first."""
        rarest_first = sorted((self._sets_with[item] for item in items), key=len)
        return set.intersection(*rarest_first) if rarest_first else {0}
