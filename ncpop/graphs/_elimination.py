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
_FILL_BUDGET, _FILL_BUDGET_PER_EDGE = 2_000_000, 100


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
    gone = [False] * len(graph)
    clique: set[int] = set()
    while heap:
        degree, v = heapq.heappop(heap)
        around = graph[v]
        if gone[v] or degree != len(around):
            continue
        gone[v] = True
        order.append((v, around))
        already_joined = around <= clique
        for u in around:
            if not already_joined:
                graph[u] |= around
            graph[u] -= {u, v}
            heapq.heappush(heap, (len(graph[u]), u))
        clique = around
    return order


def minimum_fill(graph: Adjacency, budget: float = math.inf) -> Elimination | None:
    """Always eliminate a node that adds the fewest edges. Give up after `budget` steps.

    A chordal graph gets no new edge, and uses none of the budget.
    """
    graph = [set(neighbours) for neighbours in graph]
    missing = [
        (len(around) * (len(around) - 1) - sum([len(around & graph[u]) for u in around])) // 2
        for around in graph
    ]
    heap = [(missing[v], len(around), v) for v, around in enumerate(graph)]
    heapq.heapify(heap)
    order: Elimination = []
    while heap:
        fill, degree, v = heapq.heappop(heap)
        around = graph[v]
        if (fill, degree) != (missing[v], len(around)):
            continue
        changed = set(around)
        for a in around if fill else ():
            for b in around - graph[a] - {a}:
                common = graph[a] & graph[b]
                for c in common:
                    missing[c] -= 1
                missing[a] += len(graph[a]) - len(common)
                missing[b] += len(graph[b]) - len(common)
                graph[a].add(b)
                graph[b].add(a)
                changed |= common
                budget -= len(common)
            if budget < 0:
                return None
        for u in around:
            missing[u] -= len(graph[u]) - degree
            graph[u].remove(v)
        missing[v] = -1
        order.append((v, around))
        for u in changed - {v}:
            heapq.heappush(heap, (missing[u], len(graph[u]), u))
    return order


def added_edges(graph: Adjacency, order: Elimination) -> int:
    return sum(len(around) for _, around in order) - sum(map(len, graph)) // 2


def smallest(graph: Adjacency) -> Elimination:
    """The better of minimum fill and minimum degree: by largest clique, then by edges."""
    by_fill = minimum_fill(graph, _FILL_BUDGET + _FILL_BUDGET_PER_EDGE * sum(map(len, graph)) // 2)
    if by_fill is None:
        return minimum_degree(graph)
    if not added_edges(graph, by_fill):
        return by_fill
    return min(
        by_fill,
        minimum_degree(graph),
        key=lambda order: (max(len(around) for _, around in order), added_edges(graph, order)),
    )


def tree_of(order: Elimination) -> CliqueTree:
    """The clique tree of the chordal graph that an elimination leaves."""
    position = {v: k for k, (v, _) in enumerate(order)}
    cliques: list[list[int]] = []
    parents: list[int] = []
    home: dict[int, int] = {}
    for v, around in reversed(order):
        parent = home[min(around, key=position.__getitem__)] if around else -1
        if around and len(cliques[parent]) == len(around):
            cliques[parent].append(v)
            home[v] = parent
        else:
            home[v] = len(cliques)
            cliques.append([*around, v])
            parents.append(parent)
    return CliqueTree([sorted(clique) for clique in cliques], parents)


def junction_tree(count: int, groups: Iterable[Iterable[int]]) -> CliqueTree | None:
    """The clique tree of the maximal groups, if some order gives them running intersections."""
    given = {frozenset(group) for group in groups}
    order = minimum_fill(joined(count, given), budget=0)
    if order is None:
        return None
    tree = tree_of(order)
    return tree if all(len(c) == 1 or frozenset(c) in given for c in tree.cliques) else None
