"""The sparse solver beside Clarabel, and how graphs and relaxations scale."""

from collections.abc import Iterator
from importlib.metadata import version

import networkx as nx
import numpy as np
from scipy import sparse

from benchmarks.harness import header, isolated, row, timed
from benchmarks.nctssos import relax
from ncpop import graphs
from ncpop.sdp.program import BlockSDP

PEERS = ["clarabel"]


def solve_clarabel(program: BlockSDP) -> tuple[float, str, float]:
    import clarabel

    block, i, j = program.local_positions
    order = np.lexsort((i, j, block))  # Clarabel packs by columns, with √2 off the diagonal
    data = (sparse.diags_array(np.where(i == j, 1, 2**0.5)) @ program.entries)[order]
    cones = [
        clarabel.PSDTriangleConeT(n) if n > 1 else clarabel.NonnegativeConeT(1)
        for n in program.sizes.tolist()
    ]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    quadratic = sparse.csc_matrix((program.n_variables,) * 2)
    linear = sparse.csc_matrix(-data[:, 1:]), data[:, [0]].toarray()[:, 0]
    solver = clarabel.DefaultSolver(quadratic, program.objective[1:], *linear, cones, settings)
    answer = solver.solve()
    return program.objective[0] + answer.obj_val_dual, str(answer.status), answer.solve_time


def seconds_to_bound(problem: str, n: int) -> float:
    return timed(lambda: relax(problem, n).solve(), 5)[1]


def run() -> Iterator[str]:
    peer = f"Clarabel {version('clarabel')}"
    yield header("solving", "bound", "seconds", f"{peer}: bound", "status", "seconds", "ratio")
    for problem, n in [("broyden_banded", 200), ("broyden_banded box", 10), ("rosenbrock", 1000)]:
        relaxation = relax(problem, n)
        result, seconds = timed(relaxation.solve, 3)
        other, status, slower = solve_clarabel(relaxation._built.program)
        ours = f"{problem}, n = {n}", f"{result.bound:.7g}", f"{seconds:.2f}"
        yield row(*ours, f"{other:.7g}", status, f"{slower:.2f}", f"{slower / seconds:.1f}")

    yield ""
    yield header("from n = 400 to n = 4000", "time grows by", "peak memory grows by")
    for problem in [
        *("chained_singular", "rosenbrock", "chained_wood"),
        *("broyden_tridiagonal", "broyden_tridiagonal trace"),
    ]:
        small, large = (isolated(seconds_to_bound, problem, n) for n in (400, 4000))
        yield row(problem, *(f"{b / a:.1f}" for a, b in zip(small, large, strict=True)))

    yield ""
    yield header("chordal extension and clique tree", "5,000 nodes: seconds", "50,000 nodes")
    shapes = {
        "cycle": nx.cycle_graph,
        "grid of width 5": lambda n: nx.grid_2d_graph(5, n // 5),
        "ring lattice with shortcuts": lambda n: nx.circulant_graph(n, [1, 2, 7]),
    }
    for name, make in shapes.items():
        seconds = [
            timed(lambda g=graph: graphs.clique_tree(graphs.chordal_extension(g)))[1]
            for graph in map(make, (5000, 50000))
        ]
        yield row(name, *(f"{s:.2f}" for s in seconds))
