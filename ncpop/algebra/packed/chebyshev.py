"""Products of Chebyshev words on whole arrays; see `exact/chebyshev.py`."""

import numpy as np

from ncpop.algebra.packed.alphabet import TermArrays
from ncpop.util.arrays import Array


def _keys(words: Array, n_letters: int, width: int) -> Array:
    """A number for each row, letter and occurrence of it. Equal letters must be neighbours."""
    position = np.arange(words.shape[1])
    starts = np.where(np.diff(words, prepend=-1) != 0, position, 0)
    occurrence = position - np.maximum.accumulate(starts, axis=1)
    return np.asarray((np.arange(len(words))[:, None] * n_letters + words) * width + occurrence)


def linearized(left: Array, right: Array, is_chebyshev: Array) -> TermArrays:
    """The terms of left[k]·right[k], as words whose other letters are not yet multiplied.

    Tⱼ·Tₖ = (Tⱼ₊ₖ + T₍|ⱼ₋ₖ|₎)/2. The second term lacks the letters that pair up across the words.
    """
    width = max(left.shape[1], right.shape[1])
    first, second = (_keys(words, len(is_chebyshev), width) for words in (left, right))
    words = np.hstack([left, right])
    is_paired = np.hstack([np.isin(first, second), np.isin(second, first)]) & is_chebyshev[words]
    paired = words * is_paired
    source: Array = np.arange(len(words))
    factor: Array = np.ones(len(words))
    while len(rows := np.flatnonzero(paired.any(axis=1))):
        is_next = paired[rows] == paired[rows].max(axis=1, keepdims=True)
        paired[rows] *= ~is_next
        factor[rows] /= 2
        words = np.vstack([words, words[rows] * ~is_next])
        paired, source, factor = (np.concatenate([x, x[rows]]) for x in (paired, source, factor))
    return TermArrays(source, factor, words)
