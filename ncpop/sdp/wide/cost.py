"""A model of what a solve in wide numbers costs on a laptop."""

import math

import numpy as np

from ncpop.sdp import tolerances
from ncpop.sdp.program import BlockSDP
from ncpop.sdp.solvers.protocol import Estimate
from ncpop.sdp.wide.numbers import DIGIT

_STEPS = 12  # in a round
_FLOPS = 3e10
_SECONDS_PER_NUMBER = 1e-6  # of the dense local program, in the steps of a round
_SECONDS_PER_DIGIT = 6e-8  # of such a number, for moving and carrying it
_SECONDS_PER_STACK = 0.02  # the calls into NumPy
_BYTES_PER_NUMBER = 200


def _numbers(program: BlockSDP) -> float:
    """The real numbers of the local program, which is dense."""
    entries = np.diff(program.starts) @ (1.0 + program.is_complex)
    return float(entries * program.n_variables)


def round_seconds(program: BlockSDP, loss: float) -> float:
    """For a round in which that many bits cancel."""
    digits, count = 5 + max(loss, 0) / DIGIT, program.n_variables
    congruences = 4 * count * float(program.sizes**3.0 @ (1 + 3 * program.is_complex))
    products = digits**2 / 2 * (congruences + 30 * program.entries.nnz * count)
    steps = _STEPS * congruences + (_STEPS + 6) * _numbers(program) * count
    passes = (_SECONDS_PER_NUMBER + digits * _SECONDS_PER_DIGIT) * _numbers(program)
    calls = _SECONDS_PER_STACK * (1 + len(set(program.sizes)))
    return float((products + steps) / _FLOPS + passes + calls)


def estimate(program: BlockSDP, tolerance: float) -> Estimate:
    """μ must reach the tolerance; where doubles fail at the default one, about its square."""
    least = min(tolerance, tolerances.OPTIMAL**2)
    rounds = math.ceil(math.log(least) / math.log(tolerances.ROUND)) + 1
    seconds = rounds * round_seconds(program, -math.log2(least) / 2)
    return Estimate(seconds, _BYTES_PER_NUMBER * _numbers(program))
