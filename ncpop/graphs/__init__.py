"""Chordal extensions, maximal cliques and clique trees of NetworkX graphs.

A graph is chordal if every cycle of four or more nodes has a chord. A partial Hermitian matrix
with such a pattern has a positive semidefinite completion exactly when the submatrix of each
maximal clique is positive semidefinite, which is what lets one large block become many small ones.
"""

from ncpop.graphs._networkx import chordal_extension, clique_tree, maximal_cliques

__all__ = ["chordal_extension", "clique_tree", "maximal_cliques"]
