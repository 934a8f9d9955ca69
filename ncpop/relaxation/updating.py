"""A built relaxation with a new objective, or with new values in its constraints."""

import copy
from dataclasses import replace

import numpy as np
from scipy import sparse

from ncpop.algebra.constraints import (
    Constraint,
    Invariant,
    MomentConstraint,
    Stationarity,
    is_equation,
    polynomials_in,
)
from ncpop.algebra.exact import words
from ncpop.relaxation import levels, pipeline
from ncpop.relaxation.assembly import assemble, objective_form
from ncpop.relaxation.bases import uses_newton
from ncpop.relaxation.equations import projector_scale
from ncpop.relaxation.formulation import Formulation
from ncpop.relaxation.matrices import Rows
from ncpop.relaxation.pipeline import MomentProgram
from ncpop.relaxation.preparation import prepared
from ncpop.relaxation.ranges import moment_ranges
from ncpop.relaxation.symmetry.action import Invariance, substitution
from ncpop.relaxation.symmetry.continuous.charges import commute_exactly
from ncpop.relaxation.symmetry.continuous.phases import phase_conditions
from ncpop.relaxation.symmetry.group import Group, exact_exchanges, restated
from ncpop.relaxation.units import letter_logs
from ncpop.sdp import tolerances
from ncpop.sdp.cancellation import Forms, clean_objective


def _shift(old: Constraint, new: Constraint, formulation: Formulation) -> complex | None:
    """The change of the constant, if nothing else differs that the structure depends on."""
    if type(old) is not type(new) or is_equation(old) != is_equation(new):
        return None
    if isinstance(old, Invariant | Stationarity):
        return 0 if vars(old) == vars(new) else None
    if polynomials_in(old) == polynomials_in(new):
        return 0
    if not (isinstance(old, MomentConstraint) and isinstance(new, MomentConstraint)):
        return None
    difference = words.minus(new.terms, [old.terms])
    forces_kernel = any(projector_scale(c.terms, formulation.rules.reduce) for c in (old, new))
    return None if forces_kernel or set(difference) != {()} else complex(difference[()])


def _keeps_structure(built: MomentProgram, new: Formulation) -> bool:
    old, options = built.formulation, built.options
    if (
        (old.real and not new.real)
        or uses_newton(old, options)
        or old.identifications != new.identifications
    ):
        return False
    is_sparse = options.term or options.correlative or options.is_pruned
    if is_sparse and set(old.objective) - {()} != set(new.objective) - {()}:
        return False
    needed = new.quotient.moment_words(new.alphabet.encode(list(new.objective))).words
    return bool(built.moments.holds(needed).all())


def _for_new_data(group: Group, new: Formulation) -> Group | None:
    """The same symmetries, if the new problem has them all."""
    fresh = Group.of_grades(new)
    invariance = Invariance(fresh.data)
    changes = (substitution(new.alphabet, g) for g in group.generators)
    holds = (
        all(fresh.grading.holds(g & 1) for g in group.grading.generators())
        and not (
            group.grading.weights.size and (phase_conditions(new) @ group.grading.weights).any()
        )
        and all(
            not invariance.fault(change) and (invariance.constraint_images(change) == images).all()
            for change, images in zip(changes, group.constraints, strict=True)
        )
        and all(commute_exactly(new, group.charges))
    )
    same = replace(group, formulation=new, data=fresh.data, data_errors=fresh.data_errors)
    if holds and group.exchanges:
        holds = {g.tobytes() for g in group.exchanges} <= {
            g.tobytes() for g in exact_exchanges(same)
        }
    return same if holds else None


def updated(built: MomentProgram, stated: Formulation) -> MomentProgram:
    """The relaxation of `stated` with the same options. What it can share with `built`, it does."""
    options, old = built.options, built.stated
    stated = prepared(stated, options)
    if stated.origin.shifts != old.origin.shifts or stated.origin.intervals or old.origin.intervals:
        return pipeline.build(stated, options)
    if stated.is_nonlinear or old.is_nonlinear or len(old.constraints) != len(stated.constraints):
        return pipeline.build(stated, options)
    stated = stated.extended(2 * options.level.degree, old.alphabet.letters)
    levels.require_degree(options.level, stated)
    shifts = [_shift(a, b, old) for a, b in zip(old.constraints, stated.constraints, strict=True)]
    if None in shifts or stated.alphabet.letters != old.alphabet.letters:
        return pipeline.build(stated, options)
    families = built.formulation.alphabet.families
    measurements = [own[:-1] for own in families if own[-1] in built.formulation.last_outcomes]
    new = restated(stated, set(built.centred), measurements)
    if not _keeps_structure(built, new):
        return pipeline.build(stated, options)
    moments, rows, layout = built.moments, built.rows, built.layout
    if moments.group is not None:
        group = _for_new_data(moments.group, new)
        if group is None:
            return pipeline.build(stated, options)
        moments = copy.copy(moments)
        moments.group = group

    new.real = built.formulation.real
    equations = built.equations.selected(np.arange(len(built.equations)))
    equations.formulation = new
    built = replace(
        built,
        stated=stated,
        formulation=new,
        equations=equations,
        moments=moments,
        rows=Rows(new, rows.matrices),
    )
    if not any(shifts):
        return _with_objective(built)
    # An inequality on a value is a 1×1 block, whose constant moves. Equations are read anew.
    moved = np.append(np.array(shifts).real, 0)[rows.constraint[layout.blocks.members[layout.i]]]
    places = np.arange(len(moved)), np.zeros(len(moved), np.int64)
    change = sparse.csr_array((moved, places), built.entries.values.shape)
    rounding = 2 * tolerances.EPSILON * abs(change)
    entries = Forms(built.entries.values + change, built.entries.errors + rounding)
    assembled = assemble(new, options, moments, layout, entries, equations)
    return replace(built, entries=entries, assembled=assembled)


def _with_objective(built: MomentProgram) -> MomentProgram:
    """The same blocks and unknowns, with the objective of the new formulation."""
    new, old = built.formulation, built.assembled
    form = objective_form(new, built.moments)
    program = replace(old.program, objective=clean_objective(form.values, built.embedding))
    if program.ranges is not None:  # the radii depend on the objective, and the units stay
        radii = moment_ranges(new, built.moments.table.words[old.words], letter_logs(new)).radii
        program = replace(program, ranges=replace(program.ranges, radii=radii))
    unreduced = replace(old.unreduced, objective=form)
    return replace(built, assembled=replace(old, program=program, unreduced=unreduced))
