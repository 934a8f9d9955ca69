"""The symmetry-adapted vectors of a block, to any precision.

They are irrational in general, and `finite/irreducibles.py` has them in doubles. A matrix M that
commutes with the group also commutes with the projector P on an eigenspace of a Hermitian element a
of the group algebra. If V has the block B of one representation, then P·V has a multiple of B. For
a random a, the range of P is just one such block, so P·V is an exact basis of it even though V is
not. Newton's method finds that eigenspace of the exactly known a.
"""

import itertools
from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ncpop.relaxation.symmetry import permutations
from ncpop.sdp import tolerances
from ncpop.sdp.wide.numbers import Wide
from ncpop.util.arrays import Array, Sparse, dagger
from ncpop.util.limits import checkpoint

_RANDOM_TERMS, _WEIGHT_BITS = 16, 24
_LEAST_GAIN = 10  # bits in one step of Newton's method


class Refinement:
    """For the generators of a group, as they act on the rows of one block."""

    def __init__(self, generators: Sequence[Array], is_complex: bool) -> None:
        rng, count = np.random.default_rng(0), len(generators[0])
        random = itertools.islice(permutations.random_elements(generators, rng), _RANDOM_TERMS)
        elements = np.array([*generators, *random])
        real, imag = rng.integers(-(2**_WEIGHT_BITS), 2**_WEIGHT_BITS, (2, len(elements), 1))
        weights = (real + 1j * imag if is_complex else real) * permutations.signs(elements)
        places = (elements >> 1).ravel(), np.tile(np.arange(count), len(elements))
        half = sparse.csr_array((weights.ravel(), places), (count, count))
        self._element: Sparse = half + half.conj().T  # its entries are whole numbers
        self._values, self._vectors = np.linalg.eigh(self._element.toarray())
        self._orbit = permutations.orbits(generators, count)[0]

    def __call__(self, basis: Array, floor: int) -> Wide:
        """Vectors with the block of this basis, to within 2^floor."""
        values, vectors = self._values, self._vectors
        overlaps = np.abs(dagger(vectors) @ basis[:, 0]) ** 2
        gap = tolerances.IRREDUCIBLE_RESIDUAL * np.abs(values).max()
        space = np.cumsum(np.diff(values, prepend=values[0]) > gap)
        is_own = space == np.bincount(space, overlaps).argmax()
        own, others = vectors[:, is_own], vectors[:, ~is_own]
        # The element keeps each orbit, and each vector lies on one.
        support = self._orbit[:, None] == self._orbit[np.abs(basis).argmax(axis=0)]
        start = own @ (dagger(own) @ basis) * support
        start /= np.linalg.norm(start[:, 0])

        estimate = float(values[is_own].mean())
        found, value = Wide.of_floats(start), Wide.of_floats(np.array([[estimate]]))
        for _ in range(-floor // _LEAST_GAIN):
            checkpoint()
            residual = found.mapped(lambda d: self._element @ d) - found.times(value, floor)
            if residual.size < floor + 2 * _WEIGHT_BITS or not residual.digits.any():
                return found
            # In units of its own size, since that may lie below the range of floats.
            size = residual.size
            r = residual.doubled(-size).floats()
            change = others @ ((dagger(others) @ r) / (values[~is_own] - estimate)[:, None])
            found = (found - Wide.of_floats(change * support).doubled(size)).rounded(floor)
            shift = np.array([[np.vdot(start[:, 0], r[:, 0]).real]])
            value += Wide.of_floats(shift).doubled(size)
        raise np.linalg.LinAlgError("The symmetry-adapted vectors do not converge.")
