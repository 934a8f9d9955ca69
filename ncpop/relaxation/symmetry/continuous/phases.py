"""Phase symmetries a → exp(i·q·θ)·a, such as that of a conserved number of particles.

Each gives a letter an integer *weight* q, and its adjoint −q. A word whose weights do not add up to
0 has the moment 0, so rows of different weights fall into different blocks.
"""

import itertools
from collections.abc import Iterator

import numpy as np
from scipy import sparse

from ncpop.algebra.constraints import (
    Invariant,
    ProjectorPositivity,
    Stationarity,
    is_equation,
    polynomials_in,
)
from ncpop.algebra.exact.letters import Word
from ncpop.relaxation.formulation import Formulation
from ncpop.relaxation.symmetry.null_spaces import integer_null_space
from ncpop.util.arrays import Array, Sparse

# Each word is given a weight for each symmetry, which takes too much memory beyond this many.
MOST_PHASES = 128


def _equal_weights(formulation: Formulation) -> Iterator[tuple[Word, Word]]:
    """The pairs of words to which a phase symmetry must give the same weight."""
    neutral = [formulation.valued(formulation.objective)]
    for c in formulation.constraints:
        if isinstance(c, Stationarity):
            neutral += [c.terms, *c.keeping]
        elif isinstance(c, Invariant):
            yield from (((a,), (b,)) for a, (_, b) in c.images.items())
        elif is_equation(c):  # it may gain a phase, if all terms do so together
            yield from itertools.pairwise(polynomials_in(c)[0])
        elif not isinstance(c, ProjectorPositivity):
            neutral += polynomials_in(c)
    yield from ((word, ()) for p in neutral for word in p)
    alphabet = formulation.alphabet
    for family in alphabet.families:
        for a, b in itertools.product(family, repeat=2):
            yield from (((a, b), word) for word in a.kind.product(a, b) or ())
    yield from ((a.inner, ()) for a in alphabet.letters if a.inner)


def _of_variables(formulation: Formulation) -> Sparse:
    """The weight of each letter, from those of the variables that are not Hermitian."""
    alphabet = formulation.alphabet
    every = np.arange(len(alphabet.info))
    adjoint = alphabet.mirrored(every[:, None])[:, 0]
    variables = np.flatnonzero(every < adjoint)
    places = np.append(variables, adjoint[variables]), np.tile(np.arange(len(variables)), 2)
    signs = np.repeat([1.0, -1.0], len(variables))
    return sparse.csr_array((signs, places), shape=(len(every), len(variables)))


def phase_conditions(formulation: Formulation) -> Sparse:
    """The matrix that sends the weights of the letters to 0, if they are a symmetry."""
    pairs = list(_equal_weights(formulation))
    codes = formulation.alphabet.encode([word for pair in pairs for word in pair])
    row, column = np.nonzero(codes)
    counts = 1.0 - 2 * (row % 2), (row // 2, codes[row, column])
    return sparse.csr_array(counts, shape=(len(pairs), len(formulation.alphabet.info)))


def phase_weights(formulation: Formulation) -> Array:
    """A basis of the phase symmetries, with a row for each letter and a column for each."""
    of_variables = _of_variables(formulation)
    if not of_variables.shape[1]:
        return np.zeros((of_variables.shape[0], 0), np.int32)
    basis = integer_null_space(phase_conditions(formulation) @ of_variables)
    return np.asarray((of_variables @ basis[:, : MOST_PHASES + 1]).toarray(), np.int32)
