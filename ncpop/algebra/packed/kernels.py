"""Compiled loops over arrays of words.

A word is a row of int32 letters numbered from 1, and zeros are skipped. The loops know no
algebra: they read each letter's properties from `info`, and the products of letters of one
family from the arrays of a `ProductTable`.
"""

import numpy as np

from ncpop.util.arrays import Array
from ncpop.util.compilation import compiled, compiled_strictly

# The columns of `info`. The product ab is item info[a, PAIR_ROW] + info[b, PAIR_COLUMN] of the pair
# tables. TRACED says that the kind knows the letter's trace. The other columns are the attributes
# of `Letter` with those names.
SLOT, FAMILY, PAIR_ROW, PAIR_COLUMN, ADJOINT, FREE, CENTRAL, ODD, LADDER, TRACED = range(10)
INFO_COLUMNS = TRACED + 1

# A multiply-xorshift hash, with the multiplier of Knuth's 64-bit linear congruential generator.
_HASH_MULTIPLIER = 6364136223846793005
_HASH_SHIFT = 29
# Multiplying by this splits a float into two halves of 26 bits (Veltkamp).
_SPLITTER = 2.0**27 + 1


@compiled_strictly
def _long_product(x: float, x_low: float, y: float, y_low: float) -> tuple[float, float]:
    """(x + x_low)·(y + y_low) as the nearest float and the rest, to about 100 bits (Dekker)."""
    x1, y1 = _SPLITTER * x, _SPLITTER * y
    x1, y1 = x1 - (x1 - x), y1 - (y1 - y)
    x2, y2 = x - x1, y - y1
    product = x * y
    rest = (x1 * y1 - product + x1 * y2 + x2 * y1 + x2 * y2) + (x * y_low + x_low * y)
    nearest = product + rest
    return nearest, rest - (nearest - product)


@compiled_strictly
def normal_forms(
    words: Array,
    info: Array,
    pair_letter: Array,
    pair_factor: Array,
    pair_size: Array,
    pair_following: Array,
    most_terms: int,
    is_rounded: bool,
    out: Array,
    source: Array,
    factors: Array,
) -> int:
    """Write each word's normal form as terms. Return their number, even if `out` is too short.

    This is insertion sort: each letter moves left to its slot, and may there merge with its
    neighbour. A creator that passes its annihilator leaves a second, shorter term, which waits on
    a stack. So do the further terms of a product.

    If `is_rounded`, a term is factor·(size + low), so that any number of products leave it with
    just one rounding.
    """
    width = words.shape[1]
    stack = np.zeros((most_terms * width + 2, width), np.int32)
    stack_factor = np.zeros(len(stack), np.complex128)
    stack_size = np.zeros((len(stack), 2))
    todo = np.zeros(width, np.int32)
    word = np.zeros(width, np.int32)
    count = 0
    for row in range(words.shape[0]):
        for k in range(width):
            stack[0, k] = words[row, k]
        stack_factor[0], stack_size[0, 0], stack_size[0, 1] = 1.0, 1.0, 0.0
        depth = 1
        while depth:
            depth -= 1
            factor, size, low = stack_factor[depth], stack_size[depth, 0], stack_size[depth, 1]
            for k in range(width):
                todo[k] = stack[depth, k]
            length = 0
            for k in range(width):
                b = todo[k]
                if b == 0:
                    continue
                # Move b left, past the letters of later slots.
                at = length
                contracted = False
                while at:
                    a = word[at - 1]
                    if info[a, SLOT] <= info[b, SLOT] or (info[a, FREE] and not info[b, CENTRAL]):
                        break
                    at -= 1
                    if info[b, LADDER] and a == info[b, ADJOINT]:  # a a† = 1 ± a† a
                        if contracted:  # each a of a power aⁿ leaves the same word
                            stack_factor[depth - 1] += factor
                        else:
                            for j in range(width):
                                kept = word[j] if j < length and j != at else 0
                                stack[depth, j] = todo[j] if j > k else kept
                            stack_factor[depth] = factor
                            stack_size[depth, 0], stack_size[depth, 1] = size, low
                            depth += 1
                            contracted = True
                    if info[a, ODD] and info[b, ODD]:
                        factor = -factor
                # Insert b, or multiply it into its left neighbour.
                merged, pair = -1, 0
                if at and info[word[at - 1], FAMILY] == info[b, FAMILY]:
                    pair = info[word[at - 1], PAIR_ROW] + info[b, PAIR_COLUMN]
                    merged = pair_letter[pair]
                if merged < 0:
                    for j in range(length, at, -1):
                        word[j] = word[j - 1]
                    word[at] = b
                    length += 1
                    continue
                other = pair_following[pair] if most_terms > 1 else 0
                while other:
                    for j in range(width):
                        stack[depth, j] = todo[j] if j > k else word[j] if j < length else 0
                    stack[depth, at - 1] = pair_letter[other]
                    stack_factor[depth] = factor * pair_factor[other]
                    stack_size[depth, 0], stack_size[depth, 1] = _long_product(
                        size, low, pair_size[other, 0], pair_size[other, 1]
                    )
                    depth += 1
                    other = pair_following[other]
                if is_rounded:
                    size, low = _long_product(size, low, pair_size[pair, 0], pair_size[pair, 1])
                factor *= pair_factor[pair]
                if factor == 0:
                    break
                word[at - 1] = merged
                if merged == 0:
                    for j in range(at, length):
                        word[j - 1] = word[j]
                    length -= 1
            if factor != 0:
                if count < out.shape[0]:
                    for j in range(width):
                        out[count, j] = word[j] if j < length else 0
                    source[count] = row
                    factors[count] = factor * size if is_rounded else factor
                count += 1
    return count


@compiled
def cyclic_forms(words: Array, info: Array, pair_letter: Array, pair_factor: Array) -> Array:
    """Replace normal words by canonical ones of equal trace. Return which traces can be nonzero.

    Tensor factors rotate one by one. Words that mix free letters with several parties, and
    fermions and bosons, are left as they are. Elsewhere, a TRACED letter has the trace 0.
    """
    width = words.shape[1]
    alive = np.ones(words.shape[0], np.bool_)
    word = np.zeros(width + 1, np.int32)
    for row in range(words.shape[0]):
        length = 0
        free = False
        mixed = False
        party = -1
        while length < width and words[row, length]:
            a = words[row, length]
            word[length] = a
            length += 1
            if info[a, FREE]:
                free = True
            elif not info[a, CENTRAL]:
                if info[a, LADDER] or info[a, TRACED] or (party >= 0 and party != info[a, SLOT]):
                    mixed = True
                party = info[a, SLOT]
        if free and mixed:
            continue
        start, written = 0, 0
        while start < length:
            # The next tensor factor is word[start:end].
            a = word[start]
            end = start + 1
            while end < length and info[word[end], SLOT] == info[a, SLOT]:
                end += 1
            if free and not info[a, CENTRAL]:
                end = length
            if info[a, TRACED]:
                alive[row] = False
            # Reduce cyclically: multiply the last letter into the first while they merge.
            low, high = start, end
            while high - low > 1 and info[word[high - 1], FAMILY] == info[word[low], FAMILY]:
                pair = info[word[high - 1], PAIR_ROW] + info[word[low], PAIR_COLUMN]
                if pair_letter[pair] < 0:
                    break
                if pair_factor[pair] == 0:
                    alive[row] = False
                high -= 1
                if pair_letter[pair] == 0:
                    low += 1
            # Write the lexicographically least rotation.
            size = high - low
            best = 0
            for shift in range(1, size):
                for k in range(size):
                    i, j = shift + k, best + k
                    x = word[low + (i if i < size else i - size)]
                    y = word[low + (j if j < size else j - size)]
                    if x != y:
                        if x < y:
                            best = shift
                        break
            for k in range(best, best + size):
                words[row, written] = word[low + (k if k < size else k - size)]
                written += 1
            start = end
        for k in range(written, length):
            words[row, k] = 0
    return alive


@compiled
def intern(words: Array, keys: Array, slots: Array, count: int, add: bool, ids: Array) -> int:
    """Look words up by open addressing, adding new ones if `add`. Return the new count.

    The hash only chooses where to look: words are compared letter by letter.
    """
    mask = len(slots) - 1
    width, key_width = words.shape[1], keys.shape[1]
    for row in range(words.shape[0]):
        length, code = 0, 0
        while length < width and words[row, length]:
            code = (code + words[row, length]) * _HASH_MULTIPLIER
            code ^= code >> _HASH_SHIFT
            length += 1
        at = code & mask
        while True:
            number = slots[at]
            if number < 0:
                if add:
                    for k in range(length):
                        keys[count, k] = words[row, k]
                    slots[at] = count
                    number = slots[at]
                    count += 1
                break
            k = 0
            while k < length and keys[number, k] == words[row, k]:
                k += 1
            if k == length and (k == key_width or keys[number, k] == 0):
                break
            at = (at + 1) & mask
        ids[row] = number
    return count
