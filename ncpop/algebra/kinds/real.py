"""Real numbers."""

from ncpop.algebra.exact.kind import Kind


class Real(Kind):
    name = "real"
    has_relations = False
    takes_party = False
    central = True


REAL = Real()
