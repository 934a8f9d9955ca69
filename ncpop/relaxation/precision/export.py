"""The program for an SDPA file with more digits than a double has."""

import math

import numpy as np

from ncpop.algebra.constraints import polynomials_in
from ncpop.algebra.exact.coefficients import is_rounded_float
from ncpop.relaxation.pipeline import MomentProgram
from ncpop.relaxation.precision.data import exactly_reduced, obstacle
from ncpop.relaxation.precision.program import (
    ExactProgram,
    InexactFaceError,
    building_seconds,
    exact_program,
)
from ncpop.sdp.reductions.elimination import ContradictionError
from ncpop.sdp.wide.program import WideSDP
from ncpop.sdp.wide.solve import balanced
from ncpop.util.errors import InputError, TooLargeError

_SPARE_BITS = 120  # for the sums that symmetry takes, and for numbers far below the largest
# Unasked, a program is made exact if the cost model gives it so many seconds at most. Larger ones
# are beyond the solvers that could use the digits.
_SECONDS = 20.0


def has_exact_data(built: MomentProgram) -> bool:
    origin = built.stated.origin
    listed = [origin.objective, *(p for c in origin.constraints for p in polynomials_in(c))]
    return not any(is_rounded_float(c) for p in listed for c in p.values())


def exact_export(built: MomentProgram, digits: int, is_asked: bool) -> WideSDP:
    """It raises InputError or TooLargeError if there is none, or none in a short time unasked."""
    if reason := obstacle(built):
        raise InputError(f"The file cannot have {digits} digits, because {reason}.")
    bits, seconds = (
        math.ceil(digits * math.log2(10)) + _SPARE_BITS,
        math.inf if is_asked else _SECONDS,
    )

    def require_time(relaxation: MomentProgram) -> None:
        if building_seconds(relaxation) > seconds:
            raise TooLargeError("The relaxation is too large to make exact unasked.")

    require_time(built)

    def exactly(faces: bool) -> ExactProgram:
        relaxation, data = exactly_reduced(built, bits, faces)
        require_time(relaxation)
        if not relaxation.kept.any():
            raise ContradictionError
        return exact_program(relaxation, data, bits, seconds)

    try:
        try:
            exact = exactly(faces=True)
        except InexactFaceError:
            exact = exactly(faces=False)
    except ContradictionError:
        raise InputError(
            f"The file cannot have {digits} digits, because the equations contradict each other."
        ) from None
    program = exact.split()
    used = np.union1d(np.append(0, program.columns), np.flatnonzero(program.floats.objective))
    return balanced(program.with_columns(used), exact.units[used])[0]
