"""Automorphisms of coloured directed graphs, by igraph's BLISS."""

import contextlib
import functools
import importlib
import importlib.abc
import importlib.machinery
import importlib.util
import sys
from types import ModuleType
from typing import Any

import numpy as np

from ncpop.util.arrays import Array

_CORE = "igraph._igraph"


class _LoadedCoreFinder(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """Hands the core to a later `import igraph`, since it can be initialised only once."""

    def __init__(self, core: ModuleType) -> None:
        self._core = core

    def find_spec(self, fullname: str, path: Any = None, target: Any = None) -> Any:
        return importlib.machinery.ModuleSpec(fullname, self) if fullname == _CORE else None

    def create_module(self, spec: Any) -> ModuleType:
        return self._core

    def exec_module(self, module: ModuleType) -> None:
        """It has run already."""


@functools.cache
def _graph_class() -> Any:
    """igraph's compiled core alone if possible: the package spends a second on loading pyplot."""
    if "igraph" not in sys.modules:
        with contextlib.suppress(ImportError, AttributeError, RuntimeError):
            package: Any = importlib.util.find_spec("igraph")
            locations = package.submodule_search_locations
            spec: Any = importlib.machinery.PathFinder.find_spec(_CORE, locations)
            core = importlib.util.module_from_spec(spec)
            spec.loader.exec_module(core)
            sys.modules.pop(_CORE, None)
            sys.meta_path.insert(0, _LoadedCoreFinder(core))
            return core.GraphBase
    return importlib.import_module("igraph").Graph


def _hashed(x: Array) -> Array:
    """A multiply-xorshift hash with SplitMix64's constants. Sums of these identify multisets."""
    x = (x + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    x = (x ^ (x >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9)
    return np.asarray(x ^ (x >> np.uint64(32)))


class ColouredGraph:
    """A graph under construction, in arrays of vertices and of edges."""

    def __init__(self) -> None:
        self.size = 0
        self._colour_count = 0
        self._colours: list[Array] = []
        self._edges: list[Array] = []
        self._earliest = np.zeros(0, np.int64)

    def add(self, colours: Array) -> Array:
        """New vertices. Their colours are numbered from 0, and differ from those of other calls."""
        self._colours.append(self._colour_count + colours)
        self._colour_count += int(colours.max(initial=0)) + 1
        self.size += len(colours)
        return np.arange(self.size - len(colours), self.size)

    def add_alike(self, count: int) -> Array:
        return self.add(np.zeros(count, np.int64))

    def search_first(self, vertices: Array) -> None:
        """Make the colours of these vertices, which no others have, the earliest."""
        self._earliest = vertices

    def link(self, tails: Array, heads: Array) -> None:
        self._edges.append(tails.astype(np.int64) << 32 | heads)

    def _ends(self) -> tuple[Array, Array]:
        """The tails and heads of the different edges."""
        if len(self._edges) > 1:
            edges = np.sort(np.concatenate(self._edges))
            self._edges = [edges[np.diff(edges, prepend=-1) != 0]]
        (edges,) = self._edges
        return edges >> 32, edges & 0xFFFFFFFF

    def refined_colours(self, rounds: int) -> Array:
        """Colours that automorphisms keep: each round adds the multisets of the neighbours' own."""
        tails, heads = self._ends()
        colours = np.concatenate(self._colours).astype(np.uint64)
        for _ in range(rounds):
            as_head = _hashed(colours)
            as_tail = _hashed(as_head)
            colours = _hashed(as_tail)
            np.add.at(colours, tails, as_head[heads])
            np.add.at(colours, heads, as_tail[tails])
        return colours

    def automorphisms(self, kept: int) -> list[Array]:
        """Generators of the group, on the first `kept` vertices.

        The search fixes the earliest colours first, and gives the least stabiliser first.
        """
        tails, heads = self._ends()
        is_directed = True
        edges = zip(tails.tolist(), heads.tolist(), strict=True)
        graph = _graph_class()(self.size, edges, is_directed)
        colours = np.concatenate(self._colours) + self._colour_count
        colours[self._earliest] -= self._colour_count
        generators = graph.automorphism_group(sh="f", color=colours.tolist())
        return [np.array(g[:kept]) for g in generators]
