"""The words that index each clique's moment matrix."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from ncpop.algebra.exact.rewriting import Rules
from ncpop.algebra.packed.newton import in_newton_polytope, newton_chip
from ncpop.algebra.packed.word_table import EMPTY_WORD, distinct, lengths, stacked
from ncpop.relaxation import levels
from ncpop.relaxation.formulation import Formulation
from ncpop.relaxation.options import Options
from ncpop.relaxation.quotient import Quotient
from ncpop.util.arrays import Array, offsets


def uses_newton(formulation: Formulation, options: Options) -> bool:
    """Whether the objective alone limits the words that a sum of squares can use."""
    return (
        options.newton
        and options.level.is_integer
        and not formulation.constraints
        and not any(a.kind.has_relations for a in formulation.alphabet.letters)
    )


def _holomorphic(
    formulation: Formulation, letters: Array, degree: int, check: levels.SizeCheck
) -> Array:
    """The monomials without conjugates, or what the rules make of them."""
    alphabet = formulation.alphabet
    unconjugated = np.array([a for a in letters if not alphabet.letters[a - 1].dagger], np.int32)
    without_rules = Quotient(alphabet, Rules(alphabet.letters))
    monomials = levels.reduced_words(without_rules, unconjugated, degree, check)
    reduced, _ = distinct(formulation.quotient.normal_forms(monomials).words)
    return reduced[np.argsort(lengths(reduced), kind="stable")]


def clique_bases(
    formulation: Formulation,
    options: Options,
    cliques: Sequence[Array],
    degrees: Sequence[int],
    check: levels.SizeCheck,
) -> list[Array]:
    """For each clique, the words of the level, shortest first."""
    alphabet, quotient = formulation.alphabet, formulation.quotient
    newton = uses_newton(formulation, options)
    if newton and not formulation.identifications and all(a.inert for a in alphabet.letters):
        bases = _within(alphabet.encode(newton_chip(formulation.objective)), cliques)
        check(max(map(len, bases)))
        return bases
    if not options.level.is_integer:
        return [levels.basis(quotient, letters, options.level, check) for letters in cliques]
    bases = []
    for letters, degree in zip(cliques, degrees, strict=True):
        if formulation.is_holomorphic:
            bases.append(_holomorphic(formulation, letters, degree, check))
        else:
            bases.append(levels.reduced_words(quotient, letters, degree, check))
    if not newton:
        return bases
    useful = in_newton_polytope(alphabet, formulation.valued(formulation.objective), stacked(bases))
    parts = np.split(useful, offsets(np.array([len(basis) for basis in bases]))[1:-1])
    return [basis[part] for basis, part in zip(bases, parts, strict=True)]


def _within(words: Array, cliques: Sequence[Array]) -> list[Array]:
    """For each clique, the words in its letters. The first word is the empty one."""
    if len(words) == 1:
        return [EMPTY_WORD] * len(cliques)
    letters = np.concatenate(cliques)
    width = max(letters.max(), words.max()) + 1
    starts = offsets(np.array([len(clique) for clique in cliques]))
    members = sparse.csr_array((np.ones(len(letters)), letters, starts), (len(cliques), width))
    row, column = np.nonzero(words)
    counts = sparse.csr_array((np.ones(len(row)), (words[row, column], row)), (width, len(words)))
    # A clique holds a word if the count of the word's letters in it is the word's length.
    held = members @ counts
    held.data = held.data == np.bincount(row)[held.indices]
    held.eliminate_zeros()
    held.sort_indices()
    by_clique = np.split(held.indices, held.indptr[1:-1])
    return [words[np.append(0, numbers)] for numbers in by_clique]
