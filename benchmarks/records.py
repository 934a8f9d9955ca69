"""The automatic choice of `ground_state` with more effort, for the best published bounds."""

from collections.abc import Iterator

from benchmarks.effort import table

CASES = [("square 6×6", 8), ("square 8×8", 16), ("ring of 100", 16), ("Hubbard ring of 10", 5)]


def run() -> Iterator[str]:
    yield from table(CASES)
