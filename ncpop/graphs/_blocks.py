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
    nodes, sizes = np.argsort(labels, kind="stable"), np.bincount(labels)
    starts = offsets(sizes)
    local = np.empty(count, np.int64)
    local[nodes] = np.arange(count) - np.repeat(starts[:-1], sizes)
    edges = graph[nodes].tocoo()
    pairs = np.column_stack([local[nodes[edges.row]], local[edges.col]])
    edge_starts = np.searchsorted(edges.row, starts).tolist()

    blocks = []
    known: dict[bytes, list[list[int]]] = {}  # chains repeat one graph many times
    listed = nodes.tolist()
    for k, (low, high) in enumerate(itertools.pairwise(starts.tolist())):
        members, size = listed[low:high], high - low
        if maximal or edge_starts[k + 1] - edge_starts[k] == size * (size - 1) // 2:
            blocks.append(members)
            continue
        own = pairs[edge_starts[k] : edge_starts[k + 1]]
        if (key := own.tobytes()) not in known:
            order = _elimination.smallest(_elimination.adjacency(size, own.tolist()))
            known[key] = _elimination.tree_of(order).cliques
        blocks += [[members[v] for v in clique] for clique in known[key]]
    return sorted(blocks)


def maximal_sets(sets: Sequence[frozenset[int]]) -> list[int]:
    """The places of the nonempty sets that lie in no other; of equal ones, the first."""
    holding: defaultdict[int, list[frozenset[int]]] = defaultdict(list)
    kept = []
    for k in sorted(range(len(sets)), key=lambda k: -len(sets[k])):
        own = sets[k]
        if own and not any(own <= other for other in min((holding[v] for v in own), key=len)):
            kept.append(k)
            for v in own:
                holding[v].append(own)
    return sorted(kept)


class Cover:
    """Finds the sets, out of a fixed list, that hold all of some items."""

    def __init__(self, sets: Iterable[Iterable[Hashable]]) -> None:
        self._places: defaultdict[Hashable, set[int]] = defaultdict(set)
        for k, own in enumerate(sets):
            for item in own:
                self._places[item].add(k)

    def holding(self, items: Iterable[Hashable]) -> set[int]:
        """Their places in the list. No items at all count as held by the first."""
        listed = sorted((self._places[item] for item in items), key=len)
        return set.intersection(*listed) if listed else {0}
