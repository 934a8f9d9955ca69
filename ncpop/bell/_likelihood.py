"""The no-signalling behaviour under which some counts are most likely."""

import numpy as np
from scipy import linalg

from ncpop.bell._scenario import Scenario
from ncpop.sdp import tolerances
from ncpop.util.arrays import Array
from ncpop.util.errors import SolverError
from ncpop.util.limits import checkpoint

_SHRINKING = 10  # of the pseudo-count, from one stage to the next
_MOST_STEPS = 200  # of Newton's method, in one stage
_LEAST_COUNT = 0.1  # this is never a rounding error, however large the other counts
_CENTRED = 0.1  # a stage ends at this decrement


def most_likely(scenario: Scenario, counts: Array) -> Array:
    """The table over events that maximises Σ n·log p, among those that do not signal.

    Each cell gets a pseudo-count μ, which keeps it positive. That is the barrier of an
    interior-point method, and μ shrinks until it is negligible beside each count other than 0.
    """
    # A computed table may stand in for counts, and has rounding errors in place of its zeros.
    noise = min(tolerances.BELL_FITTED_ZERO * counts.max(), _LEAST_COUNT)
    counts = np.where(counts > noise, counts, 0)
    matrix = scenario.probabilities().toarray()
    p, n = matrix @ scenario.white_noise().ravel(), counts.ravel() / counts[counts > 0].min()
    mu = n.max()
    while mu > tolerances.BELL_PSEUDO_COUNT:
        mu /= _SHRINKING
        p = _centred(matrix[:, 1:], p, n + mu, _CENTRED)
    p = _centred(matrix[:, 1:], p, np.where(n > 0, n, mu), tolerances.BELL_FIT_DECREMENT)
    is_zero = (n == 0) & (p < tolerances.BELL_FITTED_ZERO)
    return np.asarray(np.where(is_zero, 0, p).reshape(counts.shape))


def _centred(directions: Array, p: Array, weights: Array, enough: float) -> Array:
    """Maximise Σ w·log p along the directions, by Newton's method.

    To second order, a relative change d of p gains Σ w·(d − d²/2), so the step is a least-squares
    fit of d to 1. It ends once no probability changes by more than `enough` of itself.
    """
    if not directions.shape[1]:
        return p
    roots = np.sqrt(weights)
    for _ in range(_MOST_STEPS):
        checkpoint()
        # The rows differ by many powers of ten. QR is stable with the largest first, and pivoting.
        rows = np.argsort(-roots / p)
        scaled = (directions * (roots / p)[:, None])[rows]
        target, triangle, columns = linalg.qr_multiply(scaled, roots[rows], pivoting=True)
        step = directions[:, columns] @ linalg.solve_triangular(triangle, target)
        # This damping keeps p positive, and gains at least half of what the slope promises.
        largest = np.abs(step / p).max()
        p = p + step / (1 + largest)
        if largest <= enough:
            return p
    raise SolverError("The maximum-likelihood fit did not converge. Check the counts for outliers.")
