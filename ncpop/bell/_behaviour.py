"""Observed probabilities, and the sets that they may lie in."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from typing import Any, Unpack

import numpy as np

import ncpop as nc
from ncpop.api.options import EntropyOptions, Options, lists_options
from ncpop.api.series import with_warning
from ncpop.bell import _experiments, _membership, _polytopes
from ncpop.bell._entropy import Entropy, EntropyBound
from ncpop.bell._inequality import Inequality
from ncpop.bell._key_rates import key_rate
from ncpop.bell._likelihood import most_likely
from ncpop.bell._membership import Membership
from ncpop.bell._observations import Observations
from ncpop.bell._polynomial_inequality import PolynomialInequality
from ncpop.bell._randomness import Adversary, require_feasible
from ncpop.bell._scenario import Outcomes, Scenario, transformed
from ncpop.bell._statistics import Sample, risk_of
from ncpop.bell._tables import plain
from ncpop.sdp import tolerances
from ncpop.util.arrays import Array
from ncpop.util.errors import InputError, InputTypeError


class Behaviour:
    """A table p[a, b, ..., x, y, ...] of the probabilities p(a, b, ... | x, y, ...).

    `outcomes` is as for `Inequality.from_probabilities`.

    >>> box = bell.Behaviour(np.fromfunction(lambda a, b, x, y: (a + b) % 2 == x * y, (2,) * 4) / 2)
    >>> round(box.local_test().visibility, 6), round(box.quantum_test().visibility, 6)
    (0.5, 0.707107)
    """

    def __init__(self, table: Any, outcomes: Outcomes | None = None) -> None:
        self._scenario, events = Scenario.of_probabilities(table, outcomes)
        self._events = events.astype(float)
        self._counts: Array | None = None
        if self._events.min() < -tolerances.BELL_PROBABILITY:
            raise InputError(f"A probability is {self._events.min():.3g}. None can be negative.")
        totals = self.table.sum(axis=tuple(range(events.ndim)))
        worst = np.unravel_index(np.abs(totals - 1).argmax(), totals.shape)
        if abs(totals[worst] - 1) > tolerances.BELL_PROBABILITY:
            raise InputError(
                f"The probabilities for the settings {tuple(map(int, worst))} add up to "
                f"{totals[worst]:.10g}. The table is indexed [a, b, ..., x, y, ...]; for counts or "
                "rounded numbers, use Behaviour.from_counts."
            )

    @classmethod
    def from_counts(cls, table: Any, outcomes: Outcomes | None = None) -> Behaviour:
        """The frequencies for a table of counts: each choice of settings is normalised.

        The behaviour keeps the `counts`, which say how well each frequency is known.

        >>> bell.Behaviour.from_counts([[30], [10]]).table.tolist()
        [[0.75], [0.25]]
        """
        scenario, events = Scenario.of_probabilities(table, outcomes)
        counts = scenario.padded(events.astype(float))
        totals = counts.sum(axis=tuple(range(events.ndim)))
        if totals.min() <= 0:
            settings = tuple(np.argwhere(totals <= 0)[0].tolist())
            raise InputError(f"There are no counts for the settings {settings}. Each needs some.")
        behaviour = cls(counts / totals, scenario.outcomes)
        behaviour._counts = plain(events)
        return behaviour

    @classmethod
    def _of(cls, scenario: Scenario, events: Array) -> Behaviour:
        return cls(scenario.padded(events), scenario.outcomes)

    @classmethod
    def from_state(cls, state: Any, measurements: Any) -> Behaviour:
        """The probabilities tr(ρ·Mₐ ⊗ M_b ⊗ ...), from NumPy arrays or QuTiP objects.

        Args:
            state: A ket or a density matrix, with the parties' systems in their order.
            measurements: For each party, a list with a measurement for each setting. That is the
                list of its outcomes' operators, or an observable whose values +1 and −1 are the
                outcomes 0 and 1. They act on that party's system alone.

        >>> Z, X = np.diag([1, -1]), np.array([[0, 1], [1, 0]])
        >>> bob = [(Z + X) / 2**0.5, (Z - X) / 2**0.5]
        >>> ideal = bell.Behaviour.from_state(np.array([1, 0, 0, 1]) / 2**0.5, [[Z, X], bob])
        >>> round(ideal.value(bell.chsh()), 6)
        2.828427
        """
        return cls._of(*_experiments.born_rule(state, measurements))

    @classmethod
    def from_model(cls, model: nc.Model | nc.Result, inequality: Inequality) -> Behaviour:
        """The probabilities that a model, or a result's moments, give an inequality's outcomes.

        >>> behaviour = bell.Behaviour.from_model(bell.chsh().seesaw(), bell.chsh())
        >>> round(behaviour.local_test().visibility, 6)
        0.707107
        """
        if not (isinstance(model, nc.Model | nc.Result) and isinstance(inequality, Inequality)):
            raise InputTypeError("from_model takes a Model or a Result, and then an Inequality.")
        projectors = [list(itertools.chain(*party)) for party in inequality.measurements]
        joint_events = [math.prod(factors) for factors in itertools.product(*projectors)]
        values = model.expect(joint_events).real
        if values.min() < -tolerances.BELL_SOLVED_PROBABILITY:
            raise InputError(
                f"These moments give a probability of {values.min():.2g}. Raise the level."
            )
        events = np.maximum(values, 0).reshape([len(party) for party in projectors])
        behaviour = cls.from_counts(inequality._scenario.padded(events), inequality.outcomes)
        behaviour._counts = None  # a solver's errors are absolute, unlike those of counts
        if behaviour.signalling > tolerances.BELL_PROBABILITY:
            return behaviour.nearest_no_signalling()
        return behaviour

    @property
    def table(self) -> Array:
        """The probabilities, indexed [a, b, ..., x, y, ...]."""
        return self._scenario.padded(self._events)

    @property
    def counts(self) -> Array | None:
        """The counts that it was made from or fitted to, indexed as `table`; otherwise None."""
        return None if self._counts is None else self._scenario.padded(self._counts)

    @property
    def outcomes(self) -> tuple[tuple[int, ...], ...]:
        """For each party, the number of outcomes of each setting."""
        return self._scenario.outcomes

    @property
    def signalling(self) -> float:
        """The most that one party's setting changes a probability of the others' outcomes."""
        table, parties = self.table, self._events.ndim
        # Once party k's outcome is summed out, its setting is the axis parties − 1 + k.
        spreads = [np.ptp(table.sum(axis=k), axis=parties - 1 + k).max() for k in range(parties)]
        return float(max(spreads))

    def nearest_no_signalling(self) -> Behaviour:
        """The no-signalling behaviour under which the `counts` are most likely.

        It maximises Σ n·log p over the cells, so that each moves in proportion to its statistical
        error. Without counts, it is the nearest behaviour in the Euclidean norm.

        >>> counts = np.full((2, 2, 2, 2), 100) + np.arange(16).reshape(2, 2, 2, 2) % 3
        >>> measured = bell.Behaviour.from_counts(counts)
        >>> measured.signalling > 1e-3, measured.nearest_no_signalling().signalling < 1e-12
        (True, True)
        """
        scenario = self._scenario
        if self._counts is None:
            return self._of(scenario, _polytopes.nearest_no_signalling(scenario, self._events))
        fitted = self._of(scenario, most_likely(scenario, self._counts.astype(float)))
        fitted._counts = self._counts
        return fitted

    def with_efficiency(self, eta: float | Sequence[float], binned: Any = True) -> Behaviour:
        """With detectors that click with the probability `eta`: one for all, or one for each party.

        A no-click counts as the outcome 0 if it is `binned`, and otherwise as a further, last one.
        That too can be given for each party, or as a list over a party's settings.

        >>> coin = bell.Behaviour([[0.5], [0.5]])
        >>> [coin.with_efficiency(0.5, binned).table[:, 0].tolist() for binned in (True, False)]
        [[0.75, 0.25], [0.25, 0.25, 0.5]]
        """
        return self._of(*_experiments.with_losses(self._scenario, self._events, eta, binned))

    def with_visibility(self, v: float) -> Behaviour:
        """The mixture v·p + (1 − v)·(white noise), in which all outcomes are equally likely.

        For noise in the state and lossy detectors, apply this first, and `with_efficiency` second.

        >>> bell.Behaviour([[1], [0]]).with_visibility(0.5).table[:, 0].tolist()
        [0.75, 0.25]
        """
        v, scenario = _experiments.probability(v, "The visibility"), self._scenario
        noise = transformed(scenario.white_noise(), scenario.events)
        return self._of(scenario, v * self._events + (1 - v) * noise)

    def value(self, inequality: Inequality | PolynomialInequality) -> float:
        """The value of a Bell expression. Marginals are means over the other parties' settings.

        >>> wins = np.fromfunction(lambda a, b, x, y: (a + b) % 2 == x * y, (2, 2, 2, 2))
        >>> bell.Behaviour(wins / 2).value(bell.chsh())
        4.0
        """
        if inequality.outcomes != self._scenario.outcomes:
            raise InputError(
                f"The inequality has the outcomes {inequality.outcomes}, and the behaviour "
                f"{self._scenario.outcomes}. They must be equal."
            )
        if isinstance(inequality, PolynomialInequality):
            return inequality._value(transformed(self._events, self._scenario.marginals))
        return float(np.vdot(inequality.to_probabilities(), self.table))

    def _observed(self, confidence: float | None) -> Observations:
        scenario, measurements = self._scenario, self._scenario.measurements()
        if confidence is not None:
            risk, sample = risk_of(confidence), Sample.split(scenario, self._counts)
            return Observations(scenario, measurements, sample.fit, sample, risk)
        if self.signalling > tolerances.BELL_PROBABILITY:
            raise InputError(
                f"This behaviour signals, by {self.signalling:.1e}, as measured frequencies do. So "
                "no local or quantum model gives it exactly. Pass confidence= to allow for the "
                "statistical error of counts, or use .nearest_no_signalling() first."
            )
        return Observations(scenario, measurements, self._events)

    def local_test(self, *, confidence: float | None = None) -> Membership:
        """Whether a local hidden-variable model gives these probabilities.

        With a `confidence`, it tests the `counts`: for independent rounds of a local source, the
        answer is false with a probability of at most 1 − confidence.

        >>> wins = np.fromfunction(lambda a, b, x, y: (a + b) % 2 == x * y, (2, 2, 2, 2))
        >>> test = bell.Behaviour(wins / 2).local_test()
        >>> bool(test), test.value > test.bound
        (False, True)
        >>> measured = [bell.Behaviour.from_counts(n * (1 + 3 * wins)) for n in (5, 500)]
        >>> [bool(behaviour.local_test(confidence=0.99)) for behaviour in measured]
        [True, False]
        """
        return _membership.local_test(self._observed(confidence))

    @lists_options(Options)
    def quantum_test(
        self, level: Any = None, *, confidence: float | None = None, **options: Unpack[Options]
    ) -> Membership:
        """Whether they lie in the NPA set of a level. If they do not, they are not quantum.

        `level` and `options` are as for `nc.maximize`, and `confidence` as for `local_test`.

        >>> wins = np.fromfunction(lambda a, b, x, y: (a + b) % 2 == x * y, (2, 2, 2, 2))
        >>> [bool(bell.Behaviour(0.25 + v * (wins - 0.5) / 2).quantum_test()) for v in (0.7, 0.72)]
        [True, False]
        """
        return _membership.quantum_test(self._observed(confidence), level, options)

    @lists_options(Options)
    def guessing_probability(
        self,
        setting: Any = 0,
        level: Any = 2,
        *,
        confidence: float | None = None,
        **options: Unpack[Options],
    ) -> nc.Result:
        """As `Inequality.guessing_probability`, given all these probabilities.

        With a `confidence`, it is given the `counts`. For independent rounds of one source, the
        bound then holds with at least that probability.

        >>> wins = np.fromfunction(lambda a, b, x, y: (a + b) % 2 == x * y, (2, 2, 2, 2))
        >>> round(bell.Behaviour(0.1 + 0.3 * wins).guessing_probability().bound, 3)
        0.862
        """
        seen = self._observed(confidence)
        attack = Adversary(seen.measurements, setting, level).guessing()
        result = attack.solved(seen.constraints(attack, options), options)
        return with_warning(require_feasible(result))

    @lists_options(EntropyOptions, tolerance=tolerances.BELL_ENTROPY_SOLVE)
    def entropy(
        self,
        setting: Any = 0,
        level: Any = 2,
        *,
        nodes: int = 8,
        noise: float = 0,
        confidence: float | None = None,
        **options: Unpack[EntropyOptions],
    ) -> EntropyBound:
        """As `Inequality.entropy`, given all these probabilities.

        `confidence` is as for `guessing_probability`.

        >>> wins = np.fromfunction(lambda a, b, x, y: (a + b) % 2 == x * y, (2, 2, 2, 2))
        >>> round(bell.Behaviour(0.1 + 0.3 * wins).entropy().bound, 2)
        0.37
        """
        seen = self._observed(confidence)
        adversary = Adversary(seen.measurements, setting, level)
        entropy = Entropy(seen.measurements, adversary, nodes, noise, options)
        return entropy.bounded(seen.constraints(entropy.attack, options))

    @lists_options(EntropyOptions, tolerance=None)
    def key_rate(
        self,
        alice: int,
        bob: int,
        noise: float = 0,
        *,
        level: Any = None,
        nodes: int | None = None,
        confidence: float | None = None,
        **options: Unpack[EntropyOptions],
    ) -> EntropyBound:
        """A lower bound on H(A|E) − H(A|B), the bits of key in a round of an endless protocol.

        A and B are the outcomes of the settings `alice` and `bob`, after Alice has added the
        `noise`. A negative bound gives no key. The other arguments are those of `entropy`.

        By default the level is 2, with 8 nodes and the tolerance 1e-7. Where that is slow, there
        are fewer nodes, and then a lower level. Bob's key setting then also serves only for
        H(A|B), if his other settings show nine tenths of the nonlocality.

        >>> Z, X = np.diag([1, -1]), np.array([[0, 1], [1, 0]])
        >>> bob = [(Z + X) / 2**0.5, (Z - X) / 2**0.5, Z]
        >>> ideal = bell.Behaviour.from_state(np.array([1, 0, 0, 1]) / 2**0.5, [[Z, X], bob])
        >>> round(ideal.with_visibility(0.9).key_rate(alice=0, bob=2).bound, 3)
        0.255
        """
        return key_rate(self._observed(confidence), (alice, bob), noise, level, nodes, options)

    def __repr__(self) -> str:
        return f"<Behaviour with outcomes {list(map(list, self._scenario.outcomes))}>"
