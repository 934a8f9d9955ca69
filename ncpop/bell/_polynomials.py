"""Reading a Bell expression out of a polynomial in the user's own variables."""

import re
from collections import defaultdict

import numpy as np

import ncpop as nc
from ncpop.api.applications import describe
from ncpop.bell._scenario import Measurements, axes
from ncpop.util.arrays import Array
from ncpop.util.errors import InputError
from ncpop.util.memory import require_memory

_KINDS = "dichotomic", "projector", "measurement"


def measurements_in(p: nc.Polynomial) -> Measurements:
    """The parties sorted by name, and their settings by name and index."""
    parties: defaultdict[str, dict[object, tuple[nc.Polynomial, ...]]] = defaultdict(dict)
    for v in p.variables:
        kind, name, index, party = describe(v)
        if kind not in _KINDS or party is None:
            raise InputError(
                f"{v} is no outcome of a party. Make each variable with nc.dichotomic, "
                "nc.projectors or nc.measurement, and give it a party."
            )
        if kind == "measurement":  # its variables come in order, so the last one counts
            parties[party][name] = nc.measurement(name, index + 2, party)
        else:
            first = (1 + v) / 2 if kind == "dichotomic" else v
            parties[party][v] = first, 1 - first
    if not parties:
        raise InputError("A Bell expression needs at least one variable.")
    listed = (parties[party] for party in sorted(parties, key=_natural))
    return tuple(tuple(own[key] for key in sorted(own, key=_natural)) for own in listed)


def _natural(name: object) -> list[str | int]:
    """A key that puts A2 before A10."""
    return [int(s) if k % 2 else s for k, s in enumerate(re.split(r"(\d+)", str(name)))]


def collins_gisin(p: nc.Polynomial, measurements: Measurements) -> Array:
    listed = axes(measurements)
    shape = tuple(map(len, listed))
    require_memory(8 * np.prod(shape, dtype=float), "The table", "Use fewer parties or settings.")
    table = np.zeros(shape, object)
    places = {
        projector.variables[0]: (k, i)
        for k, axis in enumerate(listed)
        for i, projector in enumerate(axis[1:], 1)
    }
    for c, word in p.terms():
        if len({places[v][0] for v in word}) < len(word) or complex(c).imag:
            raise InputError(
                f"The term in {'*'.join(map(str, word)) or 1} is no real multiple of a "
                "probability. A term can have one variable of each party."
            )
        terms = [([0] * len(shape), c)]
        for v in word:
            k, i = places[v]
            parts = [(i, 2), (0, -1)] if describe(v).kind == "dichotomic" else [(i, 1)]
            terms = [([*at[:k], j, *at[k + 1 :]], d * e) for at, d in terms for j, e in parts]
        for at, d in terms:
            table[tuple(at)] += d
    return table
