"""Why a problem is infeasible: an inequality that the constraints on values violate.

A ray of the relaxation has multipliers for those constraints. They add up to a polynomial h with
⟨h⟩ ≤ 0. A second solve finds the least ⟨h⟩ under the other constraints, which is positive.
"""

import math
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

from ncpop.algebra.constraints import ValueMatrix, is_on_values
from ncpop.algebra.exact import words
from ncpop.algebra.exact.letters import Word
from ncpop.algebra.exact.words import Terms
from ncpop.proofs.checker.proof import Proof
from ncpop.proofs.search.rounding import prove, prove_infeasible
from ncpop.recovery.attempts import Target
from ncpop.relaxation import pipeline
from ncpop.relaxation.formulation import Formulation
from ncpop.relaxation.guarantee.check import Check
from ncpop.relaxation.options import Options
from ncpop.relaxation.pipeline import MomentProgram
from ncpop.relaxation.sensitivity import value_terms
from ncpop.relaxation.solving import solve_checked
from ncpop.sdp import tolerances
from ncpop.sdp.solution import Settings, Solution
from ncpop.util.errors import CertificateError, SolverError

_SETTINGS = Settings(tolerance=tolerances.FURTHER_SOLVE, progress=False)
_ROUNDING_SHARE = 0.1  # rounding the multipliers may cost this share of the violation


class Witness(NamedTuple):
    """The polynomial w, and the solved relaxation of its least value without its constant."""

    terms: Terms
    target: Target

    def proof(self) -> Proof:
        """A proof of ⟨w⟩ ≥ 0."""
        if self.target.solution.status == "infeasible":
            return prove_infeasible(self.target)
        proof = prove(self.target)
        constant: Terms = {(): -Fraction(self.terms.get((), 0))}
        if proof.bound < constant[()]:
            raise CertificateError(
                "The violation is too small to prove. Use a higher level, or bound the variables."
            )
        objective, rest = (words.minus(p, [constant]) for p in (proof.objective, proof.remainder))
        return replace(proof, objective=objective, remainder=rest, bound=Fraction(0))


def find_witness(built: MomentProgram, solution: Solution) -> Witness:
    if built.uses_faces():  # a face has no multiplier of its own
        built = pipeline.build(built.stated, replace(built.options, faces=False))
        built, solution = solve_checked(built, _SETTINGS)
    options = replace(built.options, faces=False)
    if isinstance(options.symmetry, tuple):
        options = replace(options, symmetry="auto")
    if options.correlative:  # fewer constraints would give smaller cliques
        letters = built.stated.alphabet.letters
        cliques = tuple(tuple(letters[a - 1] for a in clique) for clique in built.cliques)
        options = replace(options, cliques=cliques)
    candidates = [options]
    if options.term or options.basis_reduction:  # and fewer terms smaller blocks
        candidates.append(replace(options, term=False, basis_reduction=0))

    h = dict(_violated_sum(built, solution)) if solution.status == "infeasible" else {}
    limit = -complex(h.pop((), 0)).real  # the constraints on values force ⟨h⟩ ≤ limit
    for options in candidates:
        target = _least(built, h, options)
        if target.solution.status == "infeasible":
            return Witness({(): -1}, _least(built, {(): -1}, options))
        quality = target.solution.quality
        if quality.dual > limit:
            # Leave the exact proof room for its own errors.
            room = tolerances.CHECK_ALLOWANCE * (
                quality.error + tolerances.FURTHER_SOLVE * quality.scale
            )
            if not target.built.stated.is_bounded:  # its margins replace the norms
                room += tolerances.CHECK_ALLOWANCE * max(tolerances.PROOF_MARGINS) * quality.scale
            constant = min(room, (quality.dual - limit) / 2) - quality.dual if h else 0
            return Witness(words.collect([*h.items(), ((), constant)]), target)
    raise SolverError(
        "No inequality was found that the constraints on values violate. They may lie on the very "
        "edge of the feasible set; move them further out, or use a higher level."
    )


def _violated_sum(built: MomentProgram, solution: Solution) -> Terms:
    """The h above, scaled so that the largest multiplier is 1, and with the fewest digits."""
    check = Check(built)
    ray = check.ray(solution.gram)
    parts = value_terms(built, ray)
    largest = max((abs(z) for z, _ in parts), default=0)
    if not largest:
        return {}
    size = sum(built.stated.extents.norm(g) for _, g in parts)
    violation = max(check.bound(ray), 0) or abs(ray.residual[0])
    digits = math.ceil(-math.log10(_ROUNDING_SHARE * violation / largest / size))
    if any(isinstance(c, ValueMatrix) for c in built.stated.origin.constraints):
        digits = 17  # a rounded matrix of multipliers need not be semidefinite
    terms: list[tuple[Word, complex]] = []
    for z, g in parts:
        factor = complex(round(z.real / largest, digits), round(z.imag / largest, digits))
        terms += words.scaled(g, -factor).items()
    return words.in_floats(words.hermitian_part(words.collect(terms)))


def _least(built: MomentProgram, objective: Terms, options: Options) -> Target:
    """The solved relaxation of this objective under the constraints that are not on values."""
    stated = built.stated
    others = [c for c in stated.origin.constraints if not is_on_values(c)]
    letters = stated.alphabet.letters
    formulation = Formulation(objective, others, stated.identifications, more_letters=letters)
    own = pipeline.build(formulation, options)
    return Target(*solve_checked(own, _SETTINGS), 1, tolerances.RECOVERY)
