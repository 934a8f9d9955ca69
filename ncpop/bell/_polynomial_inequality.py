"""Inequalities that are polynomials in the probabilities, as those of networks are."""

import math
import string
from collections.abc import Mapping
from fractions import Fraction

import numpy as np

from ncpop.bell._inflation import Entry, Monomial
from ncpop.bell._scenario import Scenario, transformed
from ncpop.util.arrays import Array

_MOST_TERMS_SHOWN = 12


class PolynomialInequality:
    """A polynomial in the probabilities that is at most `bound` in a network.

    It comes from `Network.quantum_test`, and `Behaviour.value` evaluates it. Printing it shows all
    its terms. There <A0 B1> is the mean of a product: A0 is the value ±1 of Alice's setting 0, if
    that has two outcomes. Otherwise A0=2 is 1 if that setting has the outcome 2, and 0 if not.

    >>> line = bell.Network([(0, 1), (1, 2)])
    >>> all_equal = bell.Behaviour(np.eye(8)[[0, 7]].mean(axis=0).reshape(2, 2, 2, 1, 1, 1))
    >>> print(line.quantum_test(all_equal).inequality)
    <A0 C0> - <A0>*<C0> <= 0
    """

    def __init__(
        self, scenario: Scenario, terms: Mapping[Monomial, Fraction], bound: Fraction
    ) -> None:
        self._scenario, self._bound = scenario, bound - terms.get((), 0)
        order = sorted(terms, key=lambda m: (len(m), np.count_nonzero(m), np.negative(m).tolist()))
        self._terms = {m: terms[m] for m in order if m and terms[m]}

    @property
    def bound(self) -> float:
        """No behaviour of the network has a greater value."""
        return float(self._bound)

    @property
    def outcomes(self) -> tuple[tuple[int, ...], ...]:
        """For each party, the number of outcomes of each setting."""
        return self._scenario.outcomes

    def terms(self) -> list[tuple[Fraction, tuple[str, ...]]]:
        """Each exact coefficient, with the means that it multiplies, as they are printed.

        >>> line = bell.Network([(0, 1), (1, 2)])
        >>> all_equal = bell.Behaviour(np.eye(8)[[0, 7]].mean(axis=0).reshape(2, 2, 2, 1, 1, 1))
        >>> line.quantum_test(all_equal).inequality.terms()[1]
        (Fraction(-1, 1), ('<A0>', '<C0>'))
        """
        return [
            (c, tuple(sorted(map(self._mean, monomial)))) for monomial, c in self._terms.items()
        ]

    def _value(self, collins_gisin: Array) -> float:
        means = transformed(collins_gisin, self._scenario.observables)
        return math.fsum(c * math.prod(means[e] for e in m) for m, c in self._terms.items())

    def _mean(self, entry: Entry) -> str:
        factors = []
        for party, counts, place in zip(string.ascii_uppercase, self.outcomes, entry, strict=False):
            axis = [(x, a) for x, count in enumerate(counts) for a in range(count - 1)]
            if place:
                x, a = axis[place - 1]
                factors.append(f"{party}{x}" if counts[x] == 2 else f"{party}{x}={a}")
        return f"<{' '.join(factors)}>"

    def _text(self, most: int | None) -> str:
        text = ""
        for c, means in self.terms()[:most]:
            powers = (
                m + f"**{means.count(m)}" * (means.count(m) > 1) for m in dict.fromkeys(means)
            )
            factors = [*[f"{float(abs(c)):.15g}"] * (abs(c) != 1), *powers]
            text += f" {'-' if c < 0 else '+'} {'*'.join(factors)}"
        if most is not None and len(self._terms) > most:
            text += f" + ... ({len(self._terms) - most} more terms)"
        return f"{text.removeprefix(' +').strip() or 0} <= {self.bound:.15g}"

    def __str__(self) -> str:
        return self._text(None)

    def __repr__(self) -> str:
        return f"<Polynomial inequality {self._text(_MOST_TERMS_SHOWN)}>"
