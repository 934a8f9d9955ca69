"""The solver's Gram matrices, over the words that they stand for."""

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ncpop.algebra.constraints import ProjectorPositivity, Stationarity
from ncpop.algebra.exact.letters import Word
from ncpop.proofs.checker.proof import Row, Squares
from ncpop.relaxation.pipeline import MomentProgram
from ncpop.relaxation.symmetry import permutations
from ncpop.relaxation.symmetry.layout import Layout
from ncpop.util.arrays import Array, offsets, ranges

# A factor's largest entry is rounded to an integer of so many bits, nearly all that a float has.
_BITS = 50


class GramBlock(NamedTuple):
    """Σₖ qₖ*·G·qₖ, where column k of `factor` holds the coefficients of qₖ."""

    constraint: int | None
    words: list[Word]
    components: list[int]
    factor: Array

    def squares(self) -> Squares:
        """With the coefficients rounded to multiples of a power of two."""
        _, exponent = math.frexp(np.abs(self.factor).max(initial=0))
        shift = _BITS - exponent
        real = _integer_rows(self.factor.real, shift)
        imag = _integer_rows(self.factor.imag, shift)
        rows = list(map(Row, self.words, self.components, real, imag))
        # Both q* and q are 2^shift times too large.
        return Squares(self.constraint, Fraction(4) ** -shift, rows)


def _integer_rows(matrix: Array, shift: int) -> list[list[int]]:
    """The rows of 2^shift·matrix, rounded, and without their trailing zeros."""
    rounded = np.rint(np.ldexp(matrix, shift)).astype(np.int64)
    return [np.trim_zeros(row, "b").tolist() for row in rounded]


def keeps_symmetry(built: MomentProgram) -> bool:
    """Whether proofs name the symmetries. Elsewhere they hold the squares of whole orbits."""
    is_large = any(
        isinstance(c, ProjectorPositivity | Stationarity) for c in built.formulation.constraints
    )
    return is_large and built.moments.group is not None


def _square_root(matrix: Array) -> Array:
    """L with L·L* = matrix; triangular if that is definite on its nonzero rows."""
    used = matrix.diagonal().real > 0
    try:
        part = np.linalg.cholesky(matrix[np.ix_(used, used)])
    except np.linalg.LinAlgError:
        eigenvalues, vectors = np.linalg.eigh(matrix[np.ix_(used, used)])
        is_positive = eigenvalues > 0
        part = vectors[:, is_positive] * np.sqrt(eigenvalues[is_positive])
    root = np.zeros((len(matrix), part.shape[1]), part.dtype)
    root[used] = part
    return root


def _factors(built: MomentProgram, gram: Array) -> list[Array]:
    """For each block of the layout, a factor over its words divided by their phases."""
    layout = built.layout
    program = built.program
    slot_start = offsets(layout.blocks.sizes)
    row_start = offsets(program.sizes)
    # Each row of the program as a combination of slots, and the layout's block for each of its own.
    vectors = layout.vectors[:, np.flatnonzero(built.kept)]
    origin = np.repeat(layout.origin, layout.sizes)[built.kept][row_start[:-1]]
    columns = [[np.zeros((size, 0))] for size in layout.blocks.sizes]
    for k, block in enumerate(origin.tolist()):
        factor = _square_root(program.block(gram, k))
        if layout.is_mixed or len(factor) < layout.blocks.sizes[block]:
            basis = vectors[:, row_start[k] : row_start[k + 1]]
            factor = basis[slot_start[block] : slot_start[block + 1]] @ factor
        if built.formulation.real and np.iscomplexobj(factor):
            # Real moments see only Re(L·L*) = Re L·Re Lᵀ + Im L·Im Lᵀ.
            columns[block] += [factor.real, factor.imag]
        else:
            columns[block].append(factor)
    return [np.hstack(parts) for parts in columns]


def _averaged(layout: Layout, factors: list[Array]) -> Iterator[Array]:
    """Factors of the mean of the Gram matrices over the group.

    That mean replaces each entry by the signed mean of its orbit.
    """
    sizes = layout.blocks.sizes
    block_of_slot = layout.blocks.of_slot
    # The entries (i, j) of all blocks are numbered row by row, as row_offset[i] + j.
    first_slot = offsets(sizes)[block_of_slot]
    row_offset = offsets(sizes[block_of_slot])[:-1] - first_slot
    i, j = ranges(first_slot, sizes[block_of_slot])
    entry_actions = []
    for action in layout.actions:
        # A signed permutation is stored as 2·image, plus 1 for a minus sign.
        image, is_negated = np.divmod(action, 2)
        entry_image = row_offset[image[i]] + image[j]
        entry_actions.append(2 * entry_image + (is_negated[i] ^ is_negated[j]))
    representative, sign = permutations.orbits(entry_actions, len(i))

    # The group acts on the words themselves, so the phases are put back while averaging.
    phases = layout.phases[i].conj() * layout.phases[j]
    entries = np.concatenate([(f @ f.conj().T).ravel() for f in factors]) * phases
    totals = np.zeros(len(entries), entries.dtype)
    np.add.at(totals, representative, entries * sign)
    orbit_sizes = np.bincount(representative)
    mean = sign * totals[representative] / orbit_sizes[representative] / phases
    for block, size in zip(np.split(mean, offsets(sizes**2)[1:-1]), sizes, strict=True):
        matrix = block if block.imag.any() else block.real
        yield _square_root(matrix.reshape(size, size))


def gram_blocks(built: MomentProgram, gram: Array) -> Iterator[GramBlock]:
    """The solver's packed Gram matrices as factors over words, without the rows that are zero."""
    layout = built.layout
    rows = built.rows
    factors = _factors(built, gram)
    if layout.actions and not keeps_symmetry(built):
        factors = list(_averaged(layout, factors))
    row_words = built.formulation.alphabet.decode(rows.words)
    for start, factor in zip(offsets(layout.blocks.sizes)[:-1], factors, strict=True):
        used = np.flatnonzero(factor.any(axis=1))
        if not len(used):
            continue
        members = layout.blocks.members[start + used]
        yield GramBlock(
            constraint=rows.matrices[rows.matrix[members[0]]].constraint,
            words=[row_words[k] for k in members],
            components=rows.component[members].tolist(),
            factor=factor[used] * layout.phases[start + used, None].conj(),
        )
