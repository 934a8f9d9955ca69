"""Array types and index arithmetic shared by all layers."""

import itertools
from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ncpop.util.limits import checkpoint

Array: TypeAlias = NDArray[Any]
# SciPy ships no types for its sparse arrays; the alias says what is meant.
Sparse: TypeAlias = Any


def offsets(counts: Array) -> Array:
    """The starts of consecutive runs of the given lengths, and then their total."""
    return np.concatenate(([0], np.cumsum(counts, dtype=np.int64)))


def ranges(starts: Array, counts: Array) -> tuple[Array, Array]:
    """Concatenate range(start, start + count); return each item's run and the items."""
    run = np.repeat(np.arange(len(counts)), counts)
    return run, np.arange(len(run)) + (starts - offsets(counts)[:-1])[run]


def upper_triangles(sizes: Array) -> tuple[Array, Array]:
    """The entries i <= j of a block-diagonal matrix, block by block and row by row."""
    rows = np.arange(int(sizes.sum()))
    return ranges(rows, np.repeat(offsets(sizes)[1:], sizes) - rows)


def batches(work: Array, most: int) -> Iterator[slice]:
    """Consecutive slices of the items, each with about `most` work, and a checkpoint before it."""
    total = offsets(work)
    cuts = np.unique([0, *np.searchsorted(total, range(0, total[-1], most)), len(work)]).tolist()
    for low, high in itertools.pairwise(cuts):
        checkpoint()
        yield slice(low, high)


def dagger(matrices: Array) -> Array:
    """The conjugate transpose of a matrix, or of each in a stack."""
    return matrices.conj().swapaxes(-1, -2)


def snapped(values: Array, gap: float) -> Array:
    """With real and imaginary parts that differ in size by less than `gap` made equal, or 0."""
    parts = np.append(values.real, values.imag)
    sizes = np.unique(np.append(0, np.abs(parts)))
    least = sizes[np.diff(sizes, prepend=-np.inf) > gap]
    equal = np.sign(parts) * least[np.searchsorted(least, np.abs(parts), side="right") - 1]
    real, imaginary = equal.reshape(2, *values.shape)
    return np.asarray(real + 1j * imaginary if np.iscomplexobj(values) else real)
