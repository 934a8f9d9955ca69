"""The problem as the user states it."""

import time
from collections.abc import Iterable
from typing import Any, Unpack

from ncpop.algebra.expectation import operator_terms
from ncpop.algebra.polynomial import Polynomial
from ncpop.api.display.text import counted, problem_latex
from ncpop.api.options import (
    Options,
    OptionsWithLevel,
    lists_options,
    split_options,
)
from ncpop.api.relaxation import Relaxation
from ncpop.api.result import Result
from ncpop.api.validation.options import relaxation_options
from ncpop.api.validation.statement import Constraints, Objective, Statement
from ncpop.relaxation import pipeline
from ncpop.relaxation.levels import LevelOption, parse_level
from ncpop.util.checks import whole_number
from ncpop.util.errors import ExtractionError, SolverError, TooLargeError, warn
from ncpop.util.limits import STOPS, stop_reason, unlimited
from ncpop.util.memory import without_cycle_collection


class Problem:
    """Minimise or maximise over all Hilbert spaces, operators and states that meet the constraints.

    The objective is ⟨ψ|f|ψ⟩ for a Hermitian polynomial f, whose optimum is an extreme
    eigenvalue of f, or the real part of `nc.expect(f)` or of `nc.tr(f)`.

    Args:
        minimize, maximize: The objective. Give exactly one of them.
        constraints: Any of `g >= 0`, `h == 0`, `nc.expect(g) >= c` (or `<=`, `==`, and with
            `nc.tr` in a trace problem), `nc.annihilates(g)` and `nc.psd(G)`. Lists may nest.

    >>> X, Y = nc.hermitian("X", 2)
    >>> problem = nc.Problem(minimize=X * Y + Y * X, constraints=[X * X == X, Y - Y * Y >= -0.5])
    >>> round(problem.relax(level=2).solve().bound, 6)
    -0.75
    """

    @without_cycle_collection
    def __init__(
        self,
        *,
        minimize: Objective | None = None,
        maximize: Objective | None = None,
        constraints: Constraints = (),
    ) -> None:
        started = time.perf_counter()
        with unlimited():  # even a stopped result needs the problem
            self._statement = Statement.of(minimize, maximize, constraints)
            self._formulation = self._statement.formulated()
        self._seconds = time.perf_counter() - started

    @property
    def sense(self) -> str:
        """Either "minimize" or "maximize"."""
        return "minimize" if self._statement.sign > 0 else "maximize"

    @property
    def objective(self) -> Objective:
        """The objective, as it was given."""
        return self._statement.objective

    @property
    def constraints(self) -> list[Any]:
        """The constraints as one flat list. Error messages number them by their place in it."""
        return list(self._statement.constraints)

    def relax(
        self,
        level: LevelOption = None,
        *,
        sparsity: str | None = None,
        sparse_order: int | str = 1,
        chordal: str = "minimum",
        cliques: Iterable[Iterable[Polynomial]] | None = None,
        symmetry: Any = "auto",
        clique_levels: str | Iterable[int] | None = None,
        first_order: bool = False,
        basis_reduction: int = 0,
        cone: str = "sos",
    ) -> Relaxation:
        """Build a moment relaxation, without solving it.

        Args:
            level: Which words index the moment matrix. An integer d gives all words of length
                at most d. A string such as "1+AB+AAB" gives level 1 and these products, where
                A is any variable whose name begins with A. A list of polynomials gives 1 and
                the words in them. The default is the lowest integer that holds the problem.
            sparsity: "correlative" gives each clique of variables its own moment matrix. "term"
                keeps only the entries that the problem's terms lead to. "both" combines them.
                The bound stays valid, and may be looser than the dense one.
            sparse_order: How many times term sparsity extends its support, or "stable" for
                until nothing changes. The bound never gets looser as it rises.
            chordal: How term graphs are made chordal: "minimum" for blocks that are about the
                smallest, or "maximal" for one block for each connected component.
            cliques: Lists of variables to use as the cliques of correlative sparsity.
            symmetry: "auto" finds the signed permutations of the variables that keep the problem,
                and splits the blocks by them. A list of substitutions such as [{X: Y, Y: -X}]
                gives the generators instead. None turns this off. The bound is the same.
            clique_levels: In place of `level`, one for each of the given `cliques`, or "minimal"
                for the smallest cliques, each at the lowest level that holds its part.
            first_order: Under term sparsity, keep the moment matrix of 1 and the variables whole.
            basis_reduction: Keep only the words that this many steps from the problem's terms
                reach. The bound may be looser, or infinite.
            cone: "sdsos" uses only squares of two terms, which is cheaper and looser.

        >>> A = nc.dichotomic("A", 2, party="Alice")
        >>> B = nc.dichotomic("B", 2, party="Bob")
        >>> problem = nc.Problem(maximize=A[0] * (B[0] + B[1]) + A[1] * (B[0] - B[1]))
        >>> problem.relax("1+AB", symmetry=None).n_moments, problem.relax("1+AB").n_moments
        (16, 2)
        """
        relaxation = self._planned(
            level,
            sparsity=sparsity,
            sparse_order=sparse_order,
            chordal=chordal,
            cliques=cliques,
            symmetry=symmetry,
            clique_levels=clique_levels,
            first_order=first_order,
            basis_reduction=basis_reduction,
            cone=cone,
        )
        relaxation._build(pipeline.build, self._formulation, relaxation._options)
        return relaxation

    @lists_options(Options)
    def solve(self, level: LevelOption = None, **options: Unpack[Options]) -> Result:
        """Relax and solve in one call. `options` are those of `relax` and `Relaxation.solve`.

        >>> problem = nc.Problem(maximize=bell.i3322().polynomial)
        >>> [round(problem.solve(level).bound, 6) for level in (1, 2)]
        [0.375, 0.25094]
        """
        choices, solving = split_options(options)
        return self._planned(level, **choices).solve(**solving)

    @lists_options(OptionsWithLevel)
    def solve_until_attained(
        self, max_level: int = 6, **options: Unpack[OptionsWithLevel]
    ) -> Result:
        """Raise the level until a point or a model attains the bound, which is then the optimum.

        If `max_level` or the memory is reached first, a warning says so, and the last result is
        returned. `options` are those of `nc.minimize`, and `level` is the first one to try.

        >>> x, y = nc.real_variables("x", 2)
        >>> problem = nc.Problem(minimize=x * y, constraints=[x * x == 1, y * y <= 4])
        >>> problem.solve_until_attained().minimizers().round(6)
        array([[-1.,  2.],
               [ 1., -2.]])
        """
        lowest = parse_level(None, self._formulation).full
        others: dict[str, Any] = dict(options)
        first = whole_number(others.pop("level", None) or lowest, "level", 1)
        last, result = whole_number(max_level, "max_level", first), None
        choices, solving = split_options(others)
        remedy = "max_level if memory allows"
        for level in range(first, last + 1):
            try:
                higher = self._planned(level, **choices)._solve_silently(**solving)
            except TooLargeError:
                if result is None:
                    raise
                break
            if higher.status == "stopped" and result is not None:
                gain = self._statement.sign * (higher.bound - result.bound)
                if not (higher.guaranteed and gain > 0):
                    remedy = f"the limit that stopped level {level}"
                    break
            result = higher._with_warning()
            if result.status in ("infeasible", "stopped") or self._is_attained(result):
                return result
        assert result is not None
        warn(
            f"Nothing was found that attains the bound up to {result._built.options.level}, so it "
            f"need not be the optimum. Raise {remedy}, or bound the variables."
        )
        return result

    def _is_attained(self, result: Result) -> bool:
        recover = result.minimizers if self._formulation.is_commutative else result.extract
        try:
            recover(search=False)
        except STOPS as stop:
            stop_reason(stop)
            return False
        except (ExtractionError, SolverError):
            return False
        return True

    def _planned(self, level: LevelOption, **choices: Any) -> Relaxation:
        self._statement.require_room(level, choices)
        options = relaxation_options(self._formulation, level, **choices)
        return Relaxation(self._statement, self._formulation, options, self._seconds)

    def _repr_latex_(self) -> str:
        objective, sign, constraints = self._statement
        tracial = self._formulation.is_trace
        return problem_latex(sign, operator_terms(objective), tracial, constraints)

    def __repr__(self) -> str:
        formulation = self._formulation
        kind = "a trace" if formulation.is_trace else "an eigenvalue"
        counts = {
            "term": len(formulation.objective),
            "variable": sum(not (a.dagger or a.inner) for a in formulation.alphabet.letters),
            "constraint": len(formulation.constraints),
        }
        kind = "a polynomial" if formulation.is_commutative else kind
        listed = ", ".join(counted(n, noun) for noun, n in counts.items())
        return f"<Problem: {self.sense} {kind}; {listed}>"


@lists_options(Options)
def minimize(
    objective: Objective,
    constraints: Constraints = (),
    level: LevelOption = None,
    **options: Unpack[Options],
) -> Result:
    """A lower bound on the minimum: state, relax and solve a problem in one call.

    The number is `result.bound`, and `result.status` and `result.guaranteed` say how far it holds.
    `Problem` lists the forms of the objective and the constraints. `level` is the length of the
    words in the moment matrix, by default the least that holds the problem. It and the `options`
    are explained in `Problem.relax` and `Relaxation.solve`.

    >>> X, Y = nc.dichotomic("X", 2)
    >>> round(nc.minimize(1j * (X * Y - Y * X)).bound, 6)
    -2.0
    """
    return _solve(Statement.of(objective, None, constraints), level, options)


@lists_options(Options)
def maximize(
    objective: Objective,
    constraints: Constraints = (),
    level: LevelOption = None,
    **options: Unpack[Options],
) -> Result:
    """An upper bound on the maximum: state, relax and solve a problem in one call.

    The number is `result.bound`, and `result.status` and `result.guaranteed` say how far it holds.
    `Problem` lists the forms of the objective and the constraints. `level` is the length of the
    words in the moment matrix, by default the least that holds the problem. It and the `options`
    are explained in `Problem.relax` and `Relaxation.solve`.

    >>> (X,) = nc.hermitian("X", 1)
    >>> round(nc.maximize(X, [X * X <= 4]).bound, 6)
    2.0
    """
    return _solve(Statement.of(None, objective, constraints), level, options)


def _solve(statement: Statement, level: LevelOption, options: Options) -> Result:
    statement.require_room(level, options)
    sense = "minimize" if statement.sign > 0 else "maximize"
    problem = Problem(**{sense: statement.objective}, constraints=statement.constraints)
    return problem.solve(level, **options)
