"""Bounds that hold whatever the solver did. `check.py` has the argument.

The check trusts the word arithmetic: what each kind declares, the rewrite rules and substitutions.
That includes what is decided exactly in integers: that a charge or a particle-hole map keeps the
data, that a generator permutes a frame, and the solutions of the equations that symmetries give.
It does not trust the solver, the elimination, the scaling, the symmetry-adapted bases, or that
permutations keep the data. A fault in any of those can only loosen the bound.
"""
