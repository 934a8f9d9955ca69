"""The graph of a problem, whose automorphisms are symmetries but for their signs.

An item points to its terms, a term to its word, and a word to a place for each of its letters.
That graph knows only |coefficient|, and the signs of a symmetry solve a linear system over GF(2).
Where that has no solution, further vertices restrict the automorphisms to those that have one.
"""

import itertools
from typing import NamedTuple

import numpy as np

from ncpop.algebra.packed import kernels
from ncpop.algebra.packed.word_table import distinct, lengths, stacked
from ncpop.graphs._automorphisms import ColouredGraph
from ncpop.relaxation.symmetry import permutations
from ncpop.relaxation.symmetry.search import parities
from ncpop.relaxation.symmetry.search.description import Description
from ncpop.relaxation.symmetry.search.packing import numbered
from ncpop.util.arrays import Array, ranges
from ncpop.util.limits import checkpoint


class Lifted(NamedTuple):
    """Automorphisms with signs.

    Attributes:
        generators: Signed permutations of the letters.
        is_whole: Whether each generator of the automorphisms has signs.
        free_signs: The dimension of the sign changes, which keep or permute the items.
    """

    generators: list[Array]
    is_whole: bool
    free_signs: int


class ProblemGraph(ColouredGraph):
    """Vertex k is letter k."""

    def __init__(self, description: Description) -> None:
        super().__init__()
        self.description, self.alphabet = description, description.alphabet
        self.terms = terms = description.terms
        families = self._add_letters()
        word_vertices = self._add_words()

        # Terms that differ only in their items and signs share a vertex.
        count = len(word_vertices)
        different, place = np.unique(terms.colour * count + terms.word, return_inverse=True)
        term_vertices = self.add(different // count)
        self.link(term_vertices, word_vertices[different % count])
        self._term = term_vertices[place]

        # Empty items get no vertex, since any permutation of them would be an automorphism.
        projectors, family = description.families()
        owners = description.set_items[description.set_items >= 0]
        used = np.unique(np.concatenate([terms.item, projectors, owners]))
        item_vertices = np.zeros(len(description.roles), np.int64)
        item_vertices[used] = self.add(description.roles[used])
        self._item = item_vertices[terms.item]
        self.link(self._item, self._term)
        self.link(item_vertices[projectors], families[family])
        self._kept = self.size

        self._add_maps()
        sets = self.add_alike(len(description.set_sizes))
        self.link(np.repeat(sets, description.set_sizes), word_vertices[description.set_words])
        self.link(sets[description.set_items >= 0], item_vertices[owners])

    def _add_letters(self) -> Array:
        """The letters with their adjoints, parties and commutation. Returns the families."""
        info, commutation = self.alphabet.info, self.description.commutation
        kinds = [
            (a.kind.name, a.kind.role(a), a.free, a.ladder and a.dagger)
            for a in self.alphabet.letters
        ]
        letters = self.add(numbered([None, *kinds]))
        is_pair = info[:, kernels.ADJOINT] != letters
        self.link(letters[is_pair], info[is_pair, kernels.ADJOINT])
        for column in kernels.SLOT, kernels.FAMILY:
            groups = self.add_alike(info[:, column].max() + 1)
            self.link(groups[info[:, column]], letters)
        pairs = self.add((commutation.signs < 0).astype(np.int64))
        self.link(commutation.pairs[:, 0], pairs)
        self.link(pairs, commutation.pairs[:, 1])
        return groups

    def _add_maps(self) -> None:
        """Each map of `nc.invariant`, and its inverse, points to its arrows a → b."""
        maps = self.description.compatibility.maps
        if not maps:
            return
        images = np.unique(np.array(maps) >> 1, axis=0)
        which, keys = np.nonzero(images > 0)
        arrows = self.add_alike(len(keys))
        self.link(self.add_alike(len(images))[which], arrows)
        self.link(keys, arrows)
        self.link(arrows, images[which, keys])

    def _add_words(self) -> Array:
        """A place is a letter at a height, and words share their places. See `commutation.py`."""
        words, in_trace = self.description.words, self.description.in_trace
        heights, odd = self.description.commutation.heights(words)
        word, i, j = odd.T
        is_level = heights[word, i] == heights[word, j]
        # A word changes its sign when a symmetry reverses the order of one of these pairs.
        self._odd_pairs = word[is_level], words[word, i][is_level], words[word, j][is_level]

        vertices = self.add(in_trace.astype(np.int64))
        is_placed = words > 0
        if in_trace.any():
            is_placed &= ~self._add_cycles(vertices, words, in_trace)
        word, i = np.nonzero(is_placed)
        width = len(self.alphabet.info)
        different, place = np.unique(heights[word, i] * width + words[word, i], return_inverse=True)
        places = self.add(different // width)
        self.link(places, different % width)
        self.link(vertices[word], places[place])
        return vertices

    def _add_cycles(self, vertices: Array, words: Array, in_trace: Array) -> Array:
        """In a trace, the places of each tensor factor form a cycle. Returns which letters do."""
        info = self.alphabet.info
        rotates = (words > 0) & (info[words, kernels.CENTRAL] == 0) & in_trace[:, None]
        rotates &= info[words, kernels.LADDER] == 0
        has_free_letters = info[words, kernels.FREE].any(axis=1)
        # Words that mix free letters with several parties are not rotated by their normal form.
        slots = np.where(rotates & (info[words, kernels.FREE] == 0), info[words, kernels.SLOT], 0)
        has_several = ((slots > 0) & (slots < slots.max(axis=1, keepdims=True))).any(axis=1)
        rotates[has_free_letters & has_several] = False
        word, i = np.nonzero(rotates)
        factor = np.where(has_free_letters[word], 0, info[words[word, i], kernels.SLOT])
        key = word * len(info) + factor
        order = np.argsort(key, kind="stable")
        word, i, key = word[order], i[order], key[order]
        places = self.add_alike(len(word))
        self.link(vertices[word], places)
        self.link(places, words[word, i])
        is_last = np.diff(key, append=-1) != 0
        following = np.where(is_last, places[np.searchsorted(key, key)], places + 1)
        self.link(places[following != places], following[following != places])
        return np.asarray(rotates)

    def lifted(self, with_kernel: bool) -> Lifted:
        """The automorphisms that have signs. `with_kernel` adds the mere sign changes."""
        variable, terms = self.alphabet.variable, self.terms
        width = len(variable)
        automorphisms = self.automorphisms(self._kept)
        if not (automorphisms or with_kernel):
            return Lifted([], True, 0)

        # An equation for each term: the signs of its letters give it the sign of its image.
        edges = self._item * self.size + self._term
        order = np.argsort(edges)
        word, a, b = self._odd_pairs
        words = self.description.words
        sides = np.zeros((len(automorphisms), len(edges)), bool)
        for side, h in zip(sides, automorphisms, strict=True):
            checkpoint()
            image = order[np.searchsorted(edges[order], h[self._item] * self.size + h[self._term])]
            is_reversed = np.bincount(word, h[a] > h[b], len(words)) % 2 > 0
            side[:] = terms.is_negative ^ terms.is_negative[image] ^ is_reversed[terms.word]
        equations = variable[words][terms.word]

        # Where an item may change its sign, only the signs relative to one of its terms count.
        is_relative = self.description.may_negate[terms.item]
        if is_relative.any():
            one = np.zeros(len(self.description.roles), np.int64)
            one[terms.item] = np.arange(len(edges))
            sides ^= sides[:, one[terms.item]] & is_relative
            equations = np.hstack([equations, equations[one[terms.item]] * is_relative[:, None]])
        if len(even := self.description.even_words):
            equations = stacked([equations, variable[even]])
            sides = np.pad(sides, ((0, 0), (0, len(even))))
        if (compatibility := self.description.compatibility).maps:
            even = compatibility.equations()
            more = np.array([compatibility.sides(h[:width]) for h in automorphisms], bool)
            equations = stacked([equations, variable[even]])
            sides = np.hstack([sides, more.reshape(len(sides), len(even))])
        solved = parities.solve(equations, sides, width, with_kernel)
        pairs = zip(automorphisms, solved.solutions, strict=True)
        generators = [2 * h[:width] + flips[variable] for h, flips in pairs if flips is not None]
        is_whole = len(generators) == len(automorphisms)
        swapping_items = sum(map(permutations.is_sign_change, permutations.different(generators)))
        generators += [2 * np.arange(width) + flips[variable] for flips in solved.kernel]
        is_variable = variable == np.arange(width)
        return Lifted(
            generators, is_whole, int(is_variable.sum()) - 1 - solved.rank + swapping_items
        )

    def twin_count(self) -> int:
        """How many items differ from an earlier one only in signs. Each would be a generator."""
        order = np.lexsort((self._term, self._item))
        items, start = np.unique(self._item[order], return_index=True)
        terms, roles = self._term[order].tolist(), self.description.roles[self.terms.item[order]]
        spans = itertools.pairwise([*start.tolist(), len(terms)])
        return len(items) - len({(roles[low], *terms[low:high]) for low, high in spans})

    def add_signs(self, most_edges: float) -> bool:
        """Show the signs of the shortest words, as far as the edges allow. Whether that is all.

        The sign of a word is the sum of *bits*: the signs of its variables of odd degree, and the
        orders of its anticommuting pairs. A bit has a vertex for each of its two values, and a set
        of bits one for each choice of values, which points to one of two vertices for their sum.
        """
        terms = self.terms
        bits, ends = self._bits()
        sets, set_of_word = distinct(bits)
        sizes = lengths(sets)
        of_term = set_of_word[terms.word]
        by_size = np.bincount(sizes[np.unique(of_term)])
        n = np.arange(len(by_size))
        fits = np.cumsum(by_size * (n + 1) * 2.0 ** np.minimum(n, 99)) <= most_edges
        longest = int(np.flatnonzero(fits & (by_size > 0)).max(initial=-1))
        k = np.flatnonzero(sizes[of_term] <= longest)
        values, halves = self._add_bits(ends), self._add_halves(k)

        used, place = np.unique(of_term[k], return_inverse=True)
        # The empty set has the sum 0, so its two vertices differ.
        sums = self.add(np.outer(sizes[used] == 0, [1, 2]).ravel()).reshape(-1, 2)
        owner, choice = ranges(np.zeros_like(used), 1 << sizes[used])
        choices = self.add_alike(len(owner))
        own = sets[used[owner]]
        value = choice[:, None] >> np.arange(own.shape[1]) & 1
        row, column = np.nonzero(own)
        self.link(choices[row], values[own[row, column], value[row, column]])
        self.link(choices, sums[owner, value.sum(axis=1) % 2])

        # A term gets a vertex for each sign, and each half of its item points to one of them.
        different, first, term = np.unique(self._term[k], return_index=True, return_inverse=True)
        signed = self.add_alike(2 * len(different)).reshape(-1, 2)
        for sign in 0, 1:
            self.link(signed[:, sign], different)
            self.link(signed[:, sign], sums[place[first], sign])
            self.link(halves[:, sign], signed[term, terms.is_negative[k] ^ sign])
        return len(k) == len(of_term)

    def _may_flip(self) -> Array:
        """Not projectors, and not letters whose products the graph does not show."""
        letters = self.alphabet.letters
        return np.array(
            [False, *(not a.kind.projector and a.kind.role(a) is None for a in letters)]
        )

    def _bits(self) -> tuple[Array, Array]:
        """The bits of each word: a variable's number, or a later one for a pair. Also the pairs."""
        words, width = self.description.words, len(self.alphabet.info)
        word, a, b = self._odd_pairs
        pairs, pair = np.unique(a.astype(np.int64) * width + b, return_inverse=True)
        order = np.argsort(word, kind="stable")
        counts = np.bincount(word, minlength=len(words))
        of_pairs = np.zeros((len(words), counts.max()), np.int64)
        of_pairs[ranges(np.zeros_like(counts), counts)] = width + pair[order]
        bits = np.hstack([(self.alphabet.variable * self._may_flip())[words], of_pairs])
        return parities.odd_part(bits), np.column_stack(np.divmod(pairs, width))

    def _add_bits(self, pairs: Array) -> Array:
        """The two vertices of each bit. Those of letters that are no variables stay unused."""
        variable = self.alphabet.variable
        letters = np.arange(1, len(variable))
        is_used = self._may_flip() & (variable == np.arange(len(variable)))
        signs = self.add(np.outer(~is_used, [1, 2]).ravel()).reshape(-1, 2)
        # A search that fixed letters without their signs could take exponential time.
        self.search_first(signs.ravel())
        orders = self.add_alike(2 * len(pairs)).reshape(-1, 2)
        for value in 0, 1:
            self.link(signs[0, value : value + 1], np.zeros(1, np.int64))
            self.link(signs[letters, value], letters)
            self.link(signs[letters, value], self.alphabet.info[letters, kernels.ADJOINT])
            self.link(pairs[:, value], orders[:, value])
            self.link(orders[:, value], pairs[:, 1 - value])
        return np.vstack([signs, orders])

    def _add_halves(self, k: Array) -> Array:
        """For the terms k, vertices for the item p and for −p. They differ unless p may negate."""
        items, first, place = np.unique(self._item[k], return_index=True, return_inverse=True)
        is_fixed = ~self.description.may_negate[self.terms.item[k[first]]]
        halves = self.add(np.outer(is_fixed, [1, 2]).ravel()).reshape(-1, 2)
        self.link(np.repeat(items, 2), halves.ravel())
        return np.asarray(halves[place])
