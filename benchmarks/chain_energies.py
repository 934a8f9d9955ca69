"""Exact ground energies of spin chains, to set bounds against."""

import numpy as np


def bethe_energy(n: int, periodic: bool) -> float:
    """That of Σ S·S on an even number of sites, by iterating Bethe's equations."""
    count = n // 2
    numbers = np.arange(count) - (count - 1) / 2 if periodic else np.arange(1, count + 1)
    roots = np.zeros(count)
    for _ in range(100_000):
        phases = np.arctan(roots[:, None] - roots).sum(axis=1)
        if not periodic:  # each root also scatters on the mirror images of the others
            phases += np.arctan(roots[:, None] + roots).sum(axis=1) - np.arctan(2 * roots)
        old, roots = roots, np.tan((np.pi * numbers + phases) / (n if periodic else 2 * n)) / 2
        if np.abs(roots - old).max() < 1e-13:
            return float((n if periodic else n - 1) / 4 - np.sum(2 / (4 * roots**2 + 1)))
    raise ArithmeticError("Bethe's equations did not converge.")


def xx_energy(couplings: np.ndarray) -> float:
    """That of Σ Jᵢ·(SˣSˣ + SʸSʸ) on an open chain, which is one of free fermions."""
    levels = np.linalg.eigvalsh(np.diag(couplings / 2, -1))
    return float(levels[levels < 0].sum())
