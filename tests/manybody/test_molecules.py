"""Molecules against PySCF's full CI and explicit matrices."""

import itertools
import math
import re
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ncpop as nc
from ncpop import manybody as mb
from tests.matrices import annihilators, seeds

pyscf = pytest.importorskip("pyscf")
ao2mo, fci, fcidump = (
    pytest.importorskip(f"pyscf.{name}") for name in ("ao2mo", "fci", "tools.fcidump")
)


def random_integrals(n, rng):
    h, factors = rng.normal(size=(n, n)), rng.normal(size=(4, n, n))
    factors += factors.transpose(0, 2, 1)
    return h + h.T, np.einsum("kpq,krs->pqrs", factors, factors)


def hartree_fock(atom, basis="sto-3g", **options):
    return pyscf.gto.M(atom=atom, basis=basis, verbose=0, **options).RHF().run()


def integrals(mean_field):
    C, mol = mean_field.mo_coeff, mean_field.mol
    return C.T @ mean_field.get_hcore() @ C, ao2mo.full(mol, C), mol.energy_nuc(), mol.nelec


def exact_energy(h, electrons):
    up, down = (
        h.to_qutip(sum(c.adjoint() * c for c in nc.fermions(name, h.n_sites))).diag()
        for name in ("up", "down")
    )
    chosen = (up == electrons[0]) & (down == electrons[1])
    return np.linalg.eigvalsh(h.to_qutip().full()[np.ix_(chosen, chosen)])[0]


@pytest.mark.parametrize(
    ("atom", "options"),
    [
        ("H 0 0 0; H 0 0 0.74", {"basis": "6-31g", "symmetry": True}),
        ("H 0 0 0; H 0 0.2 0.9; H 0.3 1.1 1.2", {"spin": 1}),
        ("H 0 0 0; H 0 0 1; H 0 0.4 2; H 0.3 0 3.1", {"spin": 2}),
    ],
)
def test_the_energy_is_that_of_full_ci(atom, options, tmp_path):
    mean_field = hartree_fock(atom, **options)
    expected = fci.FCI(mean_field).kernel()[0]
    fcidump.from_scf(mean_field, str(tmp_path / "FCIDUMP"))
    for h in mb.molecule(*integrals(mean_field)), mb.read_fcidump(tmp_path / "FCIDUMP"):
        assert exact_energy(h, mean_field.mol.nelec) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    ("electrons", "pair"), [(2, (1, 1)), ((0, 1), (0, 1)), ((2, 0), (2, 0)), (np.int64(3), (2, 1))]
)
def test_ground_state_takes_the_sector(electrons, pair):
    h, g, constant, _ = integrals(hartree_fock("H 0 0 0; H 0 0 0.74"))
    expected = fci.direct_spin1.kernel(h, g, 2, pair, ecore=constant)[0]
    bound = mb.molecule(h, g, constant, electrons).ground_state(2).bound
    assert bound == pytest.approx(expected, abs=1e-6)


@settings(max_examples=10)
@given(st.integers(1, 3), seeds)
def test_the_matrix_is_that_of_the_formula_in_every_packing(n, rng):
    h, g = random_integrals(n, rng)
    c = np.array(annihilators(2 * n)).reshape(n, 2, 4**n, 4**n)
    E = np.einsum("psji,qsjk->pqik", c, c, optimize=True)
    expected = 0.3 * np.eye(4**n) + np.tensordot(h - np.einsum("prrq->pq", g) / 2, E)
    expected += (E @ np.tensordot(g, E)).sum(axis=(0, 1)) / 2
    ours = mb.molecule(h, g, 0.3, n)
    assert np.allclose(ours.to_qutip().full(), expected, rtol=0, atol=1e-11)
    for packed in ao2mo.restore(4, g, n), ao2mo.restore(8, g, n), g.reshape(n * n, -1).tolist():
        assert mb.molecule(h, packed, 0.3, n).polynomial == ours.polynomial
    assert list(ours.lattice.edges) == list(itertools.combinations(range(n), 2))


@settings(max_examples=5)
@given(seeds)
def test_noisy_integrals_give_exact_symmetries(rng):
    h, g = (x + 1e-12 * rng.normal(size=x.shape) for x in random_integrals(3, rng))
    terms = mb.molecule(h, g, 0, 2).polynomial.terms()
    exact = sum(math.prod(word, start=Fraction(c)) for c, word in terms)
    up, down = nc.fermions("up", 3), nc.fermions("down", 3)
    raising = sum(a.adjoint() * b for a, b in zip(up, down, strict=True))
    assert exact == exact.adjoint() and exact * raising == raising * exact


def test_the_relaxation_has_the_symmetry_that_integers_give():
    h, g = random_integrals(3, np.random.default_rng(0))
    floats, integers = (
        nc.Problem(minimize=each.polynomial).relax(each.basis(2))
        for each in (mb.molecule(h, g, 0, 2), mb.molecule((99 * h).round(), (99 * g).round(), 0, 2))
    )
    assert "rounding" not in repr(floats) and repr(floats) == repr(integers)


def test_integrals_that_the_point_group_forbids_are_dropped():
    h, g, *rest = integrals(hartree_fock("H 0 0 0; H 0 0 0.74"))
    assert len(mb.molecule(h + 1e-15, g + 1e-15, *rest).polynomial.terms()) == 15
    assert len(mb.molecule(h + 1e-11, g, *rest).polynomial.terms()) == 19


H, G = random_integrals(3, np.random.default_rng(1))


@pytest.mark.parametrize("order", ["pqrs->prqs", "psqr->pqrs"])
def test_the_remedy_for_another_order_works(order):
    other = np.einsum(order, G)
    with pytest.raises(nc.NcpopError, match=r"physicists'|OpenFermion's") as caught:
        mb.molecule(H, other, 0, 2)
    axes = map(int, re.search(r"transpose\((.*?)\)", str(caught.value))[1].split(","))
    assert np.array_equal(other.transpose(*axes), G)


@pytest.mark.parametrize(
    ("arguments", "fault"),
    [
        (([H, H], G, 0, 2), "Both spins share them"),
        ((np.tril(H), G, 0, 2), "both triangles"),
        ((H, G[:2, :2, :2, :2], 0, 2), r"packed as \(6, 6\) or \(21,\)"),
        ((H, np.tril(G), 0, 2), "lacks the symmetries"),
        ((H, np.tril(ao2mo.restore(4, G, 3)), 0, 2), "lacks the symmetries"),
        ((H, G * 1j, 0, 2), "Use real orbitals"),
        ((H * np.nan, G, 0, 2), "not finite"),
        ((H, "eri.h5", 0, 2), "array of numbers"),
        ((H, G, np.inf, 2), "constant is inf"),
        ((H, G, (1, 1), 0.7), "must be an integer"),
        ((H, G, 0, 7), "do not fit"),
        ((H, G, 0, (4, 0)), "do not fit"),
        ((H, G, 0, (2, -1)), "at least 0"),
    ],
)
def test_errors(arguments, fault):
    with pytest.raises(nc.NcpopError, match=fault):
        mb.molecule(*arguments)
