"""Which proofs name the symmetries of their relaxation. The others hold squares of whole orbits."""

from dataclasses import replace

from ncpop.algebra.constraints import ProjectorPositivity, Stationarity
from ncpop.proofs.checker.proof import Proof
from ncpop.relaxation.partial_maps import gives_sums
from ncpop.relaxation.pipeline import MomentProgram
from ncpop.relaxation.symmetry.action import signed_letters
from ncpop.relaxation.symmetry.group import Group

# Up to this side, the squares of whole orbits are checked at once, and a reader needs no group.
_MOST_ROWS_IN_WHOLE_ORBITS = 150


def keeps_symmetry(built: MomentProgram) -> bool:
    """Whether the squares of whole orbits are too many, so that the symmetries must be named."""
    is_large = any(
        isinstance(c, ProjectorPositivity | Stationarity) for c in built.formulation.constraints
    )
    return is_large and built.moments.group is not None


def merging_invariants(built: MomentProgram) -> list[int]:
    """Those by which the checker can merge words. For the others, a proof lists each step.

    Merging knows no rules or rotations, and could trade a word for one of a larger norm.
    """
    formulation = built.formulation
    has_norms = all(a.kind.norm is not None for a in formulation.alphabet.letters)
    may_merge = has_norms and not (gives_sums(formulation) or formulation.is_trace)
    return list(formulation.invariants) if may_merge else []


def has_large_blocks(built: MomentProgram) -> bool:
    return bool(built.layout.blocks.sizes.max(initial=0) > _MOST_ROWS_IN_WHOLE_ORBITS)


def gains_by_naming(built: MomentProgram) -> bool:
    """Whether a proof can name the symmetries, and is then shorter."""
    formulation, group, layout = built.formulation, built.moments.group, built.layout
    # The checker's symmetries permute words, and know no rules, rotated words or last outcomes.
    if group is None or formulation.rules or formulation.is_trace or formulation.last_outcomes:
        return False
    return bool(group.charges or group.exchanges or (has_large_blocks(built) and layout.actions))


def with_symmetries(proof: Proof, group: Group) -> Proof:
    """The proof with those of the group. Its charges and exchanges have no terms as yet."""
    alphabet, grading = group.formulation.alphabet, group.grading
    return replace(
        proof,
        symmetries=[
            signed_letters(alphabet, g) for g in (*group.generators, *grading.generators())
        ],
        gradings=[
            {a: n for a, n in zip(alphabet.letters, weights, strict=True) if n}
            for weights in grading.weights[1:].T.tolist()
        ],
        charges=[(charge.terms, {}) for charge in group.charges],
        exchanges=[(signed_letters(alphabet, g), {}) for g in group.exchanges],
    )
