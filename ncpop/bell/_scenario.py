"""Parties, settings and outcomes, and the linear maps between the notations.

One party's *events* are its pairs (setting, outcome), setting by setting. Its Collins-Gisin *axis*
is the identity and then the events without each setting's last outcome.
"""

from __future__ import annotations

import functools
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
            total += operator * (contracted(part, operators[1:]) if operators[1:] else part)
    return total


def axes(measurements: Measurements) -> list[list[Any]]:
    """The operators along each Collins-Gisin axis."""
    return [[1, *(p for m in party for p in m[:-1])] for party in measurements]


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
        room, settings = array.shape[:parties], array.shape[parties:]
        items = per_party(room if outcomes is None else outcomes, parties)
        counts = [per_setting(item, n, 1) for item, n in zip(items, settings, strict=True)]
        for k, own in enumerate(counts):
            if len(own) != settings[k] or max(own) > room[k]:
                raise InputError(
                    f"outcomes={items[k]} does not fit party {k}, for which the table has "
                    f"{settings[k]} settings and room for {room[k]} outcomes."
                )
            for x, count in enumerate(own):
                if np.any(array.take(x, parties + k).take(range(count, room[k]), k) != 0):
                    raise InputError(
                        f"Setting {x} of party {k} has {count} outcomes, but the table has "
                        "coefficients for more. Set those to 0, or change `outcomes`."
                    )
        scenario = cls(tuple(counts))
        return scenario, array[scenario._places()]

    def _places(self) -> tuple[Array, ...]:
        outcomes = np.ix_(*(np.concatenate([np.arange(n) for n in own]) for own in self.outcomes))
        return *outcomes, *np.ix_(*(np.repeat(np.arange(len(own)), own) for own in self.outcomes))

    def padded(self, events: Array) -> Array:
        """A table over events as one indexed [a, b, ..., x, y, ...]."""
        table = np.zeros([*map(max, self.outcomes), *map(len, self.outcomes)], events.dtype)
        table[self._places()] = events
        return table

    def measurements(self) -> Measurements:
        parties: list[tuple[tuple[nc.Polynomial, ...], ...]] = []
        for index, counts in enumerate(self.outcomes):
            initial, party = string.ascii_uppercase[index], party_name(index)
            if set(counts) <= {2}:
                parties.append(
                    tuple((p, 1 - p) for p in nc.projectors(initial, len(counts), party))
                )
            else:
                parties.append(nc.measurements(initial, counts, party))
        return tuple(parties)

    @functools.cached_property
    def events(self) -> list[Array]:
        """For each party, the matrix whose rows are the events in terms of the axis."""
        found = []
        for own in self.outcomes:
            matrix = np.zeros((sum(own), 1 + sum(own) - len(own)), object)
            for x, (start, n) in enumerate(
                zip(offsets(np.array(own, int)).tolist(), own, strict=False)
            ):
                columns = slice(1 + start - x, start - x + n)
                matrix[start : start + n - 1, columns] = np.eye(n - 1, dtype=int)
                matrix[start + n - 1, columns], matrix[start + n - 1, 0] = -1, 1
            found.append(matrix)
        return found

    @functools.cached_property
    def marginals(self) -> list[Array]:
        """The axis in terms of the events.

        The identity is the mean over the settings. An event's departure from 1/n is read from its
        own setting alone, so that a correlator of frequencies that signal is the usual one.
        """
        if not all(self.outcomes):
            raise InputError("A party has no settings, so there are no probabilities.")
        found = []
        for own, events in zip(self.outcomes, self.events, strict=True):
            setting = np.repeat(np.arange(len(own)), own)
            shares = np.array([[Fraction(1, own[x])] for x in setting])
            one = np.full(sum(own), Fraction(1, len(own)))
            each = np.eye(sum(own), dtype=object) + shares * (one - (setting[:, None] == setting))
            found.append(np.vstack([one, each[events[:, 0] == 0]]))
        return found

    def probabilities(self) -> Sparse:
        """All joint events in terms of the flattened Collins-Gisin table."""
        count = math.prod(float(np.count_nonzero(e)) for e in self.events)
        require_memory(
            500 * count, "The table of all probabilities", "Use fewer parties or settings."
        )
        factors = [sparse.csr_array(e.astype(float)) for e in self.events if len(e)]
        return sparse.csr_array(functools.reduce(sparse.kron, factors, sparse.eye_array(1)))

    def white_noise(self) -> Array:
        """The Collins-Gisin table of uniformly random outcomes."""
        own = (np.append(1, 1 / np.repeat(n, np.array(n) - 1)) for n in self.outcomes)
        return np.asarray(functools.reduce(np.multiply.outer, own))
