"""Reading moments out of a built relaxation."""

import numpy as np

from ncpop._arrays import Array, Sparse
from ncpop._errors import InputError, whole_number
from ncpop.algebra import printing
from ncpop.algebra.quotient import PolynomialList
from ncpop.algebra.word_table import EMPTY_WORD
from ncpop.algebra.words import Terms
from ncpop.relaxation.pipeline import MomentProgram


def clique_words(built: MomentProgram, clique: int) -> Array:
    """The words of one clique's moment matrix."""
    if whole_number(clique, "clique", 0) >= len(built.cliques):
        raise InputError(f"There is no clique {clique}: this relaxation has {len(built.cliques)}.")
    return built.rows.matrices[clique].words


def word_form(built: MomentProgram, terms: Terms) -> Sparse:
    """L(p) as one row with a column for each word of the moment table."""
    formulation, moments = built.formulation, built.moments
    for word in terms:
        for a in word:
            if a not in formulation.alphabet.number:
                raise InputError(
                    f"The variable {a} (of kind {a.kind}) does not occur in this problem, so it "
                    "has no moments. To add it, list it among the words of `level`."
                )
    reduced = formulation.quotient.moment_terms(terms)
    listed = list(reduced)
    missing = np.flatnonzero(moments.table.find(formulation.alphabet.encode(listed)) < 0)
    if len(missing):
        word = max((listed[k] for k in missing), key=len)
        raise InputError(
            f"The word {printing.word_text(word)} is not a moment of this relaxation. A dense "
            f"relaxation with level={(len(word) + 1) // 2} holds it, and so does a list of words "
            "for `level` that has both of its halves."
        )
    return moments.forms(moments.polynomial_terms([reduced]), 1, add=False)[:, :-1]


def word_values(built: MomentProgram, y: Array) -> Array:
    """L(w) for each word of the moment table, and then NaN for all other words."""
    return np.append(built.embedding @ np.concatenate(([1.0], y)), np.nan)


def value(built: MomentProgram, values: Array, terms: Terms) -> complex:
    """L(p), or NaN."""
    return complex(hankel(built, values, EMPTY_WORD, terms)[0, 0])


def hankel(built: MomentProgram, values: Array, words: Array, middle: Terms | None = None) -> Array:
    """[L(u*·middle·v)] over the given words, with NaN where the relaxation has no such moment."""
    alphabet = built.formulation.alphabet
    i, j = np.indices((len(words), len(words))).reshape(2, -1)
    listed = PolynomialList(alphabet, [{(): 1} if middle is None else middle])
    left, right = (alphabet.mirrored(words), i), (words, j)
    chunks = built.formulation.quotient.products(listed, np.zeros_like(i), left, right)
    matrix = np.asarray(built.moments.forms(chunks, len(i), add=False) @ values)
    matrix = matrix.reshape(len(words), len(words))
    return matrix if np.any(np.nan_to_num(matrix.imag)) else matrix.real
