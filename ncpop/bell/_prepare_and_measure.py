"""One party sends a system of a bounded dimension, and another measures it."""

import itertools
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any, Unpack

import numpy as np

import ncpop as nc
from ncpop.api.options import DenseOptions, lists_options
from ncpop.bell._communication_bounds import Relaxations
from ncpop.bell._communication_seesaw import best_protocol
from ncpop.bell._scenario import Scenario
from ncpop.bell._strategies import best_strategy
from ncpop.bell._tables import as_fractions, as_table, plain
from ncpop.util.arrays import Array
from ncpop.util.checks import whole_number
from ncpop.util.errors import InputError
from ncpop.util.limits import unlimited
from ncpop.util.memory import require_memory
from ncpop.util.progress import Progress

_BYTES_PER_ENTRY = 200.0
_FEW_STARTS = 8  # for a value at which the search over ranks can end


@dataclass(frozen=True, eq=False)
class Protocol:
    """An explicit quantum strategy, from `PrepareAndMeasure.seesaw`.

    Attributes:
        value: Σ c[b, x, y]·⟨ψₓ|M[y, b]|ψₓ⟩.
        states: The kets ψ, indexed [x, i].
        measurements: The effects M, indexed [y, b, i, j].

    >>> protocol = bell.random_access_code(2, 2).seesaw(2)
    >>> round(protocol.value, 6), protocol.states.shape, protocol.measurements.shape
    (0.853553, (4, 2), (2, 2, 2, 2))
    """

    value: float
    states: Array = field(repr=False)
    measurements: Array = field(repr=False)


class PrepareAndMeasure:
    """The expression Σ table[b, x, y]·p(b | x, y), to be maximised.

    Alice sends a state that depends on x. Bob measures it with the setting y, and gets the outcome
    b. They may share randomness, but no entanglement.

    Telling three states apart, with one qubit:

    >>> guess = bell.PrepareAndMeasure(np.eye(3)[:, :, None] / 3)
    >>> round(guess.quantum_bound(2).bound, 6)
    0.666667
    """

    def __init__(self, table: Any) -> None:
        self._table = as_table(table)
        if self._table.ndim != 3:
            raise InputError(
                f"The table has {self._table.ndim} axes. It needs three, [b, x, y], for the "
                "outcome, the state and the setting. For one setting, give the last the length 1."
            )

    @property
    def table(self) -> Array:
        """The coefficients, indexed [b, x, y]."""
        return plain(self._table)

    def _useful(self, dimension: Any) -> int:
        """Pure states span no more dimensions than there are states."""
        return min(whole_number(dimension, "dimension", 1), self._table.shape[1])

    def classical_bound(self, dimension: int) -> float:
        """The maximum if Alice sends one of `dimension` messages, by a search over the strategies.

        >>> bell.random_access_code(2, 3).classical_bound(3)
        0.6666666666666666
        """
        (outcomes, states, settings), d = self._table.shape, self._useful(dimension)
        if d == states or d >= outcomes**settings:
            return float(self._table.max(axis=0).sum())
        size = _BYTES_PER_ENTRY * d * d * self._table.size
        require_memory(size, "This search", "Lower the dimension.")
        # It is a Bell game, in which Bob has a setting for each message, and only Alice's counts.
        scenario = Scenario(((d,) * states, (outcomes,) * (d * settings)))
        events = np.zeros((states, d, d, settings, outcomes), object)
        for message in range(d):
            events[:, message, message] = self._table.transpose(1, 2, 0)
        exact = as_fractions(events.reshape(states * d, -1))
        table = scenario.expression_on_axes(exact)
        with Progress(None, "listing strategies", measured=False):
            messages, answers = best_strategy(scenario, table)
        pairs = itertools.product(enumerate(messages), range(settings))
        return float(sum(self._table[answers[m * settings + y], x, y] for (x, m), y in pairs))

    def seesaw(
        self, dimension: int = 2, seed: int = 0, *, starts: int = 128, projective: bool = False
    ) -> Protocol:
        """A good strategy, whose value bounds the maximum from below.

        Args:
            seed: The same seed gives the same strategy.
            starts: The number of random starts. More make a local optimum less likely.
            projective: Whether to try only projective measurements.

        >>> round(bell.random_access_code(3, 2).seesaw(2).value, 6)
        0.788675
        """
        d, starts = whole_number(dimension, "dimension", 1), whole_number(starts, "starts", 1)
        seed, table = whole_number(seed, "seed", 0), self._table.astype(float)
        with Progress(None, "see-saw", measured=False):
            return Protocol(*best_protocol(table, d, starts, seed, bool(projective)))

    @lists_options(DenseOptions)
    def quantum_bound(
        self,
        dimension: int,
        level: Any = None,
        *,
        projective: bool = False,
        **options: Unpack[DenseOptions],
    ) -> nc.Result:
        """An upper bound for states of this dimension, and any measurements.

        Args:
            level: As for `nc.maximize`. The states are R and the projectors M. The default is 2 for
                a small table, and otherwise "1+RM+MM".
            projective: Whether to bound only projective measurements, which can be tighter. With
                two outcomes the best ones are projective anyway. For projective ones the result
                has the highest bound over all ranks, and its certificate covers only its own.
            options: Those of `Relaxation.solve`, and `symmetry`.

        >>> round(bell.random_access_code(2, 3).quantum_bound(3).bound, 6)
        0.788675
        """
        is_projective = projective or len(self._table) <= 2
        # A projective measurement can gain from dimensions that the states do not span.
        d = whole_number(dimension, "dimension", 1) if projective else self._useful(dimension)
        relaxations = Relaxations(self._table, d, level, options)
        if not is_projective:
            return relaxations.dilated()
        with unlimited():
            reached = self.seesaw(d, starts=_FEW_STARTS, projective=True).value
        return relaxations.over_ranks(reached)

    def __repr__(self) -> str:
        outcomes, states, settings = self._table.shape
        return f"<PrepareAndMeasure: {states} states, {settings} settings, {outcomes} outcomes>"


def random_access_code(n: int = 2, d: int = 2) -> PrepareAndMeasure:
    """The chance that Bob guesses any one of Alice's n digits, each of which has d values.

    The digits are those of x in base d, with the most significant first. For n = 2 and a system of
    dimension d, the best chance is (1 + 1/d)/2 classically, and (1 + 1/√d)/2 with quantum states.

    >>> code = bell.random_access_code(2, 2)
    >>> code.classical_bound(2), round(code.quantum_bound(2).bound, 6)
    (0.75, 0.853553)
    """
    n, d = whole_number(n, "n", 1), whole_number(d, "d", 2)
    size = _BYTES_PER_ENTRY * n * float(d) ** min(n + 1, 300 / np.log10(d))
    require_memory(size, "This code's table", "Use fewer digits or values.")
    digits = np.array(list(itertools.product(range(d), repeat=n)))
    is_right = np.arange(d)[:, None, None] == digits
    return PrepareAndMeasure(is_right.astype(int).astype(object) * Fraction(1, n * d**n))
