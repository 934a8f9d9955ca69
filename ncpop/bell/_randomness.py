"""Device-independent bounds on what an eavesdropper knows about outcomes."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

import ncpop as nc
from ncpop.bell._scenario import Measurements
from ncpop.util.checks import whole_number
from ncpop.util.errors import InputError

# Eve's operators are unbounded, which costs a digit. The error is subtracted from the bound.
ENTROPY_TOLERANCE = 1e-7
_WORST_FIRST = "infeasible", "unbounded", "stopped", "inaccurate", "optimal"


@dataclass(frozen=True)
class EntropyBound:
    """A lower bound on a conditional von Neumann entropy, in bits.

    Attributes:
        bound: With `error` already subtracted.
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
        chosen = []
        for k, (x, party) in enumerate(zip(settings, measurements, strict=False)):
            if x is not None:
                if whole_number(x, "A setting", 0) >= len(party):
                    raise InputError(f"Party {k} has no setting {x}: it has {len(party)}, from 0.")
                chosen.append(party[x])
        self._events: list[Any] = [math.prod(joint) for joint in itertools.product(*chosen)]
        self._constraints = constraints
        self._variables = [
            v for party in measurements for m in party for p in m[:-1] for v in p.variables
        ]
        everything = nc.Problem(maximize=sum(self._variables))
        self._basis = everything.relax(level, symmetry=None).basis()

    def _words(self, eve: Sequence[nc.Polynomial]) -> list[nc.Polynomial]:
        return [*self._basis, *(u * e for e in eve for u in self._basis)]

    @staticmethod
    def _possible(result: nc.Result) -> nc.Result:
        if result.status == "infeasible":
            raise InputError(
                "No quantum strategy gives this value or behaviour. Compare it with quantum_bound "
                "or quantum_test; measured data may need a margin for its statistical error."
            )
        return result

    def guessing_probability(self, options: Mapping[str, Any]) -> nc.Result:
        guesses = nc.measurement("guess", len(self._events), party="Eve")
        right = sum(event * guess for event, guess in zip(self._events, guesses, strict=True))
        level = self._words(guesses[:-1])
        return self._possible(nc.maximize(right, self._constraints, level=level, **options))

    def entropy(self, nodes: int, options: Mapping[str, Any]) -> EntropyBound:
        """Σ w/(t·ln 2)·(1 + inf Σₐ ⟨Mₐ(Zₐ + Zₐ* + (1 − t)Zₐ*Zₐ) + t·ZₐZₐ*⟩) over the nodes (t, w).

        The infima are taken node by node, which can only lower the sum. The node t = 1 of the
        Gauss-Radau rule adds a term that is not negative, and is left out.
        """
        from scipy.special import roots_jacobi

        roots, weights = roots_jacobi(whole_number(nodes, "nodes", 2) - 1, 1, 0)
        places = (1 + roots) / 2
        weights = weights / (2 * (1 - roots)) / (places * math.log(2))
        eve = nc.operators("eve", len(self._events), party="Eve")
        level = self._words([*eve, *(z.adjoint() for z in eve)])
        cliques = [[*self._variables, z] for z in eve]  # the Zₐ never meet, so this loses nothing
        results = []
        for t in places.tolist():
            f = 1 + sum(
                m * (z + z.adjoint() + (1 - t) * z.adjoint() * z) + t * z * z.adjoint()
                for m, z in zip(self._events, eve, strict=True)
            )
            found = nc.minimize(f, self._constraints, level=level, cliques=cliques, **options)
            results.append(self._possible(found))
        bound, error = weights @ np.array([(r.bound, r.error) for r in results])
        status = min((r.status for r in results), key=_WORST_FIRST.index)
        return EntropyBound(
            max(float(np.nan_to_num(bound - error)), 0.0), status, float(error), results
        )
