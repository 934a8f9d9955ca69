"""Charges: Hermitian operators Q that commute with the problem, such as the total spin.

The mean of a model over the rotations exp(i·θ·Q) has L([Q, w]) = 0 for all words w. A charge is
sought as a sum of spin components, and of hoppings between the two spin states of an orbital. The
commutator with such a Q maps each letter to a combination of letters, and acts on a word by
Leibniz's rule. Charges that only multiply letters by numbers are in `phases.py`.
"""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ncpop.algebra.constraints import (
    ProjectorPositivity,
    polynomials_and_charges,
)
from ncpop.algebra.exact import words
from ncpop.algebra.exact.coefficients import IMAGINARY_UNIT, Coefficient, rational
from ncpop.algebra.exact.letters import Letter
from ncpop.algebra.exact.words import Terms
from ncpop.algebra.packed.alphabet import Alphabet, TermArrays
from ncpop.algebra.packed.polynomials import PolynomialList
from ncpop.algebra.packed.word_table import distinct
from ncpop.relaxation.formulation import Formulation
from ncpop.relaxation.symmetry import limits
from ncpop.relaxation.symmetry.compatibility import commutator_conditions
from ncpop.relaxation.symmetry.null_spaces import integer_null_space
from ncpop.sdp.cancellation import summed
from ncpop.util.arrays import Array, Sparse, ranges
from ncpop.util.limits import checkpoint
from ncpop.util.sparse import real_rows

# Each charge is a pass over all rows and moments.
_MOST_CHARGES = 48


class Charge(NamedTuple):
    """Q, and the matrix of Gaussian integers with [Q, a] = Σ on_letters[b, a]·b, in CSC form."""

    terms: Terms
    on_letters: Sparse


def _replaced(alphabet: Alphabet, table: Sparse, codes: Array) -> tuple[TermArrays, Array]:
    """Leibniz's rule for each of the maps of letters that `table` has one below the other.

    Return the terms, which are not collected, and the number of the map that gave each.
    """
    word, position = np.nonzero(codes)
    letter = codes[word, position]
    place, item = ranges(table.indptr[letter], np.diff(table.indptr)[letter])
    which, new_letter = np.divmod(table.indices[item], len(alphabet.info))
    changed = codes[word[place]]
    changed[np.arange(len(place)), position[place]] = new_letter
    k, factor, normal = alphabet.normal_forms(changed)
    return TermArrays(word[place][k], factor * table.data[item][k], normal), which[k]


def commutator(alphabet: Alphabet, charge: Charge, terms: TermArrays) -> TermArrays:
    """[Q, p] for each of the polynomials. Equal words are not collected."""
    (k, factor, codes), _ = _replaced(alphabet, charge.on_letters, terms.words)
    return TermArrays(terms.source[k], terms.factor[k] * factor, codes)


def _spin_pairs(alphabet: Alphabet) -> Iterator[tuple[Letter, Letter]]:
    """Modes that may be the spin states of one orbital, in each of the usual numberings."""
    by_index, by_name = defaultdict(list), defaultdict(dict)  # type: ignore[var-annotated]
    for a in alphabet.letters:
        if a.odd and not a.dagger:
            by_index[a.index].append(a)
            by_name[a.name][a.index] = a
    for modes in by_index.values():
        yield from itertools.combinations(modes, 2)
    for named in by_name.values():
        half = (max(named) + 1) // 2
        interleaved, stacked = (
            ((2 * k, 2 * k + 1) for k in range(half)),
            enumerate(range(half, 2 * half)),
        )
        pairs = dict.fromkeys([*interleaved, *stacked])
        yield from ((named[i], named[j]) for i, j in pairs if i in named and j in named)


def _candidates(alphabet: Alphabet) -> list[Terms]:
    found: list[Terms] = [{(a,): 1} for a in alphabet.letters if a.kind.is_spin_component(a)]
    for a, b in _spin_pairs(alphabet):
        forth, back = (a.adjoint, b), (b.adjoint, a)
        found += [{forth: 1, back: 1}, {forth: -IMAGINARY_UNIT, back: IMAGINARY_UNIT}]
    return found


def _on_letters(alphabet: Alphabet, q: Terms) -> Iterator[tuple[int, int, Coefficient]]:
    """The triples (b, a, c) for which [q, a] has the term c·b. q is a candidate."""
    for a in {b for own in words.letters_in([q]) for b in own.kind.companions(own)}:
        image = words.minus(words.product(q, {(a,): 1}), [words.product({(a,): 1}, q)])
        yield from ((alphabet.number[b], alphabet.number[a], c) for (b,), c in image.items())


def _data(formulation: Formulation) -> list[Terms]:
    """The polynomials with which a charge must commute."""
    found = [formulation.objective]
    for c in formulation.constraints:
        if not isinstance(c, ProjectorPositivity):
            found += polynomials_and_charges(c)
    return found


def _commutators(
    alphabet: Alphabet, table: Sparse, data: PolynomialList
) -> tuple[TermArrays, Array, Array]:
    """`_replaced` for the terms of the data, and a number for each pair (polynomial, new word)."""
    terms, which = _replaced(alphabet, table, data.words)
    owner = np.repeat(np.arange(len(data.count)), data.count)[terms.source]
    return terms, which, distinct(np.column_stack([owner + 1, terms.words]))[1]


def find_charges(formulation: Formulation) -> tuple[list[Charge], list[str]]:
    """A basis of the charges, the z components first; and the limits of the search."""
    alphabet, width = formulation.alphabet, len(formulation.alphabet.info)
    candidates = _candidates(alphabet)
    if not candidates or formulation.is_trace:  # a trace is invariant anyway
        return [], []
    # A free letter commutes with no spin, and rules favour some words.
    if formulation.identities or any(a.free for a in alphabet.letters):
        return [], [limits.NO_ROTATIONS]

    # 1. The combinations whose commutators with the data cancel, in floats.
    actions = [list(_on_letters(alphabet, q)) for q in candidates]
    listed = [(k * width + b, a, complex(c)) for k, own in enumerate(actions) for b, a, c in own]
    rows, columns, values = zip(*listed, strict=True)
    table = sparse.csc_array((values, (rows, columns)), shape=(len(candidates) * width, width))
    data = PolynomialList(alphabet, _data(formulation))
    terms, which, row = _commutators(alphabet, table, data)
    shape = row.max(initial=0) + 1, len(candidates)
    conditions = summed(terms.factor * data.factor[terms.source], (row, which), shape)
    conditions = sparse.vstack([conditions, commutator_conditions(formulation, table)], "csr")
    basis = integer_null_space(real_rows(conditions))

    # 2. Each as an exact polynomial, scaled so that it maps letters to integer combinations.
    charges = []
    for k in range(min(basis.shape[1], _MOST_CHARGES)):
        span = slice(basis.indptr[k], basis.indptr[k + 1])
        own = list(zip(basis.indices[span].tolist(), map(int, basis.data[span]), strict=True))
        action = words.collect(((b, a), n * c) for j, n in own for b, a, c in actions[j])
        scale = math.lcm(
            *(Fraction(x).denominator for c in action.values() for x in (c.real, c.imag))
        )
        q = words.collect((w, scale * n * c) for j, n in own for w, c in candidates[j].items())
        entries = [complex(scale * c) for c in action.values()], tuple(zip(*action, strict=True))
        charges.append(Charge(q, sparse.csc_array(entries, shape=(width, width))))
    charges.sort(
        key=lambda charge: min(a.name for a in words.letters_in([charge.terms])), reverse=True
    )
    exact = list(itertools.compress(charges, commute_exactly(formulation, charges)))
    is_cut = {
        limits.MANY_CHARGES: basis.shape[1] > _MOST_CHARGES,
        limits.ROUNDED: len(exact) < len(charges),
    }
    return exact, list(itertools.compress(is_cut, is_cut.values()))


def commute_exactly(formulation: Formulation, charges: Sequence[Charge]) -> list[bool]:
    """For each charge, whether it commutes with the data, with floats as the rationals they are.

    So no field or anisotropy is too weak to break a symmetry.
    """
    if not charges:
        return []
    polynomials = _data(formulation)
    data = PolynomialList(formulation.alphabet, polynomials)
    numbers: dict[Coefficient, int] = {}
    value = np.array(
        [numbers.setdefault(c, len(numbers)) for p in polynomials for c in p.values()], int
    )
    exact = [rational(c) for c in numbers]

    def commutes(charge: Charge) -> bool:
        if commutator_conditions(formulation, charge.on_letters).count_nonzero():
            return False
        # How often each different coefficient occurs in each term of the commutators. These are
        # small integers, and most cancel already.
        terms, _, row = _commutators(formulation.alphabet, charge.on_letters, data)
        shape = row.max(initial=0) + 1, max(len(exact), 1)
        counts = sparse.csr_array((terms.factor, (row, value[terms.source])), shape=shape)
        counts.eliminate_zeros()
        for k in np.flatnonzero(np.diff(counts.indptr)).tolist():
            checkpoint()
            span = slice(counts.indptr[k], counts.indptr[k + 1])
            pairs = zip(counts.indices[span].tolist(), counts.data[span].tolist(), strict=True)
            if sum(exact[j] * rational(n) for j, n in pairs):
                return False
        return True

    return list(map(commutes, charges))
