"""From blocks of rows to the blocks of the program."""

import functools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ncpop.algebra.constraints import ProjectorPositivity, Stationarity, is_equation
from ncpop.algebra.packed.word_table import WordTable
from ncpop.relaxation.matrices import BYTES_PER_TERM, Blocks, Rows
from ncpop.relaxation.options import Options
from ncpop.relaxation.symmetry import limits, permutations
from ncpop.relaxation.symmetry.action import images, single_images
from ncpop.relaxation.symmetry.continuous.frames import Frame
from ncpop.relaxation.symmetry.continuous.rotations import frame_of, keeping_blocks, rephased
from ncpop.relaxation.symmetry.continuous.row_maps import RowMaps, rows_of_kind
from ncpop.relaxation.symmetry.finite.parts import Parts, independent_rows, split_blocks
from ncpop.relaxation.symmetry.group import Group, stabiliser
from ncpop.relaxation.symmetry.signs import numbered_grades
from ncpop.util.arrays import Array, Sparse, offsets, ranges
from ncpop.util.memory import SMALLER_LEVEL, require_memory

_BYTES_PER_WEIGHT = 80.0
# Where the orbits of words are listed, symmetry saves no more memory than this.
LISTED_SAVING = 20


@dataclass(frozen=True, eq=False)
class Layout:
    """Which blocks the program has. A *slot* is a place in `blocks.members`.

    Attributes:
        phases: A slot stands for its word divided by this phase, which makes real data real.
        actions: How each generator permutes the words in the slots.
        frame: Combinations of slots that continuous symmetries or exchanges give, if there are any.
        parts: The blocks of the program, in the rows of the frame or else in the slots.
        i, j: The pairs of slots whose entries are needed.
        to_frame: The matrices that, one after the other, turn those into the pairs of `parts`.
        is_independent: Which rows of the program to keep, if symmetry has added dependent ones.
    """

    blocks: Blocks
    phases: Array
    actions: list[Array]
    frame: Frame | None
    parts: Parts
    i: Array
    j: Array
    to_frame: Sequence[Sparse] = ()
    is_independent: Array | None = None

    @property
    def sizes(self) -> Array:
        """The side of each block of the program."""
        return self.parts.sizes

    @property
    def is_mixed(self) -> bool:
        """Whether the rows of the program are combinations of slots."""
        return self.frame is not None or self.parts.mixing is not None

    @functools.cached_property
    def vectors(self) -> Sparse:
        """Each row of the program as a combination of slots."""
        if self.frame is None:
            return self.parts.vectors
        return sparse.csc_array(self.frame.vectors @ self.parts.vectors)

    @functools.cached_property
    def origin(self) -> Array:
        """For each block of the program, its number in `blocks`."""
        if self.frame is None:
            return self.parts.origin
        vectors, first = self.frame.vectors, offsets(self.frame.sizes)[self.parts.origin]
        return np.asarray(self.blocks.of_slot[vectors.indices[vectors.indptr[first]]])


def _projector_of_row(group: Group, rows: Rows) -> Array:
    return rows_of_kind(group.formulation, rows, ProjectorPositivity)


def row_grades(group: Group, rows: Rows) -> Array:
    """A number for the grade of each row. The rows of projectors all have the same."""
    return numbered_grades(group.grading, rows.words, _projector_of_row(group, rows) >= 0)


def _graded(
    group: Group, rows: Rows, blocks: Blocks, actions: list[Array]
) -> tuple[Blocks, list[Array]]:
    """The blocks split by the grades of their rows, and the actions on the new slots."""
    grade = row_grades(group, rows)[blocks.members]
    keys = blocks.of_slot * (grade.max() + 1) + grade
    order = np.argsort(keys, kind="stable")
    graded = Blocks(np.unique(keys, return_counts=True)[1], blocks.members[order])
    return graded, permutations.reordered(actions, order)


def _slot_actions(group: Group, rows: Rows, blocks: Blocks) -> Iterator[Array | None]:
    """For each generator its action on the slots, or None if it does not keep the blocks."""
    owner = rows.constraint
    is_projector = _projector_of_row(group, rows) >= 0

    def row_keys(constraint: Array, codes: Array) -> Array:
        """(constraint, kind, component, word) as one word, shifted because a 0 would end it."""
        return np.column_stack([constraint + 2, rows.is_double + 1, rows.component + 1, codes])

    # A block is known by the set of its rows' labels, and a slot by its block and its label.
    table = WordTable()
    label = table.add(row_keys(owner, rows.words))
    blocks_with: dict[frozenset[int], list[int]] = {}
    for block, labels in enumerate(Blocks(blocks.sizes, label[blocks.members]).listed()):
        blocks_with.setdefault(frozenset(labels), []).append(block)
    slot_keys = blocks.of_slot * len(table) + label[blocks.members]
    by_key = np.argsort(slot_keys)

    # The rows of projectors stay in place here. `arrange` drops the copies of their blocks.
    movable = np.where(is_projector[:, None], 0, rows.words)
    for g, constraints in zip(group.generators, group.constraints, strict=True):
        terms = images(group.formulation.quotient, g, movable, as_moments=False)
        if len(terms.source) != len(rows) or not single_images(terms, len(rows)).all():
            yield None
            continue
        new_owner = np.append(constraints, -1)[owner]  # a moment matrix keeps the owner −1
        image = np.where(is_projector, label, table.find(row_keys(new_owner, terms.words)))
        moved_labels = Blocks(blocks.sizes, image[blocks.members]).listed()
        target = np.zeros(len(blocks.sizes), int)
        for equal in blocks_with.values():
            others = blocks_with.get(frozenset(moved_labels[equal[0]]), [])
            target[equal] = others if len(others) == len(equal) else -1
        if (target < 0).any():
            yield None
            continue
        wanted = target[blocks.of_slot] * len(table) + image[blocks.members]
        slots = by_key[np.searchsorted(slot_keys, wanted, sorter=by_key)]
        sign_bits = (terms.factor.real < 0)[blocks.members]
        yield 2 * slots + sign_bits


def _permuting_blocks(
    group: Group, options: Options, rows: Rows, blocks: Blocks, cliques: Sequence[Array]
) -> tuple[Group, list[Array]]:
    """The generators that keep the blocks, and their actions on the slots.

    `cliques` has the letters of each constraint's clique. An equation has its multipliers from
    there, so a symmetry must move the clique along with the equation.
    """
    formulation = group.formulation
    equations = []
    if options.correlative:
        equations = [
            k
            for k, c in enumerate(formulation.constraints)
            if is_equation(c) and not isinstance(c, Stationarity)  # which holds in all cliques
        ]

    def actions_of(group: Group) -> list[Array | None]:
        on_slots = _slot_actions(group, rows, blocks)
        actions = []
        for g, image, action in zip(group.generators, group.constraints, on_slots, strict=True):
            keeps_cliques = all(
                set(g[cliques[k]] >> 1) == set(cliques[image[k]]) for k in equations
            )
            actions.append(action if keeps_cliques else None)
        return actions

    actions = actions_of(group) if group.generators else []
    if any(action is None for action in actions):
        group = group.limited(limits.BLOCKS)
    if options.symmetry == "auto" and any(action is None for action in actions):
        # Products of the generators that fail may still keep the blocks, so search again.
        decode = formulation.alphabet.decode
        is_projector = _projector_of_row(group, rows) >= 0
        sets = [
            (rows.matrices[rows.matrix[block[0]]].constraint, decode(rows.words[block]))
            for block in blocks.listed()
            if not is_projector[block[0]]
        ]
        sets += [(k, decode(cliques[k][:, None])) for k in equations]
        group = stabiliser(group, sets)
        actions = actions_of(group)
    kept = [action is not None for action in actions]
    return group.keeping(kept), [action for action in actions if action is not None]


def _is_copy(group: Group, rows: Rows) -> Array:
    """The rows to leave out. Of an orbit of projectors, the first stands for all."""
    projector = _projector_of_row(group, rows)
    on_constraints = [2 * image for image in group.constraints]
    root, _ = permutations.orbits(on_constraints, len(group.formulation.constraints))
    return np.asarray(np.append(root, -1)[projector] != projector)


def _phases(rows: Rows, blocks: Blocks, real: bool) -> Array:
    if real:
        return rows.quotient.alphabet.phases(rows.words[blocks.members])
    return np.ones(len(blocks.members))


def _require_memory(rows: Rows, blocks: Blocks, actions: list[Array], is_copy: Array) -> None:
    """One row of each orbit is computed, unless the orbits of words have to be listed."""
    count = len(blocks.members)
    share = 1.0 * ~is_copy[blocks.members]
    if actions:
        share *= permutations.orbits(actions, count)[0] == np.arange(count)
        share = np.maximum(share, 1 / LISTED_SAVING if rows.quotient.has_general_rules else 0)
    rows.require_memory(blocks, SMALLER_LEVEL, share)


def arrange(
    rows: Rows,
    blocks: Blocks,
    real: bool,
    group: Group | None,
    options: Options,
    cliques: Sequence[Array],
) -> tuple[Group | None, Layout]:
    """The part of the group that keeps the blocks, and the blocks of the program."""
    actions: list[Array] = []
    is_copy = np.zeros(len(rows), bool)
    if group is not None:
        group, actions = _permuting_blocks(group, options, rows, blocks, cliques)
        group, rotations = keeping_blocks(group, rows, blocks)
        is_copy = _is_copy(group, rows)
        if rotations is not None:
            phases, used = _phases(rows, blocks, real), ~is_copy[blocks.members]
            _require_memory(rows, blocks, actions, is_copy)
            frame = frame_of(group, rotations, blocks, actions, phases, used)
            if frame is not None:
                parts = split_blocks(frame.sizes, frame.actions, real, frame.sizes < 0)
                pairs = _slot_pairs(frame, parts, row_grades(group, rows)[blocks.members], actions)
                layout = Layout(blocks, phases, actions, frame, parts, *pairs)
                return group, _without_dependent_rows(group, rows, layout)
        if not options.term:  # term sparsity finds the blocks of the grades by itself
            blocks, actions = _graded(group, rows, blocks, actions)

    _require_memory(rows, blocks, actions, is_copy)
    phases, first_rows = _phases(rows, blocks, real), blocks.members[offsets(blocks.sizes)[:-1]]
    on_rows = [rephased(g, phases) for g in actions]
    parts = split_blocks(blocks.sizes, on_rows, real, is_copy[first_rows])
    layout = Layout(blocks, phases, actions, None, parts, parts.i, parts.j)
    return group, layout if group is None else _without_dependent_rows(group, rows, layout)


def _without_dependent_rows(group: Group, rows: Rows, layout: Layout) -> Layout:
    """A frame holds whole orbits, and last outcomes are sums of other words."""
    maps = [] if layout.frame is None else [layout.frame.vectors]
    if group.formulation.last_outcomes:
        maps += RowMaps(group.formulation, rows, layout.blocks).balancing()
    return replace(layout, is_independent=independent_rows(layout.parts, maps)) if maps else layout


def _slot_pairs(
    frame: Frame, parts: Parts, grades: Array, actions: list[Array]
) -> tuple[Array, Array, list[Sparse]]:
    """The pairs of slots that the pairs (a, b) of the frame T need, and the maps from those.

    The entry (a, b) is Σⱼ T[j, b]·N[a, j], where N[a, j] = Σᵢ conj(T[i, a])·M[i, j].
    """
    vectors, count = frame.vectors, len(grades)

    def expanded(columns: Array) -> tuple[Array, Array, Array]:
        """For each entry of these columns of T: which of them it is in, its slot and its value."""
        lengths = np.diff(vectors.indptr)[columns]
        what = f"Splitting blocks of up to {frame.sizes.max():,} rows"
        require_memory(_BYTES_PER_WEIGHT * lengths.sum(), what, SMALLER_LEVEL)
        which, item = ranges(vectors.indptr[columns], lengths)
        return which, vectors.indices[item].astype(np.int64), vectors.data[item]

    which, j, values = expanded(parts.j)
    halfway, place = np.unique(parts.i[which] * count + j, return_inverse=True)
    second = sparse.csr_array((values, (which, place)), shape=(len(parts.j), len(halfway)))

    which, i, values = expanded(halfway // count)
    j = (halfway % count)[which]
    kept = grades[i] == grades[j]  # the other entries are 0
    keys = i[kept] * count + j[kept]
    # The search for faces needs a diagonal entry in each orbit of slots.
    used = np.unique(vectors.indices)
    roots = np.unique(permutations.orbits(actions, count)[0][used])
    pairs, place = np.unique(np.append(keys, roots * (count + 1)), return_inverse=True)
    require_memory(BYTES_PER_TERM * len(pairs), f"A table of {len(pairs):,} entries", SMALLER_LEVEL)
    places = which[kept], place[: len(keys)]
    first = sparse.csr_array((values[kept].conj(), places), shape=(len(halfway), len(pairs)))
    return *np.divmod(pairs, count), [first, second]
