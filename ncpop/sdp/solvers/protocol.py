"""What a solver must provide."""

from typing import NamedTuple, Protocol

import numpy as np

from ncpop.sdp.cone import Cone
from ncpop.sdp.program import BlockSDP
from ncpop.sdp.solution import Quality, Settings, Solution, measure_quality
from ncpop.util.arrays import Array


class Estimate(NamedTuple):
    """The cost of a solve on a laptop, from the shape of the program and never from a clock."""

    seconds: float
    bytes: float


class Solver(Protocol):
    """A method for a reduced program: its Aⱼ are independent, and its numbers near 1."""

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
