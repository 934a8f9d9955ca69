"""What a proof may owe to rounding in the constraints.

Rounded data can be contradictory, by an ulp, and then a large enough multiplier proves anything.
With that much taken off, the bound also holds for the data that was meant.
"""

import math
from collections.abc import Iterable, Sequence

from ncpop.algebra.constraints import polynomials_in
from ncpop.algebra.exact import words
from ncpop.algebra.exact.coefficients import Coefficient
from ncpop.algebra.exact.letters import Word
from ncpop.algebra.exact.norms import norm as exact_norm
from ncpop.algebra.exact.rewriting import Step
from ncpop.algebra.exact.words import Terms
from ncpop.proofs.checker.proof import Proof, Squares
from ncpop.proofs.checker.verification import in_charged_words
from ncpop.proofs.search.gram import with_rows
from ncpop.relaxation.formulation import Formulation
from ncpop.relaxation.pipeline import MomentProgram
from ncpop.sdp import tolerances


def _norm(formulation: Formulation, terms: Terms) -> float:
    """In the words of the relaxation, and with room for the rounding of the constraints."""
    return formulation.extents.norm(formulation.in_basis(terms))


def uncertainty(built: MomentProgram, claim: Proof, number: int) -> float:
    """A few roundings of a constraint, if its data is rounded. `claim` is in centred letters."""
    origin = built.stated.origin
    if not any(map(words.has_rounded, polynomials_in(origin.constraints[number]))):
        return 0.0
    size = sum(_norm(built.formulation, p) for p in polynomials_in(claim.constraints[number]))
    return tolerances.DATA_ROUNDING * size + sum(origin.errors[number + 1 : number + 2])


def rounding_gain(built: MomentProgram, claim: Proof) -> float:
    """For a proof in centred letters, with all its terms and its remainder."""
    formulation = built.formulation
    errors = [uncertainty(built, claim, k) for k in range(len(claim.constraints))]
    if not any(errors):
        return 0.0
    for lemma in claim.lemmas:
        errors.append(_of_steps(formulation, lemma.steps, errors))
    # The checker takes its norms from the rounded data too.
    rest, norms = in_charged_words(claim.remainder, claim)
    rest.pop((), None)
    own = {word: c for word, c in formulation.in_basis(claim.remainder).items() if word}
    gain = max(formulation.extents.norm(own) - float(exact_norm(rest, norms) or 0), 0)
    gain += _of_steps(formulation, claim.zeros, errors)
    for squares in claim.squares:
        if squares.constraint is not None and errors[squares.constraint]:
            gain += _squared_norm(formulation, squares) * errors[squares.constraint]
    return gain


def _of_steps(formulation: Formulation, steps: Iterable[Step], errors: Sequence[float]) -> float:
    """The error of Σ c·u·h·v. The u of one h and v are added up first, since powers may cancel."""
    factors: dict[tuple[int, Word], list[tuple[Word, Coefficient]]] = {}
    for c, u, k, v in steps:
        if k >= 0 and errors[k]:
            factors.setdefault((k, v), []).append((u, c))
    return sum(
        _norm(formulation, words.collect(left)) * _norm(formulation, {v: 1}) * errors[k]
        for (k, v), left in factors.items()
    )


def _squared_norm(formulation: Formulation, squares: Squares) -> float:
    """A bound on Σ ‖q‖² over the squares, from the length of each word's vector."""
    if formulation.intervals:
        squares = with_rows(squares, lambda word: formulation.in_basis({word: 1}))
    total = 0.0
    for word, _, real, imag in squares.rows:
        length = math.sqrt(squares.weight * sum(z * z for z in (*real, *imag)))
        total += formulation.extents.norm({word: length})
    return total**2
