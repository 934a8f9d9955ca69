"""The Gelfand-Naimark-Segal construction on one clique.

Write the moment matrix over the words up to some length as [⟨v_u, v_w⟩]. A letter a acts on the
span of these vectors by ⟨v_u, a·v_w⟩ = L(u*aw), and the state is v_1. If one more length adds no
rank (*flatness*), this reproduces L. Otherwise it is the operator's compression, which is still a
model under a ball or polydisc constraint: it is the flat extension of Burgdorf, Klep and Povh.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ncpop.algebra.exact.letters import Letter
from ncpop.recovery.representation import Representation, real_if_possible
from ncpop.recovery.standard import with_multipoles
from ncpop.relaxation import reading
from ncpop.relaxation.pipeline import MomentProgram
from ncpop.sdp import tolerances
from ncpop.util.arrays import Array, dagger

# The second widest gap gives a further rank to try, if the eigenvalues fall by this factor there.
_LEAST_SECOND_GAP = 100


@dataclass(frozen=True)
class RankRule:
    """A fixed rank, or the relative size below which an eigenvalue is zero; by default, gaps."""

    rank: int | None = None
    tolerance: float | None = None

    def ranks(self, eigenvalues: Array) -> list[int]:
        """The plausible ranks for eigenvalues that fall from 1, likeliest first."""
        if self.rank is not None:
            numerical_rank = int(np.count_nonzero(eigenvalues > tolerances.RANK_ROUNDING))
            return [min(self.rank, numerical_rank)]
        if self.tolerance is not None:
            return [int(np.count_nonzero(eigenvalues > self.tolerance))]
        # Gap k is the ratio of eigenvalue k to the next, if that one may be noise. A zero after
        # the last eigenvalue makes full rank a gap like the others.
        floored = np.maximum(np.append(eigenvalues, 0), tolerances.RANK_LEAST_NOISE)
        above, below = floored[:-1], floored[1:]
        gaps = np.where(below < tolerances.RANK_LARGEST_NOISE, above / below, 0)
        widest_first = np.argsort(-gaps, kind="stable").tolist()
        ranks = [widest_first[0] + 1]
        if len(gaps) > 1 and gaps[widest_first[1]] > _LEAST_SECOND_GAP:
            ranks.append(widest_first[1] + 1)
        return ranks


class _Spectrum(NamedTuple):
    """A truncation's eigenvalues from the largest down, their vectors, and its plausible ranks."""

    eigenvalues: Array
    vectors: Array
    ranks: list[int]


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
        self._built = built
        self._values = values
        alphabet = built.stated.alphabet
        self.letters = [alphabet.letters[a - 1] for a in built.cliques[clique]]
        self._words = reading.clique_words(built, clique)
        self.matrix = reading.hankel(built, values, self._words)
        degrees = alphabet.degrees(self._words)
        self._weights = _row_weights(self.matrix, self._words, degrees, units)
        self._spectra: list[_Spectrum] = []
        # The words are sorted by degree, so each truncation is a leading submatrix.
        for size in np.cumsum(np.bincount(degrees)).tolist():
            weights = self._weights[:size]
            truncation = self.matrix[:size, :size] * np.outer(weights, weights)
            if np.isnan(truncation).any():
                break
            eigenvalues, vectors = np.linalg.eigh(truncation)
            ranks = rule.ranks(eigenvalues[::-1] / eigenvalues[-1])
            self._spectra.append(_Spectrum(eigenvalues[::-1], vectors[:, ::-1], ranks))
        self.ranks = [spectrum.ranks[0] for spectrum in self._spectra]

    def is_flat(self, length: int) -> bool:
        return length + 1 < len(self.ranks) and self.ranks[length + 1] == self.ranks[length]

    def candidates(self, largest: int, longest_first: bool = False) -> Iterator[Representation]:
        """The construction at each length and plausible rank, flat ones first. None is checked."""
        known_lengths = range(len(self.ranks))
        flat = [length for length in reversed(known_lengths) if self.is_flat(length)]
        others = sorted(set(known_lengths) - set(flat), reverse=longest_first)
        for length in flat + others:
            eigenvalues, vectors, ranks = self._spectra[length]
            if min(ranks) > largest:
                continue
            shifts = self._shifted_matrices(len(vectors))
            for rank in ranks:
                has_state = vectors[0, :rank].any()  # the first word is 1
                if rank <= largest and has_state:
                    yield _represent(eigenvalues[:rank], vectors[:, :rank], shifts)

    def _shifted_matrices(self, size: int) -> dict[Letter, Array]:
        """For each variable a of degree 1, [L(u*aw)] over the first words, with their weights."""
        words = self._words[:size]
        weights = np.outer(self._weights[:size], self._weights[:size])
        return {
            a: reading.hankel(self._built, self._values, words, {(a,): 1}) * weights
            for a in self.letters
            if not a.dagger and a.kind.degree(a) == 1
        }


def _row_weights(matrix: Array, words: Array, length: Array, units: Array | None) -> Array:
    """Factors for the rows and columns, so that the moments of large variables hide no rank.

    A word w is divided by the units of its letters and by g^|w|, where g ≥ 1 is the least factor
    that leaves no diagonal entry above 1.
    """
    word_units = np.ones(len(words)) if units is None else units[words].prod(axis=1)
    diagonal = np.nan_to_num(np.abs(matrix.diagonal())) / word_units**2
    growth = (diagonal[1:] ** (0.5 / length[1:])).max(initial=0)
    return np.asarray(np.maximum(growth, 1.0) ** -length.astype(float) / word_units)


def _represent(eigenvalues: Array, vectors: Array, shifts: dict[Letter, Array]) -> Representation:
    """Operators from the matrices [L(u*aw)]. They are zero where those leave them open.

    The moment matrix is C*C, where the columns of C are the vectors v_w. So the operator A of a
    letter solves C*·A·C = [L(u*aw)].
    """
    coordinates = dagger(vectors * np.sqrt(eigenvalues))  # C
    left_inverse = dagger(vectors / np.sqrt(eigenvalues))  # of C*

    def on_known_columns(shift: Array) -> tuple[Array, Array]:
        """A·P and P, for the projector P onto the vectors v_w whose columns are known."""
        known = ~np.isnan(shift).any(axis=0)
        if known.all():
            cutoff = tolerances.GNS_PSEUDOINVERSE
        else:
            cutoff = tolerances.GNS_PARTIAL_PSEUDOINVERSE
        right_inverse = np.linalg.pinv(coordinates[:, known], rcond=cutoff)
        return left_inverse @ shift[:, known] @ right_inverse, coordinates[:, known] @ right_inverse

    operators = {}
    for a, shift in shifts.items():
        # The known columns give A·P, and the known rows Q·A. Take A·P + Q·A·(1 − P).
        from_columns, projector = on_known_columns(shift)
        adjoint_from_rows, _ = on_known_columns(dagger(shift))
        from_rows = dagger(adjoint_from_rows)
        operators[a] = real_if_possible(from_columns + from_rows - from_rows @ projector)
    state = coordinates[:, 0]
    return Representation(with_multipoles(operators), state / np.linalg.norm(state))
