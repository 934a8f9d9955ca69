"""The built-in primal-dual interior-point method. Read `method.py`, and then `iterate.py`.

The other modules form and factor the Schur complement, which is where the time goes.
"""

from ncpop.sdp.solvers.interior_point.method import InteriorPoint

__all__ = ["InteriorPoint"]
