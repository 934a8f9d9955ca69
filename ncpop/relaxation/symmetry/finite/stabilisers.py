"""The stabilisers of letters in a group of signed permutations, found as they are needed.

A *node* is the subgroup that fixes some letters up to sign. It is held as a sample of random
elements. If r is uniform in a group, and t is a fixed element that takes r(m) back to m, then t·r
is uniform in the stabiliser of m. So each node has as good a sample as the whole group. A sample of
k elements misses a part of an orbit with a probability of about 2⁻ᵏ, which could only loosen a
bound.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from ncpop.relaxation.symmetry import permutations
from ncpop.util.arrays import Array
from ncpop.util.compilation import compiled
from ncpop.util.limits import checkpoint

_SAMPLE = 40
WHOLE_GROUP = 0


class Stabilisers:
    """Node 0 is the whole group.

    Attributes:
        fixed: A number above those of all letters.
        least: For each node and letter, the least letter of its orbit; `fixed` if that is all.
    """

    def __init__(self, generators: Sequence[Array]) -> None:
        self.fixed = width = len(generators[0])
        self.least = np.zeros((1, width), np.int32)
        # For each node and letter: the element that takes it one step towards the least letter.
        self._steps = np.zeros((1, width), np.int32)
        self._children = np.zeros((1, width), np.int32)
        self._spans = np.zeros((1, 2), np.int64)  # the rows of `_elements` that each node has
        self._elements = np.zeros((1, width), np.int32)
        self._n_elements = 0
        self._numbers: dict[bytes, int] = {}
        random = permutations.random_elements(generators, np.random.default_rng(0))
        self._node(np.array([*generators, *itertools.islice(random, _SAMPLE)], np.int32))

    @property
    def n_bytes(self) -> int:
        return 2 * self._elements.nbytes + 3 * self.least.nbytes

    def _node(self, sample: Array) -> int:
        """The number of the node with these elements."""
        different = {g.tobytes() for g in sample}
        different.discard(permutations.identity(self.fixed).astype(np.int32).tobytes())
        key = b"".join(sorted(different))
        if key not in self._numbers:
            node = self._numbers[key] = len(self._numbers)
            low, high = self._n_elements, self._n_elements + len(different)
            self._elements, self._n_elements = _with_rows(self._elements, high), high
            self._elements[low:high] = np.frombuffer(key, np.int32).reshape(-1, self.fixed)
            self.least, self._steps, self._children, self._spans = (
                _with_rows(table, node + 1)
                for table in (self.least, self._steps, self._children, self._spans)
            )
            self._spans[node], self._children[node] = (low, high), -1
            _search_orbits(self._elements, low, high, self.least[node], self._steps[node])
        return self._numbers[key]

    def children(self, nodes: Array, letters: Array) -> Array:
        """The stabiliser of each letter in its node. The letters are the least of their orbits."""
        is_new = self._children[nodes, letters] < 0
        for key in np.unique(
            nodes[is_new].astype(np.int64) * self.fixed + letters[is_new]
        ).tolist():
            checkpoint()
            node, letter = divmod(key, self.fixed)
            sample = self._elements[slice(*self._spans[node])].copy()
            self.move(sample, np.full(len(sample), node, np.int32), np.full(len(sample), letter))
            child = self._node(sample)
            self._children[node, letter] = child
        return np.asarray(self._children[nodes, letters])

    def move(self, signed: Array, nodes: Array, columns: Array) -> None:
        """Map each row of signed letters, so that the one in its column is least in its orbit."""
        _move(signed, nodes, columns, self._steps, self._elements)

    def negates(self, signed: Array, nodes: Array) -> Array:
        """For words whose letters their node fixes: whether it has an element that negates them."""
        return _negates(signed, nodes, self._spans, self._elements)


def _with_rows(table: Array, count: int) -> Array:
    """The table with room for so many rows. It grows by doubling."""
    if count <= len(table):
        return table
    larger = np.zeros((2 * count, table.shape[1]), table.dtype)
    larger[: len(table)] = table
    return larger


@compiled
def _search_orbits(elements: Array, low: int, high: int, least: Array, steps: Array) -> None:
    """A breadth-first search from the least letter of each orbit, against the elements' arrows."""
    width = len(least)
    preimage = np.empty((high - low, width), np.int32)
    for k in range(low, high):
        for a in range(width):
            preimage[k - low, elements[k, a] >> 1] = a
    queue = np.empty(width, np.int32)
    least[:] = -1
    for first in range(width):
        if least[first] >= 0:
            continue
        least[first], steps[first], queue[0] = first, -1, first
        done, count = 0, 1
        while done < count:
            for k in range(low, high):
                a = preimage[k - low, queue[done]]
                if least[a] < 0:
                    least[a], steps[a], queue[count] = first, k, a
                    count += 1
            done += 1
        if count == 1:
            least[first] = width


@compiled
def _move(signed: Array, nodes: Array, columns: Array, steps: Array, elements: Array) -> None:
    for row in range(len(signed)):
        while steps[nodes[row], signed[row, columns[row]] >> 1] >= 0:
            k = steps[nodes[row], signed[row, columns[row]] >> 1]
            for j in range(signed.shape[1]):
                signed[row, j] = elements[k, signed[row, j] >> 1] ^ (signed[row, j] & 1)


@compiled
def _negates(signed: Array, nodes: Array, spans: Array, elements: Array) -> Array:
    found = np.zeros(len(signed), np.bool_)
    for row in range(len(signed)):
        for k in range(spans[nodes[row], 0], spans[nodes[row], 1]):
            parity = 0
            for j in range(signed.shape[1]):
                parity ^= elements[k, signed[row, j] >> 1]
            found[row] |= (parity & 1) == 1
    return found
