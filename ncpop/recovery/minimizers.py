"""Points that attain the bound of a problem in commuting variables.

In a flat truncation the GNS operators commute, and their joint eigenvalues are the points (Henrion
and Lasserre). The cliques' points are glued where they agree (Nie, Qu, Tang and Zhang, Algorithm
4.2).
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ncpop.algebra.exact import words
from ncpop.algebra.exact.coefficients import inexact, rational
from ncpop.recovery.attempts import Target, attempts
from ncpop.recovery.gns import CliqueMoments, RankRule
from ncpop.recovery.local_search import PointProblem
from ncpop.relaxation import reading
from ncpop.relaxation.pipeline import MomentProgram
from ncpop.sdp import tolerances
from ncpop.util.arrays import Array, dagger
from ncpop.util.errors import ExtractionError, InputError, StoppedError, warn

_LARGEST_RANK = 256
# Gluing keeps this many candidates for each point that is wanted, since some fail or coincide.
_CANDIDATES_PER_POINT = 4


class _CliquePoints(NamedTuple):
    """The numbers of one clique's variables, and points in those variables, a row each."""

    columns: Array
    points: Array


def _joint_eigenvalues(matrices: Array) -> Array:
    """A row for each common eigenvector of commuting matrices.

    The Schur basis of a random combination makes all of them triangular.
    """
    sizes = np.maximum(np.abs(matrices).max(axis=(1, 2)), 1)
    coefficients = np.random.default_rng(0).uniform(0.5, 1.5, len(sizes)) / sizes  # none near 0
    _, basis = linalg.schur(np.tensordot(coefficients, matrices, 1), output="complex")
    triangular = dagger(basis) @ matrices @ basis
    return np.asarray(triangular.diagonal(axis1=1, axis2=2).T)


def _is_near(points: Array, point: Array, distance: float) -> Array:
    """Which of the points agree with one in all coordinates. A NaN agrees with anything."""
    differs = np.abs(points - point) > distance * (1 + np.abs(point))
    return np.asarray(~differs.any(axis=-1))


def _glued(cliques: Sequence[_CliquePoints], n_variables: int, most: int) -> Array:
    """Points in all variables that restrict to a point of each clique."""
    points = np.full((1, n_variables), np.nan, complex)  # NaN means not yet set
    for columns, clique_points in cliques:
        rows = []
        extensions = []
        for clique_point in clique_points:
            agrees = _is_near(points[:, columns], clique_point, tolerances.POINT_ESTIMATE)
            for row in np.flatnonzero(agrees):
                rows.append(row)
                extensions.append(clique_point)
        if rows != list(range(len(points))):  # spare the copy where each point extends once
            points = points[rows[:most]]
        points[:, columns] = np.reshape(extensions[:most], (-1, len(columns)))
    return np.where(np.isnan(points), 0, points)


def _sorted_points(points: Array) -> Array:
    """In lexicographic order, with each real part before its imaginary part."""
    n_points, n_variables = points.shape
    keys = np.stack([points.real, points.imag], axis=2).reshape(n_points, 2 * n_variables)
    keys = keys.round(tolerances.POINT_SORTING_DECIMALS)
    return np.asarray(points[np.lexsort(keys.T[::-1])])  # lexsort's last key decides first


class PointSearch:
    """Tries the candidates of one set of moments after another."""

    def __init__(self, target: Target, rule: RankRule, most: int) -> None:
        self.target = target
        self.rule = rule
        self.most = most
        for a in target.built.stated.alphabet.letters:
            if not a.central:
                raise InputError(
                    f"{a} is an operator, so an optimum is not a point. Use result.extract(), or "
                    "state the problem in nc.real_variables or nc.complex_variables."
                )
        origin = target.built.stated.origin
        self.problem = PointProblem(
            target.built.formulation if origin.intervals else target.built.stated
        )
        self.column = {a: k for k, a in enumerate(self.problem.variables)}
        self._shifts = np.array([inexact(origin.shifts.get(a, 0)) for a in self.column])
        # A variable of the relaxation is its centre, plus its unit times its coordinate.
        ranges = [origin.intervals.get(a, (0, 1)) for a in self.column]
        self._centres, radii = np.array(ranges, float).reshape(-1, 2).T
        self._units = radii * self.problem.units
        self._best_value = np.inf
        self._best_point: Array | None = None
        self._optimal = np.zeros((0, len(self.column)))

    def run(self, search: bool) -> Array:
        """The points, in the user's variables."""
        if not self.column:
            return np.zeros((1, 0))
        notes: list[str] = []
        remedy = "Try a higher level, less sparsity, or another rank or rank_tolerance."
        verdict, reason = "No point attains the bound.", ""
        try:
            self._search(search, notes)
        except StoppedError as stop:
            verdict, reason = "No point was found that attains the bound.", stop.reason
            notes.append(f"The search ended early, because {reason}.")
            remedy = "Raise time_limit, or try a higher level."
        if (
            self._best_point is not None
            and self._attains(self._best_value)
            and not len(self._optimal)
        ):
            self._optimal = self._best_point[None]
        if len(self._optimal):
            if reason:
                warn(f"There may be more optimal points. The search ended, because {reason}.")
            return self._for_user(_sorted_points(self._optimal))
        point = value = None
        if self._best_point is not None:
            point, value = self._for_user(self._best_point), self.target.sign * self._best_value
            notes.append(
                f"The best feasible point has the value {value:.8g}; it is this error's .point."
            )
        error = ExtractionError(" ".join([verdict, *notes, remedy]))
        error.point, error.value = point, value
        raise error

    def _for_user(self, points: Array) -> Array:
        return np.asarray(points * self._units + self._centres + self._shifts)

    def _search(self, search: bool, notes: list[str]) -> None:
        """It ends with the first set of candidates that holds an optimal point."""
        # A feasible point comes first, since that takes far less time than a local search.
        own, y = self.target.built, self.target.solution.y
        assert y is not None
        *_, (start,) = self._first_moments(own, reading.word_values(own, y))
        self._if_optimal(self.problem.projected(self.problem.coordinates(start)))

        units = self.problem.letter_units
        for built, values, cliques in attempts(self.target, self.rule, search, notes, units):
            for points in self._candidates(built, values, cliques):
                self._keep_optimal(points)
                if len(self._optimal):
                    return

    def _candidates(
        self, built: MomentProgram, values: Array, cliques: list[CliqueMoments]
    ) -> Iterator[Array]:
        """Flat truncations, then the others from the longest down, and then the first moments."""
        yield from self._glued_candidates(cliques)
        yield from self._first_moments(built, values)

    def _first_moments(self, built: MomentProgram, values: Array) -> Iterator[Array]:
        units, pairs = self._units, zip(self.column, self._centres.tolist(), strict=True)
        centred = [words.collect([((a,), 1), ((), -centre)]) for a, centre in pairs]
        means = [reading.value(built, values, p) for p in centred]
        squares = [
            reading.value(built, values, words.product(p, words.adjoint(p))) for p in centred
        ]
        mean = np.nan_to_num(means) / units
        yield mean[None]

        # Minimizers ±x have the mean zero. Their root mean square is then a better start.
        root_mean_square = np.sqrt(np.abs(np.nan_to_num(squares) / units**2))
        has_mean = np.abs(mean) > tolerances.POINT_ESTIMATE * root_mean_square
        yield np.where(has_mean, mean, root_mean_square)[None]

    def _glued_candidates(self, cliques: list[CliqueMoments]) -> Iterator[Array]:
        """All cliques go through their truncations in step. One that runs out keeps its last."""
        streams = [self._clique_points(clique) for clique in cliques]
        current = []
        for stream in streams:
            points = next(stream, None)
            if points is None:
                return
            current.append(points)
        has_changed = True
        while has_changed:
            yield _glued(current, len(self.column), _CANDIDATES_PER_POINT * self.most)
            has_changed = False
            for k, stream in enumerate(streams):
                points = next(stream, None)
                if points is not None:
                    current[k] = points
                    has_changed = True

    def _clique_points(self, clique: CliqueMoments) -> Iterator[_CliquePoints]:
        """The joint eigenvalues of each GNS candidate, in the variables' units."""
        for model in clique.candidates(_LARGEST_RANK, longest_first=True):
            columns = np.array([self.column[a] for a in model.operators])
            matrices = np.array(list(model.operators.values()))
            centred = matrices - self._centres[columns, None, None] * np.eye(matrices.shape[1])
            yield _CliquePoints(
                columns, _joint_eigenvalues(centred / self._units[columns, None, None])
            )

    def _keep_optimal(self, candidates: Array) -> None:
        """The different points that, polished or as they are, are feasible and attain the bound."""
        for candidate in candidates:
            point = self._optimal_point_from(candidate)
            if point is None or _is_near(self._optimal, point, tolerances.POINT_DUPLICATE).any():
                continue
            if len(self._optimal) == self.most:
                warn(
                    f"There are more than {self.most} optimal points. Raise max_points to get them."
                )
                return
            self._optimal = np.vstack([self._optimal, point])

    def _optimal_point_from(self, candidate: Array) -> Array | None:
        start = self.problem.coordinates(candidate)
        as_it_is = self._if_optimal(start)  # first, since polishing can be stopped
        polished = self._if_optimal(self.problem.polished(start, self.target.scale))
        return as_it_is if polished is None else polished

    def _exact_value(self, point: Array) -> float:
        """For terms that cancel, as those of a high degree do."""
        values = {}
        for a, value in zip(self.column, point.tolist(), strict=True):
            values[a.adjoint], values[a] = rational(value.conjugate()), rational(value)
        terms = words.precisely(self.target.built.stated.origin.objective).items()
        return float(sum(c * math.prod(values[a] for a in word) for word, c in terms).real)

    def _if_optimal(self, x: Array) -> Array | None:
        value, violation = self.problem.value_and_violation(x)
        if not violation <= self.target.tolerance:
            return None
        point = self.problem.point(x)
        if self.problem.rounding(x) > self.target.tolerance * max(abs(value), 1):
            value = self._exact_value(self._for_user(point))
        if value < self._best_value:
            self._best_value, self._best_point = value, point
        return point if self._attains(value) else None

    def _attains(self, value: float) -> bool:
        return abs(value - self.target.bound) <= self.target.slack
