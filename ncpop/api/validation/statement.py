"""Checking the objective and the constraints that users pass."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ncpop.algebra.constraints import (
    Constraint,
    Identity,
    MomentConstraint,
    is_on_values,
    polynomials_in,
    require_unchained,
)
from ncpop.algebra.exact import words
from ncpop.algebra.expectation import Expectation, operator_terms
from ncpop.algebra.polynomial import Polynomial, terms_of
from ncpop.api.validation.cutoffs import require_no_cutoff
from ncpop.api.validation.state_constraints import require_kept_identities, require_supported
from ncpop.relaxation.formulation import Formulation
from ncpop.relaxation.identifications import Cyclic
from ncpop.relaxation.levels import Level
from ncpop.relaxation.nonlinear import formulate
from ncpop.relaxation.options import Options
from ncpop.relaxation.pipeline import require_side
from ncpop.relaxation.symmetry.layout import LISTED_SAVING
from ncpop.util.errors import InputError, InputTypeError
from ncpop.util.memory import without_cycle_collection

Objective: TypeAlias = Polynomial | Expectation | float
Constraints: TypeAlias = Constraint | Iterable[Any]
_SPARSE_OPTIONS = "sparsity", "cliques", "clique_levels", "basis_reduction"


class Statement(NamedTuple):
    """A problem as it was given. The sign is 1 for a minimum and −1 for a maximum."""

    objective: Objective
    sign: int
    constraints: list[Constraint]

    @classmethod
    def of(
        cls, minimize: Objective | None, maximize: Objective | None, constraints: Constraints
    ) -> "Statement":
        if isinstance(minimize if maximize is None else maximize, list | Constraint):
            raise InputTypeError(
                "The objective must be one polynomial. It comes first, and then the constraints."
            )
        if minimize is not None and maximize is None:
            return cls(minimize, 1, list(_flatten(constraints)))
        if maximize is not None and minimize is None:
            return cls(maximize, -1, list(_flatten(constraints)))
        raise InputError("Give exactly one of minimize= and maximize=.")

    def find_value_constraint(self, wanted: object) -> tuple[int, MomentConstraint]:
        """The number of a constraint on one value, given as the same object or written again."""
        if not isinstance(wanted, MomentConstraint):
            raise InputTypeError(
                f"{wanted!r} is not a constraint on one value, and only those have a multiplier "
                "that is a number. Give a constraint such as nc.expect(g) == c."
            )
        places = [k for k, c in enumerate(self.constraints) if c is wanted] or [
            k
            for k, c in enumerate(self.constraints)
            if isinstance(c, MomentConstraint)
            and (c.terms, c.equality) == (wanted.terms, wanted.equality)
        ]
        if not places:
            raise InputError(f"{wanted!r} is not a constraint of this problem. Give one that is.")
        return places[0], wanted

    @without_cycle_collection
    def require_room(self, level: object, options: Mapping[str, Any]) -> None:
        """Refuse a dense relaxation in too many variables, before seconds go into listing them."""
        is_dense = not any(options.get(name) for name in _SPARSE_OPTIONS)
        if not (is_dense and (level is None or isinstance(level, int))):
            return
        terms = (
            operator_terms(self.objective)
            if isinstance(self.objective, Polynomial | Expectation)
            else {}
        )
        rows = words.letters_in([terms, *(p for c in self.constraints for p in polynomials_in(c))])
        if not (self.constraints or any(a.kind.has_relations for a in rows)):
            # A sum of squares then needs no more than the Newton polytope has.
            rows = {w[0] for w in terms if len(w) > 1 and w.count(w[0]) == len(w)}
        # An identity may remove a variable and its adjoint.
        count = len(rows) - 2 * sum(isinstance(c, Identity) for c in self.constraints)
        require_side(Options(Level(level or 1)), LISTED_SAVING, max(count, 0))

    def formulated(self) -> Formulation:
        are_traces = {c.tracial for c in self.constraints if is_on_values(c)}
        if isinstance(self.objective, Expectation):
            terms = terms_of(self.objective._polynomial.hermitian_part())
            are_traces.add(self.objective._tracial)
        else:
            terms = terms_of(self.objective, "The objective")
            are_traces |= {False} if words.degree(terms) else set()
        if len(are_traces) > 1:
            raise InputError(
                "A trace problem has nc.tr in its objective and in each constraint on a value; "
                "an eigenvalue problem has nc.tr nowhere. This problem mixes the two."
            )
        signed = terms if self.sign > 0 else words.scaled(terms, -1)
        require_no_cutoff(self.constraints)
        require_supported(signed, self.constraints, True in are_traces)
        formulation = formulate(signed, self.constraints, [Cyclic()] if True in are_traces else [])
        if formulation.is_nonlinear and not isinstance(self.objective, Expectation):
            Formulation(
                signed, [c for c in self.constraints if not is_on_values(c)]
            ).require_hermitian(self.sign)
        formulation.require_hermitian(self.sign)
        require_kept_identities(formulation)
        return formulation


def _flatten(item: Any) -> Iterator[Constraint]:
    if isinstance(item, Constraint):
        require_unchained(item)
        yield item
    elif isinstance(item, Iterable) and not isinstance(item, str | dict):
        for part in item:
            yield from _flatten(part)
    else:
        hint = "Write it as a comparison, such as `g >= 0` or `h == 0`."
        if isinstance(item, bool | np.bool_):
            hint = (
                "It came from comparing numbers, tuples or arrays. Compare single polynomials, as "
                "in [p == 0 for p in A @ x - b]."
            )
        elif isinstance(item, int | str):
            hint = f"If it is the level, write level={item!r}."
        raise InputTypeError(f"{item!r} is not a constraint. {hint}")
