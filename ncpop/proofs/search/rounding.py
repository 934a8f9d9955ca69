"""From a solver's Gram matrices to a proof."""

import contextlib
import math
from dataclasses import replace
from fractions import Fraction

import numpy as np

from ncpop.algebra.constraints import Constraint, Identity, is_equation, polynomials_in
from ncpop.algebra.exact import words
from ncpop.algebra.exact.coefficients import Irrational, is_rounded
from ncpop.algebra.exact.norms import Norms, is_bounded, letter_norms, norm
from ncpop.proofs.checker.proof import Proof
from ncpop.proofs.checker.verification import least_value
from ncpop.proofs.search.draft import Draft
from ncpop.proofs.search.gram import gram_blocks
from ncpop.proofs.search.naming import gains_by_naming, keeps_symmetry
from ncpop.proofs.search.projection import project
from ncpop.proofs.search.uncertainty import rounding_gain
from ncpop.proofs.search.wide import wide_squares
from ncpop.recovery.attempts import Target
from ncpop.relaxation import pipeline
from ncpop.relaxation.precision.solving import UNASKED, solve_widely
from ncpop.sdp import tolerances
from ncpop.sdp.solution import Digits, Settings
from ncpop.sdp.solve import solve
from ncpop.util.arrays import Array
from ncpop.util.errors import CertificateError, TooLargeError, warn

_SETTINGS = Settings(tolerance=tolerances.FURTHER_SOLVE, progress=False)
_DIGITS = 14  # the significant digits of a proved bound
_FURTHER_DIGITS = 4  # beyond those of the tolerance, after a solve in extended precision
_MOST_WIDE_ITERATIONS = 1000


def _solved_again(target: Target, faces: bool, has_symmetry: bool = False) -> Target | None:
    """The relaxation solved without what only positivity implies, or without symmetry, or both."""
    own = target.built
    symmetry = own.options.symmetry if has_symmetry else None
    try:
        built = pipeline.build(own.stated, replace(own.options, faces=faces, symmetry=symmetry))
    except TooLargeError:
        return None
    if built.program.entries.shape == own.program.entries.shape and not faces:
        return None
    if target.solution.digits is None:
        solution = solve(built.program, settings=target.like(_SETTINGS))
    else:
        built, solution = solve_widely(built, _wide_settings(target.solution.digits))
    return None if solution.gram is None else replace(target, built=built, solution=solution)


def _wide_settings(digits: Digits) -> Settings:
    return replace(_SETTINGS, tolerance=digits.tolerance, max_iterations=_MOST_WIDE_ITERATIONS)


def without_faces(target: Target) -> Target | None:
    """A further solve, where equations that positivity implies may have spoiled the identity."""
    built = target.built
    if target.solution.digits is not None:  # it used none
        return None
    # Without its symmetry, the program may be far too large. But the checker's know no rules.
    if keeps_symmetry(built) and not built.formulation.rules:
        return _solved_again(target, False, has_symmetry=True) if built.assembled.faces else None
    may_help = len(built.equations) or built.formulation.rules
    return _solved_again(target, faces=False) if may_help else None


def _draft(target: Target, gram: Array, digits: Digits | None = None) -> Draft:
    built, draft = target.built, None
    if digits is not None:  # its squares are not averaged, so the symmetries must be named
        draft = Draft(built, target.sign, built.moments.group, digits=digits)
        draft.add_solved(wide_squares(built, digits, target.scale))
        return draft
    if keeps_symmetry(built):
        draft = Draft(built, target.sign, built.moments.group)
    elif gains_by_naming(built):
        with contextlib.suppress(CertificateError):  # the symmetry may hold only up to rounding
            draft = Draft(built, target.sign, built.moments.group)
    blocks = gram_blocks(built, gram, named=draft is not None)
    draft = draft or Draft(built, target.sign)
    draft.add_solved(block.squares() for block in blocks)
    return draft


def _check_coefficients(k: int, constraint: Constraint) -> None:
    listed = [(word, c) for p in polynomials_in(constraint) for word, c in p.items()]
    if any(isinstance(c, Irrational) for _, c in listed):
        remedy = "State a slightly weaker constraint with a Fraction or a float."
        if is_equation(constraint):
            remedy = "Make it a variable: for a cube root of unity q, state q*q + q + 1 == 0."
        raise CertificateError(
            f"Constraint {k} has an irrational coefficient, and proofs are rational. {remedy}"
        )
    rounded = [c for _, c in listed if is_rounded(c)]
    is_rigid = any(c.imag for c in rounded) or any(w and is_bounded(w, {}) for w, _ in listed)
    if isinstance(constraint, Identity) and rounded and is_rigid:
        warn(
            f"The proof is about constraint {k} with the exact binary value of {rounded[0]}. If "
            "that number was rounded, no operators may meet it, and then the proof says nothing. "
            "Use a Fraction, or a variable with an equation such as q*q + q + 1 == 0."
        )


def prove(target: Target) -> Proof:
    formulation = target.built.stated
    for k, constraint in enumerate(formulation.origin.constraints):
        _check_coefficients(k, constraint)
    proofs = [_attempt(target)]
    if not _is_tight(target, proofs) and (other := without_faces(target)) is not None:
        proofs.append(_attempt(other))
    has_powers = not formulation.origin.intervals
    if any(proofs) and not _is_tight(target, proofs) and formulation.extents.proved and has_powers:
        # In a ball that is far too wide, margins absorb the remainder for less than its norm.
        proofs.append(_projected(target, {}))
    is_in_doubles = target.solution.digits is None and target.solution.method != "first-order"
    if (
        any(proofs)
        and not _is_tight(target, proofs)
        and is_in_doubles
        and target.solution.status == "optimal"
    ):
        built, solution = solve_widely(target.built, Settings(progress=False), UNASKED)
        if solution.digits is not None:
            proofs.append(_attempt(replace(target, built=built, solution=solution)))
    if target.solution.status != "optimal" and target.solution.gram is not None:
        # A poor dual point may prove less than none at all.
        proofs.append(_attempt_without_squares(target))
    if not any(proofs):
        norms = letter_norms(Draft(target.built, target.sign).claim.constraints)
        loose = [a for a in formulation.alphabet.letters if not is_bounded((a,), norms)]
        cause = f"nothing bounds the norm of {loose[0].variable}" if loose else "a solve failed"
        remedy = "Add a ball or box constraint, such as x*x <= 100, for each such variable."
        if not all(a.kind.has_matrices for a in loose):
            remedy = "Bosons cannot be bounded, but another level may leave room."
        raise CertificateError(
            f"The bound cannot be proved: {cause}, and the sum of squares has no room to absorb "
            f"the rounding errors. {remedy}"
        )
    return max(filter(None, proofs), key=lambda proof: proof.sign * proof.bound)


def _is_tight(target: Target, proofs: list[Proof | None]) -> bool:
    return any(target.bound - target.sign * p.bound <= target.slack for p in filter(None, proofs))


def prove_infeasible(target: Target) -> Proof:
    """A proof that −1 ≥ 0, for a relaxation with that objective and a ray X."""
    built, gram = target.built, target.solution.gram
    if gram is None or not built.kept.any():
        draft = Draft(built, target.sign, built.moments.group if keeps_symmetry(built) else None)
        draft.cancel(constant=1.0)
    else:  # scaled so that −⟨A₀, X⟩ = 2, which leaves half of it to pay for the residual
        draft = _draft(target, 2 * gram / -built.program.pairings(gram)[0])
        draft.cancel()
    proof = _finished(draft)
    if proof.bound < 0:
        raise CertificateError("The constraints are too near to consistent to prove otherwise.")
    return replace(proof, bound=Fraction(0))


def _attempt_without_squares(target: Target) -> Proof | None:
    draft = Draft(target.built, target.sign)
    has_norm = norm(draft.remainder, letter_norms(draft.claim.constraints)) is not None
    return _finished(draft) if has_norm else None


def _attempt(target: Target) -> Proof | None:
    assert target.solution.gram is not None
    try:
        draft = _draft(target, target.solution.gram, target.solution.digits)
    except CertificateError:  # the symmetry may hold only up to rounding
        is_wide = target.solution.digits is not None and target.built.moments.group is not None
        if (
            not (is_wide or keeps_symmetry(target.built))
            or (plain := _solved_again(target, faces=True)) is None
        ):
            raise
        return _attempt(plain)
    draft.cancel()
    norms = letter_norms(draft.claim.constraints)
    if all(is_bounded(word, norms) for word in draft.remainder):
        return _finished(draft)
    return _projected(target, norms)


def _projected(target: Target, norms: Norms) -> Proof | None:
    """A proof whose remainder has only words that these norms, or their kinds, bound."""
    if target.built.moments.group is not None:
        plain = _solved_again(target, faces=True)
        return None if plain is None else _projected(plain, norms)
    if target.solution.y is None:
        return None
    built, gram, program = target.built, target.solution.gram, target.built.program
    assert gram is not None
    row, column = program.positions
    used = (gram[row == column].real > 0) & built.rows.is_moment_row[built.members]
    i, j = (built.members[index[used[row] & used[column]]] for index in (row, column))
    row_words = built.formulation.alphabet.decode(built.rows.words[built.members[used]])
    # Each row's margin costs the bound about as much as any other's.
    sizes = program.slack(np.nan_to_num(target.solution.y))[row == column].real
    shares = used * np.exp2(np.round(np.log2(target.scale / np.maximum(sizes, 1))))
    digits = target.solution.digits
    for size in tolerances.PROOF_MARGINS:
        size *= 1 if digits is None else min(digits.tolerance / tolerances.OPTIMAL, 1)
        room = words.collect(zip(row_words, map(Fraction, (size * shares)[used]), strict=True))
        lowered = words.total(
            *(words.product(words.adjoint({u: 1}), {u: d}) for u, d in room.items())
        )
        if digits is None:
            margins = np.where(row == column, (size * shares)[row], 0)
            shifted = replace(program, objective=program.objective - program.pairings(margins))
            solution = solve(shifted, settings=target.like(_SETTINGS))
        else:
            _, solution = solve_widely(built, _wide_settings(digits), margins=lowered)
        if solution.gram is None:
            break
        draft = _draft(target, solution.gram, solution.digits)
        draft.subtract([lowered])
        draft.cancel()
        if project(draft, norms, np.append(i, j), np.append(j, i), room):
            return _finished(draft)
    return None


def _finished(draft: Draft) -> Proof:
    """State the bound, rounded outwards to a short decimal."""
    proof = draft.proof()
    centred = replace(proof, objective=draft.claim.objective, constraints=draft.claim.constraints)
    value = least_value(centred)
    given = draft.built.stated.origin.objective
    share = Fraction(1, 2**50 if draft.decimals is None else 10 ** (draft.decimals - 2))
    errors = {w: Fraction(abs(c)) * share for w, c in given.items() if isinstance(c, Irrational)}
    if (margin := norm(errors, letter_norms(proof.constraints))) is None:
        raise CertificateError(
            "The objective has an irrational coefficient on a word with no bound on its norm. "
            "Write it as a Fraction or a float, or bound the variables."
        )
    margin += Fraction(rounding_gain(draft.built, centred))
    shown = _DIGITS
    if draft.digits is not None:
        shown = max(shown, _FURTHER_DIGITS - math.floor(math.log10(draft.digits.tolerance)))
    unit = Fraction(10) ** (math.ceil(math.log10(abs(value) or 1)) - shown)
    bound = proof.sign * unit * math.floor((value - margin) / unit)
    return replace(proof, bound=bound)
