"""Whether an inflation has moments that fit a behaviour, and the inequality if it has none."""

import contextlib
import functools
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, NamedTuple

import ncpop as nc
from ncpop.api.options import split_options
from ncpop.api.series import lagrangian_terms, planned, reason_of, solved_silently
from ncpop.bell._inflation import Inflation, Monomial
from ncpop.bell._inflation_levels import basis_of, least_level
from ncpop.bell._inflation_moments import (
    Factored,
    constraints_of,
    factored,
    independences,
    moments_of,
    with_known_parts,
)
from ncpop.bell._polynomial_inequality import PolynomialInequality
from ncpop.bell._scenario import transformed
from ncpop.bell._witness_terms import (
    ROUNDING_SHARE,
    polynomial_below,
    power_of_ten,
    with_whole_coefficients,
)
from ncpop.sdp import tolerances
from ncpop.util.arrays import Array
from ncpop.util.errors import SolverError, StoppedError

_MOST_LINEARIZED = 5000  # by default; stating more takes many seconds


class Witness(NamedTuple):
    """An inequality, and the solve that bounds it. One of independence needs none."""

    inequality: PolynomialInequality
    result: nc.Result | None


class Compatibility:
    """Whether a behaviour may come from a network. It is false only if it cannot.

    True means that this inflation and level find no contradiction. A larger one may.

    >>> triangle = bell.Network([(0, 1), (1, 2), (2, 0)])
    >>> all_equal = bell.Behaviour(np.eye(8)[[0, 7]].mean(axis=0).reshape(2, 2, 2, 1, 1, 1))
    >>> test = triangle.quantum_test(all_equal, level=2)
    >>> bool(test), test.value > test.bound
    (False, True)
    """

    def __init__(
        self, point: Array, find: Callable[[], Witness] | None = None, why: str = ""
    ) -> None:
        self._point, self._find, self._why = point, find, why

    def __bool__(self) -> bool:
        return self._find is None

    @functools.cached_property
    def _witness(self) -> Witness | None:
        return None if self._find is None else self._find()

    @property
    def inequality(self) -> PolynomialInequality | None:
        """One that the behaviour violates, or None. It takes a further solve on first use."""
        return None if self._witness is None else self._witness.inequality

    @property
    def bound(self) -> float | None:
        """That inequality's bound in the network."""
        return None if self.inequality is None else self.inequality.bound

    @property
    def value(self) -> float | None:
        """Its value at the behaviour."""
        return None if self.inequality is None else self.inequality._value(self._point)

    def certify(self) -> nc.Certificate:
        """An exact proof of the inequality, as one on the operators of the inflation.

        Its constraints say only which operators commute, and that probabilities are positive. In
        copies of a network, its objective factorizes into the inequality's polynomial.

        >>> triangle = bell.Network([(0, 1), (1, 2), (2, 0)])
        >>> all_equal = bell.Behaviour(np.eye(8)[[0, 7]].mean(axis=0).reshape(2, 2, 2, 1, 1, 1))
        >>> test = triangle.quantum_test(all_equal, level=2)
        >>> proof = test.certify()
        >>> proof.verify(), proof.bound <= test.bound
        (True, True)
        """
        if self._witness is None:
            raise SolverError("No inequality is violated, so there is nothing to prove.")
        if self._witness.result is None:
            raise SolverError(
                "This inequality needs no certificate: it says that parties with no common source "
                "are independent, which is part of the definition of the network."
            )
        return self._witness.result.certify()

    def __repr__(self) -> str:
        return f"<Compatibility: {'not ruled out' if self else 'ruled out' + self._why}>"


def dependence(inflation: Inflation, point: Array) -> Compatibility:
    """Parties that no sources link must be independent. An inflation takes that for granted."""
    means = transformed(point, inflation.scenario.observables)
    worst: dict[Monomial, Fraction] = {}
    largest = tolerances.BELL_VISIBILITY
    for entry, parts in independences(inflation).items():
        excess = means[entry] - math.prod(means[part] for part in parts)
        if abs(excess) > largest:
            sign = Fraction(1 if excess > 0 else -1)
            worst, largest = {(entry,): sign, parts: -sign}, abs(excess)
    if not worst:
        return Compatibility(point)
    inequality = PolynomialInequality(inflation.scenario, worst, Fraction(0))
    why = f", since parties that no source links are correlated by {largest:.1e}"
    return Compatibility(point, functools.partial(Witness, inequality, None), why)


@dataclass(frozen=True, eq=False)
class InflationTest:
    """The equations ⟨k·u⟩ = p(k)·⟨u⟩, for known components k and a rest u that may be 1.

    The relaxation finds the greatest share s ≤ 2 for which they hold in some L, such that
    s·L + (1 − s)·(the moments of noise) is positive. The behaviour is ruled out if s < 1.

    Attributes:
        always: The constraints that hold whatever the behaviour.
    """

    inflation: Inflation
    basis: list[nc.Polynomial]
    moments: list[Factored]
    always: list[Any]
    options: Mapping[str, Any]

    @classmethod
    def of(
        cls,
        inflation: Inflation,
        basis: list[nc.Polynomial],
        linearized: bool | None,
        options: Mapping[str, Any],
    ) -> "InflationTest":
        moments = with_known_parts(inflation, moments_of(inflation, basis))
        test = cls(inflation, basis, moments, constraints_of(inflation, basis), options)
        if linearized is None:
            linearized = sum(bool(each.rest) for each in moments) <= _MOST_LINEARIZED
        return test if linearized else test._only_known()

    def _only_known(self) -> "InflationTest":
        return replace(self, moments=[each for each in self.moments if not each.rest])

    @property
    def _excess(self) -> nc.Polynomial:
        """A variable whose value is s − 1."""
        return nc.dichotomic("share", 1, "none")[0]

    @functools.cached_property
    def _parts(self) -> list[tuple[nc.Polynomial, nc.Polynomial]]:
        """For each moment, the word and its rest, less (1 − s) times their values in noise."""
        inflation, excess = self.inflation, self._excess

        @functools.cache
        def centred(word: tuple[int, ...]) -> nc.Polynomial:
            noise = inflation.of_noise(word)
            return inflation.word(word) + noise * excess if noise else inflation.word(word)

        return [(centred(each.word), centred(each.rest)) for each in self.moments]

    def _relaxed(self, f: nc.Polynomial, equations: list[Any]) -> nc.Relaxation:
        more = [self._excess] * bool(equations)
        cliques = [self.inflation.variables, *([v] for v in more)]
        structure = {"level": self.basis + more, "cliques": cliques}
        problem = nc.Problem(maximize=f, constraints=self.always + equations)
        return planned(problem, self.inflation.options(self.options) | structure)

    def relaxation(self, point: Array) -> nc.Relaxation:
        means = transformed(point, self.inflation.scenario.observables)
        value = functools.cache(lambda known: float(math.prod(means[entry] for entry in known)))
        equations = [
            nc.expect(word - value(each.known) * rest) == 0
            for each, (word, rest) in zip(self.moments, self._parts, strict=True)
        ]
        return self._relaxed(1 + self._excess, equations)

    def share(self, point: Array) -> nc.Result:
        result = solved_silently(self.relaxation(point), split_options(self.options)[1])
        if result.status == "stopped" and not rules_out(result):
            raise StoppedError(reason_of(result))  # a loose upper bound says nothing
        return result

    def witness(self, point: Array, refuted: nc.Result) -> Witness:
        """The shortest from known moments alone, at this level or the least. Else its own."""
        plain, found = self._only_known(), []
        if len(plain.moments) == len(self.moments):
            found.append(self._own_witness(point, refuted))
        elif rules_out(result := plain.share(point)):
            found.append(plain._own_witness(point, result))
        least = basis_of(self.inflation, least_level(self.inflation))
        if len(least) < len(self.basis):
            test = self.of(self.inflation, least, False, self.options)
            if rules_out(result := test.share(point)):
                with contextlib.suppress(SolverError):  # it would only be a shorter one
                    found.append(test._own_witness(point, result))
        if not found:
            return self._own_witness(point, refuted)
        return min(found, key=lambda witness: len(witness.inequality.terms()))

    def _own_witness(self, point: Array, refuted: nc.Result) -> Witness:
        """The multipliers give an operator g, whose greatest value a second solve bounds."""
        inflation = self.inflation
        terms = lagrangian_terms(refuted, only_equations=True).terms()
        listed = [(c, word) for c, word in terms if math.prod(word) != self._excess]
        parts = factored(inflation, [word for _, word in listed])
        pairs, violation = with_whole_coefficients([c for c, _ in listed], parts, 1 - refuted.bound)
        g = sum((c * inflation.word(each.word) for c, each in pairs), nc.Polynomial())
        result = solved_silently(self._relaxed(g, []), split_options(self.options)[1])

        # The bound is rounded up, with room for the errors of an exact proof.
        size = float(sum(abs(c) for c, _ in pairs))
        unit = power_of_ten(min(ROUNDING_SHARE * violation, tolerances.BELL_VISIBILITY * size))
        bound = unit * math.ceil(Fraction(result.bound) / unit + Fraction(1, 2))
        means = transformed(point, inflation.scenario.observables)
        polynomial = polynomial_below(pairs, means, ROUNDING_SHARE * violation)
        inequality = PolynomialInequality(inflation.scenario, polynomial, bound)
        if not inequality._value(point) > inequality.bound:
            raise SolverError(
                f"The behaviour is ruled out, but the solves ended as {refuted.status!r} and "
                f"{result.status!r}, and gave no inequality that is violated. Lower the tolerance, "
                "or allow more time."
            )
        return Witness(inequality, result)


def rules_out(result: nc.Result) -> bool:
    return result.bound < 1 - tolerances.BELL_VISIBILITY
