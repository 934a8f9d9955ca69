"""The relabellings of settings and outcomes that keep a table of payoffs."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from ncpop.bell._scenario import Scenario
from ncpop.bell._tables import as_fractions
from ncpop.graphs._automorphisms import ColouredGraph
from ncpop.util.arrays import Array


def exact_payoffs(scenario: Scenario, table: Array) -> Array:
    """A Collins-Gisin table as one over events, in the notation that spreads marginals evenly."""
    return scenario.expression_on_events(as_fractions(table))


def relabellings(
    outcomes: Sequence[Sequence[int]], payoffs: Array, kinds: Sequence[Array] | None = None
) -> list[Array]:
    """Generators that keep each party, as the images of all parties' events in turn.

    `kinds` has a number for each setting of each party, which they must keep too.
    """
    graph = ColouredGraph()
    events = [graph.add_alike(sum(counts)) for counts in outcomes]
    for k, counts in enumerate(outcomes):
        nodes = graph.add(np.zeros(len(counts), int) if kinds is None else kinds[k])
        graph.link(np.repeat(nodes, counts), events[k])
    colours: dict[Fraction, int] = {}
    nodes = graph.add(np.array([colours.setdefault(c, len(colours)) for c in payoffs.flat]))
    for own, index in zip(events, np.indices(payoffs.shape), strict=True):
        graph.link(nodes, own[index.ravel()])
    return graph.automorphisms(sum(payoffs.shape))
