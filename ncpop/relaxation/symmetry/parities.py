"""The signs that complete a permutation to a symmetry: linear systems over GF(2)."""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from ncpop.algebra.exact.letters import Word
from ncpop.algebra.packed.alphabet import Alphabet
from ncpop.algebra.packed.word_table import distinct
from ncpop.util.arrays import Array


def relation_words(alphabet: Alphabet) -> Iterator[Word]:
    """The word a·b·w for each relation ab = c·w. Both sides change their signs alike."""
    for family in alphabet.families:
        for a, b in itertools.product(family, repeat=2):
            yield from ((a, b, *word) for word in a.kind.product(a, b) or ())


def solve(equations: Array, sides: Array, count: int) -> list[Array | None]:
    """For each row b of `sides`, bits s with Σ s[i] = b[k] over the i in equations[k], or None.

    The unknowns are numbered from 1 to below `count`, and 0 pads an equation. This is Gaussian
    elimination on Python's integers, with a bit for each unknown, and one for each right side.
    """
    different, place = distinct(np.sort(equations, axis=1)[:, ::-1])
    first = np.unique(place, return_index=True)[1]
    packed_sides = np.packbits(sides[:, first].T, axis=1, bitorder="little")
    pivots: dict[int, tuple[int, int]] = {}  # by the highest unknown of the equation
    for unknowns, packed in zip(different.tolist(), packed_sides, strict=True):
        left, right = 0, int.from_bytes(packed.tobytes(), "little")
        for i in filter(None, unknowns):
            left ^= 1 << i
        while (pivot := pivots.get(left.bit_length() - 1)) is not None:
            left, right = left ^ pivot[0], right ^ pivot[1]
        if left:
            pivots[left.bit_length() - 1] = left, right

    # Substitute upwards, with 0 for the free unknowns. The dependent equations are checked last.
    bits = np.zeros((len(sides), count), np.int64)
    ordered = sorted(pivots.items())
    for k, own in enumerate(bits):
        known = 0
        for i, (left, right) in ordered:
            if ((left & known).bit_count() ^ (right >> k)) & 1:
                known |= 1 << i
                own[i] = 1
    row, column = np.nonzero(equations)
    entries = np.ones(len(row), np.int64), (row, equations[row, column])
    matrix = sparse.csr_array(entries, shape=(len(equations), count))
    return [s if (matrix @ s % 2 == b).all() else None for s, b in zip(bits, sides, strict=True)]
