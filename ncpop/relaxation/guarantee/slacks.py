"""How far each stated entry and equation may be from its value in a true model."""

import math

import numpy as np

from ncpop.algebra.constraints import MomentConstraint, Stationarity
from ncpop.algebra.exact import words
from ncpop.algebra.exact.coefficients import reciprocal
from ncpop.algebra.packed.word_table import stacked
from ncpop.relaxation.equations import projector_scale
from ncpop.relaxation.formulation import Formulation
from ncpop.relaxation.pipeline import MomentProgram
from ncpop.relaxation.stationarity import commutator_size
from ncpop.sdp import tolerances
from ncpop.util.arrays import Array


def polynomial_slacks(built: MomentProgram, asymmetry: Array, letter_sizes: Array) -> Array:
    """For each constraint a bound on the norm of its error, and then 0 for "no constraint"."""
    formulation = built.formulation
    slacks = formulation.errors[1:] + asymmetry[1:]
    for k, c in enumerate(formulation.constraints):
        if isinstance(c, Stationarity):  # H occurs twice in [H, u], whose terms were added up
            rounding = 2 * tolerances.COMMUTATOR_CANCELLATION * formulation.extents.norm(c.terms)
            rounding *= formulation.alphabet.growth ** max(map(len, c.terms), default=0)
            is_dyadic = not words.has_rounded(words.in_floats(c.terms))
            is_dyadic &= not formulation.alphabet.is_rounded
            is_exact = is_dyadic or _has_only_qubits(formulation)
            slacks[k] = 2 * (slacks[k] + (0 if is_exact else rounding))
            if formulation.rules:
                slacks[k] += _rounding_by_rules(built, k, c, letter_sizes)
    return np.append(slacks, 0)


def _has_only_qubits(formulation: Formulation) -> bool:
    """Then each term t of H gives [H, u] a word of its own, as 2·t·u, so nothing is added up."""
    letters = formulation.alphabet.letters
    return not formulation.rules and all(a.kind.on_site and a.kind.invertible for a in letters)


def _rounding_by_rules(built: MomentProgram, k: int, c: Stationarity, letter_sizes: Array) -> float:
    """Rules may make the terms of H·u large before they cancel, and each use of one may round."""
    equations, rows = built.equations, built.rows
    used = stacked([equations.left[equations.source == k], rows.words[rows.constraint == k]])
    size = commutator_size(built.formulation.quotient, c.terms, used, letter_sizes)
    uses = (used.shape[1] + max(map(len, c.terms), default=0)) ** 2
    return float(size * (2 * tolerances.COMMUTATOR_CANCELLATION + uses * tolerances.EPSILON))


def entry_slacks(built: MomentProgram, slacks: Array, letter_sizes: Array) -> Array:
    """|L(u*·δ·v)| ≤ ‖u‖·‖δ‖·‖v‖ for each pair of the layout."""
    rows, layout = built.rows, built.layout
    i, j = layout.blocks.members[layout.i], layout.blocks.members[layout.j]
    sizes = letter_sizes[rows.words].prod(axis=1)
    return np.asarray(slacks[rows.constraint[i]] * sizes[i] * sizes[j])


def equation_slacks(
    built: MomentProgram, slacks: Array, letter_sizes: Array
) -> tuple[Array, Array]:
    """The same for each equation; and apart from that, the part that is due to a face."""
    equations, formulation = built.equations, built.formulation
    outer = letter_sizes[equations.left].prod(axis=1) * letter_sizes[equations.right].prod(axis=1)
    on_face = np.zeros(len(equations))
    is_product = equations.left.any(axis=1)
    for k in np.unique(equations.source).tolist():
        if k >= 0 and isinstance(c := formulation.constraints[k], MomentConstraint):
            own = (equations.source == k) & (is_product | (not c.equality))
            if own.any():
                on_face[own] = outer[own] * _kernel_norm(formulation, c, slacks[k])
    return outer * slacks[equations.source], on_face


def _kernel_norm(formulation: Formulation, constraint: MomentConstraint, slack: float) -> float:
    """A bound on ‖pψ‖, where ⟨p⟩ = 0 and p*p is about λp: ‖pψ‖² ≤ λ⟨p⟩ + ‖p*p − λp‖."""
    rules, p = formulation.completion.exact_rules, words.rationalized(constraint.terms)
    scale = projector_scale(constraint.terms, formulation.rules.reduce)
    if scale is None or not (constraint.equality or scale < 0):
        return math.inf
    square = rules.reduce(words.product(words.adjoint(p), p))
    word = max(p, key=lambda word: abs(p[word]))
    ratio = (square.get(word, 0) * reciprocal(p[word])).real
    missed = formulation.extents.norm(words.minus(square, [words.scaled(p, ratio)]))
    if missed:  # the constant is then rounded, and may be on the other side of the edge
        slack += tolerances.EPSILON * formulation.extents.norm(p)
    return math.sqrt(missed + abs(scale) * slack)
