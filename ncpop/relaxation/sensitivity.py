"""The multipliers of the constraints on values: slopes of the bound, and parts of a witness."""

from dataclasses import replace

import numpy as np

from ncpop.algebra.constraints import is_equation, is_on_values, polynomials_in
from ncpop.algebra.exact import words
from ncpop.algebra.exact.words import Terms
from ncpop.algebra.packed.polynomials import PolynomialList
from ncpop.relaxation import pipeline, reading
from ncpop.relaxation.guarantee.check import Check, Identity
from ncpop.relaxation.pipeline import MomentProgram
from ncpop.relaxation.solving import Solved, solve_checked
from ncpop.relaxation.symmetry import permutations
from ncpop.relaxation.symmetry.averaging import averaging
from ncpop.sdp.solution import Settings, Solution
from ncpop.util.arrays import Array
from ncpop.util.errors import SolverError, warn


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
    if solution.y is not None and built.uses_faces(number):
        warn(
            "The constraints reach the edge of the feasible set, where a slope is one-sided "
            "and often infinite. Move the constant inside for a slope that can be trusted."
        )
        built, solution = _without_faces(built, tolerance)
    elif solution.y is not None and solution.status != "optimal":
        warn(f"The solve is {solution.status}, so the slope may be far off, or infinite.")
    if solution.y is None:
        raise SolverError(f"There are no multipliers, because the status is {solution.status!r}.")
    return _slope(built, solution, number)


def _without_faces(built: MomentProgram, tolerance: float) -> Solved:
    plain = pipeline.build(built.stated, replace(built.options, faces=False))
    return solve_checked(plain, Settings(tolerance, progress=False))


def lagrangian(
    built: MomentProgram, solution: Solution, tolerance: float, only_equations: bool
) -> Terms:
    """Σ z·g over the constraints on values, which the bound's identity takes from the objective."""
    if solution.y is not None and built.uses_faces():
        built, solution = _without_faces(built, tolerance)
    if solution.y is None or solution.gram is None:
        return {}
    parts = value_terms(built, Check(built).identity(solution.gram), 1, only_equations)
    total = words.total(*(words.scaled(g, z) for z, g in parts))
    return words.in_floats(words.hermitian_part(total))


def _slope(built: MomentProgram, solution: Solution, number: int) -> complex:
    """The z with d(bound) = Re(z·dc), when the constraint's polynomial g becomes g − dc.

    The identity behind the bound has terms z·L(u·g·v). Each then gains z·L(u·v)·dc, where u and v
    are 1 unless the problem has products of values.
    """
    assert solution.y is not None
    identity, alphabet = Check(built).identity(solution.gram), built.formulation.alphabet
    more = 0j
    if is_equation(built.formulation.constraints[number]):
        more = _for_symmetry(built, _weights(built, identity), 1)[number]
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
    return complex(factors @ np.nan_to_num(moments) + more)


def _weights(built: MomentProgram, identity: Identity) -> list[tuple[int, int, complex]]:
    """The constraint, the entry and the multiplier of each term that is on values."""
    found = []
    sources = built.equations.source
    count = len(built.formulation.constraints)
    of_equations = np.zeros(count + 1, complex)  # the last is for the source −1
    is_stated = ~built.equations.left.any(axis=1) | built.stated.is_nonlinear
    np.add.at(of_equations, sources[is_stated], identity.multipliers[: len(sources)][is_stated])
    for k, c in enumerate(built.formulation.constraints):
        if not is_on_values(c):
            continue
        if is_equation(c):
            found.append((k, 0, complex(of_equations[k])))
            continue
        copies, side = _copies(built, k), round(len(polynomials_in(c)) ** 0.5)
        pairs, i, j = _pairs_of(built, copies)
        entries = built.rows.component[i] * side + built.rows.component[j]
        weights = identity.weights.values[pairs] / len(copies)
        found += [(k, e, complex(z)) for z, e in zip(weights, entries.tolist(), strict=True)]
    return found


def _for_symmetry(
    built: MomentProgram, weights: list[tuple[int, int, complex]], of_objective: float
) -> Array:
    """For each constraint, the further multiplier that it needs if moments are not merged.

    The identity holds for the mean of F = f − Σ z·g over the group. Where the group keeps only the
    span of the equations, F differs from that mean by a combination of them.
    """
    group = built.moments.group
    means = averaging(group.data, group.generators) if group and group.generators else None
    more = np.zeros(1 + len(built.formulation.constraints), complex)
    if means is not None:
        problem = means.problem
        on_rows = np.zeros(len(problem.owner), complex)
        on_rows[0] = of_objective
        for k, entry, z in weights:
            on_rows[problem.start[k + 1] + entry] -= z
        np.add.at(more, problem.owner, means.multipliers(on_rows))
    return more[1:]


def value_terms(
    built: MomentProgram, identity: Identity, of_objective: float = 0, only_equations: bool = False
) -> list[tuple[complex, Terms]]:
    """Pairs (z, g) for which the user's constraints on values give Re Σ z·⟨g⟩ ≥ 0.

    The identity has the objective with the factor `of_objective`, which is 0 for a ray.
    """
    weights, constraints = _weights(built, identity), built.stated.origin.constraints
    more = _for_symmetry(built, weights, of_objective)
    return [
        (z + complex(more[k]), polynomials_in(constraints[k])[entry])
        for k, entry, z in weights
        if k < len(constraints) and (is_equation(constraints[k]) or not only_equations)
    ]
