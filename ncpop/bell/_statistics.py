"""Statements that hold with a given probability, from the counts of independent rounds.

The rounds are split at random. The *training* rounds choose a Bell expression. It is then fixed,
as far as the other rounds are concerned, and those bound its true value from below. A choice that
is poor makes the statement weak, but not false.
"""

import functools
import hashlib
import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import linalg

import ncpop as nc
from ncpop.api.series import lagrangian_terms
from ncpop.bell import _polytopes
from ncpop.bell._likelihood import most_likely
from ncpop.bell._polynomials import collins_gisin
from ncpop.bell._randomness import Attack, require_feasible
from ncpop.bell._scenario import Measurements, Scenario, axes, contracted, operators, transformed
from ncpop.sdp import tolerances
from ncpop.util.arrays import Array
from ncpop.util.checks import real_number
from ncpop.util.errors import InputError

_TRAINING_SHARE = 0.2
_PSEUDO_COUNT = 0.5  # added to each cell in training, so that no outcome is thought impossible
_NEVER = 1e-9  # counts that are less likely than this under a model refute it
_MOST_COUNT = 2**53


def risk_of(confidence: Any) -> float:
    if not 0 < real_number(confidence, "confidence") < 1:
        raise InputError(f"confidence must lie between 0 and 1, such as 0.99, not {confidence}.")
    return 1 - float(confidence)


class Sample:
    """The counts of the training rounds and of the test rounds, as tables over events."""

    def __init__(self, scenario: Scenario, training: Array, test: Array) -> None:
        self.scenario, self.training, self.test = scenario, training, test
        self._rounds = scenario.totals(test)

    @classmethod
    def split(cls, scenario: Scenario, counts: Array | None) -> "Sample":
        """The seed is a hash of the counts, so that the same counts give the same statement.

        One seed for all counts would not do: it would err the same way in every experiment.
        """
        if counts is None:
            raise InputError(
                "confidence needs counts, and this behaviour has only probabilities. Make it with "
                "Behaviour.from_counts or bell.read_counts."
            )
        if (counts % 1).any() or counts.max() >= _MOST_COUNT:
            raise InputError(
                "confidence needs the numbers of rounds, but some counts are not whole numbers "
                "below 2**53. Give the raw counts, and no rates; round expected counts."
            )
        _require_no_signalling(scenario, counts.astype(float))
        whole = counts.astype("<i8")
        seed = int.from_bytes(hashlib.sha256(whole.tobytes()).digest(), "little")
        training = np.random.default_rng(seed).binomial(whole, _TRAINING_SHARE)
        training = training * (scenario.totals(whole - training) > 0)  # each setting needs a test
        return cls(scenario, training.astype(float), (whole - training).astype(float))

    def without(self, party: int, setting: int) -> "Sample":
        scenario, kept = self.scenario.without(party, setting)
        training, test = (part.compress(kept, party) for part in (self.training, self.test))
        return Sample(scenario, training, test)

    @functools.cached_property
    def fit(self) -> Array:
        """The probabilities of the events under which the training rounds are most likely."""
        return most_likely(self.scenario, self.training + _PSEUDO_COUNT)

    @functools.cached_property
    def point(self) -> Array:
        """The Collins-Gisin table that fits the training rounds."""
        return transformed(self.fit, self.scenario.marginals)

    @functools.cached_property
    def _factors(self) -> tuple[Array, Array]:
        """Q and R, where RᵀR is the Fisher information of the test rounds on that table.

        So ‖R·d‖ is a change d of the table, without its constant, in standard deviations.
        """
        directions = self.scenario.probabilities().toarray()[:, 1:]
        q, r = np.linalg.qr(np.sqrt(self._rounds / self.fit).reshape(-1, 1) * directions)
        return q, r

    def least_value(self, table: Array, risk: float) -> float:
        """A bound that the true value of a Collins-Gisin table is below with at most this risk.

        Write the value as V = Σₛ Σₒ c(o, s)·p(o|s), over settings s with nₛ test rounds. Let mₛ be
        the mean of c in training, and give each round the factor F = 1 + λ·(c − mₛ)/nₛ > 0. The
        product of all factors has the mean Π (E F)^nₛ ≤ exp(λ·(V − Σ mₛ)). By Markov's inequality,

            V ≥ Σ mₛ + (Σ ln F + ln risk)/λ,

        but for that risk. The λ is the best one for the training rounds.
        """
        from scipy.optimize import minimize_scalar

        c = self._with_least_variance(table)
        means = self.scenario.totals(c * self.fit)
        steps = (c - means) / self._rounds

        def correction(scale: float, counts: Array) -> float:
            return float(((counts * np.log1p(scale * steps)).sum() + math.log(risk)) / scale)

        value = float((c * self.fit).sum()) - tolerances.CANCELLATION * float(np.abs(c).sum())
        if not steps.min() < 0:  # then no outcome is below its mean
            return value
        expected, largest = self._rounds * self.fit, math.log(-1 / steps.min())
        best = minimize_scalar(
            lambda log: -correction(math.exp(log), expected),
            bounds=(largest - math.log(_MOST_COUNT), largest + math.log1p(-_NEVER)),
        )
        return value + correction(math.exp(best.x), self.test)

    def _with_least_variance(self, table: Array) -> Array:
        """Among the tables over events with the same value on all that does not signal."""
        q, r = self._factors
        c = (q @ linalg.solve_triangular(r, table.ravel()[1:], trans="T")).reshape(self.test.shape)
        c *= np.sqrt(self._rounds / self.fit)
        # The constant is still missing, and so is what rounding took.
        missing = table - self.scenario.expression_on_axes(c)
        return np.asarray(c + self.scenario.expression_on_events(missing))

    @functools.cached_property
    def _nearest_local(self) -> tuple[float, Array]:
        return _polytopes.local_distance(self.scenario, self.point, self._factors[1])

    def nonlocal_inequality(self) -> Array:
        """The Bell inequality that the training rounds violate by the most standard deviations.

        If they violate none, it is the first that they would with less noise.
        """
        distance, table = self._nearest_local
        return table if distance else _polytopes.local_gauge(self.scenario, self.point)[1]

    def constraint(
        self, attack: Attack, measurements: Measurements, risk: float, options: Mapping[str, Any]
    ) -> Any:
        """A constraint on a Bell value that holds but for this risk, and hinders the attack."""
        table = self._against(attack, measurements, risk, options)
        table = _polytopes.normalised(table)
        return nc.expect(contracted(table, axes(measurements))) >= self.least_value(table, risk)

    def _against(
        self, attack: Attack, measurements: Measurements, risk: float, options: Mapping[str, Any]
    ) -> Array:
        """The slope of Eve's success, at her best behaviour within the errors of the training fit.

        That region is kept short of the local behaviours, where there is no slope. If no quantum
        behaviour is that near, it is widened to hold the true one almost surely.
        """
        distance, count = self._nearest_local[0], self.point.size - 1
        if not distance:
            return self.nonlocal_inequality()
        ratio = (1 - _TRAINING_SHARE) / _TRAINING_SHARE  # of the variances in training and in test
        likely = math.sqrt(ratio - 2 * math.log(risk) / count)
        sure = math.sqrt(-2 * ratio * math.log(_NEVER / count))
        for width in min(likely, distance / (2 * math.sqrt(count))), likely, sure:
            result = attack.solved(self._box(measurements, width), options)
            if result.status != "infeasible":
                break
        if require_feasible(result).status == "stopped" or width * math.sqrt(count) >= distance:
            return self.nonlocal_inequality()
        return collins_gisin(lagrangian_terms(result), measurements).astype(float)

    def _box(self, measurements: Measurements, width: float) -> list[Any]:
        """Each entry of R·(p − fit) is at most `width`. These errors are uncorrelated.

        The rows are scaled to the length 1, or the solver could not resolve so small a region.
        """
        changes = np.array(operators(measurements), object) - self.point.ravel()[1:]
        lengths = np.linalg.norm(self._factors[1], axis=1)
        errors = zip(self._factors[1] / lengths[:, None] @ changes, lengths.tolist(), strict=True)
        return [nc.expect(s * error) <= width / length for error, length in errors for s in (1, -1)]


def _require_no_signalling(scenario: Scenario, counts: Array) -> None:
    """The likelihood-ratio test, with its limit of a χ² distribution.

    Pseudo-counts keep it from refusing cells that are empty, or too sparse for that limit.
    """
    from scipy.special import rel_entr
    from scipy.stats import chi2

    counts = counts + _PSEUDO_COUNT
    expected = scenario.totals(counts) * most_likely(scenario, counts)
    settings = math.prod(map(len, scenario.outcomes))
    freedom = counts.size - settings - (scenario.white_noise().size - 1)
    statistic = 2 * (rel_entr(counts, expected) - counts + expected).sum()
    if freedom and chi2.sf(statistic, freedom) < _NEVER:
        raise InputError(
            f"These counts signal far more than chance explains (χ² = {statistic:.3g} for "
            f"{freedom} degrees of freedom), so they are not independent rounds of one local or "
            "quantum source. Look for drift, crosstalk or discarded rounds."
        )
