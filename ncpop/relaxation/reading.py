"""Reading moments out of a built relaxation."""

import numpy as np
from scipy import sparse

from ncpop.algebra import printing
from ncpop.algebra.centring import centring, shifting
from ncpop.algebra.exact import words
from ncpop.algebra.exact.words import Terms
from ncpop.algebra.packed.polynomials import PolynomialList
from ncpop.algebra.packed.word_table import EMPTY_WORD, distinct
from ncpop.algebra.values import has_values
from ncpop.relaxation.pipeline import MomentProgram
from ncpop.relaxation.symmetry.action import substitution
from ncpop.relaxation.symmetry.outcomes import balanced
from ncpop.sdp import tolerances
from ncpop.util.arrays import Array, Sparse
from ncpop.util.checks import whole_number
from ncpop.util.errors import InputError
from ncpop.util.memory import require_memory

_BYTES_PER_ENTRY = 100.0


def clique_words(built: MomentProgram, clique: int) -> Array:
    """The words of one clique's moment matrix."""
    if whole_number(clique, "clique", 0) >= len(built.cliques):
        raise InputError(f"There is no clique {clique}: this relaxation has {len(built.cliques)}.")
    rows = built.rows.matrices[clique].words  # symmetry may have added some, in further letters
    return np.asarray(rows[rows.max(axis=1) <= len(built.stated.alphabet.letters)])


def centred_terms(built: MomentProgram, terms: Terms) -> Terms:
    """A polynomial in the user's variables, in the centred ones of `built.stated`."""
    shifts = built.stated.origin.shifts
    if not shifts:
        return terms
    return words.substituted(words.rationalized(terms), shifting(shifts))


def users_terms(built: MomentProgram, terms: Terms) -> Terms:
    """The inverse of `centred_terms`."""
    return words.substituted(terms, shifting(built.stated.origin.shifts, -1))


def users_moment_matrix(built: MomentProgram, values: Array, rows: Array) -> Array:
    """[L(u*v)] for words in the user's variables."""
    if not (built.stated.origin.shifts or built.formulation.intervals):
        return hankel(built, values, rows)
    alphabet = built.stated.alphabet
    centred = (centred_terms(built, {u: 1}) for u in alphabet.decode(rows))
    listed = PolynomialList(alphabet, list(map(built.formulation.in_basis, centred)))
    different, place = distinct(listed.words)
    factor = listed.factor if listed.factor.imag.any() else listed.factor.real
    change = sparse.csr_array((factor, place, listed.start))
    return np.asarray(change.conj() @ (change @ hankel(built, values, different).T).T)


def working_terms(built: MomentProgram, terms: Terms) -> Terms:
    """A polynomial in the letters of `built.stated`, in the words of the relaxation."""
    if has_values(terms):
        inner: Terms = {(b,): 1 for a in words.letters_in([terms]) for b in a.inner}
        working_terms(built, inner)  # raises if a value has an unknown variable inside
        terms = built.stated.in_values(terms)
    for a in words.letters_in([terms]):
        if a not in built.stated.alphabet.number:
            raise InputError(
                f"The variable {a} (of kind {a.kind}) does not occur in this problem, so it "
                "has no moments. To add it, list it among the words of `level`."
            )
    return built.formulation.in_basis(words.substituted(terms, centring(built.centred)))


def is_invariant(built: MomentProgram, terms: Terms) -> bool:
    """Whether the relaxation's symmetries keep the value of a polynomial."""
    group, formulation = built.moments.group, built.formulation
    if group is None:
        return True
    quotient = formulation.quotient
    reduced = quotient.moment_terms(working_terms(built, terms))
    if group.grading.is_odd(formulation.alphabet.encode(list(reduced))).any():
        return False
    reduced = balanced(formulation, reduced)[0]
    allowed = tolerances.SYMMETRY_INVARIANCE * max(map(abs, reduced.values()), default=0)
    changes = (substitution(formulation.alphabet, g) for g in (*group.generators, *group.exchanges))
    differences = [
        words.minus(quotient.moment_terms(words.substituted(reduced, change)), [reduced])
        for change in changes
    ]
    for q, _ in group.charges:
        differences.append(words.minus(words.product(q, reduced), [words.product(reduced, q)]))
    return all(abs(c) <= allowed for p in differences for c in p.values())


def word_form(built: MomentProgram, terms: Terms) -> Sparse:
    """L(p) as one row with a column for each word of the moment table."""
    formulation, moments = built.formulation, built.moments
    reduced = formulation.quotient.moment_terms(working_terms(built, terms))
    support = list(reduced)
    codes = formulation.alphabet.encode(support)
    # A sign symmetry gives 0 for odd words of any length, but those beyond the level are refused.
    degrees = formulation.alphabet.degrees(codes)
    is_long = moments.vanishes(codes) & (degrees > 2 * built.options.level.degree)
    missing = np.flatnonzero(~moments.holds(codes) | is_long)
    if len(missing):
        word = max((support[k] for k in missing), key=len)
        raise InputError(
            f"The word {printing.word_text(word)} is not a moment of this relaxation. A dense "
            f"relaxation with level={formulation.level_of([word])} holds it, and so does a list "
            "of words for `level` that has both of its halves."
        )
    return moments.forms(moments.polynomial_terms([reduced]), 1, add=False)[:, :-1]


def word_values(built: MomentProgram, y: Array) -> Array:
    """L(w) for each word of the moment table, and then NaN for all other words."""
    return np.append(built.embedding @ np.concatenate(([1.0], y)), np.nan)


def value(built: MomentProgram, values: Array, terms: Terms) -> complex:
    """L(p), or NaN."""
    return complex(hankel(built, values, EMPTY_WORD, terms)[0, 0])


def hankel(built: MomentProgram, values: Array, rows: Array, middle: Terms | None = None) -> Array:
    """[L(u*·middle·v)] over the given words, with NaN where the relaxation has no such moment.

    In a relaxation in Chebyshev words, the rows are such words too.
    """
    alphabet = built.formulation.alphabet
    change = None
    if built.centred:
        change, rows = _centred_words(built, rows)
    what = f"A matrix of {len(rows):,} rows"
    require_memory(_BYTES_PER_ENTRY * len(rows) ** 2, what, "Use result.expect.")
    i, j = np.indices((len(rows), len(rows))).reshape(2, -1)
    g: Terms = {(): 1} if middle is None else working_terms(built, middle)
    polynomials = PolynomialList(alphabet, [g])
    left, right = (alphabet.mirrored(rows), i), (rows, j)
    chunks = built.formulation.quotient.products(polynomials, np.zeros_like(i), left, right)
    matrix = np.asarray(built.moments.forms(chunks, len(i), add=False) @ values)
    matrix = matrix.reshape(len(rows), len(rows))
    if change is not None:  # C·M·Cᵀ is the matrix in the user's words
        matrix = (change @ (change @ matrix).T).T
    return matrix if np.any(np.nan_to_num(matrix.imag)) else matrix.real


def _centred_words(built: MomentProgram, rows: Array) -> tuple[Sparse, Array]:
    """The user's words as combinations of words in the letters of the relaxation."""
    change = centring(built.centred)
    images = [words.substituted({u: 1}, change) for u in built.stated.alphabet.decode(rows)]
    polynomials = PolynomialList(built.formulation.alphabet, images)
    different, place = distinct(polynomials.words)
    return sparse.csr_array((polynomials.factor.real, place, polynomials.start)), different
