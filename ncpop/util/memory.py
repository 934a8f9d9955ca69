"""How much memory there is, and refusing the steps that would need more."""

import contextlib
import gc
from collections.abc import Iterator
from pathlib import Path

import psutil

from ncpop.util.errors import TooLargeError

SMALLER_LEVEL = "Try a lower level, a partial one such as level='2+AAB', or sparsity='both'."
_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


@contextlib.contextmanager
def without_cycle_collection() -> Iterator[None]:
    """Pause Python's collector, which would scan millions of words again and again for nothing."""
    running = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if running:
            gc.enable()


def memory_limit() -> int:
    """The bytes of physical memory, or the container's limit if that is lower."""
    limit = int(psutil.virtual_memory().total)
    for path in _CONTAINER_LIMITS:
        with contextlib.suppress(OSError, ValueError):
            limit = min(limit, int(Path(path).read_text()))
    return limit


def fits_in_memory(needed: float) -> bool:
    """Whether `needed` bytes leave a tenth of the memory for everything else."""
    return needed < 2**26 or needed <= 0.9 * memory_limit()


def require_memory(needed: float, what: str, remedy: str) -> None:
    """Refuse, before anything is allocated, a step that cannot fit in memory."""
    if not fits_in_memory(needed):
        size = f"{needed / 1e9:,.1f}" if needed < 1e15 else f"{needed / 1e9:.1e}"
        raise TooLargeError(
            f"{what} needs about {size} GB of memory, and this machine has "
            f"{memory_limit() / 1e9:,.1f} GB. {remedy}"
        )
