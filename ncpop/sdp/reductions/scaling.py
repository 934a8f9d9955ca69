"""Equilibration: rescaling a program so that its numbers are near 1."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ncpop.sdp.program import BlockSDP
from ncpop.sdp.reductions.chain import Reduced, Reduction
from ncpop.sdp.solution import Solution
from ncpop.util.arrays import Array, Sparse
from ncpop.util.limits import checkpoint
from ncpop.util.sparse import row_sizes

# Data within this many powers of two of 1 needs no scaling.
_BALANCED = 3
_LONG_SUM = 32
_TINY = 4  # a term this many powers of two below 1, after scaling, loses weight in the fit
_MOST_FITS, _SETTLED = 6, 0.1


@dataclass(frozen=True, eq=False)
class Scaled:
    """A program with S' = D·S·D, y = columns·y' and the objective divided by `cost`.

    All factors are powers of two, so scaling adds no rounding error.
    """

    program: BlockSDP
    entry_factors: Array
    columns: Array
    cost: float

    def restore(self, solution: Solution) -> Solution:
        solution = replace(solution, assumed_sizes=np.log2(self.columns))
        if solution.gram is None:
            return solution
        quality = solution.quality.scaled(self.cost)
        gram = solution.gram * self.entry_factors * self.cost
        y = None if solution.y is None else solution.y * self.columns[1:]
        return replace(solution, y=y, gram=gram, quality=quality)


@dataclass(frozen=True)
class Equilibration(Reduction):
    """Scales rows, unknowns and objective. With a `radius`, the unknowns are at least that wide."""

    radius: int | None = None

    def apply(self, program: BlockSDP) -> Reduced:
        ranges, column_logs = program.ranges, None
        if program.bounds is not None:  # the unknowns are in their own units already
            column_logs = np.zeros(len(program.bounds))
        elif ranges is not None and self.radius is not None:
            column_logs = np.maximum(_balancing_logs(program)[1], ranges.logs(self.radius))
        scaled = equilibrate(program, column_logs)
        return Reduced(scaled.program, scaled.restore)


def equilibrate(program: BlockSDP, column_logs: Array | None = None) -> Scaled:
    """`column_logs` are the binary logarithms of the unknowns' sizes. By default, guess them."""
    checkpoint()
    row, column = program.positions
    if column_logs is None:
        row_logs, column_logs = _balancing_logs(program)
    else:
        row_logs = _row_logs(program, column_logs)
    entry_factors = np.exp2(row_logs[row] + row_logs[column])
    columns = np.exp2(column_logs)
    entries = sparse.diags_array(entry_factors) @ program.entries @ sparse.diags_array(columns)
    objective = program.objective * columns
    cost = float(np.exp2(np.round(np.log2(np.abs(objective[1:]).max(initial=0) or 1))))
    unit = min(1.0, np.abs(program.objective[1:]).max(initial=0) or 1.0, cost) / cost
    scaled = BlockSDP(
        program.sizes,
        sparse.csr_array(entries),
        objective / cost,
        bounds=None if program.bounds is None else program.bounds / columns,
        unit=unit,
        shown_factor=program.shown_factor * cost,
    )
    return Scaled(scaled, entry_factors, columns, cost)


def _row_logs(program: BlockSDP, column_logs: Array) -> Array:
    """Row factors that bring each diagonal entry near 1, unless that makes another entry large."""
    row, column = program.positions
    sizes = row_sizes(sparse.csr_array(program.entries @ sparse.diags_array(np.exp2(column_logs))))
    logs = np.log2(sizes, out=np.full(len(sizes), -np.inf), where=sizes > 0)
    found = -np.nan_to_num(logs[row == column], neginf=0) / 2
    excess = np.zeros(len(found))
    weaker = np.where(found[row] > found[column], row, column)
    np.maximum.at(excess, weaker, logs + found[row] + found[column] - _BALANCED)
    found -= excess
    return np.asarray(np.round(found) * (2 * np.abs(found).max(initial=0) > _BALANCED))


def _dominant_terms(entries: Sparse) -> Sparse:
    """Of a long sum, as in a Fourier block, only the largest term says something about scale."""
    counts, listed = np.diff(entries.indptr), entries.tocoo()
    if counts.max(initial=0) <= _LONG_SUM:
        return listed
    largest = abs(entries).max(axis=1).toarray().ravel()
    kept = (counts[listed.row] <= _LONG_SUM) | (np.abs(listed.data) == largest[listed.row])
    return sparse.coo_array((listed.data[kept], (listed.row[kept], listed.col[kept])), listed.shape)


def _balancing_logs(program: BlockSDP) -> tuple[Array, Array]:
    """Binary logarithms of row and column factors that make the entries' logarithms small.

    This is least squares in the logarithms (Curtis and Reid). Unlike scaling by norms it undoes
    a change of units x → 1000x, under which moments grow by powers of 1000. But one tiny
    coefficient can make it guess far too small a size, so its answer needs a second look.
    """
    n_rows, n_columns = int(program.sizes.sum()), program.n_variables + 1
    entries = _dominant_terms(program.entries)
    costed = np.flatnonzero(program.objective[1:]) + 1
    logs = np.log2(np.abs(entries.data))
    cost_logs = np.log2(np.abs(program.objective[costed]))
    cost_logs -= np.median(cost_logs) if len(cost_logs) else 0
    if max(np.abs(logs).max(initial=0), np.abs(cost_logs).max(initial=0) / 3) <= _BALANCED:
        return np.zeros(n_rows), np.zeros(n_columns)

    # The objective is one more row, on the diagonal. The constant column is not scaled.
    row, column = (
        np.append(p[entries.row], np.full(len(costed), n_rows)) for p in program.positions
    )
    variable = np.append(entries.col, costed)
    count = len(variable)
    design = sparse.csr_array(
        (
            np.concatenate([np.ones(2 * count), variable > 0]),
            (np.tile(np.arange(count), 3), np.concatenate([row, column, n_rows + 1 + variable])),
        ),
        shape=(count, n_rows + 1 + n_columns),
    )
    found = _fitted(design, np.append(logs, cost_logs))
    return np.round(found[:n_rows]), np.round(found[n_rows + 1 :])


def _fitted(design: Sparse, logs: Array) -> Array:
    """Least squares for design·x = −logs, reweighted so that a term which stays tiny counts little.

    Such a term does no harm where it is, but raising it would throw other terms out of balance.
    """
    from scipy.sparse.linalg import lsmr

    weights = np.ones(len(logs))
    for _ in range(_MOST_FITS):
        weighted = sparse.diags_array(weights) @ design
        norms = np.sqrt(weighted.power(2).sum(axis=0))
        norms[norms == 0] = 1
        balanced = weighted @ sparse.diags_array(1 / norms)
        found = lsmr(balanced, -weights * logs, atol=1e-5, btol=1e-5, maxiter=200)[0] / norms
        shortfall = -(design @ found + logs)
        weights, previous = _TINY / np.maximum(shortfall, _TINY), weights
        if np.abs(weights - previous).max() < _SETTLED:
            break
    return np.asarray(found)
