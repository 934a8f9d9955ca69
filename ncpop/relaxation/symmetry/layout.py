"""From blocks of rows to the blocks of the program."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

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


def _cut_of_row(group: Group, rows: Rows) -> Array:
    """For each row, the number of its constraint if that is a cut, and otherwise −1."""
    constraints = group.formulation.constraints
    numbers = (m.constraint for m in rows.matrices)
    cuts = [
        k if k is not None and isinstance(constraints[k], ProjectorPositivity) else -1
        for k in numbers
    ]
    return np.array(cuts)[rows.matrix]


def _graded(group: Group, rows: Rows, blocks: Blocks) -> Blocks:
    """Split the blocks by the grades of their rows."""
    grades = group.grading.grades(rows.words) * (_cut_of_row(group, rows) < 0)[:, None]
    grade = np.unique(grades.view(f"V{grades.shape[1]}")[:, 0], return_inverse=True)[1]
    keys = blocks.of_slot * (grade.max() + 1) + grade[blocks.members]
    order = np.argsort(keys, kind="stable")
    return Blocks(np.unique(keys, return_counts=True)[1], blocks.members[order])


def _slot_actions(group: Group, rows: Rows, blocks: Blocks) -> Iterator[Array | None]:
    """For each generator its action on the slots, or None if it does not keep the blocks."""
    owner = np.array([-1 if m.constraint is None else m.constraint for m in rows.matrices])
    owner, is_cut = owner[rows.matrix], _cut_of_row(group, rows) >= 0
    table = WordTable()
    label = table.add(np.column_stack([owner + 2, rows.component + 1, rows.words]))
    listed = Blocks(blocks.sizes, label[blocks.members]).listed()
    keys = blocks.of_slot * len(table) + label[blocks.members]
    by_key = np.argsort(keys)
    same: dict[frozenset[int], list[int]] = {}
    for b, own in enumerate(listed):
        same.setdefault(frozenset(own), []).append(b)
    for g, constraints in zip(group.generators, group.constraints, strict=True):
        terms = images(group.formulation.quotient, g, rows.words * ~is_cut[:, None], False)
        if len(terms.source) != len(rows) or not single_images(terms, len(rows)).all():
            yield None
            continue
        head = np.append(constraints, -1)[owner] + 2, rows.component + 1
        image = np.where(is_cut, label, table.find(np.column_stack([*head, terms.words])))
        moved, target = (
            Blocks(blocks.sizes, image[blocks.members]).listed(),
            np.zeros(len(listed), int),
        )
        for equal in same.values():
            others = same.get(frozenset(moved[equal[0]]), [])
            target[equal] = others if len(others) == len(equal) else -1
        if (target < 0).any():
            yield None
            continue
        wanted = target[blocks.of_slot] * len(table) + image[blocks.members]
        slots = by_key[np.searchsorted(keys, wanted, sorter=by_key)]
        yield 2 * slots + (terms.factor.real < 0)[blocks.members]


def fitted(
    group: Group, options: Options, rows: Rows, blocks: Blocks, homes: Sequence[Array]
) -> tuple[Group, Blocks, list[Array]]:
    """The part of the group that keeps the blocks, and the clique in `homes` of each equation."""
    given, formulation = blocks, group.formulation
    blocks = blocks if options.term else _graded(group, rows, blocks)
    equations = [k for k, c in enumerate(formulation.constraints) if is_equation(c)]
    equations = equations if options.correlative else []

    def actions(group: Group) -> list[Array | None]:
        listed = group.generators, group.constraints, _slot_actions(group, rows, blocks)
        return [
            action
            if all(set(g[homes[k]] >> 1) == set(homes[image[k]]) for k in equations)
            else None
            for g, image, action in zip(*listed, strict=True)
        ]

    found = actions(group) if group.generators else []
    if options.symmetry == "auto" and any(action is None for action in found):
        decode, is_cut = formulation.alphabet.decode, _cut_of_row(group, rows) >= 0
        sets = [
            (rows.matrices[rows.matrix[own[0]]].constraint, decode(rows.words[own]))
            for own in given.listed()
            if not is_cut[own[0]]
        ]
        group = stabiliser(group, sets + [(k, decode(homes[k][:, None])) for k in equations])
        found = actions(group)
    kept = [action is not None for action in found]
    return group.keeping(kept), blocks, [action for action in found if action is not None]


def _stabilisers(blocks: Blocks, actions: Sequence[Array]) -> Iterator[tuple[int, list[Array]]]:
    """One block of each orbit, with Schreier's generators of the elements that keep it."""
    start, block_of, seen = offsets(blocks.sizes).tolist(), blocks.of_slot, set[int]()
    for first, size in enumerate(blocks.sizes.tolist()):
        if first in seen:
            continue
        ways, queue, found = {first: permutations.identity(size) + 2 * start[first]}, [first], []
        for block in queue:
            for g in actions:
                way = permutations.compose(g, ways[block])
                target = int(block_of[way[0] >> 1])
                if target in ways:
                    back = permutations.inverse(ways[target] - 2 * start[target])
                    found.append(permutations.compose(back, way - 2 * start[target]))
                else:
                    ways[target] = way
                    queue.append(target)
        seen.update(queue)
        yield first, permutations.few(found)


def _rephased(g: Array, phases: Array) -> Array:
    """The action on words divided by their phases, up to a common factor i."""
    factor = permutations.signs(g) * phases[g >> 1] / phases
    return np.asarray((g & ~1) | ((factor / factor[0]).real < 0))


def arrange(
    rows: Rows, blocks: Blocks, real: bool, group: Group | None, actions: list[Array]
) -> Layout:
    phases = np.ones(len(blocks.members))
    if real:
        phases = rows.quotient.alphabet.phases(rows.words[blocks.members])
    start = offsets(blocks.sizes)
    whole = np.arange(len(blocks.sizes))
    split: list[tuple[int, Decomposition]] = []
    if group is not None and actions:
        cut = _cut_of_row(group, rows)[blocks.members[start[:-1]]]
        root = permutations.orbits([2 * c for c in group.constraints], len(group.constraints[0]))[0]
        is_copy, kept = np.append(root, -1)[cut] != cut, []
        known: dict[bytes, Decomposition | None] = {}
        for block, generators in _stabilisers(blocks, actions):
            own = phases[start[block] : start[block + 1]]
            generators = permutations.few([_rephased(g, own) for g in generators])
            key = np.array([len(own), *np.ravel(generators)]).tobytes()
            if key not in known:
                known[key] = decompose(generators, real) if generators else None
            if (found := known[key]) is not None:
                split.append((block, found))
            elif not is_copy[block]:
                kept.append(block)
        whole = np.array(kept, np.int64)

    slots = ranges(start[whole], blocks.sizes[whole])[1]
    pairs = [Blocks(blocks.sizes[whole], slots).pairs()]
    vectors = [sparse.eye_array(len(phases), format="csc")[:, slots]]
    sizes, origin, mixing = blocks.sizes[whole].tolist(), whole.tolist(), None
    if split:
        mixings = [sparse.eye_array(len(pairs[0][0]), format="csr")]
        for block, (parts, i, j) in split:
            pairs.append((i + start[block], j + start[block]))
            own = sparse.hstack([part.basis for part in parts], format="csc")
            shape = len(phases), own.shape[1]
            vectors.append(
                sparse.csc_array((own.data, own.indices + start[block], own.indptr), shape)
            )
            mixings.append(sparse.vstack([part.entries for part in parts], format="csr"))
            sizes += [part.basis.shape[1] for part in parts]
            origin += [block] * len(parts)
        mixing = sparse.block_diag(mixings, format="csr")
    i, j = map(np.concatenate, zip(*pairs, strict=True))
    every = sparse.hstack(vectors, format="csc")
    return Layout(blocks, phases, actions, np.array(sizes), np.array(origin), every, i, j, mixing)
