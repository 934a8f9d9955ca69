"""Writing a program in the sparse SDPA format."""

import os
from collections.abc import Iterator

import numpy as np

from ncpop.sdp import tolerances
from ncpop.sdp.program import BlockSDP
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
    write_atomically(path, _lines(program, comment))


def _lines(program: BlockSDP, comment: str) -> Iterator[str]:
    entries = program.entries.tocoo()
    block, row, column = (index[entries.row] for index in program.local_positions)
    variable, side = entries.col, program.sizes[block]
    value = np.where(variable == 0, -entries.data, entries.data)
    twice = np.where(program.is_complex[block], value.real, 0)
    parts = [
        (row, column, value.real),
        (row + side, column + side, twice),
        (row, column + side, -value.imag),
        (column, row + side, value.imag),
    ]
    sizes = (program.sizes * (1 + program.is_complex)).tolist()
    constant, *costs = program.objective.tolist()
    extra = bool(constant) or not costs
    yield f"* {comment}\n{len(costs) + extra}\n{len(sizes) + extra}\n"
    yield " ".join(map(str, sizes + [1] * extra)) + "\n"
    yield " ".join(map(repr, costs + [1.0] * extra)) + "\n"
    for rows, columns, values in parts:
        used = values != 0
        fields = (x[used].tolist() for x in (variable, block + 1, rows + 1, columns + 1, values))
        yield from map("{} {} {} {} {!r}\n".format, *fields)
    if extra:
        yield f"0 {len(sizes) + 1} 1 1 {constant!r}\n{len(costs) + 1} {len(sizes) + 1} 1 1 1.0\n"
