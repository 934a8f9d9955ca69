"""Splitting blocks whose rows a finite group permutes: one block of each orbit, in its parts."""

import itertools
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from ncpop.relaxation.matrices import Blocks
from ncpop.relaxation.symmetry import limits, permutations
from ncpop.relaxation.symmetry.finite.irreducibles import Decomposition, decompose
from ncpop.sdp import tolerances
from ncpop.util.arrays import Array, Sparse, offsets, ranges
from ncpop.util.limits import checkpoint


class Split(NamedTuple):
    """A block that symmetry splits, the generators that keep it, and its pairs in `Parts.i`.

    The generators act on the block's own rows.
    """

    block: int
    generators: list[Array]
    pairs: slice


class Parts(NamedTuple):
    """The blocks of the program: first those that stay whole, then the parts of the others.

    Attributes:
        given_sizes: Those of the blocks that were given. Their rows are numbered consecutively.
        sizes, origin: For each block of the program, its side and its number among those given.
        vectors: Each row of the program as a combination of the given rows.
        i, j: The pairs of given rows whose entries are needed.
        mixing: The program's packed entries from those; None if they are the same.
        limits: A sentence, if a block stays whole although the group acts on it.
    """

    given_sizes: Array
    sizes: Array
    origin: Array
    vectors: Sparse
    i: Array
    j: Array
    mixing: Sparse | None
    splits: list[Split]
    limits: tuple[str, ...] = ()


def stabilisers(
    blocks: Blocks, actions: Sequence[Array], used: Array
) -> Iterator[tuple[int, list[Array]]]:
    """One `used` block of each orbit, with generators of the elements that keep it.

    A breadth-first search finds, for each block b of the orbit, an element t_b that maps the first
    block to b. By Schreier's lemma, the elements t_gb⁻¹·g·t_b generate the stabiliser.
    """
    start = offsets(blocks.sizes).tolist()
    block_of = blocks.of_slot
    seen = set(np.flatnonzero(~used).tolist())
    for first, size in enumerate(blocks.sizes.tolist()):
        if first in seen:
            continue
        transversal = {first: permutations.identity(size) + 2 * start[first]}
        queue = [first]
        generators = []
        for block in queue:
            checkpoint()
            for g in actions:
                moved = permutations.compose(g, transversal[block])
                target = int(block_of[moved[0] >> 1])
                assert (block_of[moved >> 1] == target).all()  # the guarantee rests on it
                if target in transversal:
                    back = permutations.inverse(transversal[target] - 2 * start[target])
                    generators.append(permutations.compose(back, moved - 2 * start[target]))
                else:
                    transversal[target] = moved
                    queue.append(target)
        seen.update(queue)
        yield first, permutations.few_generators(generators)


def _decomposed(
    sizes: Array, actions: Sequence[Array], real: bool, is_copy: Array
) -> tuple[Array, list[tuple[int, list[Array], Decomposition]], bool]:
    """One block of each orbit: those that stay whole, the others with parts, and if any failed."""
    whole, split, has_failed = [], [], False
    cache: dict[bytes, Decomposition | None] = {}
    for block, generators in stabilisers(Blocks(sizes, np.arange(sizes.sum())), actions, ~is_copy):
        # A common sign changes no entry.
        generators = permutations.few_generators([g ^ (g[0] & 1) for g in generators])
        key = np.array([sizes[block], *np.ravel(generators)]).tobytes()
        if key not in cache:
            cache[key] = decompose(generators, real) if generators else None
        decomposition = cache[key]
        if decomposition is not None:
            split.append((block, generators, decomposition))
        else:
            whole.append(block)
            has_failed |= bool(generators)
    return np.array(whole, np.int64), split, has_failed


def split_blocks(given: Array, actions: Sequence[Array], real: bool, is_copy: Array) -> Parts:
    """For blocks of the `given` sizes. Those that are copies of others anyway are left out."""
    start = offsets(given)
    whole: Array = np.flatnonzero(~is_copy)
    split: list[tuple[int, list[Array], Decomposition]] = []
    has_failed = False
    if actions:
        whole, split, has_failed = _decomposed(given, actions, real, is_copy)

    _, slots = ranges(start[whole], given[whole])
    pairs = [Blocks(given[whole], slots).pairs()]
    vectors = [sparse.eye_array(start[-1], format="csc")[:, slots]]
    sizes, origin = given[whole].tolist(), whole.tolist()
    mixing, splits = None, []
    if split:
        mixings = [sparse.eye_array(len(pairs[0][0]), format="csr")]
        end = len(pairs[0][0])
        for block, generators, (parts, i, j) in split:
            splits.append(Split(block, generators, slice(end, end + len(i))))
            end += len(i)
            pairs.append((i + start[block], j + start[block]))
            basis = sparse.hstack([part.basis for part in parts], format="csc")
            in_all_rows = basis.data, basis.indices + start[block], basis.indptr
            vectors.append(sparse.csc_array(in_all_rows, (start[-1], basis.shape[1])))
            mixings.append(sparse.vstack([part.entries for part in parts], format="csr"))
            sizes += [part.basis.shape[1] for part in parts]
            origin += [block] * len(parts)
        mixing = sparse.block_diag(mixings, format="csr")
    i, j = map(np.concatenate, zip(*pairs, strict=True))
    stacked = sparse.hstack(vectors, format="csc")
    notes = (limits.LARGE_ORBIT,) * has_failed
    return Parts(given, np.array(sizes), np.array(origin), stacked, i, j, mixing, splits, notes)


def independent_rows(parts: Parts, maps: Sequence[Sparse]) -> Array:
    """Which rows of the program to keep, if the given rows are dependent.

    The `maps`, one after the other, take a row to its coordinates in independent operators. In
    each block, Cholesky's method with pivoting then picks the most independent rows first.
    """
    start = offsets(parts.sizes).tolist()
    is_kept = np.zeros(start[-1], bool)
    for low, high in itertools.pairwise(start):
        checkpoint()
        vectors = parts.vectors[:, low:high]
        for matrix in maps:
            vectors = matrix @ vectors
        gram = (vectors.conj().T @ vectors).toarray()
        if gram.diagonal().real.max() > tolerances.DEPENDENT_ROW:
            factor = linalg.get_lapack_funcs("pstrf", [gram])
            _, order, rank, _ = factor(gram, tol=tolerances.DEPENDENT_ROW)
            is_kept[low + order[:rank] - 1] = True
    return is_kept
