"""Rewrite rules: reducing polynomials modulo the user's operator identities."""

import heapq
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from ncpop.algebra.exact.coefficients import Coefficient, is_exact
from ncpop.algebra.exact.letters import Letter, Word
from ncpop.algebra.exact.words import Terms, sandwich
from ncpop.sdp import tolerances


class Step(NamedTuple):
    """The polynomial coefficient·left·r·right, where r is relation number `source`."""

    coefficient: Coefficient
    left: Word
    source: int
    right: Word


class Rule(NamedTuple):
    """A leading word equals `replacement`, whose words are all smaller.

    The relation numbered `source` is the leading word minus the replacement.
    """

    replacement: Terms
    source: int


class Rules:
    """A set of rules over sorted `letters`, applied on top of the built-in normal forms."""

    def __init__(self, letters: Sequence[Letter]) -> None:
        self.by_word: dict[Word, Rule] = {}
        self._trie: dict[Any, Any] = {}  # of the leading words; the key None marks an end
        self._negated_rank = {a: -i for i, a in enumerate(letters)}

    def __bool__(self) -> bool:
        return bool(self.by_word)

    def add(self, word: Word, rule: Rule) -> None:
        self.by_word[word] = rule
        self._node(word)[None] = True

    def remove(self, word: Word) -> Rule:
        del self._node(word)[None]
        return self.by_word.pop(word)

    def _node(self, word: Word) -> dict[Any, Any]:
        node = self._trie
        for a in word:
            node = node.setdefault(a, {})
        return node

    def find(self, word: Word) -> tuple[int, int] | None:
        """The start and end of the first leading word inside `word`, if there is one."""
        for start in range(len(word)):
            node = self._trie
            for last in range(start, len(word)):
                if word[last] not in node:
                    break
                node = node[word[last]]
                if None in node:
                    return start, last + 1
        return None

    def _largest_first(self, word: Word) -> tuple[int, list[int], Word]:
        """A key for a min-heap. Rules only make smaller words, so each word is rewritten once."""
        return -len(word), [self._negated_rank[a] for a in word], word

    def reduce(
        self,
        terms: Terms,
        steps: list[Step] | None = None,
        spend: Callable[[Terms], None] | None = None,
    ) -> Terms:
        """Rewrite until no rule applies.

        What was subtracted is appended to `steps`, and `spend` sees the terms of each step.
        """
        if not self.by_word:
            return terms
        result = dict(terms)
        pending = [self._largest_first(word) for word in terms if self.find(word)]
        heapq.heapify(pending)
        while pending:
            word = heapq.heappop(pending)[2]
            coefficient = result.pop(word)
            span = self.find(word)
            if not coefficient or span is None:
                continue
            start, end = span
            left, right = word[:start], word[end:]
            rule = self.by_word[word[start:end]]
            if steps is not None:
                steps.append(Step(coefficient, left, rule.source, right))
            replacement = sandwich(left, rule.replacement, right, coefficient)
            if spend is not None:
                spend(replacement)
            for smaller, addend in replacement.items():
                if smaller not in result and self.find(smaller):
                    heapq.heappush(pending, self._largest_first(smaller))
                result[smaller] = cancelling_sum(result.get(smaller, 0), addend)
        return {word: coefficient for word, coefficient in result.items() if coefficient}


def cancelling_sum(a: Coefficient, b: Coefficient) -> Coefficient:
    """a + b, or exactly 0 if they are floats that cancel to within rounding."""
    total = a + b
    if is_exact(total) or abs(total) > tolerances.REWRITING_CANCELLATION * abs(b):
        return total
    return 0
