"""The ranges of variables that no inequality confines, but whose equations have few solutions.

The solutions can lie far beyond anything that the coefficients show, as where two curves are nearly
parallel. A Gröbner basis gives the minimal polynomial of each variable exactly, and its roots are
that variable's values. The variables are taken to commute, so for operators this is only a guide.
"""

import math
import random
from collections.abc import Collection, Iterator, Sequence
from fractions import Fraction

from flint import fmpq, fmpq_mat, fmpq_poly

from ncpop.algebra import kinds
from ncpop.algebra.constraints import Annihilation, Constraint, Identity, polynomials_in
from ncpop.algebra.exact import words
from ncpop.algebra.exact.completion import complete
from ncpop.algebra.exact.letters import Letter, letter, sorted_letters
from ncpop.algebra.exact.norms import Disc
from ncpop.algebra.exact.rewriting import Rules
from ncpop.algebra.exact.words import Terms
from ncpop.sdp import tolerances
from ncpop.util.errors import InputError

# Larger systems are left alone: their Gröbner bases take longer than their relaxations.
_MOST_VARIABLES, _MOST_ROOTS, _MOST_SYSTEMS, _BUDGET = 6, 32, 200, 30_000
_MOST_MOVEMENT = 0.01  # of a disc under a change of the data by rounding, relative to its size


def root_discs(
    constraints: Sequence[Constraint], confined: Collection[Letter]
) -> dict[Letter, Disc]:
    """For variables that are not `confined`, an interval around their values at all real roots."""
    equations = [polynomials_in(c)[0] for c in constraints if _is_real_equation(c)]
    discs: dict[Letter, Disc] = {}
    for variables, system in _square_systems(equations, confined):
        wanted = [a for a in variables if a not in confined and a not in discs]
        count = math.prod(map(words.degree, system))  # Bézout's bound
        if not wanted or count > _MOST_ROOTS:
            continue
        exact = list(map(words.rationalized, system))
        found = _discs(variables, exact, wanted, count)
        if found and any(map(words.has_rounded, system)):
            # Equations that depend on each other up to rounding have roots that mean nothing.
            moved = _discs(variables, _perturbed(exact), wanted, count)
            found = {a: disc for a, disc in found.items() if _is_near(disc, moved.get(a))}
        discs |= found
    return discs


def _discs(
    variables: Sequence[Letter], system: Sequence[Terms], wanted: Sequence[Letter], count: int
) -> dict[Letter, Disc]:
    """For a system with at most `count` isolated roots."""
    scalar = {a: letter("x", k, kinds.REAL) for k, a in enumerate(variables)}
    change: dict[Letter, Terms] = {a: {(x,): 1} for a, x in scalar.items()}
    system = [words.substituted(h, change) for h in system]
    try:
        rules = complete(system, sorted_letters(scalar.values()), count + 1, None, _BUDGET).rules
    except InputError:  # they have no solution
        return {}
    minimal = {a: _minimal_polynomial(rules, scalar[a], count) for a in wanted}
    return {a: _around_real_roots(p) for a, p in minimal.items() if p is not None}


def _perturbed(system: Sequence[Terms]) -> list[Terms]:
    """Each coefficient changed by some roundings, and the constant by those of the least one."""
    generator, share = random.Random(0), Fraction(tolerances.DATA_ROUNDING)
    changed: list[Terms] = []
    for h in system:
        shifts = [*h.items(), ((), min(map(abs, h.values())))]
        changed.append(
            words.collect(
                [*h.items(), *((w, c * share * generator.randint(9, 99)) for w, c in shifts)]
            )
        )
    return changed


def _is_near(disc: Disc, other: Disc | None) -> bool:
    if other is None:
        return False
    distance = abs(disc.centre - other.centre) + abs(disc.radius - other.radius)
    return bool(distance <= _MOST_MOVEMENT * (disc.norm or 1))


def _is_real_equation(c: Constraint) -> bool:
    if not isinstance(c, Identity | Annihilation):
        return False
    letters = words.letters_in([c.terms])
    is_plain = all(a is a.adjoint and not a.kind.has_relations for a in letters)
    # An operator that annihilates the state is not confined by that, but a number is.
    is_pointwise = isinstance(c, Identity) or all(a.central for a in letters)
    is_real = not any(complex(value).imag for value in c.terms.values())
    return bool(letters) and is_plain and is_pointwise and is_real


def _square_systems(
    equations: Sequence[Terms], confined: Collection[Letter]
) -> Iterator[tuple[list[Letter], list[Terms]]]:
    """Sets of n equations in n variables: in those of one equation, or of a connected component."""
    supports = [frozenset(words.letters_in([h])) for h in equations]
    candidates = dict.fromkeys(s for s in supports if not all(a in confined for a in s))
    if len(candidates) > _MOST_SYSTEMS:
        return
    for component in list(candidates):
        while len(component) <= _MOST_VARIABLES:
            grown = component.union(*(s for s in supports if not s.isdisjoint(component)))
            if grown == component:
                break
            component = grown
            candidates[component] = None
    for variables in sorted(candidates, key=len, reverse=True):
        inside = [h for h, s in zip(equations, supports, strict=True) if s <= variables]
        if len(variables) <= min(len(inside), _MOST_VARIABLES):
            # Further equations may hold only up to rounding, and would then leave no root.
            yield sorted_letters(variables), sorted(inside, key=words.degree)[: len(variables)]


def _minimal_polynomial(rules: Rules, x: Letter, most: int) -> fmpq_poly | None:
    """The first linear dependence among the normal forms of 1, x, x², ..., if there is one."""
    powers: list[Terms] = [{(): 1}]
    for _ in range(most):
        powers.append(rules.reduce(words.product(powers[-1], {(x,): 1})))
        if len(powers[-1]) > most:
            return None
    basis = list(dict.fromkeys(word for p in powers for word in p))
    entries = [fmpq(*p.get(word, 0).as_integer_ratio()) for word in basis for p in powers]
    echelon, rank = fmpq_mat(len(basis), len(powers), entries).rref()
    if rank == len(powers):
        return None
    return fmpq_poly([*(-echelon[k, rank] for k in range(rank)), 1])


def _around_real_roots(polynomial: fmpq_poly) -> Disc:
    roots = [complex(root) for root, _ in polynomial.complex_roots()]
    real = [z.real for z in roots if abs(z.imag) <= tolerances.REAL_ROOT * abs(z)]
    if not real:
        real = [side * abs(z) for z in roots for side in (1, -1)]
    low, high = Fraction(min(real)), Fraction(max(real))
    margin = Fraction(tolerances.REAL_ROOT) * max(abs(low), abs(high))
    return Disc((low + high) / 2, (high - low) / 2 + margin)
