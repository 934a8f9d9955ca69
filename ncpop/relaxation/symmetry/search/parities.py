"""The signs that complete a permutation to a symmetry: linear systems over GF(2)."""

from typing import NamedTuple

import numpy as np

from ncpop.algebra.packed.word_table import distinct, trimmed
from ncpop.util.arrays import Array


class Solved(NamedTuple):
    """The solution for each right side, or None; and the number of independent equations."""

    solutions: list[Array | None]
    rank: int
    kernel: list[Array]


def odd_part(rows: Array) -> Array:
    """Of each row, the numbers that occur an odd number of times, descending and padded with 0."""
    rows = np.sort(rows, axis=1)
    for j in range(1, rows.shape[1]):
        rows[rows[:, j] == rows[:, j - 1], j - 1 : j + 1] = 0
    return trimmed(np.sort(rows, axis=1)[:, ::-1])


def solve(equations: Array, sides: Array, count: int, with_kernel: bool = False) -> Solved:
    """For each row b of `sides`, bits s with Σ s[i] = b[k] over the i in equations[k].

    The unknowns are numbered from 1 to below `count`, and 0 pads an equation. This is Gaussian
    elimination on Python's integers, with a bit for each unknown, and one for each right side.
    """
    different, place = distinct(odd_part(equations))
    first = np.empty(len(different), np.int64)
    first[place] = np.arange(len(place))
    is_solvable = (sides == sides[:, first[place]]).all(axis=1).tolist()
    packed_sides = np.packbits(sides[:, first].T, axis=1, bitorder="little")
    pivots: dict[int, tuple[int, int]] = {}  # by the highest unknown of the equation
    contradicted = 0
    for unknowns, packed in zip(different.tolist(), packed_sides, strict=True):
        left = sum(1 << i for i in unknowns if i)
        right = int.from_bytes(packed.tobytes(), "little")
        while (pivot := pivots.get(left.bit_length() - 1)) is not None:
            left, right = left ^ pivot[0], right ^ pivot[1]
        if left:
            pivots[left.bit_length() - 1] = left, right
        else:
            contradicted |= right

    # Substitute upwards. A free unknown is 1 only in its own vector of the kernel.
    values, width = [0] * count, len(sides)
    for i in range(1, count):
        if i in pivots:
            left, value = pivots[i]
            while left:
                j = left.bit_length() - 1
                left, value = left ^ (1 << j), value ^ values[j]
            values[i] = value
        elif with_kernel:
            values[i], width = 1 << width, width + 1
    as_bytes = b"".join(value.to_bytes(width // 8 + 1, "little") for value in values)
    table = np.frombuffer(as_bytes, np.uint8).reshape(count, -1)
    bits = np.unpackbits(table, axis=1, count=width, bitorder="little").T
    solutions = [
        bits[k] if agrees and not contradicted >> k & 1 else None
        for k, agrees in enumerate(is_solvable)
    ]
    return Solved(solutions, len(pivots), list(bits[len(sides) :]))
