"""Pictures of a relaxation and of its moments, drawn with Matplotlib."""

import itertools
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ncpop.algebra import printing
from ncpop.algebra.exact.letters import Letter
from ncpop.algebra.packed.word_table import lengths
from ncpop.api.display.text import counted
from ncpop.relaxation import reading
from ncpop.relaxation.pipeline import MomentProgram
from ncpop.relaxation.sparsity.correlative import CorrelativePattern
from ncpop.util.arrays import Array, offsets
from ncpop.util.checks import import_extra
from ncpop.util.errors import InputError, InputTypeError

_MOST_BLOCKS, _MOST_NODES, _LEAST_SHOWN = 30, 30, 1e-16
_Edge = tuple[int, int]


def _axes(ax: Any) -> Any:
    if ax is None:
        return import_extra("matplotlib.pyplot", "Plotting").subplots(layout="constrained")[1]
    if not hasattr(ax, "add_patch"):
        raise InputTypeError(f"ax must be Matplotlib axes, not {type(ax).__name__}.")
    return ax


def _square(ax: Any, side: float) -> None:
    ax.set(xlim=(0, side or 1), ylim=(side or 1, 0), aspect="equal")


def blocks(sizes: Sequence[int], ax: Any) -> Any:
    ax, groups = _axes(ax), [(side, 1) for side in sizes]
    title = counted(len(sizes), "block")
    if len(sizes) > _MOST_BLOCKS:
        groups, title = list(Counter(sizes).items()), f"{title}, one of each size"
    start, total = 0, sum(side for side, _ in groups)
    for side, copies in groups:
        end = start + side
        ax.fill([start, end, end, start], [start, start, end, end], color="C0", linewidth=0)
        label, middle = f"{side} (×{copies:,})" if copies > 1 else str(side), (start + end) / 2
        if side > total / 3:
            ax.text(middle, middle, label, ha="center", va="center", color="white")
        elif side > total / 40:
            edge, shift, align = (start, -4, "right") if middle > total / 2 else (end, 4, "left")
            placed = {"textcoords": "offset points", "ha": align, "va": "center"}
            ax.annotate(label, (edge, middle), (shift, 0), **placed)
        start = end
    _square(ax, total)
    ax.set(title=title, xticks=[], yticks=[])
    return ax


def _graph(
    labels: Sequence[str], own: set[_Edge], cliques: Iterable[Sequence[int]], ax: Any
) -> Any:
    """Few nodes lie on a circle, and many are the rows and columns of an adjacency matrix."""
    ax, count = _axes(ax), len(labels)
    added = {edge for clique in cliques for edge in itertools.combinations(sorted(clique), 2)} - own
    styles = [(own, "C0", "-", "in the problem"), (added, "C1", "--", "added for the cliques")]
    places = np.exp(1j * (np.pi / 2 - 2 * np.pi * np.arange(count) / max(count, 1)))
    for edges, colour, line, name in (style for style in styles if style[0]):
        i, j = np.array(sorted(edges)).T
        if count > _MOST_NODES:
            size = max(200 / count, 1)
            ends = np.append(i, j) + 0.5, np.append(j, i) + 0.5
            ax.plot(*ends, "s", color=colour, markersize=size, markeredgewidth=0, label=name)
        else:
            path = np.column_stack([places[i], places[j], np.full(len(i), np.nan * 1j)]).ravel()
            ax.plot(path.real, path.imag, line, color=colour, linewidth=1.2, label=name)
    if count > _MOST_NODES:
        _square(ax, count)
    else:
        box = {"boxstyle": "round", "facecolor": "white", "edgecolor": "0.6"}
        for label, z in zip(labels, places, strict=True):
            ax.text(z.real, z.imag, f"${label}$", ha="center", va="center", color="k", bbox=box)
        ax.set(xlim=(-1.25, 1.25), ylim=(-1.25, 1.25), aspect="equal")
        ax.set_axis_off()
    if added:
        scale = max(count / 30, 1) if count < 200 else 6
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.06), frameon=False, markerscale=scale)
    return ax


def _family_label(a: Letter) -> str:
    return a.kind.family_latex(a) or printing.latex({(a.variable,): 1})


def variable_graph(built: MomentProgram, ax: Any) -> Any:
    letters = built.stated.alphabet.letters
    pattern = CorrelativePattern(built.stated, built.options)
    edges = {(a, b) for a, around in enumerate(pattern.graph()) for b in around if a < b}
    split = built.cliques if built.options.correlative else []
    cliques = [list(pattern.families(letters[a - 1] for a in clique)) for clique in split]
    labels = [_family_label(family[0]) for family in built.stated.alphabet.families]
    ax = _graph(labels, edges, cliques, ax)
    ax.set_title("Variables that occur together")
    return ax


def term_graph(built: MomentProgram, clique: int, ax: Any) -> Any:
    words = built.stated.alphabet.decode(reading.clique_words(built, clique))
    if built.terms is None:
        raise InputError("There is no term graph. Relax with sparsity='term' or 'both'.")
    first, end = built.rows.start[clique : clique + 2].tolist()
    pairs = zip(*(ends.tolist() for ends in built.terms.edges), strict=True)
    edges = {(i - first, j - first) for i, j in pairs if first <= i < end}
    cliques = ([k - first for k in own] for own in built.terms.cliques if first <= own[0] < end)
    ax = _graph([printing.latex({word: 1}) for word in words], edges, cliques, ax)
    ax.set_title("Words that the terms link")
    return ax


def _spectra(built: MomentProgram, y: Array, clique: int) -> dict[str, Array]:
    """Those of the complete truncations, or else that of the blocks."""
    rows, found = reading.clique_words(built, clique), {}
    if built.terms is None:
        matrix = reading.hankel(built, reading.word_values(built, y), rows)
        for length, size in list(enumerate(np.cumsum(np.bincount(lengths(rows)))))[1:]:
            if not np.isnan(part := matrix[:size, :size]).any():
                found[f"words up to length {length}"] = np.linalg.eigvalsh(part)
    if found:
        return found
    program, values = built.program, [np.zeros(0)]
    slack, owner = program.slack(y), built.rows.matrix[built.members[offsets(program.sizes)[:-1]]]
    for k in np.flatnonzero(owner == clique).tolist():
        known = ~np.isnan(np.diagonal(block := program.block(slack, k)))
        values.append(np.linalg.eigvalsh(np.nan_to_num(block[np.ix_(known, known)])))
    return {"all blocks": np.sort(np.concatenate(values))}


def spectrum(built: MomentProgram, y: Array, clique: int, ax: Any) -> Any:
    spectra, ax = _spectra(built, y, clique), _axes(ax)
    for k, (name, values) in enumerate(spectra.items()):
        shown = np.maximum(np.abs(values[::-1]), _LEAST_SHOWN)
        places = np.arange(1, len(shown) + 1)
        ax.semilogy(places, shown, "os^vD"[k % 5], markersize=5, fillstyle="none", label=name)
    ax.set(title="Spectrum of the moment matrix", xlabel="place", ylabel="|eigenvalue|")
    ax.xaxis.get_major_locator().set_params(integer=True)
    ax.legend()
    return ax
