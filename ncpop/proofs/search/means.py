"""The mean of the Gram matrices over the group, whose squares need no symmetry to add up.

If a symmetry maps the rows' words by a matrix R, it takes a Gram matrix X to R·X·R*. The mean is
the projection on the invariant X. It is reached by projecting for each kind of symmetry in turn.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse

from ncpop.relaxation.matrices import Blocks
from ncpop.relaxation.pipeline import MomentProgram
from ncpop.relaxation.symmetry import permutations
from ncpop.relaxation.symmetry.continuous.row_maps import RowMaps
from ncpop.relaxation.symmetry.signs import numbered_grades
from ncpop.sdp import tolerances
from ncpop.util.arrays import Array, Sparse, dagger, offsets, ranges
from ncpop.util.limits import checkpoint

# The turns end when one changes the matrices by less than this share, or after so many.
_SETTLED, _MOST_TURNS = 64 * tolerances.EPSILON, 200
_KRYLOV_STEPS = 12


def averaged(built: MomentProgram, factors: Sequence[Array]) -> tuple[Blocks, list[Array]]:
    """Blocks that the group keeps, and their mean Gram matrices, from factors over words.

    Charges and exchanges mix the grades, so they join the layout's blocks of one matrix again.
    """
    layout, rows, group = built.layout, built.rows, built.moments.group
    assert group is not None
    blocks, charges, exchanges = layout.blocks, [], []
    if group.charges or group.exchanges:
        blocks = Blocks(np.diff(rows.start), blocks.members)
        maps = RowMaps(built.formulation, rows, blocks)
        charges = [m for q in group.charges if (m := maps.of_charge(q)) is not None]
        exchanges = [m for g in group.exchanges if (m := maps.of_exchange(g)) is not None]

    # The entries (i, j) of all blocks are numbered row by row.
    sizes, start = blocks.sizes, offsets(blocks.sizes)
    i, j = ranges(start[blocks.of_slot], sizes[blocks.of_slot])
    given = np.concatenate([(f @ dagger(f)).ravel() for f in factors])
    is_complex = any(m.data.imag.any() for m in charges)
    entries = np.zeros(len(i), complex if is_complex else given.dtype)
    entries[layout.blocks.of_slot[i] == layout.blocks.of_slot[j]] = given
    grade = numbered_grades(group.grading, rows.words, np.zeros(len(rows), bool))[blocks.members]
    over_orbits, is_neutral = _mean_over_orbits(blocks, layout.actions, i, j), grade[i] == grade[j]

    def matrices() -> list[Array]:
        """Views of the entries."""
        parts = np.split(entries, offsets(sizes**2)[1:-1])
        return [part.reshape(size, size) for part, size in zip(parts, sizes, strict=True)]

    entries = over_orbits(entries) * is_neutral
    for _ in range(_MOST_TURNS if charges or exchanges else 0):
        before = entries.copy()
        for x, own in zip(matrices(), map(slice, start, start[1:]), strict=True):
            checkpoint()
            x[:] = _mean_over_rotations(x, [k[own, own] for k in charges])
            for r in (r[own, own].real for r in exchanges):  # each is its own inverse
                x[:] = (x + r @ x @ r.T) / 2
        entries = over_orbits(entries) * is_neutral
        if np.linalg.norm(entries - before) <= _SETTLED * np.linalg.norm(entries):
            break
    return blocks, matrices()


def _mean_over_orbits(
    blocks: Blocks, actions: Sequence[Array], i: Array, j: Array
) -> Callable[[Array], Array]:
    """The map that replaces each entry (i, j) by the signed mean of its orbit."""
    sizes, block = blocks.sizes, blocks.of_slot
    row_offset = offsets(sizes[block])[:-1] - offsets(sizes)[block]
    entry_actions = []
    for action in actions:
        # A signed permutation is stored as 2·image, plus 1 for a minus sign.
        image, is_negated = np.divmod(action, 2)
        entry_image = row_offset[image[i]] + image[j]
        entry_actions.append(2 * entry_image + (is_negated[i] ^ is_negated[j]))
    representative, sign = permutations.orbits(entry_actions, len(i))
    total = sparse.csr_array((sign, (representative, np.arange(len(i)))), (len(i), len(i)))
    share = sign / np.bincount(representative)[representative]
    return lambda entries: np.asarray(share * (total @ entries)[representative])


def _mean_over_rotations(x: Array, charges: Sequence[Sparse]) -> Array:
    """X without its part in the range of C = Σ D², where D(X) = K·X − X·K* for each charge K.

    The kernel of C is the invariants. C has few eigenvalues, so few Krylov steps find that part.
    """
    from scipy.sparse.linalg import LinearOperator, gmres

    def casimir(flat: Array) -> Array:
        checkpoint()
        total = np.zeros_like(x)
        for k in charges if x.dtype.kind == "c" else (k.real for k in charges):
            once = k @ flat.reshape(x.shape) - flat.reshape(x.shape) @ k.conj().T
            total += k @ once - once @ k.conj().T
        return total.ravel()

    # Below this, C·X is rounding, which has parts outside the range.
    scale = sum(abs(k).sum(axis=0).max() ** 2 for k in charges)
    noise = 4 * tolerances.EPSILON * scale * np.linalg.norm(x)
    if np.linalg.norm(moved := casimir(x)) <= noise:
        return x
    operator = LinearOperator((x.size, x.size), casimir, dtype=x.dtype)
    part = gmres(operator, moved, rtol=0, atol=noise, restart=_KRYLOV_STEPS, maxiter=1)[0]
    return np.asarray(x - part.reshape(x.shape))
