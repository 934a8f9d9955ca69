"""Small operations on SciPy's sparse arrays."""

import numpy as np
from scipy import sparse

from ncpop.util.arrays import Array, Sparse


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


def row_sizes(matrix: Sparse) -> Array:
    """The largest absolute value in each row of a CSR array."""
    sizes, filled = np.zeros(matrix.shape[0]), np.flatnonzero(np.diff(matrix.indptr))
    sizes[filled] = np.maximum.reduceat(np.abs(matrix.data), matrix.indptr[filled])
    return sizes


def widened(matrix: Sparse, width: int) -> Sparse:
    """A CSR array with further empty columns."""
    return sparse.csr_array((matrix.data, matrix.indices, matrix.indptr), (matrix.shape[0], width))


def real_rows(forms: Sparse) -> Sparse:
    """The real parts of the rows, and below them the imaginary parts."""
    return sparse.vstack(complex_parts(forms), format="csr")


def filled_rows(matrix: Sparse) -> Array:
    """The numbers of the rows of a CSR array that have entries."""
    return np.flatnonzero(np.diff(matrix.indptr))
