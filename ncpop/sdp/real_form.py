"""A program with real blocks only, for solvers and files that have no complex numbers."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ncpop.sdp.program import BlockSDP
from ncpop.util.arrays import Array


class RealForm:
    """`program` has [[P, −Q], [Q, P]] for each Hermitian block P + iQ, and the same unknowns.

    Its packed entries are the real parts of `parts` times those of the given program.
    """

    def __init__(self, program: BlockSDP) -> None:
        doubled = replace(program, sizes=program.sizes * (1 + program.is_complex))
        block, i, j = program.local_positions
        n, is_complex = program.sizes[block], program.is_complex[block]
        every, off = np.ones(len(i), bool), is_complex & (i != j)
        # Each entry of the real form is Re(factor·entry). Q is antisymmetric.
        parts = [
            (every, i, j, 1),
            (is_complex, i + n, j + n, 1),
            (off, i, j + n, 1j),
            (off, j, i + n, -1j),
        ]
        places, sources, factors = [], [], []
        for chosen, row, column, factor in parts:
            place = doubled.packed_places(block, row, column)
            places.append(place[chosen])
            sources.append(np.flatnonzero(chosen))
            factors.append(np.full(len(sources[-1]), factor))
        indices = np.concatenate(places), np.concatenate(sources)
        self.parts = sparse.csr_array(
            (np.concatenate(factors), indices), (doubled.starts[-1], len(i))
        )
        self._is_complex = bool(program.is_complex.any())
        entries = sparse.csr_array((self.parts @ program.entries).real.copy())
        entries.eliminate_zeros()
        self.program = replace(doubled, entries=entries)

    def complex_gram(self, packed: Array) -> Array:
        """The X that has the same pairings with the Aⱼ: Z₁₁ + Z₂₂ + i·(Z₂₁ − Z₁₂)."""
        return np.asarray(self.parts.T.conj() @ packed) if self._is_complex else packed
