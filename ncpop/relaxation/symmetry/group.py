"""Choosing the group: from detection or from the user's substitutions."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from ncpop.algebra.centring import centred, centred_constraint, centring, uncentring
from ncpop.algebra.constraints import (
    ProjectorPositivity,
    is_on_values,
    named_letters,
    polynomials_in,
)
from ncpop.algebra.exact import words
from ncpop.algebra.exact.letters import Letter
from ncpop.algebra.exact.words import Terms
from ncpop.algebra.packed.word_table import WordTable
from ncpop.relaxation.formulation import Formulation
from ncpop.relaxation.options import Options, Substitution
from ncpop.relaxation.symmetry import limits, outcomes, permutations
from ncpop.relaxation.symmetry.action import Invariance, as_permutation, substitution
from ncpop.relaxation.symmetry.continuous.charges import Charge, find_charges
from ncpop.relaxation.symmetry.search.description import WordSets
from ncpop.relaxation.symmetry.search.detection import Detected, detect, size_of
from ncpop.relaxation.symmetry.search.particle_hole import exchanges, nearly_exchanges
from ncpop.relaxation.symmetry.signs import Grading, compatibility_of
from ncpop.sdp import tolerances
from ncpop.util.arrays import Array
from ncpop.util.errors import InputError, warn

# Centring turns a word of n projectors into 2ⁿ words. The limit is on `size_of` the problem.
_LARGEST_TO_CENTRE = 200_000
# The terms of the balanced form, where a word of n letters with d outcomes each has dⁿ.
_LARGEST_TO_BALANCE = 50_000
# The order of a group that the user gives is not computed. It only enters estimates of memory,
# where a large guess refuses no problem that would fit.
_ASSUMED_ORDER = 1e6
# Keeps 2 to the number of sign symmetries within the range of floats.
_MOST_SIGNS_COUNTED = 99


@dataclass(frozen=True, eq=False)
class Group:
    """Symmetries of `formulation`: the user's problem, with centred projectors and last outcomes.

    Attributes:
        data: That problem in balanced form, in which the generators permute the terms.
        data_errors: The rounding in that form, for the objective and then each constraint.
        generators: Signed permutations of the letters, beyond the signs of `grading`.
        constraints: For each generator, the number of the constraint that each one becomes.
        order: About the number of elements.
        charges: They commute exactly with the objective and each constraint.
        exchanges: Particle-hole maps, as signed permutations. They keep the problem exactly.
        limits: A sentence for each search that was skipped or cut short.
    """

    formulation: Formulation
    data: Formulation
    data_errors: Array
    grading: Grading
    generators: list[Array] = field(default_factory=list)
    constraints: list[Array] = field(default_factory=list)
    order: float = 1
    charges: Sequence[Charge] = ()
    exchanges: Sequence[Array] = ()
    limits: tuple[str, ...] = ()

    @classmethod
    def of_grades(cls, formulation: Formulation) -> "Group":
        """The signs and phases alone."""
        return cls(formulation, *outcomes.balanced_data(formulation), Grading(formulation))

    def keeping(self, chosen: Sequence[bool]) -> "Group":
        """The subgroup of the chosen generators."""
        generators = list(itertools.compress(self.generators, chosen))
        constraints = list(itertools.compress(self.constraints, chosen))
        return replace(self, generators=generators, constraints=constraints)

    def with_permutations_of(self, whole: "Group") -> "Group":
        """This subgroup's charges and exchanges, with the permutations of both groups."""
        if self.grading is not whole.grading:
            return self
        pairs = zip(
            self.generators + whole.generators, self.constraints + whole.constraints, strict=True
        )
        different = {g.tobytes(): (g, image) for g, image in pairs}.values()
        return replace(
            self,
            generators=[g for g, _ in different],
            constraints=[image for _, image in different],
            order=whole.order,
            limits=whole.limits,
        )

    def limited(self, *sentences: str) -> "Group":
        return replace(self, limits=tuple(dict.fromkeys([*self.limits, *sentences])))


def find_group(
    stated: Formulation, options: Options, may_restate: bool
) -> tuple[Group | None, tuple[str, ...]]:
    """The symmetries to use, or None if there are none that would help; and the search's limits.

    With `may_restate`, projectors may be centred and last outcomes get letters.
    """
    if options.symmetry is None:
        return None, ()
    if stated.is_nonlinear:  # a permutation would have to move the values' letters too
        return Group.of_grades(stated).limited(limits.NONLINEAR), (limits.NONLINEAR,)
    given = None if options.symmetry == "auto" else _checked(stated, options.symmetry)
    projectors = _centrable(stated) if may_restate else set()
    skipped = []
    if given is None and any(a.kind.projector for a in words.letters_in(stated.identities)):
        skipped.append(limits.IN_IDENTITIES)
    if projectors and size_of(stated) > _LARGEST_TO_CENTRE:
        projectors = set()
        skipped.append(limits.OUTCOMES)
    may_add_letters = may_restate and not options.only_permutations
    measurements = outcomes.measurements_of(stated) if may_add_letters else []
    if (
        measurements
        and outcomes.balanced_size(restated(stated, set(), measurements)) > _LARGEST_TO_BALANCE
    ):
        measurements = []
        skipped.append(limits.OUTCOMES)

    # The new letters are of use only if some symmetry moves a last outcome.
    while True:
        working = restated(stated, projectors, measurements)
        group = _group(
            working, None if given is None else [_translated(c, working, projectors) for c in given]
        )
        numbers = [stated.alphabet.number[a] for a in projectors]
        skipped += group.limits
        every = [*group.generators, *group.grading.generators()] if numbers else []
        is_swapped = any((g[numbers] & 1).any() for g in every)
        moved = list(itertools.compress(measurements, _is_relabelled(group)))
        if moved == measurements and is_swapped == bool(projectors):
            break
        projectors, measurements = projectors if is_swapped else set(), moved

    if options.only_permutations:
        group = group.keeping([_is_exact(working, g) for g in group.generators])

    # The blocks of term sparsity are sets of words, which neither of these would keep.
    if not (options.term or options.is_pruned or options.only_permutations):
        charges, notes = find_charges(working)
        group = replace(group, charges=charges, exchanges=exact_exchanges(group))
        skipped += notes
        if not (group.exchanges or working.identities) and nearly_exchanges(working):
            skipped.append(limits.ROUNDED)
    skipped += [limits.MANY_PHASES] * group.grading.has_too_many_phases
    group = group.limited(*skipped)
    # Term sparsity also finds the blocks of the grades by itself.
    is_graded = not (group.grading.is_trivial or options.term)
    helps = is_graded or group.generators or group.charges or group.exchanges
    return group if helps else None, group.limits


def restated(
    stated: Formulation, projectors: set[Letter], measurements: Sequence[list[Letter]]
) -> Formulation:
    """The problem with these projectors centred, and a letter for these last outcomes."""
    working = _centred_formulation(stated, projectors) if projectors else stated
    return outcomes.with_last_outcomes(working, measurements)


def _is_relabelled(group: Group) -> Array:
    """For each last outcome: whether the group maps it to one that is not last."""
    width, count = len(group.formulation.alphabet.info), len(group.formulation.last_outcomes)
    if not count:
        return np.zeros(0, bool)
    return np.asarray(permutations.orbits(group.generators, width)[0][-count:] < width - count)


def exact_exchanges(group: Group) -> list[Array]:
    """The particle-hole maps that can join the group.

    The guarantee bounds the rounding in a group of permutations, but not in its products with
    these.
    """
    formulation = group.formulation
    found = [] if formulation.identities else exchanges(formulation)
    # The multipliers of constraints on values are only known if each is mapped to itself.
    values = [p for c in formulation.constraints if is_on_values(c) for p in polynomials_in(c)]
    changes = (substitution(formulation.alphabet, g) for g in found)
    keeps_values = [all(words.substituted(p, change) == p for p in values) for change in changes]
    found = list(itertools.compress(found, keeps_values))
    found = list(filter(compatibility_of(formulation, group.grading).holds, found))
    return found if found and all(_is_exact(formulation, g) for g in group.generators) else []


def _is_exact(formulation: Formulation, g: Array) -> bool:
    """Whether a symmetry keeps the polynomials without any rounding."""
    change = substitution(formulation.alphabet, g)
    listed = [formulation.objective]
    for c in formulation.constraints:
        listed += [] if isinstance(c, ProjectorPositivity) else polynomials_in(c)
    known = {frozenset(words.scaled(p, sign).items()) for p in listed for sign in (1, -1)}
    return all(frozenset(words.substituted(p, change).items()) in known for p in listed)


def stabiliser(group: Group, sets: WordSets) -> Group:
    """The symmetries that also permute these sets of words."""
    invariance = Invariance(group.data)
    return _verified(group, detect(group.data, sets, invariance), invariance)


def centred_letters(stated: Formulation, working: Formulation) -> list[Letter]:
    """The projectors that `working` has replaced."""
    return [a for a in stated.alphabet.letters if a not in working.alphabet.number]


def spans_alike(stated: Formulation, working: Formulation, basis: Array) -> bool:
    """Whether the words span the same space in both alphabets.

    They do if leaving any centred projector out of a word gives another of the words.
    """
    numbers = [stated.alphabet.number[a] for a in centred_letters(stated, working)]
    if not numbers:
        return True
    row, column = np.nonzero(np.isin(basis, numbers))
    shorter = basis[row]
    shorter[np.arange(len(row)), column] = 0
    table = WordTable()
    table.add(basis)
    return bool((table.find(stated.quotient.normal_forms(shorter).words) >= 0).all())


def _centrable(formulation: Formulation) -> set[Letter]:
    """The projectors of two-outcome measurements, but for those in identities or named."""
    alone = {family[0] for family in formulation.alphabet.families if len(family) == 1}
    projectors = {a for a in alone if a.kind.projector}
    projectors -= named_letters(formulation.constraints)
    return projectors - words.letters_in(formulation.identities)


def _centred_formulation(stated: Formulation, projectors: set[Letter]) -> Formulation:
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


def _translated(
    change: dict[Letter, Terms], working: Formulation, projectors: set[Letter]
) -> dict[Letter, Terms]:
    """The same substitution in the letters of the restated problem."""
    back, forth = uncentring(projectors) | working.last_outcomes, centring(projectors)
    last = {frozenset(p.items()): a for a, p in working.last_outcomes.items()}
    translated: dict[Letter, Terms] = {}
    for a in (*(centred(a) if a in projectors else a for a in change), *working.last_outcomes):
        image = words.substituted(words.substituted(back.get(a, {(a,): 1}), change), forth)
        key = frozenset(image.items())
        translated[a] = {(last[key],): 1} if key in last else image
    return translated


def _group(formulation: Formulation, given: list[dict[Letter, Terms]] | None) -> Group:
    group = Group.of_grades(formulation)
    invariance = Invariance(group.data)
    if given is None:
        return _verified(group, detect(group.data, (), invariance), invariance)
    converted = [as_permutation(formulation.alphabet, change) for change in given]
    found = Detected([g for g in converted if g is not None], _ASSUMED_ORDER)
    return _verified(group, found, invariance)


def _verified(group: Group, found: Detected, invariance: Invariance) -> Group:
    """The group with these generators. Drop mere signs, and what would not fit real moments."""
    formulation, grading = group.data, group.grading
    candidates = found.generators
    if candidates and not grading.is_kept_by(candidates):
        # The grades belong to the terms as stated. The generators may keep only the span of the
        # equations, or what is left after a trace or rounding.
        candidates, grading = [*candidates, *grading.generators()], grading.emptied()
    alphabet = formulation.alphabet
    imaginary = alphabet.phases(np.arange(len(alphabet.info))[:, None]) != 1

    def is_real(g: Array) -> bool:
        """With real moments, g must commute with complex conjugation up to a sign symmetry."""
        flipped = imaginary ^ imaginary[g >> 1]
        return not (formulation.real and flipped.any()) or grading.holds(flipped)

    new = [g for g in candidates if not (permutations.is_sign_change(g) and grading.holds(g & 1))]
    real = list(filter(is_real, new))
    is_compatible = compatibility_of(formulation, grading).holds
    few, is_whole = permutations.generating_set(list(filter(is_compatible, real)))
    kept = list(filter(is_compatible, few))
    pairs = [(g, image) for g in kept if (image := invariance.permuted_constraints(g)) is not None]
    is_cut = {
        limits.NOT_REAL: len(real) < len(new),
        limits.MANY_GENERATORS: not is_whole,
        limits.INVARIANT: len(kept) < len(few) or not all(map(is_compatible, real)),
        limits.NEARLY: len(pairs) < len(kept),
    }
    return replace(
        group.limited(*found.limits, *itertools.compress(is_cut, is_cut.values())),
        grading=grading,
        generators=[g for g, _ in pairs],
        constraints=[image for _, image in pairs],
        order=max(found.order, 2.0 ** min(grading.count, _MOST_SIGNS_COUNTED)),
    )


def _checked(stated: Formulation, given: Sequence[Substitution]) -> list[dict[Letter, Terms]]:
    """The user's substitutions that are signed permutations. Raises for one that is no symmetry."""
    invariance = Invariance(stated)
    usable = []
    projectors = _centrable(stated)
    working = restated(stated, projectors, outcomes.measurements_of(stated))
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
        if any(
            a.odd and b.dagger != a.dagger for a, p in change.items() for b in words.letters_in([p])
        ):
            continue  # it takes words to sums, and such maps have a search of their own
        g = as_permutation(working.alphabet, _translated(change, working, projectors))
        if g is None or len(np.unique(g >> 1)) < len(g):
            warn(
                f"symmetry[{k}] is not a signed permutation of the variables and outcomes, so it "
                "is not used."
            )
        elif not compatibility_of(working).holds(g):
            raise InputError(
                f"symmetry[{k}] does not map each nc.invariant to one that is stated, or to its "
                "inverse. State its images too, or use symmetry='auto'."
            )
        else:
            usable.append(change)
    return usable
