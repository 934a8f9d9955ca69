"""Bell inequalities and their bounds.

>>> from ncpop import bell
>>> round(bell.i3322().quantum_bound(level="1+AB").bound, 6)
0.251471
"""

from ncpop.bell._behaviour import Behaviour
from ncpop.bell._compatibility import Compatibility
from ncpop.bell._counts_file import read_counts
from ncpop.bell._entropy import EntropyBound
from ncpop.bell._inequality import Inequality
from ncpop.bell._membership import Membership
from ncpop.bell._named import cglmp, chained, chsh, i3322, mermin, svetlichny
from ncpop.bell._network import Network
from ncpop.bell._polynomial_inequality import PolynomialInequality
from ncpop.bell._prepare_and_measure import PrepareAndMeasure, Protocol, random_access_code
from ncpop.bell._reading import read, write

__all__ = [
    "Behaviour",
    "Compatibility",
    "EntropyBound",
    "Inequality",
    "Membership",
    "Network",
    "PolynomialInequality",
    "PrepareAndMeasure",
    "Protocol",
    "cglmp",
    "chained",
    "chsh",
    "i3322",
    "mermin",
    "random_access_code",
    "read",
    "read_counts",
    "svetlichny",
    "write",
]
