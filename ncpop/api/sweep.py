"""Solving many problems, on any executor."""

import functools
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor, Future, ThreadPoolExecutor, as_completed
from typing import Any, Unpack

from ncpop.api.options import SweepOptions, lists_options, split_options
from ncpop.api.problem import Problem
from ncpop.api.relaxation import Relaxation
from ncpop.api.result import Result
from ncpop.api.series import planned, solved_silently
from ncpop.api.validation.options import solver_settings
from ncpop.util import limits
from ncpop.util.errors import InputTypeError, SolverError, warn
from ncpop.util.limits import INTERRUPTED
from ncpop.util.progress import Progress

_MOST_FAILURES_SHOWN = 5


def _run(task: Any, options: Mapping[str, Any], shares: dict[str, Any], start: Any = None) -> Any:
    relax_options, solve_options = split_options(options)
    if isinstance(start, Result):
        solve_options["start"] = start
    seconds = solver_settings(**solve_options).time_limit
    with limits.changed(progress=False, **shares), limits.limits(seconds):
        if isinstance(task, Problem):
            task = planned(task, relax_options)
        return solved_silently(task, solve_options) if isinstance(task, Relaxation) else task()


def _shares(executor: Executor | None, tasks: int) -> dict[str, Any]:
    """The limits that each task gets. The standard pools run all their workers on this machine."""
    workers = max(1, min(getattr(executor, "_max_workers", 1), tasks))
    outer = limits.current()
    shares: dict[str, Any] = {"workers": outer.workers * workers}
    if isinstance(executor, ThreadPoolExecutor):
        shares |= {"threads": outer.threads * workers, "interrupt": outer.interrupt}
    return shares


def _value_or_exception(call: Callable[[], Any]) -> Any:
    try:
        return call()
    except Exception as error:
        return error


@lists_options(SweepOptions, is_one_task=False)
def sweep(
    tasks: Iterable[Problem | Relaxation | Callable[[], Any]],
    executor: Executor | None = None,
    *,
    progress: bool | None = None,
    **options: Unpack[SweepOptions],
) -> list[Any]:
    """Solve problems or relaxations, or call functions, and return their results in order.

    A task that fails has its exception in its place, and one warning lists the failures and the
    doubtful results. Ctrl-C returns what is done.

    Args:
        tasks: A function takes no arguments; `functools.partial` makes one that pickles.
        executor: Any `concurrent.futures.Executor`, such as a process pool or a Dask client's
            `get_executor()`. By default the tasks run here, one after the other, and
            a long solve starts from the result before it.
        progress: Whether to show a bar. By default, long sweeps do in a terminal or a notebook.
        options: Those of `nc.minimize`, for the problems and relaxations. `time_limit` is for each
            task, and also holds for the calls to ncpop inside a function.

    >>> X, Y = nc.dichotomic("X", 2)
    >>> [round(r.bound, 6) for r in nc.sweep(nc.Problem(maximize=X + k * Y) for k in range(3))]
    [1.0, 2.0, 3.0]
    """
    relax_options, _ = split_options(options)
    task_list = list(tasks) if isinstance(tasks, Iterable) else [tasks]
    for k, task in enumerate(task_list):
        if not (isinstance(task, Problem | Relaxation) or callable(task)):
            raise InputTypeError(
                f"Task {k} is a {type(task).__name__}. Give an nc.Problem, a relaxation "
                "or a function."
            )
        if relax_options and not isinstance(task, Problem):
            option = next(iter(relax_options))
            raise InputTypeError(f"The option {option} is for an nc.Problem, and task {k} is none.")
    if executor is not None and not isinstance(executor, Executor):
        raise InputTypeError("executor must be an Executor. For Dask, pass client.get_executor().")

    shares = _shares(executor, len(task_list))
    calls = [functools.partial(_run, task, options, shares) for task in task_list]
    unfinished = SolverError("The sweep was interrupted before this task ended.")
    results: list[Any] = [unfinished] * len(calls)
    futures: dict[Future[Any], int] = {}
    with Progress(progress, "sweep") as bar:
        try:
            # Here, each task goes on from the result before it.
            finished: Iterable[tuple[int, Callable[[], Any]]] = (
                (k, functools.partial(call, results[k - 1])) for k, call in enumerate(calls)
            )
            if executor is not None:
                for k, call in enumerate(calls):
                    submitted = _value_or_exception(functools.partial(executor.submit, call))
                    if isinstance(submitted, Future):
                        futures[submitted] = k
                    else:
                        results[k] = submitted
                finished = ((futures[future], future.result) for future in as_completed(futures))
            for done, (k, fetch) in enumerate(finished, 1):
                result = _value_or_exception(fetch)
                results[k] = result
                bar.update(done / len(calls), f"{done} of {len(calls)}")
                # A solver catches Ctrl-C to return its best point, but the sweep must end too.
                is_result = isinstance(result, Result)
                if INTERRUPTED in (limits.reason_to_stop(), is_result and result._solution.reason):
                    raise KeyboardInterrupt
        except KeyboardInterrupt as stop:
            limits.stop_reason(stop)  # which reaches the tasks on other threads
            for future in futures:
                future.cancel()
    _report(results)
    return results


def _needs_warning(result: Any) -> bool:
    if isinstance(result, Result):
        return bool(result._caution)
    status = getattr(result, "status", None)
    return isinstance(result, Exception) or status in ("inaccurate", "stopped")


def _report(results: list[Any]) -> None:
    failures = [f"task {k}: {r!r}" for k, r in enumerate(results) if _needs_warning(r)]
    if not failures:
        return
    details = "; ".join(failures[:_MOST_FAILURES_SHOWN])
    if len(failures) > _MOST_FAILURES_SHOWN:
        details += "; ..."
    warn(f"{len(failures)} of {len(results)} tasks failed or did not converge. {details}")
