"""The natural size of each variable, read from the coefficients."""

import numpy as np
from scipy import sparse

from ncpop.algebra.constraints import polynomials_in
from ncpop.algebra.packed.polynomials import PolynomialList
from ncpop.relaxation.formulation import Formulation
from ncpop.util.arrays import Array

_NEGLIGIBLE = 4  # powers of two


def letter_units(formulation: Formulation) -> Array:
    """Powers of two that make the terms of each polynomial about equal; 1 for most data."""
    from scipy.sparse.linalg import lsmr

    alphabet = formulation.alphabet
    objective = {word: c for word, c in formulation.given_objective.items() if word}
    others = (p for c in formulation.given_constraints for p in polynomials_in(c))
    listed, width = PolynomialList(alphabet, [objective, *filter(None, others)]), len(alphabet.info)
    if not formulation.is_commutative or not len(listed.factor):
        return np.ones(width)
    variable = alphabet.variable
    row, column = np.nonzero(listed.words)
    owner = width + np.repeat(np.arange(len(listed.count)), listed.count)
    places = (
        np.append(row, np.arange(len(owner))),
        np.append(variable[listed.words[row, column]], owner),
    )
    # The polynomials' own factors get large columns, so that only the units are held near 1.
    design = sparse.csr_array((np.where(places[1] < width, 1.0, 100.0), places))
    logs = lsmr(design, -np.log2(np.abs(listed.factor)), damp=0.1, maxiter=200)[0][variable]
    return np.asarray(np.exp2(np.where(np.abs(logs) > _NEGLIGIBLE, np.round(logs), 0)))
