"""The usual lattice models. Each bond is multiplied by its `weight` in the graph, if it has one."""

from collections.abc import Iterable
from fractions import Fraction
from typing import Any

import ncpop as nc
from ncpop.manybody._hamiltonian import Hamiltonian
from ncpop.manybody._lattices import Graph, numbered, pairs_within
from ncpop.util.checks import real_number

_ZERO = nc.Polynomial()


def _require_real(**values: Any) -> None:
    for name, value in values.items():
        real_number(value, name)


def _bonds(graph: Graph) -> list[tuple[int, int, Any]]:
    return list(graph.edges(data="weight", default=1))


def _exchange(n: int, bonds: Iterable[tuple[int, int, Any]], delta: float = 1) -> nc.Polynomial:
    """Σ w·(SˣSˣ + SʸSʸ + Δ·SᶻSᶻ) over bonds (a, b, w), with S = σ/2."""
    x, y, z = nc.pauli(n)
    terms = (w * (x[a] * x[b] + y[a] * y[b] + delta * z[a] * z[b]) for a, b, w in bonds)
    return sum(terms, _ZERO) / 4


def _on_spins(polynomial: nc.Polynomial, graph: Graph) -> Hamiltonian:
    """Each site gets a qubit, even if no term acts on it."""
    _, _, z = nc.pauli(len(graph))
    return Hamiltonian(polynomial, graph, z)


def xxz(lattice: Graph, delta: float, *, J: float = 1, field: float = 0) -> Hamiltonian:
    """J·Σ (SˣSˣ + SʸSʸ + Δ·SᶻSᶻ) − field·Σ Sᶻ over the bonds and sites, with S = σ/2.

    >>> manybody.xxz(manybody.chain(2), delta=2).polynomial
    X[0]*X[1]/4 + Y[0]*Y[1]/4 + Z[0]*Z[1]/2
    """
    _require_real(delta=delta, J=J, field=field)
    graph = numbered(lattice)
    _, _, z = nc.pauli(len(graph))
    magnetization = sum(z, _ZERO) / 2
    return _on_spins(J * _exchange(len(graph), _bonds(graph), delta) - field * magnetization, graph)


def heisenberg(lattice: Graph, *, J: float = 1, field: float = 0) -> Hamiltonian:
    """J·Σ Sᵢ·Sⱼ − field·Σ Sᶻ, with S = σ/2.

    >>> round(manybody.heisenberg(manybody.chain(4)).ground_state().bound, 6)
    -2.0
    """
    return xxz(lattice, 1, J=J, field=field)


def j1_j2(lattice: Graph, J2: float, *, J1: float = 1) -> Hamiltonian:
    """J₁·Σ Sᵢ·Sⱼ over the bonds, plus J₂ times the same over next-nearest neighbours.

    Those are the diagonals of a `square_lattice`. On your own graph they are the pairs in
    `graph.graph["next_nearest"]`, or else all pairs at distance 2.

    >>> round(manybody.j1_j2(manybody.chain(6), J2=0.5).ground_state(2).bound / 6, 6)
    -0.375
    """
    _require_real(J1=J1, J2=J2)
    graph = numbered(lattice)
    at_distance_2 = [pair for pair in pairs_within(graph, 2) if not graph.has_edge(*pair)]
    second = [(a, b, 1) for a, b in graph.graph.get("next_nearest", at_distance_2)]
    first = _exchange(len(graph), _bonds(graph))
    return _on_spins(J1 * first + J2 * _exchange(len(graph), second), graph)


def transverse_ising(lattice: Graph, field: float, *, J: float = 1) -> Hamiltonian:
    """−J·Σ ZᵢZⱼ − field·Σ Xᵢ, in Pauli operators.

    >>> manybody.transverse_ising(manybody.chain(2), field=3).polynomial
    -3*X[0] - 3*X[1] - Z[0]*Z[1]
    """
    _require_real(field=field, J=J)
    graph = numbered(lattice)
    x, _, z = nc.pauli(len(graph))
    coupling = sum((w * z[a] * z[b] for a, b, w in _bonds(graph)), _ZERO)
    return _on_spins(-J * coupling - field * sum(x, _ZERO), graph)


def _quadratic_part(
    graph: Graph, c: tuple[nc.Polynomial, ...], t: float, mu: float
) -> nc.Polynomial:
    """The hopping and the chemical potential of one species."""
    hops = sum((w * c[a].adjoint() * c[b] for a, b, w in _bonds(graph)), _ZERO)
    return -t * (hops + hops.adjoint()) - mu * sum((a.adjoint() * a for a in c), _ZERO)


def fermi_hubbard(lattice: Graph, U: float, *, t: float = 1, mu: float = 0) -> Hamiltonian:
    """−t·Σ (cᵢ*cⱼ + cⱼ*cᵢ) + U·Σ n↑n↓ − μ·Σ n, in `nc.fermions` named "up" and "down".

    >>> hubbard = manybody.fermi_hubbard(manybody.chain(2), U=4)
    >>> round(hubbard.ground_state(particles=2).bound, 6)
    -0.828427
    """
    _require_real(U=U, t=t, mu=mu)
    graph = numbered(lattice)
    up, down = (nc.fermions(name, len(graph)) for name in ("up", "down"))
    doubles = (a.adjoint() * a * b.adjoint() * b for a, b in zip(up, down, strict=True))
    total = (
        _quadratic_part(graph, up, t, mu)
        + _quadratic_part(graph, down, t, mu)
        + U * sum(doubles, _ZERO)
    )
    return Hamiltonian(total, graph, up + down)


def bose_hubbard(lattice: Graph, U: float, *, t: float = 1, mu: float = 0) -> Hamiltonian:
    """−t·Σ (bᵢ*bⱼ + bⱼ*bᵢ) + (U/2)·Σ n(n − 1) − μ·Σ n, in `nc.bosons` named "b".

    >>> manybody.bose_hubbard(manybody.chain(1), U=2).polynomial
    b[0].adjoint()**2*b[0]**2
    """
    _require_real(U=U, t=t, mu=mu)
    graph = numbered(lattice)
    b = nc.bosons("b", len(graph))
    pairs = sum((a.adjoint() ** 2 * a**2 for a in b), _ZERO) * Fraction(1, 2)
    return Hamiltonian(_quadratic_part(graph, b, t, mu) + U * pairs, graph, b)
