"""The linear span of equations, which is all that a symmetry must keep of them.

Equations are rows E over words, where column 0 is the constant. With the pseudo-inverse K of the
other columns, p − (pK)·E is the same for all p that differ by a combination of the equations. A
signed permutation of words is orthogonal, so it keeps the span exactly if it keeps K·E.
"""

import itertools

import numpy as np
from scipy import sparse

from ncpop.relaxation.formulation import Formulation
from ncpop.relaxation.symmetry.search.packing import keys
from ncpop.sdp import tolerances
from ncpop.sdp.cancellation import clean_product
from ncpop.util.arrays import Array, Sparse, dagger, offsets
from ncpop.util.limits import checkpoint
from ncpop.util.sparse import complex_parts, widened

# Equations that share words form a dense block. These limit the operations for one block, and the
# entries of all blocks and their projectors.
_MOST_OPERATIONS = 3e8
_MOST_ENTRIES = 3e7


def may_use_span(formulation: Formulation) -> bool:
    """Whether symmetries send words to ± words, which the mean over the group needs.

    See `averaging.py`.
    """
    replacements = (rule.replacement for rule in formulation.rules.by_word.values())
    return all(list(p.values()) in ([], [1], [-1]) for p in replacements)


def are_separate(rows: Sparse, adjoints: Sparse, chosen: Array, others: Array) -> bool:
    """Whether the chosen rows are real, ± their adjoints, and share no word with `others`."""
    count, width = rows.shape
    row = np.repeat(np.arange(count), np.diff(rows.indptr))
    own = rows.indices[chosen[row] & (rows.indices > 0)]
    if (np.bincount(rows.indices[others[row]], minlength=width)[own] > 1).any():
        return False
    both = keys([rows, adjoints], np.arange(count + 1), np.ones(count, bool), 0)
    is_real = not rows.data[chosen[row]].imag.any()
    return is_real and all(a == b for a, b in itertools.compress(zip(*both, strict=True), chosen))


class Span:
    """The span of some equations and their adjoints.

    Attributes:
        equations: The different ones.
        source, is_adjoint: For each of them, the given row that it is or is the adjoint of.
    """

    def __init__(self, equations: Sparse, inverse: Sparse, source: Array, is_adjoint: Array):
        self.equations, self._inverse = equations, inverse
        self.source, self.is_adjoint = source, is_adjoint

    @classmethod
    def of(cls, rows: Sparse, adjoints: Sparse, chosen: Array) -> "Span | None":
        """That of the chosen rows. None if it is too costly, or not defined to within rounding."""
        source = np.flatnonzero(chosen)
        both = sparse.vstack([rows[source], adjoints[source]], "csr")
        count = both.shape[0]
        (own,) = keys([both], np.arange(count + 1), np.ones(count, bool), 0)
        first = dict(zip(own[::-1], range(count - 1, -1, -1), strict=True))
        kept = np.sort(list(first.values()))
        equations = both[kept]
        if not equations.data.imag.any():
            equations = complex_parts(equations)[0]
        if (inverse := _pseudo_inverse(equations)) is None:
            return None
        return cls(equations, inverse, np.tile(source, 2)[kept], kept >= len(source))

    def combination(self, rows: Sparse) -> tuple[Sparse, Sparse]:
        """Multipliers λ that bring λ·E nearest to the rows, and λ·E."""
        width = self.equations.shape[1]
        own = rows[:, :width]
        noise = tolerances.COMPUTED_CANCELLATION
        first = clean_product(own, self._inverse, noise)
        # One step of refinement makes the result as accurate as the data.
        multipliers = first + (own - first @ self.equations) @ self._inverse
        multipliers = sparse.csr_array(multipliers.multiply(first != 0))
        return multipliers, widened(multipliers @ self.equations, rows.shape[1])

    def holds(self, rows: Sparse, sizes: Sparse) -> Array:
        """Which rows lie in the span, if their coefficients were computed from these sizes."""
        multipliers, nearest = self.combination(rows)
        sizes = sizes + widened(abs(multipliers) @ abs(self.equations), rows.shape[1])
        excess = sparse.coo_array(abs(rows - nearest) - tolerances.SYMMETRY_INVARIANCE * sizes)
        return np.asarray(np.bincount(excess.row, excess.data > 0, rows.shape[0]) == 0)

    def projected(self, rows: Sparse, chosen: Array) -> Sparse:
        """The rows, with each chosen one replaced by p − (pK)·E."""
        multipliers, nearest = self.combination(sparse.diags_array(1.0 * chosen) @ rows)
        sizes = abs(rows) + widened(abs(multipliers) @ abs(self.equations), rows.shape[1])
        return _cleaned(rows - nearest, sizes)

    def canonical(self) -> tuple[Sparse, Array, Array]:
        """Rows that depend only on the span, up to their order and signs. Also their types.

        Type 0 is a unit vector that spans a block of the projector K·E, and type 1 one that spans
        the block's complement. Other blocks give all their rows, of type 2, each with the word that
        it belongs to; the last array has those. The last row is K·E's constant column, of type 3.
        """
        from scipy.sparse.csgraph import connected_components

        equations, inverse = self.equations, self._inverse
        width = equations.shape[1]
        constants = clean_product(inverse, equations[:, [0]], tolerances.SYMMETRY_SPAN)
        terms = equations @ sparse.diags_array(np.minimum(np.arange(width), 1.0))

        # A real equation that shares no word is such a vector already. Its block may be large.
        pattern = 1.0 * (terms != 0)
        is_shared = (
            pattern @ (pattern.sum(axis=0) > 1) + abs(complex_parts(terms)[1]).sum(axis=1) > 0
        )
        alone = terms[np.flatnonzero(~is_shared & (np.diff(pattern.indptr) > 0))]
        shared = np.flatnonzero(is_shared)
        projector = sparse.csr_array(inverse[:, shared] @ terms[shared])
        projector = _cleaned(projector, 1.0 * (projector != 0))

        _, block = connected_components(projector != 0, directed=False)
        rank = np.rint(np.bincount(block, projector.diagonal().real))[block]
        corank = np.bincount(block)[block] - rank
        is_real = (np.bincount(block, abs(complex_parts(projector)[1]).sum(axis=1)) == 0)[block]
        is_first = np.zeros(width, bool)
        is_first[np.unique(block, return_index=True)[1]] = True
        by_vector = is_real & (rank == 1)
        by_complement = is_real & (rank > 1) & (corank == 1)
        whole = np.flatnonzero((rank > 0) & ~by_vector & ~by_complement)
        complement = sparse.csr_array(sparse.eye_array(width) - projector)
        pieces = [
            _unit(sparse.vstack([alone, projector[np.flatnonzero(by_vector & is_first)]], "csr")),
            _unit(complement[np.flatnonzero(by_complement & is_first)]),
            projector[whole],
            _cleaned(constants, abs(constants)).T,
        ]
        types = np.repeat(np.arange(len(pieces)), [piece.shape[0] for piece in pieces])
        return sparse.vstack(pieces, "csr"), types, whole


def _unit(rows: Sparse) -> Sparse:
    return sparse.diags_array(abs(rows).power(2).sum(axis=1) ** -0.5) @ rows


def _cleaned(matrix: Sparse, sizes: Sparse) -> Sparse:
    """The matrix without the real and imaginary parts that are only noise beside these sizes."""
    matrix, sizes = sparse.csr_array(matrix), sparse.csr_array(sizes)
    row = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    if matrix.nnz:
        floor = tolerances.SYMMETRY_SPAN * sizes[row, matrix.indices]
        real, imaginary = (x * (abs(x) > floor) for x in (matrix.data.real, matrix.data.imag))
        matrix.data = real + 1j * imaginary
        matrix.eliminate_zeros()
    return matrix


def _places(block: Array, count: int) -> tuple[Array, Array, Array, Array]:
    """The size of each block, its start among the sorted items, those, and each item's place."""
    sizes = np.bincount(block, minlength=count)
    start, order = offsets(sizes), np.argsort(block, kind="stable")
    place = np.empty(len(block), np.int64)
    place[order] = np.arange(len(block)) - start[block[order]]
    return sizes, start, order, place


def _pseudo_inverse(equations: Sparse) -> Sparse | None:
    """K, from one singular value decomposition for all blocks of each shape."""
    from scipy.sparse.csgraph import connected_components

    count, width = equations.shape
    entries = sparse.coo_array(equations)
    row, column, data = (x[entries.col > 0] for x in (entries.row, entries.col, entries.data))
    links = sparse.coo_array((np.ones(len(row)), (row, count + column)), (count + width,) * 2)
    blocks, block = connected_components(links, directed=False)
    heights, row_start, rows, row_place = _places(block[:count], blocks)
    widths, column_start, columns, column_place = _places(block[count:], blocks)
    areas = heights * widths
    if (1.0 * areas * np.minimum(heights, widths)).max() > _MOST_OPERATIONS:
        return None
    if areas.sum() + (widths[heights > 1] ** 2).sum() > _MOST_ENTRIES:
        return None

    scale = np.zeros(count)
    np.maximum.at(scale, row, np.abs(data))
    shapes = heights * (width + 1) + widths
    shape_of_entry = shapes[block[row]]
    found = [(data[:0], row[:0], row[:0])]
    for shape in np.unique(shape_of_entry).tolist():
        checkpoint()
        own, inside = np.flatnonzero(shapes == shape), np.flatnonzero(shape_of_entry == shape)
        m, n = divmod(shape, width + 1)
        i, j = row[inside], column[inside]
        stack = np.zeros((len(own), m, n), data.dtype)
        places = np.searchsorted(own, block[i]), row_place[i], column_place[j]
        stack[places] = data[inside] / scale[i]
        u, values, v = np.linalg.svd(stack, full_matrices=False)
        is_used = values > tolerances.CANCELLATION * values[:, :1]
        if (is_used & (values < tolerances.SYMMETRY_SPAN_GAP * values[:, :1])).any():
            return None
        inverse = dagger(v) @ (dagger(u) * (is_used / np.where(is_used, values, 1))[:, :, None])
        floor = tolerances.COMPUTED_CANCELLATION * np.abs(inverse).max(axis=(1, 2), keepdims=True)
        k, j, i = np.nonzero(np.abs(inverse) > floor * (m > 1))
        i_all, j_all = rows[row_start[own[k]] + i], columns[column_start[own[k]] + j]
        found.append((inverse[k, j, i] / scale[i_all], j_all, i_all))
    data, j, i = map(np.concatenate, zip(*found, strict=True))
    return sparse.csr_array((data, (j, i)), shape=(width, count))
