"""Symmetry reduction.

If a group leaves the problem unchanged, the mean of a solution over the group is a solution. So
moments in one orbit can be merged, and each matrix splits into one block for each irreducible
representation, with the same bound.
"""
