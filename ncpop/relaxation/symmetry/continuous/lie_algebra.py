"""The Lie algebra of the charges and phases, with its Cartan element and its roots."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import linalg, sparse

from ncpop.relaxation.symmetry import permutations
from ncpop.relaxation.symmetry.continuous.charges import Charge
from ncpop.sdp import tolerances
from ncpop.util.arrays import Array, Sparse
from ncpop.util.limits import checkpoint

_MOST_SPANS = 64


class Roots(NamedTuple):
    """Elements of the algebra, by their coordinates.

    Attributes:
        cartan: A generic element K of a largest commuting set. Its eigenvalue tells the weight.
        raising: As columns, a basis of the E with [K, E] = α·E for some α > 0, such as S⁺.
    """

    cartan: Array
    raising: Array


def signed_matrix(g: Array) -> Sparse:
    """The matrix of a signed permutation."""
    return sparse.csc_array((permutations.signs(g), g >> 1, np.arange(len(g) + 1)))


def combination(coordinates: Array, matrices: Sequence[Sparse]) -> Sparse:
    return sparse.csr_array(sum(c * m for c, m in zip(coordinates, matrices, strict=True)))


class LieAlgebra:
    """A Lie algebra, held by its action on the letters.

    Attributes:
        basis: The maps of letters a → [Q, a]: first for the phases, and then for the charges.
    """

    def __init__(self, weights: Array, charges: Sequence[Charge]) -> None:
        self.basis = [sparse.diags_array(1.0 * q, format="csc") for q in weights.T]
        self.basis += [charge.on_letters for charge in charges]
        self._n_phases = weights.shape[1]

    def _coordinates(self, elements: Sequence[Sparse]) -> Array | None:
        """Those of the elements as columns, or None if one is outside the algebra."""
        parts = [m.tocoo() for m in (*self.basis, *elements)]
        keys = np.concatenate([m.row.astype(np.int64) * m.shape[1] + m.col for m in parts])
        which = np.repeat(np.arange(len(parts)), [m.nnz for m in parts])
        places = np.unique(keys, return_inverse=True)[1], which
        data = np.concatenate([m.data for m in parts])
        flat = sparse.coo_array((data, places), (places[0].max() + 1, len(parts))).toarray()
        basis, wanted = np.hsplit(flat, [len(self.basis)])
        found = np.linalg.lstsq(basis, wanted)[0]
        missed = np.abs(basis @ found - wanted).max()
        return found if missed <= tolerances.IRREDUCIBLE_RESIDUAL * np.abs(flat).max() else None

    def conjugation(self, g: Array) -> Array | None:
        """The matrix of Q → g(Q) for a signed map of letters; None if it leaves the algebra."""
        matrix = signed_matrix(g)
        return self._coordinates([matrix @ m @ matrix.T for m in self.basis])

    def roots(self, may_be_diagonal: Sequence[bool]) -> Roots | None:
        """K is made of the phases and of such charges. None if they give no generic element."""
        chosen = list(range(self._n_phases))
        for k in self._n_phases + np.flatnonzero(may_be_diagonal):
            own = self.basis[k]
            if not any((own @ self.basis[j] - self.basis[j] @ own).count_nonzero() for j in chosen):
                chosen.append(k)
        cartan = np.zeros(len(self.basis))
        cartan[chosen] = np.random.default_rng(0).uniform(1, 2, len(chosen))
        k = combination(cartan, self.basis)
        adjoint = self._coordinates([k @ m - m @ k for m in self.basis])
        if adjoint is None:
            return None
        roots, vectors = np.linalg.eig(adjoint)
        if np.count_nonzero(abs(roots) < tolerances.EQUAL_WEIGHTS) > len(chosen):
            return None
        raising = vectors[:, roots.real > tolerances.EQUAL_WEIGHTS]
        raising[abs(raising) < tolerances.IRREDUCIBLE_WEIGHT_ZERO] = 0
        return Roots(cartan, raising)


def keeping_span(
    vectors: Array, matrices: Sequence[Array], actions: Sequence[Array]
) -> list[Array]:
    """Generators of the subgroup that keeps the span of the vectors, by Schreier's lemma.

    Generator k acts on the vectors by `matrices[k]`. The result is in terms of the `actions`.
    Each decoupled spin multiplies the number of the span's images by six. Beyond `_MOST_SPANS` of
    them, the generators give only a part of the subgroup.
    """
    if not (vectors.shape[1] and actions):
        return list(actions)
    spans, transversal = [linalg.orth(vectors)], [permutations.identity(len(actions[0]))]
    found = []
    for span, element in zip(spans, transversal, strict=True):  # both grow
        checkpoint()
        for matrix, g in zip(matrices, actions, strict=True):
            image, moved = matrix @ span, permutations.compose(g, element)
            for other, back in zip(spans, transversal, strict=True):
                if abs(image - other @ (other.conj().T @ image)).max() < tolerances.EQUAL_WEIGHTS:
                    found.append(permutations.compose(permutations.inverse(back), moved))
                    break
            else:
                if len(spans) < _MOST_SPANS:
                    spans.append(linalg.orth(image))
                    transversal.append(moved)
    return permutations.few_generators(found)
