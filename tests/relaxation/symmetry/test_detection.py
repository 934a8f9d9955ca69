"""Detection finds the symmetries that there are, and no others."""

import functools

import numpy as np
import pytest

import ncpop as nc
from ncpop.algebra.polynomial import from_terms, terms_of
from ncpop.api.applications import commutes_with, ground_state_of
from ncpop.relaxation.formulation import Formulation
from ncpop.relaxation.symmetry.action import signed_letters
from ncpop.relaxation.symmetry.particle_hole import exchanges
from tests.matrices import annihilators, evaluate

SQUARE = [(0, 1), (1, 2), (2, 3), (3, 0)]
TRIANGLE = [(0, 1), (1, 2), (2, 0)]


def number(c):
    return c.adjoint() * c


def hopping(c, edges):
    return -sum(c[i].adjoint() * c[j] + c[j].adjoint() * c[i] for i, j in edges)


def hubbard(edges, u, mu):
    sites = 1 + max(map(max, edges))
    up, down = nc.fermions("up", sites), nc.fermions("down", sites)
    h = hopping(up, edges) + hopping(down, edges)
    for a, b in zip(up, down, strict=True):
        h += u * number(a) * number(b) - mu * (number(a) + number(b))
    return h, up, down


def particle_holes(h, constraints=()):
    """The exchanges that are found, as maps of Jordan-Wigner matrices, each checked to keep h."""
    formulation = Formulation(terms_of(h), constraints)
    modes = [a for a in formulation.alphabet.letters if not a.dagger]
    matrices = dict(zip(modes, annihilators(len(modes)), strict=True))
    matrices |= {a.adjoint: m.T for a, m in matrices.items()}
    before = {from_terms({(a,): 1}): matrices[a] for a in modes}
    maps = []
    for g in exchanges(formulation):
        image = signed_letters(formulation.alphabet, g)
        assert all(image[a.adjoint] == (s, b.adjoint) for a, (s, b) in image.items())
        assert any(image[a][1].dagger for a in modes)
        after = {from_terms({(a,): 1}): image[a][0] * matrices[image[a][1]] for a in modes}
        assert np.allclose(evaluate(h, after), evaluate(h, before), rtol=0, atol=1e-13)
        maps.append(functools.partial(evaluate, matrices=after))
    return maps, functools.partial(evaluate, matrices=before)


@pytest.mark.parametrize(
    ("edges", "u", "mu", "count"),
    [
        (SQUARE[:2], 4, 2, 1),
        (SQUARE, 0.3, 0.15, 1),
        (SQUARE[:2], 0, 0, 2),
        (SQUARE, 4, 2 + 2**-51, 0),
        (SQUARE, 4, 0, 0),
        (TRIANGLE, 4, 2, 0),
    ],
)
def test_particle_hole_symmetry_of_the_hubbard_model(edges, u, mu, count):
    assert len(particle_holes(hubbard(edges, u, mu)[0])[0]) == count


def test_particle_hole_symmetry_needs_half_filling():
    h, up, down = hubbard(SQUARE[:1], 4, 2)
    charges = [sum(map(number, c)) for c in (up, down)]
    optimal = [*map(commutes_with, charges), ground_state_of(h, keeping=charges)]
    (after,), before = particle_holes(h, [*optimal, *(nc.annihilates(n - 1) for n in charges)])
    assert np.allclose(after(charges[0] - 1), -before(charges[0] - 1))
    assert not particle_holes(h, [*optimal, nc.annihilates(charges[0] - 2)])[0]
    assert not particle_holes(h, [nc.expect(charges[0]) <= 1])[0]
    assert particle_holes(h, [nc.expect(charges[0]) <= 1.5, nc.expect(charges[0]) >= 0.5])[0]


def test_particle_hole_symmetry_of_spinless_fermions():
    c = nc.fermions("c", 4)
    for edges, count in (SQUARE[:3], 1), (SQUARE, 1), (TRIANGLE, 0):
        repulsion = sum((number(c[i]) - 0.5) * (number(c[j]) - 0.5) for i, j in edges)
        assert len(particle_holes(hopping(c, edges) + 0.7 * repulsion)[0]) == count
