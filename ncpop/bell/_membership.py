"""Whether a behaviour is local, or quantum."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

import ncpop as nc
from ncpop.api.series import reason_of
from ncpop.bell import _polytopes
from ncpop.bell._inequality import Inequality
from ncpop.bell._observations import Observations
from ncpop.bell._scenario import operators
from ncpop.sdp import tolerances
from ncpop.util.arrays import Array
from ncpop.util.errors import SolverError, StoppedError
from ncpop.util.progress import Progress


@dataclass(frozen=True)
class Membership:
    """Whether a behaviour p lies in a set. It is true if it does, to within 1e-6 in `visibility`.

    With a `confidence`, it is false only if the counts exclude the set, and true if they do not.
    Then `visibility` is an upper bound and `value` a lower bound, with that confidence.

    Attributes:
        visibility: The greatest v for which v·p + (1 − v)·(white noise) lies in the set.
        inequality: For a p outside the set, one that it violates; otherwise None.
        bound, value: That inequality's maximum on the set, and its value at p.

    >>> bool(bell.Behaviour(np.full((2, 2, 2, 2), 0.25)).local_test())
    True
    """

    visibility: float
    inequality: Inequality | None = None
    bound: float | None = None
    value: float | None = None

    def __bool__(self) -> bool:
        return self.inequality is None


def local_test(seen: Observations) -> Membership:
    with Progress(None, "searching the local polytope", measured=False):
        if seen.sample is not None:
            inequality = _inequality(seen, seen.sample.nonlocal_inequality())
            return _tested(seen, inequality, inequality.local_bound())
        gauge, table = _polytopes.local_gauge(seen.scenario, seen.point)
    visibility = 1 / gauge if gauge > tolerances.BELL_PROBABILITY else math.inf
    if visibility >= 1 - tolerances.BELL_VISIBILITY:
        return Membership(visibility)
    inequality = _inequality(seen, table)
    return Membership(visibility, inequality, inequality.local_bound(), _value(seen, inequality))


def quantum_test(seen: Observations, level: Any, options: Mapping[str, Any]) -> Membership:
    entries = operators(seen.measurements)
    noise = seen.scenario.white_noise().ravel()[1:]
    direction = seen.point.ravel()[1:] - noise
    if np.abs(direction).max(initial=0) < tolerances.BELL_PROBABILITY:
        return Membership(math.inf)
    # Maximise v such that ⟨entries⟩ = noise + v·direction. The equation with the largest entry of
    # the direction defines v, and the others are constraints.
    centred = [p - mean for p, mean in zip(entries, noise, strict=True)]
    pivot = int(np.abs(direction).argmax())
    visibility = centred[pivot] / direction[pivot]
    on_line = [
        nc.expect(p - slope * visibility) == 0
        for j, (p, slope) in enumerate(zip(centred, direction, strict=True))
        if j != pivot
    ]
    result = nc.maximize(visibility, on_line, level=level, **options)
    is_inside = result.bound >= 1 - tolerances.BELL_VISIBILITY
    if is_inside and result.status == "stopped":  # a loose upper bound says nothing of membership
        raise StoppedError(reason_of(result))
    if is_inside and seen.sample is None:
        return Membership(result.bound)
    # The multipliers of the constraints turn the objective into a Bell inequality.
    lagrangian = visibility + result.certificate().vanishing
    terms = {math.prod(word): c for c, word in lagrangian.terms()}
    table = np.array([0, *(complex(terms.get(p, 0)).real for p in entries)])
    inequality = _inequality(seen, table.reshape(seen.point.shape))
    bound = inequality.quantum_bound(level, **options).bound
    if seen.sample is not None:
        return _tested(seen, inequality, bound)
    if not _value(seen, inequality) > bound:
        raise SolverError(
            f"The test cannot decide: its solve ended as {result.status!r}, and gave no "
            "inequality that is violated. Mix in a little white noise, or allow more time."
        )
    return Membership(result.bound, inequality, bound, _value(seen, inequality))


def _inequality(seen: Observations, table: Array) -> Inequality:
    return Inequality._of(seen.scenario, _polytopes.normalised(table))


def _value(seen: Observations, inequality: Inequality) -> float:
    return float(np.vdot(inequality.to_collins_gisin(), seen.point))


def _tested(seen: Observations, inequality: Inequality, bound: float) -> Membership:
    """The verdict of the test rounds on an inequality that the training rounds chose."""
    table = inequality.to_collins_gisin().astype(float)
    value, of_noise = seen.least_value(table), float(np.vdot(table, seen.scenario.white_noise()))
    visibility = (bound - of_noise) / (value - of_noise) if value > of_noise else math.inf
    if value > bound:
        return Membership(visibility, inequality, bound, value)
    return Membership(visibility)
