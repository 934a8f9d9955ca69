"""What the rest of the package may ask of a kind of variable."""

from __future__ import annotations

from collections.abc import Hashable
from fractions import Fraction
from typing import TYPE_CHECKING, Any, Protocol

from ncpop.algebra.exact.coefficients import Coefficient
from ncpop.util.arrays import Array, dagger

if TYPE_CHECKING:
    from ncpop.algebra.exact.letters import Letter, Terms


class Kind(Protocol):
    """The relations of one kind of variable, and what follows from them.

    Each file of `algebra/kinds` has one subclass and its one instance, or one for each dimension.
    The defaults are those of a Hermitian operator that may belong to a party.

    Attributes:
        name: How messages and certificate files call the kind.
        self_adjoint: Whether a* = a. Otherwise a* is a letter of its own.
        norm: A bound on each ‖a‖ that follows from the relations, or None if they give none.
        has_relations: False if any operators, or any numbers, can stand for the letters.
        takes_party: Whether the user says what it commutes with, by naming a party.
        central: It is a number, and commutes with everything.
        ladder: It is an annihilator, with a·a* = 1 ± a*·a.
        odd: Two such letters anticommute.
        on_site: Its index is a site, and letters of different families commute.
        traceless: Its trace is 0, also times any operator that commutes with its family.
        invertible: a·a* = 1, so a letter can cancel against one far away in a trace.
        projector: a² = a. Then −a is not of the same kind, but 2a − 1 is a ±1 observable.
        has_matrices: Whether finite matrices, and so a normalised trace, can meet the relations.
    """

    name: str
    self_adjoint: bool = True
    norm: int | Fraction | None = None
    has_relations: bool = True
    takes_party: bool = True
    central: bool = False
    ladder: bool = False
    odd: bool = False
    on_site: bool = False
    traceless: bool = False
    invertible: bool = False
    projector: bool = False
    has_matrices: bool = True

    def family(self, a: Letter) -> tuple[Any, ...]:
        """A key that is equal for the letters which share relations with `a`."""
        return a.name, a.index

    def degree(self, a: Letter) -> int:
        """How much the letter counts towards a level. That of a product is at most the sum."""
        return 1

    def is_self_adjoint(self, a: Letter) -> bool:
        """For a kind in which only some letters are."""
        return self.self_adjoint

    def product(self, a: Letter, b: Letter) -> Terms | None:
        """For two letters of a family: ab as a combination of 1 and letters, if it is one.

        The coefficients are exact, real or imaginary, and not zero. So ab = 0 is the empty dict.
        A kind whose products have several terms must give one for each pair of a family.
        """
        return None

    def companions(self, a: Letter) -> set[Letter]:
        """The letters that an algebra holding `a` must hold, to be closed under * and products."""
        return {a, a.adjoint}

    def trace(self, a: Letter) -> Coefficient | None:
        """The t with tr(aw) = t·tr(w) for all w that commute with the family, if there is one."""
        return 0 if self.traceless else None

    def as_commutators(self, a: Letter) -> list[tuple[Coefficient, Letter, Letter]]:
        """The reason for `trace`: triples (c, x, y) in the family with a − t = Σ c·[x, y]."""
        return []

    def role(self, a: Letter) -> Hashable:
        """Unless it is None, symmetry detection maps the letter only to ±b for b of equal role.

        That is for families whose table of products is too large to search.
        """
        return None

    def is_imaginary(self, a: Letter) -> bool:
        """Whether complex conjugation, in the usual basis, negates the letter."""
        return False

    def is_spin_component(self, a: Letter) -> bool:
        """Whether the letter is one of the three that generate the rotations of its site.

        In the order of letters they are the x, y and z components.
        """
        return False

    def standard_matrix(self, a: Letter) -> Array | None:
        """The letter's matrix, if its family has just one irreducible representation."""
        return None

    def nearest_matrix(self, matrix: Array) -> Array:
        """The nearest matrix that has the spectrum which the relations demand of one letter."""
        return (matrix + dagger(matrix)) / 2 if self.self_adjoint else matrix

    def text(self, a: Letter) -> str | None:
        """How the letter prints, unless that is name[index]."""
        return None

    def latex(self, a: Letter) -> str | None:
        """The same in LaTeX, for a letter whose powers reduce."""
        return None

    def family_latex(self, a: Letter) -> str | None:
        """A symbol for the whole family, where that of its first letter would mislead."""
        return None

    def may_be_stored(self, a: Letter) -> bool:
        """Whether a certificate file may hold this letter as [name, index, kind, party, dagger]."""
        return self.takes_party or a.party is None

    def __str__(self) -> str:
        return self.name

    def __reduce__(self) -> str | tuple[Any, ...]:
        """A kind is pickled as the name of its one instance, since kinds compare by identity."""
        return self.name.upper()
