"""A search for a point that refutes a bound, or the verdict "infeasible".

Equations are eliminated in guessed units, and rounding can lose a solution that lies far beyond
them. The program shows no trace of that, so this looks at the polynomials themselves, by Newton's
method from starts of all plausible sizes. Numbers are 1×1 matrices, so they serve for operators
with no relations too. Finding nothing proves nothing.
"""

import math
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ncpop.algebra.constraints import is_equation, polynomials_in
from ncpop.recovery.local_search import PointProblem
from ncpop.relaxation.pipeline import MomentProgram
from ncpop.sdp.solution import Quality, Solution
from ncpop.util.arrays import Array

_MOST_LETTERS, _MOST_TERMS = 12, 400
_STARTS, _STEPS = 256, 40
# Relative to a polynomial's terms. The slack between the two covers roots of high multiplicity.
_SOLVED, _DOUBT = 1e-14, 1e-12


def unless_refuted(
    built: MomentProgram, solution: Solution, sign: int, tolerance: float
) -> Solution:
    """The solution, unless a feasible point is better. A miss within the tolerance is charged."""
    letters = built.stated.alphabet.letters
    applies = len(letters) <= _MOST_LETTERS and not any(a.kind.has_relations for a in letters)
    if not (solution.status in ("optimal", "infeasible") and len(built.equations) and applies):
        return solution
    problem, quality = PointProblem(built.stated), solution.quality
    if not (letters and problem.n_zeros) or problem.n_terms > _MOST_TERMS:
        return solution
    with np.errstate(all="ignore"):
        value, error = _least_value(problem, _roots(problem, _spread(built)))
    if value == math.inf or value + error >= quality.dual:
        return solution
    if solution.status == "optimal":
        constant = complex(built.stated.given_objective.get((), 0)).real
        charge, scale = quality.dual - value + error, max(quality.scale, abs(value - constant))
        if charge - 2 * error <= quality.error + tolerance * scale:
            new = replace(quality, dual=value - error, error=quality.error + charge, scale=scale)
            return replace(solution, quality=new)
    reason = (
        f"rounding errors lost a feasible point, with the value {sign * value:.8g}; centre and "
        "scale the variables, or lower the level"
    )
    return Solution("inaccurate", None, None, Quality(dual=-np.inf), solution.iterations, reason)


def _spread(built: MomentProgram) -> float:
    """The binary logarithm of the largest ratio of two coefficients in one equation."""
    equations = (polynomials_in(c)[0] for c in built.stated.given_constraints if is_equation(c))
    logs = ([math.log2(abs(c)) for c in p.values() if c] for p in equations)
    return max((max(own) - min(own) for own in logs if own), default=0.0)


def _linearized(problem: PointProblem, x: Array, survey: Iterable[Array]) -> tuple[Array, Array]:
    """The equations' relative residuals, and their derivatives by relative changes of x."""
    values, sizes, slopes = (a[:, 1 : 1 + problem.n_zeros].real for a in survey)
    sizes = np.where(sizes > 0, sizes, 1)
    return values / sizes, slopes * x[:, None] / sizes[..., None]


def _inverse(matrices: Array) -> Array:
    return np.linalg.pinv(np.nan_to_num(matrices, posinf=0, neginf=0))


def _roots(problem: PointProblem, spread: float) -> Array:
    """Solutions of the equations, a row each, from starts of sizes up to beyond 2^spread.

    The steps are taken in homogeneous coordinates (x, t), with t = 1 after each. There a root near
    infinity has as wide a basin as any other. The derivative by t follows from Euler's identity.
    """
    units = problem.coordinates((1 + 1j) * problem.units)
    generator, shape = np.random.default_rng(0), (_STARTS, len(units))
    logs = generator.uniform(-0.3, 1, shape) * (spread + 10)
    degrees = problem.degrees[1 : 1 + problem.n_zeros]
    x, found = generator.choice([-1, 1], shape) * np.exp2(logs) / units, []
    for _ in range(_STEPS):
        residuals, slopes = _linearized(problem, x, problem.survey(x))
        worst = np.abs(residuals).max(axis=1)
        found.append(x[worst <= _SOLVED])
        slopes = np.dstack([slopes, degrees * residuals - slopes.sum(axis=2)])
        slopes -= slopes.mean(axis=2, keepdims=True)  # a common factor is no step
        factors = 1 - np.einsum("kij,kj->ki", _inverse(slopes), residuals)
        x = (x * factors[:, :-1] / factors[:, -1:])[worst > _SOLVED]
        if not len(x):
            break
    return np.concatenate(found)


def _least_value(problem: PointProblem, roots: Array) -> tuple[float, float]:
    """The least objective at a root that surely meets the inequalities, and its error."""
    if not len(roots):
        return math.inf, 0.0
    values, sizes, slopes = survey = problem.survey(roots)
    inverses = _inverse(_linearized(problem, roots, survey)[1])
    moves = _DOUBT * np.abs(roots) * np.abs(inverses).sum(axis=2)
    errors = _DOUBT * sizes + np.einsum("kij,kj->ki", np.abs(slopes), moves)
    is_feasible = np.isfinite(errors).all(axis=1)
    for stack in problem.stacks:
        side = math.isqrt(stack.shape[1])
        matrices = np.nan_to_num(values[:, stack]).reshape(len(roots), -1, side, side)
        least = np.linalg.eigvalsh(matrices)[..., 0]
        is_feasible &= (least >= errors[:, stack].sum(axis=2)).all(axis=1)
    pairs = zip(values[is_feasible, 0].real.tolist(), errors[is_feasible, 0].tolist(), strict=True)
    return min(pairs, key=sum, default=(math.inf, 0.0))
