"""How large the moments of unconfined variables may be, as far as the coefficients show."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from ncpop.algebra.constraints import polynomials_in
from ncpop.algebra.exact.letters import Letter
from ncpop.algebra.exact.words import Terms
from ncpop.relaxation.formulation import Formulation
from ncpop.relaxation.oscillators import oscillator_logs
from ncpop.sdp.program import Ranges
from ncpop.util.arrays import Array


def moment_ranges(formulation: Formulation, words: Array, letter_logs: Array) -> Ranges:
    """For unknowns that are the moments of these words, in the units of `letter_logs`."""
    letters, extents = formulation.alphabet.letters, formulation.extents
    unconfined = {a for a in extents.unproved(letters) if not extents.confines([a])}
    power = {a: sum(b.variable in unconfined for b in a.inner or (a,)) for a in letters}
    by_letter = np.array([0, *power.values()])
    # A position and its momentum cannot share a size, so their radii count from their own units.
    own = oscillator_logs(formulation)
    base = {a: own.get(a.variable, 0) for a in letters}
    letter_logs = letter_logs - [0, *base.values()]
    groups = sized_polynomials(formulation)
    radii = {round(r) for group in groups for r in _crossings(group, power, base)}
    units = np.round((letter_logs * (by_letter > 0))[words].sum(axis=1))
    # The units themselves are a size worth trying, if equations gave them.
    radii.add(round(max(letter_logs[by_letter > 0])) if units.any() else min(radii, default=0))
    return Ranges(by_letter[words].sum(axis=1), units, tuple(sorted(radii)))


def sized_polynomials(formulation: Formulation) -> list[list[Terms]]:
    """The objective without its constant, and then the polynomials of each constraint."""
    objective = {word: c for word, c in formulation.objective.items() if word}
    return [[objective], *map(polynomials_in, formulation.constraints)]


def _crossings(
    polynomials: Iterable[Terms], power: dict[Letter, int], base: dict[Letter, int]
) -> Iterator[float]:
    """The binary logarithms of the sizes of the letters at which another degree takes the lead.

    These are the tropical roots, and boundaries and stationary points tend to lie near them.
    """
    logs: dict[int, float] = {}
    for p in polynomials:
        for word, c in p.items():
            if size := abs(c):
                degree = sum(map(power.__getitem__, word))
                log = math.log2(size) + sum(map(base.__getitem__, word))
                logs[degree] = max(logs.get(degree, log), log)
    top = max(logs, default=0)
    while lower := [((logs[d] - logs[top]) / (top - d), d) for d in logs if d < top]:
        radius, top = max(lower)
        yield radius
