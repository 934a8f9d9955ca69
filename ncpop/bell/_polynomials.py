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
        if kind == "measurement":
            # Its variables come in order, so the last one counts: that of the last outcome but one.
            parties[party][name] = nc.measurement(name, index + 2, party)
        else:
            first = (1 + v) / 2 if kind == "dichotomic" else v
            parties[party][v] = first, 1 - first
    if not parties:
        raise InputError("A Bell expression needs at least one variable.")
    measurements = []
    for party in sorted(parties, key=_natural_order):
        settings = parties[party]
        measurements.append(tuple(settings[key] for key in sorted(settings, key=_natural_order)))
    return tuple(measurements)


def _natural_order(name: object) -> list[str | int]:
    """A key that puts A2 before A10."""
    parts = re.split(r"(\d+)", str(name))  # text and digits alternate
    return [int(part) if k % 2 else part for k, part in enumerate(parts)]


def collins_gisin(p: nc.Polynomial, measurements: Measurements) -> Array:
    """The exact table of a Bell operator in these measurements."""
    operators = axes(measurements)
    shape = tuple(map(len, operators))
    require_memory(8 * np.prod(shape, dtype=float), "The table", "Use fewer parties or settings.")
    table = np.zeros(shape, object)
    party_of, index_of = {}, {}
    for party, axis in enumerate(operators):
        for index, projector in enumerate(axis[1:], 1):
            v = projector.variables[0]
            party_of[v] = party
            index_of[v] = index
    for c, word in p.terms():
        if len({party_of[v] for v in word}) < len(word) or complex(c).imag:
            raise InputError(
                f"The term in {'*'.join(map(str, word)) or 1} is no real multiple of a "
                "probability. A term can have one variable of each party."
            )
        # Multiply the word out, into pairs of an entry of the table and its coefficient.
        terms = [([0] * len(shape), c)]
        for v in word:
            party = party_of[v]
            if describe(v).kind == "dichotomic":
                parts = [(index_of[v], 2), (0, -1)]  # A = 2P − 1
            else:
                parts = [(index_of[v], 1)]
            terms = [
                ([*entry[:party], index, *entry[party + 1 :]], coefficient * factor)
                for entry, coefficient in terms
                for index, factor in parts
            ]
        for entry, coefficient in terms:
            table[tuple(entry)] += coefficient
    return table
