"""A Hamiltonian on a lattice, and the bounds on its ground states."""

import cmath
import itertools
from collections.abc import Iterable
from typing import Any, Unpack

import networkx as nx

import ncpop as nc
from ncpop.api.applications import checked, describe, on_site
from ncpop.api.options import GroundStateOptions, lists_options
from ncpop.manybody import _lattices
from ncpop.manybody._bounds import bounds
from ncpop.manybody._conditions import Conditions, Particles
from ncpop.manybody._exporting import as_qobj
from ncpop.manybody._infinite_lattices import InfiniteLattice
from ncpop.manybody._infinite_systems import InfiniteSystem, modes_of_window, require_local_term
from ncpop.manybody._lattices import Graph
from ncpop.manybody._local_bases import local_basis
from ncpop.manybody._modes import modes_of
from ncpop.manybody._systems import FiniteSystem, System
from ncpop.util.checks import whole_number
from ncpop.util.errors import InputError
from ncpop.util.limits import unlimited


def _interactions(h: nc.Polynomial, n_sites: int) -> Graph:
    graph = nx.empty_graph(n_sites)
    for _, word in h.terms():
        graph.add_edges_from(itertools.combinations({describe(a).site for a in word}, 2))
    return graph


class Hamiltonian:
    """A Hermitian polynomial in qubits, spins, qudits, fermions and bosons. An index is a site.

    Args:
        polynomial: The operator. On an infinite lattice it is the energy of one site, and the
            Hamiltonian is the sum of all its shifts.
        lattice: Which sites are neighbours. By default, those that share a term are.
        variables: Sites or modes that belong to the system, though the polynomial lacks them.
        particles: The sector that `ground_state` and `observable_bounds` take if given none.

    >>> X, Y, Z = nc.pauli(2)
    >>> round(manybody.Hamiltonian(X[0] * X[1] + Z[0]).ground_state().bound, 6)
    -1.414214
    """

    def __init__(
        self,
        polynomial: nc.Polynomial,
        lattice: Graph | InfiniteLattice | None = None,
        variables: Iterable[nc.Polynomial] = (),
        *,
        particles: Particles = None,
    ) -> None:
        h = checked(polynomial, "A Hamiltonian")
        self._polynomial, self._particles = h, particles
        operators = [h, *(checked(p, "Each item of variables") for p in variables)]
        self._modes = modes_of(v for p in operators for v in p.variables)
        nc.Problem(minimize=h)  # it names the terms that are not Hermitian
        self._infinite = lattice if isinstance(lattice, InfiniteLattice) else None
        if self._infinite:
            require_local_term(h, self._modes)
            return
        n_sites = 1 + max((m.site for m in self._modes), default=0)
        self._graph = _lattices.numbered(_interactions(h, n_sites) if lattice is None else lattice)
        if n_sites > len(self._graph):
            raise InputError(f"The operator acts on site {n_sites - 1}, which the lattice lacks.")

    @property
    def polynomial(self) -> nc.Polynomial:
        """The operator, for use in problems of your own. If infinite, the energy of one site."""
        return self._polynomial

    @property
    def lattice(self) -> Any:
        """The graph, with the sites 0, 1, ... as its nodes; or the `InfiniteLattice`."""
        return self._infinite or self._graph.copy()

    @property
    def n_sites(self) -> int:
        """The number of sites of a finite lattice."""
        self._require_finite("number of sites", "Its energies are per site already.")
        return len(self._graph)

    def _require_finite(self, what: str, remedy: str) -> None:
        if self._infinite:
            raise InputError(f"A Hamiltonian on {self._infinite} has no {what}. {remedy}")

    def basis(
        self, strings: int = 2, pairs: int = 0, *, window: int | None = None
    ) -> list[nc.Polynomial]:
        """Local words, to use as a `level`.

        They are 1, the words of at most `strings` letters on connected sites, and those of two
        letters on sites at a distance of at most `pairs`. A multipole of a spin counts as many
        letters as its degree in S. An infinite lattice needs the side of a `window` too.

        >>> len(manybody.heisenberg(manybody.chain(10)).basis(strings=4))
        1201
        """
        strings = whole_number(strings, "strings", 1)
        pairs = whole_number(pairs, "pairs", 0)
        if self._infinite is None:
            if window is not None:
                raise InputError("window is for infinite lattices. Leave it out on a finite one.")
            return local_basis(self._modes, self._graph, strings, pairs)
        if window is None:
            raise InputError(
                f"A basis on {self._infinite} lies in a window. Give its side, as in "
                f"basis({strings}, {pairs}, window={20 if self._infinite.dimension == 1 else 5})."
            )
        graph = self._infinite.window(window)
        return local_basis(
            modes_of_window(self._infinite, self._modes, window), graph, strings, pairs
        )

    @lists_options(GroundStateOptions)
    def ground_state(
        self,
        level: Any = None,
        *,
        effort: float = 1,
        particles: Particles = None,
        magnetization: float | None = None,
        optimality: bool = True,
        rdm: int | None = None,
        **options: Unpack[GroundStateOptions],
    ) -> nc.Result:
        """A lower bound on the ground-state energy; on an infinite lattice, on that per site.

        Without a level, relaxations are solved in rounds. Each adds the words that the dual
        solution of the last one lacks most, until a model of their cost says that the effort is
        spent, or the bound has stopped rising. `Result.choices` says what was chosen.

        Args:
            level: An integer, a list of words such as `basis(4, 10)`, or for fermions "PQG" or
                "PQGT": the conditions P, Q and G, and with them T1 and T2′.
            effort: The work for the choice without a level. 1 is up to about a minute on two
                cores, and the time grows in proportion.
            particles: Fixes the number of particles: in all, or by name as {"up": 2, "down": 1}.
                On an infinite lattice it is their mean number on a site.
            magnetization: Fixes the total Sᶻ of the spins, or the mean Sᶻ of a site.
            optimality: Use ⟨[H, u]⟩ = 0 and ⟨u*[H, u]⟩ ≥ 0, as far as they are valid. Without a
                level they are left out where words gain more, and "PQG" and "PQGT" have none.
            rdm: Use that the reduced density matrices of compact clusters of this many sites
                are positive. By default it is chosen, or 0 if there is a level.
            options: `symmetry`, `sparsity` and its options, and those of `Relaxation.solve`.

        >>> ring = manybody.heisenberg(manybody.chain(10))
        >>> round(ring.ground_state(ring.basis(3, 5), rdm=6).bound, 3)
        -4.515
        """
        system = self._system(self._polynomial, None, (particles, magnetization), options)
        (result,) = bounds(system, ["minimize"], level, effort, rdm, optimality, options)
        return result

    @lists_options(GroundStateOptions)
    def observable_bounds(
        self,
        observable: nc.Polynomial,
        energy: float,
        level: Any = None,
        *,
        effort: float = 1,
        particles: Particles = None,
        magnetization: float | None = None,
        optimality: bool = True,
        rdm: int | None = None,
        **options: Unpack[GroundStateOptions],
    ) -> tuple[nc.Result, nc.Result]:
        """A lower and an upper bound on ⟨observable⟩ that hold in every ground state.

        `energy` is an upper bound on the ground-state energy, such as a variational one. The other
        arguments are those of `ground_state`. With `optimality=False`, the bounds hold in every
        state of at most that energy. A mean over the lattice keeps its symmetry, and is cheaper.
        On an infinite lattice the energy is per site, and the states are those that shifts keep.

        >>> X, Y, Z = nc.pauli(4)
        >>> ring = manybody.heisenberg(manybody.chain(4))
        >>> [round(r.bound, 2) for r in ring.observable_bounds(Z[0] * Z[2], energy=-1.999)]
        [0.33, 0.33]
        """
        observable = self._checked_operator(observable, "The observable")
        if isinstance(energy, float | complex) and not cmath.isfinite(energy):
            raise InputError(f"energy must be a finite upper bound, not {energy}.")
        system = self._system(observable, energy, (particles, magnetization), options)
        senses = "minimize", "maximize"
        lower, upper = bounds(system, senses, level, effort, rdm, optimality, options)
        if "infeasible" in (lower.status, upper.status):
            meant = "total ground-state energy, not on the energy per site"
            raise InputError(
                f"No state has an energy of {energy} or less. Give an upper bound on the "
                f"{'ground-state energy per site' if self._infinite else meant}."
            )
        return lower, upper

    def _system(
        self,
        objective: nc.Polynomial,
        energy: float | None,
        sector: tuple[Particles, float | None],
        options: GroundStateOptions,
    ) -> System:
        h, (particles, magnetization) = self._polynomial, sector
        sector = self._particles if particles is None else particles, magnetization
        low_energy = [] if energy is None else [nc.expect(h) <= energy]
        with unlimited():  # a call that is stopped needs these conditions for its result too
            if self._infinite:
                return InfiniteSystem(self._infinite, h, self._modes, objective, sector, energy)
            conditions = Conditions(h, self._modes, objective, *sector, low_energy)
        return FiniteSystem(conditions, self._graph, options.get("symmetry", "auto"))

    def _checked_operator(self, p: Any, what: str) -> nc.Polynomial:
        polynomial = checked(p, what)
        known = {a for m in self._modes for a in m.operators}
        if self._infinite:  # all sites are alike
            known = {on_site(a, 0) for a in known}
        for v in polynomial.variables:
            if (on_site(v, 0) if self._infinite else v) not in known:
                raise InputError(f"{what} has the variable {v}, which the Hamiltonian lacks.")
        return polynomial

    def to_qutip(self, operator: nc.Polynomial | None = None, *, cutoff: int | None = None) -> Any:
        """The Hamiltonian, or another operator on its sites, as a sparse `qutip.Qobj`.

        The tensor factors run site by site: the qubit, qudits by name, the spin, then fermions and
        bosons by name. A spin has the basis of `qutip.jmat`. Fermions
        get Jordan-Wigner strings. A boson mode holds at most `cutoff` particles.

        >>> round(float(manybody.heisenberg(manybody.chain(4)).to_qutip().eigenenergies()[0]), 9)
        -2.0
        """
        self._require_finite("matrix", "State the model on a finite lattice.")
        p = (
            self._polynomial
            if operator is None
            else self._checked_operator(operator, "The operator")
        )
        return as_qobj(p, self._modes, cutoff)

    def __repr__(self) -> str:
        where = f"a site on {self._infinite}" if self._infinite else f"on {self.n_sites} sites"
        return f"<Hamiltonian with {len(self._polynomial.terms())} terms {where}>"
