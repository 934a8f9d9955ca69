"""The relaxation that `quantum_bound` takes if it is given no level.

The least level that holds a Bell operator does not make the probabilities positive, and so its
bound can exceed the no-signalling one. The products of one projector of each party do make them
positive: they are the diagonal of that moment matrix. For two parties this is the level 1+AB.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import linalg

import ncpop as nc
from ncpop.api.applications import describe
from ncpop.api.options import split_options
from ncpop.api.series import costs_of, planned, solved_silently, with_warning
from ncpop.bell._scenario import Measurements, Scenario, axes, transformed
from ncpop.sdp import tolerances
from ncpop.util.arrays import Array, offsets
from ncpop.util.errors import TooLargeError
from ncpop.util.limits import STOPS, stop_reason

# The products are used if they are this few, and the cost model expects no more seconds than this.
_MOST_PRODUCTS, _MOST_SECONDS = 1600, 30.0
_LAZY_ROUNDS = 3


def default_bound(
    f: nc.Polynomial,
    table: Array,
    scenario: Scenario,
    measurements: Measurements,
    options: Mapping[str, Any],
) -> nc.Result:
    """A bound that is at most the no-signalling one, unless options such as sparsity loosen it.

    `table` is that of f in Collins-Gisin notation, in floats.
    """
    relax_options, solve_options = split_options(options)
    if any(value for name, value in relax_options.items() if name != "symmetry"):
        return nc.maximize(f, **options)
    if relaxation := _with_products(f, relax_options):
        return relaxation.solve(**solve_options)

    # Otherwise the least level, with negative probabilities ruled out wherever that may matter.
    events = [list(itertools.chain(*party)) for party in measurements]
    is_stated = np.zeros([len(party) for party in events], bool)
    best = None
    enough = _no_signalling_value(scenario, table) if all(scenario.outcomes) else -math.inf
    for count in itertools.count(1):
        joint = (math.prod(map(list.__getitem__, events, k)) for k in np.argwhere(is_stated))
        problem = nc.Problem(maximize=f, constraints=[nc.expect(p) >= 0 for p in joint])
        result = solved_silently(planned(problem, relax_options), solve_options)
        best = result if best is None or result.bound <= best.bound else best
        if result.status == "stopped" or is_stated.all() or best.bound <= enough:
            break
        is_negative = _negative_probabilities(result, scenario, measurements) & ~is_stated
        if not is_negative.any():
            break
        is_stated |= is_negative | (count >= _LAZY_ROUNDS)
    assert best is not None
    return with_warning(best)


def _no_signalling_value(scenario: Scenario, table: Array) -> float:
    """A value that some no-signalling behaviour reaches, found without a linear program.

    For each choice of settings, let T be the payoffs less their means over each party's outcome.
    T has no marginals, so white noise plus t·T does not signal, and it gains t·‖T‖². The greatest
    t is the one that makes a probability 0.
    """
    centring = [linalg.block_diag(*(np.eye(n) - 1 / n for n in own)) for own in scenario.outcomes]
    maps = [c @ m.T.astype(float) for c, m in zip(centring, scenario.marginals, strict=True)]
    change, noise = transformed(table, maps), scenario.white_noise()
    gains, least = change**2, change / transformed(noise, scenario.events)
    for axis, own in enumerate(scenario.outcomes):
        starts = offsets(np.array(own))[:-1]
        gains = np.add.reduceat(gains, starts, axis)
        least = np.minimum.reduceat(least, starts, axis)
    return float(np.vdot(table, noise) - (gains[least < 0] / least[least < 0]).sum())


def _negative_probabilities(
    result: nc.Result, scenario: Scenario, measurements: Measurements
) -> Array:
    """A table over events. An outcome that the Bell operator lacks is taken never to occur."""
    known = set(result.relaxation.basis())
    operators = [
        [p if k == 0 or known.issuperset(p.variables) else 0 for k, p in enumerate(axis)]
        for axis in axes(measurements)
    ]
    moments = result.expect([math.prod(factors) for factors in itertools.product(*operators)])
    table = np.real(moments).reshape([len(axis) for axis in operators])
    return transformed(table, scenario.events) < -tolerances.BELL_SOLVED_PROBABILITY


def _with_products(f: nc.Polynomial, options: Mapping[str, Any]) -> nc.Relaxation | None:
    """The least level with the products of one variable of each party, if that is cheap."""
    by_party: defaultdict[str | None, list[nc.Polynomial]] = defaultdict(list)
    for v in f.variables:
        by_party[describe(v).party].append(v)
    if math.prod(1 + len(own) for own in by_party.values()) > _MOST_PRODUCTS:
        return None
    problem = nc.Problem(maximize=f)
    try:
        relaxation = problem.relax(_level(problem, f.degree, list(by_party.values())), **options)
    except TooLargeError:
        return None
    except STOPS as stop:
        stop_reason(stop)
        return None
    return relaxation if costs_of(relaxation)[0].solving <= _MOST_SECONDS else None


def _level(problem: nc.Problem, degree: int, parties: list[list[nc.Polynomial]]) -> Any:
    """As a string such as "1+AB", if the parties' variables can be told by their initials."""
    least = max(math.ceil(degree / 2), 1)
    initials = ["".join({describe(v).name[0] for v in own}) for own in parties]
    letters = "".join(sorted(initials))
    if len(set(letters)) == len(letters) == len(parties) and letters.isalpha():
        sizes = range(least + 1, len(parties) + 1)
        longer = ("".join(c) for size in sizes for c in itertools.combinations(letters, size))
        return "+".join([str(least), *longer])
    one = nc.Polynomial() + 1
    choices = itertools.product(*([one, *own] for own in parties))
    products = (math.prod(factors, start=one) for factors in choices)
    return [*problem.relax(least, symmetry=None).basis(), *products]
