"""One deadline and one Ctrl-C for a whole call, quick refusals, and sweeps on threads."""

import functools
import gc
import pickle
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import cvxopt.solvers
import pytest
import threadpoolctl
from pytest import approx

import ncpop as nc
from ncpop import bell, manybody
from ncpop.util import limits, memory
from tests.problems import CHSH, TSIRELSON

RING = manybody.heisenberg(manybody.chain(6))
RING_ENERGY = -(2 + 13**0.5) / 2
# Each call, as an upper bound, and the value that it must not fall below.
CALLS = {
    "bound": (lambda **o: bell.i3322().quantum_bound(2, **o).bound, 0.25),
    "cvxopt": (lambda **o: nc.maximize(CHSH, level=2, solver="cvxopt", **o).bound, TSIRELSON),
    "qics": (lambda **o: nc.maximize(CHSH, level=2, solver="qics", **o).bound, TSIRELSON),
    "entropy": (lambda **o: -bell.chsh().entropy(2.4, level=1, nodes=3, **o).bound, -0.3461125),
    "ground state": (lambda **o: -RING.ground_state(rdm=3, **o).bound, -RING_ENERGY),
    "levels": (
        lambda **o: nc.Problem(maximize=bell.i3322().polynomial).solve_until_attained(2, **o).bound,
        0.25,
    ),
}


class Clock:
    """Stands in for the time: a tick for each look at it, and Ctrl-C at one of them."""

    def __init__(self, monkeypatch, interrupt_at=None):
        self.ticks, self.interrupt_at = 0, interrupt_at
        monkeypatch.setattr(limits, "time", self)

    def monotonic(self):
        self.ticks += 1
        is_in_loop = sys._getframe(3).f_code.co_name == "checkpoint"
        if (
            self.interrupt_at
            and self.ticks >= self.interrupt_at
            and is_in_loop
            and limits.current().interrupt
        ):
            self.interrupt_at = None
            raise KeyboardInterrupt
        return self.ticks


@pytest.mark.filterwarnings("ignore::ncpop.NcpopWarning")
@pytest.mark.parametrize("by_interrupt", [False, True])
@pytest.mark.parametrize("name", CALLS)
def test_a_call_that_is_stopped_anywhere_ends_there_with_a_valid_bound(
    name, by_interrupt, monkeypatch
):
    call, value = CALLS[name]
    clock = Clock(monkeypatch)
    best, whole = call(), clock.ticks
    for share in 0.02, 0.3, 0.55, 0.8, 0.95:
        stop = 1 + int(share * whole)
        clock = Clock(monkeypatch, stop if by_interrupt else None)
        bound = call() if by_interrupt else call(time_limit=stop)
        assert value <= bound < 100 and bound > best - 1e-6
        assert clock.ticks < stop + 80


def test_a_result_whose_relaxation_was_not_built():
    with pytest.warns(nc.NcpopWarning, match=r"time limit.*guaranteed"):
        result = nc.maximize(CHSH, level=2, time_limit=1e-9)
    result = pickle.loads(pickle.dumps(result))
    assert (result.status, result.guaranteed, result.bound) == ("stopped", True, approx(4))
    assert "stopped" in repr(result) and "not built" in result._repr_html_()
    for read in result.certify, result.extract, result.moment_matrix, lambda: result.expect(CHSH):
        with pytest.raises(nc.NcpopError, match=r"time limit|stopped"):
            read()
    assert result.relaxation.solve().bound == approx(TSIRELSON)


def test_a_stopped_entropy_gives_one_warning_in_the_users_terms():
    with pytest.warns(nc.NcpopWarning, match="stopped, because it reached") as seen:
        found = bell.chsh().entropy(2.7, max_iterations=10)
    assert f"bound {str(found.bound)[:8]}" in str(seen[0].message)
    assert len(seen) == 1 and 0.3 < found.bound < 0.72848 < found.bound + found.error + 1e-3


@pytest.mark.filterwarnings("ignore::ncpop.NcpopWarning")
def test_a_stopped_membership_test_gives_no_verdict():
    box = [
        [[[0.5 * ((a ^ b) == x * y) for y in (0, 1)] for x in (0, 1)] for b in (0, 1)]
        for a in (0, 1)
    ]
    with pytest.raises(nc.NcpopError, match="time limit"):
        bell.Behaviour(box).quantum_test(time_limit=1e-9)


def test_long_steps_show_progress(monkeypatch, capsys):
    monkeypatch.setattr("ncpop.util.progress._QUIET_SECONDS", 0)
    monkeypatch.setattr("ncpop.util.progress._is_interactive", lambda: True)
    nc.maximize(CHSH, progress=False)
    assert not capsys.readouterr().err
    result = bell.chsh().quantum_bound(2)
    result.certify().verify(), result.extract(), bell.chsh().seesaw(starts=2)
    bell.chsh().entropy(2.4, nodes=2)
    shown = capsys.readouterr().err
    for title in (
        "building level 2",
        "solving",
        "proving",
        "verifying",
        "searching",
        "see-saw",
    ):
        assert title in shown


X, Y, Z = nc.hermitian("X", 3)
(U,) = nc.real_variables("u", 1)


@pytest.mark.parametrize(
    "call",
    [
        lambda: sum(nc.hermitian("X", 30)) ** 12,
        lambda: sum(nc.real_variables("x", 30)) ** 12,
        lambda: (U + 1) ** 10**6,
        lambda: X ** (10**12),
        lambda: sum(nc.dichotomic("A", 2)) ** 10**6,
        lambda: nc.maximize(CHSH, level=10**9),
        lambda: nc.minimize(U, [U * U <= 1], level=10**9, sparsity="both"),
        lambda: nc.minimize(X + Y, [X * X == X, Y * Y == Y], level=10**9),
        lambda: nc.minimize(X * X + Y * Y, [X * Y * X == Y * X * Y], level=50),
        lambda: nc.minimize(sum(nc.dichotomic("A", 30_000))),
        lambda: nc.hermitian("X", 10**10),
        lambda: (2 * nc.dichotomic("A", 1)[0]) ** 10**11,
        lambda: bell.chsh().entropy(2.4, nodes=10**6),
        lambda: bell.cglmp(10**5),
    ],
)
def test_what_cannot_fit_is_refused(call, monkeypatch):
    monkeypatch.setattr(memory, "memory_limit", lambda: 2 * 10**9)
    with pytest.raises(MemoryError, match="GB of memory"):
        call()


def test_high_powers_that_stay_small_are_computed():
    (x,), (y,), (z,) = nc.pauli(1)
    assert (x + y + z) ** 2000 == 3**1000 and (x * y) ** (10**12) == 1
    assert ((U + 1) ** 300).evaluate([1]) == 2**300


def test_a_completion_that_does_not_end_is_cut_off():
    identities = [
        X * Y * X == Y * X * Y + Z,
        X * Z * Z == 2 * Y * Z + 3 * X * Y,
        Y * Y * Z == Z * X + 5 * X * X,
    ]
    # X = Z = 0 meets them, with any Y.
    assert nc.maximize(Y, [*identities, X * X + Y * Y + Z * Z <= 1], level=2).bound == approx(1)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces it")
def test_the_limit_on_the_address_space_counts():
    code = """
import resource, psutil, ncpop as nc
limit = psutil.Process().memory_info().vms + 10**9
resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
nc.Problem(maximize=sum(nc.dichotomic("A", 10_000))).relax(symmetry=None)
"""
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "TooLargeError" in run.stderr and "under its limits" in run.stderr


@pytest.mark.parametrize(
    ("membership", "name"),
    [
        ("0::/slurm/job_7/step_0", "{}/memory.max"),
        ("4:memory:/slurm/job_7/step_0", "memory/{}/memory.limit_in_bytes"),
    ],
)
def test_the_tightest_of_nested_control_groups_counts(membership, name, tmp_path, monkeypatch):
    for group, value in ("slurm", 9 * 10**8), ("slurm/job_7", 10**8), ("slurm/job_7/step_0", "max"):
        (tmp_path / name.format(group)).parent.mkdir(parents=True)
        (tmp_path / name.format(group)).write_text(f"{value}\n")
    (tmp_path / "own").write_text(f"3:cpu:/other\n{membership}\n")
    monkeypatch.setattr(memory, "_MEMBERSHIPS", tmp_path / "own")
    monkeypatch.setattr(memory, "_CONTROL_GROUPS", tmp_path)
    assert memory.memory_limit() == 10**8


@pytest.mark.parametrize("pool", [ThreadPoolExecutor, ProcessPoolExecutor])
def test_workers_share_the_memory(pool):
    whole = memory.memory_limit()
    with pool(3) as executor:
        assert nc.sweep([memory.memory_limit] * 4, executor) == [whole // 3] * 4
        assert nc.sweep([memory.memory_limit], executor) == [whole]


@pytest.mark.parametrize("solver", ["builtin", "cvxopt", "qics"])
def test_a_threaded_sweep_changes_no_global_state(solver):
    def state():
        sizes = [pool["num_threads"] for pool in threadpoolctl.threadpool_info()]
        return list(warnings.filters), sizes, gc.isenabled(), dict(cvxopt.solvers.options)

    def bound(k):
        result = nc.minimize((U * U - k) ** 2, solver=solver, tolerance=1e-6)
        return result.minimizers().max()

    bound(1)  # imports may add filters of their own
    before = state()
    with ThreadPoolExecutor(4) as executor:
        roots = nc.sweep([functools.partial(bound, k) for k in range(1, 17)], executor)
    assert state() == before and roots == approx([k**0.5 for k in range(1, 17)], abs=1e-4)


def test_ctrl_c_reaches_the_tasks_on_other_threads(monkeypatch):
    started, ended = threading.Event(), []

    def endless():
        started.set()
        ended.append(limits.current().interrupt.wait(60) and limits.reason_to_stop())

    def interrupted(futures):
        started.wait(60)
        raise KeyboardInterrupt

    monkeypatch.setattr(sys.modules["ncpop.api.sweep"], "as_completed", interrupted)
    with ThreadPoolExecutor(1) as executor, pytest.warns(nc.NcpopWarning, match="interrupted"):
        nc.sweep([endless, endless], executor)
    assert ended == ["it was interrupted"]


@pytest.mark.filterwarnings("ignore::ncpop.NcpopWarning")
def test_a_sweeps_time_limit_reaches_the_calls_inside_a_function():
    assert nc.sweep([bell.chsh().quantum_bound], time_limit=1e-9)[0].status == "stopped"
