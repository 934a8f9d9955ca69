"""The semidefinite program that every relaxation becomes."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from ncpop.util.arrays import Array, Sparse, offsets, upper_triangles


@dataclass(frozen=True, eq=False)
class Ranges:
    """Sizes that the unknowns may reach: 2^(radius·powers[j] − units[j]) for yⱼ, with any radius.

    They are for problems with a variable that nothing confines.
    """

    powers: Array
    units: Array
    radii: tuple[int, ...]

    def logs(self, radius: int) -> Array:
        """The binary logarithms of the sizes, if the variables have the size 2^radius."""
        return np.asarray(radius * self.powers - self.units)


@dataclass(frozen=True, eq=False)
class BlockSDP:
    """Minimise c₀ + c·y over real y such that S(y) = A₀ + Σ yⱼAⱼ ⪰ 0.

    S is Hermitian and block diagonal. The dual is to maximise c₀ − ⟨A₀, X⟩ over X ⪰ 0 with
    ⟨Aⱼ, X⟩ = cⱼ, where ⟨A, X⟩ = tr(AX). A block-diagonal matrix is *packed* as the upper
    triangles of its blocks, row by row.

    Attributes:
        sizes: The side of each block.
        entries: A CSR array whose column j is Aⱼ, packed.
        objective: The vector (c₀, c).
        equalities: Rows B with B·(1, y) = 0 as a further constraint, if there are any.
        bounds: Bounds on the absolute values of (1, y) in all true models, if all have one. They
            are no constraints: residuals are charged to the dual value through them.
        ranges: Where there are no bounds, the sizes that the unknowns may reach.
        unit: Errors in values of the objective below this size count as absolute.
        shown_factor: The user's objective is this multiple of the program's. A log shows that.
    """

    sizes: Array
    entries: Sparse
    objective: Array
    equalities: Sparse | None = None
    bounds: Array | None = None
    ranges: Ranges | None = None
    unit: float = 1.0
    shown_factor: float = 1.0

    @property
    def n_variables(self) -> int:
        return len(self.objective) - 1

    @property
    def summary(self) -> str:
        return (
            f"unknowns {self.n_variables:,}, blocks {len(self.sizes):,}, "
            f"largest {self.sizes.max(initial=0):,}"
        )

    @cached_property
    def starts(self) -> Array:
        """Where each block starts in a packed matrix."""
        return offsets(self.sizes * (self.sizes + 1) // 2)

    @cached_property
    def positions(self) -> tuple[Array, Array]:
        """The row and column of each packed entry in the whole block-diagonal matrix."""
        return upper_triangles(self.sizes)

    @cached_property
    def multiplicities(self) -> Array:
        """How often each packed entry stands in its matrix: twice, unless it is on the diagonal."""
        return np.where(np.equal(*self.positions), 1, 2)

    def packed_places(self, block: Array | int, i: Array, j: Array) -> Array:
        """Where the entries (i, j) of blocks, or their mirror images, lie in a packed matrix."""
        i, j = np.minimum(i, j), np.maximum(i, j)
        return np.asarray(self.starts[block] + i * self.sizes[block] - i * (i + 1) // 2 + j)

    @cached_property
    def block_of_row(self) -> Array:
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    @cached_property
    def local_positions(self) -> tuple[Array, Array, Array]:
        """The block of each packed entry, and its row and column in that block."""
        row, column = self.positions
        block = self.block_of_row[row]
        first = offsets(self.sizes)[block]
        return block, row - first, column - first

    @cached_property
    def is_complex(self) -> Array:
        """Which blocks have an imaginary part."""
        found = np.zeros(len(self.sizes), bool)
        if np.iscomplexobj(self.entries):
            entries = self.entries.tocoo()
            found[self.local_positions[0][entries.row[entries.data.imag != 0]]] = True
        return found

    def incidence(self) -> tuple[Array, Array]:
        """The pairs (block, j) for which Aⱼ₊₁ has entries in the block, sorted by block."""
        entries, shape = self.entries, (len(self.sizes), self.n_variables + 1)
        pattern = np.ones(entries.nnz, bool), entries.indices.copy(), entries.indptr[self.starts]
        by_block = sparse.csr_array(pattern, shape)
        by_block.sum_duplicates()
        block, variable = by_block[:, 1:].tocoo().coords
        return block, variable

    def with_columns(self, columns: Array) -> BlockSDP:
        """The program with all other unknowns set to 0. Column 0, the constant, must stay."""
        ranges = self.ranges
        if ranges is not None:
            ranges = Ranges(ranges.powers[columns], ranges.units[columns], ranges.radii)
        entries, objective = self.entries[:, columns], self.objective[columns]
        bounds = None if self.bounds is None else self.bounds[columns]
        return replace(self, entries=entries, objective=objective, bounds=bounds, ranges=ranges)

    def loosened(self, diagonal: Array) -> BlockSDP:
        """The program with S(y) + diag(`diagonal`) ⪰ 0."""
        places = np.flatnonzero(np.equal(*self.positions)), np.zeros(len(diagonal), int)
        change = sparse.csr_array((diagonal, places), self.entries.shape)
        return replace(self, entries=self.entries + change)

    def sizes_at(self, y: Array) -> Array:
        """The sizes by which the residuals of ⟨Aⱼ, X⟩ = cⱼ are multiplied in the dual value."""
        return np.asarray(np.abs(y) if self.bounds is None else np.fmax(np.abs(y), self.bounds[1:]))

    def slack(self, y: Array) -> Array:
        """S(y), packed."""
        return np.asarray(self.entries @ np.concatenate(([1.0], y)))

    def pairings(self, packed: Array) -> Array:
        """⟨Aⱼ, X⟩ for j = 0, 1, ..., for a packed X."""
        return np.asarray((self.entries.T @ (self.multiplicities * packed.conj())).real)

    def block(self, packed: Array, index: int) -> Array:
        """One block of a packed matrix, in full."""
        return unpack(packed[self.starts[index] : self.starts[index + 1]], int(self.sizes[index]))

    def restricted(self, keep: Array) -> tuple[BlockSDP, Array]:
        """Keep the marked rows and columns of S. Also return which packed entries stay."""
        row, column = self.positions
        if keep.all() and self.sizes.all():
            return self, np.arange(len(row))
        kept = np.flatnonzero(keep[row] & keep[column])
        sizes = np.bincount(self.block_of_row[keep], minlength=len(self.sizes))
        return replace(self, sizes=sizes[sizes > 0], entries=self.entries[kept]), kept


def unpack(packed: Array, size: int) -> Array:
    """Hermitian matrices from their upper triangles, which run along the last axis."""
    row, column = np.triu_indices(size)
    full = np.empty((*packed.shape[:-1], size, size), packed.dtype)
    full[..., column, row] = packed.conj()
    full[..., row, column] = packed
    return full
