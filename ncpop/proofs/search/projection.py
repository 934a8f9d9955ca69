"""Round and project, for a remainder whose words have no bound on their norms.

The squares are found for f − ε·Σ u*u. What remains is then Σ D[u, v]·u*v with D near ε·1, so that
D is diagonally dominant and a sum of squares of two terms each.
"""

from collections import defaultdict
from fractions import Fraction
from typing import NamedTuple

from ncpop.algebra.exact import words
from ncpop.algebra.exact.coefficients import IMAGINARY_UNIT, Coefficient, rational
from ncpop.algebra.exact.letters import Word
from ncpop.algebra.exact.norms import Norms, is_bounded
from ncpop.algebra.exact.words import Terms
from ncpop.proofs.checker.proof import Squares
from ncpop.proofs.search.draft import Draft, one_square
from ncpop.proofs.search.exact_cancellation import cancel_exactly
from ncpop.relaxation.pipeline import MomentProgram
from ncpop.util.arrays import Array
from ncpop.util.limits import checkpoint


class _Entry(NamedTuple):
    """The entry of a Gram matrix for u*v, and the coefficient of the leading word of u*v."""

    u: Word
    v: Word
    leading_coefficient: Coefficient


def _entries_by_leading_word(built: MomentProgram, i: Array, j: Array) -> dict[Word, _Entry]:
    """For each word, one of the entries (i, j) that it leads: a diagonal one, if there is one."""
    decode = built.formulation.alphabet.decode
    row_words = decode(built.rows.words)
    terms_of_entry: defaultdict[int, list[tuple[Word, complex]]] = defaultdict(list)
    for source, factor, packed in built.rows.entries(i, j):
        for k, c, word in zip(source.tolist(), factor.tolist(), decode(packed), strict=True):
            terms_of_entry[k].append((word, c))
    entries = {}
    diagonal_last = sorted(terms_of_entry, key=lambda k: i[k] == j[k])
    for k in diagonal_last:
        terms = words.collect(terms_of_entry[k])
        if terms:
            leading = max(terms, key=words.word_order)
            entries[leading] = _Entry(row_words[i[k]], row_words[j[k]], rational(terms[leading]))
    return entries


def project(draft: Draft, norms: Norms, i: Array, j: Array, margins: dict[Word, Fraction]) -> bool:
    """Absorb the unbounded words in the entries (i, j), if the `margins` of the rows allow it.

    The draft's remainder is without Σ margins[u]·u*u.
    """
    entries = _entries_by_leading_word(draft.built, i, j)
    squares: list[Squares] = []
    diagonal = dict(margins)
    # Cancelling a word may bring in smaller ones, which wait for the next round.
    most_rounds = 2 * words.degree(draft.remainder) + 2
    for _ in range(most_rounds):
        checkpoint()
        cancel_exactly(draft, lambda word: word not in entries and not is_bounded(word, norms))
        unbounded = {w: c for w, c in draft.remainder.items() if not is_bounded(w, norms)}
        if not unbounded:
            if min(diagonal.values(), default=0) < 0:
                return False
            squares += [one_square({u: 1}, d) for u, d in diagonal.items()]
            draft.add_squares(squares, subtract=False)
            return True
        if any(word not in entries for word in unbounded):
            return False
        absorbed: list[Terms] = []
        for word, coefficient in unbounded.items():
            u, v, leading_coefficient = entries[word]
            c = coefficient / leading_coefficient
            absorbed.append(words.product(words.adjoint({u: 1}), {v: c}))
            if u == v:
                diagonal[u] += c.real
                continue
            # c·u*v has the Hermitian part of (|u + θv|² − u*u − v*v)·|c|/2, where c = θ|c|. Taking
            # the real and imaginary parts of c in turn keeps θ and |c| rational.
            for part, unit in ((c.real, 1), (c.imag, IMAGINARY_UNIT)):
                if part:
                    weight = abs(Fraction(part)) / 2
                    phase = unit if part > 0 else -unit
                    squares.append(one_square({u: 1, v: phase}, weight))
                    diagonal[u] -= weight
                    diagonal[v] -= weight
        draft.subtract(absorbed)
        draft.reduce()
    return False
