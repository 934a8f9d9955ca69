"""Signed permutations of points. g[i] = 2j sends point i to +j, and g[i] = 2j + 1 to −j.

So a *signed point* is an integer p, with the point p >> 1 and the sign bit p & 1. Its negative is
p ^ 1.
"""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse

from ncpop.util.arrays import Array

_MOST_GENERATORS = 8
# Product replacement: the least size of its pool, the steps for each item of the pool before the
# products count as mixed, and how many steps are drawn from the generator in one call.
_LEAST_POOL = 10
_WARM_UP_STEPS = 6
_STEPS_PER_DRAW = 64


def identity(count: int) -> Array:
    return 2 * np.arange(count)


def signs(g: Array) -> Array:
    return np.asarray(1.0 - 2 * (g & 1))


def compose(g: Array, h: Array) -> Array:
    """First h, then g."""
    return np.asarray(g[h >> 1] ^ (h & 1))


def inverse(g: Array) -> Array:
    result = np.empty_like(g)
    result[g >> 1] = identity(len(g)) | (g & 1)
    return result


def random_elements(generators: Sequence[Array], rng: np.random.Generator) -> Iterator[Array]:
    """Nearly uniform elements of the group, by product replacement with an accumulator.

    Each step multiplies one item of a pool of generators by another, and the accumulated product
    by the result.
    """
    pool = list(generators) * math.ceil(_LEAST_POOL / len(generators))
    product = pool[0]
    steps = 0
    while True:
        for i, offset in rng.integers([0, 1], len(pool), (_STEPS_PER_DRAW, 2)).tolist():
            pool[i] = compose(pool[i], pool[(i + offset) % len(pool)])
            product = compose(product, pool[i])
            steps += 1
            if steps > _WARM_UP_STEPS * len(pool):
                yield product


def few_generators(generators: Sequence[Array]) -> list[Array]:
    """The different generators. If they are many, random subproducts that generate a large part."""
    by_bytes = {g.tobytes(): g for g in generators if (g != identity(len(g))).any()}
    different = list(by_bytes.values())
    if len(different) <= _MOST_GENERATORS:
        return different
    rng = np.random.default_rng(0)
    subproducts = []
    for _ in range(_MOST_GENERATORS):
        product = identity(len(different[0]))
        for k in rng.permutation(len(different)):
            if rng.random() < 0.5:
                product = compose(product, different[k])
        subproducts.append(product)
    return few_generators(subproducts)


def merged(count: int, first: Array, second: Array) -> tuple[Array, Array]:
    """Identify signed points in pairs. Return each point's least equal, and the sign to it.

    The sign is 0 where a point is equal to its own negative. The classes are the connected
    components of a graph on the signed points, where p = q also gives −p = −q.
    """
    from scipy.sparse.csgraph import connected_components

    ends = np.concatenate([first, first ^ 1]), np.concatenate([second, second ^ 1])
    graph = sparse.coo_array((np.ones(len(ends[0]), bool), ends), shape=(2 * count, 2 * count))
    _, component = connected_components(graph, directed=False)
    least = np.empty(2 * count, np.int64)
    least[component[::-1]] = np.arange(2 * count)[::-1]  # the last write is the least point
    of_positive, of_negative = component[::2], component[1::2]
    root = least[of_positive]
    return root >> 1, np.where(of_positive == of_negative, 0, signs(root))


def orbits(generators: Sequence[Array], count: int) -> tuple[Array, Array]:
    """`merged` for the pairs (i, g·i)."""
    points = np.tile(identity(count), len(generators))
    images = np.concatenate([np.zeros(0, np.int64), *generators])
    return merged(count, points, images)
