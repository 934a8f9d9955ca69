"""A matrix as a polynomial in the letters of qubits, spins and qudits."""

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

import ncpop as nc
from ncpop.manybody._modes import ONE, Mode
from ncpop.sdp import tolerances
from ncpop.util.arrays import Array
from ncpop.util.limits import checkpoint
from ncpop.util.memory import require_memory

_LARGEST_DENOMINATOR = 1000
_BYTES_PER_ENTRY = 100


class _Diagonals(NamedTuple):
    """The words of one site that have their entries (r, c) where |r − c| is a given distance.

    Attributes:
        place: The number of each such entry, by (r, c).
        inverse: The words' coefficients from the entries.
    """

    words: list[nc.Polynomial]
    place: Array
    inverse: Array


def shortest(x: float, noise: float) -> float:
    """The decimal with the fewest digits that is within `noise` of x."""
    candidates = (float(f"{x:.{digits}e}") for digits in range(17))
    return next(c for c in candidates if abs(c - x) <= noise)


def _simplest(x: float, noise: float) -> float | Fraction:
    """A fraction such as 2/3, which products of spins bring, or else the shortest decimal."""
    if abs(x) <= noise:
        return 0
    fraction = Fraction(x).limit_denominator(_LARGEST_DENOMINATOR)
    return fraction if abs(fraction - x) <= noise else shortest(x, noise)


def _diagonals(mode: Mode, distance: int) -> _Diagonals:
    """Each letter, and 1, lies on one such pair of diagonals. Those on it are a basis of it."""
    rows, columns = np.indices((mode.dimension, mode.dimension))
    chosen = np.abs(rows - columns) == distance
    every = zip([ONE, *mode.operators], [np.eye(mode.dimension), *mode.matrices], strict=True)
    own = {word: matrix[chosen] for word, matrix in every if matrix[chosen].any()}
    place = np.cumsum(chosen).reshape(chosen.shape) - 1
    return _Diagonals(list(own), place, np.linalg.inv(np.column_stack(list(own.values()))))


def expansion(matrix: Any, modes: Sequence[Mode]) -> nc.Polynomial:
    """For a sparse matrix on the tensor product of the modes.

    Its entries are grouped by their distances from the diagonal on each site. Within a group, the
    change from entries to coefficients is a Kronecker product, and is made one site at a time.
    """
    dims = [m.dimension for m in modes]
    local = [[_diagonals(m, distance) for distance in range(m.dimension)] for m in modes]
    rows, columns = (np.array(np.unravel_index(index, dims)) for index in (matrix.row, matrix.col))
    groups = np.ravel_multi_index(tuple(np.abs(rows - columns)), dims)
    order = np.argsort(groups, kind="stable")
    total = nc.Polynomial()
    for own in filter(len, np.split(order, np.flatnonzero(np.diff(groups[order])) + 1)):
        parts = [
            each[k] for each, k in zip(local, np.unravel_index(groups[own[0]], dims), strict=True)
        ]
        shape = [len(part.words) for part in parts]
        require_memory(_BYTES_PER_ENTRY * math.prod(shape), "This expansion", "Use fewer sites.")
        values = np.zeros(shape, complex)
        places = (part.place[rows[k, own], columns[k, own]] for k, part in enumerate(parts))
        np.add.at(values, tuple(places), matrix.data[own])
        # An entry that cancelled when the matrix was added up has the error of the largest.
        noise = np.full(shape, tolerances.MANYBODY_EXPANSION_NOISE * np.abs(values).max())
        for part in parts:  # each step moves the first axis to the end
            values = np.tensordot(values, part.inverse, (0, 1))
            noise = np.tensordot(noise, np.abs(part.inverse), (0, 1))
        for index in map(tuple, np.argwhere(np.abs(values) > noise).tolist()):
            checkpoint()
            c = complex(values[index])
            real, imaginary = (_simplest(x, float(noise[index])) for x in (c.real, c.imag))
            word = math.prod(
                (part.words[k] for part, k in zip(parts, index, strict=True)), start=ONE
            )
            total += (complex(real, imaginary) if imaginary else real) * word
    return total
