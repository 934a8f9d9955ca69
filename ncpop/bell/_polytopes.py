"""The local and no-signalling polytopes. Tables are in Collins-Gisin notation."""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import TypeAlias

import numpy as np

from ncpop.bell._scenario import Scenario
from ncpop.sdp import tolerances
from ncpop.util.arrays import Array, offsets
from ncpop.util.errors import SolverError, TooLargeError
from ncpop.util.limits import checkpoint

# A deterministic strategy: for each party, the outcome of each setting.
Strategy: TypeAlias = tuple[tuple[int, ...], ...]

# About how many numbers one chunk of the search over strategies holds.
_CHUNK_ENTRIES = 1 << 20
# A search over more strategies would take days.
_MOST_STRATEGIES = 2**33
# A local polytope with more vertices gets them as cutting planes.
_MOST_VERTICES_LISTED = 5000
# This limit on an inequality's coefficients keeps the linear program bounded while it lacks planes.
_LARGEST_COEFFICIENT = 1e4


def _answers(numbers: Array, counts: Sequence[int]) -> Array:
    """The outcomes [strategy, setting] of one party: the mixed-radix digits of each number."""
    radix = np.array(counts, np.int64)
    place_values = np.cumprod(radix) // radix
    return np.asarray(numbers[:, None] // place_values % radix)


def _axis_values(answers: Array, counts: Sequence[int]) -> Array:
    """The value, 0 or 1, that each strategy of one party gives each operator on its axis."""
    setting = np.repeat(np.arange(len(counts)), np.array(counts, int) - 1)
    outcome = np.arange(len(setting)) - np.searchsorted(setting, setting)
    return np.column_stack([np.ones(len(answers), int), answers[:, setting] == outcome])


def vertex(scenario: Scenario, strategy: Strategy) -> Array:
    """The table of a deterministic strategy, which is a vertex of the local polytope."""
    factors = [
        _axis_values(np.array([answers], int), counts)[0]
        for answers, counts in zip(strategy, scenario.outcomes, strict=True)
    ]
    return np.asarray(functools.reduce(np.multiply.outer, factors))


def _contractions(tables: Array, parties: Sequence[Sequence[int]]) -> Iterator[tuple[Array, Array]]:
    """Insert every joint strategy of the first parties into each of a stack of tables, in chunks.

    Yields labels and the tables that remain for the other parties. A row of labels has the index
    of the table in the stack, and then the number of each party's strategy.
    """
    if not parties:
        yield np.arange(len(tables))[:, None], tables
        return
    count, axis_length = math.prod(parties[0]), tables.shape[1]
    # Each strategy costs a row of axis values and a contracted stack; the larger sets the step.
    step = max(1, _CHUNK_ENTRIES * axis_length // max(tables.size, axis_length**2))
    for low in range(0, count, step):
        checkpoint()
        numbers = np.arange(low, min(low + step, count))
        values = _axis_values(_answers(numbers, parties[0]), parties[0]).astype(float)
        reduced = values @ tables.reshape(len(tables), axis_length, -1)
        reduced = reduced.reshape(-1, *tables.shape[2:])
        for labels, remaining in _contractions(reduced, parties[1:]):
            table, strategy = np.divmod(labels[:, 0], len(numbers))
            yield np.column_stack([table, numbers[strategy], labels[:, 1:]]), remaining


def best_strategy(scenario: Scenario, table: Array) -> Strategy:
    """A deterministic strategy that maximises a Bell expression, by exhaustive search.

    The party with the most strategies is not enumerated: once the others are fixed, its best
    response is found setting by setting.
    """
    order = sorted(range(table.ndim), key=lambda k: math.prod(scenario.outcomes[k]))
    enumerated = [scenario.outcomes[k] for k in order[:-1]]
    count = math.prod(map(math.prod, enumerated))
    if count > _MOST_STRATEGIES:
        raise TooLargeError(
            f"The local bound needs a search over 2^{math.log2(count):.0f} strategies, which would "
            "take days. Inequality.seesaw(1) gives a lower bound on it."
        )

    # The responder's event for each [outcome, setting]. A short setting repeats its last one.
    responder = order[-1]
    starts = offsets(np.array(scenario.outcomes[responder], int))
    outcomes = np.arange(max(scenario.outcomes[responder], default=1))
    event = np.minimum(starts[:-1] + outcomes[:, None], starts[1:] - 1)
    # An event on the axis gains its coefficient, and a setting's last outcome gains nothing.
    selection = scenario.events[responder].astype(float) * scenario.is_on_axis[responder][:, None]
    to_gains = selection.T[:, event.ravel()]

    best_value = -np.inf
    best_answers: list[Array] = []
    for labels, remaining in _contractions(table.transpose(order)[None], enumerated):
        gains = (remaining @ to_gains).reshape(len(remaining), *event.shape)
        values = remaining[:, 0] + gains.max(axis=1).sum(axis=1)
        k = values.argmax()
        if values[k] > best_value:
            best_value = values[k]
            best_answers = [
                _answers(labels[k, [1 + j]], counts)[0] for j, counts in enumerate(enumerated)
            ]
            best_answers.append(gains[k].argmax(axis=0))
    return tuple(tuple(best_answers[order.index(k)].tolist()) for k in range(table.ndim))


def _maximize(costs: Array, rows: Array, limits: Array, box: float | None) -> tuple[float, Array]:
    """The greatest costs·x with rows·x ≤ limits and each |xᵢ| ≤ box, and that x."""
    from scipy.optimize import linprog

    options = {
        "primal_feasibility_tolerance": tolerances.BELL_LP_FEASIBILITY,
        "dual_feasibility_tolerance": tolerances.BELL_LP_FEASIBILITY,
    }
    bounds = (None, None) if box is None else (-box, box)
    scale = np.abs(costs).max() or 1.0
    result = linprog(-costs / scale, rows, limits, bounds=bounds, options=options)
    if result.status:
        raise SolverError(f"The linear program failed: {result.message} Rescale the coefficients.")
    return float(-result.fun * scale), result.x


def no_signalling_value(scenario: Scenario, table: Array) -> float:
    """The maximum over the no-signalling polytope.

    Collins-Gisin notation has no-signalling built in. So the linear program asks only that the
    first entry be 1 and that no probability be negative.
    """
    if table.size == 1:
        return float(table.sum())
    events, costs = scenario.probabilities(), table.ravel()
    value, _ = _maximize(costs[1:], -events[:, 1:], events[:, [0]].toarray(), box=None)
    return float(costs[0] + value)


def local_gauge(scenario: Scenario, point: Array) -> tuple[float, Array]:
    """The greatest c·(point − noise) with c·(vertex − noise) ≤ 1 for all vertices, and that c.

    This is the gauge of the local polytope about white noise, and its inverse is the visibility.
    Where the vertices are many, it is a cutting-plane method: each round adds the most violated.
    """
    noise = scenario.white_noise()

    def row(strategy: Strategy) -> Array:
        return np.asarray(vertex(scenario, strategy) - noise).ravel()

    if math.prod(map(math.prod, scenario.outcomes)) <= _MOST_VERTICES_LISTED:
        by_party = [itertools.product(*map(range, counts)) for counts in scenario.outcomes]
        rows = [row(strategy) for strategy in itertools.product(*by_party)]
    else:
        rows = [np.zeros(noise.size)]
    direction = (point - noise).ravel()
    while True:
        checkpoint()
        value, c = _maximize(direction, np.array(rows), np.ones(len(rows)), _LARGEST_COEFFICIENT)
        table = np.append(0, c[1:]).reshape(point.shape)  # the constant term is arbitrary
        most_violated = row(best_strategy(scenario, table))
        if most_violated @ c <= 1 + tolerances.BELL_VERTEX_VIOLATION:
            return value, table
        rows.append(most_violated)


def nearest_no_signalling(scenario: Scenario, events: Array) -> Array:
    """The nearest table over events in the Euclidean norm: project, then restore positivity."""
    from scipy.optimize import nnls

    # The no-signalling tables lie in the affine space origin + Q·z, with Q orthonormal.
    matrix = scenario.probabilities().toarray()
    origin = matrix[:, 0]
    q = np.linalg.qr(matrix[:, 1:])[0]
    nearest = origin + q @ (q.T @ (events.ravel() - origin))
    if nearest.min() < 0:
        # The least ‖z‖ with Q·z ≥ −nearest, by Lawson and Hanson's least-distance programming:
        # if r is the least residual of [Q, −nearest]ᵀ·u = (0, ..., 0, 1) over u ≥ 0, then
        # z = −r[:-1]/r[-1].
        system = np.vstack([q.T, -nearest])
        right_side = np.eye(matrix.shape[1])[-1]
        residual = system @ nnls(system, right_side)[0] - right_side
        nearest -= q @ residual[:-1] / residual[-1]
    return np.asarray(np.maximum(nearest, 0).reshape(events.shape))
