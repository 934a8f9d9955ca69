"""Array types and index arithmetic shared by all layers."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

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


def complex_parts(matrix: Sparse) -> tuple[Sparse, Sparse]:
    """The real and imaginary parts as CSR arrays of their own, without stored zeros.

    SciPy's `.real` and `.imag` share the values and not the indices, so sorting one of them in
    place scrambles the original.
    """
    real, imaginary = (sparse.csr_array(part, copy=True) for part in (matrix.real, matrix.imag))
    real.eliminate_zeros()
    imaginary.eliminate_zeros()
    return real, imaginary


def from_parts(real: Sparse, imaginary: Sparse) -> Sparse:
    """real + i·imaginary in canonical CSR form, with a real dtype if it can have one."""
    result = sparse.csr_array(real + 1j * imaginary if imaginary.count_nonzero() else real)
    result.eliminate_zeros()
    result.sort_indices()
    return result


def batches(work: Array, most: int) -> list[slice]:
    """Cut a range of items into consecutive slices, each with about `most` work."""
    total = offsets(work)
    cuts = np.unique([0, *np.searchsorted(total, range(0, total[-1], most)), len(work)]).tolist()
    return [slice(low, high) for low, high in zip(cuts[:-1], cuts[1:], strict=True)]
