"""Normal forms on arrays, where all identities say that some letters commute.

Such an algebra is a graph product of the families. A word is reduced if no two letters with a
product can be brought together, and two reduced words are equal only by swaps of commuting
neighbours. The first of them in alphabetical order is the one that the rewrite rules give.
"""

import numpy as np

from ncpop.algebra.exact.rewriting import Rules
from ncpop.algebra.packed import kernels
from ncpop.algebra.packed.alphabet import Alphabet, TermArrays
from ncpop.algebra.packed.word_table import stacked, trimmed
from ncpop.util.arrays import Array
from ncpop.util.compilation import compiled

_MOST_LETTERS = 5000  # for a table of all pairs


class Commuting:
    """A function that takes words in built-in normal form to their reduced forms."""

    def __init__(self, alphabet: Alphabet, commutes: Array) -> None:
        self._alphabet, self._commutes = alphabet, commutes

    @classmethod
    def of(cls, alphabet: Alphabet, rules: Rules) -> "Commuting | None":
        """None unless each rule follows from the commutation of whole families."""
        info, products = alphabet.info, alphabet.products
        is_plain = products.most_terms == 1 and not products.is_rounded
        has_signs = info[:, [kernels.ODD, kernels.LADDER]].any()
        if not (rules and is_plain) or has_signs or len(info) > _MOST_LETTERS:
            return None
        if any(list(rule.replacement.values()) not in ([], [1]) for rule in rules.by_word.values()):
            return None
        slot, family = info[:, kernels.SLOT], info[:, kernels.FAMILY]
        is_free, is_central = info[:, kernels.FREE] > 0, info[:, kernels.CENTRAL] > 0
        commutes = (slot[:, None] != slot) & ~(is_free[:, None] | is_free)
        commutes |= (is_central[:, None] | is_central) & (slot[:, None] != slot)
        for word, rule in rules.by_word.items():
            if len(word) == 2 and word[::-1] in rule.replacement:
                a, b = (alphabet.number[letter] for letter in word)
                commutes[a, b] = commutes[b, a] = True
        first = np.unique(family, return_index=True)[1][family]
        has_relations = np.array([False, *(a.kind.has_relations for a in alphabet.letters)])
        first = np.where(has_relations, first, np.arange(len(info)))
        if (commutes != commutes[np.ix_(first, first)]).any():
            return None
        found = cls(alphabet, commutes)
        return found if found._implies(rules) else None

    def _implies(self, rules: Rules) -> bool:
        """Whether each leading word has the reduced form that its rule gives."""
        encode = self._alphabet.encode
        given = [word for rule in rules.by_word.values() for word in rule.replacement]
        has_term = [bool(rule.replacement) for rule in rules.by_word.values()]
        source, factor, words = self(self._alphabet.normal_forms(encode(list(rules.by_word))))
        if source.tolist() != np.flatnonzero(has_term).tolist() or (factor != 1).any():
            return False
        both = stacked([words, encode(given)])
        return bool((both[: len(words)] == both[len(words) :]).all())

    def __call__(self, terms: TermArrays) -> TermArrays:
        words, table = np.array(terms.words, np.int32, order="C"), self._alphabet.products.table
        factor = terms.factor.astype(complex)
        _reduce(words, factor, self._alphabet.info, self._commutes, table.letter, table.factor)
        kept = factor != 0
        return TermArrays(terms.source[kept], factor[kept], trimmed(words[kept]))


@compiled
def _reduce(
    words: Array, factor: Array, info: Array, commutes: Array, letter: Array, scalar: Array
) -> None:
    """In place."""
    width = words.shape[1]
    word = np.zeros(width, np.int32)
    for row in range(len(words)):
        # 1. Each letter looks left, past those that commute with it, for one to multiply into.
        length = 0
        for b in words[row]:
            if b == 0:
                break
            at = length
            while at and commutes[word[at - 1], b]:
                at -= 1
            pair = 0  # item 0 has no rule
            if at and info[word[at - 1], kernels.FAMILY] == info[b, kernels.FAMILY]:
                pair = info[word[at - 1], kernels.PAIR_ROW] + info[b, kernels.PAIR_COLUMN]
            if letter[pair] < 0:
                word[length] = b
                length += 1
                continue
            factor[row] *= scalar[pair]
            word[at - 1] = letter[pair]
            if letter[pair] == 0:
                length -= 1
                for k in range(at - 1, length):
                    word[k] = word[k + 1]
        # 2. Again and again, take out the first letter in order that can move to the front.
        for written in range(width):
            best = 0
            for k in range(1, length):
                a, b = word[k], word[best]
                can_lead = (info[a, kernels.SLOT], a) < (info[b, kernels.SLOT], b)
                for j in range(k if can_lead else 0):
                    can_lead &= commutes[word[j], a]
                if can_lead:
                    best = k
            words[row, written] = word[best] if length else 0
            length = max(length - 1, 0)
            for k in range(best, length):
                word[k] = word[k + 1]
