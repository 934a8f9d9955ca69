"""Refusing `nc.invariant`, `nc.commutes_with` and `nc.ground_state_of` where they do not apply."""

from collections.abc import Sequence

from ncpop.algebra import printing
from ncpop.algebra.constraints import Constraint, Invariant, Stationarity
from ncpop.algebra.exact import words
from ncpop.algebra.exact.words import Terms
from ncpop.algebra.letter_maps import replaced
from ncpop.relaxation.formulation import Formulation
from ncpop.relaxation.nonlinear import has_products_of_values
from ncpop.util.errors import InputError


def require_supported(objective: Terms, constraints: Sequence[Constraint], is_trace: bool) -> None:
    for k, c in enumerate(constraints):
        if isinstance(c, Stationarity) and is_trace:
            raise InputError(
                f"Constraint {k} is about a state, but this is a trace problem, and a trace "
                "commutes with every operator. Use nc.expect in place of nc.tr, or leave it out."
            )
        if isinstance(c, Invariant) and has_products_of_values(objective, constraints):
            raise InputError(
                f"Constraint {k} is an nc.invariant, which is not available with products of "
                "values. State the equations that matter, as in nc.expect(p - q) == 0."
            )


def require_kept_identities(formulation: Formulation) -> None:
    """An identity among the keys must hold for their images, and the other way round."""
    known = [words.scaled(h, sign) for h in formulation.identities for sign in (1, -1)]
    for k, c in formulation.invariants.items():
        for images in c.images, {b: (sign, a) for a, (sign, b) in c.images.items()}:
            for h in formulation.identities:
                if not words.degree(h) or not words.letters_in([h]) <= images.keys():
                    continue
                image = replaced(h, images)
                if formulation.rules.reduce(image) and image not in known:
                    raise InputError(
                        f"The map of constraint {k} does not keep the relations: "
                        f"{printing.text(h, 6)} == 0 holds, but not {printing.text(image, 6)} "
                        "== 0. State that identity too, or change the map."
                    )
