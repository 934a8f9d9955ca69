"""Solving a wide program: reduce and scale it, run the method, and map the answer back.

The reductions are those of `sdp/solve.py`, and are decided in doubles. Each only chooses rows or
unknowns, or multiplies them by powers of two.
"""

import functools
import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ncpop.sdp.program import unpack
from ncpop.sdp.reductions.null_directions import independent_columns
from ncpop.sdp.reductions.scaling import equilibrate
from ncpop.sdp.reductions.unused_rows import used_rows
from ncpop.sdp.solution import Quality, Settings, Status
from ncpop.sdp.wide.frame import packed_gram, stacks_of
from ncpop.sdp.wide.method import Run
from ncpop.sdp.wide.numbers import Wide
from ncpop.sdp.wide.positivity import is_positive_definite
from ncpop.sdp.wide.program import Vectors, WideSDP
from ncpop.util.arrays import Array, offsets
from ncpop.util.log import log


class WideSolution(NamedTuple):
    """The vector (1, y), and for each block the F with X = F·F*; None if there was no iterate."""

    status: Status
    y: Wide | None
    factors: list[Wide]
    quality: Quality
    iterations: int
    reason: str


def balanced(program: WideSDP, units: Array) -> tuple[WideSDP, Array, Array]:
    """With unknowns in about these units and diagonals near 1; and the factors' logarithms."""
    column_logs = np.round(np.log2(units))
    factors = equilibrate(program.floats, column_logs).entry_factors
    row_logs = np.log2(factors[np.equal(*program.floats.positions)]) / 2
    return program.scaled(row_logs, column_logs), row_logs, column_logs


def solve(
    program: WideSDP,
    settings: Settings,
    least_scale: float,
    is_bounded: bool,
    seconds: float = math.inf,
    sign: int = 1,
) -> WideSolution:
    """The arguments are those of `Run`. `sign` only says how to show the objective in a log."""
    scaled, row_logs, column_logs = balanced(program, program.bounds)
    is_used = np.split(used_rows(scaled.floats), offsets(program.sizes)[1:-1])
    choices = [np.eye(len(own))[:, own] for own in is_used]
    blocks = [k for k, own in enumerate(is_used) if own.any()]
    if not all(own.all() for own in is_used) and blocks:
        scaled = scaled.compressed([Vectors(k, Wide.of_floats(choices[k])) for k in blocks])
    columns = independent_columns(scaled.floats)
    if not blocks or len(columns) == 1:
        return _without_unknowns(program, least_scale)
    scaled = scaled.with_columns(columns)
    # An even power of two, so that it has an exact root.
    half = round(math.log2(np.abs(scaled.floats.objective[1:]).max() or 1) / 2)
    scaled = replace(scaled, objective=scaled.objective.doubled(-2 * half))
    log(settings.verbose, f"{'wide program':<16}{scaled.floats.summary}")

    run = Run(scaled, settings, least_scale / 4.0**half, is_bounded, seconds, sign * 4.0**half)
    status, point, iterations, reason = run.solve()
    if point is None:
        return WideSolution(status, None, [], Quality(), iterations, reason)

    factors = [Wide.zeros(side, 1) for side in program.sizes]
    logs = np.split(row_logs + half, offsets(program.sizes)[1:-1])
    for stack, own in zip(stacks_of(scaled.floats), point.factors, strict=True):
        for k, number in enumerate(stack.blocks.tolist()):
            block = blocks[number]
            factors[block] = _multiplied(logs[block], choices[block], own[k], program.floor)
    y = _multiplied(column_logs, np.eye(len(column_logs))[:, columns], point.y, program.floor)
    return WideSolution(
        status, y[:, 0], factors, point.quality.scaled(4.0**half), iterations, reason
    )


def _without_unknowns(program: WideSDP, least_scale: float) -> WideSolution:
    """The point y = 0 with X = 0. Whether it is feasible is left to `is_feasible`."""
    value, *costs = program.floats.objective.tolist()
    if any(costs):
        return WideSolution("inaccurate", None, [], Quality(), 0, "no block holds its unknowns")
    y = Wide.of_floats(np.eye(1, len(program.bounds))[0])
    quality = Quality(value, value, 0.0, 0.0, 0.0, max(least_scale, abs(value)))
    return WideSolution(
        "optimal", y, [Wide.zeros(side, 1) for side in program.sizes], quality, 0, ""
    )


def is_feasible(program: WideSDP, y: Wide, blocks: Iterable[int], tolerance: float) -> bool:
    """Whether these blocks of S(y) are positive, but for that share of the size of each row."""
    floats = program.floats
    is_diagonal = np.equal(*floats.positions)
    terms = abs(floats.entries) @ np.maximum(np.abs(y.floats()), program.bounds)
    for block in blocks:
        places, side = np.arange(*floats.starts[block : block + 2]), int(program.sizes[block])
        sizes = terms[places[is_diagonal[places]]]
        margins = tolerance * np.where(sizes, sizes, terms[places].max() or 1)
        slack = program.combinations(places, y[:, None], program.floor)[:, 0]
        matrix = slack.moved(functools.partial(unpack, size=side))
        matrix += Wide.of_floats(np.diag(margins), int(np.ptp(np.log2(margins))) + 20)
        if not is_positive_definite(matrix, program.floor):
            return False
    return True


def _multiplied(logs: Array, choice: Array, matrix: Wide, floor: int) -> Wide:
    """diag(2^logs)·choice·matrix."""
    left = Wide.of_floats(np.exp2(logs)[:, None] * choice, int(np.ptp(logs)) + 1)
    return left.matmul(matrix, floor)


def proved_value(program: WideSDP, factors: Sequence[Wide], sizes: Array) -> Fraction:
    """c₀ − ⟨A₀, X⟩ − Σ |⟨Aⱼ, X⟩ − cⱼ|·sizes[j] for X = F·F*, less a bound on all rounding.

    That is a lower bound on the objective at each feasible y with |(1, y)| ≤ sizes, whatever the
    factors are, and also if the data is off by 2^floor in each number.
    """
    stacked = []
    for stack in stacks_of(program.floats):
        own = [factors[k] for k in stack.blocks]
        width = max(f.shape[1] for f in own)
        padded = (Wide.joined([f, Wide.zeros(stack.side, width - f.shape[1])], axis=1) for f in own)
        stacked.append(Wide.joined([f[None] for f in padded]))
    gram = packed_gram(program, stacked)
    residual = program.pairings(gram) - program.objective
    # A term a·x errs by the rounding of a, of x and of their product, and counts twice.
    roundings = 4 * (np.abs(gram.floats())[program.places] + np.abs(program.values.floats()) + 1)
    rounding = Fraction(float(roundings @ sizes[program.columns] + sizes.sum())) * Fraction(2) ** (
        program.floor + 1
    )
    constant, *others = residual.fractions()
    charge = sum(
        abs(r) * Fraction(size) for r, size in zip(others, sizes[1:].tolist(), strict=True)
    )
    return -constant - charge - rounding
