"""The choices that define a relaxation."""

import math
from dataclasses import dataclass
from typing import Literal, TypeAlias

from ncpop.algebra.exact.coefficients import Coefficient
from ncpop.algebra.exact.letters import Letter
from ncpop.algebra.exact.words import Terms, letters_in
from ncpop.relaxation.levels import Level

Substitution: TypeAlias = tuple[tuple[Letter, Terms], ...]


@dataclass(frozen=True)
class Options:
    """What the user chose, checked.

    Attributes:
        correlative: Split the variables into cliques: those given, or detected ones.
        term: Split the matrices into blocks by term sparsity.
        sparse_order: How often to extend the support; infinite for "until stable".
        maximal: Complete each component of a term graph.
        symmetry: Detect it, or use these generators, or use none.
        clique_levels: A level for each clique, of which `level` is the highest.
        first_order: Keep the block of 1 and the variables whole under term sparsity.
        basis_reduction: The steps of basis reduction; 0 for none.
        sdsos: Keep only the 2×2 principal submatrices.
        faces: Use the equations that positivity implies (facial reduction).
        newton: Drop the words that no sum of squares can use.
        most_rows: A moment matrix with more rows is refused.
        cliques_for_orbits: Whether each of the `cliques` stands for its images under the problem's
            symmetries. Those then identify moments even if they do not keep the cliques.
        only_permutations: Use no symmetries but signs, phases and exact permutations.
        all_rows: Keep even the rows that depend on the others, as far as doubles show.
        centres: Values about which to expand variables, in place of the middles of their ranges.
    """

    level: Level
    correlative: bool = False
    cliques: tuple[tuple[Letter, ...], ...] | None = None
    term: bool = False
    sparse_order: float = 1
    maximal: bool = False
    symmetry: Literal["auto"] | tuple[Substitution, ...] | None = None
    clique_levels: Literal["minimal"] | tuple[int, ...] | None = None
    first_order: bool = False
    basis_reduction: int = 0
    sdsos: bool = False
    faces: bool = True
    newton: bool = True
    most_rows: float = math.inf
    cliques_for_orbits: bool = False
    only_permutations: bool = False
    all_rows: bool = False
    centres: tuple[tuple[Letter, Coefficient], ...] = ()

    @property
    def is_pruned(self) -> bool:
        """Whether rows or entries are dropped in a way that may loosen the bound."""
        return self.sdsos or bool(self.basis_reduction)

    @property
    def letters(self) -> list[Letter]:
        """The letters that the options mention, which need not occur in the problem."""
        found = [a for group in (*self.level.words, *(self.cliques or ())) for a in group]
        for pairs in self.symmetry if isinstance(self.symmetry, tuple) else ():
            found += [*dict(pairs), *letters_in(dict(pairs).values())]
        return found
