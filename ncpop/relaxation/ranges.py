"""How large the moments may be, as far as the kinds of letters and the coefficients show."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from ncpop.algebra.constraints import polynomials_in
from ncpop.algebra.exact.letters import Letter
from ncpop.algebra.exact.words import Terms
from ncpop.relaxation.formulation import Formulation
from ncpop.sdp.program import Ranges
from ncpop.util.arrays import Array, Sparse


def _letter_powers(formulation: Formulation) -> dict[Letter, int]:
    letters = formulation.alphabet.letters
    return {a: sum(b.kind.norm is None for b in a.inner or (a,)) for a in letters}


def moment_powers(formulation: Formulation, words: Array, embedding: Sparse) -> Array:
    """The unknowns' degrees in unbounded letters. `embedding` gives the `words` in them."""
    power = _letter_powers(formulation)
    if not any(power.values()):
        return np.zeros(embedding.shape[1])
    return sums_by_unknown(formulation, words, embedding, power.values())


def moment_ranges(formulation: Formulation, powers: Array, units: Array) -> Ranges:
    power = _letter_powers(formulation)
    if not any(power.values()):
        return Ranges(powers, units, ())
    groups = sized_polynomials(formulation)
    radii = {round(radius) for group in groups for radius in _crossings(group, power)}
    return Ranges(powers, units, tuple(sorted(radii or {0})))


def sized_polynomials(formulation: Formulation) -> list[list[Terms]]:
    """The objective without its constant, and then the polynomials of each constraint."""
    objective = {word: c for word, c in formulation.objective.items() if word}
    return [[objective], *map(polynomials_in, formulation.constraints)]


def sums_by_unknown(
    formulation: Formulation, words: Array, embedding: Sparse, by_letter: Iterable[int]
) -> Array:
    """For each unknown, the sum of these natural numbers over the letters of its word."""
    # An unknown is the real or imaginary part of a word's moment, and that word needs no other.
    by_word = np.array([0, *by_letter])[words].sum(axis=1)
    counts, ceiling = np.diff(embedding.indptr), by_word.max() + 1
    ranks = by_word + ceiling * (counts > (1 if formulation.real else 2))
    least = np.full(embedding.shape[1], 2 * ceiling)
    np.minimum.at(least, embedding.indices, np.repeat(ranks, counts))
    return np.asarray(least % ceiling)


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
