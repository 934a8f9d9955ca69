"""Checking that the mean of a model over a proof's symmetries still meets each invariance.

Take the stated maps σ with their inverses, and the group S that the sign changes among the
symmetries generate. Phases and charges must commute with each σ. Each signed permutation g must
permute the maps: g·σ = σ′·g·s on the keys of σ, for some s in S, and with σ′ = σ if g is in S.

Let N be the least closed normal subgroup that holds S. By induction each element of the group
obeys that rule with s in N, and each element of N obeys it with σ′ = σ. So σ conjugates what N does
to its keys into what N does to their images, and commutes with the mean E over N. In a model that
meets the invariances, ⟨g·E·σ(w)⟩ = ⟨σ′·g·s·E(w)⟩ = ⟨g·E(w)⟩. The mean over g is the claim.
"""

from collections.abc import Iterable, Sequence

from ncpop.algebra.constraints import Invariant, LetterMap
from ncpop.proofs.checker.proof import Grading, Symmetry, require


def both_ways(constraints: Iterable[Invariant]) -> list[LetterMap]:
    """The different maps of these constraints and their inverses, which say the same."""
    maps: list[LetterMap] = []
    for c in constraints:
        inverse = {b: (sign, a) for a, (sign, b) in c.images.items()}
        require(len(inverse) == len(c.images), "an invariance is not one to one")
        require(all(sign in (1, -1) for sign, _ in inverse.values()), "a map scales a letter")
        for sigma in dict(c.images), inverse:
            if sigma not in maps:
                maps.append(sigma)
    return maps


def check_maps(
    maps: Sequence[LetterMap], permutations: Sequence[Symmetry], gradings: Sequence[Grading]
) -> None:
    """For permutations that are known to be such, of all letters."""
    for grading in gradings:
        pairs = (pair for sigma in maps for pair in sigma.items())
        holds = all(grading.get(a, 0) == grading.get(b, 0) for a, (_, b) in pairs)
        require(holds, "a constraint changes")
    signs = list(filter(_is_sign_change, permutations)) if maps else []
    spans = [_span(_bits(s[a][0] for a in sigma) for s in signs) for sigma in maps]
    for g in permutations:
        left = list(maps)
        for sigma, span in zip(maps, spans, strict=True):
            candidates = [sigma] if _is_sign_change(g) else left
            fitting = [other for other in candidates if _conjugates(g, sigma, other, span)]
            require(fitting, "a constraint changes")
            left.remove(fitting[0])


def _is_sign_change(g: Symmetry) -> bool:
    return all(a is b for a, (_, b) in g.items())


def _conjugates(g: Symmetry, sigma: LetterMap, other: LetterMap, span: Sequence[int]) -> bool:
    """Whether g·σ = other·g·s, for an s whose signs on the keys of σ are in the span."""
    if len(sigma) != len(other):
        return False
    twist = []
    for a, (sign, b) in sigma.items():
        other_sign, c = other.get(g[a][1], (0, None))
        if c is not g[b][1]:
            return False
        twist.append(sign * g[b][0] * other_sign * g[a][0])
    return not _reduced(_bits(twist), span)


def _bits(signs: Iterable[int]) -> int:
    return sum((sign < 0) << k for k, sign in enumerate(signs))


def _reduced(vector: int, basis: Sequence[int]) -> int:
    """Over GF(2), for a basis in which no vector has the highest bit of an earlier one."""
    for other in basis:
        vector = min(vector, vector ^ other)
    return vector


def _span(vectors: Iterable[int]) -> list[int]:
    basis: list[int] = []
    for vector in vectors:
        if rest := _reduced(vector, basis):
            basis.append(rest)
    return basis
