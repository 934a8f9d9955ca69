"""The entries L(u*·v + v·u*), for words u and v with an odd number of fermionic letters.

The terms with all letters of u and v cancel. So words of three letters need only moments of four,
which gives the conditions T1 and T2 of quantum chemistry.
"""

from collections.abc import Iterator

import numpy as np

from ncpop.algebra.packed import kernels
from ncpop.algebra.packed.alphabet import TermArrays
from ncpop.algebra.packed.word_table import distinct, stacked
from ncpop.relaxation.quotient import Quotient
from ncpop.sdp.cancellation import summed
from ncpop.util.arrays import Array, batches

_PAIRS_AT_ONCE = 1 << 16


def anticommutators(quotient: Quotient, words: Array, i: Array, j: Array) -> Iterator[TermArrays]:
    """The moment words for each u = words[i[k]] and v = words[j[k]], collected, in chunks."""
    adjoints = quotient.alphabet.mirrored(words)
    modes = np.where(words > 0, quotient.alphabet.info[words, kernels.FAMILY], -1)
    for part in batches(np.ones(len(i), np.int64), _PAIRS_AT_ONCE):
        # Words on different modes anticommute.
        of_u, of_v = modes[i[part], :, None], modes[j[part], None, :]
        pairs = part.start + np.flatnonzero(((of_u == of_v) & (of_u >= 0)).any(axis=(1, 2)))
        u, v = adjoints[i[pairs]], words[j[pairs]]
        terms = quotient.moment_words(stacked([np.hstack([u, v]), np.hstack([v, u])]))
        if not len(terms.source):
            continue
        different, column = distinct(terms.words)
        places = terms.source % len(pairs), column
        total = summed(terms.factor, places, (len(pairs), len(different))).tocoo()
        yield TermArrays(pairs[total.row], total.data.astype(complex), different[total.col])
