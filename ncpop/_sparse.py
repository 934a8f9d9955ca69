"""Sparse arithmetic that leaves no rounding noise where terms cancel."""

import numpy as np
from scipy import sparse

from ncpop._arrays import Array, Sparse

ROUNDING = 1e-16
# A sum this far below its summands is rounding noise.
_CANCELLATION = 1e-13
# The same for numbers that come from a factorization. Noise that stayed could become a constraint.
COMPUTED_NOISE = 1e-10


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


def summed(data: Array, places: tuple[Array, Array], shape: tuple[int, int]) -> Sparse:
    """The matrix in which the data at equal places is added up."""
    sums = sparse.csr_array((data, places), shape=shape)
    if sums.nnz == len(data):
        return sums
    return without_noise(sums, sparse.csr_array((np.abs(data), places), shape=shape))


def row_sizes(matrix: Sparse) -> Array:
    """The largest absolute value in each row of a CSR array."""
    sizes, filled = np.zeros(matrix.shape[0]), np.flatnonzero(np.diff(matrix.indptr))
    sizes[filled] = np.maximum.reduceat(np.abs(matrix.data), matrix.indptr[filled])
    return sizes


def tracked_product(
    left: Sparse, right: Sparse, errors: Array, noise: float
) -> tuple[Sparse, Array]:
    """The clean product, and the error of each row, given those of the rows of `right`."""
    product, magnitudes = sparse.csr_array(left @ right), sparse.csr_array(abs(left) @ abs(right))
    clean = without_noise(product, magnitudes, noise)
    inherited = np.sqrt(abs(left).power(2) @ errors**2)
    return clean, inherited + ROUNDING * row_sizes(magnitudes) + row_sizes(product - clean)


def clean_product(left: Sparse, right: Sparse, noise: float = _CANCELLATION) -> Sparse:
    """The sparse product, without the entries that cancel to rounding noise."""
    return without_noise(left @ right, abs(left) @ abs(right), noise)


def clean_objective(form: Sparse, substitution: Sparse) -> Array:
    """A one-row form after a substitution. Noise could make a ray, except in the constant."""
    prices = clean_product(form, substitution, COMPUTED_NOISE).toarray()[0].real
    prices[0] = (form @ substitution[:, :1]).sum().real
    return np.asarray(prices)


def without_noise(sums: Sparse, magnitudes: Sparse, noise: float = _CANCELLATION) -> Sparse:
    """Drop real and imaginary parts that are negligible beside the summed magnitudes.

    Each entry of `sums` has one in `magnitudes`.
    """
    result, magnitudes = sparse.csr_array(sums, copy=True), sparse.csr_array(magnitudes)
    result.sum_duplicates()
    data = result.data.astype(np.result_type(result.data, float), copy=False)
    parts = [data.real, data.imag] if np.iscomplexobj(data) else [data]
    highest = noise * magnitudes.data.max(initial=0)
    doubtful = np.flatnonzero(np.any([(x != 0) & (abs(x) <= highest) for x in parts], axis=0))
    if len(doubtful):
        magnitudes = magnitudes.sorted_indices()
        floor = noise * magnitudes.data[np.searchsorted(_keys(magnitudes), _keys(result)[doubtful])]
        for x in parts:
            x[doubtful[abs(x[doubtful]) <= floor]] = 0
    result.data = data if len(parts) == 1 or parts[1].any() else parts[0].copy()
    result.eliminate_zeros()
    return result


def _keys(matrix: Sparse) -> Array:
    """The place of each stored entry in the flattened matrix."""
    firsts = np.arange(matrix.shape[0]) * matrix.shape[1]
    return np.asarray(np.repeat(firsts, np.diff(matrix.indptr)) + matrix.indices)
