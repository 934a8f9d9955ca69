"""What a proof consists of. All numbers are Gaussian rationals."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple, TypeAlias

from ncpop.algebra.constraints import Constraint, LetterMap
from ncpop.algebra.exact.coefficients import Coefficient
from ncpop.algebra.exact.letters import Letter, Word
from ncpop.algebra.exact.rewriting import Step
from ncpop.algebra.exact.words import Terms
from ncpop.util.errors import CertificateError

# As the source of a step (c, u, ·, v), this stands for c·(uv − vu).
COMMUTATOR = -1
# It has an image for each letter.
Symmetry: TypeAlias = LetterMap
# The weights of letters, where those that are not listed have the weight 0.
Grading: TypeAlias = Mapping[Letter, int]


def require(condition: object, fault: str) -> None:
    if not condition:
        raise CertificateError(f"The certificate does not prove its claim: {fault}.")


class Row(NamedTuple):
    """A word u, an index a of the constraint's matrix, and a vector z = real + i·imag.

    The lists of integers count as padded with zeros.
    """

    word: Word
    component: int
    real: Sequence[int]
    imag: Sequence[int]


class Squares(NamedTuple):
    """weight·Σᵢⱼ ⟨zᵢ, zⱼ⟩·uᵢ*·G[aᵢ][aⱼ]·uⱼ, where G is a constraint, or 1 for None.

    Each coordinate of the vectors gives one Hermitian square q*Gq. For a ground state of H, it
    gives q*[H, q].
    """

    constraint: int | None
    weight: Fraction
    rows: Sequence[Row]


class Lemma(NamedTuple):
    """An operator that is zero: the sum of the steps, or the adjoint of that sum."""

    steps: Sequence[Step]
    adjoint: bool


@dataclass(frozen=True, eq=False)
class Proof:
    """The claim sign·Re⟨objective⟩ ≥ sign·bound under the constraints, and its reasons.

    Attributes:
        centred: Projectors that the reasons write as (1 + D)/2.
        shifts: Variables a that the reasons write as shifts[a] + a.
        symmetries: Substitutions by which the words of the remainder are merged.
        gradings: Words of a nonzero weight are dropped from the remainder.
        charges: Pairs (Q, p) of a conserved charge and any polynomial, for the term [Q, p].
        exchanges: Pairs (g, p), for the term g(p) − p. This g may take a word to a sum.
        merges: The numbers of invariances by which the words of the remainder are merged too.
        lemmas: They are numbered on from the constraints, as sources of steps.
        zeros: Terms whose expectation is zero.
        remainder: The Hermitian part of sign·objective less all those terms.
        chebyshev: Whether its norm is taken in the Chebyshev basis of the real variables' ranges.
    """

    sign: int
    tracial: bool
    objective: Terms
    constraints: Sequence[Constraint]
    centred: Sequence[Letter] = ()
    symmetries: Sequence[Symmetry] = ()
    squares: Sequence[Squares] = ()
    lemmas: Sequence[Lemma] = ()
    zeros: Sequence[Step] = ()
    remainder: Terms = field(default_factory=dict)
    bound: Fraction = Fraction(0)
    shifts: Mapping[Letter, Coefficient] = field(default_factory=dict)
    gradings: Sequence[Grading] = ()
    charges: Sequence[tuple[Terms, Terms]] = ()
    exchanges: Sequence[tuple[Symmetry, Terms]] = ()
    merges: Sequence[int] = ()
    chebyshev: bool = False
