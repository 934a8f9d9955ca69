"""Signed permutations of points. g[i] = 2j sends point i to +j, and g[i] = 2j + 1 to −j."""

import functools
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse

from ncpop.util.arrays import Array

_MOST_GENERATORS = 8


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
    """Nearly uniform elements of the group, by product replacement."""
    pool = [*generators] * -(-10 // len(generators))
    product, turn = pool[0], 0
    while True:
        for i, step in rng.integers([0, 1], len(pool), (64, 2)).tolist():
            pool[i] = compose(pool[i], pool[(i + step) % len(pool)])
            product = compose(product, pool[i])
            if (turn := turn + 1) > 6 * len(pool):
                yield product


def few(generators: Sequence[Array]) -> list[Array]:
    """The different generators. If they are many, random products that generate a large part."""
    listed = list({g.tobytes(): g for g in generators if (g != identity(len(g))).any()}.values())
    if len(listed) <= _MOST_GENERATORS:
        return listed
    rng, found = np.random.default_rng(0), []
    for _ in range(_MOST_GENERATORS):
        half = (listed[k] for k in rng.permutation(len(listed)) if rng.random() < 0.5)
        found.append(functools.reduce(compose, half, identity(len(listed[0]))))
    return few(found)


def merged(count: int, first: Array, second: Array) -> tuple[Array, Array]:
    """Identify signed points in pairs. Return each point's least equal, and the sign to it.

    The sign is 0 where a point is equal to its own negative.
    """
    from scipy.sparse.csgraph import connected_components

    ends = np.concatenate([first, first ^ 1]), np.concatenate([second, second ^ 1])
    graph = sparse.coo_array((np.ones(len(ends[0]), bool), ends), shape=(2 * count, 2 * count))
    component = connected_components(graph, directed=False)[1]
    least = np.empty(2 * count, np.int64)
    least[component[::-1]] = np.arange(2 * count)[::-1]
    root = least[component[::2]]
    return root >> 1, np.where(component[::2] == component[1::2], 0, signs(root))


def orbits(generators: Sequence[Array], count: int) -> tuple[Array, Array]:
    """`merged` for the pairs (i, g·i)."""
    none = np.zeros(0, np.int64)
    return merged(
        count, np.tile(identity(count), len(generators)), np.concatenate([none, *generators])
    )
