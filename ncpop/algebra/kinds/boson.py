"""Annihilators with b·b* − b*·b = 1.

The trace of that relation would be 0 = 1, so no finite matrices meet it, and no bounded operators
either (Wintner and Wielandt).
"""

from ncpop.algebra.exact.kind import Kind


class Boson(Kind):
    name = "boson"
    self_adjoint = False
    takes_party = False
    ladder = True
    has_matrices = False


BOSON = Boson()
