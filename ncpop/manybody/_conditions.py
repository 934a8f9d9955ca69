"""What is known of a ground state: its sector, the charges it commutes with, and optimality."""

from collections.abc import Mapping, Sequence
from typing import Any

import ncpop as nc
from ncpop.api.applications import commutes_with, describe, ground_state_of
from ncpop.manybody._system import Mode, density_matrix
from ncpop.util.checks import real_number, whole_number
from ncpop.util.errors import InputError

Particles = int | Mapping[str, int] | None


def _total(modes: Sequence[Mode] | set[Mode]) -> nc.Polynomial:
    return sum((m.occupation for m in modes), nc.Polynomial())


def _commute(p: nc.Polynomial, charge: nc.Polynomial) -> bool:
    size = max((abs(c) for c, word in p.terms() if word), default=0)
    return all(abs(c) <= 1e-14 * size for c, _ in (p * charge - charge * p).terms())


class Conditions:
    """The constraints for one Hamiltonian, sector and objective.

    A charge that commutes with all three generates a symmetry. Averaging over it gives a state
    that commutes with the charge, so that can be assumed.
    """

    def __init__(
        self,
        h: nc.Polynomial,
        modes: Sequence[Mode],
        objective: nc.Polynomial,
        particles: Particles,
        magnetization: float | None,
    ) -> None:
        self.h, self.modes, self.objective = h, modes, objective
        self.spins = [m for m in modes if m.kind == "pauli"]
        self.ladders = [m for m in modes if m.kind != "pauli"]
        self.fixed: list[tuple[Sequence[Mode], int]] = []
        if isinstance(particles, Mapping):
            for name, count in particles.items():
                self._fix(
                    [m for m in self.ladders if m.name == name], count, f"particles[{name!r}]"
                )
        elif particles is not None:
            self._fix(self.ladders, particles, "particles")
        if magnetization is not None:
            self._fix(self.spins, self._spins_down(magnetization), "magnetization")

        def is_kept(charge: nc.Polynomial) -> bool:
            others = [h, objective, *(_total(own) for own, _ in self.fixed)]
            return all(_commute(p, charge) for p in dict.fromkeys(others))

        names = sorted({m.name for m in self.ladders})
        species = [{m for m in self.ladders if m.name == name} for name in names]
        self.groups = [own for own in species if is_kept(_total(own))]
        if len(self.groups) < len(species) and is_kept(_total(self.ladders)):
            self.groups.append(set(self.ladders))
        # For spins these equations would only make the blocks denser, for the same bound.
        self.charges = list(map(_total, self.groups))
        if self.spins and is_kept(_total(self.spins)):
            self.groups.append(set(self.spins))

    def _spins_down(self, magnetization: Any) -> int:
        half, magnetization = len(self.spins) / 2, real_number(magnetization, "magnetization")
        if not abs(magnetization) <= half or (half - magnetization) % 1:
            raise InputError(
                f"magnetization is the total Sᶻ, which for {len(self.spins)} spins runs from "
                f"{-half} to {half} in steps of 1. It cannot be {magnetization}."
            )
        return int(half - magnetization)

    def _fix(self, modes: Sequence[Mode], count: Any, name: str) -> None:
        count = whole_number(count, name, 0)
        if not modes:
            raise InputError(f"{name} is given, but the Hamiltonian has nothing of that kind.")
        if count > len(modes) and all(m.kind != "boson" for m in modes):
            raise InputError(f"{name} is {count}, but only {len(modes)} fermions fit.")
        if not _commute(self.h, _total(modes)):
            raise InputError(f"The Hamiltonian does not conserve {name}, so it has no such sector.")
        self.fixed.append((modes, count))

    @property
    def allows_optimality(self) -> bool:
        """A ground state must exist, which for bosons needs a fixed number. H must be even."""
        limited = {m for own, _ in self.fixed for m in own}
        odd = (sum(describe(a).kind == "fermion" for a in word) % 2 for _, word in self.h.terms())
        return all(m.kind != "boson" or m in limited for m in self.modes) and not any(odd)

    def constraints(self, optimality: int, clusters: Sequence[Sequence[int]]) -> list[Any]:
        """`optimality` is 2 for both conditions, 1 for ⟨[H, u]⟩ = 0 alone, and 0 for none."""
        found: list[Any] = [nc.annihilates(_total(own) - count) for own, count in self.fixed]
        found += map(commutes_with, self.charges)
        if optimality and self.allows_optimality:
            keeping = (_total(own) for own, _ in self.fixed)
            found.append(
                ground_state_of(self.h, keeping) if optimality > 1 else commutes_with(self.h)
            )
        for sites in clusters:
            if own := [m for m in self.modes if m.site in sites and m.kind != "boson"]:
                found.append(density_matrix(own, self.groups))
        return found
