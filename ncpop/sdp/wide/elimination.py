"""Solving linear equations with exact data, in which no coefficient is noise."""

from collections.abc import Iterable, Sequence

from flint import fmpq

from ncpop.sdp.reductions.elimination import ContradictionError, Row
from ncpop.util.errors import TooLargeError
from ncpop.util.limits import checkpoint

_PIVOT_THRESHOLD = 0.25  # a pivot has at least this share of its row's largest term
# An operation on fractions takes about so many seconds, and as much again for each so many bits.
_SECONDS, _BITS = 5e-7, 200


class Solved:
    """Gauss-Jordan elimination on equations row·(1, y) = 0, for unknowns of about these sizes.

    Attributes:
        pivots: Each unknown that is eliminated, in the others.
    """

    def __init__(self, sizes: Sequence[float], seconds: float) -> None:
        """It raises TooLargeError after that much work in its cost model."""
        self._sizes, self._seconds = sizes, seconds
        self.pivots: dict[int, Row] = {}
        self._users: dict[int, set[int]] = {}  # the pivots whose rows may hold an unknown

    def add(self, equations: Iterable[Row]) -> None:
        sizes, users = self._sizes, self._users
        for equation in sorted(equations, key=len):
            checkpoint()
            row = self.substituted(equation)
            if not row:
                continue
            if row.keys() == {0}:
                raise ContradictionError
            terms = {j: abs(c) * fmpq(*sizes[j].as_integer_ratio()) for j, c in row.items() if j}
            least = max(terms.values()) * fmpq(*_PIVOT_THRESHOLD.as_integer_ratio())
            large = (j for j, term in terms.items() if term >= least)
            pivot = min(large, key=lambda j: (len(users.get(j, ())), -j))
            factor = -1 / row.pop(pivot)
            self.pivots[pivot] = row = {j: c * factor for j, c in row.items()}
            changed = users.pop(pivot, set())
            for other in changed:
                self.pivots[other] = self.substituted(self.pivots[other])
            for j in row:
                users.setdefault(j, set()).update(changed, [pivot])
            length = sum(1 + c.height_bits() / _BITS for c in row.values())
            self._seconds -= _SECONDS * length * (len(equation) + 2 * len(changed))
            if self._seconds < 0:
                raise TooLargeError("Solving the equations exactly would take too long.")

    def substituted(self, row: Row) -> Row:
        """The same form, in the unknowns that are left."""
        if self.pivots.keys().isdisjoint(row):
            return dict(row)
        total = {j: c for j, c in row.items() if j not in self.pivots}
        for pivot, factor in row.items():
            for j, c in self.pivots.get(pivot, {}).items():
                total[j] = total.get(j, 0) + factor * c
        return {j: c for j, c in total.items() if c}
