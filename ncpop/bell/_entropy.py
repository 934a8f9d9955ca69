"""A bound on an entropy, its min-tradeoff function, and its proof."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

import ncpop as nc
from ncpop.api.series import lagrangian_terms, reason_of
from ncpop.bell._polynomials import collins_gisin
from ncpop.bell._randomness import Adversary, Attack, require_feasible
from ncpop.bell._scenario import Measurements, Scenario
from ncpop.sdp import tolerances
from ncpop.util.arrays import Array
from ncpop.util.errors import warn

if TYPE_CHECKING:
    from ncpop.bell._inequality import Inequality


class Gain(NamedTuple):
    """What a key rate adds to the entropy: a Bell expression's table, and a bound on its value."""

    table: Array
    value: float


@dataclass(frozen=True, eq=False)
class Entropy:
    """An entropy that is asked for. `measurements` are those of the user's scenario."""

    measurements: Measurements
    adversary: Adversary
    nodes: int
    noise: Any
    options: Mapping[str, Any]

    @functools.cached_property
    def attack(self) -> Attack:
        return self.adversary.entropy(self.nodes, self.noise)

    def bounded(self, known: list[Any], gain: Gain | None = None) -> EntropyBound:
        """The bound under these constraints on the devices."""
        least = 0.0 if gain is None else gain.value
        attack = self.attack.plus(Fraction(least))
        result = require_feasible(attack.solved(known, self.options))
        bound = max(result.bound, least)  # no entropy of an outcome is negative
        error = max(result.error - (bound - result.bound), math.ulp(bound))
        error = float(np.fmin(error, least + self.adversary.most_entropy - bound))
        if result.status != "optimal":
            warn(
                f"The solve is {result.status}, because {reason_of(result)}. The "
                f"{'entropy bound' if gain is None else 'key rate'} "
                f"{math.floor(bound * 1e8) / 1e8} is guaranteed, but may be too low by about "
                f"{error:.1e}."
            )
        return EntropyBound(bound, result.status, error, _Origin(self, known, gain, result))


class _Origin(NamedTuple):
    entropy: Entropy
    known: list[Any]
    gain: Gain | None
    result: nc.Result


@dataclass(frozen=True)
class EntropyBound:
    """A lower bound on a conditional von Neumann entropy or on a key rate, in bits.

    Attributes:
        bound: It holds whatever the status.
        status, error: Those of the solve. The quadrature only loosens the bound, and is not part
            of `error`.

    >>> round(bell.chsh().entropy(2.8, nodes=4).bound, 1)
    0.9
    """

    bound: float
    status: str
    error: float
    _origin: _Origin = field(repr=False, compare=False)

    @property
    def guaranteed(self) -> bool:
        """Whether `bound` holds whatever the status. It does, since Eve's operators are bounded."""
        return self._origin.result.guaranteed

    @functools.cached_property
    def results(self) -> list[nc.Result]:
        """The least value of each node of the quadrature on its own. They are solved on first use.

        `bound` can exceed their weighted sum, since it makes Eve use one strategy for all nodes.
        """
        entropy, known = self._origin.entropy, self._origin.known
        attacks = entropy.adversary.nodes_apart(entropy.nodes, entropy.noise)
        return [attack.solved(known, entropy.options) for attack in attacks]

    @functools.cached_property
    def tradeoff(self) -> Inequality:
        """The affine min-tradeoff function, which takes a further solve on first use.

        Its value on any quantum behaviour is at most the entropy of that behaviour, or for a key
        rate at most its key rate. On the given probabilities it is `bound`, to within the solver's
        error. With a `confidence` it is higher on the counts, and that value has no confidence.

        Its slope g comes from the multipliers of the constraints. Its constant is a guaranteed
        bound on the least value of the entropy minus ⟨g⟩, over all quantum strategies.

        >>> tradeoff = bell.chsh().entropy(2.4, nodes=4).tradeoff
        >>> tradeoff.to_correlators().round(2)[1:, 1:].tolist()
        [[1.04, 1.04], [1.04, -1.04]]
        """
        from ncpop.bell._inequality import Inequality

        entropy, _, gain, result = self._origin
        slope = lagrangian_terms(result)
        rest = entropy.attack.plus(-slope).solved([], entropy.options)
        table = collins_gisin(slope, entropy.measurements).astype(float)
        rounding = tolerances.CANCELLATION * (np.abs(table).sum() + abs(rest.bound))
        table.flat[0] += rest.bound - rounding
        if gain is not None:
            table += gain.table
        if rest.status == "stopped" or rest.error > tolerances.BELL_TRADEOFF_ERROR:
            warn(
                f"The tradeoff function is guaranteed, but may be too low by about "
                f"{rest.error:.1e}, because {reason_of(rest) or 'it is very steep'}. At the edge "
                "of the quantum set, take that of a behaviour with a little noise."
            )
        outcomes = tuple(tuple(map(len, party)) for party in entropy.measurements)
        return Inequality._of(Scenario(outcomes), table)

    def certify(self) -> nc.Certificate:
        """An exact proof of the bound: one certificate for the whole sum over the nodes.

        Its objective is the sum of Brown, Fawzi and Fawzi, with each node rounded up to a decimal
        and each weight down, which can only lower it. For a key rate, H(A|B) is in its constant.

        >>> proof = bell.chsh().entropy(2.4, nodes=3).certify()
        >>> proof.verify(), round(float(proof.bound), 3)
        (True, 0.345)
        """
        return self._origin.result.certify()
