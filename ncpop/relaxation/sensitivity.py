"""The multipliers of the constraints on values: slopes of the bound, and parts of a witness."""

from dataclasses import replace

import numpy as np

from ncpop.algebra.constraints import MomentConstraint, is_equation, is_on_values, polynomials_in
from ncpop.algebra.exact.words import Terms
from ncpop.algebra.packed.polynomials import PolynomialList
from ncpop.relaxation import pipeline, reading
from ncpop.relaxation.guarantee.check import Check, Identity
from ncpop.relaxation.pipeline import MomentProgram
from ncpop.relaxation.solving import solve_checked
from ncpop.relaxation.symmetry import permutations
from ncpop.sdp.solution import Settings, Solution
from ncpop.util.arrays import Array
from ncpop.util.errors import SolverError, warn


def uses_faces(built: MomentProgram, number: int | None = None) -> bool:
    """Whether constraints at the edge of the feasible set, or this one, gave further equations."""
    equations, constraints = built.equations, built.formulation.constraints
    sources = set(equations.source[equations.left.any(axis=1)].tolist()) - {-1}
    on_edge = {k for k in sources if isinstance(constraints[k], MomentConstraint)}
    return bool(built.assembled.faces or (on_edge if number is None else number in on_edge))


def _copies(built: MomentProgram, number: int) -> Array:
    """The constraints that symmetry maps this one to. One block stands for them all."""
    group = built.moments.group
    if group is None or not group.generators:
        return np.array([number])
    root = permutations.orbits(
        [2 * image for image in group.constraints], len(group.constraints[0])
    )[0]
    return np.flatnonzero(root == root[number])


def _pairs_of(built: MomentProgram, copies: Array) -> tuple[Array, Array, Array]:
    """The layout's pairs in the blocks of these constraints, and their two rows."""
    layout = built.layout
    i, j = layout.blocks.members[layout.i], layout.blocks.members[layout.j]
    pairs = np.flatnonzero(np.isin(built.rows.constraint[i], copies))
    return pairs, i[pairs], j[pairs]


def multiplier(built: MomentProgram, solution: Solution, number: int, tolerance: float) -> complex:
    """The slope for one constraint. A face has no multiplier, so it takes a solve without faces."""
    if solution.y is not None and uses_faces(built, number):
        warn(
            "The constraints reach the edge of the feasible set, where a slope is one-sided "
            "and often infinite. Move the constant inside for a slope that can be trusted."
        )
        built = pipeline.build(built.stated, replace(built.options, faces=False))
        built, solution = solve_checked(built, Settings(tolerance, progress=False))
    elif solution.y is not None and solution.status != "optimal":
        warn(f"The solve is {solution.status}, so the slope may be far off, or infinite.")
    if solution.y is None:
        raise SolverError(f"There are no multipliers, because the status is {solution.status!r}.")
    return _slope(built, solution, number)


def _slope(built: MomentProgram, solution: Solution, number: int) -> complex:
    """The z with d(bound) = Re(z·dc), when the constraint's polynomial g becomes g − dc.

    The identity behind the bound has terms z·L(u·g·v). Each then gains z·L(u·v)·dc, where u and v
    are 1 unless the problem has products of values.
    """
    assert solution.y is not None
    identity, alphabet = Check(built).identity(solution.gram), built.formulation.alphabet
    if is_equation(built.formulation.constraints[number]):
        own = np.flatnonzero(built.equations.source == number)
        factors, left, right = (
            identity.multipliers[own],
            built.equations.left[own],
            built.equations.right[own],
        )
    else:
        copies = _copies(built, number)
        pairs, i, j = _pairs_of(built, copies)
        factors = identity.weights.values[pairs] / len(copies)
        left, right = alphabet.mirrored(built.rows.words[i]), built.rows.words[j]
    every, one = np.arange(len(factors)), PolynomialList(alphabet, [{(): 1}])
    chunks = built.formulation.quotient.products(one, 0 * every, (left, every), (right, every))
    moments = built.moments.forms(chunks, len(every), add=False) @ reading.word_values(
        built, solution.y
    )
    return complex(factors @ np.nan_to_num(moments))


def value_terms(built: MomentProgram, identity: Identity) -> list[tuple[complex, Terms]]:
    """Pairs (z, g) for which the user's constraints on values give Re Σ z·⟨g⟩ ≥ 0."""
    found: list[tuple[complex, Terms]] = []
    for k, c in enumerate(built.stated.origin.constraints):
        if not is_on_values(c):
            continue
        polynomials = polynomials_in(c)
        if is_equation(c):
            own = identity.multipliers[np.flatnonzero(built.equations.source == k)]
            found.append((complex(own.sum()), polynomials[0]))
            continue
        copies, side = _copies(built, k), round(len(polynomials) ** 0.5)
        pairs, i, j = _pairs_of(built, copies)
        entries = built.rows.component[i] * side + built.rows.component[j]
        weights = identity.weights.values[pairs] / len(copies)
        found += [
            (complex(z), polynomials[e]) for z, e in zip(weights, entries.tolist(), strict=True)
        ]
    return found
