"""Bounded Knuth-Bendix completion: from operator identities to confluent rewrite rules.

Words are ordered by length and then letter by letter, and the built-in relations count as
rules on two letters. By Bergman's diamond lemma, once every overlap of two leading words up
to some degree reduces to zero, each polynomial up to that degree has one normal form. Every
rule is a consequence of the identities, so stopping early loses tightness and never validity.

All arithmetic is exact, with each float at its binary value. A rule is forced to eliminate its
leading word, however small the coefficient. So an identity whose rule would magnify rounding
errors stays a linear equation on the moments, where elimination can choose its pivots.
"""

import heapq
import itertools
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from ncpop.algebra.constraints import Identity
from ncpop.algebra.exact import words
from ncpop.algebra.exact.coefficients import (
    Coefficient,
    reciprocal,
)
from ncpop.algebra.exact.letters import Letter, Word, stays
from ncpop.algebra.exact.rewriting import Rule, Rules, Step
from ncpop.algebra.exact.words import Terms
from ncpop.sdp import tolerances
from ncpop.util.errors import InputError
from ncpop.util.limits import checkpoint

# Completion gives up after this many word operations, plus a share for each identity.
# A count, unlike a clock, gives the same rules in every run.
_BUDGET = 300_000
_BUDGET_PER_IDENTITY = 200
_LETTERS_PER_OPERATION, _BITS_PER_OPERATION = 8, 128
_MOST_RULE_GROWTH = 4  # beyond the costliest identity, for a rule that outlives a cut-off
# A rule may make a word this many times larger, if its letters have the sizes that they may reach.
_MOST_GROWTH = 64
_MOST_IDENTITIES_SHOWN = 6


@dataclass(frozen=True)
class Relation:
    """A polynomial that is zero, and why.

    It is one of the given identities (no `steps`), or the sum of its `steps` over earlier
    relations, or the adjoint of that sum. `is_rounded` if it rests on rounded coefficients.
    """

    terms: Terms
    steps: tuple[Step, ...] = ()
    adjoint: bool = False
    is_rounded: bool = False


@dataclass(frozen=True)
class Completion:
    """Rules, the relations behind them, and the numbers of the relations that they miss.

    `rules` are the `exact_rules`, with the coefficients of the rounded ones as floats.
    """

    rules: Rules
    exact_rules: Rules
    relations: list[Relation]
    leftover: list[int]


def complete(
    identities: Sequence[Terms],
    letters: Sequence[Letter],
    degree: int,
    sizes: Mapping[Letter, float] | None = None,
    budget: int = _BUDGET,
) -> Completion:
    """Turn identities into rules, closed under the adjoint and confluent up to `degree`.

    `sizes` are those of the letters whose kinds have no norm, as far as they are known.
    """
    return _Completer(identities, letters, degree, sizes or {}, budget).run()


def _cost(terms: Terms) -> int:
    """One operation for each term, and more for long words and long coefficients."""
    total = len(terms)
    for word, c in terms.items():
        bits = sum(x.bit_length() for part in (c.real, c.imag) for x in part.as_integer_ratio())
        total += len(word) // _LETTERS_PER_OPERATION + bits // _BITS_PER_OPERATION
    return total


class _OverBudgetError(Exception):
    """Ends a reduction in its middle."""


class _Completer:
    """The state of one completion.

    Attributes:
        given: How many of the relations are the user's identities. They come first.
        queue: A heap of consequences still to reduce, as (degree, ticket, steps). The ticket keeps
            those of one degree in the order of their arrival.
        containing: For each letter, the leading words that have it, as an ordered set.
    """

    def __init__(
        self,
        identities: Sequence[Terms],
        letters: Sequence[Letter],
        degree: int,
        sizes: Mapping[Letter, float],
        budget: int,
    ):
        self.degree, self.sizes = degree, sizes
        self.given = len(identities)
        self.relations = [
            Relation(words.rationalized(h), is_rounded=words.has_rounded(h)) for h in identities
        ]
        self.rules = Rules(letters)
        self.letters = letters
        self.leftover: list[int] = []
        self.budget = budget + _BUDGET_PER_IDENTITY * self.given
        self.queue: list[tuple[int, int, list[Step]]] = []
        self.ticket = itertools.count()
        self.containing: defaultdict[Letter, dict[Word, None]] = defaultdict(dict)
        self.position = {a: i for i, a in enumerate(letters)}
        self.by_slot: defaultdict[object, list[Letter]] = defaultdict(list)
        self.by_family: defaultdict[object, list[Letter]] = defaultdict(list)
        for a in letters:
            self.by_slot[a.slot].append(a)
            self.by_family[a.family].append(a)

    def run(self) -> Completion:
        for source in range(self.given):
            terms = self.relations[source].terms
            if self._can_be_rule(terms, self.relations[source].is_rounded):
                self._push(words.degree(terms), Step(1, (), source, ()))
            else:
                self.leftover.append(source)
        finished = True
        while self.queue and self.budget > 0:
            finished &= self._resolve(heapq.heappop(self.queue)[2])
        if self.queue or not finished:
            self.leftover = list(range(self.given))
        if self.budget <= 0:
            self._drop_long_rules()
        rounded = Rules(self.letters)
        for word, rule in self.rules.by_word.items():
            if self.relations[rule.source].is_rounded:
                rule = Rule(words.in_floats(rule.replacement), rule.source)
            rounded.add(word, rule)
        return Completion(rounded, self.rules, self.relations, self.leftover)

    def _drop_long_rules(self) -> None:
        """The last rules of a completion that does not end would make each rewriting as slow."""
        most = _MOST_RULE_GROWTH * max(_cost(r.terms) for r in self.relations[: self.given])
        for word, rule in list(self.rules.by_word.items()):
            if len(rule.replacement) > 1 and _cost(rule.replacement) > most:
                self.rules.remove(word)

    def _can_be_rule(self, terms: Terms, is_rounded: bool) -> bool:
        """Rounded data needs rules from a word to a word, in which nothing can cancel."""
        if is_rounded and len(terms) > 2:
            return False
        letters = words.letters_in([terms])
        if letters.isdisjoint(self.sizes) or not all(
            a in self.sizes or a.kind.norm for a in letters
        ):
            return True
        sizes = {w: abs(c) * math.prod(self.sizes.get(a, 1) for a in w) for w, c in terms.items()}
        return bool(max(sizes.values()) <= _MOST_GROWTH * sizes[max(terms, key=words.word_order)])

    def _surviving(self, terms: Terms, steps: list[Step]) -> list[float]:
        """For each term of a sum of steps, the share of its summands that has not cancelled."""
        largest: defaultdict[Word, float] = defaultdict(float)
        for c, left, source, right in steps:
            step = words.sandwich(left, self.relations[source].terms, right)
            if step:  # a step that rewrites what has cancelled is as uncertain as the summands were
                leading = max(step, key=words.word_order)
                size = max(abs(c), largest[leading] / abs(step[leading]))
                for word, value in step.items():
                    largest[word] = max(largest[word], size * abs(value))
        return [abs(c) / largest[w] if largest[w] else 1.0 for w, c in terms.items()]

    def _spend(self, terms: Terms) -> None:
        checkpoint()
        self.budget -= _cost(terms)
        if self.budget <= 0:
            raise _OverBudgetError

    def _push(self, degree: int, *steps: Step) -> None:
        self.budget -= 1
        heapq.heappush(self.queue, (degree, next(self.ticket), list(steps)))

    def _resolve(self, steps: list[Step]) -> bool:
        """Reduce one consequence, and keep it as a rule. Return False if it cannot be one."""
        total: dict[Word, Coefficient] = {}
        for c, left, source, right in steps:
            for word, value in words.sandwich(left, self.relations[source].terms, right).items():
                total[word] = total.get(word, 0) + c * value
        removed: list[Step] = []
        try:
            self._spend(total)
            terms = self.rules.reduce(words.collect(total.items()), removed, self._spend)
        except _OverBudgetError:
            return False
        if not terms:
            return True
        steps += [step._replace(coefficient=-step.coefficient) for step in removed]
        is_rounded = any(self.relations[step.source].is_rounded for step in steps)
        shares = self._surviving(terms, steps) if is_rounded else [1.0]
        if min(shares) <= tolerances.REWRITING_CANCELLATION:
            # Identities that agree up to rounding count as consistent.
            return max(shares) <= tolerances.REWRITING_CANCELLATION
        if not words.degree(terms):
            raise self._contradiction(steps)
        # A rule that sends a word to 0 has no coefficient that could be inaccurate.
        has_lost_digits = len(terms) > 1 and min(shares) < tolerances.RULE_CANCELLATION
        if has_lost_digits or not self._can_be_rule(terms, is_rounded):
            return False
        leading = max(terms, key=words.word_order)
        scale = reciprocal(terms[leading])
        monic = words.scaled(terms, scale) | {leading: 1}
        proof = tuple(step._replace(coefficient=step.coefficient * scale) for step in steps)
        self._add_rule(leading, Relation(monic, proof, is_rounded=is_rounded))
        return True

    def _add_rule(self, leading: Word, relation: Relation) -> None:
        """Add a rule, and queue its adjoint and its critical pairs."""
        source = len(self.relations)
        itself = Step(1, (), source, ())
        self.relations += [
            relation,
            Relation(words.adjoint(relation.terms), (itself,), True, relation.is_rounded),
        ]
        self._push(len(leading), Step(1, (), source + 1, ()))
        # A rule whose leading word contains the new one goes back into the queue.
        for word in list(self.containing[leading[0]]):
            if any(word[i : i + len(leading)] == leading for i in range(len(word))):
                self._push(len(word), Step(1, (), self.rules.remove(word).source, ()))
                for a in word:
                    self.containing[a].pop(word, None)
        replacement = {word: -c for word, c in relation.terms.items() if word != leading}
        self.rules.add(leading, Rule(replacement, source))
        for a in leading:
            self.containing[a][leading] = None

        for other in self.containing[leading[-1]]:
            self._push_overlaps(leading, other)
        for other in self.containing[leading[0]]:
            if other != leading:
                self._push_overlaps(other, leading)
        if len(leading) < self.degree:  # overlaps with the built-in relations
            for a in self._interfering(leading, relation.terms):
                if not stays(a, leading[0]):
                    self._push(len(leading) + 1, Step(1, (a,), source, ()))
                if not stays(leading[-1], a):
                    self._push(len(leading) + 1, Step(1, (), source, (a,)))

    def _push_overlaps(self, first: Word, second: Word) -> None:
        """Queue the two ways to rewrite each word that starts with one and ends with the other."""
        for shared in range(1, min(len(first), len(second))):
            length = len(first) + len(second) - shared
            if length <= self.degree and first[-shared:] == second[:shared]:
                self._push(
                    length,
                    Step(1, (), self.rules.by_word[first].source, second[shared:]),
                    Step(-1, first[:-shared], self.rules.by_word[second].source, ()),
                )

    def _interfering(self, leading: Word, terms: Terms) -> list[Letter]:
        """The letters that need not slide past a rule unchanged; the others resolve trivially."""
        used = {a for word in terms for a in word}
        if all(a.free for a in used):
            letters = {b for a in (leading[0], leading[-1]) for b in self.by_family[a.family]}
        elif any(a.free or a.ladder for a in used) or (
            self.letters[-1].free and not all(a.central for a in used)
        ):
            letters = set(self.letters)
        else:
            letters = set(self.letters[self.position[leading[0]] : self.position[leading[-1]]])
            letters.update(b for a in used for b in self.by_slot[a.slot])
        return sorted(letters, key=self.position.__getitem__)

    def _contradiction(self, steps: list[Step]) -> InputError:
        """The error for 1 = 0, with the identities that its derivation goes back to."""
        seen = set()
        pending = [step.source for step in steps]
        while pending:
            source = pending.pop()
            if source not in seen:
                seen.add(source)
                pending += [step.source for step in self.relations[source].steps]
        given = [self.relations[i] for i in sorted(seen) if i < self.given]
        culprits = [
            repr(Identity(words.in_floats(r.terms) if r.is_rounded else r.terms)) for r in given
        ]
        involved = "; ".join(culprits[:_MOST_IDENTITIES_SHOWN])
        if len(culprits) > _MOST_IDENTITIES_SHOWN:
            involved += "; ..."
        if any(relation.is_rounded for relation in given):
            involved += ". Their floats must fit together to 12 digits"
        return InputError(
            f"The operator identities are contradictory: they imply 1 = 0. The ones involved are "
            f"{involved}. An identity `h == 0` must hold for the operators themselves; for a "
            "condition on the state, use nc.annihilates(h) or nc.expect(h) == 0."
        )
