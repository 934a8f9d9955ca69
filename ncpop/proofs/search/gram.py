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

_BITS = 50


class GramBlock(NamedTuple):
    """Σₖ qₖ*·G·qₖ, where column k of `factor` holds the coefficients of qₖ."""

    constraint: int | None
    words: list[Word]
    components: list[int]
    factor: Array

    def squares(self) -> Squares:
        """With the coefficients rounded to multiples of a power of two."""
        shift = _BITS - math.frexp(np.abs(self.factor).max(initial=0))[1]
        parts = (np.rint(np.ldexp(part, shift)) for part in (self.factor.real, self.factor.imag))
        real, imag = (
            [np.trim_zeros(row, "b").tolist() for row in p.astype(np.int64)] for p in parts
        )
        rows = list(map(Row, self.words, self.components, real, imag))
        return Squares(self.constraint, Fraction(4) ** -shift, rows)


def keeps_symmetry(built: MomentProgram) -> bool:
    """Whether proofs name the symmetries. Elsewhere they hold the squares of whole orbits."""
    is_large = any(
        isinstance(c, ProjectorPositivity | Stationarity) for c in built.formulation.constraints
    )
    return is_large and built.moments.group is not None


def _root(matrix: Array) -> Array:
    """L with L·L* = matrix; triangular if that is definite on its nonzero rows."""
    used = matrix.diagonal().real > 0
    try:
        part = np.linalg.cholesky(matrix[np.ix_(used, used)])
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(matrix[np.ix_(used, used)])
        part = vectors[:, values > 0] * np.sqrt(values[values > 0])
    root = np.zeros((len(matrix), part.shape[1]), part.dtype)
    root[used] = part
    return root


def _factors(built: MomentProgram, gram: Array) -> list[Array]:
    """For each block of the layout, a factor over its words divided by their phases."""
    layout, program = built.layout, built.program
    start, first = offsets(layout.blocks.sizes), offsets(program.sizes)
    vectors = layout.vectors[:, np.flatnonzero(built.kept)]
    origin = np.repeat(layout.origin, layout.sizes)[built.kept][first[:-1]]
    parts = [[np.zeros((size, 0))] for size in layout.blocks.sizes]
    for k, block in enumerate(origin.tolist()):
        part = _root(program.block(gram, k))
        if layout.mixing is not None or len(part) < layout.blocks.sizes[block]:
            part = vectors[:, first[k] : first[k + 1]][start[block] : start[block + 1]] @ part
        is_split = built.formulation.real and np.iscomplexobj(part)
        parts[block] += [part.real, part.imag] if is_split else [part]
    return [np.hstack(own) for own in parts]


def _averaged(layout: Layout, factors: list[Array]) -> Iterator[Array]:
    """Factors of the mean of the Gram matrices over the group."""
    sizes, block = layout.blocks.sizes, layout.blocks.of_slot
    start, row_start = offsets(sizes)[block], offsets(sizes[block])
    i, j = ranges(start, sizes[block])
    pairs = [
        2 * ((row_start[:-1] - start)[g[i] >> 1] + (g[j] >> 1)) | ((g[i] ^ g[j]) & 1)
        for g in layout.actions
    ]
    root, sign = permutations.orbits(pairs, len(i))
    phases = layout.phases[i].conj() * layout.phases[j]
    values = np.concatenate([(f @ f.conj().T).ravel() for f in factors]) * phases
    total = np.zeros(len(values), values.dtype)
    np.add.at(total, root, values * sign)
    mean = sign * total[root] / np.bincount(root)[root] / phases
    for own, size in zip(np.split(mean, offsets(sizes**2)[1:-1]), sizes, strict=True):
        yield _root((own if own.imag.any() else own.real).reshape(size, size))


def gram_blocks(built: MomentProgram, gram: Array) -> Iterator[GramBlock]:
    layout, rows, factors = built.layout, built.rows, _factors(built, gram)
    if layout.actions and not keeps_symmetry(built):
        factors = list(_averaged(layout, factors))
    row_words = built.formulation.alphabet.decode(rows.words)
    for start, factor in zip(offsets(layout.blocks.sizes), factors, strict=False):
        if len(used := np.flatnonzero(factor.any(axis=1))):
            members = layout.blocks.members[start + used]
            yield GramBlock(
                rows.matrices[rows.matrix[members[0]]].constraint,
                [row_words[k] for k in members],
                rows.component[members].tolist(),
                factor[used] * layout.phases[start + used, None].conj(),
            )
