"""Relabelling the outcomes of measurements, the last outcome included.

The last projector is 1 minus the others, so a relabelling that moves it is an affine map of the
letters. It becomes a permutation if that projector is given a letter too. The words are then no
longer independent: Σₐ u·Mₐ·v = u·v. That is an equation on the moments, and makes some rows of each
block dependent. It also lets a polynomial be written in many ways. Symmetries are sought in the
*balanced* way, where the coefficients add up to 0 over the outcomes of each letter, which is
unique.
"""

import copy
import functools
import itertools
import math
from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from typing import TypeAlias

import numpy as np

from ncpop.algebra.constraints import (
    Invariant,
    ProjectorPositivity,
    Stationarity,
    mapped,
    polynomials_in,
)
from ncpop.algebra.exact import words
from ncpop.algebra.exact.coefficients import Coefficient
from ncpop.algebra.exact.letters import Letter, Word, letter
from ncpop.algebra.exact.rewriting import Rules
from ncpop.algebra.exact.words import Terms
from ncpop.algebra.packed import kernels
from ncpop.algebra.packed.alphabet import Alphabet, TermArrays
from ncpop.algebra.packed.word_table import WordTable, distinct, lengths
from ncpop.relaxation.formulation import Formulation
from ncpop.relaxation.quotient import Quotient
from ncpop.sdp import tolerances
from ncpop.util.arrays import Array, ranges, snapped
from ncpop.util.limits import checkpoint

# Different fractions of integers below this are different as floats too.
_SHORT = 2**24
# For each letter of a word, the letters that it may be replaced by: all outcomes, or itself.
_Pattern: TypeAlias = tuple[tuple[Letter, ...], ...]


def measurements_of(formulation: Formulation) -> list[list[Letter]]:
    """The letters of each measurement with three or more outcomes, but for those in identities."""
    kinds = ProjectorPositivity | Stationarity | Invariant
    if any(isinstance(c, kinds) for c in formulation.constraints):
        return []
    in_identities = words.letters_in(formulation.identities)
    return [
        family
        for family in formulation.alphabet.families
        if family[0].kind.projector and len(family) > 1 and in_identities.isdisjoint(family)
    ]


def with_last_outcomes(
    formulation: Formulation, measurements: Sequence[list[Letter]]
) -> Formulation:
    """The same problem with a further letter for each measurement. The others keep their place."""
    if not measurements:
        return formulation
    larger = copy.copy(formulation)
    larger.last_outcomes = {}
    for family in measurements:
        a = family[-1]
        last = letter(a.name, a.index + 1, a.kind, a.party)
        larger.last_outcomes[last] = {(): 1} | {(b,): -1 for b in family}
    larger.alphabet = Alphabet([*formulation.alphabet.letters, *larger.last_outcomes])
    larger.rules = Rules(larger.alphabet.letters)  # they rewrite words with the new letters too
    for word, rule in formulation.rules.by_word.items():
        larger.rules.add(word, rule)
    larger.quotient = Quotient(larger.alphabet, larger.rules, formulation.identifications)
    return larger


def _outcomes(formulation: Formulation) -> dict[Letter, tuple[Letter, ...]]:
    """For each letter of a measurement that has them all, the letters of its outcomes."""
    complete = (f for f in formulation.alphabet.families if f[-1] in formulation.last_outcomes)
    return {a: family for family in map(tuple, complete) for a in family}


def balanced_size(formulation: Formulation) -> float:
    """About the number of terms in the balanced forms of all polynomials."""
    outcomes = _outcomes(formulation)
    polynomials = [
        formulation.objective,
        *itertools.chain(*map(polynomials_in, formulation.constraints)),
    ]
    patterns = ({tuple(outcomes.get(a, (a,)) for a in word) for word in p} for p in polynomials)
    return sum(math.prod(map(len, pattern)) for own in patterns for pattern in own)


def balanced(formulation: Formulation, p: Terms) -> tuple[Terms, float]:
    """The balanced form of p, and a bound on the norm of the error from rounding it.

    Take the coefficients t of the words u·Mₐ·v, and their mean m over a. Then Σ tₐ·u·Mₐ·v is
    Σ (tₐ − m)·u·Mₐ·v + m·u·v. That is done for each letter, for the longest words first.
    """
    outcomes = _outcomes(formulation)
    if outcomes.keys().isdisjoint(words.letters_in([p])):
        return p, 0.0
    tables: defaultdict[int, dict[_Pattern, Array]] = defaultdict(dict)

    def add(word: Word, c: Coefficient) -> None:
        pattern = tuple(outcomes.get(a, (a,)) for a in word)
        if pattern not in tables[len(word)]:
            tables[len(word)][pattern] = np.zeros(tuple(map(len, pattern)), object)
        tables[len(word)][pattern][tuple(map(tuple.index, pattern, word))] += c

    for word, c in words.rationalized(p).items():
        add(word, c)
    exact: dict[Word, Coefficient] = {}
    for length in range(max(tables), -1, -1):
        for pattern, table in tables[length].items():
            for axis in (k for k, own in enumerate(pattern) if len(own) > 1):
                checkpoint()
                mean = table.sum(axis, keepdims=True) * Fraction(1, len(pattern[axis]))
                table -= mean
                others = itertools.product(*pattern[:axis], *pattern[axis + 1 :])
                for rest, m in zip(others, mean.flat, strict=True):
                    for word, factor in words.word_product((), rest).items():
                        add(word, m * factor)
            exact |= words.collect(zip(itertools.product(*pattern), table.flat, strict=True))

    parts = [Fraction(x) for c in exact.values() for x in (c.real, c.imag)]
    if all(max(abs(x.numerator), x.denominator) < _SHORT for x in parts):
        return exact, 0.0
    # Coefficients that differ by the rounding in the data alone are made equal.
    floats = np.array([complex(c) for c in exact.values()])
    equal = snapped(floats, tolerances.SYMMETRY_INVARIANCE * np.abs(floats).max())
    errors = np.abs(equal - floats) + tolerances.EPSILON * np.abs(floats)
    terms = words.collect(zip(exact, equal.tolist(), strict=True))
    return terms, formulation.extents.norm(dict(zip(exact, errors.tolist(), strict=True)))


def balanced_data(formulation: Formulation) -> tuple[Formulation, Array]:
    """The problem in balanced form, and the error in the objective and in each constraint."""
    errors = np.zeros(1 + len(formulation.constraints))
    if not formulation.last_outcomes:
        return formulation, errors

    def change(k: int, p: Terms) -> Terms:
        terms, error = balanced(formulation, p)
        errors[k] += error
        return terms

    data = copy.copy(formulation)
    data.objective, data.given_objective = (
        change(0, p) for p in (formulation.objective, formulation.given_objective)
    )
    data.constraints = [
        mapped(c, functools.partial(change, k)) for k, c in enumerate(formulation.constraints, 1)
    ]
    data.given_constraints = tuple(data.constraints)
    return data, errors


def other_outcomes(formulation: Formulation, codes: Array, position: int) -> tuple[Array, Array]:
    """The words with an outcome at this position, with each outcome there. Also their sources."""
    alphabet = formulation.alphabet
    family = alphabet.info[:, kernels.FAMILY]
    members = np.argsort(family, kind="stable")
    complete = family[[alphabet.number[a] for a in formulation.last_outcomes]]
    chosen = np.flatnonzero(np.isin(family[codes[:, position]], complete))
    own = family[codes[chosen, position]]
    source, item = ranges(np.searchsorted(family[members], own), np.bincount(family)[own])
    replaced = codes[chosen[source]]
    replaced[:, position] = members[item]
    return chosen[source], replaced


def _without(codes: Array, position: int) -> Array:
    shorter = codes.copy()
    shorter[:, position] = 0
    return shorter


def sums_over_outcomes(formulation: Formulation, codes: Array) -> tuple[list[TermArrays], int]:
    """The moment words of Σₐ u·Mₐ·v − u·v, for each way to read a word as u·M_b·v."""
    chunks, count = [], 0
    for position in range(codes.shape[1]):
        source, replaced = other_outcomes(formulation, codes, position)
        used, number = np.unique(source, return_inverse=True)
        sums = formulation.quotient.moment_words(replaced)
        rest = formulation.quotient.moment_words(_without(codes[used], position))
        chunks.append(sums._replace(source=count + number[sums.source]))
        chunks.append(TermArrays(count + rest.source, -rest.factor, rest.words))
        count += len(used)
    return chunks, count


def with_all_outcomes(formulation: Formulation, basis: Array) -> Array | None:
    """The basis, and after it the words with last outcomes. None if those would span more."""
    if not formulation.last_outcomes:
        return basis
    n_stated = len(formulation.alphabet.letters) - len(formulation.last_outcomes)
    table, larger = WordTable(), basis
    table.add(basis)
    for position in range(basis.shape[1]):
        source, replaced = other_outcomes(formulation, basis, position)
        for needed in replaced[replaced.max(axis=1) <= n_stated], _without(basis[source], position):
            if (table.find(formulation.quotient.normal_forms(needed).words) < 0).any():
                return None
        larger = distinct(np.vstack([larger, other_outcomes(formulation, larger, position)[1]]))[0]
    more = larger[len(basis) :]
    return np.vstack([basis, more[np.argsort(lengths(more), kind="stable")]])
