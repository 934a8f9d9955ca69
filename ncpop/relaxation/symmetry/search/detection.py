"""Finding the signed permutations that keep a problem, and saying where the search falls short."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ncpop.algebra.constraints import Identity, ProjectorPositivity, is_equation, polynomials_in
from ncpop.algebra.exact.words import Terms
from ncpop.relaxation.formulation import Formulation
from ncpop.relaxation.symmetry import limits, permutations
from ncpop.relaxation.symmetry.action import Invariance
from ncpop.relaxation.symmetry.search.description import Description, WordSets
from ncpop.relaxation.symmetry.search.problem_graph import Lifted, ProblemGraph
from ncpop.util.arrays import Array

# The letters in all terms together.
_LONGEST_PROBLEM = 20_000_000
# Beyond so many variables, colours are refined before the search, until each letter has seen the
# letters that it shares constraints with. So few variables may then move and still be sought.
_MANY_VARIABLES, _ROUNDS, _FEW_VARIABLES = 200, 8, 32
# The signs of short words usually settle the group, so those of long ones come in a second try.
_EDGES_FOR_SIGNS = 20_000, 2_000_000
# Each pair of items that the graph cannot tell apart costs a pass over it.
_MOST_TWIN_WORK = 1e7
_LARGEST_ORDER = 1e100


class Detected(NamedTuple):
    """Candidates for generators, about the order of their group, and what was not searched."""

    generators: list[Array]
    order: float = 1.0
    limits: tuple[str, ...] = ()


def _polynomials(formulation: Formulation) -> Iterator[Terms]:
    yield formulation.objective
    for c in formulation.constraints:
        if not isinstance(c, ProjectorPositivity):
            yield from polynomials_in(c)


def size_of(formulation: Formulation) -> int:
    """About the letters that the problem would have, if each were replaced by a sum of two."""
    counts = Counter(len(word) for p in _polynomials(formulation) for word in p)
    return sum(count * (n + 1) * 2 ** max(n - 1, 0) for n, count in counts.items())


def detect(
    formulation: Formulation, sets: WordSets = (), invariance: Invariance | None = None
) -> Detected:
    """The symmetries that also permute `sets`. A caller's `invariance` remembers the tests."""
    if not formulation.alphabet.letters:
        return Detected([])
    if sum(len(word) for p in _polynomials(formulation) for word in p) > _LONGEST_PROBLEM:
        return Detected([], limits=(limits.TOO_LARGE,))
    # A set that belongs to an equation must move with it, so a span cannot stand for those.
    with_spans = not any(k is not None and is_equation(formulation.constraints[k]) for k, _ in sets)
    found = []
    # Rules favour one order of the letters, which can hide a symmetry of the data as it was given.
    for as_given in (False, True) if _is_rewritten(formulation) else (False,):
        description = Description(formulation, sets, as_given, with_spans)
        own = _search(description)
        if description.lacks_spans:
            own = own._replace(limits=(*own.limits, limits.EQUATIONS))
        if description.has_spans and own.generators:
            # Spans are compared less strictly than the data, and may hide a small difference.
            invariance = invariance or Invariance(formulation)
            kept = [
                g
                for g in own.generators
                if permutations.is_sign_change(g) or invariance.permuted_constraints(g) is not None
            ]
            if len(kept) < len(own.generators):
                found.append(Detected(kept, permutations.least_order(kept), (limits.NEARLY,)))
                own = _search(Description(formulation, sets, as_given, with_spans=False))
        found.append(own)
    generators = permutations.different([g for own in found for g in own.generators])
    notes = dict.fromkeys(note for own in found for note in own.limits)
    return Detected(generators, max(own.order for own in found), tuple(notes))


def _is_rewritten(formulation: Formulation) -> bool:
    """Whether rules, beyond those that only swap letters, have changed the data."""
    rules = formulation.rules.by_word.items()
    if not formulation.is_trace and all(
        [Counter(other) for other in rule.replacement] == [Counter(word)] for word, rule in rules
    ):
        return False
    pairs = zip(formulation.given_constraints, formulation.constraints, strict=True)
    return formulation.objective != formulation.given_objective or any(
        polynomials_in(a) != polynomials_in(b) for a, b in pairs if not isinstance(a, Identity)
    )


def _search(description: Description) -> Detected:
    graph = ProblemGraph(description)
    variables = np.unique(description.alphabet.variable)[1:]
    if len(variables) > _MANY_VARIABLES:
        sizes = np.unique(graph.refined_colours(_ROUNDS)[variables], return_counts=True)[1]
        movable = sizes[sizes > 1].sum()
        # Many small local swaps would take quadratic time to find, and gain little.
        if _FEW_VARIABLES < movable < len(variables) / 2:
            return Detected([], limits=(limits.MOSTLY_FIXED,))
    # Sign changes that keep each stated polynomial are known, but a span may allow more.
    with_kernel = description.has_spans
    # Items that differ only in signs, as 1 − x and 1 + x do, need the signs from the start.
    twins = graph.twin_count()
    lifted = Lifted([], False, 0) if twins else graph.lifted(with_kernel)
    for most_edges in _EDGES_FOR_SIGNS:
        if lifted.is_whole:
            break
        graph = ProblemGraph(description)
        if graph.add_signs(most_edges) or twins * graph.size < _MOST_TWIN_WORK:
            lifted = graph.lifted(with_kernel)
    generators = permutations.different(lifted.generators)
    order = permutations.least_order(generators) * 2.0 ** min(lifted.free_signs, 300)
    notes = () if lifted.is_whole else (limits.SIGNS,)
    return Detected(generators, min(order, _LARGEST_ORDER), notes)
