"""Control of the BLAS thread pools.

NumPy and SciPy each bring a pool whose idle threads spin and slow the other down. A
solve holds both to one thread, and releases them only around large factorizations.
"""

import contextlib
import functools
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

_Value = TypeVar("_Value")


@functools.cache
def _pools() -> Any:
    """Finding the loaded libraries takes milliseconds, so it is done once."""
    return ThreadpoolController().select(user_api="blas")


class Threads:
    """The thread count that the user's environment allows, read when a solve starts."""

    def __init__(self) -> None:
        self.count: int = max((pool["num_threads"] for pool in _pools().info()), default=1)
        self._pool = ThreadPoolExecutor(self.count)  # its threads end when it is collected

    @contextlib.contextmanager
    def parallel_blas(self, parallel: bool) -> Iterator[None]:
        with _pools().limit(limits=self.count if parallel else 1):
            yield

    def share(self, work: Callable[[int, int], _Value], parallel: bool) -> list[_Value]:
        """The values of work(k, n) for k = 0, ..., n − 1, each on a thread of its own."""
        workers = self.count if parallel else 1
        others = [self._pool.submit(work, k, workers) for k in range(1, workers)]
        return [work(0, workers), *(other.result() for other in others)]
