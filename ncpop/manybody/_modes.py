"""The qubits, spins, qudits and modes of a Hamiltonian, and the operators built from them."""

import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

import numpy as np

import ncpop as nc
from ncpop.api.applications import describe, positive_on, site_matrices
from ncpop.util.arrays import Array
from ncpop.util.errors import InputError
from ncpop.util.limits import checkpoint

ONE = nc.Polynomial() + 1
_KINDS = "pauli", "qudit", "spin", "fermion", "boson"
_LONGEST_HALVED_EVERY_WAY = 4


@dataclass(frozen=True)
class Mode:
    """One tensor factor. Its states are numbered from 0, which is empty, or has the spin up.

    Attributes:
        operators: The letters of a qubit, spin or qudit, which start with X, Y, Z or Sx, Sy, Sz;
            or the annihilator and the creator of a fermion or boson.
        matrices: Those of the letters. Fermions and bosons have none here.
    """

    site: int
    kind: str
    name: str
    operators: tuple[nc.Polynomial, ...] = field(compare=False)
    matrices: tuple[Array, ...] = field(compare=False, default=())

    @property
    def is_ladder(self) -> bool:
        return not self.matrices

    @property
    def dimension(self) -> int:
        """The number of states, for all but bosons."""
        return 2 if self.is_ladder else len(self.matrices[0])

    @property
    def qubits(self) -> float:
        """As many have about the same number of states. A boson counts as three."""
        return 3 if self.kind == "boson" else math.log2(self.dimension)

    @functools.cached_property
    def occupation(self) -> nc.Polynomial:
        """The number of the state: that of the particles, or s − Sᶻ for a spin."""
        if self.kind == "pauli":
            return (1 - self.operators[2]) / 2
        if self.kind == "spin":
            return Fraction(self.dimension - 1, 2) - self.operators[2]
        if self.kind == "qudit":
            return sum((k * self.projector(k) for k in range(self.dimension)), nc.Polynomial())
        return self.operators[1] * self.operators[0]

    def projector(self, state: int) -> nc.Polynomial:
        """|state⟩⟨state|. But for a qudit, it is the Lagrange polynomial in the occupation."""
        if self.kind == "qudit":
            u = self._leading_to(state)
            return u.adjoint() * u
        others = (k for k in range(self.dimension) if k != state)
        return math.prod(((self.occupation - k) / (state - k) for k in others), start=ONE)

    def lowering(self, state: int) -> nc.Polynomial:
        """A word u for which ⟨0|u is a multiple of ⟨state|."""
        if not state:
            return ONE
        return self.operators[0] if self.is_ladder else self._leading_to(state)

    def _leading_to(self, state: int) -> nc.Polynomial:
        """The first letter with a real entry at (0, state). It has no other in that row."""
        pairs = zip(self.operators, self.matrices, strict=True)
        return next(a for a, matrix in pairs if np.real(matrix[0, state]))


@dataclass(frozen=True)
class Charge:
    """The total occupation of some modes; or, given a `state`, how many of them are in it."""

    modes: Sequence[Mode]
    state: int | None = None

    @functools.cached_property
    def members(self) -> frozenset[Mode]:
        return frozenset(self.modes)

    @functools.cached_property
    def operator(self) -> nc.Polynomial:
        state = self.state
        terms = (m.occupation if state is None else m.projector(state) for m in self.modes)
        return sum(terms, nc.Polynomial())

    def values(self, mode: Mode) -> list[int]:
        """What each state of the mode adds."""
        if mode not in self.members:
            return [0] * mode.dimension
        return [k if self.state is None else k == self.state for k in range(mode.dimension)]


def modes_of(variables: Iterable[nc.Polynomial]) -> list[Mode]:
    """Site by site: the qubit, qudits by name, the spin, then fermions and bosons by name."""
    modes: dict[tuple[int, int, str], Mode] = {}
    known: set[nc.Polynomial] = set()
    for v in variables:
        if v in known:
            continue
        full_kind, name, site, _ = describe(v)
        kind = full_kind.partition(" ")[0]  # without the dimension
        if kind not in _KINDS:
            raise InputError(
                f"{v} is of kind {full_kind}, but a Hamiltonian is made of nc.pauli, nc.spins, "
                "nc.qudits, nc.fermions and nc.bosons. Use nc.minimize for other variables."
            )
        if kind in ("fermion", "boson"):
            mode = Mode(site, kind, name, (v, v.adjoint()))
        else:
            local = site_matrices(v)
            stem = name.rsplit("_", 2)[0] if kind == "qudit" else ""
            mode = Mode(site, kind, stem, tuple(local), tuple(local.values()))
        other = modes.setdefault((site, _KINDS.index(kind), mode.name), mode)
        if other is not mode:
            raise InputError(
                f"Site {site} has a {kind} with {other.dimension} states and one with "
                f"{mode.dimension}. Put them on different sites."
            )
        known.update(mode.operators)
    return [modes[key] for key in sorted(modes)]


def modes_by_site(modes: Iterable[Mode]) -> defaultdict[int, list[Mode]]:
    found = defaultdict(list)
    for mode in modes:
        found[mode.site].append(mode)
    return found


def monomials(modes: Sequence[Mode], sites: Sequence[int], degree: int) -> Iterator[nc.Polynomial]:
    """The words up to a degree that act on each of the sites and on no other."""
    # Reversed, a mode's creator comes before its annihilator, so the words are in normal order.
    letters = [(m, a, a.degree) for m in modes if m.site in sites for a in reversed(m.operators)]
    letters = [letter for letter in letters if letter[2] + len(sites) - 1 <= degree]
    ends = {mode: k for k, (mode, _, _) in enumerate(letters, 1)}

    def words(start: int, length: int, room: int) -> Iterator[tuple[int, ...]]:
        """Rising places in `letters`, of which only those of fermions and bosons share a mode."""
        if not length:
            yield ()
            return
        for k, (mode, _, own) in enumerate(letters[start:], start):
            if own + length - 1 <= room:
                following = k if mode.is_ladder else ends[mode]
                yield from ((k, *rest) for rest in words(following, length - 1, room - own))

    for length in range(len(sites), degree + 1):
        for word in words(0, length, degree):
            checkpoint()
            if len({letters[k][0].site for k in word}) == len(sites):
                product = math.prod((letters[k][1] for k in word), start=ONE)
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


def density_matrix(modes: Sequence[Mode], charges: Sequence[Charge], for_orbit: bool) -> Any:
    """Positivity of the modes' reduced state, in blocks with a fixed value of each charge.

    Its entries are ⟨u*Πv⟩, where Π projects on the state 0 of all modes, and u leads there.
    With `for_orbit`, it stands for its images under the symmetries of the problem too.
    """
    values = [[charge.values(m) for m in modes] for charge in charges]
    lowerings = [[m.lowering(k) for k in range(m.dimension)] for m in modes]
    states = itertools.product(*(reversed(range(m.dimension)) for m in modes))
    sectors = defaultdict(list)
    for state in sorted(states, key=sum):
        checkpoint()
        counts = tuple(sum(own[k] for own, k in zip(each, state, strict=True)) for each in values)
        factors = (own[k] for own, k in zip(lowerings, state, strict=True) if k)
        sectors[counts].append(math.prod(factors, start=ONE))
    vacuum = math.prod((m.projector(0) for m in modes), start=ONE)
    return positive_on(vacuum, sectors.values(), for_orbit)
