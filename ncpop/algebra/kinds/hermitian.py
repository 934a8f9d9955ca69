"""Operators with X = X*, and no other relation."""

from ncpop.algebra.exact.kind import Kind


class Hermitian(Kind):
    name = "hermitian"
    has_relations = False


HERMITIAN = Hermitian()
