"""Units for the variables: their known sizes, or else a guess from their equations or their H."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ncpop.algebra.constraints import (
    Annihilation,
    Constraint,
    Identity,
    MomentConstraint,
    Stationarity,
    polynomials_in,
)
from ncpop.algebra.exact.letters import Letter, Word
from ncpop.relaxation.extents import Extents
from ncpop.relaxation.formulation import Formulation
from ncpop.relaxation.oscillators import oscillator_logs
from ncpop.util.arrays import Array, Sparse

_OUTLIER, _REFITS = 3, 6  # a term this many powers of two from the others loses weight in the fit


def letter_logs(formulation: Formulation) -> Array:
    """The binary logarithm of each letter's unit, by its number."""
    letters, extents = formulation.alphabet.letters, formulation.extents
    logs = np.log2(extents.letter_sizes(letters))
    unsized = dict.fromkeys(b for a in letters for b in _unsized_factors(a, extents))
    numbers = {b: k for k, b in enumerate(unsized)}
    fitted: Array = np.zeros(len(numbers))
    if numbers and any(map(_is_equation, formulation.constraints)):
        fitted = np.round(_fitted_logs(formulation, numbers))
    for a, log in oscillator_logs(formulation).items():
        if a in numbers:
            fitted[numbers[a]] = log
    guessed = _degrees([(), *((a,) for a in letters)], numbers, extents) @ fitted
    return np.where(np.isfinite(logs), logs, guessed)


def _unsized_factors(a: Letter, extents: Extents) -> list[Letter]:
    return [b.variable for b in a.inner or (a,) if extents.size(b) == np.inf]


def _is_equation(constraint: Constraint) -> bool:
    if isinstance(constraint, MomentConstraint):
        return constraint.equality
    return isinstance(constraint, Identity | Annihilation)


def _degrees(words: Sequence[Word], numbers: dict[Letter, int], extents: Extents) -> Sparse:
    """The degree of each word in each numbered variable."""
    places = [
        (k, numbers[b])
        for k, word in enumerate(words)
        for a in word
        for b in _unsized_factors(a, extents)
    ]
    i, j = np.array(places, int).reshape(-1, 2).T
    return sparse.csr_array((np.ones(len(i)), (i, j)), (len(words), len(numbers)))


def _fitted_logs(formulation: Formulation, numbers: dict[Letter, int]) -> Array:
    """Sizes of 1 or more at which the terms of each constraint are most alike, as logarithms.

    Least squares undoes any change of units. The sizes are then raised until, in each equation,
    some term can balance the constant. A variable in no equation keeps the size 1.
    """
    from scipy.sparse.linalg import lsmr

    # A weak term in the objective or a Hamiltonian says nothing of where the equations hold.
    groups = [
        [],
        *(
            [] if isinstance(c, Stationarity) else polynomials_in(c)
            for c in formulation.constraints
        ),
    ]
    terms = [(k, w, abs(c)) for k, g in enumerate(groups) for p in g for w, c in p.items() if c]
    owner = np.array([k for k, _, _ in terms], int)
    logs = np.log2([formulation.extents.norm({w: c}) for _, w, c in terms])
    degrees = _degrees([word for _, word, _ in terms], numbers, formulation.extents)
    design = sparse.hstack([degrees, sparse.eye_array(len(groups), format="csr")[owner]])
    weights = np.ones(len(logs))
    for _ in range(_REFITS):
        found = lsmr(sparse.diags_array(weights) @ design, -weights * logs, maxiter=200)[0]
        weights = np.sqrt(_OUTLIER / np.maximum(np.abs(design @ found + logs), _OUTLIER))
        if weights.min(initial=1) == 1:
            break
    fitted = np.maximum(found[: len(numbers)], 0)

    sizes, total = logs + degrees @ fitted, degrees.sum(axis=1)
    is_equation = np.array([False, *map(_is_equation, formulation.constraints)])[owner]
    fixed, varying = is_equation & (total == 0), total > 0
    constant, shortfall = np.full(len(groups), -np.inf), np.full(len(groups), np.inf)
    np.maximum.at(constant, owner[fixed], sizes[fixed])
    np.minimum.at(shortfall, owner[varying], (constant[owner] - sizes)[varying] / total[varying])
    lift, (term, variable) = np.zeros(len(numbers)), degrees.nonzero()
    np.maximum.at(lift, variable, shortfall[owner[term]])
    is_tied = degrees.T @ (1.0 * is_equation) > 0
    return np.asarray((fitted + lift) * is_tied)
