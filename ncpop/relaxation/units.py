"""Units for the variables in which their equations can be solved without losing digits."""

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
from ncpop.relaxation.formulation import Formulation
from ncpop.relaxation.ranges import sized_polynomials, sums_by_unknown
from ncpop.util.arrays import Array, Sparse

_LARGEST_UNIT = 400
_OUTLIER, _REFITS = 3, 6  # a term this many powers of two from the others loses weight in the fit


def moment_units(formulation: Formulation, words: Array, embedding: Sparse) -> Array:
    """The binary logarithms of the unknowns' units. `embedding` gives the `words` in them."""
    letters = formulation.alphabet.letters
    variables = dict.fromkeys(b for a in letters for b in _unbounded_factors(a))
    if not (variables and any(map(_is_equation, formulation.constraints))):
        return np.zeros(embedding.shape[1])
    numbers = {b: k for k, b in enumerate(variables)}
    logs = np.minimum(_fitted_logs(formulation, numbers), _ceilings(formulation, numbers))
    by_letter = _degrees([(a,) for a in letters], numbers) @ logs
    units = sums_by_unknown(formulation, words, embedding, np.round(by_letter).astype(int))
    return np.asarray(np.minimum(units, _LARGEST_UNIT))


def _unbounded_factors(a: Letter) -> list[Letter]:
    return [b.variable for b in a.inner or (a,) if b.kind.norm is None]


def _is_equation(constraint: Constraint) -> bool:
    if isinstance(constraint, MomentConstraint):
        return constraint.equality
    return isinstance(constraint, Identity | Annihilation)


def _degrees(words: Sequence[Word], numbers: dict[Letter, int]) -> Sparse:
    """The degree of each word in each numbered variable."""
    places = [
        (k, numbers[b]) for k, word in enumerate(words) for a in word for b in _unbounded_factors(a)
    ]
    i, j = np.array(places, int).reshape(-1, 2).T
    return sparse.csr_array((np.ones(len(i)), (i, j)), (len(words), len(numbers)))


def _ceilings(formulation: Formulation, numbers: dict[Letter, int]) -> Array:
    """The logarithms, 0 or more, of the sizes that balls and fixed particle numbers allow."""
    logs = np.full(len(numbers), np.inf)
    for constraint in formulation.constraints:
        p, *others = polynomials_in(constraint)
        constant = complex(p.get((), 0)).real
        is_limit = constant > 0 or (constant < 0 and _is_equation(constraint))
        if others or not is_limit or isinstance(constraint, Stationarity):
            continue
        shares = {word: -complex(c).real / constant for word, c in p.items() if word}
        if all(len(w) == 2 and w[0].adjoint is w[1] and c > 0 for w, c in shares.items()):
            for (a, _), share in shares.items():
                if (k := numbers.get(a.variable)) is not None:
                    logs[k] = min(logs[k], -np.log2(share) / 2)
    return np.asarray(np.maximum(logs, 0))


def _fitted_logs(formulation: Formulation, numbers: dict[Letter, int]) -> Array:
    """Sizes of 1 or more at which the terms of each polynomial are most alike, as logarithms.

    Least squares undoes any change of units. The sizes are then raised until, in each equation,
    some term can balance the constant. A variable in no equation keeps the size 1.
    """
    from scipy.sparse.linalg import lsmr

    groups = sized_polynomials(formulation)
    terms = [(k, w, abs(c)) for k, g in enumerate(groups) for p in g for w, c in p.items() if c]
    owner = np.array([k for k, _, _ in terms], int)
    logs = np.log2([float(c) for _, _, c in terms])
    degrees = _degrees([word for _, word, _ in terms], numbers)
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
