"""How charges and particle-hole maps act on the rows of the blocks, as matrices on their slots.

A column is the image of a slot. For a charge, the matrix K has K†·M = M·K for each block M of
an invariant L, because L([Q, u*·v]) = 0.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from ncpop.algebra.constraints import ProjectorPositivity, Stationarity
from ncpop.algebra.exact import words
from ncpop.algebra.exact.letters import Letter, Word
from ncpop.algebra.exact.words import Terms
from ncpop.algebra.packed.alphabet import TermArrays
from ncpop.algebra.packed.word_table import WordTable, lengths
from ncpop.relaxation.formulation import Formulation
from ncpop.relaxation.matrices import Blocks, Rows
from ncpop.relaxation.symmetry.action import images
from ncpop.relaxation.symmetry.continuous.charges import Charge, commutator
from ncpop.relaxation.symmetry.outcomes import other_outcomes
from ncpop.sdp import tolerances
from ncpop.util.arrays import Array, Sparse
from ncpop.util.limits import checkpoint

_LARGEST_CLUSTER = 4096  # the dimension of its Hilbert space


def rows_of_kind(formulation: Formulation, rows: Rows, kind: type) -> Array:
    """For each row, the number of its constraint if that is of this kind, or else −1."""
    is_of_kind = np.array([*(isinstance(c, kind) for c in formulation.constraints), False])
    return np.where(is_of_kind[rows.constraint], rows.constraint, -1)


class RowMaps:
    """Makes the matrices for one list of blocks.

    Attributes:
        words: The word of each slot.
        projector: For each slot, the number of its `ProjectorPositivity`, or −1.
    """

    def __init__(self, formulation: Formulation, rows: Rows, blocks: Blocks) -> None:
        self._formulation, self._block = formulation, blocks.of_slot
        self.words = rows.words[blocks.members]
        self.projector = rows_of_kind(formulation, rows, ProjectorPositivity)[blocks.members]
        self._is_excitation = rows_of_kind(formulation, rows, Stationarity)[blocks.members] >= 0
        self._ordinary = np.flatnonzero(self.projector < 0)
        # A slot is known by (block, component, word), shifted because a 0 would end that.
        self._prefix = np.column_stack([self._block + 1, rows.component[blocks.members] + 1])
        self._table = WordTable()
        self._table.add(np.column_stack([self._prefix, self.words]))

    def _matrix(self, terms: TermArrays) -> Sparse | None:
        """From the images of the ordinary slots. None if they leave their blocks."""
        source = self._ordinary[terms.source]
        # In ⟨u*[H, v]⟩ a constant adds nothing to u or v.
        kept = ~self._is_excitation[source] | terms.words.any(axis=1)
        source, factor, codes = source[kept], terms.factor[kept], terms.words[kept]
        target = self._table.find(np.column_stack([self._prefix[source], codes]))
        if (target < 0).any():
            return None
        matrix = sparse.csr_array((factor, (target, source)), shape=(len(self.words),) * 2)
        matrix.eliminate_zeros()
        return matrix

    def of_charge(self, charge: Charge) -> Sparse | None:
        """u → [Q, u], without the rows of projectors."""
        count = len(self._ordinary)
        own = TermArrays(np.arange(count), np.ones(count), self.words[self._ordinary])
        return self._matrix(commutator(self._formulation.alphabet, charge, own))

    def of_exchange(self, g: Array) -> Sparse | None:
        """u → g(u), without the rows of projectors."""
        quotient = self._formulation.quotient
        return self._matrix(images(quotient, g, self.words[self._ordinary], as_moments=False))

    def balancing(self) -> Iterator[Sparse]:
        """For each position in the words, the map that takes off the mean over the outcomes there.

        The vectors that all of them keep stand for independent operators, and span the rows.
        """
        identity = sparse.eye_array(len(self.words), format="csr")
        for position in range(self.words.shape[1]):
            source, replaced = other_outcomes(self._formulation, self.words, position)
            shares = 1 / np.bincount(source)[source]
            mean = self._matrix(TermArrays(source, shares, replaced))
            assert mean is not None  # the rows have all outcomes
            yield identity - mean

    def leading(self, exchange: Sparse) -> Array:
        """The signed permutation that takes each slot to the longest word of its image."""
        entries, length = exchange.tocoo(), lengths(self.words)
        is_top = length[entries.row] == length[entries.col]
        action = 2 * np.arange(len(length))
        action[entries.col[is_top]] = 2 * entries.row[is_top] + (entries.data[is_top].real < 0)
        return action

    def centring(self) -> Sparse | None:
        """The matrix C that replaces each c*·c by c*·c − 1/2. Exchanges permute its columns.

        Exchanging all c and c* takes c*·c to 1 − c*·c. With the leading terms put back in place,
        that is exp(Δ), where Δ replaces one c*·c by 1. And C = exp(−Δ/2).
        """
        alphabet = self._formulation.alphabet
        numbers = [alphabet.number[a.adjoint if a.odd else a] for a in alphabet.letters]
        exchange = self.of_exchange(2 * np.array([0, *numbers]))
        if exchange is None:
            return None
        top, length, entries = self.leading(exchange), lengths(self.words), exchange.tocoo()
        once = length[entries.row] == length[entries.col] - 2
        back = top[entries.row[once]]  # the exchange is its own inverse
        data = entries.data[once].real * (1 - 2 * (back & 1)) / -2
        half = sparse.csr_array((data, (back >> 1, entries.col[once])), shape=exchange.shape)
        total = power = sparse.eye_array(len(length), format="csr")
        for k in range(1, length.max() // 2 + 1):
            power = power @ half / k
            total = total + power
        return total

    def on_projector(self, number: int, charges: Sequence[Charge]) -> list[Sparse] | None:
        """The charges on the rows v of one density matrix ⟨u*·Π·v⟩; None if they leave its rows.

        With Π = |0⟩⟨0|, a row stands for the state v*|0⟩ of the cluster, on which Q acts as a
        matrix. The conjugate of that is the map Π·v → Π·v·Q, which is −K.
        """
        slots = np.flatnonzero(self.projector == number)
        constraint = self._formulation.constraints[number]
        assert isinstance(constraint, ProjectorPositivity)
        listed = self._formulation.alphabet.decode(self.words[slots])
        cluster = _Cluster.of(words.letters_in([constraint.terms, dict.fromkeys(listed, 1)]))
        if cluster is None:
            return None
        start = np.random.default_rng(0).standard_normal((cluster.dimension, 1))
        vacuum = cluster.applied(constraint.terms, start)
        states = np.hstack([cluster.applied(words.adjoint({v: 1}), vacuum) for v in listed])
        moved = np.hstack([cluster.applied(cluster.part_of(q.terms), states) for q in charges])
        if np.count_nonzero(states, axis=0).max() == np.count_nonzero(states, axis=1).max() == 1:
            found = states.conj().T @ moved / (np.abs(states) ** 2).sum(axis=0)[:, None]
        else:
            found = np.linalg.lstsq(states, moved)[0]
        noise = tolerances.IRREDUCIBLE_WEIGHT_ZERO
        if not np.abs(states @ found - moved).max() <= noise * np.abs(moved).max():
            return None
        found[np.abs(found) < noise * np.abs(found).max()] = 0
        parts = (sparse.coo_array(-part.conj()) for part in np.hsplit(found, len(charges)))
        shape = (len(self.words),) * 2
        return [sparse.csr_array((m.data, (slots[m.row], slots[m.col])), shape) for m in parts]


class _Cluster:
    """Some sites and modes, with their usual matrices and Jordan-Wigner strings."""

    def __init__(self, sides: dict[Any, int], is_odd: Sequence[bool]) -> None:
        self.dimension = math.prod(sides.values())
        # For each family: the dimension of those before it, and their parity.
        self._before: dict[object, Array] = {}
        parity: Array = np.ones(1)
        for (family, side), odd in zip(sides.items(), is_odd, strict=True):
            self._before[family] = parity if odd else np.abs(parity)
            parity = np.kron(parity, [1, -1] if odd else np.ones(side))

    @classmethod
    def of(cls, letters: set[Letter]) -> "_Cluster | None":
        sides, is_odd = {}, {}
        for a in sorted(letters, key=lambda a: a.variable.key):
            if (matrix := a.kind.standard_matrix(a)) is None:
                return None
            sides[a.family], is_odd[a.family] = len(matrix), a.odd
        if math.prod(sides.values()) > _LARGEST_CLUSTER:
            return None
        return cls(sides, list(is_odd.values()))

    def part_of(self, p: Terms) -> Terms:
        """The terms that act within the cluster."""
        return {w: c for w, c in p.items() if all(a.family in self._before for a in w)}

    def applied(self, p: Terms, states: Array) -> Array:
        total = np.zeros(states.shape, complex)
        for word, c in p.items():
            checkpoint()
            total += complex(c) * self._word_applied(word, states)
        return total

    def _word_applied(self, word: Word, states: Array) -> Array:
        for a in reversed(word):
            matrix, signs = a.kind.standard_matrix(a), self._before[a.family]
            assert matrix is not None
            moved = matrix @ states.reshape(len(signs), len(matrix), -1)
            states = (moved * signs[:, None, None]).reshape(states.shape)
        return states
