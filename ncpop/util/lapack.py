"""SciPy's BLAS and LAPACK, callable from compiled loops that are cached on disk.

Every argument is a pointer, as in Fortran: pass `array[k:].ctypes`. Integers are passed as
int64, which suits both widths that a LAPACK may have: a 32-bit one uses the low half, and that
comes first in memory on all but big-endian machines.
"""

import ctypes
import sys
from typing import Any

import llvmlite.binding
import numba
import numpy as np
from numba.extending import get_cython_function_address

from ncpop.util.arrays import Array
from ncpop.util.errors import MissingExtraError

LOWER, RIGHT, NO, TRANSPOSE, VECTORS = b"LRNTV"


def integer_width() -> int:
    """The bytes of LAPACK's integers, as many as it overwrites when it reports its version."""
    address = get_cython_function_address("scipy.linalg.cython_lapack", "ilaver")
    parts = [ctypes.create_string_buffer(b"\xff" * 16, 16) for _ in range(3)]
    ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 3)(address)(*parts)
    return len(parts[0].raw.rstrip(b"\xff"))


def require_usable_integers(width: int, byte_order: str) -> None:
    if (width, byte_order) not in ((8, "little"), (8, "big"), (4, "little")):
        raise MissingExtraError(
            f"SciPy's LAPACK has {8 * width}-bit integers, which ncpop cannot call on this "
            f"{byte_order}-endian machine. Install a SciPy with 64-bit integers (ILP64)."
        )


def _routine(library: str, name: str, arguments: int) -> Any:
    address = get_cython_function_address(f"scipy.linalg.cython_{library}", name)
    llvmlite.binding.add_symbol(f"ncpop_{name}", address)
    signature = numba.types.void(*[numba.types.voidptr] * arguments)
    return numba.types.ExternalFunction(f"ncpop_{name}", signature)


require_usable_integers(integer_width(), sys.byteorder)
dpotrf = _routine("lapack", "dpotrf", 5)
dtrsm = _routine("blas", "dtrsm", 11)
dsyrk = _routine("blas", "dsyrk", 10)
dgemm = _routine("blas", "dgemm", 13)
dtrmm = _routine("blas", "dtrmm", 11)
dsyev = _routine("lapack", "dsyev", 9)


def call(name: str, *arguments: str | int | Array) -> None:
    """Call a routine from Python, on parts of arrays in place, while other threads run."""
    library = "blas" if name[1:] in ("trsm", "syrk") else "lapack"
    address = get_cython_function_address(f"scipy.linalg.cython_{library}", name)
    arrays = [
        np.frombuffer(a.encode(), np.uint8)
        if isinstance(a, str)
        else a
        if isinstance(a, np.ndarray)
        else np.array([a], np.int64)
        for a in arguments
    ]
    ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * len(arrays))(address)(
        *(a.ctypes.data for a in arrays)
    )


def eigh_in_place(matrix: Array) -> tuple[Array, Array]:
    """As `numpy.linalg.eigh`, but in the matrix's own precision. Other threads run meanwhile."""
    n, real = len(matrix), matrix.real.dtype
    name = {"f": "ssyevd", "d": "dsyevd", "F": "cheevd", "D": "zheevd"}[matrix.dtype.char]
    values, length = np.empty(n, real), 2 * n * n + 70 * n + 1
    spaces = [np.empty(length, matrix.dtype), np.empty(5 * n + 3, np.int64)]
    if np.iscomplexobj(matrix):
        spaces.insert(1, np.empty(length, real))
    failed = np.zeros(1, np.int64)
    call(name, *"VL", n, matrix, n, values, *(a for s in spaces for a in (s, len(s))), failed)
    if failed[0]:
        raise np.linalg.LinAlgError("The eigenvalues did not converge.")
    # LAPACK saw the transpose, which is the conjugate, and wrote its vectors into the rows.
    return values, matrix.conj().T
