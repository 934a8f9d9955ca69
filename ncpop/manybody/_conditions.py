"""What is known of a ground state: its sector, the charges it commutes with, and optimality."""

import functools
import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from enum import IntEnum
from fractions import Fraction
from typing import Any, NamedTuple

import ncpop as nc
from ncpop.api.applications import describe
from ncpop.manybody._modes import Charge, Mode, density_matrix, modes_by_site
from ncpop.sdp import tolerances
from ncpop.util.checks import real_number, whole_number
from ncpop.util.errors import InputError
from ncpop.util.limits import checkpoint

Particles = int | Mapping[str, int] | None


class Optimality(IntEnum):
    """How many of the optimality conditions of a ground state are used."""

    NONE = 0
    FIRST_ORDER = 1  # ⟨[H, u]⟩ = 0
    SECOND_ORDER = 2  # and also ⟨u*[H, u]⟩ ≥ 0


class _FixedNumber(NamedTuple):
    """The total occupation that some modes have in the sector."""

    modes: Sequence[Mode]
    occupation: Any


def _number_operator(modes: Iterable[Mode]) -> nc.Polynomial:
    return Charge(list(modes)).operator


def _commute(p: nc.Polynomial, charge: nc.Polynomial) -> bool:
    """The charge is a sum over sites, and only those of a term can fail to commute with it."""
    on_site: defaultdict[int, nc.Polynomial] = defaultdict(nc.Polynomial)
    for c, word in charge.terms():
        if word:
            on_site[describe(word[0]).site] += math.prod(word, start=c)
    on_sites: defaultdict[frozenset[int], nc.Polynomial] = defaultdict(nc.Polynomial)
    for c, word in p.terms():
        on_sites[frozenset(describe(a).site for a in word)] += math.prod(word, start=c)
    commutator = nc.Polynomial()
    for sites, part in on_sites.items():
        checkpoint()
        local = sum((on_site[site] for site in sites), nc.Polynomial())
        commutator += part * local - local * part
    size = max((abs(c) for c, word in p.terms() if word), default=0)
    return all(abs(c) <= tolerances.MANYBODY_COMMUTATOR * size for c, _ in commutator.terms())


def is_even(p: nc.Polynomial) -> bool:
    """Whether each term has an even number of fermionic operators."""
    counts = (sum(describe(a).kind == "fermion" for a in word) for _, word in p.terms())
    return all(count % 2 == 0 for count in counts)


class Conditions:
    """The constraints for one Hamiltonian, sector and objective.

    A charge that commutes with all three generates a symmetry. Averaging over it gives a state
    that commutes with the charge, so that can be assumed.

    Attributes:
        spins, ladders: The qubits and spins, and the modes of fermions and bosons.
        conserved: Such charges.
    """

    def __init__(
        self,
        h: nc.Polynomial,
        modes: Sequence[Mode],
        objective: nc.Polynomial,
        particles: Particles,
        magnetization: float | None,
        further: Sequence[Any] = (),
        interior: Sequence[Mode] | None = None,
    ) -> None:
        """`further` are more constraints. Only a window of an infinite lattice has an `interior`.

        There `h` has all terms that act on the interior, and the sector is given per site.
        """
        self._further, self._interior = further, interior
        self.h = h
        self.modes = modes
        self.objective = objective
        self.spins = [m for m in modes if m.kind in ("pauli", "spin")]
        self.ladders = [m for m in modes if m.is_ladder]
        self._fixed: list[_FixedNumber] = []
        if isinstance(particles, Mapping):
            for name, count in particles.items():
                named = [m for m in self.ladders if m.name == name]
                self._fix(named, count, f"particles[{name!r}]")
        elif particles is not None:
            self._fix(self.ladders, particles, "particles")
        if magnetization is not None:
            self._fix(self.spins, self._spins_down(magnetization), "magnetization")

        names = sorted({m.name for m in self.ladders})
        species = [Charge([m for m in self.ladders if m.name == name]) for name in names]
        self.conserved = self._conserved_among(species, Charge(self.ladders))
        if self.spins and self._is_conserved(Charge(self.spins)):
            self.conserved.append(Charge(self.spins))
        if qudits := [m for m in modes if m.kind == "qudit"]:
            levels = range(max(m.dimension for m in qudits))
            populations = [Charge([m for m in qudits if k < m.dimension], k) for k in levels]
            self.conserved += self._conserved_among(populations, Charge(qudits))

    def _conserved_among(self, parts: Sequence[Charge], total: Charge) -> list[Charge]:
        """Those of the parts, and the total unless it follows from them."""
        found = list(filter(self._is_conserved, parts))
        return [*found, total] if len(found) < len(parts) and self._is_conserved(total) else found

    def _fixed_charges(self) -> list[nc.Polynomial]:
        return [_number_operator(fixed.modes) for fixed in self._fixed]

    def _is_conserved(self, charge: Charge) -> bool:
        number = charge.operator
        operators = dict.fromkeys([self.h, self.objective, *self._fixed_charges()])
        return all(_commute(p, number) for p in operators)

    def _spins_down(self, magnetization: Any) -> Any:
        half = sum(m.dimension - 1 for m in self.spins) / 2
        if self._interior is not None:
            most = Fraction(half) / self._n_sites
            if not abs(real_number(magnetization, "magnetization")) <= most:
                raise InputError(
                    f"On an infinite lattice, magnetization is Sᶻ per site, from {-most} to "
                    f"{most}. It cannot be {magnetization}."
                )
            return most - Fraction(magnetization)
        magnetization = real_number(magnetization, "magnetization")
        if not abs(magnetization) <= half or (half - magnetization) % 1:
            raise InputError(
                f"magnetization is the total Sᶻ, which for {len(self.spins)} spins runs from "
                f"{-half} to {half} in steps of 1. It cannot be {magnetization}."
            )
        return int(half - magnetization)

    def _fix(self, modes: Sequence[Mode], count: Any, name: str) -> None:
        if self._interior is None:
            count = whole_number(count, name, 0)
        elif not 0 <= real_number(count, name) < math.inf:
            raise InputError(f"On an infinite lattice, {name} is a density. It cannot be {count}.")
        sites = 1 if self._interior is None else self._n_sites
        if not modes:
            raise InputError(f"{name} is given, but the Hamiltonian has nothing of that kind.")
        if count * sites > len(modes) and all(m.kind == "fermion" for m in modes):
            where = "" if self._interior is None else " on a site"
            raise InputError(
                f"{name} is {count}, but only {len(modes) // sites} fermions fit{where}."
            )
        if not _commute(self.h, _number_operator(modes)):
            raise InputError(f"The Hamiltonian does not conserve {name}, so it has no such sector.")
        self._fixed.append(_FixedNumber(modes, Fraction(count) * sites))

    @property
    def _n_sites(self) -> int:
        return len({m.site for m in self.modes})

    @functools.cached_property
    def qubits_per_site(self) -> float:
        """On the largest site, without its bosons; at least 1."""
        on_site = modes_by_site(m for m in self.modes if m.kind != "boson")
        return max([1, *(sum(m.qubits for m in modes) for modes in on_site.values())])

    @property
    def excesses(self) -> list[nc.Polynomial]:
        """The operators that are 0 on the sector."""
        return [_number_operator(fixed.modes) - fixed.occupation for fixed in self._fixed]

    @property
    def is_energy(self) -> bool:
        """Whether what is asked for is the least eigenvalue of H, in the sector."""
        return self.objective is self.h and not self._further

    @functools.cached_property
    def allows_optimality(self) -> bool:
        """A ground state must exist, which for bosons needs a fixed number. H must be even.

        At a fixed density, the best state of an infinite lattice is a ground state of H − μ·N. It
        has ⟨[H, u]⟩ = μ·⟨[N, u]⟩, which is 0 only in the mean over the phase. That mean keeps the
        objective's value only if the objective conserves N.
        """
        is_infinite = self._interior is not None
        if is_infinite and not all(_commute(self.objective, q) for q in self._fixed_charges()):
            return False
        limited = {m for fixed in self._fixed for m in fixed.modes if not is_infinite}
        return all(m.kind != "boson" or m in limited for m in self.modes) and is_even(self.h)

    def constraints(self, optimality: Optimality, is_split: bool) -> list[Any]:
        """Those of the sector and of optimality.

        The square of a number has all pairs of sites. Where the moments lack those, because the
        matrix `is_split` or the lattice is infinite, only its mean is fixed.
        """
        constraints = list(self._further)
        is_mean = is_split or self._interior is not None
        for excess in self.excesses:
            constraints.append(nc.expect(excess) == 0 if is_mean else nc.annihilates(excess))
        if optimality is not Optimality.NONE and self.allows_optimality and self._interior != []:
            on = None if self._interior is None else [m.operators[0] for m in self._interior]
            if optimality is Optimality.SECOND_ORDER:
                optimal = nc.ground_state_of(self.h, keeping=self._fixed_charges(), on=on)
            else:
                optimal = nc.commutes_with(self.h, on=on)
            constraints.append(replace(optimal, is_derived=True))
        return constraints

    def density_matrices(
        self, clusters: Iterable[Sequence[int]], for_orbits: bool = False
    ) -> list[Any]:
        """With `for_orbits`, each cluster stands for its images under the symmetries."""
        on_site = modes_by_site(m for m in self.modes if m.kind != "boson")
        listed = ([m for site in sorted(sites) for m in on_site[site]] for sites in clusters)
        return [density_matrix(modes, self.conserved, for_orbits) for modes in listed if modes]
