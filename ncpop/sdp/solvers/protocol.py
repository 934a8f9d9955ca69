"""What a solver must provide."""

from typing import NamedTuple, Protocol

from ncpop.sdp.program import BlockSDP
from ncpop.sdp.solution import Settings, Solution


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
