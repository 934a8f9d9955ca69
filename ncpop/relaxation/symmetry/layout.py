"""From blocks of rows to the blocks of the program."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ncpop.algebra.constraints import ProjectorPositivity, is_equation
from ncpop.algebra.packed.word_table import WordTable
from ncpop.relaxation.matrices import Blocks, Rows
from ncpop.relaxation.options import Options
from ncpop.relaxation.symmetry import permutations
from ncpop.relaxation.symmetry.action import images, single_images
from ncpop.relaxation.symmetry.group import Group, stabiliser
from ncpop.relaxation.symmetry.irreducibles import Decomposition, decompose
from ncpop.util.arrays import Array, Sparse, offsets, ranges


class Split(NamedTuple):
    """A block that symmetry splits, the generators that keep it, and its pairs in `Layout.i`.

    The generators act on the block's own slots, divided by their phases.
    """

    block: int
    generators: list[Array]
    pairs: slice


@dataclass(frozen=True, eq=False)
class Layout:
    """Which blocks the program has. A *slot* is a place in `blocks.members`.

    Attributes:
        phases: A slot stands for its word divided by this phase, which makes real data real.
        actions: How each generator permutes the words in the slots.
        sizes, origin: For each block of the program, its side and its number in `blocks`.
        vectors: Each row of the program as a combination of slots.
        i, j: The pairs of slots whose entries are needed.
        mixing: The program's packed entries from those; None if they are the same.
    """

    blocks: Blocks
    phases: Array
    actions: list[Array]
    sizes: Array
    origin: Array
    vectors: Sparse
    i: Array
    j: Array
    mixing: Sparse | None
    splits: list[Split]


def _projector_of_row(group: Group, rows: Rows) -> Array:
    """For each row, the number of its constraint if that is a `ProjectorPositivity`, or else −1."""
    constraints = group.formulation.constraints
    numbers = np.full(len(rows.matrices), -1)
    for k, matrix in enumerate(rows.matrices):
        number = matrix.constraint
        if number is not None and isinstance(constraints[number], ProjectorPositivity):
            numbers[k] = number
    return np.asarray(numbers[rows.matrix])


def _graded(group: Group, rows: Rows, blocks: Blocks) -> Blocks:
    """Split the blocks by the grades of their rows. Those of projectors stay whole."""
    grades = group.grading.grades(rows.words)
    grades[_projector_of_row(group, rows) >= 0] = 0
    as_bytes = grades.view(f"V{grades.shape[1]}")[:, 0]  # one item for each row, to sort fast
    _, grade = np.unique(as_bytes, return_inverse=True)
    keys = blocks.of_slot * (grade.max() + 1) + grade[blocks.members]
    order = np.argsort(keys, kind="stable")
    return Blocks(np.unique(keys, return_counts=True)[1], blocks.members[order])


def _slot_actions(group: Group, rows: Rows, blocks: Blocks) -> Iterator[Array | None]:
    """For each generator its action on the slots, or None if it does not keep the blocks."""
    owner = rows.constraint
    is_projector = _projector_of_row(group, rows) >= 0

    def row_keys(constraint: Array, codes: Array) -> Array:
        """(constraint, component, word) as one word, shifted because a 0 would end it."""
        return np.column_stack([constraint + 2, rows.component + 1, codes])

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


def fitted(
    group: Group, options: Options, rows: Rows, blocks: Blocks, cliques: Sequence[Array]
) -> tuple[Group, Blocks, list[Array]]:
    """The subgroup that keeps the blocks, the blocks split by signs, and the actions on the slots.

    `cliques` has the letters of each constraint's clique. An equation has its multipliers from
    there, so a symmetry must move the clique along with the equation.
    """
    formulation = group.formulation
    graded = blocks if options.term else _graded(group, rows, blocks)
    equations = []
    if options.correlative:
        equations = [k for k, c in enumerate(formulation.constraints) if is_equation(c)]

    def actions_of(group: Group) -> list[Array | None]:
        on_slots = _slot_actions(group, rows, graded)
        actions = []
        for g, image, action in zip(group.generators, group.constraints, on_slots, strict=True):
            keeps_cliques = all(
                set(g[cliques[k]] >> 1) == set(cliques[image[k]]) for k in equations
            )
            actions.append(action if keeps_cliques else None)
        return actions

    actions = actions_of(group) if group.generators else []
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
    return group.keeping(kept), graded, [action for action in actions if action is not None]


def _stabilisers(blocks: Blocks, actions: Sequence[Array]) -> Iterator[tuple[int, list[Array]]]:
    """One block of each orbit, with generators of the elements that keep it.

    A breadth-first search finds, for each block b of the orbit, an element t_b that maps the first
    block to b. By Schreier's lemma, the elements t_gb⁻¹·g·t_b generate the stabiliser.
    """
    start = offsets(blocks.sizes).tolist()
    block_of = blocks.of_slot
    seen: set[int] = set()
    for first, size in enumerate(blocks.sizes.tolist()):
        if first in seen:
            continue
        transversal = {first: permutations.identity(size) + 2 * start[first]}
        queue = [first]
        generators = []
        for block in queue:
            for g in actions:
                moved = permutations.compose(g, transversal[block])
                target = int(block_of[moved[0] >> 1])
                if target in transversal:
                    back = permutations.inverse(transversal[target] - 2 * start[target])
                    generators.append(permutations.compose(back, moved - 2 * start[target]))
                else:
                    transversal[target] = moved
                    queue.append(target)
        seen.update(queue)
        yield first, permutations.few_generators(generators)


def _rephased(g: Array, phases: Array) -> Array:
    """The action on words divided by their phases, up to a common factor i."""
    factor = permutations.signs(g) * phases[g >> 1] / phases
    sign_bits = (factor / factor[0]).real < 0
    return np.asarray((g & ~1) | sign_bits)


def _decomposed(
    rows: Rows, blocks: Blocks, real: bool, group: Group, actions: list[Array], phases: Array
) -> tuple[Array, list[tuple[int, list[Array], Decomposition]]]:
    """Take one block of each orbit. Return those that stay whole, and the others with parts."""
    start = offsets(blocks.sizes)
    # Of an orbit of projectors, the one with the least number stands for all.
    projector = _projector_of_row(group, rows)[blocks.members[start[:-1]]]
    on_constraints = [2 * image for image in group.constraints]
    root, _ = permutations.orbits(on_constraints, len(group.constraints[0]))
    is_copy = np.append(root, -1)[projector] != projector

    whole, split = [], []
    cache: dict[bytes, Decomposition | None] = {}
    for block, generators in _stabilisers(blocks, actions):
        block_phases = phases[start[block] : start[block + 1]]
        generators = permutations.few_generators([_rephased(g, block_phases) for g in generators])
        key = np.array([len(block_phases), *np.ravel(generators)]).tobytes()
        if key not in cache:
            cache[key] = decompose(generators, real) if generators else None
        decomposition = cache[key]
        if decomposition is not None:
            split.append((block, generators, decomposition))
        elif not is_copy[block]:
            whole.append(block)
    return np.array(whole, np.int64), split


def arrange(
    rows: Rows, blocks: Blocks, real: bool, group: Group | None, actions: list[Array]
) -> Layout:
    """The blocks of the program: first those that stay whole, then the parts of the others."""
    phases = np.ones(len(blocks.members))
    if real:
        phases = rows.quotient.alphabet.phases(rows.words[blocks.members])
    start = offsets(blocks.sizes)
    whole: Array = np.arange(len(blocks.sizes))
    split: list[tuple[int, list[Array], Decomposition]] = []
    if group is not None and actions:
        whole, split = _decomposed(rows, blocks, real, group, actions, phases)

    _, slots = ranges(start[whole], blocks.sizes[whole])
    pairs = [Blocks(blocks.sizes[whole], slots).pairs()]
    vectors = [sparse.eye_array(len(phases), format="csc")[:, slots]]
    sizes = blocks.sizes[whole].tolist()
    origin = whole.tolist()
    mixing, splits = None, []
    if split:
        mixings = [sparse.eye_array(len(pairs[0][0]), format="csr")]
        end = len(pairs[0][0])
        for block, generators, (parts, i, j) in split:
            splits.append(Split(block, generators, slice(end, end + len(i))))
            end += len(i)
            pairs.append((i + start[block], j + start[block]))
            basis = sparse.hstack([part.basis for part in parts], format="csc")
            in_all_slots = basis.data, basis.indices + start[block], basis.indptr
            vectors.append(sparse.csc_array(in_all_slots, (len(phases), basis.shape[1])))
            mixings.append(sparse.vstack([part.entries for part in parts], format="csr"))
            sizes += [part.basis.shape[1] for part in parts]
            origin += [block] * len(parts)
        mixing = sparse.block_diag(mixings, format="csr")
    return Layout(
        blocks=blocks,
        phases=phases,
        actions=actions,
        sizes=np.array(sizes),
        origin=np.array(origin),
        vectors=sparse.hstack(vectors, format="csc"),
        i=np.concatenate([i for i, _ in pairs]),
        j=np.concatenate([j for _, j in pairs]),
        mixing=mixing,
        splits=splits,
    )
