"""Chordal extensions and clique trees against NetworkX's own checks."""

import itertools

import networkx as nx
import pytest
from hypothesis import given
from hypothesis import strategies as st

import ncpop as nc
from ncpop import graphs

random_graphs = st.builds(
    nx.gnp_random_graph, st.integers(1, 18), st.floats(0, 0.6), st.integers(0, 10**6)
)


@pytest.mark.parametrize("method", ["minimum", "minimum-degree", "minimum-fill", "maximal"])
@given(graph=random_graphs)
def test_extensions_are_chordal_supergraphs_with_the_right_cliques(method, graph):
    extension = graphs.chordal_extension(graph, method)
    assert nx.is_chordal(extension)
    assert all(extension.has_edge(*edge) for edge in graph.edges)
    assert nx.number_connected_components(extension) == nx.number_connected_components(graph)
    cliques = graphs.maximal_cliques(extension)
    assert set(cliques) == set(map(frozenset, nx.find_cliques(extension)))
    for k in range(1, len(cliques)):
        shared = cliques[k] & frozenset().union(*cliques[:k])
        assert any(shared <= earlier for earlier in cliques[:k])
    tree = graphs.clique_tree(extension)
    assert nx.is_forest(tree)
    assert all(nx.is_connected(tree.subgraph(c for c in tree if v in c)) for v in graph)


@given(random_graphs)
def test_chordal_graphs_are_left_alone_and_others_refused(graph):
    if nx.is_chordal(graph):
        assert graphs.chordal_extension(graph).size() == graph.size()
    else:
        with pytest.raises(nc.NcpopError, match="not chordal"):
            graphs.maximal_cliques(graph)


def test_nodes_can_be_anything():
    ring = nx.cycle_graph(["a", (1, 2), 3.5, frozenset()])
    assert [len(c) for c in graphs.maximal_cliques(graphs.chordal_extension(ring))] == [3, 3]
    complete = graphs.chordal_extension(ring, "maximal")
    assert all(itertools.starmap(complete.has_edge, itertools.combinations(ring, 2)))
