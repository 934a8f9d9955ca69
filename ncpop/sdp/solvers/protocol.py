"""What a solver must provide."""

import math
from typing import NamedTuple, Protocol

import numpy as np

from ncpop.sdp import tolerances
from ncpop.sdp.cone import Cone
from ncpop.sdp.program import BlockSDP
from ncpop.sdp.solution import Quality, Settings, Solution, measure_quality
from ncpop.util.arrays import Array
from ncpop.util.progress import Progress

_SHOWN_DIGIT = 1e-7  # a bound moves outwards by this share before it is rounded for the bar


class Estimate(NamedTuple):
    """The cost of a solve on a laptop, from the shape of the program and never from a clock."""

    seconds: float
    bytes: float


class Solver(Protocol):
    """A method for a reduced program: its Aⱼ are independent, and its numbers near 1.

    Attributes:
        method: The value of the option `method` that selects it.
    """

    method: str = "interior-point"

    def estimate(self, program: BlockSDP) -> Estimate:
        """About the time and the memory that `solve` would take. This itself must be quick."""

    def solve(self, program: BlockSDP, settings: Settings) -> Solution:
        """The best pair (y, X) found, with X ⪰ 0. "unbounded" means only that there is a ray."""


def measured(program: BlockSDP, y: Array, gram: Array) -> tuple[Array, Quality]:
    """For any y and packed X: the positive part of X, and the quality of that pair."""
    cone = Cone(program)
    x, s = cone.positive_part(cone.flatten(gram)), cone.flatten(program.slack(y))
    violation, gram = s - cone.positive_part(s), cone.pack(x)
    relative = float(np.abs(violation).max() / max(1, np.abs(s).max()))
    return gram, measure_quality(program, y, program.pairings(gram), relative, violation @ x)


def proves_infeasibility(
    program: BlockSDP, pairings: Array, trace: float, allowance: float = tolerances.CHECK_ALLOWANCE
) -> bool:
    """⟨S, X⟩ ≤ ⟨A₀, X⟩ + Σ |⟨Aⱼ, X⟩|·|yⱼ|, so with bounds on y a rough ray X is a proof."""
    if program.bounds is None:
        return False
    # The sum counts several times, since the check will measure it in its own way.
    rest = allowance * np.abs(pairings[1:]) @ program.bounds[1:]
    return bool(pairings[0] + rest + tolerances.INFEASIBLE_MARGIN * trace < 0)


def report(
    progress: Progress,
    program: BlockSDP,
    settings: Settings,
    count: int,
    accuracy: float,
    dual: float,
) -> None:
    """Show the digits gained so far as a share of those asked for, and the best bound."""
    note = f"iteration {count}, accuracy {accuracy:.0e}"
    if program.bounds is not None and math.isfinite(dual):
        note += f", bound {program.shown_factor * (dual - _SHOWN_DIGIT * abs(dual)):.8g}"
    progress.update(math.log(max(accuracy, 1e-300)) / math.log(settings.tolerance), note)
