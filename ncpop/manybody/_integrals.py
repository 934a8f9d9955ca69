"""A molecule's integrals: unpacked, checked, and freed of rounding noise."""

import math
from typing import Any

import numpy as np

from ncpop.sdp import tolerances
from ncpop.util.arrays import Array
from ncpop.util.errors import InputError, InputTypeError
from ncpop.util.memory import require_memory

# (pq|rs) = (qp|rs) = (pq|sr) = (rs|pq). These generate the eight symmetries of real orbitals.
_SYMMETRIES = (1, 0, 2, 3), (0, 1, 3, 2), (2, 3, 0, 1)
# The transpositions that lead to chemists' order.
_OTHER_ORDERS = {"physicists' order ⟨pq|rs⟩": (0, 2, 1, 3), "OpenFermion's order": (0, 3, 1, 2)}
_BYTES_PER_INTEGRAL = 48  # with the copies that the checks make
_DIGITS = np.finfo(float).nmant


def require_room(orbitals: int) -> None:
    require_memory(
        _BYTES_PER_INTEGRAL * min(orbitals, 10**50) ** 4,
        f"The table of integrals of {orbitals:,} orbitals",
        "Choose a smaller active space.",
    )


def one_body_integrals(one_body: Any) -> Array:
    """An exactly symmetric matrix."""
    h = _real_array(one_body, "one_body")
    if h.ndim != 2 or h.shape[0] != h.shape[1] or not h.size:
        raise InputError(
            f"one_body has the shape {h.shape}, but must be (n, n) for n spatial orbitals. "
            "Both spins share them, as after RHF or ROHF."
        )
    if (index := _asymmetry(h, (1, 0))) is not None:
        p, q = index
        raise InputError(
            f"one_body is not symmetric: [{p}, {q}] is {h[p, q]}, and [{q}, {p}] is {h[q, p]}. "
            "Give both triangles."
        )
    return _without_noise((h + h.T) / 2)


def two_body_integrals(two_body: Any, n: int) -> Array:
    """(pq|rs) with four indices and its exact symmetries. The difference of any two is a float."""
    require_room(n)
    g = _unpacked(_real_array(two_body, "two_body"), n)
    for axes in _SYMMETRIES:
        if (index := _asymmetry(g, axes)) is not None:
            raise InputError(_not_in_chemists_order(g, index, axes))
    for axes in _SYMMETRIES:  # each mean keeps the earlier symmetries, bit for bit
        g = (g + g.transpose(axes)) / 2
    # Multiples of this step have exact differences. It is two units in the last place of the
    # largest integral, so rounding to it moves none by more than one.
    _, exponent = math.frexp(np.abs(g).max())
    steps = np.rint(np.ldexp(_without_noise(g), _DIGITS - exponent))
    return np.asarray(np.ldexp(steps, exponent - _DIGITS))


def _real_array(value: Any, name: str) -> Array:
    try:
        array = np.asarray(value, complex if np.iscomplexobj(value) else float)
    except (TypeError, ValueError) as error:
        raise InputTypeError(
            f"{name} must be an array of numbers, which this {type(value).__name__} is not."
        ) from error
    if not np.isfinite(array).all():
        raise InputError(f"{name} has entries that are not finite. Check the data it came from.")
    if np.abs(array.imag).max(initial=0) > tolerances.CANCELLATION * np.abs(array).max(initial=0):
        raise InputError(
            f"{name} is complex. Use real orbitals, or write the operator in nc.fermions and pass "
            "it to manybody.Hamiltonian."
        )
    return array.real


def _unpacked(g: Array, n: int) -> Array:
    """PySCF keeps the pairs p ≥ q alone, and may also keep only one of (pq|rs) and (rs|pq)."""
    pairs = n * (n + 1) // 2
    fourfold, eightfold = (pairs, pairs), (pairs * (pairs + 1) // 2,)
    if g.shape in ((n, n, n, n), (n * n, n * n)):
        return g.reshape(n, n, n, n)
    if g.shape not in (fourfold, eightfold):
        raise InputError(
            f"two_body has the shape {g.shape}. For the {n} orbitals of one_body it must be "
            f"{(n, n, n, n)}, or packed as {fourfold} or {eightfold}. Use the same orbitals for "
            "both."
        )
    if g.shape == eightfold:
        g = g[_places_in_triangle(pairs)]
    places = _places_in_triangle(n)
    return np.asarray(g[places][:, :, places])


def _places_in_triangle(n: int) -> Array:
    """Where each entry of a symmetric matrix is, if its lower triangle is listed by rows."""
    low, high = np.sort(np.indices((n, n)), axis=0)
    return np.asarray(high * (high + 1) // 2 + low)


def _asymmetry(array: Array, axes: tuple[int, ...]) -> tuple[int, ...] | None:
    """The index at which a transposition changes most, if that is more than noise."""
    change = np.abs(array - array.transpose(axes))
    if change.max() <= tolerances.COMPUTED_CANCELLATION * np.abs(array).max():
        return None
    return tuple(map(int, np.unravel_index(change.argmax(), change.shape)))


def _not_in_chemists_order(g: Array, index: tuple[int, ...], axes: tuple[int, ...]) -> str:
    for order, remedy in _OTHER_ORDERS.items():
        if all(_asymmetry(g.transpose(remedy), each) is None for each in _SYMMETRIES):
            return (
                f"two_body has the symmetries of {order}, and not those of chemists' order "
                f"(pq|rs). Pass two_body.transpose{remedy}, without any factor 1/2."
            )
    partner = tuple(index[k] for k in axes)
    return (
        f"two_body lacks the symmetries (pq|rs) = (qp|rs) = (rs|pq): {list(index)} is {g[index]}, "
        f"and {list(partner)} is {g[partner]}. Give all integrals, over real spatial orbitals and "
        "in chemists' order. If they differ by noise alone, average them."
    )


def _without_noise(array: Array) -> Array:
    """Integrals that the point group forbids are computed as noise, which would hide the group."""
    sizes = np.abs(array)
    return np.where(sizes > tolerances.CANCELLATION * sizes.max(), array, 0)
