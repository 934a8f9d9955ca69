"""Solving for a ground state: at the user's level, or in rounds of growing plans."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import ncpop as nc
from ncpop.api.series import with_warning
from ncpop.manybody._conditions import Optimality
from ncpop.manybody._extrapolation import MOST_STATES
from ncpop.manybody._plans import Stage
from ncpop.manybody._representability import LEVELS, anticommutators, pair_words
from ncpop.manybody._rounds import Rounds
from ncpop.manybody._solving import Solver
from ncpop.manybody._systems import System
from ncpop.sdp import tolerances
from ncpop.util.checks import real_number, whole_number
from ncpop.util.errors import InputError, InputTypeError
from ncpop.util.limits import STOPS, stop_reason


def bounds(
    system: System,
    senses: Sequence[str],
    level: Any,
    effort: float,
    rdm: int | None,
    optimality: bool,
    options: Mapping[str, Any],
) -> list[nc.Result]:
    """A result for each of "minimize" and "maximize" that is among the `senses`.

    The other arguments are those of `Hamiltonian.ground_state`.
    """
    solver = Solver(options)
    if not 0 < real_number(effort, "effort") < math.inf:
        raise InputError(f"effort must be a positive number, such as 1 or 10, not {effort}.")
    if optimality not in (True, False, None):
        raise InputTypeError(f"optimality must be True or False, not {optimality!r}.")
    optimality = bool(optimality)
    if level is not None and effort != 1:
        raise InputError("effort is for choosing a level. Give one of the two, not both.")
    most_sites = int(math.log2(MOST_STATES) / system.conditions.qubits_per_site)
    if rdm is not None and min(whole_number(rdm, "rdm", 0), system.n_sites) > most_sites:
        raise InputError(f"rdm={rdm} is too large. At most {most_sites} sites fit.")

    results: list[nc.Result] = []
    try:
        if level is None:
            results = Rounds(system, senses, solver, effort, rdm, optimality).run()
        else:
            stage, used = _at_level(system, level, rdm or 0, optimality)
            # The usual allowance, but a correlation near 0 is measured against its terms.
            enough = tolerances.CHECK_ALLOWANCE * tolerances.OPTIMAL
            results = [solver.solved(solver.task(stage, sense, used), enough) for sense in senses]
        results = list(map(solver.finished, results))
    except STOPS as stop:
        stop_reason(stop)
    if not results:  # stopped before there was a relaxation, so these solves end at once
        bare = Stage(system.conditions, None, ())
        results = [solver.solved(solver.task(bare, sense, Optimality.NONE)) for sense in senses]
    return list(map(with_warning, results))


def _at_level(system: System, level: Any, rdm: int, optimality: bool) -> tuple[Stage, Optimality]:
    more = []
    if isinstance(level, str) and level in LEVELS and math.isfinite(system.n_sites):
        modes = system.conditions.modes
        more = [anticommutators(modes)] if level == "PQGT" else []
        level, optimality = pair_words(modes), False
    elif isinstance(level, Iterable) and not isinstance(level, str):
        level = list(level)
    stage = system.explicit(level, rdm)
    is_used = optimality and system.conditions.allows_optimality
    used = Optimality.SECOND_ORDER if is_used else Optimality.NONE
    return stage._replace(blocks=[*stage.blocks, *more]), used
