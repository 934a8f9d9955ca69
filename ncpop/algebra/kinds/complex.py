"""Complex numbers. The adjoint is the conjugate, and a letter of its own."""

from ncpop.algebra.exact.kind import Kind


class Complex(Kind):
    name = "complex"
    self_adjoint = False
    has_relations = False
    takes_party = False
    central = True


COMPLEX = Complex()
