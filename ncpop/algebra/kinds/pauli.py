"""The Pauli operators of a qubit: X² = Y² = Z² = 1 and XY = iZ, cyclically."""

from fractions import Fraction
from typing import Any

import numpy as np

from ncpop.algebra.exact.coefficients import IMAGINARY_UNIT, Coefficient
from ncpop.algebra.exact.kind import Kind
from ncpop.algebra.exact.letters import Letter, Terms, letter
from ncpop.algebra.kinds.dichotomic import matrix_sign
from ncpop.util.arrays import Array

AXES = ("X", "Y", "Z")
_MATRICES = {"X": [[0.0, 1], [1, 0]], "Y": [[0, -1j], [1j, 0]], "Z": [[1.0, 0], [0, -1]]}


class Pauli(Kind):
    name = "pauli"
    norm = 1
    takes_party = False
    on_site = True
    traceless = True
    invertible = True

    def family(self, a: Letter) -> tuple[Any, ...]:
        """The name is the axis, and the index the site."""
        return (a.index,)

    def product(self, a: Letter, b: Letter) -> Terms | None:
        if a is b:
            return {(): 1}
        i, j = AXES.index(a.name), AXES.index(b.name)
        is_cyclic = (j - i) % 3 == 1
        third = letter(AXES[3 - i - j], a.index, self)
        return {(third,): IMAGINARY_UNIT if is_cyclic else IMAGINARY_UNIT.conjugate()}

    def companions(self, a: Letter) -> set[Letter]:
        return {letter(axis, a.index, self) for axis in AXES}

    def as_commutators(self, a: Letter) -> list[tuple[Coefficient, Letter, Letter]]:
        """Z = [X, Y]/2i, cyclically."""
        x, y = (letter(AXES[(AXES.index(a.name) + k) % 3], a.index, self) for k in (1, 2))
        return [(IMAGINARY_UNIT * Fraction(-1, 2), x, y)]

    def is_imaginary(self, a: Letter) -> bool:
        return a.name == "Y"

    def is_spin_component(self, a: Letter) -> bool:
        return True

    def standard_matrix(self, a: Letter) -> Array:
        return np.array(_MATRICES[a.name])

    def nearest_matrix(self, matrix: Array) -> Array:
        return matrix_sign(matrix)

    def family_latex(self, a: Letter) -> str:
        return rf"\sigma_{{{a.index}}}"

    def may_be_stored(self, a: Letter) -> bool:
        return a.name in AXES and a.party is None


PAULI = Pauli()
