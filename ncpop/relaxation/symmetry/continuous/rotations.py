"""Fitting charges and particle-hole maps to the rows of a relaxation, and the frame they give."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ncpop.algebra.constraints import MatrixInequality
from ncpop.relaxation.matrices import Blocks, Rows
from ncpop.relaxation.symmetry import limits, permutations
from ncpop.relaxation.symmetry.continuous.frames import Frame, highest_weight_frame
from ncpop.relaxation.symmetry.continuous.lie_algebra import (
    LieAlgebra,
    Roots,
    combination,
    keeping_span,
    signed_matrix,
)
from ncpop.relaxation.symmetry.continuous.row_maps import RowMaps
from ncpop.relaxation.symmetry.group import Group
from ncpop.relaxation.symmetry.signs import Grading, numbered_grades
from ncpop.util.arrays import Array, Sparse

# With so many bits in a frame's entries, centring the rows adds them up without rounding.
_FRAME_BITS = 44


class Rotations(NamedTuple):
    """The charges and exchanges of a group as matrices on the slots, which keep each block."""

    maps: RowMaps
    charges: list[Sparse]
    exchanges: list[Sparse]


def keeping_blocks(group: Group, rows: Rows, blocks: Blocks) -> tuple[Group, Rotations | None]:
    """The group without the charges and exchanges that would lead out of a block."""
    if not (group.charges or group.exchanges):
        return group, None
    maps = RowMaps(group.formulation, rows, blocks)
    charges = [(q, m) for q in group.charges if (m := maps.of_charge(q)) is not None]
    exchanges = [(g, m) for g in group.exchanges if (m := maps.of_exchange(g)) is not None]
    if len(charges) < len(group.charges) or len(exchanges) < len(group.exchanges):
        group = group.limited(limits.BLOCKS)
    group = replace(group, charges=[q for q, _ in charges], exchanges=[g for g, _ in exchanges])
    if charges:
        # The rounding in the data may hide charges that the generators would map these to.
        algebra = LieAlgebra(group.grading.weights, group.charges)
        if any(algebra.conjugation(g) is None for g in group.generators):
            group, charges = replace(group, charges=[]).limited(limits.ROTATIONS), []
    if not (charges or exchanges):
        return group, None
    return group, Rotations(maps, [m for _, m in charges], [m for _, m in exchanges])


def _centring(group: Group, rotations: Rotations) -> Sparse | None:
    """Combinations of the slots that the exchanges permute, if there are such."""
    maps, constraints = rotations.maps, group.formulation.constraints
    if not rotations.exchanges or any(isinstance(c, MatrixInequality) for c in constraints):
        return None
    centring = maps.centring()
    if centring is None:
        return None
    ordinary = sparse.diags_array(1.0 * (maps.projector < 0))
    for exchange in rotations.exchanges:
        permuted = centring @ signed_matrix(maps.leading(exchange)) @ ordinary
        if (exchange @ centring - permuted).count_nonzero():
            return None
    return centring


def _on_slots(group: Group, rotations: Rotations, used: Array) -> list[Sparse]:
    """The basis of the Lie algebra. It acts as 0 on a density matrix whose rows it would leave."""
    maps = rotations.maps
    weights = group.grading.weights[maps.words].sum(axis=1)
    charges = [[m] for m in rotations.charges]
    for number in np.unique(maps.projector[used & (maps.projector >= 0)]).tolist():
        found = maps.on_projector(number, group.charges) if charges else None
        if found is None:
            weights[maps.projector == number] = 0
            continue
        for parts, m in zip(charges, found, strict=True):
            parts.append(m)
    return [sparse.diags_array(1.0 * q) for q in weights.T] + [sum(parts) for parts in charges]


def _roots(group: Group, algebra: LieAlgebra) -> Roots | None:
    """With real moments, the Cartan element must be real too, for the blocks to stay so."""
    formulation = group.formulation
    return algebra.roots(
        [not formulation.real or formulation.is_real(q.terms) for q in group.charges]
    )


def rephased(g: Array, phases: Array) -> Array:
    """The action on words divided by their phases. A factor i, common to a grade, is left out."""
    factor = permutations.signs(g) * phases[g >> 1] / phases
    return np.asarray((g & ~1) | (factor.real + factor.imag < 0))


def frame_of(
    group: Group,
    rotations: Rotations,
    blocks: Blocks,
    actions: list[Array],
    phases: Array,
    used: Array,
) -> Frame | None:
    """The frame on the `used` slots, divided by their phases. None if it would split nothing."""
    maps, centring = rotations.maps, _centring(group, rotations)
    if not rotations.charges and centring is None:
        return None
    generators, actions = list(group.generators), list(actions)
    if centring is not None:
        generators += group.exchanges
        actions += map(maps.leading, rotations.exchanges)

    # 1. The Cartan element and the raising operators, on the slots.
    grading, matrices = group.grading, [sparse.csr_array((len(phases),) * 2)]
    if rotations.charges:
        algebra = LieAlgebra(grading.weights, group.charges)
        if (roots := _roots(group, algebra)) is None:
            return None
        basis = _on_slots(group, rotations, used)
        left, right = sparse.diags_array(phases), sparse.diags_array(1 / phases)
        matrices = [left @ combination(x, basis) @ right for x in (roots.cartan, *roots.raising.T)]
        if group.formulation.real:  # each is real, up to a factor that does not matter
            matrices[1:] = [
                m * np.exp(-1j * np.angle(m.data[abs(m.data).argmax()]))
                for m in matrices[1:]
                if m.nnz
            ]
            matrices = [m.real.copy() for m in matrices]

        # 2. Signs that commute with the Cartan element still grade the rows. The others join the
        # generators, of which those are kept that send highest weights to highest weights.
        cartan, letters = (
            combination(roots.cartan, algebra.basis).tocoo(),
            group.formulation.alphabet,
        )
        mixed = np.column_stack(cartan.coords)[cartan.row != cartan.col]
        if not grading.is_trivial:
            grading = Grading(group.formulation, letters.decode(mixed))
        for g in group.grading.generators():
            if not grading.holds(g & 1):
                is_negated = np.bitwise_xor.reduce(g[maps.words], axis=1) & (maps.projector < 0)
                generators.append(g)
                actions.append(permutations.identity(len(phases)) + is_negated)
        conjugations = [m for g in generators if (m := algebra.conjugation(g)) is not None]
        if len(conjugations) < len(generators):
            return None
        actions = keeping_span(roots.raising, conjugations, actions)

    # 3. The vectors of highest weight.
    grade = numbered_grades(grading, maps.words, maps.projector >= 0)
    sectors = np.unique(blocks.of_slot * (grade.max() + 1) + grade, return_inverse=True)[1]
    joined = matrices[0].tocoo()
    if (sectors[joined.row] != sectors[joined.col]).any():
        return None
    actions = [rephased(g, phases) for g in actions]
    frame = highest_weight_frame(matrices[0], matrices[1:], sectors, actions, used)
    if centring is None:
        return frame
    frame.vectors.data = np.round(frame.vectors.data * 2.0**_FRAME_BITS) / 2.0**_FRAME_BITS
    return frame._replace(vectors=sparse.csc_array(centring @ frame.vectors))
