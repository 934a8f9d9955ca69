"""Problems from the literature, written as the manual suggests, against independent values."""

import itertools
import math

import numpy as np
import pytest
from pytest import approx

import ncpop as nc
from ncpop import bell

ELEGANT = [[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]


def commuting_ring(n):
    Q = nc.dichotomic("Q", n)
    pairs = list(zip(Q, Q[1:] + Q[:1], strict=True))
    f = sum(a * b for a, b in pairs)
    return nc.Problem(minimize=f, constraints=[a * b == b * a for a, b in pairs])


def test_kcbs_has_its_whole_symmetry():
    problem = commuting_ring(5)
    result = problem.solve(2)
    assert result.bound == approx(5 - 4 * 5**0.5)
    Q = nc.dichotomic("Q", 5)
    dihedral = [{Q[i]: Q[(1 + sign * i) % 5] for i in range(5)} for sign in (1, -1)]
    assert result.relaxation.n_moments == problem.relax(2, symmetry=dihedral).n_moments == 10


def test_the_elegant_inequality_and_its_qubits():
    inequality = bell.Inequality.from_correlators(ELEGANT, identity=False)
    result = inequality.quantum_bound(2)
    assert (inequality.local_bound(), result.bound) == approx((6, 4 * 3**0.5))
    model = result.extract()
    assert model.dims == [2, 2]
    bob = [model.local_operators[v] for v in inequality.polynomial.variables[4:]]
    assert all(np.allclose(a @ b, -b @ a, atol=1e-3) for a, b in itertools.combinations(bob, 2))
    assert bell.Behaviour.from_model(model, inequality).value(inequality) == approx(4 * 3**0.5)


def test_the_odd_cycle_game():
    questions = {(x, (x + k) % 5): 0.1 for x in range(5) for k in (0, 1)}
    game = bell.Inequality.from_game(lambda a, b, x, y: (a == b) == (x == y), [5, 5], 2, questions)
    assert game.local_bound() == approx(0.9)
    assert game.quantum_bound().bound == approx(math.cos(math.pi / 20) ** 2)


def test_payoffs_count_with_their_size():
    game = bell.Inequality.from_game(lambda a, b, x, y: (-1) ** (a + b + x * y), [2, 2])
    assert (game.local_bound(), game.quantum_bound().bound) == approx((0.5, 0.5**0.5))


def test_chsh_modulo_3_in_ones_own_variables():
    A, B = nc.measurements("M", [3] * 3, "left"), nc.measurements("N", [3] * 3, "right")
    events = itertools.product(range(3), repeat=3)
    game = bell.Inequality.from_polynomial(
        sum(A[x][a] * B[y][(x * y - a) % 3] for x, y, a in events) / 9
    )
    assert game.local_bound() == approx(2 / 3)
    assert game.seesaw(3).value == approx(1 / 3 + 2 * math.cos(math.pi / 18) / (3 * 3**0.5))


@pytest.mark.parametrize(
    "known", [bell.i3322(), bell.cglmp(3), bell.svetlichny(3), bell.chained(3)]
)
def test_a_polynomial_gives_back_its_table(known):
    again = bell.Inequality.from_polynomial(known.polynomial)
    assert again.to_collins_gisin() == approx(known.to_collins_gisin())


def test_monogamy_of_chsh():
    A, B, C = (nc.dichotomic(name, 2, party=name) for name in "ABC")
    ab, ac = (A[0] * (X[0] + X[1]) + A[1] * (X[0] - X[1]) for X in (B, C))
    assert nc.maximize(ac, [nc.expect(ab) >= 2.5], 2).bound == approx((8 - 2.5**2) ** 0.5)


def test_steering_of_a_trusted_qubit():
    A, axes = nc.dichotomic("A", 3, "Alice"), [axis[0] for axis in nc.pauli(1)]
    f = np.array(A) @ np.array(axes)
    assert nc.maximize(f).bound == approx(3)
    hidden_state = [a * b == b * a for a, b in itertools.combinations(A, 2)]
    assert nc.maximize(f, hidden_state, 2).bound == approx(3**0.5)


def test_helstrom():
    (U,), (P,) = nc.unitaries("U", 1), nc.projectors("P", 1)
    success = (P + U.adjoint() * (1 - P) * U) / 2
    assert nc.maximize(success, [nc.expect(U) == 0.6], 2).bound == approx(0.9)


def test_the_least_variance_of_a_spin_1():
    x, y, z = nc.hermitian("S", 3)
    spin = [a * b - b * a == 1j * c for a, b, c in [(x, y, z), (y, z, x), (z, x, y)]]
    variance = nc.expect(x * x + y * y) - nc.expect(x) ** 2 - nc.expect(y) ** 2
    assert nc.minimize(variance, [*spin, x * x + y * y + z * z == 2], 2).bound == approx(7 / 16)


def test_the_harper_operator_at_a_third_of_a_flux():
    (U, V), (q,) = nc.unitaries("U", 2), nc.complex_variables("q", 1)
    h = 2 * (U + V).real
    rounded = nc.maximize(h, [np.exp(2j * np.pi / 3) * V * U == U * V], 2)
    assert rounded.bound == approx(1 + 3**0.5)
    with pytest.warns(nc.NcpopWarning, match="no operators may meet it"):
        rounded.certify()
    root = [q * q + q + 1 == 0, q * q.adjoint() == 1]
    proof = nc.maximize(h, [q * V * U == U * V, *root], 3).certify()
    assert proof.verify() and 3 <= (proof.bound - 1) ** 2 < 3 + 1e-5


@pytest.mark.parametrize("n", [4, 6])
def test_free_fermions_and_their_ground_state(n):
    c = np.array(nc.fermions("c", n))
    hopping = np.diag(np.resize([1, 0.5], n - 1), 1)
    energies = np.linalg.eigvalsh(hopping + hopping.T)
    result = nc.minimize(c.conj() @ (hopping + hopping.T) @ c)
    assert result.bound == approx(energies[energies < 0].sum())
    model = result.extract()
    correlations = np.outer(c.conj(), c)
    assert model.dims == [2**n]
    assert model.expect(correlations) == approx(result.expect(correlations), abs=1e-5)


def test_jaynes_cummings():
    (b,), ((X,), (Y,), (Z,)) = nc.bosons("b", 1), nc.pauli(1)
    h = b.adjoint() * b + Z / 2 + (b * (X + 1j * Y)).real / 2
    assert nc.minimize(h, level=2).bound == approx(-0.5)


def test_the_six_hump_camel():
    x, y = nc.real_variables("x", 2)
    f = 4 * x**2 - 2.1 * x**4 + x**6 / 3 + x * y - 4 * y**2 + 4 * y**4
    result = nc.minimize(f)
    assert [f.evaluate(point) for point in result.minimizers()] == approx([-1.0316285] * 2)
    assert result.bound == approx(-1.0316285)


def test_an_imaginary_part_as_numpy_takes_it():
    (w,) = nc.complex_variables("w", 1)
    f = np.imag(w) + w * w.conjugate()
    assert (nc.minimize(f).bound, f.evaluate([-0.5j])) == approx((-0.25, -0.25))


def test_settings_of_a_polynomial_keep_their_numbers():
    A, (B,) = nc.measurements("A", [2] * 12, "Alice"), nc.dichotomic("B", 1, "Bob")
    assert bell.Inequality.from_polynomial(sum(m[0] * B for m in A)).measurements[0] == A
