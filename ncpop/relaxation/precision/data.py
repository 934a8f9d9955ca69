"""The polynomials of a built relaxation in rational numbers, and whether it can be made exact."""

import math
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ncpop.algebra.centring import centring, shifting
from ncpop.algebra.constraints import (
    Constraint,
    Identity,
    MatrixInequality,
    MomentConstraint,
    ProjectorPositivity,
    Stationarity,
    ValueMatrix,
    hermitian_constraint,
    is_equation,
    mapped,
    polynomials_in,
)
from ncpop.algebra.exact import words
from ncpop.algebra.exact.coefficients import Irrational, is_rounded_float, precise
from ncpop.algebra.exact.words import Terms
from ncpop.relaxation import pipeline
from ncpop.relaxation.formulation import Formulation, Origin
from ncpop.relaxation.guarantee.asymmetry import asymmetry
from ncpop.relaxation.partial_maps import gives_sums
from ncpop.relaxation.pipeline import MomentProgram
from ncpop.relaxation.symmetry.action import substitution
from ncpop.sdp import tolerances

_LOST_DIGITS = 5  # of an irrational number, in the substitutions and reductions of its polynomial


class ExactData(NamedTuple):
    """The problem in the letters of the relaxation, reduced.

    Attributes:
        constraints: Each inequality is loosened by its uncertainty.
        uncertainties: For the objective and then each constraint, a bound on the norm of the
            difference from the polynomial that the user may have meant.
        rule_error: The same for the reduced form of a word, as a share of the word's norm.
    """

    objective: Terms
    constraints: list[Constraint]
    uncertainties: list[Fraction]
    rule_error: float


def obstacle(built: MomentProgram) -> str:
    """Why this relaxation has no exact form, if so."""
    formulation = built.formulation
    if formulation.is_nonlinear and (formulation.rules or formulation.is_trace):
        return "extended precision takes products of values only without traces and identities"
    if formulation.invariants and gives_sums(formulation):
        return "extended precision takes no nc.invariant that maps words to sums"
    return ""


def _is_uncertain(constraint: Constraint, origin: Origin) -> bool:
    """Whether it has a rounded float that may make much more than a rounding's difference.

    Rounding can split a level of H, and so change which states are stationary. But if H is the
    objective and nothing else selects a state, the bound is on its extreme eigenvalue.
    """
    if not any(is_rounded_float(c) for p in polynomials_in(constraint) for c in p.values()):
        return False
    if not isinstance(constraint, Stationarity):
        return True
    others = (c for c in origin.constraints if c is not constraint)
    is_alone = all(isinstance(c, Identity) for c in others)
    h = constraint.terms
    return not (is_alone and origin.objective in (h, words.scaled(h, -1)))


def decimals(bits: int) -> int:
    return math.ceil(bits * math.log10(2))


def exact_data(built: MomentProgram, bits: int) -> ExactData:
    """Floats stand for their binary values, and irrational numbers get at least so many bits."""
    formulation, origin = built.formulation, built.stated.origin
    change = centring(built.centred) | shifting(origin.shifts)
    digits = decimals(bits)

    def restated(p: Terms) -> Terms:
        return words.substituted({w: precise(c, digits) for w, c in p.items()}, change)

    def irrational_error(polynomials: list[Terms]) -> Fraction:
        if not any(isinstance(c, Irrational) for p in polynomials for c in p.values()):
            return Fraction(0)
        size = sum(built.stated.extents.norm(restated(p)) for p in polynomials)
        return Fraction(size) / Fraction(10) ** (digits - _LOST_DIGITS)

    rules = [formulation.completion.relations[r.source] for r in formulation.rules.by_word.values()]
    # A rounded rule takes a word to one word, and is applied at most once for each pair of letters.
    rule_error = tolerances.DATA_ROUNDING * formulation.degree**2 * any(r.is_rounded for r in rules)

    def reduction_error(polynomials: list[Terms]) -> Fraction:
        return Fraction(rule_error and rule_error * sum(map(formulation.extents.norm, polynomials)))

    objective = words.hermitian_part(restated(origin.objective))
    constraints = []
    uncertainties = [irrational_error([origin.objective]) + reduction_error([objective])]
    for k, given in enumerate(origin.constraints):
        constraint, uncertainty = mapped(given, restated), irrational_error(polynomials_in(given))
        if _is_uncertain(given, origin):
            size = sum(map(formulation.extents.norm, polynomials_in(formulation.constraints[k])))
            inherited = formulation.origin.errors[k + 1 : k + 2]
            uncertainty += Fraction(tolerances.DATA_ROUNDING * size + sum(inherited))
        uncertainty += reduction_error(polynomials_in(constraint))
        constraints.append(_loosened(constraint, uncertainty))
        uncertainties.append(uncertainty)
    for pair in origin.products:
        product = words.product(*(polynomials_in(constraints[k])[0] for k in pair))
        uncertainties.append(reduction_error([product]))
        constraints.append(_loosened(MatrixInequality(((product,),)), uncertainties[-1]))

    constraints = [
        mapped(c, formulation.in_basis if isinstance(c, Identity) else formulation.exact_form)
        for c in constraints
    ]
    return ExactData(formulation.exact_form(objective), constraints, uncertainties, rule_error)


def _loosened(constraint: Constraint, uncertainty: Fraction) -> Constraint:
    """If G′ ⪰ 0 and ‖G′ − G‖ ≤ δ, then G + δ ⪰ 0."""
    constraint = hermitian_constraint(constraint)
    margin: Terms = {(): uncertainty}
    if isinstance(constraint, MomentConstraint) and not constraint.equality:
        return replace(constraint, terms=words.total(constraint.terms, margin))
    if not isinstance(constraint, MatrixInequality | ValueMatrix):
        return constraint
    entries = (
        tuple(words.total(p, margin) if a == b else p for b, p in enumerate(row))
        for a, row in enumerate(constraint.entries)
    )
    return replace(constraint, entries=tuple(entries))


def is_real(built: MomentProgram, data: ExactData) -> bool:
    """Whether the exact data allows real moments too."""
    formulation = built.formulation
    listed = ((p, is_equation(c)) for c in data.constraints for p in polynomials_in(c))
    return all(formulation.is_real(*item) for item in [(data.objective, False), *listed])


def has_exact_symmetry(built: MomentProgram, data: ExactData) -> bool:
    """Whether the group is one of signed permutations that keep the data to the last digit.

    Those are the groups whose blocks can be computed to any precision, and which a proof can name.
    """
    formulation, group = built.formulation, built.moments.group
    if group is None:
        return True
    is_finite = not (group.charges or group.exchanges or formulation.last_outcomes)
    if not (is_finite and _may_keep_symmetry(formulation)):
        return False
    letters = formulation.alphabet.letters
    if asymmetry(group, np.ones(len(letters) + 1)) is None:
        return False
    listed = [[data.objective], *map(polynomials_in, data.constraints)]
    may_negate = [False, *map(is_equation, data.constraints)]
    for k, c in enumerate(data.constraints, 1):  # a projector is positive in every model
        listed[k] = [] if isinstance(c, ProjectorPositivity) else listed[k]
    for polynomials, is_free in zip(listed, may_negate, strict=True):
        grades = group.grading.grades(
            formulation.alphabet.encode([w for p in polynomials for w in p])
        )
        if (grades != grades[:1] * is_free).any():
            return False
    for g, images in zip(group.generators, group.constraints, strict=True):
        change = substitution(formulation.alphabet, g)
        for k, image in enumerate([0, *(images + 1).tolist()]):
            moved = [words.substituted(p, change) for p in listed[k]]
            signs = (1, -1) if may_negate[k] else (1,)
            is_kept = any(moved == [words.scaled(p, s) for p in listed[image]] for s in signs)
            if not is_kept or data.uncertainties[k] != data.uncertainties[image]:
                return False
    return True


def exactly_reduced(
    built: MomentProgram, bits: int, faces: bool
) -> tuple[MomentProgram, ExactData]:
    """The same relaxation with as much of its symmetry as is exact, and its data.

    Without `faces`, it lacks the equations that only positivity implies.
    """
    options = replace(built.options, faces=built.options.faces and faces)
    steps = [replace(options, symmetry=None)]
    if _may_keep_symmetry(built.formulation):
        steps.insert(0, replace(options, only_permutations=True))
    if built.uses_faces() and not faces:
        built = pipeline.build(built.stated, steps.pop(0))
    while not has_exact_symmetry(built, data := exact_data(built, bits)):
        built = pipeline.build(built.stated, steps.pop(0))
    return built, data


def _may_keep_symmetry(formulation: Formulation) -> bool:
    return not (formulation.rules or formulation.is_trace)
