"""Extracted models, checked with matrix code that is not the library's."""

import numpy as np
import pytest
import qutip
from hypothesis import given, settings

import ncpop as nc
from ncpop import bell
from tests.matrices import evaluate, random_hermitian, seeds
from tests.problems import BALLS, CHSH, P2, P3, P4, P4_CONSTRAINTS, SQUARE, TSIRELSON, A, B, V, X, Y


def value(model, p):
    matrix, state = evaluate(p, model.operators), model.state
    return (np.trace(state @ matrix) if state.ndim == 2 else np.vdot(state, matrix @ state)).real


def least(model, p):
    return np.linalg.eigvalsh(evaluate(p, model.operators))[0]


def test_chsh_in_qutip():
    model = nc.maximize(CHSH, level=1).extract()
    ops, state = model.to_qutip()
    assert model.dimension == 4 and state.dims[0] == [2, 2]
    a, b = [ops[x] for x in A], [ops[x] for x in B]
    total = a[0] * (b[0] + b[1]) + a[1] * (b[0] - b[1])
    assert qutip.expect(total, state) == pytest.approx(TSIRELSON, abs=1e-8)
    assert all((x * x - 1).norm() < 1e-12 for x in a + b)
    assert (qutip.tensor(a[0].ptrace(0) / 2, qutip.qeye(2)) - a[0]).norm() < 1e-12


@pytest.mark.parametrize(
    ("f", "constraints", "positive", "bound"),
    [
        (P2, SQUARE, [1 - X**2, 1 - Y**2], -2.0511105),
        (P4, P4_CONSTRAINTS, [X * X - X, X - X * X, 0.5 + Y - Y**2], -0.75),
    ],
)
def test_published_problems(f, constraints, positive, bound):
    model = nc.minimize(f, constraints, level=2).extract()
    assert value(model, f) == pytest.approx(bound, abs=1e-5)
    assert min(least(model, g) for g in positive) > -1e-7


def test_two_cliques_are_glued():
    result = nc.minimize(P3, BALLS, level=3, sparsity="correlative")
    model = result.extract(search=False)
    assert set(model.operators) == set(V) and model.dimension == 4
    assert value(model, P3) == pytest.approx(-27.46655, abs=1e-5)
    assert all(least(model, 1 - sum(v * v for v in part)) > -1e-7 for part in (V[:3], V[1:]))


def chain(count):
    x = nc.hermitian("x", count)
    triples = [x[k : k + 3] for k in range(count - 2)]
    f = sum(a * b * c + 2 * b * a * a - c * b + (k + 1) * a for k, (a, b, c) in enumerate(triples))
    return f + f.adjoint(), [1 - sum(v * v for v in triple) for triple in triples]


def test_a_chain_of_cliques():
    f, balls = chain(6)
    result = nc.minimize(f, [g >= 0 for g in balls], level=3, sparsity="correlative")
    model = result.extract()
    assert len(result.relaxation.cliques) == 4
    assert value(model, f) == pytest.approx(result.bound, abs=1e-5)
    assert min(least(model, g) for g in balls) > -1e-7


def anticommuting_chain(count):
    x = nc.dichotomic("x", count)
    return sum(1j * (a * b - b * a) for a, b in zip(x, x[1:], strict=False))


def test_gluing_along_a_reducible_overlap():
    f = anticommuting_chain(5)
    model = nc.minimize(f, level=2, sparsity="correlative").extract(search=False)
    assert value(model, f) == pytest.approx(-8, abs=1e-6)


def test_too_large_to_glue():
    parties = [nc.dichotomic(f"A{k}", 2, party=str(k)) for k in range(5)]
    f = sum(1j * (a * b - b * a) for a, b in parties)
    result = nc.minimize(f, level=2, sparsity="correlative")
    assert result.extract().dims == [2] * 5
    with pytest.warns(nc.NcpopWarning, match="list of the 5 cliques' models"):
        models = result.extract(max_dimension=8)
    assert [model.value for model in models] == pytest.approx([-2] * 5)


@pytest.mark.parametrize("sparsity", [None, "correlative"])
def test_trace(sparsity):
    p = nc.projectors("P", 4)
    f = p[0] * p[1] * p[2] + p[1] * p[2] * p[3]
    model = nc.minimize(nc.tr(f), level=3, sparsity=sparsity).extract()
    parts = [(w, evaluate(f, part.operators)) for w, part in model.components]
    assert sum(w * np.trace(m).real / len(m) for w, m in parts) == pytest.approx(-1 / 8, abs=1e-6)
    assert model.to_qutip()[1].tr() == pytest.approx(1)


def test_term_sparsity():
    result = nc.minimize(P2, SQUARE, level=2, sparsity="term", sparse_order=2)
    assert value(result.extract(), P2) == pytest.approx(-2.0511105, abs=1e-5)
    with pytest.raises(RuntimeError, match=r"ranks 1.*tighter -2\.05111"):
        nc.minimize(P2, SQUARE, level=2, sparsity="term").extract()


def test_a_loose_bound_has_no_model():
    with pytest.raises(nc.NcpopError, match=r"ranks 1, \d.*higher level"):
        bell.i3322().quantum_bound(1).extract()
    with pytest.raises(nc.NcpopError, match="No model attains"):
        nc.maximize(CHSH, level=2).extract(rank=1, search=False)
    (b,) = nc.bosons("b", 1)
    with pytest.raises(nc.NcpopError, match="bosons have no finite model"):
        nc.minimize(b.adjoint() * b).extract()


def test_qutrits_and_three_parties():
    for inequality, level, dims in [(bell.cglmp(3), "1+AB", [3, 3]), (bell.mermin(), 2, [2] * 3)]:
        result = inequality.quantum_bound(level)
        model = result.extract()
        assert model.dims == dims
        assert value(model, inequality.polynomial) == pytest.approx(result.bound, abs=1e-5)


def test_spins_get_their_usual_matrices():
    x, y, z = nc.pauli(2)
    ops, state = nc.minimize(x[0] * x[1] + y[0] * y[1] + z[0] * z[1]).extract().to_qutip()
    assert ops[y[1]] == qutip.tensor(qutip.qeye(2), qutip.sigmay())
    assert abs(state.overlap(qutip.singlet_state())) == pytest.approx(1)


def test_constraints_on_the_state():
    model = nc.maximize(A[0], [nc.expect(CHSH) == 2.4], level=2).extract()
    assert value(model, CHSH) == pytest.approx(2.4, abs=1e-5)
    assert value(model, A[0]) == pytest.approx((2 - 2.4**2 / 4) ** 0.5, abs=1e-5)


def test_a_reducible_model_splits():
    model = nc.minimize(-X * X, [X * X <= 1], level=2).extract(irreducible=False)
    assert sorted(part.expect(X) for _, part in model.components) == pytest.approx([-1, 1])


@settings(max_examples=15)
@given(seeds)
def test_a_ball_always_has_a_model(rng):
    f, ball = random_hermitian([X, Y], rng, degree=3), 1 - X * X - Y * Y
    result = nc.minimize(f, [ball >= 0], level=3)
    model = result.extract()
    assert value(model, f) == pytest.approx(result.bound, abs=1e-4)
    assert least(model, ball) > -1e-6


def test_own_matrices_are_checked():
    with pytest.raises(ValueError, match=r"relation for A\[0\]\*A\[0\]"):
        nc.Model({A[0]: [[1, 0], [0, 2]]}, [1, 0])
    with pytest.raises(ValueError, match=r"relation for B\[0\]\*A\[0\]"):
        nc.Model({A[0]: qutip.sigmax(), B[0]: qutip.sigmaz()}, [1, 0])
    with pytest.raises(ValueError, match="unit vector"):
        nc.Model({A[0]: [[1]]}, [2])
