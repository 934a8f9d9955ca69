"""Bounds that hold whatever the solver did. `check.py` has the argument.

The check trusts the word arithmetic: what each kind declares, the rewrite rules and substitutions.
It does not trust the solver, the elimination, the scaling, the symmetry-adapted bases, or that the
data is symmetric. A fault in any of those can only loosen the bound.
"""
