import re
import shutil
import subprocess

import pytest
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
