"""A program in the form that other solvers need, with the same unknowns and the same value."""

from dataclasses import replace

import numpy as np
from scipy import linalg

from ncpop.sdp import tolerances
from ncpop.sdp.program import BlockSDP
from ncpop.sdp.reductions.equality_rows import is_factorable
from ncpop.sdp.reductions.scaling import equilibrate


def exported(program: BlockSDP) -> BlockSDP:
    """The rows of S are scaled to the units of the unknowns, and the equalities independent."""
    entries = equilibrate(program, np.zeros(program.n_variables + 1)).program.entries
    equalities = program.equalities
    if equalities is not None and is_factorable(equalities):
        dense = equalities[:, np.unique(equalities.indices)].toarray()
        triangle, order = linalg.qr(dense.T, mode="r", pivoting=True)
        rank = np.count_nonzero(np.abs(triangle.diagonal()) > tolerances.DEPENDENT_EQUATION)
        equalities = equalities[np.sort(order[:rank])]
    return replace(program, entries=entries, equalities=equalities)
