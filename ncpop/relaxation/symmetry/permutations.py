"""Signed permutations of points. g[i] = 2j sends point i to +j, and g[i] = 2j + 1 to −j.

So a *signed point* is an integer p, with the point p >> 1 and the sign bit p & 1. Its negative is
p ^ 1.
"""

import functools
import itertools
import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from scipy import sparse

from ncpop.util.arrays import Array
from ncpop.util.limits import checkpoint

# Each generator costs a pass over all moments. So few are used as they are, and never more than so.
_FEW_GENERATORS, _MOST_GENERATORS = 8, 32
# A chain of stabilisers counts as complete after so many random elements in a row that it holds.
_IDLE_SIFTS = 6
# It is given up after moving so many points, where a call of NumPy counts as this many.
_MOST_WORK, _WORK_OF_A_CALL = 20_000_000, 500
# Product replacement: the least size of its pool, the steps for each item of the pool before the
# products count as mixed, and how many steps are drawn from the generator in one call.
_LEAST_POOL = 10
_WARM_UP_STEPS = 6
_STEPS_PER_DRAW = 64


def identity(count: int) -> Array:
    return 2 * np.arange(count)


def signs(g: Array) -> Array:
    return np.asarray(1.0 - 2 * (g & 1))


def is_sign_change(g: Array) -> bool:
    return bool((g >> 1 == np.arange(len(g))).all())


def compose(g: Array, h: Array) -> Array:
    """First h, then g."""
    return np.asarray(g[h >> 1] ^ (h & 1))


def inverse(g: Array) -> Array:
    result = np.empty_like(g)
    result[g >> 1] = identity(len(g)) | (g & 1)
    return result


def reordered(generators: Iterable[Array], order: Array) -> list[Array]:
    """The same permutations, after point order[k] has been given the number k."""
    place = inverse(2 * order)
    return [compose(place, g[order]) for g in generators]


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


def different(generators: Sequence[Array]) -> list[Array]:
    """The generators without repeats and without the identity."""
    return list({g.tobytes(): g for g in generators if (g != identity(len(g))).any()}.values())


def least_order(generators: Sequence[Array]) -> float:
    """A lower bound on the order without signs. It is sharp for generators along a chain.

    The order is |orbit of x|·|stabiliser of x|, so it grows by at least the factor that any orbit
    does when a generator is added.
    """
    order = 1.0
    orbit_of: dict[int, list[int]] = {}
    for g in generators:
        moved = np.flatnonzero(g >> 1 != np.arange(len(g)))
        before = {i: len(orbit_of.setdefault(i, [i])) for i in moved.tolist()}
        for i, j in zip(moved.tolist(), (g[moved] >> 1).tolist(), strict=True):
            small, large = sorted((orbit_of[i], orbit_of[j]), key=len)
            if small is not large:
                large += small
                orbit_of.update(dict.fromkeys(small, large))
        order *= max((len(orbit_of[i]) / size for i, size in before.items()), default=1)
    return order


class _Chain:
    """A chain of stabilisers, as in the random Schreier-Sims method.

    Each level has a base point, generators that fix the earlier base points, and for each signed
    point of the base point's orbit an element that sends it back there.

    Attributes:
        work: About the number of points that it has moved so far.
    """

    def __init__(self) -> None:
        self._levels: list[tuple[int, list[Array], dict[int, Array]]] = []
        self.work = 0

    def sift(self, g: Array) -> tuple[Array, int] | None:
        """None if g is a product of the chain's elements. Else what is left, and at which level."""
        for depth, (base, _, back) in enumerate(self._levels):
            if (point := int(g[base])) not in back:
                return g, depth
            if point != 2 * base:
                g = compose(back[point], g)
                self.work += len(g) + _WORK_OF_A_CALL
        return (g, len(self._levels)) if (g != identity(len(g))).any() else None

    def add(self, g: Array) -> bool:
        """Extend the chain by an element of the group. Whether that was new to it."""
        if (left := self.sift(g)) is None:
            return False
        g, depth = left
        if depth == len(self._levels):
            base = int(np.flatnonzero(g != identity(len(g)))[0])
            self._levels.append((base, [], {2 * base: identity(len(g))}))
        _, generators, back = self._levels[depth]
        generators.append(g)
        inverses = [inverse(h) for h in generators]
        orbit = list(back)
        for point in orbit:
            for h, undone in zip(generators, inverses, strict=True):
                image = int(h[point >> 1]) ^ (point & 1)
                if image not in back and self.work < _MOST_WORK:
                    back[image] = compose(back[point], undone)
                    orbit.append(image)
                    self.work += len(g) + _WORK_OF_A_CALL
        return True


def generating_set(generators: Sequence[Array]) -> tuple[list[Array], bool]:
    """Few elements of the group, and whether they are proved to generate all of it.

    A random subproduct of the generators lies outside any proper subgroup with probability at
    least 1/2. Such products are added until each generator is a product of them.
    """
    given = different(generators)
    if len(given) <= _FEW_GENERATORS:
        return given, True
    rng = np.random.default_rng(0)

    def subproduct() -> Array:
        chosen = rng.permutation(len(given))[: rng.binomial(len(given), 0.5)]
        return functools.reduce(compose, (given[k] for k in chosen), identity(len(given[0])))

    chain, missing = _Chain(), given
    chosen: list[Array] = []
    while missing and chain.work < _MOST_WORK and len(chosen) < _MOST_GENERATORS:
        checkpoint()
        if not chain.add(g := subproduct()):
            chain.add(g := missing[0])
        chosen.append(g)
        idle, elements = 0, random_elements(chosen, rng)
        while idle < _IDLE_SIFTS and chain.work < _MOST_WORK:
            idle = 0 if chain.add(next(elements)) else idle + 1
        missing = list(itertools.dropwhile(lambda h: chain.sift(h) is None, missing))
    if not missing:
        return chosen, True
    if len(given) <= _MOST_GENERATORS:
        return given, True
    return different(
        [*chosen, *(subproduct() for _ in range(_FEW_GENERATORS - len(chosen)))]
    ), False


def few_generators(generators: Sequence[Array]) -> list[Array]:
    """`generating_set`, where a part of the group will do."""
    return generating_set(generators)[0]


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
