"""Means of polynomials over a group that keeps only the span of the equations on values.

The mean L̄ of a model L over the group has L̄(p) = L(p̄), where p̄ has each word replaced by the mean
of its orbit. For an equation, p̄ is a combination of the equations. For the objective, p̄ − p is. For
an inequality, p̄ less the mean of the inequalities of its orbit is.
"""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ncpop.relaxation.formulation import Formulation
from ncpop.relaxation.symmetry import permutations
from ncpop.relaxation.symmetry.action import Invariance, images, single_images
from ncpop.relaxation.symmetry.search.spans import Span
from ncpop.sdp import tolerances
from ncpop.util.arrays import Array, Sparse
from ncpop.util.sparse import widened


class Averaging:
    """Get one from `averaging`.

    Attributes:
        rows: The polynomials of `problem` that are on values, and zero rows for the others.
        root, sign: The orbit of each word, as in `permutations.orbits`.
    """

    def __init__(self, invariance: Invariance, span: Span, actions: Sequence[Array]) -> None:
        self.problem, self.span, self.words = invariance.problem, span, invariance.table.words
        self.root, self.sign = permutations.orbits(actions, len(self.words))
        given = widened(invariance.given, len(self.words))
        self.rows = sparse.diags_array(1.0 * self.problem.is_value) @ given

    def distances(
        self, constraints: Sequence[Array], letter_sizes: Array, errors: Array
    ) -> Array | None:
        """For the objective and each constraint, how far L̄ may be from what is stated of it.

        Each polynomial is known up to its `errors`. None if the group is no symmetry at all.
        """
        problem, equations = self.problem, self.span.equations
        on_parts = (np.append(0, image + 1) for image in constraints)
        on_rows = [2 * (problem.start[h[problem.owner]] + problem.entry) for h in on_parts]
        copy_of, _ = permutations.orbits(on_rows, len(problem.owner))
        is_compared = 1.0 * (problem.is_value & ~problem.is_value_equation)
        targets = _means(self.rows.T, copy_of, is_compared).T
        differences = sparse.csr_array(_means(self.rows, self.root, self.sign) - targets)
        multipliers, nearest = self.span.combination(differences)

        sizes = np.zeros(len(self.words))
        np.maximum.at(sizes, self.root, letter_sizes[self.words].prod(axis=1))
        sizes = sizes[self.root]
        own = abs(self.rows) @ sizes
        of_targets, target_errors = (
            np.bincount(copy_of, x)[copy_of] / np.bincount(copy_of)[copy_of] * is_compared
            for x in (own, errors[problem.owner])
        )
        used = abs(multipliers) @ (abs(equations) @ sizes[: equations.shape[1]])
        remainder = abs(differences - nearest) @ sizes
        if (remainder > tolerances.BROKEN_SYMMETRY * (own + of_targets + used)).any():
            return None
        # A sum of k terms errs by k roundings, and a few more cover the products and the data.
        terms = (
            np.diff(self.rows.indptr),
            np.bincount(copy_of)[copy_of],
            np.diff(multipliers.indptr),
        )
        rounding = sum(
            (tolerances.EPSILON * (count + 4) + tolerances.DATA_ROUNDING) * size
            for count, size in zip(terms, (own, of_targets, used), strict=True)
        )
        inherited = abs(multipliers) @ errors[problem.owner[self.span.source]] + target_errors
        return np.bincount(problem.owner, remainder + rounding + inherited, len(errors))

    def multipliers(self, weights: Array) -> Array:
        """For F = Σ weights·rows, a z for each row with Re L(F − F̄) = Re L(Σ z·equations)."""
        total = sparse.csr_array(weights[None]) @ self.rows
        found = self.span.combination(total - _means(total, self.root, self.sign))[0].toarray()[0]
        z = np.zeros(len(weights), complex)
        np.add.at(z, self.span.source, np.where(self.span.is_adjoint, found.conj(), found))
        return z


def _means(rows: Sparse, root: Array, sign: Array) -> Sparse:
    """The rows with each column replaced by the signed mean of those with its root."""
    count = len(root)
    members = sparse.csr_array((sign, (np.arange(count), root)), (count, count))
    shares = sparse.diags_array(1 / np.maximum(np.bincount(root, minlength=count), 1))
    return sparse.csr_array(rows @ members @ shares @ members.T)


def averaging(formulation: Formulation, generators: Sequence[Array]) -> Averaging | None:
    """None if there is no span to use, or if some word does not become ± a word."""
    invariance = Invariance(formulation)
    if (span := invariance.span) is None:
        return None
    table, given = invariance.table, invariance.given
    of_values = given[np.flatnonzero(invariance.problem.is_value)]
    new = np.union1d(of_values.indices, span.equations.indices)
    done = new[:0]
    steps: list[list[tuple[Array, Array]]] = [[] for _ in generators]
    while len(new):
        for own, g in zip(steps, generators, strict=True):
            terms = images(formulation.quotient, g, table.words[new], as_moments=True)
            if len(terms.source) != len(new) or not single_images(terms, len(new)).all():
                return None
            own.append((new[terms.source], 2 * table.add(terms.words) + (terms.factor.real < 0)))
        done = np.append(done, new)
        new = np.setdiff1d(np.concatenate([own[-1][1] >> 1 for own in steps]), done)
    actions = [permutations.identity(len(table)) for _ in generators]
    for action, own in zip(actions, steps, strict=True):
        for sources, targets in own:
            action[sources] = targets
    return Averaging(invariance, span, actions)
