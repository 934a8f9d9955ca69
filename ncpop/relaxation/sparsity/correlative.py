"""Correlative sparsity: cliques of variables that occur together."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ncpop.algebra import printing
from ncpop.algebra.constraints import Constraint, MomentConstraint, is_equation, polynomials_in
from ncpop.algebra.exact.letters import Letter, Word
from ncpop.algebra.exact.words import degree
from ncpop.algebra.packed import kernels
from ncpop.graphs import _elimination
from ncpop.graphs._blocks import Cover
from ncpop.relaxation.formulation import Formulation
from ncpop.relaxation.options import Options
from ncpop.util.arrays import Array
from ncpop.util.errors import InputError, warn

# The home of a constraint that lies in no clique. It then holds only as one value, L(g) ≥ 0 or = 0.
NOWHERE = -1


class Cliques(NamedTuple):
    """The sorted letters and the level of each clique, and for each constraint a clique for it."""

    letters: list[Array]
    degrees: list[int]
    homes: list[int]


class _Group(NamedTuple):
    """Families of letters that must share a clique: those of a word, or of a whole constraint."""

    families: frozenset[int]
    constraint: int | None
    word: Word | None


class CorrelativePattern:
    """Which families of letters (see `Letter.family`), numbered from 0, occur together."""

    def __init__(self, formulation: Formulation, options: Options) -> None:
        self.formulation, self._options = formulation, options
        self._is_commutative = formulation.is_commutative
        alphabet = formulation.alphabet
        self.count = len(alphabet.families)
        numbers = (alphabet.info[1:, kernels.FAMILY] - 1).tolist()
        self.family = dict(zip(alphabet.letters, numbers, strict=True))
        self.optional: list[_Group] = []
        self.groups = list(self._groups())

    def _groups(self) -> Iterator[_Group]:
        formulation = self.formulation
        for word in formulation.valued(formulation.objective):
            yield _Group(self.families(word), None, word)
        for k, constraint in enumerate(formulation.constraints):
            words = [word for p in polynomials_in(constraint) for word in p]
            if isinstance(constraint, MomentConstraint):
                valued = formulation.valued(constraint.terms)
                yield from (_Group(self.families(word), k, word) for word in valued)
                continue
            # A letter that a rule eliminates stands for the letters that replace it.
            rules = (formulation.rules.by_word.get((a,)) for word in words for a in word)
            words += [word for rule in rules if rule for word in rule.replacement]
            whole = _Group(self.families(a for word in words for a in word), k, None)
            if self._may_stay_out(constraint):
                self.optional.append(whole)
                yield from (_Group(self.families(word), k, word) for word in words)
            else:
                yield whole

    def _may_stay_out(self, constraint: Constraint) -> bool:
        """Whether a commutative constraint has no multipliers anyway, or need not have any."""
        level, (p, *others) = self._options.level, polynomials_in(constraint)
        if others or not (self._is_commutative and level.is_integer):
            return False
        has_multipliers = is_equation(constraint) and degree(p) < 2 * level.full
        is_top = self.formulation.level_of(p) == level.full and not has_multipliers
        return is_top or self._options.clique_levels == "minimal"

    def families(self, letters: Iterable[Letter]) -> frozenset[int]:
        return frozenset(map(self.family.__getitem__, letters))

    def graph(self) -> _elimination.Adjacency:
        return _elimination.joined(self.count, (group.families for group in self.groups))


def variable_cliques(formulation: Formulation, options: Options) -> Cliques:
    alphabet, homes = formulation.alphabet, [0] * len(formulation.constraints)
    if not (options.correlative and alphabet.letters):
        return Cliques(
            [np.arange(1, len(alphabet.letters) + 1, dtype=np.int32)], [options.level.degree], homes
        )
    pattern = CorrelativePattern(formulation, options)
    if options.cliques is None:
        cliques = sorted(_elimination.tree_of(_elimination.smallest(pattern.graph())).cliques)
    else:
        cliques = [sorted(pattern.families(clique)) for clique in options.cliques]

    cover, chosen = Cover(cliques), options.clique_levels
    degrees = list(chosen) if isinstance(chosen, tuple) else [options.level.degree] * len(cliques)

    def highest(group: _Group) -> int:
        candidates = cover.holding(group.families)
        return min(candidates, key=lambda k: (-degrees[k], k), default=NOWHERE)

    for group in pattern.groups:
        if options.cliques is not None or group.constraint is not None:
            if (home := highest(group)) == NOWHERE:
                raise _homeless(group, formulation)
            if group.constraint is not None and group.families:
                homes[group.constraint] = home
    for group in pattern.optional:
        homes[group.constraint or 0] = highest(group)
    if chosen == "minimal":
        degrees = [1] * len(cliques)
        for constraint, home in zip(formulation.constraints, homes, strict=True):
            if home != NOWHERE and not isinstance(constraint, MomentConstraint):
                degrees[home] = max(
                    degrees[home], *map(formulation.level_of, polynomials_in(constraint))
                )
        for group in pattern.groups:
            home = highest(group)
            degrees[home] = max(degrees[home], formulation.level_of([group.word or ()]))
    if options.cliques is not None and not _elimination.junction_tree(pattern.count, cliques):
        warn(
            "No order of the given cliques has the running intersection property. The bound is "
            "valid, but it need not converge as the level rises, and operators cannot be glued "
            "from the cliques. Leave out `cliques` to have them detected."
        )
    letters = [sorted(alphabet.number[a] for f in c for a in alphabet.families[f]) for c in cliques]
    return Cliques([np.array(own, np.int32) for own in letters], degrees, homes)


def _homeless(group: _Group, formulation: Formulation) -> InputError:
    where = "the objective" if group.constraint is None else f"constraint {group.constraint}"
    if group.word is not None:
        where = f"the word {printing.word_text(group.word)} of {where}"
    names = ", ".join(str(formulation.alphabet.families[f][0]) for f in sorted(group.families))
    return InputError(
        f"No given clique holds all variables of {where}: {names}. Put them into one clique, or "
        "leave out `cliques` to have them detected."
    )
