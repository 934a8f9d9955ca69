"""Choosing the group: from detection or from the user's substitutions."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ncpop.algebra.centring import centred, centred_constraint, centring, uncentring
from ncpop.algebra.constraints import polynomials_in
from ncpop.algebra.exact import words
from ncpop.algebra.exact.letters import Letter
from ncpop.algebra.exact.words import Terms
from ncpop.algebra.packed.word_table import WordTable
from ncpop.relaxation.formulation import Formulation
from ncpop.relaxation.options import Options, Substitution
from ncpop.relaxation.symmetry import permutations
from ncpop.relaxation.symmetry.action import Invariance, substitution
from ncpop.relaxation.symmetry.detection import WordSets, detect, size_of
from ncpop.relaxation.symmetry.signs import Grading
from ncpop.sdp import tolerances
from ncpop.util.arrays import Array
from ncpop.util.errors import InputError, warn

# Centring turns a word of n projectors into 2ⁿ words. The limit is on `size_of` the problem.
_LARGEST_TO_CENTRE = 200_000
# The order of a group that the user gives is not computed. It only enters estimates of memory,
# where a large guess refuses no problem that would fit.
_ASSUMED_ORDER = 1e6
# Keeps 2 to the number of sign symmetries within the range of floats.
_MOST_SIGNS_COUNTED = 99


@dataclass(frozen=True, eq=False)
class Group:
    """Symmetries of `formulation`, which is the user's problem with some projectors centred.

    Attributes:
        generators: Signed permutations of the letters, beyond the signs of `grading`.
        constraints: For each generator, the number of the constraint that each one becomes.
        order: About the number of elements.
    """

    formulation: Formulation
    grading: Grading
    generators: list[Array]
    constraints: list[Array]
    order: float

    def keeping(self, chosen: Sequence[bool]) -> "Group":
        """The subgroup of the chosen generators."""
        generators = list(itertools.compress(self.generators, chosen))
        constraints = list(itertools.compress(self.constraints, chosen))
        return replace(self, generators=generators, constraints=constraints)


def find_group(stated: Formulation, options: Options, may_centre: bool) -> Group | None:
    """The symmetries to use, or None if there are none that would help."""
    if options.symmetry is None:
        return None
    if stated.is_nonlinear:  # a permutation would have to move the values' letters too
        return Group(stated, Grading(stated), [], [], 1)
    given = None if options.symmetry == "auto" else _checked(stated, options.symmetry)
    projectors = _centrable(stated) if may_centre else set()
    if projectors and size_of(stated) <= _LARGEST_TO_CENTRE:
        working = centred_formulation(stated, projectors)
        translated = None if given is None else [_translated(c, projectors) for c in given]
        group = _group(working, translated)
        # Centring is of use only if some symmetry swaps outcomes, P → 1 − P.
        numbers = [stated.alphabet.number[a] for a in projectors]
        if any((g[numbers] & 1).any() for g in [*group.generators, *group.grading.generators()]):
            return group
    group = _group(stated, given)
    # Term sparsity finds the blocks of sign symmetries by itself.
    if group.generators or (group.grading.count and not options.term):
        return group
    return None


def stabiliser(group: Group, sets: WordSets) -> Group:
    """The symmetries that also permute these sets of words."""
    candidates, order = detect(group.formulation, sets)
    return _verified(group.formulation, group.grading, candidates, order)


def centred_letters(stated: Formulation, working: Formulation) -> list[Letter]:
    """The projectors that `working` has replaced."""
    return [a for a in stated.alphabet.letters if a not in working.alphabet.number]


def spans_alike(stated: Formulation, working: Formulation, basis: Array) -> bool:
    """Whether the words span the same space in both alphabets.

    They do if leaving any centred projector out of a word gives another of the words.
    """
    numbers = [stated.alphabet.number[a] for a in centred_letters(stated, working)]
    row, column = np.nonzero(np.isin(basis, numbers))
    shorter = basis[row]
    shorter[np.arange(len(row)), column] = 0
    table = WordTable()
    table.add(basis)
    return bool((table.find(stated.quotient.normal_forms(shorter).words) >= 0).all())


def _centrable(formulation: Formulation) -> set[Letter]:
    """The projectors of two-outcome measurements, but for those in identities."""
    alone = {family[0] for family in formulation.alphabet.families if len(family) == 1}
    projectors = {a for a in alone if a.kind.projector}
    return projectors - words.letters_in(formulation.identities)


def centred_formulation(stated: Formulation, projectors: set[Letter]) -> Formulation:
    change = centring(projectors)
    # Each new coefficient is a sum of at most n halved ones, which errs by n roundings of them all.
    errors = np.zeros(1 + len(stated.constraints))
    errors[: len(stated.origin.errors)] = stated.origin.errors
    given = [[stated.given_objective], *map(polynomials_in, stated.given_constraints)]
    for k, polynomials in enumerate(given):
        for p in filter(words.has_rounded, polynomials):
            if not words.letters_in([p]).isdisjoint(projectors):
                errors[k] += 2 * len(p) * tolerances.EPSILON * stated.extents.norm(p)
    return Formulation(
        words.substituted(stated.given_objective, change),
        [centred_constraint(c, change) for c in stated.given_constraints],
        stated.identifications,
        stated.degree,
        [centred(a) if a in projectors else a for a in stated.alphabet.letters],
        stated.extents,
        stated.origin._replace(errors=errors.tolist()),
    )


def _translated(change: dict[Letter, Terms], projectors: set[Letter]) -> dict[Letter, Terms]:
    """The same substitution in the centred letters."""
    back, forth = uncentring(projectors), centring(projectors)
    letters = (centred(a) if a in projectors else a for a in change)
    stated = {a: words.substituted(back.get(a, {(a,): 1}), change) for a in letters}
    return {a: words.substituted(p, forth) for a, p in stated.items()}


def _group(formulation: Formulation, given: list[dict[Letter, Terms]] | None) -> Group:
    grading = Grading(formulation)
    if given is None:
        candidates, order = detect(formulation)
    else:
        converted = [_as_permutation(formulation, change) for change in given]
        candidates = [g for g in converted if g is not None]
        order = _ASSUMED_ORDER
    return _verified(formulation, grading, candidates, order)


def _verified(
    formulation: Formulation, grading: Grading, candidates: list[Array], order: float
) -> Group:
    """Drop mere signs, and what would not fit real moments. Check the rest."""
    alphabet = formulation.alphabet
    imaginary = alphabet.phases(np.arange(len(alphabet.info))[:, None]) != 1

    def is_useful(g: Array) -> bool:
        moves_letters = (g >> 1 != np.arange(len(g))).any()
        if not moves_letters and grading.holds(g & 1):
            return False
        # With real moments, g must commute with complex conjugation up to a sign symmetry.
        return not formulation.real or grading.holds(imaginary ^ imaginary[g >> 1])

    useful = [g for g in candidates if is_useful(g)]
    generators, constraints = [], []
    if useful:
        invariance = Invariance(formulation)
        for g in permutations.few_generators(useful):
            change = substitution(alphabet, g)
            if not invariance.fault(change):
                generators.append(g)
                constraints.append(invariance.constraint_images(change))
    order = max(order, 2.0 ** min(grading.count, _MOST_SIGNS_COUNTED))
    return Group(formulation, grading, generators, constraints, order)


def _as_permutation(formulation: Formulation, change: dict[Letter, Terms]) -> Array | None:
    """The substitution as a signed map of letters, or None if some image is not ± a letter."""
    number = formulation.alphabet.number
    g = permutations.identity(len(number) + 1)
    for a, p in change.items():
        word, c = next(iter(p.items()), ((), 0))
        if len(p) != 1 or len(word) != 1 or c not in (1, -1):
            return None
        sign_bit = 1 if c == -1 else 0
        g[number[a]] = 2 * number[word[0]] + sign_bit
    return g


def _checked(stated: Formulation, given: Sequence[Substitution]) -> list[dict[Letter, Terms]]:
    """The user's substitutions that are signed permutations. Raises for one that is no symmetry."""
    invariance = Invariance(stated)
    usable = []
    projectors = _centrable(stated)
    working = centred_formulation(stated, projectors)
    for k, pairs in enumerate(given):
        change = {a.adjoint: words.adjoint(p) for a, p in pairs} | dict(pairs)
        if fault := words.broken_relation(change, stated.alphabet.letters):
            raise InputError(
                f"symmetry[{k}] is no symmetry: the new variables break the relation for {fault}. "
                "Map variables one to one onto their own kind, and parties onto parties."
            )
        if fault := invariance.fault(change):
            raise InputError(
                f"The problem is not invariant under symmetry[{k}], which changes {fault}. Correct "
                "it, or use symmetry='auto'."
            )
        g = _as_permutation(working, _translated(change, projectors))
        if g is None or len(np.unique(g >> 1)) < len(g):
            warn(f"symmetry[{k}] is not a signed permutation of the variables, so it is not used.")
        else:
            usable.append(change)
    return usable
