"""A block SDP whose data has many digits."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ncpop.sdp.program import BlockSDP
from ncpop.sdp.wide.numbers import Wide
from ncpop.util.arrays import Array, batches, offsets, ranges

_TERMS_AT_ONCE = 1 << 16
# A sum that is within so many bits of the rounding of its terms is zero.
_NOISE_BITS = 60


class Vectors(NamedTuple):
    """Vectors over the rows of one block, as the columns of a matrix."""

    block: int
    matrix: Wide


@dataclass(frozen=True, eq=False)
class WideSDP:
    """As `BlockSDP`. Packed entry `places[k]` of the matrix `columns[k]` has the term `values[k]`.

    The terms are sorted by place and then by column, and no two have both alike.

    Attributes:
        bounds: On the absolute values of (1, y), or else the sizes that those may reach.
        floor: The data is rounded to 2^floor.
    """

    sizes: Array
    places: Array
    columns: Array
    values: Wide
    objective: Wide
    bounds: Array
    floor: int

    @cached_property
    def floats(self) -> BlockSDP:
        """The program in double precision."""
        shape = int(self.sizes @ (self.sizes + 1) // 2), len(self.bounds)
        entries = sparse.csr_array((self.values.floats(), (self.places, self.columns)), shape)
        return BlockSDP(self.sizes, entries, self.objective.floats(), bounds=self.bounds)

    @cached_property
    def starts(self) -> Array:
        """The first term of each packed entry, and then the number of terms."""
        return offsets(np.bincount(self.places, minlength=self.floats.entries.shape[0]))

    def combinations(self, places: Array, y: Wide, floor: int) -> Wide:
        """These entries of Σ yⱼAⱼ, j ≥ 0, for each column of y."""
        counts = np.diff(self.starts)[places]
        _, terms = ranges(self.starts[places], counts)
        return self.values[terms].sparse_matmul(self.columns[terms], offsets(counts), y, floor)

    def pairings(self, packed: Wide) -> Wide:
        """⟨Aⱼ, X⟩ for j = 0, 1, ..., for a packed X. Each term errs by less than 2^(floor + 1)."""
        twice = self.floats.multiplicities[self.places]
        terms = self.values.times(packed[self.places].conj(), self.floor).real
        return terms.mapped(lambda x: np.bincount(self.columns, twice * x, len(self.bounds)))

    def scaled(self, row_logs: Array, column_logs: Array) -> WideSDP:
        """With the rows of S multiplied, and the unknowns divided, by these powers of two."""
        row, column = (p[self.places] for p in self.floats.positions)
        logs = row_logs[row] + row_logs[column] + column_logs[self.columns]
        floor = self.floor + int(min(logs.min(initial=0), column_logs.min()))

        def powers(exponents: Array) -> Wide:
            return Wide.of_floats(np.exp2(exponents), int(np.ptp(np.append(exponents, 0))) + 1)

        return replace(
            self,
            values=self.values.times(powers(logs), floor),
            objective=self.objective.times(powers(column_logs), floor),
            bounds=self.bounds * np.exp2(-column_logs),
        )

    def with_columns(self, chosen: Array) -> WideSDP:
        """All other unknowns are 0. `chosen` is sorted, and starts with 0."""
        kept = np.isin(self.columns, chosen)
        return replace(
            self,
            places=self.places[kept],
            columns=np.searchsorted(chosen, self.columns[kept]),
            values=self.values[kept],
            objective=self.objective[chosen],
            bounds=self.bounds[chosen],
        )

    def compressed(self, parts: Sequence[Vectors]) -> WideSDP:
        """The program with a block V*·S·V for each of the parts."""
        sizes = np.array([part.matrix.shape[1] for part in parts], np.int64)
        starts, width = offsets(sizes * (sizes + 1) // 2), len(self.bounds)
        keys, sums = [], []
        for start, (block, matrix) in zip(starts.tolist(), parts, strict=False):
            # Entry (a, b) is Σ conj(V[i, a])·S[i, j]·V[j, b], over the nonzero entries of V.
            column, row = np.nonzero(matrix.digits.any(axis=0).T)
            nonzero, first = matrix[row, column], offsets(np.bincount(column))
            a, b = np.triu_indices(matrix.shape[1])
            lengths = np.diff(first)
            for some in batches(lengths[a] * lengths[b], _TERMS_AT_ONCE):
                entry, left = ranges(first[a[some]], lengths[a[some]])
                pair, right = ranges(first[b[some]][entry], lengths[b[some]][entry])
                entry, left = entry[pair] + some.start, left[pair]
                place = self.floats.packed_places(block, row[left], row[right])
                pair, term = ranges(self.starts[place], np.diff(self.starts)[place])
                weights = nonzero[left].conj().times(nonzero[right], self.floor - self.values.size)
                values = self.values[term]
                is_mirrored = (row[left] > row[right])[pair]
                values = Wide(
                    np.where(is_mirrored, values.digits.conj(), values.digits), values.exponent
                )
                key, total = _collected(
                    (start + entry[pair]) * width + self.columns[term],
                    weights[pair].times(values, self.floor),
                    self.floor,
                )
                keys.append(key)
                sums.append(total)
        places, columns = np.divmod(np.concatenate(keys), width)
        return replace(self, sizes=sizes, places=places, columns=columns, values=Wide.joined(sums))


def _collected(keys: Array, terms: Wide, floor: int) -> tuple[Array, Wide]:
    """The different keys with the sums of their terms, but for those that cancel."""
    different, place = np.unique(keys, return_inverse=True)
    shape = len(different), len(keys)
    adding = sparse.csr_array((np.ones(len(keys)), (place, np.arange(len(keys)))), shape)
    sums = terms.mapped(lambda digit: adding @ digit)
    leading = sums.rounded(floor + _NOISE_BITS).digits
    digits = sums.digits.real * leading.real.any(axis=0)
    if leading.imag.any():
        digits = digits + 1j * sums.digits.imag * leading.imag.any(axis=0)
    kept = digits.any(axis=0) & (sums.size > floor + _NOISE_BITS)
    return different[kept], Wide(digits[:, kept], sums.exponent)
