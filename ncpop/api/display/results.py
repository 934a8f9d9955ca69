"""A result as a line of text, and as a table."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from ncpop.api.display import cautions, text
from ncpop.api.display.facts import relaxation_facts
from ncpop.relaxation.formulation import Formulation
from ncpop.relaxation.pipeline import MomentProgram
from ncpop.sdp.solution import Solution


class Shown(NamedTuple):
    """`built` is None if the call was stopped while building."""

    stated: Formulation
    built: MomentProgram | None
    solution: Solution
    sign: int
    bound: float
    choices: Mapping[str, object]

    def line(self) -> str:
        side, error = "lower" if self.sign > 0 else "upper", self.solution.quality.error
        value = text.bound_digits(self.solution, self.sign, self.bound)
        value += f" ± {error:.0e}" if math.isfinite(error) else ""
        caveat = cautions.guarantee(self.stated, short=True)
        if self.built is not None and self.built.may_be_loosened:
            caveat += "; sparsity may have loosened it"
        if self.choices:
            caveat += f"\n  chosen: {text.choices_text(self.choices)}"
        return f"<Result: {side} bound {value}, {self.solution.status}, {caveat}>"

    def table(self, timings: dict[str, float], caution: str) -> str:
        status, quality = self.solution.status, self.solution.quality
        steps = text.counted(self.solution.iterations, "iteration")
        rows = {"status": f"{status}, after {steps}", "method": self.solution.method}
        if self.solution.digits is not None:
            rows["method"] += ", in extended precision"
            rows["all digits"] = text.bound_digits(self.solution, self.sign, self.bound)
        if math.isfinite(quality.error):
            rows["accuracy"] = (
                f"error {quality.error:.1e}, gap {self.solution.gap:.1e}, "
                f"residuals {quality.primal_residual:.1e} and {quality.dual_residual:.1e}"
            )
        rows["guaranteed"] = cautions.guarantee(self.stated)
        rows["relaxation"] = "not built" if self.built is None else str(self.built.options.level)
        if self.choices:
            rows["chosen"] = text.choices_text(self.choices)
        if self.built is not None:
            rows |= relaxation_facts(self.built)
            if self.built.may_be_loosened:
                rows["reductions"] += "; they may have loosened the bound"
        rows["time"] = text.time_shares(timings)
        title = text.headline(self.sign, status, self.bound, quality.error, self.stated.is_bounded)
        return text.table(title, rows | ({"caution": caution} if caution else {}))
