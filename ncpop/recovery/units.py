"""The natural size of each variable, read from the coefficients."""

import numpy as np
from scipy import sparse

from ncpop.algebra.constraints import polynomials_in
from ncpop.algebra.packed.polynomials import PolynomialList
from ncpop.relaxation.formulation import Formulation
from ncpop.util.arrays import Array

# A unit within this many powers of two of 1 is not worth a change of variables.
_LARGEST_IGNORED_EXPONENT = 4
# The damping pulls each unknown of the fit towards 0. The polynomials' common factors get large
# columns, so that it acts on the units alone.
_DAMPING = 0.1
_COMMON_FACTOR_COLUMN = 100.0
_MOST_ITERATIONS = 200


def letter_units(formulation: Formulation) -> Array:
    """Powers of two that make the terms of each polynomial about equal; 1 for most data.

    With units sₐ and a common factor tₚ for each polynomial p, this fits
    log|c| + Σ_{a in w} log sₐ + log tₚ = 0 over the terms c·w, by damped least squares.
    """
    from scipy.sparse.linalg import lsmr

    alphabet = formulation.alphabet
    n_letters = len(alphabet.info)
    objective = {word: c for word, c in formulation.given_objective.items() if word}
    constraints = [p for c in formulation.given_constraints for p in polynomials_in(c) if p]
    polynomials = PolynomialList(alphabet, [objective, *constraints])
    n_terms = len(polynomials.factor)
    if not formulation.is_commutative or not n_terms:
        return np.ones(n_letters)

    # A row for each term; a column for each letter, and then one for each polynomial.
    term, position = np.nonzero(polynomials.words)
    letter_columns = alphabet.variable[polynomials.words[term, position]]
    factor_columns = n_letters + np.repeat(np.arange(len(polynomials.count)), polynomials.count)
    rows = np.append(term, np.arange(n_terms))
    columns = np.append(letter_columns, factor_columns)
    entries = np.where(columns < n_letters, 1.0, _COMMON_FACTOR_COLUMN)
    design = sparse.csr_array((entries, (rows, columns)))
    right_side = -np.log2(np.abs(polynomials.factor))
    fit = lsmr(design, right_side, damp=_DAMPING, maxiter=_MOST_ITERATIONS)[0]

    exponents = fit[alphabet.variable]
    exponents = np.where(np.abs(exponents) > _LARGEST_IGNORED_EXPONENT, np.round(exponents), 0)
    return np.asarray(np.exp2(exponents))
