"""Pictures of a relaxation and of its moments, drawn with Matplotlib."""

import itertools
from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from ncpop.algebra import printing
from ncpop.algebra.exact.letters import Letter
from ncpop.api.display.text import counted
from ncpop.relaxation import reading
from ncpop.relaxation.pipeline import MomentProgram
from ncpop.relaxation.sparsity.correlative import CorrelativePattern
from ncpop.sdp import tolerances
from ncpop.util.arrays import Array, offsets
from ncpop.util.checks import import_extra
from ncpop.util.errors import InputError, InputTypeError

# Beyond these, one block of each size is drawn, and a graph is drawn as its adjacency matrix.
_MOST_BLOCKS = 30
_MOST_NODES = 30
# A block is labelled inside, or else beside it, if fewer than this many would span the picture.
_LABEL_INSIDE = 3
_LABEL_BESIDE = 40
_MARKERS = "os^vD"
_Edge = tuple[int, int]


class _EdgeSet(NamedTuple):
    """Edges that are drawn alike."""

    edges: set[_Edge]
    colour: str
    line_style: str
    label: str


def _axes(ax: Any) -> Any:
    if ax is None:
        return import_extra("matplotlib.pyplot", "Plotting").subplots(layout="constrained")[1]
    if not hasattr(ax, "add_patch"):
        raise InputTypeError(f"ax must be Matplotlib axes, not {type(ax).__name__}.")
    return ax


def _square(ax: Any, side: float) -> None:
    ax.set(xlim=(0, side or 1), ylim=(side or 1, 0), aspect="equal")


def blocks(sizes: Sequence[int], ax: Any) -> Any:
    """The blocks as squares along a diagonal."""
    ax = _axes(ax)
    title = counted(len(sizes), "block")
    if len(sizes) > _MOST_BLOCKS:
        groups = list(Counter(sizes).items())
        title += ", one of each size"
    else:
        groups = [(side, 1) for side in sizes]
    total = sum(side for side, _ in groups)
    start = 0
    for side, copies in groups:
        end = start + side
        middle = (start + end) / 2
        ax.fill([start, end, end, start], [start, start, end, end], color="C0", linewidth=0)
        label = f"{side} (×{copies:,})" if copies > 1 else str(side)
        if side > total / _LABEL_INSIDE:
            ax.text(middle, middle, label, ha="center", va="center", color="white")
        elif side > total / _LABEL_BESIDE:
            # The label goes on the side that has more room.
            edge, shift, align = (start, -4, "right") if middle > total / 2 else (end, 4, "left")
            placement = {"textcoords": "offset points", "ha": align, "va": "center"}
            ax.annotate(label, (edge, middle), (shift, 0), **placement)
        start = end
    _square(ax, total)
    ax.set(title=title, xticks=[], yticks=[])
    return ax


def _draw_on_circle(ax: Any, labels: Sequence[str], edge_sets: Sequence[_EdgeSet]) -> None:
    count = len(labels)
    # As complex numbers, clockwise from the top.
    points = np.exp(1j * (np.pi / 2 - 2 * np.pi * np.arange(count) / max(count, 1)))
    for edges, colour, line_style, label in edge_sets:
        i, j = np.array(sorted(edges)).T
        gaps = np.full(len(i), np.nan * 1j)  # they break one line into the edges
        path = np.column_stack([points[i], points[j], gaps]).ravel()
        ax.plot(path.real, path.imag, line_style, color=colour, linewidth=1.2, label=label)
    box = {"boxstyle": "round", "facecolor": "white", "edgecolor": "0.6"}
    for label, z in zip(labels, points, strict=True):
        ax.text(z.real, z.imag, _mathtext(label), ha="center", va="center", color="k", bbox=box)
    ax.set(xlim=(-1.25, 1.25), ylim=(-1.25, 1.25), aspect="equal")
    ax.set_axis_off()


def _draw_as_matrix(ax: Any, count: int, edge_sets: Sequence[_EdgeSet]) -> None:
    size = max(200 / count, 1)  # in points, of which the axes have about 200 a side
    for edges, colour, _, label in edge_sets:
        i, j = np.array(sorted(edges)).T
        x, y = np.append(i, j) + 0.5, np.append(j, i) + 0.5
        ax.plot(x, y, "s", color=colour, markersize=size, markeredgewidth=0, label=label)
    _square(ax, count)


def _graph(
    labels: Sequence[str], edges: set[_Edge], cliques: Iterable[Sequence[int]], ax: Any
) -> Any:
    """Few nodes lie on a circle, and many are the rows and columns of an adjacency matrix."""
    ax = _axes(ax)
    count = len(labels)
    added: set[_Edge] = set()
    for clique in cliques:
        added.update(itertools.combinations(sorted(clique), 2))
    added -= edges
    edge_sets = []
    if edges:
        edge_sets.append(_EdgeSet(edges, "C0", "-", "in the problem"))
    if added:
        edge_sets.append(_EdgeSet(added, "C1", "--", "added for the cliques"))
    if count > _MOST_NODES:
        _draw_as_matrix(ax, count, edge_sets)
    else:
        _draw_on_circle(ax, labels, edge_sets)
    if added:
        # The legend enlarges the markers of a matrix, to about 6 points.
        scale = max(count / _MOST_NODES, 1) if count < 200 else 6
        ax.legend(loc="upper center", bbox_to_anchor=(0.5, -0.06), frameon=False, markerscale=scale)
    return ax


def _mathtext(latex: str) -> str:
    """Matplotlib's subset of LaTeX takes an ampersand as it is."""
    return "$" + latex.replace(r"\&", "&") + "$"


def _family_label(a: Letter) -> str:
    return a.kind.family_latex(a) or printing.latex({(a.variable,): 1})


def variable_graph(built: MomentProgram, ax: Any) -> Any:
    """The correlative sparsity pattern, and its chordal extension if that is used."""
    letters = built.stated.alphabet.letters
    pattern = CorrelativePattern(built.stated, built.options)
    edges = {(a, b) for a, neighbours in enumerate(pattern.graph()) for b in neighbours if a < b}
    letter_cliques = built.cliques if built.options.correlative else []
    cliques = [list(pattern.families(letters[a - 1] for a in clique)) for clique in letter_cliques]
    labels = [_family_label(family[0]) for family in built.stated.alphabet.families]
    ax = _graph(labels, edges, cliques, ax)
    ax.set_title("Variables that occur together")
    return ax


def term_graph(built: MomentProgram, clique: int, ax: Any) -> Any:
    """The term sparsity pattern on the rows of one clique's moment matrix."""
    words = built.stated.alphabet.decode(reading.clique_words(built, clique))
    if built.terms is None:
        raise InputError("There is no term graph. Relax with sparsity='term' or 'both'.")
    first, end = built.rows.start[clique : clique + 2].tolist()
    rows, columns = built.terms.edges
    pairs = zip(rows.tolist(), columns.tolist(), strict=True)
    edges = {(i - first, j - first) for i, j in pairs if first <= i < end}
    cliques = (
        [k - first for k in block] for block in built.terms.cliques if first <= block[0] < end
    )
    ax = _graph([printing.latex({word: 1}) for word in words], edges, cliques, ax)
    ax.set_title("Words that the terms link")
    return ax


def _spectra(built: MomentProgram, y: Array, clique: int) -> dict[str, Array]:
    """The eigenvalues of each complete truncation of the moment matrix, or else of its blocks."""
    rows = reading.clique_words(built, clique)
    spectra = {}
    if built.terms is None:
        matrix = reading.hankel(built, reading.word_values(built, y), rows)
        sizes = np.cumsum(np.bincount(built.stated.alphabet.degrees(rows)))
        for length, size in enumerate(sizes[1:], 1):
            truncation = matrix[:size, :size]
            if not np.isnan(truncation).any():
                spectra[f"words up to length {length}"] = np.linalg.eigvalsh(truncation)
    return spectra or {"all blocks": _block_eigenvalues(built, y, clique)}


def _block_eigenvalues(built: MomentProgram, y: Array, clique: int) -> Array:
    """Those of all blocks of a clique's moment matrix, without rows whose moments are unknown."""
    program = built.program
    slack = program.slack(y)
    first_rows = built.members[offsets(program.sizes)[:-1]]
    values = [np.zeros(0)]
    for k in np.flatnonzero(built.rows.matrix[first_rows] == clique).tolist():
        block = program.block(slack, k)
        known = ~np.isnan(np.diagonal(block))
        values.append(np.linalg.eigvalsh(np.nan_to_num(block[np.ix_(known, known)])))
    return np.sort(np.concatenate(values))


def spectrum(built: MomentProgram, y: Array, clique: int, ax: Any) -> Any:
    """The eigenvalues from the largest down, on a logarithmic axis."""
    spectra = _spectra(built, y, clique)
    ax = _axes(ax)
    for marker, (name, values) in zip(itertools.cycle(_MARKERS), spectra.items()):
        shown = np.maximum(np.abs(values[::-1]), tolerances.DISPLAY_LEAST_EIGENVALUE)
        positions = np.arange(1, len(shown) + 1)
        ax.semilogy(positions, shown, marker, markersize=5, fillstyle="none", label=name)
    ax.set(title="Spectrum of the moment matrix", xlabel="place", ylabel="|eigenvalue|")
    ax.xaxis.get_major_locator().set_params(integer=True)
    ax.legend()
    return ax
