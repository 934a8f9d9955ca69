"""The see-saw method: in turn, the best state and each party's best measurements.

Many random starts run side by side as stacks of matrices, and the worse ones drop out. Then copies
of the best are perturbed and ascend again, as in basin hopping.
"""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ncpop.bell._scenario import Scenario
from ncpop.sdp import tolerances
from ncpop.util.arrays import Array, dagger, offsets
from ncpop.util.limits import checkpoint
from ncpop.util.memory import require_memory


class _Stage(NamedTuple):
    """The share of the starts that goes on, and for how many rounds at most."""

    share: float
    rounds: int


STAGES = _Stage(1, 25), _Stage(1 / 4, 60), _Stage(1 / 16, 250), _Stage(1 / 64, 3000)
_FEWEST_SURVIVORS = 3
# The first rounds, in which the state stays maximally entangled.
_ENTANGLED_ROUNDS = 8
# How often the survivors are perturbed, and the chance that this redraws any one measurement.
_HOPS = 2
_REDRAW_CHANCE = 0.3
# The chance that a basis vector goes to a random outcome. It rises from 0 to this over the starts.
_MOST_RELABELLING = 0.6
# For an entry of a stack of operators: a complex number, and its temporary copies.
_BYTES_PER_ENTRY = 100.0


def random_projectors(
    counts: Sequence[int], d: int, starts: int, rng: np.random.Generator
) -> Array:
    """One party's projectors [start, event]: for each setting, a random basis dealt to outcomes.

    Every other start is real, and later ones have uneven ranks.
    """
    parts = [np.zeros((starts, 0, d, d), complex)]
    for n in counts:
        matrices = rng.normal(size=(starts, d, d)) + 1j * rng.normal(size=(starts, d, d))
        matrices[::2] = matrices[::2].real
        bases = np.linalg.qr(matrices)[0][:, None]
        in_turn = (np.arange(d) + rng.integers(n, size=(starts, 1))) % n
        chance = np.linspace(0, _MOST_RELABELLING, starts)[:, None]
        is_relabelled = rng.random((starts, d)) < chance
        outcome = np.where(is_relabelled, rng.integers(n, size=(starts, d)), in_turn)
        belongs = outcome[:, None, None, :] == np.arange(n)[:, None, None]
        parts.append((bases * belongs) @ dagger(bases))
    return np.concatenate(parts, axis=1)


def split_best(projectors: Array, gains: Array, outcomes: Sequence[int], size: float) -> None:
    """For each pair of outcomes a < b, split their joint subspace in the best way, in place.

    As in Helstrom's measurement, a gets the positive eigenspace of G_a − G_b on that subspace.
    Both arrays are indexed [start, event], and `size` is about that of the gains G.
    """
    counts, one = np.array(outcomes, int), np.eye(projectors.shape[-1])
    for a, b in itertools.combinations(range(counts.max(initial=0)), 2):
        first = offsets(counts)[:-1][counts > b] + a  # in each setting that has both outcomes
        second = first + b - a
        joint = projectors[:, first] + projectors[:, second]
        gain = gains[:, first] - gains[:, second]
        if counts.max() > 2:  # the shift keeps the rest of the space out of the positive part
            gain = joint @ gain @ joint + size * (joint - one)
        values, vectors = np.linalg.eigh(gain)
        projectors[:, first] = (vectors * (values > 0)[..., None, :]) @ dagger(vectors)
        projectors[:, second] = joint - projectors[:, first]


class Seesaw:
    """The search for one Collins-Gisin table, with dimension d for each party.

    Attributes:
        projectors: For each party, the matrices [start, event].
        states: The state vector of each start.
    """

    def __init__(self, scenario: Scenario, table: Array, d: int, starts: int, seed: int) -> None:
        self.scenario = scenario
        self.table = table
        self.d = d
        parties = table.ndim
        size = _BYTES_PER_ENTRY * starts * float(d) ** (2 * parties) * max(table.shape)
        require_memory(size, "This see-saw", "Lower the dimension or the number of starts.")
        self._rng = np.random.default_rng(seed)
        self.projectors = [
            random_projectors(counts, d, starts, self._rng) for counts in scenario.outcomes
        ]
        # Each start has the state Σ |i, i, ..., i⟩/√d.
        self.states = np.zeros((starts, d**parties), complex)
        self.states[:, np.arange(d) * sum(d**k for k in range(parties))] = d**-0.5

    def _axis(self, k: int) -> Array:
        """The matrices [start, operator] along party k's Collins-Gisin axis."""
        identity = np.broadcast_to(np.eye(self.d), (len(self.states), 1, self.d, self.d))
        on_axis = self.projectors[k][:, self.scenario.is_on_axis[k]]
        return np.concatenate([identity, on_axis], axis=1)

    def _operator(self, table: Array, parties: Sequence[int]) -> Array:
        """Σ table[r, i, j, ...]·Aᵢ ⊗ Bⱼ ⊗ ··· over these parties, as matrices [start, r].

        The parties have the table's last axes, and r runs over the others, flattened.
        """
        starts = len(self.states)
        side = 1
        total = table.reshape(1, -1, 1)
        for k in reversed(parties):
            axis = self._axis(k).reshape(starts, 1, -1, self.d**2)
            total = axis.swapaxes(2, 3) @ total.reshape(len(total), -1, axis.shape[2], side**2)
            # Both row indices go before both column indices, as in a Kronecker product.
            total = total.reshape(starts, -1, self.d, self.d, side, side).swapaxes(3, 4)
            side *= self.d
        matrices = total.reshape(len(total), -1, side, side)
        return np.broadcast_to(matrices, (starts, *matrices.shape[1:]))

    def _improve_state(self) -> Array:
        """Take the top eigenvector of each start's Bell operator, and return the eigenvalues."""
        bell_operators = self._operator(self.table, range(self.table.ndim))[:, 0]
        values, vectors = np.linalg.eigh(bell_operators)
        self.states = vectors[:, :, -1]
        return np.asarray(values[:, -1])

    def _gains(self, k: int) -> Array:
        """Matrices G[start, event] such that the value is a constant + Σ tr(P·G) in party k's P."""
        parties = self.table.ndim
        others = [j for j in range(parties) if j != k]
        operators = self._operator(np.moveaxis(self.table, k, 0), others)
        # With the state as a matrix ψ[party k, the others], ⟨P ⊗ B⟩ = tr(P·ψBᵀψ*).
        psi = np.moveaxis(self.states.reshape(-1, *[self.d] * parties), k + 1, 1)
        psi = psi.reshape(len(psi), 1, self.d, -1)
        gains = np.zeros_like(self.projectors[k])
        gains[:, self.scenario.is_on_axis[k]] = psi @ operators[:, 1:].swapaxes(2, 3) @ dagger(psi)
        return gains

    def _improve_party(self, k: int) -> None:
        size = np.abs(self.table).max()
        split_best(self.projectors[k], self._gains(k), self.scenario.outcomes[k], size)

    def run(self) -> tuple[list[Array], Array]:
        """The best start's projectors and state."""
        starts = len(self.states)
        # A maximally entangled state at first keeps the starts from ending classical. For variety,
        # every third start keeps its random measurements meanwhile.
        for _ in range(_ENTANGLED_ROUNDS):
            for k in range(self.table.ndim):
                untouched = self.projectors[k][::3].copy()
                self._improve_party(k)
                self.projectors[k][::3] = untouched
        values = self._ascend()
        for _ in range(_HOPS):
            self._add_perturbed(starts)
            values = self._ascend()
        best = values.argmax()
        return [party[best] for party in self.projectors], self.states[best]

    def _select(self, kept: Array) -> None:
        self.projectors = [party[kept] for party in self.projectors]
        self.states = self.states[kept]

    def _add_perturbed(self, copies: int) -> None:
        """Add copies of the survivors in which some measurements are random again."""
        survivors = len(self.states)
        self._select(np.arange(survivors + copies) % survivors)
        for projectors, counts in zip(self.projectors, self.scenario.outcomes, strict=True):
            redrawn_settings = self._rng.random((copies, len(counts))) < _REDRAW_CHANCE
            redrawn = np.repeat(redrawn_settings, counts, axis=1)
            replacements = random_projectors(counts, self.d, copies, self._rng)
            projectors[survivors:][redrawn] = replacements[redrawn]

    def _ascend(self) -> Array:
        """Alternate until convergence, with fewer starts at each stage. Returns their values."""
        starts = len(self.states)
        least_gain = tolerances.BELL_SEESAW_GAIN * np.abs(self.table).max()
        values = self._improve_state()
        for stage in STAGES:
            survivors = max(round(stage.share * starts), _FEWEST_SURVIVORS)
            kept = np.argsort(-values, kind="stable")[:survivors]
            self._select(kept)
            values = values[kept]
            for _ in range(stage.rounds):
                checkpoint()
                for k in range(self.table.ndim):
                    self._improve_party(k)
                previous = values
                values = self._improve_state()
                if (values - previous).max() <= least_gain:
                    break
        return values
