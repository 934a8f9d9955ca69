"""The kinds of variable, one in each file. `exact/kind.py` says what a kind must provide."""

from ncpop.algebra.exact.kind import Kind
from ncpop.algebra.kinds.boson import BOSON
from ncpop.algebra.kinds.complex import COMPLEX
from ncpop.algebra.kinds.dichotomic import DICHOTOMIC
from ncpop.algebra.kinds.fermion import FERMION
from ncpop.algebra.kinds.hermitian import HERMITIAN
from ncpop.algebra.kinds.measurement import MEASUREMENT
from ncpop.algebra.kinds.operator import OPERATOR
from ncpop.algebra.kinds.pauli import PAULI
from ncpop.algebra.kinds.projector import PROJECTOR
from ncpop.algebra.kinds.real import REAL
from ncpop.algebra.kinds.unitary import UNITARY
from ncpop.algebra.kinds.value import VALUE

__all__ = [
    "BOSON",
    "BY_NAME",
    "COMPLEX",
    "DICHOTOMIC",
    "FERMION",
    "HERMITIAN",
    "MEASUREMENT",
    "OPERATOR",
    "PAULI",
    "PROJECTOR",
    "REAL",
    "UNITARY",
    "VALUE",
]

# Certificate files name the kinds.
BY_NAME: dict[str, Kind] = {
    kind.name: kind
    for kind in (
        BOSON,
        COMPLEX,
        DICHOTOMIC,
        FERMION,
        HERMITIAN,
        MEASUREMENT,
        OPERATOR,
        PAULI,
        PROJECTOR,
        REAL,
        UNITARY,
        VALUE,
    )
}
