"""Control of the BLAS thread pools.

NumPy, SciPy and CVXOPT each bring a pool whose idle threads spin and slow the others down. A
solve holds them all to one thread, and releases them only around large factorizations.
"""

import contextlib
import functools
import sys
from collections.abc import Iterator
from typing import Any

from threadpoolctl import ThreadpoolController


@functools.cache
def _pools(with_cvxopt: bool) -> Any:
    """Finding the loaded libraries takes milliseconds, so it is repeated only for a new one."""
    return ThreadpoolController().select(user_api="blas")


def _current_pools() -> Any:
    return _pools("cvxopt.cholmod" in sys.modules)


class Threads:
    """The thread count that the user's environment allows, read when a solve starts."""

    def __init__(self) -> None:
        self.count: int = max((pool["num_threads"] for pool in _current_pools().info()), default=1)

    @contextlib.contextmanager
    def parallel_blas(self, parallel: bool) -> Iterator[None]:
        with _current_pools().limit(limits=self.count if parallel else 1):
            yield
