"""Choosing the group: from detection or from the user's substitutions."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ncpop.algebra.centring import centred, centred_constraint, centring, uncentring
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
from ncpop.util.arrays import Array
from ncpop.util.errors import InputError, warn

_LARGEST_TO_CENTRE = 200_000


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
        generators, constraints = (
            [x for x, kept in zip(listed, chosen, strict=True) if kept]
            for listed in (self.generators, self.constraints)
        )
        return replace(self, generators=generators, constraints=constraints)


def find_group(stated: Formulation, options: Options, may_centre: bool) -> Group | None:
    if options.symmetry is None:
        return None
    if stated.is_nonlinear:  # a permutation would have to move the values' letters too
        return Group(stated, Grading(stated), [], [], 1)
    given = None if options.symmetry == "auto" else _checked(stated, options.symmetry)
    projectors = _centrable(stated) if may_centre else set()
    if projectors and size_of(stated) <= _LARGEST_TO_CENTRE:
        working = centred_formulation(stated, projectors)
        group = _group(working, given and [_translated(own, projectors) for own in given])
        numbers = [stated.alphabet.number[a] for a in projectors]
        if any((g[numbers] & 1).any() for g in [*group.generators, *group.grading.generators()]):
            return group
    group = _group(stated, given)
    return group if group.generators or (group.grading.count and not options.term) else None


def stabiliser(group: Group, sets: WordSets) -> Group:
    """The symmetries that also permute these sets of words."""
    return _usable(group.formulation, group.grading, *detect(group.formulation, sets))


def centred_letters(stated: Formulation, working: Formulation) -> list[Letter]:
    """The projectors that `working` has replaced."""
    return [a for a in stated.alphabet.letters if a not in working.alphabet.number]


def spans_alike(stated: Formulation, working: Formulation, listed: Array) -> bool:
    """Whether the words span the same space in both alphabets: projectors can be left out."""
    numbers = [stated.alphabet.number[a] for a in centred_letters(stated, working)]
    row, column = np.nonzero(np.isin(listed, numbers))
    shorter, table = listed[row], WordTable()
    shorter[np.arange(len(row)), column] = 0
    table.add(listed)
    return bool((table.find(stated.quotient.normal_forms(shorter).words) >= 0).all())


def _centrable(formulation: Formulation) -> set[Letter]:
    """The projectors of two-outcome measurements, but for those in identities."""
    alone = {own[0] for own in formulation.alphabet.families if len(own) == 1}
    found = {a for a in alone if a.kind.projector}
    return found - words.letters_in(formulation.identities)


def centred_formulation(stated: Formulation, projectors: set[Letter]) -> Formulation:
    change = centring(projectors)
    return Formulation(
        words.substituted(stated.given_objective, change),
        [centred_constraint(c, change) for c in stated.given_constraints],
        stated.identifications,
        stated.degree,
        [centred(a) if a in projectors else a for a in stated.alphabet.letters],
    )


def _translated(change: dict[Letter, Terms], projectors: set[Letter]) -> dict[Letter, Terms]:
    back, forth = uncentring(projectors), centring(projectors)
    letters = (centred(a) if a in projectors else a for a in change)
    stated = {a: words.substituted(back.get(a, {(a,): 1}), change) for a in letters}
    return {a: words.substituted(p, forth) for a, p in stated.items()}


def _group(formulation: Formulation, given: list[dict[Letter, Terms]] | None) -> Group:
    if given is None:
        return _usable(formulation, Grading(formulation), *detect(formulation))
    listed = (_as_permutation(formulation, change) for change in given)
    return _usable(formulation, Grading(formulation), [g for g in listed if g is not None], 1e6)


def _usable(formulation: Formulation, grading: Grading, found: list[Array], order: float) -> Group:
    """Drop mere signs, and what would not fit real moments. Check the rest."""
    alphabet = formulation.alphabet
    imaginary = alphabet.phases(np.arange(len(alphabet.info))[:, None]) != 1
    found = [g for g in found if (g >> 1 != np.arange(len(g))).any() or not grading.holds(g & 1)]
    found = [
        g for g in found if not formulation.real or grading.holds(imaginary ^ imaginary[g >> 1])
    ]
    generators, constraints = [], []
    invariance = Invariance(formulation) if found else None
    for g in permutations.few(found):
        assert invariance is not None
        if not invariance.fault(change := substitution(alphabet, g)):
            generators.append(g)
            constraints.append(invariance.constraint_images(change))
    order = max(order, 2.0 ** min(grading.count, 99))
    return Group(formulation, grading, generators, constraints, order)


def _as_permutation(formulation: Formulation, change: dict[Letter, Terms]) -> Array | None:
    number = formulation.alphabet.number
    g = permutations.identity(len(number) + 1)
    for a, p in change.items():
        word, c = next(iter(p.items()), ((), 0))
        if len(p) != 1 or len(word) != 1 or c not in (1, -1):
            return None
        g[number[a]] = 2 * number[word[0]] + (c == -1)
    return g


def _checked(stated: Formulation, listed: Sequence[Substitution]) -> list[dict[Letter, Terms]]:
    invariance, found = Invariance(stated), []
    projectors = _centrable(stated)
    working = centred_formulation(stated, projectors)
    for k, pairs in enumerate(listed):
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
            found.append(change)
    return found
