"""The qubits and modes of a Hamiltonian, and the local operators built from them."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import ncpop as nc
from ncpop.api.applications import describe, positive_on
from ncpop.util.errors import InputError
from ncpop.util.limits import checkpoint

ONE = nc.Polynomial() + 1
_KINDS = "pauli", "fermion", "boson"
_LONGEST_HALVED_EVERY_WAY = 4


class Mode(NamedTuple):
    """A qubit, with the operators X, Y, Z, or a mode, with its annihilator and creator."""

    site: int
    kind: str
    name: str
    operators: tuple[nc.Polynomial, ...]

    @property
    def occupation(self) -> nc.Polynomial:
        """The number of particles, or of spins that point down."""
        if self.kind == "pauli":
            return (1 - self.operators[2]) / 2
        return self.operators[1] * self.operators[0]


def modes_of(variables: Iterable[nc.Polynomial]) -> list[Mode]:
    """Site by site: the qubit, then fermions and bosons by name."""
    described = {v: describe(v) for v in variables}
    paulis = nc.pauli(1 + max((d.site for d in described.values()), default=0))
    modes = {}
    for v, (kind, name, site, _) in described.items():
        if kind not in _KINDS:
            raise InputError(
                f"{v} is of kind {kind}, but a Hamiltonian is made of nc.pauli, nc.fermions and "
                "nc.bosons. Use nc.minimize for other variables."
            )
        if kind == "pauli":
            mode = Mode(site, kind, "", tuple(axis[site] for axis in paulis))
        else:
            mode = Mode(site, kind, name, (v, v.adjoint()))
        modes[site, _KINDS.index(kind), mode.name] = mode
    return [modes[key] for key in sorted(modes)]


def monomials(modes: Sequence[Mode], sites: Sequence[int], degree: int) -> Iterator[nc.Polynomial]:
    """The words up to a degree that act on each of the sites and on no other."""
    # Reversed, a mode's creator comes before its annihilator, so the words are in normal order.
    letters = [(m, a) for m in modes if m.site in sites for a in reversed(m.operators)]
    for length in range(len(sites), degree + 1):
        for word in itertools.combinations_with_replacement(letters, length):
            acts_on_all = len({m.site for m, _ in word}) == len(sites)
            checkpoint()
            qubits = [m.site for m, _ in word if m.kind == "pauli"]
            repeats_a_qubit = len(set(qubits)) < len(qubits)
            if acts_on_all and not repeats_a_qubit:
                product = math.prod((a for _, a in word), start=ONE)
                if product:  # the square of a fermion is zero
                    yield product


def half_words(p: nc.Polynomial) -> Iterator[nc.Polynomial]:
    """Words u and v such that each term of p is in some u*v.

    A short term is halved in every way, so that none of its letters is favoured.
    """
    for _, word in p.terms():
        positions, half = range(len(word)), len(word) // 2
        left_halves: Iterable[Sequence[int]] = [positions[:half]]
        if len(word) <= _LONGEST_HALVED_EVERY_WAY:
            left_halves = itertools.combinations(positions, half)
        for left in left_halves:
            right = [k for k in positions if k not in left]
            for part in left, right:
                u = math.prod((word[k] for k in part), start=ONE)
                yield u
                yield u.adjoint()


def density_matrix(modes: Sequence[Mode], groups: Sequence[set[Mode]]) -> Any:
    """Positivity of the modes' reduced state, in blocks with a fixed count in each group.

    Its entries are ⟨u*Πv⟩, where Π projects on the empty state and u empties some of the modes.
    """
    sectors = defaultdict(list)
    for size in range(len(modes) + 1):
        for chosen in itertools.combinations(modes, size):
            checkpoint()
            counts = tuple(sum(m in group for m in chosen) for group in groups)
            sectors[counts].append(math.prod((m.operators[0] for m in chosen), start=ONE))
    vacuum = math.prod((1 - m.occupation for m in modes), start=ONE)
    return positive_on(vacuum, sectors.values())
