"""A relaxation: the semidefinite program of one problem at one level."""

import contextlib
import os
import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from ncpop.algebra.constraints import Stationarity
from ncpop.algebra.polynomial import Polynomial, from_word
from ncpop.api.display import plots
from ncpop.api.display import text as display
from ncpop.api.display.facts import relaxation_facts
from ncpop.api.result import Result
from ncpop.api.validation.options import solver_settings
from ncpop.api.validation.statement import Constraints, Objective, Statement
from ncpop.relaxation import pipeline
from ncpop.relaxation.formulation import Formulation
from ncpop.relaxation.guarantee.verdict import unsolved
from ncpop.relaxation.options import Options
from ncpop.relaxation.pipeline import MomentProgram
from ncpop.relaxation.precision.export import exact_export, has_exact_data
from ncpop.relaxation.precision.finishing import finished
from ncpop.relaxation.reading import clique_words
from ncpop.relaxation.solving import solve_checked
from ncpop.relaxation.symmetry.limits import CUT_SHORT
from ncpop.relaxation.updating import updated
from ncpop.sdp import sdpa_file
from ncpop.sdp.export import exported
from ncpop.sdp.solvers import DEFAULT
from ncpop.util.checks import whole_number
from ncpop.util.errors import InputError, TooLargeError
from ncpop.util.limits import STOPS, limits, stop_reason
from ncpop.util.log import log
from ncpop.util.memory import without_cycle_collection
from ncpop.util.progress import Progress

_FLOAT_DIGITS, _SDPA_DIGITS = 17, 80


class Relaxation:
    """The semidefinite program that `Problem.relax` builds.

    Its unknowns are the moments L(w) of words w, with L(1) = 1. It optimises L(f) such that the
    moment matrix [L(u*v)] and each localizing matrix [L(u*gv)] are positive semidefinite.
    Every state and tuple of operators gives such an L, so the optimum bounds the problem's.

    >>> A = nc.dichotomic("A", 2)
    >>> relaxation = nc.Problem(maximize=A[0] + A[1] + A[0] * A[1] * A[0]).relax(level=2)
    >>> relaxation.block_sizes, relaxation.n_moments
    ([5], 6)
    """

    def __init__(
        self, statement: Statement, stated: Formulation, options: Options, seconds: float
    ) -> None:
        """It is built on first use, so that a solve's time limit covers that too."""
        self._statement, self._stated, self._options = statement, stated, options
        self._sign, self._seconds = statement.sign, seconds
        self._program: MomentProgram | None = None

    @property
    def _built(self) -> MomentProgram:
        return self._program or self._build(pipeline.build, self._stated, self._options)

    @without_cycle_collection
    def _build(self, build: Callable[..., MomentProgram], *arguments: Any) -> MomentProgram:
        started = time.perf_counter()
        try:
            with Progress(None, f"building {self._options.level}", measured=False):
                self._program = build(*arguments)
        finally:
            self._seconds += time.perf_counter() - started
        return self._program

    @property
    def block_sizes(self) -> list[int]:
        """The sides of the positive semidefinite blocks, largest first."""
        return sorted(self._built.program.sizes.tolist(), reverse=True)

    @property
    def n_moments(self) -> int:
        """The number of free real unknowns, after all equations are eliminated."""
        return self._built.assembled.n_free

    @property
    def cliques(self) -> list[list[Polynomial]]:
        """The variables of each clique. Without correlative sparsity there is one.

        >>> X = nc.dichotomic("X", 3)
        >>> f = nc.expect(X[0] * X[1] + X[1] * X[2])
        >>> nc.Problem(minimize=f).relax(sparsity="correlative").cliques
        [[X[0], X[1]], [X[1], X[2]]]
        """
        letters = self._built.stated.alphabet.letters
        own = ([letters[a - 1] for a in clique] for clique in self._built.cliques)
        return [[from_word((a,)) for a in clique if not (a.dagger or a.inner)] for clique in own]

    @property
    def stabilized(self) -> bool:
        """Whether a higher `sparse_order` would give the same blocks."""
        return self._built.terms is None or self._built.terms.is_stable

    def basis(self, clique: int = 0) -> list[Polynomial]:
        """The words that label the rows of `Result.moment_matrix`.

        >>> A = nc.dichotomic("A", 2)
        >>> nc.Problem(maximize=A[0] + A[1]).relax(level=2).basis()
        [1, A[0], A[1], A[0]*A[1], A[1]*A[0]]
        """
        words = clique_words(self._built, clique)
        return [from_word(word) for word in self._built.stated.alphabet.decode(words)]

    def solve(
        self,
        solver: str = "builtin",
        *,
        tolerance: float = 1e-8,
        max_iterations: int = 200,
        time_limit: float | None = None,
        progress: bool | None = None,
        verbose: bool = False,
        method: str = "auto",
        start: Result | None = None,
    ) -> Result:
        """Solve the program. Ctrl-C ends the run and returns the best point so far as "stopped".

        Args:
            solver: "builtin", "cvxopt", "qics" or "mosek".
            tolerance: The relative error and residuals below which the status is "optimal". Where
                doubles do not reach it, the built-in solver goes on in extended precision.
            max_iterations: The most iterations, in each precision. For the first-order method, one
                is a round of up to 50 steps.
            time_limit: Seconds after which the whole call ends, with the best bound so far.
            progress: Whether to show progress. By default, long solves show it in a terminal
                or a notebook.
            verbose: Print the reductions and the table of iterations, through the logger "ncpop".
            method: "interior-point" or "first-order". "auto" chooses by estimates of time and
                memory, and changes to the interior-point method if the other one stalls.
            start: An earlier result of this relaxation, or of one that `updated` links it to, from
                which a long solve goes on.

        >>> (X,) = nc.dichotomic("X", 1)
        >>> nc.Problem(minimize=X).relax().solve("cvxopt").status
        'optimal'
        """
        result = self._solve_silently(
            solver,
            tolerance=tolerance,
            max_iterations=max_iterations,
            time_limit=time_limit,
            progress=progress,
            verbose=verbose,
            method=method,
            start=start,
        )
        return result._with_warning()

    def _solve_silently(
        self, solver: str = DEFAULT, in_doubles: bool = False, **options: Any
    ) -> Result:
        started, settings = time.perf_counter(), solver_settings(solver, **options)
        earlier, built = self._seconds, None
        with limits(settings.time_limit, settings.progress):
            try:
                built = self._built
                solved = solve_checked(built, settings, solver, self._sign)
                if not in_doubles:
                    solved = finished(built, solved, settings, solver, self._sign)
                built, solution = solved
            except STOPS as stop:
                solution = unsolved(self._stated, stop_reason(stop))
        if not solution.iterations and settings.method != "auto":
            solution = replace(solution, method=settings.method)
        start = options.get("start")
        if solution.status == "stopped" and start is not None and start.relaxation is self:
            has_more = start.guaranteed and start._solution.quality.dual > solution.quality.dual
            if has_more and start._solution.y is not None:
                built = start._built
                solution = replace(start._solution, status="stopped", reason=solution.reason)
        solving = time.perf_counter() - started - (self._seconds - earlier)
        timings = {"build": self._seconds, "solve": solving}
        result = Result(
            built or self._stated, self._statement, solution, settings.tolerance, timings, self
        )
        log(settings.verbose, repr(result))
        return result

    def updated(
        self,
        *,
        minimize: Objective | None = None,
        maximize: Objective | None = None,
        constraints: Constraints | None = None,
    ) -> "Relaxation":
        """A relaxation with the same options and a new objective or a new list of constraints.

        This one stays as it is. The two share their words and blocks if only the objective and the
        values c in constraints such as `nc.expect(g) >= c` differ. Where the change breaks a
        symmetry or a sparsity pattern, or goes further, the new one is built from the start.

        >>> X, Y = nc.dichotomic("X", 2)
        >>> first = nc.Problem(maximize=X + Y, constraints=[nc.expect(X) <= 0.5]).relax()
        >>> round(first.updated(constraints=[nc.expect(X) <= 0.25]).solve().bound, 6)
        1.25
        """
        started, old = time.perf_counter(), self._statement
        if minimize is None and maximize is None:
            if old.sign > 0:
                minimize = old.objective
            else:
                maximize = old.objective
        elif constraints is None and any(
            isinstance(c, Stationarity) and c.is_derived for c in old.constraints
        ):
            raise InputError(
                "This relaxation has conditions that were derived from its Hamiltonian and its "
                "objective, so it takes no other. Call ground_state or observable_bounds again."
            )
        new = Statement.of(
            minimize, maximize, old.constraints if constraints is None else constraints
        )
        relaxation = Relaxation(new, new.formulated(), self._options, time.perf_counter() - started)
        relaxation._build(updated, self._built, relaxation._stated)
        return relaxation

    def to_picos(self) -> Any:
        """The program as a `picos.Problem`, to extend or to solve with any solver of PICOS.

        It has the user's direction and constant, and CVXOPT as its solver. Its method
        `expect(p)` gives the moment L(p) as a PICOS expression. A constraint that breaks the
        problem's symmetry needs a relaxation with `symmetry=None`.

        >>> X, Y = nc.dichotomic("X", 2)
        >>> problem = nc.Problem(maximize=X + Y).relax(symmetry=None).to_picos()
        >>> _ = problem.add_constraint(problem.expect(X) ** 2 <= 0.25)
        >>> _ = problem.solve()
        >>> round(problem.value, 5)
        1.5
        """
        from ncpop.api.picos_problem import MomentProblem

        return MomentProblem(self._built, self._sign)

    def write_sdpa(self, path: str | os.PathLike[str], digits: int | None = None) -> None:
        """Write the program in the sparse SDPA format (.dat-s), constant included.

        That format always minimises. For a `maximize` problem, the file's optimal value is
        minus the bound; its first line says which holds, and the second how precise it is.

        Args:
            digits: The significant digits of each number. By default, a problem with no rounded
                floats gets 80, which suits SDPA-GMP, unless it is far too large for such a solver.
                Others get those of a double, as they do with 17.

        >>> import pathlib, tempfile
        >>> (X,) = nc.dichotomic("X", 1)
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "example.dat-s")
        ...     nc.Problem(maximize=X).relax().write_sdpa(path)
        ...     print(path.read_text().splitlines()[0])
        * ncpop: the upper bound is minus the optimal value
        """
        meaning = "lower bound is" if self._sign > 0 else "upper bound is minus"
        comment, built = f"ncpop: the {meaning} the optimal value", self._built
        wanted = _SDPA_DIGITS if digits is None else whole_number(digits, "digits", _FLOAT_DIGITS)
        program = None
        if digits is None and has_exact_data(built):
            with contextlib.suppress(InputError, TooLargeError):
                program = exact_export(built, wanted, is_asked=False)
        elif digits is not None and digits > _FLOAT_DIGITS:
            program = exact_export(built, wanted, is_asked=True)
        if program is None:
            sdpa_file.write_sdpa(exported(built.program), path, f"{comment}\ndouble precision")
        else:
            sdpa_file.write_wide_sdpa(program, path, f"{comment}\n{wanted} digits", wanted)

    def plot_blocks(self, ax: Any = None) -> Any:
        """Draw the blocks along the diagonal; if they are many, one of each size.

        Like the other plots, it draws on the Matplotlib axes `ax` or on new ones, and returns them.

        >>> nc.Problem(maximize=bell.i3322().polynomial).relax(3).plot_blocks().get_title()
        '5 blocks'
        """
        return plots.blocks(self.block_sizes, ax)

    def plot_variable_graph(self, ax: Any = None) -> Any:
        """Draw the graph of correlative sparsity: variables that share a term or a constraint.

        The edges that complete the cliques have a colour of their own. A graph of more than 30
        nodes is drawn as its adjacency matrix.

        >>> ring = manybody.heisenberg(manybody.chain(8)).polynomial
        >>> ax = nc.Problem(minimize=ring).relax(sparsity="correlative").plot_variable_graph()
        """
        return plots.variable_graph(self._built, ax)

    def plot_term_graph(self, clique: int = 0, ax: Any = None) -> Any:
        """Draw the graph of term sparsity: the words u, v of `basis(clique)` whose u*v is kept.

        >>> X, Y = nc.hermitian("X", 2)
        >>> problem = nc.Problem(minimize=X**4 + Y**4 + X * Y + Y * X)
        >>> ax = problem.relax(sparsity="term").plot_term_graph()
        """
        return plots.term_graph(self._built, clique, ax)

    def _repr_html_(self) -> str:
        rows = {**relaxation_facts(self._built), "time": f"build {self._seconds:.3g} s"}
        return display.table(f"Relaxation at {self._built.options.level}", rows)

    def __repr__(self) -> str:
        sizes, counted = self.block_sizes, display.counted
        notes = "".join(f"\n  {note}" for note in self._built.symmetry_limits if note in CUT_SHORT)
        return (
            f"<Relaxation at {self._built.options.level}: {counted(self.n_moments, 'moment')}, "
            f"{counted(len(sizes), 'block')}, largest {max(sizes, default=0)}{notes}>"
        )
