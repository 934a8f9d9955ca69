"""Automorphisms of coloured directed graphs, by igraph's BLISS."""

import contextlib
import functools
import importlib
import importlib.abc
import importlib.machinery
import importlib.util
import sys
from collections.abc import Hashable, Sequence
from types import ModuleType
from typing import Any

import numpy as np

from ncpop.util.arrays import Array

_CORE = "igraph._igraph"
# Larger orders are reported as this one, so that they fit a float.
_LARGEST_ORDER = 10**100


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


def automorphisms(
    colours: Sequence[int], edges: Sequence[Sequence[int]], kept: int
) -> tuple[list[Array], float]:
    """Generators, on the first `kept` vertices, and the group's order. No edge may repeat."""
    is_directed = True
    graph = _graph_class()(len(colours), edges, is_directed)
    generators = [np.array(g[:kept]) for g in graph.automorphism_group(color=colours)]
    # Each generator at least doubles the group. The exact order may have more digits than Python
    # converts, but not with fewer generators, since none multiplies it by more than the vertices.
    if 2 ** len(generators) > _LARGEST_ORDER:
        return generators, float(_LARGEST_ORDER)
    order = min(int(graph.count_automorphisms(color=colours)), _LARGEST_ORDER) if generators else 1
    return generators, float(order)


class ColouredGraph:
    """A graph under construction, whose colours are any values."""

    def __init__(self) -> None:
        self.colours: list[int] = []
        self.edges: list[tuple[int, int]] = []
        self._colour_numbers: dict[Hashable, int] = {}

    def add(self, colour: Hashable, *targets: int) -> int:
        """A new vertex with edges to the targets."""
        vertex = len(self.colours)
        number = self._colour_numbers.setdefault(colour, len(self._colour_numbers))
        self.colours.append(number)
        self.edges += [(vertex, target) for target in targets]
        return vertex

    def automorphisms(self, kept: int) -> tuple[list[Array], float]:
        return automorphisms(self.colours, sorted(set(self.edges)), kept)
