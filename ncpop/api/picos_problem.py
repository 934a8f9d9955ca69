"""A relaxation as a PICOS problem. Imported on demand, because PICOS loads slowly."""

from typing import Any

import picos

from ncpop.algebra.polynomial import Polynomial, terms_of
from ncpop.relaxation.pipeline import MomentProgram
from ncpop.relaxation.reading import centred_terms, is_invariant, word_form
from ncpop.sdp import picos_model
from ncpop.sdp.cancellation import clean_product
from ncpop.sdp.export import exported
from ncpop.util.errors import InputError
from ncpop.util.sparse import complex_parts

_LONGEST_NAME = 60  # of an expression, as PICOS prints it


class MomentProblem(picos.Problem):  # type: ignore[misc]
    """A PICOS problem whose variable `y` holds the free moments of a relaxation."""

    def __init__(self, built: MomentProgram, sign: int) -> None:
        super().__init__("ncpop relaxation", solver="cvxopt")
        self._built = built
        self._moments = picos_model.fill(self, exported(built.program), sign)

    def expect(self, p: Polynomial) -> Any:
        """The moment L(p) as a PICOS expression, real if p is Hermitian."""
        built = self._built
        terms = centred_terms(built, terms_of(p, "The argument of expect"))
        formulation = built.stated
        if formulation.real and not formulation.is_real(terms):
            raise InputError(
                "The problem's data is real, so its moments were taken to be real. A constraint "
                "on a polynomial with complex coefficients could then give a wrong bound. State "
                "it in the ncpop problem itself, with nc.expect."
            )
        is_hermitian = not formulation.mismatch(terms, terms, as_values=True)
        if formulation.real and not is_hermitian:
            raise InputError(
                f"The problem's data is real, so its moments were taken to be real, and {p} has "
                "lost its imaginary part. For the real part, pass p.hermitian_part(). State a "
                "constraint on the imaginary part in the ncpop problem itself, with nc.expect."
            )
        if not is_invariant(built, terms):
            raise InputError(
                f"The moments were averaged over the problem's symmetries, and {p} does not have "
                "them all. A constraint on it could give a wrong bound. Relax with symmetry=None."
            )
        form = clean_product(word_form(built, terms), built.embedding)
        if is_hermitian:
            form = complex_parts(form)[0]  # the real part
        return picos_model.affine(f"<{p}>"[:_LONGEST_NAME], (1, 1), form, self._moments)
