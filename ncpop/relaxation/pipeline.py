"""The one pipeline: problem → cliques → bases → blocks → block SDP."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ncpop._arrays import Array, Sparse, complex_parts, from_parts, upper_triangles
from ncpop._errors import TooLargeError
from ncpop._machine import require_memory
from ncpop.relaxation import levels
from ncpop.relaxation.bases import clique_bases, uses_newton
from ncpop.relaxation.correlative import variable_cliques
from ncpop.relaxation.equations import Equations, linear_equations
from ncpop.relaxation.formulation import Formulation
from ncpop.relaxation.matrices import BYTES_PER_TERM, Blocks, Rows, localizing_matrices
from ncpop.relaxation.moments import MomentTable
from ncpop.relaxation.options import Options
from ncpop.relaxation.term_sparsity import TermSparsity
from ncpop.sdp.presolve import impose, real_equations
from ncpop.sdp.program import BlockSDP, clean_product
from ncpop.sdp.schur import require_dense_memory

_TERMS_PER_SPARSE_ROW = 1000
_REMEDY = "Try a lower level, a partial one such as level='2+AAB', or sparsity='both'."


@dataclass(frozen=True, eq=False)
class MomentProgram:
    """A block SDP, and what its rows and unknowns mean.

    Attributes:
        terms: The state of term sparsity, if it is used.
        members: For each row of the program, its number in `rows`.
        phases: The row stands for its word divided by this phase, which makes real data real.
        embedding: The matrix with L(w) = embedding[w]·(1, y) for word w of the moment table.
    """

    formulation: Formulation
    options: Options
    cliques: list[Array]
    rows: Rows
    terms: TermSparsity | None
    equations: Equations
    moments: MomentTable
    program: BlockSDP
    members: Array
    phases: Array
    embedding: Sparse


def build(formulation: Formulation, options: Options) -> MomentProgram:
    level = options.level
    formulation = formulation.extended(2 * level.degree, options.letters)
    levels.require_degree(level, formulation)

    def check(side: float) -> None:
        count = f"{side:,.0f}" if side < 1e15 else f"{side:.1e}"
        terms = side * (min(side / 2, _TERMS_PER_SPARSE_ROW) if options.term else side / 2)
        what = f"The moment matrix of {level}, with {count} rows,"
        require_memory(BYTES_PER_TERM * terms, what, _REMEDY)
        if side > options.most_rows:
            raise TooLargeError(f"{what} is too large.")

    cliques, homes = variable_cliques(formulation, options)
    bases = clique_bases(formulation, options, cliques, check)
    degrees = [level.degree] * len(cliques)
    if options.to_solve and _has_every_moment(formulation, options):
        longest = max(cliques, key=len)
        count = levels.count_words(formulation.quotient, longest, 2 * level.full, check)
        require_dense_memory(count / 2)
    rows = Rows(formulation, localizing_matrices(formulation, bases, degrees, homes))
    equations = linear_equations(formulation, level, cliques, bases, degrees, homes, options.faces)
    terms, blocks = None, rows.whole()
    if options.term:
        terms = TermSparsity(formulation, rows, equations, options.maximal)
        terms.extend_to(options.sparse_order)
        blocks, equations = terms.blocks, terms.equations
    return _assemble(formulation, options, cliques, rows, terms, equations, blocks)


def _has_every_moment(formulation: Formulation, options: Options) -> bool:
    """Whether each word up to twice the level is sure to be an unknown, or the adjoint of one."""
    reduced = options.term or formulation.constraints or formulation.tracial
    return options.level.is_integer and not (reduced or uses_newton(formulation, options))


def _assemble(
    formulation: Formulation,
    options: Options,
    cliques: list[Array],
    rows: Rows,
    terms: TermSparsity | None,
    equations: Equations,
    blocks: Blocks,
) -> MomentProgram:
    """Write the blocks in real unknowns free of equations."""
    rows.require_memory(blocks, _REMEDY)
    moments = MomentTable(formulation.quotient, formulation.real)
    sizes, members = blocks
    i, j = upper_triangles(sizes)
    forms = [moments.forms(rows.entries(members[i], members[j]), len(i))]
    if not options.level.is_integer:
        moments.adjoints()
        levels.require_moments(options.level, formulation, moments.table)
    forms.append(moments.forms(moments.polynomial_terms([formulation.objective]), 1))
    forms.append(moments.forms(equations.terms(), len(equations)))
    embedding, conjugacy = moments.parametrize()
    entries, objective, zeros = (clean_product(moments.widened(f), embedding) for f in forms)

    phases = np.ones(len(members))
    if formulation.real:
        phases = formulation.alphabet.phases(rows.words[members])
        if np.iscomplexobj(phases):
            entries = sparse.diags_array(phases[i] * phases[j].conj()) @ entries
    if np.iscomplexobj(entries):
        may_be_complex = (i != j) & (not formulation.real)
        real, imaginary = complex_parts(entries)
        entries = from_parts(real, sparse.diags_array(may_be_complex * 1.0) @ imaginary)
    program = BlockSDP(sizes, entries, objective.toarray()[0].real)

    if formulation.constraints or len(equations) or conjugacy.nnz:
        reduction = impose(
            program, real_equations(sparse.vstack([zeros, conjugacy])), options.faces
        )
        program, embedding = reduction.program, clean_product(embedding, reduction.substitution)
        members, phases = members[reduction.rows], phases[reduction.rows]
    return MomentProgram(
        formulation,
        options,
        cliques,
        rows,
        terms,
        equations,
        moments,
        program,
        members,
        phases,
        embedding,
    )
