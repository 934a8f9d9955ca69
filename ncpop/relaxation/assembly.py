"""The last step of the pipeline: from entries over words to a block SDP in free real unknowns."""

import functools
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ncpop.algebra.constraints import Stationarity, polynomials_in
from ncpop.algebra.exact import words
from ncpop.algebra.packed.polynomials import PolynomialList
from ncpop.relaxation.equations import Equations
from ncpop.relaxation.faces import Face, FaceSearch
from ncpop.relaxation.formulation import Formulation
from ncpop.relaxation.moments import MomentTable, leading_words
from ncpop.relaxation.options import Options
from ncpop.relaxation.ranges import moment_ranges
from ncpop.relaxation.symmetry.continuous.reduced_moments import in_reduced_moments
from ncpop.relaxation.symmetry.invariants import Invariants
from ncpop.relaxation.symmetry.layout import Layout
from ncpop.relaxation.units import letter_logs
from ncpop.sdp import tolerances
from ncpop.sdp.cancellation import Forms, clean_product
from ncpop.sdp.program import BlockSDP
from ncpop.sdp.reductions.elimination import (
    ContradictionError,
    Elimination,
    rounding_of,
    well_conditioned_rows,
)
from ncpop.sdp.reductions.equality_rows import (
    independent_count,
    is_factorable,
    null_space,
    stays_sparse,
)
from ncpop.sdp.reductions.substitution import independent_rows, substituted
from ncpop.util.arrays import Array, Sparse, upper_triangles
from ncpop.util.limits import checkpoint
from ncpop.util.sparse import complex_parts, from_parts, row_sizes

_LARGEST_UNIT = 400  # the binary logarithm of a unit stays far from overflow


@dataclass(frozen=True, eq=False)
class Unreduced:
    """The relaxation before any scaling or elimination. A bound is checked against this.

    Attributes:
        objective, equations: Forms over the words of the table.
        unknowns: The matrix with L(w) = unknowns[w]·(1, y), where y are real.
        leaders: For each of (1, y), a word whose moment has a real or imaginary part that is
            at least as large.
        implied: Equations on (1, y) from L(w*) = conj L(w) and from the identifications.
        components: A number for each of (1, y), which is equal for those that charges mix.
    """

    objective: Forms
    equations: Forms
    unknowns: Sparse
    leaders: Array
    implied: Sparse
    components: Array


@dataclass(frozen=True, eq=False)
class Assembled:
    """A program, and what its rows and unknowns mean.

    Attributes:
        kept: Which rows of the layout the program has. None has if the equations contradict.
        embedding: The matrix with L(w) = embedding[w]·(1, y) for word w of the moment table.
        words: For each of (1, y), the number of its word.
        faces: The entries that were set to zero because a diagonal entry is.
        diagonal_sizes: For each row, the largest term of its diagonal entry before elimination.
    """

    program: BlockSDP
    kept: Array
    embedding: Sparse
    words: Array
    unreduced: Unreduced
    faces: list[Face]
    diagonal_sizes: Array

    @functools.cached_property
    def n_free(self) -> int:
        """The unknowns that the equality rows leave free; at most this many, if those are huge."""
        equalities = self.program.equalities
        if equalities is not None and stays_sparse(self.program):
            return self.program.n_variables - independent_count(equalities)
        if equalities is None or not is_factorable(equalities):
            return self.program.n_variables
        return len(null_space(equalities).free) - 1


def assemble(
    formulation: Formulation,
    options: Options,
    moments: MomentTable,
    layout: Layout,
    entries: Forms,
    equations: Equations,
    least_pivot: float | None = None,
) -> Assembled:
    """With `least_pivot`, equations that near to the span of the others are left out."""
    # 1. Real unknowns, each in a power of two near the size that its word can have.
    unreduced = _unreduced(formulation, moments, equations)
    logs = letter_logs(formulation)
    word_logs = np.clip(logs[moments.table.words].sum(axis=1), -_LARGEST_UNIT, _LARGEST_UNIT)
    units = np.exp2(np.round(word_logs[unreduced.leaders]))
    embedding = unreduced.unknowns
    if (units != 1).any():
        embedding = sparse.csr_array(embedding @ sparse.diags_array(units))

    # 2. The objective in those unknowns, and the entries from which symmetry will mix the blocks.
    pair_entries = clean_product(moments.widened(entries.values), embedding)
    objective = (unreduced.objective.values @ embedding).toarray()[0].real
    objective[1:] = clean_product(unreduced.objective.values, embedding).toarray()[0, 1:].real
    program = BlockSDP(layout.sizes, _unmixed(formulation, layout, pair_entries), objective)
    own_words = moments.table.words[unreduced.leaders]
    if formulation.extents.confines(formulation.alphabet.letters):
        program = replace(program, bounds=np.exp2(logs[own_words].sum(axis=1)) / units)
    else:
        program = replace(program, ranges=moment_ranges(formulation, own_words, logs))
    kept, free, faces = np.ones(layout.sizes.sum(), bool), np.arange(len(units)), []
    diagonal = row_sizes(_mixed(layout, program.entries, np.equal(*program.positions)))

    # 3. Eliminate the equations exactly, and those that a zero on a diagonal implies.
    if len(equations) or unreduced.implied.nnz:
        elimination = Elimination(program.entries, program.bounds is not None, least_pivot)
        search = FaceSearch(layout, pair_entries, elimination)
        errors = _equation_errors(formulation, equations, unreduced.equations, logs, word_logs)
        try:
            elimination.add(clean_product(unreduced.equations.values, embedding), errors)
            if unreduced.implied.nnz:
                implied = sparse.csr_array(unreduced.implied @ sparse.diags_array(units))
                elimination.add(implied, rounding_of(implied))
            faces = search.faces
            if options.faces:
                search.run()
        except ContradictionError:
            impossible = BlockSDP(np.array([1]), sparse.csr_array([[-1.0]]), np.zeros(1))
            constant = embedding[:, :1], free[:1]
            return Assembled(impossible, ~kept, *constant, unreduced, faces, np.ones(1))
        matrix, free, leftover = elimination.solution()
        if least_pivot is not None:
            leftover = well_conditioned_rows(leftover, least_pivot)
        is_computed = layout.frame is not None
        noise = tolerances.COMPUTED_CANCELLATION if is_computed else tolerances.CANCELLATION
        program = substituted(program, matrix, free, noise)
        program = replace(program, equalities=leftover if leftover.shape[0] else None)
        checkpoint()
        embedding = clean_product(embedding, matrix)

    # 4. Change to the unknowns and the rows that symmetry adapts.
    if layout.frame is not None and program.bounds is not None:
        program, embedding = in_reduced_moments(program, embedding, unreduced.components[free])
    program = replace(program, entries=_hermitian(layout, _mixed(layout, program.entries)))

    # 5. Drop the rows that the equations, the rules and the symmetries have made dependent.
    if layout.is_independent is not None:
        kept = layout.is_independent.copy()
        program = program.restricted(kept)[0]
    if (formulation.constraints or len(equations)) and not options.all_rows:
        is_kept = independent_rows(program)
        kept[np.flatnonzero(kept)] = is_kept
        program = program.restricted(is_kept)[0]
    return Assembled(
        program, kept, embedding, unreduced.leaders[free], unreduced, faces, diagonal[kept]
    )


def objective_form(formulation: Formulation, moments: MomentTable) -> Forms:
    return moments.forms_with_errors(moments.polynomial_terms([formulation.objective]), 1)


def _unreduced(formulation: Formulation, moments: MomentTable, equations: Equations) -> Unreduced:
    objective = objective_form(formulation, moments)
    forms = moments.forms_with_errors(equations.terms() if len(equations) else (), len(equations))
    invariants = Invariants(moments)
    matrix, conjugacy, identified = moments.parametrize()
    implied = sparse.vstack([conjugacy, *identified], format="csr")
    unknowns = invariants.solved(matrix, leading_words(matrix), implied)
    width = len(moments.table)
    return Unreduced(objective.widened(width), forms.widened(width), *unknowns)


def _equation_errors(
    formulation: Formulation, equations: Equations, forms: Forms, logs: Array, word_logs: Array
) -> Array:
    """The rounding in the data of each equation, in units; 0 where there is none."""
    sizes = np.exp2(word_logs)
    outer = np.exp2(logs[equations.left].sum(axis=1) + logs[equations.right].sum(axis=1))
    by_constraint = np.append(formulation.errors[1:], 0)
    for k, c in enumerate(formulation.constraints):
        # The terms of [H, u] were added up, so they are rounded at the size of those of H.
        if isinstance(c, Stationarity) and words.has_rounded(c.terms):
            terms = PolynomialList(formulation.alphabet, [c.terms])
            term_sizes = np.abs(terms.factor) * np.exp2(logs[terms.words].sum(axis=1))
            largest = (term_sizes * terms.words.any(axis=1)).max()
            by_constraint[k] += tolerances.EPSILON * largest
    inherited = outer * by_constraint[equations.source]
    errors = tolerances.EPSILON * (abs(forms.values) @ sizes) + forms.errors @ sizes + inherited
    # The source −1, a commutator, takes the last item.
    rounded = [any(map(words.has_rounded, polynomials_in(c))) for c in formulation.constraints]
    is_rounded = np.array([*rounded, False])[equations.source] | (rounding_of(forms.values) > 0)
    return np.where(is_rounded | (inherited > 0) | formulation.quotient.is_rounded, errors, 0)


def _unmixed(formulation: Formulation, layout: Layout, entries: Sparse) -> Sparse:
    """The entries for the pairs of `layout.parts`, from those for its pairs of slots."""
    if np.iscomplexobj(layout.phases):  # rows that are divided by their phases make real data real
        phases = layout.phases[layout.i] * layout.phases[layout.j].conj()
        entries = sparse.diags_array(phases) @ entries
    if formulation.real and np.iscomplexobj(entries):
        entries = complex_parts(entries)[0]
    for matrix in layout.to_frame:
        entries = clean_product(matrix, entries, tolerances.COMPUTED_CANCELLATION)
    return entries


def _mixed(layout: Layout, entries: Sparse, chosen: Array | None = None) -> Sparse:
    """The packed entries of the program's blocks, or the chosen ones of them."""
    mixing = layout.parts.mixing
    if mixing is None:
        return entries if chosen is None else entries[chosen]
    mixing = mixing if chosen is None else mixing[chosen]
    return clean_product(mixing, entries, tolerances.COMPUTED_CANCELLATION)


def _hermitian(layout: Layout, entries: Sparse) -> Sparse:
    if np.iscomplexobj(entries):  # the diagonal of a Hermitian matrix is real
        real, imaginary = complex_parts(entries)
        off_diagonal = np.not_equal(*upper_triangles(layout.sizes))
        entries = from_parts(real, sparse.diags_array(off_diagonal * 1.0) @ imaginary)
    return entries
