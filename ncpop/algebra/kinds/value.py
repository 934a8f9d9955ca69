"""The real or imaginary part of an expectation value, as a commuting letter.

Its relations are those between it and the word inside it; see `relaxation/identifications.py`.
"""

from ncpop.algebra.exact.kind import Kind
from ncpop.algebra.exact.letters import Letter


class Value(Kind):
    name = "value"
    takes_party = False
    central = True

    def may_be_stored(self, a: Letter) -> bool:
        """Problems with products of values have no certificates."""
        return False


VALUE = Value()
