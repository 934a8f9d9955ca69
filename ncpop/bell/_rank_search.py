"""The greatest bound over all ranks of some measurements, by branch and bound."""

import heapq
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

import ncpop as nc
from ncpop.api.series import cut_short, with_error, with_warning
from ncpop.bell._matrix_identities import Ranks
from ncpop.sdp import tolerances
from ncpop.util.arrays import Array
from ncpop.util.limits import STOPS, checkpoint, stop_reason
from ncpop.util.progress import Progress

_MOST_IMAGES = 20_000  # that are listed of one choice of ranks


class _Node(NamedTuple):
    """The ranks of the first measurements, and a bound that holds whatever the others have."""

    priority: float
    ticket: int
    ranks: tuple[Ranks, ...]
    result: nc.Result


def greatest_bound(
    outcomes: Sequence[int],
    dimension: int,
    symmetries: Sequence[Array],
    solve: Callable[[tuple[Ranks, ...]], nc.Result],
    reached: float = -math.inf,
) -> nc.Result:
    """The open choices always cover all ranks, up to symmetry. The highest one is refined.

    Args:
        outcomes: The number for each measurement.
        symmetries: Generators, as the images of all outcomes in turn.
        solve: An upper bound, given the ranks of the first measurements.
        reached: The value of a known strategy, below which no bound can go.
    """
    tickets, seen = itertools.count(), set[tuple[int, ...]]()
    root = solve(())
    tie = tolerances.BELL_TIE * max(1, abs(root.bound))
    nodes, reason = [_Node(-root.bound, next(tickets), (), root)], ""
    try:
        with Progress(None, "trying ranks", measured=False):
            while len(nodes[0].ranks) < len(outcomes) and nodes[0].result.bound > reached + tie:
                parent, children = nodes[0], []
                for own in _splittings(dimension, outcomes[len(parent.ranks)]):
                    checkpoint()
                    ranks = (*parent.ranks, own)
                    if _is_new(ranks, sum(outcomes), symmetries, seen):
                        result = min(solve(ranks), parent.result, key=lambda result: result.bound)
                        priority = -result.bound - tie * len(ranks)  # ties go to the deeper one
                        children.append(_Node(priority, next(tickets), ranks, result))
                heapq.heappop(nodes)
                for child in children:
                    heapq.heappush(nodes, child)
    except STOPS as stop:
        reason = stop_reason(stop)
    best = max((node.result for node in nodes), key=lambda result: result.bound)
    if reason:  # the ranks that are still open may give much less
        best = with_error(cut_short(best, reason), best.bound - reached)
    return with_warning(best)


def _splittings(total: int, parts: int) -> Iterator[Ranks]:
    for cuts in itertools.combinations_with_replacement(range(total + 1), parts - 1):
        yield tuple(np.diff([0, *cuts, total]).tolist())


def _is_new(
    ranks: tuple[Ranks, ...], count: int, symmetries: Sequence[Array], seen: set[tuple[int, ...]]
) -> bool:
    """Whether no earlier choice has the same orbit. A rank that is still open counts as −1."""
    given = list(itertools.chain(*ranks))
    orbit = [(*given, *[-1] * (count - len(given)))]
    if orbit[0] in seen:
        return False
    seen.add(orbit[0])
    for choice in itertools.islice(orbit, _MOST_IMAGES):  # it grows meanwhile
        for g in symmetries:
            if (image := tuple(np.take(choice, g).tolist())) not in seen:
                seen.add(image)
                orbit.append(image)
    return True
