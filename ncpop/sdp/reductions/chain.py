"""What a reduction is, and running several of them around a solver."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, Protocol

import numpy as np

from ncpop.sdp.program import BlockSDP
from ncpop.sdp.solution import Solution
from ncpop.util.arrays import Array
from ncpop.util.limits import checkpoint
from ncpop.util.log import log


class Reduced(NamedTuple):
    """A program, and the map from its solutions to those of the program that it came from."""

    program: BlockSDP
    invert: Callable[[Solution], Solution]


def unchanged(program: BlockSDP) -> Reduced:
    return Reduced(program, lambda solution: solution)


def with_gram_on(solution: Solution, kept_entries: Array, program: BlockSDP) -> Solution:
    """For a solution on some rows of the program: X with zeros in the others."""
    if solution.gram is None:
        return solution
    gram = np.zeros(program.entries.shape[0], solution.gram.dtype)
    gram[kept_entries] = solution.gram
    return replace(solution, gram=gram)


class Reduction(Protocol):
    """A change of a program that keeps its optimal value."""

    def apply(self, program: BlockSDP) -> Reduced | Solution:
        """The reduced program, or the answer itself if no solver is needed."""


class Chain:
    """Reductions in the order in which they are applied. The answer goes back in reverse."""

    def __init__(self, *reductions: Reduction) -> None:
        self.reductions = reductions

    def solve(
        self, program: BlockSDP, solver: Callable[[BlockSDP], Solution], verbose: bool = False
    ) -> Solution:
        inverses = []
        log(verbose, f"{'program':<16}{program.summary}")
        for reduction in self.reductions:
            checkpoint()
            name, outcome = type(reduction).__name__, reduction.apply(program)
            if isinstance(outcome, Solution):
                log(verbose, f"{name:<16}{outcome.status}")
                solution = outcome
                break
            if outcome.program is not program:
                log(verbose, f"{name:<16}{outcome.program.summary}")
            program = outcome.program
            inverses.append(outcome.invert)
        else:
            solution = solver(program)
        for invert in reversed(inverses):
            solution = invert(solution)
        return solution

    def __repr__(self) -> str:
        return " → ".join(type(reduction).__name__ for reduction in self.reductions)
