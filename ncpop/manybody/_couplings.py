"""A model's parameters, which may differ by site, bond and axis, as one value for each term.

Nothing is guessed: a site or bond that is left out, or a form with two readings, is an error.
"""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from typing import Any, TypeAlias, TypeVar

import numpy as np

from ncpop.manybody._layout import Bond, Layout
from ncpop.util.checks import real_number
from ncpop.util.errors import InputError, InputTypeError

# A number or a tuple by axis; a dict of those by site, bond or direction; or a list by site.
Coupling: TypeAlias = Any
Vector: TypeAlias = tuple[Any, Any, Any]

_Value = TypeVar("_Value")
_Reader: TypeAlias = Callable[[Any, str], _Value]


def number(value: Any, name: str) -> Any:
    """A finite real number, which stays exact if it is."""
    if not math.isfinite(real_number(value, name)):
        raise InputError(f"{name} is {value}, but must be finite. Check the data it came from.")
    return value


def vector(bare: str) -> _Reader[Vector]:
    """A reader of values by axis. A single number goes to the axes named in `bare`."""

    def read(value: Any, name: str) -> Vector:
        if not _is_sequence(value):
            value = [number(value, name) if axis in bare else 0 for axis in "xyz"]
        if len(value) != 3:
            raise InputError(
                f"{name} has {len(value)} entries, but needs three, for the axes x, y and z. "
                "Values by site go in a list or a dict, and those by bond in a dict."
            )
        x, y, z = (number(entry, f"Each entry of {name}") for entry in value)
        return x, y, z

    return read


def _is_sequence(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim > 0
    return isinstance(value, Sequence) and not isinstance(value, str | bytes)


def _is_list(value: Any) -> bool:
    """A tuple runs over the axes, and any other sequence over the lattice."""
    return _is_sequence(value) and not isinstance(value, tuple)


def by_site(value: Coupling, name: str, layout: Layout, read: _Reader[_Value]) -> list[_Value]:
    """One value for each of the layout's nodes."""
    nodes = layout.nodes
    if not (isinstance(value, Mapping) or _is_list(value)):
        if read is number and isinstance(value, tuple):
            raise InputTypeError(f"{name} has no axes. Give its values by site as a list.")
        return [read(value, name)] * len(nodes)
    axes_hint = "" if read is number else " Values by axis go in a tuple (x, y, z)."
    if layout.is_infinite:
        raise InputError(
            f"{name} is given by site, but all sites of an infinite lattice are alike. Give one "
            f"value, or use a finite lattice.{axes_hint}"
        )
    if isinstance(value, Mapping):
        known = set(nodes)
        for key in value:
            if key not in known:
                raise InputError(f"{name} has the key {key!r}, which is no site.{axes_hint}")
        for node in nodes:
            if node not in value:
                raise InputError(
                    f"{name} has no value for the site {node!r}. Give each site one, as with "
                    "dict.fromkeys(lattice, 0) | yours."
                )
        return [read(value[node], f"{name}[{node!r}]") for node in nodes]
    if len(value) != len(nodes):
        raise InputError(
            f"{name} lists {len(value)} values for {len(nodes)} sites. Give each site one."
            + axes_hint
        )
    if read is not number and len(value) == 3 and not any(map(_is_sequence, value)):
        raise InputError(
            f"The three values of {name} could be for the three sites or for the three axes. "
            f"Write dict(enumerate({name})) for the sites, or tuple({name}) for the axes."
        )
    return [read(entry, f"{name}[{k}]") for k, entry in enumerate(value)]


def by_bond(
    value: Coupling, name: str, layout: Layout, bonds: list[Bond], read: _Reader[_Value]
) -> list[_Value]:
    """One value for each bond. That for its two sites goes before that for its direction."""
    axes_hint = "" if read is number else " Values by axis go in a tuple (x, y, z)."
    if _is_list(value) or (read is number and isinstance(value, tuple)):
        raise InputTypeError(
            f"{name} is a sequence, which does not say which bond gets which value. Give a dict "
            f"such as {{(0, 1): 1.0, (1, 2): 0.5}}.{axes_hint}"
        )
    if not isinstance(value, Mapping):
        return [read(value, name)] * len(bonds)

    directions = {bond.direction for bond in bonds if bond.direction is not None}
    pairs = [] if layout.is_infinite else [_nodes_of(bond, layout) for bond in bonds]
    known = set(map(frozenset, pairs))
    found: dict[Hashable, _Value] = {}
    for key, entry in value.items():
        is_bond = isinstance(key, tuple) and len(key) == 2 and frozenset(key) in known
        if not (is_bond or key in directions):
            raise InputError(_unknown_key(name, key, directions, layout) + axes_hint)
        own = read(entry, f"{name}[{key!r}]")
        if found.setdefault(frozenset(key) if is_bond else key, own) != own:
            raise InputError(
                f"{name} has different values for {key[::-1]} and {key}, which are one bond. "
                "Give it once, with the sum if both are meant."
            )

    values = []
    for bond in bonds:
        pair = None if layout.is_infinite else _nodes_of(bond, layout)
        if pair is not None and frozenset(pair) in found:
            values.append(found[frozenset(pair)])
        elif bond.direction in found:
            values.append(found[bond.direction])
        else:
            place = "the bonds" if pair is None else f"the bond {pair}"
            place += "" if bond.direction is None else f" in the direction {bond.direction!r}"
            raise InputError(f"{name} has no value for {place}. Give each one, if only 0.")
    return values


def _nodes_of(bond: Bond, layout: Layout) -> tuple[Hashable, Hashable]:
    return layout.nodes[bond.a], layout.nodes[bond.b]


def _unknown_key(name: str, key: object, directions: set[str], layout: Layout) -> str:
    allowed = [] if layout.is_infinite else ["the pairs of sites that it couples on this lattice"]
    if directions:
        allowed.append(f"the directions {', '.join(sorted(map(repr, directions)))}")
    if not allowed:
        return f"{name} cannot differ between the pairs of an infinite lattice. Give one value."
    return f"{name} has the key {key!r}, but its keys must be {', or '.join(allowed)}."
