"""The sets of moments from which recovery is tried, cheapest first.

An interior-point method ends in the middle of the optimal face, where the rank is largest. So
after the solution itself come solves that lower the rank, and then slightly higher levels.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ncpop.graphs import _elimination
from ncpop.recovery.gns import CliqueMoments, RankRule
from ncpop.relaxation import pipeline, reading
from ncpop.relaxation.levels import Level
from ncpop.relaxation.options import Options
from ncpop.relaxation.pipeline import MomentProgram
from ncpop.sdp import tolerances
from ncpop.sdp.program import BlockSDP
from ncpop.sdp.solution import Settings, Solution
from ncpop.sdp.solve import solve
from ncpop.util.arrays import Array, offsets
from ncpop.util.errors import TooLargeError

# Further solves may be as large as the user's own, or have this many rows and moments.
_ROWS, _MOMENTS = 300, 2500
_SETTINGS = Settings(tolerance=tolerances.FURTHER_SOLVE, max_iterations=60, progress=False)
# The weights of the rank-lowering terms, relative to the objective, for one solve after another.
_PERTURBATIONS = 1e-3, 1e-3, 1e-4


@dataclass(frozen=True, eq=False)
class Target:
    """A solved relaxation, and how close to its bound a value must come."""

    built: MomentProgram
    solution: Solution
    sign: int
    tolerance: float

    @property
    def bound(self) -> float:
        return self.solution.quality.dual

    @property
    def scale(self) -> float:
        """The size of the objective, to which adding a constant adds nothing."""
        objective = self.built.stated.objective
        sizes = [abs(c) for word, c in objective.items() if word]
        varying = abs(self.bound - complex(objective.get((), 0)).real)
        return max(min(abs(self.bound), varying), min(1.0, float(max(sizes, default=1))))

    def like(self, settings: Settings) -> Settings:
        """For a further solve, which must not take far longer than the user's own did."""
        is_large = self.solution.method == "first-order"
        return replace(settings, method=self.solution.method) if is_large else settings

    @property
    def slack(self) -> float:
        error = self.solution.quality.error if self.solution.status == "optimal" else 0
        return self.tolerance * self.scale + error + tolerances.BOUND_ROUNDING * abs(self.bound)


def _work(program: BlockSDP) -> float:
    """About the cost of a step: the cubes of the number of moments in each block."""
    starts = program.entries.indptr[program.starts].tolist()
    spans = zip(starts[:-1], starts[1:], strict=True)
    return sum(float(len(np.unique(program.entries.indices[a:b]))) ** 3 for a, b in spans)


def _affordable(own: MomentProgram, options: Options, budget: float) -> MomentProgram | None:
    try:
        built = pipeline.build(own.stated, options)
    except TooLargeError:
        return None
    return built if _work(built.program) <= budget else None


def _other_options(built: MomentProgram) -> Iterator[Options]:
    options = replace(built.options, term=False, symmetry=None)
    rows = max(_ROWS, *(len(matrix.words) for matrix in built.rows.matrices))
    options = replace(options, most_rows=rows, sdsos=False, basis_reduction=0, clique_levels=None)
    degree = options.level.degree
    first = degree + 1 if options.level.is_integer else degree
    levels = [options.level, *map(Level, range(first, degree + 3))]
    yield options
    yield from (replace(options, level=level, newton=False) for level in levels[1:])
    if len(built.cliques) > 1:
        dense = replace(options, correlative=False, cliques=None, newton=False)
        yield from (replace(dense, level=level) for level in levels)


def clique_order(built: MomentProgram) -> list[int] | None:
    """The maximal cliques in an order with the running intersection property, if they have one."""
    cliques = [clique.tolist() for clique in built.cliques]
    if len(cliques) == 1:
        return [0]
    tree = _elimination.junction_tree(len(built.formulation.alphabet.letters) + 1, cliques)
    number = {tuple(clique): k for k, clique in enumerate(cliques)}
    if tree is None:
        return None
    return [number[tuple(c)] for c in tree.cliques if tuple(c) in number]


def _describe_ranks(cliques: Sequence[CliqueMoments]) -> str:
    shown = sorted(cliques, key=lambda clique: -clique.ranks[-1])[:4]
    listed = "; ".join(", ".join(map(str, clique.ranks)) for clique in shown)
    which = "moment matrix has" if len(cliques) == 1 else "cliques of largest rank have"
    return f"Over the words up to length 0, 1, ..., the {which} the ranks {listed}."


def attempts(
    target: Target, rule: RankRule, search: bool, notes: list[str], units: Array | None = None
) -> Iterator[tuple[MomentProgram, Array, list[CliqueMoments]]]:
    """Each set of moments with its cliques' matrices. `notes` gets the ranks of the first."""
    for built, values in _moment_sets(target, search, notes):
        order = clique_order(built) or range(len(built.cliques))
        cliques = [CliqueMoments(built, values, k, rule, units) for k in order]
        if not notes:
            notes.append(_describe_ranks(cliques))
        yield built, values, cliques


def _moment_sets(
    target: Target, search: bool, notes: list[str]
) -> Iterator[tuple[MomentProgram, Array]]:
    """Relaxations with the values of their words. Why the search ends is added to `notes`."""
    own, solution = target.built, target.solution
    assert solution.y is not None
    values = reading.word_values(own, solution.y)
    yield own, values
    if own.terms is not None:
        # Zeros complete the moments exactly if the blocks are stable and disjoint.
        yield own, np.nan_to_num(values)
    if not search:
        return
    budget, refused = max(_MOMENTS**3, 2 * _work(own.program)), set()
    for options in _other_options(own):
        if options.correlative in refused:
            continue
        name = str(options.level)
        if own.options.correlative and not options.correlative:
            name += " without cliques"
        built = _affordable(own, options, budget)
        if built is None and own.options.symmetry == "auto" and own.moments.group is not None:
            built = _affordable(own, replace(options, symmetry="auto"), budget)
        if built is None:
            refused.add(options.correlative)
            notes.append(f"A solve at {name} with all moments is too large to try unasked.")
            continue
        first = solve(built.program, settings=target.like(_SETTINGS), prune=False)
        if first.y is None:
            continue
        if (
            first.quality.accuracy < tolerances.USABLE_SOLVE
            and first.quality.dual > target.bound + 2 * target.slack
        ):
            notes.append(
                f"Nothing attains this bound, since {name} with all moments gives the tighter "
                f"{target.sign * first.quality.dual:.8g}."
            )
            return
        yield built, reading.word_values(built, first.y)
        for y in _lower_ranks(built, first.y, target):
            yield built, reading.word_values(built, y)


def _lower_ranks(built: MomentProgram, y: Array, target: Target) -> Iterator[Array]:
    """Add a small ⟨W, M⟩ to the objective: W is random, and then (M + δ)⁻¹ as for log det M."""
    program, generator = built.program, np.random.default_rng(0)
    is_moment = built.rows.is_moment_row[built.members[offsets(program.sizes)[:-1]]]
    for turn, size in enumerate(_PERTURBATIONS):
        slack = program.slack(np.nan_to_num(y))
        weight = np.zeros_like(slack)
        for block in np.flatnonzero(is_moment).tolist():
            values, vectors = np.linalg.eigh(program.block(slack, block))
            if turn:
                factor = vectors / np.sqrt(1 + 100 * np.maximum(values, 0) / values[-1])
            else:
                factor = generator.standard_normal(vectors.shape) / np.sqrt(len(values))
            matrix = factor @ factor.conj().T / values.sum()
            weight[program.starts[block] : program.starts[block + 1]] = matrix[
                np.triu_indices(len(values))
            ]
        perturbation = size * target.scale / np.count_nonzero(is_moment) * program.pairings(weight)
        perturbed = replace(program, objective=program.objective + perturbation)
        found = solve(perturbed, settings=target.like(_SETTINGS), prune=False).y
        if found is None:
            return
        y = found
        yield y
