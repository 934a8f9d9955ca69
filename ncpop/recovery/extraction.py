"""Finding a checked model that attains a bound."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ncpop.algebra.constraints import (
    Annihilation,
    Constraint,
    MomentConstraint,
    ProjectorPositivity,
    Stationarity,
    polynomials_in,
)
from ncpop.algebra.exact import words
from ncpop.algebra.exact.letters import Letter
from ncpop.algebra.exact.words import Terms
from ncpop.graphs._blocks import Cover
from ncpop.recovery.attempts import Target, attempts, clique_order
from ncpop.recovery.conditions import polished, snapped, worst_violation
from ncpop.recovery.decomposition import NOISE, factored, split
from ncpop.recovery.gluing import TooLargeToGlue, glued
from ncpop.recovery.gns import CliqueMoments, RankRule
from ncpop.recovery.representation import Mixture, Representation, direct_sum, real_if_possible
from ncpop.recovery.standard import standard
from ncpop.relaxation import reading
from ncpop.relaxation.pipeline import MomentProgram
from ncpop.util.arrays import Array
from ncpop.util.errors import ExtractionError

# A candidate with a larger error than this is not worth polishing.
_ROUGH = 0.05


@dataclass(frozen=True, eq=False)
class CliqueModels:
    """A model for each clique with its share of the objective, where gluing needs `dimension`."""

    models: list[tuple[Mixture, Terms]]
    dimension: int


class Extraction:
    """Tries candidates until one passes the check, and remembers the nearest miss."""

    def __init__(self, target: Target, rule: RankRule, largest: int, irreducible: bool) -> None:
        self.target, self.rule, self.largest = target, rule, largest
        self.formulation = formulation = target.built.stated
        given = formulation.given_constraints
        self.constraints = [
            c for c in given if not isinstance(c, ProjectorPositivity | Stationarity)
        ]
        self.wants_one = irreducible and not formulation.is_trace
        self.nearest: tuple[float, str] = (np.inf, "")

    def run(self, search: bool) -> Mixture | CliqueModels:
        if not all(a.kind.has_matrices for a in self.formulation.alphabet.letters):
            raise ExtractionError(
                "No matrices satisfy [b, b*] = 1, so bosons have no finite model. Read values "
                "with result.expect."
            )
        is_plain = self.wants_one and not any(map(_is_on_state, self.constraints))
        if is_plain and (usual := standard(self.formulation.alphabet.letters, self.largest)):
            if (model := self._checked(usual)) is not None:
                return [(1.0, model)]
            raise ExtractionError(
                "No model attains the bound: qubits and fermions have only their usual matrices. "
                f"{self.nearest[1]} Try a higher level."
            )
        notes: list[str] = []
        for built, values, cliques in attempts(self.target, self.rule, search, notes):
            found: Mixture | CliqueModels | None
            if len(built.cliques) > 1:
                found = self._sparse(built, values, cliques)
            else:
                mixtures = self._mixtures(cliques[0].candidates(self.largest))
                found = next(filter(None, map(self._finished, mixtures)), None)
            if found is not None:
                return found
        if self.target.built.terms is not None:
            notes.append("Term sparsity leaves moments open, and zeros did not complete them.")
        raise ExtractionError(
            " ".join(filter(None, ["No model attains the bound.", *notes, self.nearest[1]]))
            + " Try a higher level, less sparsity, or another rank, rank_tolerance or "
            "max_dimension. The optimum may also need infinite dimensions."
        )

    def _miss(self, size: float, text: str) -> None:
        self.nearest = min(self.nearest, (size, text))

    def _mixtures(self, candidates: Iterator[Representation]) -> Iterator[Mixture]:
        """Each promising candidate split into its parts, and then whole."""
        for candidate in map(snapped, candidates):
            operator_constraints = [c for c in self.constraints if not _is_on_state(c)]
            size, name = worst_violation(candidate, operator_constraints)
            if size > _ROUGH:
                self._miss(size, f"The nearest candidate violates {name} by {size:.1e}.")
                continue
            yield (mixture := split(candidate, self.formulation.is_trace))
            if len(mixture) > 1 and not self.formulation.is_trace:
                yield [(1.0, candidate)]

    def _finished(self, mixture: Mixture) -> Mixture | None:
        """One part that attains the bound, or all that do, or else their sum if that does."""
        parts = []
        for weight, part in sorted(mixture, key=lambda item: item[1].dimension):
            if (good := self._checked(part)) is not None:
                parts.append((weight, good))
                if self.wants_one:
                    break
        needs_all = len(parts) < len(mixture) > 1 and any(map(_is_on_state, self.constraints))
        if needs_all and not (parts and self.wants_one):
            whole = self._checked(direct_sum(mixture))
            return None if whole is None else [(1.0, whole)]
        total = sum(weight for weight, _ in parts)
        return [(weight / total, part) for weight, part in parts] or None

    def _checked(self, model: Representation) -> Representation | None:
        """The polished model, if it meets the relations and constraints and attains the bound."""
        target, objective = self.target, self.formulation.given_objective
        if not model.dims:  # the usual matrices are exact and factored already
            model = factored(polished(model, self.constraints))
        if not (model.is_mixed or any(map(_is_on_state, self.constraints))):
            lowest = np.linalg.eigh(model.matrix(objective))[1][:, 0]
            model = replace(model, state=lowest)
        if not model.is_mixed:
            top = model.state[np.argmax(np.abs(model.state))]
            model = replace(model, state=real_if_possible(model.state * abs(top) / top))
        size, name = worst_violation(model, self.constraints)
        value = model.value(objective).real
        if size > target.tolerance:
            self._miss(size, f"The nearest candidate violates {name} by {size:.1e}.")
        elif abs(value - target.bound) > target.slack:
            text = f"The best feasible candidate has the value {target.sign * value + 0.0:.8g}."
            self._miss(-1 / abs(value - target.bound), text)
        else:
            return model
        return None

    def _sparse(
        self, built: MomentProgram, values: Array, cliques: list[CliqueMoments]
    ) -> Mixture | CliqueModels | None:
        if clique_order(built) is None:
            self._miss(-np.inf, "The cliques lack the running intersection property.")
            return None
        shares, constraints = self._shares(cliques)
        wholes = []
        for clique, share, own in zip(cliques, shares, constraints, strict=True):
            moments = {w: reading.value(built, values, {w: 1}) for w in share}
            for candidate in map(snapped, clique.candidates(self.largest)):
                errors = (
                    abs(candidate.value({w: 1}) - m) / (1 + abs(m)) for w, m in moments.items()
                )
                if max(errors, default=0) < NOISE and worst_violation(candidate, own)[0] < _ROUGH:
                    wholes.append(candidate)
                    break
            else:
                return None
        mixtures = [split(whole, self.formulation.is_trace) for whole in wholes]
        found: Mixture = []
        try:
            for weight, root in mixtures[0]:
                if (model := self._glue(root, mixtures[1:])) is not None:
                    found.append((weight, model))
                    if self.wants_one and (one := self._finished(found[-1:])):
                        return one
            if not found and not self.formulation.is_trace:
                model = self._glue(wholes[0], [[(1.0, whole)] for whole in wholes[1:]])
                found = split(model, False) if model else []
        except TooLargeToGlue as error:
            return self._unglued(mixtures, shares, constraints, error.args[0])
        if not found:
            self._miss(_ROUGH, "The cliques have models, but reducible overlaps do not glue.")
        return self._finished(found)

    def _glue(self, model: Representation, others: list[Mixture]) -> Representation | None:
        for mixture in others:
            joined = (glued(model, part, self.largest) for _, part in mixture)
            if (larger := next(filter(None, joined), None)) is None:
                return None
            model = larger
        return model

    def _shares(self, cliques: list[CliqueMoments]) -> tuple[list[Terms], list[list[Constraint]]]:
        """The terms of the objective and the constraints that lie within each clique."""
        homes = Cover(clique.letters for clique in cliques).holding
        shares: list[dict[tuple[Letter, ...], object]] = [{} for _ in cliques]
        for word, c in self.formulation.valued(self.formulation.objective).items():
            shares[min(homes(set(word)))][word] = c
        constraints: list[list[Constraint]] = [[] for _ in cliques]
        for constraint in self.constraints:
            for k in homes(words.letters_in(polynomials_in(constraint))):
                constraints[k].append(constraint)
        return list(shares), constraints

    def _unglued(
        self,
        mixtures: list[Mixture],
        shares: list[Terms],
        constraints: list[list[Constraint]],
        dimension: int,
    ) -> CliqueModels | None:
        models = [polished(direct_sum(m), c) for m, c in zip(mixtures, constraints, strict=True)]
        total = sum(model.value(f).real for model, f in zip(models, shares, strict=True))
        size = max(worst_violation(m, c)[0] for m, c in zip(models, constraints, strict=True))
        if size > self.target.tolerance or abs(total - self.target.bound) > self.target.slack:
            return None
        listed = [([(1.0, model)], f) for model, f in zip(models, shares, strict=True)]
        return CliqueModels(listed, dimension)


def _is_on_state(constraint: Constraint) -> bool:
    return isinstance(constraint, Annihilation | MomentConstraint)
