"""What is known of the devices: probabilities that are exact, or counts and a confidence."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import ncpop as nc
from ncpop.bell._randomness import Attack
from ncpop.bell._scenario import Measurements, Scenario, operators, transformed
from ncpop.bell._statistics import Sample
from ncpop.sdp import tolerances
from ncpop.util.arrays import Array


@dataclass(frozen=True, eq=False)
class Observations:
    """With a `sample`, each statement may be false with the probability `risk`.

    Attributes:
        estimate: The table over events on which choices may depend: the exact probabilities, or
            the fit to the training rounds.
    """

    scenario: Scenario
    measurements: Measurements
    estimate: Array
    sample: Sample | None = None
    risk: float = 0.0

    @property
    def point(self) -> Array:
        """The estimate in Collins-Gisin notation."""
        return transformed(self.estimate, self.scenario.marginals)

    def sharing_the_risk(self, statements: int) -> "Observations":
        return replace(self, risk=self.risk / statements)

    def without(self, party: int, setting: int) -> "Observations":
        """The other settings keep their variables."""
        scenario, kept = self.scenario.without(party, setting)
        parties = list(self.measurements)
        parties[party] = parties[party][:setting] + parties[party][setting + 1 :]
        sample = None if self.sample is None else self.sample.without(party, setting)
        estimate = self.estimate.compress(kept, party)
        return Observations(scenario, tuple(parties), estimate, sample, self.risk)

    def least_value(self, table: Array) -> float:
        """A lower bound on the value of a Collins-Gisin table."""
        if self.sample is not None:
            return self.sample.least_value(table, self.risk)
        return float(np.vdot(table, self.point) - tolerances.CANCELLATION * np.abs(table).sum())

    def equations(self) -> list[Any]:
        """The constraints that the probabilities are those of the estimate."""
        values = zip(operators(self.measurements), self.point.ravel()[1:].tolist(), strict=True)
        return [nc.expect(p) == value for p, value in values]

    def constraints(self, attack: Attack, options: Mapping[str, Any]) -> list[Any]:
        """Those that hold against this attack."""
        if self.sample is None:
            return self.equations()
        return [self.sample.constraint(attack, self.measurements, self.risk, options)]
