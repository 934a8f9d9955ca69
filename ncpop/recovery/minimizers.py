"""Points that attain the bound of a problem in commuting variables.

In a flat truncation the GNS operators commute, and their joint eigenvalues are the points (Henrion
and Lasserre). The cliques' points are glued where they agree (Nie, Qu, Tang and Zhang, Algorithm
4.2).
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy import linalg

from ncpop.recovery.attempts import Target, attempts
from ncpop.recovery.gns import CliqueMoments, RankRule
from ncpop.recovery.local_search import PointProblem
from ncpop.relaxation import reading
from ncpop.relaxation.pipeline import MomentProgram
from ncpop.util.arrays import Array, dagger
from ncpop.util.errors import ExtractionError, InputError, warn

_LARGEST_RANK, _SAME = 256, 1e-2


def _joint_eigenvalues(matrices: Array) -> Array:
    sizes = np.maximum(np.abs(matrices).max(axis=(1, 2)), 1)
    mixed = np.tensordot(
        np.random.default_rng(0).uniform(0.5, 1.5, len(sizes)) / sizes, matrices, 1
    )
    basis = linalg.schur(mixed, output="complex")[1]
    return np.asarray((dagger(basis) @ matrices @ basis).diagonal(0, 1, 2).T)


def _is_near(points: Array, point: Array, distance: float) -> Array:
    return np.asarray(~(np.abs(points - point) > distance * (1 + np.abs(point))).any(axis=-1))


def _glued(parts: Sequence[tuple[Array, Array]], count: int, most: int) -> Array:
    """Points in all variables, from each clique's columns and points. NaN means not yet set."""
    points = np.full((1, count), np.nan, complex)
    for columns, own in parts:
        pairs = [
            (k, p) for p in own for k in np.flatnonzero(_is_near(points[:, columns], p, _SAME))
        ]
        if [k for k, _ in pairs] != list(range(len(points))):
            points = points[[k for k, _ in pairs[:most]]]
        points[:, columns] = np.reshape([p for _, p in pairs[:most]], (-1, len(columns)))
    return np.where(np.isnan(points), 0, points)


class PointSearch:
    """Tries the candidates of one set of moments after another."""

    def __init__(self, target: Target, rule: RankRule, most: int) -> None:
        self.target, self.rule, self.most = target, rule, most
        for a in target.built.stated.alphabet.letters:
            if not a.central:
                raise InputError(
                    f"{a} is an operator, so an optimum is not a point. Use result.extract(), or "
                    "state the problem in nc.real_variables or nc.complex_variables."
                )
        self.problem = PointProblem(target.built.stated)
        self.column = {a: k for k, a in enumerate(self.problem.variables)}
        self.best = np.inf

    def run(self, search: bool) -> Array:
        if not self.column:
            return np.zeros((1, 0))
        notes: list[str] = []
        units = self.problem.letter_units
        for built, values, cliques in attempts(self.target, self.rule, search, notes, units):
            for points in self._candidates(built, values, cliques):
                if len(found := self._checked(points)):
                    return np.asarray(found * self.problem.units)
        if self.best < np.inf:
            notes.append(
                f"The best feasible point has the value {self.target.sign * self.best:.8g}."
            )
        raise ExtractionError(
            " ".join(["No point attains the bound.", *notes])
            + " Try a higher level, less sparsity, or another rank or rank_tolerance."
        )

    def _candidates(
        self, built: MomentProgram, values: Array, cliques: list[CliqueMoments]
    ) -> Iterator[Array]:
        """Flat truncations, then the others from the longest down, and then the first moments."""
        units = self.problem.units

        def choices(clique: CliqueMoments) -> Iterator[tuple[Array, Array]]:
            for model in clique.candidates(_LARGEST_RANK, longest_first=True):
                columns = np.array([self.column[a] for a in model.operators])
                yield (
                    columns,
                    _joint_eigenvalues(
                        np.array(list(model.operators.values())) / units[columns, None, None]
                    ),
                )

        streams = [choices(clique) for clique in cliques]
        parts = [next(stream, None) for stream in streams]
        while all(parts):
            yield _glued(list(filter(None, parts)), len(self.column), 4 * self.most)
            following = [next(stream, None) for stream in streams]
            if not any(following):
                break
            parts = [new or old for new, old in zip(following, parts, strict=True)]
        first, second = (
            np.nan_to_num([reading.value(built, values, {word(a): 1}) for a in self.column])
            for word in (lambda a: (a,), lambda a: (a, a.adjoint))
        )
        first, second = first / units, second / units**2
        yield first[None]
        yield np.where(
            np.abs(first) > _SAME * np.sqrt(np.abs(second)), first, np.sqrt(np.abs(second))
        )[None]

    def _checked(self, points: Array) -> Array:
        """The different points that, polished or as they are, are feasible and attain the bound."""
        problem, target, found = self.problem, self.target, np.zeros((0, len(self.column)))
        for start in map(problem.coordinates, points):
            for x in problem.polished(start, target.scale), start:
                value, violation = problem.measure(x)
                if violation <= target.tolerance:
                    self.best, point = min(self.best, value), problem.point(x)
                    if abs(value - target.bound) <= target.slack:
                        is_new = not _is_near(found, point, 1e-3).any()
                        found = np.vstack([found, point]) if is_new else found
                        break
            if len(found) > self.most:
                warn(
                    f"There are more than {self.most} optimal points. Raise max_points to get them."
                )
                found = found[: self.most]
                break
        keys = np.stack([found.real, found.imag], axis=2).reshape(len(found), 2 * len(self.column))
        return np.asarray(found[np.lexsort(keys.round(4).T[::-1])])
