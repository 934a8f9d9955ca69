"""The result of solving a relaxation."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterable
from fractions import Fraction
from typing import TYPE_CHECKING, Any, NoReturn

import numpy as np

from ncpop.algebra import printing
from ncpop.algebra.exact import words
from ncpop.algebra.expectation import Expectation, entrywise, operator_terms
from ncpop.algebra.polynomial import Polynomial, from_terms
from ncpop.algebra.values import has_values
from ncpop.api.certificate import Certificate
from ncpop.api.christoffel_darboux import ChristoffelDarboux, kernel, truncation
from ncpop.api.display import cautions, plots
from ncpop.api.display.results import Shown
from ncpop.api.model import Model
from ncpop.api.squares import SumOfSquares
from ncpop.api.validation.options import rank_rule, solver_settings
from ncpop.api.validation.statement import Statement
from ncpop.proofs.search.rounding import prove
from ncpop.proofs.search.witness import Witness, find_witness
from ncpop.recovery.attempts import Target
from ncpop.recovery.extraction import CliqueModels, Extraction
from ncpop.recovery.minimizers import PointSearch
from ncpop.relaxation import reading, sensitivity
from ncpop.relaxation.formulation import Formulation
from ncpop.relaxation.pipeline import MomentProgram
from ncpop.sdp import tolerances
from ncpop.sdp.solution import Solution
from ncpop.util.arrays import Array
from ncpop.util.checks import fraction, missing_attribute, whole_number
from ncpop.util.errors import InputError, SolverError, StoppedError, warn
from ncpop.util.limits import limits
from ncpop.util.memory import without_cycle_collection
from ncpop.util.progress import Progress

_SECONDS_FOR_POINTS, _SOLVES_FOR_POINTS = 30.0, 3


class Result:
    """A bound, its accuracy, and the moments that attain it in the relaxation.

    >>> X, Y = nc.dichotomic("X", 2)
    >>> result = nc.maximize(X + Y, [X * Y == -Y * X])
    >>> result.status, round(result.bound, 6), round(result.expect(X), 6)
    ('optimal', 1.414214, 0.707107)
    """

    def __init__(
        self,
        built: MomentProgram | Formulation,
        statement: Statement,
        solution: Solution,
        tolerance: float,
        timings: dict[str, float],
        origin: object,
    ) -> None:
        """`origin` is the `Relaxation`, which a result only hands back and never calls.

        A call that was stopped while building has only the problem in place of `built`.
        """
        self._program = built if isinstance(built, MomentProgram) else None
        self._stated = built.stated if isinstance(built, MomentProgram) else built
        self._statement, self._solution = statement, solution
        self._sign = statement.sign
        self._tolerance, self._timings, self._origin = tolerance, timings, origin
        self._choices: dict[str, Any] = {}

    @property
    def _built(self) -> MomentProgram:
        if self._program is None:
            raise StoppedError(self._solution.reason)
        return self._program

    @property
    def bound(self) -> float:
        """The value on the sum-of-squares side: below the minimum, or above the maximum.

        If it is `guaranteed`, it holds whatever the status. Otherwise it is good to about `error`.
        It is infinite if the status is "infeasible" or "unbounded".
        """
        # The program minimises sign·objective. `solve_checked` has left the lower bound in `dual`.
        infinite = {"infeasible": math.inf, "unbounded": -math.inf}
        lower = infinite.get(self.status, self._solution.quality.dual)
        return self._sign * lower + 0.0  # adding 0.0 turns −0.0 into 0.0

    @property
    def precise_bound(self) -> Fraction:
        """`bound` with all the digits that a solve in extended precision has found.

        >>> bound = bell.chsh().quantum_bound(tolerance=1e-25).precise_bound
        >>> 0 < bound**2 - 8 < 1e-23
        True
        """
        if not math.isfinite(self.bound):
            raise SolverError(f"There is no finite bound, and the status is {self.status!r}.")
        digits = self._solution.digits
        return Fraction(self.bound) if digits is None else self._sign * digits.dual

    @property
    def guaranteed(self) -> bool:
        """Whether `bound` holds whatever the status and the solver.

        It does if each variable has a known norm: by its kind, or from a ball, a box or a similar
        constraint. The solver's dual point is then checked against the problem as it was stated,
        and its residual r and all rounding are charged to the bound as Σ |r_w|·‖w‖.
        """
        return self._stated.is_bounded

    @property
    def status(self) -> str:
        """One of "optimal", "inaccurate", "stopped", "infeasible" and "unbounded".

        "unbounded" is said of the relaxation: the problem itself may have a finite optimum.
        """
        return self._solution.status

    @property
    def gap(self) -> float:
        """The distance between `bound` and the objective's value at the moments."""
        return self._solution.gap

    @property
    def error(self) -> float:
        """An estimate of the distance between `bound` and the relaxation's exact value.

        It is the gap plus the effect of both residuals at the solution, and it is not a proof.
        """
        return self._solution.quality.error

    @property
    def primal_residual(self) -> float:
        """How far the moments are from meeting the constraints, relative to their size."""
        return self._solution.quality.primal_residual

    @property
    def dual_residual(self) -> float:
        """The largest error in the sum-of-squares identity, relative to the objective's size."""
        return self._solution.quality.dual_residual

    @property
    def iterations(self) -> int:
        """The number of iterations, of all methods that ran."""
        return self._solution.iterations

    @property
    def method(self) -> str:
        """The one that gave the bound: "interior-point" or "first-order"."""
        return self._solution.method

    @property
    def timings(self) -> dict[str, float]:
        """Seconds spent on "build" and on "solve"."""
        return dict(self._timings)

    @property
    def choices(self) -> dict[str, Any]:
        """What `ground_state` or `observable_bounds` chose by itself. Otherwise it is empty.

        It has the `effort`; the number of `words` and their highest `degree`; the sites of a
        `window`, or None for one moment matrix; the sites of a density matrix, `rdm`; whether the
        conditions of `optimality` are used; and if `t1_t2` are, on "all" or on "local" words.

        >>> manybody.heisenberg(manybody.chain(4)).ground_state().choices["rdm"]
        4
        """
        return dict(self._choices)

    @property
    def relaxation(self) -> Any:
        """The `Relaxation` that was solved."""
        return self._origin

    @property
    def may_be_loosened(self) -> bool:
        """Whether sparsity may have made the bound looser than the dense one of its level.

        It is False with one clique and, under term sparsity, stable blocks that do not overlap.
        """
        return self._program is not None and self._program.may_be_loosened

    @property
    def _y(self) -> Array:
        if self._solution.y is None:
            raise SolverError(f"There are no moments, because the status is {self.status!r}.")
        return self._solution.y

    @functools.cached_property
    def _values(self) -> Array:
        return reading.word_values(self._built, self._y)

    def expect(self, p: Polynomial | Expectation | complex | Iterable[Any]) -> Any:
        """The moment L(p) at the optimum: a float if p is Hermitian or the value is real.

        Where the optimum is not unique, this is an average over optimal solutions. A list or an
        array of polynomials gives an array.

        >>> X, Y, Z = nc.pauli(1)
        >>> round(nc.minimize(3 * X[0] + 4 * Y[0]).expect(Y[0]), 6)
        -0.8
        """
        return entrywise(self._moment, p)

    def _moment(self, p: object) -> float | complex:
        terms = reading.centred_terms(self._built, operator_terms(p))
        values = self._values[:-1]
        form = reading.word_form(self._built, terms)
        if len(unknown := form.indices[np.isnan(values[form.indices])]):
            formulation = self._built.formulation
            word = formulation.alphabet.decode(self._built.moments.table.words[unknown[:1]])[0]
            raise InputError(
                f"The relaxation does not determine the moment of {printing.word_text(word)}: it "
                "has no bearing on the bound. Constraints that bound the variables would fix it."
            )
        value = complex((form @ values)[0])
        terms = self._stated.in_values(terms) if has_values(terms) else terms
        if not value.imag or not self._stated.mismatch(terms, terms, as_values=True):
            return value.real
        return value

    def moment_matrix(self, clique: int = 0) -> Array:
        """The matrix [L(u*v)] over the words u, v of `relaxation.basis(clique)`.

        An entry that the relaxation does not hold or does not determine is NaN.

        >>> (X,) = nc.dichotomic("X", 1)
        >>> nc.minimize(X).moment_matrix().round(6)
        array([[ 1., -1.],
               [-1.,  1.]])
        """
        rows = reading.clique_words(self._built, clique)
        return reading.users_moment_matrix(self._built, self._values, rows)

    def multiplier(self, constraint: Any) -> Any:
        """The slope d(bound)/dc for a constraint `nc.expect(g) == c`, `<= c` or `>= c`.

        It is the constraint's Lagrange multiplier. Where the bound has a kink, or constraints
        depend on each other, it is one of several. For a complex value, its real and imaginary
        parts are the slopes in those of c.

        >>> A, B = nc.dichotomic("A", 2, party="Alice"), nc.dichotomic("B", 2, party="Bob")
        >>> observed = nc.expect(A[0] * (B[0] + B[1]) + A[1] * (B[0] - B[1])) == 2.4
        >>> round(nc.maximize((1 + A[0]) / 2, [observed], level=2).multiplier(observed), 4)
        -0.4009
        """
        number, given = self._statement.find_value_constraint(constraint)
        z = sensitivity.multiplier(self._built, self._solution, number, self._tolerance)
        z, stated = self._sign * given.orientation * z, self._stated
        is_real = not given.equality or not stated.mismatch(given.terms, given.terms, True)
        return z.real + 0.0 if is_real or stated.is_nonlinear else z.conjugate()

    @functools.cached_property
    def _witness(self) -> Witness:
        if self.status != "infeasible":
            raise SolverError(
                f"Only an infeasible problem has a witness. This one is {self.status!r}."
            )
        self._require_linear()
        return find_witness(self._built, self._solution)

    def witness(self) -> Polynomial:
        """For "infeasible": a polynomial w with ⟨w⟩ ≥ 0, which the constraints on values violate.

        ⟨w⟩ ≥ 0 holds in every model of the other constraints, and `certify` proves that. It is −1
        if those have no model at all.

        >>> X, Y, Z = nc.pauli(1)
        >>> result = nc.minimize(0, [nc.expect(X[0]) == 0.8, nc.expect(Z[0]) == 0.8])
        >>> [(round(c, 6), word) for c, word in result.witness().terms()]
        [(1.414214, ()), (-1.0, (X[0],)), (-1.0, (Z[0],))]
        """
        return from_terms(self._witness.terms)

    def plot_spectrum(self, clique: int = 0, ax: Any = None) -> Any:
        """Draw the eigenvalues of the moment matrix, over the words up to each length.

        A gap shows the rank, and equal ranks for two lengths show flatness. Under term sparsity,
        these are the eigenvalues of the blocks.

        >>> bell.chsh().quantum_bound(2).plot_spectrum().get_yscale()
        'log'
        """
        return plots.spectrum(self._built, self._y, clique, ax)

    def _require_linear(self) -> None:
        if self._stated.is_nonlinear:
            raise InputError(
                "Models, witnesses and certificates are not available for products of expectation "
                "values. Read the moments with result.expect."
            )

    def _target(self, tolerance: float) -> Target:
        self._require_linear()
        if self._solution.y is None:
            raise SolverError(
                f"There is nothing to recover, because the status is {self.status!r}."
            )
        return Target(self._built, self._solution, self._sign, fraction(tolerance, "tolerance"))

    def extract(
        self,
        *,
        irreducible: bool = True,
        rank: int | None = None,
        rank_tolerance: float | None = None,
        tolerance: float = 1e-6,
        max_dimension: int = 256,
        search: bool = True,
    ) -> Model | list[Model]:
        """Matrices and a state that attain the bound, by the GNS construction.

        The model is checked: it meets the relations and the constraints, and its value is the
        bound. If none is found, the error gives the ranks and what to try. The models of cliques
        are glued into one. Where that one would exceed `max_dimension`, a warning says so, and
        a list of the cliques' models is returned, whose values add up to the bound.

        Args:
            irreducible: Return one irreducible model where one is enough. Otherwise, and for a
                trace, return the direct sum of all that were found; see `Model.components`.
            rank: The rank to use. By default it is read from the gaps in the eigenvalues.
            rank_tolerance: Eigenvalues below this part of the largest count as zero.
            tolerance: The relative error that the check allows.
            max_dimension: The largest dimension to try.
            search: If these moments give no model, solve again for a lower rank and at up to two
                higher levels, as long as those programs are small.

        >>> model = bell.chsh().quantum_bound().extract()
        >>> model.dims, round(model.value, 6)
        ([2, 2], 2.828427)
        """
        largest = whole_number(max_dimension, "max_dimension", 1)
        rule = rank_rule(rank, rank_tolerance)
        with Progress(None, "searching for a model", measured=False):
            found = Extraction(self._target(tolerance), rule, largest, irreducible).run(search)
        origin = self._stated.origin
        if not isinstance(found, CliqueModels):
            return Model._of(found, words.scaled(origin.objective, self._sign), origin.shifts)
        warn(
            f"Gluing needs a dimension of at least {found.dimension}, so this is a list of the "
            f"{len(found.models)} cliques' models. Raise max_dimension to get one model."
        )
        return [
            Model._of(
                mixture,
                words.scaled(reading.users_terms(self._built, f), self._sign),
                origin.shifts,
            )
            for mixture, f in found.models
        ]

    def minimizers(
        self,
        *,
        rank: int | None = None,
        rank_tolerance: float | None = None,
        tolerance: float = 1e-6,
        max_points: int = 100,
        search: bool = True,
        time_limit: float | None = None,
    ) -> Array:
        """Optimal points of a problem in commuting variables, one a row, also for `maximize`.

        The columns are the variables, sorted by name and index. Each point is polished by a local
        solver and checked: it is feasible, and its value is the bound. A flat moment matrix gives
        all optimal points, and otherwise these may be only some. The arguments are as for
        `extract`.

        The search ends after `time_limit` seconds: by default 30, and three times what the solve
        took. If it proves no point optimal, its error has the best feasible one as `.point`, and
        the objective there as `.value`.

        >>> (x,) = nc.real_variables("x", 1)
        >>> nc.minimize((x * x - 4) ** 2).minimizers().round(6)
        array([[-2.],
               [ 2.]])
        """
        rule, most = rank_rule(rank, rank_tolerance), whole_number(max_points, "max_points", 1)
        if time_limit is None:
            time_limit = _SECONDS_FOR_POINTS + _SOLVES_FOR_POINTS * sum(self._timings.values())
        seconds = solver_settings(time_limit=time_limit).time_limit
        with limits(seconds), Progress(None, "searching for points", measured=False):
            return PointSearch(self._target(tolerance), rule, most).run(search)

    def kernel(
        self, degree: int | None = None, *, rank_tolerance: float | None = None, clique: int = 0
    ) -> list[Polynomial]:
        """A basis of the polynomials q up to a degree with L(q*q) = 0.

        They vanish on all optimal points, or annihilate all optimal states, if the bound is tight.

        >>> x, y = nc.real_variables("x", 2)
        >>> (q,) = nc.maximize(x * x + y * y, [x * x + y * y <= 1], level=2).kernel()
        >>> [(round(c, 5), word) for c, word in q.terms()]
        [(-1.0, ()), (1.0, (x[0], x[0])), (1.0, (x[1], x[1]))]
        """
        basis, matrix = truncation(self._built, self._values, degree, clique)
        return kernel(basis, matrix, rank_rule(None, rank_tolerance), self._stated.origin)

    def christoffel_darboux(
        self, degree: int | None = None, *, beta: float = 1e-8, clique: int = 0
    ) -> ChristoffelDarboux:
        """The polynomial that is small near the optimal points; see `ChristoffelDarboux`.

        >>> (x,) = nc.real_variables("x", 1)
        >>> p = nc.minimize((x * x - 1) ** 2).christoffel_darboux()
        >>> (p([-1, 0, 1]) < 10).tolist()
        [True, False, True]
        """
        basis, matrix = truncation(self._built, self._values, degree, clique)
        return ChristoffelDarboux(basis, matrix, fraction(beta, "beta"), self._stated.origin)

    def certificate(self) -> SumOfSquares:
        """The weighted sum of Hermitian squares behind the bound, in floating point.

        >>> (X,) = nc.hermitian("X", 1)
        >>> print(nc.minimize(X * X - 2 * X).certificate())
        f + 1 =
            1*|1 - X[0]|^2
          + a remainder with coefficients up to ...
        """
        return SumOfSquares(self._target(tolerances.RECOVERY))

    @without_cycle_collection
    def certify(self) -> Certificate:
        """A proof of a bound in exact rational arithmetic.

        The sum of squares is rounded and expanded exactly, and what remains is charged to the
        bound through the norms of its words. So the proved bound is slightly looser than `bound`,
        and it is valid whatever the solver's status. For "infeasible", it proves ⟨w⟩ ≥ 0 for the
        polynomial w of `witness`.

        >>> proof = bell.chsh().quantum_bound().certify()
        >>> proof.verify(), proof.bound**2 >= 8, round(float(proof.bound), 6)
        (True, True, 2.828427)
        """
        with Progress(None, "proving", measured=False):
            if self.status == "infeasible":
                return Certificate(self._witness.proof())
            return Certificate(prove(self._target(tolerances.RECOVERY)))

    @property
    def _caution(self) -> str:
        message = cautions.caution(
            self._solution, self._sign, self.bound, self._tolerance, self.guaranteed
        )
        is_cut_short = self._choices and self.status == "stopped"
        return f"{message} {cautions.ROUNDS_LEFT}" if is_cut_short else message

    def _with_warning(self) -> Result:
        if self._caution:
            warn(self._caution)
        return self

    @property
    def _shown(self) -> Shown:
        built = self._program
        return Shown(self._stated, built, self._solution, self._sign, self.bound, self._choices)

    def _repr_html_(self) -> str:
        return self._shown.table(self._timings, self._caution)

    if not TYPE_CHECKING:

        def __getattr__(self, name: str) -> NoReturn:
            remedies = {"value primal dual objective fun": ".bound", "x": ".minimizers()"}
            raise missing_attribute(self, name, remedies)

    def __repr__(self) -> str:
        return self._shown.line()
