"""From the exact forms of a relaxation to a wide program, and from its solution back."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from flint import fmpq
from scipy import sparse

from ncpop.algebra.exact import words
from ncpop.algebra.exact.coefficients import rational, to_flint
from ncpop.algebra.exact.words import Terms
from ncpop.relaxation.matrices import Blocks
from ncpop.relaxation.pipeline import MomentProgram
from ncpop.relaxation.precision import forms
from ncpop.relaxation.precision.data import ExactData
from ncpop.relaxation.precision.forms import ExactMoments, Form
from ncpop.relaxation.precision.vectors import Refinement
from ncpop.relaxation.ranges import moment_ranges
from ncpop.relaxation.units import letter_logs
from ncpop.sdp import tolerances
from ncpop.sdp.reductions.elimination import Row, nearest
from ncpop.sdp.wide.elimination import Solved
from ncpop.sdp.wide.numbers import Wide
from ncpop.sdp.wide.program import Vectors, WideSDP
from ncpop.util.arrays import Array, Sparse, offsets, ranges

_SECONDS_PER_TERM = 4e-5
_SECONDS_PER_MIXED_TERM = 4e-6


class InexactFaceError(Exception):
    """An entry that is zero in doubles, and whose row was set to zero, is not exactly so."""


@dataclass(frozen=True, eq=False)
class ExactProgram:
    """A relaxation in wide numbers.

    Attributes:
        whole: It has one block of the layout for each orbit, before symmetry splits it. Then come
            two blocks δ ± (an equation) of side 1 for each equation with uncertain data.
        blocks: For the first ones, their numbers in the layout.
        parts: The blocks of `built.program`, as vectors over those of `whole`. Then the others.
        units: The natural size of each unknown, where its bound is only the most that is likely.
        leaders: For each unknown of `built.program`, its value as a form in those of `whole`. A
            last column is for the unknowns that the program leaves open.
        loosenings: Likewise, the part of each entry of `whole` that allows for uncertain data.
    """

    whole: WideSDP
    blocks: list[int]
    parts: list[Vectors]
    units: Array
    leaders: Sparse
    loosenings: Sparse

    def split(self) -> WideSDP:
        return self.whole.compressed(self.parts)


def building_seconds(built: MomentProgram) -> float:
    """About the time of `exact_program` and `split`, but for eliminating equations."""
    layout = built.layout
    terms = built.rows.terms_per_entry[layout.blocks.members[offsets(layout.blocks.sizes)[:-1]]]
    used = np.unique(layout.origin)
    whole = layout.blocks.sizes[used] ** 2.0 / 2 @ terms[used]
    lengths = np.add.reduceat(np.diff(layout.vectors.indptr), offsets(layout.sizes)[:-1])
    mixed = lengths**2.0 / 2 @ terms[layout.origin]
    count = whole + built.assembled.unreduced.equations.values.nnz + 2 * len(built.moments.table)
    return float(_SECONDS_PER_TERM * count + _SECONDS_PER_MIXED_TERM * mixed)


def exact_program(
    built: MomentProgram, data: ExactData, bits: int, seconds: float = math.inf
) -> ExactProgram:
    """Its numbers are rounded to so many bits of the smallest one's size.

    `seconds` limits the work of eliminating equations.
    """
    layout, moments = built.layout, ExactMoments(built)
    # 1. All entries of one block of each orbit, the objective and the equations.
    blocks = np.unique(layout.origin)
    sizes = layout.blocks.sizes[blocks]
    _, slots = ranges(offsets(layout.blocks.sizes)[blocks], sizes)
    i, j = Blocks(sizes, slots).pairs()
    polynomials, margins = (
        list(each(built, data, i, j)) for each in (forms.entries, forms.margins)
    )
    diagonal = forms.diagonal_margins(built, data)
    for k in np.flatnonzero(i == j).tolist():
        gain: Terms = {(): diagonal[i[k]]}
        polynomials[k], margins[k] = (words.total(p, gain) for p in (polynomials[k], margins[k]))
    entries, loosenings = moments.forms(polynomials), moments.forms(margins)
    entries = [
        Form(f.real, {} if a == b else f.imag) for f, a, b in zip(entries, i, j, strict=True)
    ]
    (objective,) = moments.forms([data.objective])
    leaders = _leaders(built, moments)
    zeros: list[Row] = []
    for form, room in _equations(built, data, moments):
        if room:
            margin = to_flint(room)
            entries += [side for part in form if part for side in _sides(part, margin)]
            loosenings += [Form({0: margin}, {})] * (len(entries) - len(loosenings))
        else:
            zeros += form
    sizes = np.append(sizes, np.ones(len(entries) - len(i), np.int64))

    # 2. Eliminate the equations. The unknowns that are left are still parts of moments.
    bounds = np.repeat(_word_sizes(built, moments.table.words), 2)
    solved = Solved(bounds.tolist(), seconds)
    solved.add(zeros)
    _add_faces(built, data, moments, solved)
    reduced = [Form(*map(solved.substituted, form)) for form in entries]
    costs = solved.substituted(objective.real)
    free = sorted({0, *costs, *(j for form in reduced for part in form for j in part)})
    column = {j: k for k, j in enumerate(free)}

    # 3. Round to wide numbers.
    terms = [
        (place, column[j], real.get(j, 0), imag.get(j, 0))
        for place, (real, imag) in enumerate(reduced)
        for j in sorted(real.keys() | imag.keys())
    ]
    places, columns, real, imag = zip(*terms, strict=True)
    spread = np.log2(bounds[free])
    least = min(_logarithm(c) for c in {*real, *imag, *costs.values()} if c)
    floor = -bits - math.ceil(2 * np.ptp(spread)) + min(least, 0)
    whole = WideSDP(
        sizes,
        np.array(places),
        np.array(columns),
        Wide.of_rationals(real, imag, floor),
        Wide.of_rationals([costs.get(j, 0) for j in free], [], floor),
        bounds[free],
        floor,
    )
    parts = _parts(built, blocks.tolist(), floor)
    parts += [Vectors(k, Wide.of_floats(np.eye(1))) for k in range(len(blocks), len(sizes))]

    def in_floats(listed: Sequence[Form]) -> Sparse:
        """With a last column for the unknowns that occur in no block."""
        terms = [
            (k, column.get(j, len(free)), unit * nearest(c))
            for k, form in enumerate(listed)
            for unit, part in zip((1, 1j), form, strict=True)
            for j, c in solved.substituted(part).items()
        ]
        i, j, values = (np.array([term[k] for term in terms]) for k in range(3))
        return sparse.csr_array(
            (values, (i.astype(int), j.astype(int))), (len(listed), len(free) + 1)
        )

    logs = letter_logs(built.formulation)[moments.table.words[np.array(free) // 2]].sum(axis=1)
    return ExactProgram(
        whole, blocks.tolist(), parts, np.exp2(logs), in_floats(leaders), in_floats(loosenings)
    )


def _equations(
    built: MomentProgram, data: ExactData, moments: ExactMoments
) -> Iterator[tuple[Form, Fraction]]:
    """Those that are stated, and those of conjugacy; each with its uncertainty."""
    stated = list(forms.equations(built, data))
    yield from zip(moments.forms([p for p, _ in stated]), (room for _, room in stated), strict=True)
    yield from moments.conjugacy(data.rule_error)


def _add_faces(
    built: MomentProgram, data: ExactData, moments: ExactMoments, solved: Solved
) -> None:
    """They were found in doubles, so each must be confirmed."""

    def entries(pairs: Array) -> list[Form]:
        i, j = built.layout.i[pairs], built.layout.j[pairs]
        return moments.forms(list(forms.entries(built, data, i, j)))

    if not forms.has_exact_kernels(built, data):
        raise InexactFaceError
    for face in built.assembled.faces:
        if any(solved.substituted(form.real) for form in entries(np.unique(face.zero))):
            raise InexactFaceError
        solved.add(part for form in entries(face.entries) for part in form)


def _logarithm(c: fmpq) -> int:
    return int(c.numerator).bit_length() - int(c.denominator).bit_length()


def _sides(part: Row, margin: fmpq) -> list[Form]:
    """The entries δ + part and δ − part."""
    signed = ({j: sign * c for j, c in part.items()} for sign in (1, -1))
    return [Form(row | {0: row.get(0, 0) + margin}, {}) for row in signed]


def _word_sizes(built: MomentProgram, codes: Array) -> Array:
    """Bounds on the norms. Where there are none, the largest sizes that the data suggests."""
    formulation = built.formulation
    letters, logs = formulation.alphabet.letters, letter_logs(formulation)
    if formulation.extents.confines(letters):
        sizes = formulation.extents.letter_sizes(letters)[codes].prod(axis=1)
        return np.where(sizes == 1, 1, sizes * (1 + tolerances.CANCELLATION))
    reach = moment_ranges(formulation, codes, logs)
    return np.asarray(np.exp2(logs[codes].sum(axis=1) + np.maximum(reach.logs(reach.radii[-1]), 0)))


def _leaders(built: MomentProgram, moments: ExactMoments) -> list[Form]:
    """Unknown j of the program in doubles is Re(L(w)/e), for its word w and a factor e."""
    numbers = built.assembled.words[1:]
    if not len(numbers):
        return []
    factors = built.embedding[numbers, np.arange(1, len(numbers) + 1)].astype(complex).tolist()
    listed = built.formulation.alphabet.decode(built.moments.table.words[numbers])
    polynomials = [{w: rational(1 / e)} for w, e in zip(listed, factors, strict=True)]
    return [Form(form.real, {}) for form in moments.forms(polynomials)]


def _parts(built: MomentProgram, blocks: list[int], floor: int) -> list[Vectors]:
    """The kept rows of each block of the program."""
    layout = built.layout
    slot_start, row_start = offsets(layout.blocks.sizes), offsets(layout.sizes)
    generators = {split.block: split.generators for split in layout.parts.splits}
    refinements: dict[tuple[int, bool], Refinement] = {}
    parts = []
    for k, block in enumerate(layout.origin.tolist()):
        rows = row_start[k] + np.flatnonzero(built.kept[row_start[k] : row_start[k + 1]])
        if not len(rows):
            continue
        basis = layout.vectors[:, rows][slot_start[block] : slot_start[block + 1]].toarray()
        is_complex = bool(basis.imag.any())
        basis = basis if is_complex else basis.real
        if block not in generators:
            parts.append(Vectors(blocks.index(block), Wide.of_floats(basis)))
            continue
        if (block, is_complex) not in refinements:
            refinements[block, is_complex] = Refinement(generators[block], is_complex)
        parts.append(Vectors(blocks.index(block), refinements[block, is_complex](basis, floor)))
    return parts
