"""The constraints that say of the state what holds for all words at once."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from ncpop.algebra.constraints import Invariant, Stationarity
from ncpop.algebra.exact import words
from ncpop.algebra.exact.letters import Letter, sorted_letters
from ncpop.algebra.exact.words import Terms
from ncpop.algebra.letter_maps import letter_map
from ncpop.algebra.polynomial import Polynomial, terms_of
from ncpop.util.errors import InputError, InputTypeError


def invariant(mapping: Mapping[Polynomial, Polynomial]) -> Invariant:
    """The constraint ⟨w⟩ = ⟨σ(w)⟩ for each word w in the keys, where σ replaces their letters.

    The map may be partial, as the shift of a window of a lattice is. Each image is a variable of
    the key's kind, or its negative, and the map must keep the relations between the keys. Adjoints
    follow, and so do the letters that are products of keys, such as Z of X and Y, or the multipoles
    of a spin. Words that it relates share one unknown, so the relaxation gets smaller.

    A frustrated bond, on a chain whose bonds are all alike:

    >>> X, Y, Z = nc.pauli(3)
    >>> shift = nc.invariant({s[i]: s[i + 1] for s in (X, Y, Z) for i in range(2)})
    >>> bond = X[0] * X[1] + Y[0] * Y[1] + Z[0] * Z[1]
    >>> round(nc.minimize(bond, [shift], level=2).bound, 6)
    -2.0
    """
    if not isinstance(mapping, Mapping):
        raise InputTypeError(
            f"nc.invariant takes a dict from variables to variables, not {type(mapping).__name__}. "
            "Write it as in {X[i]: X[i + 1] for i in range(n - 1)}."
        )
    pairs = [
        (terms_of(key, "Each key of nc.invariant"), terms_of(value, "Each image of nc.invariant"))
        for key, value in mapping.items()
    ]
    return Invariant(letter_map(pairs))


def commutes_with(H: Polynomial, *, on: Iterable[Any] | None = None) -> Stationarity:
    """The constraint ⟨[H, u]⟩ = 0 for all words u, which eigenstates and their mixtures meet.

    A relaxation has each of these equations whose moments it holds.

    Args:
        H: The Hamiltonian, or any conserved operator.
        on: Variables, which may be nested in lists. Then u has only these, their adjoints and the
            other letters of their sites. For a part H of a larger Hamiltonian, list those that
            commute with all the rest.

    >>> X, Y, Z = nc.pauli(1)
    >>> round(nc.maximize(Z[0], [nc.commutes_with(3 * X[0] + 4 * Z[0])]).bound, 6)
    0.8
    """
    return Stationarity(terms_of(H, "The argument of nc.commutes_with"), on=_letters_of(on))


def ground_state_of(
    H: Polynomial, *, keeping: Iterable[Polynomial] = (), on: Iterable[Any] | None = None
) -> Stationarity:
    """The constraints ⟨[H, u]⟩ = 0 and [⟨u*[H, v]⟩] ⪰ 0: no operator lowers the energy.

    Each mixture of ground states of H meets them. You vouch that there is such a state; the bound
    says nothing of an H whose spectrum has no lowest eigenvalue.

    Args:
        H: The Hamiltonian, which must be Hermitian.
        keeping: Conserved charges, for the lowest state of a sector. The matrix then has only the
            words that commute with each. Fix the sector itself with `nc.annihilates`.
        on: Variables that u and v are limited to, as in `commutes_with`.

    The ground energy of the harmonic oscillator, from above:

    >>> x, p = nc.hermitian("x", 1)[0], nc.hermitian("p", 1)[0]
    >>> H = p * p + x * x
    >>> round(nc.maximize(H, [x * p - p * x == 1j, nc.ground_state_of(H)], level=1).bound, 6)
    1.0
    """
    charges = tuple(_polynomials(keeping, "keeping"))
    h = terms_of(H, "The argument of nc.ground_state_of")
    return Stationarity(h, lowest=True, keeping=charges, on=_letters_of(on))


def _polynomials(items: Any, name: str) -> Iterator[Terms]:
    if isinstance(items, Polynomial):
        yield terms_of(items)
    elif isinstance(items, Iterable) and not isinstance(items, str):
        for item in items:
            yield from _polynomials(item, name)
    else:
        raise InputTypeError(
            f"{name} takes operators, and {items!r} is none. Write it as in {name}=[Z[1], Z[2]]."
        )


def _letters_of(on: Iterable[Any] | None) -> frozenset[Letter] | None:
    if on is None:
        return None
    letters = frozenset(sorted_letters(words.letters_in(_polynomials(on, "on"))))
    if not letters:
        raise InputError("on has no variables, so nothing would hold. Give some, or leave it out.")
    return letters
