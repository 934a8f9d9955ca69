"""A block SDP as a PICOS problem."""

from typing import Any

import cvxopt
import numpy as np
import picos
from picos.expressions import AffineExpression, ComplexAffineExpression
from scipy import sparse

from ncpop.sdp.program import BlockSDP, unpack
from ncpop.util.arrays import Sparse
from ncpop.util.sparse import complex_parts


def affine(name: str, shape: tuple[int, int], forms: Sparse, y: Any) -> Any:
    """The matrix whose entries, column by column, are forms·(1, y).

    PICOS's operators would build the same expression a thousand times more slowly.
    """
    forms = sparse.coo_array(forms)
    is_complex = bool(np.any(forms.data.imag))
    data = forms.data if is_complex else forms.data.real

    def part(chosen: Any, shift: int, width: int) -> Any:
        indices = forms.row[chosen].tolist(), (forms.col[chosen] - shift).tolist()
        kind = "z" if is_complex else "d"
        return cvxopt.spmatrix(data[chosen].tolist(), *indices, (shape[0] * shape[1], width), kind)

    terms = {(): part(forms.col == 0, 0, 1), (y,): part(forms.col > 0, 1, y.dim)}
    return (ComplexAffineExpression if is_complex else AffineExpression)(name, shape, terms)


def fill(problem: Any, program: BlockSDP, sign: int = 1) -> Any:
    """Give an empty PICOS problem one constraint for each block, and return its variable y.

    With `sign=-1` it maximises the negated objective.
    """
    y = picos.RealVariable("y", max(program.n_variables, 1))
    for index, side in enumerate(program.sizes.tolist()):
        place = unpack(np.arange(program.starts[index], program.starts[index + 1]), side)
        forms = program.entries[place.ravel()]
        if program.is_complex[index]:
            below = np.tri(side, k=-1, dtype=bool).ravel(order="F")
            real, imaginary = complex_parts(forms)
            forms = real + 1j * sparse.diags_array(np.where(below, -1.0, 1)) @ imaginary
        block = affine(f"block{index}", (side, side), forms, y)
        problem.add_constraint(block >> 0 if side > 1 else block >= 0)
    if program.equalities is not None:
        count = program.equalities.shape[0]
        problem.add_constraint(affine("equalities", (count, 1), program.equalities, y) == 0)
    if not program.n_variables:
        problem.add_constraint(abs(y) <= 1)  # PICOS cannot solve a problem without variables
    objective = affine("objective", (1, 1), sign * program.objective[None], y)
    problem.set_objective("min" if sign > 0 else "max", objective)
    return y
