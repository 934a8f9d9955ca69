"""The choices that define a relaxation."""

import math
from dataclasses import dataclass

from ncpop.algebra.letters import Letter
from ncpop.relaxation.levels import Level


@dataclass(frozen=True)
class Options:
    """What the user chose, checked.

    Attributes:
        correlative: Split the variables into cliques: those given, or detected ones.
        term: Split the matrices into blocks by term sparsity.
        sparse_order: How often to extend the support; infinite for "until stable".
        maximal: Complete each component of a term graph.
        to_solve: The built-in solver comes next, so what it cannot hold is refused at once.
        faces: Use the equations that positivity implies (facial reduction).
        newton: Drop the words that no sum of squares can use.
        most_rows: A moment matrix with more rows is refused.
    """

    level: Level
    correlative: bool = False
    cliques: tuple[tuple[Letter, ...], ...] | None = None
    term: bool = False
    sparse_order: float = 1
    maximal: bool = False
    to_solve: bool = False
    faces: bool = True
    newton: bool = True
    most_rows: float = math.inf

    @property
    def letters(self) -> list[Letter]:
        """The letters that the options mention, which need not occur in the problem."""
        return [a for group in (*self.level.words, *(self.cliques or ())) for a in group]
