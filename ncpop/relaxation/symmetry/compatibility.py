"""Which symmetries keep `nc.invariant`, so that the mean of an invariant state is invariant.

A phase or a charge must commute with each map σ. For a signed permutation g, it is enough that
g·σ = σ′·g·s on the keys of σ, where σ′ is a stated map or the inverse of one, and s is a sign
symmetry. A reflection turns a shift into its inverse, and the particle-hole map cᵢ → (−1)ⁱ·cᵢ*
commutes with a shift up to the parity of the number of fermions. The sign symmetries themselves
must be such g, with σ′ = σ. `proofs/checker/invariants.py` says why that suffices.

Letters have *grades* here: integers with a bit for each sign symmetry that negates them.
"""

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
from scipy import sparse

from ncpop.algebra.constraints import Stationarity
from ncpop.algebra.packed.word_table import WordTable, stacked
from ncpop.relaxation.formulation import Formulation
from ncpop.relaxation.partial_maps import partial_maps
from ncpop.util.arrays import Array, Sparse


def even_sets(grades: Sequence[int], sigma: Array) -> Array:
    """As rows, a basis of the sets of keys whose product no sign symmetry negates."""
    pivots: dict[int, tuple[int, set[int]]] = {}
    found = []
    for a in np.flatnonzero(sigma > 0).tolist():
        grade, letters = grades[a], {a}
        while (pivot := pivots.get(grade.bit_length())) is not None:
            grade, letters = grade ^ pivot[0], letters ^ pivot[1]
        if grade:
            pivots[grade.bit_length()] = grade, letters
        else:
            found.append(sorted(letters))
    rows = np.zeros((len(found), max(map(len, found), default=1)), np.int32)
    for row, own in zip(rows, found, strict=True):
        row[: len(own)] = own
    return rows


def further_even_words(maps: Sequence[Array], grades: Sequence[int]) -> Array:
    """The odd images of even words, with all their own images. None is left in the end."""
    images = stacked([sigma[even_sets(grades, sigma)] >> 1 for sigma in maps])
    is_odd = np.bitwise_xor.reduce(np.array(grades, object)[images], axis=1) != 0
    table, done = WordTable(), 0
    table.add(images[is_odd])
    while done < len(table):
        new, done = table.words[done:], len(table)
        for image in (sigma[new] >> 1 for sigma in maps):
            table.add(np.sort(image[(image >= 0).all(axis=1)], axis=1)[:, ::-1])
    return table.words


def _conjugates(maps: Sequence[Array], image: Array) -> Iterator[list[int]]:
    """For each σ, the numbers of the σ′ with g·σ = σ′·g but for the signs."""
    for sigma in maps:
        wanted = np.where(sigma < 0, -1, image[sigma >> 1])
        yield [k for k, other in enumerate(maps) if np.array_equal(other[image] >> 1, wanted)]


def _equations(sigma: Array, other: Array, image: Array, sets: Array) -> tuple[Array, Array]:
    """For each even set, letters whose signs under g must add up to a bit; and that bit."""
    sides = np.bitwise_xor.reduce(sigma[sets] ^ other[image[sets]], axis=1) & 1
    return np.hstack([sets, sigma[sets] >> 1]), sides.astype(bool)


class Compatibility:
    """The conditions on a signed permutation, from `nc.invariant` and from `on`."""

    def __init__(self, formulation: Formulation, grades: Sequence[int]) -> None:
        self.maps = partial_maps(formulation)
        self._sets = [even_sets(grades, sigma) for sigma in self.maps]

    def equations(self) -> Array:
        """The left sides of the linear system over GF(2) for the signs of a permutation."""
        pairs = zip(self.maps, self._sets, strict=True)
        return stacked([np.hstack([sets, sigma[sets] >> 1]) for sigma, sets in pairs])

    def sides(self, image: Array) -> Array | None:
        """Its right side for this permutation of the letters, or None if no signs can help."""
        found = [np.zeros(0, bool)]
        for k, (own, sets) in enumerate(
            zip(_conjugates(self.maps, image), self._sets, strict=True)
        ):
            if not own:
                return None
            other = self.maps[k if k in own else own[0]]
            found.append(_equations(self.maps[k], other, image, sets)[1])
        return np.concatenate(found)

    def holds(self, g: Array) -> bool:
        """Whether g permutes the maps, up to sign symmetries. A sign change must keep each."""
        image, taken = g >> 1, set()
        is_sign_change = (image == np.arange(len(g))).all()
        for k, own in enumerate(_conjugates(self.maps, image)):
            for other in [k] if is_sign_change else [n for n in own if n not in taken]:
                letters, sides = _equations(self.maps[k], self.maps[other], image, self._sets[k])
                if (np.bitwise_xor.reduce(g[letters], axis=1) & 1 == sides).all():
                    taken.add(other)
                    break
            else:
                return False
        return True


def regions(formulation: Formulation) -> dict[int, Array]:
    """For each constraint with `on`, which letters that has. The empty word counts as one."""
    letters = formulation.alphabet.letters
    return {
        k: np.array([True, *(a in c.on for a in letters)])
        for k, c in enumerate(formulation.constraints)
        if isinstance(c, Stationarity) and c.on is not None
    }


def commutator_conditions(formulation: Formulation, table: Sparse) -> Sparse:
    """What vanishes if a → [Q, a] commutes with each σ on its keys, and keeps each `on`.

    `table` has such maps of letters one below the other, and each gives a column.
    """
    width = len(formulation.alphabet.info)
    count = table.shape[0] // width
    identities = (np.where(own, 2 * np.arange(width), -2) for own in regions(formulation).values())
    parts = [sparse.csr_array((0, count))]
    for sigma in itertools.chain(partial_maps(formulation), identities):
        keys = np.flatnonzero(sigma >= 0)
        places = sigma[keys] >> 1, keys
        matrix = sparse.csr_array((1.0 - 2 * (sigma[keys] & 1), places), (width, width))
        # The inverse is among the maps, and so [Q, a] can have no letter beyond the keys either.
        difference = table @ matrix - sparse.kron(sparse.eye_array(count), matrix) @ table
        entries = sparse.coo_array(difference)
        which, letter = np.divmod(entries.row.astype(np.int64), width)
        different, row = np.unique(letter * width + entries.col, return_inverse=True)
        parts.append(sparse.csr_array((entries.data, (row, which)), (len(different), count)))
    return sparse.vstack(parts, format="csr")
