"""Where the spectrum of each letter lies, as far as the constraints or the roots show."""

import functools
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from ncpop.algebra.constraints import Constraint
from ncpop.algebra.exact.coefficients import Coefficient
from ncpop.algebra.exact.letters import Letter
from ncpop.algebra.exact.norms import Disc, letter_discs
from ncpop.algebra.exact.words import Terms
from ncpop.relaxation.roots import root_discs
from ncpop.sdp import tolerances
from ncpop.util.arrays import Array

# A variable's size is at least this share of its centre, since its data is rounded at that scale.
_LEAST_SHARE = Fraction(1, 2**20)
_LARGEST = Fraction(10**150)


@dataclass(frozen=True)
class Extents:
    """Discs for the variables whose kinds have no norm.

    Attributes:
        proved: Those that the constraints imply, with room for the rounding of their floats.
        presumed: For other variables, those around the real solutions of their equations.
    """

    proved: Mapping[Letter, Disc]
    presumed: Mapping[Letter, Disc]

    @classmethod
    def of(cls, constraints: Sequence[Constraint]) -> "Extents":
        discs = letter_discs(constraints, tolerances.DATA_ROUNDING)
        proved = {a: d for a, d in discs.items() if d.norm < _LARGEST}
        return cls(proved, root_discs(constraints, proved))

    @functools.cached_property
    def discs(self) -> dict[Letter, Disc]:
        return {**self.proved, **self.presumed}

    @functools.cached_property
    def sizes(self) -> dict[Letter, float]:
        """A positive size for each letter with a disc. It is a bound on the norm, rounded up."""
        sizes = {a: math.nextafter(float(d.norm), math.inf) for a, d in self.discs.items()}
        return {
            b: size if self.discs[a].norm else 1.0
            for a, size in sizes.items()
            for b in (a, a.adjoint)
        }

    def shifted(self, shifts: Mapping[Letter, Coefficient]) -> "Extents":
        """The discs of the variables a − shifts[a]."""

        def moved(discs: Mapping[Letter, Disc]) -> dict[Letter, Disc]:
            found = dict(discs)
            for a in shifts.keys() & discs.keys():
                least = _LEAST_SHARE * Disc(shifts[a], Fraction(0)).norm
                found[a] = Disc(discs[a].centre - shifts[a], max(discs[a].radius, least))
            return found

        return Extents(moved(self.proved), moved(self.presumed))

    def unproved(self, letters: Sequence[Letter]) -> list[Letter]:
        """The variables with no proved bound on their norm."""
        own = (a for a in letters if not (a.inner or a.dagger))
        return [a for a in own if a.kind.norm is None and a not in self.proved]

    def confines(self, letters: Sequence[Letter]) -> bool:
        """Whether each letter stays in its disc. Operators need not stay among the scalar roots."""
        return all(a.central and a in self.presumed for a in self.unproved(letters))

    def size(self, a: Letter) -> float:
        """The letter's size, or infinity. A value is no larger than the word inside it."""
        if a.inner:
            return math.prod(map(self.size, a.inner))
        return self.sizes.get(a, math.inf) if a.kind.norm is None else float(a.kind.norm)

    def letter_sizes(self, letters: Sequence[Letter]) -> Array:
        """The sizes by the letters' numbers. Number 0 is the empty word."""
        return np.array([1.0, *map(self.size, letters)])

    def norm(self, terms: Terms) -> float:
        """Σ |c|·Π size. A letter with no size counts as 1."""
        if not self.sizes and all(a.kind.norm in (1, None) for word in terms for a in word):
            return float(sum(map(abs, terms.values())))
        sizes = ([s for s in map(self.size, word) if s < math.inf] for word in terms)
        return float(sum(abs(c) * math.prod(s) for c, s in zip(terms.values(), sizes, strict=True)))
