"""The local and no-signalling polytopes. Tables are in Collins-Gisin notation."""

import functools
import itertools
import math

import numpy as np

from ncpop.bell._scenario import Scenario
from ncpop.bell._strategies import Strategy, axis_values, best_strategy
from ncpop.sdp import tolerances
from ncpop.util.arrays import Array
from ncpop.util.errors import SolverError
from ncpop.util.limits import checkpoint

# A local polytope with more vertices gets them as cutting planes.
_MOST_VERTICES_LISTED = 5000
# This limit on an inequality's coefficients keeps the linear program bounded while it lacks planes.
_LARGEST_COEFFICIENT = 1e4
# The search for the nearest local behaviour ends within this share of its distance.
_NEAR_ENOUGH = 1e-4


def normalised(table: Array) -> Array:
    """A computed inequality without its constant, and with the largest coefficient 1."""
    table = np.append(0, table.ravel()[1:]).reshape(table.shape)
    return np.asarray(table / (np.abs(table).max() or 1)).round(tolerances.BELL_INEQUALITY_DECIMALS)


def vertex(scenario: Scenario, strategy: Strategy) -> Array:
    """The table of a deterministic strategy, which is a vertex of the local polytope."""
    factors = [
        axis_values(np.array([answers], int), counts)[0]
        for answers, counts in zip(strategy, scenario.outcomes, strict=True)
    ]
    return np.asarray(functools.reduce(np.multiply.outer, factors))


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


def local_distance(scenario: Scenario, point: Array, metric: Array) -> tuple[float, Array]:
    """The least ‖metric·(x − point)‖ over local x, and the inequality that is tight at that x.

    The tables count without their constants, and a distance far below 1 counts as 0. Each round
    finds the nearest point in the hull of some vertices, and adds the most violated vertex.
    """
    from scipy.optimize import nnls

    table = point - scenario.white_noise()
    columns: list[Array] = []
    nearest, distance = np.zeros(len(metric)), math.inf
    while distance > _NEAR_ENOUGH:
        checkpoint()
        column = metric @ (vertex(scenario, best_strategy(scenario, table)) - point).ravel()[1:]
        if column @ nearest >= (1 - _NEAR_ENOUGH) * distance**2:
            return distance, table
        columns.append(column)
        # The u ≥ 0 with the least ‖Σ uᵢ·qᵢ‖² + (Σ uᵢ − 1)² are in the ratios of the best weights.
        system = np.vstack([np.transpose(columns), np.ones(len(columns))])
        system /= np.linalg.norm(system, axis=0)
        weights = nnls(system, np.eye(len(system))[-1], maxiter=30 * len(columns))[0]
        nearest = system[:-1] @ weights / (system[-1] @ weights)
        if not np.linalg.norm(nearest) < distance:  # rounding has taken over
            return distance, table
        distance = float(np.linalg.norm(nearest))
        table = np.append(0, -metric.T @ nearest).reshape(point.shape)
    return 0.0, table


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
