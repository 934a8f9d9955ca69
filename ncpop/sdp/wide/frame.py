"""Coordinates in which a program is well conditioned about one point of the central path.

With an invertible R for each block, an invertible T, a point y₀ and a unit μ, put

    y = y₀ + T·y′,    S′ = R*·S·R,    X = μ·R·X′·R*.

The program in (y′, S′, X′) is the same program, whatever R and T are. If R is the Nesterov-Todd
scaling of the point, both S′ and X′ are near the identity there. If T makes the matrices A′ⱼ
orthonormal, so is the Schur complement. All data is then of the size 1, and can be rounded to
doubles. Only computing it, where many digits cancel, needs wide numbers.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from ncpop.sdp import tolerances
from ncpop.sdp.program import BlockSDP, unpack
from ncpop.sdp.wide.numbers import Wide
from ncpop.sdp.wide.program import WideSDP
from ncpop.util.arrays import Array, batches, dagger
from ncpop.util.threads import Threads

_NUMBERS_AT_ONCE = 1 << 17
_FLOAT_FLOOR = -50  # the local data is computed to this binary place
_SPARE_BITS = 30  # the rounding of the program's own data stays so far below the local data
_PARALLEL_COLUMNS = 1000
_MOST_ORTHOGONALIZATIONS = 6


class OutOfDigitsError(Exception):
    """The frame would magnify the rounding of the program's data too much."""


class Stack(NamedTuple):
    """The blocks of one side: their numbers, and for each the places of its packed entries."""

    side: int
    blocks: Array
    places: Array


def stacks_of(program: BlockSDP) -> Iterator[Stack]:
    for side in np.unique(program.sizes).tolist():
        blocks = np.flatnonzero(program.sizes == side)
        yield Stack(side, blocks, program.starts[blocks, None] + np.arange(side * (side + 1) // 2))


class Frame:
    """It starts as the program's own coordinates. Lists of matrices have an item for each stack.

    Attributes:
        local: The program in the new coordinates, without the constant of its objective.
        unit: μ is 4^unit.
        loss: The bits that cancelled in computing `local`.
    """

    def __init__(self, program: WideSDP) -> None:
        self.program, self.local = program, program.floats
        self.stacks = list(stacks_of(program.floats))
        self._r = [Wide.of_floats(np.tile(np.eye(n), (len(b), 1, 1))) for n, b, _ in self.stacks]
        self._t = Wide.of_floats(np.eye(len(program.bounds))[:, 1:])
        self.y = Wide.of_floats(np.eye(len(program.bounds), 1))  # with the constant 1
        self.unit, self.loss = 0, 0

    def _product(self, first: Wide, second: Wide) -> Wide:
        """To as many digits as the data has."""
        return first.matmul(second, self.program.floor + min(first.size + second.size, 0))

    def move(self, y: Array, scaling: list[Array], unit: int) -> None:
        """Go to the local point y, multiply R by the scaling, and μ by 4^unit."""
        self.y += self._product(self._t, Wide.of_floats(y[:, None]))
        self._r = [
            self._product(r, Wide.of_floats(factor))
            for r, factor in zip(self._r, scaling, strict=True)
        ]
        self.unit += unit
        # A pass in doubles removes about 15 digits of the condition number, and the next the rest.
        for _ in range(_MOST_ORTHOGONALIZATIONS):
            entries = self._entries()
            with Threads().parallel_blas(entries.shape[1] > _PARALLEL_COLUMNS):
                inverse, error = self._orthogonalizing(entries[:, 1:])
            self._t = self._product(self._t, Wide.of_floats(inverse))
            if error <= tolerances.LOCAL_DATA:
                break
        else:
            raise OutOfDigitsError
        entries[:, 1:] = entries[:, 1:] @ inverse
        objective = np.append(0, self.in_local_units(self.program.objective))
        self.local = BlockSDP(self.program.sizes, sparse.csr_array(entries), objective)

    def _entries(self) -> Array:
        """R*·(A₀ + Σ y₀ⱼAⱼ)·R, and R*·(Σ TᵢⱼAᵢ)·R for each j, as packed columns."""
        program, columns = self.program, Wide.joined([self.y, self._t], axis=1)
        self.loss = columns.size + 2 * max(r.size for r in self._r)
        if program.floor + self.loss > -_SPARE_BITS:
            raise OutOfDigitsError
        entries = np.zeros(program.floats.entries.shape, program.floats.entries.dtype)
        for (side, blocks, places), r in zip(self.stacks, self._r, strict=True):
            growth, count = r.size + side.bit_length(), len(blocks)
            i, j = np.triu_indices(side)
            mirror = np.zeros((side, side), int)
            mirror[i, j] = mirror[j, i] = np.arange(len(i))
            is_lower, adjoint = np.tri(side, k=-1, dtype=bool), r.dagger()
            for some in batches(np.full(entries.shape[1], count * side**2), _NUMBERS_AT_ONCE):
                # The axes are those of the block, of its row and column, and of the matrix Aⱼ.
                a = program.combinations(
                    places.ravel(), columns[:, some], _FLOAT_FLOOR - 2 * growth
                )
                a = a.reshape(count, len(i), -1)[:, mirror]
                if np.iscomplexobj(a.digits):
                    a.digits[:, :, is_lower] = a.digits[:, :, is_lower].conj()
                half = adjoint.matmul(a.reshape(count, side, -1), _FLOAT_FLOOR - growth)
                half = half.reshape(count, side, side, -1).moved(lambda d: d.swapaxes(2, 3).conj())
                whole = adjoint.matmul(half.reshape(count, side, -1), _FLOAT_FLOOR)
                entries[places, some] = whole.floats().reshape(count, side, side, -1)[:, i, j]
        if np.iscomplexobj(entries):
            entries.imag[np.equal(*program.floats.positions)] = 0
        return entries

    def _orthogonalizing(self, matrices: Array) -> tuple[Array, float]:
        """The U⁻¹ of a factorization Q·U, and the error that the product with it would have."""
        weights = np.sqrt(self.program.floats.multiplicities)[:, None]
        real = matrices * weights
        if np.iscomplexobj(real):
            real = np.vstack([real.real, real.imag])
        noise = tolerances.EPSILON * np.linalg.norm(real, axis=0) + 2.0**_FLOAT_FLOOR
        # The rows of the noise keep U invertible.
        triangle = np.linalg.qr(np.vstack([real, np.diag(noise)]), mode="r")
        inverse = linalg.solve_triangular(triangle, np.eye(len(triangle)))
        return inverse, float((noise @ np.abs(inverse)).max())

    def in_local_units(self, pairings: Wide) -> Array:
        """Tᵀ·v/μ: values v of ⟨Aⱼ, X⟩ for j ≥ 0, as those of ⟨A′ⱼ, X′⟩ for j ≥ 1."""
        # Even a tiny v must keep its leading digits, through all the cancellation in the product.
        floor = min(pairings.size + self._t.size, 2 * self.unit) - self.loss + _FLOAT_FLOOR
        row = pairings.reshape(1, -1).matmul(self._t, floor)
        return np.asarray(row.doubled(-2 * self.unit).floats()[0])

    def factors(self, local: list[Array]) -> list[Wide]:
        """√μ·R·G, which is a factor of X if G is one of X′."""
        pairs = zip(self._r, local, strict=True)
        return [self._product(r, Wide.of_floats(g)).doubled(self.unit) for r, g in pairs]

    def packed(self, matrices: list[Array]) -> Array:
        result = np.zeros(self.local.entries.shape[0], np.result_type(*matrices))
        for (side, _, places), stack in zip(self.stacks, matrices, strict=True):
            result[places] = stack[:, *np.triu_indices(side)]
        return result

    def unpacked(self, packed: Array) -> list[Array]:
        return [unpack(packed[places], side) for side, _, places in self.stacks]

    def gram(self, factors: list[Array]) -> Array:
        """G·G*, packed."""
        return self.packed([g @ dagger(g) for g in factors])


def packed_gram(program: WideSDP, factors: list[Wide]) -> Wide:
    """F·F* for the factors of each stack. Each entry errs by less than 2^floor."""
    parts, places = [], []
    for stack, factor in zip(stacks_of(program.floats), factors, strict=True):
        gram = factor.matmul(factor.dagger(), program.floor)
        parts.append(gram[:, *np.triu_indices(stack.side)].reshape(-1))
        places.append(stack.places.ravel())
    return Wide.joined(parts)[np.argsort(np.concatenate(places))]
