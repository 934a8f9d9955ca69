"""The word algebra of one problem: its letters, modulo its rules, on whole arrays of words."""

from collections.abc import Iterator, Sequence

import numpy as np

from ncpop.algebra.exact.letters import Word
from ncpop.algebra.exact.rewriting import Rules
from ncpop.algebra.exact.words import Terms, collect
from ncpop.algebra.packed.alphabet import Alphabet, TermArrays
from ncpop.algebra.packed.commuting import Commuting
from ncpop.algebra.packed.polynomials import PolynomialList
from ncpop.algebra.packed.word_table import EMPTY_WORD, distinct, stacked
from ncpop.relaxation.identifications import Identification
from ncpop.sdp import tolerances
from ncpop.util.arrays import Array, batches, ranges
from ncpop.util.limits import checkpoint

_CHUNK = 1 << 17


class Quotient:
    """Reduces words to those that name moments.

    The built-in relations and the rules give a word that is equal as an operator. Each of the
    `identifications` in turn then replaces it by one with the same moment.
    """

    def __init__(
        self, alphabet: Alphabet, rules: Rules, identifications: Sequence[Identification] = ()
    ) -> None:
        self.alphabet = alphabet
        self.rules = rules
        self.identifications = identifications
        # Whether the kinds' own products, or their traces, give factors that are rounded.
        self.is_rounded = alphabet.is_rounded or bool(
            identifications and alphabet.has_rounded_traces
        )
        self._commuting = Commuting.of(alphabet, rules)
        # Whether a symmetry may take a reduced word to a sum, or to a word in other letters.
        self.has_general_rules = bool(rules) and self._commuting is None
        self._reduced: dict[Word, Terms] = {}
        # The first two letters (a, b) of each leading word, as a·base + b. For one letter, b = 0.
        self._base = len(alphabet.letters) + 1
        leading = stacked([alphabet.encode(list(rules.by_word)), np.zeros((0, 2), np.int32)])
        self._prefixes = np.unique(leading[:, 0].astype(np.int64) * self._base + leading[:, 1])

    def reducible(self, words: Array) -> Array:
        """Which words in built-in normal form contain the leading word of a rule."""
        reducible = np.zeros(len(words), bool)
        if self.rules:
            # Only words that have such a prefix somewhere go to the slow, exact search.
            first = words.astype(np.int64) * self._base
            suspect = np.isin(first, self._prefixes).any(axis=1)
            suspect |= np.isin(first[:, :-1] + words[:, 1:], self._prefixes).any(axis=1)
            decoded = self.alphabet.decode(words[suspect])
            reducible[suspect] = [self.rules.find(word) is not None for word in decoded]
        return reducible

    def normal_forms(self, words: Array) -> TermArrays:
        """Any words as combinations of reduced words, equal to them as operators."""
        terms = self.alphabet.normal_forms(words)
        if not self.rules:
            return terms
        if self._commuting is not None:
            return self._commuting(terms)
        different, place = distinct(terms.words)
        reducible = self.reducible(different)
        replacements = PolynomialList(
            self.alphabet, [self._reduce(w) for w in self.alphabet.decode(different[reducible])]
        )
        # Each word becomes a range in a pool of terms: itself, or the terms that replace it.
        count = np.ones(len(different), np.int64)
        start = np.arange(len(different))
        count[reducible] = replacements.count
        start[reducible] = replacements.start[:-1] + len(different)
        term, item = ranges(start[place], count[place])
        factor = np.concatenate([np.ones(len(different)), replacements.factor])
        pool = stacked([different, replacements.words])
        return TermArrays(terms.source[term], terms.factor[term] * factor[item], pool[item])

    def reduced(self, terms: Terms) -> Terms:
        """One polynomial in built-in normal form, reduced word by word."""
        if not self.rules:
            return terms
        return collect((v, c * x) for w, c in terms.items() for v, x in self._reduce(w).items())

    def _reduce(self, word: Word) -> Terms:
        if word not in self._reduced:
            checkpoint()
            self._reduced[word] = self._rewritten(word)
        return self._reduced[word]

    def _rewritten(self, word: Word) -> Terms:
        return self.rules.reduce({word: 1})

    def moment_words(self, words: Array) -> TermArrays:
        """Any words as combinations of the words that name moments."""
        return self.identified(self.normal_forms(words))

    def identified(self, terms: TermArrays) -> TermArrays:
        """Reduced words as those that name their moments."""
        for identification in self.identifications:
            terms = identification.representatives(self.alphabet, terms)
        return terms

    def moment_terms(self, terms: Terms) -> Terms:
        """One polynomial in the words that name moments, with floating-point coefficients."""
        source, factor, words = self.moment_words(self.alphabet.encode(list(terms)))
        different, place = distinct(words)
        values = np.array([complex(c) for c in terms.values()])[source] * factor
        total, size = np.zeros(len(different), complex), np.zeros(len(different))
        np.add.at(total, place, values)
        np.add.at(size, place, np.abs(values))
        kept = np.abs(total) > tolerances.MOMENT_TERM_CANCELLATION * size
        return dict(zip(self.alphabet.decode(different[kept]), total[kept].tolist(), strict=True))

    def products(
        self,
        polynomials: PolynomialList,
        which: Array,
        left: tuple[Array, Array] | None = None,
        right: tuple[Array, Array] | None = None,
    ) -> Iterator[TermArrays]:
        """The moment words of u_k·p_k·v_k, in chunks, where p_k is polynomial `which[k]`.

        `left` and `right` are pairs (words, index) with u_k = words[index[k]]; 1 by default.
        """
        nothing = EMPTY_WORD, np.zeros(len(which), np.int64)
        us, u = nothing if left is None else left
        vs, v = nothing if right is None else right
        for part in batches(polynomials.count[which], _CHUNK):
            k, term = ranges(polynomials.start[which[part]], polynomials.count[which[part]])
            k += part.start
            parts = us.take(u[k], 0), polynomials.words.take(term, 0), vs.take(v[k], 0)
            source, factor, words = self._sandwiches(*parts)
            yield TermArrays(k[source], factor * polynomials.factor[term[source]], words)

    def _sandwiches(self, left: Array, middle: Array, right: Array) -> TermArrays:
        """The moment words of left[k]·middle[k]·right[k]."""
        return self.moment_words(np.hstack([left, middle, right]))
