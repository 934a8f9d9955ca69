"""The last step of the pipeline: from entries over words to a block SDP in free real unknowns."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ncpop.relaxation.equations import Equations
from ncpop.relaxation.formulation import Formulation
from ncpop.relaxation.matrices import Rows
from ncpop.relaxation.moments import MomentTable
from ncpop.relaxation.options import Options
from ncpop.relaxation.ranges import moment_powers, moment_ranges
from ncpop.relaxation.symmetry.layout import Layout
from ncpop.relaxation.units import moment_units
from ncpop.sdp.cancellation import clean_product, tracked_product
from ncpop.sdp.program import BlockSDP
from ncpop.sdp.reductions.equations import impose
from ncpop.sdp.tolerances import COMPUTED_CANCELLATION, ROUNDING
from ncpop.util.arrays import Array, Sparse, upper_triangles
from ncpop.util.sparse import complex_parts, from_parts, row_sizes


class Assembled(NamedTuple):
    """A program, and what its rows and unknowns mean.

    Attributes:
        kept: Which rows of the layout the program has.
        embedding: The matrix with L(w) = embedding[w]·(1, y) for word w of the moment table.
        errors: Those that eliminating the equations left in the program's packed entries.
    """

    program: BlockSDP
    kept: Array
    embedding: Sparse
    errors: Array


def assemble(
    formulation: Formulation,
    options: Options,
    rows: Rows,
    moments: MomentTable,
    layout: Layout,
    entries: Sparse,
    equations: Equations,
) -> Assembled:
    objective = moments.forms(moments.polynomial_terms([formulation.objective]), 1)
    zeros, sizes = equations.forms(moments)
    embedding, conjugacy, invariance = moments.parametrize()

    def in_unknowns(forms: Sparse) -> Sparse:
        return clean_product(moments.widened(forms), embedding)

    entries, errors = _block_entries(formulation, rows, layout, in_unknowns(entries))
    program = BlockSDP(layout.sizes, entries, in_unknowns(objective).toarray()[0].real)
    powers = moment_powers(formulation, moments.table.words, embedding)
    if not (formulation.constraints or len(equations) or conjugacy.nnz):
        ranges = moment_ranges(formulation, powers, np.zeros(len(powers)))
        kept = np.ones(layout.sizes.sum(), bool)
        return Assembled(replace(program, ranges=ranges), kept, embedding, np.zeros_like(errors))

    forms = sparse.vstack([in_unknowns(zeros), conjugacy, *invariance], format="csr")
    form_errors = np.pad(ROUNDING * sizes, (0, forms.shape[0] - len(sizes)))
    units = moment_units(formulation, moments.table.words, embedding)
    reduced = impose(program, errors, forms, form_errors, units, options.faces)
    ranges = moment_ranges(formulation, powers[reduced.free], units[reduced.free])
    return Assembled(
        program=replace(reduced.program, ranges=ranges),
        kept=reduced.rows,
        embedding=clean_product(embedding, reduced.substitution),
        errors=reduced.errors,
    )


def _block_entries(
    formulation: Formulation, rows: Rows, layout: Layout, entries: Sparse
) -> tuple[Sparse, Array]:
    """The packed entries of the program's blocks, and the rounding error of each."""
    if np.iscomplexobj(layout.phases):  # rows that are divided by their phases make real data real
        phases = layout.phases[layout.i] * layout.phases[layout.j].conj()
        entries = sparse.diags_array(phases) @ entries
    if formulation.real and np.iscomplexobj(entries):
        entries = complex_parts(entries)[0]
    cancelled = rows.cancelled[layout.blocks.members[layout.i]]
    errors = ROUNDING * np.maximum(row_sizes(entries), cancelled)
    if layout.mixing is not None:  # change to the basis that symmetry adapts
        entries, errors = tracked_product(layout.mixing, entries, errors, COMPUTED_CANCELLATION)
    if np.iscomplexobj(entries):  # the diagonal of a Hermitian matrix is real
        real, imaginary = complex_parts(entries)
        off_diagonal = np.not_equal(*upper_triangles(layout.sizes))
        entries = from_parts(real, sparse.diags_array(off_diagonal * 1.0) @ imaginary)
    return entries, errors
