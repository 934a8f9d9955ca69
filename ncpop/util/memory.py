"""How much memory there is, and refusing the steps that would need more."""

import contextlib
import gc
import sys
import threading
from collections.abc import Iterator
from pathlib import Path

import psutil

from ncpop.util import limits
from ncpop.util.errors import TooLargeError

SMALLER_LEVEL = "Try a lower level, a partial one such as level='2+AAB', or sparsity='both'."
_MEMBERSHIPS, _CONTROL_GROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


class _CollectorPause(contextlib.ContextDecorator):
    """The collector belongs to the process, so the last thread to leave turns it on again."""

    def __init__(self) -> None:
        self._lock, self._holders, self._was_running = threading.Lock(), 0, False

    def __enter__(self) -> None:
        with self._lock:
            if not self._holders:
                self._was_running = gc.isenabled()
                gc.disable()
            self._holders += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._holders -= 1
            if not self._holders and self._was_running:
                gc.enable()


# Python's collector would scan millions of words again and again for nothing.
without_cycle_collection = _CollectorPause()


def _control_group_limits() -> Iterator[int]:
    """Those of this process's groups and of all groups around them, such as a SLURM job."""
    memberships = ["0::/", "0:memory:/"]  # a container sees its own group as the root
    with contextlib.suppress(OSError):
        memberships += _MEMBERSHIPS.read_text().splitlines()
    for line in memberships:
        _, controllers, path = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        name = "memory.limit_in_bytes" if controllers else "memory.max"  # versions 1 and 2
        group = Path(path.lstrip("/"))
        for folder in group, *group.parents:
            with contextlib.suppress(OSError, ValueError):  # "max" is no limit
                yield int((_CONTROL_GROUPS / controllers / folder / name).read_text())


def _address_space_left() -> Iterator[int]:
    """What `ulimit -v` and `ulimit -d` still allow. They count what is mapped, used or not."""
    if sys.platform == "linux":  # other systems do not enforce them
        import resource

        for kind, used in (resource.RLIMIT_AS, "vms"), (resource.RLIMIT_DATA, "data"):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                yield max(limit - getattr(psutil.Process().memory_info(), used), 0)


def memory_limit() -> int:
    """The bytes that this task may use: its share of the machine's, the job's or the process's."""
    shares = limits.current()
    machine = min([int(psutil.virtual_memory().total), *_control_group_limits()])
    own = (left // shares.threads for left in _address_space_left())
    return min([machine // shares.workers, *own])


def fits_in_memory(needed: float) -> bool:
    """Whether `needed` bytes leave a tenth of the memory for everything else."""
    return needed < 2**26 or needed <= 0.9 * memory_limit()


def require_memory(needed: float, what: str, remedy: str) -> None:
    """Refuse, before anything is allocated, a step that cannot fit in memory."""
    if not fits_in_memory(needed):
        size = f"{needed / 1e9:,.1f}" if needed < 1e15 else f"{needed / 1e9:.1e}"
        holder, workers = "this machine", limits.current().workers
        if workers > 1:
            holder, remedy = f"each of the {workers} workers", f"{remedy} Or use fewer workers."
        elif memory_limit() < psutil.virtual_memory().total:
            holder = "this process, under its limits,"
        raise TooLargeError(
            f"{what} needs about {size} GB of memory, and {holder} has "
            f"{memory_limit() / 1e9:,.1f} GB. {remedy}"
        )
