"""Constructors for each kind of variable."""

from collections.abc import Iterable
from fractions import Fraction
from typing import Any, TypeAlias

from ncpop.algebra import kinds
from ncpop.algebra.exact.kind import Kind
from ncpop.algebra.exact.letters import letter
from ncpop.algebra.kinds.pauli import AXES
from ncpop.algebra.kinds.spin import COMPONENTS
from ncpop.algebra.polynomial import Polynomial, from_terms, from_word
from ncpop.util.checks import real_number, refusal, whole_number
from ncpop.util.errors import InputError, InputTypeError
from ncpop.util.memory import require_memory, without_cycle_collection

_BYTES_PER_VARIABLE = 1200

Variables: TypeAlias = tuple[Polynomial, ...]


class _Tuple(tuple[Polynomial, ...]):
    """A plain tuple would answer X >= (0, 0) with the first constraint alone."""

    __slots__ = ()

    def __getitem__(self, index: Any) -> Any:
        item = super().__getitem__(index)
        return _Tuple(item) if isinstance(index, slice) else item

    __lt__ = __le__ = __gt__ = __ge__ = refusal(
        "A tuple of variables cannot be compared as a whole. Write [x >= 0 for x in X]."
    )


@without_cycle_collection
def variables_of_kind(kind: Kind, name: str, n: int, party: str | None = None) -> Variables:
    if not isinstance(name, str):
        raise InputTypeError(f'The name of a variable must be a string such as "A", not {name!r}.')
    if not name.strip():
        raise InputError('The name of a variable is empty. Give one such as "A".')
    if party is not None and not isinstance(party, str):
        raise InputTypeError(f'A party must be a string such as "Alice", not {party!r}.')
    count = whole_number(n, "The number of variables", 0)
    require_memory(_BYTES_PER_VARIABLE * count, f"Making {count:,} variables", "Use fewer.")
    return _Tuple(from_word((letter(name, i, kind, party),)) for i in range(count))


def hermitian(name: str, n: int, party: str | None = None) -> Variables:
    """n operators with X = X*.

    Here and in the other constructors, variables of different named parties commute, and a
    variable with no party commutes only with scalars.

    >>> X = nc.hermitian("X", 2)
    >>> (X[0] * X[1]).adjoint()
    X[1]*X[0]
    """
    return variables_of_kind(kinds.HERMITIAN, name, n, party)


def operators(name: str, n: int, party: str | None = None) -> Variables:
    """n operators with no relations. Z and Z* are different letters.

    >>> (Z,) = nc.operators("Z", 1)
    >>> Z.adjoint() * Z
    Z[0].adjoint()*Z[0]
    """
    return variables_of_kind(kinds.OPERATOR, name, n, party)


def dichotomic(name: str, n: int, party: str | None = None) -> Variables:
    """n observables with outcomes ±1: X = X* and X² = 1.

    >>> A = nc.dichotomic("A", 2, party="Alice")
    >>> B = nc.dichotomic("B", 2, party="Bob")
    >>> A[0] * B[1] * A[0]
    B[1]
    """
    return variables_of_kind(kinds.DICHOTOMIC, name, n, party)


def projectors(name: str, n: int, party: str | None = None) -> Variables:
    """n unrelated projectors: P = P* and P² = P.

    >>> P = nc.projectors("P", 2)
    >>> P[0] * P[0] * P[1]
    P[0]*P[1]
    """
    return variables_of_kind(kinds.PROJECTOR, name, n, party)


def measurement(name: str, outcomes: int, party: str | None = None) -> Variables:
    """The projectors of one measurement: M_a M_b = δ_ab M_a and Σ M_a = 1.

    The last projector is 1 minus the others. Equal names give the same measurement, so use
    `measurements` for several settings.

    >>> M = nc.measurement("M", 3)
    >>> M[2], M[0] * M[1]
    (1 - M[0] - M[1], 0)
    """
    if isinstance(outcomes, list | tuple):
        raise InputTypeError(
            "nc.measurement makes one measurement. For several, use nc.measurements."
        )
    count = whole_number(outcomes, "The number of outcomes", 1)
    first = variables_of_kind(kinds.MEASUREMENT, name, count - 1, party)
    return _Tuple((*first, 1 - sum(first, Polynomial())))


def measurements(
    name: str, outcomes: Iterable[int], party: str | None = None
) -> tuple[Variables, ...]:
    """A `measurement` for each setting x, with `outcomes[x]` outcomes and x added to its name.

    >>> A = nc.measurements("A", [2, 3], party="Alice")
    >>> A[0], A[1][1]
    ((A0[0], 1 - A0[0]), A1[1])
    """
    variables_of_kind(kinds.MEASUREMENT, name, 0, party)  # checks the name and the party
    if not isinstance(outcomes, Iterable):
        raise InputTypeError(
            f"outcomes needs a number for each setting, as [2, 2], not {outcomes!r}."
        )
    return tuple(measurement(f"{name}{x}", n, party) for x, n in enumerate(outcomes))


def unitaries(name: str, n: int, party: str | None = None) -> Variables:
    """n operators with U*U = UU* = 1.

    >>> U = nc.unitaries("U", 2)
    >>> U[0] * U[1] * U[1].adjoint()
    U[0]
    """
    return variables_of_kind(kinds.UNITARY, name, n, party)


def pauli(n: int) -> tuple[Variables, Variables, Variables]:
    """The Pauli operators X, Y, Z of n qubits: X² = Y² = Z² = 1 and XY = iZ on each site.

    Each site is a party of its own: it commutes with the other sites, with fermions and
    bosons, and with the variables of named parties.

    >>> X, Y, Z = nc.pauli(2)
    >>> X[1] * X[0] * Y[0]
    1j*Z[0]*X[1]
    """
    x, y, z = (variables_of_kind(kinds.PAULI, axis, n) for axis in AXES)
    return x, y, z


def spins(n: int, s: float | Fraction) -> tuple[Variables, Variables, Variables]:
    """The operators Sx, Sy, Sz of n spins s: [Sx, Sy] = iSz and S² = s(s + 1) on each site.

    s is 1/2, 1, 3/2, ... Sites commute as those of `pauli` do. A product on one site is expanded
    in multipoles, the traceless symmetrised polynomials in S. For s = 1 these are
    Qxy = SxSy + SySx, Qxz, Qyz, Qx2y2 = Sx² − Sy² and Qzz = Sz² − 2/3. One of rank k has the
    degree k, so a level counts the degree in S.

    >>> Sx, Sy, Sz = nc.spins(2, 1)
    >>> Sx[0] * Sy[0], Sz[0] ** 3
    (1j*Sz[0]/2 + Qxy[0]/2, Sz[0])
    >>> round(nc.minimize(Sx[0] * Sx[1] + Sy[0] * Sy[1] + Sz[0] * Sz[1], level=2).bound, 6)
    -2.0
    """
    twice = 2 * real_number(s, "The spin s")
    if not (twice >= 1 and twice.is_integer()):
        raise InputError(
            f"The spin s must be one of 1/2, 1, 3/2, ..., not {s}. For d levels it is (d - 1)/2."
        )
    kind = kinds.spin(int(twice) + 1)
    x, y, z = (variables_of_kind(kind, name, n) for name in COMPONENTS)
    return x, y, z


@without_cycle_collection
def qudits(name: str, n: int, d: int) -> tuple[tuple[Variables, ...], ...]:
    """The matrix units of n sites with d levels: `E[site][i][j]` is |i⟩⟨j| on that site.

    So E_ij E_kl = δ_jk E_il, E_ij* = E_ji and Σ E_ii = 1. The last E_ii is 1 minus the others.
    Sites commute as those of `pauli` do, and so do qudits of different names.

    >>> E = nc.qudits("E", 2, 3)
    >>> E[0][0][1] * E[0][1][2], E[0][2][2]
    (E[0][0][2], 1 - E[0][0][0] - E[0][1][1])
    >>> swap = sum(E[0][i][j] * E[1][j][i] for i in range(3) for j in range(3))
    >>> swap * swap
    1
    """
    kind = kinds.qudit(whole_number(d, "The number of levels d", 2))
    variables_of_kind(kind, name, 0)  # checks the name
    sites, levels = range(whole_number(n, "The number of sites", 0)), range(d)
    count = len(sites) * len(levels) ** 2
    require_memory(_BYTES_PER_VARIABLE * count, f"Making {count:,} variables", "Use fewer.")

    def row(site: int, i: int) -> Variables:
        return _Tuple(from_terms(kind.matrix_unit(name, site, i, j)) for j in levels)

    return tuple(_Tuple(row(site, i) for i in levels) for site in sites)  # type: ignore[misc]


def fermions(name: str, n: int) -> Variables:
    """n annihilators with c_i c_j* + c_j* c_i = δ_ij and c_i c_j + c_j c_i = 0.

    Fermions of different names are different modes, and anticommute too. They commute with
    Pauli operators, bosons and the variables of named parties. Words are normally ordered.

    >>> c = nc.fermions("c", 2)
    >>> c[0] * c[0].adjoint()
    1 - c[0].adjoint()*c[0]
    """
    return variables_of_kind(kinds.FERMION, name, n)


def bosons(name: str, n: int) -> Variables:
    """n annihilators with b_i b_j* − b_j* b_i = δ_ij and b_i b_j = b_j b_i.

    They commute with bosons of other names, Pauli operators, fermions and the variables of
    named parties. Words are normally ordered.

    >>> b = nc.bosons("b", 1)
    >>> b[0] * b[0].adjoint()
    1 + b[0].adjoint()*b[0]
    """
    return variables_of_kind(kinds.BOSON, name, n)


def real_variables(name: str, n: int) -> Variables:
    """n real scalars: x = x*, and x commutes with everything.

    >>> x = nc.real_variables("x", 2)
    >>> x[1] * x[0] * x[1]
    x[0]*x[1]**2
    """
    return variables_of_kind(kinds.REAL, name, n)


def complex_variables(name: str, n: int) -> Variables:
    """n complex scalars, which commute with everything. `z.adjoint()` is the conjugate.

    >>> (z,) = nc.complex_variables("z", 1)
    >>> z.adjoint() * z
    z[0]*z[0].adjoint()
    """
    return variables_of_kind(kinds.COMPLEX, name, n)
