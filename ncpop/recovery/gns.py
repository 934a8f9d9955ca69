"""The Gelfand-Naimark-Segal construction on one clique.

Write the moment matrix over the words up to some length as [⟨v_u, v_w⟩]. A letter a acts on the
span of these vectors by ⟨v_u, a·v_w⟩ = L(u*aw), and the state is v_1. If one more length adds no
rank (*flatness*), this reproduces L. Otherwise it is the operator's compression, which is still a
model under a ball or polydisc constraint: it is the flat extension of Burgdorf, Klep and Povh.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ncpop.algebra.exact.letters import Letter
from ncpop.algebra.packed.word_table import lengths
from ncpop.recovery.representation import Representation, real_if_possible
from ncpop.relaxation import reading
from ncpop.relaxation.pipeline import MomentProgram
from ncpop.util.arrays import Array, dagger

_LARGEST_NOISE, _LEAST_NOISE = 1e-3, 1e-10


@dataclass(frozen=True)
class RankRule:
    """A fixed rank, or the relative size below which an eigenvalue is zero; by default, gaps."""

    rank: int | None = None
    tolerance: float | None = None

    def ranks(self, eigenvalues: Array) -> list[int]:
        """The plausible ranks for eigenvalues that fall from 1, likeliest first."""
        if self.rank is not None:
            return [min(self.rank, int(np.count_nonzero(eigenvalues > 1e-15)))]
        if self.tolerance is not None:
            return [int(np.count_nonzero(eigenvalues > self.tolerance))]
        floored = np.maximum(np.append(eigenvalues, 0), _LEAST_NOISE)
        gaps = np.where(floored[1:] < _LARGEST_NOISE, floored[:-1] / floored[1:], 0)
        first, second = np.argsort(-np.append(gaps, 0), kind="stable")[:2].tolist()
        return [first + 1] + [second + 1] * bool(second < len(gaps) and gaps[second] > 100)


class CliqueMoments:
    """The truncations of one clique's moment matrix.

    Attributes:
        ranks: The rank over the words up to length 0, 1, 2, ..., as far as the moments are known.
    """

    def __init__(
        self,
        built: MomentProgram,
        values: Array,
        clique: int,
        rule: RankRule,
        units: Array | None = None,
    ) -> None:
        self._built, self._values = built, values
        alphabet = built.stated.alphabet
        self.letters = [alphabet.letters[a - 1] for a in built.cliques[clique]]
        self._words = words = built.rows.matrices[clique].words
        self.matrix = reading.hankel(built, values, words)
        length = lengths(words)
        # Powers of one factor undo the growth of the moments of large variables.
        sizes = np.ones(len(words)) if units is None else units[words].prod(axis=1)
        diagonal = np.nan_to_num(np.abs(self.matrix.diagonal())) / sizes**2
        growth = (diagonal[1:] ** (0.5 / length[1:])).max(initial=0)
        self._weights = np.maximum(growth, 1.0) ** -length.astype(float) / sizes
        self._spectra: list[tuple[Array, Array, list[int]]] = []
        for size in np.cumsum(np.bincount(length)).tolist():
            part = self.matrix[:size, :size] * np.outer(self._weights[:size], self._weights[:size])
            if np.isnan(part).any():
                break
            eigenvalues, vectors = np.linalg.eigh(part)
            plausible = rule.ranks(eigenvalues[::-1] / eigenvalues[-1])
            self._spectra.append((eigenvalues[::-1], vectors[:, ::-1], plausible))
        self.ranks = [plausible[0] for _, _, plausible in self._spectra]

    def is_flat(self, length: int) -> bool:
        return self.ranks[length : length + 2] == [self.ranks[length]] * 2

    def candidates(self, largest: int, longest_first: bool = False) -> Iterator[Representation]:
        """The construction at each length and plausible rank, flat ones first. None is checked."""
        order = range(len(self.ranks))
        flat = [length for length in reversed(order) if self.is_flat(length)]
        for length in flat + sorted(set(order) - set(flat), reverse=longest_first):
            eigenvalues, vectors, plausible = self._spectra[length]
            words, weights = self._words[: len(vectors)], self._weights[: len(vectors)]
            if min(plausible) > largest:
                continue
            shifts = {
                a: reading.hankel(self._built, self._values, words, {(a,): 1})
                * np.outer(weights, weights)
                for a in self.letters
                if not a.dagger
            }
            for rank in plausible:
                if rank <= largest and vectors[0, :rank].any():
                    yield _represent(eigenvalues[:rank], vectors[:, :rank], shifts)


def _represent(eigenvalues: Array, vectors: Array, shifts: dict[Letter, Array]) -> Representation:
    """Operators from the matrices [L(u*aw)]. They are zero where those leave them open."""
    coordinates = dagger(vectors * np.sqrt(eigenvalues))
    inverse = dagger(vectors / np.sqrt(eigenvalues))

    def where_known(shift: Array) -> tuple[Array, Array]:
        known = ~np.isnan(shift).any(axis=0)
        solve = np.linalg.pinv(coordinates[:, known], rcond=1e-12 if known.all() else 1e-4)
        return inverse @ shift[:, known] @ solve, coordinates[:, known] @ solve

    operators = {}
    for a, shift in shifts.items():
        forward, domain = where_known(shift)
        backward = dagger(where_known(dagger(shift))[0])
        operators[a] = real_if_possible(forward + backward - backward @ domain)
    state = coordinates[:, 0]
    return Representation(operators, state / np.linalg.norm(state))
