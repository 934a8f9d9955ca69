"""A problem in commuting variables as functions of a point, and its local optimization."""

import itertools
import warnings

import numpy as np
from scipy import sparse

from ncpop.algebra.constraints import is_equation, polynomials_in
from ncpop.algebra.exact import words
from ncpop.algebra.exact.letters import Letter
from ncpop.algebra.exact.words import Terms
from ncpop.algebra.packed.polynomials import PolynomialList
from ncpop.algebra.packed.word_table import lengths
from ncpop.recovery.units import letter_units
from ncpop.relaxation.formulation import Formulation
from ncpop.util.arrays import Array, Sparse, offsets

_MOST_FOR_SQP = 200


class PointProblem:
    """Real coordinates x are the variables' real parts, and then the complex ones' imaginary parts.
    They are measured in `units`, and so are points.

    A condition is a number that must be zero, or an eigenvalue that must not be negative. Each is
    divided by its constraint's largest coefficient. The polynomials are the objective, the zeros
    and then the matrices' entries, whose numbers `stacks` holds for each size of matrix.
    """

    def __init__(self, formulation: Formulation) -> None:
        alphabet = formulation.alphabet
        self.variables = [a for a in alphabet.letters if not a.dagger]
        self.is_complex = np.array([a is not a.adjoint for a in self.variables], bool)
        real = {a: k for k, a in enumerate(self.variables)}
        imaginary = dict(zip(itertools.compress(real, self.is_complex), itertools.count(len(real))))
        self._letters = sparse.lil_array(
            (len(alphabet.info), len(real) + len(imaginary)), dtype=complex
        )
        for a, k in real.items():
            for b, unit in (a, 1j), (a.adjoint, -1j):
                self._letters[alphabet.number[b], k] = 1
                if a in imaginary:
                    self._letters[alphabet.number[b], imaginary[a]] = unit
        self._letters = self._letters.tocsr()
        self.letter_units = letter_units(formulation)
        self.units = self.letter_units[[alphabet.number[a] for a in self.variables]]
        change: dict[Letter, Terms] = {
            a: {(a,): u}
            for a, u in zip(alphabet.letters, self.letter_units[1:].tolist(), strict=True)
            if u != 1
        }

        zeros: list[Terms] = []
        matrices = []
        for constraint in formulation.given_constraints:
            listed = [words.substituted(p, change) for p in polynomials_in(constraint)]
            size = max((abs(c) for p in listed for c in p.values()), default=1)
            listed = [words.scaled(p, 1 / size) for p in listed]
            if is_equation(constraint):
                zeros += filter(
                    None, (words.hermitian_part(words.scaled(listed[0], u)) for u in (1, 1j))
                )
            else:
                matrices.append(listed)
        self.n_zeros = len(zeros)
        self._list = PolynomialList(
            alphabet,
            [
                words.substituted(formulation.given_objective, change),
                *zeros,
                *itertools.chain(*matrices),
            ],
        )
        self._owner = np.repeat(np.arange(len(self._list.count)), self._list.count)
        self.n_terms, self.degrees = len(self._owner), np.zeros(len(self._list.count), int)
        np.maximum.at(self.degrees, self._owner, lengths(self._list.words))
        areas = np.array(list(map(len, matrices)), np.int64)
        starts = offsets(areas)[:-1] + 1 + len(zeros)
        self.stacks = [starts[areas == n, None] + np.arange(n) for n in np.unique(areas)]

    def coordinates(self, point: Array) -> Array:
        return np.append(point.real, point.imag[self.is_complex])

    def point(self, x: Array) -> Array:
        point = x[: len(self.variables)].astype(complex if self.is_complex.any() else float)
        if self.is_complex.any():
            point[self.is_complex] += 1j * x[len(point) :]
        return point

    def _terms(self, x: Array) -> tuple[Array, Array]:
        """The terms at x or at each of its rows, and their derivatives by each factor in turn."""
        listed, letters = self._list, (self._letters @ x.T).T
        letters[..., 0] = 1
        factors = letters[..., listed.words]
        others = [np.delete(factors, k, -1).prod(-1) for k in range(factors.shape[-1])]
        return listed.factor * factors.prod(-1), listed.factor * np.stack(others, -2)

    def survey(self, x: Array) -> tuple[Array, Array, Array]:
        """At each row of x: the polynomials, the summed sizes of their terms, and the gradients."""
        terms, others = self._terms(x)
        owners = np.eye(len(self._list.count))[self._owner]
        gradients = np.einsum("kft,tfj->ktj", others, self._letters.toarray()[self._list.words])
        return terms @ owners, np.abs(terms) @ owners, owners.T @ gradients

    def evaluate(self, x: Array) -> tuple[Array, Sparse]:
        """The objective, the zeros and the eigenvalues, and their derivatives."""
        (terms, others), count = self._terms(x), len(self._list.count)
        values = np.zeros(count, complex)
        np.add.at(values, self._owner, terms)
        places = np.tile(self._owner, len(others)), self._list.words.T.ravel()
        slopes = (
            sparse.csr_array((others.ravel(), places), (count, self._letters.shape[0]))
            @ self._letters
        )
        found, mixing = (
            [values[: 1 + self.n_zeros].real],
            [sparse.eye_array(1 + self.n_zeros, count)],
        )
        for stack in self.stacks:
            side = round(stack.shape[1] ** 0.5)
            spectrum, v = np.linalg.eigh(np.nan_to_num(values[stack]).reshape(-1, side, side))
            weights = np.einsum("kai,kbi->kiab", v.conj(), v).ravel()
            rows = (
                np.repeat(np.arange(spectrum.size), side * side),
                np.repeat(stack, side, 0).ravel(),
            )
            found.append(spectrum.ravel())
            mixing.append(sparse.coo_array((weights, rows), (spectrum.size, count)))
        return np.concatenate(found), sparse.csr_array(sparse.vstack(mixing) @ slopes).real

    def measure(self, x: Array) -> tuple[float, float]:
        """The objective, and the worst violation."""
        values, split = self.evaluate(x)[0], 1 + self.n_zeros
        errors = np.append(np.abs(values[1:split]), -values[split:])
        return float(values[0]), float(errors.max(initial=0)) if np.isfinite(
            values
        ).all() else np.inf

    def polished(self, x: Array, scale: float) -> Array:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            return (self._by_sqp if len(x) <= _MOST_FOR_SQP else self._by_multipliers)(x, scale)

    def _by_sqp(self, start: Array, scale: float) -> Array:
        from scipy.optimize import minimize

        known: dict[bytes, tuple[Array, Array]] = {}

        def at(x: Array) -> tuple[Array, Array]:
            if x.tobytes() not in known:
                known.clear()
                values, slopes = self.evaluate(x)
                known[x.tobytes()] = values, slopes.toarray()
            return known[x.tobytes()]

        spans = {"eq": slice(1, 1 + self.n_zeros), "ineq": slice(1 + self.n_zeros, None)}
        constraints = [
            {"type": kind, "fun": lambda x, s=s: at(x)[0][s], "jac": lambda x, s=s: at(x)[1][s]}
            for kind, s in spans.items()
            if len(at(start)[0][s])
        ]
        found = minimize(
            lambda x: (at(x)[0][0] / scale, at(x)[1][0] / scale),
            start,
            jac=True,
            method="SLSQP",
            constraints=constraints,
            options={"ftol": 1e-15, "maxiter": 100},
        )
        return np.asarray(found.x)

    def _by_multipliers(self, x: Array, scale: float) -> Array:
        """The augmented Lagrangian method, which needs no dense matrices."""
        from scipy.optimize import minimize

        multipliers = np.zeros(len(self.evaluate(x)[0]) - 1)
        floor = np.where(np.arange(len(multipliers)) < self.n_zeros, -np.inf, 0)

        def merit(x: Array, weight: float) -> tuple[float, Array]:
            values, slopes = self.evaluate(x)
            pull = np.maximum(multipliers - weight * values[1:], floor)
            return values[0] + pull @ pull / (2 * weight), slopes.T @ np.append(1, -pull)

        for turn in range(6 if len(multipliers) else 1):
            weight, options = scale * 4.0**turn, {"ftol": 1e-15, "gtol": 1e-9, "maxiter": 200}
            x = minimize(merit, x, (weight,), "L-BFGS-B", jac=True, options=options).x
            multipliers = np.maximum(multipliers - weight * self.evaluate(x)[0][1:], floor)
        return x
