"""Bell inequalities and their bounds.

>>> from ncpop import bell
>>> round(bell.i3322().quantum_bound(level="1+AB").bound, 6)
0.251471
"""

from ncpop.bell._inequality import Inequality
from ncpop.bell._named import cglmp, chained, chsh, i3322, mermin, svetlichny

__all__ = ["Inequality", "cglmp", "chained", "chsh", "i3322", "mermin", "svetlichny"]
