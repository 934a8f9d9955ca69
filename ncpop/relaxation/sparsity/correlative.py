"""Correlative sparsity: cliques of variables that occur together."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ncpop.algebra import printing
from ncpop.algebra.constraints import (
    Constraint,
    Invariant,
    Stationarity,
    is_equation,
    is_on_values,
    polynomials_in,
)
from ncpop.algebra.exact.letters import Letter, Word
from ncpop.algebra.exact.words import degree
from ncpop.algebra.packed import kernels
from ncpop.graphs import _elimination
from ncpop.graphs._blocks import Cover
from ncpop.relaxation.formulation import Formulation
from ncpop.relaxation.options import Options
from ncpop.util.arrays import Array
from ncpop.util.errors import InputError, warn

# The clique of a constraint that lies in none. It then holds only as one value, L(g) ≥ 0 or = 0.
NOWHERE = -1


class Cliques(NamedTuple):
    """The sorted letters and the level of each clique, and for each constraint a clique for it."""

    letters: list[Array]
    degrees: list[int]
    homes: list[int]


class _Coupling(NamedTuple):
    """Families of letters that must share a clique: those of a word, or of a whole constraint."""

    families: frozenset[int]
    constraint: int | None
    word: Word | None


class CorrelativePattern:
    """Which families of letters (see `Letter.family`), numbered from 0, occur together.

    Attributes:
        required: The sets of families that some clique must hold.
        optional: Whole constraints, which get a localizing matrix only if a clique holds them.
    """

    def __init__(self, formulation: Formulation, options: Options) -> None:
        self.formulation = formulation
        self._options = options
        self._is_commutative = formulation.is_commutative
        alphabet = formulation.alphabet
        self.count = len(alphabet.families)
        numbers = (alphabet.info[1:, kernels.FAMILY] - 1).tolist()
        self.family = dict(zip(alphabet.letters, numbers, strict=True))
        self.optional: list[_Coupling] = []
        self.required = list(self._couplings())

    def _couplings(self) -> Iterator[_Coupling]:
        formulation = self.formulation
        for word in formulation.valued(formulation.objective):
            yield _Coupling(self.families(word), None, word)
        for k, constraint in enumerate(formulation.constraints):
            words = [word for p in polynomials_in(constraint) for word in p]
            if isinstance(constraint, Invariant | Stationarity):  # they hold in each clique
                yield from (_Coupling(self.families(word), k, word) for word in words)
                continue
            if is_on_values(constraint):
                valued = [w for p in polynomials_in(constraint) for w in formulation.valued(p)]
                yield from (_Coupling(self.families(word), k, word) for word in valued)
                continue
            # A letter that a rule eliminates stands for the letters that replace it.
            rules = (formulation.rules.by_word.get((a,)) for word in words for a in word)
            words += [word for rule in rules if rule for word in rule.replacement]
            whole = _Coupling(self.families(a for word in words for a in word), k, None)
            if self._may_stay_out(constraint):
                self.optional.append(whole)
                yield from (_Coupling(self.families(word), k, word) for word in words)
            else:
                yield whole

    def _may_stay_out(self, constraint: Constraint) -> bool:
        """Whether a commutative constraint has no multipliers anyway, or need not have any."""
        level = self._options.level
        p, *others = polynomials_in(constraint)
        if others or not (self._is_commutative and level.is_integer):
            return False
        has_multipliers = is_equation(constraint) and degree(p) < 2 * level.full
        is_top = self.formulation.level_of(p) == level.full and not has_multipliers
        return is_top or self._options.clique_levels == "minimal"

    def families(self, letters: Iterable[Letter]) -> frozenset[int]:
        return frozenset([self.family[a] for a in letters])

    def graph(self) -> _elimination.Adjacency:
        return _elimination.joined(self.count, (coupling.families for coupling in self.required))


def variable_cliques(formulation: Formulation, options: Options) -> Cliques:
    """The maximal cliques of a chordal extension of the pattern, or the user's cliques."""
    alphabet = formulation.alphabet
    assigned = [0] * len(formulation.constraints)
    if not (options.correlative and alphabet.letters):
        all_letters = np.arange(1, len(alphabet.letters) + 1, dtype=np.int32)
        return Cliques([all_letters], [options.level.degree], assigned)
    pattern = CorrelativePattern(formulation, options)
    if options.cliques is None:
        cliques = sorted(_elimination.tree_of(_elimination.smallest(pattern.graph())).cliques)
    else:
        cliques = [sorted(pattern.families(clique)) for clique in options.cliques]

    cover = Cover(cliques)
    if isinstance(options.clique_levels, tuple):
        degrees = list(options.clique_levels)
    else:
        degrees = [options.level.degree] * len(cliques)

    def best_clique(coupling: _Coupling) -> int:
        """Of the cliques that hold it, the first with the highest level."""
        candidates = cover.holding(coupling.families)
        return min(candidates, key=lambda k: (-degrees[k], k), default=NOWHERE)

    for coupling in pattern.required:
        if options.cliques is not None or coupling.constraint is not None:
            clique = best_clique(coupling)
            if clique == NOWHERE and not options.cliques_for_orbits:
                raise _uncovered(coupling, formulation)
            if coupling.constraint is not None and coupling.families:
                assigned[coupling.constraint] = clique
    for coupling in pattern.optional:
        assert coupling.constraint is not None
        assigned[coupling.constraint] = best_clique(coupling)
    if options.clique_levels == "minimal":
        # Raise each clique just as far as its constraints and its words need.
        degrees = [1] * len(cliques)
        for constraint, clique in zip(formulation.constraints, assigned, strict=True):
            is_everywhere = isinstance(constraint, Invariant | Stationarity)
            if clique != NOWHERE and not (is_everywhere or is_on_values(constraint)):
                needed = max(map(formulation.level_of, polynomials_in(constraint)))
                degrees[clique] = max(degrees[clique], needed)
        for coupling in pattern.required:
            clique = best_clique(coupling)
            degrees[clique] = max(degrees[clique], formulation.level_of([coupling.word or ()]))
    are_stated = options.cliques is not None and not options.cliques_for_orbits
    if are_stated and not _elimination.junction_tree(pattern.count, cliques):
        warn(
            "No order of the given cliques has the running intersection property. The bound is "
            "valid, but it need not converge as the level rises, and operators cannot be glued "
            "from the cliques. Leave out `cliques` to have them detected."
        )
    letters = [sorted(alphabet.number[a] for f in c for a in alphabet.families[f]) for c in cliques]
    return Cliques([np.array(numbers, np.int32) for numbers in letters], degrees, assigned)


def _uncovered(coupling: _Coupling, formulation: Formulation) -> InputError:
    where = "the objective" if coupling.constraint is None else f"constraint {coupling.constraint}"
    if coupling.word is not None:
        where = f"the word {printing.word_text(coupling.word)} of {where}"
    names = ", ".join(str(formulation.alphabet.families[f][0]) for f in sorted(coupling.families))
    return InputError(
        f"No given clique holds all variables of {where}: {names}. Put them into one clique, or "
        "leave out `cliques` to have them detected."
    )
