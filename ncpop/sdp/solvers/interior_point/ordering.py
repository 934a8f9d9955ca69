"""Planning a sparse Cholesky factorization from the blocks' lists of variables.

The Schur complement is a sum of one full matrix for each block, an *element*. Approximate minimum
degree (Amestoy, Davis and Duff) works on the elements directly, so the pattern is never formed.
Eliminating a variable merges its elements into a *front*, which is then an element itself.
"""

import heapq
from typing import NamedTuple

import numpy as np

from ncpop.util.arrays import Array, offsets
from ncpop.util.compilation import compiled


class Fronts(NamedTuple):
    """Full submatrices, children before parents. Variables are numbered in order of elimination.

    Attributes:
        rank: The new number of each variable.
        first: Front f eliminates the variables from first[f] to first[f + 1].
        row_starts, rows: Its rows, sorted: those variables, then the later ones that they touch.
        panel_starts: Where its columns of the factor begin, each with all of its rows.
    """

    rank: Array
    first: Array
    row_starts: Array
    rows: Array
    panel_starts: Array

    @property
    def flops(self) -> float:
        sides = np.diff(self.row_starts).astype(float)
        return float(np.sum(sides**3 - (sides - np.diff(self.first)) ** 3) / 3)

    @property
    def leaves(self) -> Array:
        """The fronts whose variables lie in no other front."""
        is_shared = np.bincount(self.rows) > 1
        return np.flatnonzero(~np.logical_or.reduceat(is_shared, self.first[:-1]))


def one_front(count: int) -> Fronts:
    every, ends = np.arange(count), np.array([0, count])
    return Fronts(every, ends, ends, every, ends * count)


def plan(element: Array, variable: Array, count: int) -> Fronts:
    """The fronts for elements given as pairs (element, variable), sorted by element."""
    by_variable = np.argsort(variable, kind="stable")
    front_of, starts, members = _minimum_degree(
        offsets(np.bincount(element)),
        variable.astype(np.int64),
        offsets(np.bincount(variable, minlength=count)),
        element[by_variable].astype(np.int64),
    )
    merged = _amalgamate(front_of, starts, members)
    kept = np.flatnonzero(merged == np.arange(len(merged)))
    number = np.searchsorted(kept, merged)
    order = np.argsort(number[front_of], kind="stable")
    rank = np.empty(count, np.int64)
    rank[order] = np.arange(count)
    owner = np.repeat(np.arange(len(merged)), np.diff(starts))
    stays = merged[owner] == owner
    keys = np.concatenate([number[front_of], number[owner[stays]]]) * count
    front, rows = np.divmod(np.sort(keys + np.concatenate([rank, rank[members[stays]]])), count)
    pivots, sides = np.bincount(number[front_of]), np.bincount(front)
    return Fronts(rank, offsets(pivots), offsets(sides), rows, offsets(pivots * sides))


@compiled
def _minimum_degree(
    element_starts: Array, members: Array, list_starts: Array, lists: Array
) -> tuple[Array, Array, Array]:
    """Return each variable's front, and for each front the later variables that it touches."""
    count, given = len(list_starts) - 1, len(element_starts) - 1
    starts = np.zeros(given + count + 1, np.int64)
    for e in range(given + 1):
        starts[e] = element_starts[e]
    outside, visit = np.zeros(given + count, np.int64), np.zeros(given + count, np.int64)
    front_of, mark = np.zeros(count, np.int64), np.zeros(count, np.int64)
    degree, ends = np.zeros(count, np.int64), np.zeros(count, np.int64)
    for v in range(count):
        front_of[v], ends[v] = -1, list_starts[v + 1]
        for e in lists[list_starts[v] : ends[v]]:
            for u in members[starts[e] : starts[e + 1]]:
                degree[v] += mark[u] != -1 - v
                mark[u] = -1 - v
    heap = [degree[v] * count + v for v in range(count)]
    heapq.heapify(heap)

    new = given
    while heap:
        least, pivot = divmod(heapq.heappop(heap), count)
        if front_of[pivot] >= 0 or least != degree[pivot]:
            continue
        # The new front is the union of the pivot's elements.
        low = top = starts[new]
        if low + count > len(members):
            members = np.concatenate((members, np.empty(len(members) + count, np.int64)))
        for e in lists[list_starts[pivot] : ends[pivot]]:
            for u in members[starts[e] : starts[e + 1]]:
                if mark[u] != new:
                    mark[u], members[top] = new, u
                    top += 1
        # For each element that it touches, count the members outside it: these bound the degrees.
        for u in members[low:top]:
            for e in lists[list_starts[u] : ends[u]]:
                if visit[e] != new:
                    visit[e], outside[e] = new, starts[e + 1] - starts[e]
                outside[e] -= 1
        end = low
        for u in members[low:top]:
            at, beyond = list_starts[u], 0
            for e in lists[at : ends[u]]:
                if outside[e]:  # the others lie within the new front
                    lists[at] = e
                    at += 1
                    beyond += outside[e]
            if beyond:
                lists[at], ends[u], members[end] = new, at + 1, u
                degree[u] = min(degree[u], beyond)
                end += 1
            else:  # it lies in this front alone, so it goes with the pivot at no cost
                front_of[u] = new - given
        for u in members[low:end]:
            degree[u] += end - low
            heapq.heappush(heap, degree[u] * count + u)
        new += 1
        starts[new] = end
    return front_of, starts[given : new + 1] - starts[given], members[starts[given] : starts[new]]


@compiled
def _amalgamate(front_of: Array, starts: Array, members: Array) -> Array:
    """Merge a front into its parent where more arithmetic costs less than moving the data."""

    def cost(pivots: int, rest: int) -> float:
        side = pivots + rest
        # The flops, and in the same unit: moving the panel, scattering the update, and the calls.
        return (side**3 - rest**3) / 3 + 60.0 * side * pivots + 40.0 * rest**2 + 20000

    pivots, merged = np.zeros(len(starts) - 1, np.int64), np.arange(len(starts) - 1)
    for f in front_of:
        pivots[f] += 1
    for f in range(len(merged)):
        parent = len(merged)
        for v in members[starts[f] : starts[f + 1]]:
            parent = min(parent, front_of[v])
        if parent < len(merged):
            rest = starts[parent + 1] - starts[parent]
            apart = cost(pivots[f], starts[f + 1] - starts[f]) + cost(pivots[parent], rest)
            if cost(pivots[f] + pivots[parent], rest) < apart:
                merged[f] = parent
                pivots[parent] += pivots[f]
    for f in range(len(merged) - 1, -1, -1):
        merged[f] = merged[merged[f]]
    return merged
