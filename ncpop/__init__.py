"""Noncommutative polynomial optimization.

>>> import ncpop as nc
>>> A = nc.dichotomic("A", 2, party="Alice")
>>> B = nc.dichotomic("B", 2, party="Bob")
>>> result = nc.maximize(A[0] * B[0] + A[0] * B[1] + A[1] * B[0] - A[1] * B[1], level=1)
>>> round(result.bound, 6)
2.828427
"""

import importlib as _importlib
from typing import TYPE_CHECKING as _TYPE_CHECKING

from ncpop.algebra.conversion import from_sympy
from ncpop.algebra.expectation import Expectation, annihilates, expect, psd, tr
from ncpop.algebra.polynomial import Polynomial
from ncpop.algebra.state_constraints import commutes_with, ground_state_of, invariant
from ncpop.algebra.variables import (
    bosons,
    complex_variables,
    dichotomic,
    fermions,
    hermitian,
    measurement,
    measurements,
    operators,
    pauli,
    projectors,
    qudits,
    real_variables,
    spins,
    unitaries,
)
from ncpop.api.certificate import Certificate, load_certificate
from ncpop.api.christoffel_darboux import ChristoffelDarboux
from ncpop.api.model import Model
from ncpop.api.problem import Problem, maximize, minimize
from ncpop.api.relaxation import Relaxation
from ncpop.api.result import Result
from ncpop.api.sonc import sonc
from ncpop.api.squares import SumOfSquares
from ncpop.api.sweep import sweep
from ncpop.util.errors import NcpopError, NcpopWarning

__version__ = "0.1.0"

__all__ = [
    "Certificate",
    "ChristoffelDarboux",
    "Expectation",
    "Model",
    "NcpopError",
    "NcpopWarning",
    "Polynomial",
    "Problem",
    "Relaxation",
    "Result",
    "SumOfSquares",
    "annihilates",
    "bosons",
    "commutes_with",
    "complex_variables",
    "dichotomic",
    "expect",
    "fermions",
    "from_sympy",
    "ground_state_of",
    "hermitian",
    "invariant",
    "load_certificate",
    "maximize",
    "measurement",
    "measurements",
    "minimize",
    "operators",
    "pauli",
    "projectors",
    "psd",
    "qudits",
    "real_variables",
    "sonc",
    "spins",
    "sweep",
    "tr",
    "unitaries",
]

if not _TYPE_CHECKING:  # a type checker would take any misspelt name for one of these

    def __getattr__(name: str) -> object:
        """The applications load on first use, so that `nc.bell` needs no import of its own."""
        if name in ("bell", "graphs", "manybody", "testfunctions"):
            return _importlib.import_module(f"ncpop.{name}")
        raise AttributeError(f"module 'ncpop' has no attribute {name!r}")
