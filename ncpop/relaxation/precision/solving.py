"""Solving a relaxation in extended precision, and the bound that this proves."""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ncpop.algebra.constraints import polynomials_in
from ncpop.algebra.exact import words
from ncpop.algebra.exact.words import Terms
from ncpop.relaxation import pipeline
from ncpop.relaxation.guarantee.verdict import natural_scale
from ncpop.relaxation.pipeline import MomentProgram
from ncpop.relaxation.precision.data import ExactData, decimals, exactly_reduced, is_real, obstacle
from ncpop.relaxation.precision.program import ExactProgram, building_seconds, exact_program
from ncpop.sdp import tolerances
from ncpop.sdp.reductions.elimination import ContradictionError
from ncpop.sdp.solution import Digits, Settings, Solution
from ncpop.sdp.wide import cost
from ncpop.sdp.wide.numbers import Wide
from ncpop.sdp.wide.solve import WideSolution, is_feasible, proved_value, solve
from ncpop.util.arrays import Array, dagger
from ncpop.util.errors import TooLargeError
from ncpop.util.limits import STOPS, stop_reason, unlimited
from ncpop.util.log import log
from ncpop.util.memory import fits_in_memory
from ncpop.util.threads import Threads

# The most seconds that the cost model may predict: unasked, and if the user has asked for digits.
UNASKED, LONGEST = 15.0, 3600.0
_OVERRUN = 3  # a run may take this many times what is allowed for the prediction
_TOO_LARGE = "the relaxation is too large for extended precision"
_ROUNDED = (
    "the rounding of the floats in its constraints is worth more than the tolerance; write them as "
    "Fractions"
)
# The bits of the data: so many, and so many for each bit of the tolerance. A problem with no
# interior needs μ at a power of the tolerance, and a frame loses the bits of μ up to twice.
_LEAST_BITS, _BITS_PER_BIT = 128, 8


def _bits(tolerance: float) -> int:
    return _LEAST_BITS + math.ceil(-_BITS_PER_BIT * math.log2(min(tolerance, tolerances.OPTIMAL)))


def _refusal(built: MomentProgram, tolerance: float, seconds: float) -> str:
    if reason := obstacle(built):
        return reason
    estimate = cost.estimate(built.program, tolerance)
    predicted = estimate.seconds + building_seconds(built)
    if predicted > LONGEST or not fits_in_memory(estimate.bytes):
        return _TOO_LARGE
    if predicted > seconds:
        return (
            f"extended precision would take about {predicted:.0f} s, and a tolerance below "
            f"{tolerances.BEYOND_DOUBLES:.0e} asks for it"
        )
    return ""


def solve_widely(
    built: MomentProgram,
    settings: Settings,
    seconds: float = LONGEST,
    sign: int = 1,
    margins: Terms | None = None,
) -> tuple[MomentProgram, Solution]:
    """The relaxation that was solved, which may have less symmetry, and its solution.

    That has no `y` if the solve was not possible within the predicted `seconds`, or failed. The
    `margins` are taken off the objective.
    """
    with Threads().parallel_blas(False):  # most products are small, and threads only wait
        return _solve(built, settings, seconds, sign, margins)


def _solve(
    built: MomentProgram, settings: Settings, seconds: float, sign: int, margins: Terms | None
) -> tuple[MomentProgram, Solution]:
    tolerance = settings.tolerance
    bits = _bits(tolerance)
    if reason := _refusal(built, tolerance, seconds):
        return built, Solution("inaccurate", reason=reason)
    try:
        built, data = exactly_reduced(built, bits, faces=False)
        if reason := _refusal(built, tolerance, seconds):
            return built, Solution("inaccurate", reason=reason)
        if not built.kept.any() or (built.formulation.real and not is_real(built, data)):
            raise ContradictionError
        log(settings.verbose, f"{'again':<16}in extended precision")
        if margins:
            lowered = words.minus(data.objective, [built.formulation.exact_form(margins)])
            data = data._replace(objective=lowered)
        exact = exact_program(built, data, bits, seconds)
        is_bounded = built.stated.extents.confines(built.stated.alphabet.letters)
        arguments = natural_scale(built, 0), is_bounded, _OVERRUN * seconds, sign
        found = solve(exact.split(), settings, *arguments)
        if found.status == "optimal" and not _meets_dropped_rows(built, exact, found, tolerance):
            if built.options.all_rows:
                raise ContradictionError
            whole = pipeline.build(built.stated, replace(built.options, all_rows=True))
            return _solve(whole, settings, seconds, sign, margins)
    except TooLargeError:
        return built, Solution("inaccurate", reason=_TOO_LARGE)
    except (ContradictionError, np.linalg.LinAlgError):
        return built, Solution("inaccurate", reason="extended precision found no solution")
    except STOPS as stop:
        return built, Solution("stopped", reason=stop_reason(stop))
    if found.y is None:
        return built, Solution(found.status, iterations=found.iterations, reason=found.reason)
    with unlimited():
        return built, _checked(built, exact, found, data, tolerance, is_bounded)


def _meets_dropped_rows(
    built: MomentProgram, exact: ExactProgram, found: WideSolution, tolerance: float
) -> bool:
    """Rows that depend on the others in doubles need not do so exactly.

    A block with a row that no square can use is not asked, since its moments are left open.
    """
    assert found.y is not None
    layout = built.layout
    blocks = set(range(len(exact.whole.sizes)))
    if found.iterations:
        dropped = np.repeat(layout.origin, layout.sizes)[~built.kept]
        blocks = set(map(exact.blocks.index, set(dropped.tolist())))
        pairs = zip(exact.parts, found.factors, strict=True)
        blocks -= {part.block for part, f in pairs if not f.digits.any(axis=(0, 2)).all()}
    if exact.loosenings.nnz:  # then they depend on the others only up to the rounding of the data
        tolerance = max(tolerance, tolerances.CONSISTENT)
    return is_feasible(exact.whole, found.y, blocks, tolerances.ROUNDED_DATA * tolerance)


def _checked(
    built: MomentProgram,
    exact: ExactProgram,
    found: WideSolution,
    data: ExactData,
    tolerance: float,
    is_bounded: bool,
) -> Solution:
    """The bound that the factors prove on the whole blocks. So it trusts no vector or reduction."""
    assert found.y is not None
    whole, y, uncertainty = exact.whole, found.y.floats(), data.uncertainties[0]
    columns = [[Wide.zeros(side, 1)] for side in whole.sizes]
    for (block, vectors), factor in zip(exact.parts, found.factors, strict=True):
        columns[block].append(vectors.matmul(factor, whole.floor))
    factors = [Wide.joined(own[1:] or own, axis=1) for own in columns]
    sizes = whole.bounds if is_bounded else np.maximum(whole.bounds, np.abs(y))
    bound = proved_value(whole, factors, sizes) - uncertainty
    (value,) = whole.objective.reshape(1, -1).matmul(found.y[:, None], whole.floor)[0].fractions()

    error = max(
        found.quality.error, float(abs(value - bound - uncertainty)) + found.quality.violation_cost
    )
    rounding = _cost_of_loosening(built, data, exact, factors, y) + float(uncertainty)
    quality = replace(found.quality, dual=_float_below(bound), error=error + rounding)
    status, reason, allowed = found.status, found.reason, tolerance * quality.scale
    if status == "optimal" and not error <= tolerances.CHECK_ALLOWANCE * allowed:
        status, reason = "inaccurate", "its bound in extended precision fails the check"
    elif status == "optimal" and not rounding <= tolerances.ROUNDED_DATA * allowed:
        status, reason = "inaccurate", _ROUNDED
    by_block = dict(zip(exact.blocks, factors, strict=False))
    digits = Digits(bound, value, by_block, tolerance, decimals(_bits(tolerance)))
    own = (exact.leaders @ np.append(y, np.nan)).real
    gram = _packed(found.factors[: len(built.program.sizes)])
    return Solution(status, own, gram, quality, found.iterations, reason, digits=digits)


def _cost_of_loosening(
    built: MomentProgram, data: ExactData, exact: ExactProgram, factors: list[Wide], y: Array
) -> float:
    """What the allowance for uncertain data has cost, to first order.

    That says nothing if an allowance is no small share of its constraint, and the point has used
    it. The constraint may then have no multiplier at all, and the cost is unknown.
    """
    program, loosening = exact.whole.floats, exact.loosenings @ np.append(y, 0)
    sizes = (sum(map(built.formulation.extents.norm, polynomials_in(c))) for c in data.constraints)
    pairs = zip(data.uncertainties[1:], sizes, strict=True)
    if any(uncertainty > tolerances.USABLE_SOLVE * size for uncertainty, size in pairs):
        slack, terms = program.entries @ y - loosening, abs(program.entries) @ exact.whole.bounds
        for block in range(len(program.sizes)):
            least = np.linalg.eigvalsh(program.block(slack, block))[0]
            if least < -tolerances.USABLE_SOLVE * program.block(terms, block).max():
                return math.inf
    return abs(float((program.multiplicities * _packed(factors).conj() @ loosening).real))


def _float_below(value: Fraction) -> float:
    nearest = float(value)
    return nearest if nearest <= value else math.nextafter(nearest, -math.inf)


def _packed(factors: list[Wide]) -> Array:
    matrices = (f @ dagger(f) for f in map(Wide.floats, factors))
    return np.concatenate([x[np.triu_indices(len(x))] for x in matrices])
