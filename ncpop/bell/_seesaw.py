"""The see-saw method: in turn, the best state and each party's best measurements.

Many random starts run side by side as stacks of matrices, and the worse ones drop out. The best are
then shaken and climb again.
"""

import itertools
from collections.abc import Sequence

import numpy as np

from ncpop.bell._scenario import Scenario
from ncpop.util.arrays import Array, dagger, offsets
from ncpop.util.memory import require_memory

# The share of the starts that goes on, and for how many rounds at most.
_STAGES = (1, 25), (1 / 4, 60), (1 / 16, 250), (1 / 64, 3000)
_ENTANGLED_ROUNDS, _HOPS = 8, 2


def _random_events(counts: Sequence[int], d: int, starts: int, rng: np.random.Generator) -> Array:
    """Projectors [start, event]. Every other start is real, and later ones have uneven ranks."""
    parts = [np.zeros((starts, 0, d, d), complex)]
    for n in counts:
        matrices = rng.normal(size=(starts, d, d)) + 1j * rng.normal(size=(starts, d, d))
        matrices[::2] = matrices[::2].real
        bases = np.linalg.qr(matrices)[0][:, None]
        labels = (np.arange(d) + rng.integers(n, size=(starts, 1))) % n
        labels = np.where(
            rng.random((starts, d)) < np.linspace(0, 0.6, starts)[:, None],
            rng.integers(n, size=(starts, d)),
            labels,
        )
        parts.append(
            bases * (labels[:, None, None, :] == np.arange(n)[:, None, None]) @ dagger(bases)
        )
    return np.concatenate(parts, axis=1)


class Seesaw:
    """`events[k]` holds party k's projectors for each start, and `states` the state vectors."""

    def __init__(self, scenario: Scenario, table: Array, d: int, starts: int, seed: int) -> None:
        self.scenario, self.table, self.d, parties = scenario, table, d, table.ndim
        size = 100.0 * starts * float(d) ** (2 * parties) * max(table.shape)
        require_memory(size, "This see-saw", "Lower the dimension or the number of starts.")
        self._rng = rng = np.random.default_rng(seed)
        self.events = [_random_events(counts, d, starts, rng) for counts in scenario.outcomes]
        self._on_axis = [e[:, 0] == 0 for e in scenario.events]
        self.states = np.zeros((starts, d**parties), complex)
        self.states[:, np.arange(d) * sum(d**k for k in range(parties))] = d**-0.5

    def _axis(self, k: int) -> Array:
        identity = np.broadcast_to(np.eye(self.d), (len(self.states), 1, self.d, self.d))
        return np.concatenate([identity, self.events[k][:, self._on_axis[k]]], axis=1)

    def _operator(self, table: Array, parties: Sequence[int]) -> Array:
        """Contract the table's last axes with these parties. The others stay, flattened."""
        count, side = len(self.states), 1
        total = table.reshape(1, -1, 1)
        for k in reversed(parties):
            axis = self._axis(k).reshape(count, 1, -1, self.d**2)
            total = axis.swapaxes(2, 3) @ total.reshape(len(total), -1, axis.shape[2], side**2)
            total = total.reshape(count, -1, self.d, self.d, side, side).swapaxes(3, 4)
            side *= self.d
        return np.broadcast_to(
            total.reshape(len(total), -1, side, side),
            (count, total.size // len(total) // side**2, side, side),
        )

    def _improve_state(self) -> Array:
        values, vectors = np.linalg.eigh(self._operator(self.table, range(self.table.ndim))[:, 0])
        self.states = vectors[:, :, -1]
        return np.asarray(values[:, -1])

    def _improve_party(self, k: int) -> None:
        """For each pair of outcomes, split their joint subspace by the sign of the gain."""
        parties, events = self.table.ndim, self.events[k]
        others = self._operator(
            np.moveaxis(self.table, k, 0), [j for j in range(parties) if j != k]
        )
        states = np.moveaxis(self.states.reshape(-1, *[self.d] * parties), k + 1, 1)
        states = states.reshape(len(states), 1, self.d, -1)
        gains = np.zeros_like(events)
        gains[:, self._on_axis[k]] = states @ others[:, 1:].swapaxes(2, 3) @ dagger(states)
        counts = np.array(self.scenario.outcomes[k], int)
        for a, b in itertools.combinations(range(counts.max(initial=0)), 2):
            first = offsets(counts)[:-1][counts > b] + a
            second = first + b - a
            both, gain = events[:, first] + events[:, second], gains[:, first] - gains[:, second]
            if counts.max() > 2:  # the shift keeps the rest of the space out of the positive part
                gain = both @ gain @ both + np.abs(self.table).max() * (both - np.eye(self.d))
            values, vectors = np.linalg.eigh(gain)
            events[:, first] = vectors * (values > 0)[..., None, :] @ dagger(vectors)
            events[:, second] = both - events[:, first]

    def run(self) -> tuple[list[Array], Array]:
        """The best start's projectors and state."""
        starts, parties = len(self.states), range(self.table.ndim)
        # A maximally entangled state at first keeps the starts from ending classical.
        for _, k in itertools.product(range(_ENTANGLED_ROUNDS), parties):
            fresh = self.events[k][::3].copy()
            self._improve_party(k)
            self.events[k][::3] = fresh
        values = self._climb()
        for _ in range(_HOPS):
            self._shake(starts)
            values = self._climb()
        best = values.argmax()
        return [e[best] for e in self.events], self.states[best]

    def _select(self, kept: Array) -> None:
        self.events, self.states = [e[kept] for e in self.events], self.states[kept]

    def _shake(self, starts: int) -> None:
        """Add copies of the survivors in which some measurements are random again."""
        survivors = len(self.states)
        self._select(np.arange(survivors + starts) % survivors)
        for events, counts in zip(self.events, self.scenario.outcomes, strict=True):
            chosen = np.repeat(self._rng.random((starts, len(counts))) < 0.3, counts, axis=1)
            events[survivors:][chosen] = _random_events(counts, self.d, starts, self._rng)[chosen]

    def _climb(self) -> Array:
        starts, values = len(self.states), self._improve_state()
        for share, rounds in _STAGES:
            kept = np.argsort(-values, kind="stable")[: max(round(share * starts), 3)]
            self._select(kept)
            values = values[kept]
            for _ in range(rounds):
                for k in range(self.table.ndim):
                    self._improve_party(k)
                previous, values = values, self._improve_state()
                if (values - previous).max() <= 1e-13 * np.abs(self.table).max():
                    break
        return values
