"""Restating a problem so that its relaxation is well posed: centred variables, and closed boxes.

For x in [998, 1002], the moments of x agree in their first dozen digits, and those of x − 1000 do
not. And x ≥ a with x ≤ b bounds no even power in a relaxation, where (x − a)(b − x) ≥ 0 does.
"""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction

from ncpop.algebra.centring import shifting
from ncpop.algebra.constraints import (
    Constraint,
    MatrixInequality,
    mapped,
    named_letters,
    polynomials_in,
)
from ncpop.algebra.exact import words
from ncpop.algebra.exact.chebyshev import to_chebyshev
from ncpop.algebra.exact.coefficients import Coefficient, gaussian, is_rounded_float
from ncpop.algebra.exact.letters import Letter
from ncpop.algebra.exact.words import Terms
from ncpop.relaxation.chebyshev import helpful_intervals, in_unit_discs
from ncpop.relaxation.formulation import Formulation, Origin
from ncpop.relaxation.options import Options
from ncpop.sdp import tolerances

# A variable is centred if that saves this many bits in its highest moment. Under term sparsity it
# changes which terms there are, and so the relaxation; there it must save more.
_LEAST_BITS, _LEAST_BITS_IF_SPARSE = 8, 20
_CENTRE_BITS = 4  # a centre is rounded to this many bits below the radius, to keep it short


def prepared(stated: Formulation, options: Options) -> Formulation:
    """The problem for the pipeline. One that was prepared before stays as it is."""
    if stated.is_nonlinear or stated.origin.is_prepared or not options.level.full:
        return stated
    intervals, products = helpful_intervals(stated, options), _open_boxes(stated)
    shifts = {} if intervals else _shifts(stated, options)  # an interval has its own centre
    if not (shifts or products or intervals):
        return stated
    change = shifting(shifts)

    def shifted(p: Terms) -> Terms:
        """Exactly, and then rounded once."""
        if words.letters_in([p]).isdisjoint(change):
            return p
        exact = words.substituted(words.precisely(p), change)
        return words.in_floats(exact) if words.has_rounded(p) else exact

    def error(polynomials: Sequence[Terms]) -> float:
        """Rounded data is uncertain at the size that its terms had before they cancelled."""
        if intervals:
            rounded = ({w: c for w, c in p.items() if is_rounded_float(c)} for p in polynomials)
            return tolerances.DATA_ROUNDING * sum(map(stated.extents.norm, rounded))
        moved = (p for p in polynomials if not words.letters_in([p]).isdisjoint(change))
        size = sum(stated.extents.norm(p) for p in moved if any(map(is_rounded_float, p.values())))
        return tolerances.DATA_ROUNDING * size

    constraints = [mapped(c, shifted) for c in stated.given_constraints]
    errors = [0.0, *(error(polynomials_in(c)) for c in stated.given_constraints)]
    extents = stated.extents.shifted(shifts)
    word_extents = in_unit_discs(extents, intervals)
    for i, j in products:
        sides = [words.precisely(polynomials_in(constraints[k])[0]) for k in (i, j)]
        lower, upper = (word_extents.norm(to_chebyshev(p, intervals)) for p in sides)
        errors.append(errors[i + 1] * upper + errors[j + 1] * lower)
        product = words.product(*sides)
        # Its powers may still cancel, so for Chebyshev words it is rounded only in those.
        constraints.append(
            MatrixInequality(((product if intervals else words.in_floats(product),),))
        )
    objective = words.hermitian_part(words.precisely(stated.given_objective))
    if shifts:  # then cancellation could leave noise that is not Hermitian
        objective = words.in_floats(words.substituted(objective, change))
    else:
        objective = dict(stated.given_objective)
    origin = Origin(
        stated.given_objective, stated.given_constraints, shifts, products, errors, intervals
    )
    letters = stated.alphabet.letters
    return Formulation(
        objective, constraints, stated.identifications, stated.degree, letters, extents, origin
    )


def may_shift(options: Options) -> bool:
    """Other bases span other spaces after a shift, and the user's symmetries become affine maps."""
    return options.level.is_integer and not isinstance(options.symmetry, tuple)


def _shifts(stated: Formulation, options: Options) -> dict[Letter, Coefficient]:
    """The centres of the variables whose ranges lie far from 0."""
    if not may_shift(options):
        return {}
    is_sparse = options.term or options.is_pruned
    least_ratio = 2 ** (
        (_LEAST_BITS_IF_SPARSE if is_sparse else _LEAST_BITS) / 2 / options.level.full
    )
    shifts: dict[Letter, Coefficient] = {}
    for a, disc in stated.extents.discs.items():
        if not a.kind.has_relations and abs(disc.centre) > least_ratio * disc.radius:
            shifts[a] = short_centre(disc.centre, float(disc.radius))
    # A rule such as x → 0.6 removes its letter. Shifted, its constant would be rounding alone.
    shifts |= dict(options.centres)
    fixed = named_letters(stated.invariants.values())
    fixed.update(a for a in shifts if (a,) in stated.rules.by_word)
    return {a: centre for a, centre in shifts.items() if a not in fixed}


def short_centre(centre: Coefficient, radius: float) -> Coefficient:
    """A multiple of a power of two that is near the centre, compared with the radius."""
    radius = max(radius, tolerances.EPSILON * abs(centre))
    step = Fraction(2) ** (math.frexp(radius)[1] - _CENTRE_BITS)
    return gaussian(*(round(Fraction(x) / step) * step for x in (centre.real, centre.imag)))


def _open_boxes(stated: Formulation) -> list[tuple[int, int]]:
    """The pairs of constraints x ≥ a and x ≤ b whose product the problem lacks, and could use."""
    tightest: dict[tuple[Letter, bool], tuple[Fraction, int]] = {}
    for k, c in enumerate(stated.given_constraints):
        if (line := _line(c)) is not None:
            a, constant, slope = line
            side, limit = (a, slope > 0), (constant / abs(slope), k)
            tightest[side] = min(limit, tightest.get(side, limit))
    if not tightest:
        return []
    polynomials = [
        stated.given_objective,
        *(p for c in stated.given_constraints for p in polynomials_in(c)),
    ]
    nonlinear = {a for p in polynomials for word in p if len(word) > 1 for a in word}
    closed = _quadratic_limits(stated.given_constraints)
    pairs = []
    for (a, is_lower), (minus_low, i) in tightest.items():
        if is_lower and (a, False) in tightest and a in nonlinear:
            high, j = tightest[a, False]
            if -minus_low < high and not _implies(closed.get(a, []), -minus_low, high):
                pairs.append((i, j))
    return pairs


def _in_one_letter(c: Constraint) -> tuple[Letter, Mapping[int, Fraction]] | None:
    """For an inequality in one Hermitian letter, that letter and the coefficients of its powers."""
    if not (isinstance(c, MatrixInequality) and len(c.entries) == 1):
        return None
    g = c.entries[0][0]
    letters = words.letters_in([g])
    if len(letters) != 1 or (a := letters.pop()) is not a.adjoint or a.kind.has_relations:
        return None
    return a, {len(word): Fraction(value.real) for word, value in words.rationalized(g).items()}


def _line(c: Constraint) -> tuple[Letter, Fraction, Fraction] | None:
    found = _in_one_letter(c)
    if found is None or max(found[1]) != 1 or not found[1][1]:
        return None
    return found[0], found[1].get(0, Fraction(0)), found[1][1]


def _quadratic_limits(
    constraints: Sequence[Constraint],
) -> dict[Letter, list[Mapping[int, Fraction]]]:
    found: dict[Letter, list[Mapping[int, Fraction]]] = {}
    for a, g in filter(None, map(_in_one_letter, constraints)):
        if max(g) == 2 and g[2] < 0:
            found.setdefault(a, []).append(g)
    return found


def _implies(quadratics: Sequence[Mapping[int, Fraction]], low: Fraction, high: Fraction) -> bool:
    """Whether one of these concave quadratics is positive only within [low, high]."""
    for g in quadratics:
        ends = [sum(c * x**k for k, c in g.items()) for x in (low, high)]
        size = abs(g[2]) * (high - low) ** 2
        if max(ends) <= tolerances.CONSISTENT * size and low <= -g.get(1, 0) / (2 * g[2]) <= high:
            return True
    return False
