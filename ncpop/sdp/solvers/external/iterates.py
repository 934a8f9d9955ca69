"""The iterates of another solver, measured like the built-in solver's.

Its own verdict "optimal" is not passed on: the status follows from the best iterate.
"""

import numpy as np

from ncpop.sdp import tolerances
from ncpop.sdp.program import BlockSDP
from ncpop.sdp.solution import Settings, Solution, Status
from ncpop.sdp.solvers.protocol import measured, report
from ncpop.util.arrays import Array
from ncpop.util.errors import NcpopError, SolverError
from ncpop.util.progress import Progress


class Iterates:
    """Keeps the most accurate pair (y, X) that a solver has reached.

    Attributes:
        tolerance: The one to give to the solver.
        count: Its iterations so far.
    """

    def __init__(
        self, name: str, program: BlockSDP, settings: Settings, progress: Progress
    ) -> None:
        self._name, self._program, self._settings = name, program, settings
        self._progress, self._best = progress, Solution("inaccurate")
        self.tolerance, self.count = tolerances.OTHER_SOLVER_MARGIN * settings.tolerance, 0

    def record(self, count: int, y: Array, gram: Array) -> None:
        """`gram` is X, packed."""
        self.count = count
        if np.isfinite(y).all() and np.isfinite(gram).all():
            gram, quality = measured(self._program, y, gram)
            if self._best.y is None or quality.accuracy <= self._best.quality.accuracy:
                self._best = Solution("inaccurate", y, gram, quality)
        best = self._best.quality
        report(self._progress, self._program, self._settings, count, best.accuracy, best.dual)

    def solution(self, status: Status, reason: str = "") -> Solution:
        """For a run that ended as "infeasible", "unbounded", "stopped", or else "inaccurate"."""
        best = self._best
        if status in ("infeasible", "unbounded"):
            return Solution(status, iterations=self.count)
        if best.quality.accuracy <= self._settings.tolerance:
            status, reason = "optimal", ""
        elif not reason and self.count >= self._settings.max_iterations:
            status, reason = "stopped", "it reached the iteration limit"
        elif not reason:
            reason = f"{self._name} got no further"
        return Solution(status, best.y, best.gram, best.quality, self.count, reason)

    def after_crash(self, error: Exception) -> Solution:
        if isinstance(error, NcpopError):
            raise error
        failure = f"{self._name} failed ({type(error).__name__}: {error})"
        if self._best.y is None or not self.count:
            raise SolverError(f"{failure}. Leave out `solver` to use the built-in one.") from error
        return self.solution("inaccurate", failure)
