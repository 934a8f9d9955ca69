"""Greedy elimination orders on graphs whose nodes are 0, 1, ..., n − 1.

Eliminating a node joins its neighbours to each other and removes it. The edges that all
eliminations add make the graph chordal. Ties go to the lowest node, so runs are repeatable.
"""

import heapq
import math
from collections.abc import Iterable
from typing import NamedTuple, TypeAlias

Adjacency: TypeAlias = list[set[int]]
# The nodes in order of elimination, each with its neighbours at that time.
Elimination: TypeAlias = list[tuple[int, set[int]]]

# Minimum fill is not linear in the edges that it adds, so beside minimum degree it gets only
# this many steps, plus a share for each edge of the graph.
_FILL_BUDGET = 2_000_000
_FILL_BUDGET_PER_EDGE = 100


class CliqueTree(NamedTuple):
    """Maximal cliques, each after its parent (−1 for a root).

    What a clique shares with all earlier ones lies in its parent (running intersection).
    """

    cliques: list[list[int]]
    parents: list[int]


def adjacency(count: int, edges: Iterable[tuple[int, int]]) -> Adjacency:
    graph: Adjacency = [set() for _ in range(count)]
    for a, b in edges:
        if a != b:
            graph[a].add(b)
            graph[b].add(a)
    return graph


def joined(count: int, groups: Iterable[Iterable[int]]) -> Adjacency:
    """The graph in which each group is a clique."""
    graph: Adjacency = [set() for _ in range(count)]
    for group in dict.fromkeys(map(frozenset, groups)):
        for node in group:
            graph[node] |= group
    for node, neighbours in enumerate(graph):
        neighbours.discard(node)
    return graph


def minimum_degree(graph: Adjacency) -> Elimination:
    """Always eliminate a node with the fewest neighbours."""
    graph = [set(neighbours) for neighbours in graph]
    heap = [(len(neighbours), v) for v, neighbours in enumerate(graph)]
    heapq.heapify(heap)
    order: Elimination = []
    is_eliminated = [False] * len(graph)
    last_clique: set[int] = set()
    while heap:
        degree, v = heapq.heappop(heap)
        neighbours = graph[v]
        if is_eliminated[v] or degree != len(neighbours):
            continue  # an outdated entry of the heap
        is_eliminated[v] = True
        order.append((v, neighbours))
        already_joined = neighbours <= last_clique
        for u in neighbours:
            if not already_joined:
                graph[u] |= neighbours
            graph[u] -= {u, v}
            heapq.heappush(heap, (len(graph[u]), u))
        last_clique = neighbours
    return order


def minimum_fill(graph: Adjacency, budget: float = math.inf) -> Elimination | None:
    """Always eliminate a node that adds the fewest edges. Give up after `budget` steps.

    A chordal graph gets no new edge, and uses none of the budget.
    """
    graph = [set(neighbours) for neighbours in graph]
    # For each node, the pairs of its neighbours that are not joined. It is kept up to date.
    fill_in = []
    for neighbours in graph:
        joined_twice = sum([len(neighbours & graph[u]) for u in neighbours])
        fill_in.append((len(neighbours) * (len(neighbours) - 1) - joined_twice) // 2)
    heap = [(fill_in[v], len(neighbours), v) for v, neighbours in enumerate(graph)]
    heapq.heapify(heap)
    order: Elimination = []
    while heap:
        fill, degree, v = heapq.heappop(heap)
        neighbours = graph[v]
        if (fill, degree) != (fill_in[v], len(neighbours)):
            continue  # an outdated entry of the heap
        changed = set(neighbours)
        if fill:
            for a in neighbours:
                for b in neighbours - graph[a] - {a}:
                    # The edge ab joins a pair for each common neighbour. It gives a and b a new
                    # neighbour, which is joined only to the common ones.
                    common = graph[a] & graph[b]
                    for c in common:
                        fill_in[c] -= 1
                    fill_in[a] += len(graph[a]) - len(common)
                    fill_in[b] += len(graph[b]) - len(common)
                    graph[a].add(b)
                    graph[b].add(a)
                    changed |= common
                    budget -= len(common)
                if budget < 0:
                    return None
        for u in neighbours:
            # With v go its pairs with those neighbours of u that lie outside the new clique.
            fill_in[u] -= len(graph[u]) - degree
            graph[u].remove(v)
        fill_in[v] = -1  # no entry of the heap matches this
        order.append((v, neighbours))
        for u in changed - {v}:
            heapq.heappush(heap, (fill_in[u], len(graph[u]), u))
    return order


def added_edges(graph: Adjacency, order: Elimination) -> int:
    return sum(len(neighbours) for _, neighbours in order) - sum(map(len, graph)) // 2


def smallest(graph: Adjacency) -> Elimination:
    """The better of minimum fill and minimum degree: by largest clique, then by edges."""
    edges = sum(map(len, graph)) // 2
    by_fill = minimum_fill(graph, _FILL_BUDGET + _FILL_BUDGET_PER_EDGE * edges)
    if by_fill is None:
        return minimum_degree(graph)
    if not added_edges(graph, by_fill):
        return by_fill

    def cost(order: Elimination) -> tuple[int, int]:
        width = max(len(neighbours) for _, neighbours in order)
        return width, added_edges(graph, order)

    return min(by_fill, minimum_degree(graph), key=cost)


def tree_of(order: Elimination) -> CliqueTree:
    """The clique tree of the chordal graph that an elimination leaves.

    The nodes are put back in reverse order. The neighbours of each lie in the clique of the one
    among them that was eliminated first. If they are all of that clique, the node joins it, and
    otherwise it starts a child.
    """
    position = {v: k for k, (v, _) in enumerate(order)}
    cliques: list[list[int]] = []
    parents: list[int] = []
    clique_of: dict[int, int] = {}
    for v, neighbours in reversed(order):
        parent = clique_of[min(neighbours, key=position.__getitem__)] if neighbours else -1
        if neighbours and len(cliques[parent]) == len(neighbours):
            cliques[parent].append(v)
            clique_of[v] = parent
        else:
            clique_of[v] = len(cliques)
            cliques.append([*neighbours, v])
            parents.append(parent)
    return CliqueTree([sorted(clique) for clique in cliques], parents)


def junction_tree(count: int, groups: Iterable[Iterable[int]]) -> CliqueTree | None:
    """The clique tree of the maximal groups, if some order gives them running intersections."""
    given = {frozenset(group) for group in groups}
    # That is so if their graph is chordal, and its maximal cliques are groups or lone nodes.
    order = minimum_fill(joined(count, given), budget=0)
    if order is None:
        return None
    tree = tree_of(order)
    return tree if all(len(c) == 1 or frozenset(c) in given for c in tree.cliques) else None
