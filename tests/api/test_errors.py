import numpy as np
import pytest

import ncpop as nc
from ncpop import bell
from tests.problems import CHSH, A, X, Y

S, T = nc.dichotomic("S", 2)
x, (b,) = nc.real_variables("x", 3), nc.bosons("b", 1)
N, CANONICAL = b.adjoint() * b, X * Y - Y * X == 1j
game = bell.Inequality.from_game


@pytest.mark.parametrize(
    ("action", "kind", "message"),
    [
        (lambda: nc.minimize(X * Y), ValueError, r"X\[0\]\*X\[1\].*hermitian_part"),
        (lambda: nc.minimize(X, [X * Y >= 0]), ValueError, "Constraint 0.*not Hermitian"),
        (lambda: nc.minimize(X, [nc.expect(X * Y) >= 0]), ValueError, "need not be real"),
        (lambda: nc.minimize(S * T * S, level=1), ValueError, r"S\[0\]\*S\[1\]\*S\[0\].*level=2"),
        (lambda: nc.maximize(CHSH, level=[A[0]]), ValueError, "too low"),
        (lambda: nc.minimize(X, [X**4 == 1], level=1), ValueError, "constraint 0.*level=2"),
        (lambda: nc.maximize(CHSH, level="1+AC"), ValueError, "mentions C"),
        (lambda: nc.maximize(CHSH, level="1 AB"), ValueError, "Cannot read"),
        (lambda: nc.maximize(CHSH, level=0), ValueError, "at least 1"),
        (lambda: nc.maximize(CHSH, level=1.5), TypeError, "integer"),
        (lambda: nc.maximize(CHSH, 2), TypeError, "level=2"),
        (lambda: nc.maximize(CHSH, levle=2), TypeError, "Did you mean level"),
        (lambda: nc.maximize(CHSH, solver="scs"), ValueError, "builtin"),
        (lambda: nc.maximize(CHSH, tolerance=0), ValueError, "tolerance"),
        (lambda: nc.minimize(X * 1e200 * 1e200), ValueError, "overflowed"),
        (lambda: nc.minimize(X + nc.dichotomic("X", 1)[0]), ValueError, "different variables"),
        (lambda: nc.minimize(nc.tr(X), [nc.expect(X) >= 0]), ValueError, "mixes"),
        (lambda: nc.minimize(A), TypeError, "index them"),
        (lambda: nc.Problem(), ValueError, "exactly one"),
        (lambda: nc.maximize(CHSH).expect(A[0] * A[1] * A[0]), ValueError, "level=2"),
        (lambda: nc.maximize(CHSH).expect(X), ValueError, "does not occur"),
        (lambda: nc.maximize(X).expect(X), RuntimeError, "unbounded"),
        (lambda: bell.i3322().quantum_bound(12), MemoryError, "rows.*GB.*lower level"),
        (lambda: bell.i3322().quantum_bound(10**9), MemoryError, "GB"),
        (lambda: nc.Problem(maximize=CHSH).relax().write_sdpa("no/such"), OSError, "Cannot write"),
        (lambda: nc.minimize(X, [X == Y == 1]), TypeError, "drops the rest"),
        (lambda: nc.minimize(X, [X == 1 and Y == 1]), TypeError, "drops the rest"),
        (lambda: nc.minimize(X, [nc.expect(X) == nc.expect(Y) == 0]), TypeError, "drops the rest"),
        (lambda: x >= (1, 1, 1), TypeError, "as a whole"),
        (lambda: x[1:] >= (1, 1), TypeError, "as a whole"),
        (lambda: np.array(x) >= 0, TypeError, "entry by entry"),
        (lambda: X * x, TypeError, "index them"),
        (lambda: abs(nc.expect(X)), TypeError, "each sign"),
        (lambda: X @ Y, TypeError, r"A \* B"),
        (lambda: X ^ 2, TypeError, r"x\*\*2"),
        (lambda: nc.minimize([X >= 1], X), TypeError, "comes first"),
        (lambda: nc.minimize(X, order=2), TypeError, "Did you mean level"),
        (lambda: nc.maximize(bell.chsh()), TypeError, r"\.polynomial"),
        (lambda: nc.minimize(N, [N <= 4]), ValueError, "No bosons meet.*nc.expect"),
        (lambda: nc.minimize(N, [N + nc.pauli(1)[2][0] <= 99]), ValueError, "No bosons meet"),
        (lambda: nc.minimize(N, [N * (N - 1) == 0]), ValueError, "No bosons meet"),
        (lambda: nc.minimize(X, [CANONICAL, X**2 + Y**2 <= 9]), ValueError, "No bounded"),
        (lambda: nc.minimize(S, [S * T == 0.9999999 * T * S]), ValueError, "12 digits"),
        (lambda: nc.measurement("A", [2, 2]), TypeError, "nc.measurements"),
        (lambda: x[0].evaluate([1, 2]), ValueError, "one number for each"),
        (lambda: X.evaluate([1]), ValueError, "nc.Model"),
        (lambda: game(lambda a, b, x, y: None, [2, 2]), TypeError, "True, False or a payoff"),
        (lambda: game(lambda a, x: True, [2, 2]), TypeError, "2 answers"),
        (lambda: game(np.ones((2,) * 4), [2, 2]), TypeError, "from_probabilities"),
        (lambda: bell.Inequality.from_polynomial(S), ValueError, "give it a party"),
        (lambda: bell.Inequality.from_polynomial(A[0] * A[1]), ValueError, "one variable of each"),
    ],
)
def test_errors_name_their_cause(action, kind, message):
    with pytest.raises(kind, match=message) as caught:
        action()
    assert isinstance(caught.value, nc.NcpopError)


def test_names_from_other_libraries_point_to_ours():
    with pytest.raises(AttributeError, match=r"Use \.adjoint"):
        X.dag()
    with pytest.raises(AttributeError, match=r"Use \.bound"):
        nc.minimize(S).value  # noqa: B018


def test_a_matrix_of_signs_is_not_silently_read_as_marginals():
    with pytest.warns(nc.NcpopWarning, match="identity=False"):
        bell.Inequality.from_correlators([[1, 1], [1, -1]])


def test_constraints_that_unbounded_operators_can_meet_are_kept():
    assert nc.minimize(N, [N >= 0, nc.expect(N) >= 2]).bound == pytest.approx(2)
    assert nc.minimize(X * X + Y * Y, [CANONICAL]).bound == pytest.approx(1)
    assert nc.Problem(minimize=Y * Y, constraints=[CANONICAL, X * X <= 1]).sense == "minimize"


def test_conditions_of_one_hamiltonian_serve_no_other():
    first, second = (nc.manybody.transverse_ising(nc.manybody.chain(4), g) for g in (0.5, 1.5))
    with pytest.raises(nc.NcpopError, match="Call ground_state"):
        first.ground_state(2).relaxation.updated(minimize=second.polynomial)
    # The density matrix of all four sites needs no such conditions, and is exact for any.
    other = first.ground_state().relaxation.updated(minimize=second.polynomial).solve()
    assert other.bound == pytest.approx(second.ground_state().bound, abs=1e-6)


def test_a_commuting_variable_has_no_variance():
    (x,) = nc.real_variables("x", 1)
    with pytest.raises(nc.NcpopError, match="For random variables"):
        nc.expect(x) ** 2
    with pytest.raises(nc.NcpopError, match="For random variables"):
        nc.expect(x) * nc.expect(x * x)


def test_picos_gives_no_imaginary_part_that_was_dropped():
    A = nc.dichotomic("A", 2)
    model = nc.Problem(maximize=A[0] + A[1]).relax(2, symmetry=None).to_picos()
    with pytest.raises(nc.NcpopError, match="lost its imaginary part"):
        model.expect(A[0] * A[1])
