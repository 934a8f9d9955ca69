"""The one pipeline: problem → cliques → bases → blocks → symmetry blocks → block SDP."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ncpop.algebra.exact.letters import Letter
from ncpop.relaxation import levels
from ncpop.relaxation.bases import clique_bases, uses_newton
from ncpop.relaxation.equations import Equations, linear_equations, with_stationarity
from ncpop.relaxation.formulation import Formulation
from ncpop.relaxation.matrices import BYTES_PER_TERM, Blocks, Matrix, Rows, localizing_matrices
from ncpop.relaxation.moments import MomentTable
from ncpop.relaxation.options import Options
from ncpop.relaxation.ranges import moment_powers, moment_ranges
from ncpop.relaxation.sparsity.basis_reduction import reduced_matrices
from ncpop.relaxation.sparsity.correlative import variable_cliques
from ncpop.relaxation.sparsity.term import TermSparsity
from ncpop.relaxation.symmetry.group import centred_letters, find_group, spans_alike
from ncpop.relaxation.symmetry.layout import Layout, arrange, fitted
from ncpop.relaxation.units import moment_units
from ncpop.sdp.cancellation import COMPUTED_NOISE, ROUNDING, clean_product, tracked_product
from ncpop.sdp.program import BlockSDP
from ncpop.sdp.reductions.presolve import impose
from ncpop.sdp.reductions.scaling import Ranges
from ncpop.sdp.solvers.interior_point.schur import require_dense_memory
from ncpop.util.arrays import Array, Sparse, upper_triangles
from ncpop.util.errors import TooLargeError
from ncpop.util.memory import SMALLER_LEVEL, require_memory
from ncpop.util.sparse import complex_parts, from_parts, row_sizes

_TERMS_PER_SPARSE_ROW = 1000
# Symmetry saves no more memory than this, since the table holds whole orbits of words.
_MOST_SAVING = 20


@dataclass(frozen=True, eq=False)
class MomentProgram:
    """A block SDP, and what its rows and unknowns mean.

    Attributes:
        stated: The user's problem. In `formulation` and all that follows, symmetry may have
            replaced projectors by ±1 letters.
        terms: The state of term sparsity, if it is used.
        entries: The entries that the layout needs, over the words of the table.
        kept: Which rows of the layout the program has.
        embedding: The matrix with L(w) = embedding[w]·(1, y) for word w of the moment table.
        powers: The degree of each of (1, y) in unbounded letters.
        units: Each of (1, y) is a moment divided by 2 to this power.
        errors: Those that eliminating the equations left in the program's packed entries.
    """

    stated: Formulation
    formulation: Formulation
    options: Options
    cliques: list[Array]
    rows: Rows
    terms: TermSparsity | None
    equations: Equations
    moments: MomentTable
    layout: Layout
    entries: Sparse
    program: BlockSDP
    kept: Array
    embedding: Sparse
    powers: Array
    units: Array
    errors: Array

    @property
    def centred(self) -> list[Letter]:
        """The projectors that were replaced."""
        return centred_letters(self.stated, self.formulation)

    @property
    def ranges(self) -> Ranges:
        return moment_ranges(self.formulation, self.powers, self.units)

    @property
    def members(self) -> Array:
        """For each row of the program, a row of `rows`: the very one, without symmetry."""
        vectors = self.layout.vectors
        return np.asarray(
            self.layout.blocks.members[vectors.indices[vectors.indptr[:-1]]][self.kept]
        )


def build(stated: Formulation, options: Options, may_centre: bool = True) -> MomentProgram:
    level = options.level
    stated = stated.extended(2 * level.degree, options.letters)
    levels.require_degree(level, stated)
    group = find_group(stated, options, may_centre and not (options.term or options.is_pruned))
    formulation, order = (group.formulation, group.order) if group else (stated, 1)

    def check(side: float) -> None:
        count = f"{side:,.0f}" if side < 1e15 else f"{side:.1e}"
        terms = side * (min(side / 2, _TERMS_PER_SPARSE_ROW) if options.term else side / 2)
        what = f"The moment matrix of {level}, with {count} rows,"
        require_memory(BYTES_PER_TERM * terms / min(order, _MOST_SAVING), what, SMALLER_LEVEL)
        if side > options.most_rows:
            raise TooLargeError(f"{what} is too large.")

    cliques, degrees, homes = variable_cliques(stated, options)
    bases = clique_bases(stated, options, cliques, degrees, check)
    if options.to_solve and _has_every_moment(stated, options):
        count = levels.count_words(stated.quotient, max(cliques, key=len), 2 * level.full, check)
        require_dense_memory(count / 2 / order)
    matrices = localizing_matrices(stated, bases, degrees, homes, level.is_integer)
    if formulation is not stated and not all(
        spans_alike(stated, formulation, m.words) for m in matrices
    ):
        return build(stated, options, may_centre=False)
    equations = linear_equations(formulation, level, cliques, bases, degrees, homes, options.faces)
    rows, terms, blocks = _blocks(formulation, options, matrices, equations)
    equations = equations if terms is None else terms.equations
    actions: list[Array] = []
    if group is not None:
        group, blocks, actions = fitted(group, options, rows, blocks, [cliques[k] for k in homes])
    rows.require_memory(blocks, SMALLER_LEVEL, 1 / min(order, _MOST_SAVING) if actions else 1)
    layout = arrange(rows, blocks, formulation.real, group, actions)

    moments = MomentTable(formulation.quotient, formulation.real, group)
    pairs = blocks.members[layout.i], blocks.members[layout.j]
    entries = moments.forms(rows.entries(*pairs), len(layout.i))
    if not level.is_integer or isinstance(options.clique_levels, tuple):
        moments.close()
        levels.require_moments(
            "its clique" if level.is_integer else str(level), formulation, moments.holds
        )
    equations = with_stationarity(equations, moments)
    data = assemble(formulation, options, rows, moments, layout, entries, equations)
    return MomentProgram(
        stated,
        formulation,
        options,
        cliques,
        rows,
        terms,
        equations,
        moments,
        layout,
        entries,
        *data,
    )


def _blocks(
    formulation: Formulation, options: Options, matrices: list[Matrix], equations: Equations
) -> tuple[Rows, TermSparsity | None, Blocks]:
    rows = Rows(formulation, matrices)
    terms, blocks = None, rows.whole()
    if options.term:
        terms = TermSparsity(formulation, rows, equations, options.maximal)
        terms.extend_to(options.sparse_order)
        blocks = terms.blocks(options.first_order)
    if options.basis_reduction:
        fewer = reduced_matrices(formulation, rows, blocks, options.basis_reduction)
        if any(len(a.words) < len(b.words) for a, b in zip(fewer, matrices, strict=True)):
            return _blocks(formulation, options, fewer, equations)
    if options.sdsos:
        rows.require_memory(blocks, SMALLER_LEVEL, 10)
    return rows, terms, blocks.minors() if options.sdsos else blocks


def _has_every_moment(formulation: Formulation, options: Options) -> bool:
    """Whether each word up to twice the level is sure to be an unknown, or the adjoint of one."""
    sparse = options.term or options.is_pruned or options.clique_levels
    reduced = (
        sparse
        or formulation.constraints
        or formulation.identifications
        or formulation.is_holomorphic
        or formulation.is_nonlinear
    )
    return options.level.is_integer and not (reduced or uses_newton(formulation, options))


def assemble(
    formulation: Formulation,
    options: Options,
    rows: Rows,
    moments: MomentTable,
    layout: Layout,
    entries: Sparse,
    equations: Equations,
) -> tuple[BlockSDP, Array, Sparse, Array, Array, Array]:
    """Write the blocks in real unknowns free of equations."""
    objective = moments.forms(moments.polynomial_terms([formulation.objective]), 1)
    zeros, sizes = equations.forms(moments)
    embedding, conjugacy, invariance = moments.parametrize()
    entries, objective = (
        clean_product(moments.widened(f), embedding) for f in (entries, objective)
    )
    if np.iscomplexobj(layout.phases):
        entries = (
            sparse.diags_array(layout.phases[layout.i] * layout.phases[layout.j].conj()) @ entries
        )
    if formulation.real:
        entries = complex_parts(entries)[0] if np.iscomplexobj(entries) else entries
    errors = ROUNDING * np.maximum(
        row_sizes(entries), rows.cancelled[layout.blocks.members[layout.i]]
    )
    if layout.mixing is not None:
        entries, errors = tracked_product(layout.mixing, entries, errors, COMPUTED_NOISE)
    if np.iscomplexobj(entries):
        real, imaginary = complex_parts(entries)
        off_diagonal = np.not_equal(*upper_triangles(layout.sizes))
        entries = from_parts(real, sparse.diags_array(off_diagonal * 1.0) @ imaginary)
    program = BlockSDP(layout.sizes, entries, objective.toarray()[0].real)
    powers = moment_powers(formulation, moments.table.words, embedding)
    if not (formulation.constraints or len(equations) or conjugacy.nnz):
        kept, units = np.ones(layout.sizes.sum(), bool), np.zeros(embedding.shape[1])
        return program, kept, embedding, powers, units, np.zeros_like(errors)
    zeros = clean_product(moments.widened(zeros), embedding)
    listed = sparse.vstack([zeros, conjugacy, *invariance], format="csr")
    doubts = np.pad(ROUNDING * sizes, (0, listed.shape[0] - len(sizes)))
    units = moment_units(formulation, moments.table.words, embedding)
    reduction = impose(program, errors, listed, doubts, units, options.faces)
    embedding = clean_product(embedding, reduction.substitution)
    powers, units = powers[reduction.free], units[reduction.free]
    return reduction.program, reduction.rows, embedding, powers, units, reduction.errors
