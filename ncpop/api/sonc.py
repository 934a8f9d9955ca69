"""SONC bounds."""

from typing import Any

from ncpop.algebra.polynomial import Polynomial, terms_of
from ncpop.relaxation.circuits import circuit_program
from ncpop.relaxation.formulation import Formulation


def sonc(f: Polynomial) -> Any:
    """A `picos.Problem` whose value is a lower bound on a polynomial in real variables.

    It is the greatest λ for which f − λ is a sum of nonnegative circuit polynomials. Its size
    depends on the number of terms and hardly on the degree. It can be tighter or looser than a sum
    of squares.

    >>> x, y = nc.real_variables("x", 2)
    >>> problem = nc.sonc(x**4 * y**2 + x**2 * y**4 - 3 * x**2 * y**2 + 1)
    >>> _ = problem.solve()
    >>> abs(problem.value) < 1e-6
    True
    """
    import picos

    from ncpop.sdp.picos_model import fill

    formulation = Formulation(terms_of(f, "The argument of nc.sonc"), [])
    formulation.require_hermitian(1)
    problem = picos.Problem("SONC bound", solver="cvxopt")
    fill(problem, circuit_program(formulation))
    return problem
