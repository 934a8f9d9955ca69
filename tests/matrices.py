"""Explicit matrices for each kind of variable, built without the library's own algebra."""

import functools
import math
from fractions import Fraction

import numpy as np
from hypothesis import strategies as st
from scipy.stats import unitary_group

import ncpop as nc
from ncpop.algebra.polynomial import terms_of

PAULI = [np.array(m) for m in ([[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]])]


def kron(*factors):
    return functools.reduce(np.kron, factors)


def on_site(matrix, site, count):
    return kron(*(matrix if k == site else np.eye(len(matrix)) for k in range(count)))


def with_spectrum(values, rng):
    u = unitary_group.rvs(len(values), random_state=rng)
    return u @ np.diag(values) @ u.conj().T


def annihilators(count):
    """The Jordan-Wigner matrices."""
    lower = np.array([[0, 1], [0, 0]])
    return [kron(*[PAULI[2]] * k, lower, np.eye(2 ** (count - k - 1))) for k in range(count)]


def evaluate(p, matrices):
    """Substitute `matrices`, a dict from variables to arrays, into a polynomial."""
    by_letter = {}
    for variable, matrix in matrices.items():
        ((letter,),) = terms_of(variable)
        by_letter[letter.adjoint], by_letter[letter] = matrix.conj().T, matrix
    one = np.eye(len(next(iter(matrices.values()))), dtype=complex)
    return sum(
        (
            complex(c) * functools.reduce(np.matmul, [by_letter[a] for a in word], one)
            for word, c in terms_of(p).items()
        ),
        0 * one,
    )


def _one_party(name, party, rng):
    u = unitary_group.rvs(3, random_state=rng)
    m = nc.measurement(f"{name}m", 3, party)
    return {
        nc.hermitian(f"{name}h", 1, party)[0]: with_spectrum([-1, 0.3, 0.8], rng),
        nc.operators(f"{name}o", 1, party)[0]: rng.normal(size=(3, 3)) / 2 + 0.3j,
        nc.dichotomic(f"{name}d", 1, party)[0]: with_spectrum([1, -1, -1], rng),
        nc.projectors(f"{name}p", 1, party)[0]: with_spectrum([1, 1, 0], rng),
        nc.unitaries(f"{name}u", 1, party)[0]: unitary_group.rvs(3, random_state=rng),
        **{m[k]: np.outer(u[:, k], u[:, k].conj()) for k in range(2)},
    }


def tensor(*systems):
    sizes = [len(next(iter(system.values()))) for system in systems]
    return {
        variable: kron(np.eye(math.prod(sizes[:k])), matrix, np.eye(math.prod(sizes[k + 1 :])))
        for k, system in enumerate(systems)
        for variable, matrix in system.items()
    }


def qubits(count):
    axes = zip(nc.pauli(count), PAULI, strict=True)
    return {axis[k]: on_site(m, k, count) for axis, m in axes for k in range(count)}


def spin_system(count, s):
    """Sx, Sy and Sz alone. `evaluate` needs the multipoles too: see `with_multipoles`."""
    z = float(s) - np.arange(int(2 * s) + 1)
    raising = np.diag(np.sqrt(float(s * (s + 1)) - z[1:] * (z[1:] + 1)), 1)
    matrices = (raising + raising.T) / 2, (raising - raising.T) / 2j, np.diag(z)
    axes = zip(nc.spins(count, s), matrices, strict=True)
    return {axis[k]: on_site(m, k, count) for axis, m in axes for k in range(count)}


def with_multipoles(system):
    """For spin 1, from their definitions."""
    found = dict(system)
    sites = len(system) // 3
    for x, y, z in zip(*nc.spins(sites, 1), strict=True):
        for a, b in (x, y), (x, z), (y, z):
            found[a * b + b * a] = system[a] @ system[b] + system[b] @ system[a]
        found[x * x - y * y] = system[x] @ system[x] - system[y] @ system[y]
        found[z * z - Fraction(2, 3)] = system[z] @ system[z] - np.eye(3**sites) * 2 / 3
    return found


def matrix_units(count, d, name="E"):
    """Those that are variables."""
    units, one = nc.qudits(name, count, d), np.eye(d)
    pairs = [(i, j) for i in range(d - 1) for j in range(i, d)]
    return {
        units[k][i][j]: on_site(np.outer(one[i], one[j]), k, count)
        for k in range(count)
        for i, j in pairs
    }


def modes(count):
    return dict(zip(nc.fermions("c", count), annihilators(count), strict=True))


def _systems():
    rng = np.random.default_rng(0)
    scalars = {
        nc.real_variables("x", 1)[0]: np.array([[0.7]]),
        nc.complex_variables("z", 1)[0]: np.array([[0.3 - 0.6j]]),
    }
    parties = tensor(_one_party("A", "Alice", rng), _one_party("B", "Bob", rng))
    mixed = tensor(_one_party("A", "Alice", rng), qubits(1), modes(2), scalars)
    spins = with_multipoles(spin_system(2, 1))
    sites = tensor(with_multipoles(spin_system(1, 1)), matrix_units(1, 3), qubits(1), modes(1))
    return {
        "free": _one_party("F", None, rng),
        "parties": parties,
        "pauli": qubits(3),
        "fermions": modes(3),
        "spins": spins,
        "qudits": matrix_units(2, 3),
        "sites": {**sites, nc.dichotomic("G", 1)[0]: with_spectrum([1, -1] * 18, rng)},
        "scalars": scalars,
        "mixed": {**mixed, nc.dichotomic("G", 1)[0]: with_spectrum([1, -1] * 12, rng)},
    }


SYSTEMS = _systems()


def spellings(variables, longest=6):
    """Words as lists of (variable, whether it is starred)."""
    letters = st.tuples(st.sampled_from(list(variables)), st.booleans())
    return st.lists(letters, max_size=longest)


def as_polynomial(spelling):
    return math.prod(
        (v.adjoint() if star else v for v, star in spelling), start=nc.Polynomial() + 1
    )


def as_matrix(spelling, matrices):
    factors = [matrices[v].conj().T if star else matrices[v] for v, star in spelling]
    return functools.reduce(np.matmul, factors, np.eye(len(next(iter(matrices.values())))))


def random_hermitian(variables, rng, terms=6, degree=2, real=False):
    """A Hermitian polynomial with small integer coefficients."""
    letters = [*variables, *(v.adjoint() for v in variables)]
    total = nc.Polynomial()
    for _ in range(terms):
        word = math.prod(
            letters[k] for k in rng.integers(len(letters), size=rng.integers(degree) + 1)
        )
        total += word * (int(rng.integers(-3, 4)) + (0 if real else 1j * int(rng.integers(-2, 3))))
    return total + total.adjoint()


seeds = st.integers(0, 2**32 - 1).map(np.random.default_rng)
