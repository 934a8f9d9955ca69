"""A relaxation about the mean of an earlier solution.

In a box that is wide, the centre says nothing about where the optimum lies. Near x = 1000, the
terms of a quartic have the size 10¹², and its value loses as many digits. In t = x − 1000 it does
not. The check can then absorb its rounding errors in the margins of the Gram matrices, as long as
symmetry has not split those.
"""

from dataclasses import replace

import numpy as np

from ncpop.algebra.exact.coefficients import Coefficient, inexact
from ncpop.algebra.exact.letters import Letter
from ncpop.relaxation import pipeline, reading
from ncpop.relaxation.formulation import Formulation
from ncpop.relaxation.pipeline import MomentProgram
from ncpop.relaxation.preparation import may_shift, short_centre
from ncpop.sdp.solution import Solution
from ncpop.util.arrays import Array

_MOST_UNKNOWNS = 3000  # without symmetry
_MOST_SPARSE_ROWS = 300  # a shift adds terms, which may join the blocks of term sparsity
_LEAST_SPREAD = 2.0**-12  # of the mean. A solve does not resolve a smaller standard deviation


def recentred(built: MomentProgram, solution: Solution) -> MomentProgram | None:
    """The same relaxation in shifted variables and without symmetry, if that may gain digits."""
    stated, options, group = built.stated, built.options, built.moments.group
    if (
        stated.is_nonlinear
        or stated.origin.intervals
        or options.is_pruned
        or not may_shift(options)
    ):
        return None
    if options.term and len(built.rows) > _MOST_SPARSE_ROWS:
        return None
    if solution.y is None or not stated.extents.discs:
        return None
    centres = _distant_means(built, solution.y)
    if not (centres or built.layout.is_mixed):
        return None
    if group is not None and group.order * built.program.n_variables <= _MOST_UNKNOWNS:
        options = replace(options, symmetry=None)
    elif group is not None and not centres:
        return None
    origin, letters = stated.origin, stated.alphabet.letters
    given = Formulation(origin.objective, origin.constraints, stated.identifications, 0, letters)
    shifts = {**origin.shifts, **centres}
    other = pipeline.build(given, replace(options, centres=tuple(shifts.items())))
    # A result is read in the bases of the relaxation that the user holds.
    is_alike = np.array_equal(other.rows.words, built.rows.words)
    return replace(other, options=options) if is_alike else None


def _distant_means(built: MomentProgram, y: Array) -> dict[Letter, Coefficient]:
    """The means that exceed 1 and their standard deviations, in the user's variables."""
    stated, values = built.stated, reading.word_values(built, y)
    centres: dict[Letter, Coefficient] = {}
    for a in stated.extents.discs:
        if not a.kind.has_relations:
            mean, square = (reading.value(built, values, {w: 1}) for w in [(a,), (a.adjoint, a)])
            spread = max(square.real - abs(mean) ** 2, abs(_LEAST_SPREAD * mean) ** 2) ** 0.5
            if abs(mean) > 1 and abs(mean) > spread:
                mean += stated.origin.shifts.get(a, 0)
                centres[a] = short_centre(inexact(mean.real if a is a.adjoint else mean), spread)
    return centres
