"""Bell bounds for parties of a given dimension, by the hierarchy of Navascués and Vértesi.

The parties' matrices are independent, and the states span all linear functions. So the relations
among the moments are those that follow from the identities of each party's matrices.
"""

import functools
import math
from collections.abc import Mapping, Sequence
from typing import Any

import ncpop as nc
from ncpop.api.applications import describe
from ncpop.api.options import split_options
from ncpop.api.series import level_words, planned, solved_silently
from ncpop.bell._matrix_identities import Ranks, Relation, operator_identities
from ncpop.bell._rank_search import greatest_bound
from ncpop.bell._relabellings import exact_payoffs, relabellings
from ncpop.bell._scenario import Measurements, Scenario
from ncpop.util.arrays import Array
from ncpop.util.limits import unlimited

_MOST_ROWS_TO_RAISE = 32  # the default level is one higher if it has no more rows than this


def polynomial_of(relation: Relation, letters: Sequence[nc.Polynomial]) -> nc.Polynomial:
    one = nc.Polynomial() + 1
    terms = (math.prod((letters[a] for a in word), start=c * one) for word, c in relation.items())
    return sum(terms, nc.Polynomial())


def bound_in_dimension(
    f: nc.Polynomial,
    table: Array,
    scenario: Scenario,
    measurements: Measurements,
    dimension: int,
    level: Any,
    options: Mapping[str, Any],
) -> nc.Result:
    relax_options, solve_options = split_options(options)
    letters = [[p.variables[0] for own in party for p in own[:-1]] for party in measurements]
    algebra = nc.Problem(maximize=sum((v for party in letters for v in party), nc.Polynomial()))
    with unlimited():
        if level is None:
            level = max(2, (len(letters) + 1) // 2)
            level += len(level_words(algebra, level)) <= _MOST_ROWS_TO_RAISE
        rows = [word for p in level_words(algebra, level) for _, word in p.terms()]

    @functools.cache
    def identities(party: int, ranks: tuple[Ranks, ...]) -> tuple[nc.Polynomial, ...]:
        own = set(letters[party])
        degree = 2 * max(sum(v in own for v in word) for word in rows)
        signed = [_is_signed(each) for each in measurements[party][: len(ranks)]]
        found = operator_identities(ranks, signed, degree) if ranks else []
        return tuple(polynomial_of(relation, letters[party]) for relation in found)

    @functools.cache
    def solved(zeros: tuple[nc.Polynomial, ...]) -> nc.Result:
        problem = nc.Problem(maximize=f, constraints=[p == 0 for p in zeros])
        return solved_silently(planned(problem, relax_options | {"level": level}), solve_options)

    def solve(ranks: tuple[Ranks, ...]) -> nc.Result:
        zeros: tuple[nc.Polynomial, ...] = ()
        for party, own in enumerate(measurements):
            zeros, ranks = zeros + identities(party, ranks[: len(own)]), ranks[len(own) :]
        return solved(zeros)

    symmetries = relabellings(scenario.outcomes, exact_payoffs(scenario, table))
    outcomes = [count for counts in scenario.outcomes for count in counts]
    return greatest_bound(outcomes, dimension, symmetries, solve)


def _is_signed(projectors: Sequence[nc.Polynomial]) -> bool:
    return any(describe(v).kind == "dichotomic" for v in projectors[0].variables)
