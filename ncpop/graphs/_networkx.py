"""The graph algorithms, on NetworkX graphs."""

import itertools
from typing import Any

from ncpop.graphs import _elimination
from ncpop.util.checks import one_of
from ncpop.util.errors import InputError, InputTypeError


def _numbered(graph: Any) -> tuple[list[Any], _elimination.Adjacency]:
    """The nodes in order, and the graph on their indices."""
    import networkx as nx

    if not isinstance(graph, nx.Graph) or graph.is_directed():
        raise InputTypeError(f"Expected an undirected networkx.Graph, not {type(graph).__name__}.")
    number = {node: k for k, node in enumerate(graph)}
    edges = ((number[a], number[b]) for a, b in graph.edges())
    return list(number), _elimination.adjacency(len(number), edges)


def chordal_extension(graph: Any, method: str = "minimum") -> Any:
    """A chordal copy of the graph, with edges added. Ties go by the order of the nodes.

    Args:
        method: "maximal" completes each connected component. "minimum-degree" and "minimum-fill"
            eliminate nodes greedily. "minimum" takes the one with the smaller largest clique,
            and leaves a chordal graph as it is.

    >>> import networkx as nx
    >>> from ncpop import graphs
    >>> graphs.chordal_extension(nx.cycle_graph(6)).number_of_edges()
    9
    """
    import networkx as nx

    greedy = {
        "minimum": _elimination.smallest,
        "minimum-degree": _elimination.minimum_degree,
        "minimum-fill": _elimination.minimum_fill,
    }
    one_of(method, "method", (*greedy, "maximal"))
    nodes, adjacency = _numbered(graph)
    extension = nx.Graph(graph)
    if method == "maximal":
        for component in nx.connected_components(graph):
            extension.add_edges_from(itertools.combinations(component, 2))
    else:
        order = greedy[method](adjacency)  # type: ignore[operator]
        extension.add_edges_from((nodes[v], nodes[u]) for v, later in order for u in sorted(later))
    return extension


def clique_tree(graph: Any) -> Any:
    """A forest on the maximal cliques of a chordal graph, as frozensets.

    The cliques that hold any one node form a subtree, and the forest lists its nodes in an order
    with the running intersection property.

    >>> import networkx as nx
    >>> from ncpop import graphs
    >>> list(graphs.clique_tree(nx.path_graph(3)).edges)
    [(frozenset({1, 2}), frozenset({0, 1}))]
    """
    import networkx as nx

    nodes, adjacency = _numbered(graph)
    order = _elimination.minimum_fill(adjacency, budget=0)
    if order is None:
        raise InputError("The graph is not chordal. Pass it through chordal_extension first.")
    tree = _elimination.tree_of(order)
    cliques = [frozenset(nodes[v] for v in clique) for clique in tree.cliques]
    forest = nx.Graph()
    forest.add_nodes_from(cliques)
    forest.add_edges_from((cliques[p], cliques[k]) for k, p in enumerate(tree.parents) if p >= 0)
    return forest


def maximal_cliques(graph: Any) -> list[frozenset[Any]]:
    """The maximal cliques of a chordal graph, ordered with the running intersection property.

    That is, what each clique shares with all earlier ones lies within one of them.

    >>> import networkx as nx
    >>> from ncpop import graphs
    >>> graphs.maximal_cliques(nx.path_graph(3))
    [frozenset({1, 2}), frozenset({0, 1})]
    """
    return list(clique_tree(graph))
