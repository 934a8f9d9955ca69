"""Parties, settings and outcomes, and the linear maps between the notations.

One party's *events* are its pairs (setting, outcome), setting by setting. Its Collins-Gisin *axis*
is the identity and then the events without each setting's last outcome. A table has one index for
each party, which runs over its events or along its axis.
"""

from __future__ import annotations

import functools
import itertools
import math
import string
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

import ncpop as nc
from ncpop.bell._tables import as_table, per_party, per_setting
from ncpop.util.arrays import Array, Sparse, offsets
from ncpop.util.errors import InputError
from ncpop.util.memory import require_memory

Outcomes: TypeAlias = int | Sequence[int | Sequence[int]]
# For each party, for each setting, the projector on each outcome.
Measurements: TypeAlias = tuple[tuple[tuple[nc.Polynomial, ...], ...], ...]

_NAMES = ("Alice", "Bob", "Charlie")
# The matrix of all probabilities goes into a linear program, whose memory is counted with it.
_BYTES_PER_NONZERO = 500


def party_name(index: int) -> str:
    return _NAMES[index] if index < len(_NAMES) else string.ascii_uppercase[index]


def transformed(table: Array, matrices: Sequence[Array]) -> Array:
    """Apply one matrix to each axis."""
    for matrix in matrices:
        table = np.tensordot(table, matrix.astype(table.dtype), (0, 1))
    return table


def contracted(table: Array, operators: Sequence[Sequence[Any]]) -> nc.Polynomial:
    """Σ table[i, j, ...]·operators[0][i]·operators[1][j]···."""
    total = nc.Polynomial()
    for operator, part in zip(operators[0], table, strict=True):
        if np.any(part != 0):
            factor = contracted(part, operators[1:]) if len(operators) > 1 else part
            total += operator * factor
    return total


def axes(measurements: Measurements) -> list[list[Any]]:
    """The operators along each Collins-Gisin axis."""
    return [[1, *(p for setting in party for p in setting[:-1])] for party in measurements]


def operators(measurements: Measurements) -> list[Any]:
    """The operator of each entry of the flattened Collins-Gisin table, but for the identity."""
    return [math.prod(factors) for factors in itertools.product(*axes(measurements))][1:]


@dataclass(frozen=True)
class Scenario:
    """For each party, the number of outcomes of each setting."""

    outcomes: tuple[tuple[int, ...], ...]

    @classmethod
    def of_probabilities(cls, table: Any, outcomes: Outcomes | None) -> tuple[Scenario, Array]:
        """The scenario of a table [a, b, ..., x, y, ...], and the table over events."""
        array = as_table(table)
        parties, odd = divmod(array.ndim, 2)
        if odd:
            raise InputError(
                "A probability table is indexed [a, b, ..., x, y, ...], with two axes for each "
                f"party, but this one has {array.ndim} axes."
            )
        most_outcomes, settings = array.shape[:parties], array.shape[parties:]
        items = per_party(most_outcomes if outcomes is None else outcomes, parties)
        counts = [per_setting(item, n, 1) for item, n in zip(items, settings, strict=True)]
        for k, party in enumerate(counts):
            if len(party) != settings[k] or max(party) > most_outcomes[k]:
                raise InputError(
                    f"outcomes={items[k]} does not fit party {k}, for which the table has "
                    f"{settings[k]} settings and room for {most_outcomes[k]} outcomes."
                )
            for x, count in enumerate(party):
                unused = array.take(x, parties + k).take(range(count, most_outcomes[k]), k)
                if np.any(unused != 0):
                    raise InputError(
                        f"Setting {x} of party {k} has {count} outcomes, but the table has "
                        "coefficients for more. Set those to 0, or change `outcomes`."
                    )
        scenario = cls(tuple(counts))
        return scenario, array[scenario._event_indices()]

    def _event_indices(self) -> tuple[Array, ...]:
        """The index that picks the table over events out of one indexed [a, b, ..., x, y, ...]."""
        outcomes, settings = [], []
        for counts in self.outcomes:
            outcomes.append(np.concatenate([np.arange(n) for n in counts]))
            settings.append(np.repeat(np.arange(len(counts)), counts))
        return *np.ix_(*outcomes), *np.ix_(*settings)

    def padded(self, events: Array) -> Array:
        """A table over events as one indexed [a, b, ..., x, y, ...]."""
        table = np.zeros([*map(max, self.outcomes), *map(len, self.outcomes)], events.dtype)
        table[self._event_indices()] = events
        return table

    def totals(self, events: Array) -> Array:
        """For each cell of a table over events, the sum over all outcomes of its settings."""
        settings = [np.repeat(np.arange(len(counts)), counts) for counts in self.outcomes]
        return transformed(events, [setting[:, None] == setting for setting in settings])

    def without(self, party: int, setting: int) -> tuple[Scenario, Array]:
        """The scenario with one setting fewer, and which of that party's events it keeps."""
        parties, counts = list(self.outcomes), self.outcomes[party]
        parties[party] = counts[:setting] + counts[setting + 1 :]
        return Scenario(tuple(parties)), np.repeat(np.arange(len(counts)) != setting, counts)

    def measurements(self) -> Measurements:
        """New variables for all projectors. A setting's last one is 1 minus the others."""
        parties: list[tuple[tuple[nc.Polynomial, ...], ...]] = []
        for index, counts in enumerate(self.outcomes):
            initial, party = string.ascii_uppercase[index], party_name(index)
            if set(counts) <= {2}:
                projectors = nc.projectors(initial, len(counts), party)
                parties.append(tuple((p, 1 - p) for p in projectors))
            else:
                parties.append(nc.measurements(initial, counts, party))
        return tuple(parties)

    @functools.cached_property
    def events(self) -> list[Array]:
        """For each party, the matrix whose rows are the events in terms of the axis."""
        matrices = []
        for counts in self.outcomes:
            matrix = np.zeros((sum(counts), 1 + sum(counts) - len(counts)), object)
            starts = offsets(np.array(counts, int)).tolist()
            for x, n in enumerate(counts):
                first, last = starts[x], starts[x] + n - 1
                # The axis has the identity in front, and lacks one event of each earlier setting.
                columns = slice(1 + first - x, 1 + last - x)
                matrix[first:last, columns] = np.eye(n - 1, dtype=int)
                # The last outcome is the identity minus the others.
                matrix[last, 0] = 1
                matrix[last, columns] = -1
            matrices.append(matrix)
        return matrices

    @functools.cached_property
    def is_on_axis(self) -> list[Array]:
        """For each party, which events lie on its axis: all but each setting's last."""
        return [matrix[:, 0] == 0 for matrix in self.events]

    @functools.cached_property
    def marginals(self) -> list[Array]:
        """The axis in terms of the events.

        The identity is the mean over the settings. An event's departure from 1/n is read from its
        own setting alone, so that a correlator of frequencies that signal is the usual one.
        """
        if not all(self.outcomes):
            raise InputError("A party has no settings, so there are no probabilities.")
        matrices = []
        for counts, is_on_axis in zip(self.outcomes, self.is_on_axis, strict=True):
            setting = np.repeat(np.arange(len(counts)), counts)
            same_setting = setting[:, None] == setting
            uniform = np.array([[Fraction(1, counts[x])] for x in setting])
            identity = np.full(sum(counts), Fraction(1, len(counts)))
            # P(a|x) + (identity − Σ_b P(b|x))/n, for a setting x with n outcomes
            projectors = np.eye(sum(counts), dtype=object) + uniform * (identity - same_setting)
            matrices.append(np.vstack([identity, projectors[is_on_axis]]))
        return matrices

    def expression_on_axes(self, coefficients: Array) -> Array:
        """The Collins-Gisin table of a Bell expression with these coefficients of the events."""
        return transformed(coefficients, [e.T for e in self.events])

    def expression_on_events(self, table: Array) -> Array:
        """The other way. Marginal terms are spread evenly over the settings."""
        return transformed(table, [m.T for m in self.marginals])

    @functools.cached_property
    def observables(self) -> list[Array]:
        """For each party, its axis with A = 2P − 1 for each setting of two outcomes, as rows."""
        return self._with_two_outcomes(constant=-1, factor=2)

    @functools.cached_property
    def projectors(self) -> list[Array]:
        """The inverses of `observables`, by P = (1 + A)/2."""
        return self._with_two_outcomes(constant=Fraction(1, 2), factor=Fraction(1, 2))

    def _with_two_outcomes(self, constant: int | Fraction, factor: int | Fraction) -> list[Array]:
        matrices = []
        for counts in self.outcomes:
            matrix = np.eye(1 + sum(counts) - len(counts), dtype=object)
            two = 1 + np.flatnonzero(np.repeat(counts, np.array(counts, int) - 1) == 2)
            matrix[two, two], matrix[two, 0] = factor, constant
            matrices.append(matrix)
        return matrices

    def probabilities(self) -> Sparse:
        """All joint events in terms of the flattened Collins-Gisin table."""
        nonzeros = math.prod(float(np.count_nonzero(e)) for e in self.events)
        size = _BYTES_PER_NONZERO * nonzeros
        require_memory(size, "The table of all probabilities", "Use fewer parties or settings.")
        factors = [sparse.csr_array(e.astype(float)) for e in self.events if len(e)]
        return sparse.csr_array(functools.reduce(sparse.kron, factors, sparse.eye_array(1)))

    def white_noise(self) -> Array:
        """The Collins-Gisin table of uniformly random outcomes."""
        factors = (np.append(1, 1 / np.repeat(n, np.array(n) - 1)) for n in self.outcomes)
        return np.asarray(functools.reduce(np.multiply.outer, factors))
