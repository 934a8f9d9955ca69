"""Bounds from sums of nonnegative circuit polynomials (SONC).

Call a term *outer* if it is a square with a positive coefficient, and the constant too. If an inner
exponent is β = Σ λ_α·α, a convex combination of outer ones, then |x^β| ≤ Π (x^α)^λ_α. So the bound
is the least Σ f_α·y_α − Σ |f_β|·y_β under these inequalities for y, each a tower of 2×2 blocks.
Circuits are added while one is violated. Missing ones would only loosen the bound.
"""

import math
from dataclasses import replace
from fractions import Fraction

import numpy as np
from scipy import sparse

from ncpop.algebra import kinds, printing
from ncpop.relaxation.formulation import Formulation
from ncpop.sdp.program import BlockSDP
from ncpop.sdp.reductions.scaling import equilibrate
from ncpop.sdp.solution import Settings
from ncpop.sdp.solve import solve
from ncpop.util.arrays import Array
from ncpop.util.errors import InputError

# The inner term, and the whole-number weight of each outer one.
_Circuit = tuple[int, tuple[tuple[int, int], ...]]
_MOST_ROUNDS, _FIRST_RADIUS = 100, 1e3


def _cheapest(
    exponents: Array, outer: Array, inner: int, costs: Array
) -> tuple[_Circuit, float] | None:
    """The circuit with the least Σ λ_α·cost_α, and that sum."""
    from scipy.optimize import linprog

    used = exponents[inner] > 0
    near = outer[~exponents[outer][:, ~used].any(axis=1)]
    points, goal = (
        np.vstack([exponents[near][:, used].T, np.ones(len(near))]),
        np.append(exponents[inner, used], 1),
    )
    found = linprog(costs[near], A_eq=points, b_eq=goal, method="highs-ds")
    if found.status:
        return None
    shares = [Fraction(x).limit_denominator(10**6) for x in found.x]
    common = math.lcm(*(x.denominator for x in shares))
    weights = np.array([int(x * common) for x in shares], object)
    if (points.astype(int) @ weights != goal.astype(object) * common).any():
        return None
    return (
        inner,
        tuple((a, w) for a, w in zip(near.tolist(), weights, strict=True) if w),
    ), found.fun


def _program(prices: Array, circuits: list[_Circuit], radius: float | None) -> BlockSDP:
    """Unknown k is y for term k, and term 0 is the constant."""
    places, count = [], len(prices)
    for inner, weights in circuits:
        total = sum(w for _, w in weights)
        listed = [*weights, (inner, (1 << (total - 1).bit_length()) - total)]
        while len(listed := [(a, w) for a, w in listed if w]) > 1:
            odd = [a for a, w in listed if w % 2]
            listed = [(a, w // 2) for a, w in listed]
            for a, b in zip(odd[::2], odd[1::2], strict=True):
                is_top = len(odd) == 2 and not any(w for _, w in listed)
                places += [a, inner if is_top else count, b]  # its square is at most y_a·y_b
                listed.append((count, 1))
                count += not is_top
    sizes, signs = [2] * (len(places) // 3), np.flatnonzero(prices > 0)
    entries = sparse.eye_array(count, format="csr")[[*places, 0, *signs]]
    sizes += [1] * (1 + len(signs))
    if radius is not None:
        limit = np.zeros((1, count))
        limit[0, signs], limit[0, 0] = -1 / radius, 1
        entries, sizes = sparse.vstack([entries, limit], format="csr"), [*sizes, 1]
    return BlockSDP(np.array(sizes), entries, np.pad(prices, (0, count - len(prices))))


def circuit_program(formulation: Formulation) -> BlockSDP:
    alphabet, f = formulation.alphabet, {(): 0, **formulation.objective}
    if any(a.kind is not kinds.REAL for a in alphabet.letters):
        raise InputError("SONC bounds are for polynomials in nc.real_variables.")
    words, width = alphabet.encode(list(f)), len(alphabet.letters) + 1
    exponents = np.array([np.bincount(word, minlength=width)[1:] for word in words])
    prices = np.array([complex(c).real for c in f.values()])
    is_outer = (prices > 0) & ~(exponents % 2).any(axis=1)
    is_outer[0] = True
    outer, inner = np.flatnonzero(is_outer), np.flatnonzero(~is_outer).tolist()
    prices[inner] = -np.abs(prices[inner])
    circuits = []
    for k in inner:
        if (first := _cheapest(exponents, outer, k, -1.0 * (np.arange(len(f)) == 0))) is None:
            raise InputError(
                f"There is no SONC bound: the term {printing.word_text(list(f)[k])} lies outside "
                "the hull of the squares with positive coefficients, so the minimum is −∞."
            )
        circuits.append(first[0])
    for radius in _FIRST_RADIUS, None:  # the first circuits alone may leave y unbounded
        for _ in range(_MOST_ROUNDS):
            y = solve(_program(prices, circuits, radius), "builtin", Settings(progress=False)).y
            if y is None:
                break
            logs = np.log(np.maximum(np.nan_to_num(np.append(1, y)[: len(f)]), 1e-30))
            found = filter(None, (_cheapest(exponents, outer, k, logs) for k in inner))
            new = [c for c, cost in found if cost < logs[c[0]] - 1e-8 and c not in circuits]
            if not new:
                break
            circuits += new
    return _in_own_units(_program(prices, circuits, None))


def _in_own_units(program: BlockSDP) -> BlockSDP:
    """With an optimum near y = 1 where it is larger, since other solvers may not scale."""
    y = solve(program, "builtin", Settings(progress=False)).y
    if y is None:
        return program
    scaled = equilibrate(program, np.round(np.log2(np.fmax(np.append(1, y), 1))))
    return replace(scaled.program, objective=scaled.program.objective * scaled.cost)
