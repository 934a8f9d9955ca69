"""Control of the BLAS thread pools, and threads for the package's own loops.

NumPy and SciPy each bring a pool whose idle threads spin and slow the other down. A solve holds
both to one thread, and releases them only around large factorizations. The pools belong to the
process, so the first solve to start notes their sizes, and the last one to end puts them back.
"""

import contextlib
import functools
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

_Value = TypeVar("_Value")


@functools.cache
def _pools() -> list[Any]:
    """Finding the loaded libraries takes milliseconds, so it is done once."""
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


def _cores() -> int:
    """For a BLAS that threadpoolctl does not know, such as Apple's Accelerate."""
    for name in "VECLIB_MAXIMUM_THREADS", "OMP_NUM_THREADS":
        if (value := os.environ.get(name, "")).isdecimal() and int(value):
            return int(value)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class _Blas:
    """`wishes` has, for each thread that is solving, whether it wants parallel BLAS just now."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._wishes: dict[int, list[bool]] = {}
        self._users_sizes: list[int] = []

    def count(self) -> int:
        """The threads that the user's environment allows, shared among the solves under way."""
        with self._lock:
            sizes = self._users_sizes if self._wishes else [p.num_threads for p in _pools()]
            solves = len({*self._wishes, threading.get_ident()})
        return max(1, (max(sizes, default=0) or _cores()) // solves)

    @contextlib.contextmanager
    def held(self, parallel: bool) -> Iterator[None]:
        thread = threading.get_ident()
        with self._lock:
            if not self._wishes:
                self._users_sizes = [pool.num_threads for pool in _pools()]
            self._wishes.setdefault(thread, []).append(parallel)
        try:
            with self._lock:
                self._apply()
            yield
        finally:
            with self._lock:
                self._wishes[thread].pop()
                if not self._wishes[thread]:
                    del self._wishes[thread]
                self._apply()

    def _apply(self) -> None:
        is_free = [wishes[-1] for wishes in self._wishes.values()] in ([], [True])
        for pool, size in zip(_pools(), self._users_sizes, strict=True):
            pool.set_num_threads(size if is_free else 1)


_BLAS = _Blas()


class Threads:
    """The threads of one solve."""

    def __init__(self) -> None:
        self.count = _BLAS.count()
        self._pool = ThreadPoolExecutor(self.count)  # its threads end when it is collected

    def parallel_blas(self, parallel: bool) -> contextlib.AbstractContextManager[None]:
        return _BLAS.held(parallel)

    def share(self, work: Callable[[int, int], _Value], parallel: bool) -> list[_Value]:
        """The values of work(k, n) for k = 0, ..., n − 1, each on a thread of its own."""
        workers = self.count if parallel else 1
        others = [self._pool.submit(work, k, workers) for k in range(1, workers)]
        return [work(0, workers), *(other.result() for other in others)]
