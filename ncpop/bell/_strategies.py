"""The best deterministic strategy for a Bell expression in Collins-Gisin notation, by search.

The party with the most strategies, the *responder*, is not enumerated: once the others are fixed,
its best answer is found setting by setting. The party with the next most is searched in a compiled
loop, and any others by matrix products.
"""

import math
from collections.abc import Iterator, Sequence
from typing import TypeAlias

import numpy as np
from scipy import sparse

from ncpop.bell._relabellings import exact_payoffs, relabellings
from ncpop.bell._scenario import Scenario
from ncpop.util.arrays import Array, offsets
from ncpop.util.compilation import compiled
from ncpop.util.errors import TooLargeError
from ncpop.util.limits import checkpoint

# For each party, the outcome of each setting.
Strategy: TypeAlias = tuple[tuple[int, ...], ...]

# About how many numbers one chunk of tables holds, and how many one call of the loop adds up.
_CHUNK_ENTRIES, _WORK_AT_ONCE = 1 << 20, 1 << 29
_MOST_STRATEGIES = 2**38  # a search over more would take days
# Symmetry is sought from so many strategies on, among this many ways to answer the first settings.
_WORTH_SYMMETRY, _MOST_OPENINGS = 1 << 20, 1 << 18
_MOST_ENDINGS = 1 << 12  # of an opening, unless that would make the openings too many


def _answers(numbers: Array, counts: Sequence[int]) -> Array:
    """The outcomes [strategy, setting] of one party: the mixed-radix digits of each number."""
    radix = np.array(counts, np.int64)
    place_values = np.cumprod(radix) // radix
    return np.asarray(numbers[:, None] // place_values % radix)


def axis_values(answers: Array, counts: Sequence[int]) -> Array:
    """The value, 0 or 1, that each strategy of one party gives each operator on its axis."""
    setting = np.repeat(np.arange(len(counts)), np.array(counts, int) - 1)
    outcome = np.arange(len(setting)) - np.searchsorted(setting, setting)
    return np.column_stack([np.ones(len(answers), int), answers[:, setting] == outcome])


def _contractions(tables: Array, parties: Sequence[Sequence[int]]) -> Iterator[tuple[Array, Array]]:
    """Insert every joint strategy of the first parties into each of a stack of tables, in chunks.

    Yields labels and the tables that remain for the other parties. A row of labels has the index
    of the table in the stack, and then the number of each party's strategy.
    """
    if not parties:
        yield np.arange(len(tables))[:, None], tables
        return
    count, axis_length = math.prod(parties[0]), tables.shape[1]
    # Each strategy costs a row of axis values and a contracted stack; the larger sets the step.
    step = max(1, _CHUNK_ENTRIES * axis_length // max(tables.size, axis_length**2))
    for low in range(0, count, step):
        checkpoint()
        numbers = np.arange(low, min(low + step, count))
        values = axis_values(_answers(numbers, parties[0]), parties[0]).astype(float)
        reduced = values @ tables.reshape(len(tables), axis_length, -1)
        reduced = reduced.reshape(-1, *tables.shape[2:])
        for labels, remaining in _contractions(reduced, parties[1:]):
            table, strategy = np.divmod(labels[:, 0], len(numbers))
            yield np.column_stack([table, numbers[strategy], labels[:, 1:]]), remaining


def _openings(scenario: Scenario, table: Array, party: int, with_symmetry: bool) -> Array:
    """Answers [opening, setting] to the party's first settings, one of each orbit."""
    counts, length = scenario.outcomes[party], 0
    while (
        math.prod(counts[length:]) > _MOST_ENDINGS
        and math.prod(counts[: length + 1]) <= _MOST_OPENINGS
    ):
        length += 1
    numbers = np.arange(math.prod(counts[:length]))
    answers = _answers(numbers, counts[:length])
    if not (with_symmetry and length):
        return answers
    from scipy.sparse.csgraph import connected_components

    starts, radix = offsets(np.array(counts))[:length], np.array(counts[:length])
    images = [numbers]
    # The symmetries must keep each of the first settings.
    kinds = [np.zeros(len(own), int) for own in scenario.outcomes]
    kinds[party] = np.minimum(np.arange(len(counts)), length)
    starts = starts + sum(map(sum, scenario.outcomes[:party]))
    for g in relabellings(scenario.outcomes, exact_payoffs(scenario, table), kinds):
        images.append((g[starts + answers] - starts) @ (np.cumprod(radix) // radix))
    ends = np.tile(numbers, len(images)), np.concatenate(images)
    links = sparse.coo_array((np.ones(len(ends[0]), bool), ends))
    orbit = connected_components(links, directed=False)[1]
    return np.asarray(answers[np.unique(orbit, return_index=True)[1]])


def _gains(scenario: Scenario, party: int) -> Array:
    """The matrix that takes a party's axis to the gain of each event, and then to the constant."""
    # An event on the axis gains its coefficient, and a setting's last outcome gains nothing.
    of_events = scenario.events[party].astype(float) * scenario.is_on_axis[party][:, None]
    return np.vstack([of_events, np.eye(1, of_events.shape[1])])


def best_strategy(scenario: Scenario, table: Array) -> Strategy:
    """One that maximises the expression. An exact table shows more of its symmetry."""
    if table.ndim == 1:  # a second party with no settings changes nothing
        return best_strategy(Scenario(((), *scenario.outcomes)), table[None])[1:]
    order = sorted(range(table.ndim), key=lambda k: math.prod(scenario.outcomes[k]))
    *listed, searched, responding = (scenario.outcomes[k] for k in order)
    count = math.prod(map(math.prod, [*listed, searched]))
    with_symmetry = _WORTH_SYMMETRY <= count <= _MOST_STRATEGIES * _MOST_OPENINGS
    openings = _openings(scenario, table, order[-2], with_symmetry and all(scenario.outcomes))
    endings = math.prod(searched[openings.shape[1] :])
    if math.prod(map(math.prod, listed)) * len(openings) * endings > _MOST_STRATEGIES:
        raise TooLargeError(
            f"The local bound needs a search over 2^{math.log2(count):.0f} strategies, which would "
            "take days. Inequality.seesaw(1) gives a lower bound on it."
        )

    # The responder's event for each [outcome, setting]. A short setting repeats its last one, and
    # the constant is one more setting.
    starts = offsets(np.array([*responding, 1]))
    event = np.minimum(starts[:-1] + np.arange(max(responding, default=1))[:, None], starts[1:] - 1)
    left, right = _gains(scenario, order[-2]), _gains(scenario, order[-1])[event.ravel()].T
    first_events = offsets(np.array(searched, np.int64))

    best_value, best = -math.inf, []
    for labels, tables in _contractions(table.astype(float).transpose(order)[None], listed):
        gains = left @ tables @ right
        step = max(1, _WORK_AT_ONCE // (len(gains) * endings * event.size))
        for low in range(0, len(openings), step):
            checkpoint()
            some = openings[low : low + step]
            value, k, answers = _search(gains, first_events, some, event.shape[1])
            if value > best_value:
                total = gains[k, -1] + gains[k, first_events[:-1] + answers].sum(axis=0)
                others = [_answers(labels[k, [j]], own)[0] for j, own in enumerate(listed, 1)]
                response = total.reshape(event.shape).argmax(axis=0)[:-1]
                best_value, best = value, [*others, answers, response]
    return tuple(tuple(best[order.index(k)].tolist()) for k in range(table.ndim))


@compiled
def _search(gains: Array, starts: Array, openings: Array, width: int) -> tuple[float, int, Array]:
    """The best value, its table and its answers, over all ways to go on from the openings.

    gains[table, e] is what the event e adds to the responder's gains, in rows of this `width`, one
    for each outcome. The last e is the constant. The answers count up like an odometer, and
    totals[x] has the sum for the settings before x, so that most steps add just one row.
    """
    settings, fixed = len(starts) - 1, openings.shape[1]
    totals, top = np.empty((settings + 1, gains.shape[2])), np.empty(width)
    answers = np.zeros(settings, np.int64)
    best_value, best_table, best_answers = -np.inf, 0, answers.copy()
    for table in range(len(gains)):
        totals[0] = gains[table, -1]
        for opening in openings:
            answers[:fixed], changed = opening, 0
            while True:
                for x in range(changed, settings):
                    row = gains[table, starts[x] + answers[x]]
                    before, after = totals[x], totals[x + 1]
                    for j in range(len(row)):
                        after[j] = before[j] + row[j]
                total, value = totals[settings], 0.0
                for y in range(width):
                    top[y] = total[y]
                for first in range(width, len(total), width):
                    for y in range(width):
                        top[y] = max(top[y], total[np.uint64(first + y)])
                for y in range(width):
                    value += top[y]
                if value > best_value:
                    best_value, best_table = value, table
                    best_answers[:] = answers
                changed = settings - 1
                while (
                    changed >= fixed
                    and starts[changed] + answers[changed] + 1 == starts[changed + 1]
                ):
                    answers[changed] = 0
                    changed -= 1
                if changed < fixed:
                    break
                answers[changed] += 1
    return best_value, best_table, best_answers
