"""A network with several copies of each source: its operators, and which moments are known.

A party has a copy of its measurements for each choice of one copy of each of its sources. Two of
them commute if they share no copy of a quantum source. A word falls into *components*, which share
no copy of any source, and its moment is the product of theirs. A component that is a part of the
original network has a known moment.
"""

import functools
import itertools
import math
import re
import string
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias

import numpy as np

import ncpop as nc
from ncpop.api.options import split_options
from ncpop.api.series import level_words, moment_words
from ncpop.bell._scenario import Scenario, party_name
from ncpop.util.arrays import Array
from ncpop.util.errors import InputError, TooLargeError
from ncpop.util.limits import checkpoint
from ncpop.util.memory import require_memory

# For each party, an index along its axis of operators, where 0 is the identity.
Entry: TypeAlias = tuple[int, ...]
# A product of the values of some entries, in sorted order.
Monomial: TypeAlias = tuple[Entry, ...]

_BYTES_PER_ENTRY = 100.0
_MOST_OPERATORS = 200  # of one party. Each pair may need an identity
_MOST_COPIES = 62  # of all sources together, each of which has a bit
_MOST_ROWS = 20_000
_MOST_TERMS = 150_000  # in all probabilities that are kept positive; the shortest come first
SMALLER = "Use fewer copies, settings or outcomes, or a lower level."


class Operator(NamedTuple):
    """A variable: the ±1 observable of a setting with two outcomes, and otherwise a projector.

    Attributes:
        place: Its index along the party's Collins-Gisin axis.
        copies: The copy of each of the party's sources.
    """

    variable: nc.Polynomial
    party: int
    setting: int
    place: int
    copies: tuple[int, ...]


class Factored(NamedTuple):
    """A word, as the product of its known components and the rest. Words are lists of operators."""

    word: tuple[int, ...]
    known: Monomial
    rest: tuple[int, ...]


class Inflation:
    """`sources` lists the parties that each source reaches."""

    def __init__(
        self,
        scenario: Scenario,
        sources: Sequence[Sequence[int]],
        classical: frozenset[int],
        copies: Sequence[int],
    ) -> None:
        self.scenario, self._classical, self._copies = scenario, classical, copies
        parties = range(len(scenario.outcomes))
        self._own = [[s for s, reached in enumerate(sources) if k in reached] for k in parties]
        counts = [
            math.prod(float(copies[s]) for s in own) * (sum(outcomes) - len(outcomes))
            for own, outcomes in zip(self._own, scenario.outcomes, strict=True)
        ]
        if max(counts) > _MOST_OPERATORS or sum(copies) > _MOST_COPIES:
            raise TooLargeError(
                f"An inflation with {sum(counts):,.0f} operators is too large. {SMALLER}"
            )
        self.operators = [operator for k in parties for operator in self._of_party(k)]
        self.variables = [operator.variable for operator in self.operators]
        self._words: dict[tuple[int, ...], nc.Polynomial] = {(): nc.Polynomial() + 1}
        self._number = {variable: k for k, variable in enumerate(self.variables)}

    def _quantum_copies(self, party: int, copies: tuple[int, ...]) -> list[int]:
        pairs = zip(self._own[party], copies, strict=True)
        return [copy for source, copy in pairs if source not in self._classical]

    def _of_party(self, k: int) -> Iterator[Operator]:
        """Where parties of the algebra can say what commutes, no identities are needed."""
        for copies in itertools.product(*(range(self._copies[s]) for s in self._own[k])):
            name = string.ascii_uppercase[k] + "_".join(str(c + 1) for c in copies)
            quantum, place = self._quantum_copies(k, copies), 0
            for x, count in enumerate(self.scenario.outcomes[k]):
                party = party_name(k)
                if len(quantum) < 2:
                    party += f" {quantum[0] + 1}" if quantum else f" {name} {x}"
                if count == 2:
                    variables = nc.dichotomic(name, x + 1, party)[x:]
                else:
                    variables = nc.measurement(f"{name}_setting{x}", count, party)[:-1]
                for variable in variables:
                    place += 1
                    yield Operator(variable, k, x, place, copies)

    def _are_apart(self, a: Operator, b: Operator) -> bool:
        """For two operators of one party: whether they share no copy of a quantum source."""
        own, other = (self._quantum_copies(a.party, c.copies) for c in (a, b))
        return all(i != j for i, j in zip(own, other, strict=True))

    @functools.cached_property
    def identities(self) -> list[Any]:
        found = []
        for _, own in itertools.groupby(self.operators, lambda operator: operator.party):
            for a, b in itertools.combinations(own, 2):
                if self._are_apart(a, b) and len(self._quantum_copies(a.party, a.copies)) > 1:
                    found.append(a.variable * b.variable == b.variable * a.variable)
        return found

    def word(self, numbers: Sequence[int]) -> nc.Polynomial:
        key = tuple(numbers)
        if key not in self._words:
            checkpoint()
            self._words[key] = self.word(key[:-1]) * self.variables[key[-1]]
        return self._words[key]

    def mean_over_copies(self, entry: Entry) -> nc.Polynomial:
        """The operator of an entry, in the mean over all copies of the original network."""
        parties = [k for k, place in enumerate(entry) if place]
        sources = sorted({s for k in parties for s in self._own[k]})
        choices = list(itertools.product(*(range(self._copies[s]) for s in sources)))
        total = nc.Polynomial()
        for choice in choices:
            copy = dict(zip(sources, choice, strict=True))
            keys = ((k, entry[k], tuple(copy[s] for s in self._own[k])) for k in parties)
            total += self.word([self._by_place[key] for key in keys])
        return total * Fraction(1, len(choices))

    @functools.cached_property
    def _by_place(self) -> dict[tuple[int, int, tuple[int, ...]], int]:
        return {(a.party, a.place, a.copies): k for k, a in enumerate(self.operators)}

    @functools.cached_property
    def _algebra(self) -> nc.Problem:
        return nc.Problem(minimize=sum(self.variables), constraints=self.identities)

    def options(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """Those for a relaxation. Among many probabilities, a search for signs would be slow."""
        options = split_options(given)[0]
        has_signs = any(map(self._is_observable, range(len(self.operators))))
        if self._classical and has_signs and options.get("symmetry", "auto") == "auto":
            options["symmetry"] = list(self._swaps()) or None
        return options

    def _swaps(self) -> Iterator[dict[nc.Polynomial, nc.Polynomial]]:
        """The exchanges of two neighbouring copies of a source."""
        for source, count in enumerate(self._copies):
            for low in range(count - 1):
                other = {(source, low): low + 1, (source, low + 1): low}
                change = {}
                for a in self.operators:
                    pairs = zip(self._own[a.party], a.copies, strict=True)
                    copies = tuple(other.get(pair, pair[1]) for pair in pairs)
                    change[a.variable] = self.variables[self._by_place[a.party, a.place, copies]]
                yield change

    def basis(self, level: Any) -> list[nc.Polynomial]:
        """The words of a level. A string may have a part such as "commuting4"."""
        parts = [part.strip() for part in level.split("+")] if isinstance(level, str) else []
        matches = [re.fullmatch(r"commuting([1-9][0-9]*)", part) for part in parts]
        if sum("commuting" in part for part in parts) > sum(map(bool, matches)):
            raise InputError(f"Cannot read level={level!r}. Give a length, as in 'commuting4'.")
        if not any(matches):
            return level_words(self._algebra, level)
        others = [part for part, match in zip(parts, matches, strict=True) if not match]
        commuting = self._commuting_words(max(int(match[1]) for match in matches if match))
        usual = level_words(self._algebra, "+".join(["1", *others]))
        return list(dict.fromkeys([*usual, *map(self.word, commuting)]))

    @property
    def least_level(self) -> int:
        """It is 2, unless that does not reach the products of all parties."""
        return max(2, (len(self._own) + 1) // 2)

    def require_level_2(self) -> None:
        """Refuse at once if its moment matrix, with about a row for each pair, cannot be held."""
        rows = len(self.operators) ** 2 / 2
        what = f"Level 2 of this inflation, with about {rows:,.0f} words,"
        require_memory(_BYTES_PER_ENTRY * rows**2 / 2, what, SMALLER)

    def default_bases(self, most_rows: int) -> Iterator[list[nc.Polynomial]]:
        """The largest first. The last is that of the least level."""
        parties, least = len(self._own), self.least_level
        for longest in range(2 * parties, parties, -1):
            if len(self._commuting_words(longest, most_rows)) <= most_rows:
                basis = self.basis(f"{least}+commuting{longest}")
                if len(basis) <= most_rows:
                    yield basis
        letters = [sum(a.party == k for a in self.operators) for k in range(parties)]
        if parties > 2 and 0 < math.prod(letters) <= most_rows:
            basis = self.basis(f"{least}+{string.ascii_uppercase[:parties]}")
            if len(basis) <= most_rows:
                yield basis
        yield self.basis(least)

    def _commuting_words(self, longest: int, most: float = math.inf) -> list[tuple[int, ...]]:
        """The products of up to so many operators that commute. It stops beyond `most` words."""
        listed: list[tuple[int, ...]] = [()]
        for word in listed:  # it grows meanwhile
            if len(word) == longest or len(listed) > most:
                break
            later = range(word[-1] + 1 if word else 0, len(self.operators))
            listed += [(*word, b) for b in later if all(self._commute(a, b) for a in word)]
            if len(listed) > _MOST_ROWS:
                raise TooLargeError(f"This level has more than {_MOST_ROWS:,} words. {SMALLER}")
        return listed

    def _commute(self, i: int, j: int) -> bool:
        """Two outcomes of one measurement do too, but their product is 0."""
        a, b = self.operators[i], self.operators[j]
        is_same = (a.copies, a.setting) == (b.copies, b.setting)
        return a.party != b.party or (self._are_apart(a, b) and not is_same)

    def moments(self, basis: list[nc.Polynomial]) -> Array:
        """The words of the moment matrix, as rows of the operators' numbers, padded with −1."""
        variables, codes = moment_words(self._algebra, basis)
        return np.asarray(np.array([-1, *(self._number[v] for v in variables)])[codes])

    def with_known_parts(self, words: Array) -> list[Factored]:
        """Those words that have a known component, and whose rest is among the words too."""
        present = set(map(_unpadded, words.tolist()))
        return [each for each in self._factored(words, True) if each.rest in present]

    def constraints(self, basis: list[nc.Polynomial]) -> list[Any]:
        """Those that always hold. Positive probabilities are worth it with a classical source."""
        positive = self._probabilities(basis) if self._classical else []
        return self.identities + [nc.expect(p) >= 0 for p in positive]

    def _probabilities(self, basis: list[nc.Polynomial]) -> list[nc.Polynomial]:
        """The projectors on the joint outcomes of commuting measurements, for unknown words.

        A measurement with more than two outcomes gives only those that have variables.
        """
        words, numbers = self.moments(basis), range(len(self.operators))
        commute = np.pad([[self._commute(i, j) for j in numbers] for i in numbers], (0, 1))
        commute[-1] = commute[:, -1] = True  # the padding
        for i, j in itertools.combinations(range(words.shape[1]), 2):
            words = words[commute[words[:, i], words[:, j]]]
        present = set(map(_unpadded, words.tolist()))
        unknown = [each.word for each in self._factored(words, False) if each.rest]
        signed = {word: [k for k in word if self._is_observable(k)] for word in unknown}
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
            if not rows.issuperset(map(self.word, parts)):
                for minus in choices:
                    factors = (self._outcome(k, k in minus) for k in word)
                    found.append(math.prod(factors, start=self.word(())))
        return found

    def _is_observable(self, number: int) -> bool:
        a = self.operators[number]
        return self.scenario.outcomes[a.party][a.setting] == 2

    def _outcome(self, number: int, is_minus: bool) -> nc.Polynomial:
        variable = self.variables[number]
        if not self._is_observable(number):
            return variable
        return (1 - variable if is_minus else 1 + variable) / 2

    def factored(self, words: Sequence[Sequence[nc.Polynomial]]) -> list[Factored]:
        codes = np.full((len(words), max([1, *map(len, words)])), -1)
        for row, word in zip(codes, words, strict=True):
            row[: len(word)] = [self._number[variable] for variable in word]
        return self._factored(codes, only_with_known=False)

    def _factored(self, words: Array, only_with_known: bool) -> list[Factored]:
        """For rows of operators' numbers, padded with −1."""
        # Each copy of a source has a bit. An operator uses some, and excludes the other copies.
        first = np.cumsum([0, *self._copies]).tolist()
        uses, reaches = np.zeros((2, len(self.operators) + 1), np.int64)
        for k, a in enumerate(self.operators):
            for source, copy in zip(self._own[a.party], a.copies, strict=True):
                uses[k] |= 1 << first[source] + copy
                reaches[k] |= (1 << first[source + 1]) - (1 << first[source])
        party = np.array([*(a.party for a in self.operators), -1])[words]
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
        return list(map(self._split, words[chosen].tolist(), labels[chosen].tolist()))

    def _split(self, word: list[int], labels: list[int]) -> Factored:
        """`labels` names the known component of each letter, or is 0."""
        checkpoint()
        entries: dict[int, list[int]] = {}
        for k, label in zip(word, labels, strict=True):
            if label:
                a = self.operators[k]
                entries.setdefault(label, [0] * len(self._own))[a.party] = a.place
        rest = tuple(k for k, label in zip(word, labels, strict=True) if k >= 0 and not label)
        known = tuple(sorted(map(tuple, entries.values())))
        return Factored(_unpadded(word), known, rest)

    @functools.cached_property
    def independences(self) -> dict[Entry, Monomial]:
        """The entries of the original network that have several components, with those."""
        entries = list(np.ndindex(self.scenario.white_noise().shape))
        words = [
            [
                self.variables[self._by_place[k, place, (0,) * len(self._own[k])]]
                for k, place in enumerate(entry)
                if place
            ]
            for entry in entries
        ]
        pairs = zip(entries, self.factored(words), strict=True)
        return {entry: each.known for entry, each in pairs if len(each.known) > 1}

    def of_noise(self, word: Sequence[int]) -> float:
        """Its moment if each measurement, in each copy, is a fair die of its own."""
        by_measurement: dict[tuple[Any, ...], list[int]] = {}
        for a in map(self.operators.__getitem__, word):
            by_measurement.setdefault((a.party, a.setting, a.copies), []).append(a.place)
        value = 1.0
        for (party, setting, _), places in by_measurement.items():
            count = self.scenario.outcomes[party][setting]
            value *= len(places) % 2 == 0 if count == 2 else (len(set(places)) == 1) / count
        return value


def _unpadded(word: list[int]) -> tuple[int, ...]:
    return tuple(k for k in word if k >= 0)


def _subsets(items: list[int]) -> Iterator[tuple[int, ...]]:
    for size in range(len(items) + 1):
        yield from itertools.combinations(items, size)


def in_observables(scenario: Scenario) -> list[Array]:
    """For each party, the matrix with its operators as rows, over its Collins-Gisin axis."""
    matrices = []
    for counts in scenario.outcomes:
        matrix = np.eye(1 + sum(counts) - len(counts), dtype=object)
        two = 1 + np.flatnonzero(np.repeat(counts, np.array(counts, int) - 1) == 2)
        matrix[two, two], matrix[two, 0] = 2, -1  # A = 2P − 1
        matrices.append(matrix)
    return matrices


def in_projectors(scenario: Scenario) -> list[Array]:
    """The inverses of `in_observables`, by P = (1 + A)/2."""
    matrices = in_observables(scenario)
    for matrix in matrices:
        two = np.flatnonzero(matrix.diagonal() == 2)
        matrix[two, two] = matrix[two, 0] = Fraction(1, 2)
    return matrices
