"""A problem in commuting variables as functions of a point, and its local optimization."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ncpop.algebra.constraints import (
    Constraint,
    Identity,
    Invariant,
    Stationarity,
    is_equation,
    polynomials_in,
)
from ncpop.algebra.exact import words
from ncpop.algebra.exact.letters import Letter
from ncpop.algebra.exact.words import Terms
from ncpop.algebra.packed.alphabet import Alphabet
from ncpop.algebra.packed.polynomials import PolynomialList
from ncpop.algebra.packed.word_table import lengths
from ncpop.recovery.units import letter_units
from ncpop.relaxation.formulation import Formulation
from ncpop.sdp import tolerances
from ncpop.util.arrays import Array, Sparse, offsets
from ncpop.util.limits import checkpoint

# Sequential quadratic programming works with dense matrices, so it gets only so many coordinates.
_MOST_FOR_SQP = 200
_SQP_ITERATIONS = 100
_PROJECTION_STEPS = 50
# The augmented Lagrangian method: its rounds, the penalty's growth in each, and the inner budget.
_PENALTY_ROUNDS = 6
_PENALTY_GROWTH = 4.0
_LBFGS_ITERATIONS = 200


class PolynomialValues(NamedTuple):
    """Each is indexed by a point and a polynomial, and the gradients then by a coordinate."""

    values: Array
    absolute_sums: Array  # of the terms
    gradients: Array


class PointProblem:
    """The objective and the conditions, as functions of real coordinates x.

    The coordinates are the variables' real parts, and then the complex ones' imaginary parts. They
    are measured in `units`, and so are points. In Chebyshev words they are the t of each interval.

    A condition is a number that must be zero, or an eigenvalue that must not be negative. Each is
    divided by its constraint's largest coefficient. The polynomials are numbered: the objective,
    the real equations, and then the entries of the inequalities' matrices.

    Attributes:
        n_zeros: The number of real equations.
        degrees: The degree of each polynomial.
        stacks: For each size of matrix, the numbers of the entries, with a row for each matrix.
    """

    def __init__(self, formulation: Formulation) -> None:
        alphabet = formulation.alphabet
        self.variables = [a for a in alphabet.letters if not a.dagger]
        self.is_complex = np.array([a is not a.adjoint for a in self.variables], bool)
        self._letter_map = _letter_map(alphabet, self.variables)

        is_scaled = bool(formulation.intervals)
        self.letter_units = np.ones(len(alphabet.info)) if is_scaled else letter_units(formulation)
        self.units = self.letter_units[[alphabet.number[a] for a in self.variables]]
        rescaling: dict[Letter, Terms] = {
            a: {(a,): unit}
            for a, unit in zip(alphabet.letters, self.letter_units[1:].tolist(), strict=True)
            if unit != 1
        }

        equations: list[Terms] = []
        matrices = []
        for constraint in _at_points(formulation.given_constraints):
            entries = _normalised_polynomials(constraint, rescaling)
            if is_equation(constraint):
                for phase in (1, 1j):  # the real part, and the imaginary part up to its sign
                    part = words.hermitian_part(words.scaled(entries[0], phase))
                    if part:
                        equations.append(part)
            else:
                matrices.append(entries)
        objective = words.substituted(formulation.given_objective, rescaling)
        polynomials = [objective, *equations, *itertools.chain(*matrices)]
        self._polynomials = PolynomialList(alphabet, polynomials)
        self._n_polynomials = len(polynomials)
        self._polynomial_of_term = np.repeat(np.arange(len(polynomials)), self._polynomials.count)

        self._powers = _chebyshev_powers(formulation, self._polynomials.words)

        self.n_zeros = len(equations)
        self.n_terms = len(self._polynomial_of_term)
        self.degrees = np.zeros(len(polynomials), int)
        np.maximum.at(self.degrees, self._polynomial_of_term, lengths(self._polynomials.words))
        n_entries = np.array([len(entries) for entries in matrices], np.int64)
        starts = 1 + self.n_zeros + offsets(n_entries)[:-1]
        self.stacks = [starts[n_entries == n, None] + np.arange(n) for n in np.unique(n_entries)]

    def coordinates(self, point: Array) -> Array:
        return np.append(point.real, point.imag[self.is_complex])

    def point(self, x: Array) -> Array:
        n_variables = len(self.variables)
        if not self.is_complex.any():
            return x[:n_variables].astype(float)
        point = x[:n_variables].astype(complex)
        point[self.is_complex] += 1j * x[n_variables:]
        return point

    def _terms(self, x: Array) -> tuple[Array, Array]:
        """The terms at x or at each of its rows, and their derivatives by each factor in turn."""
        letters = (self._letter_map @ x.T).T
        letters[..., 0] = 1  # the letter 0 pads short words
        factors = letters[..., self._polynomials.words]
        slopes = np.ones(self._polynomials.words.shape)
        if self._powers is not None:
            values, derivatives = _chebyshev_table(letters, int(self._powers.max()))
            places = ..., self._polynomials.words, self._powers
            factors, slopes = values[places], derivatives[places]
        cofactors = [np.delete(factors, k, -1).prod(-1) for k in range(factors.shape[-1])]
        by_factor = np.stack(cofactors, -2) * slopes.swapaxes(-1, -2)
        coefficients = self._polynomials.factor
        return coefficients * factors.prod(-1), coefficients * by_factor

    def survey(self, x: Array) -> PolynomialValues:
        """The polynomials at each row of x, with dense arrays."""
        terms, by_factor = self._terms(x)
        incidence = np.eye(self._n_polynomials)[self._polynomial_of_term]
        factor_gradients = self._letter_map.toarray()[self._polynomials.words]
        # The product rule, for the point k, the term t, its factor f and the coordinate j.
        gradients = np.einsum("kft,tfj->ktj", by_factor, factor_gradients)
        return PolynomialValues(
            terms @ incidence, np.abs(terms) @ incidence, incidence.T @ gradients
        )

    def _polynomials_at(self, x: Array) -> tuple[Array, Sparse]:
        """The polynomials at one point, and their Jacobian."""
        terms, by_factor = self._terms(x)
        values = np.zeros(self._n_polynomials, complex)
        np.add.at(values, self._polynomial_of_term, terms)
        rows = np.tile(self._polynomial_of_term, len(by_factor))
        letters = self._polynomials.words.T.ravel()
        shape = self._n_polynomials, self._letter_map.shape[0]
        by_letter = sparse.csr_array((by_factor.ravel(), (rows, letters)), shape)
        return values, by_letter @ self._letter_map

    def evaluate(self, x: Array) -> tuple[Array, Sparse]:
        """The objective, the equations and the eigenvalues, and their Jacobian."""
        values, jacobian = self._polynomials_at(x)
        n_scalars = 1 + self.n_zeros
        results = [values[:n_scalars].real]
        by_polynomial = [sparse.eye_array(n_scalars, self._n_polynomials)]
        for stack in self.stacks:
            side = math.isqrt(stack.shape[1])
            matrices = np.nan_to_num(values[stack]).reshape(-1, side, side)
            eigenvalues, vectors = np.linalg.eigh(matrices)
            results.append(eigenvalues.ravel())
            # An eigenvalue with the vector v has the derivative conj(v[a])·v[b] by entry (a, b).
            by_entry = np.einsum("kai,kbi->kiab", vectors.conj(), vectors).ravel()
            rows = np.repeat(np.arange(eigenvalues.size), side * side)
            columns = np.repeat(stack, side, 0).ravel()
            shape = eigenvalues.size, self._n_polynomials
            by_polynomial.append(sparse.coo_array((by_entry, (rows, columns)), shape))
        chained = sparse.csr_array(sparse.vstack(by_polynomial) @ jacobian)
        return np.concatenate(results), chained.real

    def value_and_violation(self, x: Array) -> tuple[float, float]:
        """The objective, and the worst violation of a condition."""
        values, _ = self.evaluate(x)
        objective = float(values[0])
        if not np.isfinite(values).all():
            return objective, np.inf
        equations = values[1 : 1 + self.n_zeros]
        eigenvalues = values[1 + self.n_zeros :]
        violations = np.append(np.abs(equations), -eigenvalues)
        return objective, float(violations.max(initial=0))

    def rounding(self, x: Array) -> float:
        """About the most that floating point can change the objective at x."""
        terms = self._terms(x)[0][self._polynomial_of_term == 0]
        return float((1 + self.degrees[0]) * tolerances.EPSILON * np.abs(terms).sum())

    def projected(self, x: Array) -> Array:
        """A nearby point that meets the conditions, if the Gauss-Newton method finds one."""
        from scipy.sparse.linalg import lsmr

        with np.errstate(all="ignore"):
            for _ in range(_PROJECTION_STEPS):
                checkpoint()
                values, jacobian = self.evaluate(x)
                is_equation = np.arange(len(values)) <= self.n_zeros
                rows = np.flatnonzero(is_equation | (values < 0))[1:]
                if not tolerances.MODEL_POLISHED < np.abs(values[rows]).max(initial=0) < np.inf:
                    break
                # Each row has the length 1, so that a small gradient is not neglected.
                lengths = np.sqrt(jacobian[rows].power(2).sum(axis=1))
                weights = 1 / np.where(lengths, lengths, np.inf)
                x = (
                    x
                    - lsmr(sparse.diags_array(weights) @ jacobian[rows], weights * values[rows])[0]
                )
        return x

    def polished(self, x: Array, scale: float) -> Array:
        """The end of a local optimization from x, for an objective whose size is about `scale`."""
        checkpoint()
        with np.errstate(all="ignore"):
            if len(x) <= _MOST_FOR_SQP:
                return self._by_sqp(x, scale)
            return self._by_augmented_lagrangian(x, scale)

    def _by_sqp(self, start: Array, scale: float) -> Array:
        """Sequential quadratic programming."""
        from scipy.optimize import minimize

        # SciPy asks for each function and each derivative at the same point in turn.
        latest: dict[bytes, tuple[Array, Array]] = {}

        def evaluated(x: Array) -> tuple[Array, Array]:
            key = x.tobytes()
            if key not in latest:
                checkpoint()
                latest.clear()
                values, jacobian = self.evaluate(x)
                latest[key] = values, jacobian.toarray()
            return latest[key]

        def objective(x: Array) -> tuple[float, Array]:
            values, jacobian = evaluated(x)
            return values[0] / scale, jacobian[0] / scale

        def constraint(kind: str, rows: slice) -> dict[str, object]:
            return {
                "type": kind,
                "fun": lambda x: evaluated(x)[0][rows],
                "jac": lambda x: evaluated(x)[1][rows],
            }

        constraints = []
        if self.n_zeros:
            constraints.append(constraint("eq", slice(1, 1 + self.n_zeros)))
        if self.stacks:
            constraints.append(constraint("ineq", slice(1 + self.n_zeros, None)))
        options = {"ftol": tolerances.POINT_OBJECTIVE_CHANGE, "maxiter": _SQP_ITERATIONS}
        result = minimize(
            objective, start, jac=True, method="SLSQP", constraints=constraints, options=options
        )
        return np.asarray(result.x)

    def _by_augmented_lagrangian(self, x: Array, scale: float) -> Array:
        """The augmented Lagrangian method, which needs no dense matrices.

        With conditions c, multipliers λ and a penalty ρ, let λ⁺ be λ − ρ·c(x), clipped at zero
        for inequalities. Each round minimizes f(x) + ‖λ⁺‖²/2ρ by L-BFGS, and then sets λ to λ⁺.
        """
        from scipy.optimize import minimize

        n_conditions = len(self.evaluate(x)[0]) - 1
        multipliers = np.zeros(n_conditions)
        lower_limits = np.where(np.arange(n_conditions) < self.n_zeros, -np.inf, 0)

        def next_multipliers(values: Array, penalty: float) -> Array:
            return np.asarray(np.maximum(multipliers - penalty * values[1:], lower_limits))

        def lagrangian(x: Array, penalty: float) -> tuple[float, Array]:
            checkpoint()
            values, jacobian = self.evaluate(x)
            updated = next_multipliers(values, penalty)
            gradient = jacobian.T @ np.append(1, -updated)
            return values[0] + updated @ updated / (2 * penalty), gradient

        options = {
            "ftol": tolerances.POINT_OBJECTIVE_CHANGE,
            "gtol": tolerances.POINT_GRADIENT,
            "maxiter": _LBFGS_ITERATIONS,
        }
        n_rounds = _PENALTY_ROUNDS if n_conditions else 1
        for k in range(n_rounds):
            penalty = scale * _PENALTY_GROWTH**k
            x = minimize(lagrangian, x, (penalty,), "L-BFGS-B", jac=True, options=options).x
            values, _ = self.evaluate(x)
            multipliers = next_multipliers(values, penalty)
        return x


def _chebyshev_powers(formulation: Formulation, codes: Array) -> Array | None:
    """For Chebyshev words: the k of Tₖ at the first of k equal letters, and 0 at the others."""
    if not formulation.intervals:
        return None
    is_first = np.diff(codes, prepend=0) != 0
    return np.asarray(is_first * (codes > 0) * (codes[:, :, None] == codes[:, None]).sum(axis=2))


def _chebyshev_table(t: Array, degree: int) -> tuple[Array, Array]:
    """Tₖ(t) and its derivative, with k along a last axis."""
    values = np.polynomial.chebyshev.chebvander(t, degree)
    derivatives = np.polynomial.chebyshev.chebder(np.eye(degree + 1))
    return values, values[..., : len(derivatives)] @ derivatives


def _letter_map(alphabet: Alphabet, variables: list[Letter]) -> Sparse:
    """The matrix that takes the real coordinates to the values of all letters."""
    complex_variables = [a for a in variables if a is not a.adjoint]
    shape = len(alphabet.info), len(variables) + len(complex_variables)
    matrix = sparse.lil_array(shape, dtype=complex)
    for column, a in enumerate(variables):
        matrix[alphabet.number[a], column] = 1
        matrix[alphabet.number[a.adjoint], column] = 1
    for column, a in enumerate(complex_variables, start=len(variables)):
        matrix[alphabet.number[a], column] = 1j
        matrix[alphabet.number[a.adjoint], column] = -1j
    return matrix.tocsr()


def _at_points(constraints: Sequence[Constraint]) -> Iterator[Constraint]:
    """At a point, an invariance says that each key equals its image. Numbers always commute."""
    for c in constraints:
        if isinstance(c, Invariant):
            for a, (sign, b) in c.images.items():
                yield Identity(words.collect([((a,), 1), ((b,), -sign)]))
        elif not isinstance(c, Stationarity):
            yield c


def _normalised_polynomials(constraint: Constraint, rescaling: dict[Letter, Terms]) -> list[Terms]:
    """Those of a constraint in the variables' units, divided by their largest coefficient."""
    polynomials = [words.substituted(p, rescaling) for p in polynomials_in(constraint)]
    largest = max((abs(c) for p in polynomials for c in p.values()), default=1)
    return [words.scaled(p, 1 / largest) for p in polynomials]
