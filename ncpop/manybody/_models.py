"""The usual lattice models. Each bond is multiplied by its `weight` in the graph, if it has one.

Terms that a rotation of the spins mixes get their coefficients by the same operations in the same
order, or in exact arithmetic. So a symmetry of the model is an exact one of the polynomial.
"""

from collections.abc import Iterable, Sequence
from fractions import Fraction
from typing import Any, TypeAlias

import ncpop as nc
from ncpop.manybody._couplings import Coupling, Vector, by_bond, by_site, number, vector
from ncpop.manybody._hamiltonian import Hamiltonian
from ncpop.manybody._infinite_lattices import InfiniteLattice
from ncpop.manybody._lattices import Graph
from ncpop.manybody._layout import Bond, Layout
from ncpop.util.checks import real_number

_Operators: TypeAlias = Sequence[nc.Polynomial]

_LARGEST_SIMPLE_DENOMINATOR = 10**6


def _total(terms: Iterable[nc.Polynomial]) -> nc.Polynomial:
    return sum(terms, nc.Polynomial())


def _spins(n: int, spin: Any) -> list[_Operators]:
    """Sˣ, Sʸ and Sᶻ of n sites. Spins 1/2 are σ/2."""
    if real_number(spin, "spin") == 0.5:
        return [[sigma / 2 for sigma in axis] for axis in nc.pauli(n)]
    return list(nc.spins(n, spin))


def _unit_spins(n: int, spin: Any) -> list[_Operators]:
    """S/s, which for spins 1/2 is σ."""
    if real_number(spin, "spin") == 0.5:
        return list(nc.pauli(n))
    return [[each / _rational(spin) for each in axis] for axis in nc.spins(n, spin)]


def _on_spins(polynomial: nc.Polynomial, layout: Layout, S: list[_Operators]) -> Hamiltonian:
    """Each site gets a spin, even if no term acts on it."""
    return Hamiltonian(polynomial, layout.lattice, [z.variables[0] for z in S[2]])


def _rational(value: Any) -> Fraction:
    """A simple fraction that rounds to the same float, as 1/3 does, or else the float's value."""
    if isinstance(value, Fraction):
        return value
    binary = Fraction(float(value))
    simple = binary.limit_denominator(_LARGEST_SIMPLE_DENOMINATOR)
    return simple if float(simple) == binary else binary


def _exchange(
    S: list[_Operators], layout: Layout, bonds: list[Bond], name: str, J: Any, delta: Any = 1
) -> nc.Polynomial:
    """Σ weight·(Jˣ·SˣSˣ + Jʸ·SʸSʸ + Δ·Jᶻ·SᶻSᶻ). `name` is that of the parameter J."""
    couplings = by_bond(J, name, layout, bonds, vector("xyz"))
    deltas = by_bond(delta, "delta", layout, bonds, number)
    return _total(
        coupling * (bond.weight * (factor * axis[bond.a] * axis[bond.b]))
        for bond, by_axis, own_delta in zip(bonds, couplings, deltas, strict=True)
        for axis, coupling, factor in zip(S, by_axis, (1, 1, own_delta), strict=True)
    )


def _biquadratic(S: list[_Operators], layout: Layout, K: Coupling) -> nc.Polynomial:
    """Σ weight·K·(Sᵢ·Sⱼ)². Its multipoles have unlike coefficients, which floats would round."""
    strengths = by_bond(K, "biquadratic", layout, layout.bonds, number)
    return _total(
        _rational(own) * _rational(weight) * _total(axis[a] * axis[b] for axis in S) ** 2
        for (a, b, weight, _), own in zip(layout.bonds, strengths, strict=True)
        if own
    )


def _zeeman(S: list[_Operators], fields: list[Vector]) -> nc.Polynomial:
    """Σ hᵢ·Sᵢ."""
    return _total(
        component * axis[site]
        for site, field in enumerate(fields)
        for axis, component in zip(S, field, strict=True)
    )


def xxz(
    lattice: Graph | InfiniteLattice,
    delta: Coupling,
    *,
    J: Coupling = 1,
    field: Coupling = 0,
    spin: float | Fraction = 0.5,
    biquadratic: Coupling = 0,
) -> Hamiltonian:
    """J·Σ (SˣSˣ + SʸSʸ + Δ·SᶻSᶻ) − field·Σ Sᶻ over the bonds and sites.

    `delta` may be a dict by bond or direction. The other arguments are those of `heisenberg`.

    >>> manybody.xxz(manybody.chain(2), delta=2).polynomial
    X[0]*X[1]/4 + Y[0]*Y[1]/4 + Z[0]*Z[1]/2
    """
    layout = Layout(lattice)
    S = _spins(layout.n_sites(layout.bonds), spin)
    total = (
        _exchange(S, layout, layout.bonds, "J", J, delta)
        + _biquadratic(S, layout, biquadratic)
        - _zeeman(S, by_site(field, "field", layout, vector("z")))
    )
    return _on_spins(total, layout, S)


def heisenberg(
    lattice: Graph | InfiniteLattice,
    *,
    J: Coupling = 1,
    field: Coupling = 0,
    spin: float | Fraction = 0.5,
    biquadratic: Coupling = 0,
) -> Hamiltonian:
    """J·Σ Sᵢ·Sⱼ + biquadratic·Σ (Sᵢ·Sⱼ)² − field·Σ Sᶻ over the bonds and sites.

    Args:
        lattice: A NetworkX graph, whose edges may have a `weight` and a `direction`, or an
            infinite lattice.
        J: A number, or a tuple (Jx, Jy, Jz) for Jx·SˣSˣ + Jy·SʸSʸ + Jz·SᶻSᶻ. Or a dict of either,
            whose keys are bonds (i, j) or directions.
        field: A number, or a tuple (hx, hy, hz) for −h·S. Or a list or dict of either, by site.
        spin: 1/2, 1, 3/2, ... For 1/2, S = σ/2 in `nc.pauli`. Higher spins are `nc.spins`.
        biquadratic: A number, or a dict by bond or direction. It is not multiplied by J. With
            `spin=1` and J = 1, the value 1/3 gives the AKLT model.

    >>> round(manybody.heisenberg(manybody.chain(4)).ground_state(2).bound, 6)
    -2.0
    >>> manybody.heisenberg(manybody.chain(2), J=(1, 2, 3), field=[0, 1], spin=1).polynomial
    -Sz[1] + Sx[0]*Sx[1] + 2*Sy[0]*Sy[1] + 3*Sz[0]*Sz[1]
    """
    return xxz(lattice, 1, J=J, field=field, spin=spin, biquadratic=biquadratic)


def j1_j2(
    lattice: Graph | InfiniteLattice,
    J2: Coupling,
    *,
    J1: Coupling = 1,
    field: Coupling = 0,
    spin: float | Fraction = 0.5,
) -> Hamiltonian:
    """J₁·Σ Sᵢ·Sⱼ over the bonds, plus J₂ times the same over next-nearest neighbours.

    Those are the diagonals of a `square_lattice`. On your own graph they are the pairs in
    `graph.graph["next_nearest"]`, or else all pairs at distance 2. J1 and J2 have the forms of J
    in `heisenberg`, and `field` and `spin` are as there.

    >>> round(manybody.j1_j2(manybody.chain(6), J2=0.5).ground_state(2).bound / 6, 6)
    -0.375
    """
    layout = Layout(lattice)
    second = layout.next_nearest()
    S = _spins(layout.n_sites(layout.bonds + second), spin)
    total = (
        _exchange(S, layout, layout.bonds, "J1", J1)
        + _exchange(S, layout, second, "J2", J2)
        - _zeeman(S, by_site(field, "field", layout, vector("z")))
    )
    return _on_spins(total, layout, S)


def transverse_ising(
    lattice: Graph | InfiniteLattice,
    field: Coupling,
    *,
    J: Coupling = 1,
    spin: float | Fraction = 0.5,
) -> Hamiltonian:
    """−J·Σ ZᵢZⱼ − field·Σ Xᵢ, in Pauli operators. For any spin s, X = Sˣ/s and Z = Sᶻ/s.

    J may be a dict by bond or direction. `field` may be a tuple (hx, hy, hz), whose last entry is
    a longitudinal field, or a list or dict by site.

    >>> manybody.transverse_ising(manybody.chain(2), field=3).polynomial
    -3*X[0] - 3*X[1] - Z[0]*Z[1]
    """
    layout = Layout(lattice)
    axes = _unit_spins(layout.n_sites(layout.bonds), spin)
    z, couplings = axes[2], by_bond(J, "J", layout, layout.bonds, number)
    interaction = _total(
        coupling * (weight * z[a] * z[b])
        for (a, b, weight, _), coupling in zip(layout.bonds, couplings, strict=True)
    )
    total = -interaction - _zeeman(axes, by_site(field, "field", layout, vector("x")))
    return _on_spins(total, layout, axes)


def _quadratic_part(c: _Operators, layout: Layout, t: Coupling, mu: Coupling) -> nc.Polynomial:
    """The hopping and the chemical potential of one species."""
    amplitudes = by_bond(t, "t", layout, layout.bonds, number)
    hops = _total(
        amplitude * (weight * c[a].adjoint() * c[b])
        for (a, b, weight, _), amplitude in zip(layout.bonds, amplitudes, strict=True)
    )
    potentials = enumerate(by_site(mu, "mu", layout, number))
    return -(hops + hops.adjoint()) - _total(own * c[k].adjoint() * c[k] for k, own in potentials)


def fermi_hubbard(
    lattice: Graph | InfiniteLattice, U: Coupling, *, t: Coupling = 1, mu: Coupling = 0
) -> Hamiltonian:
    """−t·Σ (cᵢ*cⱼ + cⱼ*cᵢ) + U·Σ n↑n↓ − μ·Σ n, in `nc.fermions` named "up" and "down".

    t may be a dict by bond or direction, and U and mu may be lists or dicts by site.

    >>> hubbard = manybody.fermi_hubbard(manybody.chain(2), U=4)
    >>> round(hubbard.ground_state(2, particles=2).bound, 6)
    -0.828427
    """
    layout = Layout(lattice)
    up, down = (nc.fermions(name, layout.n_sites(layout.bonds)) for name in ("up", "down"))
    repulsion = _total(
        own * up[k].adjoint() * up[k] * down[k].adjoint() * down[k]
        for k, own in enumerate(by_site(U, "U", layout, number))
    )
    total = _quadratic_part(up, layout, t, mu) + _quadratic_part(down, layout, t, mu) + repulsion
    return Hamiltonian(total, layout.lattice, up + down)


def bose_hubbard(
    lattice: Graph | InfiniteLattice, U: Coupling, *, t: Coupling = 1, mu: Coupling = 0
) -> Hamiltonian:
    """−t·Σ (bᵢ*bⱼ + bⱼ*bᵢ) + (U/2)·Σ n(n − 1) − μ·Σ n, in `nc.bosons` named "b".

    t may be a dict by bond or direction, and U and mu may be lists or dicts by site.

    >>> manybody.bose_hubbard(manybody.chain(1), U=2).polynomial
    b[0].adjoint()**2*b[0]**2
    """
    layout = Layout(lattice)
    b = nc.bosons("b", layout.n_sites(layout.bonds))
    repulsion = _total(
        own * b[k].adjoint() ** 2 * b[k] ** 2 / 2
        for k, own in enumerate(by_site(U, "U", layout, number))
    )
    return Hamiltonian(_quadratic_part(b, layout, t, mu) + repulsion, layout.lattice, b)
