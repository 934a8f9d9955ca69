"""Ten thousand problems with a planted feasible point, on which no bound may be wrong."""

from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor

from threadpoolctl import threadpool_limits

from benchmarks.harness import header, row
from tests import planted

PEERS = ("qics", "qutip")
CASES = 10_000


def solved(seed: int) -> planted.Outcome:
    with threadpool_limits(1):
        return planted.run(seed, prove=seed % 5 == 0)


def run() -> Iterator[str]:
    families = defaultdict(list)
    with ProcessPoolExecutor() as pool:
        for outcome in pool.map(solved, range(CASES), chunksize=12):
            families[outcome.family].append(outcome)
    statuses = "optimal", "inaccurate", "stopped", "unbounded", "infeasible"
    yield header("family", "cases", "guaranteed", "proved", *statuses, "wrong")
    for family, outcomes in families.items():
        yield row(
            family,
            len(outcomes),
            sum(outcome.guaranteed for outcome in outcomes),
            sum(outcome.is_proved for outcome in outcomes),
            *(sum(outcome.status == status for outcome in outcomes) for status in statuses),
            sum(bool(outcome.fault) for outcome in outcomes),
        )
