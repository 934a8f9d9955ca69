"""How far the data is from being invariant under the symmetries that the relaxation used.

The relaxation is about the mean of a model over the group. That mean meets each constraint, and
has the objective's value, up to the distances that are measured here.
"""

import numpy as np
from scipy import sparse

from ncpop.algebra.constraints import (
    ProjectorPositivity,
    is_equation,
    is_on_values,
    polynomials_in,
)
from ncpop.algebra.packed import kernels
from ncpop.algebra.packed.alphabet import Alphabet, TermArrays
from ncpop.algebra.packed.polynomials import PolynomialList
from ncpop.algebra.packed.word_table import WordTable
from ncpop.relaxation.symmetry import permutations
from ncpop.relaxation.symmetry.action import images
from ncpop.relaxation.symmetry.averaging import averaging
from ncpop.relaxation.symmetry.compatibility import regions
from ncpop.relaxation.symmetry.group import Group
from ncpop.relaxation.symmetry.signs import compatibility_of
from ncpop.sdp import tolerances
from ncpop.util.arrays import Array, Sparse, offsets, ranges


def asymmetry(group: Group, letter_sizes: Array) -> Array | None:
    """A bound on ‖h·p − p‖ over the group: for the objective, and then for each constraint.

    None if some generator is no symmetry at all.
    """
    formulation = group.data
    alphabet, constraints = formulation.alphabet, formulation.constraints
    # The positivity of a projector is a fact and no constraint, so it need not be kept.
    listed = [[] if isinstance(c, ProjectorPositivity) else polynomials_in(c) for c in constraints]
    listed.insert(0, [formulation.objective])
    counts = np.array([len(own) for own in listed])
    owner, within = ranges(np.zeros_like(counts), counts)
    polynomials = PolynomialList(alphabet, [p for own in listed for p in own])
    source = np.repeat(np.arange(len(owner)), polynomials.count)
    may_negate = np.array([False, *map(is_equation, constraints)])[owner]
    on_values = np.array([True, *map(is_on_values, constraints)])[owner]
    is_value = on_values[source]

    # A sign symmetry keeps a polynomial if all its words are even; an equation, if all are alike.
    grades = group.grading.grades(polynomials.words)
    expected = grades[polynomials.start[source]] * may_negate[source, None]
    is_odd = (grades != expected).any(axis=1)
    if formulation.identifications:  # words that the identifications cancel may be odd
        is_odd &= ~is_value
    if is_odd.any() or not _keeps_named_letters(group):
        return None
    if not group.generators:
        return np.zeros(len(listed))

    table = WordTable()

    def moved(g: Array) -> tuple[Array, tuple[Array, Array]]:
        parts = []
        for as_moments in (False, True):
            chosen = np.flatnonzero(is_value == as_moments)
            terms = images(formulation.quotient, g, polynomials.words[chosen], as_moments)
            own = chosen[terms.source]
            parts.append(
                (terms.factor * polynomials.factor[own], source[own], table.add(terms.words))
            )
        data, rows, columns = map(np.concatenate, zip(*parts, strict=True))
        return data, (rows, columns)

    triplets = [moved(g) for g in [permutations.identity(len(alphabet.info)), *group.generators]]
    given, *others = (sparse.csr_array(t, shape=(len(owner), len(table))) for t in triplets)
    sizes = letter_sizes[table.words].prod(axis=1)
    distances = np.zeros(len(owner))
    for g, image, matrix in zip(group.generators, group.constraints, others, strict=True):
        if not _keeps_relations(alphabet, g):
            return None
        target: Sparse = given[offsets(counts)[np.append(0, image + 1)[owner]] + within]
        same, negated = (abs(matrix - sign * target) @ sizes for sign in (1, -1))
        distances = np.maximum(distances, np.where(may_negate, np.minimum(same, negated), same))
    term_sizes = np.abs(polynomials.factor) * letter_sizes[polynomials.words].prod(axis=1)
    is_broken = distances > tolerances.BROKEN_SYMMETRY * np.bincount(source, term_sizes, len(owner))
    modulo_equations: Array | None = np.zeros(len(listed))
    if is_broken[on_values].any() and (means := averaging(formulation, group.generators)):
        # The group may keep only the span of the equations on values.
        errors = group.formulation.errors + group.data_errors
        modulo_equations = means.distances(group.constraints, letter_sizes, errors)
        is_broken[on_values], distances[on_values] = False, 0
    if is_broken.any() or modulo_equations is None:
        return None

    # Any term of an orbit is reached from any other in fewer steps than there are terms.
    by_owner = np.bincount(owner, distances, len(listed))
    by_owner[0] *= len(formulation.objective)
    # The balanced form of a polynomial, and that of its image, each differ from it by rounding.
    by_owner += 2 * group.data_errors
    if len(constraints):
        root = permutations.orbits([2 * image for image in group.constraints], len(constraints))[0]
        terms = np.bincount(owner, polynomials.count, len(listed))[1:]
        worst = np.zeros(len(root))
        np.maximum.at(worst, root, by_owner[1:])
        by_owner[1:] = worst[root] * np.bincount(root, terms)[root]
    return np.asarray(by_owner + modulo_equations)


def _keeps_named_letters(group: Group) -> bool:
    """Whether the group suits each `nc.invariant`, and maps each `on` along with its constraint."""
    grading, on = group.grading, regions(group.data)
    for g, image in zip(group.generators, group.constraints, strict=True):
        if any(image[k] not in on or (on[image[k]][g >> 1] != on[k]).any() for k in on):
            return False
    compatibility = compatibility_of(group.data, grading)
    for sigma in compatibility.maps:
        if (grading.weights[sigma >> 1] != grading.weights)[sigma >= 0].any():
            return False
    every = [*group.generators, *group.exchanges]
    return not compatibility.maps or all(map(compatibility.holds, [*every, *grading.generators()]))


def _keeps_relations(alphabet: Alphabet, g: Array) -> bool:
    """Whether g permutes the letters, and keeps the adjoint, commutation and the products."""
    info, image = alphabet.info, g >> 1
    flags = [kernels.FREE, kernels.CENTRAL, kernels.ODD, kernels.LADDER]
    adjoint = info[:, kernels.ADJOINT]
    if (info[image][:, flags] != info[:, flags]).any() or (
        g[adjoint] != 2 * adjoint[image] + (g & 1)
    ).any():
        return False
    for label in np.arange(len(g)), info[:, kernels.SLOT], info[:, kernels.FAMILY]:
        pairs = len(np.unique(label * len(g) + label[image]))
        if not pairs == len(np.unique(label)) == len(np.unique(label[image])):
            return False

    # For two letters of a family, g(a)·g(b) must be the image of the normal form of ab.
    number = alphabet.number
    products = np.array(
        [(number[a], number[b]) for own in alphabet.families for a in own for b in own]
    )

    def image_of(terms: TermArrays) -> dict[tuple[int, ...], complex]:
        signed = g[terms.words]
        normal = alphabet.normal_forms(signed >> 1)
        factor = (terms.factor * permutations.signs(signed).prod(axis=1))[normal.source]
        keys = np.column_stack([terms.source[normal.source], normal.words]).tolist()
        found: dict[tuple[int, ...], complex] = {}
        for (k, *word), c in zip(keys, (factor * normal.factor).tolist(), strict=True):
            key = (k, *filter(None, word))
            found[key] = found.get(key, 0) + c
        return {key: c for key, c in found.items() if c}

    unreduced = TermArrays(np.arange(len(products)), np.ones(len(products)), products)
    return image_of(unreduced) == image_of(alphabet.normal_forms(products))
