"""The local bases that users may give as a level."""

from collections.abc import Iterable, Sequence

import ncpop as nc
from ncpop.manybody import _lattices, _site_sets
from ncpop.manybody._lattices import Graph
from ncpop.manybody._modes import ONE, Mode, modes_by_site, monomials


def local_basis(
    modes: Sequence[Mode], graph: Graph, strings: int, pairs: int
) -> list[nc.Polynomial]:
    """1, words up to the degree `strings` on connected sites, and pairs up to a distance."""
    on_site = modes_by_site(modes)

    def words_on(sites: Sequence[int], degree: int) -> Iterable[nc.Polynomial]:
        return monomials([m for site in sorted(sites) for m in on_site[site]], sites, degree)

    basis = [ONE]
    for size in range(1, strings + 1):
        for sites in _site_sets.connected_sets(graph, size):
            basis += words_on(sites, strings)
    for pair in _lattices.pairs_within(graph, pairs):
        basis += words_on(pair, 2)
    return list(dict.fromkeys(basis))
