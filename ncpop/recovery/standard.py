"""The usual matrices of sites and of fermions, which are their only irreducible ones."""

import functools
import math
from collections.abc import Iterable, Sequence

import numpy as np

from ncpop.algebra.exact.coefficients import Coefficient
from ncpop.algebra.exact.generation import extended
from ncpop.algebra.exact.letters import Letter
from ncpop.recovery.representation import Operators, Representation, real_if_possible
from ncpop.util.arrays import Array

_PARITY = np.diag([1.0, -1])


def standard_matrices(letters: Iterable[Letter]) -> Operators:
    """The matrix on its own site or mode, for each of the letters whose kind has one."""
    matrices = {}
    for a in letters:
        matrix = a.kind.standard_matrix(a)
        if matrix is not None:
            matrices[a] = matrix
    return matrices


def with_multipoles(operators: Operators) -> Operators:
    """These matrices, and those of the multipoles that follow from a spin's Sx, Sy and Sz."""
    if not operators:
        return operators

    def combination(parts: Iterable[tuple[Coefficient, Array]]) -> Array:
        return real_if_possible(np.asarray(sum(complex(c) * m for c, m in parts)))

    one = np.eye(len(next(iter(operators.values()))))
    return extended(operators, one, np.matmul, combination)


def least_dimension(letters: Sequence[Letter]) -> int:
    """That of any model is a multiple of this: the product of those of the sites and modes."""
    return math.prod({a.family: len(m) for a, m in standard_matrices(letters).items()}.values())


def standard(letters: Sequence[Letter], largest: int) -> Representation | None:
    """The tensor product of the kinds' own matrices, with any state.

    Each family has one factor. A fermion has the parity (−1)ⁿ on the modes before its own (Jordan
    and Wigner). None if a letter has no standard matrix, or the dimension would exceed `largest`.
    """
    local = standard_matrices(letters)
    sides = {a.family: len(m) for a, m in local.items()}
    dimension = math.prod(sides.values())
    if len(local) < len(letters) or not 1 < dimension <= largest:
        return None
    place = {family: k for k, family in enumerate(sides)}
    n_sites = len({a.family for a in letters if not a.odd})  # sites sort before fermions
    operators = {}
    for a in letters:
        if a.dagger:
            continue
        factors: list[Array] = [np.eye(side) for side in sides.values()]
        for earlier_mode in range(n_sites, place[a.family]):
            factors[earlier_mode] = _PARITY
        factors[place[a.family]] = local[a]
        operators[a] = functools.reduce(np.kron, factors)
    dims = list(sides.values())[:n_sites]
    if n_sites < len(sides):  # the fermions together are one factor
        dims.append(dimension // math.prod(dims))
    return Representation(operators, np.eye(dimension)[0], tuple(dims))
