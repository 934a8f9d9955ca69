"""What is chosen for one relaxation of a ground state, and what that relaxation is built from."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import ncpop as nc
from ncpop.api.series import planned
from ncpop.manybody._cells import Cell
from ncpop.manybody._conditions import Conditions, Optimality


def asks_for_cliques(options: Mapping[str, Any]) -> bool:
    return options.get("sparsity") in ("correlative", "both")


class Plan(NamedTuple):
    """The choices, up to the symmetries of the lattice.

    Attributes:
        cells: One cell of each orbit.
        words: About how many independent words they have, for each site.
        radius: That of the windows, each of which has a moment matrix. None for just one matrix.
        cluster: The number of sites of a density matrix.
        reach: The conditions T1 and T2 have the words on two sites, and those on three within this
            distance. None if they are not used.
        first_order: Whether that method solves it, and not the interior-point method.
    """

    cells: tuple[Cell, ...]
    words: float
    radius: int | None
    cluster: int
    optimality: Optimality
    reach: float | None = None
    first_order: bool = False


class Stage(NamedTuple):
    """All that a relaxation is built from, but for how many of the optimality conditions it has.

    Attributes:
        blocks: Constraints that hold in every state, such as density matrices.
        windows: The variables of each moment matrix, if there are several.
    """

    conditions: Conditions
    level: Any
    blocks: Sequence[Any]
    windows: Sequence[Sequence[nc.Polynomial]] = ()

    def constraints(self, optimality: Optimality, options: Mapping[str, Any]) -> list[Any]:
        is_split = bool(self.windows) or asks_for_cliques(options)
        return [*self.conditions.constraints(optimality, is_split), *self.blocks]

    def relaxation(
        self, sense: str, optimality: Optimality, options: Mapping[str, Any]
    ) -> nc.Relaxation:
        """It is built on first use."""
        constraints = self.constraints(optimality, options)
        problem = nc.Problem(**{sense: self.conditions.objective}, constraints=constraints)
        windows = {"cliques": self.windows} if self.windows else {}
        return planned(
            problem, {"level": self.level, **windows, **options}, cliques_for_orbits=bool(windows)
        )
