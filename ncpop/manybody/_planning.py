"""The next plan: the largest one that is expected to cost no more than a target."""

import functools
import itertools
import math
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from ncpop.api.series import Cost
from ncpop.manybody._cells import Cell, place_of
from ncpop.manybody._conditions import Optimality
from ncpop.manybody._extrapolation import MOST_STATES, Extrapolation
from ncpop.manybody._growth import Growth
from ncpop.manybody._plans import Plan
from ncpop.manybody._systems import FiniteSystem, System
from ncpop.sdp import tolerances
from ncpop.util.errors import TooLargeError

# Of a target for the density matrices, and of the budget for T1 and T2.
_CLUSTER_SHARE, _ANTICOMMUTATOR_SHARE = 0.4, 0.6
_MOST_GROWTH = 2.0  # of the words in one step, beyond which extrapolation is poor
_LEAST_GROWTH = 1.06  # a last step with fewer new words is not worth solving all again
_MOST_REFUSALS, _MOST_NEW_SITES = 12, 2
_LEAST_RADIUS = 2
_MANY_TERMS = 100  # on a site, as in a molecule
_MOST_MODES_FOR_T2, _MOST_REACH = 100, 5
# The first-order method needs a sparse program: few words in a row, and few states in a cluster.
# It gains more from wide windows than the interior-point method can afford.
_MOST_MIXING, _FEW_QUBITS, _FIRST_ORDER_WIDENING = 8, 4, 3


class Round(NamedTuple):
    """A plan that was solved.

    Attributes:
        costs: By the interior-point method, and by the first-order one.
        weights: The mean weight of a word of each cell in the dual solution.
        gain: By what share its bound was tighter than that of the round before.
    """

    plan: Plan
    costs: tuple[Cost, Cost]
    weights: Mapping[Cell, float]
    gain: float

    @property
    def cost(self) -> Cost:
        return self.costs[self.plan.first_order]


class Planner:
    """`rdm` is the user's, or None to choose. `optimality` says whether that may be used."""

    def __init__(self, system: System, budget: float, rdm: int | None, optimality: bool) -> None:
        self._system, self._budget = system, budget
        self._growth, self._expected = Growth(system), Extrapolation(system)
        self._rdm, self._optimality = rdm, optimality
        self._keeps_windows = self._has_refused_step = False
        self._step: Plan | None = None

    def first(self, windows: bool, keeps_windows: bool) -> Plan:
        """The least plan; or for the energy of a small system, one that is exact."""
        system, self._keeps_windows = self._system, keeps_windows
        plan = self._with_cells(
            Plan((), 0, None, self._rdm or 0, Optimality.NONE), system.first_cells()
        )
        whole = plan._replace(cluster=int(min(system.n_sites, MOST_STATES)))
        may_be_exact = self._rdm is None and not windows and self.is_exact(whole)
        if may_be_exact and self._expected.of_whole_state(whole.cluster) <= self._budget:
            return whole
        if windows:
            plan = plan._replace(radius=self._radius(plan, _LEAST_RADIUS))
        # Bonds may take much of the budget, since they hold H.
        for size in self._sizes_of_clusters(plan, _FEW_QUBITS):
            if self._expected.of_clusters(size) <= self._budget / (4 if size <= 2 else 30):
                plan = plan._replace(cluster=size)
        return plan._replace(optimality=self._affordable_optimality(plan))

    def is_exact(self, plan: Plan) -> bool:
        """Whether it finds the least eigenvalue of H, by a density matrix that holds all states."""
        conditions = self._system.conditions
        has_bosons = any(m.kind == "boson" for m in conditions.modes)
        is_whole = plan.cluster >= self._system.n_sites and not has_bosons
        return is_whole and conditions.is_energy

    def correct(self, last: Round, plan: Plan, seconds: float) -> None:
        """The plan that followed the last round has proved to cost so much."""
        self._has_refused_step |= plan == self._step
        self._expected.correct(plan, last.plan, last.costs[plan.first_order], seconds)

    def following(self, last: Round, target: float, most: float) -> Plan:
        """A larger plan. One large step may cost up to `most`."""

        self._expected.learn(last.plan, last.cost)

        def expected(new: Plan) -> float:
            return self._expected.of_plan(new, last.plan, last.costs[new.first_order])

        # 1. T1 and T2, which gain more than any words where they can be afforded.
        new = last.plan
        if step := self._towards_anticommutators(last, most):
            self._step = step
            return step

        # 2. The words of an observable, and the method.
        if expected(observing := self._with_cells(new, self._system.observed())) <= most:
            new = observing
        for size in reversed(self._sizes_with_all_pairs(new)):
            step = self._with_cells(new, self._pairs)._replace(cluster=size)
            if expected(step) <= most:
                self._step = step
                return step
        if self._suits_first_order(last):
            new = new._replace(first_order=True, optimality=Optimality.NONE)
            sizes = self._sizes_of_clusters(new._replace(cluster=0))
            new = new._replace(cluster=min(new.cluster, max(sizes, default=new.cluster)))

        # 3. The best cell, which may cost more than the target.
        taken = set(new.cells)
        widest = None if new.radius is None else new.radius + 1
        candidates = self._growth.candidates(taken, last.weights, widest)

        def with_cell(plan: Plan, cell: Cell, allowed: float) -> Plan | None:
            """Wider windows come in steps, and the words need not wait for one."""
            more = self._with_cells(plan, [cell])
            wider = more._replace(radius=more.radius and self._radius(more, more.radius))
            fitting = next((each for each in (wider, more) if expected(each) <= allowed), None)
            taken.update([cell] if fitting else [])
            return fitting

        for cell in itertools.islice(candidates, 1):
            new = with_cell(new, cell, most) or new

        # 4. Larger density matrices.
        allowed = min(expected(new) + _CLUSTER_SHARE * max(target, expected(new)), most)
        for size in self._sizes_of_clusters(new)[:_MOST_NEW_SITES]:
            if expected(larger := new._replace(cluster=size)) > allowed:
                break
            new = larger

        # 5. Further cells. Those that come after one that is too costly only fill up a last step.
        growth = _MOST_GROWTH if last.cost.total > self._budget / 30 else 2 * _MOST_GROWTH
        refusals = 0
        for cell in candidates:
            fitting = with_cell(new, cell, target) if new.words < growth * last.plan.words else None
            new, refusals = fitting or new, refusals + (fitting is None)
            if refusals > (0 if target < most else _MOST_REFUSALS):
                break
        has_only_words = new._replace(cells=last.plan.cells, words=last.plan.words) == last.plan
        is_slight = new.words < _LEAST_GROWTH * last.plan.words and target >= most
        return last.plan if is_slight and has_only_words else new

    def _with_cells(self, plan: Plan, cells: Iterable[Cell]) -> Plan:
        new = sorted({c for own in cells for c in self._growth.closure(own)} - set(plan.cells))
        words = plan.words + self._expected.words_per_site(new)
        return plan._replace(cells=(*plan.cells, *new), words=words)

    @functools.cached_property
    def _pairs(self) -> set[Cell]:
        """The cells of any two letters; none if those cannot be listed."""
        system = self._system
        places = sorted({place_of(m) for m in system.conditions.modes})
        pairs = itertools.combinations_with_replacement(places, 2)
        try:
            return {system.canonical(cell) for cell in pairs if system.words_in(cell)}
        except TooLargeError:
            return set()

    def _sizes_with_all_pairs(self, plan: Plan) -> list[int]:
        """The clusters with which to try all pairs of letters in one step, for an observable.

        A small error in the energy allows a large one in the longest waves, and those shift any
        correlation. So the last pairs gain most, while they add the fewest moments.
        """
        is_ready = plan.radius is None and max(map(len, plan.cells)) > 2 and not plan.first_order
        if not is_ready or self._system.conditions.is_energy or self._has_refused_step:
            return []
        if self._pairs <= set(plan.cells):
            return []
        return [plan.cluster, *self._sizes_of_clusters(plan)[:1]]

    def _suits_first_order(self, last: Round) -> bool:
        """A bound that is far off gains more from words than from digits and optimality."""
        plan, (exact, rough) = last.plan, last.costs
        has_equations = plan.radius is None and self._system.conditions.excesses
        if plan.first_order or plan.reach is not None or has_equations:
            return False
        is_far = last.gain > tolerances.MANYBODY_LARGE_GAIN
        larger = plan._replace(words=_MOST_GROWTH * plan.words)
        costs = [self._expected.of_plan(larger, plan, cost) for cost in (exact, rough)]
        return (
            is_far and exact.mixing <= _MOST_MIXING and costs[0] > max(4 * costs[1], self._budget)
        )

    def _radius(self, plan: Plan, least: int) -> int | None:
        """That of the windows which suit so many words. None if they would be too wide."""
        system = self._system
        wanted = system.window_factor * math.sqrt(plan.words)
        wanted *= _FIRST_ORDER_WIDENING if plan.first_order and system.n_sites < math.inf else 1
        radius = least
        while (windows := system.windows(radius)) is not None:
            if windows[1] >= 0.8 * wanted or windows == system.windows(radius + 1):
                return radius
            radius += 1
        return radius - 1 if self._keeps_windows and radius > least else None

    def _sizes_of_clusters(self, plan: Plan, qubits: float = math.inf) -> range:
        """Those to try after the plan's, up to so many qubits; but bonds are always tried."""
        conditions = self._system.conditions
        if self._rdm is not None or all(m.kind == "boson" for m in conditions.modes):
            return range(0)
        qubits = min(qubits, _FEW_QUBITS if plan.first_order else math.log2(MOST_STATES))
        largest = min(max(2, qubits // conditions.qubits_per_site), self._system.n_sites)
        return range(plan.cluster + 1, int(largest) + 1)

    def _affordable_optimality(self, plan: Plan) -> Optimality:
        conditions = self._system.conditions
        if not (self._optimality and conditions.allows_optimality):
            return Optimality.NONE
        terms = len(conditions.h.terms()) / max(len({m.site for m in conditions.modes}), 1)
        is_cheap = self._expected.of_optimality(plan, terms) <= self._budget / 10
        is_used = terms < _MANY_TERMS or is_cheap
        return Optimality.SECOND_ORDER if is_used else Optimality.NONE

    def _towards_anticommutators(self, last: Round, most: float) -> Plan | None:
        """T1 and T2 have all moments of four letters, so all pairs of letters come before them."""
        system, modes, plan = self._system, self._system.conditions.modes, last.plan
        if not isinstance(system, FiniteSystem) or any(m.kind != "fermion" for m in modes):
            return None
        is_barred = plan.first_order or self._keeps_windows or self._has_refused_step
        if is_barred or plan.reach is not None or not 3 <= len(modes) <= _MOST_MODES_FOR_T2:
            return None
        if not self._pairs:
            return None
        with_pairs = self._with_cells(plan, self._pairs)._replace(radius=None)
        if with_pairs != plan:
            seconds = last.cost.total + self._expected.of_pairs(with_pairs)
            return with_pairs if seconds <= min(most, self._budget / 5) else None
        # The whole conditions may take most of the budget. A part leaves room for further rounds.
        for reach in math.inf, *reversed(range(_MOST_REACH + 1)):
            share = _ANTICOMMUTATOR_SHARE if math.isinf(reach) else _ANTICOMMUTATOR_SHARE / 4
            seconds = self._expected.of_anticommutators(system, reach, last.cost)
            if seconds <= min(most, share * self._budget):
                return plan._replace(reach=reach)
        return None
