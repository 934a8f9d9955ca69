"""SciPy's BLAS and LAPACK, callable from compiled loops that are cached on disk.

Every argument is a pointer, as in Fortran: pass `array[k:].ctypes`.
"""

from typing import Any

import llvmlite.binding
import numba
from numba.extending import get_cython_function_address

LOWER, RIGHT, NO, TRANSPOSE, VECTORS = b"LRNTV"


def _routine(library: str, name: str, arguments: int) -> Any:
    address = get_cython_function_address(f"scipy.linalg.cython_{library}", name)
    llvmlite.binding.add_symbol(f"ncpop_{name}", address)
    signature = numba.types.void(*[numba.types.voidptr] * arguments)
    return numba.types.ExternalFunction(f"ncpop_{name}", signature)


dpotrf = _routine("lapack", "dpotrf", 5)
dtrsm = _routine("blas", "dtrsm", 11)
dsyrk = _routine("blas", "dsyrk", 10)
dgemm = _routine("blas", "dgemm", 13)
dtrmm = _routine("blas", "dtrmm", 11)
dsyev = _routine("lapack", "dsyev", 9)
