"""Two-qubit experiments, and the entropies that they really have."""

import numpy as np
from scipy.stats import entropy

from ncpop import bell

Z, X = np.diag([1.0, -1]), np.array([[0.0, 1], [1, 0]])
CHSH_ANGLES = (0, np.pi / 2), (np.pi / 4, -np.pi / 4)
KEY_ANGLES = (0, np.pi / 2), (np.pi / 4, -np.pi / 4, 0)


def h(p):
    return entropy([p, 1 - p], base=2)


def state(theta=np.pi / 4, visibility=1):
    ket = np.array([np.cos(theta), 0, 0, np.sin(theta)])
    return visibility * np.outer(ket, ket) + (1 - visibility) * np.eye(4) / 4


def qubits(rho, angles=CHSH_ANGLES):
    observables = [[np.cos(a) * Z + np.sin(a) * X for a in party] for party in angles]
    return bell.Behaviour.from_state(rho, observables)


def true_entropy(rho, angle=0, noise=0):
    """H(A|E), where Eve purifies ρ."""
    values, vectors = np.linalg.eigh(rho)
    root = vectors * np.sqrt(np.maximum(values, 0))
    observable = (1 - 2 * noise) * np.kron(np.cos(angle) * Z + np.sin(angle) * X, np.eye(2))
    parts = [np.linalg.eigvalsh(root.T @ (np.eye(4) + s * observable) @ root) for s in (1, -1)]
    return entropy(np.abs(parts).ravel(), base=2) - entropy(np.abs(values), base=2)


def sampled(behaviour, rounds, rng):
    """Counts of so many rounds for each pair of settings."""
    p = behaviour.table
    counts = rng.multinomial(rounds, p.reshape(-1, *p.shape[2:]).T).T
    return bell.Behaviour.from_counts(counts.reshape(p.shape), behaviour.outcomes)
