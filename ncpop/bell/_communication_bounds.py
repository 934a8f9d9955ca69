"""Upper bounds for states of a given dimension that one party sends and another measures.

The states may be taken pure, as projectors Rₓ of rank 1. The value is then Σ c·tr(Rₓ·M), and the
relaxation is that of a trace, with the linear relations that the traces of words obey.
"""

import functools
import itertools
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

import ncpop as nc
from ncpop.api.options import split_options
from ncpop.api.series import level_words, moment_words, planned, solved_silently, with_warning
from ncpop.bell._dimension import polynomial_of
from ncpop.bell._matrix_identities import MOST_WORDS, Ranks, relations
from ncpop.bell._rank_search import greatest_bound
from ncpop.bell._relabellings import relabellings
from ncpop.bell._scenario import contracted
from ncpop.bell._tables import as_fractions
from ncpop.util.arrays import Array
from ncpop.util.limits import unlimited

_MOST_ROWS_AT_LEVEL_2 = 100


class Relaxations:
    """Those of one table [b, x, y], in one dimension and at one level."""

    def __init__(self, table: Array, dimension: int, level: Any, options: Mapping[str, Any]):
        outcomes, states, settings = table.shape
        self._table, self._dimension = table, dimension
        self._relax_options, self._solve_options = split_options(options)
        self._states = list(nc.projectors("R", states))
        self._measurements = nc.measurements("M", [outcomes] * settings)
        self._letters = self._states + [p for own in self._measurements for p in own[:-1]]
        self._payoffs = table.transpose(1, 2, 0).reshape(states, -1)  # over events
        events = list(itertools.chain(*self._measurements))
        self._operator = contracted(self._payoffs, [self._states, events])
        self._algebra = nc.Problem(minimize=nc.tr(sum(self._letters)))
        if level is None:
            is_small = len(self._letters) ** 2 <= _MOST_ROWS_AT_LEVEL_2
            level = 2 if is_small or outcomes == 1 else "1+RM+MM"
        with unlimited():
            self._basis = level_words(self._algebra, level)

    @functools.cached_property
    def _words(self) -> list[tuple[int, ...]]:
        """Those of the moment matrix, up to rotation, and shortest first."""
        with unlimited():
            variables, codes = moment_words(self._algebra, self._basis)
        number = {letter: k for k, letter in enumerate(self._letters)}
        numbers = [number[v] for v in variables]
        words = (tuple(numbers[a - 1] for a in row if a) for row in codes.tolist())
        return sorted(words, key=lambda word: (len(word), word))

    def _relations(self, ranks: tuple[Ranks, ...], one: Any = 1) -> list[Any]:
        """Those among the states and the first measurements, in a space with this identity.

        Words of one length get them all or none, which keeps the problem's symmetry.
        """
        count = len(self._states) + sum(len(own) - 1 for own in ranks)
        words = [word for word in self._words if max(word, default=0) < count]
        if len(words) > MOST_WORDS:
            words = [word for word in words if len(word) < max(len(words[MOST_WORDS]), 2)]
        every = [(1, self._dimension - 1)] * len(self._states) + list(ranks)
        found = []
        for _, relation in relations(every, [False] * len(every), words, is_trace=True):
            if relation:
                constant = relation.pop((), 0) * one
                found.append(nc.tr(polynomial_of(relation, self._letters) + constant) == 0)
        return found

    def _solved(self, side: int, constraints: list[Any], basis: list[nc.Polynomial]) -> nc.Result:
        """`nc.tr` is the trace divided by the `side` of the matrices."""
        problem = nc.Problem(maximize=nc.tr(side * self._operator), constraints=constraints)
        relaxation = planned(problem, self._relax_options | {"level": basis})
        return solved_silently(relaxation, self._solve_options)

    def over_ranks(self, reached: float) -> nc.Result:
        """For projective measurements. `reached` is the value of some such strategy."""
        outcomes, states, settings = self._table.shape
        # A constant for each state and setting changes nothing, and could hide a symmetry.
        exact = as_fractions(self._table)
        payoffs = (exact - exact.max(axis=0)).transpose(2, 0, 1).reshape(-1, states)
        generators = relabellings([[outcomes] * settings, [1] * states], payoffs)

        def solve(ranks: tuple[Ranks, ...]) -> nc.Result:
            return self._solved(self._dimension, self._relations(ranks), self._basis)

        symmetries = [g[: outcomes * settings] for g in generators]
        return greatest_bound([outcomes] * settings, self._dimension, symmetries, solve, reached)

    def dilated(self) -> nc.Result:
        """For any measurements. By Naimark's theorem, one with n outcomes is projective on n copies
        of the space, with projectors of equal ranks. The projector V is on the first copy.
        """
        outcomes, (v,) = len(self._table), nc.projectors("V", 1)
        projectors = self._letters[len(self._states) :]
        constraints = [v * state == state for state in self._states] + self._relations((), v)
        constraints += [nc.tr(p) == Fraction(1, outcomes) for p in (v, *projectors)]
        basis = [*self._basis, v, *(v * p for p in projectors)]
        return with_warning(self._solved(outcomes * self._dimension, constraints, basis))
