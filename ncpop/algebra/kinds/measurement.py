"""The projectors of one measurement: Mₐ·M_b = δ_ab·Mₐ. The last, 1 − ΣMₐ, is no letter."""

from typing import Any

from ncpop.algebra.exact.letters import Letter
from ncpop.algebra.kinds.projector import Projector


class Measurement(Projector):
    name = "measurement"

    def family(self, a: Letter) -> tuple[Any, ...]:
        """The name is the measurement, and the index the outcome."""
        return (a.name,)


MEASUREMENT = Measurement()
