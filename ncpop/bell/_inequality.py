"""A Bell expression in a scenario of parties, settings and outcomes."""

from __future__ import annotations

import functools
import itertools
import string
from collections.abc import Callable, Sequence
from typing import Any, Unpack

import numpy as np

import ncpop as nc
from ncpop.api.applications import checked
from ncpop.api.options import EntropyOptions, Options, lists_options
from ncpop.api.series import with_warning
from ncpop.bell import _polytopes
from ncpop.bell._default_level import default_bound
from ncpop.bell._dimension import bound_in_dimension
from ncpop.bell._entropy import Entropy, EntropyBound
from ncpop.bell._games import game_table
from ncpop.bell._polynomials import collins_gisin, measurements_in
from ncpop.bell._randomness import Adversary, require_feasible
from ncpop.bell._scenario import (
    Measurements,
    Outcomes,
    Scenario,
    axes,
    contracted,
    party_name,
    transformed,
)
from ncpop.bell._seesaw import Seesaw
from ncpop.bell._strategies import best_strategy
from ncpop.bell._tables import as_table, per_party, per_setting, plain
from ncpop.sdp import tolerances
from ncpop.util.arrays import Array
from ncpop.util.checks import real_number, whole_number
from ncpop.util.errors import InputError, InputTypeError, warn
from ncpop.util.progress import Progress


class Inequality:
    """A linear function of the probabilities p(a, b, ... | x, y, ...), to be maximised.

    Make one with a `from_...` method. Table axes run party by party. The parties are "Alice",
    "Bob", "Charlie", "D", "E", ..., and their variables' names begin with A, B, C, D, E, ....

    >>> from ncpop import bell
    >>> inequality = bell.Inequality.from_correlators([[0, 0, 0], [0, 1, 1], [0, 1, -1]])
    >>> inequality.polynomial
    A[0]*B[0] + A[0]*B[1] + A[1]*B[0] - A[1]*B[1]
    """

    _scenario: Scenario
    _measurements: Measurements
    _polynomial: nc.Polynomial
    # A table, and for each axis the matrix to Collins-Gisin notation, or no matrices.
    _source: tuple[Array, Sequence[Array]]

    def __init__(self, *_: Any) -> None:
        raise InputTypeError(
            "Make an Inequality with from_collins_gisin, from_correlators, "
            "from_probabilities, from_game or from_polynomial."
        )

    @classmethod
    def _of(
        cls, scenario: Scenario, table: Array, observables: Sequence[Sequence[nc.Polynomial]] = ()
    ) -> Inequality:
        """From a Collins-Gisin table, or from one of correlators of the given observables."""
        self = cls.__new__(cls)
        self._scenario = scenario
        self._source = table, [m.T for m in scenario.observables] if observables else []
        if observables:
            self._measurements = tuple(
                tuple(((1 + a) / 2, (1 - a) / 2) for a in party) for party in observables
            )
            self._polynomial = contracted(table, [[1, *party] for party in observables])
        else:
            self._measurements = scenario.measurements()
            self._polynomial = contracted(table, axes(self._measurements))
        return self

    @functools.cached_property
    def _table(self) -> Array:
        """The exact coefficients in Collins-Gisin notation."""
        return transformed(*self._source)

    @classmethod
    def from_collins_gisin(cls, table: Any, outcomes: Outcomes = 2) -> Inequality:
        """Σ table[i, j, ...]·⟨A_i B_j ...⟩ over projectors.

        On each axis, index 0 is the identity. Then come the projectors on all outcomes but the
        last, setting by setting. `outcomes` is one number, or one for each party, or for each
        party a list with one for each setting.

        >>> from ncpop import bell
        >>> bell.Inequality.from_collins_gisin([[0, -1, 0], [-1, 1, 1], [0, 1, -1]]).polynomial
        -A[0] - B[0] + A[0]*B[0] + A[0]*B[1] + A[1]*B[0] - A[1]*B[1]
        """
        array = as_table(table)
        counts = []
        for axis, item in enumerate(per_party(outcomes, array.ndim)):
            length = array.shape[axis]
            # If one number stands for all settings, the length tells how many there are.
            per_measurement = max(per_setting(item, settings=1, least=2), default=2) - 1
            party = per_setting(item, settings=(length - 1) // per_measurement, least=2)
            counts.append(party)
            if 1 + sum(party) - len(party) != length:
                raise InputError(
                    f"Axis {axis} of the table has length {length}, which does not fit "
                    f"outcomes={item}. It must be 1 plus, for each setting, the outcomes less 1."
                )
        return cls._of(Scenario(tuple(counts)), array)

    @classmethod
    def from_correlators(cls, table: Any, *, identity: bool | None = None) -> Inequality:
        """Σ table[x, y, ...]·⟨A_x B_y ...⟩ over ±1 observables; index 0 is the identity.

        Outcome 0 is the value +1, and outcome 1 the value −1. With `identity=False`, the table
        has only full correlators, and index 0 is the first observable. A table of signs alone
        looks like such a one, so it gets a warning unless `identity` is given.

        >>> from ncpop import bell
        >>> bell.Inequality.from_correlators([[0, 0], [2, 1]]).polynomial
        2*A[0] + A[0]*B[0]
        """
        array = as_table(table)
        per_party(2, array.ndim)  # it refuses too many parties
        if identity is None and min(array.shape) > 1 and set(np.abs(array).flat) == {1}:
            warn(
                "Index 0 of each axis is read as the identity, so this table has a constant and "
                "marginals. Pass identity=True if that is meant, and identity=False if it is not."
            )
        if identity is not None and not identity:
            full_correlators = array
            array = np.zeros(np.add(array.shape, 1), object)
            array[(slice(1, None),) * array.ndim] = full_correlators
        observables = [
            nc.dichotomic(string.ascii_uppercase[k], length - 1, party_name(k))
            for k, length in enumerate(array.shape)
        ]
        scenario = Scenario(tuple((2,) * len(party) for party in observables))
        return cls._of(scenario, array, observables)

    @classmethod
    def from_probabilities(cls, table: Any, outcomes: Outcomes | None = None) -> Inequality:
        """Σ table[a, b, ..., x, y, ...]·p(a, b, ... | x, y, ...).

        If some settings have fewer outcomes than the table has room for, say so with
        `outcomes`, and leave zeros in the unused places.

        >>> from ncpop import bell
        >>> wins = np.fromfunction(lambda a, b, x, y: (a + b) % 2 == x * y, (2, 2, 2, 2))
        >>> round(bell.Inequality.from_probabilities(wins / 4).quantum_bound().bound, 6)
        0.853553
        """
        scenario, events = Scenario.of_probabilities(table, outcomes)
        return cls._of(scenario, scenario.expression_on_axes(events))

    @classmethod
    def from_game(
        cls,
        predicate: Callable[..., Any],
        settings: Sequence[int],
        outcomes: Outcomes = 2,
        distribution: Any = None,
    ) -> Inequality:
        """The probability of winning a nonlocal game.

        Args:
            predicate: Called as predicate(a, b, ..., x, y, ...), it says whether the answers win.
                A number in place of True or False is a payoff.
            settings: The number of questions for each party.
            outcomes: As for `from_collins_gisin`.
            distribution: The probability of the questions [x, y, ...], as an array or a dict;
                uniform by default.

        >>> bell.Inequality.from_game(lambda a, b, x, y: a ^ b == x & y, [2, 2]).local_bound()
        0.75
        """
        return cls.from_probabilities(*game_table(predicate, settings, outcomes, distribution))

    @classmethod
    def from_polynomial(cls, polynomial: nc.Polynomial) -> Inequality:
        """A Bell operator in your own ±1 observables, projectors or measurements, with parties.

        The parties and their settings are those that occur, in sorted order.

        >>> A, B = nc.dichotomic("A", 2, party="Alice"), nc.dichotomic("B", 2, party="Bob")
        >>> tilted = A[0] / 2 + A[0] * (B[0] + B[1]) + A[1] * (B[0] - B[1])
        >>> bell.Inequality.from_polynomial(tilted).local_bound()
        2.5
        """
        self = cls.__new__(cls)
        self._polynomial = checked(polynomial, "The argument of from_polynomial")
        self._measurements = measurements_in(self._polynomial)
        self._scenario = Scenario(tuple(tuple(map(len, party)) for party in self._measurements))
        self._source = collins_gisin(self._polynomial, self._measurements), []
        return self

    def _exact(self, notation: str) -> Array:
        """The coefficients in a notation, unrounded. Those of probabilities are over events."""
        if notation == "probability":
            return self._scenario.expression_on_events(self._table)
        if notation == "collins-gisin":
            return self._table
        if any(n != 2 for counts in self.outcomes for n in counts):
            raise InputError(
                "Correlators need two outcomes for each setting. Use another notation."
            )
        return transformed(self._table, [m.T for m in self._scenario.projectors])

    def to_collins_gisin(self) -> Array:
        """The table for `from_collins_gisin`. All notations keep the constant.

        >>> bell.chsh().to_collins_gisin().tolist()
        [[2, -4, 0], [-4, 4, 4], [0, 4, -4]]
        """
        return plain(self._table)

    def to_correlators(self) -> Array:
        """The table for `from_correlators`.

        >>> bell.chsh().to_correlators().tolist()
        [[0, 0, 0], [0, 1, 1], [0, 1, -1]]
        """
        return plain(self._exact("correlator"))

    def to_probabilities(self) -> Array:
        """A table for `from_probabilities`. Marginal terms are spread evenly over the settings.

        >>> bell.chsh().to_probabilities()[:, :, 1, 1].tolist()
        [[-1, 1], [1, -1]]
        """
        return plain(self._scenario.padded(self._exact("probability")))

    @property
    def outcomes(self) -> tuple[tuple[int, ...], ...]:
        """For each party, the number of outcomes of each setting."""
        return self._scenario.outcomes

    @property
    def polynomial(self) -> nc.Polynomial:
        """The Bell operator, for use in problems of your own."""
        return self._polynomial

    @property
    def measurements(self) -> Measurements:
        """`measurements[k][x][a]` is the projector on outcome a of party k's setting x.

        >>> from ncpop import bell
        >>> A, B = bell.chsh().measurements
        >>> round(bell.chsh().quantum_bound().expect(A[0][0] * B[0][0]), 6)
        0.426777
        """
        return self._measurements

    @lists_options(Options)
    def quantum_bound(
        self, level: Any = None, *, dimension: int | None = None, **options: Unpack[Options]
    ) -> nc.Result:
        """An upper bound on the quantum value, from the NPA hierarchy.

        `level` and `options` are as for `nc.maximize`. The default level is 1+AB, or for more
        parties has the products of one variable of each, wherever that takes only seconds.
        Otherwise it is the least one, with the probabilities kept positive if need be. So the
        default bound is never above the no-signalling one.

        With a `dimension`, each party has a system of at most that dimension, and projective
        measurements. For two outcomes that covers all measurements; for more, others may give
        a higher value. The result has the highest bound over all ranks of the projectors, and
        its certificate covers only its own ranks. The default level is then 2 or 3.

        >>> from ncpop import bell
        >>> round(bell.cglmp(3).quantum_bound().bound, 6)
        2.914854
        >>> round(bell.i3322().quantum_bound(dimension=2).bound, 6)
        0.25
        """
        if dimension is not None:
            data = self._polynomial, self._table, self._scenario, self._measurements
            return bound_in_dimension(
                *data, whole_number(dimension, "dimension", 1), level, options
            )
        if level is None:
            table = transformed(self._source[0].astype(float), self._source[1])
            f, scenario = self._polynomial, self._scenario
            return default_bound(f, table, scenario, self._measurements, options)
        return nc.maximize(self._polynomial, level=level, **options)

    def local_strategy(self) -> tuple[tuple[int, ...], ...]:
        """An optimal deterministic strategy: for each party, the outcome of each setting.

        >>> bell.Inequality.from_correlators([[0, 1], [-1, 0]]).local_strategy()
        ((1,), (0,))
        """
        with Progress(None, "listing strategies", measured=False):
            return best_strategy(self._scenario, self._table)

    def local_bound(self) -> float:
        """The maximum over local hidden-variable models, by a search over the strategies.

        >>> bell.mermin(3).local_bound()
        2.0
        """
        vertex = _polytopes.vertex(self._scenario, self.local_strategy())
        return float((self._table * vertex).sum())

    def no_signalling_bound(self) -> float:
        """The maximum over no-signalling behaviours, by linear programming.

        >>> round(bell.chsh().no_signalling_bound(), 9)
        4.0
        """
        return _polytopes.no_signalling_value(self._scenario, self._table.astype(float))

    def seesaw(self, dimension: int = 2, seed: int = 0, *, starts: int = 128) -> nc.Model:
        """A good strategy with projective measurements, whose value bounds the maximum from below.

        Args:
            dimension: That of each party's system.
            seed: The same seed gives the same strategy.
            starts: The number of random starts. More make a local optimum less likely.

        >>> round(bell.i3322().seesaw(dimension=2, seed=0).value, 6)
        0.25
        """
        d = whole_number(dimension, "dimension", 1)
        starts = whole_number(starts, "starts", 1)
        seed = whole_number(seed, "seed", 0)
        table = self._table.astype(float)
        with Progress(None, "see-saw", measured=False):
            projectors, state = Seesaw(self._scenario, table, d, starts, seed).run()
        operators = {}
        for k, party in enumerate(self._measurements):
            before, after = np.eye(d**k), np.eye(d ** (table.ndim - 1 - k))
            for p, matrix in zip(itertools.chain(*party), projectors[k], strict=True):
                # A variable is a projector P or an observable 2P − 1. Last outcomes are neither.
                for v in p.variables:
                    if v in (p, 2 * p - 1):
                        local = matrix if v == p else 2 * matrix - np.eye(d)
                        operators[v] = np.kron(np.kron(before, local), after)
        return nc.Model(operators, state, self._polynomial, [d] * table.ndim)

    def _at_least(self, value: float) -> list[Any]:
        real_number(value, "The Bell value")
        return [nc.expect(self._polynomial) >= value]

    @lists_options(Options)
    def guessing_probability(
        self, value: float, setting: Any = 0, level: Any = 2, **options: Unpack[Options]
    ) -> nc.Result:
        """An upper bound on Eve's chance to guess an outcome, at a Bell value of `value` or more.

        Args:
            setting: One of the first party's; or one for each party, for their joint outcomes, with
                None for a party whose outcome does not count. A dict gives each such choice a
                probability, as in {0: 0.5, 1: 0.5}; Eve then knows which is used.
            level: The NPA level of the parties. Each word is also multiplied by Eve's operators.
            options: Those of `Relaxation.solve`.

        >>> round(bell.chsh().guessing_probability(2.4).bound, 6)
        0.874166
        """
        known = self._at_least(value)
        attack = Adversary(self._measurements, setting, level).guessing()
        return with_warning(require_feasible(attack.solved(known, options)))

    @lists_options(EntropyOptions, tolerance=tolerances.BELL_ENTROPY_SOLVE)
    def entropy(
        self,
        value: float,
        setting: Any = 0,
        level: Any = 2,
        *,
        nodes: int = 8,
        noise: float = 0,
        **options: Unpack[EntropyOptions],
    ) -> EntropyBound:
        """A lower bound on H(outcome | Eve) in bits, by the method of Brown, Fawzi and Fawzi.

        Other arguments are those of `guessing_probability`, but the default `tolerance` is 1e-7.

        Args:
            nodes: Those of the Gauss-Radau rule for the logarithm. More give a tighter bound.
            noise: Noisy preprocessing: the party flips its outcome with this probability. With more
                than two outcomes, it takes any of the others alike.

        >>> [round(bell.chsh().entropy(2.4, noise=q).bound, 3) for q in (0, 0.1)]
        [0.346, 0.646]
        """
        known, adversary = self._at_least(value), Adversary(self._measurements, setting, level)
        return Entropy(self._measurements, adversary, nodes, noise, options).bounded(known)

    def __repr__(self) -> str:
        return f"<Bell inequality with outcomes {list(map(list, self.outcomes))}>"
