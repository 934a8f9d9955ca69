"""The one pipeline: problem → cliques → bases → blocks → symmetry blocks → block SDP."""

import functools
from dataclasses import dataclass, replace

import numpy as np

from ncpop.algebra.constraints import MomentConstraint
from ncpop.algebra.exact.letters import Letter
from ncpop.relaxation import levels
from ncpop.relaxation.assembly import Assembled, assemble
from ncpop.relaxation.bases import clique_bases
from ncpop.relaxation.chebyshev import ChebyshevFormulation
from ncpop.relaxation.equations import (
    Equations,
    linear_equations,
    with_annihilation,
    with_stationarity,
)
from ncpop.relaxation.formulation import Formulation
from ncpop.relaxation.matrices import BYTES_PER_TERM, Blocks, Matrix, Rows, localizing_matrices
from ncpop.relaxation.moments import MomentTable
from ncpop.relaxation.options import Options
from ncpop.relaxation.preparation import prepared
from ncpop.relaxation.sparsity.basis_reduction import reduced_matrices
from ncpop.relaxation.sparsity.correlative import variable_cliques
from ncpop.relaxation.sparsity.term import TermSparsity
from ncpop.relaxation.symmetry import limits
from ncpop.relaxation.symmetry.group import Group, centred_letters, find_group, spans_alike
from ncpop.relaxation.symmetry.invariants import Invariants
from ncpop.relaxation.symmetry.layout import LISTED_SAVING, Layout, arrange
from ncpop.relaxation.symmetry.outcomes import with_all_outcomes
from ncpop.sdp.cancellation import Forms
from ncpop.sdp.program import BlockSDP
from ncpop.util.arrays import Array, Sparse
from ncpop.util.errors import TooLargeError
from ncpop.util.memory import SMALLER_LEVEL, require_memory

_TERMS_PER_SPARSE_ROW = 1000
# Beyond this length, each letter of a row adds to the memory of an entry.
_SHORT_WORD, _BYTES_PER_LETTER = 16, 16
# The memory of a row that symmetry leaves out, in terms of an entry.
_LEAST_TERMS_PER_ROW = 20


@dataclass(frozen=True, eq=False)
class MomentProgram:
    """A block SDP, and what its rows and unknowns mean.

    Attributes:
        stated: The user's problem with distant variables shifted; `stated.origin` is the user's
            own. In `formulation` and all that follows, symmetry may also have replaced projectors
            by ±1 letters, and added letters for last outcomes; or the words are Chebyshev words.
        terms: The state of term sparsity, if it is used.
        entries: The entries that the layout needs, over the words of the table.
        assembled: The program, and how its rows and unknowns come from the layout and the words.
        symmetry_limits: A sentence for each search for symmetry that was skipped or cut short.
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
    entries: Forms
    assembled: Assembled
    symmetry_limits: tuple[str, ...] = ()

    @property
    def program(self) -> BlockSDP:
        return self.assembled.program

    @property
    def kept(self) -> Array:
        return self.assembled.kept

    @property
    def embedding(self) -> Sparse:
        return self.assembled.embedding

    @property
    def may_be_loosened(self) -> bool:
        is_split = len(self.cliques) > 1 or self.options.is_pruned
        return is_split or not (self.terms is None or self.terms.is_lossless)

    @property
    def centred(self) -> list[Letter]:
        """The projectors that were replaced."""
        return centred_letters(self.stated, self.formulation)

    @functools.cached_property
    def constraints_on_edge(self) -> set[int]:
        """Those on values that force a vector into the kernel, and so gave further equations."""
        equations, constraints = self.equations, self.formulation.constraints
        multiplied = set(equations.source[equations.left.any(axis=1)].tolist())
        return {
            k
            for k in set(equations.source.tolist()) - {-1}
            if isinstance(c := constraints[k], MomentConstraint)
            and (k in multiplied or not c.equality)
        }

    def uses_faces(self, number: int | None = None) -> bool:
        """Whether constraints at the edge of the feasible set, or this one, gave more equations."""
        on_edge = self.constraints_on_edge
        return bool(self.assembled.faces or (on_edge if number is None else number in on_edge))

    @property
    def members(self) -> Array:
        """For each row of the program, a row of `rows`: the very one, without symmetry."""
        vectors = self.layout.vectors
        return np.asarray(
            self.layout.blocks.members[vectors.indices[vectors.indptr[:-1]]][self.kept]
        )


def build(stated: Formulation, options: Options, may_restate: bool = True) -> MomentProgram:
    """The relaxation of a problem. With `may_restate`, symmetry may choose other letters."""
    # 1. Shift distant variables or choose Chebyshev words, complete the rules, and find symmetries.
    level = options.level
    stated = prepared(stated, options).extended(2 * level.degree, options.letters)
    levels.require_degree(level, stated)
    may_restate = may_restate and not (options.term or options.is_pruned)
    formulation, group, skipped = _with_symmetry(stated, options, may_restate)
    order = group.order if group else 1
    saving = min(order, LISTED_SAVING) if formulation.quotient.has_general_rules else order

    # 2. Split the variables into cliques, and list the words of each.
    check_size = functools.partial(require_side, options, saving)
    cliques, degrees, homes = variable_cliques(stated, options)
    bases = clique_bases(stated, options, cliques, degrees, check_size)

    # 3. The rows of the moment and localizing matrices, and the linear equations.
    matrices = localizing_matrices(stated, bases, degrees, homes, level.is_integer)
    if formulation.alphabet is not stated.alphabet:
        completed = _in_other_letters(stated, formulation, matrices)
        if completed is None:
            plain = build(stated, options, may_restate=False)
            return replace(plain, symmetry_limits=(*plain.symmetry_limits, limits.LEVEL))
        matrices = completed
    equations = linear_equations(formulation, level, cliques, bases, degrees, homes, options.faces)

    # 4. Term sparsity cuts the matrices into principal submatrices.
    rows, terms, blocks = _blocks(formulation, options, matrices, equations)
    if terms is not None:
        equations = terms.equations

    # 5. Symmetry splits those, into one block for each irreducible representation.
    own_cliques = [cliques[k] for k in homes]
    whole_group = group
    group, layout = arrange(rows, blocks, formulation.real, group, options, own_cliques)
    if options.cliques_for_orbits and group and whole_group:
        group = group.with_permutations_of(whole_group)

    # 6. Write each entry L(u*·g·v) that the blocks need as a combination of moments.
    moments = MomentTable.of(formulation, group)
    pairs = layout.blocks.members[layout.i], layout.blocks.members[layout.j]
    entries = moments.forms_with_errors(rows.entries(*pairs), len(layout.i))
    if group and group.charges and any(a.kind.role(a) for a in formulation.alphabet.letters):
        Invariants(moments)  # adds the rotated words, which no permutation of these letters gives
    if not level.is_integer or isinstance(options.clique_levels, tuple):
        moments.close()
        where = "its clique" if level.is_integer else str(level)
        levels.require_moments(where, formulation, moments.holds)
    if level.words:
        equations = with_annihilation(equations, moments)
    equations = with_stationarity(equations, moments)

    # 7. Choose real unknowns for the moments, and eliminate the equations.
    assembled = assemble(formulation, options, moments, layout, entries, equations)
    return MomentProgram(
        stated=stated,
        formulation=formulation,
        options=options,
        cliques=cliques,
        rows=rows,
        terms=terms,
        equations=equations,
        moments=moments,
        layout=layout,
        entries=entries,
        assembled=assembled,
        symmetry_limits=(group.limits if group else skipped) + layout.parts.limits,
    )


def _with_symmetry(
    stated: Formulation, options: Options, may_restate: bool
) -> tuple[Formulation, Group | None, tuple[str, ...]]:
    """The problem in the words of the relaxation, its group, and the limits of the search."""
    working = stated
    if stated.origin.intervals:
        working = ChebyshevFormulation(stated)
        if not working.has_symmetric_form:
            return working, None, (limits.CHEBYSHEV,) * (options.symmetry is not None)
    group, skipped = find_group(working, options, may_restate)
    return group.formulation if group else working, group, skipped


def _in_other_letters(
    stated: Formulation, working: Formulation, matrices: list[Matrix]
) -> list[Matrix] | None:
    """The matrices in the letters that symmetry chose. None if those give another relaxation."""
    found = []
    for matrix in matrices:
        larger = with_all_outcomes(working, matrix.words)
        if larger is None or not spans_alike(stated, working, matrix.words):
            return None
        found.append(matrix._replace(words=larger))
    return found


def require_side(options: Options, saving: float, count: float, length: float = 0) -> None:
    """Refuse a moment matrix with so many rows, of this length, if its entries cannot be held."""
    shown = f"{count:,.0f}" if count < 1e15 else f"{count:.1e}"
    terms_per_row = min(count / 2, _TERMS_PER_SPARSE_ROW) if options.term else count / 2
    what = f"The moment matrix of {options.level}, with at least {shown} rows,"
    size = BYTES_PER_TERM * max(terms_per_row / saving, min(terms_per_row, _LEAST_TERMS_PER_ROW))
    size += _BYTES_PER_LETTER * max(length - _SHORT_WORD, 0) * terms_per_row
    require_memory(size * count, what, SMALLER_LEVEL)
    if count > options.most_rows:
        raise TooLargeError(f"{what} is too large.")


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
