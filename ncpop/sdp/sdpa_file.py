"""Writing a program in the sparse SDPA format."""

import os
from collections.abc import Iterator

import numpy as np

from ncpop.sdp import tolerances
from ncpop.sdp.program import BlockSDP
from ncpop.sdp.real_form import RealForm
from ncpop.sdp.reductions.equality_rows import as_inequalities
from ncpop.util.files import write_atomically


def write_sdpa(program: BlockSDP, path: str | os.PathLike[str], comment: str) -> None:
    """Write min c·x subject to Σ xⱼFⱼ − F₀ ⪰ 0, with the same optimal value as the program.

    The format has neither constants nor complex numbers. The constant c₀ becomes one more
    variable t with the cost 1 and the constraint t ≥ c₀, and a Hermitian block P + iQ becomes
    [[P, −Q], [Q, P]].
    """
    if program.equalities is not None:  # nor has it equations
        program = as_inequalities(program, program.equalities, tolerances.SLAB).program
    write_atomically(path, _lines(RealForm(program).program, comment))


def _lines(program: BlockSDP, comment: str) -> Iterator[str]:
    entries, sizes = program.entries.tocoo(), program.sizes.tolist()
    places = (index[entries.row] + 1 for index in program.local_positions)
    values = np.where(entries.col == 0, -entries.data, entries.data)
    constant, *costs = program.objective.tolist()
    extra = bool(constant) or not costs
    yield f"* {comment}\n{len(costs) + extra}\n{len(sizes) + extra}\n"
    yield " ".join(map(str, sizes + [1] * extra)) + "\n"
    yield " ".join(map(repr, costs + [1.0] * extra)) + "\n"
    yield from map(
        "{} {} {} {} {!r}\n".format, *(x.tolist() for x in (entries.col, *places, values))
    )
    if extra:
        yield f"0 {len(sizes) + 1} 1 1 {constant!r}\n{len(costs) + 1} {len(sizes) + 1} 1 1 1.0\n"
