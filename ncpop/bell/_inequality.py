"""A Bell expression in a scenario of parties, settings and outcomes."""

from __future__ import annotations

import string
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

import ncpop as nc
from ncpop._arrays import Array
from ncpop._errors import InputError
from ncpop.bell._tables import as_table, per_party, per_setting

Outcomes: TypeAlias = int | Sequence[int | Sequence[int]]
# For each party, for each setting, the projector on each outcome.
Measurements: TypeAlias = tuple[tuple[tuple[nc.Polynomial, ...], ...], ...]

_NAMES = ("Alice", "Bob", "Charlie")


def party_name(index: int) -> str:
    return _NAMES[index] if index < len(_NAMES) else string.ascii_uppercase[index]


def _measurements(outcomes: Sequence[tuple[int, ...]]) -> Measurements:
    parties: list[tuple[tuple[nc.Polynomial, ...], ...]] = []
    for index, counts in enumerate(outcomes):
        initial, party = string.ascii_uppercase[index], party_name(index)
        if set(counts) <= {2}:
            parties.append(tuple((p, 1 - p) for p in nc.projectors(initial, len(counts), party)))
        else:
            named = enumerate(counts)
            parties.append(tuple(nc.measurement(f"{initial}{x}", n, party) for x, n in named))
    return tuple(parties)


def _contract(table: Array, operators: Sequence[Sequence[Any]]) -> nc.Polynomial:
    """Σ table[i, j, ...]·operators[0][i]·operators[1][j]···."""
    total = nc.Polynomial()
    for operator, part in zip(operators[0], table, strict=True):
        if np.any(part != 0):
            total += operator * (_contract(part, operators[1:]) if operators[1:] else part)
    return total


class Inequality:
    """A linear function of the probabilities p(a, b, ... | x, y, ...), to be maximised.

    Make one with a `from_...` method. Table axes run party by party. The parties are "Alice",
    "Bob", "Charlie", "D", "E", ..., and their variables' names begin with A, B, C, D, E, ....

    >>> from ncpop import bell
    >>> inequality = bell.Inequality.from_correlators([[0, 0, 0], [0, 1, 1], [0, 1, -1]])
    >>> inequality.polynomial
    A[0]*B[0] + A[0]*B[1] + A[1]*B[0] - A[1]*B[1]
    """

    def __init__(self, polynomial: nc.Polynomial, measurements: Measurements) -> None:
        self._polynomial, self._measurements = polynomial, measurements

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
            settings = (length - 1) // (max(per_setting(item, 1, 2), default=2) - 1)
            counts.append(per_setting(item, settings, 2))
            if 1 + sum(counts[-1]) - len(counts[-1]) != length:
                raise InputError(
                    f"Axis {axis} of the table has length {length}, which does not fit "
                    f"outcomes={item}. It must be 1 plus, for each setting, the outcomes less 1."
                )
        measurements = _measurements(counts)
        operators = [[1, *(p for m in party for p in m[:-1])] for party in measurements]
        return cls(_contract(array, operators), measurements)

    @classmethod
    def from_correlators(cls, table: Any) -> Inequality:
        """Σ table[x, y, ...]·⟨A_x B_y ...⟩ over ±1 observables; index 0 is the identity.

        Outcome 0 is the value +1, and outcome 1 the value −1.

        >>> from ncpop import bell
        >>> bell.Inequality.from_correlators([[0, 0], [2, 1]]).polynomial
        2*A[0] + A[0]*B[0]
        """
        array = as_table(table)
        per_party(2, array.ndim)
        observables = [
            nc.dichotomic(string.ascii_uppercase[k], length - 1, party_name(k))
            for k, length in enumerate(array.shape)
        ]
        measurements = tuple(tuple(((1 + a) / 2, (1 - a) / 2) for a in own) for own in observables)
        return cls(_contract(array, [[1, *own] for own in observables]), measurements)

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
        measurements = _measurements(counts)
        operators = [
            [m[a] if a < len(m) else 0 for m in party for a in range(size)]
            for party, size in zip(measurements, room, strict=True)
        ]
        by_party = array.transpose([axis for k in range(parties) for axis in (parties + k, k)])
        return cls(_contract(by_party.reshape(list(map(len, operators))), operators), measurements)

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

    def quantum_bound(self, level: Any = None, **options: Any) -> nc.Result:
        """An upper bound on the quantum value, from the NPA hierarchy.

        `level` and `options` are as for `nc.maximize`.

        >>> from ncpop import bell
        >>> round(bell.cglmp(3).quantum_bound("1+AB").bound, 6)
        2.914854
        """
        return nc.maximize(self._polynomial, level=level, **options)

    def __repr__(self) -> str:
        outcomes = [[len(m) for m in party] for party in self._measurements]
        return f"<Bell inequality with outcomes {outcomes}>"
