"""The local and no-signalling polytopes. Tables are in Collins-Gisin notation."""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import TypeAlias

import numpy as np

from ncpop.bell._scenario import Scenario
from ncpop.util.arrays import Array, offsets
from ncpop.util.errors import SolverError, TooLargeError

Strategy: TypeAlias = tuple[tuple[int, ...], ...]

_AT_ONCE, _MOST_STRATEGIES, _MOST_VERTICES_LISTED = 1 << 20, 2**33, 5000


def _answers(numbers: Array, counts: Sequence[int]) -> Array:
    """The outcomes that numbered strategies of one party give."""
    radix = np.array(counts, np.int64)
    return np.asarray(numbers[:, None] // (np.cumprod(radix) // radix) % radix)


def _on_axis(answers: Array, counts: Sequence[int]) -> Array:
    setting = np.repeat(np.arange(len(counts)), np.array(counts, int) - 1)
    outcome = np.arange(len(setting)) - np.searchsorted(setting, setting)
    return np.column_stack([np.ones(len(answers), int), answers[:, setting] == outcome])


def vertex(scenario: Scenario, strategy: Strategy) -> Array:
    pairs = zip(strategy, scenario.outcomes, strict=True)
    own = (_on_axis(np.array([answers], int), counts)[0] for answers, counts in pairs)
    return np.asarray(functools.reduce(np.multiply.outer, own))


def _contractions(tables: Array, parties: Sequence[Sequence[int]]) -> Iterator[tuple[Array, Array]]:
    """For chunks of joint strategies: their numbers, and what is left of each table."""
    if not parties:
        yield np.arange(len(tables))[:, None], tables
        return
    count = math.prod(parties[0])
    step = max(1, _AT_ONCE * tables.shape[1] // max(tables.size, tables.shape[1] ** 2))
    for low in range(0, count, step):
        numbers = np.arange(low, min(low + step, count))
        axis = _on_axis(_answers(numbers, parties[0]), parties[0]).astype(float)
        reduced = (axis @ tables.reshape(*tables.shape[:2], -1)).reshape(-1, *tables.shape[2:])
        for later, rest in _contractions(reduced, parties[1:]):
            table, own = np.divmod(later[:, 0], len(numbers))
            yield np.column_stack([table, numbers[own], later[:, 1:]]), rest


def best_strategy(scenario: Scenario, table: Array) -> Strategy:
    """List all parties but the one with the most strategies, which then answers at best."""
    order = sorted(range(table.ndim), key=lambda k: math.prod(scenario.outcomes[k]))
    *listed, last = (scenario.outcomes[k] for k in order)
    if (count := math.prod(map(math.prod, listed))) > _MOST_STRATEGIES:
        raise TooLargeError(
            f"The local bound needs a search over 2^{math.log2(count):.0f} strategies, which would "
            "take days. Inequality.seesaw(1) gives a lower bound on it."
        )
    events, starts = scenario.events[order[-1]].astype(float), offsets(np.array(last, int))
    places = np.minimum(starts[:-1] + np.arange(max(last, default=1))[:, None], starts[1:] - 1)
    gains = (events * (events[:, :1] == 0)).T[:, places.ravel()]
    best, found = -np.inf, ()
    for numbers, rest in _contractions(table.transpose(order)[None], listed):
        options = (rest @ gains).reshape(len(rest), *places.shape)
        values = rest[:, 0] + options.max(axis=1).sum(axis=1)
        if values[k := values.argmax()] > best:
            own = [_answers(numbers[k, [1 + j]], counts)[0] for j, counts in enumerate(listed)]
            best, found = values[k], (*own, options[k].argmax(axis=0))
    return tuple(tuple(found[order.index(k)].tolist()) for k in range(table.ndim))


def _maximum(costs: Array, rows: Array, limits: Array, box: float | None) -> tuple[float, Array]:
    from scipy.optimize import linprog

    options = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}
    size = np.abs(costs).max() or 1.0
    found = linprog(-costs / size, rows, limits, bounds=(box and -box, box), options=options)
    if found.status:
        raise SolverError(f"The linear program failed: {found.message} Rescale the coefficients.")
    return float(-found.fun * size), found.x


def no_signalling_value(scenario: Scenario, table: Array) -> float:
    if table.size == 1:
        return float(table.sum())
    events, costs = scenario.probabilities(), table.ravel()
    return float(costs[0] + _maximum(costs[1:], -events[:, 1:], events[:, [0]].toarray(), None)[0])


def local_gauge(scenario: Scenario, point: Array) -> tuple[float, Array]:
    """The greatest c·(point − noise) with c·(vertex − noise) ≤ 1 for all vertices, and that c.

    Its inverse is the visibility. Where the vertices are many, they are added as they are violated.
    """
    noise, strategies = scenario.white_noise(), []
    if math.prod(map(math.prod, scenario.outcomes)) <= _MOST_VERTICES_LISTED:
        own = (itertools.product(*map(range, counts)) for counts in scenario.outcomes)
        strategies = list(itertools.product(*own))
    rows = [(vertex(scenario, s) - noise).ravel() for s in strategies] or [0 * noise.ravel()]
    while True:
        value, c = _maximum((point - noise).ravel(), np.array(rows), np.ones(len(rows)), 1e4)
        table = np.append(0, c[1:]).reshape(point.shape)
        rows.append((vertex(scenario, best_strategy(scenario, table)) - noise).ravel())
        if rows[-1] @ c <= 1 + 1e-8:
            return value, table


def nearest_no_signalling(scenario: Scenario, events: Array) -> Array:
    """The nearest table over events in the Euclidean norm: project, then restore positivity."""
    from scipy.optimize import nnls

    whole = scenario.probabilities().toarray()
    directions = np.linalg.qr(whole[:, 1:])[0]
    nearest = whole[:, 0] + directions @ (directions.T @ (events.ravel() - whole[:, 0]))
    if nearest.min() < 0:  # least-distance programming, as by Lawson and Hanson
        system, goal = np.vstack([directions.T, -nearest]), np.eye(whole.shape[1])[-1]
        residual = system @ nnls(system, goal)[0] - goal
        nearest -= directions @ residual[:-1] / residual[-1]
    return np.asarray(np.maximum(nearest, 0).reshape(events.shape))
