"""CHSH in a new process, import included."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator

from benchmarks.harness import header, row, timed

PROGRAM = "from ncpop import bell; assert bell.chsh().quantum_bound().status == 'optimal'"


def run() -> Iterator[str]:
    yield header("run", "seconds")
    with tempfile.TemporaryDirectory() as cache:
        environment = {**os.environ, "NUMBA_CACHE_DIR": cache}

        def start() -> None:
            subprocess.run([sys.executable, "-c", PROGRAM], env=environment, check=True)

        yield row("the first, which compiles", f"{timed(start)[1]:.1f}")
        yield row("later ones", f"{timed(start, 3)[1]:.2f}")
