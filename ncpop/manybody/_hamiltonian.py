"""A Hamiltonian on a lattice, and the bounds on its ground states."""

import itertools
from collections.abc import Iterable
from typing import Any, Unpack

import networkx as nx

import ncpop as nc
from ncpop.api.applications import checked, describe
from ncpop.api.options import GroundStateOptions, lists_options
from ncpop.manybody import _lattices
from ncpop.manybody._bounds import Bounds, local_basis
from ncpop.manybody._conditions import Conditions, Particles
from ncpop.manybody._exporting import as_qobj
from ncpop.manybody._lattices import Graph
from ncpop.manybody._modes import modes_of
from ncpop.util.checks import whole_number
from ncpop.util.errors import InputError


class Hamiltonian:
    """A Hermitian polynomial in qubits, spins, qudits, fermions and bosons. An index is a site.

    Args:
        polynomial: The operator.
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
        lattice: Graph | None = None,
        variables: Iterable[nc.Polynomial] = (),
        *,
        particles: Particles = None,
    ) -> None:
        self._particles = particles
        h = checked(polynomial, "A Hamiltonian")
        self._polynomial = h
        operators = [h, *(checked(p, "Each item of variables") for p in variables)]
        self._modes = modes_of(v for p in operators for v in p.variables)
        nc.Problem(minimize=h)  # it names the terms that are not Hermitian
        n_sites = 1 + max((m.site for m in self._modes), default=0)
        if lattice is None:
            lattice = nx.empty_graph(n_sites)
            for _, word in h.terms():
                lattice.add_edges_from(itertools.combinations({describe(a).site for a in word}, 2))
        self._graph = _lattices.numbered(lattice)
        if n_sites > len(self._graph):
            raise InputError(f"The operator acts on site {n_sites - 1}, which the lattice lacks.")

    @property
    def polynomial(self) -> nc.Polynomial:
        """The operator, for use in problems of your own."""
        return self._polynomial

    @property
    def lattice(self) -> Graph:
        """The graph, with the sites 0, 1, ... as its nodes."""
        return self._graph.copy()

    @property
    def n_sites(self) -> int:
        """The number of sites."""
        return len(self._graph)

    def basis(self, strings: int = 2, pairs: int = 0) -> list[nc.Polynomial]:
        """Local words, to use as a `level`.

        They are 1, the words of at most `strings` letters on connected sites, and those of two
        letters on sites at a distance of at most `pairs`. A multipole of a spin counts as many
        letters as its degree in S.

        >>> len(manybody.heisenberg(manybody.chain(10)).basis(strings=4))
        1201
        """
        strings = whole_number(strings, "strings", 1)
        pairs = whole_number(pairs, "pairs", 0)
        return local_basis(self._modes, self._graph, strings, pairs)

    @lists_options(GroundStateOptions)
    def ground_state(
        self,
        level: Any = None,
        *,
        particles: Particles = None,
        magnetization: float | None = None,
        optimality: bool = True,
        rdm: int | None = None,
        **options: Unpack[GroundStateOptions],
    ) -> nc.Result:
        """A lower bound on the ground-state energy.

        Args:
            level: An integer or a list of words, such as `basis(4, 10)`. By default it is the
                largest of a series of local bases that gives 1,500 moments or fewer.
            particles: Fixes the number of particles: in all, or by name as {"up": 2, "down": 1}.
            magnetization: Fixes the total Sᶻ of the spins.
            optimality: Use ⟨[H, u]⟩ = 0 and ⟨u*[H, u]⟩ ≥ 0, as far as they are valid.
            rdm: Use that the reduced density matrices of compact clusters of this many sites
                are positive. By default it grows with the default level, and is 0 otherwise.
            options: `symmetry`, and those of `Relaxation.solve`.

        >>> ring = manybody.heisenberg(manybody.chain(10))
        >>> round(ring.ground_state(ring.basis(3, 5), rdm=6).bound, 3)
        -4.515
        """
        h = self._polynomial
        particles = self._particles if particles is None else particles
        conditions = Conditions(h, self._modes, h, particles, magnetization)
        bounds = Bounds(conditions, self._graph, [], level, rdm, optimality, options)
        return bounds.solve("minimize")

    @lists_options(GroundStateOptions)
    def observable_bounds(
        self,
        observable: nc.Polynomial,
        energy: float,
        level: Any = None,
        *,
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

        >>> X, Y, Z = nc.pauli(4)
        >>> ring = manybody.heisenberg(manybody.chain(4))
        >>> [round(r.bound, 2) for r in ring.observable_bounds(Z[0] * Z[2], energy=-1.999)]
        [0.33, 0.33]
        """
        observable = self._checked_operator(observable, "The observable")
        particles = self._particles if particles is None else particles
        conditions = Conditions(self._polynomial, self._modes, observable, particles, magnetization)
        low_energy = [nc.expect(self._polynomial) <= energy]
        bounds = Bounds(conditions, self._graph, low_energy, level, rdm, optimality, options)
        lower, upper = bounds.solve("minimize"), bounds.solve("maximize")
        if "infeasible" in (lower.status, upper.status):
            raise InputError(
                f"No state has an energy of {energy} or less. Give an upper bound on the total "
                "ground-state energy, not on the energy per site."
            )
        return lower, upper

    def _checked_operator(self, p: Any, what: str) -> nc.Polynomial:
        polynomial = checked(p, what)
        known = {a for m in self._modes for a in m.operators}
        for v in polynomial.variables:
            if v not in known:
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
        p = (
            self._polynomial
            if operator is None
            else self._checked_operator(operator, "The operator")
        )
        return as_qobj(p, self._modes, cutoff)

    def __repr__(self) -> str:
        return f"<Hamiltonian with {len(self._polynomial.terms())} terms on {self.n_sites} sites>"
