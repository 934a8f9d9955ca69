"""Words up to the commutation of letters, in a form that favours no order of the letters.

The *height* of a letter in a word is the length of the longest chain of earlier letters that ends
at it, where neighbours in the chain do not commute. Two words are equal up to commutation exactly
if they have the same letters at each height; this is Foata's normal form. A symmetry keeps heights,
whereas the sorting of parties and the rewrite rules depend on how the letters are numbered.
"""

import numpy as np

from ncpop.algebra.exact.letters import Word
from ncpop.algebra.exact.words import Terms
from ncpop.algebra.packed import kernels
from ncpop.relaxation.formulation import Formulation
from ncpop.util.arrays import Array


def _swap(p: Terms) -> tuple[Word, int] | None:
    """The word ab and the sign s, if p = 0 says that ab = s·ba."""
    word = next(iter(p), ())
    if len(word) != 2 or len(p) != 2 or word[0] is word[1] or word[::-1] not in p:
        return None
    ratio = -complex(p[word]) / complex(p[word[::-1]])
    return (word, int(ratio.real)) if ratio in (1, -1) else None


class Commutation:
    """Which letters commute or anticommute: by their kinds and parties, or by identities.

    Attributes:
        pairs, signs: The (a, b) with ab = sign·ba by the identities, in both orders.
    """

    def __init__(self, formulation: Formulation) -> None:
        alphabet = formulation.alphabet
        self._width = len(alphabet.info)
        self._slot, self._free, self._central, odd = (
            alphabet.info[:, k] for k in (kernels.SLOT, kernels.FREE, kernels.CENTRAL, kernels.ODD)
        )
        # Creators stand before annihilators, so only the order within each of the two has a sign.
        self._parity = odd * np.array([0, *(1 + a.dagger for a in alphabet.letters)])
        signs = {}
        if not formulation.is_trace:  # there the moments' words are rotated, without the rules
            rules = formulation.rules.by_word.items()
            derived = [{word: -1, **rule.replacement} for word, rule in rules if len(word) == 2]
            for (a, b), sign in filter(None, map(_swap, [*formulation.identities, *derived])):
                for u, v in (a, b), (b, a), (a.adjoint, b.adjoint), (b.adjoint, a.adjoint):
                    signs[alphabet.number[u] * self._width + alphabet.number[v]] = sign
        self._keys = np.array(sorted(signs), np.int64)
        self.signs = np.array([signs[key] for key in self._keys.tolist()], np.int64)
        self.pairs = np.column_stack(np.divmod(self._keys, self._width))

    def sign(self, a: Array, b: Array) -> Array:
        """The s with ab = s·ba for different letters, or else 0. The empty word commutes."""
        is_number = (self._central[a] | self._central[b]) > 0
        is_apart = (self._slot[a] != self._slot[b]) & ((self._free[a] | self._free[b]) == 0)
        is_odd = (self._parity[a] > 0) & (self._parity[a] == self._parity[b])
        sign = ((is_number | is_apart) & (a != b) | (a == 0) | (b == 0)) * (1 - 2 * is_odd)
        if len(self._keys):
            key = a.astype(np.int64) * self._width + b
            at = np.minimum(np.searchsorted(self._keys, key), len(self._keys) - 1)
            sign = np.where(self._keys[at] == key, self.signs[at], sign)
        return np.asarray(sign)

    def heights(self, words: Array) -> tuple[Array, Array]:
        """The height of each letter; and the (word, i, j), i < j, whose letters anticommute."""
        heights = np.zeros(words.shape, np.int64)
        odd = [np.zeros((0, 3), np.int64)]
        for j in range(1, words.shape[1]):
            sign = self.sign(words[:, :j], words[:, j : j + 1])
            heights[:, j] = ((heights[:, :j] + 1) * (sign == 0)).max(axis=1)
            word, i = np.nonzero(sign < 0)
            if len(word):
                odd.append(np.column_stack([word, i, np.full(len(word), j)]))
        return heights, np.concatenate(odd)

    def sorted(self, words: Array) -> tuple[Array, Array]:
        """The words by height and then by letter, and the signs that this costs."""
        heights, odd = self.heights(words)
        key = np.where(words > 0, heights * self._width + words, np.iinfo(np.int64).max)
        word, i, j = odd.T
        inversions = np.bincount(word, key[word, i] > key[word, j], len(words))
        return np.take_along_axis(words, np.argsort(key, axis=1), axis=1), 1 - 2 * (inversions % 2)
