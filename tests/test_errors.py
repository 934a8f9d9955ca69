import pytest

import ncpop as nc
from ncpop import bell
from tests.problems import CHSH, A, X, Y

S, T = nc.dichotomic("S", 2)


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
    ],
)
def test_errors_name_their_cause(action, kind, message):
    with pytest.raises(kind, match=message) as caught:
        action()
    assert isinstance(caught.value, nc.NcpopError)
