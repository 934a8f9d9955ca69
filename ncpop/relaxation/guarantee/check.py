"""The bound that any Gram matrices and any multipliers prove, in floating point.

Gram matrices G ⪰ 0 and multipliers z give an identity between linear forms in the moments,

    L(f) = ⟨G, M(L)⟩ + Σ z·(equations) + r₀ + Σ rⱼ·yⱼ,

which defines the residual r. Each unknown yⱼ is the real or imaginary part of the moment of a word
wⱼ. In a true model the first term is not negative, the second is 0, and |yⱼ| ≤ ‖wⱼ‖. So

    L(f) ≥ r₀ − Σ |rⱼ|·‖wⱼ‖.

Each |rⱼ| is raised by a bound on its rounding error. That bound also covers a few roundings in each
coefficient of the constraints, so a constant an ulp outside the feasible set earns nothing.
"""

import functools
import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from ncpop.algebra.constraints import Identity as OperatorIdentity
from ncpop.relaxation.guarantee import slacks
from ncpop.relaxation.guarantee.asymmetry import asymmetry
from ncpop.relaxation.guarantee.multipliers import LeastSquares
from ncpop.relaxation.guarantee.weights import Weights, entry_weights
from ncpop.relaxation.guarantee.zeros import ExactEquations, is_short
from ncpop.relaxation.pipeline import MomentProgram
from ncpop.relaxation.units import letter_logs
from ncpop.sdp import tolerances
from ncpop.sdp.cancellation import Forms, clean_product
from ncpop.sdp.tolerances import EPSILON
from ncpop.util.arrays import Array, Sparse
from ncpop.util.sparse import row_sizes

# The relative error of one coefficient: from the user's data, and from the products that made it.
_COEFFICIENT_ERROR = tolerances.DATA_ROUNDING + 2 * EPSILON


class Identity(NamedTuple):
    """The identity above.

    Attributes:
        weights: On the entries of the layout.
        multipliers: Of the rows of `Check.equations`.
        residual, errors: r, and bounds on its rounding errors.
        slack: What the errors of the constraints' polynomials may cost, and other rounding.
    """

    weights: Weights
    multipliers: Array
    residual: Array
    errors: Array
    slack: float


class Check:
    """The stated relaxation of one problem, against which dual points are checked.

    Attributes:
        sizes: A bound on each of (1, y). For variables with no norm, it is only their unit.
        equations: The stated ones, and then the entries that faces set to zero, over words.
    """

    def __init__(self, built: MomentProgram) -> None:
        self._built, self._unreduced = built, built.assembled.unreduced
        formulation, table = built.formulation, built.moments.table
        letter_sizes = formulation.extents.letter_sizes(formulation.alphabet.letters)
        if not np.isfinite(letter_sizes).all():
            letter_sizes = np.exp2(letter_logs(formulation))
        self._word_sizes = letter_sizes[table.words].prod(axis=1)
        self.sizes = self._word_sizes[self._unreduced.leaders]
        self.entries = built.entries.widened(len(table))
        distances: Array | None = np.zeros(1 + len(formulation.constraints))
        if built.moments.group is not None:
            distances = asymmetry(built.moments.group, letter_sizes)
        self._is_symmetric = distances is not None
        if distances is None:
            distances = np.zeros(1 + len(formulation.constraints))

        # A rule that is rounded, or not quite symmetric, is applied once for each pair of letters.
        by_rule = EPSILON * any(r.is_rounded for r in formulation.completion.relations)
        for c, distance in zip(formulation.constraints, distances[1:].tolist(), strict=True):
            if distance and isinstance(c, OperatorIdentity):
                by_rule = max(by_rule, 2 * distance / formulation.extents.norm(c.terms))
        self._relative = _COEFFICIENT_ERROR + table.words.shape[1] ** 2 * by_rule
        self._relative += 2 * EPSILON * formulation.quotient.is_rounded
        # Without rules or rounded products, the entries of a moment matrix have exact coefficients.
        is_exact = built.rows.is_moment_row[built.layout.blocks.members[built.layout.i]]
        is_exact &= not formulation.quotient.is_rounded
        self._entry_relative = np.where(is_exact & (not formulation.rules), 0, self._relative)

        self._objective_slack = formulation.errors[0] + distances[0]
        by_constraint = slacks.polynomial_slacks(built, distances, letter_sizes)
        self._entry_slacks = slacks.entry_slacks(built, by_constraint, letter_sizes)
        self.equations = self._unreduced.equations
        self._slacks, self._face_slacks = slacks.equation_slacks(built, by_constraint, letter_sizes)
        self._add_faces()

    def _add_faces(self) -> None:
        """|Mᵢⱼ| ≤ √(Mᵢᵢ·Mⱼⱼ), where the equations so far bound Mᵢᵢ."""
        for face in self._built.assembled.faces:
            zeros, place = np.unique(face.zero, return_inverse=True)
            highest = np.array([self._highest_value(k) for k in zeros.tolist()])[place]
            others = abs(self.entries.values[face.other]) + self.entries.errors[face.other]
            others = others @ self._word_sizes + self._entry_slacks[face.other]
            pairs = zip(self.equations, self.entries, strict=True)
            self.equations = Forms(*(sparse.vstack([a, b[face.entries]], "csr") for a, b in pairs))
            self._slacks = np.append(self._slacks, self._entry_slacks[face.entries])
            self._face_slacks = np.append(self._face_slacks, 2 * np.sqrt(highest * others))
            for name in "_system", "_least_squares":  # they are out of date
                self.__dict__.pop(name, None)

    def _highest_value(self, entry: int) -> float:
        """An upper bound on a diagonal entry, from the equations alone."""
        values, errors = self.entries.values[[entry]], self.entries.errors[[entry]]
        highest = math.inf
        built = self._built
        source = built.rows.constraint[built.layout.blocks.members[built.layout.i[entry]]]
        is_exact = built.formulation.fits_floats[source] and not errors.count_nonzero()
        if is_exact and is_short(values).all():
            form = (values @ self._unreduced.unknowns).toarray()[0].real
            highest = self._exact_equations.highest_value(form)
        if highest > EPSILON:
            identity = self._identity(Forms(-values, errors), entry_weights(self._built, None))
            highest = min(highest, max(0.0, -self._bound(identity)))
        return highest + float(self._entry_slacks[entry])

    @functools.cached_property
    def _exact_equations(self) -> ExactEquations:
        """Those of the equations that have no error at all."""
        values, errors = self._unreduced.equations
        count = values.shape[0]
        slacks = self._slacks[:count] + self._face_slacks[:count] + row_sizes(errors)
        fits = self._built.formulation.fits_floats[self._built.equations.source]
        chosen = np.flatnonzero(fits & is_short(values) & (slacks == 0))
        if not is_short(self._unreduced.unknowns).all():
            chosen = chosen[:0]
        rows = sparse.csr_array(values[chosen] @ self._unreduced.unknowns)
        formulation = self._built.formulation
        if not (formulation.rules or formulation.quotient.is_rounded):
            rows = sparse.vstack([rows, self._unreduced.implied], format="csr")
        return ExactEquations(rows[np.flatnonzero(is_short(rows))], self.sizes)

    @functools.cached_property
    def _system(self) -> Sparse:
        """All equations, in the unknowns."""
        stated = clean_product(self.equations.values, self._unreduced.unknowns)
        return sparse.vstack([stated, self._unreduced.implied], format="csr")

    @functools.cached_property
    def _least_squares(self) -> LeastSquares:
        return LeastSquares((self._system @ sparse.diags_array(self.sizes))[:, 1:])

    def _identity(
        self, objective: Forms | None, weights: Weights, z: Array | None = None
    ) -> Identity:
        unknowns, implied = self._unreduced.unknowns, self._unreduced.implied
        squares, errors = _combination(
            self.entries, self._entry_relative, weights.values, weights.errors
        )
        residual = -squares
        if objective is not None:
            values, more = _combination(objective, self._relative, np.ones(1))
            residual, errors = residual + values, errors + more
        if z is None:
            z = np.zeros(self.equations.values.shape[0] + implied.shape[0])
            if self.equations.values.nnz or implied.nnz:
                z = self._least_squares.solve(((residual @ unknowns).real * self.sizes)[1:])
        stated, further = np.split(z, [self.equations.values.shape[0]])
        values, more = _combination(self.equations, self._relative, stated)

        # From words to unknowns, which is one more sum.
        by_word = Forms(unknowns, sparse.csr_array(unknowns.shape))
        errors = errors + more
        # A word that is a long sum of unknowns has a far smaller norm than they have together.
        is_sum = np.diff(unknowns.indptr) > 2
        word_slack = errors[is_sum] @ self._word_sizes[is_sum]
        errors[is_sum] = 0
        residual, errors = _combination(by_word, self._relative, residual - values, errors)
        if further.any():  # their terms have been added and cleaned of noise
            noise = 2 * tolerances.CANCELLATION * abs(implied)
            values, more = _combination(Forms(implied, noise), self._relative, further)
            residual, errors = residual - values, errors + more
        is_used = stated != 0
        face_slack = float(np.abs(stated[is_used]) @ self._face_slacks[is_used])
        slack = np.abs(stated) @ self._slacks + np.abs(weights.values) @ self._entry_slacks
        return Identity(weights, z, residual.real, errors, float(slack + word_slack) + face_slack)

    def identity(self, gram: Array | None, with_margins: bool = False) -> Identity:
        """For the objective, with the multipliers that leave the least residual."""
        weights = entry_weights(self._built, gram, with_margins)
        identity = self._identity(self._unreduced.objective, weights)
        return identity._replace(slack=identity.slack + self._objective_slack)

    def ray(self, gram: Array | None) -> Identity:
        """For the objective 0. A positive bound then shows that there is no model."""
        weights = entry_weights(self._built, gram)
        if weights.values.any():
            return self._identity(None, weights)
        # The equations alone: seek multipliers that add them up to the constant −1.
        system = self._system @ sparse.diags_array(self.sizes)
        return self._identity(
            None, weights, LeastSquares(system).solve(-np.eye(1, len(self.sizes))[0])
        )

    def bound(self, identity: Identity) -> float:
        """The lower bound that the identity proves, if all variables have norms."""
        return self._bound(identity) if self._is_symmetric else -math.inf

    def rounding(self, identity: Identity) -> float:
        """The part of the charge that is for rounding, in the data and in this check."""
        return float(identity.errors @ self.sizes + identity.slack)

    def refutes(self, ray: Identity) -> bool:
        """Whether the identity for a ray shows that there is no model, by more than rounding.

        Where a variable has no known size, the solver's word counts for the residual.
        """
        stated = self._built.stated
        shown = (
            self.bound(ray) if stated.extents.confines(stated.alphabet.letters) else ray.residual[0]
        )
        return bool(shown > tolerances.INFEASIBLE_ROUNDINGS * self.rounding(ray))

    def _bound(self, identity: Identity) -> float:
        leftover = np.abs(identity.residual) + identity.errors
        leftover[0] = identity.errors[0]
        if identity.weights.margins.any():
            leftover = self._unabsorbed(leftover, identity.weights.margins)
        # The last factor covers the rounding in the error bounds themselves, and in this sum.
        charge = (leftover @ self.sizes + identity.slack) * (1 + tolerances.USABLE_SOLVE)
        bound = float(identity.residual[0] - charge)
        if not math.isfinite(bound):
            return -math.inf
        return math.nextafter(bound, -math.inf) if charge else bound

    def _unabsorbed(self, leftover: Array, margins: Array) -> Array:
        """The part of each |rⱼ| that the margins d on the diagonals of G cannot absorb.

        If yⱼ is a part of the entry Mᵤᵥ, then 2√(dᵤ·dᵥ)·|yⱼ| ≤ dᵤ·Mᵤᵤ + dᵥ·Mᵥᵥ. This needs no
        norm, so it matters where the constraints allow far larger moments than the optimum has.
        """
        layout, values = self._built.layout, self.entries.values
        by_slot = np.zeros(len(layout.phases))
        by_slot[layout.i[margins > 0]] = margins[margins > 0]
        room = 2 * np.sqrt(by_slot[layout.i] * by_slot[layout.j])
        is_one_word = (np.diff(values.indptr) == 1) & (self.entries.errors @ self._word_sizes == 0)
        pairs = np.flatnonzero(is_one_word & (room > 0) & (self._entry_slacks == 0))
        holds = sparse.coo_array(abs(values[pairs]) @ abs(self._unreduced.unknowns))
        # Each unknown goes to the entry with the most room, and asks for a share of both its rows.
        capacity = holds.data * room[pairs[holds.row]] * (1 - tolerances.USABLE_SOLVE)
        order = np.argsort(-capacity)
        unknown, best = np.unique(holds.col[order], return_index=True)
        pair, share = pairs[holds.row[order[best]]], leftover[unknown] / capacity[order[best]]
        fits = (share <= 1) & (unknown > 0)
        unknown, share, ends = (
            unknown[fits],
            share[fits],
            (layout.i[pair[fits]], layout.j[pair[fits]]),
        )
        load = sum(np.bincount(end, share, len(by_slot)) for end in ends) + np.zeros(len(by_slot))
        overload = np.maximum(1, np.maximum(load[ends[0]], load[ends[1]]))
        leftover = leftover.copy()
        leftover[unknown] *= 1 - 1 / overload
        return leftover


def _combination(
    forms: Forms, relative: Array | float, weights: Array, errors: Array | float = 0.0
) -> tuple[Array, Array]:
    """Σ weights·forms, and its error, for forms and weights with those `relative` and `errors`.

    A sum of k products errs by k roundings of the sum of their sizes, and by more if complex.
    """
    magnitudes, sizes = abs(forms.values).T, np.abs(weights)
    counts = np.bincount(forms.values.indices, minlength=forms.values.shape[1])
    if np.iscomplexobj(weights) or np.iscomplexobj(forms.values):
        counts = 2 * counts + 2
    rounding = (counts + 1) * tolerances.ROUNDING * (magnitudes @ sizes)
    inherited = magnitudes @ (errors + relative * sizes) + forms.errors.T @ (sizes + errors)
    return forms.values.T @ weights, rounding + inherited
