"""The operators of a network with several copies of each source.

A party has a copy of its measurements for each choice of one copy of each of its sources. Two of
them commute if they share no copy of a quantum source.
"""

import functools
import itertools
import math
import string
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import Any, NamedTuple, TypeAlias

import ncpop as nc
from ncpop.api.options import split_options
from ncpop.bell._scenario import Scenario, party_name
from ncpop.util.errors import TooLargeError
from ncpop.util.limits import checkpoint

# For each party, an index along its axis of operators, where 0 is the identity.
Entry: TypeAlias = tuple[int, ...]
# A product of the values of some entries, in sorted order.
Monomial: TypeAlias = tuple[Entry, ...]

_MOST_OPERATORS = 200  # of one party. Each pair may need an identity
_MOST_COPIES = 62  # of all sources together, each of which has a bit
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


class Inflation:
    """`sources` lists the parties that each source reaches.

    Attributes:
        own: For each party, the numbers of its sources.
        number: That of each variable among the `operators`.
    """

    def __init__(
        self,
        scenario: Scenario,
        sources: Sequence[Sequence[int]],
        classical: frozenset[int],
        copies: Sequence[int],
    ) -> None:
        self.scenario, self.classical, self.copies = scenario, classical, copies
        parties = range(len(scenario.outcomes))
        self.own = [[s for s, reached in enumerate(sources) if k in reached] for k in parties]
        counts = [
            math.prod(float(copies[s]) for s in own) * (sum(outcomes) - len(outcomes))
            for own, outcomes in zip(self.own, scenario.outcomes, strict=True)
        ]
        if max(counts) > _MOST_OPERATORS or sum(copies) > _MOST_COPIES:
            raise TooLargeError(
                f"An inflation with {sum(counts):,.0f} operators is too large. {SMALLER}"
            )
        self.operators = [operator for k in parties for operator in self._of_party(k)]
        self.variables = [operator.variable for operator in self.operators]
        self._words: dict[tuple[int, ...], nc.Polynomial] = {(): nc.Polynomial() + 1}
        self.number = {variable: k for k, variable in enumerate(self.variables)}

    def _quantum_copies(self, party: int, copies: tuple[int, ...]) -> list[int]:
        pairs = zip(self.own[party], copies, strict=True)
        return [copy for source, copy in pairs if source not in self.classical]

    def _of_party(self, k: int) -> Iterator[Operator]:
        """Where parties of the algebra can say what commutes, no identities are needed."""
        for copies in itertools.product(*(range(self.copies[s]) for s in self.own[k])):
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
        sources = sorted({s for k in parties for s in self.own[k]})
        choices = list(itertools.product(*(range(self.copies[s]) for s in sources)))
        total = nc.Polynomial()
        for choice in choices:
            copy = dict(zip(sources, choice, strict=True))
            keys = ((k, entry[k], tuple(copy[s] for s in self.own[k])) for k in parties)
            total += self.word([self.by_place[key] for key in keys])
        return total * Fraction(1, len(choices))

    @functools.cached_property
    def by_place(self) -> dict[tuple[int, int, tuple[int, ...]], int]:
        return {(a.party, a.place, a.copies): k for k, a in enumerate(self.operators)}

    @functools.cached_property
    def algebra(self) -> nc.Problem:
        return nc.Problem(minimize=sum(self.variables), constraints=self.identities)

    def options(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """Those for a relaxation. Among many probabilities, a search for signs would be slow."""
        options = split_options(given)[0]
        has_signs = any(map(self.is_observable, range(len(self.operators))))
        if self.classical and has_signs and options.get("symmetry", "auto") == "auto":
            options["symmetry"] = list(self._swaps()) or None
        return options

    def _swaps(self) -> Iterator[dict[nc.Polynomial, nc.Polynomial]]:
        """The exchanges of two neighbouring copies of a source."""
        for source, count in enumerate(self.copies):
            for low in range(count - 1):
                other = {(source, low): low + 1, (source, low + 1): low}
                change = {}
                for a in self.operators:
                    pairs = zip(self.own[a.party], a.copies, strict=True)
                    copies = tuple(other.get(pair, pair[1]) for pair in pairs)
                    change[a.variable] = self.variables[self.by_place[a.party, a.place, copies]]
                yield change

    def commute(self, i: int, j: int) -> bool:
        """Two outcomes of one measurement do too, but their product is 0."""
        a, b = self.operators[i], self.operators[j]
        is_same = (a.copies, a.setting) == (b.copies, b.setting)
        return a.party != b.party or (self._are_apart(a, b) and not is_same)

    def is_observable(self, number: int) -> bool:
        a = self.operators[number]
        return self.scenario.outcomes[a.party][a.setting] == 2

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
