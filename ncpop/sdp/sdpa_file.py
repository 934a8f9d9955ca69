"""Writing a program in the sparse SDPA format: min c·x subject to Σ xⱼFⱼ − F₀ ⪰ 0.

The format has neither constants nor complex numbers. The constant c₀ becomes one more variable t
with the cost 1 and the constraint t ≥ c₀, and a Hermitian block P + iQ becomes [[P, −Q], [Q, P]].
That t also gets an upper limit, without which CSDP stalls on about one small problem in six.
"""

import decimal
import os
from collections.abc import Iterable, Iterator

import numpy as np

from ncpop.sdp import tolerances
from ncpop.sdp.program import BlockSDP
from ncpop.sdp.real_form import RealForm
from ncpop.sdp.reductions.equality_rows import as_inequalities
from ncpop.sdp.wide.numbers import Wide
from ncpop.sdp.wide.program import WideSDP
from ncpop.util.arrays import Array, ranges
from ncpop.util.files import write_atomically


def write_sdpa(program: BlockSDP, path: str | os.PathLike[str], comment: str) -> None:
    """Each number has the shortest digits that name its float."""
    if program.equalities is not None:  # the format has no equations
        program = as_inequalities(program, program.equalities, tolerances.SLAB).program
    real = RealForm(program).program
    entries = real.entries.tocoo()
    values = map(repr, np.where(entries.col == 0, -entries.data, entries.data).tolist())
    costs = list(map(repr, real.objective.tolist()))
    write_atomically(path, _lines(real, entries.row, entries.col, values, costs, comment))


def write_wide_sdpa(
    program: WideSDP, path: str | os.PathLike[str], comment: str, digits: int
) -> None:
    """Each number is rounded to so many significant digits, so a short decimal comes out exact."""
    form = RealForm(program.floats)
    parts = form.parts.tocoo()
    part, term = ranges(program.starts[parts.col], np.diff(program.starts)[parts.col])
    columns = program.columns[term]
    factors = parts.data[part] * np.where(columns == 0, -1, 1)
    values = program.values[term].moved(lambda x: (x * factors).real)
    kept = values.digits.any(axis=0)
    numbers = _decimals(values[kept], digits), _decimals(program.objective, digits)
    write_atomically(
        path, _lines(form.program, parts.row[part[kept]], columns[kept], *numbers, comment)
    )


def _decimals(values: Wide, digits: int) -> list[str]:
    context = decimal.Context(digits)
    up, down = 1 << max(values.last, 0), decimal.Decimal(1 << max(-values.last, 0))
    integers = values.integers()[0].tolist()
    texts = {x: str(context.normalize(context.divide(x * up, down))) for x in set(integers)}
    return [texts[x].lower() for x in integers]


def _lines(
    program: BlockSDP,
    places: Array,
    columns: Array,
    values: Iterable[str],
    objective: list[str],
    comment: str,
) -> Iterator[str]:
    """`program` gives the blocks. The `values` are those of the Fⱼ, at these packed places."""
    sizes, (constant, *costs) = program.sizes.tolist(), objective
    extra = bool(float(constant)) or not costs
    yield "".join(f"* {line}\n" for line in comment.splitlines())
    yield f"{len(costs) + extra}\n{len(sizes) + extra}\n"
    yield " ".join(map(str, sizes + [2] * extra)) + "\n"
    yield " ".join(costs + ["1.0"] * extra) + "\n"
    where = ((index[places] + 1).tolist() for index in program.local_positions)
    yield from map("{} {} {} {} {}\n".format, columns.tolist(), *where, values)
    if extra:
        block, t, highest = len(sizes) + 1, len(costs) + 1, 2 * abs(float(constant)) + 1
        yield f"0 {block} 1 1 {constant}\n{t} {block} 1 1 1.0\n"
        yield f"0 {block} 2 2 {-highest!r}\n{t} {block} 2 2 -1.0\n"
