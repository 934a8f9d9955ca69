"""Sparse arithmetic that leaves no rounding noise where terms cancel."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ncpop.sdp.tolerances import CANCELLATION, COMPUTED_CANCELLATION, EPSILON
from ncpop.util.arrays import Array, Sparse, batches, offsets
from ncpop.util.sparse import widened

_TERMS_AT_ONCE = 1 << 23


class Forms(NamedTuple):
    """Linear forms, one a row, with bounds on the errors that adding their terms has left.

    Each entry may also be off by a few roundings of its own size.
    """

    values: Sparse
    errors: Sparse

    def widened(self, width: int) -> "Forms":
        return Forms(*(widened(part, width) for part in self))


def summed_with_errors(data: Array, places: tuple[Array, Array], shape: tuple[int, int]) -> Forms:
    """`summed`. A sum of k terms errs by less than k·EPSILON times the sum of their sizes."""
    sums = sparse.csr_array((data, places), shape=shape)
    if sums.nnz == len(data):
        return Forms(sums, sparse.csr_array(shape))
    if _add_exactly(data):
        return Forms(without_noise(sums, abs(sums), 0), sparse.csr_array(shape))
    # The real parts add up the sizes, and the imaginary parts count the terms.
    totals = sparse.csr_array((np.abs(data) + 1j, places), shape=shape)
    magnitudes, errors = totals.real.copy(), totals.real.copy()
    errors.data *= EPSILON * np.where(totals.data.imag > 1, totals.data.imag + 2, 0)
    clean = without_noise(sums, magnitudes)
    return Forms(clean, errors + abs(sums - clean))


def _add_exactly(data: Array) -> bool:
    """Whether all are multiples of 2⁻²⁰, and no sum of them needs more than 53 bits."""
    scaled = data * 2.0**20
    return bool((scaled == np.round(scaled)).all() and np.abs(scaled).sum() < 2.0**53)


def summed(
    data: Array, places: tuple[Array, Array], shape: tuple[int, int], noise: float = CANCELLATION
) -> Sparse:
    """The matrix in which the data at equal places is added up."""
    sums = sparse.csr_array((data, places), shape=shape)
    if sums.nnz == len(data):
        return sums
    return without_noise(sums, sparse.csr_array((np.abs(data), places), shape=shape), noise)


def clean_product(left: Sparse, right: Sparse, noise: float = CANCELLATION) -> Sparse:
    """The sparse product, without the entries that cancel to rounding noise."""
    sizes = abs(right)
    parts = [without_noise(p @ right, abs(p) @ sizes, noise) for p in rows_for_product(left, right)]
    return parts[0] if len(parts) == 1 else sparse.vstack(parts, "csr")


def rows_for_product(left: Sparse, right: Sparse) -> Iterator[Sparse]:
    """The rows of `left`, in parts whose products with `right` take a fraction of a second."""
    left = sparse.csr_array(left)
    terms = offsets(np.diff(sparse.csr_array(right).indptr)[left.indices])[left.indptr]
    if terms[-1] <= _TERMS_AT_ONCE:
        return iter([left])
    return (left[some] for some in batches(np.diff(terms), _TERMS_AT_ONCE))


def clean_objective(form: Sparse, substitution: Sparse) -> Array:
    """A one-row form after a substitution. Noise could make a ray, except in the constant."""
    costs = clean_product(form, substitution, COMPUTED_CANCELLATION).toarray()[0].real
    costs[0] = (form @ substitution[:, :1]).sum().real
    return np.asarray(costs)


def without_noise(sums: Sparse, magnitudes: Sparse, noise: float = CANCELLATION) -> Sparse:
    """Drop real and imaginary parts that are negligible beside the summed magnitudes.

    Each entry of `sums` has one in `magnitudes`.
    """
    result, magnitudes = sparse.csr_array(sums, copy=True), sparse.csr_array(magnitudes)
    result.sum_duplicates()
    data = result.data.astype(np.result_type(result.data, float), copy=False)
    parts = [data.real, data.imag] if np.iscomplexobj(data) else [data]
    highest = noise * magnitudes.data.max(initial=0)
    small = np.flatnonzero(np.any([(x != 0) & (abs(x) <= highest) for x in parts], axis=0))
    if len(small):
        magnitudes = magnitudes.sorted_indices()
        floor = noise * magnitudes.data[np.searchsorted(_keys(magnitudes), _keys(result)[small])]
        for x in parts:
            x[small[abs(x[small]) <= floor]] = 0
    result.data = data if len(parts) == 1 or parts[1].any() else parts[0].copy()
    result.eliminate_zeros()
    return result


def _keys(matrix: Sparse) -> Array:
    """The place of each stored entry in the flattened matrix."""
    firsts = np.arange(matrix.shape[0]) * matrix.shape[1]
    return np.asarray(np.repeat(firsts, np.diff(matrix.indptr)) + matrix.indices)
