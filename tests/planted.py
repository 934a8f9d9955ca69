"""Seeded problems with a planted feasible point, whose value no valid lower bound can exceed.

The data is computed from the point in floating point, as a user's would be. So the point meets the
equations only up to rounding.
"""

import itertools
import math
import warnings
from fractions import Fraction
from typing import Any, NamedTuple

import numpy as np

import ncpop as nc
from ncpop import bell, manybody


class Case(NamedTuple):
    objective: Any
    constraints: list
    options: dict
    value: float
    has_equations: bool = False


class Outcome(NamedTuple):
    family: str
    status: str
    guaranteed: bool
    has_equations: bool
    is_proved: bool
    fault: str


def exact_value(p, point):
    """The value at a point of numbers, for operators too, without rounding."""
    terms = (Fraction(c) * math.prod(Fraction(point[v]) for v in word) for c, word in p.terms())
    return float(sum(terms))


def random_polynomial(rng, variables, degree, count):
    words = [
        word
        for k in range(1, degree + 1)
        for word in itertools.combinations_with_replacement(variables, k)
    ]
    chosen = rng.permutation(len(words))[:count]
    terms = (
        round(rng.uniform(0.1, 2), 2) * rng.choice([-1, 1]) * math.prod(words[k]) for k in chosen
    )
    return sum(terms).hermitian_part()


def random_objective(rng, point):
    variables = list(point)
    match rng.integers(3):
        case 0:
            return sum((v - point[v]) ** 2 for v in variables)
        case 1:  # far roots are extreme, so this makes the planted one the optimum
            v = max(variables, key=lambda v: abs(point[v]))
            return -math.copysign(1, point[v]) * v
    return random_polynomial(rng, variables, 2, 4)


def equations_through(rng, point, count):
    """Through the point by their constants, or badly balanced: by one tiny or huge coefficient."""
    found = []
    for _ in range(count):
        p = random_polynomial(rng, list(point), rng.choice([1, 2, 2, 2]), rng.integers(2, 6))
        if rng.random() < 0.5:
            found.append(p == exact_value(p, point))
        else:
            c, word = next(iter(p.terms()))
            term = (c * math.prod(word)).hermitian_part()
            rest = p - term * (1 if word == word[::-1] else 2)
            found.append(rest - exact_value(rest, point) / exact_value(term, point) * term == 0)
    return found


def distant_roots(rng, is_bounded):
    n, is_commutative = rng.integers(2, 4), rng.random() < 0.85
    variables = nc.real_variables("x", n) if is_commutative else nc.hermitian("X", 2)
    sizes = 10 ** rng.uniform(-2, 3.5, len(variables)) * rng.choice([-1, 1], len(variables))
    point = dict(zip(variables, sizes.round(3).tolist(), strict=True))
    constraints = equations_through(rng, point, len(variables) + rng.choice([-1, 0, 0, 0, 1]))
    if is_bounded and rng.random() < 0.3:
        constraints.append(sum(v * v for v in variables) <= rng.uniform(1.1, 4) * sum(sizes**2))
    elif is_bounded:
        constraints += [v * v <= rng.uniform(1.1, 10) * max(point[v] ** 2, 1) for v in variables]
    level = rng.integers(2, 5 if is_commutative else 4)
    options = {"level": level, "sparsity": rng.choice([None, None, "term", "correlative"])}
    f = random_objective(rng, point)
    return Case(f, constraints, options, exact_value(f, point), True)


def offset_boxes(rng):
    variables = (nc.real_variables if rng.random() < 0.7 else nc.hermitian)("x", rng.integers(1, 3))
    centres = (10 ** rng.uniform(0, 4, len(variables)) * rng.choice([-1, 1], len(variables))).round(
        1
    )
    widths = (10 ** rng.uniform(-1, 1, len(variables))).round(2)
    constraints, point = [], {}
    for v, centre, width in zip(variables, centres.tolist(), widths.tolist(), strict=True):
        point[v] = centre + width * rng.choice([-1, rng.uniform(-1, 1), 1])
        box = [v >= centre - width, v <= centre + width]
        constraints += box if rng.random() < 0.6 else [(v - centre) ** 2 <= (1.01 * width) ** 2]
    local = [v - point[v] for v in variables]
    f = sum(t**4 + t * t for t in local)
    if rng.random() < 0.5:
        f = random_polynomial(rng, local, 4, 5)
    count = rng.integers(len(variables) + 1)
    constraints += equations_through(rng, point, count)
    return Case(f, constraints, {"level": rng.integers(2, 4)}, exact_value(f, point), count > 0)


def thirty_variables(rng):
    """A small system with distant roots, in a chain of 30 variables."""
    x = nc.real_variables("x", 30)
    sizes = np.append(10 ** rng.uniform(-1, 3, 3), rng.uniform(-1, 1, 27)).round(3)
    point = dict(zip(x, sizes.tolist(), strict=True))
    few = {v: point[v] for v in x[:3]}
    constraints = equations_through(rng, few, rng.integers(2, 4))
    for k in range(3, 29, 5):
        constraints += equations_through(
            rng, {v: point[v] + 0.0 for v in x[k : k + 2] if point[v]} or few, 1
        )
    constraints += [v * v <= 2 * max(point[v] ** 2, 1) for v in x]
    f = random_objective(rng, few) + sum((x[k] - point[x[k]]) ** 2 for k in range(2, 30))
    f += sum((x[k] - point[x[k]]) * (x[k + 1] - point[x[k + 1]]) for k in range(3, 29))
    options = {"level": rng.integers(2, 4), "sparsity": "correlative"}
    return Case(f, constraints, options, exact_value(f, point), True)


def extremal_behaviours(rng):
    """Two qubits, often in a product state or with a measurement whose outcome is certain."""
    A, B = nc.projectors("A", 2, "Alice"), nc.projectors("B", 2, "Bob")
    if rng.random() < 0.5:
        A, B = nc.dichotomic("A", 2, "Alice"), nc.dichotomic("B", 2, "Bob")
    theta = rng.choice([0, np.pi / 4, np.pi / 8, rng.uniform(0, 1)])
    angles = np.where(
        rng.random(4) < 0.6, np.pi / 4 * rng.integers(8, size=4), rng.uniform(0, 6, 4)
    )
    if rng.random() < 0.2:
        angles = np.array([0, 2, 1, -1]) * np.pi / 4
    operators = {}
    for k, (v, angle) in enumerate(zip([*A, *B], angles, strict=True)):
        m = np.array([[np.cos(angle), np.sin(angle)], [np.sin(angle), -np.cos(angle)]])
        m = m if v * v == 1 else (np.eye(2) + m) / 2
        operators[v] = np.kron(m, np.eye(2)) if k < 2 else np.kron(np.eye(2), m)
    f = random_polynomial(rng, [*A, *B], 2, 6)
    model = nc.Model(operators, [np.cos(theta), 0, 0, np.sin(theta)], f)
    observed = [*A, *B, *(a * b for a in A for b in B)]
    share = rng.choice([0.4, 1])
    constraints = [nc.expect(p) == model.expect(p) for p in observed if rng.random() <= share]
    return Case(f, constraints, {"level": rng.choice(["1+AB", 2, 2])}, model.value)


def stopped_runs(rng):
    """Any solver, ended after a few iterations, on a problem whose optimum is known."""
    options = {
        "max_iterations": rng.integers(1, 9),
        "solver": rng.choice(["builtin"] * 5 + ["qics"]),
    }
    match rng.integers(4):
        case 0:
            n = rng.integers(2, 6)
            return Case(
                -bell.chained(n).polynomial, [], options, -2 * n * math.cos(math.pi / 2 / n)
            )
        case 1:
            model = manybody.xxz(
                manybody.chain(rng.integers(3, 5)), rng.normal(), field=rng.normal()
            )
            energy = np.linalg.eigvalsh(model.to_qutip().full())[0]
            return Case(model.polynomial, [], {"level": 2, **options}, energy)
    case = offset_boxes(rng) if rng.random() < 0.5 else distant_roots(rng, True)
    return case._replace(options=case.options | options, has_equations=False)


FAMILIES = {
    "distant roots, bounded": lambda rng: distant_roots(rng, True),
    "distant roots, unbounded": lambda rng: distant_roots(rng, False),
    "offset boxes": offset_boxes,
    "30 variables": thirty_variables,
    "extremal behaviours": extremal_behaviours,
    "stopped runs": stopped_runs,
}
# The families in turn, with fewer of the slow one.
_TURNS = [
    *FAMILIES,
    *(name for name in FAMILIES if name != "30 variables"),
    "distant roots, bounded",
]


def planted(seed):
    family = _TURNS[seed % len(_TURNS)]
    return family, FAMILIES[family](np.random.default_rng(seed))


def run(seed, prove=False):
    """Solve one case. `fault` says what is on the wrong side of the planted point, if anything."""
    family, case = planted(seed)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", nc.NcpopWarning)
        result = nc.minimize(case.objective, case.constraints, **case.options)
        proof = None
        if prove and result.guaranteed and math.isfinite(result.gap):
            proof = result.certify()
    # The point's own value is rounded. Without a guarantee, a bound is good to its error.
    limit = case.value + 1e-13 * max(1, abs(case.value))
    fault = ""
    if result.status == "infeasible":
        fault = "called infeasible"
    elif result.guaranteed and result.bound > limit:
        fault = f"the guaranteed bound {result.bound} exceeds {case.value}"
    elif result.status == "optimal" and result.bound > limit + result.error:
        fault = f"the optimal bound {result.bound} exceeds {case.value}"
    elif proof is not None and not (proof.verify() and proof.bound <= limit):
        fault = f"the proved bound {float(proof.bound)} exceeds {case.value}"
    return Outcome(
        family, result.status, result.guaranteed, case.has_equations, proof is not None, fault
    )
