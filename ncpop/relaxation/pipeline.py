"""The one pipeline: problem → cliques → bases → blocks → block SDP."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ncpop._arrays import Array, Sparse, complex_parts, from_parts, upper_triangles
from ncpop._machine import require_memory
from ncpop.algebra.word_table import WordTable
from ncpop.relaxation import levels
from ncpop.relaxation.equations import Equations, linear_equations
from ncpop.relaxation.formulation import Formulation
from ncpop.relaxation.matrices import Rows, localizing_matrices
from ncpop.relaxation.moments import MomentTable
from ncpop.sdp.presolve import impose, real_equations
from ncpop.sdp.program import BlockSDP, clean_product
from ncpop.sdp.schur import require_dense_memory

_BYTES_PER_TERM = 200
_REMEDY = "Try a lower level, a partial one such as level='2+AAB', or sparsity='both'."


@dataclass(frozen=True)
class Options:
    """What the user chose.

    Attributes:
        to_solve: The built-in solver comes next, so what it cannot hold is refused at once.
        faces: Use the equations that positivity implies (facial reduction).
    """

    level: levels.Level
    to_solve: bool = False
    faces: bool = True


@dataclass(frozen=True, eq=False)
class MomentProgram:
    """A block SDP, and what its rows and unknowns mean.

    Attributes:
        members: For each row of the program, its number in `rows`.
        phases: The row stands for its word divided by this phase, which makes real data real.
        embedding: The matrix with L(w) = embedding[w]·(1, y) for word w of the moment table.
    """

    formulation: Formulation
    options: Options
    cliques: list[Array]
    rows: Rows
    equations: Equations
    moments: MomentTable
    program: BlockSDP
    members: Array
    phases: Array
    embedding: Sparse


def build(formulation: Formulation, options: Options) -> MomentProgram:
    level = options.level
    formulation = formulation.extended(2 * level.degree, [a for w in level.words for a in w])
    levels.require_degree(level, formulation)
    quotient = formulation.quotient

    def check(side: float) -> None:
        what = f"The moment matrix of {level}, with {_count(side)} rows,"
        require_memory(_BYTES_PER_TERM * side**2 / 2, what, _REMEDY)

    cliques = [np.arange(1, len(formulation.alphabet.letters) + 1, dtype=np.int32)]
    homes = [0] * len(formulation.constraints)
    bases = [levels.basis(quotient, letters, level, check) for letters in cliques]
    degrees = [level.degree] * len(cliques)
    if options.to_solve and level.is_integer and not (formulation.constraints or quotient.tracial):
        require_dense_memory(levels.count_words(quotient, cliques[0], 2 * level.full, check) / 2)
    rows = Rows(formulation, localizing_matrices(formulation, bases, degrees, homes))
    if not level.is_integer:
        levels.require_moments(level, formulation, _moment_matrix_words(rows, len(cliques)))
    equations = linear_equations(formulation, level, cliques, bases, degrees, homes, options.faces)
    sizes, members = np.diff(rows.start), np.arange(len(rows))
    return _assemble(formulation, options, cliques, rows, equations, sizes, members)


def _count(number: float) -> str:
    return f"{number:,.0f}" if number < 1e15 else f"{number:.1e}"


def _moment_matrix_words(rows: Rows, count: int) -> WordTable:
    held = WordTable()
    i, j = upper_triangles(np.diff(rows.start[: count + 1]))
    for chunk in rows.entries(np.concatenate([i, j]), np.concatenate([j, i])):
        held.add(chunk.words)
    return held


def _assemble(
    formulation: Formulation,
    options: Options,
    cliques: list[Array],
    rows: Rows,
    equations: Equations,
    sizes: Array,
    members: Array,
) -> MomentProgram:
    """Write the blocks, whose rows are `members`, in real unknowns free of equations."""
    count = float(np.repeat(sizes, sizes) @ rows.term_counts(members, members)) / 2
    what = f"A relaxation with blocks of up to {sizes.max():,} rows"
    require_memory(_BYTES_PER_TERM * count, what, _REMEDY)

    moments = MomentTable(formulation.quotient, formulation.real)
    i, j = upper_triangles(sizes)
    forms = [
        moments.forms(rows.entries(members[i], members[j]), len(i)),
        moments.forms(moments.polynomial_terms([formulation.objective]), 1),
        moments.forms(equations.terms(), len(equations)),
    ]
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
        formulation, options, cliques, rows, equations, moments, program, members, phases, embedding
    )
