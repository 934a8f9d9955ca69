"""The solver's Gram matrices, over the words that they stand for."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ncpop.algebra.constraints import AnticommutatorPositivity
from ncpop.algebra.exact import words
from ncpop.algebra.exact.letters import Letter, Word
from ncpop.algebra.exact.words import Terms
from ncpop.proofs.checker.proof import Row, Squares
from ncpop.proofs.search.means import averaged
from ncpop.relaxation.matrices import Blocks
from ncpop.relaxation.pipeline import MomentProgram
from ncpop.relaxation.symmetry.layout import row_grades
from ncpop.util.arrays import Array, dagger, offsets
from ncpop.util.limits import checkpoint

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


def with_rows(squares: Squares, image: Callable[[Word], Terms]) -> Squares:
    """The squares with a polynomial in place of each row's word. Its coefficients are rational."""
    images = [image(row.word) for row in squares.rows]
    denominator = math.lcm(*(c.denominator for p in images for c in p.values()))
    width = max((len(part) for row in squares.rows for part in (row.real, row.imag)), default=0)
    totals: dict[tuple[Word, int], Array] = {}
    for row, p in zip(squares.rows, images, strict=True):
        checkpoint()
        vector = np.zeros((2, width), object)
        vector[0, : len(row.real)], vector[1, : len(row.imag)] = row.real, row.imag
        for word, c in p.items():
            key = word, row.component
            totals[key] = totals.get(key, 0) + int(c * denominator) * vector
    rows = [
        Row(*key, *(np.trim_zeros(z, "b").tolist() for z in both)) for key, both in totals.items()
    ]
    return Squares(squares.constraint, squares.weight / denominator**2, rows)


def _integer_rows(matrix: Array, shift: int) -> list[list[int]]:
    """The rows of 2^shift·matrix, rounded, and without their trailing zeros."""
    rounded = np.rint(np.ldexp(matrix, shift)).astype(np.int64)
    return [np.trim_zeros(row, "b").tolist() for row in rounded]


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


def _averaged(built: MomentProgram, factors: list[Array]) -> tuple[Blocks, list[Array]]:
    """As `means.averaged`, but from factors to factors, over the words divided by their phases."""
    phases = built.layout.phases

    def split(blocks: Blocks) -> list[Array]:
        return np.split(phases[:, None], offsets(blocks.sizes)[1:-1])

    over_words = [p.conj() * f for p, f in zip(split(built.layout.blocks), factors, strict=True)]
    blocks, matrices = averaged(built, over_words)
    means = (p * x * p.conj().T for p, x in zip(split(blocks), matrices, strict=True))
    is_real = built.formulation.real
    return blocks, [_square_root(x.real if is_real or not x.imag.any() else x) for x in means]


def _without_last_outcomes(block: GramBlock, last_outcomes: Mapping[Letter, Terms]) -> GramBlock:
    """The same squares, with 1 − ΣM in place of the letter for each last outcome."""
    return _with_rows(block, (words.substituted({u: 1}, last_outcomes) for u in block.words))


def _with_adjoints(block: GramBlock) -> list[GramBlock]:
    """The squares of each q, and of q*. Anticommutators and double commutators are such sums."""
    conjugated = block._replace(factor=block.factor.conj())
    return [block, _with_rows(conjugated, (words.adjoint({u: 1}) for u in block.words))]


def _with_rows(block: GramBlock, rows: Iterable[Terms]) -> GramBlock:
    """The block with these real polynomials in place of its words."""
    number: dict[tuple[Word, int], int] = {}
    listed = [
        (float(c.real), number.setdefault((word, a), len(number)), k)
        for k, (p, a) in enumerate(zip(rows, block.components, strict=True))
        for word, c in p.items()
    ]
    values, *places = zip(*listed, strict=True)
    factor = sparse.csr_array((values, places), (len(number), len(block.words))) @ block.factor
    if factor.shape[1] > len(factor):
        factor = _square_root(factor @ dagger(factor))
    return GramBlock(block.constraint, [u for u, _ in number], [a for _, a in number], factor)


def gram_blocks(built: MomentProgram, gram: Array, named: bool) -> Iterator[GramBlock]:
    """The solver's packed Gram matrices as factors over words, without the rows that are zero.

    Unless the symmetries are `named`, they are averaged over the group.
    """
    layout, rows, group = built.layout, built.rows, built.moments.group
    blocks, factors = layout.blocks, _factors(built, gram)
    if group is not None and not named and (layout.actions or group.charges or group.exchanges):
        blocks, factors = _averaged(built, factors)
    row_words = built.formulation.alphabet.decode(rows.words)
    last_outcomes = built.formulation.last_outcomes
    # Products of rows of different grades have no expectation in the mean, so they are left out.
    grades = np.zeros(len(rows), int) if group is None else row_grades(group, rows)
    for start, factor in zip(offsets(blocks.sizes)[:-1], factors, strict=True):
        used = np.flatnonzero(factor.any(axis=1))
        grade = grades[blocks.members[start + used]]
        for own in (used[grade == k] for k in np.unique(grade)):
            members, part = blocks.members[start + own], factor[own]
            matrix = rows.matrices[rows.matrix[members[0]]]
            block = GramBlock(
                constraint=matrix.constraint,
                words=[row_words[k] for k in members],
                components=rows.component[members].tolist(),
                factor=part[:, part.any(axis=0)] * layout.phases[start + own, None].conj(),
            )
            block = _without_last_outcomes(block, last_outcomes) if last_outcomes else block
            constraints, k = built.formulation.constraints, block.constraint
            if k is not None and isinstance(constraints[k], AnticommutatorPositivity):
                yield from _with_adjoints(block._replace(constraint=None))
            elif matrix.is_double:
                yield from _with_adjoints(block._replace(factor=block.factor / math.sqrt(2)))
            else:
                yield block
