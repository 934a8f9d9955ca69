"""Which moments of an inflation are known, and which are positive.

A word falls into *components*, which share no copy of any source, and its moment is the product of
theirs. A component that is a part of the original network has a known moment.
"""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

import ncpop as nc
from ncpop.api.series import moment_words
from ncpop.bell._inflation import Entry, Inflation, Monomial
from ncpop.util.arrays import Array
from ncpop.util.limits import checkpoint

_MOST_TERMS = 150_000  # in all probabilities that are kept positive; the shortest come first


class Factored(NamedTuple):
    """A word, as the product of its known components and the rest. Words are lists of operators."""

    word: tuple[int, ...]
    known: Monomial
    rest: tuple[int, ...]


def moments_of(inflation: Inflation, basis: list[nc.Polynomial]) -> Array:
    """The words of the moment matrix, as rows of the operators' numbers, padded with −1."""
    variables, codes = moment_words(inflation.algebra, basis)
    return np.asarray(np.array([-1, *(inflation.number[v] for v in variables)])[codes])


def with_known_parts(inflation: Inflation, words: Array) -> list[Factored]:
    """Those words that have a known component, and whose rest is among the words too."""
    present = set(map(_unpadded, words.tolist()))
    return [each for each in _factored(inflation, words, True) if each.rest in present]


def constraints_of(inflation: Inflation, basis: list[nc.Polynomial]) -> list[Any]:
    """Those that always hold. Positive probabilities are worth it with a classical source."""
    positive = _probabilities(inflation, basis) if inflation.classical else []
    return inflation.identities + [nc.expect(p) >= 0 for p in positive]


def _probabilities(inflation: Inflation, basis: list[nc.Polynomial]) -> list[nc.Polynomial]:
    """The projectors on the joint outcomes of commuting measurements, for unknown words.

    A measurement with more than two outcomes gives only those that have variables.
    """
    words, numbers = moments_of(inflation, basis), range(len(inflation.operators))
    commute = np.pad([[inflation.commute(i, j) for j in numbers] for i in numbers], (0, 1))
    commute[-1] = commute[:, -1] = True  # the padding
    for i, j in itertools.combinations(range(words.shape[1]), 2):
        words = words[commute[words[:, i], words[:, j]]]
    present = set(map(_unpadded, words.tolist()))
    unknown = [each.word for each in _factored(inflation, words, False) if each.rest]
    signed = {word: [k for k in word if inflation.is_observable(k)] for word in unknown}
    terms = np.bincount(list(map(len, signed)), [4 ** len(own) for own in signed.values()], 1)
    too_long = np.searchsorted(np.cumsum(terms), _MOST_TERMS)
    # The moment matrix keeps a projector positive that is a sum of its rows. And a joint
    # probability that leaves out an observable is a sum of those with it.
    rows, found = set(basis), []
    implied: set[tuple[int, ...]] = set()
    for word in sorted(signed, key=len, reverse=True):
        choices = list(_subsets(signed[word]))
        parts = {tuple(k for k in word if k not in some) for some in choices}
        if len(word) >= too_long or word in implied or not parts <= present:
            continue
        implied |= parts
        if not rows.issuperset(map(inflation.word, parts)):
            for minus in choices:
                factors = (_outcome(inflation, k, k in minus) for k in word)
                found.append(math.prod(factors, start=inflation.word(())))
    return found


def _outcome(inflation: Inflation, number: int, is_minus: bool) -> nc.Polynomial:
    variable = inflation.variables[number]
    if not inflation.is_observable(number):
        return variable
    return (1 - variable if is_minus else 1 + variable) / 2


def factored(inflation: Inflation, words: Sequence[Sequence[nc.Polynomial]]) -> list[Factored]:
    codes = np.full((len(words), max([1, *map(len, words)])), -1)
    for row, word in zip(codes, words, strict=True):
        row[: len(word)] = [inflation.number[variable] for variable in word]
    return _factored(inflation, codes, only_with_known=False)


def _factored(inflation: Inflation, words: Array, only_with_known: bool) -> list[Factored]:
    """For rows of operators' numbers, padded with −1."""
    # Each copy of a source has a bit. An operator uses some, and excludes the other copies.
    first = np.cumsum([0, *inflation.copies]).tolist()
    uses, reaches = np.zeros((2, len(inflation.operators) + 1), np.int64)
    for k, a in enumerate(inflation.operators):
        for source, copy in zip(inflation.own[a.party], a.copies, strict=True):
            uses[k] |= 1 << first[source] + copy
            reaches[k] |= (1 << first[source + 1]) - (1 << first[source])
    party = np.array([*(a.party for a in inflation.operators), -1])[words]
    component, excluded = uses[words], (reaches & ~uses)[words]
    pairs = list(itertools.permutations(range(words.shape[1]), 2))
    for _ in range(words.shape[1].bit_length()):
        for i, j in pairs:
            component[:, i] |= component[:, j] * (component[:, i] & component[:, j] != 0)
    # A component is known if it has one copy of each source, and each party at most once.
    is_spoiling = excluded & component != 0
    for i, j in pairs:
        is_spoiling[:, i] |= (component[:, i] == component[:, j]) & (party[:, i] == party[:, j])
    spoiled = np.bitwise_or.reduce(component * is_spoiling, axis=1, keepdims=True)
    labels = np.where(component & spoiled, 0, component)
    chosen = labels.any(axis=1) | (not only_with_known)
    return list(
        map(functools.partial(_split, inflation), words[chosen].tolist(), labels[chosen].tolist())
    )


def _split(inflation: Inflation, word: list[int], labels: list[int]) -> Factored:
    """`labels` names the known component of each letter, or is 0."""
    checkpoint()
    entries: dict[int, list[int]] = {}
    for k, label in zip(word, labels, strict=True):
        if label:
            a = inflation.operators[k]
            entries.setdefault(label, [0] * len(inflation.own))[a.party] = a.place
    rest = tuple(k for k, label in zip(word, labels, strict=True) if k >= 0 and not label)
    known = tuple(sorted(map(tuple, entries.values())))
    return Factored(_unpadded(word), known, rest)


def independences(inflation: Inflation) -> dict[Entry, Monomial]:
    """The entries of the original network that have several components, with those."""
    entries = list(np.ndindex(inflation.scenario.white_noise().shape))
    words = [
        [
            inflation.variables[inflation.by_place[k, place, (0,) * len(inflation.own[k])]]
            for k, place in enumerate(entry)
            if place
        ]
        for entry in entries
    ]
    pairs = zip(entries, factored(inflation, words), strict=True)
    return {entry: each.known for entry, each in pairs if len(each.known) > 1}


def _unpadded(word: list[int]) -> tuple[int, ...]:
    return tuple(k for k in word if k >= 0)


def _subsets(items: list[int]) -> Iterator[tuple[int, ...]]:
    for size in range(len(items) + 1):
        yield from itertools.combinations(items, size)
