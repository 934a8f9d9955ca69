"""The key rate H(A|E) − H(A|B) of Devetak and Winter: error correction, and the default choices."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ncpop.api.series import costs_of
from ncpop.bell import _polytopes
from ncpop.bell._entropy import Entropy, EntropyBound, Gain
from ncpop.bell._observations import Observations
from ncpop.bell._randomness import Adversary, flips, known_setting
from ncpop.sdp import tolerances
from ncpop.util.arrays import Array, offsets
from ncpop.util.errors import InputError
from ncpop.util.limits import unlimited

_KEPT_VIOLATION = 0.9
_MOST_NODES, _FEWEST_NODES = 8, 4
_QUICK, _SECONDS = 4.0, 12.0  # by the cost model, for all nodes
_LONGEST_NODE = 30.0  # seconds at level 2, beyond which the level is 1+AB
_FEW_EVENTS = 16  # up to this size of the table, level 2 with all nodes takes under a second
_SURPRISE = 1e-10  # the probability that error correction allows for an outcome that never occurs
_UNSET = "tolerance", None


def key_rate(
    seen: Observations,
    settings: tuple[Any, Any],
    noise: Any,
    level: Any,
    nodes: int | None,
    options: Mapping[str, Any],
) -> EntropyBound:
    options = {name: value for name, value in options.items() if (name, value) != _UNSET}
    if len(outcomes := seen.scenario.outcomes) != 2:
        raise InputError(
            f"A key rate is for two parties, and this behaviour has {len(outcomes)}. Use entropy."
        )
    alice, bob = (known_setting(outcomes, k, x) for k, x in enumerate(settings))
    seen = seen.sharing_the_risk(2)
    table = _error_correction(seen, alice, bob, noise)
    gain = Gain(table, seen.least_value(table))
    tested = _tested(seen, bob) if level is None else seen
    level, affordable, tolerance = _affordable(tested, alice, level, options)
    options = {"tolerance": tolerance, **options}
    adversary = Adversary(tested.measurements, alice, level)
    nodes = affordable if nodes is None else nodes
    entropy = Entropy(seen.measurements, adversary, nodes, noise, options)
    return entropy.bounded(tested.constraints(entropy.attack, options), gain)


def _error_correction(seen: Observations, alice: int, bob: int, noise: Any) -> Array:
    """The Collins-Gisin table of Σ p(a, b)·log₂ r(a|b), where r is the estimate of p(a|b).

    By Gibbs's inequality, that is at most −H(A|B) for any p, and equal to it for r = p(a|b).
    """
    starts = [offsets(np.array(counts)) for counts in seen.scenario.outcomes]
    cells = tuple(slice(s[x], s[x + 1]) for s, x in zip(starts, (alice, bob), strict=True))
    observed = seen.estimate[cells]
    channel = flips(len(observed), noise).astype(float)
    joint = np.maximum(channel @ observed / observed.sum(), 0)
    totals = joint.sum(axis=0)
    given_bob = np.divide(joint, totals, out=np.zeros_like(joint), where=totals > 0) + _SURPRISE
    events = np.zeros(seen.estimate.shape)
    events[cells] = channel.T @ np.log2(given_bob / given_bob.sum(axis=0))
    table = seen.scenario.expression_on_axes(events)
    table.flat[0] -= tolerances.CANCELLATION * np.abs(events).sum()
    return table


def _tested(seen: Observations, bob: int) -> Observations:
    """Without Bob's key setting, if the other settings show nearly all of the nonlocality.

    That setting is then usually aligned with Alice's. It tells next to nothing about Eve, and
    would make the relaxation several times as slow.
    """
    if len(seen.scenario.outcomes[1]) <= 2:
        return seen
    fewer = seen.without(1, bob)
    whole, rest = (_polytopes.local_gauge(x.scenario, x.point)[0] - 1 for x in (seen, fewer))
    is_idle = rest >= _KEPT_VIOLATION * whole or whole <= tolerances.BELL_VISIBILITY
    return fewer if is_idle else seen


def _affordable(
    tested: Observations, alice: int, level: Any, options: Mapping[str, Any]
) -> tuple[Any, int, float]:
    """The level, the nodes and the tolerance that the time allows. A given level has the best."""
    if level is not None or tested.estimate.size <= _FEW_EVENTS:
        return 2 if level is None else level, _MOST_NODES, tolerances.BELL_ENTROPY_SOLVE
    for level in 2, "1+AB":
        one_node = Adversary(tested.measurements, alice, level).entropy(2, 0)
        with unlimited():
            seconds = costs_of(one_node.relaxed(tested.equations(), options))[0].solving
        if seconds <= _LONGEST_NODE:
            break
    nodes = int(np.clip(1 + _SECONDS // seconds, _FEWEST_NODES, _MOST_NODES))
    is_quick = nodes * seconds < _QUICK
    return level, nodes, tolerances.BELL_ENTROPY_SOLVE if is_quick else tolerances.BELL_SLOW_SOLVE
