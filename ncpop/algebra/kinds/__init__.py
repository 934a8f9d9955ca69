"""The kinds of variable, one in each file. `exact/kind.py` says what a kind must provide."""

import re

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
from ncpop.algebra.kinds.qudit import qudit
from ncpop.algebra.kinds.real import REAL
from ncpop.algebra.kinds.spin import spin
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
    "named",
    "qudit",
    "spin",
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


def named(name: str) -> Kind:
    """The kind with that name: one of `BY_NAME`, or as "spin 3/2", "spin 1" or "qudit 3"."""
    kind = BY_NAME.get(name)
    if match := re.fullmatch(r"spin ([1-9][0-9]{0,8})(/2)?", name):
        kind = spin(int(match[1]) * (1 if match[2] else 2) + 1)
    elif (match := re.fullmatch(r"qudit ([0-9]{1,9})", name)) and int(match[1]) > 1:
        kind = qudit(int(match[1]))
    if kind is None or kind.name != name:
        raise ValueError(f"{name!r:.40} is not a kind of variable")
    return kind
