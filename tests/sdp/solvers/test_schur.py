"""Each way of factoring the Schur complement, against the matrix formed by its definition."""

from functools import partial

import numpy as np
import pytest

import ncpop as nc
from ncpop.sdp.cone import Cone
from ncpop.sdp.solvers.interior_point import full_schur
from ncpop.sdp.solvers.interior_point.schur import Schur


@pytest.mark.parametrize("orthogonal", [False, True])
@pytest.mark.parametrize("phase", [1, 1 + 1j])
@pytest.mark.parametrize("n", [4, 70])
def test_solves_match_the_definition(n, phase, orthogonal):
    X = nc.hermitian("X", n)
    f = sum(phase * X[k] * X[k + 1] * X[k + 1] for k in range(n - 1))
    problem = nc.Problem(minimize=nc.expect(f), constraints=[x * x + x <= 1 for x in X])
    program = problem.relax(2, sparsity="correlative", symmetry=None)._built.program
    cone, rng = Cone(program), np.random.default_rng(0)
    schur = Schur(program, cone)
    assert schur.is_full == (n == 4)
    scaling = cone.from_spectrum(1.0) + rng.normal(size=cone.length) / 10
    schur.is_orthogonal = orthogonal
    schur.factor(scaling)
    y = rng.normal(size=program.n_variables)
    data = cone.spread(program.entries)[:, 1:]
    image, weighted = data @ y, np.zeros(cone.length)
    for _, (r, a, out) in cone.stacks(scaling, image, weighted):
        w = r @ r.conj().swapaxes(1, 2)
        out[:] = w @ a @ w
    assert schur.solve(data.T @ weighted) == pytest.approx(y, abs=1e-8)


@pytest.mark.parametrize("phase", [1, 1 + 1j])
def test_the_other_ways_to_form_it_agree(phase):
    X = nc.hermitian("X", 3)
    problem = nc.Problem(
        minimize=nc.expect(phase * X[0] * X[1] * X[2]), constraints=[sum(X) ** 2 <= 1]
    )
    program = problem.relax(2, symmetry=None)._built.program
    cone = Cone(program)
    schur = Schur(program, cone)
    scaling = cone.from_spectrum(1.0) + np.random.default_rng(0).normal(size=cone.length) / 10
    schur._faster = None
    schur._form(scaling)
    methods = [partial(full_schur._by_products, schur.parts, cone)]
    for method in methods + ([full_schur._ByBands(program, cone)] if phase == 1 else []):
        out = np.zeros_like(schur._full_matrix)
        method(scaling, out)
        assert np.allclose(np.tril(out), np.tril(schur._full_matrix), atol=1e-12)
