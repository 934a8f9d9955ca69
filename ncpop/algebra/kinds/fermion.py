"""Annihilators with c·c* + c*·c = 1 and c² = 0. Different modes anticommute."""

import numpy as np

from ncpop.algebra.exact.kind import Kind
from ncpop.algebra.exact.letters import Letter, Terms
from ncpop.util.arrays import Array


class Fermion(Kind):
    name = "fermion"
    self_adjoint = False
    norm = 1
    takes_party = False
    ladder = True
    odd = True

    def product(self, a: Letter, b: Letter) -> Terms | None:
        return {} if a is b else None

    def standard_matrix(self, a: Letter) -> Array:
        """|0⟩⟨1| on one mode, without its Jordan-Wigner string."""
        annihilator = np.array([[0.0, 1], [0, 0]])
        return annihilator.T if a.dagger else annihilator


FERMION = Fermion()
