"""A catalogue of Bell inequalities at level 2."""

import json
from collections.abc import Iterator
from pathlib import Path

from benchmarks.harness import header, row, timed
from ncpop import bell

NEEDS = ["catalogue"]


def run(path: Path) -> Iterator[str]:
    entries = json.loads(path.read_text(encoding="utf-8"))
    inequalities = [bell.Inequality.from_collins_gisin(e["collins_gisin"]) for e in entries]
    yield header(f"task, on {len(entries)} inequalities", "outcome", "seconds in all")
    results, seconds = timed(lambda: [inequality.quantum_bound(2) for inequality in inequalities])
    error = max(abs(r.bound - e["level_2"]) for r, e in zip(results, entries, strict=True))
    optimal = sum(result.status == "optimal" for result in results)
    outcome = f"{optimal} optimal; at most {error:.1e} from the listed values"
    yield row("NPA level 2", outcome, f"{seconds:.1f}")
    proofs, seconds = timed(lambda: [result.certify() for result in results])
    loss = max(abs(p.bound - r.bound) for p, r in zip(proofs, results, strict=True))
    outcome = f"{sum(p.verify() for p in proofs)} verified; at most {loss:.1e} from the bounds"
    yield row("exact certificates", outcome, f"{seconds:.1f}")
