"""Bounds from sums of nonnegative circuit polynomials (SONC).

Call a term *outer* if it is a square with a positive coefficient, and the constant too. If an inner
exponent is β = Σ λ_α·α, a convex combination of outer ones, then |x^β| ≤ Π (x^α)^λ_α. So the bound
is the least Σ f_α·y_α − Σ |f_β|·y_β under these inequalities for y, each a tower of 2×2 blocks.
Circuits are added while one is violated. Missing ones would only loosen the bound.
"""

import math
from dataclasses import replace
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ncpop.algebra import kinds, printing
from ncpop.relaxation.formulation import Formulation
from ncpop.sdp import tolerances
from ncpop.sdp.program import BlockSDP
from ncpop.sdp.reductions.scaling import equilibrate
from ncpop.sdp.solution import Settings
from ncpop.sdp.solve import solve
from ncpop.util.arrays import Array
from ncpop.util.errors import InputError

_MOST_ROUNDS = 100
# While the first circuits are sought, the y of the outer terms sum to at most this.
_FIRST_RADIUS = 1e3
# The weights λ are recovered from floats as fractions up to this denominator, and then checked.
_LARGEST_DENOMINATOR = 10**6


class _Circuit(NamedTuple):
    """An inner term, and pairs of an outer term α and a whole number proportional to λ_α."""

    inner: int
    weights: tuple[tuple[int, int], ...]


def _cheapest(
    exponents: Array, outer: Array, inner: int, costs: Array
) -> tuple[_Circuit, float] | None:
    """The circuit with the least Σ λ_α·cost_α, and that sum.

    It is a linear program over λ ≥ 0 with Σ λ_α·α = β and Σ λ_α = 1. The simplex method ends at a
    vertex, where the α in use are affinely independent, as a circuit needs.
    """
    from scipy.optimize import linprog

    # Exponents are nonnegative, so only outer terms in the variables of β can take part.
    used = exponents[inner] > 0
    candidates = outer[~exponents[outer][:, ~used].any(axis=1)]
    points = np.vstack([exponents[candidates][:, used].T, np.ones(len(candidates))])
    goal = np.append(exponents[inner, used], 1)
    vertex = linprog(costs[candidates], A_eq=points, b_eq=goal, method="highs-ds")
    if vertex.status:
        return None
    shares = [Fraction(x).limit_denominator(_LARGEST_DENOMINATOR) for x in vertex.x]
    common = math.lcm(*(x.denominator for x in shares))
    weights = np.array([int(x * common) for x in shares], object)
    if (points.astype(int) @ weights != goal.astype(object) * common).any():
        return None
    pairs = tuple((a, w) for a, w in zip(candidates.tolist(), weights, strict=True) if w)
    return _Circuit(inner, pairs), vertex.fun


def _program(coefficients: Array, circuits: list[_Circuit], radius: float | None) -> BlockSDP:
    """Unknown k is y for term k, and term 0 is the constant. Auxiliary unknowns follow.

    A circuit says y_β^W ≤ Π y_α^w_α with W = Σ w_α. Both sides are multiplied by a power of y_β, so
    that the weights sum to a power of two. Then each round halves the weights, and replaces each
    two factors a, b of odd weight by a new unknown t with t² ≤ y_a·y_b. The last t is y_β.
    """
    count = len(coefficients)
    triangles = []  # the unknowns (a, t, b) of each block [[y_a, t], [t, y_b]]
    for inner, weights in circuits:
        total = sum(w for _, w in weights)
        power_of_two = 1 << (total - 1).bit_length()
        factors = list(weights)
        if power_of_two > total:
            factors.append((inner, power_of_two - total))
        while len(factors) > 1:
            odd = [a for a, w in factors if w % 2]
            factors = [(a, w // 2) for a, w in factors if w > 1]
            if len(odd) == 2 and not factors:
                triangles += [odd[0], inner, odd[1]]
                break
            for a, b in zip(odd[::2], odd[1::2], strict=True):
                triangles += [a, count, b]
                factors.append((count, 1))
                count += 1
    positive = np.flatnonzero(coefficients > 0)
    entries = sparse.eye_array(count, format="csr")[[*triangles, 0, *positive]]
    sizes = [2] * (len(triangles) // 3) + [1] * (1 + len(positive))
    if radius is not None:  # 1 − Σ y_α/radius ≥ 0
        limit = np.zeros((1, count))
        limit[0, positive] = -1 / radius
        limit[0, 0] = 1
        entries = sparse.vstack([entries, limit], format="csr")
        sizes.append(1)
    return BlockSDP(np.array(sizes), entries, np.pad(coefficients, (0, count - len(coefficients))))


def _violated(exponents: Array, outer: Array, inner: list[int], y: Array) -> list[_Circuit]:
    """For each inner term, the circuit that most violates log y_β ≤ Σ λ_α·log y_α, if any does."""
    moments = np.nan_to_num(np.append(1, y)[: len(exponents)])
    logs = np.log(np.maximum(moments, tolerances.CIRCUIT_LEAST_MOMENT))
    circuits = []
    for k in inner:
        cheapest = _cheapest(exponents, outer, k, logs)
        if cheapest is not None:
            circuit, cost = cheapest
            if cost < logs[k] - tolerances.CIRCUIT_VIOLATION:
                circuits.append(circuit)
    return circuits


def circuit_program(formulation: Formulation) -> BlockSDP:
    """The program whose optimum is the SONC bound, with the circuits that cutting planes find."""
    alphabet = formulation.alphabet
    f = {(): 0, **formulation.objective}
    if any(a.kind is not kinds.REAL for a in alphabet.letters):
        raise InputError("SONC bounds are for polynomials in nc.real_variables.")
    words = alphabet.encode(list(f))
    width = len(alphabet.letters) + 1
    exponents = np.array([np.bincount(word, minlength=width)[1:] for word in words])
    coefficients = np.array([complex(c).real for c in f.values()])
    is_outer = (coefficients > 0) & ~(exponents % 2).any(axis=1)
    is_outer[0] = True
    outer, inner = np.flatnonzero(is_outer), np.flatnonzero(~is_outer).tolist()
    coefficients[inner] = -np.abs(coefficients[inner])

    # Start from the circuits with the most weight on the constant.
    costs = np.zeros(len(f))
    costs[0] = -1
    circuits = []
    for k in inner:
        first = _cheapest(exponents, outer, k, costs)
        if first is None:
            raise InputError(
                f"There is no SONC bound: the term {printing.word_text(list(f)[k])} lies outside "
                "the hull of the squares with positive coefficients, so the minimum is −∞."
            )
        circuits.append(first[0])
    for radius in _FIRST_RADIUS, None:  # the first circuits alone may leave y unbounded
        for _ in range(_MOST_ROUNDS):
            program = _program(coefficients, circuits, radius)
            y = solve(program, settings=Settings(progress=False)).y
            if y is None:
                break
            new = [c for c in _violated(exponents, outer, inner, y) if c not in circuits]
            if not new:
                break
            circuits += new
    return _rescaled(_program(coefficients, circuits, None))


def _rescaled(program: BlockSDP) -> BlockSDP:
    """In units that bring large entries of the optimal y near 1, as other solvers may not scale."""
    y = solve(program, settings=Settings(progress=False)).y
    if y is None:
        return program
    powers_of_two = np.round(np.log2(np.fmax(np.append(1, y), 1)))
    scaled = equilibrate(program, powers_of_two)
    return replace(scaled.program, objective=scaled.program.objective * scaled.cost)
