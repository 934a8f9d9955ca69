"""From the multipliers of an inflation to a short polynomial in the probabilities."""

import itertools
import math
from collections import Counter, defaultdict
from fractions import Fraction

import numpy as np

from ncpop.bell._inflation import Monomial
from ncpop.bell._inflation_moments import Factored
from ncpop.util.arrays import Array

ROUNDING_SHARE = 0.1  # of the violation, which short coefficients may cost
_SCALES = *range(1, 20), *(k * 10**n for n in range(1, 12) for k in (2, 5, 10))


def power_of_ten(most: float) -> Fraction:
    return Fraction(10) ** math.floor(math.log10(most or 1))


def with_whole_coefficients(
    values: list[float], words: list[Factored], violation: float
) -> tuple[list[tuple[Fraction, Factored]], float]:
    """The terms scaled so that each known monomial has a small whole coefficient, in all its words.

    Rounding costs only a share of the violation, which is returned in that scale.
    """
    totals: defaultdict[Monomial, float] = defaultdict(float)
    for c, each in zip(values, words, strict=True):
        totals[each.known] += 0 if each.rest else c
    sums = np.array(list(totals.values()))
    for factor in _SCALES:
        scale = factor / (np.abs(sums).max(initial=0) or 1)
        if (
            np.abs(sums * scale - np.round(sums * scale)).sum()
            <= ROUNDING_SHARE * violation * scale
        ):
            break
    unit = power_of_ten(ROUNDING_SHARE * violation * scale / (len(values) or 1))
    rounded = [unit * round(round(c * scale / unit, 3)) for c in values]  # equal ones stay equal
    missing = {known: Fraction(round(total * scale)) for known, total in totals.items()}
    counts = Counter(each.known for each in words if not each.rest)
    for c, each in zip(rounded, words, strict=True):
        missing[each.known] -= 0 if each.rest else c
    pairs = (
        (c if each.rest else c + missing[each.known] / counts[each.known], each)
        for c, each in zip(rounded, words, strict=True)
    )
    return [(c, each) for c, each in pairs if c], violation * scale


def polynomial_below(
    pairs: list[tuple[Fraction, Factored]], means: Array, room: float
) -> dict[Monomial, Fraction]:
    """A polynomial in the probabilities that is at most ⟨Σ c·word⟩ in each model of the network.

    A word with an unknown rest u has the moment m·⟨u⟩, for a monomial m and with |⟨u⟩| ≤ 1. Let m̂
    be near the value of m at the behaviour. Then Σ c·m·⟨u⟩ ≥ −Σᵤ |Σ c·m̂| − Σₘ Kₘ·|m − m̂|, where
    Kₘ = Σ |c|. The first sum is 0 but for rounding. In the second, |x| ≤ ε + x²/(4ε).
    """
    terms: defaultdict[Monomial, Fraction] = defaultdict(Fraction)
    weights: defaultdict[Monomial, Fraction] = defaultdict(Fraction)
    for c, each in pairs:
        if not each.rest:
            terms[each.known] += c
        elif each.known:
            weights[each.known] += abs(c)
    if not any(each.rest for _, each in pairs):
        return terms
    epsilon = power_of_ten(room / float(sum(weights.values()) or 1))
    centres = {m: epsilon * round(math.prod(means[e] for e in m) / epsilon) for m in weights}
    centres[()] = Fraction(1)
    by_rest: defaultdict[tuple[int, ...], Fraction] = defaultdict(Fraction)
    for c, each in pairs:
        if each.rest:
            by_rest[each.rest] += c * centres[each.known]
    terms[()] -= sum(map(abs, by_rest.values()))
    for m, weight in weights.items():
        factor, centre = weight / (4 * epsilon), centres[m]
        terms[tuple(sorted(itertools.chain(m, m)))] -= factor
        terms[m] += 2 * factor * centre
        terms[()] -= factor * centre**2 + weight * epsilon
    return terms
