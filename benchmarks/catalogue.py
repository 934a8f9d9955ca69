"""A catalogue of Bell inequalities at level 2."""

import itertools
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
    local, seconds = timed(lambda: [inequality.local_bound() for inequality in inequalities])
    yield row("local bounds", f"{local.count(0)} are 0", f"{seconds:.1f}")
    free, seconds = timed(lambda: [i.no_signalling_bound() for i in inequalities])
    yield row("no-signalling bounds", "", f"{seconds:.1f}")
    values, seconds = timed(
        lambda: [max(i.seesaw(d).value for d in (2, 3, 4)) for i in inequalities]
    )
    reached = sum(v > e["best_strategy"] - 1e-5 for v, e in zip(values, entries, strict=True))
    chains = zip(local, values, (result.bound for result in results), free, strict=True)
    ordered = sum(all(a <= b + 1e-7 for a, b in itertools.pairwise(chain)) for chain in chains)
    outcome = f"{reached} within 1e-5 of the best known; {ordered} in order"
    yield row("see-saw in dimensions 2, 3 and 4", outcome, f"{seconds:.1f}")
