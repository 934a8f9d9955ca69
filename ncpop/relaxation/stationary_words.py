"""The words u whose equations ⟨[H, u]⟩ = 0 differ, where identifications relate some of them.

The moment table has one word of each class, and for a shift that lies at the edge of the window,
outside `on`. So the classes are listed. Where σ([H, u]) = [H, σ(u)], the two equations are the
same, and by Leibniz's rule that holds for a word if it does for each of its letters.
"""

import numpy as np

from ncpop.algebra.constraints import Stationarity
from ncpop.algebra.packed.alphabet import Alphabet, TermArrays
from ncpop.algebra.packed.word_table import WordTable, distinct, stacked
from ncpop.relaxation.formulation import Formulation
from ncpop.relaxation.partial_maps import moved, partial_maps
from ncpop.relaxation.stationarity import allowed_letters, commutators
from ncpop.relaxation.symmetry import permutations
from ncpop.relaxation.symmetry.action import single_images
from ncpop.relaxation.symmetry.search.packing import joined, matrix_of
from ncpop.util.arrays import Array
from ncpop.util.limits import checkpoint


def stationary_words(formulation: Formulation, constraint: Stationarity, roots: Array) -> Array:
    """Of the words with the moments of these, allowed ones that give all the equations."""
    is_allowed = allowed_letters(formulation.alphabet, constraint)
    maps = partial_maps(formulation)
    if formulation.is_nonlinear:
        roots = _with_operators(formulation.alphabet, roots)
    if not maps:
        return np.asarray(roots[is_allowed[roots].all(axis=1)])
    covariant = [_is_covariant(formulation, constraint, sigma, is_allowed) for sigma in maps]
    table, done = WordTable(), 0
    table.add(roots)
    alike = [np.zeros((0, 2), np.int64)]
    while done < len(table):
        checkpoint()
        new, first, done = table.words[done:], done, len(table)
        for sigma, is_covariant in zip(maps, covariant, strict=True):
            terms = moved(formulation.quotient, sigma, new)
            is_single = single_images(terms, len(new))
            source, image = terms.source[is_single], table.add(terms.words[is_single])
            is_alike = is_covariant[new[source]].all(axis=1)
            is_alike &= is_allowed[terms.words[is_single]].all(axis=1)
            alike.append(2 * np.column_stack([first + source, image])[is_alike])
    root, _ = permutations.merged(len(table), *np.concatenate(alike).T)
    words = table.words[root == np.arange(len(table))]
    return np.asarray(words[is_allowed[words].all(axis=1)])


def _with_operators(alphabet: Alphabet, roots: Array) -> Array:
    """Also the words s·w, whose moments a product of values s·⟨w⟩ names."""
    opened = [
        (*word[:k], *word[k + 1 :], *a.inner)
        for word in alphabet.decode(roots)
        if all(a.central for a in word)
        for k, a in enumerate(word)
        if a.inner
    ]
    return distinct(stacked([roots, alphabet.normal_forms(alphabet.encode(opened)).words]))[0]


def _is_covariant(
    formulation: Formulation, constraint: Stationarity, sigma: Array, is_allowed: Array
) -> Array:
    """For each letter a: whether it is an allowed key with σ([H, a]) = [H, σ(a)]."""
    quotient, count = formulation.quotient, len(sigma)
    own = commutators(quotient, constraint.terms, np.arange(count, dtype=np.int32)[:, None])
    k, factor, words = moved(quotient, sigma, own.words)
    after = commutators(quotient, constraint.terms, np.maximum(sigma >> 1, 0)[:, None])
    parts = [
        TermArrays(own.source[k], own.factor[k] * factor, words),
        after._replace(factor=-after.factor * permutations.signs(sigma)[after.source]),
    ]
    holds = np.diff(matrix_of(joined(parts), WordTable(), count).indptr) == 0
    holds[own.source[(sigma[own.words] < 0).any(axis=1)]] = False
    return np.asarray(holds & is_allowed & (sigma >= 0))
