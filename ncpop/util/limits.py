"""One deadline, one Ctrl-C and one share of the memory for a whole call.

A public call opens `limits`. Long loops at any depth call `checkpoint`, which refreshes the
progress bar and raises `StoppedError` once the call must end. Whoever holds a usable result catches
one of `STOPS`, and returns that result.
"""

import contextlib
import math
import threading
import time
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any, NamedTuple

from ncpop.util.errors import StoppedError

STOPS = StoppedError, KeyboardInterrupt
TIMED_OUT, INTERRUPTED = "it reached the time limit", "it was interrupted"


class Limits(NamedTuple):
    """Those of the present thread.

    Attributes:
        deadline: On the clock `time.monotonic`.
        interrupt: Set by Ctrl-C, for the rest of the outermost call.
        progress: The user's option for bars.
        refresh: Redraws the innermost bar.
        workers, threads: How many tasks share the machine's memory, and this process's.
    """

    deadline: float = math.inf
    interrupt: threading.Event | None = None
    progress: bool | None = None
    refresh: Callable[[], None] | None = None
    workers: int = 1
    threads: int = 1


_CURRENT = ContextVar("ncpop limits", default=Limits())  # noqa: B039, since a tuple cannot change
current = _CURRENT.get


@contextlib.contextmanager
def changed(**changes: Any) -> Iterator[None]:
    token = _CURRENT.set(current()._replace(**changes))
    try:
        yield
    finally:
        _CURRENT.reset(token)


def limits(
    seconds: float = math.inf, progress: bool | None = None
) -> contextlib.AbstractContextManager[None]:
    """The limits of a call. Those of a call around it hold too."""
    outer = current()
    return changed(
        deadline=min(outer.deadline, time.monotonic() + seconds),
        interrupt=outer.interrupt or threading.Event(),
        progress=outer.progress if progress is None else progress,
    )


def unlimited() -> contextlib.AbstractContextManager[None]:
    """For a short step without which there would be no result."""
    return changed(deadline=math.inf, interrupt=None)


def seconds_left() -> float:
    return current().deadline - time.monotonic()


def reason_to_stop() -> str:
    """Empty if the call may go on."""
    interrupt = current().interrupt
    if interrupt is not None and interrupt.is_set():
        return INTERRUPTED
    return TIMED_OUT if seconds_left() <= 0 else ""


def checkpoint() -> None:
    if (refresh := current().refresh) is not None:
        refresh()
    if reason := reason_to_stop():
        raise StoppedError(reason)


def stop_reason(stop: BaseException) -> str:
    """For one of `STOPS` that was caught. Ctrl-C is remembered, so that the whole call ends."""
    if isinstance(stop, StoppedError):
        return stop.reason
    if (interrupt := current().interrupt) is not None:
        interrupt.set()
    return INTERRUPTED
