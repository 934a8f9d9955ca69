"""Round and project, for a remainder whose words have no bound on their norms.

The squares are found for f − ε·Σ u*u. What remains is then Σ D[u, v]·u*v with D near ε·1, so that
D is diagonally dominant and a sum of squares of two terms each.
"""

from collections import defaultdict
from fractions import Fraction

from ncpop.algebra.exact import words
from ncpop.algebra.exact.coefficients import IMAGINARY_UNIT, Coefficient, rational
from ncpop.algebra.exact.letters import Word
from ncpop.algebra.exact.words import Terms
from ncpop.proofs.checker.norms import Norms, is_bounded
from ncpop.proofs.checker.proof import Squares
from ncpop.proofs.search.draft import Draft, one_square
from ncpop.relaxation.pipeline import MomentProgram
from ncpop.util.arrays import Array


def _entry(u: Word, v: Word, c: Coefficient) -> Terms:
    return words.product(words.adjoint({u: 1}), {v: c})


def _entries_by_leading_word(
    built: MomentProgram, i: Array, j: Array
) -> dict[Word, tuple[Word, Word, Coefficient]]:
    """For each word, an entry (u, v) that it leads, and its coefficient there. Diagonals win."""
    decode = built.formulation.alphabet.decode
    row_words, found = decode(built.rows.words), {}
    entries: defaultdict[int, list[tuple[Word, complex]]] = defaultdict(list)
    for source, factor, listed in built.rows.entries(i, j):
        for k, c, word in zip(source.tolist(), factor.tolist(), decode(listed), strict=True):
            entries[k].append((word, c))
    for k in sorted(entries, key=lambda k: i[k] == j[k]):
        if terms := words.collect(entries[k]):
            leading = max(terms, key=words.word_order)
            found[leading] = row_words[i[k]], row_words[j[k]], rational(terms[leading])
    return found


def project(draft: Draft, norms: Norms, i: Array, j: Array, margins: dict[Word, Fraction]) -> bool:
    """Absorb the unbounded words in the entries (i, j), if the `margins` of the rows allow it.

    The draft's remainder is without Σ margins[u]·u*u.
    """
    entries = _entries_by_leading_word(draft.built, i, j)
    squares: list[Squares] = []
    diagonal, longest = dict(margins), words.degree(draft.remainder)
    for _ in range(2 * longest + 2):
        loose = {w: c for w, c in draft.remainder.items() if not is_bounded(w, norms)}
        if not loose:
            if min(diagonal.values(), default=0) < 0:
                return False
            squares += [one_square({u: 1}, d) for u, d in diagonal.items()]
            draft.add_squares(squares, subtract=False)
            return True
        if not loose.keys() <= entries.keys():
            return False
        taken = []
        for word, value in loose.items():
            u, v, leading = entries[word]
            taken.append(_entry(u, v, c := value / leading))
            if u == v:
                diagonal[u] += c.real
                continue
            # c·u*v has the Hermitian part of (|u + θv|² − u*u − v*v)·|c|/2, where c = θ|c|.
            for size, unit in ((c.real, 1), (c.imag, IMAGINARY_UNIT)):
                if half := abs(Fraction(size)) / 2:
                    squares.append(one_square({u: 1, v: unit if size > 0 else -unit}, half))
                    diagonal[u] -= half
                    diagonal[v] -= half
        draft.subtract(taken)
        draft.reduce()
    return False
