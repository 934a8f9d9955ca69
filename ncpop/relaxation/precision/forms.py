"""The entries and the equations of a relaxation, as exact linear forms in real unknowns.

Word w of a moment table has the unknowns 2w and 2w + 1, the real and the imaginary part of its
moment. Unknown 0 is the constant 1.
"""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from flint import fmpq

from ncpop.algebra.constraints import (
    AnticommutatorPositivity,
    MomentConstraint,
    Stationarity,
    polynomials_in,
)
from ncpop.algebra.exact import words
from ncpop.algebra.exact.coefficients import IMAGINARY_UNIT, to_flint
from ncpop.algebra.exact.letters import Word
from ncpop.algebra.exact.words import Terms
from ncpop.algebra.packed.alphabet import TermArrays
from ncpop.relaxation.moments import MomentTable
from ncpop.relaxation.pipeline import MomentProgram
from ncpop.relaxation.precision.data import ExactData
from ncpop.sdp.reductions.elimination import Row
from ncpop.util.arrays import Array
from ncpop.util.limits import checkpoint

_LARGEST_DENOMINATOR = 1 << 26  # of a trace, which is 1 over a product of dimensions


class Form(NamedTuple):
    real: Row
    imag: Row


def _slot_polynomials(built: MomentProgram) -> tuple[list[Terms], list[Terms]]:
    """The u* and the u of each slot, which is its word divided by its phase."""
    layout = built.layout
    listed = built.formulation.alphabet.decode(built.rows.words[layout.blocks.members])
    phases = [1 if phase == 1 else -IMAGINARY_UNIT for phase in layout.phases.tolist()]
    vectors: list[Terms] = [{u: phase} for u, phase in zip(listed, phases, strict=True)]
    return list(map(words.adjoint, vectors)), vectors


def entries(built: MomentProgram, data: ExactData, i: Array, j: Array) -> Iterator[Terms]:
    """The polynomials of the entries for these pairs of slots; see `matrices.py`."""
    rows, layout, product = built.rows, built.layout, built.formulation.exact_product
    members = layout.blocks.members
    adjoints, vectors = _slot_polynomials(built)
    matrices = [rows.matrices[k] for k in rows.matrix[members]]
    components = rows.component[members].tolist()

    def commutator(p: Terms, q: Terms) -> Terms:
        return words.minus(product(p, q), [product(q, p)])

    for a, b in zip(i.tolist(), j.tolist(), strict=True):
        checkpoint()
        star, v, matrix = adjoints[a], vectors[b], matrices[a]
        if matrix.constraint is None:
            yield product(star, v)
            continue
        constraint = data.constraints[matrix.constraint]
        if isinstance(constraint, AnticommutatorPositivity):
            yield words.total(product(star, v), product(v, star))
        elif isinstance(constraint, Stationarity):
            of_v, of_star = (commutator(constraint.terms, p) for p in (v, star))
            if matrix.is_double:
                both = commutator(star, of_v), commutator(v, of_star)
                yield words.scaled(words.total(*both), Fraction(1, 4))
            else:  # [H, u]* = −[H, u*]
                difference = words.minus(product(star, of_v), [product(of_star, v)])
                yield words.scaled(difference, Fraction(1, 2))
        else:
            g = polynomials_in(constraint)
            middle = g[components[a] * math.isqrt(len(g)) + components[b]]
            yield product(product(star, middle), v)


def equations(built: MomentProgram, data: ExactData) -> Iterator[tuple[Terms, Fraction]]:
    """The polynomial of each of `built.equations`, and how far from 0 its moment may be."""
    formulation, stated = built.formulation, built.equations
    product, decode = formulation.exact_product, formulation.alphabet.decode
    for k, u, v in zip(
        stated.source.tolist(), decode(stated.left), decode(stated.right), strict=True
    ):
        checkpoint()
        # A multiplier may be the mirror image of a word, which is not in normal form.
        left, right = words.word_product((), u), words.word_product((), v)
        equation: Terms
        if k < 0:
            equation = words.minus(product(left, right), [product(right, left)])
            error = Fraction(2 * data.rule_error)
        else:
            (p,) = polynomials_in(data.constraints[k])
            error = data.uncertainties[k + 1]
            if data.rule_error:
                error += Fraction(2 * data.rule_error * formulation.extents.norm(p))
            if isinstance(data.constraints[k], Stationarity):
                equation, error = words.minus(product(p, left), [product(left, p)]), 2 * error
            else:
                equation = product(product(left, p), right)
        yield equation, error and error * Fraction(formulation.extents.norm({u + v: 1}))


def has_exact_kernels(built: MomentProgram, data: ExactData) -> bool:
    """Whether p*p = λp to the last digit, for each constraint on ⟨p⟩ that gave a face."""
    for k, constraint in enumerate(data.constraints):
        if isinstance(constraint, MomentConstraint) and k in built.constraints_on_edge:
            p = constraint.terms
            square = built.formulation.exact_product(words.adjoint(p), p)
            word = next(iter(p))
            if words.scaled(square, p[word]) != words.scaled(p, square.get(word, 0)):
                return False
    return True


def margins(built: MomentProgram, data: ExactData, i: Array, j: Array) -> Iterator[Terms]:
    """The part δ·u*v of each entry that comes from loosening its constraint by δ."""
    rows, members = built.rows, built.layout.blocks.members
    adjoints, vectors = _slot_polynomials(built)
    pairs = zip(data.constraints, data.uncertainties[1:], strict=True)
    loosened = [0 if isinstance(c, Stationarity) else uncertainty for c, uncertainty in pairs]
    uncertainties = [loosened[k] if k >= 0 else 0 for k in rows.constraint[members].tolist()]
    components = rows.component[members].tolist()
    for a, b in zip(i.tolist(), j.tolist(), strict=True):
        margin = uncertainties[a] * (components[a] == components[b])
        product = built.formulation.exact_product(adjoints[a], vectors[b]) if margin else {}
        yield words.scaled(product, margin)


def diagonal_margins(built: MomentProgram, data: ExactData) -> list[Fraction]:
    """What each diagonal entry must gain, to make up for rounded rules and Hamiltonians.

    If |Eᵢⱼ| ≤ e·sᵢ·sⱼ in a block of the side n, then E + n·e·diag(s²) ⪰ 0.
    """
    formulation, rows, blocks = built.formulation, built.rows, built.layout.blocks
    if not (data.rule_error or any(data.uncertainties)):
        return [Fraction(0)] * len(blocks.members)
    norm = formulation.extents.norm
    # An entry is the result of up to 4 products. In a ground state H is uncertain too.
    errors = [
        4 * data.rule_error * max(map(norm, polynomials_in(c)), default=0)
        + 2 * float(uncertainty) * isinstance(c, Stationarity)
        for c, uncertainty in zip(data.constraints, data.uncertainties[1:], strict=True)
    ]
    by_slot = np.array([*errors, data.rule_error])[rows.constraint[blocks.members]]
    sizes = np.array(
        [norm({u: 1}) for u in formulation.alphabet.decode(rows.words[blocks.members])]
    )
    return list(map(Fraction, (blocks.sizes[blocks.of_slot] * by_slot * sizes**2).tolist()))


class ExactMoments:
    """Writes reduced polynomials in the unknowns, with the identifications of a relaxation."""

    def __init__(self, built: MomentProgram) -> None:
        self._formulation = built.formulation
        self._moments = MomentTable.of(built.formulation, built.moments.group)
        self.table = self._moments.table
        self._of_word: dict[Word, list[tuple[int, fmpq, fmpq]]] = {}

    def _name(self, listed: Sequence[Word]) -> None:
        """Find the terms (unknown, real part, imaginary part) of each word's moment."""
        formulation = self._formulation
        codes = formulation.alphabet.encode(listed)
        terms = TermArrays(np.arange(len(codes)), np.ones(len(codes), complex), codes)
        source, factor, named = self._moments.named(formulation.quotient.identified(terms))
        numbers = self.table.add(named)
        # With real data, a moment is real or imaginary as its word is.
        is_imaginary = formulation.alphabet.phases(named) != 1
        has_real = ~(formulation.real & is_imaginary)
        has_imaginary = (numbers > 0) & (is_imaginary | (not formulation.real))
        exact = {c: (_simplest(c.real), _simplest(c.imag)) for c in set(factor.tolist())}
        self._of_word.update((word, []) for word in listed)
        for k, c, w, *has in zip(
            *(x.tolist() for x in (source, factor, numbers, has_real, has_imaginary)), strict=True
        ):
            x, y = exact[c]
            self._of_word[listed[k]] += [(2 * w, x, y)] * has[0] + [(2 * w + 1, -y, x)] * has[1]

    def forms(self, polynomials: Sequence[Terms]) -> list[Form]:
        new = [
            w for w in dict.fromkeys(w for p in polynomials for w in p) if w not in self._of_word
        ]
        if new:
            self._name(new)
        found = []
        for p in polynomials:
            checkpoint()
            real: Row = {}
            imag: Row = {}
            for word, c in p.items():
                a, b = to_flint(c.real), to_flint(c.imag)
                for j, x, y in self._of_word[word]:
                    real[j] = real.get(j, 0) + a * x - b * y
                    if b or y:
                        imag[j] = imag.get(j, 0) + a * y + b * x
            found.append(Form(*({j: c for j, c in row.items() if c} for row in (real, imag))))
        return found

    def conjugacy(self, rule_error: float) -> Iterator[tuple[Form, Fraction]]:
        """L(w*) − conj L(w) and how far it may be from 0, for the words of the table and theirs."""
        formulation, done = self._formulation, 0
        while done < len(self.table):
            listed = formulation.alphabet.decode(self.table.words[done:])
            done = len(self.table)
            mirrored = [words.adjoint({w: 1}) for w in listed]
            adjoints = [formulation.exact_product(p, {(): 1}) for p in mirrored]
            forms = self.forms([{w: 1} for w in listed]), self.forms(adjoints)
            for own, star, p, reduced in zip(*forms, mirrored, adjoints, strict=True):
                room = rule_error * formulation.extents.norm(p) if reduced != p else 0
                real, imag = _sum(star.real, own.real, -1), _sum(star.imag, own.imag, 1)
                yield Form(real, imag), Fraction(room)


def _sum(first: Row, second: Row, sign: int) -> Row:
    total = first | {j: first.get(j, 0) + sign * c for j, c in second.items()}
    return {j: c for j, c in total.items() if c}


def _simplest(factor: float) -> fmpq:
    exact = Fraction(factor).limit_denominator(_LARGEST_DENOMINATOR)
    assert float(exact) == factor
    return to_flint(exact)
