"""Removing words from a remainder exactly, with the equations ⟨[H, u]⟩ = 0.

In the bootstrap, the longest words occur in no square. The equations cancel them, but with rounded
multipliers only nearly, and they have no norm by which the rest could be charged.
"""

from collections.abc import Callable
from fractions import Fraction

from flint import fmpq_mat

from ncpop.algebra.constraints import Stationarity
from ncpop.algebra.exact import words
from ncpop.algebra.exact.coefficients import IMAGINARY_UNIT, to_flint
from ncpop.algebra.exact.letters import Word
from ncpop.algebra.exact.rewriting import Step
from ncpop.algebra.exact.words import Terms
from ncpop.proofs.search.draft import Draft
from ncpop.util.limits import checkpoint

_MOST_EQUATIONS = 1000


def cancel_exactly(draft: Draft, is_unwanted: Callable[[Word], bool]) -> None:
    """Add the zeros that leave no unwanted word in the Hermitian part, if there are such."""
    equations, formulation = draft.built.equations, draft.built.formulation
    listed = zip(
        equations.source.tolist(), formulation.alphabet.decode(equations.left), strict=True
    )
    steps = [
        Step(c, u, k, ())
        for k, u in listed
        if k >= 0 and isinstance(formulation.constraints[k], Stationarity)
        for c in (1, IMAGINARY_UNIT)
    ]
    if not (0 < len(steps) <= 2 * _MOST_EQUATIONS and any(map(is_unwanted, draft.remainder))):
        return

    def unwanted_part(p: Terms) -> Terms:
        checkpoint()
        reduced = formulation.completion.exact_rules.reduce(words.hermitian_part(p))
        return {word: c for word, c in reduced.items() if is_unwanted(word)}

    columns = [unwanted_part(draft.expansion.zeros([step])) for step in steps]
    factors = _combination(columns, unwanted_part(draft.remainder))
    if factors is not None:
        draft.add_zeros(
            [steps[k]._replace(coefficient=x * steps[k].coefficient) for k, x in factors.items()]
        )
        draft.remainder = words.hermitian_part(draft.remainder)
        draft.reduce()


def _combination(columns: list[Terms], target: Terms) -> dict[int, Fraction] | None:
    """Real factors with which the columns add up to the target, by their numbers."""
    every = [*columns, target]
    listed = dict.fromkeys(word for p in every for word in p)
    matrix = fmpq_mat(2 * len(listed), len(every))
    row_of = {word: 2 * k for k, word in enumerate(listed)}
    for j, p in enumerate(every):
        for word, c in p.items():
            for i, part in enumerate((c.real, c.imag), row_of[word]):
                matrix[i, j] = to_flint(part)
    echelon, rank = matrix.rref()
    factors = {}
    for row in echelon.tolist()[:rank]:
        pivot = next(j for j, x in enumerate(row) if x)
        if pivot == len(columns):
            return None
        if row[-1]:
            factors[pivot] = Fraction(int(row[-1].p), int(row[-1].q))
    return factors
