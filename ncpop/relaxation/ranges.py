"""How large the moments of unconfined variables may be, as far as the coefficients show."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from ncpop.algebra.constraints import polynomials_in
from ncpop.algebra.exact.letters import Letter
from ncpop.algebra.exact.words import Terms
from ncpop.relaxation.formulation import Formulation
from ncpop.sdp.program import Ranges
from ncpop.util.arrays import Array


def moment_ranges(formulation: Formulation, words: Array, letter_logs: Array) -> Ranges:
    """For unknowns that are the moments of these words, in the units of `letter_logs`."""
    letters, extents = formulation.alphabet.letters, formulation.extents
    unconfined = {a for a in extents.unproved(letters) if not extents.confines([a])}
    power = {a: sum(b.variable in unconfined for b in a.inner or (a,)) for a in letters}
    by_letter = np.array([0, *power.values()])
    radii = {round(r) for group in sized_polynomials(formulation) for r in _crossings(group, power)}
    units = np.round((letter_logs * (by_letter > 0))[words].sum(axis=1))
    # The units themselves are a size worth trying, if equations gave them.
    radii.add(round(max(letter_logs[by_letter > 0])) if units.any() else min(radii, default=0))
    return Ranges(by_letter[words].sum(axis=1), units, tuple(sorted(radii)))


def sized_polynomials(formulation: Formulation) -> list[list[Terms]]:
    """The objective without its constant, and then the polynomials of each constraint."""
    objective = {word: c for word, c in formulation.objective.items() if word}
    return [[objective], *map(polynomials_in, formulation.constraints)]


def _crossings(polynomials: Iterable[Terms], power: dict[Letter, int]) -> Iterator[float]:
    """The binary logarithms of the sizes of the letters at which another degree takes the lead.

    These are the tropical roots, and boundaries and stationary points tend to lie near them.
    """
    largest: dict[int, float] = {}
    for p in polynomials:
        for word, c in p.items():
            degree = sum(map(power.__getitem__, word))
            largest[degree] = max(largest.get(degree, 0.0), abs(c))
    logs = {degree: math.log2(size) for degree, size in largest.items() if size}
    top = max(logs, default=0)
    while lower := [((logs[d] - logs[top]) / (top - d), d) for d in logs if d < top]:
        radius, top = max(lower)
        yield radius
