"""Explicit matrices and a state."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from ncpop.algebra.exact import words
from ncpop.algebra.exact.letters import Letter
from ncpop.algebra.exact.words import Terms
from ncpop.algebra.expectation import Expectation, entrywise, operator_terms
from ncpop.algebra.polynomial import Polynomial, from_word, terms_of
from ncpop.api.validation.matrices import checked_representation
from ncpop.recovery.decomposition import factored, split
from ncpop.recovery.representation import Mixture, direct_sum, on_one_factor, shifted
from ncpop.sdp import tolerances
from ncpop.util.arrays import Array
from ncpop.util.checks import import_extra
from ncpop.util.errors import InputError


class Model:
    """A matrix for each variable and a state: one feasible point of a problem.

    `Result.extract` makes one. To evaluate matrices of your own, pass them here; they are checked
    against the relations of their variables.

    Args:
        operators: The matrix of each variable.
        state: A unit vector or a density matrix.
        objective: The polynomial whose expectation is `value`.
        dims: The dimensions of the tensor factors, for QuTiP.

    >>> A = nc.dichotomic("A", 2)
    >>> model = nc.Model({A[0]: [[1, 0], [0, -1]], A[1]: [[0, 1], [1, 0]]}, [1, 0], A[0] + A[1])
    >>> model.dimension, model.value
    (2, 1.0)
    """

    def __init__(
        self,
        operators: Mapping[Polynomial, Any],
        state: Any,
        objective: Polynomial | Expectation | float = 0,
        dims: Sequence[int] | None = None,
    ) -> None:
        self._representation = checked_representation(operators, state, dims)
        self._mixture: Mixture | None = None
        self._objective = self._terms(objective)

    @classmethod
    def _of(
        cls, mixture: Mixture, objective: Terms, shifts: Mapping[Letter, Any] | None = None
    ) -> Model:
        """The direct sum of weighted representations, which are not checked, plus the `shifts`."""
        if shifts:
            mixture = [(weight, shifted(part, shifts)) for weight, part in mixture]
        model = cls.__new__(cls)
        model._representation = direct_sum(mixture)
        model._objective = objective
        model._mixture = mixture if len(mixture) > 1 else None
        return model

    def _terms(self, p: Any) -> Terms:
        """The terms of p, with each expectation value inside it replaced by its number."""
        terms = operator_terms(p)
        numbers = {}
        for a in words.letters_in([terms]):
            if a.inner:
                value = self._representation.value(self._terms(from_word(a.inner)))
                numbers[a] = terms_of(value.imag if a.is_imaginary_part else value.real)
        terms = words.substituted(terms, numbers)
        matrices = self._representation.operators
        for a in words.letters_in([terms]):
            if a not in matrices and a.adjoint not in matrices:
                raise InputError(f"The model has no matrix for {a} (of kind {a.kind}).")
        return terms

    @property
    def dimension(self) -> int:
        """The side of the matrices."""
        return self._representation.dimension

    @property
    def dims(self) -> list[int]:
        """The dimensions of the parties, sorted by name, and of the sites; else [dimension]."""
        return list(self._representation.dims) or [self.dimension]

    @property
    def state(self) -> Array:
        """A unit vector; for a trace problem, the density matrix that weighs the components."""
        return self._representation.state.copy()

    @property
    def value(self) -> float:
        """The objective's value in this model."""
        return self._representation.value(self._objective).real

    @property
    def operators(self) -> dict[Polynomial, Array]:
        """The matrix of each variable."""
        in_order = sorted(self._representation.operators.items(), key=lambda item: item[0].key)
        return {from_word((a,)): m.copy() for a, m in in_order}

    @property
    def local_operators(self) -> dict[Polynomial, Array]:
        """The matrix of each variable on the one tensor factor of `dims` on which it acts.

        >>> model = bell.chsh().quantum_bound().extract()
        >>> {matrix.shape for matrix in model.local_operators.values()}
        {(2, 2)}
        """
        operators = {}
        for v, matrix in self.operators.items():
            local = on_one_factor(matrix, self.dims)
            if local is None:
                raise InputError(f"{v} acts on several of the factors {self.dims}. Use .operators.")
            operators[v] = local
        return operators

    @property
    def components(self) -> list[tuple[float, Model]]:
        """Irreducible models with weights λⱼ, such that each value here is Σ λⱼ·(value in j).

        >>> (X,) = nc.hermitian("X", 1)
        >>> model = nc.minimize(nc.tr(-X * X), [X * X <= 1, nc.tr(X) == 0.5]).extract()
        >>> [(round(weight, 4), round(part.expect(X), 4)) for weight, part in model.components]
        [(0.75, 1.0), (0.25, -1.0)]
        """
        mixture = self._mixture
        if mixture is None:
            mixture = split(self._representation, self._is_tracial())
            if len(mixture) == 1 and mixture[0][1].dimension == self.dimension:
                return [(1.0, self)]
            mixture = [(weight, factored(part)) for weight, part in mixture]
        return [(weight, Model._of([(1.0, part)], self._objective)) for weight, part in mixture]

    def _is_tracial(self) -> bool:
        """Whether the state is a density matrix that commutes with every operator."""
        if not self._representation.is_mixed:
            return False
        rho = self._representation.state
        return all(
            np.allclose(m @ rho, rho @ m, atol=tolerances.MODEL_TRACIAL_STATE)
            for m in self._representation.operators.values()
        )

    def evaluate(self, p: Polynomial | complex) -> Array:
        """The matrix of a polynomial.

        >>> X, Y = nc.dichotomic("X", 2)
        >>> model = nc.minimize(1j * (X * Y - Y * X)).extract()
        >>> np.allclose(model.evaluate(X * Y + Y * X), 0, atol=1e-4)
        True
        """
        return self._representation.matrix(self._terms(p))

    def expect(self, p: Polynomial | Expectation | complex | Iterable[Any]) -> Any:
        """The value of a polynomial in the state: a float if p is Hermitian or the value real.

        A list or an array of polynomials gives an array.

        >>> X, Y, Z = nc.pauli(1)
        >>> round(nc.minimize(3 * X[0] + 4 * Z[0]).extract().expect(X[0]), 6)
        -0.6
        """
        return entrywise(self._value_of, p)

    def _value_of(self, p: object) -> float | complex:
        terms = self._terms(p)
        value = self._representation.value(terms)
        is_real = not value.imag or words.adjoint(terms) == terms
        return value.real if is_real else value

    def to_qutip(self) -> tuple[dict[Polynomial, Any], Any]:
        """The operators, by variable, and the state as `qutip.Qobj`, with `dims` set.

        >>> import qutip
        >>> A, B = nc.dichotomic("A", 2, "Alice"), nc.dichotomic("B", 2, "Bob")
        >>> model = nc.maximize(A[0] * (B[0] + B[1]) + A[1] * (B[0] - B[1])).extract()
        >>> operators, state = model.to_qutip()
        >>> round(float(qutip.entropy_vn(state.ptrace(0), base=2)), 4)
        1.0
        """
        qutip = import_extra("qutip", "Model.to_qutip")
        dims = self.dims
        operators = {v: qutip.Qobj(m, dims=[dims, dims]) for v, m in self.operators.items()}
        if self._representation.is_mixed:
            return operators, qutip.Qobj(self.state, dims=[dims, dims])
        return operators, qutip.Qobj(self.state[:, None], dims=[dims, [1] * len(dims)])

    def __repr__(self) -> str:
        shape = "×".join(map(str, self.dims))
        return f"<Model of dimension {shape} with the value {self.value:.10g}>"
