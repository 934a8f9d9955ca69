"""The factors of a solve in extended precision, as squares."""

import math
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from ncpop.algebra.constraints import AnticommutatorPositivity
from ncpop.algebra.exact import words
from ncpop.proofs.checker.proof import Row, Squares
from ncpop.proofs.search.gram import with_rows
from ncpop.relaxation.pipeline import MomentProgram
from ncpop.relaxation.units import letter_logs
from ncpop.sdp.solution import Digits
from ncpop.sdp.wide.numbers import Wide
from ncpop.util.arrays import offsets

# Rounding the factors costs this many bits less than the tolerance, even after a margin has been
# set aside for variables with no norm.
_SPARE_BITS = 40


def wide_squares(built: MomentProgram, digits: Digits, scale: float) -> Iterator[Squares]:
    """Those of one block of each orbit, for an objective of the size `scale`."""
    layout, rows, formulation = built.layout, built.rows, built.formulation
    start, logs = offsets(layout.blocks.sizes), letter_logs(formulation)
    for block, factor in digits.factors.items():
        slots = slice(start[block], start[block + 1])
        members = layout.blocks.members[slots]
        # F·F* errs by 2‖F‖ times the error of F, and is charged through two of the words.
        largest_word = math.ceil(logs[rows.words[members]].sum(axis=1).max())
        growth = max(factor.size, 0) + 2 * largest_word + 2 * len(members).bit_length()
        factor = factor.rounded(
            math.floor(math.log2(digits.tolerance * scale)) - growth - _SPARE_BITS
        )
        factor = Wide(factor.digits * layout.phases[slots, None].conj(), factor.exponent)
        real, imag = ([np.trim_zeros(z, "b").tolist() for z in part] for part in factor.integers())
        listed = formulation.alphabet.decode(rows.words[members])
        every = map(Row, listed, rows.component[members].tolist(), real, imag)
        matrix = rows.matrices[rows.matrix[members[0]]]
        k, weight = matrix.constraint, Fraction(4) ** factor.last
        squares = Squares(k, weight, [row for row in every if row.real or row.imag])
        if k is not None and isinstance(formulation.constraints[k], AnticommutatorPositivity):
            yield from _with_adjoints(squares._replace(constraint=None))
        elif matrix.is_double:
            yield from _with_adjoints(squares._replace(weight=weight / 2))
        else:
            yield squares


def _with_adjoints(squares: Squares) -> list[Squares]:
    """The squares of each q, and of q*."""
    conjugated = [row._replace(imag=[-z for z in row.imag]) for row in squares.rows]
    return [squares, with_rows(squares._replace(rows=conjugated), lambda u: words.adjoint({u: 1}))]
