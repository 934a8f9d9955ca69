"""Operators with no relations. Z and Z* are different letters."""

from ncpop.algebra.exact.kind import Kind


class Operator(Kind):
    name = "operator"
    self_adjoint = False
    has_relations = False


OPERATOR = Operator()
