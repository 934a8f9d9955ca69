"""Device-independent bounds on what an eavesdropper knows about outcomes."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

import ncpop as nc
from ncpop.api.options import split_options
from ncpop.api.series import planned, reason_of, solved_silently
from ncpop.bell._scenario import Measurements
from ncpop.sdp import tolerances
from ncpop.util.arrays import Array
from ncpop.util.checks import whole_number
from ncpop.util.errors import InputError, warn
from ncpop.util.limits import stop_reason, unlimited
from ncpop.util.memory import require_memory
from ncpop.util.progress import Progress

_BYTES_PER_NODE = 10**6
_WORST_FIRST = "infeasible", "unbounded", "stopped", "inaccurate", "optimal"


@dataclass(frozen=True)
class EntropyBound:
    """A lower bound on a conditional von Neumann entropy, in bits.

    Attributes:
        bound: It holds whatever the status.
        status, error: The worst status of the solves, and their weighted error. The quadrature only
            loosens the bound, and is not part of `error`.
        results: One for each node of the quadrature.

    >>> round(bell.chsh().entropy(2.8, nodes=4).bound, 1)
    0.9
    """

    bound: float
    status: str
    error: float
    results: list[nc.Result] = field(repr=False)

    @property
    def guaranteed(self) -> bool:
        """Whether each solve is guaranteed, so that `bound` holds whatever the status."""
        return all(result.guaranteed for result in self.results)


def _gauss_radau(nodes: int) -> tuple[Array, Array]:
    """The nodes and weights of the Gauss-Radau rule on [0, 1], without its fixed node 1.

    They are those of the Gauss-Jacobi rule for the weight 1 − x on [−1, 1], with that weight
    divided out and the interval halved.
    """
    from scipy.special import roots_jacobi

    roots, weights = roots_jacobi(nodes - 1, 1, 0)
    return (1 + roots) / 2, weights / (2 * (1 - roots))


class Adversary:
    """Eve, who holds a system entangled with the devices, against the outcomes of some settings."""

    def __init__(
        self, measurements: Measurements, constraints: list[Any], setting: Any, level: Any
    ) -> None:
        settings = list(setting) if isinstance(setting, Sequence) else [setting]
        if len(settings) > len(measurements) or all(x is None for x in settings):
            raise InputError(
                "setting must be one of the first party's, or one or None for each party."
            )
        measured = []
        for k, (x, party) in enumerate(zip(settings, measurements, strict=False)):
            if x is not None:
                if whole_number(x, "A setting", 0) >= len(party):
                    raise InputError(f"Party {k} has no setting {x}: it has {len(party)}, from 0.")
                measured.append(party[x])
        self._events: list[Any] = [math.prod(joint) for joint in itertools.product(*measured)]
        self._constraints = constraints
        self._variables: list[nc.Polynomial] = []
        for party in measurements:
            for measurement in party:
                for projector in measurement[:-1]:
                    self._variables += projector.variables
        # This relaxation is not solved. It only lists the parties' words of the level.
        everything = nc.Problem(maximize=sum(self._variables))
        with unlimited():
            self._basis = everything.relax(level, symmetry=None).basis()

    def _words(self, eve: Sequence[nc.Polynomial]) -> list[nc.Polynomial]:
        """The parties' words, and their products with each of Eve's operators."""
        return [*self._basis, *(u * e for e in eve for u in self._basis)]

    @staticmethod
    def _require_feasible(result: nc.Result) -> nc.Result:
        if result.status == "infeasible":
            raise InputError(
                "No quantum strategy gives this value or behaviour. Compare it with quantum_bound "
                "or quantum_test; measured data may need a margin for its statistical error."
            )
        return result

    def guessing_probability(self, options: Mapping[str, Any]) -> nc.Result:
        """The greatest Σₐ ⟨Mₐ·Eₐ⟩ over Eve's measurements E, for the joint outcomes Mₐ."""
        guesses = nc.measurement("guess", len(self._events), party="Eve")
        success = sum(event * guess for event, guess in zip(self._events, guesses, strict=True))
        level = self._words(guesses[:-1])
        return self._require_feasible(
            nc.maximize(success, self._constraints, level=level, **options)
        )

    def entropy(self, nodes: int, options: Mapping[str, Any]) -> EntropyBound:
        """The bound of Brown, Fawzi and Fawzi. It is the sum over the nodes t, with weights w, of

            w/(t·ln 2)·(1 + inf Σₐ ⟨Mₐ(Zₐ + Zₐ* + (1 − t)Zₐ*Zₐ) + t·ZₐZₐ*⟩).

        The infima are taken node by node, which can only lower the sum. The node t = 1 of the
        Gauss-Radau rule adds a term that is not negative, and is left out.

        The infimum is attained with ‖Zₐ‖² ≤ 1/(4t(1 − t)), which makes the bound guaranteed. For
        Eve's state σ and its part ρ ≤ σ with the outcome a, the minimiser solves
        ρ + (1 − t)Zρ + tσZ = 0. So Z = −∫ exp(−stσ)·ρ·exp(−s(1 − t)ρ) ds over s ≥ 0. Split ρ in
        the middle into √ρ·√ρ, and the Cauchy-Schwarz inequality with ρ ≤ σ gives
        ‖Z‖² ≤ 1/(2t)·1/(2(1 − t)).
        """
        nodes = whole_number(nodes, "nodes", 2)
        require_memory(_BYTES_PER_NODE * nodes, f"Keeping {nodes:,} results", "Use fewer nodes.")
        points, weights = _gauss_radau(nodes)
        weights = weights / (points * math.log(2))
        eve = nc.operators("eve", len(self._events), party="Eve")
        level = self._words([*eve, *(z.adjoint() for z in eve)])
        cliques = [[*self._variables, z] for z in eve]  # the Zₐ never meet, so this loses nothing
        relax_options, solve_options = split_options(options)
        relax_options |= {"level": level, "cliques": cliques}

        def solved(t: float) -> nc.Result:
            f = 1 + sum(
                m * (z + z.adjoint() + (1 - t) * z.adjoint() * z) + t * z * z.adjoint()
                for m, z in zip(self._events, eve, strict=True)
            )
            norms = [4 * t * (1 - t) * z.adjoint() * z <= 1 for z in eve]
            problem = nc.Problem(minimize=f, constraints=self._constraints + norms)
            return solved_silently(planned(problem, relax_options), solve_options)

        results: list[nc.Result] = []
        with Progress(None, "entropy") as progress:
            while len(results) < len(points):
                try:
                    progress.update(len(results) / len(points), f"node {len(results) + 1}")
                    results.append(self._require_feasible(solved(float(points[len(results)]))))
                except KeyboardInterrupt as stop:  # the remaining nodes end at once
                    stop_reason(stop)
        return _summed(results, weights, math.log2(len(self._events)))


def _summed(results: list[nc.Result], weights: Array, most: float) -> EntropyBound:
    """Each node's value is at most 1, for Z = 0, and is not negative, since ρ ≤ σ.

    `most` is the entropy of uniform outcomes.
    """
    bounds = np.fmax([r.bound for r in results], 0)
    error = float(weights @ np.fmin([r.error for r in results], 1 - bounds))
    rounding = tolerances.CANCELLATION * weights.sum()  # of the nodes, the weights and the sum
    bound = max(float(weights @ bounds - rounding), 0.0)
    error = min(error, most - bound)
    status = min((r.status for r in results), key=_WORST_FIRST.index)
    if status != "optimal":
        reason = reason_of(next(r for r in results if r.status == status))
        failed = sum(r.status != "optimal" for r in results)
        warn(
            f"The solve is {status} at {failed} of {len(results)} nodes, because {reason}. The "
            f"entropy bound {math.floor(bound * 1e8) / 1e8} is guaranteed, but may be too low by "
            f"about {error:.1e}."
        )
    return EntropyBound(bound, status, error, results)
