"""Finding a checked model that attains a bound."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import NamedTuple

import numpy as np
from scipy import linalg

from ncpop.algebra.constraints import (
    Annihilation,
    Constraint,
    Invariant,
    MomentConstraint,
    Stationarity,
    ValueMatrix,
    holds_always,
    polynomials_in,
)
from ncpop.algebra.exact import words
from ncpop.algebra.exact.letters import Word
from ncpop.algebra.exact.words import Terms
from ncpop.graphs._blocks import Cover
from ncpop.recovery.attempts import Target, attempts, clique_order
from ncpop.recovery.conditions import Violation, polished, with_exact_spectra, worst_violation
from ncpop.recovery.decomposition import factored, split
from ncpop.recovery.gluing import TooLargeToGlue, glued
from ncpop.recovery.gns import CliqueMoments, RankRule
from ncpop.recovery.representation import (
    Mixture,
    Representation,
    direct_sum,
    normalised_trace,
    real_if_possible,
)
from ncpop.recovery.standard import least_dimension, standard
from ncpop.recovery.states import state_violation
from ncpop.relaxation import reading
from ncpop.relaxation.pipeline import MomentProgram
from ncpop.sdp import tolerances
from ncpop.util.arrays import Array, dagger
from ncpop.util.errors import ExtractionError


@dataclass(frozen=True, eq=False)
class CliqueModels:
    """A model for each clique with its share of the objective, where gluing needs `dimension`."""

    models: list[tuple[Mixture, Terms]]
    dimension: int


class _Miss(NamedTuple):
    """Why a candidate failed. The miss with the least `distance` is reported.

    For an infeasible candidate that is its violation. Feasible ones have negative distances.
    """

    distance: float
    message: str


class _Subproblem(NamedTuple):
    """The terms of the objective and the constraints that lie within one clique."""

    objective: dict[Word, object]
    constraints: list[Constraint]


class Extraction:
    """Tries candidates until one passes the check, and remembers the nearest miss."""

    def __init__(self, target: Target, rule: RankRule, largest: int, irreducible: bool) -> None:
        self.target = target
        self.rule = rule
        self.largest = largest
        self.formulation = target.built.stated
        given = [c for c in self.formulation.given_constraints if not holds_always(c)]
        # These are about all words at once. They are checked, but no polishing mends them.
        self.on_all_words = [c for c in given if isinstance(c, Stationarity | Invariant)]
        self.constraints = [c for c in given if not isinstance(c, Stationarity | Invariant)]
        self.operator_constraints = [
            c
            for c in self.constraints
            if not isinstance(c, Annihilation | MomentConstraint | ValueMatrix)
        ]
        self.constrains_state = len(self.operator_constraints) < len(self.constraints)
        self.wants_irreducible = irreducible and not self.formulation.is_trace
        self.nearest_miss = _Miss(np.inf, "")

    def run(self, search: bool) -> Mixture | CliqueModels:
        letters = self.formulation.alphabet.letters
        if not all(a.kind.has_matrices for a in letters):
            raise ExtractionError(
                "No matrices satisfy [b, b*] = 1, so bosons have no finite model. Read values "
                "with result.expect."
            )
        if (
            len(self.target.built.cliques) == 1
            and (least := least_dimension(letters)) > self.largest
        ):
            raise ExtractionError(
                f"Any model of these variables has at least the dimension {Decimal(least):.6g}, "
                f"and max_dimension is {self.largest}. Raise it, or read values with result.expect."
            )
        if self.wants_irreducible and not self.constrains_state:
            standard_model = standard(letters, self.largest)
            if standard_model is not None and not self.on_all_words:
                return self._from_standard_matrices(standard_model)
            if standard_model is not None and (known := self._checked(standard_model)) is not None:
                return [(1.0, known)]
        if (known := self._with_known_state(standard(letters, self.largest))) is not None:
            return [(1.0, known)]
        notes: list[str] = []
        for built, values, cliques in attempts(self.target, self.rule, search, notes):
            model: Mixture | CliqueModels | None
            if len(built.cliques) > 1:
                model = self._from_cliques(built, values, cliques)
            else:
                model = self._from_one_clique(cliques[0])
            if model is not None:
                return model
        if self.target.built.terms is not None:
            notes.append("Term sparsity leaves moments open, and zeros did not complete them.")
        sentences = ["No model attains the bound.", *notes, self.nearest_miss.message]
        raise ExtractionError(
            " ".join(filter(None, sentences))
            + " Try a higher level, less sparsity, or another rank, rank_tolerance or "
            "max_dimension. The optimum may also need infinite dimensions."
        )

    def _record_miss(self, distance: float, message: str) -> None:
        self.nearest_miss = min(self.nearest_miss, _Miss(distance, message))

    def _record_violation(self, violation: Violation) -> None:
        message = f"The nearest candidate violates {violation.name} by {violation.size:.1e}."
        self._record_miss(violation.size, message)

    def _from_standard_matrices(self, candidate: Representation) -> Mixture:
        model = self._checked(candidate)
        if model is None:
            raise ExtractionError(
                "No model attains the bound: qubits, spins, qudits and fermions have only their "
                f"usual matrices. {self.nearest_miss.message} Try a higher level."
            )
        return [(1.0, model)]

    def _with_known_state(self, model: Representation | None) -> Representation | None:
        """The usual matrices with their one trace, or with the lowest state of a sector."""
        if model is None:
            return None
        if self.formulation.is_trace:
            return self._checked(replace(model, state=normalised_trace(model.dimension)))
        zeros = [model.matrix(c.terms) for c in self.constraints if isinstance(c, Annihilation)]
        if not (zeros and self.wants_irreducible):
            return None
        sector = linalg.null_space(np.vstack(zeros), tolerances.MODEL_RELATION)
        if not sector.size:
            return None
        inside = dagger(sector) @ model.matrix(self.formulation.given_objective) @ sector
        return self._checked(replace(model, state=sector @ np.linalg.eigh(inside)[1][:, 0]))

    def _from_one_clique(self, clique: CliqueMoments) -> Mixture | None:
        for mixture in self._mixtures(clique):
            optimal = self._optimal_parts(mixture)
            if optimal is not None:
                return optimal
        return None

    def _mixtures(self, clique: CliqueMoments) -> Iterator[Mixture]:
        """Each promising GNS candidate split into its parts, and then whole."""
        for candidate in map(with_exact_spectra, clique.candidates(self.largest)):
            violation = worst_violation(candidate, self.operator_constraints)
            if violation.size > tolerances.MODEL_WORTH_POLISHING:
                self._record_violation(violation)
                continue
            mixture = split(candidate, self.formulation.is_trace)
            yield mixture
            if len(mixture) > 1 and not self.formulation.is_trace:
                yield [(1.0, candidate)]

    def _optimal_parts(self, mixture: Mixture) -> Mixture | None:
        """One part that attains the bound, or all that do, or else their sum if that does."""
        optimal = []
        for weight, part in sorted(mixture, key=lambda item: item[1].dimension):
            model = self._checked(part)
            if model is None:
                continue
            if self.wants_irreducible:
                return [(1.0, model)]
            optimal.append((weight, model))
        # A constraint on the state may hold in the mixture, though not in each of its parts.
        constrains_state = self.constrains_state or self.on_all_words
        if constrains_state and len(mixture) > 1 and len(optimal) < len(mixture):
            whole = self._checked(direct_sum(mixture))
            return None if whole is None else [(1.0, whole)]
        if not optimal:
            return None
        total = sum(weight for weight, _ in optimal)
        return [(weight / total, part) for weight, part in optimal]

    def _checked(self, model: Representation) -> Representation | None:
        """The polished model, if it meets the relations and constraints and attains the bound."""
        target = self.target
        objective = self.formulation.given_objective
        is_standard = bool(model.dims)  # the usual matrices are exact and factored already
        if not is_standard:
            model = factored(polished(model, self.constraints))
        if not model.is_mixed:
            state = model.state
            if not self.constrains_state:  # then the best state is a lowest eigenvector
                lowest = np.linalg.eigh(model.matrix(objective))[1][:, 0]
                violation = state_violation(replace(model, state=lowest), self.on_all_words)
                state = lowest if is_standard or violation.size <= target.tolerance else state
            # The global phase is chosen to make the largest amplitude positive.
            amplitude = state[np.argmax(np.abs(state))]
            model = replace(model, state=real_if_possible(state * abs(amplitude) / amplitude))
        violation = worst_violation(model, self.constraints, relations=not is_standard)
        violation = max(violation, state_violation(model, self.on_all_words))
        if violation.size > target.tolerance:
            self._record_violation(violation)
            return None
        value = model.value(objective).real
        gap = abs(value - target.bound)
        if gap > target.slack:
            shown = target.sign * value + 0.0  # adding zero turns −0 into 0
            self._record_miss(-1 / gap, f"The best feasible candidate has the value {shown:.8g}.")
            return None
        return model

    def _from_cliques(
        self, built: MomentProgram, values: Array, cliques: list[CliqueMoments]
    ) -> Mixture | CliqueModels | None:
        """Sparse GNS: a model for each clique, and these glued in the order of the cliques."""
        if clique_order(built) is None:
            self._record_miss(-np.inf, "The cliques lack the running intersection property.")
            return None
        subproblems = self._subproblems(cliques)
        models = []
        for clique, subproblem in zip(cliques, subproblems, strict=True):
            model = self._clique_model(built, values, clique, subproblem)
            if model is None:
                return None
            models.append(model)
        mixtures = [split(model, self.formulation.is_trace) for model in models]
        joined: Mixture = []
        try:
            for weight, part in mixtures[0]:
                model = self._glued_to_all(part, mixtures[1:])
                if model is None:
                    continue
                joined.append((weight, model))
                if self.wants_irreducible:
                    optimal = self._optimal_parts([(weight, model)])
                    if optimal is not None:
                        return optimal
            if not joined and not self.formulation.is_trace:  # glue first, and split afterwards
                model = self._glued_to_all(models[0], [[(1.0, other)] for other in models[1:]])
                if model is not None:
                    joined = split(model, tracial=False)
        except TooLargeToGlue as error:
            return self._unglued(mixtures, subproblems, dimension=error.args[0])
        if not joined:
            self._record_miss(
                tolerances.MODEL_WORTH_POLISHING,  # nearer than any candidate not worth polishing
                "The cliques have models, but reducible overlaps do not glue.",
            )
        return self._optimal_parts(joined)

    def _clique_model(
        self, built: MomentProgram, values: Array, clique: CliqueMoments, subproblem: _Subproblem
    ) -> Representation | None:
        """The first GNS candidate that is nearly feasible and has the objective's moments."""
        moments = {w: reading.value(built, values, {w: 1}) for w in subproblem.objective}
        for candidate in map(with_exact_spectra, clique.candidates(self.largest)):
            errors = [abs(candidate.value({w: 1}) - m) / (1 + abs(m)) for w, m in moments.items()]
            if max(errors, default=0) < tolerances.GNS_NOISE:
                violation = worst_violation(candidate, subproblem.constraints)
                if violation.size < tolerances.MODEL_WORTH_POLISHING:
                    return candidate
        return None

    def _glued_to_all(self, model: Representation, others: list[Mixture]) -> Representation | None:
        """The model glued to the first part that fits, in each of the other cliques in turn."""
        for mixture in others:
            for _, part in mixture:
                larger = glued(model, part, self.largest)
                if larger is not None:
                    model = larger
                    break
            else:
                return None
        return model

    def _subproblems(self, cliques: list[CliqueMoments]) -> list[_Subproblem]:
        """A term goes to the first clique that holds its letters, and a constraint to each."""
        cover = Cover(clique.letters for clique in cliques)
        subproblems = [_Subproblem({}, []) for _ in cliques]
        for word, c in self.formulation.valued(self.formulation.objective).items():
            first = min(cover.holding(set(word)))
            subproblems[first].objective[word] = c
        for constraint in self.constraints:
            for k in cover.holding(words.letters_in(polynomials_in(constraint))):
                subproblems[k].constraints.append(constraint)
        return subproblems

    def _unglued(
        self, mixtures: list[Mixture], subproblems: list[_Subproblem], dimension: int
    ) -> CliqueModels | None:
        """The cliques' models, if they are feasible and their values add up to the bound."""
        if self.on_all_words:  # which no single clique can meet
            return None
        models: list[tuple[Mixture, Terms]] = []
        values = []
        violations = []
        for mixture, (objective, constraints) in zip(mixtures, subproblems, strict=True):
            model = polished(direct_sum(mixture), constraints)
            models.append(([(1.0, model)], objective))
            values.append(model.value(objective).real)
            violations.append(worst_violation(model, constraints).size)
        gap = abs(sum(values) - self.target.bound)
        if max(violations) > self.target.tolerance or gap > self.target.slack:
            return None
        return CliqueModels(models, dimension)
