"""From a solver's Gram matrices to a proof."""

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ncpop._arrays import Array, offsets
from ncpop._errors import CertificateError
from ncpop.algebra import words
from ncpop.algebra.coefficients import Irrational
from ncpop.algebra.constraints import polynomials_in
from ncpop.algebra.letters import Word
from ncpop.recovery.attempts import Target
from ncpop.recovery.proofs.draft import Draft
from ncpop.recovery.proofs.norms import is_bounded, letter_norms, norm
from ncpop.recovery.proofs.projection import project
from ncpop.recovery.proofs.proof import Proof, Row, Squares
from ncpop.recovery.proofs.verification import least_value, remainder
from ncpop.relaxation import pipeline
from ncpop.relaxation.pipeline import MomentProgram
from ncpop.sdp.solution import Settings
from ncpop.sdp.solve import solve

_SETTINGS = Settings(tolerance=1e-10, progress=False)
_MARGINS = 1e-8, 1e-6, 1e-4
_BITS, _DIGITS = 50, 14


class GramBlock(NamedTuple):
    """Σ matrix[i, j]·uᵢ*·G[aᵢ][aⱼ]·uⱼ."""

    constraint: int | None
    words: list[Word]
    components: list[int]
    matrix: Array

    def squares(self, factor: Array) -> Squares:
        """The squares whose coefficients are the columns of `factor`, rounded to integers."""
        shift = _BITS - math.frexp(np.abs(factor).max(initial=0))[1]
        parts = (
            np.rint(np.ldexp(part, shift)).astype(np.int64) for part in (factor.real, factor.imag)
        )
        real, imag = ([np.trim_zeros(row, "b").tolist() for row in part] for part in parts)
        rows = list(map(Row, self.words, self.components, real, imag))
        return Squares(self.constraint, Fraction(4) ** -shift, rows)


def gram_blocks(built: MomentProgram, gram: Array) -> Iterator[GramBlock]:
    program, rows = built.program, built.rows
    row_words = built.formulation.alphabet.decode(rows.words)
    for block, start in enumerate(offsets(program.sizes)[:-1].tolist()):
        matrix = program.block(gram, block)
        used = np.flatnonzero(matrix.diagonal().real > 0)
        if len(used):
            members, phases = built.members[start + used], built.phases[start + used]
            yield GramBlock(
                rows.matrices[rows.matrix[members[0]]].constraint,
                [row_words[k] for k in members],
                rows.component[members].tolist(),
                matrix[np.ix_(used, used)].conj() * np.outer(phases, phases.conj()),
            )


def _rounded(block: GramBlock) -> Squares:
    try:
        factor = np.linalg.cholesky(block.matrix)
    except np.linalg.LinAlgError:
        values, vectors = np.linalg.eigh(block.matrix)
        factor = vectors[:, values > 0] * np.sqrt(values[values > 0])
    return block.squares(factor.conj())


def without_faces(target: Target) -> Target | None:
    """The relaxation solved again without the equations that only positivity implies."""
    if not (len(target.built.equations) or target.built.formulation.constraints):
        return None
    built = pipeline.build(target.built.formulation, replace(target.built.options, faces=False))
    if built.program.entries.shape == target.built.program.entries.shape:
        return None
    solution = solve(built.program, "builtin", _SETTINGS)
    return None if solution.gram is None else replace(target, built=built, solution=solution)


def prove(target: Target) -> Proof:
    formulation = target.built.formulation
    for k, constraint in enumerate(formulation.given_constraints):
        if any(isinstance(c, Irrational) for p in polynomials_in(constraint) for c in p.values()):
            raise CertificateError(
                f"Constraint {k} has an irrational coefficient, and proofs are rational. State a "
                "slightly weaker constraint with a Fraction or a float."
            )
    proofs = [_attempt(target)]
    if proofs[0] is None or target.bound - target.sign * proofs[0].bound > target.slack:
        proofs += [_attempt(other) for other in [without_faces(target)] if other]
    if not any(proofs):
        norms = letter_norms(Draft(target.built, target.sign, []).claim.constraints)
        loose = [a for a in formulation.alphabet.letters if not is_bounded((a,), norms)]
        raise CertificateError(
            f"The bound cannot be proved: nothing bounds the norm of {loose[0]}, and the sum of "
            "squares has no room to absorb the rounding errors. Add a ball or box constraint, "
            "such as x*x <= 100, for each such variable."
        )
    return max(filter(None, proofs), key=lambda proof: proof.sign * proof.bound)


def _attempt(target: Target) -> Proof | None:
    built, gram = target.built, target.solution.gram
    assert gram is not None
    draft = Draft(built, target.sign, list(map(_rounded, gram_blocks(built, gram))))
    draft.cancel()
    norms = letter_norms(draft.claim.constraints)
    if norm(draft.remainder, norms) is not None:
        return _finished(draft)

    program = built.program
    row, column = program.positions
    used = (gram[row == column].real > 0) & built.rows.is_moment_row[built.members]
    i, j = (built.members[index[used[row] & used[column]]] for index in (row, column))
    row_words = built.formulation.alphabet.decode(built.rows.words[built.members[used]])
    # Each row's margin costs the bound about as much as any other's.
    sizes = program.slack(np.nan_to_num(target.solution.y))[row == column].real  # type: ignore[arg-type]
    shares = used * np.exp2(np.round(np.log2(target.scale / np.maximum(sizes, 1))))
    for size in _MARGINS:
        margins = np.where(row == column, (size * shares)[row], 0)
        pulled = replace(program, objective=program.objective - program.pairings(margins))
        if (gram := solve(pulled, "builtin", _SETTINGS).gram) is None:
            break
        draft = Draft(built, target.sign, list(map(_rounded, gram_blocks(built, gram))))
        room = words.collect(zip(row_words, map(Fraction, (size * shares)[used]), strict=True))
        draft.subtract([words.product(words.adjoint({u: 1}), {u: d}) for u, d in room.items()])
        draft.cancel()
        if project(draft, norms, np.append(i, j), np.append(j, i), room):
            return _finished(draft)
    return None


def _finished(draft: Draft) -> Proof:
    """State the remainder that the verifier finds, and round the bound outwards to a decimal."""
    proof = draft.proof()
    proof = replace(proof, remainder=remainder(proof))
    value = least_value(proof)
    given = draft.built.formulation.given_objective
    errors = {w: Fraction(abs(c)) / 2**50 for w, c in given.items() if isinstance(c, Irrational)}
    if (margin := norm(errors, letter_norms(proof.constraints))) is None:
        raise CertificateError(
            "The objective has an irrational coefficient on a word with no bound on its norm. "
            "Write it as a Fraction or a float, or bound the variables."
        )
    unit = Fraction(10) ** (math.ceil(math.log10(abs(value) or 1)) - _DIGITS)
    bound = proof.sign * unit * math.floor((value - margin) / unit)
    return replace(proof, bound=bound)
