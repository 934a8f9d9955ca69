"""What a solver is asked for, what it returns, and how far that can be trusted."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from ncpop.sdp import tolerances
from ncpop.sdp.program import BlockSDP
from ncpop.sdp.wide.numbers import Wide
from ncpop.util.arrays import Array

Status: TypeAlias = Literal["optimal", "inaccurate", "stopped", "infeasible", "unbounded"]


class Start(NamedTuple):
    """A pair (y, X) of a reduced program."""

    y: Array
    gram: Array


class Patience(NamedTuple):
    """When a method that converges slowly should give up.

    Attributes:
        seconds: After this work in its cost model, since another method will take over.
        accuracy: At this relative error, since no method would be quick.
    """

    seconds: float = math.inf
    accuracy: float = 0.0


@dataclass(frozen=True)
class Settings:
    """The options of `Relaxation.solve`, checked. `time_limit` opens the call's `limits`."""

    tolerance: float = tolerances.OPTIMAL
    max_iterations: int = 200
    time_limit: float = math.inf
    progress: bool | None = None
    verbose: bool = False
    method: str = "auto"
    start: Start | None = None
    patience: Patience = Patience()  # noqa: RUF009, since a tuple cannot change


@dataclass(frozen=True)
class Quality:
    """The quality of a pair (y, X) with X ⪰ 0.

    Attributes:
        primal: c₀ + c·y, the value on the moment side.
        dual: The value on the sum-of-squares side, c₀ − ⟨A₀, X⟩ − Σ |⟨Aⱼ, X⟩ − cⱼ|·|yⱼ|. With the
            program's bounds for |yⱼ|, or an optimal y, it is a lower bound whatever X is.
        primal_residual: How far S(y) is from the cone, relative to its size.
        dual_residual: The largest error in ⟨Aⱼ, X⟩ = cⱼ, relative to the size of c.
        error: The gap, plus the most that the residuals change the values at this y and X.
        scale: The size against which `error` is relative. As in other solvers, it includes the
            value without the constant c₀.
        fine_scale: The same without that part, to aim for while it is cheap.
        violation_cost: The part of `error` that is due to the primal residual.
    """

    primal: float = math.nan
    dual: float = math.nan
    primal_residual: float = math.nan
    dual_residual: float = math.nan
    error: float = math.nan
    scale: float = 1.0
    fine_scale: float = 1.0
    violation_cost: float = 0.0

    @property
    def accuracy(self) -> float:
        """The worst of the relative measures; infinite if one is not a number."""
        measures = self.primal_residual, self.dual_residual, self.error / self.scale
        return max(measures) if math.isfinite(sum(measures)) else math.inf

    @property
    def fine_accuracy(self) -> float:
        return max(self.accuracy, self.error / self.fine_scale)

    def with_dual(self, dual: float) -> "Quality":
        """The same point y, beside another lower bound."""
        return replace(self, dual=dual, error=abs(self.primal - dual) + self.violation_cost)

    def scaled(self, factor: float) -> "Quality":
        """The quality for the objective multiplied by `factor`."""
        values = "primal", "dual", "error", "scale", "fine_scale", "violation_cost"
        return replace(self, **{name: getattr(self, name) * factor for name in values})


def measure_quality(
    program: BlockSDP,
    y: Array,
    pairings: Array,
    violation: float,
    violation_cost: float,
    noise: Array | float = 0.0,
) -> Quality:
    """The quality for y and an X with the given `pairings` ⟨Aⱼ, X⟩.

    `violation` is the primal residual, and `violation_cost` its pairing with X. A residual within
    the `noise` of its pairing is one that no iteration can reduce, so it counts at |yⱼ| alone.
    """
    objective, c = program.objective, program.objective[1:]
    primal, dual = float(objective[0] + c @ y), float(objective[0] - pairings[0])
    residual = np.abs(pairings[1:] - c)
    charge = float(residual @ np.where(residual <= noise, np.abs(y), program.sizes_at(y)))
    fine_scale = max(
        program.unit, abs(dual), tolerances.CANCELLING_VALUE * float(np.abs(c) @ np.abs(y))
    )
    return Quality(
        primal=primal,
        dual=dual - charge,
        primal_residual=violation,
        dual_residual=float(residual.max(initial=0) / (np.abs(c).max(initial=0) or 1)),
        error=abs(primal - dual) + charge + abs(violation_cost),
        scale=max(fine_scale, abs(float(pairings[0]))),
        fine_scale=fine_scale,
        violation_cost=abs(violation_cost),
    )


class Digits(NamedTuple):
    """What a solve in extended precision knows beyond doubles.

    Attributes:
        dual, primal: As in `Quality`.
        factors: The F with X = F·F*, for blocks of the relaxation before symmetry splits them.
        tolerance: The one that was asked for.
        decimals: Those that irrational numbers were given.
    """

    dual: Fraction
    primal: Fraction
    factors: dict[int, Wide]
    tolerance: float
    decimals: int


@dataclass(frozen=True, eq=False)
class Solution:
    """A solver's answer: the variables y and the packed dual matrix X (`gram`).

    A variable that the program does not determine is NaN. `reason` says why a run ended early.
    For "infeasible", `gram` is the ray, or None if the equations contradict each other.
    `assumed_sizes` are the binary logarithms of the sizes that the scaling gave to (1, y).
    `restart` is the answer as the solver gave it, from which another solve can go on.
    """

    status: Status
    y: Array | None = None
    gram: Array | None = None
    quality: Quality = Quality()
    iterations: int = 0
    reason: str = ""
    assumed_sizes: Array | None = None
    method: str = "interior-point"
    restart: Start | None = None
    digits: Digits | None = None

    @property
    def gap(self) -> float:
        if self.digits is None:
            return abs(self.quality.primal - self.quality.dual)
        return float(abs(self.digits.primal - self.digits.dual))

    def with_sizes_on(self, columns: Array, width: int) -> "Solution":
        """For a solution in some of `width` columns: no size is assumed of the others."""
        if self.assumed_sizes is None:
            return self
        sizes = np.full(width, np.nan)
        sizes[columns] = self.assumed_sizes
        return replace(self, assumed_sizes=sizes)
