"""A model of the seconds that a relaxation takes on two cores, from its sizes alone.

Choices that rest on it do not depend on the machine or on its load. The constants are fitted to
lattice models and molecules.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ncpop.algebra.constraints import ProjectorPositivity, holds_always
from ncpop.relaxation.pipeline import MomentProgram
from ncpop.sdp.program import BlockSDP
from ncpop.sdp.reductions.equality_rows import as_inequalities
from ncpop.sdp.reductions.unused_rows import UnusedRows
from ncpop.sdp.solvers.first_order import cost as first_order
from ncpop.sdp.solvers.interior_point import cost as interior_point
from ncpop.util.arrays import offsets

_FIRST_ORDER_STEPS = 800  # for four digits, on a many-body problem
_INTERIOR_POINT_STEPS = 25
_SECONDS_TO_BUILD = {
    "calls": 0.15,
    "objective": 3e-4,
    "rows": 2e-4,
    "products": 1e-6,
    "words": 8e-5,
    "equations": 1e-5,
    "vectors": 3e-6,
    "terms": 3e-7,
}
_FIXED = "calls", "objective"


class Share(NamedTuple):
    """What some of the blocks have of the program's unknowns, and of the terms in its entries."""

    moments: float
    terms: float


class Cost(NamedTuple):
    """The seconds of each step, and the sizes from which larger programs can be judged.

    Attributes:
        fixed, listing: Of building: what the words hardly change, and the rest.
        blocks: Of the solver's work on the blocks.
        forming, factoring: For the Schur complement. The first-order method has none.
        of_words, of_clusters: The shares of the matrices over the basis, and of density matrices.
        mixing: The mean number of words that symmetry has combined into a row.
    """

    fixed: float
    listing: float
    blocks: float
    forming: float
    factoring: float
    of_words: Share
    of_clusters: Share
    mixing: float
    moments: int
    sides: list[int]

    @property
    def building(self) -> float:
        return self.fixed + self.listing

    @property
    def solving(self) -> float:
        return self.blocks + self.forming + self.factoring

    def for_solves(self, count: int) -> "Cost":
        """That of building once, and solving so many times."""
        return self._replace(
            blocks=count * self.blocks,
            forming=count * self.forming,
            factoring=count * self.factoring,
        )

    @property
    def total(self) -> float:
        return self.building + self.solving


def _counts(built: MomentProgram) -> dict[str, float]:
    layout, rows = built.layout, built.rows
    return {
        "calls": 1,
        "objective": len(built.formulation.objective),
        "rows": len(rows),
        "products": int(rows.terms_per_entry[layout.blocks.members[layout.i]].sum()),
        "words": len(built.moments.table),
        "equations": built.assembled.unreduced.equations.values.nnz,
        "vectors": layout.parts.vectors.nnz,
        "terms": built.program.entries.nnz,
    }


def _without_idle_unknowns(program: BlockSDP) -> BlockSDP:
    """Equations may have brought moments that no block holds. The solver drops those."""
    return program.with_columns(np.union1d([0], program.entries.indices))


def _shares(built: MomentProgram) -> Iterator[Share]:
    """Of the blocks over the basis, and of those of projectors."""
    program, constraints = _without_idle_unknowns(built.program), built.formulation.constraints
    if not built.kept.any():
        yield from [Share(1, 1)] * 2
        return
    owner = built.rows.constraint[built.members[offsets(program.sizes)[:-1]]]
    (block, unknown), terms = program.incidence(), np.diff(program.entries.indptr[program.starts])
    over_basis = [*(not holds_always(c) for c in constraints), True]
    of_projector = [*(isinstance(c, ProjectorPositivity) for c in constraints), False]
    for chosen in np.array(over_basis)[owner], np.array(of_projector)[owner]:
        count = len(np.unique(unknown[chosen[block]]))
        yield Share(count / max(program.n_variables, 1), terms[chosen].sum() / max(terms.sum(), 1))


def costs_of(built: MomentProgram) -> tuple[Cost, Cost]:
    """By the interior-point method, and by the first-order one."""
    program, counts = built.program, _counts(built)
    if program.equalities is not None:  # a row joins its unknowns, as a block does
        program = as_inequalities(program, program.equalities, 0).program
    program = _without_idle_unknowns(UnusedRows().apply(program).program)
    building = {name: seconds * counts[name] for name, seconds in _SECONDS_TO_BUILD.items()}
    fixed = sum(building.pop(name) for name in _FIXED)
    steps = (_INTERIOR_POINT_STEPS * part for part in interior_point.step_seconds(program))
    blocks, forming, factoring = steps
    of_words, of_clusters = _shares(built)
    exact = Cost(
        fixed=fixed,
        listing=sum(building.values()),
        blocks=blocks,
        forming=forming,
        factoring=factoring,
        of_words=of_words,
        of_clusters=of_clusters,
        mixing=counts["vectors"] / built.layout.parts.vectors.shape[1],
        moments=program.n_variables,
        sides=built.program.sizes.tolist(),
    )
    projection, product = first_order.unit_costs(program)
    seconds = _FIRST_ORDER_STEPS * (projection + 3 * product)
    return exact, exact._replace(blocks=seconds, forming=0, factoring=0)
