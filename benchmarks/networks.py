"""Quantum inflation in the triangle, beside the building of the same relaxations in `inflation`."""

from collections.abc import Callable, Iterator
from functools import partial
from importlib.metadata import version

import numpy as np

from benchmarks.harness import header, isolated, row, timed
from ncpop import bell

PEERS = ["inflation"]
TRIANGLE = bell.Network([(0, 1), (1, 2), (2, 0)])
W = np.fromfunction(lambda a, b, c, *_: a + b + c == 1, (2, 2, 2, 1, 1, 1)) / 3


def ours(case: str) -> float:
    """For Mermin, the call less the time in the solver. For W, the whole call."""
    if case == "Mermin":
        result, seconds = timed(partial(TRIANGLE.quantum_bound, bell.mermin(3), "2+ABC"))
        return seconds - result.timings["solve"]
    call = partial(TRIANGLE.quantum_test, bell.Behaviour(W), "commuting4", linearized=False)
    return timed(call)[1]


def theirs(case: str) -> float:
    from inflation import InflationProblem, InflationSDP

    def build() -> None:
        problem = InflationProblem(
            dag={"AB": ["A", "B"], "BC": ["B", "C"], "CA": ["C", "A"]},
            outcomes_per_party=[2] * 3,
            settings_per_party=[2 if case == "Mermin" else 1] * 3,
            inflation_level_per_source=[2] * 3,
            order=("A", "B", "C"),
        )
        sdp = InflationSDP(problem, verbose=0)
        if case == "Mermin":
            words = [*sdp.build_columns("npa2"), *sdp.build_columns("local1")]
            sdp.generate_relaxation(list({tuple(word): word for word in words}.values()))
        else:
            sdp.generate_relaxation(sdp.build_columns("physical2", max_monomial_length=4))
            sdp.set_distribution(W)
        assert len(sdp.momentmatrix) == (873 if case == "Mermin" else 287)

    return timed(build)[1]


def after_a_first_call(build: Callable[[str], float], case: str) -> float:
    """Neither side's compiling counts."""
    build("W")
    return build(case)


def visibility() -> tuple[float, float]:
    return timed(partial(TRIANGLE.critical_visibility, bell.Behaviour(W)))


def fritz() -> tuple[bool, float]:
    """Alice and Bob play CHSH, with settings that Charlie knows."""
    table = np.zeros((4, 4, 4, 1, 1, 1))
    cells = {1: "000 110 021 131 202 312 233 323", -1: "010 100 031 121 212 302 223 333"}
    for sign, listed in cells.items():
        for cell in listed.split():
            table[tuple(map(int, cell))] = (2 + sign * 2**0.5) / 32
    network = bell.Network(TRIANGLE.sources, classical=[0])
    test, seconds = timed(partial(network.quantum_test, bell.Behaviour(table)))
    return bool(test), seconds


def run() -> Iterator[str]:
    yield header("building", "words", "seconds", f"inflation {version('inflation')}", "ratio")
    for case, words in ("Mermin", 873), ("W", 287):
        seconds, slower = (isolated(after_a_first_call, f, case)[0] for f in (ours, theirs))
        yield row(case, words, f"{seconds:.2f}", f"{slower:.1f}", f"{slower / seconds:.0f}")
    (value, seconds), _ = isolated(visibility)
    yield ""
    yield f"The default critical visibility of W is {value:.5f}, and takes {seconds:.1f} seconds."
    (is_possible, seconds), _ = isolated(fritz)
    assert not is_possible
    yield f"Ruling out Fritz's distribution with a classical source takes {seconds:.0f} seconds."
