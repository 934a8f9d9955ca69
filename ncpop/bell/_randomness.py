"""Eve's attacks on the outcomes of some settings, as problems of polynomial optimization."""

import itertools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

import ncpop as nc
from ncpop.api.options import split_options
from ncpop.api.series import level_words, planned, solved_silently
from ncpop.bell._experiments import probability
from ncpop.bell._quadrature import Node, gauss_radau
from ncpop.bell._scenario import Measurements
from ncpop.sdp import tolerances
from ncpop.util.arrays import Array
from ncpop.util.checks import whole_number
from ncpop.util.errors import InputError
from ncpop.util.limits import unlimited
from ncpop.util.memory import require_memory

_BYTES_PER_NODE = 10**6


@dataclass(frozen=True, eq=False)
class Attack:
    """Eve's problem, without the constraints that say what is known of the devices.

    Attributes:
        sense: "minimize" or "maximize".
        norms: The constraints on her operators.
        structure: The options of the relaxation that it fixes.
    """

    sense: str
    objective: nc.Polynomial
    norms: list[Any]
    structure: dict[str, Any]

    def plus(self, term: Any) -> "Attack":
        return replace(self, objective=self.objective + term)

    def relaxed(self, known: list[Any], options: Mapping[str, Any]) -> nc.Relaxation:
        problem = nc.Problem(**{self.sense: self.objective}, constraints=known + self.norms)
        return planned(problem, split_options(options)[0] | self.structure)

    def solved(self, known: list[Any], options: Mapping[str, Any]) -> nc.Result:
        """It gives no warning."""
        return solved_silently(self.relaxed(known, options), split_options(options)[1])


def require_feasible(result: nc.Result) -> nc.Result:
    if result.status == "infeasible":
        raise InputError(
            "No quantum strategy gives this value or behaviour. Compare it with quantum_bound or "
            "quantum_test. For measured counts, confidence= allows for their statistical error."
        )
    return result


def decimal(value: Any, what: str) -> Fraction:
    """A probability as it was typed, so that 0.1 is 1/10."""
    rounded = probability(value, what)
    return value if isinstance(value, Fraction) else Fraction(repr(rounded))


def flips(outcomes: int, noise: Any) -> Array:
    """The matrix T[new, old] that puts another outcome, any alike, with the probability `noise`."""
    q = decimal(noise, "noise") * (outcomes > 1)
    matrix: Array = np.full((outcomes, outcomes), q / max(outcomes - 1, 1), object)
    np.fill_diagonal(matrix, 1 - q)
    return matrix


class _Target(NamedTuple):
    """A choice of settings: its probability, and the projectors of each party that counts."""

    chance: Fraction
    measured: list[tuple[nc.Polynomial, ...]]

    def events(self, noise: Any = 0) -> list[Any]:
        """The operators Mₐ of the joint outcomes, where each party adds the noise on its own."""
        noisy = (flips(len(own), noise) @ np.array(own, object) for own in self.measured)
        return [math.prod(joint) for joint in itertools.product(*noisy)]

    def collision(self, noise: Any) -> Fraction:
        """The number Σₐ Mₐ², which is 1 without noise."""
        columns = (flips(len(own), noise)[:, 0] for own in self.measured)
        return Fraction(math.prod(sum(column**2) for column in columns))


class Adversary:
    """Eve, who holds a system entangled with the devices, and knows which settings are used."""

    def __init__(self, measurements: Measurements, setting: Any, level: Any) -> None:
        chances = setting if isinstance(setting, Mapping) else None
        pairs = [(setting, 1)] if chances is None else list(chances.items())
        shares = [decimal(chance, "The probability of a setting") for _, chance in pairs]
        if abs(float(sum(shares)) - 1) > tolerances.BELL_PROBABILITY:
            raise InputError(
                f"The probabilities of the settings add up to {float(sum(shares)):.10g}. Give a "
                "dict such as {0: 0.5, 1: 0.5}, in which they add up to 1."
            )
        targets = [
            _Target(share / sum(shares), _measured(measurements, settings))
            for (settings, _), share in zip(pairs, shares, strict=True)
        ]
        self._targets = [target for target in targets if target.chance]
        self._variables: list[nc.Polynomial] = []
        for party in measurements:
            for measurement in party:
                for projector in measurement[:-1]:
                    self._variables += projector.variables
        everything = nc.Problem(maximize=sum(self._variables))
        with unlimited():
            self._basis = level_words(everything, level)

    @property
    def most_entropy(self) -> float:
        """That of uniform outcomes."""
        return sum(float(x.chance) * math.log2(len(x.events())) for x in self._targets)

    def _words(self, eve: Sequence[nc.Polynomial]) -> list[nc.Polynomial]:
        """The parties' words, and their products with each of Eve's operators."""
        return [*self._basis, *(u * e for e in eve for u in self._basis)]

    def guessing(self) -> Attack:
        """The greatest Σₐ ⟨Mₐ·Eₐ⟩ over Eve's measurements E, one for each choice of settings."""
        success = nc.Polynomial()
        eve: list[nc.Polynomial] = []
        for k, target in enumerate(self._targets):
            events = target.events()
            guesses = nc.measurement(f"guess{k or ''}", len(events), party="Eve")
            success += target.chance * sum(m * e for m, e in zip(events, guesses, strict=True))
            eve += guesses[:-1]
        return Attack("maximize", success, [], {"level": self._words(eve)})

    def entropy(self, nodes: int, noise: Any) -> Attack:
        """The bound of Brown, Fawzi and Fawzi: the least Σ w·N(t)/(t·ln 2) over nodes and weights.

        All nodes are in one problem, so Eve must use one strategy against them all. At t = 1, the
        value N(1) = 1 − Σₐ tr(ρₐ·σ⁻¹·ρₐ) is at least 1 − Σₐ ⟨Mₐ²⟩, and needs no operators.
        """
        *inner, last = gauss_radau(_checked(nodes))
        attack = self._at_nodes(inner, noise)
        collision = sum(x.chance * x.collision(noise) for x in self._targets)
        return attack.plus(last.factor * (1 - collision))

    def nodes_apart(self, nodes: int, noise: Any) -> list[Attack]:
        """The least N(t), for each node below 1."""
        return [self._at_nodes([Node(t, Fraction(1))], noise) for t, _ in gauss_radau(nodes)[:-1]]

    def _at_nodes(self, factors: list[Node], noise: Any) -> Attack:
        """The least Σ c·N(t) for these pairs (t, c), in the mean over the settings. Here

            N(t) = 1 + inf Σₐ ⟨Mₐ(Zₐ + Zₐ* + (1 − t)Zₐ*Zₐ) + t·ZₐZₐ*⟩.

        The infimum is attained with ‖Zₐ‖² ≤ 1/(4t(1 − t)), which makes the bound guaranteed. For
        Eve's state σ and its part ρ ≤ σ with the outcome a, the minimiser solves
        ρ + (1 − t)Zρ + tσZ = 0. So Z = −∫ exp(−stσ)·ρ·exp(−s(1 − t)ρ) ds over s ≥ 0. Split ρ in
        the middle into √ρ·√ρ, and the Cauchy-Schwarz inequality with ρ ≤ σ gives
        ‖Z‖² ≤ 1/(2t)·1/(2(1 − t)).
        """
        events = [(x.chance, m) for x in self._targets for m in x.events(noise)]
        eve = nc.operators("eve", len(factors) * len(events), party="Eve")
        terms, norms = [], []
        for ((t, c), (chance, m)), z in zip(itertools.product(factors, events), eve, strict=True):
            star = z.adjoint()
            terms.append(c * chance * (m * (z + star + (1 - t) * star * z) + t * z * star))
            norms.append(star * z <= Fraction(math.ceil(10**6 / (4 * t * (1 - t))), 10**6))
        structure = {
            "level": self._words([*eve, *(z.adjoint() for z in eve)]),
            "cliques": [[*self._variables, z] for z in eve],  # no term has two of the Z
        }
        constant = nc.Polynomial() + sum(c for _, c in factors)
        return Attack("minimize", sum(terms, constant), norms, structure)


def _checked(nodes: Any) -> int:
    count = whole_number(nodes, "nodes", 2)
    require_memory(_BYTES_PER_NODE * count, f"A problem with {count:,} nodes", "Use fewer nodes.")
    return count


def _measured(measurements: Measurements, setting: Any) -> list[tuple[nc.Polynomial, ...]]:
    settings = list(setting) if isinstance(setting, Sequence) else [setting]
    if len(settings) > len(measurements) or all(x is None for x in settings):
        raise InputError("setting must be one of the first party's, or one or None for each party.")
    chosen = enumerate(settings)
    return [measurements[k][known_setting(measurements, k, x)] for k, x in chosen if x is not None]


def known_setting(parties: Sequence[Sequence[Any]], party: int, setting: Any) -> int:
    count = len(parties[party])
    if whole_number(setting, "A setting", 0) >= count:
        raise InputError(f"Party {party} has no setting {setting}: it has {count}, from 0.")
    return int(setting)
