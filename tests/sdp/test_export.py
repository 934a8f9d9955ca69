import re
import shutil
import subprocess
from fractions import Fraction

import mpmath
import pytest
import sympy
from pytest import approx

import ncpop as nc
from tests import problems as p

S, T = nc.dichotomic("S", 2)
cases = pytest.mark.parametrize(
    ("problem", "sign", "value"),
    [
        (nc.Problem(maximize=5 + p.CHSH), -1, 5 + p.TSIRELSON),
        (nc.Problem(minimize=1j * (S * T - T * S) - 1), 1, -3),
        (nc.Problem(minimize=p.P2, constraints=p.SQUARE), 1, -2.0511105),
        (nc.Problem(maximize=S + T, constraints=[nc.expect(S) == 0.5]), -1, 1.5),
    ],
)


@cases
@pytest.mark.skipif(not shutil.which("csdp"), reason="needs the program csdp")
def test_csdp_solves_the_sdpa_file(problem, sign, value, tmp_path):
    problem.relax().write_sdpa(tmp_path / "p.dat-s")
    run = subprocess.run(["csdp", "p.dat-s"], cwd=tmp_path, capture_output=True, text=True)
    found = float(re.search(r"Dual objective value: (\S+)", run.stdout)[1])
    assert sign * found == approx(value, abs=1e-6)


def sdpa_file(path):
    """The costs and the matrices F_j of a file, in exact numbers."""
    lines = [line.split() for line in path.read_text().splitlines() if line[0] != "*"]
    matrices = [[mpmath.zeros(int(side)) for side in lines[2]] for _ in range(1 + len(lines[3]))]
    for j, block, a, b, value in lines[4:]:
        matrix = matrices[int(j)][int(block) - 1]
        matrix[int(a) - 1, int(b) - 1] = matrix[int(b) - 1, int(a) - 1] = mpmath.mpf(value)
    return list(map(mpmath.mpf, lines[3])), matrices


def test_a_file_with_symmetry_is_exact_to_its_last_digits(tmp_path):
    """One moment y is left, and the least y at which a block is singular gives the optimum."""
    D = nc.dichotomic("D", 7)
    f = nc.expect(sum(D[k] * D[k - 1] for k in range(7)) / 3)
    pairs = [nc.expect((D[k] * D[k - d]).hermitian_part()) == 0 for k in range(7) for d in (2, 3)]
    nc.Problem(minimize=f, constraints=pairs).relax(1).write_sdpa(tmp_path / "p.dat-s")
    with mpmath.workdps(90):
        (cost,), (constant, slope) = sdpa_file(tmp_path / "p.dat-s")
        least = max(a[0, 0] / b[0, 0] for a, b in zip(constant, slope, strict=True) if b[0, 0] > 0)
        assert all(block.rows == 1 for block in slope)
        assert abs(cost * least + mpmath.mpf(7) / 6) < 1e-77
        roots = sorted(a[0, 0] / b[0, 0] for a, b in zip(constant, slope, strict=True) if b[0, 0])
        exact = sorted(-1 / (2 * mpmath.cospi(mpmath.mpf(2 * k) / 7)) for k in range(4))
        assert max(abs(a - b) for a, b in zip(roots, exact, strict=True)) < 1e-77


@pytest.mark.parametrize(
    ("coefficient", "digits", "note", "cost"),
    [
        (Fraction(1, 10), None, "80 digits", "0.1"),
        (sympy.sqrt(2), 25, "25 digits", "1.414213562373095048801689"),
        (0.1, None, "double precision", "0.1"),
        (0.1, 20, "20 digits", "0.10000000000000000555"),
        (Fraction(1, 3), 17, "double precision", "0.3333333333333333"),
    ],
)
def test_the_digits_of_a_file(coefficient, digits, note, cost, tmp_path):
    nc.Problem(minimize=S * coefficient).relax().write_sdpa(tmp_path / "p.dat-s", digits)
    lines = (tmp_path / "p.dat-s").read_text().splitlines()
    assert (lines[1], lines[5]) == (f"* {note}", cost)


def test_a_file_has_no_face_that_holds_only_in_doubles(tmp_path):
    """L(x²) = 1e-18 leaves L(x) free, where L(x²) = 0 would not."""
    x, y = nc.real_variables("x", 2)
    values = [nc.expect(x * x + y * y) == 1 + Fraction(1, 10**18), nc.expect(y * y) == 1]
    nc.Problem(minimize=x, constraints=[x * x <= 1, *values]).relax().write_sdpa(tmp_path / "p")
    costs, _ = sdpa_file(tmp_path / "p")
    assert any(costs)


def test_digits_that_a_file_cannot_have_are_refused(tmp_path):
    relaxation = nc.Problem(minimize=nc.tr(S) * nc.tr(T)).relax()
    with pytest.raises(nc.NcpopError, match="products of values"):
        relaxation.write_sdpa(tmp_path / "p.dat-s", digits=40)
    assert not list(tmp_path.iterdir())


@cases
def test_the_picos_problem_has_the_same_value(problem, sign, value):
    model = problem.relax().to_picos()
    model.solve()
    assert model.value == approx(value, abs=1e-6)


def test_a_picos_problem_can_be_extended():
    model = nc.Problem(maximize=p.CHSH).relax("1+AB", symmetry=None).to_picos()
    model.add_constraint(model.expect(p.A[0]) == 0.8)
    model.solve()
    assert model.value == approx(2 * (2 - 0.8**2) ** 0.5, abs=1e-5)
    with pytest.raises(nc.NcpopError, match="taken to be real"):
        model.expect(1j * (p.A[0] * p.A[1] - p.A[1] * p.A[0]))
