"""The matrix units Eᵢⱼ = |i⟩⟨j| of a site with d levels: Eᵢⱼ·Eₖₗ = δⱼₖ·Eᵢₗ and Eᵢⱼ* = Eⱼᵢ.

The last diagonal one, 1 − ΣEᵢᵢ, is no letter. For i ≤ j, the letter Eᵢⱼ has the name "E_i_j", and
Eⱼᵢ is its adjoint.
"""

import functools
import re
from collections.abc import Hashable
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

from ncpop.algebra.exact.coefficients import Coefficient
from ncpop.algebra.exact.kind import Kind
from ncpop.algebra.exact.letters import Letter, Terms, letter, shown_name
from ncpop.algebra.printing import name_latex
from ncpop.util.arrays import Array
from ncpop.util.memory import require_memory

_BYTES_PER_PRODUCT = 100


class _Unit(NamedTuple):
    """The name that the user gave, and the i and j of |i⟩⟨j|."""

    stem: str
    row: int
    column: int


@functools.lru_cache(maxsize=4096)
def _parsed(name: str, dagger: bool) -> _Unit:
    match = re.fullmatch(r"(.+)_(0|[1-9][0-9]{0,8})_(0|[1-9][0-9]{0,8})", name, re.DOTALL)
    if match is None:
        raise ValueError(f"{name!r:.40} is not a matrix unit of a qudit")
    i, j = int(match[2]), int(match[3])
    return _Unit(match[1], j, i) if dagger else _Unit(match[1], i, j)


def _unit(a: Letter) -> _Unit:
    return _parsed(a.name, a.dagger)


class Qudit(Kind):
    """Get the one instance for a dimension from `qudit`."""

    self_adjoint = False
    norm = 1
    takes_party = False
    on_site = True

    def __init__(self, dimension: int) -> None:
        self.name = f"qudit {dimension}"
        self._dimension = dimension

    def _letter(self, stem: str, site: int, i: int, j: int) -> Letter:
        return letter(f"{stem}_{min(i, j)}_{max(i, j)}", site, self, dagger=i > j)

    def matrix_unit(self, stem: str, site: int, i: int, j: int) -> Terms:
        """|i⟩⟨j| in letters."""
        if i == j == self._dimension - 1:
            return {(): 1, **{(self._letter(stem, site, k, k),): -1 for k in range(i)}}
        return {(self._letter(stem, site, i, j),): 1}

    def family(self, a: Letter) -> tuple[Any, ...]:
        return _unit(a).stem, a.index

    def is_self_adjoint(self, a: Letter) -> bool:
        return _unit(a).row == _unit(a).column

    def product(self, a: Letter, b: Letter) -> Terms | None:
        (stem, i, j), (_, k, last) = _unit(a), _unit(b)
        return self.matrix_unit(stem, a.index, i, last) if j == k else {}

    def companions(self, a: Letter) -> set[Letter]:
        levels = range(self._dimension)
        pairs = [(i, j) for i in levels for j in levels][:-1]
        return {self._letter(_unit(a).stem, a.index, i, j) for i, j in pairs}

    def trace(self, a: Letter) -> Coefficient | None:
        return Fraction(1, self._dimension) if a is a.adjoint else 0

    def as_commutators(self, a: Letter) -> list[tuple[Coefficient, Letter, Letter]]:
        """Eᵢⱼ = [Eᵢᵢ, Eᵢⱼ] = [Eᵢⱼ, Eⱼⱼ] for i ≠ j, and Eᵢᵢ − 1/d = Σⱼ [Eᵢⱼ, Eⱼᵢ]/d."""
        stem, i, j = _unit(a)
        unit = functools.partial(self._letter, stem, a.index)
        if i != j:
            return [(1, unit(i, i), a) if i < j else (1, a, unit(j, j))]
        share = Fraction(1, self._dimension)
        return [(share, unit(i, k), unit(k, i)) for k in range(self._dimension) if k != i]

    def role(self, a: Letter) -> Hashable:
        return _unit(a)[1:]

    def standard_matrix(self, a: Letter) -> Array:
        matrix = np.zeros((self._dimension, self._dimension))
        matrix[_unit(a).row, _unit(a).column] = 1
        return matrix

    def text(self, a: Letter) -> str:
        stem, i, j = _unit(a)
        return f"{shown_name(stem)}[{a.index}][{i}][{j}]"

    def latex(self, a: Letter) -> str:
        stem, i, j = _unit(a)
        return f"{name_latex(stem)}^{{{i},{j}}}_{{{a.index}}}"

    def family_latex(self, a: Letter) -> str:
        return f"{name_latex(_unit(a).stem)}_{{{a.index}}}"

    def may_be_stored(self, a: Letter) -> bool:
        _, i, j = _unit(a.variable)
        return i <= j < self._dimension and i < self._dimension - 1 and a.party is None

    def __reduce__(self) -> tuple[Any, ...]:
        return qudit, (self._dimension,)


_BY_DIMENSION: dict[int, Qudit] = {}


def qudit(dimension: int) -> Qudit:
    """The kind of a site with that many levels."""
    if dimension not in _BY_DIMENSION:
        require_memory(
            _BYTES_PER_PRODUCT * min(dimension, 10**50) ** 4,
            f"The table of products of a qudit with {dimension:,} levels",
            "Use fewer levels, or split the site into several.",
        )
        _BY_DIMENSION.setdefault(dimension, Qudit(dimension))
    return _BY_DIMENSION[dimension]
