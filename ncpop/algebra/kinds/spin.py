"""A spin s: [Sx, Sy] = iSz, cyclically, on 2s + 1 states.

The letters are Sx, Sy, Sz and the multipoles of the ranks 2 to 2s; see `multipoles.py`. With 1 they
are a basis of all matrices, so each word has at most one letter of a site. A letter of rank k is a
polynomial of degree k in S, and is scaled so that its norm is at most s.
"""

import functools
import re
from collections.abc import Hashable
from fractions import Fraction
from typing import Any

from ncpop.algebra.exact.coefficients import IMAGINARY_UNIT, Coefficient
from ncpop.algebra.exact.kind import Kind
from ncpop.algebra.exact.letters import Letter, Terms, Word, letter
from ncpop.algebra.kinds.multipoles import Multipole, Multipoles
from ncpop.util.arrays import Array
from ncpop.util.memory import require_memory

COMPONENTS = ("Sx", "Sy", "Sz")
# Higher ranks are named as T3c0, T3c1, T3s1, by the rank, cosine or sine, and the order.
_NAMED = {
    "Sx": Multipole(1, 1),
    "Sy": Multipole(1, 1, True),
    "Sz": Multipole(1, 0),
    "Qx2y2": Multipole(2, 2),
    "Qxy": Multipole(2, 2, True),
    "Qxz": Multipole(2, 1),
    "Qyz": Multipole(2, 1, True),
    "Qzz": Multipole(2, 0),
}
_NAMES = {multipole: name for name, multipole in _NAMED.items()}
# The table of products has about d⁵ terms.
_BYTES_PER_TERM = 400


@functools.lru_cache(maxsize=4096)
def _multipole(name: str) -> Multipole:
    if name in _NAMED:
        return _NAMED[name]
    match = re.fullmatch(r"T([0-9]{1,4})([cs])([0-9]{1,4})", name)
    if match is None:
        raise ValueError(f"{name!r:.40} is not an operator of a spin")
    return Multipole(int(match[1]), int(match[3]), match[2] == "s")


def _name(multipole: Multipole) -> str:
    rank, order, is_sine = multipole
    return _NAMES.get(multipole) or f"T{rank}{'s' if is_sine else 'c'}{order}"


@functools.lru_cache(maxsize=4096)
def _word(kind: Kind, multipole: Multipole, site: int) -> Word:
    return (letter(_name(multipole), site, kind),) if multipole.rank else ()


class Spin(Kind):
    """Get the one instance for a dimension from `spin`."""

    takes_party = False
    on_site = True
    traceless = True

    def __init__(self, dimension: int) -> None:
        s = Fraction(dimension - 1, 2)
        self.name = f"spin {s}"
        self.norm = s.numerator if s.denominator == 1 else s
        self._multipoles = Multipoles(dimension)
        self._dimension = dimension

    def family(self, a: Letter) -> tuple[Any, ...]:
        """The name is the multipole, and the index the site."""
        return (a.index,)

    def degree(self, a: Letter) -> int:
        return _multipole(a.name).rank

    def product(self, a: Letter, b: Letter) -> Terms | None:
        terms = self._multipoles.product(_multipole(a.name), _multipole(b.name))
        return {_word(self, multipole, a.index): c for multipole, c in terms.items()}

    def companions(self, a: Letter) -> set[Letter]:
        return {letter(_name(multipole), a.index, self) for multipole in self._multipoles.all()}

    def as_commutators(self, a: Letter) -> list[tuple[Coefficient, Letter, Letter]]:
        """The Casimir operator gives Σ [Sα, [Sα, a]] = k(k + 1)·a for the rank k."""
        rank, found = self.degree(a), []
        for name in COMPONENTS:
            s = letter(name, a.index, self)
            # Both are Hermitian, so [s, a] is twice the part of sa with imaginary coefficients.
            for word, c in (self.product(s, a) or {}).items():
                if c.imag:
                    factor = IMAGINARY_UNIT * Fraction(2 * c.imag, rank * (rank + 1))
                    found.append((factor, s, word[0]))
        return found

    def role(self, a: Letter) -> Hashable:
        """For s = 1/2, the rotations that permute the axes permute all letters."""
        return a.name if self._dimension > 2 else None

    def is_imaginary(self, a: Letter) -> bool:
        return _multipole(a.name).is_sine

    def is_spin_component(self, a: Letter) -> bool:
        return a.name in COMPONENTS

    def standard_matrix(self, a: Letter) -> Array:
        return self._multipoles.matrix(_multipole(a.name))

    def latex(self, a: Letter) -> str:
        if a.name in _NAMED:
            upper = a.name[1:].replace("x2y2", "x^2-y^2")
        else:
            rank, order, is_sine = _multipole(a.name)
            upper = f"{rank},{order}" + ("s" if is_sine else "c" if order else "")
        return f"{a.name[0]}^{{{upper}}}_{{{a.index}}}"

    def family_latex(self, a: Letter) -> str:
        return f"S_{{{a.index}}}"

    def may_be_stored(self, a: Letter) -> bool:
        rank, order, is_sine = multipole = _multipole(a.name)
        exists = is_sine <= order <= rank and 0 < rank < self._dimension
        return exists and _name(multipole) == a.name and a.party is None

    def __reduce__(self) -> tuple[Any, ...]:
        return spin, (self._dimension,)


_BY_DIMENSION: dict[int, Spin] = {}


def spin(dimension: int) -> Spin:
    """The kind of a spin with that many states, 2s + 1."""
    if dimension not in _BY_DIMENSION:
        require_memory(
            _BYTES_PER_TERM * min(dimension, 10**50) ** 5,
            f"The table of products of a spin with {dimension:,} states",
            "Use a smaller spin, or nc.hermitian with the commutators as identities.",
        )
        _BY_DIMENSION.setdefault(dimension, Spin(dimension))
    return _BY_DIMENSION[dimension]
